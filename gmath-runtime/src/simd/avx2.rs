//! Four lanes in an AVX2 register.

use std::{
    arch::x86_64::*,
    ops::{Neg, Not},
};

use gmath_core::lanes::{BitsOp, IntegerOp, Lanes, ROUNDER, Real, Table, UNDER_HALF};

use super::pair::{self, Plain};

#[inline]
pub(super) fn detected() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
}

#[target_feature(enable = "avx2,fma")]
fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Ymm(__m256d);

/// All bits of a lane are set, or none.
#[derive(Clone, Copy)]
pub(crate) struct Mask(__m256d);

// SAFETY: the register is four `f64`.
unsafe impl Plain for Ymm {
    intrinsics! {
        fn store_pair_bytes(self, upper: Self, values: &mut [u8]) -> () {{
            let shorts = _mm_packs_epi32(self.rounded(), upper.rounded());
            _mm_storeu_si64(values[..8].as_mut_ptr(), _mm_packus_epi16(shorts, shorts))
        }}
    }
}

operators!(Ymm: Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd);
operators!(Mask: BitAnd bitand _mm256_and_pd, BitOr bitor _mm256_or_pd);

impl Neg for Ymm {
    type Output = Self;
    intrinsics! { fn neg(self) -> Self { Self(_mm256_xor_pd(self.0, _mm256_set1_pd(-0.0))) } }
}

impl Not for Mask {
    type Output = Self;
    intrinsics! {
        fn not(self) -> Self { Self(_mm256_xor_pd(self.0, _mm256_castsi256_pd(_mm256_set1_epi64x(-1)))) }
    }
}

impl Ymm {
    intrinsics! {
        fn pattern(self) -> __m256i { _mm256_castpd_si256(self.0) }
        fn of_pattern(pattern: __m256i) -> Self { Self(_mm256_castsi256_pd(pattern)) }
        // At most 255, and negative for NaN, which the minimum lets through. Packing does the rest.
        fn rounded(self) -> __m128i { _mm256_cvttpd_epi32(Self::splat(255.0).lesser(self + Self::splat(UNDER_HALF)).0) }
        fn of_halves(lower: &[f64], upper: &[f64]) -> __m256d {
            _mm256_loadu2_m128d(upper[..2].as_ptr(), lower[..2].as_ptr())
        }
    }

    /// [`Real::integer`], if the operands are within `i32` and a shift is by less than its width.
    #[inline(always)]
    fn short_integer(self, other: Self, op: IntegerOp) -> Option<Self> {
        // SAFETY: the type is only ever instantiated on a processor that has these instructions.
        unsafe {
            // What does not fit becomes the least integer, whose magnitude alone is negative.
            let (a, b) = (_mm256_cvttpd_epi32(self.0), _mm256_cvttpd_epi32(other.0));
            let of_second = match op {
                IntegerOp::And | IntegerOp::Or | IntegerOp::Xor => _mm_abs_epi32(b),
                _ => _mm_or_si128(b, _mm_sub_epi32(_mm_set1_epi32(31), b)),
            };
            if _mm_movemask_ps(_mm_castsi128_ps(_mm_or_si128(_mm_abs_epi32(a), of_second))) != 0 {
                return None;
            }
            let whole = Self(_mm256_cvtepi32_pd(match op {
                IntegerOp::And => _mm_and_si128(a, b),
                IntegerOp::Or => _mm_or_si128(a, b),
                IntegerOp::Xor => _mm_xor_si128(a, b),
                IntegerOp::ShiftRight => _mm_srav_epi32(a, b),
                IntegerOp::ShiftLeft => a,
            }));
            if op != IntegerOp::ShiftLeft {
                return Some(whole);
            }
            let exponent = Self::of_pattern(_mm256_cvtepu32_epi64(b))
                .shift_bits_left(f64::MANTISSA_DIGITS - 1);
            Some(whole * exponent.combine_bits(Self::splat(1.0), BitsOp::Add))
        }
    }

    /// [`Real::integer`], if the operands are small enough to do without 64-bit conversions.
    #[inline(always)]
    fn small_integer(self, other: Self, op: IntegerOp) -> Option<Self> {
        let (a, b, zero) = (self.trunc(), other.trunc(), Self::splat(0.0));
        let (result, fits) = match op {
            IntegerOp::And => a.small_bitwise(b, BitsOp::And),
            IntegerOp::Or => a.small_bitwise(b, BitsOp::Or),
            IntegerOp::Xor => a.small_bitwise(b, BitsOp::Xor),
            IntegerOp::ShiftLeft | IntegerOp::ShiftRight => {
                let exponent = if op == IntegerOp::ShiftLeft { b } else { -b };
                let shifted = (a + zero).scale(exponent).floor();
                let fits = a.abs().greater(shifted.abs()).less(Self::splat(i64::MAX as f64));
                (shifted, fits & zero.at_most(b) & b.less(Self::splat(64.0)))
            }
        };
        Self::all(fits).then_some(result)
    }

