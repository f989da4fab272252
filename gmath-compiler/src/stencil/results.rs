//! A result is rounded when it is stored, so the last steps towards it need not be exact in themselves.
//! Each rule here gives a cheaper value that is certain to be stored as the exact one is.

use gmath_core::{narrow::NarrowType, ops::Op, stencil::Sources};

use super::{
    Kind,
    range::Range,
    types::{Builder, Home, Known},
};

/// A quotient of whole numbers that is not a half is at least `1/(2*divisor)` away from one. Up to this
/// divisor, that is more than `f32` can be off by in the range of a byte.
const LARGEST_BYTE_DIVISOR: f64 = (1 << 14) as f64;

impl Builder {
    /// A value that is stored as `value` is, and whether it is a rounded one.
    pub fn stored(&mut self, value: Known, sources: Sources) -> (Known, bool) {
        if sources == Sources::Bytes
            && let Some(whole) = self.by_shifting(value)
        {
            return (whole, false);
        }
        let is_double = self.type_of(value) == Some(NarrowType::F64);
        let single = is_double.then(|| self.nearest_single(value, sources)).flatten();
        let is_exact = value.range.fits(NarrowType::F32) || self.rules.allows_singles;
        (single.unwrap_or(value), !is_exact)
    }

    /// The operation that gives a value, and its operands.
    fn definition(&self, value: Known) -> Option<(Kind, Vec<Known>)> {
        let Home::Node(node) = value.home else { return None };
        Some((self.nodes[node.0].kind, self.operands.get(&node)?.clone()))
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

    /// The `f32` that is nearest to a value, if `f32` arithmetic gives it. For bytes it must also lie on
    /// the same side of every half.
    fn nearest_single(&mut self, value: Known, sources: Sources) -> Option<Known> {
        let is_single = |value: &Known| value.range.fits(NarrowType::F32);
        if is_single(&value) {
            return Some(value);
        }
        let (kind, mut operands) = self.definition(value)?;
        let are_whole = operands.iter().all(|operand| operand.range.is_whole());
        let holds_for_bytes = match kind {
            // A product of floats may round to a zero, whose sign would then take no part in the order.
            Kind::Op(Op::Lesser | Op::Greater) if sources == Sources::Floats => return None,
            // Rounding keeps the order, so it may come before these as well as after.
            Kind::Op(Op::Abs | Op::Neg | Op::Lesser | Op::Greater) | Kind::Choose => {
                for operand in &mut operands {
                    *operand = self.nearest_single(*operand, sources)?;
                }
                true
            }
            // `f64` has over twice the digits, so rounding these twice is the same as rounding once.
            _ if !operands.iter().all(is_single) => return None,
            Kind::Op(Op::Add | Op::Sub | Op::Mul) => false,
            Kind::Op(Op::Div) => are_whole && operands[1].range.largest() <= LARGEST_BYTE_DIVISOR,
            // The root of a whole number is at least 2⁻¹¹ away from a half in the range of a byte.
            Kind::Op(Op::Sqrt) => are_whole,
            _ => return None,
        };
        if sources == Sources::Bytes && !holds_for_bytes {
            return None;
        }
        let operands =
            operands.iter().map(|&value| self.converted(value, NarrowType::F32)).collect();
        let home = Home::Node(self.node(NarrowType::F32, kind, operands));
        Some(Known { home, range: Range::ANY, ..value })
    }
}
