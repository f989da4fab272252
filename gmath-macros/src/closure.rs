//! The module of a formula that is a plain closure.

use gmath_compiler::{
    ir::{Array, Block, Program},
    lower,
};
use gmath_core::{
    Error, ErrorKind, Result,
    plan::{ArraySize, Register},
};
use proc_macro2::TokenStream;
use quote::quote;

use crate::{
    body::{Body, Touched},
    integers, tokens,
};

/// Longer vectors are not kept on the stack.
const LONGEST_ON_STACK: usize = 1 << 10;

/// The item that defines `run`, and the size of its result if that is a vector.
pub fn module(mut program: Program) -> Result<(TokenStream, Option<usize>)> {
    if program.list_length.is_some() {
        return Err(Error::new(ErrorKind::Syntax, "a list of numbers has no value")
            .with_help("put it in brackets to make a vector"));
    }
    gmath_compiler::optimise(&mut program);
    lower::evaluation(&mut program);
    let joined = Block(program.sections.into_iter().flat_map(Block::into_vec).collect());
    let (touched, integers) =
        (Touched::by(&[&joined]), integers::in_loops(&joined, &program.names));
    let size = |array: Array| match program.names.arrays[array.index()] {
        ArraySize::Known(size) => Ok(size),
        ArraySize::Bound(_) => Err(Error::new(
            ErrorKind::NotConstant,
            "in a closure, a size cannot depend on a `$` variable",
        )),
    };
    let (inputs, results) = (size(Array::INPUTS)?, size(Array::RESULT)?);

    let [result_array, input_array] = [Array::RESULT, Array::INPUTS].map(tokens::array);
    let mut code =
        quote!(let #result_array = &mut results[..]; let #input_array = &mut inputs[..];);
    for &array in
        touched.arrays.iter().filter(|array| ![Array::RESULT, Array::INPUTS].contains(array))
    {
        let name = tokens::array(array);
        code.extend(match size(array)? {
            size @ ..=LONGEST_ON_STACK => quote!(let #name = &mut [f64::NAN; #size][..];),
            size => quote!(let #name = &mut large_array(#size)?[..];),
        });
    }
    for &var in &touched.vars {
        let start = match var {
            _ if var == Register::Seed.into() => quote!(fresh_seed()),
            _ if var == Register::Threads.into() => quote!(1.0_f64),
            _ if var.index() < Register::COUNT => quote!(0.0_f64),
            _ => quote!(f64::NAN),
        };
        let (name, start) =
            (tokens::var(var), integers::entering(&integers, &program.names, var, start));
        code.extend(quote!(let mut #name = #start;));
    }
    let statements = Body::new(&touched, None, &integers, false).source(&joined);
    let code = quote!(-> Result<()> { #code #statements Ok(()) });
    let run = if touched.needs_env {
        quote!(standalone(functions, |env| #code))
    } else {
        quote!((|| #code)())
    };
    let item = quote! {
        #[inline]
        pub fn run(inputs: &mut [f64; #inputs], functions: &(dyn Fn(usize, &[f64]) -> f64 + Sync)) -> [f64; #results] {
            let mut results = [f64::NAN; #results];
            if #run.is_ok() { results } else { [f64::NAN; #results] }
        }
    };
    Ok((item, program.gives_vector.then_some(results)))
}
