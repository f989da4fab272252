//! `gmath!` against the cases and the interpreter, on the invocations that `build.rs` writes.

use gmath::{Context, Dialect, Formula, Result, Value, gmath};
use gmath_dyn::Options;

use crate::{
    corpus,
    engines::{Driver, Engine, Mode, NARROW, WIDE, sample_images},
    platform::EmptyFolder,
    stencils::{Scene, difference},
};

/// A case's line in its file, and what runs it unless the macro refuses it.
type Run = (usize, Option<fn(&mut Context) -> Result<Option<Value>>>);

pub fn cases() {
    let files: &[(&str, &[Run])] = include!(concat!(env!("OUT_DIR"), "/cases.rs"));
    for (file, runs) in files {
        let cases = corpus::file(file);
        for &(at, run) in *runs {
            let case = &cases[at];
            let fault = match run {
                None => (!case.error).then(|| "the macro refuses it".to_owned()),
                Some(run) => Driver::on_lanes().find_map(|driver| {
                    case.fault(&driver.run(case.images(), |context| {
                        context.set_host(EmptyFolder);
                        run(context)
                    }))
                }),
            };
            assert_eq!(fault, None, "{}", case.formula);
        }
    }
}

pub fn generated_programs() {
    let programs: &[(&str, &dyn Formula, bool)] =
        include!(concat!(env!("OUT_DIR"), "/generated.rs"));
    for &(text, formula, _) in programs {
        for (mode, size) in [(Mode::Eval, WIDE), (Mode::Fill, WIDE), (Mode::Fill, NARROW)] {
            let want = Engine::REFERENCE.run(text, Dialect::V2_9, mode, sample_images(size, 3));
            for driver in Driver::on_lanes() {
                let got = driver.run(sample_images(size, 3), |context| mode.run(context, formula));
                assert_eq!(got.difference(&want), None, "{text}\n{mode:?}, {size:?}, {driver:?}");
            }
        }
    }
    type Evaluate = fn(&mut gmath::Context) -> gmath::Result<gmath::Value>;
    let counting: &[(&str, Evaluate)] = include!(concat!(env!("OUT_DIR"), "/counting.rs"));
    for &(text, evaluate) in counting {
        let want = Engine::REFERENCE.run(text, Dialect::V2_9, Mode::Eval, sample_images(WIDE, 2));
        let got = Driver::PLAIN.run(sample_images(WIDE, 2), |context| evaluate(context).map(Some));
        assert_eq!(got.difference(&want), None, "{text}");
    }
    let stencils: &[(&str, &dyn Formula)] = include!(concat!(env!("OUT_DIR"), "/stencils.rs"));
    for (at, &(text, formula)) in stencils.iter().enumerate() {
        let reference = Options::new().tuning(Engine::REFERENCE.tuning).compile(text).unwrap();
        let scene = Scene::numbered(8 * at).in_colour();
        let want = scene.fills(Driver::PLAIN, &reference);
        for driver in Driver::for_stencils() {
            assert_eq!(difference(&scene.fills(driver, formula), &want), None, "{text}");
        }
    }
}
