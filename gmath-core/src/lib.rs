//! What gmath's compiler and runtime share: the table of built-ins, pure math kernels and errors.
//!
//! This crate is an implementation detail of `gmath-expr` and `gmath-dyn`, which re-export the
//! parts that are stable.

pub mod boundary;
pub mod builtins;
mod dialect;
mod error;
mod fma;
pub mod interpolation;
pub mod lanes;
pub mod lookahead;
pub mod math;
pub mod merge;
pub mod narrow;
pub mod ops;
pub mod plan;
mod precision;
mod primitives;
pub mod requirement;
pub mod selection;
pub mod stencil;
pub mod text;

pub use dialect::Dialect;
pub use error::{Error, ErrorKind, Result, Span, impossible};
pub use precision::Precision;
