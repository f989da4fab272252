//! Reads at coordinates, on lanes: a short way for the interior, and a general one that agrees with
//! it bit for bit because both blend the same values with the same [`Weights`].

use std::hint::black_box;

use gmath_core::lanes::{Lanes, MAX_LANES, Sample, index};

use super::{
    Boundary, Interpolating, Interpolation,
    boundary::{Tap, all, within},
};
use crate::{pixels::Pixels, simd::prefetch};

/// How many rows of a fill ahead its reads are fetched into the cache.
const ROWS_AHEAD: f64 = 6.0;
const FETCHED_CHANNELS: usize = 4;

/// What a grid is made of.
pub(super) trait Value<L>: Sized {
    /// The `N` values from `start` on.
    fn run<const N: usize>(values: &[Self], start: L) -> [L; N];
}

impl<L: Lanes> Value<L> for Sample {
    #[inline(always)]
    fn run<const N: usize>(values: &[Self], start: L) -> [L; N] {
        L::gather_samples(values, start)
    }
}

impl Value<f64> for f64 {
    #[inline(always)]
    fn run<const N: usize>(values: &[Self], start: f64) -> [f64; N] {
        std::array::from_fn(|k| f64::gather(values, start + k as f64))
    }
}

/// The weights of two taps (linear) or four (cubic).
#[derive(Clone, Copy)]
struct Weights<L, const N: usize>([L; N]);

impl<L: Lanes, const N: usize> Weights<L, N> {
    /// The tap at or just before the coordinate. It has no weight of its own: the others are blended
    /// in as differences from it, which keeps flat regions exact.
    const BASE: usize = N / 2 - 1;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn at(t: L) -> Self {
        let mut weights = [t; N];
        if let [before, _, next, after] = &mut weights[..] {
            let (half, back) = (L::splat(0.5), t - L::splat(1.0));
            let bend = half * t * back;
            *before = -bend * back;
            *next = t * t.mul_add(L::splat(-1.5), L::splat(2.0)).mul_add(t, half);
            *after = bend * t;
        }
        Self(weights)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn blend(&self, values: [L; N]) -> L {
        let base = values[Self::BASE];
        let mut sum = base;
        for (k, &value) in values.iter().enumerate() {
            if k != Self::BASE {
                sum = self.0[k].mul_add(value - base, sum);
            }
        }
        sum
    }
}

/// Planar values, at least as many as the shape says.
pub(super) struct Grid<'a, V> {
    pub values: &'a [V],
    pub shape: [usize; 4],
}

impl<'a> Grid<'a, Sample> {
    #[inline(always)]
    pub fn of(image: Pixels<'a>) -> Self {
        Self { values: image.samples(), shape: image.shape() }
    }
}

