//! Tests of `gmath_dyn`, and of the language through it.

mod corpus;
mod differential;
mod docs;
mod errors;
mod fills;
mod library;
mod limits;
mod spellings;
mod threads;
