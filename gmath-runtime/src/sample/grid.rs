//! Reads at coordinates, on lanes. [`super::interior`] has the short way, for taps that are all inside
//! the image, and [`super::border`] the general one.

use std::hint::black_box;

use gmath_core::lanes::{Lanes, MAX_LANES};

use super::{Boundary, Interpolation, boundary::all};
use crate::{
    pixels::{Memory, PixelType, Pixels},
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
pub fn read<L: Registers>(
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
    let is_read = L::COUNT == MAX_LANES
        && L::outlined(
            #[inline(always)]
            || read_usual::<L, N>(image, at, boundary, out),
        );
    if !is_read {
        L::outlined(
            #[inline(always)]
            move || read_any::<L, N>(image, at, boundary, out),
        )
    }
}

/// Reads the first slice of an image in one of the usual layouts, and tells whether it did. Each has code of its own,
/// since finding a layout takes as long as the read. Cubic reads have enough else to do, and long code.
#[cfg_attr(not(debug_assertions), inline(always))]
fn read_usual<L: Registers, const N: usize>(
    image: &Pixels<'_>,
    &[x, y, z, c]: &[L; 4],
    boundary: Boundary,
    out: &mut [L],
) -> bool {
    if !all::<L>(z.equal(L::splat(0.0)) & c.equal(L::splat(0.0))) {
        return false;
    }
    macro_rules! attempt {
        ($pixel_type:ident, $channels:expr, $step:expr, $channel_step:expr) => {
            if out.len() == $channels
                && let Some(image) =
                    image.laid_out(PixelType::$pixel_type, $channels, $step, $channel_step)
                && let Some(grid) = Grid::of(&image)
            {
                let channels = $channels;
                return grid.read_first_slice::<L, N>([x, y], boundary, &mut out[..channels]);
            }
        };
    }
    attempt!(U8, 3, 3, Some(1));
    attempt!(F32, out.len(), 1, None);
    if N <= 2 {
        attempt!(U8, 1, 1, None);
        attempt!(U8, 4, 4, Some(1));
        attempt!(U16, 3, 3, Some(1));
        attempt!(F32, 3, 3, Some(1));
    }
    false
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
