//! From text to IR in one pass: names, macros, kinds, sizes and constants.
//!
//! There is no separate tree of the whole formula. Macros are textual, and a constant condition drops its
//! dead branch unread, so brackets are parsed only when the walk reaches them.
//!
//! The [`Checker`] is that walk. What it knows is kept by parts that never look at text:
//!
//! | Part | Owns |
//! |---|---|
//! | [`budget::Budget`] | The time, memory and operations that compiling has spent |
//! | [`Builder`] | The IR so far, with constant folding and vectors |
//! | [`Scope`] and its [`macros::Macros`] | What names mean |
//! | [`Sizes`], used through [`Images`] | The sizes and statistics of images, and access to pixels |
//! | [`Random`] | The state of the formula's generator |

mod assignment;
mod bodies;
mod branches;
mod budget;
mod builder;
mod calls;
mod crops;
mod diagnostics;
mod expression;
mod foreign;
mod formula;
mod images;
mod inspection;
mod loops;
mod macros;
mod memory;
mod nested;
mod operators;
mod pixels;
mod random;
mod reductions;
mod scope;
mod specials;
mod term;
#[cfg(test)]
mod tests;
mod variables;

use builder::{Builder, Emit};
pub(crate) use formula::check;
use gmath_core::{Result, plan::Prefix};
use images::{Images, Sizes};
use random::Random;
use scope::Scope;
use term::{Scalar, Term, Vector};

use crate::{Few, Options, ir::Stmt};

struct Checker<'a> {
    options: &'a Options,
    builder: Builder<'a>,
    scope: Scope,
    sizes: Sizes,
    random: Random,
    prefix: Prefix,
    /// How many brackets, and how many calls of macros, are open.
    depth: usize,
    macro_depth: usize,
    /// What 2.9's `merge` adds to the start of `end()`.
    merges: Vec<Stmt>,
    report: formula::Report,
}

impl<'a> Checker<'a> {
    fn images(&mut self) -> Images<'_, 'a> {
        Images { builder: &mut self.builder, sizes: &mut self.sizes, canvas: self.scope.canvas }
    }
}

impl<'a> Emit<'a> for Checker<'a> {
    fn builder(&mut self) -> &mut Builder<'a> {
        &mut self.builder
    }
}

/// What `work` gives for each item, unless it fails on one. This is much less code than collecting results.
#[inline]
fn try_each<T, R>(items: &[T], mut work: impl FnMut(&T) -> Result<R>) -> Result<Few<R>> {
    let mut results = Few::with_capacity(items.len());
    for item in items {
        results.push(work(item)?);
    }
    Ok(results)
}
