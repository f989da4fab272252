//! Answers to what the compiler asks about the images and the host.

use gmath_core::plan::Fact;

use crate::{
    Result,
    env::{Env, Which},
    routines::{host::host_number, statistics::statistic},
};

/// The present value of a constant of the language.
pub fn value_of_fact(env: &Env<'_>, fact: &Fact) -> Result<f64> {
    let listed = |image: i64| Which::Listed(image as f64);
    match *fact {
        Fact::Measure(image, measure) => Ok(env.measure(listed(image), measure) as f64),
        Fact::Statistic(image, figure) => statistic(env, listed(image), figure),
        Fact::Variable(ref name) => Ok(host_number(env, name)),
    }
}
