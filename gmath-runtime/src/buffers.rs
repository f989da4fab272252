//! Buffers of the size of an image.
#![allow(unsafe_code)]

use gmath_core::lanes::{Lanes, Sample};

use crate::{
    Result,
    simd::{InstructionSet, Job},
};

/// `count` zeros that are about to be overwritten.
pub(crate) fn fresh(count: usize) -> Result<Vec<f32>> {
    let mut values =
        bytemuck::try_zeroed_vec(count).map_err(|()| crate::watch::unavailable::<f32>(count))?;
    advise_huge_pages(&mut values);
    Ok(values)
}

/// Faulting in small pages one by one costs more than most fills do.
#[cfg(target_os = "linux")]
fn advise_huge_pages(values: &mut [f32]) {
    const HUGE_PAGE: usize = 2 << 20;
    let skipped = values.as_ptr().align_offset(HUGE_PAGE);
    let Some(aligned) = values.get_mut(skipped..) else { return };
    let bytes = size_of_val(aligned) / HUGE_PAGE * HUGE_PAGE;
    if bytes > 0 {
        // SAFETY: the range lies within a buffer that is ours, and the advice changes no content.
        unsafe { libc::madvise(aligned.as_mut_ptr().cast(), bytes, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages(_: &mut [f32]) {}

/// Copies as many samples as both have. No other thread may be writing `from` or using `to`.
pub(crate) fn copy(from: &[Sample], to: &[Sample]) {
    // SAFETY: both ranges are in bounds, `Sample` is plain data that may be changed through a shared
    // reference, and the callers own these rows for the time being.
    unsafe { std::ptr::copy(from.as_ptr(), to.as_ptr().cast_mut(), from.len().min(to.len())) }
}

/// Whether every sample is a whole number from 0 to 255. No other thread may be writing.
pub(crate) fn are_bytes(samples: &[Sample], set: InstructionSet) -> bool {
    struct Test<'a>(&'a [f32]);

    impl Job for Test<'_> {
        type Output = bool;

        fn run<L: Lanes>(self) -> bool {
            let is_byte = |value: f32| f32::from(byte(value)).to_bits() == value.to_bits();
            L::outlined(
                #[inline(always)]
                || self.0.iter().fold(true, |all, &value| all & is_byte(value)),
            )
        }
    }

    // SAFETY: `Sample` has the layout of `f32`, and nothing writes these while the slice lives.
    set.run(Test(unsafe { std::slice::from_raw_parts(samples.as_ptr().cast(), samples.len()) }))
}

/// The value as a byte, if it is one: adding 2^23 leaves a whole number in the lowest bits.
#[inline(always)]
pub(crate) fn byte(value: f32) -> u8 {
    (value + 8_388_608.0).to_bits() as u8
}
