//! Reads at coordinates, on lanes. This is the short way, for taps that are all inside the image;
//! [`super::border`] has the general one. They agree bit for bit, because both blend the same values
//! with the same [`Weights`].

use std::{hint::black_box, ops::Range};

use gmath_core::lanes::{Lanes, MAX_LANES, index};

use super::{
    Boundary, Interpolation,
    boundary::{all, within},
    interpolation::Weights,
};
use crate::pixels::{Memory, PixelType, Pixels, WORD};

/// How many rows of a fill ahead its reads are fetched into the cache.
const ROWS_AHEAD: f64 = 6.0;
/// The most channels that are read together, or fetched ahead.
const GROUP: usize = 4;

/// An image that is not empty, with its layout as the numbers that lanes compute with.
pub(super) struct Grid<'a> {
    pub memory: Memory<'a>,
    pub sizes: [f64; 4],
    /// The byte offset of (0, 0, 0, 0), and the strides in bytes.
    pub origin: f64,
    pub strides: [isize; 4],
}

/// How the taps of a row lie in memory. Where these are constants, the compiler works out which loads
/// the taps can share.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Layout {
    pixel_type: PixelType,
    /// From a column to the next, in bytes.
    step: isize,
    /// How many channels are read together, and from one to the next in bytes.
    group: usize,
    channel_step: isize,
    loads_words: bool,
}

impl Layout {
    const RGB: Self =
        Self { pixel_type: PixelType::U8, step: 3, group: 3, channel_step: 1, loads_words: true };
    const PLANAR: Self =
        Self { pixel_type: PixelType::F32, step: 4, group: 1, channel_step: 0, loads_words: true };
}

/// The taps around each lane's coordinates.
struct Patch<L: Lanes, const N: usize> {
    /// The byte offset of the tap that is lowest in memory.
    lowest: L,
    /// How far from that the first tap is.
    first: isize,
    across: Weights<L, N>,
    down: Weights<L, N>,
    /// Which slices have taps, and how far each lane is past the base one.
    slices: Range<usize>,
    past_slice: L,
}

/// Reads as many channels as `out` has items, from the one in `at` on.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read<L: Lanes>(
    image: &Pixels<'_>,
    at: &[L; 4],
    interpolation: Interpolation,
    boundary: Boundary,
    out: &mut [L],
) {
    if L::COUNT == 1
        && let (Interpolation::Nearest, [out]) = (interpolation, &mut *out)
        && let Some(value) = image.get(fetched(at).map(|at| super::single_index(at, boundary)))
    {
        return *out = L::splat(value);
    }
    match interpolation {
        Interpolation::Nearest => with_taps::<L, 1>(image, at, boundary, out),
        Interpolation::Linear => with_taps::<L, 2>(image, at, boundary, out),
        Interpolation::Cubic => with_taps::<L, 4>(image, at, boundary, out),
    }
}

#[inline(always)]
fn with_taps<L: Lanes, const N: usize>(
    image: &Pixels<'_>,
    at: &[L; 4],
    boundary: Boundary,
    out: &mut [L],
) {
    L::outlined(
        #[inline(always)]
        move || {
            let ((memory, origin, strides), [width, height, depth, channels]) =
                (image.memory(), image.shape());
            if width == 0 {
                return out.fill(L::splat(0.0));
            }
            // Signed conversions are one instruction.
            let sizes = [
                width as i64 as f64,
                height as i64 as f64,
                depth as i64 as f64,
                channels as i64 as f64,
            ];
            let grid = Grid { memory, sizes, origin: origin as f64, strides };
            match grid.patch::<L, N>(at, boundary, out.len()) {
                Some(patch) => grid.read_patch(&patch, out),
                None => L::outlined(
                    #[inline(always)]
                    move || grid.read_anywhere::<L, N>(at, boundary, out),
                ),
            }
        },
    )
}

