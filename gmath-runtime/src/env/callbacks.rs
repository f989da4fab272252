//! Calls from a running formula back to the code that compiled it.

use super::Env;
use crate::{Error, ErrorKind, Result};

/// What a running formula asks of the code that compiled it.
pub trait Callbacks: Sync {
    /// Calls one of the application's functions.
    fn function(&self, _index: usize, _arguments: &[f64]) -> f64 {
        gmath_core::impossible("a formula without functions calls one")
    }

    /// Compiles and runs the formula of an `expr()`.
    fn expr(&self, _env: &mut Env<'_>, _request: ExprRequest<'_>) -> Result<()> {
        Err(Error::new(ErrorKind::NeedsImages, "this formula cannot compile text as it runs"))
    }
}

impl Callbacks for () {}

/// An `expr()` whose text became known as the formula ran.
#[allow(missing_docs)]
pub struct ExprRequest<'a> {
    pub text: &'a str,
    pub shape: [usize; 4],
    /// How deeply the call is nested in its own formula.
    pub depth: usize,
    pub seed: f64,
    pub values: &'a mut [f64],
}
