//! Pixel reads, with interpolation and boundary conditions.
//!
//! Every lane type gives the same bits. With one lane, other threads may be writing the image; with
//! more, none may. An empty image reads as 0 everywhere.

mod boundary;
mod grid;
mod interpolation;
#[cfg(test)]
mod tests;

pub use boundary::Boundary;
use boundary::all;
use gmath_core::lanes::{LANE_NUMBERS, Lanes, MAX_LANES, Sample, index};
use grid::Grid;
pub use interpolation::{Fixed, Interpolating, Interpolation};

use crate::pixels::Pixels;

/// The index of a single lane, unless the boundary has a say in how it is rounded.
#[inline(always)]
fn single_index<L: Lanes>(coordinate: L, boundary: Boundary) -> usize {
    let mut value = [0.0];
    coordinate.store(&mut value);
    if boundary == Boundary::Periodic && value[0] < 0.0 { usize::MAX } else { index(value[0]) }
}

/// `i(x,y,z,c)`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read<L: Lanes>(
    image: Pixels,
    at: [L; 4],
    interpolation: impl Interpolating,
    boundary: Boundary,
) -> L {
    if L::COUNT == 1
        && interpolation.mode() == Interpolation::Nearest
        && let Some(sample) = image.at(at.map(|coordinate| single_index(coordinate, boundary)))
    {
        return L::splat(sample.get().into());
    }
    let mut out = [L::splat(0.0)];
    Grid::of(image).read(&at, interpolation, boundary, &mut out);
    out[0]
}

/// `I(x,y,z)`: [`read`] at channels 0, 1, 2... for each item of `out`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read_channels<L: Lanes>(
    image: Pixels,
    at: [L; 3],
    interpolation: impl Interpolating,
    boundary: Boundary,
    out: &mut [L],
) {
    let [x, y, z] = at;
    if L::COUNT == 1 && interpolation.mode() == Interpolation::Nearest {
        for (channel, out) in out.iter_mut().enumerate() {
            *out = read(image, [x, y, z, L::splat(channel as f64)], interpolation, boundary);
        }
    } else {
        Grid::of(image).read(&[x, y, z, L::splat(0.0)], interpolation, boundary, out);
    }
}

/// `i[offset]`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read_offset<L: Lanes>(image: Pixels, offset: L, boundary: Boundary) -> L {
    read_row(image.samples(), offset, boundary)
}

/// One component of `I[offset]`, where the boundary applies within the channel. A channel that the
/// image lacks reads as 0.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read_channel_offset<L: Lanes>(
    image: Pixels,
    offset: L,
    channel: f64,
    boundary: Boundary,
) -> L {
    let [width, height, depth, channels] = image.shape();
    let channel = index(channel);
    if channel >= channels {
        return L::splat(0.0);
    }
    let size = width.wrapping_mul(height).wrapping_mul(depth);
    read_row(
        image.samples().get(channel * size..(channel + 1) * size).unwrap_or_default(),
        offset,
        boundary,
    )
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn read_row<L: Lanes>(row: &[Sample], offset: L, boundary: Boundary) -> L {
    if L::COUNT == 1 {
        match row.get(single_index(offset, Boundary::Dirichlet)) {
            Some(sample) => return L::splat(sample.get().into()),
            None if boundary == Boundary::Dirichlet => return L::splat(0.0),
            None => std::hint::cold_path(),
        }
    }
    L::outlined(
        #[inline(always)]
        move || {
            if row.is_empty() {
                return L::splat(0.0);
            }
            if let Some(run) = run_at(row, offset) {
                return L::load_samples(run);
            }
            let tap = boundary.tap(offset.trunc(), row.len() as f64);
            let [value] = L::gather_samples(row, tap.index);
            L::select(tap.inside, value, L::splat(0.0))
        },
    )
}

/// The samples at `offsets`, if those follow each other inside the row.
#[cfg_attr(not(debug_assertions), inline(always))]
fn run_at<L: Lanes>(row: &[Sample], offsets: L) -> Option<&[Sample]> {
    let mut values = [0.0; MAX_LANES];
    offsets.store(&mut values);
    let expected = L::splat(values[0].floor()) + L::load(&LANE_NUMBERS);
    row.get(index(values[0])..).filter(|_| all::<L>(expected.equal(offsets)))?.get(..L::COUNT)
}

/// Where the row at `[y, z, c]` starts, for a nearest read; -1 if it reads as 0.
#[inline(always)]
pub fn row_start(image: Pixels, at: [f64; 3], boundary: Boundary) -> f64 {
    row_offset(image, at, boundary).map_or(-1.0, |start| start as i64 as f64)
}

/// The samples of the row at `[y, z, c]`; none if it reads as 0.
#[inline(always)]
pub fn row_at(image: Pixels<'_>, at: [f64; 3], boundary: Boundary) -> &[Sample] {
    let row = |start| image.samples().get(start..)?.get(..image.shape()[0]);
    row_offset(image, at, boundary).and_then(row).unwrap_or_default()
}

#[inline(always)]
fn row_offset(image: Pixels, at: [f64; 3], boundary: Boundary) -> Option<usize> {
    let ([width, height, depth, channels], [y, z, c]) = (image.shape(), at);
    let slice = resolved(c, channels, boundary)? * depth + resolved(z, depth, boundary)?;
    Some((slice * height + resolved(y, height, boundary)?) * width)
}

#[inline(always)]
fn resolved(coordinate: f64, size: usize, boundary: Boundary) -> Option<usize> {
    match single_index(coordinate, boundary) {
        inside if inside < size => Some(inside),
        _ => outside(coordinate, size, boundary),
    }
}

#[cold]
fn outside(coordinate: f64, size: usize, boundary: Boundary) -> Option<usize> {
    let whole =
        if boundary == Boundary::Periodic { coordinate.floor() } else { coordinate.trunc() };
    let tap = (size > 0).then(|| boundary.tap(whole, size as f64))?;
    tap.inside.then_some(tap.index as usize)
}

/// The samples of the row at a [`row_start`]; none for -1.
#[inline(always)]
pub fn row(image: Pixels<'_>, start: f64) -> &[Sample] {
    let rest = image.samples().get(index(start)..).unwrap_or_default();
    rest.get(..image.shape()[0]).unwrap_or_default()
}

/// A nearest [`read`] along a [`row`].
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read_in_row<L: Lanes>(row: &[Sample], x: L, boundary: Boundary) -> L {
    read_row(row, if boundary == Boundary::Periodic { x.floor() } else { x }, boundary)
}

/// [`read`] of a vector that is seen as an image. It is empty if it does not fill the shape.
pub fn read_vector(
    values: &[f64],
    shape: [usize; 4],
    at: [f64; 4],
    interpolation: Interpolation,
    boundary: Boundary,
) -> f64 {
    let count = shape.iter().try_fold(1usize, |count, &size| count.checked_mul(size));
    if count.is_none_or(|count| count > values.len()) {
        return 0.0;
    }
    let mut out = [0.0];
    Grid { values, shape }.read(&at, interpolation, boundary, &mut out);
    out[0]
}
