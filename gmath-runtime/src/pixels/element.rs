//! The number types that a pixel buffer can hold, and the one way to and from `f64`.
//!
//! Every type widens to `f64` exactly. Narrowing rounds once: to the nearest float, or to the nearest
//! integer with halves going up, the range's ends for what lies beyond them and 0 for NaN.

use std::slice::{from_raw_parts, from_raw_parts_mut};

use gmath_core::{
    lanes::{Lanes, Real, UNDER_HALF},
    narrow::SINGLE_UNDER_HALF,
};
use half::f16;

use crate::Depth;

/// A number type that a [`View`](crate::View) can borrow: `u8`, `i8`, `u16`, `i16`, `u32`, `i32`,
/// `half::f16`, `f32` or `f64`.
pub trait Element: Number {}

/// What the runtime knows of an [`Element`]. It cannot be named outside, which closes the set.
pub trait Number: Copy + Send + Sync + 'static {
    /// The type as a value.
    const TYPE: PixelType;
    /// The same number.
    fn widen(self) -> f64;
    /// What storing `value` leaves.
    fn narrow(value: f64) -> Self;
}

macro_rules! elements {
    ($($variant:ident $type:ident, $widen:expr, $narrow:expr;)*) => {
        /// An [`Element`], as a value.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[allow(missing_docs)]
        pub enum PixelType { $($variant),* }

        impl PixelType {
            /// Every type.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// How many bytes a value takes.
            #[inline(always)]
            pub const fn size(self) -> usize {
                // A `match` would become a jump.
                const SIZES: &[usize] = &[$(size_of::<$type>()),*];
                SIZES[self as usize]
            }

            pub(crate) fn depth(self) -> Depth {
                match self { $(Self::$variant => Depth::$variant),* }
            }
        }

        $(
            impl Element for $type {}

            impl Number for $type {
                const TYPE: PixelType = PixelType::$variant;

                #[inline(always)]
                fn widen(self) -> f64 {
                    $widen(self)
                }
                #[inline(always)]
                fn narrow(value: f64) -> Self {
                    $narrow(value)
                }
            }
        )*

        /// Evaluates `$body` with `$name` standing for the type that a [`PixelType`] names.
        macro_rules! with_type {
            ($pixel_type:expr, $name:ident => $body:expr) => {
                match $pixel_type {$(
                    $crate::pixels::PixelType::$variant => {
                        #[allow(unused_imports)]
                        use half::f16;
                        type $name = $type;
                        $body
                    }
                )*}
            };
        }
        pub(crate) use with_type;
    };
}

elements! {
    U8 u8, f64::from, |value| unsigned(value, u8::MAX.into()) as u8;
    I8 i8, f64::from, |value| signed(value, i8::MAX.into()) as i8;
    U16 u16, f64::from, |value| unsigned(value, u16::MAX.into()) as u16;
    I16 i16, f64::from, |value| signed(value, i16::MAX.into()) as i16;
    U32 u32, f64::from, |value| (at_least(value, 0.0) + UNDER_HALF) as u32;
    I32 i32, f64::from, |value| signed(value, i32::MAX);
    F16 f16, widen_half, narrow_half;
    F32 f32, f64::from, |value| value as f32;
    F64 f64, std::convert::identity, std::convert::identity;
}

/// NaN becomes `least`.
#[inline(always)]
fn at_least(value: f64, least: f64) -> f64 {
    if value > least { value } else { least }
}

#[inline(always)]
fn at_most(value: f64, greatest: f64) -> f64 {
    if value < greatest { value } else { greatest }
}

#[inline(always)]
fn unsigned(value: f64, greatest: i32) -> i32 {
    // SAFETY: the number lies between 0 and `greatest`. A checked cast would not become vector code.
    unsafe { at_most(at_least(value, 0.0) + UNDER_HALF, greatest.into()).to_int_unchecked() }
}

