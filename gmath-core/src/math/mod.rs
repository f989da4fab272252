//! The kernels behind [`crate::ops`].

use crate::lanes::Lanes;

/// `base` to the power `exponent`.
#[inline(always)]
pub fn pow<L: Lanes>(base: L, exponent: L) -> L {
    L::each_lane([base, exponent], |[a, b]| libm::pow(a, b))
}