    #[inline(always)]
    fn small_bitwise(self, other: Self, op: BitsOp) -> (Self, Mask) {
        let (rounder, limit) = (Self::splat(ROUNDER), Self::splat((1u64 << 51) as f64));
        let less_rounder = Self::splat(f64::from_bits(ROUNDER.to_bits().wrapping_neg()));
        let a = (self + rounder).combine_bits(less_rounder, BitsOp::Add);
        let b = (other + rounder).combine_bits(less_rounder, BitsOp::Add);
        let result = a.combine_bits(b, op).combine_bits(rounder, BitsOp::Add) - rounder;
        (result, self.abs().less(limit) & other.abs().less(limit))
    }
}

impl Real for Ymm {
    type Flags = Mask;

    gmath_core::with_primitives!(avx2 => register_primitives {});

    intrinsics! {
        fn splat(value: f64) -> Self { Self(_mm256_set1_pd(value)) }
        fn less(self, other: Self) -> Mask { Mask(_mm256_cmp_pd::<_CMP_LT_OQ>(self.0, other.0)) }
        fn at_most(self, other: Self) -> Mask { Mask(_mm256_cmp_pd::<_CMP_LE_OQ>(self.0, other.0)) }
        fn equal(self, other: Self) -> Mask { Mask(_mm256_cmp_pd::<_CMP_EQ_OQ>(self.0, other.0)) }
        fn select(flags: Mask, yes: Self, no: Self) -> Self { Self(_mm256_blendv_pd(no.0, yes.0, flags.0)) }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn integer(self, other: Self, op: IntegerOp) -> Self {
        if let Some(result) = self.short_integer(other, op) {
            return result;
        }
        match self.small_integer(other, op) {
            Some(result) => result,
            None => large_integer(self, other, op),
        }
    }
}

#[cold]
#[inline(never)]
fn large_integer(a: Ymm, b: Ymm, op: IntegerOp) -> Ymm {
    Ymm::each_lane([a, b], |[a, b]| a.integer(b, op))
}

impl Lanes for Ymm {
    const COUNT: usize = 4;

