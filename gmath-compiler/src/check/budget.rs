//! Keeping a compilation within its limits: operations, time and memory.
//!
//! Memory is asked of the [`World`](crate::World) before it is taken, by estimates that err upward. They
//! cover the stages after checking too, which therefore need no accounts of their own.

use gmath_core::{ErrorKind, Result, plan::ArraySize};

use super::{Checker, Scalar, Term, Vector};
use crate::{
    ir::{Argument, Call, Program, Stmt},
    passes::{LARGEST_OPTIMISED, is_too_large},
};

/// So many steps of checking count as an operation, even if they all fold.
const STEPS_PER_OPERATION: usize = 4;
/// Places in the code are 32 bits wide.
const MOST_OPERATIONS: usize = 1 << 28;

/// How many copies of a program exist at once while a back end is given its code.
const COPIES: usize = 6;
pub const BYTES_PER_STATEMENT: usize = COPIES * size_of::<Stmt>();
/// What the tables of the passes and the kernels for lanes add, in a program small enough to have them.
const BYTES_PER_OPTIMISED: usize = 1 << 9;
/// The longest array that the optimiser turns into variables.
const LONGEST_SCALARISED: usize = 128;
/// What an entry in a table of names takes, beside the name.
pub const BYTES_PER_NAME: usize = 256;
/// A component of a list, and the copies that an operation makes of it.
pub const BYTES_PER_COMPONENT: usize = 3 * size_of::<Scalar>();
/// The world is asked for this much more than is needed, so that it is seldom asked.
const SLACK: usize = 1 << 16;

/// The memory that a compilation has accounted for, in bytes.
#[derive(Default)]
pub struct Budget {
    /// For tokens, trees and lists, until the expression that they belong to has been checked.
    pub held: usize,
    /// For names, macros and the arguments of routines, until the end.
    pub kept: usize,
    /// What the world has agreed to.
    granted: usize,
    /// Whether statements were dropped for lack of memory, so that the check must fail.
    is_spent: bool,
}

impl Checker<'_> {
    fn code_bytes(&self) -> usize {
        let optimised = self.statements.min(LARGEST_OPTIMISED) * BYTES_PER_OPTIMISED;
        let statements = self.statements.saturating_mul(BYTES_PER_STATEMENT);
        statements.saturating_add(optimised).saturating_add(self.budget.kept)
    }

    /// Fails unless all that is accounted for may be taken.
    fn afford(&mut self) -> Result<()> {
        let needed = self.code_bytes().saturating_add(self.budget.held);
        if needed > self.budget.granted {
            let wanted = needed.saturating_add(SLACK);
            self.world.reserve(wanted).map_err(|error| error.at(self.span))?;
            self.budget.granted = wanted;
        }
        if self.budget.is_spent {
            let message = "compiling the formula would pass the memory limit";
            return Err(self.error(ErrorKind::Memory, message));
        }
        Ok(())
    }

    /// Accounts for memory that the expression being checked is about to take.
    pub(super) fn hold(&mut self, bytes: usize) -> Result<()> {
        self.budget.held = self.budget.held.saturating_add(bytes);
        self.afford()
    }

    /// Accounts for memory that is about to be taken for good.
    pub(super) fn keep(&mut self, bytes: usize) -> Result<()> {
        self.budget.kept = self.budget.kept.saturating_add(bytes);
        self.afford()
    }

    /// Accounts for a term, in place of all that was held since the count stood at `mark`.
    pub(super) fn hold_only(&mut self, mark: usize, term: &Term) {
        let components = if let Term::Vector(Vector::List(list)) = term { list.len() } else { 0 };
        self.budget.held = mark.saturating_add(components * BYTES_PER_COMPONENT);
    }

    /// Counts a statement, and tells whether there is room for it. If not, the check soon fails.
    pub(super) fn admits(&mut self, stmt: &Stmt) -> bool {
        self.steps += 1;
        self.statements += 1;
        if let Stmt::Call(call) = stmt {
            self.budget.kept = self.budget.kept.saturating_add(call_bytes(call));
        }
        // One operation on a long list appends any number of statements before it can fail.
        self.budget.is_spent = self.budget.is_spent || self.afford().is_err();
        !self.budget.is_spent
    }

    /// Fails if a limit is passed. `before` is the count of steps when this was last asked.
    pub(super) fn within_limits(&mut self, before: usize) -> Result<()> {
        let limit = self.options.limits.operations.min(MOST_OPERATIONS);
        if self.statements.max(self.steps / STEPS_PER_OPERATION) > limit {
            let message = format!("the formula passes the limit of {limit} operations");
            return Err(self.error(ErrorKind::TooLarge, message));
        }
        self.afford()?;
        if before >> 10 != self.steps >> 10 {
            self.world.poll()?;
        }
        if before >> 18 != self.steps >> 18 {
            self.probe_memory()?;
        }
        Ok(())
    }

    /// Fails now if the memory that compiling will need cannot be had, since later that would abort.
    fn probe_memory(&self) -> Result<()> {
        let mut probe = Vec::<u8>::new();
        let reserved = probe.try_reserve_exact(self.code_bytes() / 2);
        std::hint::black_box(&probe);
        reserved.map_err(|_| {
            self.error(ErrorKind::Memory, "the memory to compile the formula cannot be had")
        })
    }

    /// The most memory that a finished program and the stages after checking take.
    pub(super) fn footprint(&mut self, program: &Program) -> Result<usize> {
        self.budget.held = 0;
        self.keep(if is_too_large(program) { 0 } else { liveness_bytes(program) })?;
        Ok(self.code_bytes())
    }
}

fn call_bytes(call: &Call) -> usize {
    let constants = call.arguments.iter().map(|argument| match argument {
        Argument::Constants(values) => size_of_val(&values[..]),
        _ => 0,
    });
    COPIES * (size_of::<Call>() + size_of_val(&call.arguments[..])) + constants.sum::<usize>()
}

/// The optimiser keeps a bit for each variable at each loop and branch, which grows as a square.
fn liveness_bytes(program: &Program) -> usize {
    let as_variables = |size: &ArraySize| match *size {
        ArraySize::Known(size @ ..=LONGEST_SCALARISED) => 1 + size,
        _ => 1,
    };
    let names = &program.names;
    let slots = names.vars as usize + names.arrays.iter().map(as_variables).sum::<usize>();
    let mut sets = 0;
    for section in &program.sections {
        section.walk(&mut |stmt| sets += stmt.blocks().count());
    }
    // The tables with an entry for each variable weigh as much as this many sets.
    const TABLES: usize = 512;
    slots.div_ceil(8).saturating_mul(sets + TABLES)
}
