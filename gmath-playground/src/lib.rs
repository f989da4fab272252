//! The WebAssembly module behind the playground. `web/protocol.ts` has the same messages in TypeScript.
#![cfg(target_family = "wasm")]

mod exports;
mod fill;
mod reference;
