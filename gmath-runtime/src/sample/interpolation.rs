//! The ways to read between pixels.

use gmath_core::lanes::index;

/// How a read between pixels is made up. Channels are never interpolated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Interpolation {
    /// Coordinates are truncated, or rounded down if the boundary is periodic.
    #[default]
    Nearest,
    /// Two pixels along each axis.
    Linear,
    /// Four pixels along each axis, on a Catmull-Rom spline.
    Cubic,
}

impl Interpolation {
    /// The mode that a formula's number stands for; nearest if it stands for none.
    #[inline(always)]
    pub fn from_number(number: f64) -> Self {
        Self::from_whole(index(number) as u64)
    }

    const fn from_whole(number: u64) -> Self {
        match number {
            1 => Self::Linear,
            2 => Self::Cubic,
            _ => Self::Nearest,
        }
    }
}

/// An [`Interpolation`], or a type that fixes one.
pub trait Interpolating: Copy {
    /// The mode, if the type tells it.
    const FIXED: Option<Interpolation>;
    /// The mode.
    fn mode(self) -> Interpolation;
}

impl Interpolating for Interpolation {
    const FIXED: Option<Self> = None;

    #[inline(always)]
    fn mode(self) -> Self {
        self
    }
}

/// The mode that `NUMBER` stands for. It spares a crate that uses `gmath!` the build of the others.
#[derive(Clone, Copy, Debug)]
pub struct Fixed<const NUMBER: u64>;

impl<const NUMBER: u64> Interpolating for Fixed<NUMBER> {
    const FIXED: Option<Interpolation> = Some(Interpolation::from_whole(NUMBER));

    #[inline(always)]
    fn mode(self) -> Interpolation {
        Interpolation::from_whole(NUMBER)
    }
}
