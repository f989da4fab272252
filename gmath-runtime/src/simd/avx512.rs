//! Eight lanes in an AVX-512 register.

use std::{arch::x86_64::*, ops::Neg};

use gmath_core::lanes::{BitsOp, IntegerOp, Lanes, Real, Table, UNDER_HALF};

use super::{
    avx2::{load_four_singles, load_words},
    pair::{self, Plain},
};

#[inline]
pub(super) fn detected() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
        && is_x86_feature_detected!("avx512bw")
}

#[target_feature(enable = "avx2,fma,avx512f,avx512dq,avx512vl,avx512bw")]
fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// In a sum with this, the upper half of the bits ends with the whole part.
const RAISER: f64 = (1 << 20) as f64;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Zmm(__m512d);

// SAFETY: the register is eight `f64`.
unsafe impl Plain for Zmm {
    intrinsics! {
        fn store_pair_bytes(self, upper: Self, values: &mut [u8]) -> () {{
            let upper_halves = _mm512_setr_epi32(1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31);
            let raised = _mm512_permutex2var_epi32(self.raised(), upper_halves, upper.raised());
            let rounded = _mm512_sub_epi32(raised, _mm512_set1_epi32((RAISER.to_bits() >> 32) as i32));
            _mm_storeu_si128(values[..16].as_mut_ptr().cast(), _mm512_cvtusepi32_epi8(rounded))
        }}
    }
}

operators!(Zmm: Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd, Div div _mm512_div_pd);

impl Neg for Zmm {
    type Output = Self;
    intrinsics! { fn neg(self) -> Self { Self(_mm512_xor_pd(self.0, _mm512_set1_pd(-0.0))) } }
}

impl Zmm {
    intrinsics! {
        fn pattern(self) -> __m512i { _mm512_castpd_si512(self.0) }
        fn of_pattern(pattern: __m512i) -> Self { Self(_mm512_castsi512_pd(pattern)) }
        fn of_floats(floats: __m256) -> Self { Self(_mm512_cvtps_pd(floats)) }
        // Never negative, and 0 for NaN. What is too large becomes the greatest, and narrowing clamps it.
        fn rounded(self) -> __m256i { _mm512_cvttpd_epu32((self + Self::splat(UNDER_HALF)).greater(Self::splat(0.0)).0) }
        // The upper half of each lane is that of `RAISER` plus the rounded number, or more if that is large.
        fn raised(self) -> __m512i {{
            const DOWN: i32 = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC;
            let natural = self.greater(Self::splat(0.0));
            Self(_mm512_add_round_pd::<DOWN>(natural.0, _mm512_set1_pd(RAISER + 0.5))).pattern()
        }}
        fn permuted(self, entries: &[f64; 16]) -> Self {
            Self(_mm512_permutex2var_pd(Self::load(entries).0, self.pattern(), Self::load(&entries[8..]).0))
        }
        // As `as i64`. The instruction alone gives `i64::MIN` for NaN and for all that is too large.
        fn saturated(self) -> __m512i {
            _mm512_mask_mov_epi64(
                _mm512_maskz_cvttpd_epi64(self.equal(self), self.0),
                Self::splat(i64::MAX as f64).at_most(self),
                _mm512_set1_epi64(i64::MAX),
            )
        }
    }
}

impl Real for Zmm {
    type Flags = __mmask8;

    gmath_core::with_primitives!(avx512 => register_primitives {});

    intrinsics! {
        fn splat(value: f64) -> Self { Self(_mm512_set1_pd(value)) }
        fn less(self, other: Self) -> u8 { _mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, other.0) }
        fn at_most(self, other: Self) -> u8 { _mm512_cmp_pd_mask::<_CMP_LE_OQ>(self.0, other.0) }
        fn equal(self, other: Self) -> u8 { _mm512_cmp_pd_mask::<_CMP_EQ_OQ>(self.0, other.0) }
        fn select(flags: u8, yes: Self, no: Self) -> Self { Self(_mm512_mask_blend_pd(flags, no.0, yes.0)) }
        fn integer(self, other: Self, op: IntegerOp) -> Self {{
            let (a, b) = (self.saturated(), other.saturated());
            let count = _mm512_and_si512(b, _mm512_set1_epi64(63));
            Self(_mm512_cvtepi64_pd(match op {
                IntegerOp::And => _mm512_and_si512(a, b),
                IntegerOp::Or => _mm512_or_si512(a, b),
                IntegerOp::Xor => _mm512_xor_si512(a, b),
                IntegerOp::ShiftLeft => _mm512_sllv_epi64(a, count),
                IntegerOp::ShiftRight => _mm512_srav_epi64(a, count),
            }))
        }}
    }
}

impl Lanes for Zmm {
    const COUNT: usize = 8;

