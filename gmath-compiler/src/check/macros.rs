//! The macros that a formula has defined.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::{ir::Var, syntax::macros::Macro};

/// The definitions of each name, which differ in their counts of parameters.
#[derive(Default)]
pub struct Macros(FxHashMap<Box<str>, Vec<Definition>>);

pub struct Definition {
    pub body: Rc<Macro>,
    /// The guard outside which the name might mean something else.
    pub only_under: Option<Var>,
}

impl Macros {
    /// Adds a definition, in place of one with the same parameters.
    pub fn define(&mut self, name: &str, body: Macro, only_under: Option<Var>) {
        let overloads = self.0.entry(name.into()).or_default();
        overloads
            .retain(|old| (old.body.arity, old.body.is_variadic) != (body.arity, body.is_variadic));
        overloads.push(Definition { body: Rc::new(body), only_under });
    }

    /// All definitions of a name, if it has any.
    pub fn overloads(&self, name: &str) -> Option<&[Definition]> {
        self.0.get(name).map(Vec::as_slice)
    }

    /// The definition for a call of so many arguments. An exact count wins, and else the longest list.
    pub fn find(&self, name: &str, arguments: usize) -> Option<&Definition> {
        let accepting =
            self.overloads(name)?.iter().filter(|definition| definition.body.accepts(arguments));
        accepting.max_by_key(|definition| (!definition.body.is_variadic, definition.body.arity))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(|name| &**name)
    }

    /// Each definition, with its name.
    pub fn all(&self) -> impl Iterator<Item = (&str, &Macro)> {
        self.0.iter().flat_map(|(name, overloads)| {
            overloads.iter().map(move |definition| (&**name, &*definition.body))
        })
    }
}
