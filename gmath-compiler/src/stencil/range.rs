//! Which numbers a value can be.
//!
//! A range holds every number that the value takes in `f64` arithmetic. Rounding never reverses an
//! order, so the ends of a result come from the same operation on the ends of its operands.

use gmath_core::{
    narrow::NarrowType,
    ops::{Comparison, Op},
};

/// Finer fractions than this are not followed, since no narrow type could use them.
const MOST_FRACTION_BITS: u32 = 24;
/// The longest shift whose range is followed.
const LONGEST_SHIFT: f64 = 30.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub high: f64,
    /// The value is a whole number divided by two to this power.
    pub fraction_bits: Option<u32>,
    /// The value is an `f32`, whatever its size.
    pub is_single: bool,
    pub may_be_nan: bool,
    pub may_be_negative_zero: bool,
}

impl Range {
    pub const ANY: Self = Self {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
        fraction_bits: None,
        is_single: false,
        may_be_nan: true,
        may_be_negative_zero: true,
    };
    pub const SINGLE: Self = Self { is_single: true, ..Self::ANY };
    pub const TRUTH: Self = Self::whole(0.0, 1.0);

    pub const fn whole(low: f64, high: f64) -> Self {
        Self {
            low,
            high,
            fraction_bits: Some(0),
            may_be_nan: false,
            may_be_negative_zero: false,
            ..Self::ANY
        }
    }

    pub fn of(value: f64) -> Self {
        if value.is_nan() {
            return Self::SINGLE;
        }
        Self {
            fraction_bits: (0..=MOST_FRACTION_BITS)
                .find(|&bits| (value * power(bits)).fract() == 0.0),
            is_single: value.is_infinite(),
            may_be_negative_zero: value == 0.0 && value.is_sign_negative(),
            ..Self::whole(value, value)
        }
    }

    /// The one number in the range, if there is only one.
    pub fn only(self) -> Option<f64> {
        let is_one = self.low == self.high && !self.may_be_nan && !self.may_be_negative_zero;
        is_one.then_some(self.low + 0.0)
    }

    pub fn is_finite(self) -> bool {
        self.largest().is_finite() && !self.may_be_nan
    }

    pub fn is_whole(self) -> bool {
        self.is_finite() && self.fraction_bits == Some(0)
    }

    /// The largest magnitude.
    pub fn largest(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    fn has_zero(self) -> bool {
        self.low <= 0.0 && 0.0 <= self.high
    }

    fn may_have_sign(self) -> bool {
        self.low < 0.0 || self.may_be_negative_zero
    }

    /// Whether a type holds each number exactly, but for the sign of a zero.
    pub fn fits(self, number_type: NarrowType) -> bool {
        let within = |low: f64, high: f64| self.is_whole() && low <= self.low && self.high <= high;
        match number_type {
            NarrowType::U8 => within(0.0, u8::MAX.into()),
            NarrowType::I16 => within(i16::MIN.into(), i16::MAX.into()),
            NarrowType::U16 => within(0.0, u16::MAX.into()),
            NarrowType::I32 => within(i32::MIN.into(), i32::MAX.into()),
            NarrowType::F32 if self.is_single => true,
            NarrowType::F32 => self.fraction_bits.is_some_and(|bits| {
                self.is_finite() && self.largest() * power(bits) <= power(f32::MANTISSA_DIGITS)
            }),
            NarrowType::F64 => true,
        }
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
            fraction_bits: self.fraction_bits.zip(other.fraction_bits).map(|(a, b)| a.max(b)),
            is_single: Self::are_singles([self, other]),
            may_be_nan: self.may_be_nan || other.may_be_nan,
            may_be_negative_zero: self.may_be_negative_zero || other.may_be_negative_zero,
        }
    }

    /// Whether all hold only `f32`, and that does not follow from their ends and fractions.
    fn are_singles(ranges: [Self; 2]) -> bool {
        ranges.iter().any(|range| range.is_single)
            && ranges.iter().all(|range| range.fits(NarrowType::F32))
    }

    /// The outcome of a comparison, if it is always the same. `is_same` says that the operands are.
    pub fn compare(comparison: Comparison, a: Self, b: Self, is_same: bool) -> Option<bool> {
        if a.may_be_nan || b.may_be_nan {
            return None;
        }
        if is_same {
            return Some(comparison.apply(0.0, 0.0));
        }
        let (at_best, at_worst) =
            (comparison.apply(a.low, b.high), comparison.apply(a.high, b.low));
        let are_apart = a.high < b.low || b.high < a.low;
        let is_order = matches!(comparison, Comparison::Less | Comparison::AtMost);
        (are_apart || (is_order && at_best == at_worst)).then_some(at_best)
    }