    // Each pointer comes from a slice that was just cut to the length that is accessed.
    intrinsics! {
        fn load(values: &[f64]) -> Self { Self(_mm256_loadu_pd(values[..4].as_ptr())) }
        fn store(self, values: &mut [f64]) -> () { _mm256_storeu_pd(values[..4].as_mut_ptr(), self.0) }
        fn load_singles(values: &[f32]) -> Self { Self(_mm256_cvtps_pd(_mm_loadu_ps(values[..4].as_ptr()))) }
        fn store_singles(self, values: &mut [f32]) -> () { _mm_storeu_ps(values[..4].as_mut_ptr(), _mm256_cvtpd_ps(self.0)) }
        fn load_bytes(values: &[u8]) -> Self { Self(_mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_loadu_si32(values[..4].as_ptr())))) }
        fn store_bytes(self, values: &mut [u8]) -> () {{
            let shorts = _mm_packs_epi32(self.rounded(), _mm_setzero_si128());
            _mm_storeu_si32(values[..4].as_mut_ptr(), _mm_packus_epi16(shorts, shorts))
        }}
        fn low_single(self) -> Self {{
            let halves = _mm256_permutevar8x32_ps(_mm256_castpd_ps(self.0), _mm256_setr_epi32(0, 2, 4, 6, 0, 0, 0, 0));
            Self(_mm256_cvtps_pd(_mm256_castps256_ps128(halves)))
        }}
        fn bits(flags: Mask) -> u32 { _mm256_movemask_pd(flags.0) as u32 }
        fn flags(bits: u32) -> Mask {{
            let own = _mm256_setr_epi64x(1, 2, 4, 8);
            let present = _mm256_and_si256(_mm256_set1_epi64x(bits.into()), own);
            Mask(_mm256_castsi256_pd(_mm256_cmpeq_epi64(present, own)))
        }}
        fn mul_add(self, factor: Self, addend: Self) -> Self { Self(_mm256_fmadd_pd(self.0, factor.0, addend.0)) }
        fn has_sign(self) -> Mask { Mask(_mm256_castsi256_pd(_mm256_cmpgt_epi64(_mm256_setzero_si256(), self.pattern()))) }
        fn shift_bits_left(self, count: u32) -> Self {
            Self::of_pattern(_mm256_sllv_epi64(self.pattern(), _mm256_set1_epi64x(count.into())))
        }
        fn shift_bits_right(self, count: u32) -> Self {
            Self::of_pattern(_mm256_srlv_epi64(self.pattern(), _mm256_set1_epi64x(count.into())))
        }
        fn combine_bits(self, other: Self, op: BitsOp) -> Self {{
            let (a, b) = (self.pattern(), other.pattern());
            Self::of_pattern(match op {
                BitsOp::And => _mm256_and_si256(a, b),
                BitsOp::Or => _mm256_or_si256(a, b),
                BitsOp::Xor => _mm256_xor_si256(a, b),
                BitsOp::Add => _mm256_add_epi64(a, b),
                BitsOp::Mul => {
                    let high_low = _mm256_mul_epu32(_mm256_srli_epi64::<32>(a), b);
                    let low_high = _mm256_mul_epu32(a, _mm256_srli_epi64::<32>(b));
                    let middle = _mm256_slli_epi64::<32>(_mm256_add_epi64(high_low, low_high));
                    _mm256_add_epi64(_mm256_mul_epu32(a, b), middle)
                }
            })
        }}
    }

    // The compiler drops `inline(never)` from a function with target features, so it stands here.
    #[inline(never)]
    fn outlined<R>(work: impl FnOnce() -> R) -> R {
        // SAFETY: the type is only ever instantiated on a processor that has these instructions.
        unsafe { with_avx2(work) }
    }
    // Loading rows and transposing them beats both gathers and permutations.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn lookup<const N: usize>(self, table: &Table<N>) -> [Self; N] {
        let (mut columns, mut rows) = ([self; N], [&table.rows[0]; 4]);
        // SAFETY: the processor has the instructions, and the register is four numbers of 64 bits.
        unsafe {
            let patterns: [u64; 4] = std::mem::transmute(self);
            for (row, pattern) in rows.iter_mut().zip(&patterns) {
                *row = &table.rows[std::ptr::read_volatile(pattern) as usize % 16];
            }
            for (k, column) in columns.iter_mut().enumerate() {
                let pair = k / 2 * 2;
                let even = Self::of_halves(&rows[0][pair..], &rows[2][pair..]);
                let odd = Self::of_halves(&rows[1][pair..], &rows[3][pair..]);
                column.0 = if k == pair {
                    _mm256_unpacklo_pd(even, odd)
                } else {
                    _mm256_unpackhi_pd(even, odd)
                };
            }
        }
        columns
    }
    #[inline(always)]
    fn gather(table: &[f64], at: Self) -> Self {
        let mut values = [0.0; 4];
        at.store(&mut values);
        for value in &mut values {
            *value = f64::gather(table, *value);
        }
        Self::load(&values)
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
        // SAFETY: the processor has the instructions, and the caller vouches for the offsets.
        unsafe {
            Self(load_words(
                base,
                &std::mem::transmute::<__m128i, [u32; 4]>(_mm256_cvttpd_epi32(offset.0)),
            ))
        }
    }
    #[inline(always)]
    unsafe fn gather_singles(base: *const u8, offset: Self) -> Self {
        // SAFETY: the processor has the instructions, and the caller vouches for the offsets.
        unsafe {
            let offsets: [u32; 4] = std::mem::transmute(_mm256_cvttpd_epi32(offset.0));
            Self(_mm256_cvtps_pd(load_four_singles(base, &offsets)))
        }
    }
}

/// As [`load_words`], for `f32`.
///
/// # Safety
/// The processor must have AVX2, and the values must be readable.
#[inline(always)]
pub(super) unsafe fn load_four_singles(base: *const u8, offsets: &[u32]) -> __m128 {
    // SAFETY: as the caller promises.
    unsafe {
        let mut singles = [_mm_setzero_ps(); 4];
        for (single, offset) in singles.iter_mut().zip(offsets) {
            let start = base.add(std::ptr::read_volatile(offset) as usize);
            *single = _mm_set1_ps(start.cast::<f32>().read_unaligned());
        }
        let [a, b, c, d] = singles;
        _mm_blend_ps::<0b1100>(_mm_blend_ps::<0b0010>(a, b), _mm_blend_ps::<0b1000>(c, d))
    }
}

/// Loads the words at the first four offsets. Separate loads beat gather instructions.
///
/// # Safety
/// The processor must have AVX2, and the words must be readable.
#[inline(always)]
pub(super) unsafe fn load_words(base: *const u8, offsets: &[u32]) -> __m256d {
    // SAFETY: as the caller promises.
    unsafe {
        let mut words = [_mm256_setzero_pd(); 4];
        for (word, offset) in words.iter_mut().zip(offsets) {
            // Volatile, or the compiler extracts each offset from its register, which is slower.
            let start = base.add(std::ptr::read_volatile(offset) as usize);
            *word = _mm256_set1_pd(start.cast::<f64>().read_unaligned());
        }
        let [a, b, c, d] = words;
        _mm256_blend_pd::<0b1100>(_mm256_blend_pd::<0b0010>(a, b), _mm256_blend_pd::<0b1000>(c, d))
    }
}
