//! What several families of routines share.

use gmath_core::lanes::Sample;

use crate::{Error, ErrorKind, Result};

/// A stored number: a component of a vector or a sample of an image.
pub(super) trait Value {
    fn value(&self) -> f64;
}

impl Value for f64 {
    #[inline(always)]
    fn value(&self) -> f64 {
        *self
    }
}

impl Value for Sample {
    #[inline(always)]
    fn value(&self) -> f64 {
        self.get().into()
    }
}

/// The error of an argument whose value the function cannot take.
pub(super) fn bad_argument(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Argument, message)
}

/// Fills `out` with `values`, then with zeros.
pub(super) fn put(out: &mut [f64], values: impl IntoIterator<Item = f64>) {
    let mut values = values.into_iter().fuse();
    out.fill_with(|| values.next().unwrap_or(0.0));
}

/// Gives a routine's scalar result.
pub(super) fn give(out: &mut [f64], value: impl Into<f64>) -> Result<()> {
    out.fill(value.into());
    Ok(())
}
