//! The heavy bodies that the table of built-ins names by path.
//!
//! A routine never panics, whatever its arguments are. It calls `env.tick` as it works, so that a time
//! limit can stop it, and takes its working memory through `env`, so that it counts for the memory limit.

mod algebra;
mod arguments;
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

pub use arguments::{Arg, Args};

use crate::{Result, env::Env};

/// A heavy body. It must write all of `out`, which holds leftovers unless it is updated in place.
pub type Routine = fn(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()>;

/// The function that the table names by `path`.
pub fn find(path: &str) -> Option<Routine> {
    include!(concat!(env!("OUT_DIR"), "/routines.rs"))
}
