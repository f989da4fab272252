//! Two lanes in a NEON register. The target has these instructions, so nothing is detected at run time.

use std::{
    arch::aarch64::*,
    ops::{Neg, Not},
};

use gmath_core::lanes::{BitsOp, IntegerOp, Lanes, Real, Table, UNDER_HALF};

use super::pair::{self, Plain};

/// One of the 128-bit registers, which Arm calls quadwords.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Quad(float64x2_t);

/// All bits of a lane are set, or none.
#[derive(Clone, Copy)]
pub(crate) struct Mask(uint64x2_t);

// SAFETY: the register is two `f64`.
unsafe impl Plain for Quad {
    intrinsics! {
        fn store_pair_bytes(self, upper: Self, values: &mut [u8]) -> () {{
            let shorts = vqmovn_u32(vcombine_u32(self.rounded(), upper.rounded()));
            let bytes = vreinterpret_u32_u8(vqmovn_u16(vcombine_u16(shorts, shorts)));
            values[..4].copy_from_slice(&vget_lane_u32::<0>(bytes).to_le_bytes())
        }}
    }
}

operators!(Quad: Add add vaddq_f64, Sub sub vsubq_f64, Mul mul vmulq_f64, Div div vdivq_f64);
operators!(Mask: BitAnd bitand vandq_u64, BitOr bitor vorrq_u64);

impl Neg for Quad {
    type Output = Self;
    intrinsics! { fn neg(self) -> Self { Self(vnegq_f64(self.0)) } }
}

impl Not for Mask {
    type Output = Self;
    intrinsics! { fn not(self) -> Self { Self(veorq_u64(self.0, vdupq_n_u64(u64::MAX))) } }
}

impl Quad {
    intrinsics! {
        fn pattern(self) -> uint64x2_t { vreinterpretq_u64_f64(self.0) }
        fn of_pattern(pattern: uint64x2_t) -> Self { Self(vreinterpretq_f64_u64(pattern)) }
        fn numbers(self) -> [f64; 2] { [vgetq_lane_f64::<0>(self.0), vgetq_lane_f64::<1>(self.0)] }
        // The conversion and the narrowing both saturate, and NaN becomes 0.
        fn rounded(self) -> uint32x2_t { vqmovn_u64(vcvtq_u64_f64((self + Self::splat(UNDER_HALF)).0)) }
        // Left by a positive count, and right by a negative one.
        fn shifted(self, count: i64) -> Self { Self::of_pattern(vshlq_u64(self.pattern(), vdupq_n_s64(count))) }
    }

    /// For what NEON has no instruction for, such as a gather.
    #[inline(always)]
    fn by_lane(self, function: impl Fn(f64) -> f64) -> Self {
        let [lower, upper] = self.numbers();
        Self::load(&[function(lower), function(upper)])
    }
}

impl Real for Quad {
    type Flags = Mask;

    gmath_core::with_primitives!(neon => register_primitives {});

    intrinsics! {
        fn splat(value: f64) -> Self { Self(vdupq_n_f64(value)) }
        fn less(self, other: Self) -> Mask { Mask(vcltq_f64(self.0, other.0)) }
        fn at_most(self, other: Self) -> Mask { Mask(vcleq_f64(self.0, other.0)) }
        fn equal(self, other: Self) -> Mask { Mask(vceqq_f64(self.0, other.0)) }
        fn select(flags: Mask, yes: Self, no: Self) -> Self { Self(vbslq_f64(flags.0, yes.0, no.0)) }
        // The conversion is that of `as i64`.
        fn integer(self, other: Self, op: IntegerOp) -> Self {{
            let (a, b) = (vcvtq_s64_f64(self.0), vcvtq_s64_f64(other.0));
            let count = vandq_s64(b, vdupq_n_s64(63));
            Self(vcvtq_f64_s64(match op {
                IntegerOp::And => vandq_s64(a, b),
                IntegerOp::Or => vorrq_s64(a, b),
                IntegerOp::Xor => veorq_s64(a, b),
                IntegerOp::ShiftLeft => vshlq_s64(a, count),
                IntegerOp::ShiftRight => vshlq_s64(a, vnegq_s64(count)),
            }))
        }}
    }
}

