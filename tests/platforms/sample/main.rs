//! What is most likely to differ between platforms: the bits of functions, machine code, lanes and files.
//!
//! It is built without optimisation and then emulated, so every count here is small.
#![allow(dead_code, reason = "the shared modules serve other tests too")]

extern crate self as gmath_tests;

#[path = "../../src/buffers.rs"]
mod buffers;
#[path = "../../src/corpus.rs"]
mod corpus;
#[path = "../../src/engines.rs"]
mod engines;
#[path = "../../src/programs.rs"]
mod programs;
#[path = "../../src/stencils.rs"]
mod stencils;

#[path = "../../dynamic/bits.rs"]
mod bits;
#[path = "../../../gmath-runtime/tests/files/cimg.rs"]
mod cimg;
#[path = "../../dynamic/stack.rs"]
mod stack;
#[path = "../../../gmath-runtime/tests/files/support.rs"]
mod support;

mod agreement;
mod folder;
