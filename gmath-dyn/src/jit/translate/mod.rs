//! From steps to the low IR: control flow, and the steps that are left to the interpreter.
//!
//! Before such a step, its operands are stored where the interpreter looks for them.

mod arithmetic;
mod images;
mod memory;
mod values;

use gmath_compiler::{
    ir::{Expr, Stmt, Value, Var},
    lower::{IntegerOperation, Integers},
};
use gmath_core::ops::Comparison;
use gmath_runtime::engine::POLL_INTERVAL;
use rustc_hash::FxHashMap;
use values::Definition;

use super::{
    low::{
        Callback, Class, Frequency, Function, Input, Instruction, Item, Label, Local, Operation,
        Relation, Stored, Test,
    },
    table::{FAILED, Layout, VALUES},
};
use crate::code::{Code, Step, When};

/// The function for `code` that starts at step `entry`, and has `callback` interpret a step.
pub fn translate(code: &Code, layout: &Layout, entry: usize, callback: Callback) -> Function {
    let mut function = Function::new(callback);
    let first = |at| function.compute(Operation::Copy(Input::Word(layout.array(at).address)));
    let mut translator = Translator {
        arrays: (0..layout.arrays.len()).map(first).collect(),
        integers: code
            .looping
            .as_ref()
            .map_or_else(Integers::default, |block| Integers::of(block, &code.names)),
        images_stay: !code.steps.iter().any(Step::reallocates),
        exit: function.label(),
        fuel: function.local(Class::Integer),
        function,
        code,
        layout,
        values: vec![None; code.values],
        vars: FxHashMap::default(),
        rows: FxHashMap::default(),
        at: 0,
    };
    translator.steps(entry);
    translator.function.tidy();
    translator.function
}

struct Translator<'t> {
    function: Function,
    code: &'t Code,
    layout: &'t Layout,
    integers: Integers,
    /// Whether no step changes the size or the place of an image.
    images_stay: bool,
    exit: Label,
    fuel: Local,
    values: Vec<Option<Definition>>,
    vars: FxHashMap<Var, Local>,
    /// The address of each of the layout's arrays, which no step moves.
    arrays: Vec<Input>,
    /// Where the row of each [`Expr::RowStart`] lies, as long as the images stay.
    rows: FxHashMap<Value, images::Row>,
    /// The step being translated.
    at: usize,
}

