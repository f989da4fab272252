//! What a program asks when it meets its images, and what it asks of the code that compiled it.

use gmath_core::{
    builtins::{self, Known},
    plan::Measure,
    requirement::Requirement,
};

use super::{Args, strings::text, support::*};
use crate::{
    Result,
    env::{Env, ExprRequest},
};

/// See [`builtins::internal::MEASURE`].
pub fn measure(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, measure: f64);
    give(out, env.measure(which, member(&Measure::ALL, measure)?) as f64)
}

/// See [`builtins::internal::REQUIRE`].
pub fn require(_: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => requirement: f64, a: f64, b: f64);
    member(&Requirement::ALL, requirement)?.check(a, b)
}

/// See [`builtins::internal::SIZE_RULE`].
pub fn size_rule(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => name: &[f64], form: f64, arguments: Args);
    let name = text(env, name)?;
    let forms = builtins::find(&name).map_or(&[][..], |builtin| builtin.forms);
    let known = arguments.0.chunks(2).map(|pair| {
        unpack!(Args(pair) => tag: usize, number: f64);
        Known::decode(tag, number)
    });
    give(out, member(forms, form)?.size(&name, &known.collect::<Vec<_>>())? as f64)
}

/// See [`builtins::internal::FUNCTION`].
pub fn function(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => index: usize, given: Args);
    let call = |arguments: &[f64]| env.shared().callbacks.function(index, arguments);
    let mut few = [0.0; 16];
    let Some(few) = few.get_mut(..given.0.len()) else {
        return give(out, call(&given.numbers().collect::<Vec<_>>()));
    };
    put(few, given.numbers());
    give(out, call(few))
}

/// See [`builtins::internal::EXPR`].
pub fn expr(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => formula: &[f64], shape: Shape, depth: usize, seed: f64);
    let (text, shape) = (text(env, formula)?, filled_by(shape, out.len())?);
    let request = ExprRequest { text: &text, shape, depth, seed, values: out };
    env.shared().callbacks.expr(env, request)
}
