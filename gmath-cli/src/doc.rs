//! `gmath doc`.

use console::style;
use gmath_core::builtins::{self, Builtin, FAMILIES, Form, PREDEFINED};
use gmath_runtime::{Dialect, Error, ErrorKind, Result};

const WIDTH: usize = 80;
const MOST_SUGGESTIONS: usize = 5;
/// How alike a name must be to be suggested, from 0 to 1.
const LIKENESS: f64 = 0.8;

/// The names of all built-in functions and variables.
pub fn names() -> impl Iterator<Item = &'static str> {
    builtins::all().map(|builtin| builtin.name).chain(PREDEFINED.iter().map(|known| known.name))
}

/// The entry of a name, or the list of all names.
pub fn page(name: Option<&str>) -> Result<String> {
    let Some(name) = name else { return Ok(index()) };
    let name = name.trim_end_matches(['(', ')']);
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == 'N');
    let name = if names().all(|known| known != name) && builtins::find(stem).is_some() {
        stem
    } else {
        name
    };
    let variables = PREDEFINED.iter().filter(|variable| variable.name == name);
    let variables = variables.map(|variable| section(name, variable.doc.split(' ')));
    let entries: Vec<_> = variables.chain(builtins::find(name).map(function)).collect();
    if entries.is_empty() { Err(unknown(name)) } else { Ok(entries.join("\n\n")) }
}

fn function(builtin: &Builtin) -> String {
    let signature = |form: &Form| match form.dialect {
        Some(dialect) => format!("{}  in dialect {dialect}", form.signature(builtin.name)),
        None => form.signature(builtin.name),
    };
    let mut signatures: Vec<_> = builtin.forms.iter().map(signature).collect();
    signatures.dedup();
    let since = (builtin.since > Dialect::V2_9).then_some("Newer than G'MIC 2.9.");
    let words = [builtin.doc].into_iter().chain(since).flat_map(str::split_whitespace);
    section(&signatures.join("\n"), words)
}

fn index() -> String {
    let families = FAMILIES
        .iter()
        .map(|family| section(family.title, family.builtins.iter().map(|builtin| builtin.name)));
    let variables = section("Predefined variables", PREDEFINED.iter().map(|known| known.name));
    let footer = "`gmath doc NAME` shows one of them.".to_owned();
    families.chain([variables, footer]).collect::<Vec<_>>().join("\n\n")
}

/// A heading, and words wrapped and indented below it.
fn section<'a>(heading: &str, words: impl Iterator<Item = &'a str>) -> String {
    let mut text = style(heading).bold().to_string();
    let mut column = WIDTH;
    for word in words {
        let length = 1 + word.chars().count();
        if column + length > WIDTH {
            text.push_str("\n ");
            column = 1;
        }
        text.extend([" ", word]);
        column += length;
    }
    text
}

fn unknown(name: &str) -> Error {
    let lower = name.to_lowercase();
    let likeness = |known: &str| strsim::jaro_winkler(&lower, &known.to_lowercase());
    let mut near: Vec<_> = names().filter(|known| likeness(known) > LIKENESS).collect();
    near.sort_by(|a, b| likeness(b).total_cmp(&likeness(a)).then(a.cmp(b)));
    near.dedup();
    near.truncate(MOST_SUGGESTIONS);
    let error = Error::new(ErrorKind::UnknownName, format!("there is no built-in `{name}`"));
    match near[..] {
        [] => error.with_help("`gmath doc` lists them all"),
        _ => error.with_help(format!("did you mean `{}`?", near.join("`, `"))),
    }
}
