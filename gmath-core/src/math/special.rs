//! The inverse hyperbolic functions, the error function and the greatest common divisor.

use std::f64::consts::LN_2;

use super::{exp, log, patched, polynomial, singles, tables, times_sign};
use crate::lanes::{Lanes, ROUNDER};

/// From here on, adding 1 to a square changes nothing.
const LARGE: f64 = (1u64 << 28) as f64;
/// Beyond this, the error function rounds to 1.
const ERF_SATURATED: f64 = 6.0;
/// Below this, remainders of whole numbers are exact and [`ROUNDER`] can round their quotients.
const LARGEST_DIVIDEND: f64 = (1u64 << 51) as f64;

kernels! {
    /// `ln(1 + x)`, with what the sum lost put back.
    fn log_one_plus<L: Lanes>(x: L) -> L {
        let sum = x + L::splat(1.0);
        let lost = (x - (sum - L::splat(1.0))) / sum;
        log(sum) + L::select(sum.less(L::splat(f64::INFINITY)), lost, L::splat(0.0))
    }

    /// `ln(1 + usual)`, but `ln(2 size)` where `size` is large.
    fn area<L: Lanes>(size: L, usual: L) -> L {
        let is_large = L::splat(LARGE).less(size);
        let logarithm = log_one_plus(L::select(is_large, size - L::splat(1.0), usual));
        logarithm + L::select(is_large, L::splat(LN_2), L::splat(0.0))
    }

    /// The inverse hyperbolic sine.
    pub fn asinh<L: Lanes>(x: L) -> L {
        let (size, one) = (x.abs(), L::splat(1.0));
        let rise = size * size / (one + size.mul_add(size, one).sqrt());
        times_sign(area(size, size + rise), x)
    }

    /// The inverse hyperbolic cosine.
    pub fn acosh<L: Lanes>(x: L) -> L {
        let past = L::select(x.less(L::splat(1.0)), L::splat(f64::NAN), x - L::splat(1.0));
        area(x, past + past.mul_add(past, past + past).sqrt())
    }

    /// The inverse hyperbolic tangent.
    pub fn atanh<L: Lanes>(x: L) -> L {
        let size = x.abs();
        times_sign(L::splat(0.5) * log_one_plus((size + size) / (L::splat(1.0) - size)), x)
    }

    /// The error function.
    pub fn erf<L: Lanes>(x: L) -> L {
        let size = L::splat(ERF_SATURATED).lesser(x.abs());
        let (square, one) = (size * size, L::splat(1.0));
        let small = size.mul_add(polynomial(square, &tables::ERF), size);
        let centre = L::splat(tables::ERFC_CENTRE[0]);
        let scaled = polynomial((size - centre) / (size + centre), &tables::ERFC);
        times_sign(L::select(size.less(one), small, scaled.mul_add(-exp(-square), one)), x)
    }

    /// The greatest common divisor of the integer parts, never negative. NaN unless both are finite.
    pub fn gcd<L: Lanes>(a: L, b: L) -> L {
        let (zero, rounder, limit) = (L::splat(0.0), L::splat(ROUNDER), L::splat(LARGEST_DIVIDEND));
        let fits = a.abs().less(limit) & b.abs().less(limit);
        let mut divisor = L::select(fits, a.abs().trunc(), zero);
        let mut rest = L::select(fits, b.abs().trunc(), zero);
        while L::any(zero.less(rest)) {
            let goes_on = zero.less(rest);
            // The nearest multiple at least halves the rest.
            let next = (divisor / rest + rounder - rounder).mul_add(-rest, divisor).abs();
            (divisor, rest) = (L::select(goes_on, rest, divisor), L::select(goes_on, next, zero));
        }
        patched(divisor, !fits, a, b, singles::gcd)
    }
}
