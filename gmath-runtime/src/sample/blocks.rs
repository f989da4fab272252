//! Reads for a block of vectors, as the lane VM makes them.
//!
//! Finding an image's layout costs as much as reading one vector, so these find it once. They give what
//! the reads of [`super`] give. A result may take the place of a coordinate.

use std::cell::Cell;

use gmath_core::lanes::{Lanes, index};

use super::{
    Boundary, Interpolation, PixelLanes,
    grid::Grid,
    plane::{Batch, MOST_CHANNELS, Plane},
    runs::along,
};
use crate::pixels::{PixelType, Pixels, Row};

/// [`super::read_in_row`] for each vector.
pub fn read_in_row<L: Lanes>(row: Row<'_>, x: &[Cell<L>], boundary: Boundary, out: &[Cell<L>]) {
    read_along(row, x, boundary, boundary, out);
}

/// [`super::read_offset`] for each vector, or with a channel, [`super::read_channel_offset`].
pub fn read_offsets<L: PixelLanes>(
    image: Pixels<'_>,
    channel: Option<f64>,
    offsets: &[Cell<L>],
    boundary: Boundary,
    out: &[Cell<L>],
) {
    let image = image.within(channel.map(index));
    if let Some(row) = image.as_row() {
        // An offset is truncated, whatever the boundary.
        return read_along(row, offsets, Boundary::Dirichlet, boundary, out);
    }
    for (out, offset) in out.iter().zip(offsets) {
        out.set(L::read_offset(&image, None, offset.get(), boundary));
    }
}

/// Reads at positions that become whole as they do for the boundary `rounding`.
fn read_along<L: Lanes>(
    row: Row<'_>,
    positions: &[Cell<L>],
    rounding: Boundary,
    boundary: Boundary,
    out: &[Cell<L>],
) {
    L::outlined(
        #[inline(always)]
        move || {
            for (out, position) in out.iter().zip(positions) {
                out.set(along(&row, rounding.whole(position.get()), boundary));
            }
        },
    )
}

/// Reads at x and y for each vector, in as many channels as `out` has blocks. It does nothing unless those are
/// at most [`MOST_CHANNELS`].
pub fn read_plane<L: PixelLanes>(plane: &Plane<'_>, [x, y]: [&[Cell<L>]; 2], out: &[&[Cell<L>]]) {
    let mut rows = [std::ptr::null_mut(); MOST_CHANNELS];
    let Some(rows) = rows.get_mut(..out.len()) else { return };
    let mut count = x.len().min(y.len());
    for (row, block) in rows.iter_mut().zip(out) {
        (*row, count) = (block.as_ptr().cast_mut().cast(), count.min(block.len()));
    }
    let batch = Batch::of_vectors([x, y].map(|block| block.as_ptr().cast::<L>()), rows, count);
    // SAFETY: each block is a row of that many numbers, and cells may be written through shared references.
    unsafe { plane.read::<L>(&batch) }
}

/// Whether [`read_nearest`] is the fastest way to make such reads. Where a pixel's channels are neighbours,
/// one load can bring several.
pub fn suits(image: &Pixels<'_>, interpolation: Interpolation) -> bool {
    interpolation == Interpolation::Nearest && image.has_runs_of(PixelType::F32)
}

/// Reads at x, y and z for each vector, in as many channels as `out` has blocks. The first is `channel`,
/// or else 0.
pub fn read_nearest<L: Lanes>(
    image: Pixels<'_>,
    [x, y, z]: [&[Cell<L>]; 3],
    channel: Option<&[Cell<L>]>,
    boundary: Boundary,
    out: &[&[Cell<L>]],
) {
    L::outlined(
        #[inline(always)]
        move || {
            let grid = Grid::of(&image);
            for at in 0..x.len() {
                let channel =
                    if let Some(channel) = channel { channel[at].get() } else { L::splat(0.0) };
                let place = [x[at].get(), y[at].get(), z[at].get(), channel];
                match &grid {
                    Some(grid) => grid.nearest(
                        &place,
                        boundary,
                        out.len(),
                        #[inline(always)]
                        |channel, value| out[channel][at].set(value),
                    ),
                    None => out.iter().for_each(|out| out[at].set(L::splat(0.0))),
                }
            }
        },
    )
}
