//! Reads at coordinates whose taps are all inside the image.
//!
//! This is the way that warps take. The places of the taps are found for all lanes together. They are
//! then loaded and blended a register at a time, so that no value has to wait in memory. One load of
//! eight bytes brings a lane several taps. The bits are those that [`super::border`] gives, since both
//! blend the same values with the same [`Weights`].

use gmath_core::lanes::{Lanes, MAX_LANES, index};

use super::{
    Boundary,
    boundary::{all, within},
    grid::Grid,
    interpolation::Weights,
};
use crate::{
    pixels::{Memory, PixelType, WORD},
    simd::Registers,
};

/// How many rows of a fill ahead its reads are fetched into the cache.
const ROWS_AHEAD: f64 = 6.0;
/// The most planes that are fetched ahead.
const MOST_FETCHED: usize = 4;

/// The taps around each lane's coordinates.
struct Patch<L> {
    /// The byte offset of the first tap.
    first: L,
    /// How far each lane is past its base tap, along x, y and z.
    past: [L; 3],
    /// Whether all lanes are on a slice, so that they need no other.
    is_flat: bool,
}

/// How the taps lie in words. Where these are constants, the compiler unrolls the loops over them.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Packing {
    pixel_type: PixelType,
    /// How many of the channels that are read one word holds.
    group: usize,
    /// Whether that word holds them for the next column too.
    has_pairs: bool,
}

