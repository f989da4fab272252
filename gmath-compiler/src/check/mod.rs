//! From text to IR in one pass: names, macros, kinds, sizes and constants.

mod assignment;
mod bodies;
mod branches;
mod budget;
mod calls;
mod constants;
mod crops;
mod diagnostics;
mod emit;
mod expression;
mod foreign;
mod formula;
mod inspection;
mod loops;
mod memory;
mod nested;
mod operators;
mod pixels;
mod random;
mod reductions;
mod scope;
mod specials;
mod term;
mod variables;
mod vectors;

pub(crate) use formula::check;
use gmath_core::{
    Error, ErrorKind, Span,
    plan::{Fact, Prefix, Section},
};
use rustc_hash::{FxHashMap, FxHashSet};
use scope::Scope;
use term::{Scalar, Term, Vector};

use crate::{
    Options, World,
    ir::{Array, Names, Slot, Stmt, Var},
};

struct Checker<'a> {
    options: &'a Options,
    world: &'a mut dyn World,
    names: Names,
    prefix: Prefix,
    scope: Scope,

    /// The finished statements of each section.
    sections: [Vec<Stmt>; 6],
    /// The block being built, and its section.
    block: Vec<Stmt>,
    section: Section,
    /// What 2.9's `merge` adds to the start of `end()`.
    merges: Vec<Stmt>,

    /// The conditions, known only on binding, under which this code is live; innermost last, each
    /// including the ones before.
    guards: Vec<Var>,
    bound: FxHashMap<emit::Computation, Var>,
    facts: FxHashMap<Fact, Scalar>,
    /// Arrays that something else refers to, so that a new variable may not take them over.
    shared: FxHashSet<Array>,
    last_crop: Option<crops::Copied>,
    random: Option<random::Generator>,
    /// Whether the images' sizes may differ from those on binding.
    images_change: bool,

    /// The expression being checked.
    span: Span,
    depth: usize,
    macro_depth: usize,
    expanded: usize,
    steps: usize,
    statements: usize,
    budget: budget::Budget,

    report: formula::Report,
    exposed: Vec<Slot>,
    origins: Vec<(Slot, Span)>,
    first_write: Option<Span>,
    longest_vector: Option<(usize, Span)>,
}

impl Checker<'_> {
    /// An error at the expression being checked.
    fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, message).at(self.span)
    }

    /// The error for what can be compiled only once the images are known.
    fn needs_images(&self, what: impl std::fmt::Display) -> Error {
        self.error(
            ErrorKind::NeedsImages,
            format!("{what} depends on the images, which are not known yet"),
        )
    }
}
