//! Runs a light kernel on symbols, to learn which primitive operations it consists of.
//!
//! A light kernel has no branch, so one run sees all of it. This is how the JITs get an operation
//! such as `mod` without a second definition.

use std::{cell::RefCell, ops};

use gmath_compiler::ir::{Expr, Operand, Value};
use gmath_core::{
    lanes::{IntegerOp, Real},
    ops::{Comparison, Op, exact_inverse},
};

thread_local! {
    /// The first free value, and the expressions of the values from there on.
    static TAPE: RefCell<(u32, Vec<Expr>)> = const { RefCell::new((0, Vec::new())) };
}

/// The result of a light operation, and the expressions of the new values from `first_free` on.
pub fn expand(op: Op, operands: [Operand; 3], first_free: u32) -> Option<(Operand, Vec<Expr>)> {
    TAPE.set((first_free, Vec::new()));
    Some((op.visit_light(&operands.map(Symbol)[..])?.0, TAPE.take().1))
}

/// A number or a flag.
#[derive(Clone, Copy)]
struct Symbol(Operand);

/// Folds what a constant operand of the traced operation settles.
fn record(expr: Expr) -> Symbol {
    use Operand::Const;
    let expr = match expr {
        Expr::Op(op, [Const(a), Const(b), Const(c)]) => return Symbol(Const(op.apply([a, b, c]))),
        Expr::Compare(comparison, Const(a), Const(b)) => {
            return Symbol(Operand::Bool(comparison.apply(a, b)));
        }
        Expr::Select(Operand::Bool(holds), yes, no) => return Symbol(if holds { yes } else { no }),
        Expr::Op(Op::Div, [a, Const(divisor), _]) if let Some(factor) = exact_inverse(divisor) => {
            Expr::op(Op::Mul, &[a, Const(factor)])
        }
        _ => expr,
    };
    TAPE.with_borrow_mut(|(first, tape)| {
        tape.push(expr);
        Symbol(Operand::Value(Value(*first + tape.len() as u32 - 1)))
    })
}

macro_rules! operators {
    ($($name:ident $method:ident($($other:ident)?) |$own:ident| $expr:expr;)*) => {$(
        impl ops::$name for Symbol {
            type Output = Self;

            fn $method(self $(, Symbol($other): Self)?) -> Self {
                let $own = self.0;
                record($expr)
            }
        }
    )*};
}

operators! {
    Add add(b) |a| Expr::op(Op::Add, &[a, b]);
    Sub sub(b) |a| Expr::op(Op::Sub, &[a, b]);
    Mul mul(b) |a| Expr::op(Op::Mul, &[a, b]);
    Div div(b) |a| Expr::op(Op::Div, &[a, b]);
    Neg neg() |a| Expr::op(Op::Neg, &[a]);
    BitAnd bitand(b) |a| Expr::And(a, b);
    BitOr bitor(b) |a| Expr::Or(a, b);
    Not not() |a| Expr::Not(a);
}

macro_rules! recorded_primitives {
    ($($(#[$doc:meta])* $variant:ident $method:ident($a:ident $(, $b:ident)?) $body:block)*) => {$(
        fn $method(self $(, $b: Self)?) -> Self {
            record(Expr::op(Op::$variant, &[self.0 $(, $b.0)?]))
        }
    )*};
}

impl Real for Symbol {
    type Flags = Self;

    fn splat(value: f64) -> Self {
        Symbol(Operand::Const(value))
    }
    gmath_core::with_primitives!(scalar => recorded_primitives {});
    fn less(self, other: Self) -> Self {
        record(Expr::Compare(Comparison::Less, self.0, other.0))
    }
    fn at_most(self, other: Self) -> Self {
        record(Expr::Compare(Comparison::AtMost, self.0, other.0))
    }
    fn equal(self, other: Self) -> Self {
        record(Expr::Compare(Comparison::Equal, self.0, other.0))
    }
    fn select(flag: Self, yes: Self, no: Self) -> Self {
        record(Expr::Select(flag.0, yes.0, no.0))
    }
    fn integer(self, other: Self, op: IntegerOp) -> Self {
        let op = match op {
            IntegerOp::And => Op::BitAnd,
            IntegerOp::Or => Op::BitOr,
            IntegerOp::Xor => Op::BitXor,
            IntegerOp::ShiftLeft => Op::ShiftLeft,
            IntegerOp::ShiftRight => Op::ShiftRight,
        };
        record(Expr::op(op, &[self.0, other.0]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NUMBERS: [f64; 9] = [0.0, -0.0, 0.5, -2.5, 3.0, 1e200, -1e-200, f64::INFINITY, f64::NAN];

    /// The result of a trace whose first values are `operands`. A flag is 0 or 1.
    fn replay(operands: [f64; 3], (result, trace): &(Operand, Vec<Expr>)) -> f64 {
        let mut values = operands.to_vec();
        for expr in trace {
            let of = |operand| crate::scalar::number(&values, operand);
            values.push(match *expr {
                Expr::Op(op, operands) => {
                    op.primitive().map(|_| op.apply(operands.map(of))).unwrap()
                }
                Expr::Compare(comparison, a, b) => u8::from(comparison.apply(of(a), of(b))).into(),
                Expr::Select(flag, yes, no) => of(if of(flag) == 1.0 { yes } else { no }),
                Expr::And(a, b) => of(a).min(of(b)),
                Expr::Or(a, b) => of(a).max(of(b)),
                Expr::Not(a) => 1.0 - of(a),
                _ => panic!("a trace has `{expr}`"),
            });
        }
        crate::scalar::number(&values, *result)
    }

    #[test]
    fn a_trace_has_only_primitives_and_gives_the_bits_of_its_operation() {
        let symbols = [0, 1, 2].map(|at| Operand::Value(Value(at)));
        for &op in Op::ALL {
            assert_eq!(expand(op, symbols, 3).is_some(), op.is_light());
            let pairs = NUMBERS.into_iter().flat_map(|a| NUMBERS.map(|b| [a, b, 3.0]));
            for operands in pairs.filter(|_| op.is_light()) {
                // A constant operand is folded into the trace.
                for given in [symbols, [symbols[0], Operand::Const(operands[1]), symbols[2]]] {
                    let (found, wanted) =
                        (replay(operands, &expand(op, given, 3).unwrap()), op.apply(operands));
                    let is_same =
                        found.to_bits() == wanted.to_bits() || (found.is_nan() && wanted.is_nan());
                    assert!(is_same, "{op:?} of {operands:?} is {found}, not {wanted}");
                }
            }
        }
    }
}
