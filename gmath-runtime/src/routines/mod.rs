//! The heavy bodies that the table of built-ins names by path.

mod algebra;
pub mod arrays;
pub mod binding;
mod brush;
pub mod bulk;
pub mod clock;
pub mod filters;
pub mod fourier;
pub mod host;
pub mod images;
pub mod layout;
pub mod matrices;
pub mod memory;
pub mod palettes;
pub mod pursuit;
pub mod random;
pub mod resize;
pub mod shapes;
pub mod sprites;
pub mod statistics;
pub mod strings;
mod support;
#[cfg(test)]
mod tests;
pub mod threads;
pub mod vectors;
pub mod warp;

use crate::{
    Result,
    env::{Env, Which},
};

/// A heavy body. It must write all of `out`, which holds leftovers unless it is updated in place.
pub type Routine = fn(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()>;

/// The function that the table names by `path`.
pub fn find(path: &str) -> Option<Routine> {
    include!(concat!(env!("OUT_DIR"), "/routines.rs"))
}

/// One argument of a routine.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arg<'a> {
    /// An optional argument that was left out.
    Absent,
    /// A scalar, or an image's index.
    Scalar(f64),
    /// A vector, never empty.
    Vector(&'a [f64]),
}

impl Arg<'_> {
    /// The numbers that the argument holds.
    #[inline]
    pub fn values(&self) -> &[f64] {
        match self {
            Arg::Absent => &[],
            Arg::Scalar(value) => std::slice::from_ref(value),
            Arg::Vector(values) => values,
        }
    }
}

/// A routine's arguments: one for each parameter of its form, then the rest.
#[derive(Clone, Copy, Debug)]
pub struct Args<'a>(pub &'a [Arg<'a>]);

impl<'a> Args<'a> {
    /// The scalar at `at`, if there is one.
    #[inline]
    pub fn optional(self, at: usize) -> Option<f64> {
        match self.0.get(at) {
            Some(&Arg::Scalar(value)) => Some(value),
            _ => None,
        }
    }

    /// The scalar at `at`, or NaN.
    #[inline]
    pub fn scalar(self, at: usize) -> f64 {
        self.optional(at).unwrap_or(f64::NAN)
    }

    /// The numbers at `at`: one for a scalar, none if absent.
    #[inline]
    pub fn vector(self, at: usize) -> &'a [f64] {
        self.0.get(at).map_or(&[], Arg::values)
    }

    /// The image that the `#ind` parameter at `at` means.
    #[inline]
    pub fn image(self, at: usize) -> Which {
        self.optional(at).map_or(Which::Associated, Which::Listed)
    }

    /// The arguments from `at` on.
    #[inline]
    pub fn rest(self, at: usize) -> &'a [Arg<'a>] {
        self.0.get(at..).unwrap_or_default()
    }

    /// The numbers of all arguments from `at` on.
    pub fn flattened(self, at: usize) -> impl Iterator<Item = f64> + Clone + 'a {
        self.rest(at).iter().flat_map(|arg| arg.values().iter().copied())
    }
}
