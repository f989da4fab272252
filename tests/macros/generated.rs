//! A batch of generated programs, which `build.rs` writes, against the unoptimised IR.

use gmath::{Dialect, Formula, gmath};
use gmath_tests::engines::{Driver, Engine, Mode, sample_images};

#[test]
fn generated_programs_agree_with_the_interpreter() {
    let batch: &[(&str, &dyn Formula, bool)] = include!(concat!(env!("OUT_DIR"), "/generated.rs"));
    for &(text, formula, takes_any_channels) in batch {
        for channels in if takes_any_channels { 1..=5 } else { 3..=3 } {
            for mode in [Mode::Eval, Mode::Fill, Mode::Each] {
                let want =
                    Engine::REFERENCE.run(text, Dialect::V2_9, mode, sample_images(channels));
                for driver in Driver::on_lanes() {
                    let got =
                        driver.run(sample_images(channels), |context| mode.run(context, formula));
                    assert_eq!(
                        got.difference(&want),
                        None,
                        "{text}\n{mode:?}, {channels}, {driver:?}"
                    );
                }
            }
        }
    }
}
