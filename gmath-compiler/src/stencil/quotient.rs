//! Odd fractions in integers of 16 bits, which have twice the lanes of `f32` and need no conversions.
//!
//! Where `rational` has shown that a value is stored as its ideal value is, that fraction may as well be computed
//! exactly: its numerator first, and then the rounded quotient. A processor divides by a constant if it keeps the
//! upper half of a product. The same serves a formula that rounds a quotient itself, as `floor(i/51)` does.

use gmath_core::{narrow::NarrowType, ops::Op};
use rustc_hash::FxHashMap;

use super::{
    Kind, NodeId,
    range::Range,
    rational::{fraction, gcd},
    types::{Builder, Home, Known},
};

/// The ideal value of a node, which no step has rounded.
#[derive(Clone, Copy)]
struct Fraction {
    /// It is whole, and an integer of 16 bits holds it.
    numerator: Known,
    denominator: u16,
}

/// The fractions so far, so that a value with several uses is visited once.
type Fractions = FxHashMap<NodeId, Fraction>;

impl Fraction {
    fn of_constant(value: f64) -> Option<Self> {
        let (numerator, denominator) = fraction(value.abs())?;
        let numerator =
            Known::constant(if value < 0.0 { -(numerator as f64) } else { numerator as f64 });
        Some(Self { numerator, denominator: denominator.try_into().ok()? })
            .filter(|_| is_short(numerator.range))
    }
}

fn is_short(range: Range) -> bool {
    range.fits(NarrowType::I16) || range.fits(NarrowType::U16)
}

impl Builder {
    /// The integer that is nearest to the ideal value of `value`, or else one that is stored in a byte alike.
    /// [`Builder::far_from_halves`] must have accepted the value.
    pub fn rounded_quotient(&mut self, value: Known) -> Option<Known> {
        let Fraction { numerator, denominator } =
            self.fraction(value, &mut Fractions::default())?;
        if denominator == 1 {
            return Some(numerator.given(&[value]));
        }
        let raised =
            self.short(Op::Add, &[numerator, Known::constant((denominator / 2).into())])?;
        let dividend = self.short(Op::Greater, &[raised, Known::constant(0.0)])?;
        self.divided(dividend, denominator, value)
    }

    /// `op`, which rounds down or to the nearest, of a natural number over a whole constant. `f64` has such a
    /// quotient on the right side of every whole number and every half.
    pub fn whole_quotient(&mut self, op: Op, value: Known) -> Option<Known> {
        let (kind, operands) = self.definition(value)?;
        let (dividend, constant) = (operands[0], operands.get(1)?.as_constant()?);
        let divisor = match kind {
            Kind::Op(Op::Div) => constant,
            Kind::Op(Op::Mul) if Range::of(constant).fraction_bits.is_some() => 1.0 / constant,
            _ => return None,
        };
        let is_natural = dividend.range.low >= 0.0 && !dividend.range.may_be_negative_zero;
        if !is_natural || !self.is_short(dividend) || divisor < 2.0 || !is_short(Range::of(divisor))
        {
            return None;
        }
        let dividend = match op {
            Op::Round => {
                self.short(Op::Add, &[dividend, Known::constant((divisor / 2.0).floor())])?
            }
            _ => dividend,
        };
        Some(self.divided(dividend, divisor as u16, value)?.given(&[value]))
    }

    /// The quotient of a natural number, without its remainder. It takes the place of `value`.
    fn divided(&mut self, dividend: Known, divisor: u16, value: Known) -> Option<Known> {
        let (upper, shift) = if divisor.is_power_of_two() {
            (dividend, divisor.ilog2() as u8)
        } else {
            let (factor, shift) = reciprocal(divisor, dividend.range.high as u64)?;
            let largest = (dividend.range.high as u64 * u64::from(factor)) >> u16::BITS;
            let upper = Known { range: Range::whole(0.0, largest as f64), ..value };
            let factors = [dividend, Known::constant(factor.into())];
            (self.computed(Kind::UpperProduct, &factors, NarrowType::U16, upper), shift)
        };
        if shift == 0 {
            Some(upper)
        } else {
            self.short(Op::ShiftRight, &[upper, Known::constant(shift.into())])
        }
    }

    /// An operation on whole numbers, if it takes no more than 16 bits.
    fn short(&mut self, op: Op, operands: &[Known]) -> Option<Known> {
        self.op(op, operands).filter(|&result| self.is_short(result))
    }

    fn is_short(&self, value: Known) -> bool {
        is_short(value.range) && self.type_of(value).is_none_or(|of| of <= NarrowType::U16)
    }

