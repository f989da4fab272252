//! The reads that are compiled once for each lane type, here, and not again in each formula.

use gmath_core::lanes::Lanes;

use super::{
    Boundary, Interpolation,
    plane::{Batch, Plane},
};
use crate::pixels::{Pixels, Row};

/// Lanes that can read pixels of any type and layout.
///
/// # Safety
/// The type must be nothing but its numbers, in their order.
pub unsafe trait PixelLanes: Lanes {
    /// Reads as many channels as `out` has items, from the one in `at` on.
    fn read_grid(
        image: &Pixels<'_>,
        at: &[Self; 4],
        interpolation: Interpolation,
        boundary: Boundary,
        out: &mut [Self],
    );
    /// The same without trying the code for a usual layout.
    fn read_anywhere(
        image: &Pixels<'_>,
        at: &[Self; 4],
        interpolation: Interpolation,
        boundary: Boundary,
        out: &mut [Self],
    );
    /// Reads a batch from a column on, for as long as the code for a usual layout can. Gives the column where
    /// it stopped.
    ///
    /// # Safety
    /// The batch's rows must have all its columns, and nothing else may be using the results.
    unsafe fn read_plane(plane: &Plane<'_>, batch: &Batch<'_>, start: usize) -> usize;
    /// Reads at an offset in planar order, within one channel or else within the image.
    fn read_offset(
        image: &Pixels<'_>,
        channel: Option<usize>,
        offset: Self,
        boundary: Boundary,
    ) -> Self;
    /// Reads the nearest values of a row.
    fn read_row(row: &Row<'_>, x: Self, boundary: Boundary) -> Self;
}

/// The bodies of [`PixelLanes`], for [`pixel_lanes`] to name.
pub(crate) mod bodies {
    pub(crate) use crate::sample::{
        grid::{read as grid, read_anywhere as anywhere},
        plane::read_usual as plane,
        runs::{read_offset as offset, read_row as row},
    };
}

/// Implements [`PixelLanes`]. The methods are not generic, which is what keeps them in this crate.
macro_rules! pixel_lanes {
    ($($lanes:ty),*) => {$(
        // SAFETY: each lane type is a number, or registers of them end to end.
        unsafe impl $crate::sample::PixelLanes for $lanes {
            #[inline(never)]
            fn read_grid(
                image: &$crate::pixels::Pixels<'_>,
                at: &[Self; 4],
                interpolation: $crate::sample::Interpolation,
                boundary: $crate::sample::Boundary,
                out: &mut [Self],
            ) {
                $crate::sample::bodies::grid(image, at, interpolation, boundary, out)
            }

            #[inline(never)]
            fn read_anywhere(
                image: &$crate::pixels::Pixels<'_>,
                at: &[Self; 4],
                interpolation: $crate::sample::Interpolation,
                boundary: $crate::sample::Boundary,
                out: &mut [Self],
            ) {
                $crate::sample::bodies::anywhere(image, at, interpolation, boundary, out)
            }

            #[inline(never)]
            unsafe fn read_plane(
                plane: &$crate::sample::plane::Plane<'_>,
                batch: &$crate::sample::plane::Batch<'_>,
                start: usize,
            ) -> usize {
                // SAFETY: as the caller promises.
                unsafe { $crate::sample::bodies::plane::<Self>(plane, batch, start) }
            }

            #[inline(never)]
            fn read_offset(
                image: &$crate::pixels::Pixels<'_>,
                channel: Option<usize>,
                offset: Self,
                boundary: $crate::sample::Boundary,
            ) -> Self {
                $crate::sample::bodies::offset(image, channel, offset, boundary)
            }

            #[inline(never)]
            fn read_row(row: &$crate::pixels::Row<'_>, x: Self, boundary: $crate::sample::Boundary) -> Self {
                $crate::sample::bodies::row(row, x, boundary)
            }
        }
    )*};
}
pub(crate) use pixel_lanes;