    // Each pointer comes from a slice that was just cut to the length that is accessed.
    intrinsics! {
        fn load(values: &[f64]) -> Self { Self(_mm512_loadu_pd(values[..8].as_ptr())) }
        fn store(self, values: &mut [f64]) -> () { _mm512_storeu_pd(values[..8].as_mut_ptr(), self.0) }
        fn load_singles(values: &[f32]) -> Self { Self::of_floats(_mm256_loadu_ps(values[..8].as_ptr())) }
        fn store_singles(self, values: &mut [f32]) -> () { _mm256_storeu_ps(values[..8].as_mut_ptr(), _mm512_cvtpd_ps(self.0)) }
        fn load_bytes(values: &[u8]) -> Self { Self(_mm512_cvtepi64_pd(_mm512_cvtepu8_epi64(_mm_loadu_si64(values[..8].as_ptr())))) }
        fn store_bytes(self, values: &mut [u8]) -> () { _mm_storeu_si64(values[..8].as_mut_ptr(), _mm256_cvtusepi32_epi8(self.rounded())) }
        fn low_single(self) -> Self { Self::of_floats(_mm256_castsi256_ps(_mm512_cvtepi64_epi32(self.pattern()))) }
        fn mul_add(self, factor: Self, addend: Self) -> Self { Self(_mm512_fmadd_pd(self.0, factor.0, addend.0)) }
        fn scale(self, exponent: Self) -> Self { Self(_mm512_scalef_pd(self.0, exponent.0)) }
        fn has_sign(self) -> u8 { _mm512_movepi64_mask(self.pattern()) }
        fn shift_bits_left(self, count: u32) -> Self {
            Self::of_pattern(_mm512_sllv_epi64(self.pattern(), _mm512_set1_epi64(count.into())))
        }
        fn shift_bits_right(self, count: u32) -> Self {
            Self::of_pattern(_mm512_srlv_epi64(self.pattern(), _mm512_set1_epi64(count.into())))
        }
        fn combine_bits(self, other: Self, op: BitsOp) -> Self {{
            let (a, b) = (self.pattern(), other.pattern());
            Self::of_pattern(match op {
                BitsOp::And => _mm512_and_si512(a, b),
                BitsOp::Or => _mm512_or_si512(a, b),
                BitsOp::Xor => _mm512_xor_si512(a, b),
                BitsOp::Add => _mm512_add_epi64(a, b),
                BitsOp::Mul => _mm512_mullo_epi64(a, b),
            })
        }}
    }

    // The compiler drops `inline(never)` from a function with target features, so it stands here.
    #[inline(never)]
    fn outlined<R>(work: impl FnOnce() -> R) -> R {
        // SAFETY: the type is only ever instantiated on a processor that has these instructions.
        unsafe { with_avx512(work) }
    }
    #[inline(always)]
    fn bits(flags: u8) -> u32 {
        flags.into()
    }
    #[inline(always)]
    fn flags(bits: u32) -> u8 {
        bits as u8
    }
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn lookup<const N: usize>(self, table: &Table<N>) -> [Self; N] {
        let mut found = [self; N];
        for (found, column) in found.iter_mut().zip(&table.columns) {
            *found = self.permuted(column);
        }
        found
    }
    #[inline(always)]
    fn gather(table: &[f64], at: Self) -> Self {
        // SAFETY: the processor has the instructions, and only lanes whose index is inside read.
        unsafe {
            let at = _mm512_cvttpd_epi64(at.0);
            let inside = _mm512_cmplt_epu64_mask(at, _mm512_set1_epi64(table.len() as i64));
            Self(_mm512_mask_i64gather_pd::<8>(
                _mm512_set1_pd(f64::NAN),
                inside,
                at,
                table.as_ptr(),
            ))
        }
    }
    #[inline(always)]
    fn gather_lanes(rows: &[Self], at: Self) -> Self {
        pair::gather_lanes(rows, at)
    }
    #[inline(always)]
    fn scatter_lanes(rows: &mut [Self], at: Self, value: Self, mask: u8) {
        pair::scatter_lanes(rows, at, value, mask);
    }
    #[inline(always)]
    unsafe fn gather_words(base: *const u8, offset: Self) -> Self {
        // SAFETY: the processor has the instructions, and the caller vouches for the offsets.
        unsafe {
            let offsets: [u32; 8] = std::mem::transmute(_mm512_cvttpd_epi32(offset.0));
            let lower = _mm512_castpd256_pd512(load_words(base, &offsets));
            Self(_mm512_insertf64x4::<1>(lower, load_words(base, &offsets[4..])))
        }
    }
    #[inline(always)]
    unsafe fn gather_singles(base: *const u8, offset: Self) -> Self {
        // SAFETY: the processor has the instructions, and the caller vouches for the offsets.
        unsafe {
            let offsets: [u32; 8] = std::mem::transmute(_mm512_cvttpd_epi32(offset.0));
            let (lower, upper) =
                (load_four_singles(base, &offsets), load_four_singles(base, &offsets[4..]));
            Self::of_floats(_mm256_set_m128(upper, lower))
        }
    }
}
