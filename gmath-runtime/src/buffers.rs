//! Buffers of the size of an image.
#![allow(unsafe_code)]

use crate::Result;

/// `count` zeros that are about to be overwritten.
pub(crate) fn fresh<T: bytemuck::Pod>(count: usize) -> Result<Vec<T>> {
    let mut values =
        bytemuck::try_zeroed_vec(count).map_err(|()| crate::limits::unavailable::<T>(count))?;
    advise_huge_pages(&mut values);
    Ok(values)
}

/// An empty vector with room for `count` values, all of which are about to be written. Unlike
/// [`fresh`], it does not pay for clearing memory that the allocator has used before.
pub(crate) fn room<T: bytemuck::Pod>(count: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    values.try_reserve_exact(count).map_err(|_| crate::limits::unavailable::<T>(count))?;
    advise_huge_pages(values.spare_capacity_mut());
    if cfg!(debug_assertions) {
        // Tests then notice a value that is not written.
        let mut stain = T::zeroed();
        bytemuck::bytes_of_mut(&mut stain).fill(0x5a);
        values.spare_capacity_mut().fill(std::mem::MaybeUninit::new(stain));
    }
    Ok(values)
}

/// Faulting in small pages one by one costs more than most fills do.
#[cfg(target_os = "linux")]
fn advise_huge_pages<T>(values: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = values.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let bytes = size_of_val(values).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if bytes > 0 {
        // SAFETY: the range lies within a buffer that is ours, and the advice changes no content.
        unsafe { libc::madvise(start.add(skipped).cast(), bytes, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages<T>(_: &mut [T]) {}
