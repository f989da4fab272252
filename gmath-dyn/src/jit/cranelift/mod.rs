//! The back end for processors other than x86-64, through Cranelift.
#![allow(unsafe_code)]

mod emit;
pub mod module;

use cranelift_codegen::settings::OptLevel;
pub use emit::condition;

use super::{Costs, low::Function};

#[cfg_attr(not(cranelift), expect(dead_code))]
pub const COSTS: Costs =
    Costs { steps: 60_000, steps_per_step: 3_000, bytes_per_step: 8 << 10, longest: 4_000 };

type Entry = unsafe extern "C" fn(*mut usize);

/// A function's machine code.
pub struct Machine {
    entry: Entry,
    /// Owns the memory that `entry` is in.
    _owner: module::Finished,
}

impl Machine {
    /// `None` if this processor has no back end, or the system gives no memory for code.
    pub fn compile(function: &Function) -> Option<Self> {
        let (owner, address) =
            module::build(OptLevel::Speed, |module| emit::emit(module, function))?;
        // SAFETY: `emit` gave the function this signature, in the platform's C convention.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(address) };
        Some(Self { entry, _owner: owner })
    }

    /// # Safety
    /// The table and all that the function reaches through it must be as the function expects.
    #[inline]
    pub unsafe fn call(&self, table: *mut usize) {
        // SAFETY: as the caller promises.
        unsafe { (self.entry)(table) }
    }
}