impl Lanes for Quad {
    const COUNT: usize = 2;

    // Each pointer comes from a slice that was just cut to the length that is accessed.
    intrinsics! {
        fn load(values: &[f64]) -> Self { Self(vld1q_f64(values[..2].as_ptr())) }
        fn store(self, values: &mut [f64]) -> () { vst1q_f64(values[..2].as_mut_ptr(), self.0) }
        fn load_singles(values: &[f32]) -> Self { Self(vcvt_f64_f32(vld1_f32(values[..2].as_ptr()))) }
        fn store_singles(self, values: &mut [f32]) -> () { vst1_f32(values[..2].as_mut_ptr(), vcvt_f32_f64(self.0)) }
        fn load_bytes(values: &[u8]) -> Self {{
            let wholes = [u32::from(values[0]), u32::from(values[1])];
            Self(vcvtq_f64_u64(vmovl_u32(vld1_u32(wholes.as_ptr()))))
        }}
        fn low_single(self) -> Self { Self(vcvt_f64_f32(vreinterpret_f32_u32(vmovn_u64(self.pattern())))) }
        fn bits(flags: Mask) -> u32 { vaddvq_u64(vandq_u64(flags.0, vld1q_u64([1, 2].as_ptr()))) as u32 }
        fn flags(bits: u32) -> Mask { Mask(vtstq_u64(vdupq_n_u64(bits.into()), vld1q_u64([1, 2].as_ptr()))) }
        fn mul_add(self, factor: Self, addend: Self) -> Self { Self(vfmaq_f64(addend.0, self.0, factor.0)) }
        fn has_sign(self) -> Mask { Mask(vcltzq_s64(vreinterpretq_s64_f64(self.0))) }
        fn combine_bits(self, other: Self, op: BitsOp) -> Self {{
            let (a, b) = (self.pattern(), other.pattern());
            match op {
                BitsOp::And => Self::of_pattern(vandq_u64(a, b)),
                BitsOp::Or => Self::of_pattern(vorrq_u64(a, b)),
                BitsOp::Xor => Self::of_pattern(veorq_u64(a, b)),
                BitsOp::Add => Self::of_pattern(vaddq_u64(a, b)),
                BitsOp::Mul => {
                    let (a, b) = (self.numbers(), other.numbers());
                    Self::load(&[a[0].combine_bits(b[0], op), a[1].combine_bits(b[1], op)])
                }
            }
        }}
    }

    #[inline(never)]
    fn outlined<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
    #[inline(always)]
    fn store_bytes(self, values: &mut [u8]) {
        let mut twice = [0; 4];
        self.store_pair_bytes(self, &mut twice);
        values[..2].copy_from_slice(&twice[..2]);
    }
    #[inline(always)]
    fn shift_bits_left(self, count: u32) -> Self {
        self.shifted(count.into())
    }
    #[inline(always)]
    fn shift_bits_right(self, count: u32) -> Self {
        self.shifted(-i64::from(count))
    }
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn lookup<const N: usize>(self, table: &Table<N>) -> [Self; N] {
        let [lower, upper] = self.numbers();
        let row = |pattern: f64| &table.rows[pattern.to_bits() as usize % 16];
        let (lower, upper, mut columns) = (row(lower), row(upper), [self; N]);
        for (k, column) in columns.iter_mut().enumerate() {
            *column = Self::load(&[lower[k], upper[k]]);
        }
        columns
    }
    #[inline(always)]
    fn gather(table: &[f64], at: Self) -> Self {
        at.by_lane(|at| f64::gather(table, at))
    }
    #[inline(always)]
    fn gather_lanes(rows: &[Self], at: Self) -> Self {
        pair::gather_lanes(rows, at)
    }
    #[inline(always)]
    fn scatter_lanes(rows: &mut [Self], at: Self, value: Self, mask: Mask) {
        pair::scatter_lanes(rows, at, value, mask);
    }
    #[inline(always)]
    unsafe fn gather_words(base: *const u8, offset: Self) -> Self {
        // SAFETY: the caller vouches for the offsets.
        offset.by_lane(|offset| unsafe { f64::gather_words(base, offset) })
    }
}
