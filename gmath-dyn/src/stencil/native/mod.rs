//! A stencil as one loop of AVX2 or AVX-512 code, which keeps its values in registers. It gives what the VM gives.

mod approximate;
mod emit;
mod interleave;
mod opcodes;
mod select;

use gmath_compiler::stencil::{NodeId, Stencil};
use gmath_core::narrow::NarrowType;

use super::Line;
use crate::lanes::native::{Pages, x86::Family};

/// Takes the storage, nothing, the addresses of the streams, the first pixel and the count of pixels.
type Entry = unsafe extern "sysv64" fn(*mut Line, usize, *const *const u8, usize, usize);

pub struct Native {
    memory: Pages,
    entry: usize,
    /// How many lines of storage it touches.
    pub lines: usize,
}

impl Native {
    /// `offsets` says at which line each uniform node is, and the columns. They take `lines` together.
    pub fn new(
        family: Family,
        stencil: &Stencil,
        result_type: NarrowType,
        offsets: impl Fn(NodeId) -> usize,
        lines: usize,
    ) -> Option<Self> {
        let Stencil { signature, nodes, results, .. } = stencil;
        let in_bytes = |node| offsets(node) * size_of::<Line>();
        let tape = select::select(family, nodes, results, result_type, in_bytes)?;
        let emit::Emitted { code, entry, storage } =
            emit::emit(&tape, signature.taps.len(), lines * size_of::<Line>());
        Some(Self { memory: Pages::new(&code)?, entry, lines: storage.div_ceil(size_of::<Line>()) })
    }

    /// # Safety
    /// The streams must be those of the stencil, each with `pixels` values, which is a multiple of a
    /// chunk and not 0. The storage must have [`Native::lines`]. The processor must have the code's family.
    pub unsafe fn run(&self, storage: *mut Line, addresses: &[*mut u8], pixels: usize) {
        // SAFETY: `emit` wrote a function of this signature at that position. It touches only what the
        // caller vouches for.
        unsafe {
            let entry =
                std::mem::transmute::<*const u8, Entry>(self.memory.as_ptr().add(self.entry));
            entry(storage, 0, addresses.as_ptr().cast(), 0, pixels);
        }
    }
}
