//! The exponential and the hyperbolic functions.

use std::f64::consts::LOG2_E;

use super::{clamp, polynomial, tables, times_sign};
use crate::lanes::{Lanes, ROUNDER};

/// Beyond this, either way, the exponential is 0 or infinite.
pub(super) const SATURATED: f64 = 750.0;

/// Beyond this, the hyperbolic tangent rounds to 1.
const TANH_SATURATED: f64 = 20.0;

kernels! {
    /// `n` and `r` such that `x = n ln 2 + r`, with `r` as small as can be.
    fn reduce<L: Lanes>(x: L) -> (L, L) {
        let n = x.mul_add(L::splat(LOG2_E), L::splat(ROUNDER)) - L::splat(ROUNDER);
        let r = n.mul_add(L::splat(-tables::LN_2[0]), x);
        (n, n.mul_add(L::splat(-tables::LN_2[1]), r))
    }

    fn exp_of_small<L: Lanes>(r: L) -> L {
        polynomial(r, &tables::EXP).mul_add(r, L::splat(1.0)).mul_add(r, L::splat(1.0))
    }

    /// `e` to the power `x`.
    pub fn exp<L: Lanes>(x: L) -> L {
        let (n, r) = reduce(clamp(x, SATURATED));
        exp_of_small(r).scale(n)
    }

    /// `exp(|x|)/2`, which overflows later than `exp` does.
    fn half_exp<L: Lanes>(x: L) -> L {
        let (n, r) = reduce(L::splat(SATURATED).lesser(x.abs()));
        exp_of_small(r).scale(n - L::splat(1.0))
    }

    /// The hyperbolic cosine.
    pub fn cosh<L: Lanes>(x: L) -> L {
        let half = half_exp(x);
        half + L::splat(0.25) / half
    }

    /// The hyperbolic sine.
    pub fn sinh<L: Lanes>(x: L) -> L {
        let (half, square) = (half_exp(x), x * x);
        let small = (x * square).mul_add(polynomial(square, &tables::SINH), x);
        L::select(square.less(L::splat(1.0)), small, times_sign(half - L::splat(0.25) / half, x))
    }

    /// The hyperbolic tangent.
    pub fn tanh<L: Lanes>(x: L) -> L {
        let size = L::splat(TANH_SATURATED).lesser(x.abs());
        let (n, r) = reduce(size + size);
        let power = L::splat(1.0).scale(n);
        let rise = (r * r).mul_add(polynomial(r, &tables::EXP), r);
        let exp_less_one = power.mul_add(rise, power - L::splat(1.0));
        times_sign(exp_less_one / (exp_less_one + L::splat(2.0)), x)
    }
}
