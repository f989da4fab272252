//! Which numbers get a copy as an integer, so that an index is ready without a conversion, and a counter is
//! tested without one.
//!
//! The copy of a value of type int is exact. A formula's own counter is a float, and its copy follows it in
//! wrapping arithmetic. That is a guess, since the number may have a fraction or be too large, so an index
//! compares the two. The processor predicts that branch, and has the address long before the comparison
//! is done.

use gmath_compiler::ir::{Expr, Mode, Names, Operand, Position, Stmt, Type, Types, Value, Var};
use gmath_core::ops::Op;
use rustc_hash::{FxHashMap, FxHashSet};

/// A larger constant is unlikely to be part of an index.
const LARGEST_SHIFT: f64 = 1e9;

/// Through how many variables a fraction is followed. To miss one only costs time.
const WALKS: usize = 4;

/// How an integer copy is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Derivation {
    /// From the number, by truncating it.
    Converted,
    /// From the integer copies of the operands, and right for certain.
    Exact,
    /// From the integer copies of the operands.
    Guessed,
    /// As a guess, which is then compared with the number. From there on it is as if converted.
    Checked,
}

#[derive(Default)]
pub struct IntegerCopies {
    pub values: FxHashMap<Value, Derivation>,
    pub vars: FxHashSet<Var>,
}

pub fn is_whole(value: f64) -> bool {
    value.fract() == 0.0 && value.abs() < LARGEST_SHIFT
}

impl IntegerCopies {
    pub fn of(statements: &[&Stmt], names: &Names) -> Self {
        let (mut definitions, mut assignments) =
            (FxHashMap::default(), FxHashMap::<_, Vec<_>>::default());
        for stmt in statements {
            match stmt {
                Stmt::Let(value, expr) => _ = definitions.insert(*value, expr),
                Stmt::Set(var, value) => assignments.entry(*var).or_default().push(*value),
                _ => {}
            }
        }
        let unlikely = unlikely_whole(statements);
        let mut types = Types::new(names);
        statements.iter().for_each(|stmt| types.note(stmt, names, None));

        let (mut integers, mut wanted) = (Self::default(), Vec::new());
        statements.iter().for_each(|stmt| indices(stmt, &mut wanted));
        let used_as_index: FxHashSet<_> = wanted.iter().copied().collect();
        for stmt in statements {
            if let Stmt::Let(_, Expr::Compare(_, a, b)) = **stmt
                && [a, b].iter().all(|&operand| types.operand(operand) == Type::Int)
            {
                wanted.extend([a, b]);
            }
        }
        while let Some(operand) = wanted.pop() {
            let Some(value) = operand.value().filter(|value| !integers.values.contains_key(value))
            else {
                continue;
            };
            let computed = if types.value(value) == Type::Int {
                Derivation::Exact
            } else if used_as_index.contains(&operand) {
                Derivation::Checked
            } else {
                Derivation::Guessed
            };
            let derivation = match definitions.get(&value).filter(|_| !unlikely.contains(&value)) {
                Some(Expr::RowStart(_)) => Derivation::Exact,
                Some(&&Expr::Get(var)) => {
                    if integers.vars.insert(var) {
                        wanted.extend(assignments.get(&var).into_iter().flatten());
                    }
                    computed
                }
                Some(&&Expr::Op(Op::Add | Op::Sub | Op::Mul | Op::Neg, [a, b, _])) => {
                    wanted.extend([a, b]);
                    computed
                }
                _ => Derivation::Converted,
            };
            integers.values.insert(value, derivation);
        }
        integers
    }
}

/// The values that come from anything but counting and rounding.
fn unlikely_whole(statements: &[&Stmt]) -> FxHashSet<Value> {
    let (mut values, mut vars) = (FxHashSet::default(), FxHashSet::default());
    for _ in 0..WALKS {
        for stmt in statements {
            let is_likely = |operand: &Operand| match *operand {
                Operand::Const(value) => is_whole(value),
                Operand::Value(value) => !values.contains(&value),
                Operand::Bool(_) => false,
            };
            match stmt {
                Stmt::Set(var, value) if !is_likely(value) => _ = vars.insert(*var),
                Stmt::Let(value, expr) => {
                    let is_likely = match expr {
                        Expr::Get(var) => !vars.contains(var),
                        Expr::RowStart(_) => true,
                        Expr::Select(_, yes, no) => is_likely(yes) && is_likely(no),
                        Expr::Op(Op::Floor | Op::Ceil | Op::Trunc | Op::Int | Op::Round, _) => true,
                        Expr::Op(op, _) if op.is_bitwise() => true,
                        Expr::Op(
                            Op::Add
                            | Op::Sub
                            | Op::Mul
                            | Op::Neg
                            | Op::Mod
                            | Op::Lesser
                            | Op::Greater,
                            all,
                        ) => all.iter().all(is_likely),
                        _ => false,
                    };
                    if !is_likely {
                        values.insert(*value);
                    }
                }
                _ => {}
            }
        }
    }
    values
}

/// Appends the operands that a statement uses as indices.
fn indices(stmt: &Stmt, found: &mut Vec<Operand>) {
    match stmt {
        Stmt::Let(_, Expr::Load(_, at)) | Stmt::Store(_, at, _) => found.push(*at),
        Stmt::Let(_, Expr::RowStart(row)) => found.extend(row.coordinates),
        Stmt::Let(_, Expr::Read(access)) | Stmt::Write(access, _) => match access.position {
            Position::At { coordinates, interpolation: Mode::NEAREST } => found.extend(coordinates),
            Position::At { .. } => {}
            Position::Offset(offset) => found.push(offset),
            Position::InChannel { offset: a, channel: b }
            | Position::InRow { start: a, x: b }
            | Position::Beside { start: a, shift: b } => found.extend([a, b]),
        },
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use gmath_compiler::ir::Array;

    use super::*;

    /// How the index gets its integer in `array[op(variable, constant)]`.
    fn derivation(variable: Type, op: Op, constant: f64) -> Derivation {
        let (mut names, mut code) = (Names::default(), Vec::new());
        let var = names.typed_var(variable);
        let read = names.define(&mut code, Expr::Get(var));
        let index = names.define(&mut code, Expr::op(op, &[read, Operand::Const(constant)]));
        names.define(&mut code, Expr::Load(Array::INPUTS, index));
        IntegerCopies::of(&code.iter().collect::<Vec<_>>(), &names).values[&index.value().unwrap()]
    }

    #[test]
    fn only_an_int_is_trusted_without_a_test() {
        assert_eq!(derivation(Type::Int, Op::Add, 1.0), Derivation::Exact);
        assert_eq!(derivation(Type::Int, Op::Mul, 3.0), Derivation::Checked);
        assert_eq!(derivation(Type::Float, Op::Add, 1.0), Derivation::Checked);
        assert_eq!(derivation(Type::Int, Op::Add, 0.5), Derivation::Converted);
        assert_eq!(derivation(Type::Int, Op::Div, 2.0), Derivation::Converted);
    }
}
