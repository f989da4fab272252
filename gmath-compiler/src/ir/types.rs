//! The types of values.
//!
//! A type says which values are possible, and leaves to each back end how to hold them. Since every
//! number of the language is an `f64`, an integer is also a float, and needs no conversion to be used as
//! one. The type of a value follows from its expression and the types of the operands.

use std::fmt;

use gmath_core::ops::Op;

use super::{Block, Expr, Names, Operand, Stmt, Value};
use crate::lower::{Kernel, Varying};

/// The largest constant that counts as an integer. A program has fewer than 2^28 statements and its loops
/// count in ones, so sums of such steps stay exact.
const LARGEST_STEP: f64 = (1 << 20) as f64;

/// The type of a value or a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// Any `f64`.
    Float,
    /// A coordinate, a counter or the number of a row. It is whole, never -0, and exact both as an `f64`
    /// and as an `i64`.
    Int,
    /// A truth value.
    Bool,
    /// In a kernel, a truth value for each lane.
    Mask,
}

impl Type {
    /// Whether a value of this type may stand where `wanted` is asked for.
    pub fn fits(self, wanted: Type) -> bool {
        self == wanted
            || matches!((self, wanted), (Type::Int, Type::Float) | (Type::Bool, Type::Mask))
    }

    /// Whether it is a truth value or a mask.
    pub fn is_flag(self) -> bool {
        self.fits(Type::Mask)
    }

    fn of_constant(number: f64) -> Self {
        let is_int =
            number.abs() <= LARGEST_STEP && f64::from(number as i32).to_bits() == number.to_bits();
        if is_int { Type::Int } else { Type::Float }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Type::Float => "float",
            Type::Int => "int",
            Type::Bool => "bool",
            Type::Mask => "mask",
        })
    }
}

/// The type of each value of some code.
#[derive(Clone, Debug)]
pub struct Types(Vec<Type>);

impl Types {
    /// The table before any definition has been seen.
    pub fn new(names: &Names) -> Self {
        Self(vec![Type::Float; names.values as usize])
    }

    /// The types in scalar code.
    pub fn of(code: &Block, names: &Names) -> Self {
        let mut types = Self::new(names);
        code.walk(&mut |stmt| types.note(stmt, names, None));
        types
    }

    /// The types in a kernel, where a truth value that differs between lanes is a mask.
    pub fn of_kernel(Kernel { row, pixels, names, varying, .. }: &Kernel) -> Self {
        let mut types = Self::new(names);
        for code in [row, pixels] {
            code.walk(&mut |stmt| types.note(stmt, names, Some(varying)));
        }
        types
    }

    /// Gives its type to the value that a statement defines. Statements must come in order.
    pub fn note(&mut self, stmt: &Stmt, names: &Names, varying: Option<&Varying>) {
        let Stmt::Let(value, expr) = stmt else { return };
        let is_int = |operand| self.operand(operand) == Type::Int;
        let found = match *expr {
            Expr::Get(var) => names.var_type(var),
            Expr::Column | Expr::RowStart(_) => Type::Int,
            // A sum of two values could double again and again, until it is no longer exact.
            Expr::Op(Op::Add | Op::Sub, [a, b @ Operand::Const(_), _])
            | Expr::Op(Op::Add | Op::Sub, [a @ Operand::Const(_), b, _])
            | Expr::Select(_, a, b)
                if is_int(a) && is_int(b) =>
            {
                Type::Int
            }
            Expr::Op(..)
            | Expr::Select(..)
            | Expr::Load(..)
            | Expr::LoadByte(..)
            | Expr::Read(_) => Type::Float,
            Expr::Compare(..) | Expr::And(..) | Expr::Or(..) | Expr::Not(_) | Expr::Any(_) => {
                Type::Bool
            }
        };
        let varies = varying.is_some_and(|varying| varying.operand(Operand::Value(*value)));
        if let Some(entry) = self.0.get_mut(value.index()) {
            *entry = if found == Type::Bool && varies { Type::Mask } else { found };
        }
    }

    /// The type of a value. One that is not defined counts as a float, so that broken code can be printed.
    pub fn value(&self, value: Value) -> Type {
        self.0.get(value.index()).copied().unwrap_or(Type::Float)
    }

    /// The type of an operand.
    pub fn operand(&self, operand: Operand) -> Type {
        match operand {
            Operand::Const(number) => Type::of_constant(number),
            Operand::Value(value) => self.value(value),
            Operand::Bool(_) => Type::Bool,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::optimised;

    /// The type of a formula's result.
    fn type_of(formula: &str) -> Type {
        let program = optimised(formula);
        let body = &program.sections[gmath_core::plan::Section::Body as usize];
        let Some(&Stmt::Output(_, result)) = body.last() else { panic!("{program}") };
        Types::of(body, &program.names).operand(result)
    }

    #[test]
    fn only_what_is_certainly_a_small_whole_number_is_an_int() {
        for formula in ["7", "x", "y - 3", "5 - x", "a ? x : 1", "a > 0"] {
            assert_eq!(type_of(formula), Type::Int, "{formula}");
        }
        // These can be a fraction, NaN, -0 or too large.
        for formula in
            ["0.5", "-0", "1e10", "x + 0.5", "floor(a)", "-x", "x + y", "a ? x : nan", "i"]
        {
            assert_eq!(type_of(formula), Type::Float, "{formula}");
        }
    }
}
