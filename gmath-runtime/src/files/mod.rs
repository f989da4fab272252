//! Images in files.
//!
//! A reader gives a [`Raster`]: the values in the file's own number type and layout, with their
//! metadata. A writer takes [`Samples`](samples::Samples) that are already of the type and layout
//! that it stores, and metadata that is already cut down to what it can hold.
#![cfg_attr(not(feature = "image"), allow(dead_code, unused_imports))]

mod atomic;
mod cimg;
mod depth;
mod directory;
#[cfg(feature = "image")]
mod exr;
mod format;
#[cfg(feature = "image")]
mod gif;
#[cfg(feature = "image")]
mod jpeg;
mod layout;
mod losses;
mod metadata;
#[cfg(feature = "image")]
mod npy;
mod open;
#[cfg(feature = "image")]
mod pictures;
#[cfg(feature = "image")]
mod png;
#[cfg(feature = "image")]
mod pnm;
mod raster;
mod samples;
mod save;
mod tag;
#[cfg(feature = "image")]
mod tiff;
#[cfg(feature = "image")]
mod webp;

use std::{fmt::Display, io, path::Path, sync::Arc};

pub use depth::Depth;
pub use format::FileFormat;
pub use losses::Losses;
use metadata::Metadata;
pub use open::OpenOptions;
pub use raster::Raster;
pub use save::SaveOptions;

use crate::{Error, ErrorKind, Image, Result};

/// The most values that a file may unpack to.
const MOST_VALUES: usize = 1 << 30;

/// What an image remembers of its file, for saving.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    pub(crate) depth: Option<Depth>,
    metadata: Option<Arc<Metadata>>,
}

impl Image {
    /// Reads the image in a file, whose content decides the format.
    ///
    /// The formats are G'MIC's `.cimg` and, with the feature `image`, `.cimgz`, PNG, JPEG, TIFF,
    /// WebP, BMP, PNM, GIF, OpenEXR and NumPy's `.npy`. Values are the stored numbers: 0 to 255 for
    /// 8 bits, 0 to 65535 for 16, floats as they are. Pages and frames lie along the depth. The
    /// image is named after the file, and remembers its bit depth and metadata for saving.
    ///
    /// ```
    /// use gmath_runtime::Image;
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("ramp.cimg");
    /// let ramp = Image::from_planar([3, 1, 1, 1], vec![0.0, 0.5, 1.0])?;
    /// ramp.save(&path)?;
    /// assert_eq!(Image::open(&path)?, ramp);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the file is missing, broken or truncated, would unpack to more than 2³⁰ values, or is a
    /// list of other than one image.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        <[Self; 1]>::try_from(Self::open_list(path)?).map(|[image]| image).map_err(|list| {
            let error = fault(format!("it is a list of {} images", list.len()));
            about("read", path)(error.with_help("`Image::open_list` reads them all"))
        })
    }

    /// Reads all images of a `.cimg` or `.cimgz` list, or the one image of any other file.
    ///
    /// # Errors
    /// As [`open`](Self::open), but any number of images will do.
    pub fn open_list(path: impl AsRef<Path>) -> Result<Vec<Self>> {
        OpenOptions::new().open(path)?.into_iter().map(Raster::into_image).collect()
    }

    /// Writes the image atomically, in the format that the extension names.
    ///
    /// Integer formats round, clamp and turn NaN into 0. [`SaveOptions`] reports such losses, and
    /// sets the bit depth and the quality.
    ///
    /// # Errors
    /// If the format cannot hold the image, or the file cannot be written. An old file stays whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        SaveOptions::new().save(self, path).map(drop)
    }

    /// Writes any number of images to a `.cimg` or `.cimgz` list.
    ///
    /// # Errors
    /// As [`save`](Self::save).
    pub fn save_list(images: &[Self], path: impl AsRef<Path>) -> Result<()> {
        SaveOptions::new().save_list(images, path).map(drop)
    }

    /// Notes the number type that the values came from.
    pub(crate) fn stored_as(mut self, depth: Depth) -> Self {
        self.origin.depth = Some(depth);
        self
    }
}

/// What is wrong with a file. [`about`] adds which file.
fn fault(why: impl Display) -> Error {
    Error::new(ErrorKind::File, why.to_string())
}

fn truncated() -> Error {
    fault("the file is truncated")
}

fn failed(why: io::Error) -> Error {
    if why.kind() == io::ErrorKind::UnexpectedEof { truncated() } else { fault(why) }
}

fn about<'a>(action: &'a str, path: &'a Path) -> impl Fn(Error) -> Error + 'a {
    move |error| {
        let message = format!("cannot {action} `{}`: {}", path.display(), error.message());
        error.help().fold(Error::new(error.kind(), message), Error::with_help)
    }
}

/// The number of values in an image that a header announces, if that is within the limit.
fn admit(shape: [usize; 4]) -> Result<usize> {
    crate::image::count(shape).ok().filter(|&count| count <= MOST_VALUES).ok_or_else(|| {
        let [w, h, d, s] = shape;
        fault(format!("it claims {w}x{h}x{d}x{s} values, and the limit is {MOST_VALUES}"))
    })
}
