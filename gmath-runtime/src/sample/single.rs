//! One interpolated read of an [`Image`](crate::Image), whose taps are all inside one slice.
//!
//! Scalar code often needs such a read before it knows where the next one is. So this finds its taps with
//! integers, which is quicker than the way of lanes. It blends them with the same [`Weights`].

use gmath_core::lanes::{Lanes, index};

use super::{Interpolation, grid::fetched, interpolation::Weights};
use crate::pixels::Pixels;

/// `None` for any other read.
#[inline(never)]
pub fn read(image: &Pixels<'_>, at: &[f64; 4], interpolation: Interpolation) -> Option<f64> {
    if image.plain().is_empty() {
        return None;
    }
    f64::outlined(
        #[inline(always)]
        move || match interpolation {
            Interpolation::Nearest => None,
            Interpolation::Linear => blended::<2>(image, fetched(at)),
            Interpolation::Cubic => blended::<4>(image, fetched(at)),
        },
    )
}

#[inline(always)]
fn blended<const N: usize>(image: &Pixels<'_>, [x, y, z, c]: [f64; 4]) -> Option<f64> {
    let ([width, height, depth, channels], before) = (image.shape(), Weights::<f64, N>::BASE);
    let [left, top] = [index(x).checked_sub(before)?, index(y).checked_sub(before)?];
    let has_taps = left < width.saturating_sub(N - 1) && top < height.saturating_sub(N - 1);
    // A coordinate just below 0 has the index 0 too.
    let has_no_sign = (x >= 0.0) & (y >= 0.0) & (z >= 0.0) & (c >= 0.0);
    if !(has_taps && has_no_sign && z == z.floor() && index(z) < depth && index(c) < channels) {
        return None;
    }
    let first = ((index(c) * depth + index(z)) * height + top) * width + left;
    let (across, mut lines) = (Weights::<f64, N>::at(x - x.floor()), [0.0; N]);
    for (row, line) in lines.iter_mut().enumerate() {
        let taps: &[_; N] = image.plain().get(first + row * width..)?.first_chunk()?;
        *line = across.blend(std::array::from_fn(|column| taps[column].get().into()));
    }
    Some(Weights::at(y - y.floor()).blend(lines))
}
