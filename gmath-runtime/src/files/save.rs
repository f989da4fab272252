//! Saving, with a say in the depth and the quality.

use std::{path::Path, slice};

use super::{Depth, Losses, about, atomic, cimg, depth::names, fault, format::Format};
use crate::{Image, Result};

const USUAL_QUALITY: u8 = 90;

/// How to save an image.
///
/// ```
/// use gmath_runtime::{Depth, Image, SaveOptions};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("small.cimg");
/// let image = Image::from_planar([3, 1, 1, 1], vec![1.5, 300.0, f32::NAN])?;
/// let losses = SaveOptions::new().depth(Depth::U8).save(&image, &path)?;
///
/// assert_eq!((losses.rounded, losses.clamped, losses.nan), (1, 1, 1));
/// assert_eq!(Image::open(&path)?.data(), [2.0, 255.0, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SaveOptions {
    depth: Option<Depth>,
    quality: u8,
}

impl Default for SaveOptions {
    fn default() -> Self {
        Self { depth: None, quality: USUAL_QUALITY }
    }
}

impl SaveOptions {
    /// The options of [`Image::save`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Stores this number type. Values are not scaled to it.
    ///
    /// Without this, an image keeps its [`stored_depth`](Image::stored_depth) where the format can,
    /// and otherwise gets `f32` or, failing that, integers. A `.cimg` file gets `f32`.
    #[must_use]
    pub fn depth(self, depth: Depth) -> Self {
        Self { depth: Some(depth), ..self }
    }

    /// Sets JPEG's quality, from 1 to 100, in place of 90. The other formats are lossless.
    #[must_use]
    pub fn quality(self, quality: u8) -> Self {
        Self { quality, ..self }
    }

    /// Tells, without writing, whether images of these shapes could be saved together at `path`.
    ///
    /// # Errors
    /// If the format is unknown or cannot hold them, or `path` is no place for a file.
    pub fn check(&self, shapes: &[[usize; 4]], path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let check = |_| atomic::check(path).map_err(fault);
        self.format(shapes, path).and_then(check).map_err(about("write", path))
    }

    /// Writes an image atomically, in the format that the extension names, and tells what was lost.
    ///
    /// # Errors
    /// If [`check`](Self::check) or the writing fails. An old file stays whole.
    pub fn save(&self, image: &Image, path: impl AsRef<Path>) -> Result<Losses> {
        self.save_list(slice::from_ref(image), path)
    }

    /// As [`save`](Self::save), for any number of images if the format is `.cimg` or `.cimgz`.
    ///
    /// # Errors
    /// As [`save`](Self::save).
    pub fn save_list(&self, images: &[Image], path: impl AsRef<Path>) -> Result<Losses> {
        let path = path.as_ref();
        self.write(images, path).map_err(about("write", path))
    }

    fn format(&self, shapes: &[[usize; 4]], path: &Path) -> Result<Format> {
        let format = Format::of_extension(path)?;
        if !(1..=100).contains(&self.quality) {
            return Err(fault(format!("the quality is {}, not from 1 to 100", self.quality)));
        }
        if let Some(depth) = self.depth.filter(|depth| !format.depths().contains(depth)) {
            let held = names(format.depths());
            return Err(fault(format!("{format} cannot hold the depth {depth}, only {held}")));
        }
        match *shapes {
            [shape] => format.check_shape(shape)?,
            _ if format.is_list() => {}
            _ => {
                let error = fault(format!("{format} holds one image, not {}", shapes.len()));
                return Err(error.with_help(".cimg and .cimgz hold lists"));
            }
        }
        Ok(format)
    }

    fn write(&self, images: &[Image], path: &Path) -> Result<Losses> {
        let format = self.format(&images.iter().map(Image::shape).collect::<Vec<_>>(), path)?;
        let stored = images.first().and_then(Image::stored_depth);
        let depth = self.depth.unwrap_or_else(|| format.depth_for(stored));
        let mut losses = Losses::within(depth.range());
        if depth == Depth::F16 {
            let overflows =
                |value: &&f32| value.is_finite() && half::f16::from_f32(**value).is_infinite();
            losses.overflowed = images.iter().flat_map(Image::data).filter(overflows).count();
        }
        let bytes = match images {
            #[cfg(feature = "image")]
            [image] if !format.is_list() => self.encode(image, format, depth, &mut losses)?,
            _ => cimg::encode(images, depth, format == Format::CompressedCimg, &mut losses)?,
        };
        atomic::write(path, &bytes).map_err(fault)?;
        Ok(losses)
    }

    #[cfg(feature = "image")]
    fn encode(
        &self,
        image: &Image,
        format: Format,
        depth: Depth,
        losses: &mut Losses,
    ) -> Result<Vec<u8>> {
        use super::{exr, npy, pictures, pnm, tiff};

        match format {
            Format::Tiff => tiff::encode(image, depth, losses),
            Format::Exr => exr::encode(image, depth),
            Format::Npy => npy::encode(image, depth, losses),
            Format::Pbm | Format::Pgm | Format::Ppm | Format::Pnm | Format::Pam => {
                let white = image.origin.white.filter(|_| self.depth.is_none());
                pnm::encode(image, format, depth, white, losses)
            }
            _ => pictures::encode(image, format, depth, self.quality, losses),
        }
    }
}
