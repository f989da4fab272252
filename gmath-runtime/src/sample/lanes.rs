//! The reads that are compiled once for each lane type, here, and not again in each formula.

use gmath_core::lanes::Lanes;

use super::{Boundary, Interpolation};
use crate::pixels::{Pixels, Row};

/// Lanes that can read pixels of any type and layout.
pub trait PixelLanes: Lanes {
    /// Reads as many channels as `out` has items, from the one in `at` on.
    fn read_grid(
        image: &Pixels<'_>,
        at: &[Self; 4],
        interpolation: Interpolation,
        boundary: Boundary,
        out: &mut [Self],
    );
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
    pub use crate::sample::{
        grid::read as grid,
        runs::{read_offset as offset, read_row as row},
    };
}

/// Implements [`PixelLanes`]. The methods are not generic, which is what keeps them in this crate.
macro_rules! pixel_lanes {
    ($($lanes:ty),*) => {$(
        impl $crate::sample::PixelLanes for $lanes {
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
