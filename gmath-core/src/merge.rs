//! The operators of `merge()`.

use crate::ops;

/// How the threads' copies of a variable are combined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Merge {
    Assign,
    Add,
    Sub,
    Mul,
    Div,
    BitAnd,
    BitOr,
    BitXor,
    And,
    Or,
    Min,
    Max,
}

impl Merge {
    /// All of them, each at the position that it converts to.
    pub const ALL: [Self; 12] = {
        use Merge::*;
        [Assign, Add, Sub, Mul, Div, BitAnd, BitOr, BitXor, And, Or, Min, Max]
    };

    /// How a formula writes it.
    pub fn symbol(self) -> &'static str {
        ["=", "+", "-", "*", "/", "&", "|", "xor", "&&", "||", "min", "max"][self as usize]
    }

    /// Combines the value so far with the next thread's.
    pub fn apply(self, total: f64, next: f64) -> f64 {
        match self {
            Self::Assign => next,
            Self::Add => total + next,
            Self::Sub => total - next,
            Self::Mul => total * next,
            Self::Div => total / next,
            Self::BitAnd => ops::bit_and(total, next),
            Self::BitOr => ops::bit_or(total, next),
            Self::BitXor => ops::bit_xor(total, next),
            Self::And => u8::from(total != 0.0 && next != 0.0).into(),
            Self::Or => u8::from(total != 0.0 || next != 0.0).into(),
            Self::Min => ops::lesser(next, total),
            Self::Max => ops::greater(next, total),
        }
    }
}
