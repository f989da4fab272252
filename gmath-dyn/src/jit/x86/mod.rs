//! The back end for x86-64.
//!
//! It is our own because Cranelift's takes milliseconds for a formula, which is longer than most fills, and
//! is a third of the command's build. The tests hold it to Cranelift's results.
#![allow(unsafe_code)]

mod emit;
mod encode;
mod registers;
#[cfg(test)]
mod tests;

use super::{Costs, low::Function};
use crate::lanes::native::Pages;

pub const COSTS: Costs =
    Costs { steps: 12_000, steps_per_step: 150, bytes_per_step: 2 << 10, longest: 8_000 };

/// A function's machine code.
pub struct Machine(Pages);

impl Machine {
    /// `None` if the processor lacks SSE4.1, the function is too large or the system gives no memory for code.
    pub fn compile(function: &Function) -> Option<Self> {
        let code = is_x86_feature_detected!("sse4.1").then(|| emit::emit(function))??;
        Pages::new(&code).map(Self)
    }

    /// # Safety
    /// The table and all that the function reaches through it must be as the function expects.
    #[inline]
    pub unsafe fn call(&self, table: *mut usize) {
        type Entry = unsafe extern "sysv64" fn(*mut usize);
        // SAFETY: `emit` starts its code with a function of this signature. The rest is the caller's promise.
        unsafe { std::mem::transmute::<*const u8, Entry>(self.0.as_ptr())(table) }
    }
}
