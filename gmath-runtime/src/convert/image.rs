//! To and from the buffers of the `image` crate. Values are not scaled either way.

use std::ops::{Deref, DerefMut};

use image::{DynamicImage, ImageBuffer, Pixel, Primitive};

use crate::{Depth, Element, Error, ErrorKind, Image, Result, View, ViewMut, view::PlainNumbers};

fn shape_of<P: Pixel, C: Deref<Target = [P::Subpixel]>>(buffer: &ImageBuffer<P, C>) -> [usize; 4] {
    [buffer.width() as usize, buffer.height() as usize, 1, P::CHANNEL_COUNT.into()]
}

fn depth_of<S: Primitive>() -> Depth {
    match S::DEFAULT_MAX_VALUE.to_u64() {
        Some(0xff) => Depth::U8,
        Some(0xffff) => Depth::U16,
        _ => Depth::F32,
    }
}

/// Takes the stored numbers, and remembers their depth.
///
/// ```
/// use gmath_runtime::Image;
/// use image::{Rgb, RgbImage};
///
/// let buffer = RgbImage::from_pixel(2, 1, Rgb([255, 128, 0]));
/// let planar = Image::from(&buffer);
/// assert_eq!(planar.data(), [255.0, 255.0, 128.0, 128.0, 0.0, 0.0]);
/// assert_eq!(RgbImage::try_from(&planar)?, buffer);
/// # Ok::<(), gmath_runtime::Error>(())
/// ```
impl<P: Pixel, C: Deref<Target = [P::Subpixel]>> From<&ImageBuffer<P, C>> for Image {
    fn from(buffer: &ImageBuffer<P, C>) -> Self {
        let shape @ [.., channels] = shape_of(buffer);
        let plane = |channel| buffer.pixels().map(move |pixel| widen(pixel.channels()[channel]));
        let view = PlainNumbers::of().and_then(|numbers| numbers.view(buffer, shape));
        let image = view
            .map_or_else(|| Self::collect(shape, (0..channels).flat_map(plane)), Self::converted);
        image.stored_as(depth_of::<P::Subpixel>())
    }
}

fn widen<S: Primitive>(sample: S) -> f32 {
    sample.to_f32().unwrap_or(f32::NAN)
}

/// Rounds and clamps to an integer type, and turns NaN into 0 there.
fn narrow<S: Primitive>(value: f32) -> S {
    let is_float = S::from(0.5).is_some_and(|half| half != S::zero());
    let value = if is_float { f64::from(value) } else { (f64::from(value) + 0.5).floor() };
    S::from(value).unwrap_or_else(|| match value {
        ..0.0 => S::min_value(),
        0.0.. => S::max_value(),
        _ => S::zero(),
    })
}

impl<P: Pixel, C: Deref<Target = [P::Subpixel]>> From<ImageBuffer<P, C>> for Image {
    fn from(buffer: ImageBuffer<P, C>) -> Self {
        Self::from(&buffer)
    }
}

/// Borrows the stored numbers.
impl<'a, P: Pixel<Subpixel: Element>, C: Deref<Target = [P::Subpixel]>> From<&'a ImageBuffer<P, C>>
    for View<'a>
{
    fn from(buffer: &'a ImageBuffer<P, C>) -> Self {
        // Only an empty buffer is refused, and a run says so.
        View::interleaved(buffer, shape_of(buffer)).unwrap_or(View::EMPTY)
    }
}

/// Borrows the stored numbers.
impl<'a, P: Pixel<Subpixel: Element>, C: DerefMut<Target = [P::Subpixel]>>
    From<&'a mut ImageBuffer<P, C>> for ViewMut<'a>
{
    fn from(buffer: &'a mut ImageBuffer<P, C>) -> Self {
        let shape = shape_of(buffer);
        ViewMut::interleaved(buffer, shape).unwrap_or(ViewMut::EMPTY)
    }
}

