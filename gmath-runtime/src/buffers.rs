//! Buffers of the size of an image.
#![allow(unsafe_code)]

use crate::Result;

/// `count` zeros that are about to be overwritten.
pub(crate) fn fresh<T: bytemuck::Pod>(count: usize) -> Result<Vec<T>> {
    let mut values =
        bytemuck::try_zeroed_vec(count).map_err(|()| crate::limits::unavailable::<T>(count))?;
    advise_huge_pages(bytemuck::cast_slice_mut(&mut values));
    Ok(values)
}

/// Faulting in small pages one by one costs more than most fills do.
#[cfg(target_os = "linux")]
fn advise_huge_pages(values: &mut [u8]) {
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
fn advise_huge_pages(_: &mut [u8]) {}
