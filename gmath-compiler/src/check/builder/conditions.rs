//! Conditions on what is known only on binding.
//!
//! `gmath!` does not know the images, so a branch such as `s == 3 ? ... : ...` may be dead or live. A test
//! of sizes inside it must fail only if it is live. A *guard* is a bound variable that tells which.

use gmath_core::{Result, builtins::internal, plan::Section, requirement::Requirement};

use super::{Builder, Emit, number};
use crate::{
    check::Scalar,
    ir::{Block, Stmt, Var},
};

/// The guards of the code being checked.
#[derive(Default)]
pub struct Guards {
    /// The innermost is last. Each implies those before it.
    stack: Vec<Var>,
    /// How many tests were left to the binding section.
    pub deferred_tests: usize,
    /// Whether an error arose in code that some images leave dead.
    pub has_failed: bool,
}

impl Guards {
    pub fn innermost(&self) -> Option<Var> {
        self.stack.last().copied()
    }

    /// Whether what holds only under `guard` holds here.
    pub fn holds(&self, guard: Option<Var>) -> bool {
        guard.is_none_or(|guard| self.stack.contains(&guard))
    }

    pub fn depth(&self) -> usize {
        self.stack.len()
    }

    pub fn truncate(&mut self, depth: usize) {
        self.stack.truncate(depth);
    }

    /// Remembers whether checking failed under a guard.
    pub fn note<T>(&mut self, result: &Result<T>) {
        self.has_failed |= result.is_err() && !self.stack.is_empty();
    }
}

impl Builder<'_> {
    /// Narrows the guard to where a bound condition has the truth value `holds`.
    pub fn guard(&mut self, condition: Scalar, holds: bool) {
        if let Scalar::Bound(_) = condition {
            let outer = self.guards.innermost().map_or(Scalar::ONE, Scalar::Bound);
            let (yes, no) = if holds { (outer, Scalar::ZERO) } else { (Scalar::ZERO, outer) };
            if let Scalar::Bound(guard) = self.select(condition, yes, no) {
                self.guards.stack.push(guard);
            }
        }
    }

    /// Makes sure that a condition on two constants holds.
    pub fn require(&mut self, requirement: Requirement, a: Scalar, b: Scalar) -> Result<()> {
        if let (Some(a), Some(b)) = (a.known(), b.known()) {
            return requirement.check(a, b).map_err(|error| error.at(self.span));
        }
        if !(a.is(b) && matches!(requirement, Requirement::SameSize | Requirement::HasSize)) {
            self.guarded_on_binding(|cx| {
                let arguments = vec![number(requirement as usize), cx.argument(a), cx.argument(b)];
                cx.call(internal::REQUIRE, arguments, None);
            });
        }
        Ok(())
    }

    /// Appends a test to the binding section, to be made only if the code being checked is live.
    pub fn guarded_on_binding(&mut self, build: impl FnOnce(&mut Self)) {
        self.guards.deferred_tests += 1;
        self.in_section(Section::Bind, |cx| match cx.guards.innermost() {
            None => build(cx),
            Some(guard) => {
                let live = cx.truth(Scalar::Bound(guard));
                let (test, ()) = cx.collect(build);
                cx.push(Stmt::If(live, test, Block::default()));
            }
        });
    }

    /// A constant as a vector's size: checked, and harmless where the check is skipped.
    pub fn size_from(&mut self, size: Scalar) -> Result<Scalar> {
        self.require(Requirement::Size, size, Scalar::ZERO)?;
        Ok(match (size, self.guards.innermost()) {
            (Scalar::Bound(_), Some(guard)) => self.select(Scalar::Bound(guard), size, Scalar::ONE),
            _ => size,
        })
    }
}
