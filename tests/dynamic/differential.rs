//! Generated programs give the same bits on every engine. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` ask
//! for more of them, or for others.

use gmath::Dialect;
use gmath_tests::{
    engines::{Engine, Mode, NARROW, WIDE, disagreement, sample_images},
    programs::{counting, program},
};
use proptest::{
    collection::vec,
    prelude::*,
    test_runner::{Config, RngSeed, TestError, TestRunner},
};

/// A program, with the size of its image and the count of channels.
pub type Trial = (String, [usize; 2], usize);

pub fn programs() -> impl Strategy<Value = Trial> {
    let size = prop_oneof![2 => Just(WIDE), 1 => Just(NARROW)];
    (vec(any::<u8>(), 0..200).prop_map(|choices| program(&choices)), size, 1..=4_usize)
}

pub fn config() -> Config {
    let mut config = Config { failure_persistence: None, ..Config::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = 40;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config
}

/// Compares the engines, each of which runs the text that `edit` gives it.
fn compare(
    mode: Mode,
    (text, size, channels): Trial,
    edit: impl Fn(Engine, &str) -> String,
) -> Result<(), TestCaseError> {
    gmath_dyn::compile(&text)?;
    let run = |engine: Engine| {
        engine.run(&edit(engine, &text), Dialect::V2_9, mode, sample_images(size, channels))
    };
    disagreement(mode, run).map_or(Ok(()), |how| Err(TestCaseError::fail(how)))
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn fills_agree(program in programs()) {
        compare(Mode::Fill, program, |_, text| text.into())?;
    }

    #[test]
    fn evaluations_agree(program in programs()) {
        compare(Mode::Eval, program, |_, text| text.into())?;
    }

    #[test]
    fn counters_agree(choices in vec(any::<u8>(), 0..200)) {
        compare(Mode::Eval, (counting(&choices), WIDE, 2), |_, text| text.into())?;
    }
}

/// A tool for hunting a wrong pixel, which CONTRIBUTING.md describes.
#[test]
#[ignore = "it needs a formula in the environment variable FORMULA"]
fn one_formula() {
    let (text, mut faults) = (std::env::var("FORMULA").expect("FORMULA is set"), Vec::new());
    for (size, channels) in
        [WIDE, NARROW].into_iter().flat_map(|size| (1..=4).map(move |channels| (size, channels)))
    {
        let run = |engine: Engine| {
            engine.run(&text, Dialect::V2_9, Mode::Fill, sample_images(size, channels))
        };
        let reference = run(Engine::REFERENCE);
        if let Err(error) = &reference.result {
            faults.push(format!("{size:?} in {channels} channels: {error}"));
        }
        faults.extend(Engine::others(Mode::Fill).into_iter().filter_map(|engine| {
            let difference = run(engine).difference(&reference)?;
            Some(format!("{size:?} in {channels} channels, {engine:?}: {difference}"))
        }));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// The edits stand in for an optimiser that folds a constant wrongly in its last
/// bit, and for one that mistakes a comparison.
#[test]
fn planted_faults_are_caught() {
    for (mode, right, wrong) in
        [(Mode::Eval, "m=3;", "m=3.0000000000000004;"), (Mode::Fill, "<=", "<")]
    {
        let planted = |engine: Engine, text: &str| match engine.tuning.optimises {
            true => text.replace(right, wrong),
            false => text.into(),
        };
        let mut runner = TestRunner::new(Config { cases: 256, max_shrink_iters: 0, ..config() });
        let found = runner.run(&programs(), |program| compare(mode, program, planted));
        assert!(matches!(found, Err(TestError::Fail(..))), "{wrong} went unnoticed");
    }
}
