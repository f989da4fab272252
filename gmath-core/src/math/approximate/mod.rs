//! The math functions of [`Precision::F32`](crate::Precision::F32).
//!
//! They have no branches and no tables, so a loop over them becomes vector code. Infinities and NaN
//! come out as in `f64`. `docs/performance.md` states their accuracy, and `tests/approximate.rs` holds
//! them to it. The polynomials are minimax fits for relative error.

mod single;

use std::f32::consts::{FRAC_1_PI, FRAC_1_SQRT_2, FRAC_PI_2, LN_2, LOG2_E, LOG10_E, PI};

pub use self::single::Single;
use crate::{
    narrow::SINGLE_ROUNDER,
    ops::{Op, Visitor},
};

const FRACTION_BITS: u8 = f32::MANTISSA_DIGITS as u8 - 1;
const SIGN_BIT: u8 = 31;
const EXPONENT_BIAS: i32 = f32::MAX_EXP - 1;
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
fn of<T: Single>(constant: f32) -> T {
    T::splat(constant.into())
}

#[inline(always)]
fn polynomial<T: Single, const N: usize>(x: T, terms: &[f32; N]) -> T {
    let (mut sum, mut k) = (of::<T>(terms[N - 1]), N - 1);
    while k > 0 {
        k -= 1;
        sum = sum.fused(x, of(terms[k]));
    }
    sum
}

/// `value` between the limits. NaN stays.
#[inline(always)]
fn clamp<T: Single>(value: T, [least, most]: [f32; 2]) -> T {
    of::<T>(least).greater(of::<T>(most).lesser(value))
}

/// `sin(angle - turns*pi)`, negated if the lowest bit of `parity` is set.
#[inline(always)]
fn reduced_sine<T: Single>(angle: T, turns: T, parity: T) -> T {
    let rest = turns.fused(of(-PI_REST), turns.fused(of(-PI), angle));
    let rest = clamp(rest, [-WIDEST_ANGLE, WIDEST_ANGLE]);
    (rest * polynomial(rest * rest, &SIN)).xor_bits(parity.bits_left(SIGN_BIT))
}

/// The root of `1 - a^2`.
#[inline(always)]
fn other_leg<T: Single>(a: T) -> T {
    ((of::<T>(1.0) - a) * (of::<T>(1.0) + a)).sqrt()
}

/// Declares each function, and the operation that it stands for.
macro_rules! approximations {
    ($($op:ident $name:ident($($operand:ident),+) $body:block)*) => {
        $(
            #[doc = concat!("[`Op::", stringify!($op), "`] in `f32`.")]
            #[inline(always)]
            pub fn $name<T: Single>($($operand: T),+) -> T $body
        )*

        impl Op {
            /// Whether `math::approximate` has a function of the operation's name.
            pub fn has_approximation(self) -> bool {
                matches!(self, $(Op::$op)|*)
            }

            /// Hands that function to `visitor`, if there is one.
            #[inline(always)]
            pub fn visit_approximation<T: Single, V: Visitor<T>>(self, visitor: V) -> Option<V::Output> {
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
        let rounded = a.fused(of(LOG2_E), of(SINGLE_ROUNDER));
        let halvings = rounded - of(SINGLE_ROUNDER);
        let rest = halvings.fused(of(-LN_2_REST), halvings.fused(of(-LN_2), a));
        // Either half of the exponent fits a number, though the whole may not.
        let biased = rounded.add_bits(T::of_bits(2 * EXPONENT_BIAS));
        let first = biased.bits_right(1);
        polynomial(rest, &EXP) * first.bits_left(FRACTION_BITS) * biased.sub_bits(first).bits_left(FRACTION_BITS)
    }
    Log log(a) {
        let (zero, is_tiny) = (of(0.0), a.less(of(f32::MIN_POSITIVE)));
        let normal = T::select(is_tiny, a * of((1 << FRACTION_BITS) as f32), a);
        // The exponent that leaves a factor between the roots of 1/2 and of 2.
        let exponent = normal.sub_bits(of(FRAC_1_SQRT_2)).bits_right(FRACTION_BITS);
        let rest = normal.sub_bits(exponent.bits_left(FRACTION_BITS)) - of(1.0);
        let exponent = exponent.bits_as_number() - T::select(is_tiny, of(FRACTION_BITS.into()), zero);
        let usual = exponent.fused(of(LN_2), rest * polynomial(rest, &LOG));
        let unusual = T::select(a.equal(zero), of(f32::NEG_INFINITY), T::select(a.less(zero), of(f32::NAN), a));
        T::select(zero.less(a) & a.less(of(f32::INFINITY)), usual, unusual)
    }
    Log2 log2(a) { log(a) * of(LOG2_E) }
    Log10 log10(a) { log(a) * of(LOG10_E) }
    Pow pow(a, b) {
        let (one, infinity, half) = (of(1.0), of(f32::INFINITY), b * of(0.5));
        let is_one = b.equal(of(0.0)) | a.equal(one) | (a.abs().equal(one) & b.abs().equal(infinity));
        let size = exp(b * log(a.abs()));
        let (is_whole, is_even) = (b.trunc().equal(b), half.trunc().equal(half));
        let signed = T::select(is_whole & !is_even, size.with_sign_of(a), size);
        let is_undefined = a.less(of(0.0)) & (-infinity).less(a) & !is_whole;
        T::select(is_one, one, T::select(is_undefined, of(f32::NAN), signed))
    }
    Cbrt cbrt(a) { exp(log(a.abs()) * of(1.0 / 3.0)).with_sign_of(a) }
    Sin sin(a) {
        let rounded = a.fused(of(FRAC_1_PI), of(SINGLE_ROUNDER));
        reduced_sine(a, rounded - of(SINGLE_ROUNDER), rounded)
    }
    Cos cos(a) {
        let rounded = a.fused(of(FRAC_1_PI), of(0.5)) + of(SINGLE_ROUNDER);
        reduced_sine(a, rounded - of(SINGLE_ROUNDER) - of(0.5), rounded)
    }
    Tan tan(a) { sin(a) / cos(a) }
    Atan2 atan2(a, b) {
        let (one, y, x) = (of::<T>(1.0), a.abs(), b.abs());
        let diagonal = one.lesser(x * of(f32::MAX) * of(f32::MAX));
        let slope = T::select(x.equal(y), diagonal, y.lesser(x) / y.greater(x));
        let octant = slope * polynomial(slope * slope, &ATAN);
        let quadrant = T::select(x.less(y), of::<T>(FRAC_PI_2) - octant, octant);
        let angle = T::select(one.with_sign_of(b).less(one), of::<T>(PI) - quadrant, quadrant);
        T::select(a.equal(a), angle.with_sign_of(a), a)
    }
    Atan atan(a) { atan2(a, of(1.0)) }
    Asin asin(a) { atan2(a, other_leg(a)) }
    Acos acos(a) { atan2(other_leg(a), a) }
    Tanh tanh(a) {
        let (one, two) = (of::<T>(1.0), of::<T>(2.0));
        (one - two / (exp(two * a.abs()) + one)).with_sign_of(a)
    }
}