impl Grid<'_> {
    /// Reads among `N` taps an axis, in as many channels as `out` has items, if the taps are all inside.
    /// Tells whether it did.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn read_interior<L: Registers, const N: usize>(
        &self,
        at: &[L; 4],
        boundary: Boundary,
        out: &mut [L],
    ) -> bool {
        let Some(patch) = self.patch::<L, N>(at, boundary, out.len()) else { return false };
        let ([step, row_step, slice_step, channel_step], count) =
            (self.strides.map(isize::cast_unsigned), out.len());
        let (pixel_type, size) = (self.memory.pixel_type(), self.memory.pixel_type().size());
        let group = if channel_step == size && count * size <= WORD { count } else { 1 };
        let has_pairs = N > 1 && step <= WORD - group * size;
        self.fetch_ahead(at, patch.first, if group == 1 { count } else { 1 });

        let is_forward = self.strides.iter().all(|&stride| stride >= 0);
        let furthest = || {
            (N - 1 - usize::from(has_pairs)) * step
                + (N - 1) * (row_step + if patch.is_flat { 0 } else { slice_step })
                + (count - group) * channel_step
        };
        let is_covered =
            if has_pairs { step == group * size && 2 * step == WORD } else { group * size == WORD };
        if !is_forward || !self.memory.has_words(patch.first, furthest(), is_covered) {
            self.blend_singly::<L, N>(&patch, out);
            return true;
        }
        let colours = Packing { pixel_type: PixelType::U8, group: 3, has_pairs: N > 1 };
        let planes = Packing { pixel_type: PixelType::F32, group: 1, has_pairs: N > 1 };
        match (Packing { pixel_type, group, has_pairs }) {
            packing if packing == colours && patch.is_flat => {
                self.blend_words::<L, N>(colours, &patch, true, out)
            }
            packing if packing == planes => {
                self.blend_words::<L, N>(planes, &patch, patch.is_flat, out)
            }
            packing => self.blend_words::<L, N>(packing, &patch, patch.is_flat, out),
        }
        true
    }

    /// The taps of so many channels, if all are inside in every lane.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn patch<L: Lanes, const N: usize>(
        &self,
        &[mut x, mut y, z, c]: &[L; 4],
        boundary: Boundary,
        count: usize,
    ) -> Option<Patch<L>> {
        let [width, height, depth, channels] = self.sizes;
        let (before, after, slice) = (Weights::<L, N>::BASE as f64, (N / 2) as f64, z.floor());
        let is_flat = N == 1 || all::<L>(slice.equal(z));
        let (slices_before, slices_after) = if is_flat { (0.0, 0.0) } else { (before, after) };
        if !all::<L>(
            within(z, slices_before, depth - slices_after)
                & within(c, 0.0, channels + 1.0 - count as i64 as f64),
        ) {
            return None;
        }
        let [step, row_step, slice_step, channel_step] = self.strides.map(|stride| stride as f64);
        let corner = self.origin - before * (step + row_step) - slices_before * slice_step;
        let plane = slice.mul_add(
            L::splat(slice_step),
            c.floor().mul_add(L::splat(channel_step), L::splat(corner)),
        );

        let (mut column, mut row) = (x.floor(), y.floor());
        if !self.has_taps::<L, N>(x, y) {
            if N == 1 || boundary == Boundary::Dirichlet {
                return None;
            }
            (x, y) = (boundary.folded(x, width), boundary.folded(y, height));
            // Between whole numbers, a weight of 1 gives the second tap exactly. So the last column can
            // be read as the far end of the pair before it.
            let reaches_edge = N == 2
                && boundary != Boundary::Periodic
                && self.memory.pixel_type().is_integer()
                && width.min(height) >= 2.0;
            if !reaches_edge && !self.has_taps::<L, N>(x, y) {
                return None;
            }
            (column, row) =
                (x.floor().lesser(L::splat(width - 2.0)), y.floor().lesser(L::splat(height - 2.0)));
        }
        let first = column.mul_add(L::splat(step), row.mul_add(L::splat(row_step), plane));
        Some(Patch { first, past: [x - column, y - row, z - slice], is_flat })
    }

    /// Whether the taps around each lane's x and y are inside.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn has_taps<L: Lanes, const N: usize>(&self, x: L, y: L) -> bool {
        let (before, after) = (Weights::<L, N>::BASE as f64, (N / 2) as f64);
        all::<L>(
            within(x, before, self.sizes[0] - after) & within(y, before, self.sizes[1] - after),
        )
    }

    /// Blends the taps, all of whose words may be loaded.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn blend_words<L: Registers, const N: usize>(
        &self,
        packing: Packing,
        patch: &Patch<L>,
        is_flat: bool,
        out: &mut [L],
    ) {
        let [_, _, slice_step, channel_step] = self.strides.map(isize::cast_unsigned);
        let [x, y, z] = &patch.past;
        let (firsts, mut start) = (patch.first.registers(), 0);
        for out in out.chunks_exact_mut(packing.group) {
            let out = L::all_registers(out);
            for (at, &first) in firsts.iter().enumerate() {
                let weights = [Weights::at(x.registers()[at]), Weights::at(y.registers()[at])];
                if is_flat || N == 1 {
                    self.blend_slice::<_, N>(
                        packing,
                        first,
                        start,
                        &weights,
                        #[inline(always)]
                        |channel, value| out[channel * firsts.len() + at] = value,
                    );
                    continue;
                }
                let mut planes = [[first; N]; WORD];
                #[expect(clippy::needless_range_loop, reason = "it is the inner index of `planes`")]
                for slice in 0..N {
                    self.blend_slice(
                        packing,
                        first,
                        start + slice * slice_step,
                        &weights,
                        #[inline(always)]
                        |channel, value| planes[channel][slice] = value,
                    );
                }
                for (channel, &planes) in planes.iter().enumerate().take(packing.group) {
                    out[channel * firsts.len() + at] =
                        Weights::through_slices(z.registers()[at], planes);
                }
            }
            start += channel_step;
        }
    }

    /// Hands `take` each channel of one group in one slice, whose first tap is `start` bytes after `first`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn blend_slice<R: Lanes, const N: usize>(
        &self,
        Packing { pixel_type, group, has_pairs }: Packing,
        first: R,
        start: usize,
        [across, down]: &[Weights<R, N>; 2],
        mut take: impl FnMut(usize, R),
    ) {
        let ([step, row_step, ..], mut words) =
            (self.strides.map(isize::cast_unsigned), [[first; N]; N]);
        for (row, words) in words.iter_mut().enumerate() {
            for column in 0..N {
                words[column] = match has_pairs && column % 2 == 1 {
                    true => Memory::skip(words[column - 1], step),
                    // SAFETY: `read_interior` has asked for the words up to the furthest of these.
                    false => unsafe {
                        self.memory.words(first, start + row * row_step + column * step)
                    },
                };
            }
        }
        for channel in 0..group {
            let mut lines = [first; N];
            for (line, words) in lines.iter_mut().zip(&words) {
                let mut taps = [first; N];
                for (tap, &word) in taps.iter_mut().zip(words) {
                    *tap = Memory::value_in(pixel_type, word, channel * pixel_type.size());
                }
                *line = across.blend(taps);
            }
            take(channel, down.blend(lines));
        }
    }

    /// Blends the taps with a load for each value.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn blend_singly<L: Lanes, const N: usize>(&self, patch: &Patch<L>, out: &mut [L]) {
        let [step, row_step, slice_step, channel_step] = self.strides;
        let (across, down) =
            (Weights::<L, N>::at(patch.past[0]), Weights::<L, N>::at(patch.past[1]));
        for (channel, out) in out.iter_mut().enumerate() {
            let mut planes = [patch.first; N];
            for (slice, plane) in
                planes.iter_mut().enumerate().take(if patch.is_flat { 1 } else { N })
            {
                let (start, mut lines) = (
                    channel as isize * channel_step + slice as isize * slice_step,
                    [patch.first; N],
                );
                for (row, line) in lines.iter_mut().enumerate() {
                    let mut taps = [patch.first; N];
                    for (column, tap) in taps.iter_mut().enumerate() {
                        let distance = start + row as isize * row_step + column as isize * step;
                        // SAFETY: every tap of a patch is a value of the image.
                        *tap =
                            unsafe { self.memory.singly(patch.first + L::splat(distance as f64)) };
                    }
                    *line = across.blend(taps);
                }
                *plane = down.blend(lines);
            }
            *out = if patch.is_flat {
                planes[0]
            } else {
                Weights::through_slices(patch.past[2], planes)
            };
        }
    }

    /// Fetches what a later row of the fill is likely to read, since processors foresee only straight
    /// runs. The guess is that the formula keeps angles: rows go on at a right angle to the lanes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn fetch_ahead<L: Lanes>(&self, [x, y, ..]: &[L; 4], offsets: L, planes: usize) {
        if L::COUNT < MAX_LANES {
            return;
        }
        let mut lanes = [[0.0; MAX_LANES]; 3];
        x.store(&mut lanes[0]);
        y.store(&mut lanes[1]);
        offsets.store(&mut lanes[2]);
        let ([x, y, offsets], last) = (&lanes, L::COUNT - 1);
        let [step, row_step, _, channel_step] = self.strides.map(isize::cast_unsigned);
        let slope = |of: &[f64; MAX_LANES]| index((of[last] - of[0]) * (ROWS_AHEAD / last as f64));
        let ahead = slope(x).wrapping_mul(row_step).wrapping_sub(slope(y).wrapping_mul(step));
        // The lanes take turns, so that reads along a column get each of their rows.
        let first = index(x[0]) % 4;
        for lane in [0, 4, 8, 12] {
            let start = index(offsets[first + lane]).wrapping_add(ahead);
            for plane in 0..planes.min(MOST_FETCHED) {
                self.memory.prefetch(start.wrapping_add(plane.wrapping_mul(channel_step)));
            }
        }
    }
}
