//! The encoder and the emitter against iced-x86's decoder. Their code is emulated, so the AVX-512 forms
//! are tested on every processor. Cranelift's code runs as it is.

mod emulator;
mod encodings;
mod segments;
