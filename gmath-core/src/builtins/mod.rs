//! The table of built-ins. Checking, folding, both back ends, "did you mean" and the function
//! reference all read it.

mod additions;
mod complex;
mod control;
mod drawing;
mod entry;
mod host;
pub mod internal;
mod making;
mod matrices;
mod pixels;
mod predefined;
mod reductions;
mod rules;
mod scalars;
mod special;
mod statistic;
mod strings;
mod vectors;

use std::sync::LazyLock;

pub use complex::{COMPLEX_POWER, COMPLEX_PRODUCT, COMPLEX_QUOTIENT};
pub use entry::*;
pub use predefined::*;
use rustc_hash::FxHashMap;
pub use special::*;
pub use statistic::Statistic;

/// A chapter of the function reference.
#[derive(Debug)]
pub struct Family {
    /// The chapter's heading.
    pub title: &'static str,
    /// Its entries.
    pub builtins: &'static [Builtin],
}

/// The whole table.
pub static FAMILIES: &[Family] = &[
    Family { title: "Scalar functions", builtins: scalars::BUILTINS },
    Family { title: "Functions of many arguments", builtins: reductions::BUILTINS },
    Family { title: "Control flow, variables and tests", builtins: control::BUILTINS },
    Family { title: "Making vectors and random numbers", builtins: making::BUILTINS },
    Family { title: "Vectors", builtins: vectors::BUILTINS },
    Family { title: "Complex numbers", builtins: complex::BUILTINS },
    Family { title: "Matrices", builtins: matrices::BUILTINS },
    Family { title: "Strings", builtins: strings::BUILTINS },
    Family { title: "Pixels", builtins: pixels::BUILTINS },
    Family { title: "Properties of images", builtins: pixels::PROPERTIES },
    Family { title: "Drawing and resizing", builtins: drawing::BUILTINS },
    Family { title: "Vectors as images, and dynamic arrays", builtins: additions::BUILTINS },
    Family { title: "The host", builtins: host::BUILTINS },
];

/// Every built-in.
pub fn all() -> impl Iterator<Item = &'static Builtin> {
    FAMILIES.iter().flat_map(|family| family.builtins)
}

/// The built-in of this name.
pub fn find(name: &str) -> Option<&'static Builtin> {
    static BY_NAME: LazyLock<FxHashMap<&str, &Builtin>> =
        LazyLock::new(|| all().map(|builtin| (builtin.name, builtin)).collect());
    BY_NAME.get(name).copied()
}

/// Every routine that a program can call, some more than once.
pub fn routines() -> impl Iterator<Item = &'static Routine> {
    let of_builtins = all().flat_map(|builtin| builtin.forms).filter_map(|form| match form.body {
        Body::Routine(routine) | Body::Split { large: routine, .. } => Some(routine),
        _ => None,
    });
    of_builtins.chain(internal::ALL.iter().copied())
}
