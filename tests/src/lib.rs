//! What the tests and the fuzz targets share: the corpus, the ways to run a formula, and generators of
//! programs.

pub mod buffers;
pub mod corpus;
pub mod engines;
mod folder;
pub mod hostile;
pub mod programs;
pub mod stencils;
