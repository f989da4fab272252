//! Fractions that `f32` computes closely enough for a byte to come out as it does from `f64`.
//!
//! Take `a*b/255` on whole numbers. Without any rounding it is a whole number over 255, and so at least
//! 1/510 away from every half. Any evaluation that is off by less than that is stored as the same byte.
//! Only odd denominators are followed, since at a tie the last bit of the `f64` result would decide.

use gmath_core::{narrow::NarrowType, ops::Op};
use rustc_hash::FxHashMap;

use super::{
    Kind, NodeId,
    range::Range,
    types::{Builder, Home, Known},
};

/// Twice the relative error of one rounding to `f32`. The excess covers the rounding of the bounds themselves.
const ROUNDING: f64 = f32::EPSILON as f64;
/// With a larger denominator, `f32` is too coarse for the range of a byte.
const LARGEST_DENOMINATOR: u64 = 1 << 14;
const LARGEST_NUMERATOR: f64 = (1 << 24) as f64;

/// An `f32` value that stands for one in `f64`. Both are near the *ideal* value, which no step has rounded.
#[derive(Clone, Copy)]
struct Estimate {
    single: Known,
    /// The ideal value times this odd number is whole.
    denominator: u64,
    /// That whole number is a multiple of this one.
    factor: u64,
    /// How far both may be from the ideal value.
    error: f64,
    /// The largest magnitude of all three.
    largest: f64,
}

/// The estimates so far, so that a value with several uses is visited once.
type Estimates = FxHashMap<NodeId, Estimate>;

impl Estimate {
    /// A number that is an odd fraction but for its last bits, such as 1.2.
    fn of_constant(value: f64) -> Option<Self> {
        let (numerator, denominator) = fraction(value.abs())?;
        let error = if denominator == 1 { 0.0 } else { ROUNDING * value.abs() };
        (denominator % 2 == 1).then(|| Self {
            single: Known::constant(value),
            denominator,
            factor: numerator,
            error,
            largest: value.abs() + error,
        })
    }
}

impl Builder {
    /// A value in `f32` that is stored in a byte as `value` is, if that can be proved.
    pub fn far_from_halves(&mut self, value: Known) -> Option<Known> {
        let estimate = self.estimate(value, &mut Estimates::default())?;
        (estimate.error < 0.5 / estimate.denominator as f64).then_some(estimate.single)
    }

    fn estimate(&mut self, value: Known, known: &mut Estimates) -> Option<Estimate> {
        if let Some(constant) = value.as_constant() {
            return Estimate::of_constant(constant);
        }
        let largest = Some(value.range).filter(|range| range.is_finite())?.largest();
        if value.range.is_whole() && value.range.fits(NarrowType::F32) {
            return Some(Estimate {
                single: value,
                denominator: 1,
                factor: 1,
                error: 0.0,
                largest,
            });
        }
        let Home::Node(node) = value.home else { return None };
        if let Some(&estimate) = known.get(&node) {
            return Some(estimate);
        }
        let (kind, operands) = self.definition(value)?;
        let mut of = |value| crate::with_stack(|| self.estimate(value, known));
        let (kind, [a, b]) = match (kind, &operands[..]) {
            (Kind::Op(Op::Div), &[a, b]) => {
                (Kind::Op(Op::Mul), [of(a)?, Estimate::of_constant(1.0 / b.as_constant()?)?])
            }
            (_, &[a]) => (kind, [of(a)?; 2]),
            (_, &[a, b] | &[_, a, b]) => (kind, [of(a)?, of(b)?]),
            _ => return None,
        };
        let common = a.denominator / gcd(a.denominator, b.denominator) * b.denominator;
        let (denominator, error) = match kind {
            Kind::Op(Op::Add | Op::Sub) => {
                (common, a.error + b.error + ROUNDING * (largest + a.error + b.error))
            }
            Kind::Op(Op::Mul) => {
                let product = a.denominator * b.denominator;
                let inherited = a.error * b.largest + b.error * a.largest;
                (
                    product / gcd(product, a.factor * b.factor),
                    inherited + ROUNDING * a.largest * b.largest,
                )
            }
            Kind::Op(Op::Abs | Op::Neg | Op::Lesser | Op::Greater) | Kind::Choose => {
                (common, a.error.max(b.error))
            }
            _ => return None,
        };
        if denominator > LARGEST_DENOMINATOR * LARGEST_DENOMINATOR {
            return None;
        }
        // The truth that a choice rests on stays exact.
        let singles = match operands[..] {
            [_] => vec![a.single],
            [truth, _, _] => vec![truth, a.single, b.single],
            _ => vec![a.single, b.single],
        };
        let single =
            self.computed(kind, &singles, NarrowType::F32, Known { range: Range::ANY, ..value });
        let estimate =
            Estimate { single, denominator, factor: 1, error, largest: largest + 2.0 * error };
        known.insert(node, estimate);
        Some(estimate)
    }
}

/// The numerator and the denominator of a small fraction that `value` is but for its last bits. The
/// candidates are the convergents of its continued fraction.
pub fn fraction(value: f64) -> Option<(u64, u64)> {
    let (mut rest, mut denominators) = (value, [0.0, 1.0]);
    while denominators[1] <= LARGEST_DENOMINATOR as f64 {
        let scaled = value * denominators[1];
        let slack = if denominators[1] == 1.0 { 0.0 } else { 4.0 * f64::EPSILON * scaled };
        if (scaled - scaled.round()).abs() <= slack {
            return (scaled <= LARGEST_NUMERATOR)
                .then(|| (scaled.round() as u64, denominators[1] as u64));
        }
        rest = 1.0 / rest.fract();
        denominators = [denominators[1], rest.floor() * denominators[1] + denominators[0]];
    }
    None
}

pub fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_fraction_is_recognised_and_nothing_else_is() {
        for denominator in (1..600).chain([7000, LARGEST_DENOMINATOR]) {
            for numerator in (0..300).filter(|&numerator| gcd(numerator, denominator) == 1) {
                let value = numerator as f64 / denominator as f64;
                assert_eq!(fraction(value), Some((numerator, denominator)));
            }
        }
        for value in [std::f64::consts::PI, 1.200_000_1, 1e-300, 1e300, f64::INFINITY, f64::NAN] {
            assert_eq!(fraction(value), None, "{value}");
        }
    }
}