    /// The range of an operation's result. Operands beyond its arity are zero.
    pub fn after(op: Op, [a, b, c]: [Self; 3]) -> Self {
        let range = match op {
            Op::Lesser | Op::Greater if !a.may_be_nan && !b.may_be_nan => {
                Self { fraction_bits: a.union(b).fraction_bits, ..Self::corners(op, a, b) }
            }
            _ if !(a.is_finite() && b.is_finite() && c.is_finite()) => Self::ANY,
            _ => Self::after_finite(op, [a, b, c])
                .filter(|range| range.is_finite())
                .unwrap_or(Self::ANY),
        };
        let keeps_digits = matches!(op, Op::Lesser | Op::Greater | Op::Neg | Op::Abs);
        Self {
            is_single: keeps_digits && Self::are_singles([a, b]),
            fraction_bits: range.fraction_bits.filter(|&bits| bits <= MOST_FRACTION_BITS),
            may_be_negative_zero: range.may_be_negative_zero && range.has_zero(),
            ..range
        }
    }

    fn after_finite(op: Op, [a, b, c]: [Self; 3]) -> Option<Self> {
        let (corners, finer) = (Self::corners(op, a, b), a.union(b).fraction_bits);
        let range = |fraction_bits, may_be_negative_zero| Self {
            fraction_bits,
            may_be_negative_zero,
            ..corners
        };
        let are_natural = a.is_whole() && b.is_whole() && a.low >= 0.0 && b.low >= 0.0;
        Some(match op {
            Op::Add => range(finer, a.may_be_negative_zero && b.may_be_negative_zero),
            Op::Sub => range(finer, a.may_be_negative_zero),
            Op::Mul => {
                let bits = a.fraction_bits.zip(b.fraction_bits).map(|(a, b)| a + b);
                // A positive whole factor keeps a negative number from vanishing.
                let keeps_sign = |factor: Self, other: Self| {
                    factor.low > 0.0 && bits.is_some() && !other.may_be_negative_zero
                };
                let is_safe = keeps_sign(a, b) || keeps_sign(b, a);
                range(bits, (a.may_have_sign() || b.may_have_sign()) && !is_safe)
            }
            Op::Div if !b.has_zero() => range(None, a.may_have_sign() || b.may_have_sign()),
            Op::Neg => range(a.fraction_bits, true),
            Op::Abs if a.has_zero() => Self { low: 0.0, ..range(a.fraction_bits, false) },
            Op::Abs => range(a.fraction_bits, false),
            Op::Sqrt if a.low >= 0.0 => range(None, a.may_be_negative_zero),
            Op::Floor => range(Some(0), a.may_be_negative_zero),
            Op::Ceil | Op::Trunc => range(Some(0), a.may_have_sign()),
            Op::Int | Op::Round | Op::Sign => range(Some(0), false),
            Op::Cut => a.union(b).union(c),
            Op::Mod if a.fits(NarrowType::I32) && b.fits(NarrowType::I32) && b.low >= 1.0 => {
                Self::whole(0.0, b.high - 1.0)
            }
            _ if !a.fits(NarrowType::I32) || !b.fits(NarrowType::I32) => return None,
            Op::BitAnd if are_natural => Self::whole(0.0, a.high.min(b.high)),
            Op::BitAnd if b.low >= 0.0 => Self::whole(0.0, b.high),
            Op::BitAnd | Op::BitOr | Op::BitXor => {
                let end = (a.union(b).largest() as u64 + 1).next_power_of_two() as f64;
                Self::whole(if are_natural { 0.0 } else { -end }, end - 1.0)
            }
            Op::ShiftLeft | Op::ShiftRight if b.low >= 0.0 && b.high <= LONGEST_SHIFT => {
                range(Some(0), false)
            }
            _ => return None,
        })
    }

    /// The results at the ends of the operands. They bound an operation that is monotonic in each.
    fn corners(op: Op, a: Self, b: Self) -> Self {
        let results = [a.low, a.high].map(|a| [b.low, b.high].map(|b| op.apply([a, b, 0.0])));
        let results = results.as_flattened().iter().copied();
        Self {
            low: results.clone().fold(f64::INFINITY, f64::min),
            high: results.clone().fold(f64::NEG_INFINITY, f64::max),
            fraction_bits: None,
            is_single: false,
            may_be_nan: results.clone().any(f64::is_nan),
            may_be_negative_zero: a.may_be_negative_zero || b.may_be_negative_zero,
        }
    }
}

fn power(exponent: u32) -> f64 {
    (1_u64 << exponent) as f64
}
