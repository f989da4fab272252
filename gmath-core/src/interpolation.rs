//! The ways to read between pixels.

use crate::lanes::index;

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
        match index(number) {
            1 => Self::Linear,
            2 => Self::Cubic,
            _ => Self::Nearest,
        }
    }
}