impl Translator<'_> {
    fn steps(&mut self, entry: usize) {
        let (code, mut labels, mut assigned) = (self.code, FxHashMap::default(), Vec::new());
        // By its first step, the last step of each short loop, and what it is charged.
        let mut short_loops = FxHashMap::default();
        for (at, step) in code.steps.iter().enumerate() {
            match *step {
                Step::Do(Stmt::Let(_, Expr::Get(var))) => self.load_var(var, entry > 0),
                Step::Do(Stmt::Set(var, _)) => {
                    self.load_var(var, entry > 0);
                    assigned.push(var);
                }
                Step::Jump(jump) => {
                    labels.entry(jump.target as usize).or_insert_with(|| self.function.label());
                    if let When::Repeating(_, label) = jump.when
                        && let Some(charge) = self.integers.charge_ahead(label)
                    {
                        short_loops.insert(jump.target as usize, (at, charge));
                    }
                }
                _ => {}
            }
        }
        self.refuel();
        let resume = self.function.label();
        if entry > 0 {
            self.function.push(Instruction::Jump(resume));
        }
        let mut short_loop = None;
        for (at, step) in code.steps.iter().map(Some).chain([None]).enumerate() {
            if at == entry && entry > 0 {
                self.rarely(resume, labels[&at], Self::reload_earlier_values);
            }
            labels
                .get(&at)
                .into_iter()
                .for_each(|&label| self.function.push(Instruction::Label(label)));
            if let Some(&(last, charge)) = short_loops.get(&at) {
                let again = self.function.label();
                (self.at, short_loop) = (last, Some((last, again)));
                self.spend(charge, again);
                self.function.push(Instruction::Label(again));
            }
            self.at = at;
            match step {
                _ if let Some((_, again)) = short_loop.filter(|&(last, _)| last == at) => {
                    self.function.push(Instruction::Jump(again))
                }
                Some(Step::Jump(jump)) => self.branch(jump.when, labels[&(jump.target as usize)]),
                Some(Step::Do(stmt)) => self.statement(stmt),
                Some(_) => self.interpret(),
                None => {}
            }
        }
        assigned.sort_unstable();
        assigned.dedup();
        assigned.into_iter().for_each(|var| self.store_var(var));
        self.function.push(Instruction::Label(self.exit));
        self.function.push(Instruction::Return);
    }

    fn refuel(&mut self) {
        self.function.assign(self.fuel, Operation::Copy(Input::Integer(POLL_INTERVAL)));
    }

    fn jump_if(&mut self, test: Test, target: Label) {
        self.function.push(Instruction::Branch(test, target));
    }

    /// Lays down rare code, which is entered at `start` and goes on at `next`.
    fn rarely(&mut self, start: Label, next: Label, code: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.function.frequency, Frequency::Rare);
        self.function.push(Instruction::Label(start));
        code(self);
        self.function.push(Instruction::Jump(next));
        self.function.frequency = outer;
    }

    fn branch(&mut self, when: When, target: Label) {
        match when {
            When::Always => self.function.push(Instruction::Jump(target)),
            When::Flag(flag, wanted) => self.jump_on(flag, wanted, target, arithmetic::LOOK_BACK),
            When::Repeating(length, _) => self.spend(length, target),
        }
    }

    /// Counts some work and goes to `target`. If the fuel is spent, the present step, a jump, looks at the limits.
    fn spend(&mut self, work: i64, target: Label) {
        let (fuel, poll) = (self.fuel, self.function.label());
        let less = Operation::Integer(IntegerOperation::Sub, fuel.into(), Input::Integer(work));
        self.function.assign(fuel, less);
        let is_spent = Test::new(Relation::Integers(Comparison::Less), fuel, Input::Integer(0));
        self.jump_if(!is_spent, target);
        self.function.push(Instruction::Jump(poll));
        self.rarely(poll, target, |translator| {
            translator.refuel();
            translator.interpret();
        });
    }

    /// Has the interpreter do the present step, none of whose operands is a flag.
    fn interpret(&mut self) {
        let (step, mut operands) = (&self.code.steps[self.at], Vec::new());
        match step {
            Step::Do(stmt) => stmt.operands(&mut |operand| operands.extend(operand.value())),
            Step::Call(_, call) => {
                Stmt::Call(call.clone()).operands(&mut |operand| operands.extend(operand.value()))
            }
            Step::Jump(_) | Step::Mark(_) => {}
        }
        for value in operands {
            // Converting here spares the usual code that work.
            let number = match *self.definition(value) {
                Definition { is_integer: true, integer, .. } => {
                    self.function.compute(Operation::Convert(integer.into()))
                }
                Definition { number, .. } => number.into(),
            };
            let item = Item::at(Stored::F64, Input::Word(VALUES), value.index());
            self.function.push(Instruction::Store(item, number));
        }
        self.function.push(Instruction::CallBack(self.at));
        match step {
            Step::Do(Stmt::Let(value, _)) => self.reload(*value),
            Step::Do(_) => {}
            _ => self.jump_if(!Test::equals(Input::Word(FAILED), 0), self.exit),
        }
    }

    fn statement(&mut self, stmt: &Stmt) {
        if let Stmt::Let(value, expr) = stmt {
            self.declare(*value, expr);
        }
        match *stmt {
            Stmt::Let(value, Expr::Get(var)) => {
                self.define(value, Operation::Copy(self.vars[&var].into()))
            }
            Stmt::Set(var, value) => {
                let is_integer = self.integers.has_var(var);
                let input = if is_integer { self.integer(value) } else { self.number(value) };
                self.function.assign(self.vars[&var], Operation::Copy(input));
            }
            _ if self.access(stmt) => {}
            Stmt::Let(value, ref expr) if self.compute(value, expr) => {}
            _ => self.interpret(),
        }
        if let Stmt::Let(value, _) = *stmt {
            self.complete(value);
        }
    }
}
