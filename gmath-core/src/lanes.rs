//! Numbers, one or many at a time. Kernels are written once against these traits, and give the same
//! bits on every implementation (NaNs counting as equal).
#![allow(unsafe_code)]

use std::{
    ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub},
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

/// The most lanes that any [`Lanes`] type has.
pub const MAX_LANES: usize = 16;

/// The position of each lane.
pub const LANE_NUMBERS: [f64; MAX_LANES] =
    [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.];

/// An operation on the 64-bit signed integers that two numbers truncate to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IntegerOp {
    /// Bitwise and.
    And,
    /// Bitwise or.
    Or,
    /// Bitwise exclusive or.
    Xor,
    /// A left shift, by the count modulo 64.
    ShiftLeft,
    /// An arithmetic right shift, by the count modulo 64.
    ShiftRight,
}

/// An operation on two bit patterns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BitsOp {
    /// Bitwise and.
    And,
    /// Bitwise or.
    Or,
    /// Bitwise exclusive or.
    Xor,
    /// The sum, which wraps.
    Add,
    /// The product, which wraps.
    Mul,
}

/// Adding this to a number within `±2^51` rounds it to an integer, which the lowest bits of the sum
/// then hold in two's complement.
pub const ROUNDER: f64 = (3u64 << 51) as f64;

/// Adding this to a number that is not negative, and dropping the fraction, rounds halves up. Adding
/// 0.5 would also round up the number just below a half.
pub const UNDER_HALF: f64 = 0.5_f64.next_down();

/// Sixteen rows of up to four numbers, laid out both ways: some processors permute columns faster, and
/// others load rows.
#[repr(C, align(64))]
#[allow(missing_docs)]
pub struct Table<const N: usize> {
    pub columns: [[f64; 16]; N],
    pub rows: [[f64; 4]; 16],
}

impl<const N: usize> Table<N> {
    /// The table of these columns.
    pub const fn new(columns: [[f64; 16]; N]) -> Self {
        let (mut rows, mut at) = ([[0.0; 4]; 16], 0);
        while at < 16 * N {
            rows[at % 16][at / 16] = columns[at / 16][at % 16];
            at += 1;
        }
        Self { columns, rows }
    }
}

