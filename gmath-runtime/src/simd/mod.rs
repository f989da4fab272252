//! The instruction sets, and the choice among them at run time.
//!
//! The lane types are private. Outside code meets one only as the parameter of [`LaneTask::run`], after
//! the processor was found to have its instructions; that is what makes their methods safe.
#![allow(unsafe_code)]

/// Defines methods whose bodies are intrinsics of the lane type's instruction set.
#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon")))]
macro_rules! intrinsics {
    ($(fn $name:ident($($params:tt)*) -> $result:ty { $body:expr })*) => {$(
        #[inline(always)]
        fn $name($($params)*) -> $result {
            // SAFETY: the type is only ever instantiated on a processor that has its instructions.
            unsafe { $body }
        }
    )*};
}

/// Implements the rows of gmath-core's table of primitives, for a newtype around a register.
#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon")))]
macro_rules! register_primitives {
    ($($(#[$doc:meta])* $variant:ident $method:ident($a:ident $(, $b:ident)?) $body:block)*) => {
        intrinsics! {$(
            fn $method(self $(, $b: Self)?) -> Self {{
                let $a = self.0;
                $(let $b = $b.0;)?
                Self($body)
            }}
        )*}
    };
}

/// Implements binary operators of a newtype, each by one intrinsic.
#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon")))]
macro_rules! operators {
    ($type:ty: $($operator:ident $name:ident $intrinsic:ident),*) => {$(
        impl std::ops::$operator for $type {
            type Output = Self;
            intrinsics! { fn $name(self, other: Self) -> Self { Self($intrinsic(self.0, other.0)) } }
        }
    )*};
}

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
pub(crate) mod bytes;
#[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
mod neon;
#[cfg(target_arch = "x86_64")]
pub(crate) mod packing;
mod pair;
#[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
mod simd128;
#[cfg(test)]
pub(crate) mod tests;

use std::{fmt, sync::LazyLock};

use gmath_core::lanes::Lanes;
use pair::Pair;

use crate::sample::{PixelLanes, pixel_lanes};

#[cfg(target_arch = "x86_64")]
type Portable = Pair<f64>;
#[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
type Portable = Pair<Pair<neon::Quad>>;
#[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
type Portable = Pair<Pair<simd128::V128>>;
#[cfg(not(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_feature = "neon"),
    all(target_arch = "wasm32", target_feature = "simd128")
)))]
type Portable = Pair<Pair<f64>>;

pixel_lanes!(f64, Portable);
#[cfg(target_arch = "x86_64")]
pixel_lanes!(Pair<Pair<avx2::Ymm>>, Pair<avx512::Zmm>);

/// Lanes that are one or more registers, end to end. Work that needs many values at once is faster a
/// register at a time.
pub(crate) trait Registers: Lanes {
    type Register: Lanes;

    fn registers(&self) -> &[Self::Register];
    fn all_registers(all: &mut [Self]) -> &mut [Self::Register];
}

macro_rules! registers {
    ($($lanes:ty: $register:ty),*) => {$(
        impl Registers for $lanes {
            type Register = $register;

            #[inline(always)]
            fn registers(&self) -> &[$register] {
                // SAFETY: a pair is its two halves, end to end.
                unsafe { std::slice::from_raw_parts(std::ptr::from_ref(self).cast(), Self::COUNT / <$register>::COUNT) }
            }

            #[inline(always)]
            fn all_registers(all: &mut [Self]) -> &mut [$register] {
                // SAFETY: as above.
                unsafe { std::slice::from_raw_parts_mut(all.as_mut_ptr().cast(), all.len() * (Self::COUNT / <$register>::COUNT)) }
            }
        }
    )*};
}

registers!(f64: f64, Portable: Portable);
#[cfg(target_arch = "x86_64")]
registers!(Pair<Pair<avx2::Ymm>>: avx2::Ymm, Pair<avx512::Zmm>: avx512::Zmm);

/// Work that can be done on any number of lanes.
pub trait LaneTask {
    /// What it gives.
    type Output;
    /// Does the work. Its hot parts belong inside `L::outlined`.
    fn run<L: PixelLanes>(self) -> Self::Output;
}

