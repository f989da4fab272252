//! Formulas as functions of numbers.

use gmath::{Context, ErrorKind};
use gmath_dyn::Options;

#[test]
fn a_scalar_function_gives_what_evaluating_gives() {
    let options = Options::new().input("V", [2.0, 5.0]).function("twice", |[x]| 2.0 * x);
    for text in [
        "sqrt(a^2 + b^2)",
        "a > b ? sin(a)^3 + exp(b) + log(a) : V[b] + x + n",
        // Nothing is left from the call before.
        "a > 2 ? (k = exp(a) + sin(b)); k",
        "V[0] += a; b *= 2; V[0] + b",
        "t = 0; repeat(a, k, t += twice(k)); t",
        "w + i + 7",
    ] {
        let mut function = options.scalar_fn(text, ["a", "b"]).unwrap();
        for [a, b] in [[3.0, 4.0], [1.0, 1.0], [50.0, -0.0], [f64::NAN, 7.0]] {
            let formula = options.clone().input("a", a).input("b", b).compile(text).unwrap();
            let (got, want) = (
                function.call([a, b]).unwrap(),
                Context::new().eval(&formula).unwrap().as_slice()[0],
            );
            assert!(
                got.to_bits() == want.to_bits() || (got.is_nan() && want.is_nan()),
                "{text}: {got}, not {want}"
            );
        }
    }
}

#[test]
fn each_call_draws_new_random_numbers() {
    let mut random = Options::new().scalar_fn("u", []).unwrap();
    assert_ne!(random.call([]).unwrap(), random.call([]).unwrap());
}

#[test]
fn what_is_no_scalar_function_is_refused() {
    let kind =
        |text, parameters| Options::new().scalar_fn::<2>(text, parameters).unwrap_err().kind();
    assert_eq!(kind("[a, b]", ["a", "b"]), ErrorKind::Size);
    assert_eq!(kind("a", ["a", "a"]), ErrorKind::Argument);
    assert_eq!(kind("a + other", ["a", "b"]), ErrorKind::UnknownName);
    assert!(
        Options::new()
            .scalar_fn("run('echo'); a", ["a"])
            .and_then(|mut run| run.call([1.0]))
            .is_err()
    );
}
