//! Conditions on sizes. They are tested while compiling if the sizes are known, else on binding.

use crate::{Error, ErrorKind, Result};

/// The most components that a vector can be said to have. Its size in bytes fits an `isize`.
pub const LARGEST_SIZE: usize = 1 << if usize::BITS < 64 { 27 } else { 48 };

/// A condition on two numbers, `a` and `b`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Requirement {
    /// Operands of sizes `a` and `b` are of one size.
    SameSize,
    /// A vector of size `a` has size `b`.
    HasSize,
    /// `a` is an index into a vector of size `b`.
    Index,
    /// `a` can be a vector's size.
    Size,
    /// `a*b` is a product of components or of a matrix and a vector.
    Product,
}

impl Requirement {
    /// All of them, each at the position that it converts to.
    pub const ALL: [Self; 5] =
        [Self::SameSize, Self::HasSize, Self::Index, Self::Size, Self::Product];

    /// Tests the condition.
    pub fn check(self, a: f64, b: f64) -> Result<()> {
        let message = match self {
            Self::SameSize | Self::Product if a != b && (self == Self::SameSize || a != b * b) => {
                format!("the sizes do not match: a vector of {a} and a vector of {b}")
            }
            Self::HasSize if a != b => format!("expected a vector of {b}, found a vector of {a}"),
            Self::Index if !(a > -1.0 && a < b) => {
                format!("index {a} is out of range for a vector of {b}")
            }
            Self::Size if a > LARGEST_SIZE as f64 => {
                let message = format!("a vector of {a:e} components passes every memory limit");
                return Err(Error::new(ErrorKind::Memory, message));
            }
            Self::Size if !(a >= 1.0 && a.fract() == 0.0) => {
                format!("a size must be a whole number of at least 1, not {a}")
            }
            _ => return Ok(()),
        };
        Err(Error::new(ErrorKind::Size, message))
    }
}
