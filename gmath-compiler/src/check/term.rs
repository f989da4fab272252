//! What an expression stands for while it is being checked.
//!
//! A term may be lazy. As in G'MIC, a variable is read only when an operator needs it, so `a + (a =
//! 1)` sees the new value. Code that must keep the present value takes a snapshot. A computed value
//! belongs to its block, and must go through a variable to outlive it.

use std::rc::Rc;

use crate::ir::{Array, Value, Var};

#[derive(Clone, Copy, Debug)]
pub enum Scalar {
    Const(f64),
    /// A constant of the language that is known only on binding.
    Bound(Var),
    /// A value that has been computed.
    Computed(Value),
    /// A variable, to be read when an operator needs it.
    Var(Var),
    /// A component of a vector, to be read when an operator needs it.
    Component(Array, usize),
}

impl Scalar {
    pub const ZERO: Scalar = Scalar::Const(0.0);
    pub const ONE: Scalar = Scalar::Const(1.0);
    pub const NAN: Scalar = Scalar::Const(f64::NAN);

    pub fn count(count: usize) -> Self {
        Scalar::Const(count as f64)
    }

    /// Its value, if that is known now.
    pub fn known(self) -> Option<f64> {
        match self {
            Scalar::Const(value) => Some(value),
            _ => None,
        }
    }

    /// Whether it is known before the first pixel.
    pub fn is_constant(self) -> bool {
        matches!(self, Scalar::Const(_) | Scalar::Bound(_))
    }

    /// Whether both are certainly the same constant.
    pub fn is(self, other: Scalar) -> bool {
        match (self, other) {
            (Scalar::Const(a), Scalar::Const(b)) => a == b,
            (Scalar::Bound(a), Scalar::Bound(b)) => a == b,
            _ => false,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Vector {
    /// Components that are constant or computed.
    List(Rc<[Scalar]>),
    Memory(Array),
}

#[derive(Clone, Debug)]
pub enum Term {
    Scalar(Scalar),
    Vector(Vector),
}

impl Term {
    pub const NAN: Term = Term::Scalar(Scalar::NAN);

    pub fn list(components: impl IntoIterator<Item = Scalar>) -> Self {
        Term::Vector(Vector::List(components.into_iter().collect()))
    }

    pub fn memory(array: Array) -> Self {
        Term::Vector(Vector::Memory(array))
    }

    pub fn is_vector(&self) -> bool {
        matches!(self, Term::Vector(_))
    }

    pub fn scalar(&self) -> Option<Scalar> {
        match self {
            Term::Scalar(scalar) => Some(*scalar),
            Term::Vector(_) => None,
        }
    }

    /// The components, if it is a vector and all are known now.
    pub fn known_components(&self) -> Option<Vec<f64>> {
        match self {
            Term::Vector(Vector::List(list)) => {
                list.iter().map(|component| component.known()).collect()
            }
            _ => None,
        }
    }
}

impl From<Scalar> for Term {
    fn from(scalar: Scalar) -> Self {
        Term::Scalar(scalar)
    }
}

impl From<f64> for Term {
    fn from(value: f64) -> Self {
        Term::Scalar(Scalar::Const(value))
    }
}

impl From<bool> for Term {
    fn from(holds: bool) -> Self {
        f64::from(u8::from(holds)).into()
    }
}