/// What [`unsigned`] gives, on twice the lanes.
#[inline(always)]
pub(crate) fn unsigned_single(value: f32, greatest: u16) -> i32 {
    // SAFETY: as in `unsigned`.
    unsafe { (value.greater(0.0) + SINGLE_UNDER_HALF).lesser(greatest.into()).to_int_unchecked() }
}

#[inline(always)]
fn signed(value: f64, greatest: i32) -> i32 {
    let value = if value.is_nan() { 0.0 } else { value };
    let value = at_most(at_least(value, (-greatest - 1).into()), greatest.into());
    let below = value.floor();
    // SAFETY: rounding keeps the number between the type's ends, which are whole.
    unsafe { (below + if value - below < 0.5 { 0.0 } else { 1.0 }).to_int_unchecked() }
}

const HALF_SIGN: u16 = 0x8000;
const HALF_INFINITY: u16 = 0x7c00;
const HALF_FRACTION_BITS: u32 = 10;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// The least normal `f16`, 2⁻¹⁴.
const LEAST_NORMAL_HALF: f64 = 1.0 / 16384.0;

// The `half` crate's own conversions do not become vector code, and narrow through `f32`, which
// rounds twice.

#[inline(always)]
fn widen_half(half: f16) -> f64 {
    let (sign, size) = (half.to_bits() & HALF_SIGN, half.to_bits() & !HALF_SIGN);
    let shifted = u64::from(size) << (FRACTION_BITS - HALF_FRACTION_BITS);
    let size = if size >= HALF_INFINITY {
        f64::from_bits(shifted | f64::INFINITY.to_bits())
    } else if size >> HALF_FRACTION_BITS == 0 {
        f64::from(size) * (LEAST_NORMAL_HALF / 1024.0)
    } else {
        f64::from_bits(shifted + (LEAST_NORMAL_HALF / 2.0).to_bits())
    };
    f64::from_bits(size.to_bits() | u64::from(sign) << 48)
}

#[inline(always)]
fn narrow_half(value: f64) -> f16 {
    let size = at_most(value.abs(), 65536.0);
    let power = at_least(size, LEAST_NORMAL_HALF).to_bits() & f64::INFINITY.to_bits();
    // The last bit of this number is worth the last bit of the result, so adding it rounds.
    let rounder =
        f64::from_bits(power + (u64::from(FRACTION_BITS - HALF_FRACTION_BITS) << FRACTION_BITS));
    let steps = (size + rounder).to_bits() - rounder.to_bits();
    let exponent = (power - LEAST_NORMAL_HALF.to_bits()) >> (FRACTION_BITS - HALF_FRACTION_BITS);
    let size = if value.is_nan() { f16::NAN.to_bits() } else { (exponent + steps) as u16 };
    f16::from_bits(size | (value.to_bits() >> 48) as u16 & HALF_SIGN)
}

/// A type that lanes load and store directly. Rows of other types are converted to one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum RowType {
    U8,
    F32,
    F64,
}

impl RowType {
    /// How many there are.
    pub const COUNT: usize = 3;

    /// The vector at position `x` of a row of this type.
    ///
    /// # Safety
    /// Those values must be there, and no other thread may be writing them.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn load<L: Lanes>(self, row: *const u8, x: usize) -> L {
        // SAFETY: as the caller promises.
        unsafe {
            match self {
                Self::U8 => L::load_bytes(from_raw_parts(row.add(x), L::COUNT)),
                Self::F32 => L::load_singles(from_raw_parts(row.cast::<f32>().add(x), L::COUNT)),
                Self::F64 => L::load(from_raw_parts(row.cast::<f64>().add(x), L::COUNT)),
            }
        }
    }

    /// Stores a vector at position `x` of a row of this type.
    ///
    /// # Safety
    /// Those values must be there, and nothing else may be using them.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn store<L: Lanes>(self, row: *mut u8, x: usize, values: L) {
        // SAFETY: as the caller promises.
        unsafe {
            match self {
                Self::U8 => values.store_bytes(from_raw_parts_mut(row.add(x), L::COUNT)),
                Self::F32 => {
                    values.store_singles(from_raw_parts_mut(row.cast::<f32>().add(x), L::COUNT))
                }
                Self::F64 => values.store(from_raw_parts_mut(row.cast::<f64>().add(x), L::COUNT)),
            }
        }
    }

    /// The same type among all.
    #[inline(always)]
    pub const fn pixel_type(self) -> PixelType {
        match self {
            Self::U8 => PixelType::U8,
            Self::F32 => PixelType::F32,
            Self::F64 => PixelType::F64,
        }
    }
}

