//! What a tape can do to vectors of numbers. Every target has an instruction or two for each.
//!
//! A flag is the sign bit of a lane; its other bits mean nothing.

use gmath_core::ops::{Comparison, Primitive};

#[derive(Clone, Copy)]
pub enum Unary {
    Sqrt,
    Floor,
    Ceil,
    Trunc,
}

#[derive(Clone, Copy)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    /// The first if it is less, and else the second, even if that is NaN.
    Min,
    /// The first if it is greater, and else the second.
    Max,
    And,
    /// The bits of the second that the first lacks.
    AndNot,
    Or,
    Xor,
    Compare(Comparison),
}

/// How a primitive operation is computed.
#[derive(Clone, Copy)]
pub enum Form {
    Unary(Unary),
    Binary(Binary),
    /// The operation takes a mask of the sign bit, and then the operand.
    OnSign(Binary),
}

impl Form {
    /// `None` leaves the operation to the VM. The match has no wildcard, so that a new primitive cannot
    /// be forgotten.
    pub fn of(primitive: Primitive) -> Option<Self> {
        Some(match primitive {
            Primitive::Add => Self::Binary(Binary::Add),
            Primitive::Sub => Self::Binary(Binary::Sub),
            Primitive::Mul => Self::Binary(Binary::Mul),
            Primitive::Div => Self::Binary(Binary::Div),
            Primitive::Lesser => Self::Binary(Binary::Min),
            Primitive::Greater => Self::Binary(Binary::Max),
            Primitive::Neg => Self::OnSign(Binary::Xor),
            Primitive::Abs => Self::OnSign(Binary::AndNot),
            Primitive::Sqrt => Self::Unary(Unary::Sqrt),
            Primitive::Floor => Self::Unary(Unary::Floor),
            Primitive::Ceil => Self::Unary(Unary::Ceil),
            Primitive::Trunc => Self::Unary(Unary::Trunc),
            Primitive::BitAnd
            | Primitive::BitOr
            | Primitive::BitXor
            | Primitive::ShiftLeft
            | Primitive::ShiftRight => return None,
        })
    }
}