    fn times(&mut self, value: Known, factor: u16) -> Option<Known> {
        if factor == 1 {
            Some(value)
        } else {
            self.short(Op::Mul, &[value, Known::constant(factor.into())])
        }
    }

    fn fraction(&mut self, value: Known, known: &mut Fractions) -> Option<Fraction> {
        if let Some(constant) = value.as_constant() {
            return Fraction::of_constant(constant);
        }
        if value.range.is_whole() && value.range.fits(NarrowType::F32) {
            return self.is_short(value).then_some(Fraction { numerator: value, denominator: 1 });
        }
        let Home::Node(node) = value.home else { return None };
        if let Some(&fraction) = known.get(&node) {
            return Some(fraction);
        }
        let (kind, operands) = self.definition(value)?;
        let mut of = |value| crate::with_stack(|| self.fraction(value, known));
        let fraction = match (kind, &operands[..]) {
            (Kind::Op(op @ (Op::Abs | Op::Neg)), &[a]) => {
                let a = of(a)?;
                Fraction { numerator: self.short(op, &[a.numerator])?, ..a }
            }
            (Kind::Op(Op::Mul), &[a, b]) => {
                let factors = [of(a)?, of(b)?];
                self.product(factors)?
            }
            (Kind::Op(Op::Div), &[a, b]) => {
                let factors = [of(a)?, Fraction::of_constant(1.0 / b.as_constant()?)?];
                self.product(factors)?
            }
            (Kind::Op(op @ (Op::Add | Op::Sub | Op::Lesser | Op::Greater)), &[a, b]) => {
                let terms = [of(a)?, of(b)?];
                let (numerators, denominator) = self.over_common_denominator(terms)?;
                Fraction { numerator: self.short(op, &numerators)?, denominator }
            }
            (Kind::Choose, &[truth, yes, no]) => {
                let outcomes = [of(yes)?, of(no)?];
                let ([yes, no], denominator) = self.over_common_denominator(outcomes)?;
                let numerator = self.choose(truth, yes, no);
                Some(Fraction { numerator, denominator }).filter(|_| self.is_short(numerator))?
            }
            _ => return None,
        };
        known.insert(node, fraction);
        Some(fraction)
    }

    fn over_common_denominator(&mut self, [a, b]: [Fraction; 2]) -> Option<([Known; 2], u16)> {
        let shared = gcd(a.denominator.into(), b.denominator.into()) as u16;
        let common = (a.denominator / shared).checked_mul(b.denominator)?;
        let [a, b] = [a, b].map(|term| self.times(term.numerator, common / term.denominator));
        Some(([a?, b?], common))
    }

    fn product(&mut self, [mut a, mut b]: [Fraction; 2]) -> Option<Fraction> {
        if a.numerator.as_constant().is_some() {
            (a, b) = (b, a);
        }
        // The 255 of `255*(i/255)` cancels.
        if let Some(constant) = b.numerator.as_constant() {
            let shared = gcd(constant.abs() as u64, a.denominator.into()) as u16;
            a.denominator /= shared;
            b.numerator = Known::constant(constant / f64::from(shared)).given(&[b.numerator]);
        }
        let numerator = match b.numerator.as_constant() {
            Some(1.0) => a.numerator.given(&[b.numerator]),
            _ => self.short(Op::Mul, &[a.numerator, b.numerator])?,
        };
        Some(Fraction { numerator, denominator: a.denominator.checked_mul(b.denominator)? })
    }
}

/// A factor and a shift such that `n/divisor` is `n*factor >> 16 + shift`, for every `n` up to `largest`.
fn reciprocal(divisor: u16, largest: u64) -> Option<(u16, u8)> {
    (0..u16::BITS as u8).find_map(|shift| {
        let scale = 1_u64 << (u16::BITS + u32::from(shift));
        let factor = scale.div_ceil(divisor.into());
        // The product is too great by less than the `1/divisor` that a quotient lacks of the next.
        let is_close = (factor * u64::from(divisor) - scale) * largest < scale;
        Some((factor.try_into().ok()?, shift)).filter(|_| is_close)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reciprocal_gives_every_quotient() {
        for (divisor, largest) in
            [(3, 65535), (5, 1500), (7, 30000), (9, 2299), (255, 65152), (9999, 20000)]
        {
            let (factor, shift) = reciprocal(divisor, largest).unwrap();
            for dividend in 0..=largest {
                assert_eq!(
                    (dividend * u64::from(factor)) >> (16 + shift),
                    dividend / u64::from(divisor)
                );
            }
        }
        assert_eq!(reciprocal(7, 65535), None);
    }
}
