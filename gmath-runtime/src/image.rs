//! An image that owns its pixels, as planar `f32`.
//!
//! Its data always has exactly as many values as its shape, with x changing fastest and c slowest.

use crate::{Depth, Error, ErrorKind, Result, files::Origin};

/// An image of up to four dimensions: width, height, depth and channels.
///
/// Values are planar: x varies fastest, then y, then z, then the channel. An image with a size of
/// 0 along any axis is empty, and its shape is `[0; 4]`.
///
/// ```
/// use gmath_runtime::Image;
///
/// let ramp = Image::from_planar([3, 1, 1, 1], vec![0.0, 127.5, 255.0])?;
/// assert_eq!(ramp.shape(), [3, 1, 1, 1]);
/// assert_eq!(ramp.data()[1], 127.5);
/// # Ok::<(), gmath_runtime::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Image<T = f32> {
    shape: [usize; 4],
    data: Vec<T>,
    name: String,
    pub(crate) origin: Origin,
}

impl Image {
    /// A black image of shape `[width, height, depth, channels]`.
    ///
    /// # Errors
    /// If the memory cannot be had.
    pub fn new(shape: [usize; 4]) -> Result<Self> {
        Self::from_planar(shape, crate::limits::zeroed(count(shape)?)?)
    }

    /// An image of shape `[width, height, depth, channels]` that takes over `data`.
    ///
    /// # Errors
    /// If `data` is not as long as the shape says.
    pub fn from_planar(shape: [usize; 4], data: Vec<f32>) -> Result<Self> {
        let wanted = count(shape)?;
        if data.len() != wanted {
            let message = format!(
                "an image of shape {shape:?} has {wanted} values, but {} were given",
                data.len()
            );
            return Err(Error::new(ErrorKind::Image, message));
        }
        let shape = if wanted == 0 { [0; 4] } else { shape };
        Ok(Self { shape, data, ..Self::default() })
    }

    /// From the planar values of a buffer of this shape.
    #[cfg(any(feature = "image", feature = "ndarray"))]
    pub(crate) fn collect(shape: [usize; 4], values: impl Iterator<Item = f32>) -> Self {
        Self::from_planar(shape, values.collect()).expect("a buffer is as long as its shape says")
    }

    /// The shape, the values and the name at once.
    pub(crate) fn parts_mut(&mut self) -> ([usize; 4], &mut [f32], &str) {
        (self.shape, &mut self.data, &self.name)
    }

    /// Takes the shape and values of `other`, keeping the rest.
    pub(crate) fn replace_pixels(&mut self, other: Image) {
        (self.shape, self.data) = (other.shape, other.data);
    }
}

impl<T> Image<T> {
    /// `[width, height, depth, channels]`.
    pub fn shape(&self) -> [usize; 4] {
        self.shape
    }

    /// The values, planar.
    pub fn data(&self) -> &[T] {
        &self.data
    }

    /// The values, planar, for changing.
    pub fn data_mut(&mut self) -> &mut [T] {
        &mut self.data
    }

    /// Gives up the values.
    pub fn into_data(self) -> Vec<T> {
        self.data
    }

    /// What `name()` gives in a formula: the file's name for an opened image, else empty until set.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number type of the file or buffer that the image came from, which saving keeps.
    pub fn stored_depth(&self) -> Option<Depth> {
        self.origin.depth
    }

    /// Renames the image.
    pub fn set_name(&mut self, name: impl Into<String>) {
        self.name = name.into();
    }
}

/// Images are equal when their shapes and values are.
impl<T: PartialEq> PartialEq for Image<T> {
    fn eq(&self, other: &Self) -> bool {
        self.shape == other.shape && self.data == other.data
    }
}

/// How many values an image of this shape has.
pub(crate) fn count(shape: [usize; 4]) -> Result<usize> {
    if shape.contains(&0) {
        return Ok(0);
    }
    let count = shape.iter().try_fold(1_usize, |count, &size| count.checked_mul(size));
    count.ok_or_else(|| {
        Error::new(ErrorKind::Memory, format!("an image of shape {shape:?} does not fit in memory"))
    })
}
