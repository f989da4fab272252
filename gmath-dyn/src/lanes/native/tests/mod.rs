//! The encoder and the emitter against iced-x86's decoder. Nothing here executes machine code, so the
//! AVX-512 forms are tested on every processor.

mod emulator;
mod encodings;
mod segments;
