//! Tests of `gmath_dyn`, and of the language through it.

mod bits;
mod columns;
mod corpus;
mod differential;
mod docs;
mod errors;
mod extremes;
mod fills;
mod flags;
mod library;
mod limits;
mod matrices;
mod one_shot;
mod scalar_fn;
mod scan_order;
mod spellings;
#[cfg(feature = "jit")]
mod stack;
mod stencils;
mod threads;
mod views;
