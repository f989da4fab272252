//! Opening, with a say in the page.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read},
    panic::{self, AssertUnwindSafe},
    path::Path,
};

use super::{FileFormat, Raster, about, cimg, failed, fault};
use crate::Result;

/// The bytes that tell the formats apart.
const SIGNATURE_BYTES: u64 = 4096;

/// How to read a file as [`Raster`]s, which keep its number type.
///
/// ```no_run
/// use gmath_runtime::OpenOptions;
///
/// for raster in OpenOptions::new().page(2).open("scans.tif")? {
///     println!("{:?} of {}", raster.shape(), raster.depth());
/// }
/// # Ok::<(), gmath_runtime::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OpenOptions {
    page: Option<usize>,
}

impl OpenOptions {
    /// Options that read all pages, as the slices of a volume.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads only this page, frame, slice, part or image of a list, counting from 0.
    #[must_use]
    pub fn page(self, page: usize) -> Self {
        Self { page: Some(page) }
    }

    /// Reads all images of a `.cimg` or `.cimgz` list, or the one image of any other file.
    ///
    /// # Errors
    /// As [`Image::open_list`](crate::Image::open_list), and if there is no such page.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Vec<Raster>> {
        let path = path.as_ref();
        let mut file = File::open(path).map_err(failed).map_err(about("read", path))?;
        self.read(&mut file, path)
    }

    /// As [`open`](Self::open), from a stream. `name` names the images, and stands in errors.
    ///
    /// # Errors
    /// As [`open`](Self::open).
    pub fn read(&self, source: &mut dyn Read, name: impl AsRef<Path>) -> Result<Vec<Raster>> {
        let path = name.as_ref();
        let mut rasters = self.sniff(source).map_err(about("read", path))?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        rasters.iter_mut().for_each(|raster| raster.name = name.to_string());
        Ok(rasters)
    }

    fn sniff(&self, source: &mut dyn Read) -> Result<Vec<Raster>> {
        let mut start = Vec::new();
        source.take(SIGNATURE_BYTES).read_to_end(&mut start).map_err(failed)?;
        let format = FileFormat::of_content(&start)?;
        let mut source = BufReader::new(start.chain(source));
        // The decoders are other crates, and some assert where they could refuse.
        let mut rasters =
            panic::catch_unwind(AssertUnwindSafe(|| self.decode(format, &mut source)))
                .unwrap_or_else(|_| Err(fault(format!("the {format} decoder failed on it"))))?;
        for raster in &mut rasters {
            let shape = raster.shape();
            let metadata = raster.metadata_mut();
            metadata.shape = shape;
            metadata.format.get_or_insert(format);
        }
        Ok(rasters)
    }

    #[cfg(feature = "image")]
    fn decode(&self, format: FileFormat, source: &mut dyn BufRead) -> Result<Vec<Raster>> {
        use super::{exr, gif, jpeg, npy, pictures, png, pnm, tiff, webp};

        let page = self.page;
        let raster = match format {
            FileFormat::Cimg | FileFormat::CompressedCimg => {
                return cimg::decode(&all(source)?, page);
            }
            FileFormat::Png => png::decode(&all(source)?, page)?,
            FileFormat::Jpeg => jpeg::decode(&all(source)?)?.page(page)?,
            FileFormat::WebP => webp::decode(&all(source)?, page)?,
            FileFormat::Bmp => pictures::decode_bmp(&all(source)?)?.page(page)?,
            FileFormat::Gif => gif::decode(&all(source)?, page)?,
            FileFormat::Tiff => tiff::decode(&all(source)?, page)?,
            FileFormat::Exr => exr::decode(&all(source)?, page)?,
            FileFormat::Npy => npy::decode(source)?.page(page)?,
            FileFormat::Pbm
            | FileFormat::Pgm
            | FileFormat::Ppm
            | FileFormat::Pnm
            | FileFormat::Pam => pnm::decode(source, page)?,
        };
        Ok(vec![raster])
    }

    #[cfg(not(feature = "image"))]
    fn decode(&self, format: FileFormat, source: &mut dyn BufRead) -> Result<Vec<Raster>> {
        if format.is_list() {
            cimg::decode(&all(source)?, self.page)
        } else {
            Err(format.left_out())
        }
    }
}

fn all(source: &mut dyn BufRead) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.read_to_end(&mut bytes).map_err(failed)?;
    Ok(bytes)
}
