//! The manual's examples run, and its reference is that of the table.

use std::{fmt::Write, fs, path::PathBuf};

use gmath::{Context, Dialect, Image, Value};
use gmath_core::builtins::{Builtin, FAMILIES, Form, PREDEFINED};
use gmath_dyn::{Options, compile};

fn page(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "..", "docs", name].iter().collect()
}

/// The fenced blocks of a page that have this mark.
fn blocks(name: &str, mark: &str) -> Vec<String> {
    let text = fs::read_to_string(page(name)).unwrap().replace('\r', "");
    let fenced = text.split("```").skip(1).step_by(2);
    let found: Vec<_> = fenced
        .filter_map(|block| Some(block.strip_prefix(mark)?.strip_prefix('\n')?.into()))
        .collect();
    assert!(!found.is_empty());
    found
}

fn is_close(got: &Value, want: &Value) -> bool {
    let is_close = |(a, b): (&f64, &f64)| {
        a == b || (a - b).abs() <= 1e-6 * b.abs().max(1.0) || (a.is_nan() && b.is_nan())
    };
    let (got, want) = (got.as_slice(), want.as_slice());
    got.len() == want.len() && got.iter().zip(want).all(is_close)
}

#[test]
fn examples_give_what_the_manual_says() {
    for (mark, dialect) in [("gmath", Dialect::V2_9), ("gmath 4.0", Dialect::V4_0)] {
        let eval =
            |text: &str| Context::new().eval(&Options::new().dialect(dialect).compile(text)?);
        let mut example = String::new();
        for line in blocks("language.md", mark).concat().split_inclusive('\n') {
            example += line;
            match line.split_once(" # gives ") {
                Some((_, want)) => {
                    let got = eval(&example).unwrap();
                    assert!(is_close(&got, &eval(want).unwrap()), "{example} gave {got:?}");
                }
                None if line.contains(" # fails") => assert!(eval(&example).is_err(), "{example}"),
                None => continue,
            }
            example.clear();
        }
        assert_eq!(example.trim(), "");
    }
}

#[test]
fn examples_of_fills_run() {
    for block in blocks("language.md", "gmath fill") {
        for formula in block.trim().split(if block.contains("\n\n") { "\n\n" } else { "\n" }) {
            let mut context = Context::new();
            *context.images_mut() = vec![Image::new([9, 7, 1, 3]).unwrap(); 2];
            assert_eq!(compile(formula).and_then(|formula| context.fill(&formula)), Ok(()));
        }
    }
}

#[test]
fn the_architecture_shows_the_ir_of_its_example() {
    let command = blocks("architecture.md", "sh").concat();
    let mut context = Context::new();
    context.push(Image::new([64, 8, 1, 3]).unwrap());
    let formula = compile(command.split('\'').nth(1).unwrap()).unwrap();
    let ir = formula.explain(&mut context).unwrap().ir();
    for block in blocks("architecture.md", "ir") {
        assert!(ir.contains(&block), "{block}\nis not in\n{ir}");
    }
}

const INTRODUCTION: &str = "# Functions and variables

Every built-in, as `gmath doc NAME` shows it. [language.md](language.md) teaches the language.

An argument in brackets, or with a default, may be left out. `#ind` is an image of the list, and
`...` stands for any number of arguments. **New** marks what came after G'MIC 2.9, which both dialects
have. **By dialect** marks what differs between them.

<!-- Made from the table of built-ins by `UPDATE_DOCS=1 cargo test reference_is_current`. -->
";

fn row(builtin: &Builtin) -> String {
    let signature = |form: &Form| {
        let dialect = form.dialect.map(|dialect| format!(" in {dialect}")).unwrap_or_default();
        format!("`{}`{dialect}", form.signature(builtin.name))
    };
    let mut signatures: Vec<_> = builtin.forms.iter().map(signature).collect();
    signatures.dedup();
    let is_by_dialect = builtin.forms.iter().any(|form| form.dialect.is_some());
    let marks = [(builtin.since > Dialect::V2_9, "**New.** "), (is_by_dialect, "**By dialect.** ")];
    let marks: String =
        marks.into_iter().filter_map(|(holds, mark)| holds.then_some(mark)).collect();
    format!("| {} | {marks}{} |\n", signatures.join("<br>"), builtin.doc.replace('|', "\\|"))
}

fn reference() -> String {
    let mut text =
        format!("{INTRODUCTION}\n## Predefined variables\n\n| Name | Meaning |\n|---|---|\n");
    for variable in PREDEFINED {
        writeln!(text, "| `{}` | {} |", variable.name, variable.doc).unwrap();
    }
    for family in FAMILIES {
        write!(text, "\n## {}\n\n| Call | Meaning |\n|---|---|\n", family.title).unwrap();
        text.extend(family.builtins.iter().map(row));
    }
    text
}

#[test]
fn reference_is_current() {
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(page("functions.md"), reference()).unwrap();
    }
    let stored = fs::read_to_string(page("functions.md")).unwrap().replace('\r', "");
    assert!(stored == reference(), "run `UPDATE_DOCS=1 cargo test reference_is_current`");
}
