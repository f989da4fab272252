//! What the driver hands a stencil: each tap and each result as a stream of neighbouring values.
//!
//! Streams come in whole chunks, so the loop over a chunk has a constant length, and the Rust compiler
//! turns it into vector code. A result may lie where a tap does. So all taps of a chunk are read before
//! any of its results is stored.
#![allow(unsafe_code)]

use std::marker::PhantomData;

use gmath_core::{
    lanes::UNDER_HALF,
    narrow::{Narrow, NarrowType, convert},
    stencil::Signature,
};

use super::{Env, Frame, InstructionSet, Result};
use crate::{Error, simd::bytes::saturate};

/// How many values of each stream are computed together.
pub const CHUNK: usize = 64;

/// A stencil that a back end has made runnable.
pub trait Stencil: Sync {
    /// What it reads and gives.
    fn signature(&self) -> &Signature;
    /// Computes the streams, for the row that the registers give.
    fn run(&self, frame: &mut Frame, env: &mut Env<'_>, streams: &Streams<'_>) -> Result<()>;
}

/// The taps and results of some neighbouring pixels.
pub struct Streams<'a> {
    taps: &'a [*const u8],
    results: &'a [*mut u8],
    number_type: NarrowType,
    /// The x of the first pixel.
    pub first: usize,
    /// How many chunks each stream has: at least one.
    pub chunks: usize,
    /// The instructions to use. It is one that [`InstructionSet::runs_stencils`].
    pub set: InstructionSet,
}

/// One pixel of some [`Streams`], whose taps are of type `S`.
#[derive(Clone, Copy)]
pub struct Pixel<'a, S, const TAPS: usize> {
    taps: [*const u8; TAPS],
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
    /// Each stream must have so many chunks: the taps of this type, and the results of the type that
    /// [`store_chunks`] takes for it. The results must be
    /// writable, and no other thread may use them or write the taps.
    pub(crate) unsafe fn new(
        (taps, results): (&'a [*const u8], &'a [*mut u8]),
        number_type: NarrowType,
        [first, chunks]: [usize; 2],
        set: InstructionSet,
    ) -> Self {
        Self { taps, results, number_type, first, chunks, set }
    }

    /// Where the taps and the results start. Fails unless they are so many, and the taps of this type.
    pub fn addresses(
        &self,
        number_type: NarrowType,
        counts: [usize; 2],
    ) -> Result<(&'a [*const u8], &'a [*mut u8])> {
        if number_type != self.number_type || counts != [self.taps.len(), self.results.len()] {
            return Err(Error::internal("a stencil was given the streams of another"));
        }
        Ok((self.taps, self.results))
    }

    /// Stores the results that `body`, which should be `#[inline(always)]`, gives for each pixel.
    #[inline(always)]
    pub fn map<S: Narrow, R: Narrow, const TAPS: usize, const RESULTS: usize>(
        &self,
        body: impl Fn(Pixel<'_, S, TAPS>) -> [R; RESULTS],
    ) -> Result<()> {
        let (all_taps, all_results) = self.addresses(S::TYPE, [TAPS, RESULTS])?;
        let (first, chunks) = (self.first, self.chunks);
        self.set.vectorise_stencil(
            #[inline(always)]
            move || {
                let (mut taps, mut results) =
                    ([std::ptr::null(); TAPS], [std::ptr::null_mut(); RESULTS]);
                taps.copy_from_slice(all_taps);
                results.copy_from_slice(all_results);
                // SAFETY: the streams have that many chunks of this type.
                unsafe {
                    store_chunks::<S, R, RESULTS>(
                        results,
                        chunks,
                        #[inline(always)]
                        |chunk, k| {
                            let column = ((first + chunk * CHUNK) as i32).wrapping_add(k as i32);
                            body(Pixel {
                                taps,
                                at: chunk * CHUNK + k,
                                column,
                                streams: PhantomData,
                            })
                        },
                    )
                }
            },
        );
        Ok(())
    }
}

/// Stores what `compute` gives for each chunk and each place in it, as bytes if `S` is bytes and else as `f32`.
///
/// # Safety
/// Each of `results` must be writable for so many chunks of that type. The caller
/// must be inside [`InstructionSet::vectorise_stencil`].
#[inline(always)]
pub unsafe fn store_chunks<S: Narrow, R: Narrow, const N: usize>(
    results: [*mut u8; N],
    chunks: usize,
    compute: impl Fn(usize, usize) -> [R; N],
) {
    macro_rules! through {
        ($staged:ty, $stage:expr, $finish:expr) => {{
            let mut staged = [[<$staged>::default(); CHUNK]; N];
            for chunk in 0..chunks {
                let mut k = 0;
                while k < CHUNK {
                    let (values, mut result) = (compute(chunk, k), 0);
                    while result < N {
                        staged[result][k] = $stage(values[result]);
                        result += 1;
                    }
                    k += 1;
                }
                for result in 0..N {
                    // SAFETY: as the caller promises.
                    unsafe { store_chunk(results[result], chunk, $finish(&staged[result])) };
                }
            }
        }};
    }

    if const { !matches!(S::TYPE, NarrowType::U8) } {
        through!(f32, convert::<R, f32>, Clone::clone)
    } else if const { R::TYPE.size() < size_of::<i32>() } {
        through!(
            u8,
            |value: R| value.greater(R::splat(0.0)).lesser(R::splat(u8::MAX.into())).to_whole()
                as u8,
            Clone::clone
        )
    } else {
        through!(i32, rounded::<R>, saturate)
    }
}

/// # Safety
/// The stream must have that chunk, of this type.
#[inline(always)]
unsafe fn store_chunk<T>(stream: *mut u8, chunk: usize, values: [T; CHUNK]) {
    // SAFETY: as the caller promises.
    unsafe { stream.cast::<[T; CHUNK]>().add(chunk).write(values) }
}

/// A number that saturates to the byte which a result is stored as.
#[inline(always)]
fn rounded<R: Narrow>(value: R) -> i32 {
    let top = R::splat(u8::MAX.into());
    let within =
        |under_half| (value.greater(R::splat(0.0)) + R::splat(under_half)).lesser(top).to_double();
    // SAFETY: the numbers lie between 0 and 255, NaN having become 0. A checked cast would not become
    // vector code.
    unsafe {
        match R::TYPE {
            NarrowType::F32 => (within(0.5_f32.next_down().into()) as f32).to_int_unchecked(),
            NarrowType::F64 => within(UNDER_HALF).to_int_unchecked(),
            _ => value.to_whole(),
        }
    }
}
