//! Reads at coordinates whose taps are all inside the image, a register of lanes at a time.
//!
//! This is the way that warps take. One load of eight bytes brings a lane several taps, and nothing
//! leaves the registers between the coordinates and the result. It gives the bits that
//! [`super::border`] gives, since both blend the same values with the same [`Weights`].

use gmath_core::lanes::{Lanes, MAX_LANES, index};

use super::{
    Boundary,
    boundary::{all, within},
    grid::Grid,
    interpolation::Weights,
};
use crate::pixels::{Memory, PixelType, WORD};

/// How many rows of a fill ahead its reads are fetched into the cache.
const ROWS_AHEAD: f64 = 6.0;
/// The most planes that are fetched ahead.
const MOST_FETCHED: usize = 4;

/// How the taps of a read lie in words. Distances are in bytes, and wrap if they are negative.
#[derive(Clone, Copy)]
struct Packing {
    pixel_type: PixelType,
    steps: [usize; 4],
    /// How many of the channels that are read one word holds.
    group: usize,
    /// Whether that word holds them for the next column too.
    has_pairs: bool,
    /// How far the last word starts after the first, and whether every byte of each is a tap's.
    furthest: usize,
    is_covered: bool,
}

impl Packing {
    #[inline(always)]
    fn new<const N: usize>(
        pixel_type: PixelType,
        steps: [usize; 4],
        channels: usize,
        slices: usize,
    ) -> Self {
        let ([step, row_step, slice_step, channel_step], size) = (steps, pixel_type.size());
        let group = if channel_step == size && channels * size <= WORD { channels } else { 1 };
        let has_pairs = N > 1 && step <= WORD - group * size;
        // No word is that far from another, so with a negative step each value is loaded alone.
        let furthest = match steps.iter().any(|step| step.cast_signed() < 0) {
            true => i32::MAX as usize,
            false => {
                (N - 1 - usize::from(has_pairs)) * step
                    + (N - 1) * row_step
                    + (slices - 1) * slice_step
                    + (channels - group) * channel_step
            }
        };
        let is_covered =
            if has_pairs { step == group * size && 2 * step == WORD } else { group * size == WORD };
        Self { pixel_type, steps, group, has_pairs, furthest, is_covered }
    }
}

