//! Views of other crates' buffers, whose number types are known only as type parameters.

use std::marker::PhantomData;

use super::{View, ViewMut};
use crate::{Image, pixels::PixelType};

impl View<'_> {
    #[cfg(feature = "image")]
    pub(crate) const EMPTY: Self = Self { pixels: crate::pixels::Pixels::EMPTY, name: "" };
}

impl ViewMut<'_> {
    #[cfg(feature = "image")]
    pub(crate) const EMPTY: Self =
        Self { pixels: crate::pixels::Pixels::EMPTY, name: "", exclusive: PhantomData };
}

impl Image {
    /// A copy of a view, for the conversions that cannot fail: without memory they abort, as `Vec` does.
    pub(crate) fn converted(view: View<'_>) -> Self {
        let mut image = Self::collect(view.shape(), std::iter::repeat_n(0.0, view.pixels.count()));
        // The shapes are the same.
        _ = ViewMut::from(&mut image).copy_from(view);
        image
    }
}

/// The proof that `T` is one of the types that a view can borrow.
///
/// `Image`'s conversions take any number type, and their bounds cannot ask for more now. This lets them
/// use views for the types that have them.
pub struct PlainNumbers<T>(PixelType, PhantomData<T>);

impl<T> PlainNumbers<T> {
    pub fn of() -> Option<Self> {
        let is_it = |pixel_type: &PixelType| crate::pixels::with_type!(*pixel_type, E => typeid::of::<T>() == typeid::of::<E>());
        PixelType::ALL.iter().copied().find(is_it).map(|pixel_type| Self(pixel_type, PhantomData))
    }

    #[cfg(feature = "ndarray")]
    pub fn pixel_type(&self) -> PixelType {
        self.0
    }

    /// As [`View::interleaved`].
    #[cfg(feature = "image")]
    pub fn view(self, values: &[T], shape: [usize; 4]) -> Option<View<'_>> {
        crate::pixels::with_type!(self.0, E => {
            // SAFETY: the two are one type.
            View::interleaved(unsafe { &*(std::ptr::from_ref(values) as *const [E]) }, shape).ok()
        })
    }

    /// As [`ViewMut::interleaved`].
    #[cfg(feature = "image")]
    pub fn view_mut(self, values: &mut [T], shape: [usize; 4]) -> Option<ViewMut<'_>> {
        crate::pixels::with_type!(self.0, E => {
            // SAFETY: the two are one type.
            ViewMut::interleaved(unsafe { &mut *(std::ptr::from_mut(values) as *mut [E]) }, shape).ok()
        })
    }
}
