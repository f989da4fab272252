//! Checks of both engines on `wasm32-unknown-unknown`, where Rust's test harness does not run.
//!
//! `gmath-playground/tests/engines.test.ts` runs each check in a new instance of the module. A check
//! fails by panicking.
#![allow(dead_code, reason = "the shared modules serve other tests too")]

#[path = "../../src/buffers.rs"]
mod buffers;
#[path = "../../src/corpus.rs"]
mod corpus;
#[path = "../../src/engines.rs"]
mod engines;
#[path = "../../src/hostile.rs"]
mod hostile;
#[path = "../../src/programs.rs"]
mod programs;
#[path = "../../src/stencils.rs"]
mod stencils;

mod agreement;
#[cfg(target_family = "wasm")]
mod exports;
mod folder;
#[cfg(target_family = "wasm")]
mod macros;
mod platform;
