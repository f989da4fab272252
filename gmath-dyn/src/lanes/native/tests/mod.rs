//! The encoder and the emitter against iced-x86's decoder. Their code is emulated, so the AVX-512 forms
//! are tested on every processor. Cranelift's code runs as it is.

mod emulator;
// It takes the immediates that it expects from `std::arch`.
#[cfg(target_arch = "x86_64")]
mod encodings;
mod segments;
