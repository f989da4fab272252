//! What the driver hands a stencil: each tap and each result as a stream of neighbouring values.
//!
//! Streams come in whole chunks, so the loop over a chunk has a constant length, and the Rust compiler
//! turns it into vector code. A result may lie where a tap does. So all taps of a chunk are read before
//! any of its results is stored.
#![allow(unsafe_code)]

use std::marker::PhantomData;

use gmath_core::{
    lanes::UNDER_HALF,
    narrow::{Narrow, NarrowType, SINGLE_UNDER_HALF, convert},
    stencil::{MOST_LOCATED, Signature},
};

use super::{Env, Frame, InstructionSet, Result};
use crate::{
    Error,
    pixels::{Number, unsigned_single},
    simd::bytes::{Saturated, saturate},
};

/// How many values of each stream are computed together.
pub const CHUNK: usize = 64;

/// The coordinates that a stencil's locator gives, each at its place.
pub type Located = [f64; MOST_LOCATED];

/// A stencil that a back end has made runnable.
pub trait Stencil: Sync {
    /// What it reads and gives.
    fn signature(&self) -> &Signature;
    /// Computes the coordinates of its taps that are not affine, for the pixel that the registers give.
    fn locate(&self, frame: &mut Frame, env: &mut Env<'_>, located: &mut Located) -> Result<()>;
    /// Computes the streams, for the row that the registers give.
    fn run(&self, frame: &mut Frame, env: &mut Env<'_>, streams: &Streams<'_>) -> Result<()>;
}

/// The taps and results of some neighbouring pixels.
pub struct Streams<'a> {
    /// Where the taps start, and then the results.
    addresses: &'a [*mut u8],
    taps: usize,
    /// The type of the taps, and that of the results: `u8` if the taps are, and else one of
    /// [`gmath_core::stencil::RESULT_TYPES`].
    types: [NarrowType; 2],
    /// The x of the first pixel.
    pub first: usize,
    /// How many chunks each stream has: at least one.
    pub chunks: usize,
    /// The instructions to use. It is one that [`InstructionSet::runs_stencils`].
    pub set: InstructionSet,
    /// Whether the stencil's last run, with the same frame, was on the same row and channel.
    pub continues_row: bool,
}

/// One pixel of some [`Streams`], whose taps are of type `S`.
#[derive(Clone, Copy)]
pub struct Pixel<'a, S, const TAPS: usize> {
    taps: [*mut u8; TAPS],
    at: usize,
    column: i32,
    streams: PhantomData<&'a [S]>,
}

impl<S: Narrow, const TAPS: usize> Pixel<'_, S, TAPS> {
    /// The value of a tap.
    #[inline(always)]
    pub fn tap(&self, tap: usize) -> S {
        // SAFETY: `Streams::map` has checked the type, and gives only pixels that the streams have.
        unsafe { self.taps[tap].cast::<S>().add(self.at).read() }
    }

    /// Its x.
    #[inline(always)]
    pub fn column<T: Narrow>(&self) -> T {
        T::from_whole(self.column)
    }
}

impl<'a> Streams<'a> {
    /// # Safety
    /// Each stream must have so many chunks: the taps of the first type, and the results of the second.
    /// The results must be writable, and no other thread may use them or write the taps.
    pub(crate) unsafe fn new(
        (addresses, taps): (&'a [*mut u8], usize),
        types: [NarrowType; 2],
        [first, chunks]: [usize; 2],
        set: InstructionSet,
        continues_row: bool,
    ) -> Self {
        Self { addresses, taps, types, first, chunks, set, continues_row }
    }

    /// Where the taps start, and then the results. Fails unless they are so many, and of these types.
    #[inline]
    pub fn addresses(
        &self,
        types: [NarrowType; 2],
        [taps, results]: [usize; 2],
    ) -> Result<&'a [*mut u8]> {
        if types != self.types || taps != self.taps || taps + results != self.addresses.len() {
            return Err(Error::internal("a stencil was given the streams of another"));
        }
        Ok(self.addresses)
    }

