//! Cases and generated programs as invocations of `gmath!`, for build scripts.

use std::error::Error;

use gmath_compiler::{Options, World};
use gmath_core::{ops::random_key, plan::Fact};
use serde_json::Value;

use crate::programs;

/// What the macro knows of the images.
struct Nothing;

impl World for Nothing {
    fn fact(&mut self, _: &Fact) -> gmath_core::Result<Option<f64>> {
        Ok(None)
    }
}

/// A closure that runs a case, or `None` if the macro refuses it.
pub fn invocation(case: &Value) -> Result<String, Box<dyn Error>> {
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

/// Bytes from which a program is generated.
pub fn choices(seed: u32) -> Vec<u8> {
    (0..100).map(|at| random_key::<f64>(seed.into(), at.into()) as u64 as u8).collect()
}

/// A slice of generated stencils, each as its text and its formula.
pub fn stencils(count: u32) -> String {
    let entry = |seed| {
        format!("({0:?}, &gmath!(#[channels = 3] {0:?})),\n", programs::stencil(&choices(seed)))
    };
    format!("&[{}]", (0..count).map(entry).collect::<String>())
}

/// A slice of generated programs, each as its text, its formula and whether any count of channels suits it.
pub fn generated(count: u32) -> String {
    let entry = |seed: u32| {
        let text = programs::program(&choices(seed));
        // Most have one variant, which builds faster.
        let channels = if seed.is_multiple_of(8) { "" } else { "#[channels = 3]" };
        format!("({text:?}, &gmath!({channels} {text:?}), {}),\n", channels.is_empty())
    };
    format!("&[{}]", (0..count).map(entry).collect::<String>())
}

/// A slice of programs that count, each with a function that evaluates it.
pub fn counting(count: u32) -> String {
    let entry = |seed: u32| {
        let text = programs::counting(&choices(seed));
        format!("({text:?}, |context| context.eval(&gmath!({text:?}))),\n")
    };
    format!("&[{}]", (0..count).map(entry).collect::<String>())
}
