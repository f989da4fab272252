//! Planar pixels of our own, of any type: rows on their way to or from lanes, and whole copies.

use super::{PixelType, Pixels, Rights, Strip, planar_strides};
use crate::{Result, buffers};

/// The size of a line of the cache, at which every row of a [`Buffer::for_rows`] starts.
const LINE: usize = 64;

/// Planar values, which start as zeros unless they are a copy.
pub struct Buffer {
    /// Owns what `pixels` points into, and is not touched while it does.
    memory: Vec<u64>,
    pixels: Pixels<'static>,
}

impl Buffer {
    /// An image of this shape.
    pub fn new(pixel_type: PixelType, shape: [usize; 4]) -> Result<Self> {
        let bytes = crate::image::count(shape)?.saturating_mul(pixel_type.size());
        let memory = buffers::fresh(words(bytes))?;
        Ok(Self::in_memory(memory, pixel_type, shape, planar_strides(shape)))
    }

    /// A copy of some pixels.
    ///
    /// # Safety
    /// No other thread may be writing them.
    pub unsafe fn copy_of(pixels: Pixels<'_>) -> Result<Self> {
        let (pixel_type, shape) = (pixels.pixel_type(), pixels.shape());
        let memory = buffers::room(words(pixels.count().saturating_mul(pixel_type.size())))?;
        let copy = Self::in_memory(memory, pixel_type, shape, planar_strides(shape));
        // SAFETY: as the caller promises. The copy is new, and this writes all of its values.
        unsafe { super::copy(pixels, copy.pixels()) };
        Ok(copy)
    }

    /// One row of so many channels, in the memory of `old` if that is large enough.
    pub fn for_rows(
        pixel_type: PixelType,
        [width, channels]: [usize; 2],
        old: Option<Self>,
    ) -> Self {
        // An odd count of lines keeps the channels from competing for the same places in the cache.
        let pitch = ((width * pixel_type.size()).div_ceil(LINE) | 1) * LINE;
        let needed = words(pitch * channels);
        let kept = old.map(|old| old.memory).filter(|memory| memory.len() >= needed);
        let (memory, pitch) = (kept.unwrap_or_else(|| vec![0; needed]), pitch / pixel_type.size());
        Self::in_memory(memory, pixel_type, [width, 1, 1, channels], [1, 0, 0, pitch as isize])
    }

    fn in_memory(
        mut memory: Vec<u64>,
        pixel_type: PixelType,
        shape: [usize; 4],
        strides: [isize; 4],
    ) -> Self {
        let start = memory.as_mut_ptr().cast::<u8>();
        let first = start.wrapping_add(start.addr().wrapping_neg() % LINE);
        let rights = Rights { writes: true, has_gaps: true };
        // SAFETY: all callers made room for these values after the first whole line. The memory does
        // not move with the vector, and the pixels are lent only for as long as `self` is borrowed.
        let pixels = unsafe { Pixels::from_parts(first, pixel_type, shape, strides, rights) };
        Self { memory, pixels }
    }

    #[inline(always)]
    pub fn pixels(&self) -> Pixels<'_> {
        self.pixels
    }

    /// The first `width` columns of every channel of the first row.
    #[inline(always)]
    pub fn strip(&self, width: usize) -> Strip<'_> {
        self.pixels.strip([0, 0], 0..width)
    }
}

/// How many words hold so many bytes wherever a line starts.
fn words(bytes: usize) -> usize {
    bytes.div_ceil(size_of::<u64>()) + LINE / size_of::<u64>()
}
