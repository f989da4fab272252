//! Numbers, one or many at a time. Kernels are written once against these traits, and give the same
//! bits on every implementation (NaNs counting as equal).

use std::{
    ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub},
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

/// The most lanes that any [`Lanes`] type has.
pub const MAX_LANES: usize = 16;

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
    /// The absolute value.
    fn abs(self) -> Self;
    /// The square root.
    fn sqrt(self) -> Self;
    /// Rounds down.
    fn floor(self) -> Self;
    /// Rounds up.
    fn ceil(self) -> Self;
    /// Rounds toward zero.
    fn trunc(self) -> Self;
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

    /// `if self < other { self } else { other }`.
    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        Self::select(self.less(other), self, other)
    }

    /// `if self > other { self } else { other }`.
    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        Self::select(other.less(self), self, other)
    }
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
    /// The reverse of [`Lanes::bits`]; surplus bits are ignored.
    fn flags(bits: u32) -> Self::Flags;
    /// Reads the first numbers of a slice.
    fn load(values: &[f64]) -> Self;
    /// Writes the first numbers of a slice.
    fn store(self, values: &mut [f64]);
    /// Reads the first samples of a slice, which no other thread may be writing.
    fn load_samples(samples: &[Sample]) -> Self;
    /// Writes the first samples of a slice, which no other thread may be using.
    fn store_samples(self, samples: &[Sample]);
    /// `table[index]` in each lane, with the index truncated; NaN where it is out of range.
    fn gather(table: &[f64], index: Self) -> Self;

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
    if value > -1.0 { value as i64 as usize } else { usize::MAX }
}

impl Real for f64 {
    type Flags = bool;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn abs(self) -> Self {
        f64::abs(self)
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn floor(self) -> Self {
        f64::floor(self)
    }
    #[inline(always)]
    fn ceil(self) -> Self {
        f64::ceil(self)
    }
    #[inline(always)]
    fn trunc(self) -> Self {
        f64::trunc(self)
    }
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
        let (a, b) = (self as i64, other as i64);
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
        work()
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
    fn load_samples(samples: &[Sample]) -> Self {
        samples[0].get().into()
    }
    #[inline(always)]
    fn store_samples(self, samples: &[Sample]) {
        samples[0].set(self as f32);
    }
    #[inline(always)]
    fn gather(table: &[f64], at: Self) -> Self {
        table.get(index(at)).copied().unwrap_or(f64::NAN)
    }
}
