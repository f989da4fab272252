//! The steps that the functions of [`super`] consist of.
//!
//! They run on `f32`, and on the symbols from which a JIT learns their instructions.

use crate::{lanes::Real, narrow};

/// An `f32`, or what stands for one. The methods on bits take those as an `i32`, and wrap.
#[allow(missing_docs)]
pub trait Single: Real {
    /// [`narrow::fused`].
    fn fused(self, factor: Self, addend: Self) -> Self;
    /// Its size with the sign of another.
    fn with_sign_of(self, other: Self) -> Self;
    fn of_bits(bits: i32) -> Self;
    fn add_bits(self, other: Self) -> Self;
    fn sub_bits(self, other: Self) -> Self;
    fn xor_bits(self, other: Self) -> Self;
    fn bits_left(self, count: u8) -> Self;
    /// It keeps the sign.
    fn bits_right(self, count: u8) -> Self;
    /// The number that its bits are as an integer.
    fn bits_as_number(self) -> Self;
}

#[inline(always)]
fn bits(value: f32) -> i32 {
    value.to_bits().cast_signed()
}

impl Single for f32 {
    #[inline(always)]
    fn fused(self, factor: Self, addend: Self) -> Self {
        narrow::fused(self, factor, addend)
    }
    #[inline(always)]
    fn with_sign_of(self, other: Self) -> Self {
        self.copysign(other)
    }
    #[inline(always)]
    fn of_bits(bits: i32) -> Self {
        Self::from_bits(bits.cast_unsigned())
    }
    #[inline(always)]
    fn add_bits(self, other: Self) -> Self {
        Self::of_bits(bits(self).wrapping_add(bits(other)))
    }
    #[inline(always)]
    fn sub_bits(self, other: Self) -> Self {
        Self::of_bits(bits(self).wrapping_sub(bits(other)))
    }
    #[inline(always)]
    fn xor_bits(self, other: Self) -> Self {
        Self::of_bits(bits(self) ^ bits(other))
    }
    #[inline(always)]
    fn bits_left(self, count: u8) -> Self {
        Self::of_bits(bits(self) << count)
    }
    #[inline(always)]
    fn bits_right(self, count: u8) -> Self {
        Self::of_bits(bits(self) >> count)
    }
    #[inline(always)]
    fn bits_as_number(self) -> Self {
        bits(self) as f32
    }
}
