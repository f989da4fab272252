//! To and from ndarray's arrays, whose axes are those of NumPy's images: (height, width),
//! (height, width, channels) and (depth, height, width, channels).

use ndarray::{Array2, Array3, Array4, ArrayBase, Axis, Data, Ix2, Ix3, Ix4};

use crate::{Error, ErrorKind, Image, Result};

/// From (depth, height, width, channels), in any memory order.
impl<S: Data<Elem: Copy + Into<f64>>> From<&ArrayBase<S, Ix4>> for Image {
    fn from(array: &ArrayBase<S, Ix4>) -> Self {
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
