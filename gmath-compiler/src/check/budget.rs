//! Keeping a compilation within its limits: operations, time and memory.
//!
//! Memory is asked of the [`World`] before it is taken, by estimates that err upward. They
//! cover the stages after checking too, which therefore need no accounts of their own.

use gmath_core::{Error, ErrorKind, Result, Span, plan::ArraySize};

use super::{Scalar, Term, Vector};
use crate::{
    SizeLimits, World,
    ir::{Argument, Call, Program, Stmt},
    limits,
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

/// What a compilation has spent, and the world that it asks for more.
pub struct Budget<'a> {
    pub world: &'a mut dyn World,
    limits: SizeLimits,
    /// Steps of checking, which count even where all folds to a constant.
    pub steps: usize,
    pub statements: usize,
    /// Bytes of text that macros have expanded to.
    expanded: usize,
    /// Bytes for tokens, trees and lists, until the expression that they belong to has been checked.
    pub held: usize,
    /// Bytes for names, macros and the arguments of routines, until the end.
    pub kept: usize,
    /// Bytes that the world has agreed to.
    granted: usize,
    /// Whether statements were dropped for lack of memory, so that the check must fail.
    is_spent: bool,
}

impl<'a> Budget<'a> {
    pub fn new(world: &'a mut dyn World, limits: SizeLimits) -> Self {
        Self {
            world,
            limits: SizeLimits { operations: limits.operations.min(MOST_OPERATIONS), ..limits },
            steps: 0,
            statements: 0,
            expanded: 0,
            held: 0,
            kept: 0,
            granted: 0,
            is_spent: false,
        }
    }

    #[inline]
    fn code_bytes(&self) -> usize {
        let optimised = self.statements.min(LARGEST_OPTIMISED) * BYTES_PER_OPTIMISED;
        let statements = self.statements.saturating_mul(BYTES_PER_STATEMENT);
        statements.saturating_add(optimised).saturating_add(self.kept)
    }

    /// Fails unless all that is accounted for may be taken.
    #[inline]
    fn afford(&mut self) -> Result<()> {
        let needed = self.code_bytes().saturating_add(self.held);
        if needed > self.granted || self.is_spent { self.ask_for(needed) } else { Ok(()) }
    }

    #[cold]
    fn ask_for(&mut self, needed: usize) -> Result<()> {
        if needed > self.granted {
            let wanted = needed.saturating_add(SLACK);
            self.world.reserve(wanted)?;
            self.granted = wanted;
        }
        if self.is_spent {
            return Err(Error::new(
                ErrorKind::Memory,
                "compiling the formula would pass the memory limit",
            ));
        }
        Ok(())
    }

    /// Accounts for memory that the expression being checked is about to take.
    #[inline]
    pub fn hold(&mut self, bytes: usize) -> Result<()> {
        self.held = self.held.saturating_add(bytes);
        self.afford()
    }

    /// Accounts for memory that is about to be taken for good.
    pub fn keep(&mut self, bytes: usize) -> Result<()> {
        self.kept = self.kept.saturating_add(bytes);
        self.afford()
    }

    /// Accounts for a term, in place of all that was held since the count stood at `mark`.
    #[inline]
    pub fn hold_only(&mut self, mark: usize, term: &Term) {
        let components = if let Term::Vector(Vector::List(list)) = term { list.len() } else { 0 };
        self.held = mark.saturating_add(components * BYTES_PER_COMPONENT);
    }

    /// Counts a statement, and tells whether there is room for it. If not, the check soon fails.
    #[inline(always)]
    pub fn admits(&mut self, stmt: &Stmt) -> bool {
        self.steps += 1;
        self.statements += 1;
        if let Stmt::Call(call) = stmt {
            self.kept = self.kept.saturating_add(call_bytes(call));
        }
        // One operation on a long list appends any number of statements before it can fail.
        self.is_spent = self.is_spent || self.afford().is_err();
        !self.is_spent
    }

    /// Counts the text that the call at `span` expands to.
    pub fn count_expansion(&mut self, bytes: usize, span: Span) -> Result<()> {
        self.expanded = self.expanded.saturating_add(bytes);
        let limit = self.limits.expansion.min(limits::LONGEST_TEXT);
        if self.expanded > limit {
            return Err(limits::too_long("the macros expand past the", limit).at(span));
        }
        // Comments and long names take time, but are few steps.
        if (self.expanded - bytes) >> 16 != self.expanded >> 16 {
            self.world.poll()?;
        }
        Ok(())
    }

    /// Fails if the expression at `span` has passed a limit. `before` is the count of steps at its start.
    #[inline(always)]
    pub fn within_limits(&mut self, before: usize, span: Span) -> Result<()> {
        let limit = self.limits.operations;
        if self.statements.max(self.steps / STEPS_PER_OPERATION) > limit {
            return Err(too_many_operations(limit).at(span));
        }
        self.afford().map_err(|error| error.at(span))?;
        if before >> 10 == self.steps >> 10 { Ok(()) } else { self.look_around(before, span) }
    }

    /// The tests that are too slow for every expression.
    #[cold]
    fn look_around(&mut self, before: usize, span: Span) -> Result<()> {
        self.world.poll()?;
        if before >> 18 != self.steps >> 18 {
            self.probe_memory().map_err(|error| error.at(span))?;
        }
        Ok(())
    }

    /// Fails now if the memory that compiling will need cannot be had, since later that would abort.
    fn probe_memory(&self) -> Result<()> {
        let mut probe = Vec::<u8>::new();
        let reserved = probe.try_reserve_exact(self.code_bytes() / 2);
        std::hint::black_box(&probe);
        reserved.map_err(|_| {
            Error::new(ErrorKind::Memory, "the memory to compile the formula cannot be had")
        })
    }

    /// The most memory that a finished program and the stages after checking take.
    pub fn footprint(&mut self, program: &Program) -> Result<usize> {
        self.held = 0;
        self.keep(if is_too_large(program) { 0 } else { liveness_bytes(program) })?;
        Ok(self.code_bytes())
    }
}

#[cold]
fn too_many_operations(limit: usize) -> Error {
    Error::new(ErrorKind::TooLarge, format!("the formula passes the limit of {limit} operations"))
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

#[cfg(test)]
mod tests {
    use gmath_core::plan::Fact;

    use super::*;
    use crate::ir::Label;

    /// A world with so many bytes.
    struct Small(usize);

    impl World for Small {
        fn fact(&mut self, _: &Fact) -> Result<Option<f64>> {
            Ok(None)
        }

        fn reserve(&mut self, bytes: usize) -> Result<()> {
            if bytes <= self.0 { Ok(()) } else { Err(Error::new(ErrorKind::Memory, "full")) }
        }
    }

    #[test]
    fn memory_that_was_held_can_be_used_again() {
        let world = &mut Small(1 << 20);
        let mut budget = Budget::new(world, SizeLimits::default());
        for _ in 0..10 {
            assert_eq!(budget.hold(1 << 19), Ok(()));
            budget.hold_only(0, &Term::NAN);
        }
        assert_eq!(budget.keep(1 << 19), Ok(()));
        assert!(budget.keep(1 << 19).is_err());
    }

    #[test]
    fn a_dropped_statement_fails_the_check_even_if_memory_is_freed() {
        let world = &mut Small(1 << 20);
        let mut budget = Budget::new(world, SizeLimits::default());
        budget.held = 1 << 20;
        assert!(!budget.admits(&Stmt::Exit(Label(0))));
        budget.held = 0;
        assert_eq!(budget.within_limits(0, Span::default()).unwrap_err().kind(), ErrorKind::Memory);
    }
}
