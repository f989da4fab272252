//! From expressions to the low IR. No instruction here rounds differently from the operation's kernel in
//! gmath-core.

use gmath_compiler::{
    ir::{Expr, Operand, Value},
    lower::IntegerOperation,
};
use gmath_core::{
    impossible,
    ops::{Comparison, Op},
};

use super::Translator;
use crate::jit::{
    low::{Input, Instruction, Label, Operation, Relation, Test},
    trace,
};

/// How far back to look for how a truth value was made.
pub(super) const LOOK_BACK: usize = 3;

impl Translator<'_> {
    pub(super) fn number(&self, operand: Operand) -> Input {
        match operand {
            Operand::Const(number) => Input::Float(number),
            Operand::Value(value) => self.definition(value).number.into(),
            Operand::Bool(_) => impossible("a truth value is used as a number"),
        }
    }

    /// The integer that a number truncates to, or a truth value as 0 or 1. What is huge or NaN gives an index
    /// that no slice has.
    pub(super) fn integer(&self, operand: Operand) -> Input {
        match operand {
            Operand::Const(number) if number.abs() < i64::MAX as f64 => {
                Input::Integer(number as i64)
            }
            Operand::Const(_) => Input::Integer(i64::MIN),
            Operand::Value(value) => self.definition(value).integer.into(),
            Operand::Bool(holds) => Input::Integer(holds.into()),
        }
    }

    fn expression(&self, operand: Operand) -> Option<&Expr> {
        Some(&self.definition(operand.value()?).expr)
    }

    /// The test for a truth value, which makes its comparison again if it is one.
    pub(super) fn test(&self, flag: Operand) -> Test {
        self.test_within(flag, LOOK_BACK)
    }

    fn test_within(&self, flag: Operand, look_back: usize) -> Test {
        match self.expression(flag) {
            Some(&Expr::Not(opposite)) if look_back > 0 => {
                !self.test_within(opposite, look_back - 1)
            }
            Some(&Expr::Compare(Comparison::Less, a, b))
                if self.integers.compares_naturals(a, b) =>
            {
                Test::new(Relation::Below, self.integer(a), self.integer(b))
            }
            Some(&Expr::Compare(comparison, a, b)) if self.integers.compares(a, b) => {
                Test::new(Relation::Integers(comparison), self.integer(a), self.integer(b))
            }
            Some(&Expr::Compare(comparison, a, b)) => {
                Test::new(Relation::Floats(comparison), self.number(a), self.number(b))
            }
            _ => !Test::equals(self.integer(flag), 0),
        }
    }

    /// Goes to `target` if a truth value is as `wanted`, with one branch for each comparison.
    pub(super) fn jump_on(&mut self, flag: Operand, wanted: bool, target: Label, look_back: usize) {
        // Either part settles the whole if it is as `settling` says.
        let (first, second, settling) = match self.expression(flag).filter(|_| look_back > 0) {
            Some(&Expr::Not(opposite)) => {
                return self.jump_on(opposite, !wanted, target, look_back - 1);
            }
            Some(&Expr::And(a, b)) => (a, b, false),
            Some(&Expr::Or(a, b)) => (a, b, true),
            _ => {
                return self
                    .jump_if(if wanted { self.test(flag) } else { !self.test(flag) }, target);
            }
        };
        let after = self.function.label();
        self.jump_on(
            first,
            settling,
            if settling == wanted { target } else { after },
            look_back - 1,
        );
        self.jump_on(second, wanted, target, look_back - 1);
        self.function.push(Instruction::Label(after));
    }

    /// Defines the value of an expression of numbers and truth values. Tells whether it is one.
    pub(super) fn compute(&mut self, value: Value, expr: &Expr) -> bool {
        let (is_integer, [no, yes]) =
            (self.definition(value).is_integer, [0, 1].map(Input::Integer));
        let operation = match *expr {
            Expr::Op(op, [a, b, _])
                if is_integer && let Some(operation) = IntegerOperation::of(op) =>
            {
                Operation::Integer(operation, self.integer(a), self.integer(b))
            }
            Expr::Op(op, operands)
                if op.is_bitwise()
                    && let Some(operation) = IntegerOperation::of(op) =>
            {
                self.on_bits(value, op, operation, operands);
                return true;
            }
            Expr::Op(op, operands) => self.operation(op, operands),
            Expr::Compare(..) | Expr::Not(_) => {
                Operation::Select(self.test(Operand::Value(value)), yes, no)
            }
            Expr::And(a, b) => Operation::Select(self.test(a), self.integer(b), no),
            Expr::Or(a, b) => Operation::Select(self.test(a), yes, self.integer(b)),
            Expr::Select(flag, a, b) if is_integer => {
                self.selection(flag, [self.integer(a), self.integer(b)], LOOK_BACK)
            }
            Expr::Select(flag, a, b) if self.is_test_of_finiteness(flag) => {
                let [usual, rare] = [a, b].map(|operand| Operation::Copy(self.number(operand)));
                self.usually(value, &[!self.test(flag)], |_| usual, rare);
                return true;
            }
            Expr::Select(flag, a, b) => {
                self.selection(flag, [self.number(a), self.number(b)], LOOK_BACK)
            }
            _ => return false,
        };
        self.define(value, operation);
        true
    }

    fn is_test_of_finiteness(&self, flag: Operand) -> bool {
        matches!(
            self.expression(flag),
            Some(Expr::Compare(Comparison::Less, _, Operand::Const(f64::INFINITY)))
        )
    }

    /// One selection for each comparison is quicker than to combine their outcomes.
    fn selection(&mut self, flag: Operand, [yes, no]: [Input; 2], look_back: usize) -> Operation {
        let (first, second, is_and) = match self.expression(flag) {
            Some(&Expr::And(a, b)) if look_back > 0 => (a, b, true),
            Some(&Expr::Or(a, b)) if look_back > 0 => (a, b, false),
            _ => return Operation::Select(self.test(flag), yes, no),
        };
        let inner = self.selection(first, [yes, no], look_back - 1);
        let inner = self.function.compute(inner);
        self.selection(second, if is_and { [inner, no] } else { [yes, inner] }, look_back - 1)
    }

    /// Defines a value as `rare` if any of the tests holds, and else as `usual`. Nothing waits for the tests.
    fn usually(
        &mut self,
        value: Value,
        tests: &[Test],
        usual: impl FnOnce(&mut Self) -> Operation,
        rare: Operation,
    ) {
        let (otherwise, done) = (self.function.label(), self.function.label());
        tests.iter().for_each(|&test| self.jump_if(test, otherwise));
        let usual = usual(self);
        self.define(value, usual);
        self.rarely(otherwise, done, |translator| translator.define(value, rare));
        self.function.push(Instruction::Label(done));
    }

    /// An operation on bits. Numbers that no integer holds are left to its function.
    fn on_bits(
        &mut self,
        value: Value,
        op: Op,
        operation: IntegerOperation,
        operands: [Operand; 3],
    ) {
        let [a, b, _] = operands.map(|operand| self.integer(operand));
        let doubtful = operands[..2].iter().filter(|&&operand| !self.integers.has(operand));
        let tests: Vec<_> =
            doubtful.map(|&operand| Test::equals(self.integer(operand), i64::MIN)).collect();
        let usual = |translator: &mut Self| {
            Operation::Convert(translator.function.integer(operation, a, b))
        };
        if tests.is_empty() {
            let usual = usual(self);
            return self.define(value, usual);
        }
        self.usually(
            value,
            &tests,
            usual,
            Operation::Apply(op, operands.map(|operand| self.number(operand))),
        );
    }

    fn operation(&mut self, op: Op, operands: [Operand; 3]) -> Operation {
        let inputs @ [a, b, _] = operands.map(|operand| self.number(operand));
        if let Some(primitive) = op.primitive() {
            return Operation::Float(primitive, a, b);
        }
        let first = self.values.len() as u32;
        let Some((result, tape)) = trace::expand(op, operands, first) else {
            return Operation::Apply(op, inputs);
        };
        for (value, expr) in (first..).map(Value).zip(&tape) {
            self.declare(value, expr);
            self.compute(value, expr);
            self.complete(value);
        }
        Operation::Copy(self.number(result))
    }
}
