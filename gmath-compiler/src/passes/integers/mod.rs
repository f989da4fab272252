//! Chooses the counters and indices of scalar code that a back end holds as `i64`.
//!
//! A number is held so only if it is certainly whole, never -0, and exact as an `f64`, so that converting it
//! either way loses nothing. It must also gain from that: it is an index, a comparison with other such
//! numbers tests it, or one of those is computed from it.

pub(super) mod bounds;
mod short_loops;
#[cfg(test)]
mod tests;

use gmath_core::ops::Op;
use rustc_hash::FxHashMap;

use crate::{
    ir::{Block, Expr, Label, Mode, Names, Operand, Position, Stmt, Type, Types, Value, Var},
    stencil::range::Range,
};

/// How a back end holds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Held {
    /// As an `f64`, or as a truth value.
    AsItIs,
    /// It is computed as an `f64`, and converted.
    Converted,
    /// It is computed as an `i64`: from a variable that is one, or by an [`IntegerOperation`] or a selection on
    /// operands that are.
    Integer,
}

/// An operation that gives the same on `i64` as on `f64`, as long as its result is exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum IntegerOperation {
    Add,
    Sub,
    Mul,
    And,
    Or,
    Xor,
    /// Shifts take their distance modulo 64.
    ShiftLeft,
    /// It keeps the sign.
    ShiftRight,
}

impl IntegerOperation {
    /// The form of an operation on integers, if it has one.
    pub fn of(op: Op) -> Option<Self> {
        Some(match op {
            Op::Add => Self::Add,
            Op::Sub => Self::Sub,
            Op::Mul => Self::Mul,
            Op::BitAnd => Self::And,
            Op::BitOr => Self::Or,
            Op::BitXor => Self::Xor,
            Op::ShiftLeft => Self::ShiftLeft,
            Op::ShiftRight => Self::ShiftRight,
            _ => return None,
        })
    }
}

/// The values and variables of some scalar code that are held as integers.
///
/// When the code starts, such a variable may have any number from earlier code. The code then assigns it
/// before reading it, or leaves it alone.
#[derive(Clone, Debug, Default)]
pub struct Integers {
    values: Vec<Held>,
    vars: Vec<bool>,
    /// The values that are never negative.
    naturals: Vec<bool>,
    short_loops: FxHashMap<Label, i64>,
}

impl Integers {
    /// The choice for some code, which no pass may change afterwards.
    pub fn of(code: &Block, names: &Names) -> Self {
        let whole = bounds::analyse(code, names);
        let mut choice = Choice::new(code, names, whole.as_ref());
        code.walk(&mut |stmt| choice.note_uses(stmt));
        choice.follow_demands();
        code.walk(&mut |stmt| choice.extend_to_result(stmt));
        let Some(whole) = whole else { return choice.integers };
        let is_natural = |value| whole.range(Value(value)).is_some_and(|range| range.low >= 0.0);
        Self {
            naturals: (0..names.values).map(is_natural).collect(),
            short_loops: short_loops::charges(code, &whole),
            ..choice.integers
        }
    }

    /// How an operand is held.
    pub fn held(&self, operand: Operand) -> Held {
        match operand {
            Operand::Const(number) if bounds::is_integer(Range::of(number)) => Held::Integer,
            Operand::Value(value) => {
                self.values.get(value.index()).copied().unwrap_or(Held::AsItIs)
            }
            Operand::Const(_) | Operand::Bool(_) => Held::AsItIs,
        }
    }

    /// Whether an operand is at hand as an integer.
    pub fn has(&self, operand: Operand) -> bool {
        self.held(operand) != Held::AsItIs
    }

    /// Whether a comparison of two numbers can be one of integers.
    pub fn compares(&self, a: Operand, b: Operand) -> bool {
        [a, b].map(|operand| self.held(operand)) == [Held::Integer; 2]
    }

    /// Whether such a comparison may ignore the signs. It can then serve as the test of an index too.
    pub fn compares_naturals(&self, a: Operand, b: Operand) -> bool {
        let is_natural = |number: Operand| match number {
            Operand::Value(value) => self.naturals.get(value.index()) == Some(&true),
            _ => number.constant().is_some_and(|number| number >= 0.0),
        };
        self.compares(a, b) && is_natural(a) && is_natural(b)
    }

    /// The work to count on entering a loop, if that ends so soon that its iterations need no counting.
    pub fn charge_ahead(&self, label: Label) -> Option<i64> {
        self.short_loops.get(&label).copied()
    }

