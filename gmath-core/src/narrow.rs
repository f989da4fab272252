//! The number types that stencils compute in. Each implements [`Real`], so the bodies in
//! [`crate::ops`] serve them all.
//!
//! A stencil uses an integer type only where the compiler has proved that the operands and the result
//! fit. Outside that, the methods here give some value, and never panic. All of them are free of
//! branches, so that a loop over them becomes vector code.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::{
    lanes::{IntegerOp, ROUNDER, Real},
    ops::Comparison,
};

/// A [`Narrow`] type, as a value. They are in order of their cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum NarrowType {
    U8,
    I16,
    U16,
    I32,
    F32,
    F64,
}

impl NarrowType {
    /// Every type, the cheapest first.
    pub const ALL: [Self; 6] = [Self::U8, Self::I16, Self::U16, Self::I32, Self::F32, Self::F64];

    /// How many bytes a value takes.
    pub const fn size(self) -> usize {
        match self {
            Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    /// Whether it holds only whole numbers.
    pub const fn is_integer(self) -> bool {
        !matches!(self, Self::F32 | Self::F64)
    }
}

/// One number of a stencil. A truth value is the number 0 or 1.
pub trait Narrow: Real<Flags = bool> + Default {
    /// The type as a value.
    const TYPE: NarrowType;

    /// The same number, if it is whole and fits. An `f32` must be within [`LARGEST_WHOLE_SINGLE`].
    fn to_whole(self) -> i32;
    /// The same number if it fits, and for `f32` else the nearest.
    fn from_whole(value: i32) -> Self;
    /// The same number.
    fn to_double(self) -> f64;
}

/// The largest `f32` that [`Narrow::to_whole`] converts.
pub const LARGEST_WHOLE_SINGLE: f64 = (1 << 22) as f64;
/// As [`crate::lanes::UNDER_HALF`], for `f32`.
pub const SINGLE_UNDER_HALF: f32 = 0.5_f32.next_down();
/// As [`ROUNDER`], for `f32`.
pub(crate) const SINGLE_ROUNDER: f32 = (3 << 22) as f32;

/// The same number in another type; the nearest if that is `f32`.
#[inline(always)]
pub fn convert<A: Narrow, B: Narrow>(value: A) -> B {
    if const { A::TYPE.is_integer() || B::TYPE.is_integer() } {
        B::from_whole(value.to_whole())
    } else {
        B::splat(value.to_double())
    }
}

/// 1 if the comparison holds, and else 0.
#[inline(always)]
pub fn compare<T: Narrow>(comparison: Comparison, a: T, b: T) -> T {
    T::select(comparison.apply(a, b), T::from_whole(1), T::from_whole(0))
}

/// `yes` unless `truth` is 0.
#[inline(always)]
pub fn choose<T: Narrow>(truth: T, yes: T, no: T) -> T {
    T::select(truth.equal(T::from_whole(0)), no, yes)
}

/// `a*b + c`, rounded once on the processors that have an instruction for that.
#[inline(always)]
pub fn fused(a: f32, b: f32, c: f32) -> f32 {
    if cfg!(all(windows, debug_assertions)) {
        // Unless it is inlined, `mul_add` calls the C library, and MinGW's rounds more than once.
        libm::fmaf(a, b, c)
    } else if cfg!(any(target_arch = "x86_64", target_arch = "aarch64")) {
        // On x86-64, stencils run only where there is FMA.
        a.mul_add(b, c)
    } else {
        a * b + c
    }
}

/// The upper half of a product.
#[inline(always)]
pub fn upper_product(a: Whole<u16>, b: Whole<u16>) -> Whole<u16> {
    Whole(((u32::from(a.0) * u32::from(b.0)) >> u16::BITS) as u16)
}

/// An integer whose arithmetic wraps.
#[derive(Clone, Copy, Debug, Default)]
#[repr(transparent)]
pub struct Whole<T>(T);

/// Defines methods that are always inlined.
macro_rules! inlined {
    ($($method:item)*) => {$(#[inline(always)] $method)*};
}

/// The methods of [`Real`] that every single number has alike. `$number` gets at what is compared.
macro_rules! comparisons {
    ($($number:tt)*) => {
        type Flags = bool;

        inlined! {
            fn less(self, other: Self) -> bool { self $($number)* < other $($number)* }
            fn at_most(self, other: Self) -> bool { self $($number)* <= other $($number)* }
            fn equal(self, other: Self) -> bool { self $($number)* == other $($number)* }
            // A branch between two taps would become a load from a chosen address, which is not vector code.
            fn select(flags: bool, yes: Self, no: Self) -> Self { std::hint::select_unpredictable(flags, yes, no) }
        }
    };
}

/// The primitive operations, from a column of their table that works on what `$unwrap` gives.
macro_rules! primitives {
    ($wrap:expr, $unwrap:expr; $($(#[$doc:meta])* $variant:ident $method:ident($a:ident $(, $other:ident)*) $body:block)*) => {$(
        #[inline(always)]
        fn $method(self $(, $other: Self)*) -> Self {
            let [$a $(, $other)*] = [$unwrap(self) $(, $unwrap($other))*];
            $wrap($body)
        }
    )*};
}

macro_rules! integers {
    ($($variant:ident $type:ty),*) => {$(
        impl Add for Whole<$type> {
            type Output = Self;
            inlined! { fn add(self, other: Self) -> Self { Self(self.0.wrapping_add(other.0)) } }
        }
        impl Sub for Whole<$type> {
            type Output = Self;
            inlined! { fn sub(self, other: Self) -> Self { Self(self.0.wrapping_sub(other.0)) } }
        }
        impl Mul for Whole<$type> {
            type Output = Self;
            inlined! { fn mul(self, other: Self) -> Self { Self(self.0.wrapping_mul(other.0)) } }
        }
        impl Div for Whole<$type> {
            type Output = Self;
            inlined! { fn div(self, other: Self) -> Self { Self(self.0.checked_div(other.0).unwrap_or(0)) } }
        }
        impl Neg for Whole<$type> {
            type Output = Self;
            inlined! { fn neg(self) -> Self { Self(self.0.wrapping_neg()) } }
        }

        impl Real for Whole<$type> {
            comparisons!(.0);
            crate::with_primitives!(whole => primitives { Whole, |whole: Self| whole.0; });

            inlined! {
                fn splat(value: f64) -> Self { Self(value as $type) }
                fn integer(self, other: Self, op: IntegerOp) -> Self {
                    Self(match op {
                        IntegerOp::And => self.0 & other.0,
                        IntegerOp::Or => self.0 | other.0,
                        IntegerOp::Xor => self.0 ^ other.0,
                        IntegerOp::ShiftLeft => self.0.wrapping_shl(other.0 as u32),
                        IntegerOp::ShiftRight => self.0.wrapping_shr(other.0 as u32),
                    })
                }
            }
        }

        impl Narrow for Whole<$type> {
            const TYPE: NarrowType = NarrowType::$variant;

            inlined! {
                fn to_whole(self) -> i32 { self.0.into() }
                fn from_whole(value: i32) -> Self { Self(value as $type) }
                fn to_double(self) -> f64 { self.0.into() }
            }
        }
    )*};
}

integers!(U8 u8, I16 i16, U16 u16, I32 i32);

impl Real for f32 {
    comparisons!();
    crate::with_primitives!(single => primitives { std::convert::identity, std::convert::identity; });

    inlined! {
        fn splat(value: f64) -> Self { value as f32 }
        fn integer(self, other: Self, op: IntegerOp) -> Self { f64::from(self).integer(other.into(), op) as f32 }
    }
}

// A cast to an integer saturates, which does not become vector code. Adding a rounder does.

impl Narrow for f32 {
    const TYPE: NarrowType = NarrowType::F32;

    inlined! {
        fn to_whole(self) -> i32 { (self + SINGLE_ROUNDER).to_bits().wrapping_sub(SINGLE_ROUNDER.to_bits()) as i32 }
        fn from_whole(value: i32) -> Self { value as f32 }
        fn to_double(self) -> f64 { self.into() }
    }
}

impl Narrow for f64 {
    const TYPE: NarrowType = NarrowType::F64;

    inlined! {
        fn to_whole(self) -> i32 { (self + ROUNDER).to_bits() as i32 }
        fn from_whole(value: i32) -> Self { value.into() }
        fn to_double(self) -> f64 { self }
    }
}
