//! Both engines against the cases, and against the interpreter.

use gmath::{Context, Dialect, Formula, Result, Value, gmath};
use gmath_core::ops::random_key;
use gmath_dyn::{Jit, Options, Tuning};

use crate::{
    corpus::{self, Case},
    engines::{Driver, Engine, Mode, NARROW, WIDE, disagreement, sample_images},
    programs,
    stencils::{Scene, difference},
};

/// One case in this many runs through `gmath_dyn`.
const STRIDE: usize = if cfg!(target_arch = "x86_64") { 10 } else { 100 };
const GENERATED_PROGRAMS: u32 = if cfg!(target_arch = "x86_64") { 4 } else { 2 };

fn choices(seed: u32) -> Vec<u8> {
    (0..100).map(|at| random_key::<f64>(seed.into(), at.into()) as u64 as u8).collect()
}

fn assert_stencil_is_exact(text: &str, formula: &dyn Formula, scene: Scene) {
    let reference = Options::new().tuning(Engine::REFERENCE.tuning).compile(text).unwrap();
    let want = scene.fills(Driver::PLAIN, &reference);
    for driver in Driver::for_stencils() {
        assert_eq!(difference(&scene.fills(driver, formula), &want), None, "{text}\n{driver:?}");
    }
}

#[test]
fn cases_hold_on_every_engine() {
    let cases = corpus::all();
    assert!(cases.len() > 2000);
    for case in cases.iter().step_by(STRIDE) {
        for engine in [Engine::REFERENCE].into_iter().chain(Engine::others(case.mode)) {
            let outcome = engine.run(&case.formula, case.dialects()[0], case.mode, case.images());
            assert_eq!(case.fault(&outcome), None, "{}\n{engine:?}", case.formula);
        }
    }
}

#[test]
fn cases_hold_through_the_macro() {
    /// `None` for a formula that the macro refuses.
    type Run = Option<fn(&mut Context) -> Result<Option<Value>>>;

    let runs: &[(&str, Run)] = include!(concat!(env!("OUT_DIR"), "/cases.rs"));
    assert!(runs.len() > 20);
    for &(line, run) in runs {
        let case: Case = serde_json::from_str(line).unwrap();
        let fault = match run {
            None => (!case.error).then(|| "the macro refuses it".to_owned()),
            Some(run) => Driver::on_lanes().find_map(|on| case.fault(&on.run(case.images(), run))),
        };
        assert_eq!(fault, None, "{}", case.formula);
    }
}

#[test]
fn generated_programs_agree() {
    for seed in 0..GENERATED_PROGRAMS {
        let (text, size) = (programs::program(&choices(seed)), [WIDE, NARROW][seed as usize % 2]);
        gmath_dyn::compile(&text).unwrap();
        let run = |engine: Engine| {
            engine.run(&text, Dialect::V2_9, Mode::Fill, sample_images(size, 1 + seed as usize % 4))
        };
        assert_eq!(disagreement(Mode::Fill, run), None, "{text}");
    }
}

#[test]
fn generated_stencils_are_exact() {
    let options = Options::new().tuning(Tuning { optimises: true, jit: Jit::Always });
    for seed in 0..GENERATED_PROGRAMS {
        let (text, scene) = (programs::stencil(&choices(seed)), Scene::numbered(seed as usize + 1));
        assert_stencil_is_exact(&text, &options.compile(&text).unwrap(), scene);
    }
    let by_macro: &[(&str, &dyn Formula)] = include!(concat!(env!("OUT_DIR"), "/stencils.rs"));
    for &(text, formula) in by_macro {
        assert_stencil_is_exact(text, formula, Scene::numbered(0));
    }
}
