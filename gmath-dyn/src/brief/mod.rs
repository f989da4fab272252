//! Evaluates a program as the checker left it, if that takes less time than preparing it would.
//!
//! A *brief* program is small, touches neither images nor the host, and ends soon. The last shows only by
//! trying, and a try that is given up has changed nothing but the frame.

mod steps;

use gmath_compiler::ir::{Array, Block, Call, Expr, Label, Names, Operand, Program, Stmt};
use gmath_core::{
    builtins::Effect,
    ops::Op,
    plan::{ArraySize, Register},
};
use gmath_runtime::{
    Error, Result,
    engine::{self, Env, Frame, Run},
    routines,
};

use self::steps::{Step, Steps};
use crate::scalar::{self, number};

/// So many statements or steps take about as long as optimising a small loop and making machine code of it.
const MOST_STATEMENTS: usize = 1 << 16;
/// As how many of those a call counts, and turning one statement into steps.
const STATEMENTS_PER_CALL: usize = 1 << 7;
const STATEMENTS_PER_TRANSLATED: usize = 1 << 4;
/// The most values, variables and components that a brief program has together.
const MOST_NUMBERS: usize = 1 << 9;

/// Leaves the result in the frame and tells whether it is a vector, as [`Run::evaluate`] does. Gives `None`
/// unless the program is brief.
pub fn evaluate(program: &Program, run: &mut Run<'_, '_>) -> Result<Option<bool>> {
    let names = &program.names;
    let size = |size: &ArraySize| match *size {
        ArraySize::Known(size) => size.min(MOST_NUMBERS) + 1,
        ArraySize::Bound(_) => MOST_NUMBERS,
    };
    let numbers = names.values as usize + names.vars as usize;
    if program.list_length.is_some()
        || numbers + names.arrays.iter().map(size).sum::<usize>() > MOST_NUMBERS
    {
        return Ok(None);
    }
    run.start(names.vars as usize, &names.arrays)?;
    run.frame.values.grow(names.values as usize);
    let mut walk = Walk { names, frame: run.frame, env: run.env, statements_left: MOST_STATEMENTS };
    for section in program.sections.iter().filter(|section| !section.is_empty()) {
        match walk.block(section) {
            Ok(()) => {}
            Err(Leaving::Failed(error)) => return Err(error),
            Err(Leaving::For(_)) => return Err(Error::internal("an exit has no label")),
            Err(Leaving::NotBrief) => {
                run.abandon(names.arrays.len());
                return Ok(None);
            }
        }
    }
    Ok(Some(program.gives_vector))
}

/// Why a block was not run to its end.
enum Leaving {
    For(Label),
    NotBrief,
    Failed(Error),
}

struct Walk<'w, 'a> {
    names: &'w Names,
    frame: &'w mut Frame,
    env: &'w mut Env<'a>,
    statements_left: usize,
}

impl Walk<'_, '_> {
    fn block(&mut self, block: &Block) -> Result<(), Leaving> {
        self.spend(block.len() + 1)?;
        for stmt in block.iter() {
            match *stmt {
                Stmt::Let(value, Expr::Column) => {
                    self.frame.values[value.index()] = self.frame.vars[Register::Column as usize]
                }
                Stmt::Let(..) | Stmt::Set(..) | Stmt::Store(..) | Stmt::StoreByte(..) => {
                    self.assign(stmt)?
                }
                Stmt::Output(at, value) => {
                    let [at, value] = [self.number(at), self.number(value)];
                    engine::store(&mut self.frame.arrays[Array::RESULT.index()], at, value)
                }
                Stmt::Discard(_) => {}
                Stmt::Exit(label) => return Err(Leaving::For(label)),
                Stmt::If(flag, ref yes, ref no) => {
                    let side = if self.number(flag) != 0.0 { yes } else { no };
                    if !side.is_empty() {
                        gmath_compiler::with_stack(|| self.block(side))?
                    }
                }
                Stmt::Block(label, ref body) => {
                    match gmath_compiler::with_stack(|| self.block(body)) {
                        Err(Leaving::For(left)) if left == label => {}
                        outcome => outcome?,
                    }
                }
                Stmt::Loop(..) => self.looped(stmt)?,
                Stmt::Call(_) | Stmt::Write(..) | Stmt::LetChannels(..) => self.other(stmt)?,
            }
        }
        Ok(())
    }

