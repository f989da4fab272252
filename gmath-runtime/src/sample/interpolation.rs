//! The weights of a read between pixels.

use gmath_core::lanes::Lanes;

/// The weights of one tap (nearest), two (linear) or four (cubic).
#[derive(Clone, Copy)]
pub(super) struct Weights<L, const N: usize>([L; N]);

impl<L: Lanes, const N: usize> Weights<L, N> {
    /// The tap at or just before the coordinate. It has no weight of its own: the others are blended
    /// in as differences from it, which keeps flat regions exact.
    pub const BASE: usize = (N - 1) / 2;

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn at(t: L) -> Self {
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

    /// Blends the values of neighbouring slices. A lane that is on the base slice ignores the others,
    /// as it would if it were alone.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn through_slices(past: L, values: [L; N]) -> L {
        L::select(past.equal(L::splat(0.0)), values[Self::BASE], Self::at(past).blend(values))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn blend(&self, values: [L; N]) -> L {
        self.blend_biased(values, 0.0)
    }

    /// Blends values that are all too great by `bias`, exactly. Their differences are not.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn blend_biased(&self, values: [L; N], bias: f64) -> L {
        let base = values[Self::BASE];
        let mut sum = base - L::splat(bias);
        for (k, &value) in values.iter().enumerate() {
            if k != Self::BASE {
                sum = self.0[k].mul_add(value - base, sum);
            }
        }
        sum
    }
}
