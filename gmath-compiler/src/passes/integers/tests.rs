use gmath_core::plan::Section;

use super::*;
use crate::{lower, testing::optimised};

/// Whether the formula's last store to a vector has an integer for its index.
fn has_integer_index(code: &str) -> bool {
    let mut program = optimised(&format!("V = vector99(a); {code}; sum(V)"));
    let body = std::mem::take(&mut program.sections[Section::Body as usize]);
    let (body, mut index) = (lower::hoisted(body, &program.names), None);
    body.walk(&mut |stmt| {
        if let Stmt::Store(_, at @ Operand::Value(_), _) = stmt {
            index = Some(*at)
        }
    });
    Integers::of(&body, &program.names).held(index.expect(code)) == Held::Integer
}

#[test]
fn counters_and_bounded_sums_are_integers() {
    for code in [
        "for (k = 0, k < a, ++k, V[k] = 1)",
        "k = 50; while (V[k], V[k] > 1 ? ++k : --k; V[k] = 0)",
        "k = 0; while (k >= 0, V[k] > 1 ? ++k : --k; V[k] = 0)",
        "for (k = 3, k < 5000, k += 7, V[k] = 1)",
        "for (k = 5000, k >= 0, k -= 7, V[k] = 1)",
        "for (k = 1, k < 1e15 && k < a, k *= 2, V[k] = 1)",
        "for (p = 2, p*p < 900, ++p, for (q = p*p, q < 900, q += p, V[q] = 1))",
        "repeat (300, p, repeat (300, q, V[300*p + q] = 1))",
        "repeat (300, p, V[(p >> 1) | 4] = 1)",
        "repeat (a, p, repeat (p, q, V[p - q + y] = 1))",
    ] {
        assert!(has_integer_index(code), "{code}");
    }
}

#[test]
fn what_may_be_a_fraction_or_nan_or_minus_zero_or_inexact_is_not() {
    for code in [
        "for (k = a, k < 500, ++k, V[k] = 1)",
        "for (k = 0, k < 500, k += 0.5, V[k] = 1)",
        "for (k = 0, k < 500, ++k, V[k] = 1; V[0] ? k = floor(a))",
        "for (k = -300, k < 500, ++k, V[0*k] = 1)",
        "for (k = 1, k < a, k *= 3, V[k] = 1)",
        "for (k = 0, k < a, k += 1e6, V[k] = 1)",
        "for (k = 2^53 - 9, k < a, ++k, V[k] = 1)",
        "for (k = 1, !(k >= 500 && a), k *= 3, V[k] = 1)",
        "for (k = 1, !(k >= cut(a, 0, 500)), k *= 3, V[k] = 1)",
        "repeat (a, p, V[p*p] = 1)",
        "begin(k = 0.5); a ? k = 0; while (V[k], V[++k] = 1)",
    ] {
        assert!(!has_integer_index(code), "{code}");
    }
}

/// Whether the formula's last loop is known to end soon.
fn ends_soon(code: &str) -> bool {
    let mut program = optimised(&format!("V = vector99(a); {code}; V[a]"));
    lower::evaluation(&mut program);
    let (body, mut last) = (&program.sections[Section::Body as usize], None);
    body.walk(&mut |stmt| {
        if let Stmt::Loop(label, _) = *stmt {
            last = Some(label)
        }
    });
    Integers::of(body, &program.names).charge_ahead(last.expect(code)).is_some()
}

#[test]
fn a_loop_whose_counter_has_near_bounds_is_short() {
    for code in [
        "repeat (5000, k, V[k] = 1)",
        "for (k = 5000, k >= 0, k -= 7, V[k] = 1)",
        "for (k = 0, V[k] && k < 256, ++k, V[k] > 1 ? continue(); V[k] = 1)",
        "for (p = 2, p*p < 900, ++p, for (q = p*p, q < 900, q += p, V[q] = 1))",
    ] {
        assert!(ends_soon(code), "{code}");
    }
}

#[test]
fn a_loop_that_may_go_on_is_not() {
    for code in [
        "repeat (a, k, V[k] = 1)",
        "repeat (1e7, k, V[k] = 1)",
        "for (k = 0, k < 500, ++k, V[k] = 1; V[0] ? k = 0)",
        "for (k = 0, k < 500, --k, V[k] = 1)",
        "k = 0; while (k < 500, V[k] = 1; V[0] ? continue(); ++k)",
        "k = 0; while (k < 500, V[k] ? ++k : V[k] = 0)",
        "k = 0; while (k < 500, V[k] = 1; k += V[0] ? 1 : 0)",
        "k = 0; while (k < 500 && k > -500, V[k] = 1; k += V[0] ? 1 : -1)",
        "k = 0; while (k < 500 && k > -500, V[k] = 1; k = 1 - k)",
        "k = 0; repeat (a, m = k; while (k < 500, V[k] = 1; k = m + 1))",
        "for (k = 0, k < 500 || a, ++k, V[k] = 1)",
    ] {
        assert!(!ends_soon(code), "{code}");
    }
}