impl PixelType {
    /// Whether it holds only whole numbers.
    #[inline(always)]
    pub fn is_integer(self) -> bool {
        !matches!(self, Self::F16 | Self::F32 | Self::F64)
    }

    /// What storing a number in this type leaves.
    pub(crate) fn stored(self, value: f64) -> f64 {
        with_type!(self, T => T::narrow(value).widen())
    }

    /// The narrowest row that holds every value of this type.
    #[inline(always)]
    pub fn loaded_as(self) -> RowType {
        match self {
            Self::U8 => RowType::U8,
            Self::I8 | Self::U16 | Self::I16 | Self::F16 | Self::F32 => RowType::F32,
            Self::U32 | Self::I32 | Self::F64 => RowType::F64,
        }
    }

    /// The row that results go through without being rounded twice.
    #[inline(always)]
    pub fn stored_as(self) -> RowType {
        match self {
            Self::U8 => RowType::U8,
            Self::F32 => RowType::F32,
            _ => RowType::F64,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_round_halves_up_and_clamp() {
        let values = [-0.5, -0.500_000_1, 0.5, UNDER_HALF, 1.5, 2.5, -2.5, 1e10, -1e10, f64::NAN];
        assert_eq!(values.map(u8::narrow), [0, 0, 1, 0, 2, 3, 0, 255, 0, 0]);
        assert_eq!(values.map(i8::narrow), [0, -1, 1, 0, 2, 3, -2, 127, -128, 0]);
        assert_eq!(values.map(u32::narrow), [0, 0, 1, 0, 2, 3, 0, u32::MAX, 0, 0]);
        assert_eq!(values.map(i32::narrow), [0, -1, 1, 0, 2, 3, -2, i32::MAX, i32::MIN, 0]);
        assert_eq!(u32::narrow(4_294_967_293.5), u32::MAX - 1);
    }

    #[test]
    fn singles_round_as_doubles_do() {
        let halves = (-2..=1 << 16).map(|whole| whole as f32 + 0.5);
        let near = halves.flat_map(|half| [half.next_down(), half, half.next_up()]);
        for value in near.chain([f32::NAN, f32::INFINITY, f32::NEG_INFINITY, 3e9, -3e9]) {
            assert_eq!(
                unsigned_single(value, u16::MAX),
                u16::narrow(value.into()).into(),
                "{value}"
            );
        }
    }

    #[test]
    fn halves_convert_exactly_and_round_once() {
        for bits in 0..HALF_INFINITY {
            let [half, next] = [bits, bits + 1].map(f16::from_bits);
            assert_eq!(half.widen().to_bits(), half.to_f64().to_bits());
            assert_eq!((-half).widen().to_bits(), (-half.to_f64()).to_bits());
            assert_eq!(f16::narrow(-half.widen()).to_bits(), bits | HALF_SIGN);
            let middle = half.widen().midpoint(next.widen().min(65536.0));
            assert_eq!(f16::narrow(middle.next_down()), half);
            assert_eq!(f16::narrow(middle.next_up()), next);
            assert_eq!(f16::narrow(middle).to_bits(), bits.next_multiple_of(2));
        }
        assert_eq!(f16::NEG_INFINITY.widen(), f64::NEG_INFINITY);
        assert!(f16::NAN.widen().is_nan() && f16::narrow(f64::NAN).is_nan());
    }
}
