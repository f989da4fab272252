//! The interpolation and the boundary of a read.

use gmath_core::{boundary::Boundary, interpolation::Interpolation};

use super::{Operand, Value};

/// An enum that formulas write as a number.
pub trait FromNumber: Copy {
    /// The member that any number stands for.
    fn from_number(number: f64) -> Self;
    /// A number that stands for the member.
    fn number(self) -> f64;
}

impl FromNumber for Boundary {
    #[inline(always)]
    fn from_number(number: f64) -> Self {
        Self::from_number(number)
    }

    fn number(self) -> f64 {
        (self as u8).into()
    }
}

impl FromNumber for Interpolation {
    #[inline(always)]
    fn from_number(number: f64) -> Self {
        Self::from_number(number)
    }

    fn number(self) -> f64 {
        (self as u8).into()
    }
}

/// A member of an enum. It is nearly always known when the formula is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode<T> {
    /// This one.
    Fixed(T),
    /// The one that this number stands for when the code runs.
    Computed(Value),
}

impl Mode<Interpolation> {
    /// No interpolation.
    pub const NEAREST: Self = Self::Fixed(Interpolation::Nearest);
}

impl Mode<Boundary> {
    /// Zero outside the image. It is also what writes carry.
    pub const DIRICHLET: Self = Self::Fixed(Boundary::Dirichlet);
}

impl<T: FromNumber> Mode<T> {
    /// The mode that a number stands for.
    pub fn of(number: Operand) -> Self {
        match number {
            Operand::Const(number) => Self::Fixed(T::from_number(number)),
            Operand::Value(value) => Self::Computed(value),
            Operand::Bool(_) => gmath_core::impossible("a mode is a truth value"),
        }
    }

    /// The member, if it is known.
    pub fn fixed(self) -> Option<T> {
        match self {
            Self::Fixed(member) => Some(member),
            Self::Computed(_) => None,
        }
    }

    /// A number that stands for it.
    pub fn number(self) -> Operand {
        match self {
            Self::Fixed(member) => Operand::Const(member.number()),
            Self::Computed(value) => Operand::Value(value),
        }
    }

    /// The number that chooses the member, if it is not known.
    pub fn operand(self) -> Option<Operand> {
        match self {
            Self::Fixed(_) => None,
            Self::Computed(value) => Some(Operand::Value(value)),
        }
    }

    pub(super) fn operands(&self, visit: &mut dyn FnMut(&Operand)) {
        self.operand().iter().for_each(visit);
    }

    /// A number that `visit` replaces by a constant makes the mode fixed.
    pub(super) fn operands_mut(&mut self, visit: &mut dyn FnMut(&mut Operand)) {
        if let Some(mut number) = self.operand() {
            visit(&mut number);
            *self = Self::of(number);
        }
    }
}