impl Grid<'_> {
    /// Reads among `N` taps an axis, if they are all inside. Tells whether it
    /// did. Each coordinate, and each channel of `out`, is as many registers.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn read_interior<R: Lanes, const N: usize>(
        &self,
        at: [&[R]; 4],
        boundary: Boundary,
        out: &mut [R],
    ) -> bool {
        // Most reads stay in one slice and one channel.
        let [z, c] = [first_lane(at[2]), first_lane(at[3])];
        let mut is_fixed = R::splat(z).floor().equal(R::splat(z));
        for (&own_z, &own_c) in at[2].iter().zip(at[3]) {
            is_fixed = is_fixed & own_z.equal(R::splat(z)) & own_c.equal(R::splat(c));
        }
        macro_rules! of_type {
            ($pixel_type:expr) => {
                match all::<R>(is_fixed) {
                    true => self.read_registers::<R, N, true>($pixel_type, at, boundary, out),
                    false => self.read_registers::<R, N, false>($pixel_type, at, boundary, out),
                }
            };
        }
        match self.memory.pixel_type() {
            PixelType::U8 => of_type!(PixelType::U8),
            PixelType::F32 => of_type!(PixelType::F32),
            other => of_type!(other),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read_registers<R: Lanes, const N: usize, const IS_FIXED: bool>(
        &self,
        pixel_type: PixelType,
        [xs, ys, zs, cs]: [&[R]; 4],
        boundary: Boundary,
        out: &mut [R],
    ) -> bool {
        let ([width, height, depth, channels], registers) = (self.sizes, xs.len());
        let (slices, count) = (if IS_FIXED { 1 } else { N }, out.len() / registers);
        let packing =
            Packing::new::<N>(pixel_type, self.strides.map(isize::cast_unsigned), count, slices);
        let [step, row_step, slice_step, channel_step] =
            self.strides.map(|stride| R::splat(stride as f64));
        let (before, after) = (Weights::<R, N>::BASE as f64, (N / 2) as f64);
        let (slices_before, slices_after) = if IS_FIXED { (0.0, 0.0) } else { (before, after) };
        let corner = R::splat(-before).mul_add(
            step + row_step,
            R::splat(-slices_before).mul_add(slice_step, R::splat(self.origin)),
        );
        // Between whole numbers, a weight of 1 gives the second tap exactly. So the last column can be
        // read as the far end of the pair before it.
        let reaches_edge = N == 2
            && matches!(boundary, Boundary::Neumann | Boundary::Mirror)
            && pixel_type.is_integer()
            && width.min(height) >= 2.0;

        for at in 0..registers {
            let (mut x, mut y) = (xs[at], ys[at]);
            let (z, c) = if IS_FIXED { (zs[0], cs[0]) } else { (zs[at], cs[at]) };
            let (mut column, mut row, slice) = (x.floor(), y.floor(), z.floor());
            if !self.has_taps::<R, N>(x, y) {
                if N == 1 || boundary == Boundary::Dirichlet {
                    return false;
                }
                (x, y) = (boundary.folded(x, width), boundary.folded(y, height));
                if !reaches_edge && !self.has_taps::<R, N>(x, y) {
                    return false;
                }
                (column, row) = (
                    x.floor().lesser(R::splat(width - 2.0)),
                    y.floor().lesser(R::splat(height - 2.0)),
                );
            }
            let plane = slice.mul_add(slice_step, c.floor().mul_add(channel_step, corner));
            let first = column.mul_add(step, row.mul_add(row_step, plane));
            let is_inside = within(z, slices_before, depth - slices_after)
                & within(c, 0.0, channels + 1.0 - count as i64 as f64);
            if !all::<R>(is_inside) {
                return false;
            }
            let loads_words = self.memory.has_words(first, packing.furthest, packing.is_covered);
            if at == 0 && registers * R::COUNT == MAX_LANES {
                self.fetch_ahead(
                    xs,
                    ys,
                    first_lane(&[first]),
                    if packing.group == 1 { count } else { 1 },
                );
            }
            let weights = [Weights::<R, N>::at(x - column), Weights::at(y - row)];
            let mut group = 0;
            while group < count {
                let start = group.wrapping_mul(packing.steps[3]);
                if IS_FIXED || N == 1 {
                    self.blend_slice(
                        &packing,
                        (first, start, loads_words),
                        &weights,
                        #[inline(always)]
                        |channel, value| out[(group + channel) * registers + at] = value,
                    );
                } else {
                    let mut planes = [[first; N]; WORD];
                    for slice in 0..N {
                        self.blend_slice(
                            &packing,
                            (
                                first,
                                start.wrapping_add(slice.wrapping_mul(packing.steps[2])),
                                loads_words,
                            ),
                            &weights,
                            #[inline(always)]
                            |channel, value| planes[channel][slice] = value,
                        );
                    }
                    for (channel, &planes) in planes.iter().enumerate().take(packing.group) {
                        out[(group + channel) * registers + at] =
                            Weights::through_slices(z - slice, planes);
                    }
                }
                group += packing.group;
            }
        }
        true
    }

    /// Whether the taps around each lane's x and y are inside.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn has_taps<R: Lanes, const N: usize>(&self, x: R, y: R) -> bool {
        let (before, after) = (Weights::<R, N>::BASE as f64, (N / 2) as f64);
        all::<R>(
            within(x, before, self.sizes[0] - after) & within(y, before, self.sizes[1] - after),
        )
    }

    /// Hands `take` each channel of one group in one slice, whose first tap is `start` bytes after `first`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn blend_slice<R: Lanes, const N: usize>(
        &self,
        &Packing { pixel_type, steps: [step, row_step, _, channel_step], group, has_pairs, .. }: &Packing,
        (first, start, loads_words): (R, usize, bool),
        [across, down]: &[Weights<R, N>; 2],
        mut take: impl FnMut(usize, R),
    ) {
        if !loads_words {
            for channel in 0..group {
                let first = first
                    + R::splat(
                        start.wrapping_add(channel.wrapping_mul(channel_step)).cast_signed() as f64,
                    );
                take(channel, self.blend_singly(first, [*across, *down]));
            }
            return;
        }
        let mut words = [[first; N]; N];
        for (row, words) in words.iter_mut().enumerate() {
            for column in 0..N {
                words[column] = match has_pairs && column % 2 == 1 {
                    true => Memory::skip(words[column - 1], step),
                    // SAFETY: the caller has asked for the words up to the furthest of these.
                    false => unsafe {
                        self.memory.words(first, start + row * row_step + column * step)
                    },
                };
            }
        }
        for channel in 0..group {
            let mut lines = [first; N];
            for (line, words) in lines.iter_mut().zip(&mut words) {
                let mut taps = [first; N];
                for (tap, word) in taps.iter_mut().zip(words) {
                    *tap = Memory::value_in(pixel_type, *word);
                    *word = Memory::skip(*word, pixel_type.size() % WORD);
                }
                *line = across.blend(taps);
            }
            take(channel, down.blend(lines));
        }
    }

    /// One channel of one slice, whose first tap is at `first`, with a load for each value.
    #[inline(always)]
    fn blend_singly<R: Lanes, const N: usize>(
        &self,
        first: R,
        [across, down]: [Weights<R, N>; 2],
    ) -> R {
        R::outlined(
            #[inline(always)]
            move || {
                let mut lines = [first; N];
                for (row, line) in lines.iter_mut().enumerate() {
                    let mut taps = [first; N];
                    for (column, tap) in taps.iter_mut().enumerate() {
                        let distance =
                            row as isize * self.strides[1] + column as isize * self.strides[0];
                        // SAFETY: every tap is a value of the image.
                        *tap = unsafe { self.memory.singly(first + R::splat(distance as f64)) };
                    }
                    *line = across.blend(taps);
                }
                down.blend(lines)
            },
        )
    }

    /// Fetches what a later row of the fill is likely to read, since processors foresee only straight
    /// runs. The guess is that the formula keeps angles: rows go on at a right angle to the lanes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn fetch_ahead<R: Lanes>(&self, xs: &[R], ys: &[R], offset: f64, planes: usize) {
        let [step, row_step, _, channel_step] = self.strides.map(isize::cast_unsigned);
        // How far the coordinates move in a quarter of the lanes, and in the rows that are skipped.
        let slope = |of: &[R]| (first_lane(&of[1..]) - first_lane(of)) / R::COUNT as f64;
        let (across, down) = (slope(xs), slope(ys));
        let bytes = |x: f64, y: f64| {
            index(x).wrapping_mul(step).wrapping_add(index(y).wrapping_mul(row_step))
        };
        // The lanes take turns, so that reads along a column get each of their rows.
        let turn = (index(first_lane(xs)) % 4) as i64 as f64;
        let mut ahead = index(offset).wrapping_add(bytes(
            turn * across - ROWS_AHEAD * down,
            turn * down + ROWS_AHEAD * across,
        ));
        let quarter = bytes(4.0 * across, 4.0 * down);
        for _ in 0..4 {
            for plane in 0..planes.min(MOST_FETCHED) {
                self.memory.prefetch(ahead.wrapping_add(plane.wrapping_mul(channel_step)));
            }
            ahead = ahead.wrapping_add(quarter);
        }
    }
}

#[inline(always)]
fn first_lane<R: Lanes>(registers: &[R]) -> f64 {
    let mut lanes = [0.0; MAX_LANES];
    registers[0].store(&mut lanes);
    lanes[0]
}
