//! Turns a loop of the checker's IR into a few compact steps, in one quick walk.
//!
//! A step works on *registers*, which are the frame's values, then a copy of its variables, then the constants.
//! Most statements of that IR only move a number, and need no step: such a value shares the register that it
//! comes from, or is computed straight into the variable that it goes to.

use gmath_compiler::ir::{Array, Block, Expr, Label, Names, Operand, Stmt, Value, Var};
use gmath_core::{
    ops::{Comparison, Op},
    plan,
};

/// The position of a number among the frame's values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Register(u32);

impl Register {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy)]
pub enum Step<'p> {
    Copy(Register, Register),
    /// The commonest operation has a step of its own, which spares it a second dispatch.
    Add(Register, [Register; 2]),
    Op(Register, Op, [Register; 3]),
    Compare(Register, Comparison, [Register; 2]),
    Select(Register, [Register; 3]),
    Load(Register, Array, Register),
    Store(Array, [Register; 2]),
    /// Goes to a step if a comparison has this outcome.
    JumpIf(u32, bool, Comparison, [Register; 2]),
    Jump(u32),
    /// Goes back to the first step of a loop.
    Repeat(u32),
    /// Ends the run, for a label outside the loop.
    Leave(Label),
    /// A statement that has no step. Its operands are in their own registers.
    Other(&'p Stmt),
}

/// A loop, ready to run.
pub struct Steps<'p> {
    pub list: Vec<Step<'p>>,
    /// The numbers of the registers after the variables.
    pub constants: Vec<f64>,
}

/// What is known of a value.
#[derive(Clone, Copy)]
struct Known {
    register: Register,
    /// How many operands are this value, or one that shares its register.
    uses: u32,
    is_flag: bool,
}

struct Translator<'p> {
    steps: Steps<'p>,
    names: &'p Names,
    values: Vec<Known>,
    /// The labels of the open blocks and loops.
    open: Vec<Label>,
    /// The jumps that are still to be told where their label is.
    exits: Vec<(Label, usize)>,
    /// No jump lands after this step, so a later one may be merged with the next statement.
    last_target: usize,
}

/// `size` counts the loop's statements.
pub fn translate<'p>(looping: &'p Stmt, size: usize, names: &'p Names) -> Steps<'p> {
    let own = |at| Known { register: Register(at), uses: 0, is_flag: false };
    let mut values: Vec<_> = (0..names.values).map(own).collect();
    looping.walk(&mut |stmt| {
        stmt.operands(&mut |operand| {
            operand.value().into_iter().for_each(|value| values[value.index()].uses += 1)
        })
    });
    let steps = Steps { list: Vec::with_capacity(size), constants: Vec::with_capacity(size) };
    let mut translator =
        Translator { steps, names, values, open: Vec::new(), exits: Vec::new(), last_target: 0 };
    translator.block(std::slice::from_ref(looping));
    translator.steps
}

impl<'p> Translator<'p> {
    fn of_var(&self, var: Var) -> Register {
        Register(self.names.values + var.0)
    }

    fn of(&mut self, operand: Operand) -> Register {
        let number = match operand {
            Operand::Value(value) => return self.values[value.index()].register,
            Operand::Const(number) => number,
            Operand::Bool(holds) => u8::from(holds).into(),
        };
        self.steps.constants.push(number);
        Register(self.names.values + self.names.vars + self.steps.constants.len() as u32 - 1)
    }

    fn block(&mut self, block: &'p [Stmt]) {
        for (at, stmt) in block.iter().enumerate() {
            let step = match *stmt {
                Stmt::Let(value, ref expr) => self.definition(stmt, value, expr, &block[at + 1..]),
                Stmt::Set(var, value) => self.assignment(var, value),
                Stmt::Store(array, at, value) => {
                    Some(Step::Store(array, [self.of(at), self.of(value)]))
                }
                Stmt::Output(at, value) => {
                    Some(Step::Store(Array::RESULT, [self.of(at), self.of(value)]))
                }
                Stmt::Discard(_) => None,
                Stmt::Exit(label) => Some(self.exit(label, Step::Jump(0))),
                Stmt::If(flag, ref yes, ref no) => {
                    gmath_compiler::with_stack(|| self.branch(flag, yes, no));
                    None
                }
                Stmt::Block(label, ref body) | Stmt::Loop(label, ref body) => {
                    gmath_compiler::with_stack(|| {
                        self.labelled(label, body, matches!(stmt, Stmt::Loop(..)))
                    });
                    None
                }
                _ => Some(self.other(stmt)),
            };
            self.steps.list.extend(step);
        }
    }

