//! Long vectors of small whole numbers are kept as bytes, and short loops are compiled without their fuel.
//! Neither changes a result, and the limits still hold.

use std::time::Duration;

use gmath::{Context, Dialect, ErrorKind, Value};
use gmath_dyn::{Jit, Options, Tuning, eval};
use gmath_tests::engines::{Engine, Mode, disagreement};

#[test]
fn a_sieve_counts_the_primes() {
    let sieve = "const N = 30000; S = vector(#N, 1); \
                 for (p = 2, p*p < N, ++p, S[p] ? for (q = p*p, q < N, q += p, S[q] = 0)); sum(S) - 2";
    assert_eq!(eval(sieve).unwrap(), Value::Scalar(3245.0));
}

#[test]
fn any_number_reads_back_as_it_was_stored() {
    for number in
        ["k%2 == 0", "k", "k + 1", "k - 1", "255 - k", "k/2", "-(k > 9)", "!V[k - 1]", "k&3"]
    {
        for start in ["0", "255", "256", "nan"] {
            let formula = format!(
                "repeat (2, V = vector4100({start}); repeat (256, k, V[17*k - 40] = {number})); \
                 t = 0; for (k = 4200, k > -50, k -= 17, t = (3*t + (V[k] == V[k] ? V[k] : 7))%9973); \
                 k = 11; [t, 1/V[k], V[-k], V[4089 + k], V[4088 + k], sum(V)]"
            );
            let run = |engine: Engine| {
                let outcome = engine.run(&formula, Dialect::V2_9, Mode::Eval, Vec::new());
                assert!(outcome.result.is_ok(), "{formula}: {:?}", outcome.result);
                outcome
            };
            assert_eq!(disagreement(Mode::Eval, run), None, "{formula}");
        }
    }
}

#[test]
fn a_vector_that_was_never_assigned_is_nan() {
    let formula = "u > 2 ? (V = vector5000(1); 0); t = 0; repeat (99999, k, t += isnan(V[k%8])); t";
    assert_eq!(eval(formula).unwrap(), Value::Scalar(99999.0));
}

#[test]
fn the_time_limit_stops_a_loop_of_short_loops() {
    for jit in [Jit::Always, Jit::InLoops] {
        for count in [9, 5000] {
            let text = format!("t = 0; while (t >= 0, repeat ({count}, k, t = (t + k)%7)); t");
            let formula =
                Options::new().tuning(Tuning { optimises: true, jit }).compile(&text).unwrap();
            let mut context = Context::new();
            context.set_time_limit(Some(Duration::from_millis(20)));
            assert_eq!(context.eval(&formula).unwrap_err().kind(), ErrorKind::Timeout, "{text}");
        }
    }
}
