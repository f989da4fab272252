//! Results that every platform must give to the last bit. They were recorded on x86-64 Linux.

use gmath::{Dialect, Value};
use gmath_tests::engines::{Engine, Mode};

fn assert_everywhere(formula: &str, expected: f64) {
    for engine in [Engine::REFERENCE].into_iter().chain(Engine::others(Mode::Eval)) {
        let result = engine.run(formula, Dialect::default(), Mode::Eval, Vec::new()).result;
        assert_eq!(result.unwrap(), Some(Value::from(expected)), "{formula} on {engine:?}");
    }
}

/// A sum would round most small errors away, so the last bits of each result go into a checksum.
#[test]
fn functions_do_not_depend_on_the_c_library() {
    let checksums = [
        ("sin(k)%0.3", 989249.3153686523),
        ("cos(k*1e9)+tan(k)", 48709.21875),
        ("exp(k/300)+log(k+0.5)+log2(k+3)+log10(k+7)", 261133.0),
        ("(k+0.1)^0.45+cbrt(k)", 347294.5),
        ("atan2(k,77)+asin(k/2000)+acos(k/2000)", 396958.0),
        ("sinh(k/500)+cosh(k/500)+tanh(k/500)", 535094.0),
        ("erf(k/900)+erfinv(k/2001)+gamma(k/400+1)", 477425.0),
    ];
    for (term, checksum) in checksums {
        let formula =
            format!("t0=0;repeat(2000,k,t0=(t0*31+(abs({term})*2^30)%1*2^23)%1000003);t0");
        assert_everywhere(&formula, checksum);
    }
}

/// With MinGW's `fma`, this sum had other last digits.
#[test]
fn a_long_sum_of_sines_has_its_last_digits() {
    assert_everywhere("t0=0;repeat(300000,k,t0+=sin(k)%0.3);t0", 45000.27169522988);
}