macro_rules! declare_primitives {
    ($($(#[$doc:meta])* $variant:ident $method:ident($a:ident $(, $b:ident)?) $body:block)*) => {$(
        $(#[$doc])*
        fn $method(self $(, $b: Self)?) -> Self;
    )*};
}

/// Branch-free IEEE arithmetic: all that a light kernel may use, so that the JIT can trace it.
pub trait Real:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// The outcome of a comparison, a truth value for each lane.
    type Flags: Copy
        + BitAnd<Output = Self::Flags>
        + BitOr<Output = Self::Flags>
        + Not<Output = Self::Flags>;

    /// The same number in every lane.
    fn splat(value: f64) -> Self;
    crate::with_primitives!(scalar => declare_primitives {});
    /// `self < other`.
    fn less(self, other: Self) -> Self::Flags;
    /// `self <= other`.
    fn at_most(self, other: Self) -> Self::Flags;
    /// `self == other`.
    fn equal(self, other: Self) -> Self::Flags;
    /// `if flags { yes } else { no }`.
    fn select(flags: Self::Flags, yes: Self, no: Self) -> Self;
    /// Truncates both as `as i64` does, combines them and converts back.
    fn integer(self, other: Self, op: IntegerOp) -> Self;
}

/// A fixed number of `f64` that are computed together. `f64` itself is the case of one lane.
///
/// A slice given to a method must hold at least [`Lanes::COUNT`] items, except a gather's table.
pub trait Lanes: Real<Flags: Send + Sync + 'static> + Send + Sync + 'static {
    /// How many lanes there are: a power of two, at most [`MAX_LANES`].
    const COUNT: usize;

    /// Runs `work`, which should be `#[inline(always)]`, in a function of its own that is compiled
    /// for this type's instruction set.
    fn outlined<R>(work: impl FnOnce() -> R) -> R;
    /// Flags as bits, lane 0 lowest.
    fn bits(flags: Self::Flags) -> u32;
    /// Whether the flag is set in every lane.
    #[inline(always)]
    fn all(flags: Self::Flags) -> bool {
        Self::bits(flags) == (1 << Self::COUNT) - 1
    }
    /// Whether the flag is set in any lane.
    #[inline(always)]
    fn any(flags: Self::Flags) -> bool {
        Self::bits(flags) != 0
    }
    /// The reverse of [`Lanes::bits`]; surplus bits are ignored.
    fn flags(bits: u32) -> Self::Flags;
    /// Reads the first numbers of a slice.
    fn load(values: &[f64]) -> Self;
    /// Writes the first numbers of a slice.
    fn store(self, values: &mut [f64]);
    /// Reads the first numbers of a slice of `f32`.
    fn load_singles(values: &[f32]) -> Self;
    /// Writes the first numbers of a slice of `f32`, rounded to the nearest.
    fn store_singles(self, values: &mut [f32]);
    /// Reads the first numbers of a slice of bytes.
    fn load_bytes(values: &[u8]) -> Self;
    /// Writes the first numbers of a slice of bytes. Halves round up, numbers beyond the range become
    /// its nearer end, and NaN becomes 0.
    fn store_bytes(self, values: &mut [u8]);
    /// `table[index]` in each lane, with the index truncated; NaN where it is out of range.
    fn gather(table: &[f64], index: Self) -> Self;
    /// Lane `k` of `rows[index]` in each lane `k`, with the index truncated; NaN where it is out of
    /// range.
    fn gather_lanes(rows: &[Self], index: Self) -> Self;
    /// Writes where [`Lanes::gather_lanes`] reads, in the lanes of `mask` whose index is in range.
    fn scatter_lanes(rows: &mut [Self], index: Self, value: Self, mask: Self::Flags);
    /// The bit patterns of the eight bytes that lie `offset` bytes after `base`, in each lane.
    ///
    /// # Safety
    /// Each offset must be a whole number from 0 to `i32::MAX`, and its bytes must be readable.
    unsafe fn gather_words(base: *const u8, offset: Self) -> Self;
    /// The `f32` that lies `offset` bytes after `base`, in each lane.
    ///
    /// # Safety
    /// As for [`Lanes::gather_words`], with four bytes a lane.
    #[inline(always)]
    unsafe fn gather_singles(base: *const u8, offset: Self) -> Self {
        Self::each_lane([offset], |[offset]| {
            // SAFETY: as the caller promises.
            unsafe { base.add(index(offset)).cast::<f32>().read_unaligned() }.into()
        })
    }
    /// The `f32` whose pattern is the lower half of the bit pattern.
    fn low_single(self) -> Self;

    /// `self * factor + addend`, rounded once.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// Combines the bit patterns, as 64-bit unsigned integers.
    fn combine_bits(self, other: Self, op: BitsOp) -> Self;
    /// Shifts the bit pattern left, by less than 64.
    fn shift_bits_left(self, count: u32) -> Self;
    /// Shifts the bit pattern right, by less than 64, filling with zeros.
    fn shift_bits_right(self, count: u32) -> Self;
    /// Whether the sign bit is set.
    fn has_sign(self) -> Self::Flags;
    /// The entries that the lowest four bits of the pattern choose.
    fn lookup<const N: usize>(self, table: &Table<N>) -> [Self; N];

    /// `self * 2^exponent`, rounded once, for `self` within `2^±100` and a whole exponent within
    /// ±1200. NaN stays NaN whatever the exponent.
    #[inline(always)]
    fn scale(self, exponent: Self) -> Self {
        // The sums keep a biased exponent in their lowest bits. Either half of it fits a number.
        let bias = Self::splat(ROUNDER + 1023.0);
        let first = exponent.mul_add(Self::splat(0.5), bias);
        let second = exponent - (first - bias) + bias;
        self * first.shift_bits_left(52) * second.shift_bits_left(52)
    }

    /// Applies a scalar function to each lane of several operands.
    #[inline(always)]
    fn each_lane<const N: usize>(operands: [Self; N], function: impl Fn([f64; N]) -> f64) -> Self {
        let mut values = [[0.0; MAX_LANES]; N];
        for (operand, values) in operands.iter().zip(&mut values) {
            operand.store(values);
        }
        let mut results = [0.0; MAX_LANES];
        for (lane, result) in results.iter_mut().enumerate().take(Self::COUNT) {
            *result = function(std::array::from_fn(|k| values[k][lane]));
        }
        Self::load(&results)
    }
}

/// One `f32` of an image that threads share. Races on it are memory-safe.
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct Sample(AtomicU32);

impl Sample {
    /// The value.
    #[inline(always)]
    pub fn get(&self) -> f32 {
        f32::from_bits(self.0.load(Relaxed))
    }

    /// Replaces the value.
    #[inline(always)]
    pub fn set(&self, value: f32) {
        self.0.store(value.to_bits(), Relaxed);
    }
}

/// The index that a number truncates to. Numbers at or below -1, and NaN, give an index that no
/// slice has.
#[inline(always)]
pub fn index(value: f64) -> usize {
    #[cfg(all(target_arch = "x86_64", target_pointer_width = "64", target_feature = "sse2"))]
    {
        use std::arch::x86_64::{_mm_cvttsd_si64, _mm_set_sd};
        // SAFETY: SSE2 is enabled. What does not fit becomes 2^63.
        unsafe { _mm_cvttsd_si64(_mm_set_sd(value)) as usize }
    }
    #[cfg(not(all(target_arch = "x86_64", target_pointer_width = "64", target_feature = "sse2")))]
    if value > -1.0 { value as usize } else { usize::MAX }
}

/// `value as i64`, with the saturation out of the way of the usual case.
#[inline(always)]
fn truncated(value: f64) -> i64 {
    #[cold]
    #[inline(never)]
    fn saturated(value: f64) -> i64 {
        value as i64
    }

    if !cfg!(all(target_arch = "x86_64", target_pointer_width = "64", target_feature = "sse2")) {
        return value as i64;
    }
    match index(value) as i64 {
        i64::MIN => saturated(value),
        whole => whole,
    }
}

/// Runs `work` in a function of its own, which every processor of the target can run.
#[inline(never)]
pub fn without_extensions<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cfg(target_arch = "x86_64")]
#[inline(never)]
#[target_feature(enable = "avx2,fma")]
fn with_fma<R>(work: impl FnOnce() -> R) -> R {
    work()
}