    /// Whether a variable is an integer. A number that is assigned to it converts exactly.
    pub fn has_var(&self, var: Var) -> bool {
        self.vars.get(var.index()).is_some_and(|&is_integer| is_integer)
    }
}

struct Choice<'c> {
    definitions: Vec<Option<&'c Expr>>,
    assignments: FxHashMap<Var, Vec<Operand>>,
    /// How each value and variable would be held if it were wanted.
    possible: Integers,
    wanted: Vec<Operand>,
    integers: Integers,
}

impl<'c> Choice<'c> {
    fn new(code: &'c Block, names: &Names, whole: Option<&bounds::Whole>) -> Self {
        let none = Integers {
            values: vec![Held::AsItIs; names.values as usize],
            vars: vec![false; names.vars as usize],
            ..Integers::default()
        };
        let types = Types::of(code, names);
        let mut possible = none.clone();
        for (var, is_possible) in (0..).map(Var).zip(&mut possible.vars) {
            *is_possible = names.var_type(var) == Type::Int
                || whole.is_some_and(|whole| whole.vars[var.index()]);
        }
        code.walk(&mut |stmt| {
            let Stmt::Let(value, ref expr) = *stmt else { return };
            if types.value(value) == Type::Int
                || whole.is_some_and(|whole| whole.range(value).is_some())
            {
                let is_computed = possible.can_compute(expr);
                possible.values[value.index()] =
                    if is_computed { Held::Integer } else { Held::Converted };
            }
        });
        Self {
            definitions: code.definitions(names),
            assignments: FxHashMap::default(),
            possible,
            wanted: Vec::new(),
            integers: none,
        }
    }

    fn note_uses(&mut self, stmt: &Stmt) {
        let wanted = &mut self.wanted;
        match *stmt {
            Stmt::Set(var, value) => self.assignments.entry(var).or_default().push(value),
            Stmt::Let(_, Expr::Compare(_, a, b)) if self.possible.compares(a, b) => {
                wanted.extend([a, b])
            }
            Stmt::Let(_, Expr::Load(_, at) | Expr::LoadByte(_, at)) | Stmt::Store(_, at, _) => {
                wanted.push(at)
            }
            Stmt::StoreByte(_, at, byte) => wanted.extend([at, byte]),
            Stmt::Let(_, Expr::RowStart(ref row)) => wanted.extend(row.coordinates),
            Stmt::Let(_, Expr::Read(ref access)) | Stmt::Write(ref access, _) => {
                match access.position {
                    Position::At { coordinates, interpolation: Mode::NEAREST } => {
                        wanted.extend(coordinates)
                    }
                    Position::At { .. } | Position::Beside { .. } => {}
                    Position::Offset(at) | Position::InRow { x: at, .. } => wanted.push(at),
                    Position::InChannel { offset, channel } => wanted.extend([offset, channel]),
                }
            }
            _ => {}
        }
    }

    /// Holds what is wanted as an integer where it can be, and wants what that is computed from.
    fn follow_demands(&mut self) {
        while let Some(operand) = self.wanted.pop() {
            let Some(value) = operand.value().filter(|_| !self.integers.has(operand)) else {
                continue;
            };
            let held = self.possible.held(operand);
            self.integers.values[value.index()] = held;
            match self.definitions[value.index()].filter(|_| held == Held::Integer) {
                Some(&Expr::Get(var)) => {
                    self.integers.vars[var.index()] = true;
                    self.wanted.extend(self.assignments.remove(&var).into_iter().flatten());
                }
                Some(expr) => expr.operands(&mut |&operand| self.wanted.push(operand)),
                None => {}
            }
        }
    }

    /// Arithmetic on integers stays there, which converts one number in place of two.
    fn extend_to_result(&mut self, stmt: &Stmt) {
        if let Stmt::Let(value, ref expr @ (Expr::Get(_) | Expr::Op(..))) = *stmt
            && self.possible.has(Operand::Value(value))
            && self.integers.can_compute(expr)
        {
            self.integers.values[value.index()] = Held::Integer;
        }
    }
}

impl Integers {
    /// Whether all that an expression needs is at hand as integers.
    fn can_compute(&self, expr: &Expr) -> bool {
        match *expr {
            Expr::Get(var) => self.has_var(var),
            Expr::Op(op, [a, b, _]) if IntegerOperation::of(op).is_some() => {
                self.has(a) && self.has(b)
            }
            Expr::Select(_, a, b) => self.has(a) && self.has(b),
            _ => false,
        }
    }
}
