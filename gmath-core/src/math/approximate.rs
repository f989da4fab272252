//! The math functions of [`Precision::F32`](crate::Precision::F32).
//!
//! They have no branches and no tables, so a loop over them becomes vector code. Infinities and NaN
//! come out as in `f64`. `docs/performance.md` states their accuracy, and `tests/approximate.rs` holds
//! them to it. The polynomials are minimax fits for relative error.

use std::f32::consts::{FRAC_1_PI, FRAC_1_SQRT_2, FRAC_PI_2, LN_2, LOG2_E, LOG10_E, PI};

use crate::{
    lanes::Real,
    narrow::{SINGLE_ROUNDER, fused},
    ops::{Op, Visitor},
};

const FRACTION_BITS: u32 = f32::MANTISSA_DIGITS - 1;
/// What `LN_2` and `PI` lack of their true values.
const LN_2_REST: f32 = (std::f64::consts::LN_2 - LN_2 as f64) as f32;
const PI_REST: f32 = (std::f64::consts::PI - PI as f64) as f32;
/// Beyond these, `exp` is 0 or infinite.
const EXP_LIMITS: [f32; 2] = [-105.0, 89.0];
/// A reduced angle may pass a quarter turn by a little, since the count of half turns is approximate.
const WIDEST_ANGLE: f32 = 1.68;

const EXP: [f32; 6] = [1.0, 1.0, 4.999923e-1, 1.6667116e-1, 4.189027e-2, 8.3125075e-3];
const LOG: [f32; 9] = [
    1.0,
    -4.999999e-1,
    3.333395e-1,
    -2.5001755e-1,
    1.9962072e-1,
    -1.6570508e-1,
    1.4917974e-1,
    -1.4307521e-1,
    8.734841e-2,
];
const SIN: [f32; 5] = [1.0, -1.6666654e-1, 8.3329305e-3, -1.9799726e-4, 2.5842755e-6];
const ATAN: [f32; 8] = [
    1.0,
    -3.3332393e-1,
    1.9974214e-1,
    -1.4041328e-1,
    9.968473e-2,
    -6.0203128e-2,
    2.4734061e-2,
    -4.822534e-3,
];

#[inline(always)]
fn polynomial<const N: usize>(x: f32, terms: &[f32; N]) -> f32 {
    let (mut sum, mut k) = (terms[N - 1], N - 1);
    while k > 0 {
        k -= 1;
        sum = fused(sum, x, terms[k]);
    }
    sum
}

/// `value` between the limits. NaN stays.
#[inline(always)]
fn clamp(value: f32, [least, most]: [f32; 2]) -> f32 {
    least.greater(most.lesser(value))
}

/// `sin(angle - turns*pi)`, negated if the lowest bit of `parity` is set.
#[inline(always)]
fn reduced_sine(angle: f32, turns: f32, parity: u32) -> f32 {
    let rest = fused(turns, -PI_REST, fused(turns, -PI, angle));
    let rest = clamp(rest, [-WIDEST_ANGLE, WIDEST_ANGLE]);
    f32::from_bits((rest * polynomial(rest * rest, &SIN)).to_bits() ^ (parity << 31))
}