macro_rules! scalar_primitives {
    ($($(#[$doc:meta])* $variant:ident $method:ident($a:ident $(, $b:ident)?) $body:block)*) => {$(
        #[inline(always)]
        fn $method(self $(, $b: Self)?) -> Self {
            let $a = self;
            $body
        }
    )*};
}

impl Real for f64 {
    type Flags = bool;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }
    crate::with_primitives!(scalar => scalar_primitives {});
    #[inline(always)]
    fn less(self, other: Self) -> bool {
        self < other
    }
    #[inline(always)]
    fn at_most(self, other: Self) -> bool {
        self <= other
    }
    #[inline(always)]
    fn equal(self, other: Self) -> bool {
        self == other
    }
    #[inline(always)]
    fn select(flags: bool, yes: Self, no: Self) -> Self {
        if flags { yes } else { no }
    }
    #[inline(always)]
    fn integer(self, other: Self, op: IntegerOp) -> Self {
        let (a, b) = (truncated(self), truncated(other));
        (match op {
            IntegerOp::And => a & b,
            IntegerOp::Or => a | b,
            IntegerOp::Xor => a ^ b,
            IntegerOp::ShiftLeft => a.wrapping_shl(b as u32),
            IntegerOp::ShiftRight => a.wrapping_shr(b as u32),
        }) as f64
    }
}

impl Lanes for f64 {
    const COUNT: usize = 1;

    #[inline(always)]
    fn outlined<R>(work: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            // SAFETY: the processor has both.
            return unsafe { with_fma(work) };
        }
        without_extensions(work)
    }
    #[inline(always)]
    fn bits(flags: bool) -> u32 {
        flags.into()
    }
    #[inline(always)]
    fn flags(bits: u32) -> bool {
        bits & 1 != 0
    }
    #[inline(always)]
    fn load(values: &[f64]) -> Self {
        values[0]
    }
    #[inline(always)]
    fn store(self, values: &mut [f64]) {
        values[0] = self;
    }
    #[inline(always)]
    fn load_singles(values: &[f32]) -> Self {
        values[0].into()
    }
    #[inline(always)]
    fn store_singles(self, values: &mut [f32]) {
        values[0] = self as f32;
    }
    #[inline(always)]
    fn load_bytes(values: &[u8]) -> Self {
        values[0].into()
    }
    #[inline(always)]
    fn store_bytes(self, values: &mut [u8]) {
        values[0] = (self + UNDER_HALF) as u8;
    }
    #[inline(always)]
    fn gather(table: &[f64], at: Self) -> Self {
        table.get(index(at)).copied().unwrap_or(f64::NAN)
    }
    #[inline(always)]
    fn gather_lanes(rows: &[Self], at: Self) -> Self {
        Self::gather(rows, at)
    }
    #[inline(always)]
    fn scatter_lanes(rows: &mut [Self], at: Self, value: Self, mask: bool) {
        if mask && let Some(row) = rows.get_mut(index(at)) {
            *row = value;
        }
    }
    #[inline(always)]
    unsafe fn gather_words(base: *const u8, offset: Self) -> Self {
        // SAFETY: as the caller promises.
        unsafe { base.add(index(offset)).cast::<f64>().read_unaligned() }
    }
    #[inline(always)]
    fn low_single(self) -> Self {
        f32::from_bits(self.to_bits() as u32).into()
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        crate::fma::fma(self, factor, addend)
    }
    #[inline(always)]
    fn combine_bits(self, other: Self, op: BitsOp) -> Self {
        let (a, b) = (self.to_bits(), other.to_bits());
        f64::from_bits(match op {
            BitsOp::And => a & b,
            BitsOp::Or => a | b,
            BitsOp::Xor => a ^ b,
            BitsOp::Add => a.wrapping_add(b),
            BitsOp::Mul => a.wrapping_mul(b),
        })
    }
    #[inline(always)]
    fn shift_bits_left(self, count: u32) -> Self {
        f64::from_bits(self.to_bits() << count)
    }
    #[inline(always)]
    fn shift_bits_right(self, count: u32) -> Self {
        f64::from_bits(self.to_bits() >> count)
    }
    #[inline(always)]
    fn has_sign(self) -> bool {
        self.is_sign_negative()
    }
    #[inline(always)]
    fn lookup<const N: usize>(self, table: &Table<N>) -> [Self; N] {
        std::array::from_fn(|k| table.columns[k][self.to_bits() as usize % 16])
    }
}
