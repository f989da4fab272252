//! The module of a formula that is a plain closure.

use gmath_compiler::{
    ir::{Array, Program},
    lower,
};
use gmath_core::{
    Error, ErrorKind, Result,
    plan::{ArraySize, Register},
};

use crate::body::{Body, Touched};

/// Longer vectors are not kept on the stack.
const LONGEST_ON_STACK: usize = 1 << 10;

/// Rust source that defines `run`, and the size of its result if that is a vector.
pub fn module(mut program: Program) -> Result<(String, Option<usize>)> {
    if program.is_list {
        return Err(Error::new(ErrorKind::Syntax, "a list of numbers has no value")
            .with_help("put it in brackets to make a vector"));
    }
    gmath_compiler::optimise(&mut program);
    lower::single(&mut program);
    let sections = program.sections.map(|code| lower::hoisted(code, &program.names));
    let touched = Touched::by(&sections.each_ref());
    let size = |array: Array| match program.names.arrays[array.index()] {
        ArraySize::Known(size) => Ok(size),
        ArraySize::Bound(_) => Err(Error::new(
            ErrorKind::NotConstant,
            "in a closure, a size cannot depend on a `$` variable",
        )),
    };
    let (inputs, results) = (size(Array::INPUTS)?, size(Array::RESULT)?);

    let mut source = format!(
        "let a{} = &mut results[..]; let a{} = &mut inputs[..];",
        Array::RESULT.0,
        Array::INPUTS.0
    );
    for &array in
        touched.arrays.iter().filter(|array| ![Array::RESULT, Array::INPUTS].contains(array))
    {
        source += &match size(array)? {
            size @ ..=LONGEST_ON_STACK => {
                format!("let a{} = &mut [f64::NAN; {size}][..];", array.0)
            }
            size => format!("let a{} = &mut large_array({size})?[..];", array.0),
        };
    }
    for &var in &touched.vars {
        let start = match var {
            _ if var == Register::Seed.into() => "fresh_seed()",
            _ if var == Register::Threads.into() => "1.0",
            _ if var.index() < Register::COUNT => "0.0",
            _ => "f64::NAN",
        };
        source += &format!("let mut x{}: f64 = {start};", var.0);
    }
    let body = Body::new(&touched, None, false);
    sections.iter().for_each(|section| source += &format!("{{ {} }}", body.source(section)));
    let run = if touched.needs_env {
        format!("standalone(functions, |env| -> Result<()> {{ {source} Ok(()) }})")
    } else {
        format!("(|| -> Result<()> {{ {source} Ok(()) }})()")
    };
    let module = format!(
        "#[inline]
        pub fn run(inputs: &mut [f64; {inputs}], functions: &(dyn Fn(usize, &[f64]) -> f64 + Sync)) -> [f64; {results}] {{
            let mut results = [f64::NAN; {results}];
            if {run}.is_ok() {{ results }} else {{ [f64::NAN; {results}] }}
        }}"
    );
    Ok((module, program.gives_vector.then_some(results)))
}
