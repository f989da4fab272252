//! What lies outside an image, along one axis. Sizes are at least 1 where they are `f64`.

use crate::lanes::{Lanes, index};

/// What a read outside an image gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Boundary {
    /// Zero.
    #[default]
    Dirichlet,
    /// The nearest pixel of the edge.
    Neumann,
    /// The image repeats.
    Periodic,
    /// The image repeats, every other copy reversed.
    Mirror,
}

/// A position on an axis that a read takes a value from.
#[derive(Clone, Copy)]
pub struct Tap<L: Lanes> {
    /// Always on the axis.
    pub index: L,
    /// Where this is not set, the value is 0 instead.
    pub inside: L::Flags,
}

/// No interpolation looks further than this from its coordinate.
const REACH: f64 = 3.0;

impl Boundary {
    /// The condition that a formula's number stands for; Dirichlet if it stands for none.
    #[inline(always)]
    pub fn from_number(number: f64) -> Self {
        match index(number) {
            1 => Self::Neumann,
            2 => Self::Periodic,
            3 => Self::Mirror,
            _ => Self::Dirichlet,
        }
    }

    /// The index below `size` that `index` stands for, or `None` where the value is 0.
    #[inline]
    pub fn resolve(self, index: i64, size: usize) -> Option<usize> {
        let size = i64::try_from(size).ok().filter(|&size| size > 0)?;
        let resolved = match self {
            _ if (0..size).contains(&index) => index,
            Self::Dirichlet => return None,
            Self::Neumann => index.clamp(0, size - 1),
            Self::Mirror if index.div_euclid(size) % 2 != 0 => size - 1 - index.rem_euclid(size),
            Self::Periodic | Self::Mirror => index.rem_euclid(size),
        };
        Some(resolved as usize)
    }

    /// The whole number that a nearest read takes a coordinate to be.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn whole<L: Lanes>(self, coordinate: L) -> L {
        if self == Self::Periodic { coordinate.floor() } else { coordinate.trunc() }
    }

    /// [`Boundary::resolve`] on lanes of whole numbers.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn tap<L: Lanes>(self, whole: L, size: f64) -> Tap<L> {
        let inside = within(whole, 0.0, size);
        if L::all(inside) {
            return Tap { index: whole, inside };
        }
        let (moved, inside) = match self {
            Self::Dirichlet => (whole, inside),
            Self::Neumann => (whole, L::flags(!0)),
            Self::Periodic => (wrapped(whole, size), L::flags(!0)),
            Self::Mirror => (mirrored(whole, size), L::flags(!0)),
        };
        Tap { index: clamped(moved, 0.0, size - 1.0), inside }
    }

    /// The channel of an interpolated read. A mirror applies before the fraction is dropped.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn channel<L: Lanes>(self, at: L, size: f64) -> Tap<L> {
        self.tap(if self == Self::Mirror { mirrored(at, size) } else { at }.floor(), size)
    }

    /// The coordinate on or near the axis at which an interpolation gives the same as at `at`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn folded<L: Lanes>(self, at: L, size: f64) -> L {
        match self {
            Self::Dirichlet => clamped(at, -REACH, size + REACH),
            Self::Neumann => clamped(at, 0.0, size - 1.0),
            // When G'MIC interpolates, its period is half a pixel short.
            Self::Periodic if size > 1.0 => clamped(wrapped(at, size - 0.5), 0.0, size - 0.5),
            Self::Periodic => L::splat(0.0),
            Self::Mirror => clamped(mirrored(at, size), 0.0, size - 1.0),
        }
    }

    /// The `N` taps around a coordinate, and how far it is past the one before the middle.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn taps<L: Lanes, const N: usize>(self, at: L, size: f64) -> ([Tap<L>; N], L) {
        let at = self.folded(at, size);
        let of_taps = if self == Self::Mirror { Self::Neumann } else { self };
        let whole = at.floor();
        let mut taps = [Tap { index: whole, inside: L::flags(0) }; N];
        for (k, tap) in taps.iter_mut().enumerate() {
            *tap = of_taps.tap(whole + L::splat(k as f64 - (N / 2 - 1) as f64), size);
        }
        (taps, at - whole)
    }
}

/// `start <= x < end`.
#[inline(always)]
pub fn within<L: Lanes>(x: L, start: f64, end: f64) -> L::Flags {
    L::splat(start).at_most(x) & x.less(L::splat(end))
}

/// NaN becomes `low`.
#[inline(always)]
pub fn clamped<L: Lanes>(x: L, low: f64, high: f64) -> L {
    x.greater(L::splat(low)).lesser(L::splat(high))
}

#[inline(always)]
fn wrapped<L: Lanes>(x: L, period: f64) -> L {
    (x / L::splat(period)).floor().mul_add(L::splat(-period), x)
}

#[inline(always)]
fn mirrored<L: Lanes>(x: L, size: f64) -> L {
    let x = wrapped(x, 2.0 * size);
    L::select(x.less(L::splat(size)), x, L::splat(2.0 * size - 1.0) - x)
}
