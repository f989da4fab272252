//! Two lanes in a WebAssembly vector. A module either has these instructions throughout or does not
//! load, so nothing is detected at run time.

use std::{
    arch::wasm32::*,
    ops::{Neg, Not},
};

use gmath_core::lanes::{BitsOp, IntegerOp, Lanes, Real, Table, UNDER_HALF};

use super::pair::{self, Plain};

/// The rounding error of a product of numbers at least this large does not underflow.
const LEAST_FACTOR: f64 = 1e-135;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct V128(v128);

/// All bits of a lane are set, or none.
#[derive(Clone, Copy)]
pub(crate) struct Mask(v128);

// SAFETY: the vector is two `f64`.
unsafe impl Plain for V128 {}

macro_rules! inlined {
    ($(fn $name:ident($($params:tt)*) -> $result:ty { $body:expr })*) => {$(
        #[inline(always)]
        fn $name($($params)*) -> $result { $body }
    )*};
}

macro_rules! binary_operators {
    ($type:ty: $($operator:ident $name:ident $instruction:ident),*) => {$(
        impl std::ops::$operator for $type {
            type Output = Self;
            inlined! { fn $name(self, other: Self) -> Self { Self($instruction(self.0, other.0)) } }
        }
    )*};
}

/// Applies the scalar primitives to both lanes. The optimiser makes one vector instruction of each.
macro_rules! lanewise_primitives {
    ($($(#[$doc:meta])* $variant:ident $method:ident($a:ident $(, $b:ident)?) $body:block)*) => {
        inlined! {$(
            fn $method(self $(, $b: Self)?) -> Self {
                Self(f64x2(
                    Real::$method(self.lower() $(, $b.lower())?),
                    Real::$method(self.upper() $(, $b.upper())?),
                ))
            }
        )*}
    };
}

binary_operators!(V128: Add add f64x2_add, Sub sub f64x2_sub, Mul mul f64x2_mul, Div div f64x2_div);
binary_operators!(Mask: BitAnd bitand v128_and, BitOr bitor v128_or);

impl Neg for V128 {
    type Output = Self;
    inlined! { fn neg(self) -> Self { Self(f64x2_neg(self.0)) } }
}

impl Not for Mask {
    type Output = Self;
    inlined! { fn not(self) -> Self { Self(v128_not(self.0)) } }
}

impl V128 {
    inlined! {
        fn lower(self) -> f64 { f64x2_extract_lane::<0>(self.0) }
        fn upper(self) -> f64 { f64x2_extract_lane::<1>(self.0) }
    }

    /// Two numbers of at most 26 bits whose sum this is.
    #[inline(always)]
    fn split(self) -> (Self, Self) {
        let high = Self(v128_and(i64x2_add(self.0, i64x2_splat(1 << 26)), i64x2_splat(-1 << 27)));
        (high, self - high)
    }

    /// The rounded product and its error, by Dekker's method.
    #[inline(always)]
    fn exact_product(self, other: Self) -> (Self, Self) {
        let ((a, a_low), (b, b_low), product) = (self.split(), other.split(), self * other);
        (product, a * b - product + a * b_low + a_low * b + a_low * b_low)
    }

    /// The rounded sum and its error, by Knuth's method. The error is NaN after an overflow.
    #[inline(always)]
    fn exact_sum(self, other: Self) -> (Self, Self) {
        let sum = self + other;
        let share = sum - self;
        (sum, (self - (sum - share)) + (other - share))
    }

    /// Of the two numbers around `self + error`, the one whose last bit is set; `self` if it is exact.
    #[inline(always)]
    fn rounded_to_odd(self, error: Self) -> Self {
        let is_inexact = f64x2_ne(error.0, f64x2_splat(0.0));
        let toward_zero = v128_and(u64x2_shr(v128_xor(self.0, error.0), 63), is_inexact);
        Self(v128_or(i64x2_sub(self.0, toward_zero), u64x2_shr(is_inexact, 63)))
    }
}

#[cold]
#[inline(never)]
fn mul_add_each_lane(a: V128, b: V128, c: V128) -> V128 {
    V128(f64x2(
        Lanes::mul_add(a.lower(), b.lower(), c.lower()),
        Lanes::mul_add(a.upper(), b.upper(), c.upper()),
    ))
}

impl Real for V128 {
    type Flags = Mask;

    gmath_core::with_primitives!(scalar => lanewise_primitives {});

    inlined! {
        fn splat(value: f64) -> Self { Self(f64x2_splat(value)) }
        fn less(self, other: Self) -> Mask { Mask(f64x2_lt(self.0, other.0)) }
        fn at_most(self, other: Self) -> Mask { Mask(f64x2_le(self.0, other.0)) }
        fn equal(self, other: Self) -> Mask { Mask(f64x2_eq(self.0, other.0)) }
        fn select(flags: Mask, yes: Self, no: Self) -> Self { Self(v128_bitselect(yes.0, no.0, flags.0)) }
        fn integer(self, other: Self, op: IntegerOp) -> Self {
            Self(f64x2(self.lower().integer(other.lower(), op), self.upper().integer(other.upper(), op)))
        }
    }
}

impl Lanes for V128 {
    const COUNT: usize = 2;

    inlined! {
        fn load(values: &[f64]) -> Self { Self(f64x2(values[0], values[1])) }
        fn store(self, values: &mut [f64]) -> () { values[..2].copy_from_slice(&[self.lower(), self.upper()]) }
        fn load_singles(values: &[f32]) -> Self { Self(f64x2_promote_low_f32x4(f32x4(values[0], values[1], 0.0, 0.0))) }
        fn store_singles(self, values: &mut [f32]) -> () {{
            let singles = f32x4_demote_f64x2_zero(self.0);
            values[..2].copy_from_slice(&[f32x4_extract_lane::<0>(singles), f32x4_extract_lane::<1>(singles)])
        }}
        fn load_bytes(values: &[u8]) -> Self { Self(f64x2_convert_low_i32x4(i32x4(values[0].into(), values[1].into(), 0, 0))) }
        // Each conversion saturates, and the first turns NaN into 0.
        fn store_bytes(self, values: &mut [u8]) -> () {{
            let words = i32x4_trunc_sat_f64x2_zero((self + Self::splat(UNDER_HALF)).0);
            let shorts = i16x8_narrow_i32x4(words, words);
            values[..2].copy_from_slice(&u16x8_extract_lane::<0>(u8x16_narrow_i16x8(shorts, shorts)).to_le_bytes())
        }}
        fn low_single(self) -> Self { Self(f64x2_promote_low_f32x4(i32x4_shuffle::<0, 2, 0, 2>(self.0, self.0))) }
        fn bits(flags: Mask) -> u32 { i64x2_bitmask(flags.0).into() }
        fn flags(bits: u32) -> Mask { Mask(i64x2_eq(v128_and(u64x2_splat(bits.into()), u64x2(1, 2)), u64x2(1, 2))) }
        fn has_sign(self) -> Mask { Mask(i64x2_shr(self.0, 63)) }
        fn shift_bits_left(self, count: u32) -> Self { Self(i64x2_shl(self.0, count)) }
        fn shift_bits_right(self, count: u32) -> Self { Self(u64x2_shr(self.0, count)) }
        fn combine_bits(self, other: Self, op: BitsOp) -> Self {
            Self(match op {
                BitsOp::And => v128_and(self.0, other.0),
                BitsOp::Or => v128_or(self.0, other.0),
                BitsOp::Xor => v128_xor(self.0, other.0),
                BitsOp::Add => i64x2_add(self.0, other.0),
                BitsOp::Mul => i64x2_mul(self.0, other.0),
            })
        }
        fn gather(table: &[f64], at: Self) -> Self { Self(f64x2(f64::gather(table, at.lower()), f64::gather(table, at.upper()))) }
        fn gather_lanes(rows: &[Self], at: Self) -> Self { pair::gather_lanes(rows, at) }
        fn scatter_lanes(rows: &mut [Self], at: Self, value: Self, mask: Mask) -> () { pair::scatter_lanes(rows, at, value, mask) }
    }

    #[inline(always)]
    fn outlined<R>(work: impl FnOnce() -> R) -> R {
        f64::outlined(work)
    }

    /// WebAssembly has no fused instruction whose bits are certain. This is Boldo and Melquiond's
    /// emulation: the two errors are summed with rounding to odd, which makes the last rounding right.
    /// It is too long to inline at each term of a polynomial.
    #[inline(never)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        let (product, product_error) = self.exact_product(factor);
        let (sum, sum_error) = addend.exact_sum(product);
        let (error, rest) = sum_error.exact_sum(product_error);
        let (least, zero) = (self.abs().lesser(factor.abs()), Self::splat(0.0));
        let cannot_underflow = Self::splat(LEAST_FACTOR).at_most(least) | least.equal(zero);
        if !i64x2_all_true((cannot_underflow & rest.equal(rest)).0) {
            return mul_add_each_lane(self, factor, addend);
        }
        // Adding an error of 0 would lose the sign of a sum of -0.
        sum - (zero - error.rounded_to_odd(rest))
    }

    #[inline(always)]
    fn lookup<const N: usize>(self, table: &Table<N>) -> [Self; N] {
        let (lower, upper) = (self.lower().lookup(table), self.upper().lookup(table));
        std::array::from_fn(|k| Self(f64x2(lower[k], upper[k])))
    }

    #[inline(always)]
    unsafe fn gather_words(base: *const u8, offset: Self) -> Self {
        // SAFETY: as the caller promises.
        unsafe {
            Self(f64x2(
                f64::gather_words(base, offset.lower()),
                f64::gather_words(base, offset.upper()),
            ))
        }
    }
}