    /// The step for a definition, if it needs one. `rest` is what follows it in its block.
    fn definition(
        &mut self,
        stmt: &'p Stmt,
        value: Value,
        expr: &Expr,
        rest: &[Stmt],
    ) -> Option<Step<'p>> {
        let (to, zero) = (Register(value.0), Operand::ZERO);
        Some(match *expr {
            Expr::Get(var) if self.outlasts(var, value, rest) => {
                self.values[value.index()].register = self.of_var(var);
                return None;
            }
            Expr::Get(var) => Step::Copy(to, self.of_var(var)),
            Expr::Column => Step::Copy(to, self.of_var(plan::Register::Column.into())),
            // A flag is held as the number 0 or 1 anyway.
            Expr::Select(flag, Operand::Const(1.0), other)
            | Expr::Compare(Comparison::NotEqual, flag, other)
                if other == zero
                    && let Some(shared) = self.flag(flag) =>
            {
                self.values[shared.index()].uses += self.values[value.index()].uses;
                self.values[shared.index()].uses -= 1;
                self.values[value.index()].register = shared;
                return None;
            }
            Expr::Compare(comparison, a, b) => {
                self.values[value.index()].is_flag = true;
                Step::Compare(to, comparison, [self.of(a), self.of(b)])
            }
            Expr::Select(flag, yes, no) => {
                Step::Select(to, [self.of(flag), self.of(yes), self.of(no)])
            }
            Expr::Op(Op::Add, [a, b, _]) => Step::Add(to, [self.of(a), self.of(b)]),
            Expr::Op(op, [a, b, c]) => Step::Op(to, op, [self.of(a), self.of(b), self.of(c)]),
            Expr::Load(array, at) => Step::Load(to, array, self.of(at)),
            _ => self.other(stmt),
        })
    }

    /// The register of an operand, if that is the outcome of a comparison.
    fn flag(&self, operand: Operand) -> Option<Register> {
        let register = self.values[operand.value()?.index()].register;
        self.values.get(register.index())?.is_flag.then_some(register)
    }

    /// Whether a variable is left alone until the last use of a value, among some statements.
    fn outlasts(&self, var: Var, value: Value, rest: &[Stmt]) -> bool {
        let mut left = self.values[value.index()].uses;
        for stmt in rest {
            if left == 0 {
                break;
            }
            let mut is_assigned = false;
            stmt.walk(&mut |inner| {
                is_assigned |= matches!(*inner, Stmt::Set(assigned, _) if assigned == var);
                inner.operands(&mut |operand| left -= u32::from(operand.value() == Some(value)));
            });
            if is_assigned {
                return false;
            }
        }
        true
    }

    /// The last step, if it may be changed because only one operand needs this register from it.
    fn last_for(&mut self, register: Register) -> Option<&mut Step<'p>> {
        let is_used_once = self.values.get(register.index())?.uses == 1;
        self.steps.list[self.last_target..].last_mut().filter(|_| is_used_once)
    }

    fn assignment(&mut self, var: Var, value: Operand) -> Option<Step<'p>> {
        let (target, from) = (self.of_var(var), self.of(value));
        match self.last_for(from) {
            Some(
                Step::Add(to, _) | Step::Op(to, ..) | Step::Select(to, _) | Step::Load(to, ..),
            ) if *to == from => {
                *to = target;
                None
            }
            _ => Some(Step::Copy(target, from)),
        }
    }

    fn other(&mut self, stmt: &'p Stmt) -> Step<'p> {
        stmt.operands(&mut |operand| {
            let Some(value) = operand.value() else { return };
            let (own, shared) = (Register(value.0), self.values[value.index()].register);
            self.steps.list.extend((own != shared).then_some(Step::Copy(own, shared)));
        });
        Step::Other(stmt)
    }

    /// A jump, without its target, that is taken if a flag has this value.
    fn jump_if(&mut self, flag: Operand, wanted: bool) -> Step<'p> {
        let register = self.of(flag);
        if let Some(&mut Step::Compare(to, comparison, operands)) = self.last_for(register)
            && to == register
        {
            self.steps.list.pop();
            return Step::JumpIf(0, wanted, comparison, operands);
        }
        Step::JumpIf(0, wanted, Comparison::NotEqual, [register, self.of(Operand::ZERO)])
    }

    /// The next step, which is `jump` to the end of a label unless that is outside the loop.
    fn exit(&mut self, label: Label, jump: Step<'p>) -> Step<'p> {
        if !self.open.contains(&label) {
            return Step::Leave(label);
        }
        self.exits.push((label, self.steps.list.len()));
        jump
    }

    /// Makes the jump at a position go to the next step.
    fn land(&mut self, jump: usize) {
        self.last_target = self.steps.list.len();
        if let Step::Jump(target) | Step::JumpIf(target, ..) = &mut self.steps.list[jump] {
            *target = self.last_target as u32;
        }
    }

    /// Appends a jump, and tells where it is.
    fn leap(&mut self, jump: Step<'p>) -> usize {
        self.steps.list.push(jump);
        self.steps.list.len() - 1
    }

    fn branch(&mut self, flag: Operand, yes: &'p Block, no: &'p Block) {
        if let ([Stmt::Exit(label)], []) | ([], [Stmt::Exit(label)]) = (&yes[..], &no[..])
            && self.open.contains(label)
        {
            let jump = self.jump_if(flag, no.is_empty());
            let exit = self.exit(*label, jump);
            return self.steps.list.push(exit);
        }
        let jump = self.jump_if(flag, false);
        let mut open = self.leap(jump);
        self.block(yes);
        if !no.is_empty() {
            let to_second = std::mem::replace(&mut open, self.leap(Step::Jump(0)));
            self.land(to_second);
            self.block(no);
        }
        self.land(open);
    }

    fn labelled(&mut self, label: Label, body: &'p Block, repeats: bool) {
        let (first, mut exit) = (self.steps.list.len(), self.exits.len());
        self.last_target = first;
        self.open.push(label);
        self.block(body);
        self.open.pop();
        self.steps.list.extend(repeats.then_some(Step::Repeat(first as u32)));
        while let Some(&(left, jump)) = self.exits.get(exit) {
            if left == label {
                self.exits.swap_remove(exit);
                self.land(jump);
            } else {
                exit += 1;
            }
        }
    }
}
