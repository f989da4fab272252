//! Borrowed pixels: the caller's own buffers, of any type and layout, as images.
//!
//! A view's shape and strides are checked when it is made, so nothing later can leave its memory. A view
//! that was converted from an empty buffer is the one exception to having values, and runs refuse it.
#![allow(unsafe_code)]

#[cfg(any(feature = "image", feature = "ndarray"))]
mod foreign;
mod layout;
mod runs;

use std::{fmt, marker::PhantomData};

#[cfg(any(feature = "image", feature = "ndarray"))]
pub(crate) use foreign::PlainNumbers;
pub(crate) use runs::Borrowed;

use crate::{
    Depth, Element, Error, ErrorKind, Image, Result,
    pixels::{self, PixelType, Pixels, Rights},
};

const INTERLEAVED: [usize; 4] = [3, 0, 1, 2];
const PLANAR: [usize; 4] = [0, 1, 2, 3];

/// Pixels that someone else owns, borrowed for reading.
///
/// A shape is `[width, height, depth, channels]`, as for an [`Image`]. Strides count values, in the
/// same order. The type of the values is not part of the view's type, so one list can mix them.
///
/// A view comes from a slice, or by `From` from an [`Image`], from the `image` crate's buffers and from
/// ndarray's arrays.
///
/// ```
/// use gmath_runtime::View;
///
/// let bytes = [255_u8, 128, 0, 10, 20, 30];
/// let colour = View::interleaved(&bytes, [2, 1, 1, 3])?;
/// assert_eq!(colour.to_image()?.data(), [255.0, 10.0, 128.0, 20.0, 0.0, 30.0]);
/// # Ok::<(), gmath_runtime::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct View<'a> {
    pixels: Pixels<'a>,
    name: &'a str,
}

/// Pixels that someone else owns, borrowed for writing. See [`View`] for shapes and strides.
///
/// Storing in an integer type rounds halves up, clamps to the type's range and turns NaN into 0. Values
/// are never scaled, and what lies between or around the view's values is never written.
pub struct ViewMut<'a> {
    pixels: Pixels<'a>,
    name: &'a str,
    exclusive: PhantomData<&'a mut [u8]>,
}

/// Defines what the two kinds of view have in common.
macro_rules! common_methods {
    ($view:ident, $slice:ty) => {
        impl<'a> $view<'a> {
            /// Values in which the channel varies fastest, then x, y and z: RGBRGB and so on. The
            /// slice may be longer than the shape needs.
            ///
            /// # Errors
            /// If the shape is empty, or the slice is too short for it.
            pub fn interleaved<T: Element>(values: $slice, shape: [usize; 4]) -> Result<Self> {
                Self::strided(values, shape, layout::dense(shape, INTERLEAVED)?)
            }

            /// Values in which x varies fastest, then y, z and the channel, as in an [`Image`].
            ///
            /// # Errors
            /// If the shape is empty, or the slice is too short for it.
            pub fn planar<T: Element>(values: $slice, shape: [usize; 4]) -> Result<Self> {
                Self::strided(values, shape, layout::dense(shape, PLANAR)?)
            }

            /// `[width, height, depth, channels]`.
            pub fn shape(&self) -> [usize; 4] {
                self.pixels.shape()
            }

            /// The type of the values.
            pub fn depth(&self) -> Depth {
                self.pixels.pixel_type().depth()
            }

            /// The same view with a name, which `name()` gives in a formula.
            #[must_use]
            pub fn named(self, name: &'a str) -> Self {
                Self { name, ..self }
            }

            #[cfg(test)]
            pub(crate) fn pixels(&self) -> Pixels<'_> {
                self.pixels
            }
        }

        impl fmt::Debug for $view<'_> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($view))
                    .field("shape", &self.shape())
                    .field("depth", &self.depth())
                    .finish_non_exhaustive()
            }
        }
    };
}

