//! Reads at coordinates whose taps may lie outside the image, where the boundary says what they are.

use gmath_core::lanes::Lanes;

use super::{
    Boundary,
    boundary::{Tap, within},
    grid::Grid,
    interpolation::Weights,
};

impl Grid<'_> {
    /// Reads among `N` taps an axis, in as many channels as `out` has items.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn read_anywhere<L: Lanes, const N: usize>(
        &self,
        at: &[L; 4],
        boundary: Boundary,
        out: &mut [L],
    ) {
        let ([width, height, ..], reach) = (self.sizes, N as f64);
        let is_near = within(at[0], -reach, width + reach) & within(at[1], -reach, height + reach);
        if boundary == Boundary::Dirichlet && !L::any(is_near) {
            out.fill(L::splat(0.0))
        } else if const { N == 1 } {
            self.nearest(
                at,
                boundary,
                out.len(),
                #[inline(always)]
                |channel, value| out[channel] = value,
            )
        } else {
            self.interpolated::<L, N>(at, boundary, out)
        }
    }

    /// Hands `take` the nearest values in so many channels, counted from the one in `at`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn nearest<L: Lanes>(
        &self,
        at: &[L; 4],
        boundary: Boundary,
        channels: usize,
        mut take: impl FnMut(usize, L),
    ) {
        let pixel = self.nearest_pixel(&at[..3], boundary);
        let mut channel = boundary.whole(at[3]);
        for count in 0..channels {
            take(count, self.value(self.moved(pixel, 3, boundary.tap(channel, self.sizes[3]))));
            channel = channel + L::splat(1.0);
        }
    }

    /// The tap that is nearest to some coordinates along the first axes, and at 0 along the others.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn nearest_pixel<L: Lanes>(&self, at: &[L], boundary: Boundary) -> Tap<L> {
        let mut pixel = self.start();
        for (axis, &at) in at.iter().enumerate() {
            pixel = self.moved(pixel, axis, boundary.tap(boundary.whole(at), self.sizes[axis]));
        }
        pixel
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn interpolated<L: Lanes, const N: usize>(
        &self,
        at: &[L; 4],
        boundary: Boundary,
        out: &mut [L],
    ) {
        let ([x, y, z, c], [width, height, depth, channels]) = (*at, self.sizes);
        let (columns, past_column) = boundary.taps::<L, N>(x, width);
        let (rows, past_row) = boundary.taps::<L, N>(y, height);
        let (slices, past_slice) = boundary.taps::<L, N>(z, depth);
        let (across, down) = (Weights::<L, N>::at(past_column), Weights::<L, N>::at(past_row));
        let (zero, base) = (L::splat(0.0), Weights::<L, N>::BASE);
        let needed = |is_on_base| if is_on_base { base..base + 1 } else { 0..N };
        let needed_slices = needed(L::all(past_slice.equal(zero)));
        // Beyond an edge that repeats, only one tap has a weight. The others count only if they are not finite.
        let is_finite = self.memory.pixel_type().is_integer();
        let needed_columns = needed(is_finite && L::all(past_column.equal(zero)));
        let needed_rows = needed(is_finite && L::all(past_row.equal(zero)));

        let mut channel = c;
        for out in out {
            let of_channel = self.moved(self.start(), 3, boundary.channel(channel, channels));
            let mut planes = [zero; N];
            for k in needed_slices.clone() {
                let (slice, mut lines) = (self.moved(of_channel, 2, slices[k]), [zero; N]);
                for line in needed_rows.clone() {
                    let (row, mut taps) = (self.moved(slice, 1, rows[line]), [zero; N]);
                    for tap in needed_columns.clone() {
                        taps[tap] = self.shared_value(self.moved(row, 0, columns[tap]));
                    }
                    lines[line] = across.blend(taps);
                }
                planes[k] = down.blend(lines);
            }
            *out = if needed_slices.len() > 1 {
                Weights::through_slices(past_slice, planes)
            } else {
                planes[base]
            };
            channel = channel + L::splat(1.0);
        }
    }

    /// The value at (0, 0, 0, 0), as a tap whose index is a byte offset.
    #[inline(always)]
    fn start<L: Lanes>(&self) -> Tap<L> {
        Tap { index: L::splat(self.origin), inside: L::flags(!0) }
    }

    /// Moves such a tap along an axis that it has not moved along yet.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn moved<L: Lanes>(&self, from: Tap<L>, axis: usize, by: Tap<L>) -> Tap<L> {
        let index = by.index.mul_add(L::splat(self.strides[axis] as f64), from.index);
        Tap { index, inside: from.inside & by.inside }
    }

    /// The value of a tap that has moved at most once along each axis, each time by an index that is on it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn value<L: Lanes>(&self, tap: Tap<L>) -> L {
        if !L::any(tap.inside) {
            return L::splat(0.0);
        }
        // SAFETY: the tap has moved once along each axis, each time by an index that is on that axis.
        L::select(tap.inside, unsafe { self.memory.values(tap.index) }, L::splat(0.0))
    }

    /// [`Grid::value`] for the many taps of an interpolation. On lanes they share one copy of its code.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn shared_value<L: Lanes>(&self, tap: Tap<L>) -> L {
        if L::COUNT == 1 {
            self.value(tap)
        } else {
            L::outlined(
                #[inline(always)]
                move || self.value(tap),
            )
        }
    }
}
