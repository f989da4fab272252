//! Reads at many x and y that share their z and c, as a warp makes them.
//!
//! Finding an image's layout takes as long as reading one vector, so it is found once for all. Each usual
//! layout has code of its own, with its strides as constants. A vector that such code cannot read takes the
//! general way, which gives the same bits.

use gmath_core::lanes::{Lanes, MAX_LANES, index};

use super::{Boundary, Interpolation, PixelLanes, grid::Grid};
use crate::{
    pixels::{PixelType, Pixels, RowType},
    simd::Registers,
};

/// The most channels that are read together.
pub const MOST_CHANNELS: usize = 4;

/// What the reads of a warp share.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct Plane<'a> {
    pub image: Pixels<'a>,
    /// z, and the first c.
    pub place: [f64; 2],
    pub interpolation: Interpolation,
    pub boundary: Boundary,
}

/// Some vectors of coordinates, and the rows that take what is read there.
#[derive(Clone, Copy)]
pub struct Batch<'a> {
    /// The rows of x and of y, which hold `f64`.
    pub(crate) coordinates: [*const u8; 2],
    /// A row for each channel: at most [`MOST_CHANNELS`]. One of `f64` may be a row of coordinates.
    pub(crate) results: &'a [*mut u8],
    pub(crate) row_type: RowType,
    /// The column after the last. It is a multiple of the count of lanes.
    pub(crate) end: usize,
}

impl<'a> Batch<'a> {
    /// The batch whose rows are so many vectors of lanes.
    #[inline(always)]
    pub(super) fn of_vectors<L: Lanes>(
        [x, y]: [*const L; 2],
        results: &'a [*mut u8],
        count: usize,
    ) -> Self {
        Self {
            coordinates: [x.cast(), y.cast()],
            results,
            row_type: RowType::F64,
            end: count * L::COUNT,
        }
    }

    /// # Safety
    /// The rows must have a vector at that column.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn at<L: Lanes>(&self, column: usize) -> [L; 2] {
        let [x, y] = self.coordinates;
        // SAFETY: as the caller promises.
        unsafe { [RowType::F64.load(x, column), RowType::F64.load(y, column)] }
    }

    /// # Safety
    /// As for [`Batch::at`], and nothing else may be using the results.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) unsafe fn store<L: Lanes>(&self, column: usize, values: &[L]) {
        for (&row, &value) in self.results.iter().zip(values) {
            // SAFETY: as the caller promises.
            unsafe { self.row_type.store(row, column, value) };
        }
    }
}

impl Plane<'_> {
    /// Makes all reads of a batch.
    ///
    /// # Safety
    /// Its rows must have all its columns, and nothing else may be using the results.
    pub(crate) unsafe fn read<L: PixelLanes>(&self, batch: &Batch<'_>) {
        let mut column = 0;
        while column < batch.end {
            // SAFETY: as the caller promises.
            unsafe {
                column = L::read_plane(self, batch, column);
                if column < batch.end {
                    L::outlined(
                        #[inline(always)]
                        || {
                            batch.store(
                                column,
                                &self.read_one::<L>(batch.at(column), batch.results.len()),
                            )
                        },
                    );
                    column += L::COUNT;
                }
            }
        }
    }

    /// Reads one vector in the general way, in so many channels.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn read_one<L: PixelLanes>(
        &self,
        [x, y]: [L; 2],
        channels: usize,
    ) -> [L; MOST_CHANNELS] {
        let (at, mut values) =
            ([x, y, L::splat(self.place[0]), L::splat(self.place[1])], [x; MOST_CHANNELS]);
        L::read_anywhere(
            &self.image,
            &at,
            self.interpolation,
            self.boundary,
            &mut values[..channels],
        );
        values
    }
}

/// Reads a batch from a column on, for as long as the code for a usual layout can. Gives the column where it stopped.
///
/// # Safety
/// As for [`Plane::read`].
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) unsafe fn read_usual<L: Registers>(
    plane: &Plane<'_>,
    batch: &Batch<'_>,
    start: usize,
) -> usize {
    if const { L::COUNT < MAX_LANES } {
        return start;
    }
    // SAFETY: as the caller promises.
    unsafe {
        match plane.interpolation {
            Interpolation::Nearest => with_taps::<L, 1>(plane, batch, start),
            Interpolation::Linear => with_taps::<L, 2>(plane, batch, start),
            Interpolation::Cubic => with_taps::<L, 4>(plane, batch, start),
        }
    }
}

/// # Safety
/// As for [`Plane::read`].
#[inline(always)]
unsafe fn with_taps<L: Registers, const N: usize>(
    plane: &Plane<'_>,
    batch: &Batch<'_>,
    start: usize,
) -> usize {
    let (place, count) = (plane.place.map(index), batch.results.len());
    if place.map(|whole| whole as i64 as f64) != plane.place {
        return start;
    }
    macro_rules! attempt {
        ($read:ident, $pixel_type:ident, $channels:expr, $step:expr, $channel_step:expr) => {
            let laid_out = {
                #[inline(always)]
                || {
                    plane.image.laid_out(
                        place,
                        PixelType::$pixel_type,
                        $channels,
                        ($step, $channel_step),
                    )
                }
            };
            if count == $channels && laid_out().is_some() {
                return L::outlined(
                    #[inline(always)]
                    || {
                        let Some(image) = laid_out() else { return start };
                        let Some(grid) = Grid::of(&image) else { return start };
                        let batch = Batch { results: &batch.results[..$channels], ..*batch };
                        // SAFETY: as the caller promises, and the image has these channels.
                        unsafe { grid.$read::<L, N>(&batch, start, plane.boundary) }
                    },
                );
            }
        };
    }
    attempt!(read_inside, U8, 3, 3, Some(1));
    if const { N == 1 } {
        attempt!(read_nearest, F32, count, 1, None);
    } else {
        attempt!(read_inside, F32, count, 1, None);
    }
    // Cubic reads have enough else to do, and long code.
    if const { N <= 2 } {
        attempt!(read_inside, U8, 1, 1, None);
        attempt!(read_inside, U8, 4, 4, Some(1));
        attempt!(read_inside, U16, 1, 1, None);
        attempt!(read_inside, U16, 3, 3, Some(1));
        attempt!(read_inside, F32, 3, 3, Some(1));
    }
    start
}

impl Grid<'_> {
    /// Makes all nearest reads of a batch from a column on, in the first slice.
    ///
    /// # Safety
    /// As for [`Plane::read`], and the image must have the batch's channels.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn read_nearest<L: Lanes, const N: usize>(
        &self,
        batch: &Batch<'_>,
        start: usize,
        boundary: Boundary,
    ) -> usize {
        for column in (start..batch.end).step_by(L::COUNT) {
            // SAFETY: as the caller promises.
            let [x, y] = unsafe { batch.at::<L>(column) };
            let mut pixel = self.nearest_pixel(&[x, y], boundary);
            for &row in batch.results {
                // SAFETY: as the caller promises.
                unsafe { batch.row_type.store(row, column, self.value(pixel)) };
                pixel.index = pixel.index + L::splat(self.strides[3] as f64);
            }
        }
        batch.end
    }
}