impl Grid<'_> {
    /// The taps of so many channels, if all are inside in every lane.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn patch<L: Lanes, const N: usize>(
        &self,
        at: &[L; 4],
        boundary: Boundary,
        count: usize,
    ) -> Option<Patch<L, N>> {
        let ([mut x, mut y, z, c], [width, height, depth, channels]) = (fetched(at), self.sizes);
        let (base, after) = (Weights::<L, N>::BASE, (N / 2) as f64);
        let (mut column, mut row, slice) = (x.floor(), y.floor(), z.floor());
        if !all::<L>(within(x, base as f64, width - after) & within(y, base as f64, height - after))
        {
            // Between whole numbers, a weight of 1 gives the second tap exactly. So the last column
            // can be read as the far end of the pair before it.
            let repeats_edge = matches!(boundary, Boundary::Neumann | Boundary::Mirror);
            if N != 2
                || !repeats_edge
                || !self.memory.pixel_type().is_integer()
                || width.min(height) < 2.0
            {
                return None;
            }
            (x, y) = (boundary.folded(x, width), boundary.folded(y, height));
            (column, row) =
                (x.floor().lesser(L::splat(width - 2.0)), y.floor().lesser(L::splat(height - 2.0)));
        }
        let is_flat = N == 1 || all::<L>(slice.equal(z));
        let (slices, in_depth) = match is_flat {
            true => (base..base + 1, within(z, 0.0, depth)),
            false => (0..N, within(z, base as f64, depth - after)),
        };
        if !all::<L>(in_depth & within(c, 0.0, channels + 1.0 - count as i64 as f64)) {
            return None;
        }

        // Along each axis, the taps go from `first` to `last`, counted from the base tap.
        let taps = [
            (0, N - 1),
            (0, N - 1),
            (slices.start, slices.end - 1),
            (base, base + count.max(1) - 1),
        ];
        let (mut lowest, mut to_lowest, mut first) = (L::splat(0.0), 0, 0);
        for (axis, whole) in [column, row, slice, c.floor()].into_iter().enumerate() {
            let stride = self.strides[axis];
            let (start, end) = (
                (taps[axis].0 as isize - base as isize) * stride,
                (taps[axis].1 as isize - base as isize) * stride,
            );
            (to_lowest, first) = (to_lowest + start.min(end), first + start - start.min(end));
            lowest = whole.mul_add(L::splat(stride as f64), lowest);
        }
        let lowest = lowest + L::splat(self.origin + to_lowest as f64);
        self.fetch_ahead(x, y, lowest, count);
        let (across, down) = (Weights::at(x - column), Weights::at(y - row));
        Some(Patch { lowest, first, across, down, slices, past_slice: z - slice })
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
        let [step, row_step, _, channel_step] = self.strides.map(isize::cast_unsigned);
        let slope = |of: &[f64; MAX_LANES]| index((of[last] - of[0]) * (ROWS_AHEAD / last as f64));
        let ahead = slope(x).wrapping_mul(row_step).wrapping_sub(slope(y).wrapping_mul(step));
        let planes = if channel_step < step { 1 } else { channels };
        // The lanes take turns, so that reads along a column get each of their rows.
        let first = index(x[0]) % 4;
        for quarter in 0..4 {
            let start = index(offsets[first + 4 * quarter]).wrapping_add(ahead);
            for plane in 0..GROUP {
                if plane < planes {
                    self.memory.prefetch(start.wrapping_add(plane.wrapping_mul(channel_step)));
                }
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read_patch<L: Lanes, const N: usize>(&self, patch: &Patch<L, N>, out: &mut [L]) {
        let (pixel_type, [step, row_step, slice_step, channel_step]) =
            (self.memory.pixel_type(), self.strides);
        let is_packed = channel_step.abs() < step.abs() && (2..=GROUP).contains(&out.len());
        let (group, group_step) = if is_packed { (out.len(), channel_step) } else { (1, 0) };
        let furthest = (N - 1) * (step.unsigned_abs() + row_step.unsigned_abs())
            + (patch.slices.len() - 1) * slice_step.unsigned_abs()
            + out.len().saturating_sub(1) * channel_step.unsigned_abs();
        let size = pixel_type.size();
        let per_word = if !is_packed && step == size as isize && (N * size).is_multiple_of(WORD) {
            WORD
        } else {
            size
        };
        // The last word of a row starts at its last tap, unless the taps fill whole words.
        let loads_words =
            self.memory.has_words(patch.lowest, furthest + size - per_word, per_word == WORD);
        match (Layout { pixel_type, step, group, channel_step: group_step, loads_words }) {
            Layout::RGB if L::COUNT == MAX_LANES => self.read_groups(Layout::RGB, patch, out),
            Layout::PLANAR if L::COUNT == MAX_LANES => self.read_groups(Layout::PLANAR, patch, out),
            layout => self.read_groups(layout, patch, out),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read_groups<L: Lanes, const N: usize>(
        &self,
        layout: Layout,
        patch: &Patch<L, N>,
        out: &mut [L],
    ) {
        let (channel_step, mut start) = (self.strides[3], patch.first);
        for out in out.chunks_exact_mut(layout.group) {
            if patch.slices.len() == 1 {
                self.read_slice(layout, patch, start, out);
            } else {
                L::outlined(
                    #[inline(always)]
                    || self.read_slices(layout, patch, start, out),
                );
            }
            start += channel_step;
        }
    }

    /// As [`Grid::read_slice`], through all slices of the patch.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read_slices<L: Lanes, const N: usize>(
        &self,
        layout: Layout,
        patch: &Patch<L, N>,
        start: isize,
        out: &mut [L],
    ) {
        let mut planes = [[L::splat(0.0); N]; GROUP];
        for slice in 0..N {
            self.read_slice(layout, patch, start + slice as isize * self.strides[2], out);
            planes.iter_mut().zip(&*out).for_each(|(planes, &value)| planes[slice] = value);
        }
        for (out, &planes) in out.iter_mut().zip(&planes) {
            *out = Weights::through_slices(patch.past_slice, planes);
        }
    }

    /// Blends the taps of one slice in one group of channels, the first of which is `start` bytes after
    /// the patch's lowest.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read_slice<L: Lanes, const N: usize>(
        &self,
        layout: Layout,
        patch: &Patch<L, N>,
        start: isize,
        out: &mut [L],
    ) {
        let (zero, size) = (L::splat(0.0), layout.pixel_type.size() as isize);
        let mut lines = [[zero; N]; GROUP];
        for row in 0..N {
            let (start, mut taps) = (start + row as isize * self.strides[1], [[zero; N]; GROUP]);
            // The word that was loaded last, and where it starts in the row.
            let (mut word, mut loaded) = (zero, None::<isize>);
            for column in 0..N {
                for (channel, taps) in taps.iter_mut().enumerate().take(layout.group) {
                    let at = column as isize * layout.step + channel as isize * layout.channel_step;
                    if !layout.loads_words {
                        // SAFETY: every tap of a patch is a value of the image.
                        taps[column] = unsafe {
                            self.memory.singly(patch.lowest + L::splat((start + at) as f64))
                        };
                        continue;
                    }
                    let from = match loaded {
                        Some(from) if from <= at && at + size <= from + WORD as isize => from,
                        _ => {
                            // SAFETY: `read_patch` asked for the words up to the furthest of these.
                            word =
                                unsafe { self.memory.words(patch.lowest, (start + at) as usize) };
                            *loaded.insert(at)
                        }
                    };
                    taps[column] = Memory::value_in(layout.pixel_type, word, (at - from) as usize);
                }
            }
            for channel in 0..layout.group {
                lines[channel][row] = patch.across.blend(taps[channel]);
            }
        }
        for channel in 0..layout.group {
            out[channel] = patch.down.blend(lines[channel]);
        }
    }
}

/// The coordinates. The caller has just stored them one by one, so a processor would stall if the
/// compiler loaded single lanes together.
#[inline(always)]
fn fetched<L: Lanes>([x, y, z, c]: &[L; 4]) -> [L; 4] {
    if L::COUNT == 1 { [*x, *black_box(y), *z, *black_box(c)] } else { [*x, *y, *z, *c] }
}
