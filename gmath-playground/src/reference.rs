//! The built-ins, for completion and help.

use gmath_core::{
    Dialect,
    builtins::{self, Builtin, PREDEFINED},
};
use serde::Serialize;

#[derive(Serialize)]
pub struct Entry {
    name: &'static str,
    /// Empty for a variable.
    signatures: Vec<String>,
    doc: &'static str,
}

pub fn entries() -> Vec<Entry> {
    let variables = PREDEFINED.iter().map(|variable| Entry {
        name: variable.name,
        signatures: Vec::new(),
        doc: variable.doc,
    });
    variables.chain(builtins::all().filter_map(function)).collect()
}

/// `None` if the playground's dialect has no way to call it.
fn function(builtin: &Builtin) -> Option<Entry> {
    let forms = builtin.forms.iter().filter(|form| form.holds_in(Dialect::default()));
    let mut signatures: Vec<_> = forms.map(|form| form.signature(builtin.name)).collect();
    signatures.dedup();
    (!signatures.is_empty()).then_some(Entry { name: builtin.name, signatures, doc: builtin.doc })
}
