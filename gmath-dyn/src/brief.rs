//! Evaluates a program as the checker left it, if that takes less time than preparing it would.
//!
//! A *brief* program is small, touches neither images nor the host, and ends soon. The last shows only by
//! trying, and a try that is given up has changed nothing but the frame.

use gmath_compiler::ir::{Array, Block, Call, Expr, Label, Operand, Program, Stmt};
use gmath_core::{
    builtins::Effect,
    plan::{ArraySize, Register},
};
use gmath_runtime::{
    Error, Result,
    engine::{self, Env, Frame, Run},
    routines,
};

use crate::scalar::{self, number};

/// So many statements take about as long as optimising a small loop.
const MOST_STATEMENTS: usize = 1 << 11;
const STATEMENTS_PER_CALL: usize = 1 << 7;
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
    let mut walk = Walk { frame: run.frame, env: run.env, statements_left: MOST_STATEMENTS };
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
                Stmt::Let(..) | Stmt::Set(..) | Stmt::Store(..) => self.assign(stmt)?,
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
                Stmt::Block(label, ref body) | Stmt::Loop(label, ref body) => {
                    let repeats = matches!(stmt, Stmt::Loop(..));
                    gmath_compiler::with_stack(|| self.labelled(label, body, repeats))?
                }
                Stmt::Call(ref call) if call.routine.effect == Effect::Pure => self.call(call)?,
                Stmt::Call(_) | Stmt::Write(..) | Stmt::LetChannels(..) => {
                    return Err(Leaving::NotBrief);
                }
            }
        }
        Ok(())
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

    fn labelled(&mut self, label: Label, body: &Block, repeats: bool) -> Result<(), Leaving> {
        loop {
            match self.block(body) {
                Ok(()) if repeats => {}
                Err(Leaving::For(left)) if left == label => return Ok(()),
                outcome => return outcome,
            }
        }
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
