//! Generated programs give the same bits on every engine. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` ask
//! for more of them, or for others.

use gmath::Dialect;
use gmath_tests::{
    engines::{Engine, Mode, disagreement, sample_images},
    programs::program,
};
use proptest::{
    collection::vec,
    prelude::*,
    test_runner::{Config, RngSeed, TestError, TestRunner},
};

/// Runs generated programs, with the text that `engine_text` gives each engine.
fn search(
    mode: Mode,
    engine_text: fn(Engine, &str) -> String,
) -> Result<(), TestError<(String, usize)>> {
    let mut config = Config { failure_persistence: None, ..Config::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    let programs = vec(any::<u8>(), 0..200).prop_map(|choices| program(&choices));
    TestRunner::new(config).run(&(programs, 1..=4_usize), |(text, channels)| {
        gmath_dyn::compile(&text)?;
        let run = |engine: Engine| {
            engine.run(&engine_text(engine, &text), Dialect::V2_9, mode, sample_images(channels))
        };
        disagreement(mode, run).map_or(Ok(()), |how| Err(TestCaseError::fail(how)))
    })
}

#[test]
fn fills_agree() {
    search(Mode::Fill, |_, text| text.into()).unwrap();
}

#[test]
fn evaluations_agree() {
    search(Mode::Eval, |_, text| text.into()).unwrap();
}

/// Stands in for an optimiser that divides by multiplying, which is wrong only in the last bit, and for one that
/// mistakes a comparison.
#[test]
fn planted_faults_are_caught() {
    fn planted(engine: Engine, text: &str, [right, wrong]: [&str; 2]) -> String {
        if engine.tuning.optimises { text.replace(right, wrong) } else { text.into() }
    }
    let found = [
        search(Mode::Fill, |engine, text| planted(engine, text, ["/7", "*(1/7)"])),
        search(Mode::Fill, |engine, text| planted(engine, text, ["<=", "<"])),
    ];
    assert!(found.iter().all(|found| matches!(found, Err(TestError::Fail(..)))), "{found:?}");
}
