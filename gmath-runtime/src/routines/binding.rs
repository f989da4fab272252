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
    give(out, env.measure(args.image(0), member(&Measure::ALL, args.scalar(1))?) as f64)
}

/// See [`builtins::internal::REQUIRE`].
pub fn require(_: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    member(&Requirement::ALL, args.scalar(0))?.check(args.scalar(1), args.scalar(2))
}

/// See [`builtins::internal::SIZE_RULE`].
pub fn size_rule(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let name = text(env, args.vector(0))?;
    let forms = builtins::find(&name).map_or(&[][..], |builtin| builtin.forms);
    let known = args
        .rest(2)
        .chunks(2)
        .map(|pair| Known::decode(Args(pair).scalar(0) as usize, Args(pair).scalar(1)));
    give(out, member(forms, args.scalar(1))?.size(&name, &known.collect::<Vec<_>>())? as f64)
}

/// See [`builtins::internal::FUNCTION`].
pub fn function(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let call =
        |arguments: &[f64]| env.shared().callbacks.function(args.scalar(0) as usize, arguments);
    let mut few = [0.0; 16];
    let Some(few) = few.get_mut(..args.rest(1).len()) else {
        return give(out, call(&args.flattened(1).collect::<Vec<_>>()));
    };
    put(few, args.flattened(1));
    give(out, call(few))
}

/// See [`builtins::internal::EXPR`].
pub fn expr(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let (text, shape) = (text(env, args.vector(0))?, shape_at(args, 1, out.len())?);
    let request = ExprRequest {
        text: &text,
        shape,
        depth: args.scalar(5) as usize,
        seed: args.scalar(6),
        values: out,
    };
    env.shared().callbacks.expr(env, request)
}
