//! The `f32` math functions are as accurate as `docs/performance.md` says.

use gmath_core::ops::Op;

/// The approximate and the exact result.
fn results(op: Op, [a, b]: [f32; 2]) -> (f64, f64) {
    (op.visit_approximation(&[a, b][..]).unwrap().into(), op.apply([a.into(), b.into(), 0.0]))
}

/// Numbers of both signs whose sizes are spread evenly over the exponents.
fn sweep(least: f32, most: f32, count: u32) -> impl Iterator<Item = f32> + Clone {
    let step = (most.to_bits() - least.to_bits()) / count;
    (least.to_bits()..=most.to_bits())
        .step_by(step as usize)
        .map(f32::from_bits)
        .flat_map(|a| [a, -a])
}

/// `floor` is the size of result below which the error counts as absolute.
fn assert_close(op: Op, operands: [f32; 2], bound: f64, floor: f64) {
    let (got, want) = results(op, operands);
    let is_close = match (want as f32).is_finite() {
        true => (got - want).abs() <= bound * want.abs().max(floor),
        false => got == f64::from(want as f32) || (got.is_nan() && want.is_nan()),
    };
    assert!(is_close, "{op:?}{operands:?} is {got}, not {want}");
}

#[test]
fn functions_of_one_number_keep_to_their_bounds() {
    let tiny = f32::MIN_POSITIVE.into();
    for (op, most, bound, floor) in [
        (Op::Exp, 88.0, 3e-7, tiny),
        (Op::Log, f32::MAX, 3e-7, tiny),
        (Op::Log2, f32::MAX, 3e-7, tiny),
        (Op::Log10, f32::MAX, 3e-7, tiny),
        (Op::Sin, 1e6, 3e-7, 1.0),
        (Op::Cos, 1e6, 3e-7, 1.0),
        (Op::Tan, 1.5, 6e-7, tiny),
        (Op::Atan, f32::MAX, 4e-7, tiny),
        (Op::Asin, 2.0, 4e-7, tiny),
        (Op::Acos, 2.0, 4e-7, tiny),
        (Op::Tanh, f32::MAX, 3e-7, 1.0),
        (Op::Cbrt, f32::MAX, 6e-6, tiny),
    ] {
        for a in sweep(1e-44, most, 5_000).chain(sweep(0.1, most.min(100.0), 20_000)) {
            assert_close(op, [a, 0.0], bound, floor);
        }
    }
}

#[test]
fn powers_and_angles_keep_to_their_bounds() {
    let numbers = sweep(1e-3, 1e3, 150).chain([2.0, 3.0, -5.0]);
    for (a, b) in numbers.clone().flat_map(|a| numbers.clone().map(move |b| (a, b))) {
        assert_close(Op::Atan2, [a, b], 4e-7, 0.0);
        let logarithm = f64::from(b * a.abs().ln()).abs();
        if logarithm < 80.0 {
            assert_close(Op::Pow, [a, b], 3e-7 * (1.0 + logarithm), 0.0);
        }
    }
}

#[test]
fn zeros_infinities_and_nan_come_out_as_in_double_precision() {
    let special =
        [0.0, -0.0, 1.0, -1.0, 2.0, -3.0, 0.25, f32::INFINITY, f32::NEG_INFINITY, f32::NAN];
    for &op in Op::ALL.iter().filter(|op| op.has_approximation()) {
        for (a, b) in special.into_iter().flat_map(|a| special.map(|b| (a, b))) {
            assert_close(op, [a, b], 2e-6, 1.0);
        }
    }
}

#[test]
fn sines_of_huge_angles_stay_in_range() {
    for a in sweep(1e6, f32::MAX, 5_000) {
        for op in [Op::Sin, Op::Cos] {
            assert!(results(op, [a, 0.0]).0.abs() <= 1.0 + 3e-7, "{op:?}({a})");
        }
    }
}
