//! Reads at coordinates whose taps are all inside the image.
//!
//! This is the way that warps take. The places of the taps are found for all lanes together. They are
//! then loaded and blended a register at a time, so that no value has to wait in memory. One load of
//! eight bytes brings a lane several taps. The bits are those that [`super::border`] gives, since both
//! blend the same values with the same [`Weights`].

use gmath_core::lanes::{Lanes, MAX_LANES, index};

use super::{
    Boundary,
    boundary::within,
    grid::Grid,
    interpolation::Weights,
    plane::{self, Batch},
};
use crate::{
    pixels::{LastWord, Memory, WORD},
    simd::Registers,
};

/// How many rows of a fill ahead its reads are fetched into the cache.
const ROWS_AHEAD: f64 = 6.0;
/// For how many columns one guess of where that is serves.
const COLUMNS_PER_GUESS: usize = 4 * MAX_LANES;
/// The most planes that are fetched ahead.
const MOST_FETCHED: usize = 4;
/// The most channels that are taken from one word, or whose slices are blended in one go.
const WIDEST_GROUP: usize = 4;

/// The taps around each lane's coordinates.
struct Patch<L> {
    /// The byte offset of the first tap.
    first: L,
    /// How far each lane is past its base tap, along x and y.
    past: [L; 2],
}

/// How the taps lie in words. Both counts are powers of two.
#[derive(Clone, Copy)]
struct Packing {
    /// How many channels a word has room for.
    channels: usize,
    /// Of how many columns it holds the channels that are read.
    columns: usize,
}

