//! Counts what a change of number type does to values.

use std::ops::Add;

use super::Depth;

/// From here up, every `f64` is a whole number.
const ALL_WHOLE: f64 = (1_u64 << 52) as f64;
/// The least numbers that round to infinity.
const F16_OVERFLOW: f64 = 65520.0;
const F32_OVERFLOW: f64 = f32::MAX as f64 + (1_u128 << 103) as f64;

/// How many values did not survive being saved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Losses {
    /// Values beyond the range, which became its nearer end.
    pub clamped: usize,
    /// Values beyond the range of `f16` or `f32`, which became infinite.
    pub overflowed: usize,
    /// NaNs, which became 0.
    pub nan: usize,
    /// Values within the range that had a fraction.
    pub rounded: usize,
    /// The least and the greatest integer that the file can hold; `None` if it holds floats.
    pub range: Option<(i64, u64)>,
}

impl Losses {
    pub(crate) fn within(range: Option<(i64, u64)>) -> Self {
        Self { range, ..Self::default() }
    }

    /// Counts what storing `values` as `depth`, within `self.range`, does to them.
    #[inline(always)]
    pub(crate) fn count<T: Copy + Into<f64>>(&mut self, values: &[T], depth: Depth) {
        let values = values.iter().map(|&value| value.into());
        let Some((least, greatest)) = self.range else {
            let overflow = match depth {
                Depth::F16 => F16_OVERFLOW,
                Depth::F32 => F32_OVERFLOW,
                _ => return,
            };
            let overflows = |value: &f64| (overflow..f64::INFINITY).contains(&value.abs());
            self.overflowed += values.filter(overflows).count();
            return;
        };
        let (low, high) = (least as f64 - 0.5, greatest as f64 + 0.5);
        // Without branches or `floor`, so that it is vectorised on any processor.
        for value in values {
            let (size, is_inside) = (value.abs(), (value >= low) & (value < high));
            let has_fraction = (size < ALL_WHOLE) & (size + ALL_WHOLE - ALL_WHOLE != size);
            self.nan += usize::from(value.is_nan());
            self.clamped += usize::from((value < low) | (value >= high));
            self.rounded += usize::from(is_inside & has_fraction);
        }
    }
}

/// The losses of two parts of an image, or of two steps.
impl Add for Losses {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            clamped: self.clamped + other.clamped,
            overflowed: self.overflowed + other.overflowed,
            nan: self.nan + other.nan,
            rounded: self.rounded + other.rounded,
            range: other.range.or(self.range),
        }
    }
}
