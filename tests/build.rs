//! Writes the corpus, and a batch of generated programs, as invocations of `gmath!`.

#[path = "src/programs.rs"]
#[allow(dead_code)]
mod programs;

use std::{env, error::Error, fs, path::PathBuf};

use gmath_compiler::{Options, World};
use gmath_core::{ops::random_key, plan::Fact};
use serde_json::Value;

const GENERATED_PROGRAMS: u32 = 40;
const GENERATED_STENCILS: u32 = 16;

/// What the macro knows of the images.
struct Nothing;

impl World for Nothing {
    fn fact(&mut self, _: &Fact) -> gmath_core::Result<Option<f64>> {
        Ok(None)
    }
}

/// A closure that runs a case, or `None` if the macro refuses it.
fn invocation(case: &Value) -> Result<String, Box<dyn Error>> {
    let (formula, dialect) =
        (case["formula"].as_str().ok_or("no formula")?, case["dialect"].as_str().unwrap_or("2.9"));
    let options = Options { dialect: dialect.parse()?, ..Options::default() };
    if gmath_compiler::check(formula, &options, &mut Nothing).is_err() {
        return Ok("None".into());
    }
    let formula = format!("&gmath!(#[dialect = {dialect:?}] {formula:?})");
    Ok(match case["mode"].as_str() {
        Some("eval") => format!("Some(|c| c.eval({formula}).map(Some))"),
        Some("fill") => format!("Some(|c| c.fill({formula}).map(|()| None))"),
        _ => format!("Some(|c| c.for_each({formula}).map(|()| None))"),
    })
}

/// Every other case, from the one at `first` on.
fn corpus(first: usize) -> Result<String, Box<dyn Error>> {
    let mut tests = String::new();
    for entry in fs::read_dir("conformance")? {
        let (path, mut runs) = (entry?.path(), String::new());
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let Some(stem) = name.strip_suffix(".jsonl") else { continue };
        for (at, line) in fs::read_to_string(&path)?.lines().enumerate().skip(first).step_by(2) {
            let case: Value = serde_json::from_str(line)?;
            if case["macro"] != false {
                runs += &format!("({at}, {}),\n", invocation(&case)?);
            }
        }
        tests +=
            &format!("#[test] fn {}() {{ check({name:?}, &[{runs}]); }}\n", stem.replace('-', "_"));
    }
    Ok(tests)
}

fn choices(seed: u32) -> Vec<u8> {
    (0..100).map(|at| random_key::<f64>(seed.into(), at.into()) as u64 as u8).collect()
}

fn stencils() -> String {
    let entry = |seed| {
        format!("({0:?}, &gmath!(#[channels = 3] {0:?})),\n", programs::stencil(&choices(seed)))
    };
    format!("&[{}]", (0..GENERATED_STENCILS).map(entry).collect::<String>())
}

fn generated() -> String {
    let entry = |seed: u32| {
        let text = programs::program(&choices(seed));
        // Most have one variant, which builds faster.
        let channels = if seed.is_multiple_of(8) { "" } else { "#[channels = 3]" };
        format!("({text:?}, &gmath!({channels} {text:?}), {}),\n", channels.is_empty())
    };
    format!("&[{}]", (0..GENERATED_PROGRAMS).map(entry).collect::<String>())
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=conformance");
    let folder = PathBuf::from(env::var_os("OUT_DIR").ok_or("no OUT_DIR")?);
    for (first, program) in ["macros.rs", "macro_corpus.rs"].into_iter().enumerate() {
        fs::write(folder.join(program), corpus(first)?)?;
    }
    fs::write(folder.join("stencils.rs"), stencils())?;
    Ok(fs::write(folder.join("generated.rs"), generated())?)
}
