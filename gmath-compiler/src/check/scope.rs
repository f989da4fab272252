//! What names mean at a point of the formula.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Scalar, Term};
use crate::{
    ir::{Array, Label, Var},
    syntax::macros::Macro,
};

#[derive(Default)]
pub struct Scope {
    pub symbols: FxHashMap<Box<str>, Symbol>,
    pub macros: FxHashMap<Box<str>, Vec<Definition>>,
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

#[derive(Clone)]
pub struct Definition {
    pub body: Rc<Macro>,
    pub only_under: Option<Var>,
}

#[derive(Clone, Copy)]
pub struct Exits {
    pub on_break: Label,
    pub on_continue: Label,
    /// Whether anything goes to `on_continue`.
    pub continues: bool,
    pub locks: usize,
}

#[derive(Clone, Copy)]
pub struct Canvas {
    pub source: Array,
    pub target: Array,
    pub shape: [Scalar; 4],
}
