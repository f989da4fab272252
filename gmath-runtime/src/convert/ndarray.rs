//! To and from ndarray's arrays, whose axes are those of NumPy's images: (height, width),
//! (height, width, channels) and (depth, height, width, channels).
#![allow(unsafe_code)]

use ndarray::{
    Array2, Array3, Array4, ArrayBase, ArrayView, ArrayViewMut, Axis, Data, DataMut, Ix2, Ix3, Ix4,
};

use crate::{
    Element, Error, ErrorKind, Image, Result, View, ViewMut, pixels::PixelType, view::PlainNumbers,
};

/// The shape and the strides of an array of two to four axes, in the order of a view's.
fn layout(sizes: &[usize], steps: &[isize]) -> ([usize; 4], [isize; 4]) {
    let axes = match sizes.len() {
        2 => [Some(1), Some(0), None, None],
        3 => [Some(1), Some(0), None, Some(2)],
        _ => [Some(2), Some(1), Some(0), Some(3)],
    };
    (
        axes.map(|axis| axis.map_or(1, |axis| sizes[axis])),
        axes.map(|axis| axis.map_or(0, |axis| steps[axis])),
    )
}

/// # Safety
/// `pixel_type` must be `T`.
unsafe fn view_of<T, D: ndarray::Dimension>(
    array: ArrayView<'_, T, D>,
    pixel_type: PixelType,
) -> View<'_> {
    let (shape, strides) = layout(array.shape(), array.strides());
    // What lies between an array's values may be another's, which is being written.
    let has_gaps = array.as_slice_memory_order().is_some();
    // SAFETY: these are the array's values, which it borrows for reading.
    unsafe { View::from_parts(array.as_ptr().cast(), pixel_type, shape, strides, has_gaps) }
}

macro_rules! views {
    ($($dimension:ident $axes:literal),*) => {$(
        #[doc = concat!("Borrows an array of ", $axes, ", whatever its strides.")]
        impl<'a, T: Element> From<ArrayView<'a, T, $dimension>> for View<'a> {
            fn from(array: ArrayView<'a, T, $dimension>) -> Self {
                // SAFETY: that is its type.
                unsafe { view_of(array, T::TYPE) }
            }
        }

        #[doc = concat!("Borrows an array of ", $axes, ", whatever its strides.")]
        impl<'a, S: Data<Elem: Element>> From<&'a ArrayBase<S, $dimension>> for View<'a> {
            fn from(array: &'a ArrayBase<S, $dimension>) -> Self {
                array.view().into()
            }
        }

        #[doc = concat!("Borrows an array of ", $axes, ", whatever its strides.")]
        impl<'a, T: Element> From<ArrayViewMut<'a, T, $dimension>> for ViewMut<'a> {
            fn from(mut array: ArrayViewMut<'a, T, $dimension>) -> Self {
                let (shape, strides) = layout(array.shape(), array.strides());
                let has_gaps = array.as_slice_memory_order().is_some();
                // SAFETY: these are the array's values, which are distinct and borrowed exclusively.
                unsafe { Self::from_parts(array.as_mut_ptr().cast(), T::TYPE, shape, strides, has_gaps) }
            }
        }

        #[doc = concat!("Borrows an array of ", $axes, ", whatever its strides.")]
        impl<'a, S: DataMut<Elem: Element>> From<&'a mut ArrayBase<S, $dimension>> for ViewMut<'a> {
            fn from(array: &'a mut ArrayBase<S, $dimension>) -> Self {
                array.view_mut().into()
            }
        }
    )*};
}

views!(Ix2 "(height, width)", Ix3 "(height, width, channels)", Ix4 "(depth, height, width, channels)");

/// From (depth, height, width, channels), in any memory order.
impl<S: Data<Elem: Copy + Into<f64>>> From<&ArrayBase<S, Ix4>> for Image {
    fn from(array: &ArrayBase<S, Ix4>) -> Self {
        if let Some(numbers) = PlainNumbers::<S::Elem>::of() {
            // SAFETY: that is its type.
            return Self::converted(unsafe { view_of(array.view(), numbers.pixel_type()) });
        }
        let (slices, height, width, channels) = array.dim();
        let planar = array.view().permuted_axes([3, 0, 1, 2]);
        Self::collect([width, height, slices, channels], planar.iter().map(|&v| v.into() as f32))
    }
}

/// From (height, width, channels), in any memory order.
///
/// ```
/// use gmath_runtime::Image;
/// use ndarray::{Array3, array};
///
/// let pixels = array![[[1.0_f32, 2.0], [3.0, 4.0], [5.0, 6.0]]];
/// let image = Image::from(&pixels);
/// assert_eq!(image.shape(), [3, 1, 1, 2]);
/// assert_eq!(Array3::try_from(image)?, pixels);
/// # Ok::<(), gmath_runtime::Error>(())
/// ```
impl<S: Data<Elem: Copy + Into<f64>>> From<&ArrayBase<S, Ix3>> for Image {
    fn from(array: &ArrayBase<S, Ix3>) -> Self {
        Self::from(&array.view().insert_axis(Axis(0)))
    }
}

/// From (height, width), in any memory order.
impl<S: Data<Elem: Copy + Into<f64>>> From<&ArrayBase<S, Ix2>> for Image {
    fn from(array: &ArrayBase<S, Ix2>) -> Self {
        Self::from(&array.view().insert_axis(Axis(2)))
    }
}

/// To (depth, height, width, channels), without a copy: the memory stays planar.
impl From<Image> for Array4<f32> {
    fn from(image: Image) -> Self {
        let [width, height, slices, channels] = image.shape();
        Self::from_shape_vec([channels, slices, height, width], image.into_data())
            .expect("an image has as many values as its shape says")
            .permuted_axes([1, 2, 3, 0])
    }
}

fn mismatch(image: &Image, axes: &str) -> Error {
    let message = format!("an image of shape {:?} is not an array of {axes}", image.shape());
    Error::new(ErrorKind::Image, message)
}

/// To (height, width, channels), without a copy. Fails on a volume.
impl TryFrom<Image> for Array3<f32> {
    type Error = Error;

    fn try_from(image: Image) -> Result<Self> {
        match image.shape() {
            [0, ..] => Ok(Self::zeros([0; 3])),
            [_, _, 1, _] => Ok(Array4::from(image).remove_axis(Axis(0))),
            _ => Err(mismatch(&image, "(height, width, channels)")),
        }
    }
}

/// To (height, width), without a copy. Fails on a volume or on several channels.
impl TryFrom<Image> for Array2<f32> {
    type Error = Error;

    fn try_from(image: Image) -> Result<Self> {
        match image.shape() {
            [0, ..] => Ok(Self::zeros([0; 2])),
            [_, _, 1, 1] => Ok(Array3::try_from(image)?.remove_axis(Axis(2))),
            _ => Err(mismatch(&image, "(height, width)")),
        }
    }
}
