//! Reads at coordinates, on lanes. [`super::plane`] has the shortest way, for the usual layouts,
//! [`super::interior`] the one for taps that are all inside the image, and [`super::border`] the general one.

use std::hint::black_box;

use gmath_core::lanes::{BitsOp, Lanes, MAX_LANES};

use super::{
    Boundary, Interpolation, PixelLanes,
    plane::{Batch, MOST_CHANNELS, Plane},
};
use crate::{
    pixels::{Memory, Pixels},
    simd::Registers,
};

/// An image that is not empty, with its layout as the numbers that lanes compute with.
pub(super) struct Grid<'a> {
    pub memory: Memory<'a>,
    pub sizes: [f64; 4],
    /// The byte offset of (0, 0, 0, 0), and the strides in bytes.
    pub origin: f64,
    pub strides: [isize; 4],
}

impl<'a> Grid<'a> {
    /// `None` for an empty image.
    #[inline(always)]
    pub fn of(image: &Pixels<'a>) -> Option<Self> {
        let ((memory, origin, strides), [width, height, depth, channels]) =
            (image.memory(), image.shape());
        // Signed conversions are one instruction.
        let sizes = [
            width as i64 as f64,
            height as i64 as f64,
            depth as i64 as f64,
            channels as i64 as f64,
        ];
        (width > 0).then_some(Self { memory, sizes, origin: origin as f64, strides })
    }
}

/// Reads as many channels as `out` has items, from the one in `at` on.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read<L: PixelLanes>(
    image: &Pixels<'_>,
    at: &[L; 4],
    interpolation: Interpolation,
    boundary: Boundary,
    out: &mut [L],
) {
    if L::COUNT == 1
        && let (Interpolation::Nearest, [out]) = (interpolation, &mut *out)
        && let Some(value) = image.get(fetched(at).map(|at| super::single_index(at, boundary)))
    {
        return *out = L::splat(value);
    }
    let is_flat = || {
        let (zero, [.., z, c]) = (L::splat(0.0), at);
        L::outlined(
            #[inline(always)]
            || L::all(z.combine_bits(*c, BitsOp::Or).equal(zero)),
        )
    };
    if L::COUNT == MAX_LANES && out.len() <= MOST_CHANNELS && is_flat() {
        let first = out.as_mut_ptr();
        let rows: [_; MOST_CHANNELS] =
            std::array::from_fn(|channel| first.wrapping_add(channel).cast());
        let batch = Batch::of_vectors([&raw const at[0], &raw const at[1]], &rows[..out.len()], 1);
        let plane = Plane { image: *image, place: [0.0; 2], interpolation, boundary };
        // SAFETY: lanes that read pixels are their numbers, so each is a row of one vector.
        if unsafe { L::read_plane(&plane, &batch, 0) } == batch.end {
            return;
        }
    }
    L::read_anywhere(image, at, interpolation, boundary, out)
}

/// [`read`] by the code that serves any layout and any coordinates.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read_anywhere<L: Registers>(
    image: &Pixels<'_>,
    at: &[L; 4],
    interpolation: Interpolation,
    boundary: Boundary,
    out: &mut [L],
) {
    match interpolation {
        Interpolation::Nearest => with_taps::<L, 1>(image, at, boundary, out),
        Interpolation::Linear => with_taps::<L, 2>(image, at, boundary, out),
        Interpolation::Cubic => with_taps::<L, 4>(image, at, boundary, out),
    }
}

#[inline(always)]
fn with_taps<L: Registers, const N: usize>(
    image: &Pixels<'_>,
    at: &[L; 4],
    boundary: Boundary,
    out: &mut [L],
) {
    L::outlined(
        #[inline(always)]
        move || read_any::<L, N>(image, at, boundary, out),
    )
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn read_any<L: Registers, const N: usize>(
    image: &Pixels<'_>,
    at: &[L; 4],
    boundary: Boundary,
    out: &mut [L],
) {
    let Some(grid) = Grid::of(image).filter(|_| !out.is_empty()) else {
        return out.fill(L::splat(0.0));
    };
    let single = if L::COUNT == 1 { Some(fetched(at)) } else { None };
    if !grid.read_interior::<L, N>(single.as_ref().unwrap_or(at), boundary, out) {
        L::outlined(
            #[inline(always)]
            || grid.read_anywhere::<L, N>(at, boundary, out),
        )
    }
}

/// The coordinates. The caller has just stored them one by one, so a processor would stall if the
/// compiler loaded single lanes together.
#[inline(always)]
pub(super) fn fetched<L: Lanes>([x, y, z, c]: &[L; 4]) -> [L; 4] {
    if L::COUNT == 1 { [*x, *black_box(y), *z, *black_box(c)] } else { [*x, *y, *z, *c] }
}
