//! The circular functions and their inverses.

use std::f64::consts::FRAC_2_PI;

use super::{patched, polynomial, tables, times_sign};
use crate::lanes::{Lanes, ROUNDER};

/// Up to this angle, three parts of π/2 are enough for the reduction.
const LARGEST_ANGLE: f64 = (1u64 << 40) as f64;

kernels! {
    /// For `size = n π/2 + r`: a number whose lowest bits hold `n`, then `sin r` and `cos r`.
    fn quadrant<L: Lanes>(size: L) -> (L, L, L) {
        let rounded = size.mul_add(L::splat(FRAC_2_PI), L::splat(ROUNDER));
        let n = rounded - L::splat(ROUNDER);
        let mut r = size;
        for part in tables::HALF_PI {
            r = n.mul_add(L::splat(-part), r);
        }
        let square = r * r;
        let sine = (r * square).mul_add(polynomial(square, &tables::SIN), r);
        (rounded, sine, square.mul_add(polynomial(square, &tables::COS), L::splat(1.0)))
    }

    fn is_odd<L: Lanes>(rounded: L) -> L::Flags {
        rounded.shift_bits_left(63).has_sign()
    }

    /// `sin(n π/2 + r)`, from the parts that [`quadrant`] gives.
    fn turned<L: Lanes>(rounded: L, sine: L, cosine: L) -> L {
        times_sign(L::select(is_odd(rounded), cosine, sine), rounded.shift_bits_left(62))
    }

    fn is_huge<L: Lanes>(x: L) -> L::Flags {
        L::splat(LARGEST_ANGLE).less(x.abs())
    }

    /// The sine.
    pub fn sin<L: Lanes>(x: L) -> L {
        let (rounded, sine, cosine) = quadrant(x.abs());
        patched(times_sign(turned(rounded, sine, cosine), x), is_huge(x), x, x, |x, _| libm::sin(x))
    }

    /// The cosine.
    pub fn cos<L: Lanes>(x: L) -> L {
        let (rounded, sine, cosine) = quadrant(x.abs());
        patched(turned(rounded + L::splat(1.0), sine, cosine), is_huge(x), x, x, |x, _| libm::cos(x))
    }

    /// The tangent.
    pub fn tan<L: Lanes>(x: L) -> L {
        let (rounded, sine, cosine) = quadrant(x.abs());
        let odd = is_odd(rounded);
        let tangent = L::select(odd, -cosine, sine) / L::select(odd, sine, cosine);
        patched(times_sign(tangent, x), is_huge(x), x, x, |x, _| libm::tan(x))
    }

    /// `sin(x)/x`, and 1 at 0.
    pub fn sinc<L: Lanes>(x: L) -> L {
        L::select(x.equal(L::splat(0.0)), L::splat(1.0), sin(x) / x)
    }

    /// The angle of the point `(x, y)`.
    pub fn atan2<L: Lanes>(y: L, x: L) -> L {
        let (zero, one) = (L::splat(0.0), L::splat(1.0));
        let steep = x.abs().less(y.abs());
        let (short, long) = (L::select(steep, x, y).abs(), L::select(steep, y, x).abs());
        // From a slope of 1/2 on, measure from the diagonal: the difference is exact there.
        let diagonal = long.less(short + short);
        let run = L::select(diagonal, long + short, long);
        let slope = L::select(diagonal, short - long, short) / L::splat(f64::from_bits(1)).greater(run);

        // The angle is `eighths * π/4 + atan(slope)`.
        let eighths = L::select(diagonal, one, zero);
        let eighths = L::select(steep, L::splat(2.0) - eighths, eighths);
        let eighths = L::select(x.has_sign(), L::splat(4.0) - eighths, eighths);
        let slope = times_sign(L::select(steep, -slope, slope), x);
        let square = slope * slope;
        let head = eighths.mul_add(L::splat(tables::HALF_PI[0] / 2.0), slope);
        let tail = eighths * L::splat(tables::HALF_PI[1] / 2.0);
        let angle = head + (slope * square).mul_add(polynomial(square, &tables::ATAN), tail);
        patched(times_sign(angle, y), L::splat(f64::MAX).less(run), y, x, libm::atan2)
    }

    /// `sqrt(1 - x²)`.
    fn other_leg<L: Lanes>(x: L) -> L {
        x.mul_add(-x, L::splat(1.0)).sqrt()
    }

    /// The arc sine.
    pub fn asin<L: Lanes>(x: L) -> L {
        atan2(x, other_leg(x))
    }

    /// The arc cosine.
    pub fn acos<L: Lanes>(x: L) -> L {
        atan2(other_leg(x), x)
    }
}
