//! Reads along one axis: in a row, or by an offset in planar order.

use gmath_core::lanes::{LANE_NUMBERS, Lanes, MAX_LANES, index};

use super::{Boundary, single_index};
use crate::pixels::{PixelType, Pixels, Row};

/// The nearest values of a row.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read_row<L: Lanes>(row: &Row<'_>, x: L, boundary: Boundary) -> L {
    if L::COUNT == 1 {
        match row.get(single_index(x, boundary)) {
            Some(value) => return L::splat(value),
            None if boundary == Boundary::Dirichlet => return L::splat(0.0),
            None => {}
        }
    }
    L::outlined(
        #[inline(always)]
        move || along(row, boundary.whole(x), boundary),
    )
}

/// The values at whole positions along a row.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn along<L: Lanes>(row: &Row<'_>, whole: L, boundary: Boundary) -> L {
    if row.is_empty() {
        return L::splat(0.0);
    }
    if let Some(run) = run_at(row, whole) {
        return run;
    }
    let (tap, (memory, [origin, step])) = (boundary.tap(whole, row.len() as f64), row.memory());
    // SAFETY: a tap's index is always on its axis.
    let values =
        unsafe { memory.values(tap.index.mul_add(L::splat(step as f64), L::splat(origin as f64))) };
    L::select(tap.inside, values, L::splat(0.0))
}

/// The values at `positions`, if those are neighbouring `f32` inside the row.
#[cfg_attr(not(debug_assertions), inline(always))]
fn run_at<L: Lanes>(row: &Row<'_>, positions: L) -> Option<L> {
    let values = row.contiguous(PixelType::F32).filter(|_| L::COUNT > 1)?.cast::<f32>();
    let mut lanes = [0.0; MAX_LANES];
    positions.store(&mut lanes);
    let (first, expected) = (index(lanes[0]), L::splat(lanes[0]) + L::load(&LANE_NUMBERS));
    if first >= (row.len() + 1).saturating_sub(L::COUNT) || !L::all(expected.equal(positions)) {
        return None;
    }
    // SAFETY: the run is inside the row, and with several lanes no other thread is writing it.
    Some(L::load_singles(unsafe { std::slice::from_raw_parts(values.add(first), L::COUNT) }))
}

/// The values at offsets in planar order, within one channel or else within the image.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read_offset<L: Lanes>(
    image: &Pixels<'_>,
    channel: Option<usize>,
    offset: L,
    boundary: Boundary,
) -> L {
    L::outlined(
        #[inline(always)]
        move || {
            let image = image.within(channel);
            if let Some(row) = image.as_row() {
                return along(&row, offset.trunc(), boundary);
            }
            let tap = boundary.tap(offset.trunc(), image.count() as f64);
            let (memory, origin, strides) = image.memory();
            let (mut rest, mut at) = (tap.index, L::splat(origin as f64));
            for (size, stride) in
                image.shape().into_iter().zip(strides).filter(|&(size, _)| size > 1)
            {
                // Exact, since an image has far fewer than 2⁵³ values.
                let further = (rest / L::splat(size as f64)).floor();
                at = further
                    .mul_add(L::splat(-(size as f64)), rest)
                    .mul_add(L::splat(stride as f64), at);
                rest = further;
            }
            // SAFETY: a tap's index is always inside, so each of its coordinates is.
            L::select(tap.inside, unsafe { memory.values(at) }, L::splat(0.0))
        },
    )
}
