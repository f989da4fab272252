//! Shared views of images, through which formulas read and write.
#![allow(unsafe_code)]

use std::ptr::NonNull;

use gmath_core::lanes::Sample;

use crate::Image;

/// An image that any number of threads may read and write.
#[derive(Clone, Copy, Debug)]
pub struct Pixels<'a> {
    start: NonNull<Sample>,
    count: usize,
    shape: [usize; 4],
    borrow: std::marker::PhantomData<&'a [Sample]>,
}

// SAFETY: the view is a `&[Sample]` taken apart, and that is `Send`.
unsafe impl Send for Pixels<'_> {}
// SAFETY: the view is a `&[Sample]` taken apart, and that is `Sync`.
unsafe impl Sync for Pixels<'_> {}

impl<'a> Pixels<'a> {
    /// The view of no image.
    pub const EMPTY: Self = Self {
        start: NonNull::dangling(),
        count: 0,
        shape: [0; 4],
        borrow: std::marker::PhantomData,
    };

    /// A view of `image`.
    pub fn of(image: &'a mut Image) -> Self {
        Self::of_slice(image.shape(), image.data_mut())
    }

    /// A view of planar values; the empty view if they are not as many as the shape says.
    pub fn of_slice(shape: [usize; 4], data: &'a mut [f32]) -> Self {
        if crate::image::count(shape).ok() != Some(data.len()) {
            return Self::EMPTY;
        }
        Self {
            count: data.len(),
            start: NonNull::from(data).cast(),
            shape,
            borrow: std::marker::PhantomData,
        }
    }

    /// The same view with another lifetime.
    ///
    /// # Safety
    /// The result must not be used once the image has been touched other than through views.
    pub(crate) unsafe fn unbound<'b>(self) -> Pixels<'b> {
        Pixels {
            start: self.start,
            count: self.count,
            shape: self.shape,
            borrow: std::marker::PhantomData,
        }
    }

    /// The same values in another shape; the empty view if they are not as many as that says.
    pub(crate) fn reshaped(self, shape: [usize; 4]) -> Self {
        let fits = crate::image::count(shape).ok() == Some(self.count);
        if fits { Self { shape, ..self } } else { Self::EMPTY }
    }

    /// `[width, height, depth, channels]`. Their product is the number of samples.
    #[inline(always)]
    pub fn shape(&self) -> [usize; 4] {
        self.shape
    }

    /// The values, planar.
    #[inline(always)]
    pub fn samples(&self) -> &'a [Sample] {
        // SAFETY: the parts come from a `&'a mut [f32]`, and `Sample` is an `AtomicU32`, which has
        // the size and alignment of `f32` and allows every bit pattern.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.count) }
    }

    /// The sample at `[x, y, z, c]`, if that is inside.
    #[inline(always)]
    pub fn at(&self, [x, y, z, c]: [usize; 4]) -> Option<&'a Sample> {
        let [width, height, depth, channels] = self.shape;
        let inside = x < width && y < height && z < depth && c < channels;
        if inside { self.samples().get(x + width * (y + height * (z + depth * c))) } else { None }
    }
}
