//! Pixel reads, with interpolation and boundary conditions.
//!
//! Every lane type gives the same bits. With one lane, other threads may be writing the image; with
//! more, none may. An empty image reads as 0 everywhere.
//!
//! A single read of an [`Image`](crate::Image) has a short cut that is inlined. All else goes through
//! [`PixelLanes`], which is compiled here once, so that no pixel type adds to the build of a formula.

#![allow(unsafe_code)]

pub mod blocks;
mod border;
mod grid;
mod interior;
mod interpolation;
mod lanes;
pub mod plane;
mod runs;
mod single;
#[cfg(test)]
mod tests;

use gmath_core::{
    boundary,
    lanes::{Lanes, index},
};
pub use gmath_core::{boundary::Boundary, interpolation::Interpolation};
pub use lanes::PixelLanes;
pub(crate) use lanes::{bodies, pixel_lanes};

use crate::pixels::{Pixels, Row};

/// The number of a type that has one lane.
#[inline(always)]
fn only_lane<L: Lanes>(lanes: L) -> f64 {
    let mut value = [0.0];
    lanes.store(&mut value);
    value[0]
}

/// The index of a single lane, unless the boundary has a say in how it is rounded.
#[inline(always)]
fn single_index<L: Lanes>(coordinate: L, boundary: Boundary) -> usize {
    let value = only_lane(coordinate);
    if boundary == Boundary::Periodic && value < 0.0 { usize::MAX } else { index(value) }
}

/// `i(x,y,z,c)`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read<L: PixelLanes>(
    image: Pixels,
    at: [L; 4],
    interpolation: Interpolation,
    boundary: Boundary,
) -> L {
    if L::COUNT == 1 && interpolation == Interpolation::Nearest {
        match image.plain_at(at.map(|coordinate| single_index(coordinate, boundary))) {
            Some(sample) => return L::splat(sample.get().into()),
            None => std::hint::cold_path(),
        }
    } else if L::COUNT == 1
        && let [x, y, z, c] = at
        && let at = [only_lane(x), only_lane(y), only_lane(z), only_lane(c)]
        && let Some(value) = single::read(&{ image }, &at, interpolation)
    {
        return L::splat(value);
    }
    let mut out = [L::splat(0.0)];
    L::read_grid(&{ image }, &at, interpolation, boundary, &mut out);
    out[0]
}

/// `I(x,y,z)`: [`read`] at channels 0, 1, 2... for each item of `out`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read_channels<L: PixelLanes>(
    image: Pixels,
    [x, y, z]: [L; 3],
    interpolation: Interpolation,
    boundary: Boundary,
    out: &mut [L],
) {
    L::read_grid(&image, &[x, y, z, L::splat(0.0)], interpolation, boundary, out);
}

/// `i[offset]`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read_offset<L: PixelLanes>(image: Pixels, offset: L, boundary: Boundary) -> L {
    if L::COUNT == 1 {
        match image.plain().get(single_index(offset, Boundary::Dirichlet)) {
            Some(sample) => return L::splat(sample.get().into()),
            None => std::hint::cold_path(),
        }
    }
    L::read_offset(&{ image }, None, offset, boundary)
}

/// One component of `I[offset]`, where the boundary applies within the channel. A channel that the
/// image lacks reads as 0.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read_channel_offset<L: PixelLanes>(
    image: Pixels,
    offset: L,
    channel: f64,
    boundary: Boundary,
) -> L {
    if L::COUNT == 1 {
        let at = image.offset_in_channel(single_index(offset, Boundary::Dirichlet), index(channel));
        match at.and_then(|at| image.plain().get(at)) {
            Some(sample) => return L::splat(sample.get().into()),
            None => std::hint::cold_path(),
        }
    }
    L::read_offset(&{ image }, Some(index(channel)), offset, boundary)
}

/// The row whose positions are the offsets of [`read_offset`], or with a channel, of
/// [`read_channel_offset`]. `None` unless the values are neighbours in that order, of a type that rows have.
#[inline]
pub fn planar_row(image: Pixels<'_>, channel: Option<f64>) -> Option<Row<'_>> {
    let row = image.within(channel.map(index)).as_row()?;
    row.contiguous(row.pixel_type().loaded_as().pixel_type()).map(|_| row)
}

/// The number of the row at `[y, z, c]`, for a nearest read; -1 if it reads as 0.
#[inline(always)]
pub fn row_start(image: Pixels, at: [f64; 3], boundary: Boundary) -> f64 {
    row_place(image, at, boundary).map_or(-1.0, |at| image.row_number(at) as i64 as f64)
}

/// The row at `[y, z, c]`; an empty one if it reads as 0.
#[inline(always)]
pub fn row_at(image: Pixels<'_>, at: [f64; 3], boundary: Boundary) -> Row<'_> {
    row_place(image, at, boundary).map_or(Row::EMPTY, |at| image.row(at))
}

/// [`row_at`] for kernels, which need it once a row and so gain nothing from a copy of their own.
#[inline(never)]
pub fn shared_row_at<'a>(image: &Pixels<'a>, at: [f64; 3], boundary: Boundary) -> Row<'a> {
    row_at(*image, at, boundary)
}

#[inline(always)]
fn row_place(image: Pixels, [y, z, c]: [f64; 3], boundary: Boundary) -> Option<[usize; 3]> {
    let [_, height, depth, channels] = image.shape();
    Some([
        resolved(y, height, boundary)?,
        resolved(z, depth, boundary)?,
        resolved(c, channels, boundary)?,
    ])
}

/// The index that a nearest read takes along an axis, unless it reads as 0.
#[inline(always)]
pub(crate) fn resolved(coordinate: f64, size: usize, boundary: Boundary) -> Option<usize> {
    match single_index(coordinate, boundary) {
        inside if inside < size => Some(inside),
        _ => outside(coordinate, size, boundary),
    }
}

#[cold]
fn outside(coordinate: f64, size: usize, boundary: Boundary) -> Option<usize> {
    let tap = (size > 0).then(|| boundary.tap(boundary.whole(coordinate), size as f64))?;
    tap.inside.then_some(tap.index as usize)
}

/// The row that a [`row_start`] stands for; an empty one for -1.
#[inline(always)]
pub fn row(image: Pixels<'_>, start: f64) -> Row<'_> {
    image.numbered_row(start as i64 as u64)
}

/// A nearest [`read`] along a [`row`].
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read_in_row<L: PixelLanes>(row: Row<'_>, x: L, boundary: Boundary) -> L {
    if L::COUNT == 1 {
        match row.plain_at(single_index(x, boundary)) {
            Some(sample) => return L::splat(sample.get().into()),
            None => std::hint::cold_path(),
        }
    }
    L::read_row(&{ row }, x, boundary)
}

/// [`read`] of a vector that is seen as an image. It is empty if it does not fill the shape.
pub fn read_vector(
    values: &[f64],
    shape: [usize; 4],
    at: [f64; 4],
    interpolation: Interpolation,
    boundary: Boundary,
) -> f64 {
    read(Pixels::of_shared(shape, values), at, interpolation, boundary)
}