impl Grid<'_> {
    /// Reads among `N` taps an axis, in as many channels as `out` has items, if the taps are all inside.
    /// Tells whether it did.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn read_interior<L: Registers, const N: usize>(
        &self,
        &[x, y, z, c]: &[L; 4],
        boundary: Boundary,
        out: &mut [L],
    ) -> bool {
        let ([_, _, depth, channels], slice) = (self.sizes, z.floor());
        let is_flat = N == 1 || L::all(slice.equal(z));
        let (before, after) =
            if is_flat { (0.0, 0.0) } else { (Weights::<L, N>::BASE as f64, (N / 2) as f64) };
        if !L::all(
            within(z, before, depth - after)
                & within(c, 0.0, channels + 1.0 - out.len() as i64 as f64),
        ) {
            return false;
        }
        let (slice_step, channel_step) = (self.strides[2] as f64, self.strides[3] as f64);
        let plane = slice.mul_add(
            L::splat(slice_step),
            c.floor().mul_add(L::splat(channel_step), L::splat(self.origin - before * slice_step)),
        );
        let Some(patch) = self.patch::<L, N>([x, y], plane, boundary) else { return false };
        self.fetch(patch.first, self.ahead([x, y]), out.len());
        let past = (!is_flat).then_some(z - slice);
        match self.packing::<N>(if is_flat { 1 } else { N }, out.len()) {
            Some((packing, last)) if last.allows(patch.first) => {
                self.blend_slices::<L, N>(packing, &patch, past, out)
            }
            _ => self.blend_singly::<L, N>(&patch, past, out),
        }
        true
    }

    /// [`Grid::read_interior`] for a batch in the first slice, from a column on. Gives the column of the first
    /// vector whose taps are not all inside, or whose words cannot be loaded.
    ///
    /// # Safety
    /// As for [`plane::Plane::read`], and the image must have the batch's channels.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn read_inside<L: Registers, const N: usize>(
        &self,
        batch: &Batch<'_>,
        start: usize,
        boundary: Boundary,
    ) -> usize {
        let count = batch.results.len();
        let Some((packing, last)) = self.packing::<N>(1, count) else { return start };
        let (mut ahead, mut column, mut values) = (0, start, [L::splat(0.0); plane::MOST_CHANNELS]);
        while column < batch.end {
            // SAFETY: as the caller promises.
            let at = unsafe { batch.at(column) };
            if (column - start).is_multiple_of(COLUMNS_PER_GUESS) {
                ahead = self.ahead(at);
            }
            let Some(patch) = self.patch::<L, N>(at, L::splat(self.origin), boundary) else {
                break;
            };
            if !last.allows(patch.first) {
                break;
            }
            self.blend_slice::<L, N>(packing, &patch, 0, &mut values[..count]);
            // SAFETY: as above.
            unsafe { batch.store(column, &values[..count]) };
            self.fetch(patch.first, ahead, count);
            column += L::COUNT;
        }
        column
    }

    /// The taps around x and y in the plane at a byte offset, if all are inside in every lane.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn patch<L: Lanes, const N: usize>(
        &self,
        [mut x, mut y]: [L; 2],
        plane: L,
        boundary: Boundary,
    ) -> Option<Patch<L>> {
        let ([width, height, ..], step, row_step) =
            (self.sizes, self.strides[0] as f64, self.strides[1] as f64);
        let (mut column, mut row) = (x.floor(), y.floor());
        if !self.has_taps::<L, N>(x, y) {
            if boundary == Boundary::Dirichlet {
                return None;
            }
            if N == 1 {
                column = boundary.tap(boundary.whole(x), width).index;
                row = boundary.tap(boundary.whole(y), height).index;
            } else {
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
                (column, row) = (
                    x.floor().lesser(L::splat(width - 2.0)),
                    y.floor().lesser(L::splat(height - 2.0)),
                );
            }
        }
        let corner = if N > 2 {
            plane - L::splat(Weights::<L, N>::BASE as f64 * (step + row_step))
        } else {
            plane
        };
        let first = column.mul_add(L::splat(step), row.mul_add(L::splat(row_step), corner));
        Some(Patch { first, past: [x - column, y - row] })
    }

    /// How the taps of so many slices and channels lie in words, and where the first tap may be for all of those
    /// to be loaded.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn packing<const N: usize>(&self, slices: usize, count: usize) -> Option<(Packing, LastWord)> {
        let [step, row_step, slice_step, channel_step] = self.strides;
        if step | row_step | slice_step | channel_step < 0 {
            return None;
        }
        let (step, size) = (step as usize, self.memory.pixel_type().size());
        let channels = if channel_step as usize == size {
            (WORD >> size.trailing_zeros()).min(WIDEST_GROUP)
        } else {
            1
        };
        let bytes = count.min(channels) * size;
        let holds =
            |columns: usize| columns <= N && step <= WORD && (columns - 1) * step + bytes <= WORD;
        let columns = if holds(4) { 4 } else { 1 + usize::from(holds(2)) };
        let furthest = (N - columns) * step
            + (N - 1) * row_step as usize
            + (slices - 1) * slice_step as usize
            + ((count - 1) & !(channels - 1)) * channel_step as usize;
        let is_covered = columns * bytes == WORD
            && (columns == 1 || step == bytes)
            && (count <= channels || count & (channels - 1) == 0);
        Some((Packing { channels, columns }, self.memory.last_word(furthest, is_covered)?))
    }

    /// Whether the taps around each lane's x and y are inside.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn has_taps<L: Lanes, const N: usize>(&self, x: L, y: L) -> bool {
        let (before, after) = (Weights::<L, N>::BASE as f64, (N / 2) as f64);
        L::all(within(x, before, self.sizes[0] - after) & within(y, before, self.sizes[1] - after))
    }

    /// Blends the taps, whose words may be loaded. `past` is how far each lane is past its slice, unless all are on theirs.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn blend_slices<L: Registers, const N: usize>(
        &self,
        packing: Packing,
        patch: &Patch<L>,
        past: Option<L>,
        out: &mut [L],
    ) {
        let blend = |start, out: &mut [L]| {
            L::outlined(
                #[inline(always)]
                || self.blend_slice::<L, N>(packing, patch, start, out),
            )
        };
        let Some(past) = past else { return blend(0, out) };
        let [_, _, slice_step, channel_step] = self.strides.map(isize::cast_unsigned);
        let mut slices = [[patch.first; WIDEST_GROUP]; N];
        for (group, out) in out.chunks_mut(WIDEST_GROUP).enumerate() {
            for (slice, values) in slices.iter_mut().enumerate() {
                blend(
                    slice * slice_step + group * WIDEST_GROUP * channel_step,
                    &mut values[..out.len()],
                );
            }
            for (channel, out) in out.iter_mut().enumerate() {
                let mut values = [patch.first; N];
                for (value, slice) in values.iter_mut().zip(&slices) {
                    *value = slice[channel];
                }
                *out = Weights::through_slices(past, values);
            }
        }
    }

    /// Blends the taps of the slice that starts `start` bytes after the patch. Their words may be loaded.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn blend_slice<L: Registers, const N: usize>(
        &self,
        packing: Packing,
        patch: &Patch<L>,
        start: usize,
        out: &mut [L],
    ) {
        let (count, out) = (out.len(), L::all_registers(out));
        let (pixel_type, channel_step) =
            (self.memory.pixel_type(), self.strides[3].cast_unsigned());
        let ([x, y], firsts) = (&patch.past, patch.first.registers());
        let mut group = 0;
        while group < count {
            for (at, &first) in firsts.iter().enumerate() {
                let (across, down) =
                    (Weights::<_, N>::at(x.registers()[at]), Weights::at(y.registers()[at]));
                let words = self.words::<_, N>(packing, first, start + group * channel_step);
                for channel in 0..packing.channels.min(count - group) {
                    let (mut taps, mut lines) = (words, [first; N]);
                    let bias = Memory::decode(
                        pixel_type,
                        taps.as_flattened_mut(),
                        channel * pixel_type.size(),
                    );
                    for (line, &taps) in lines.iter_mut().zip(&taps) {
                        *line = across.blend_biased(taps, bias);
                    }
                    out[(group + channel) * firsts.len() + at] = down.blend(lines);
                }
            }
            group += packing.channels;
        }
    }

    /// For each tap of a slice, a word that starts with it. The first is `start` bytes after `first`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn words<R: Lanes, const N: usize>(
        &self,
        packing: Packing,
        first: R,
        start: usize,
    ) -> [[R; N]; N] {
        let ([step, row_step, ..], mut words) =
            (self.strides.map(isize::cast_unsigned), [[first; N]; N]);
        for (row, words) in words.iter_mut().enumerate() {
            for column in 0..N {
                words[column] = match column & (packing.columns - 1) {
                    // SAFETY: the caller has asked for the words up to the furthest of these.
                    0 => unsafe {
                        self.memory.words(first, start + row * row_step + column * step)
                    },
                    _ => Memory::skip(words[column - 1], step),
                };
            }
        }
        words
    }

    /// Blends the taps with a load for each value.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn blend_singly<L: Lanes, const N: usize>(
        &self,
        patch: &Patch<L>,
        past: Option<L>,
        out: &mut [L],
    ) {
        let [step, row_step, slice_step, channel_step] = self.strides;
        let (across, down) =
            (Weights::<L, N>::at(patch.past[0]), Weights::<L, N>::at(patch.past[1]));
        for (channel, out) in out.iter_mut().enumerate() {
            let mut planes = [patch.first; N];
            for (slice, plane) in
                planes.iter_mut().enumerate().take(if past.is_some() { N } else { 1 })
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
            *out = match past {
                Some(past) => Weights::through_slices(past, planes),
                None => planes[0],
            };
        }
    }

    /// How many bytes after these coordinates a later row of the fill is likely to read. The guess is that the
    /// formula keeps angles: rows go on at a right angle to the lanes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn ahead<L: Lanes>(&self, [x, y]: [L; 2]) -> usize {
        if L::COUNT < MAX_LANES {
            return 0;
        }
        let mut lanes = [[0.0; MAX_LANES]; 2];
        x.store(&mut lanes[0]);
        y.store(&mut lanes[1]);
        let ([x, y], last) = (&lanes, L::COUNT - 1);
        let [step, row_step, ..] = self.strides.map(isize::cast_unsigned);
        let scale = ROWS_AHEAD / last as f64;
        let (across, down) = (index((x[last] - x[0]) * scale), index((y[last] - y[0]) * scale));
        across.wrapping_mul(row_step).wrapping_sub(down.wrapping_mul(step))
    }

    /// Fetches what lies so many bytes after some offsets, since processors foresee only straight runs.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn fetch<L: Lanes>(&self, offsets: L, ahead: usize, channels: usize) {
        if L::COUNT < MAX_LANES {
            return;
        }
        let mut lanes = [0.0; MAX_LANES];
        offsets.store(&mut lanes);
        let ([step, .., channel_step], size) =
            (self.strides.map(isize::cast_unsigned), self.memory.pixel_type().size());
        // The lanes take turns by their column, so that reads along a column get each of their rows.
        let first = (index(lanes[0]) >> step.trailing_zeros().min(usize::BITS - 1)) % 4;
        let planes = if channel_step == size { 1 } else { channels.min(MOST_FETCHED) };
        for lane in [0, 4, 8, 12] {
            let start = index(lanes[first + lane]).wrapping_add(ahead);
            for plane in 0..planes {
                self.memory.prefetch(start.wrapping_add(plane.wrapping_mul(channel_step)));
            }
        }
    }
}