/// Declares each function, and the operation that it stands for.
macro_rules! approximations {
    ($($op:ident $name:ident($($operand:ident),+) $body:block)*) => {
        $(
            #[doc = concat!("[`Op::", stringify!($op), "`] in `f32`.")]
            #[inline(always)]
            pub fn $name($($operand: f32),+) -> f32 $body
        )*

        impl Op {
            /// Whether `math::approximate` has a function of the operation's name.
            pub fn has_approximation(self) -> bool {
                matches!(self, $(Op::$op)|*)
            }

            /// Hands that function to `visitor`, if there is one.
            #[inline(always)]
            pub fn visit_approximation<V: Visitor<f32>>(self, visitor: V) -> Option<V::Output> {
                match self {
                    $(Op::$op => Some(visitor.visit(#[inline(always)] |[$($operand),+]| $name($($operand),+))),)*
                    _ => None,
                }
            }
        }
    };
}

approximations! {
    Exp exp(a) {
        let a = clamp(a, EXP_LIMITS);
        let rounded = fused(a, LOG2_E, SINGLE_ROUNDER);
        let halvings = rounded - SINGLE_ROUNDER;
        let rest = fused(halvings, -LN_2_REST, fused(halvings, -LN_2, a));
        // Either half of the exponent fits a number, though the whole may not.
        let biased = rounded.to_bits().wrapping_add(2 * 127);
        let first = biased >> 1;
        let power = |biased: u32| f32::from_bits(biased << FRACTION_BITS);
        polynomial(rest, &EXP) * power(first) * power(biased.wrapping_sub(first))
    }
    Log log(a) {
        let is_tiny = a < f32::MIN_POSITIVE;
        let normal = if is_tiny { a * (1 << FRACTION_BITS) as f32 } else { a };
        // The exponent that leaves a factor between the roots of 1/2 and of 2.
        let exponent = normal.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32 >> FRACTION_BITS;
        let rest = f32::from_bits(normal.to_bits().wrapping_sub((exponent << FRACTION_BITS) as u32)) - 1.0;
        let exponent = exponent as f32 - if is_tiny { FRACTION_BITS as f32 } else { 0.0 };
        let usual = fused(exponent, LN_2, rest * polynomial(rest, &LOG));
        let unusual = if a == 0.0 { f32::NEG_INFINITY } else if a < 0.0 { f32::NAN } else { a };
        if (0.0 < a) & (a < f32::INFINITY) { usual } else { unusual }
    }
    Log2 log2(a) { log(a) * LOG2_E }
    Log10 log10(a) { log(a) * LOG10_E }
    Pow pow(a, b) {
        let is_one = (b == 0.0) | ((a.abs() == 1.0) & ((a == 1.0) | b.is_infinite()));
        let size = exp(b * log(a.abs()));
        let (is_whole, is_even) = (b.trunc() == b, (b * 0.5).trunc() == b * 0.5);
        let signed = if is_whole & !is_even { size.copysign(a) } else { size };
        let is_undefined = (a < 0.0) & (a > f32::NEG_INFINITY) & !is_whole;
        if is_one { 1.0 } else if is_undefined { f32::NAN } else { signed }
    }
    Cbrt cbrt(a) { exp(log(a.abs()) * (1.0 / 3.0)).copysign(a) }
    Sin sin(a) {
        let rounded = fused(a, FRAC_1_PI, SINGLE_ROUNDER);
        reduced_sine(a, rounded - SINGLE_ROUNDER, rounded.to_bits())
    }
    Cos cos(a) {
        let rounded = fused(a, FRAC_1_PI, 0.5) + SINGLE_ROUNDER;
        reduced_sine(a, rounded - SINGLE_ROUNDER - 0.5, rounded.to_bits())
    }
    Tan tan(a) { sin(a) / cos(a) }
    Atan2 atan2(a, b) {
        let (y, x) = (a.abs(), b.abs());
        let slope = if x == y { 1.0_f32.lesser(x * f32::MAX * f32::MAX) } else { y.lesser(x) / y.greater(x) };
        let octant = slope * polynomial(slope * slope, &ATAN);
        let quadrant = if x < y { FRAC_PI_2 - octant } else { octant };
        let angle = if b.is_sign_negative() { PI - quadrant } else { quadrant };
        if a.is_nan() { a } else { angle.copysign(a) }
    }
    Atan atan(a) { atan2(a, 1.0) }
    Asin asin(a) { atan2(a, ((1.0 - a) * (1.0 + a)).sqrt()) }
    Acos acos(a) { atan2(((1.0 - a) * (1.0 + a)).sqrt(), a) }
    Tanh tanh(a) { (1.0 - 2.0 / (exp(2.0 * a.abs()) + 1.0)).copysign(a) }
}