    /// Does a statement that a loop has no step for.
    fn other(&mut self, stmt: &Stmt) -> Result<(), Leaving> {
        match stmt {
            Stmt::Let(..) => self.assign(stmt),
            Stmt::Call(call) if call.routine.effect == Effect::Pure => self.call(call),
            _ => Err(Leaving::NotBrief),
        }
    }

    fn spend(&mut self, statements: usize) -> Result<(), Leaving> {
        let left = self.statements_left.checked_sub(statements);
        left.map(|left| self.statements_left = left).ok_or(Leaving::NotBrief)
    }

    fn call(&mut self, call: &Call) -> Result<(), Leaving> {
        self.spend(STATEMENTS_PER_CALL)?;
        let routine = routines::find(call.routine.path).ok_or(Leaving::NotBrief)?;
        scalar::invoke(routine, call, self.frame, self.env).map_err(Leaving::Failed)
    }

    /// Runs a loop as steps, with the variables among the values.
    fn looped(&mut self, looping: &Stmt) -> Result<(), Leaving> {
        let mut size = 0;
        looping.walk(&mut |_| size += 1);
        self.spend(size * STATEMENTS_PER_TRANSLATED)?;
        let Steps { list, constants } = steps::translate(looping, size, self.names);
        let count = self.names.vars as usize;
        let vars = self.names.values as usize..self.names.values as usize + count;
        self.frame.values.grow(vars.end + constants.len());
        self.frame.values[vars.clone()].copy_from_slice(&self.frame.vars[..count]);
        self.frame.values[vars.end..][..constants.len()].copy_from_slice(&constants);
        let outcome = self.steps(&list);
        self.frame.vars[..count].copy_from_slice(&self.frame.values[vars]);
        outcome
    }

    fn steps(&mut self, steps: &[Step<'_>]) -> Result<(), Leaving> {
        let (mut at, mut numbers) = (0, &mut self.frame.values[..]);
        while let Some(step) = steps.get(at) {
            at += 1;
            let of = |register: &steps::Register| numbers[register.index()];
            match step {
                Step::Copy(to, from) => numbers[to.index()] = of(from),
                Step::Add(to, [a, b]) => numbers[to.index()] = Op::Add.apply([of(a), of(b), 0.0]),
                Step::Op(to, op, [a, b, c]) => {
                    numbers[to.index()] = op.apply([of(a), of(b), of(c)])
                }
                Step::Compare(to, comparison, [a, b]) => {
                    numbers[to.index()] = u8::from(comparison.apply(of(a), of(b))).into()
                }
                Step::Select(to, [flag, yes, no]) => {
                    numbers[to.index()] = of(if of(flag) != 0.0 { yes } else { no })
                }
                Step::Load(to, array, index) => {
                    numbers[to.index()] = engine::load(&self.frame.arrays[array.index()], of(index))
                }
                Step::Store(array, [index, value]) => {
                    engine::store(&mut self.frame.arrays[array.index()], of(index), of(value))
                }
                &Step::JumpIf(target, wanted, comparison, [ref a, ref b]) => {
                    if comparison.apply(of(a), of(b)) == wanted {
                        // A branch is foreseen, where a conditional move would wait for the numbers.
                        std::hint::cold_path();
                        at = target as usize;
                    }
                }
                &Step::Jump(target) => at = target as usize,
                &Step::Repeat(first) => {
                    let left = self.statements_left.checked_sub(at - first as usize);
                    (self.statements_left, at) = (left.ok_or(Leaving::NotBrief)?, first as usize);
                }
                &Step::Leave(label) => return Err(Leaving::For(label)),
                Step::Other(stmt) => {
                    self.other(stmt)?;
                    numbers = &mut self.frame.values[..];
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn number(&self, operand: Operand) -> f64 {
        number(&self.frame.values, operand)
    }

    #[inline(always)]
    fn assign(&mut self, stmt: &Stmt) -> Result<(), Leaving> {
        scalar::assign(stmt, self.frame, self.env).map_err(Leaving::Failed)
    }
}
