//! A result is rounded when it is stored, so the last steps towards it need not be exact in themselves.
//! Each rule here gives a cheaper value that is certain to be stored as the exact one is.

use gmath_core::{
    narrow::{LARGEST_WHOLE_SINGLE, NarrowType},
    ops::Op,
    stencil::{Sources, Targets},
};
use rustc_hash::FxHashMap;

use super::{
    Kind, NodeId,
    range::Range,
    types::{Builder, Home, Known},
};

/// A quotient of whole numbers that is not a half is at least `1/(2*divisor)` away from one. Up to this
/// divisor, that is more than `f32` can be off by in the range of a byte.
const LARGEST_BYTE_DIVISOR: f64 = (1 << 14) as f64;

/// A value, and the targets that it is right for.
pub type Stored = (Known, Targets);

impl Builder {
    /// A value that is stored as `value` is.
    pub fn stored(&mut self, value: Known, sources: Sources) -> Stored {
        let is_double = self.type_of(value) == Some(NarrowType::F64);
        if sources == Sources::Bytes
            && let Some(cheaper) = self.by_shifting(value).or_else(|| self.as_fraction(value))
        {
            return (cheaper, Targets::SinglesAndBytes);
        }
        let nearest =
            is_double.then(|| self.nearest_single(value, sources, &mut Default::default()));
        let serves =
            |&(_, targets): &Stored| sources != Sources::Bytes || targets > Targets::Singles;
        nearest.flatten().filter(serves).unwrap_or((value, Targets::All))
    }

    /// The operation that gives a value, and its operands.
    pub fn definition(&self, value: Known) -> Option<(Kind, Vec<Known>)> {
        let Home::Node(node) = value.home else { return None };
        Some((self.nodes[node.0].kind, self.operands.get(&node)?.clone()))
    }

    /// An odd fraction in integers if they are short enough, and else in `f32`.
    fn as_fraction(&mut self, value: Known) -> Option<Known> {
        let is_double = self.type_of(value) == Some(NarrowType::F64);
        let single = is_double.then(|| self.far_from_halves(value))??;
        Some(self.rounded_quotient(value).unwrap_or(single))
    }

    /// An integer over a power of two, rounded as a byte is: by adding a half and shifting.
    fn by_shifting(&mut self, value: Known) -> Option<Known> {
        let (Kind::Op(Op::Mul), operands) = self.definition(value)? else { return None };
        let (sum, bits) = (operands[0], operands[1].range.fraction_bits.filter(|&bits| bits > 0)?);
        let divisor = f64::from(1 << bits);
        if operands[1].as_constant()? * divisor != 1.0 || !self.type_of(sum)?.is_integer() {
            return None;
        }
        let raised = self.op(Op::Add, &[sum, Known::constant(divisor / 2.0)])?;
        self.op(Op::ShiftRight, &[raised, Known::constant(bits.into())])
    }

    /// The `f32` that is nearest to a value, if `f32` arithmetic gives it. It is right for an integer type
    /// if it lies on the same side of every half there. `found` spares a value with several uses a second visit.
    fn nearest_single(
        &mut self,
        value: Known,
        sources: Sources,
        found: &mut FxHashMap<NodeId, Stored>,
    ) -> Option<Stored> {
        let is_single = |value: &Known| value.range.fits(NarrowType::F32);
        if is_single(&value) {
            return Some((value, Targets::All));
        }
        let Home::Node(node) = value.home else { return None };
        if let Some(&stored) = found.get(&node) {
            return Some(stored);
        }
        let (kind, mut operands) = self.definition(value)?;
        let are_whole = operands.iter().all(|operand| operand.range.is_whole());
        let largest = |at: usize| operands[at].range.largest();
        let targets = match kind {
            // A product of floats may round to a zero, whose sign would then take no part in the order.
            Kind::Op(Op::Lesser | Op::Greater) if sources == Sources::Floats => return None,
            // Rounding keeps the order, so it may come before these as well as after.
            Kind::Op(Op::Abs | Op::Neg | Op::Lesser | Op::Greater) | Kind::Choose => {
                let mut targets = Targets::All;
                for operand in &mut operands {
                    let (single, own) =
                        crate::with_stack(|| self.nearest_single(*operand, sources, found))?;
                    (*operand, targets) = (single, targets.min(own));
                }
                targets
            }
            // `f64` has over twice the digits, so rounding these twice is the same as rounding once.
            _ if !operands.iter().all(is_single) => return None,
            // The error is at most 2⁻²⁴ of the quotient, and so under a quarter of `1/divisor`.
            Kind::Op(Op::Div) if are_whole && largest(0) <= LARGEST_WHOLE_SINGLE => {
                Targets::SinglesAndShorts
            }
            Kind::Op(Op::Div) if are_whole && largest(1) <= LARGEST_BYTE_DIVISOR => {
                Targets::SinglesAndBytes
            }
            // The root of a whole number is at least 2⁻¹¹ away from a half in the range of a byte.
            Kind::Op(Op::Sqrt) if are_whole => Targets::SinglesAndBytes,
            // A whole number is rounded only far beyond the ends of these types.
            Kind::Op(Op::Add | Op::Sub | Op::Mul) if are_whole => Targets::SinglesAndShorts,
            Kind::Op(Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Sqrt) => Targets::Singles,
            _ => return None,
        };
        let operands =
            operands.iter().map(|&value| self.converted(value, NarrowType::F32)).collect();
        let home = Home::Node(self.node(NarrowType::F32, kind, operands));
        let stored = (Known { home, range: Range::ANY, ..value }, targets);
        found.insert(node, stored);
        Some(stored)
    }
}