common_methods!(View, &'a [T]);
common_methods!(ViewMut, &'a mut [T]);

impl<'a> View<'a> {
    /// Values that lie `strides` apart along each axis, from the first of the slice on. A stride of 0
    /// repeats a value.
    ///
    /// # Errors
    /// If the shape is empty, the strides overflow, or the slice is too short for them.
    pub fn strided<T: Element>(
        values: &'a [T],
        shape: [usize; 4],
        strides: [usize; 4],
    ) -> Result<Self> {
        let strides = layout::within(values.len(), shape, strides)?;
        // SAFETY: every value lies in the slice, all of which is borrowed.
        Ok(unsafe { Self::from_parts(values.as_ptr().cast(), T::TYPE, shape, strides, true) })
    }

    /// # Safety
    /// The parts must name values that nothing writes during `'a`. With `has_gaps`, the same must hold
    /// for all that lies between them.
    pub(crate) unsafe fn from_parts(
        first: *const u8,
        pixel_type: PixelType,
        shape: [usize; 4],
        strides: [isize; 4],
        has_gaps: bool,
    ) -> Self {
        let (first, rights) = (first.cast_mut(), Rights { writes: false, has_gaps });
        Self {
            // SAFETY: as the caller promises.
            pixels: unsafe { Pixels::from_parts(first, pixel_type, shape, strides, rights) },
            name: "",
        }
    }

    /// A copy as planar `f32`, which remembers the view's name, and its type for saving.
    ///
    /// # Errors
    /// If the memory cannot be had.
    pub fn to_image(&self) -> Result<Image> {
        let mut image =
            Image::from_planar(self.shape(), crate::buffers::fresh(self.pixels.count())?)?;
        ViewMut::from(&mut image).copy_from(*self)?;
        image.set_name(self.name);
        Ok(image.stored_as(self.depth()))
    }
}

impl<'a> ViewMut<'a> {
    /// Values that lie `strides` apart along each axis, from the first of the slice on.
    ///
    /// ```
    /// # use gmath_runtime::ViewMut;
    /// // The colours of a picture of 3 by 2 in RGBA, whose rows are padded to 16 bytes.
    /// let mut frame = [0_u8; 32];
    /// let colours = ViewMut::strided(&mut frame, [3, 2, 1, 3], [4, 16, 0, 1])?;
    /// # Ok::<(), gmath_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the shape is empty, the strides overflow or give two positions the same value, or the slice
    /// is too short for them.
    pub fn strided<T: Element>(
        values: &'a mut [T],
        shape: [usize; 4],
        strides: [usize; 4],
    ) -> Result<Self> {
        let signed = layout::within(values.len(), shape, strides)?;
        layout::require_distinct(shape, strides)?;
        // SAFETY: the values are distinct and lie in the slice, all of which is borrowed exclusively.
        Ok(unsafe { Self::from_parts(values.as_mut_ptr().cast(), T::TYPE, shape, signed, true) })
    }

    /// # Safety
    /// The parts must name distinct values that nothing else uses during `'a`. With `has_gaps`, the
    /// same must hold for all that lies between them.
    pub(crate) unsafe fn from_parts(
        first: *mut u8,
        pixel_type: PixelType,
        shape: [usize; 4],
        strides: [isize; 4],
        has_gaps: bool,
    ) -> Self {
        let rights = Rights { writes: true, has_gaps };
        // SAFETY: as the caller promises.
        let pixels = unsafe { Pixels::from_parts(first, pixel_type, shape, strides, rights) };
        Self { pixels, name: "", exclusive: PhantomData }
    }

    /// The same pixels for reading.
    pub fn as_view(&self) -> View<'_> {
        // SAFETY: writing needs `&mut self`, which the result's borrow rules out.
        View { pixels: unsafe { self.pixels.frozen() }, name: self.name }
    }

    /// Copies the values of a view of the same shape, whatever its type and layout.
    ///
    /// # Errors
    /// If the shapes differ. Nothing is written then.
    pub fn copy_from(&mut self, source: View<'_>) -> Result<()> {
        let (from, to) = (source.shape(), self.shape());
        if from != to {
            let message =
                format!("a view of shape {from:?} cannot be copied to one of shape {to:?}");
            return Err(Error::new(ErrorKind::Image, message));
        }
        // SAFETY: this view is borrowed exclusively, so it neither overlaps the source nor is in use.
        unsafe { pixels::copy(source.pixels, self.pixels) };
        Ok(())
    }
}

impl<'a> From<&'a Image> for View<'a> {
    fn from(image: &'a Image) -> Self {
        Self { pixels: Pixels::of_shared(image.shape(), image.data()), name: image.name() }
    }
}

impl<'a> From<&'a mut Image> for ViewMut<'a> {
    fn from(image: &'a mut Image) -> Self {
        let (shape, data, name) = image.parts_mut();
        Self { pixels: Pixels::of_slice(shape, data), name, exclusive: PhantomData }
    }
}

impl<'a> From<&'a ViewMut<'_>> for View<'a> {
    fn from(view: &'a ViewMut<'_>) -> Self {
        view.as_view()
    }
}
