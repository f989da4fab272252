//! Tests of `gmath!`. Its output must pass these lints, and clippy's, in a user's crate.
#![forbid(unsafe_code)]
#![deny(warnings, unused_qualifications, unreachable_pub, trivial_numeric_casts)]

mod corpus;
mod generated;
mod stencils;
mod surface;
