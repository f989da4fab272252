//! Takes packed pixels apart, and puts them together, on x86-64.
//!
//! The compiler's own loops for that move bytes across the halves of a register, which is slow, and fetch
//! nothing ahead. A *round* here moves as many registers as a pixel has values, and the last round may move
//! some pixels again.

mod permutations;
mod shuffles;

use super::InstructionSet;
use crate::pixels::WIDEST;

/// How many bytes ahead packed pixels are fetched. Processors do not foresee accesses in the next page.
const AHEAD: usize = 3 << 10;

/// Which way pixels go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    ToPlanes,
    ToPacked,
}

/// Moves `count` pixels, each of `width` values of `size` bytes, and tells whether it did. It does not unless the
/// processor has the instructions, there are pixels for a round, and a value has up to four bytes.
///
/// # Safety
/// The packed pixels and the first `width` planes must be valid for `count` pixels, and not overlap.
#[inline(always)]
pub unsafe fn transpose(
    set: InstructionSet,
    direction: Direction,
    [size, width]: [usize; 2],
    places: (*mut u8, &[*mut u8; WIDEST]),
    count: usize,
) -> bool {
    let bytes = count * size;
    let has_shuffles = set.min(InstructionSet::best()) >= InstructionSet::Avx2;
    if size > size_of::<f32>() || bytes < shuffles::REGISTER || !has_shuffles {
        return false;
    }
    // SAFETY: the processor has the instructions, and the caller vouches for the pixels.
    unsafe {
        if bytes >= permutations::REGISTER && set.permutes_bytes() {
            permutations::transpose(direction, [size, width], places, bytes)
        } else {
            shuffles::transpose(direction, [size, width], places, bytes)
        }
    }
    true
}
