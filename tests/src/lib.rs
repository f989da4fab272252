//! What the tests and the fuzz targets share: the corpus, the ways to run a formula, and a generator of
//! programs.

pub mod corpus;
pub mod engines;
pub mod programs;
