//! From steps to the low IR: control flow and variables.
//!
//! Variables live in locals, and go back to the frame when the code ends. Before a step is left
//! to the interpreter, its operands are stored where the interpreter looks for them.

mod arithmetic;
mod images;
mod memory;

use gmath_compiler::{
    ir::{Expr, Operand, Stmt, Type, Value, Var},
    lower::{Held, IntegerOperation, Integers},
};
use gmath_core::ops::Comparison;
use gmath_runtime::engine::{POLL_INTERVAL, UNASSIGNED};
use rustc_hash::FxHashMap;

use super::{
    low::{
        Callback, Class, Frequency, Function, Input, Instruction, Item, Label, Local, Operation,
        Relation, Stored, Test,
    },
    table::{FAILED, Layout, VALUES, VARS},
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

/// A value has a number and the integer that this truncates to, of which pruning leaves what is used. A truth
/// value has only the integer, which is 0 or 1.
#[derive(Clone)]
struct Definition {
    expr: Expr,
    number: Local,
    integer: Local,
    /// Whether the number is made from the integer.
    is_integer: bool,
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
        for step in &code.steps {
            match *step {
                Step::Do(Stmt::Let(_, Expr::Get(var))) => self.load_var(var, entry > 0),
                Step::Do(Stmt::Set(var, _)) => {
                    self.load_var(var, entry > 0);
                    assigned.push(var);
                }
                Step::Jump(jump) => {
                    _ = labels.entry(jump.target as usize).or_insert_with(|| self.function.label())
                }
                _ => {}
            }
        }
        self.refuel();
        let resume = self.function.label();
        if entry > 0 {
            self.function.push(Instruction::Jump(resume));
        }
        for (at, step) in code.steps.iter().map(Some).chain([None]).enumerate() {
            if at == entry && entry > 0 {
                self.rarely(resume, labels[&at], Self::reload_earlier_values);
            }
            labels
                .get(&at)
                .into_iter()
                .for_each(|&label| self.function.push(Instruction::Label(label)));
            self.at = at;
            match step {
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

    /// `resumes` says that the interpreter has done some of the steps.
    fn load_var(&mut self, var: Var, resumes: bool) {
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

    fn store_var(&mut self, var: Var) {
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
            When::Repeating(length) => {
                let (fuel, poll) = (self.fuel, self.function.label());
                let less =
                    Operation::Integer(IntegerOperation::Sub, fuel.into(), Input::Integer(length));
                self.function.assign(fuel, less);
                let is_spent =
                    Test::new(Relation::Integers(Comparison::Less), fuel, Input::Integer(0));
                self.jump_if(!is_spent, target);
                self.function.push(Instruction::Jump(poll));
                self.rarely(poll, target, |translator| {
                    translator.refuel();
                    translator.interpret();
                });
            }
        }
    }

    /// Takes over the values of the steps so far from the interpreter.
    fn reload_earlier_values(&mut self) {
        for step in &self.code.steps[..=self.at] {
            if let Step::Do(Stmt::Let(value, _)) = *step {
                self.reload(value);
                self.complete(value);
            }
        }
    }

    /// Takes a value from the interpreter's memory.
    fn reload(&mut self, value: Value) {
        let item = Item::at(Stored::F64, Input::Word(VALUES), value.index());
        let number = self.function.compute(Operation::Load(item));
        self.define_from_number(value, number);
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

    fn is_held_as_integer(&self, value: Value, expr: &Expr) -> bool {
        match *expr {
            Expr::Get(var) => self.integers.has_var(var),
            Expr::RowStart(_) => true,
            Expr::Compare(..) | Expr::And(..) | Expr::Or(..) | Expr::Not(_) | Expr::Any(_) => true,
            _ => self.integers.held(Operand::Value(value)) == Held::Integer,
        }
    }

    fn declare(&mut self, value: Value, expr: &Expr) {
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

    fn definition(&self, value: Value) -> &Definition {
        match &self.values[value.index()] {
            Some(definition) => definition,
            None => gmath_core::impossible("a value has no definition"),
        }
    }

    /// Assigns the form of a value from which the other is made.
    fn define(&mut self, value: Value, operation: Operation) {
        let &Definition { number, integer, is_integer, .. } = self.definition(value);
        self.function.assign(if is_integer { integer } else { number }, operation);
    }

    fn define_from_number(&mut self, value: Value, number: Input) {
        let is_integer = self.definition(value).is_integer;
        self.define(
            value,
            if is_integer { Operation::Truncate(number) } else { Operation::Copy(number) },
        );
    }

    /// Makes all else that later steps may need of a value that has just been defined.
    fn complete(&mut self, value: Value) {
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
