//! What names mean at a point of the formula.
//!
//! The language has one flat scope, which brackets and loops do not end. Only a built-in's body and the
//! formula of an `expr()` get a new one, and they see nothing of the outer.

use rustc_hash::FxHashMap;

use super::{Term, images::Canvas, macros::Macros};
use crate::ir::{Label, Var};

#[derive(Default)]
pub struct Scope {
    pub symbols: FxHashMap<Box<str>, Symbol>,
    pub macros: Macros,
    /// What `break()` and `continue()` leave, innermost last.
    pub exits: Vec<Exits>,
    /// How many `critical()` are open.
    pub locks: usize,
    /// x, y, z and c, once they have been used.
    pub coordinates: Option<[Var; 4]>,
    /// Inside `expr()`, the vector that stands in for the associated image.
    pub canvas: Option<Canvas>,
    pub origin: Origin,
}

impl Scope {
    /// An empty scope for text from `origin`.
    pub fn new(origin: Origin) -> Self {
        Self { origin, ..Self::default() }
    }

    /// Makes a name mean a term.
    pub fn declare(&mut self, name: &str, term: Term, only_under: Option<Var>) {
        self.symbols.insert(name.into(), Symbol { term, only_under, input: None });
    }

    /// Whether a name is a variable or a constant.
    pub fn has(&self, name: &str) -> bool {
        self.symbols.contains_key(name)
    }

    /// Starts what `break()` and `continue()` leave.
    pub fn open_exits(&mut self, on_break: Label, on_continue: Label) {
        self.exits.push(Exits { on_break, on_continue, continues: false, locks: self.locks });
    }

    /// Ends it, and tells whether anything goes to its `on_continue`.
    pub fn close_exits(&mut self) -> bool {
        self.exits.pop().is_some_and(|exits| exits.continues)
    }

    /// Where a `break()` or a `continue()` goes, and how many `critical()` it leaves on its way.
    pub fn exit(&mut self, is_break: bool) -> Option<(Label, usize)> {
        let exits = self.exits.last_mut()?;
        let label = if is_break { exits.on_break } else { exits.on_continue };
        exits.continues |= label == exits.on_continue;
        Some((label, self.locks.saturating_sub(exits.locks)))
    }
}

/// Whose text is being checked.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Origin {
    #[default]
    User,
    /// A string that the user gave to `expr()`.
    Nested,
    /// A built-in's body.
    Builtin,
}

pub struct Symbol {
    pub term: Term,
    /// The guard outside which the name might mean something else.
    pub only_under: Option<Var>,
    /// Its position among the caller's inputs.
    pub input: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct Exits {
    pub on_break: Label,
    pub on_continue: Label,
    /// Whether anything goes to `on_continue`.
    pub continues: bool,
    pub locks: usize,
}
