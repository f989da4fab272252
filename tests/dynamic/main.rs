//! Tests of `gmath_dyn`, and of the language through it.

mod corpus;
mod differential;