/// Converts a picture's buffer, whichever kind it is.
macro_rules! from_any_buffer {
    ($picture:expr, $other:pat => $otherwise:expr) => {
        from_any_buffer!(@ $picture, $other => $otherwise; ImageLuma8 ImageLumaA8 ImageRgb8 ImageRgba8
            ImageLuma16 ImageLumaA16 ImageRgb16 ImageRgba16 ImageRgb32F ImageRgba32F)
    };
    (@ $picture:expr, $other:pat => $otherwise:expr; $($kind:ident)*) => {
        match $picture {
            $(DynamicImage::$kind(buffer) => buffer.into(),)*
            $other => $otherwise,
        }
    };
}

/// Borrows the stored numbers.
impl<'a> From<&'a DynamicImage> for View<'a> {
    fn from(picture: &'a DynamicImage) -> Self {
        from_any_buffer!(picture, _ => Self::EMPTY)
    }
}

/// Borrows the stored numbers.
impl<'a> From<&'a mut DynamicImage> for ViewMut<'a> {
    fn from(picture: &'a mut DynamicImage) -> Self {
        from_any_buffer!(picture, _ => Self::EMPTY)
    }
}

impl From<&DynamicImage> for Image {
    fn from(picture: &DynamicImage) -> Self {
        from_any_buffer!(picture, other => other.to_rgba32f().into())
    }
}

impl From<DynamicImage> for Image {
    fn from(picture: DynamicImage) -> Self {
        Self::from(&picture)
    }
}

fn mismatch(image: &Image, wanted: impl std::fmt::Display) -> Error {
    let shape = image.shape();
    let message = format!("an image of shape {shape:?} is not one slice of {wanted} channels");
    Error::new(ErrorKind::Image, message)
}

/// Needs one slice with the pixel's channels. Integers are rounded and clamped, and NaN becomes 0.
impl<P: Pixel> TryFrom<&Image> for ImageBuffer<P, Vec<P::Subpixel>> {
    type Error = Error;

    fn try_from(image: &Image) -> Result<Self> {
        let [width, height, slices, channels] = image.shape();
        let convert = || {
            let (data, area) = (image.data(), width * height);
            let mut samples = vec![P::Subpixel::DEFAULT_MIN_VALUE; data.len()];
            match PlainNumbers::of()
                .and_then(|numbers| numbers.view_mut(&mut samples, image.shape()))
            {
                Some(mut view) => view.copy_from(image.into()).ok()?,
                None => samples.iter_mut().enumerate().for_each(|(at, sample)| {
                    *sample = narrow(data[at % channels * area + at / channels])
                }),
            }
            Self::from_raw(width.try_into().ok()?, height.try_into().ok()?, samples)
        };
        let fits = image.data().is_empty() || (slices, channels) == (1, P::CHANNEL_COUNT.into());
        fits.then(convert).flatten().ok_or_else(|| mismatch(image, P::CHANNEL_COUNT))
    }
}

/// Needs one slice of 1 to 4 channels. An image that came from 16 bits gets them, a colour image
/// that came from floats gets floats, and any other gets 8 bits.
impl TryFrom<&Image> for DynamicImage {
    type Error = Error;

    fn try_from(image: &Image) -> Result<Self> {
        use Depth::{F16, F32, F64, U16};
        Ok(match (image.shape()[3], image.stored_depth()) {
            (1, Some(U16)) => Self::ImageLuma16(image.try_into()?),
            (2, Some(U16)) => Self::ImageLumaA16(image.try_into()?),
            (3, Some(U16)) => Self::ImageRgb16(image.try_into()?),
            (4, Some(U16)) => Self::ImageRgba16(image.try_into()?),
            (3, Some(F16 | F32 | F64)) => Self::ImageRgb32F(image.try_into()?),
            (4, Some(F16 | F32 | F64)) => Self::ImageRgba32F(image.try_into()?),
            (0 | 1, _) => Self::ImageLuma8(image.try_into()?),
            (2, _) => Self::ImageLumaA8(image.try_into()?),
            (3, _) => Self::ImageRgb8(image.try_into()?),
            (4, _) => Self::ImageRgba8(image.try_into()?),
            _ => return Err(mismatch(image, "1 to 4")),
        })
    }
}
