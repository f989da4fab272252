//! The locals of variables and values, and their way from and to the frame.
//!
//! Variables live in locals, and go back to the frame when the code ends.

use gmath_compiler::{
    ir::{Expr, Operand, Stmt, Type, Value, Var},
    lower::Held,
};
use gmath_core::ops::Comparison;
use gmath_runtime::engine::UNASSIGNED;

use super::Translator;
use crate::{
    code::Step,
    jit::{
        low::{Class, Input, Instruction, Item, Local, Operation, Relation, Stored, Test},
        table::{VALUES, VARS},
    },
};

/// A value has a number and the integer that this truncates to, of which pruning leaves what is used. A truth
/// value has only the integer, which is 0 or 1.
#[derive(Clone)]
pub(super) struct Definition {
    pub expr: Expr,
    pub number: Local,
    pub integer: Local,
    /// Whether the number is made from the integer.
    pub is_integer: bool,
}

impl Translator<'_> {
    /// `resumes` says that the interpreter has done some of the steps.
    pub(super) fn load_var(&mut self, var: Var, resumes: bool) {
        if self.vars.contains_key(&var) {
            return;
        }
        let load = |stored| Operation::Load(Item::at(stored, Input::Word(VARS), var.index()));
        if !self.integers.has_var(var) {
            let local = self.function.local(Class::Float);
            self.function.assign(local, load(Stored::F64));
            self.vars.insert(var, local);
            return;
        }
        let (function, unassigned) = (&mut self.function, Input::Integer(UNASSIGNED));
        let number = function.compute(load(Stored::F64));
        let start = match self.code.names.var_type(var) {
            Type::Int => Operation::Truncate(number),
            _ if !resumes => Operation::Copy(unassigned),
            // A number that is no integer is from before the code, and stays in the frame.
            _ => {
                let whole = function.compute(Operation::Truncate(number));
                let back = function.compute(Operation::Convert(whole));
                let is_whole = Test::new(Relation::Floats(Comparison::Equal), back, number);
                let kept = function.compute(Operation::Select(is_whole, whole, unassigned));
                let bits = function.compute(load(Stored::I64));
                Operation::Select(
                    Test::equals(bits, (-0.0_f64).to_bits().cast_signed()),
                    unassigned,
                    kept,
                )
            }
        };
        let local = function.local(Class::Integer);
        function.assign(local, start);
        self.vars.insert(var, local);
    }

    pub(super) fn store_var(&mut self, var: Var) {
        let (local, item) =
            (self.vars[&var], Item::at(Stored::F64, Input::Word(VARS), var.index()));
        if !self.integers.has_var(var) {
            return self.function.push(Instruction::Store(item, local.into()));
        }
        let done = self.function.label();
        self.jump_if(Test::equals(local, UNASSIGNED), done);
        let number = self.function.compute(Operation::Convert(local.into()));
        self.function.push(Instruction::Store(item, number));
        self.function.push(Instruction::Label(done));
    }

    /// Takes over the values of the steps so far from the interpreter.
    pub(super) fn reload_earlier_values(&mut self) {
        for step in &self.code.steps[..=self.at] {
            if let Step::Do(Stmt::Let(value, _)) = *step {
                self.reload(value);
                self.complete(value);
            }
        }
    }

    /// Takes a value from the interpreter's memory.
    pub(super) fn reload(&mut self, value: Value) {
        let item = Item::at(Stored::F64, Input::Word(VALUES), value.index());
        let number = self.function.compute(Operation::Load(item));
        self.define_from_number(value, number);
    }

    fn is_held_as_integer(&self, value: Value, expr: &Expr) -> bool {
        match *expr {
            Expr::Get(var) => self.integers.has_var(var),
            Expr::RowStart(_) => true,
            Expr::Compare(..) | Expr::And(..) | Expr::Or(..) | Expr::Not(_) | Expr::Any(_) => true,
            _ => self.integers.held(Operand::Value(value)) == Held::Integer,
        }
    }

    pub(super) fn declare(&mut self, value: Value, expr: &Expr) {
        let definition = Definition {
            expr: expr.clone(),
            number: self.function.local(Class::Float),
            integer: self.function.local(Class::Integer),
            is_integer: self.is_held_as_integer(value, expr),
        };
        if self.values.len() <= value.index() {
            self.values.resize(value.index() + 1, None);
        }
        self.values[value.index()] = Some(definition);
    }

    pub(super) fn definition(&self, value: Value) -> &Definition {
        match &self.values[value.index()] {
            Some(definition) => definition,
            None => gmath_core::impossible("a value has no definition"),
        }
    }

    /// Assigns the form of a value from which the other is made.
    pub(super) fn define(&mut self, value: Value, operation: Operation) {
        let &Definition { number, integer, is_integer, .. } = self.definition(value);
        self.function.assign(if is_integer { integer } else { number }, operation);
    }

    pub(super) fn define_from_number(&mut self, value: Value, number: Input) {
        let is_integer = self.definition(value).is_integer;
        self.define(
            value,
            if is_integer { Operation::Truncate(number) } else { Operation::Copy(number) },
        );
    }

    /// Makes all else that later steps may need of a value that has just been defined.
    pub(super) fn complete(&mut self, value: Value) {
        match *self.definition(value) {
            Definition { is_integer: true, number, integer, .. } => {
                self.function.assign(number, Operation::Convert(integer.into()))
            }
            Definition { number, integer, .. } => {
                self.function.assign(integer, Operation::Truncate(number.into()))
            }
        }
        self.remember_row(value);
    }
}
