//! `eval` takes short ways of its own, which change no result and carry nothing to the next call.

use gmath::{Dialect, ErrorKind, Value};
use gmath_dyn::eval;
use gmath_tests::{
    corpus,
    engines::{Engine, Mode, Outcome},
    programs,
};
use proptest::{collection::vec, prelude::*};

use crate::differential::config;

fn outcome(formula: &str) -> Outcome {
    Outcome { result: eval(formula).map(Some), images: Vec::new() }
}

#[test]
fn every_case_without_images_holds() {
    let mut count = 0;
    for case in corpus::all().iter().filter(|case| case.mode == Mode::Eval) {
        if case.images().is_empty() && case.dialects().contains(&Dialect::V2_9) {
            let outcome = outcome(&case.formula);
            if !outcome.result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Forbidden) {
                assert_eq!(case.fault(&outcome), None, "{}", case.formula);
                count += 1;
            }
        }
    }
    assert!(count > 1000);
}

#[test]
fn a_loop_gives_the_same_whether_or_not_it_ends_soon() {
    for count in [0, 1, 10, 100, 1000, 30000] {
        for body in ["s += k/3", "k%3 ? continue(); s += det([k, 1, 2, s%7])", "V[k%3] += ++s"] {
            let formula =
                format!("srand(5); s = u; V = [1, 2, 3]; repeat ({count}, k, {body}); [s, V, u]");
            let reference = Engine::REFERENCE.run(&formula, Dialect::V2_9, Mode::Eval, Vec::new());
            assert!(reference.result.is_ok(), "{formula}");
            assert_eq!(outcome(&formula).difference(&reference), None, "{formula}");
        }
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn generated_loops_give_what_the_reference_does(choices in vec(any::<u8>(), 0..200)) {
        let formula = format!("srand(5);{}", programs::looping(&choices));
        let reference = Engine::REFERENCE.run(&formula, Dialect::V2_9, Mode::Eval, Vec::new());
        prop_assert!(reference.result.is_ok(), "{}: {:?}", formula, reference.result);
        prop_assert_eq!(outcome(&formula).difference(&reference), None, "{}", formula);
    }
}

#[test]
fn one_evaluation_leaves_nothing_to_the_next() {
    assert_eq!(eval("set(7, 'kept'); get('kept')"), Ok(Value::Scalar(7.0)));
    assert!(eval("get('kept')").unwrap().as_slice()[0].is_nan());

    assert_eq!(eval("a = 3; V = [4, 5]; a + V[1]"), Ok(Value::Scalar(8.0)));
    let unassigned = eval("u < 0 ? (a = 3; V = [4, 5]; 0); [a, V]").unwrap();
    assert!(unassigned.as_slice().iter().all(|number| number.is_nan()));

    let after_seeding = || eval("srand(1)").and_then(|_| eval("u")).unwrap();
    assert_ne!(after_seeding(), after_seeding());
}