impl<V> Grid<'_, V> {
    #[inline(always)]
    fn sizes(&self) -> [f64; 4] {
        // Signed conversions are one instruction. A size that does not fit makes the grid empty.
        let [width, height, depth, channels] = self.shape;
        [width as i64 as f64, height as i64 as f64, depth as i64 as f64, channels as i64 as f64]
    }

    #[inline(always)]
    fn is_empty(&self) -> bool {
        self.shape.iter().any(|&size| size as i64 <= 0)
    }

    /// Reads as many channels as `out` has items, from the one in `at` on.
    #[inline(always)]
    pub fn read<L: Lanes, I: Interpolating>(
        &self,
        at: &[L; 4],
        interpolation: I,
        boundary: Boundary,
        out: &mut [L],
    ) where
        V: Value<L>,
    {
        use Interpolation::{Cubic, Linear, Nearest};
        // Behind a false constant, nothing is instantiated.
        match interpolation.mode() {
            Nearest if const { matches!(I::FIXED, None | Some(Nearest)) } => {
                self.read_nearest(at, boundary, out)
            }
            Linear if const { matches!(I::FIXED, None | Some(Linear)) } => {
                self.read_interpolated::<L, 2>(at, boundary, out)
            }
            Cubic if const { matches!(I::FIXED, None | Some(Cubic)) } => {
                self.read_interpolated::<L, 4>(at, boundary, out)
            }
            _ => {}
        }
    }

    #[inline(always)]
    fn read_nearest<L: Lanes>(&self, at: &[L; 4], boundary: Boundary, out: &mut [L])
    where
        V: Value<L>,
    {
        L::outlined(
            #[inline(always)]
            move || self.nearest(at, boundary, out),
        )
    }

    #[inline(always)]
    fn read_interpolated<L: Lanes, const N: usize>(
        &self,
        at: &[L; 4],
        boundary: Boundary,
        out: &mut [L],
    ) where
        V: Value<L>,
    {
        L::outlined(
            #[inline(always)]
            move || self.interpolated::<L, N>(at, boundary, out),
        )
    }

    /// Fetches what a later row of the fill is likely to read, since processors foresee only straight
    /// runs. The guess is that the formula keeps angles: rows go on at a right angle to the lanes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn fetch_ahead<L: Lanes>(&self, x: L, y: L, offsets: L, channels: usize) {
        if L::COUNT < MAX_LANES {
            return;
        }
        let mut lanes = [[0.0; MAX_LANES]; 3];
        x.store(&mut lanes[0]);
        y.store(&mut lanes[1]);
        offsets.store(&mut lanes[2]);
        let ([x, y, offsets], last) = (&lanes, L::COUNT - 1);
        let step = |of: &[f64; MAX_LANES]| index((of[last] - of[0]) * (ROWS_AHEAD / last as f64));
        let ahead = step(x).wrapping_mul(self.shape[0]).wrapping_sub(step(y));
        let channel_step = self.shape[0] * self.shape[1] * self.shape[2];
        // The lanes take turns, so that reads along a column get each of their rows.
        let first = index(offsets[0]) % 4;
        for quarter in 0..4 {
            let start = index(offsets[first + 4 * quarter]).wrapping_add(ahead);
            for channel in 0..FETCHED_CHANNELS {
                if channel < channels {
                    prefetch(self.values, start.wrapping_add(channel * channel_step));
                }
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn nearest<L: Lanes>(&self, at: &[L; 4], boundary: Boundary, out: &mut [L])
    where
        V: Value<L>,
    {
        let ([x, y, z, c], [width, height, depth, channels]) = (fetched(at), self.sizes());
        let interior = within(x, 0.0, width)
            & within(y, 0.0, height)
            & within(z, 0.0, depth)
            & within(c, 0.0, channels + 1.0 - out.len() as i64 as f64);
        if !all::<L>(interior) {
            return L::outlined(
                #[inline(always)]
                move || self.nearest_anywhere(at, boundary, out),
            );
        }
        let slice = c.floor().mul_add(L::splat(depth), z.floor());
        let offset = slice.mul_add(L::splat(height), y.floor()).mul_add(L::splat(width), x.floor());
        self.fetch_ahead(x, y, offset, out.len());
        let channel_step = self.shape[0] * self.shape[1] * self.shape[2];
        let length = self.values.len() - out.len().saturating_sub(1) * channel_step;
        for (channel, out) in out.iter_mut().enumerate() {
            [*out] = V::run(&self.values[channel * channel_step..][..length], offset);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn nearest_anywhere<L: Lanes>(&self, at: &[L; 4], boundary: Boundary, out: &mut [L])
    where
        V: Value<L>,
    {
        if self.is_empty() {
            return out.fill(L::splat(0.0));
        }
        let sizes = self.sizes();
        let mut whole = *at;
        for coordinate in &mut whole {
            *coordinate = if boundary == Boundary::Periodic {
                coordinate.floor()
            } else {
                coordinate.trunc()
            };
        }
        let (mut offset, mut inside, mut stride) = (L::splat(0.0), L::flags(!0), 1.0);
        for axis in 0..3 {
            let tap = boundary.tap(whole[axis], sizes[axis]);
            offset = tap.index.mul_add(L::splat(stride), offset);
            inside = inside & tap.inside;
            stride *= sizes[axis];
        }
        let mut channel = whole[3];
        for out in out {
            let tap = boundary.tap(channel, sizes[3]);
            let [value] = V::run(self.values, tap.index.mul_add(L::splat(stride), offset));
            *out = L::select(inside & tap.inside, value, L::splat(0.0));
            channel = channel + L::splat(1.0);
        }
    }

    /// Interpolates among `N` taps an axis. The short way needs one slice, and all taps inside.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn interpolated<L: Lanes, const N: usize>(&self, at: &[L; 4], boundary: Boundary, out: &mut [L])
    where
        V: Value<L>,
    {
        let ([x, y, z, c], [width, height, depth, channels]) = (fetched(at), self.sizes());
        let before = Weights::<L, N>::BASE as f64;
        let interior = within(x, before, width - before - 1.0)
            & within(y, before, height - before - 1.0)
            & within(z, 0.0, depth)
            & z.floor().equal(z)
            & within(c, 0.0, channels + 1.0 - out.len() as i64 as f64);
        if !all::<L>(interior) {
            return L::outlined(
                #[inline(always)]
                move || self.interpolated_anywhere::<L, N>(at, boundary, out),
            );
        }
        let (column, row) = (x.floor(), y.floor());
        let (across, down) = (Weights::<L, N>::at(x - column), Weights::<L, N>::at(y - row));
        let slice = c.floor().mul_add(L::splat(depth), z);
        let mut corner = slice.mul_add(L::splat(height), row).mul_add(L::splat(width), column);
        if N > 2 {
            corner = corner - L::splat(before * (width + 1.0));
        }
        self.fetch_ahead(x, y, corner, out.len());
        // Each row of each channel is the same indices into another window of the same length, so
        // they are converted and checked only once.
        let (row_step, channel_step) =
            (self.shape[0], self.shape[0] * self.shape[1] * self.shape[2]);
        let last_window = out.len().saturating_sub(1) * channel_step + (N - 1) * row_step;
        let length = self.values.len() - last_window;
        for (channel, out) in out.iter_mut().enumerate() {
            let mut rows = [x; N];
            for (k, row) in rows.iter_mut().enumerate() {
                let window = &self.values[channel * channel_step + k * row_step..][..length];
                *row = across.blend(V::run(window, corner));
            }
            *out = down.blend(rows);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn interpolated_anywhere<L: Lanes, const N: usize>(
        &self,
        at: &[L; 4],
        boundary: Boundary,
        out: &mut [L],
    ) where
        V: Value<L>,
    {
        if self.is_empty() {
            return out.fill(L::splat(0.0));
        }
        let ([x, y, z, c], [width, height, depth, channels]) = (*at, self.sizes());
        let (columns, past_column) = boundary.taps::<L, N>(x, width);
        let (rows, past_row) = boundary.taps::<L, N>(y, height);
        let (slices, past_slice) = boundary.taps::<L, N>(z, depth);
        let (across, down) = (Weights::<L, N>::at(past_column), Weights::<L, N>::at(past_row));
        let (zero, base) = (L::splat(0.0), Weights::<L, N>::BASE);
        let on_slice = past_slice.equal(zero);
        let needed = if all::<L>(on_slice) { base..base + 1 } else { 0..N };
        let adjacent = are_adjacent(&columns);

        let mut channel = c;
        for out in out {
            let of_channel = boundary.channel(channel, channels);
            let mut planes = [zero; N];
            for k in needed.clone() {
                let slice = nested(of_channel, slices[k], depth);
                let mut lines = [zero; N];
                for (line, &row) in lines.iter_mut().zip(&rows) {
                    *line = across.blend(self.line(nested(slice, row, height), &columns, adjacent));
                }
                planes[k] = down.blend(lines);
            }
            *out = planes[base];
            if needed.len() > 1 {
                *out = L::select(on_slice, *out, Weights::at(past_slice).blend(planes));
            }
            channel = channel + L::splat(1.0);
        }
    }

    /// The values at `columns` of one row, which is counted through all slices and channels.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn line<L: Lanes, const N: usize>(
        &self,
        row: Tap<L>,
        columns: &[Tap<L>; N],
        adjacent: bool,
    ) -> [L; N]
    where
        V: Value<L>,
    {
        let mut values = [L::splat(0.0); N];
        if L::bits(row.inside) == 0 {
            return values;
        }
        let start = row.index * L::splat(self.sizes()[0]);
        if adjacent {
            values = V::run(self.values, start + columns[0].index);
        } else {
            for (value, column) in values.iter_mut().zip(columns) {
                [*value] = V::run(self.values, start + column.index);
            }
        }
        for (value, column) in values.iter_mut().zip(columns) {
            *value = L::select(row.inside & column.inside, *value, L::splat(0.0));
        }
        values
    }
}

/// The coordinates. The caller has just stored them one by one, so a processor would stall if the
/// compiler loaded single lanes together.
#[inline(always)]
fn fetched<L: Lanes>([x, y, z, c]: &[L; 4]) -> [L; 4] {
    if L::COUNT == 1 { [*x, *black_box(y), *z, *black_box(c)] } else { [*x, *y, *z, *c] }
}

/// Whether each tap follows the one before it, in all lanes.
#[cfg_attr(not(debug_assertions), inline(always))]
fn are_adjacent<L: Lanes>(taps: &[Tap<L>]) -> bool {
    let mut adjacent = L::flags(!0);
    for pair in taps.windows(2) {
        adjacent = adjacent & (pair[0].index + L::splat(1.0)).equal(pair[1].index);
    }
    all::<L>(adjacent)
}

/// Two axes as one, where the inner has `size` positions.
#[inline(always)]
fn nested<L: Lanes>(outer: Tap<L>, inner: Tap<L>, size: f64) -> Tap<L> {
    Tap {
        index: outer.index.mul_add(L::splat(size), inner.index),
        inside: outer.inside & inner.inside,
    }
}
