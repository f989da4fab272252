//! A batch of generated programs, which `build.rs` writes, against the unoptimised IR.

use gmath::{Dialect, Formula, gmath};
use gmath_tests::engines::{Driver, Engine, Mode, NARROW, WIDE, sample_images};

fn assert_agrees(text: &str, formula: &dyn Formula, mode: Mode, size: [usize; 2], channels: usize) {
    let want = Engine::REFERENCE.run(text, Dialect::V2_9, mode, sample_images(size, channels));
    for driver in Driver::on_lanes() {
        let got = driver.run(sample_images(size, channels), |context| mode.run(context, formula));
        assert_eq!(
            got.difference(&want),
            None,
            "{text}\n{mode:?}, {size:?}, {channels}, {driver:?}"
        );
    }
}

#[test]
fn generated_programs_agree_with_the_interpreter() {
    let batch: &[(&str, &dyn Formula, bool)] = include!(concat!(env!("OUT_DIR"), "/generated.rs"));
    for &(text, formula, takes_any_channels) in batch {
        for channels in if takes_any_channels { 1..=5 } else { 3..=3 } {
            for (mode, size) in
                [(Mode::Eval, WIDE), (Mode::Fill, WIDE), (Mode::Fill, NARROW), (Mode::Each, WIDE)]
            {
                assert_agrees(text, formula, mode, size, channels);
            }
        }
    }
}

#[test]
fn short_formulas_agree_on_narrow_images() {
    macro_rules! with_text {
        ($($text:literal),*) => { [$(($text, &gmath!($text) as &dyn Formula)),*] };
    }
    for (text, formula) in with_text![
        "x + 10*y + j(1, -1)",
        "y%3 ? continue(); i(#0, x, y%3) + u",
        "i(x, y, z, 2 - c)",
        "<j(0, 1)/2 + i + x"
    ] {
        for size in [[1, 100], NARROW, [100, 1]] {
            assert_agrees(text, formula, Mode::Fill, size, 3);
        }
    }
}