/// A family of vector instructions. All give the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum InstructionSet {
    /// What every processor of the target has, such as SSE2 or NEON.
    Baseline,
    /// AVX2 with FMA.
    Avx2,
    /// AVX-512 F, DQ, VL and BW.
    Avx512,
}

impl InstructionSet {
    /// The fastest set that this processor has.
    #[inline]
    pub fn best() -> Self {
        static BEST: LazyLock<InstructionSet> = LazyLock::new(|| {
            #[cfg(target_arch = "x86_64")]
            if avx2::detected() {
                return if avx512::detected() {
                    InstructionSet::Avx512
                } else {
                    InstructionSet::Avx2
                };
            }
            InstructionSet::Baseline
        });
        if cfg!(target_arch = "x86_64") { *BEST } else { Self::Baseline }
    }

    /// The sets that this processor has, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [Self::Baseline, Self::Avx2, Self::Avx512].into_iter().filter(|&set| set <= Self::best())
    }

    /// How many lanes [`InstructionSet::run`] gives a task.
    pub fn lanes(self) -> usize {
        struct Count;
        impl LaneTask for Count {
            type Output = usize;
            fn run<L: PixelLanes>(self) -> usize {
                L::COUNT
            }
        }
        self.run(Count)
    }

    /// Runs `work`, which should be `#[inline(always)]`, in a function that is compiled for this set,
    /// so that plain loops in it become its vector code.
    #[inline(always)]
    pub fn vectorise<R>(self, work: impl FnOnce() -> R) -> R {
        struct Work<F>(F);
        impl<R, F: FnOnce() -> R> LaneTask for Work<F> {
            type Output = R;
            #[inline(always)]
            fn run<L: PixelLanes>(self) -> R {
                // One lane would choose the processor's own instructions, whatever this set is.
                if L::COUNT < gmath_core::lanes::MAX_LANES { self.0() } else { L::outlined(self.0) }
            }
        }
        self.run(Work(work))
    }

    /// Whether it permutes the bytes of whole registers, which not every processor with AVX-512 does.
    #[inline(always)]
    pub(crate) fn permutes_bytes(self) -> bool {
        #[cfg(target_arch = "x86_64")]
        return self.min(Self::best()) == Self::Avx512 && is_x86_feature_detected!("avx512vbmi");
        #[cfg(not(target_arch = "x86_64"))]
        false
    }

    /// Whether stencils are compiled for it. Few x86-64 processors lack AVX2, and a copy for them would
    /// add to the build of every formula.
    pub fn runs_stencils(self) -> bool {
        !cfg!(target_arch = "x86_64") || self.min(Self::best()) > Self::Baseline
    }

    /// As [`InstructionSet::vectorise`], for a set that [`InstructionSet::runs_stencils`]. `work` is told the set
    /// that it is compiled for, as a constant.
    #[inline(always)]
    pub fn vectorise_stencil(self, work: impl FnOnce(Self)) {
        #[cfg(target_arch = "x86_64")]
        {
            let best = Self::best();
            assert!(best > Self::Baseline, "the driver offers no stencil to this processor");
            if self.min(best) == Self::Avx512 {
                avx512::Zmm::outlined(
                    #[inline(always)]
                    move || work(Self::Avx512),
                )
            } else {
                avx2::Ymm::outlined(
                    #[inline(always)]
                    move || work(Self::Avx2),
                )
            }
        }
        #[cfg(not(target_arch = "x86_64"))]
        work(Self::Baseline)
    }

    /// Runs `task` on this set's lanes, or on the best ones if the processor lacks the set.
    #[inline]
    pub fn run<T: LaneTask>(self, task: T) -> T::Output {
        match self.min(Self::best()) {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => task.run::<Pair<avx512::Zmm>>(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => task.run::<Pair<Pair<avx2::Ymm>>>(),
            _ => task.run::<Portable>(),
        }
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Baseline => "baseline",
            Self::Avx2 => "AVX2",
            Self::Avx512 => "AVX-512",
        })
    }
}

/// Asks the processor to fetch a line into its cache, whether or not anything is there.
#[inline(always)]
pub(crate) fn prefetch(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every such processor has the instruction, which neither reads nor faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}
