//! The conformance cases on every engine, and what they must cover.

use std::collections::BTreeSet;

use gmath_core::builtins::{self, PREDEFINED};
use gmath_tests::{corpus, engines::Engine};

#[test]
fn every_case_holds_on_every_engine() {
    let (cases, mut faults) = (corpus::all(), Vec::new());
    assert!(cases.len() > 2000);
    for case in &cases {
        for (at, dialect) in case.dialects().into_iter().enumerate() {
            let others = if at == 0 { Engine::others(case.mode) } else { Vec::new() };
            faults.extend([Engine::REFERENCE].into_iter().chain(others).find_map(|engine| {
                let fault =
                    case.fault(&engine.run(&case.formula, dialect, case.mode, case.images()))?;
                Some(format!("{}\n  in {dialect}, {engine:?}\n  {fault}", case.formula))
            }));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// Each name in a formula, with whether it is called.
fn names(formula: &str) -> impl Iterator<Item = (String, bool)> {
    let is_part = |c: char| c.is_ascii_alphanumeric() || c == '_';
    formula.split_inclusive(move |c| !is_part(c)).map(move |piece| {
        (piece.trim_end_matches(|c| !is_part(c)).to_owned(), piece.ends_with('('))
    })
}

#[test]
fn every_entry_of_the_table_has_a_case() {
    let cases = corpus::all();
    let used: BTreeSet<_> = cases.iter().flat_map(|case| names(&case.formula)).collect();
    let functions = builtins::all().map(|builtin| (builtin.name.to_owned(), true));
    let variables = PREDEFINED.iter().map(|variable| (variable.name.to_owned(), false));
    let missing: Vec<_> = functions.chain(variables).filter(|name| !used.contains(name)).collect();
    assert!(missing.is_empty(), "{missing:?}");
}

#[test]
fn every_name_of_the_specification_has_an_entry() {
    let lines = include_str!("../conformance/names.txt").lines();
    let listed = lines.filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace);
    let has_entry = |name: &&str| match name.strip_suffix("()") {
        Some(function) => builtins::find(function).is_some(),
        None => builtins::predefined(name).is_some() || builtins::find(name).is_some(),
    };
    let (found, missing): (Vec<_>, Vec<_>) = listed.partition(has_entry);
    assert!(found.len() > 250 && missing.is_empty(), "{missing:?}");
}
