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
    stencil::{MOST_LOCATED, Signature, result_type},
};

use super::{Env, Frame, InstructionSet, Result};
use crate::{
    Error,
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
    /// The type of the taps, and that of the results.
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

    /// Stores the results that `body`, which should be `#[inline(always)]`, gives for each pixel.
    #[inline(always)]
    pub fn map<S: Narrow, R: Narrow, const TAPS: usize, const RESULTS: usize>(
        &self,
        body: impl Fn(Pixel<'_, S, TAPS>) -> [R; RESULTS],
    ) -> Result<()> {
        let types = const { [S::TYPE, result_type(S::TYPE, R::TYPE)] };
        let addresses = self.addresses(types, [TAPS, RESULTS])?.as_ptr();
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

/// Stores what `compute` gives for each chunk and each place in it, as the [`result_type`] of `S` and `R`.
///
/// # Safety
/// Each of `results` must be writable for so many chunks of that type. The caller
/// must be inside [`InstructionSet::vectorise_stencil`], and pass on the set that it was told.
#[inline(always)]
pub unsafe fn store_chunks<S: Narrow, R: Narrow, const N: usize>(
    set: InstructionSet,
    results: [*mut u8; N],
    chunks: usize,
    compute: impl Fn(usize, usize) -> [R; N],
) {
    macro_rules! through {
        ($staged:ty, $stage:expr, |$chunk:ident| $finished:expr) => {{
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
                    let $chunk = &staged[result];
                    // SAFETY: as the caller promises.
                    unsafe { store_chunk(results[result], chunk, $finished) };
                }
            }
        }};
    }

    if const { matches!(result_type(S::TYPE, R::TYPE), NarrowType::F64) } {
        through!(f64, R::to_double, |values| *values)
    } else if const { matches!(result_type(S::TYPE, R::TYPE), NarrowType::F32) } {
        through!(f32, convert::<R, f32>, |values| *values)
    } else if const { R::TYPE.size() < size_of::<i32>() } {
        through!(
            u8,
            |value: R| value.greater(R::splat(0.0)).lesser(R::splat(u8::MAX.into())).to_whole()
                as u8,
            |values| *values
        )
    } else {
        let kind = const {
            if matches!(R::TYPE, NarrowType::F32) { Saturated::Single } else { Saturated::Whole }
        };
        through!(u32, rounded::<R>, |numbers| saturate(set, kind, numbers))
    }
}

/// # Safety
/// The stream must have that chunk, of this type.
#[inline(always)]
unsafe fn store_chunk<T>(stream: *mut u8, chunk: usize, values: [T; CHUNK]) {
    // SAFETY: as the caller promises.
    unsafe { stream.cast::<[T; CHUNK]>().add(chunk).write(values) }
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