    /// Stores the results that `body`, which should be `#[inline(always)]`, gives for each pixel. It assigns
    /// them, since small ones that it returned would be packed in an integer and taken apart again.
    #[inline(always)]
    pub fn map<S: Narrow, R: Narrow, const TAPS: usize, const RESULTS: usize>(
        &self,
        body: impl Fn(Pixel<'_, S, TAPS>, &mut [R; RESULTS]),
    ) -> Result<()> {
        let result_type = if S::TYPE == NarrowType::U8 { S::TYPE } else { self.types[1] };
        let addresses = self.addresses([S::TYPE, result_type], [TAPS, RESULTS])?.as_ptr();
        let (first, chunks) = (self.first, self.chunks);
        self.set.vectorise_stencil(
            #[inline(always)]
            move |set| {
                // SAFETY: there are so many streams, and they have that many chunks of these types.
                unsafe {
                    let (taps, results) = (
                        addresses.cast::<[_; TAPS]>().read(),
                        addresses.add(TAPS).cast::<[_; RESULTS]>().read(),
                    );
                    store_chunks::<S, R, RESULTS>(
                        set,
                        (results, result_type),
                        chunks,
                        #[inline(always)]
                        |chunk, k, values| {
                            let column = ((first + chunk * CHUNK) as i32).wrapping_add(k as i32);
                            body(
                                Pixel { taps, at: chunk * CHUNK + k, column, streams: PhantomData },
                                values,
                            )
                        },
                    )
                }
            },
        );
        Ok(())
    }
}

/// Stores what `compute` gives for each chunk and each place in it, as bytes if `S` is bytes. Otherwise
/// `result_type` says as which of [`gmath_core::stencil::RESULT_TYPES`].
///
/// # Safety
/// Each of `results` must be writable for so many chunks of that type. The caller
/// must be inside [`InstructionSet::vectorise_stencil`], and pass on the set that it was told.
#[inline(always)]
pub unsafe fn store_chunks<S: Narrow, R: Narrow, const N: usize>(
    set: InstructionSet,
    (results, result_type): ([*mut u8; N], NarrowType),
    chunks: usize,
    compute: impl Fn(usize, usize, &mut [R; N]),
) {
    macro_rules! through {
        ($staged:ty, $stage:expr, |$values:ident, $store:ident| $storing:expr) => {{
            let mut staged = [[<$staged>::default(); CHUNK]; N];
            for chunk in 0..chunks {
                let mut k = 0;
                while k < CHUNK {
                    let (mut values, mut result) = ([R::default(); N], 0);
                    compute(chunk, k, &mut values);
                    while result < N {
                        staged[result][k] = $stage(values[result]);
                        result += 1;
                    }
                    k += 1;
                }
                for result in 0..N {
                    let ($values, $store) = (&staged[result], (results[result], chunk));
                    // SAFETY: as the caller promises.
                    unsafe { $storing };
                }
            }
        }};
    }

    if const { !matches!(S::TYPE, NarrowType::U8) && matches!(R::TYPE, NarrowType::F64) } {
        through!(f64, R::to_double, |values, to| store_doubles(to, result_type, values))
    } else if const { !matches!(S::TYPE, NarrowType::U8) } {
        through!(f32, convert::<R, f32>, |values, to| store_singles(to, result_type, values))
    } else if const { R::TYPE.size() < size_of::<i32>() } {
        through!(
            u8,
            |value: R| value.greater(R::splat(0.0)).lesser(R::splat(u8::MAX.into())).to_whole()
                as u8,
            |values, to| store_chunk(to, *values)
        )
    } else {
        let kind = const {
            if matches!(R::TYPE, NarrowType::F32) { Saturated::Single } else { Saturated::Whole }
        };
        through!(u32, rounded::<R>, |numbers, to| store_chunk(to, saturate(set, kind, numbers)))
    }
}

/// # Safety
/// The stream must have that chunk, of this type.
#[inline(always)]
unsafe fn store_chunk<T>((stream, chunk): (*mut u8, usize), values: [T; CHUNK]) {
    // SAFETY: as the caller promises.
    unsafe { stream.cast::<[T; CHUNK]>().add(chunk).write(values) }
}

/// Defines a function that rounds a chunk of floats to a result type, given the way to `u8` and to `u16`.
macro_rules! store_floats {
    ($name:ident, $float:ty, $to_byte:expr, $to_short:expr) => {
        /// # Safety
        /// As for [`store_chunk`], in `result_type`.
        #[inline(always)]
        unsafe fn $name(to: (*mut u8, usize), result_type: NarrowType, values: &[$float; CHUNK]) {
            // SAFETY: as the caller promises.
            unsafe {
                match result_type {
                    NarrowType::U8 => store_each(to, values, $to_byte),
                    NarrowType::U16 => store_each(to, values, $to_short),
                    _ => store_each(to, values, convert::<$float, f32>),
                }
            }
        }
    };
}

store_floats!(store_doubles, f64, u8::narrow, u16::narrow);
store_floats!(store_singles, f32, |value| unsigned_single(value, u8::MAX.into()) as u8, |value| {
    unsigned_single(value, u16::MAX) as u16
});

/// # Safety
/// As for [`store_chunk`].
#[inline(always)]
unsafe fn store_each<A: Copy, T>(
    (stream, chunk): (*mut u8, usize),
    values: &[A; CHUNK],
    stored: impl Fn(A) -> T,
) {
    let mut k = 0;
    while k < CHUNK {
        // SAFETY: as the caller promises.
        unsafe { stream.cast::<T>().add(chunk * CHUNK + k).write(stored(values[k])) };
        k += 1;
    }
}

/// The bits of a number that saturates to the byte which a result is stored as.
#[inline(always)]
fn rounded<R: Narrow>(value: R) -> u32 {
    let top = R::splat(u8::MAX.into());
    match R::TYPE {
        NarrowType::F32 => {
            convert::<R, f32>(top.lesser(value + R::splat(SINGLE_UNDER_HALF.into()))).to_bits()
        }
        // SAFETY: the number lies between 0 and 255, NaN having become 0. A checked cast would not become
        // vector code.
        NarrowType::F64 => unsafe {
            (value.greater(R::splat(0.0)) + R::splat(UNDER_HALF))
                .lesser(top)
                .to_double()
                .to_int_unchecked::<i32>() as u32
        },
        _ => value.to_whole() as u32,
    }
}
