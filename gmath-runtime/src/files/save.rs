//! Saving, with a say in the format, the depth, the quality and the metadata.

use std::{io::Write, path::Path, slice};

use super::{
    Depth, FileFormat, Losses, Metadata, Origin, Raster, about, atomic, cimg,
    depth::names,
    fault,
    samples::{Layout, Samples},
};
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
    format: Option<FileFormat>,
    strips: bool,
    /// The bits of an `f64`, which can be compared for equality.
    nodata: Option<u64>,
}

/// An image to be saved.
type Item<'a> = (Samples<'a>, &'a Origin);

/// What a file will be.
#[derive(Clone, Copy)]
struct Plan {
    format: FileFormat,
    depth: Depth,
    /// The maximum that a PNM file declares, if that is not the depth's own.
    white: Option<u16>,
}

impl Default for SaveOptions {
    fn default() -> Self {
        Self { depth: None, quality: USUAL_QUALITY, format: None, strips: false, nodata: None }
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
    /// and otherwise gets `f32` or, failing that, integers. A `.cimg` file gets `f32`, or `f64` for a
    /// [`Raster`] whose values need that.
    #[must_use]
    pub fn depth(self, depth: Depth) -> Self {
        Self { depth: Some(depth), ..self }
    }

    /// Sets JPEG's quality, from 1 to 100, in place of 90. The other formats are lossless.
    #[must_use]
    pub fn quality(self, quality: u8) -> Self {
        Self { quality, ..self }
    }

    /// Writes this format, whatever the extension.
    #[must_use]
    pub fn format(self, format: FileFormat) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Keeps no metadata: no EXIF, XMP, colour profile, resolution or georeferencing.
    #[must_use]
    pub fn strip(self) -> Self {
        Self { strips: true, ..self }
    }

    /// Declares that this value stands for missing data, where the format can. No value is changed.
    #[must_use]
    pub fn nodata(self, value: f64) -> Self {
        Self { nodata: Some(value.to_bits()), ..self }
    }

    /// Tells, without writing, whether images of these shapes could be saved together at `path`.
    ///
    /// # Errors
    /// If the format is unknown or cannot hold them, or `path` is no place for a file.
    pub fn check(&self, shapes: &[[usize; 4]], path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let check = |_| atomic::check(path).map_err(fault);
        self.format_for(shapes, path).and_then(check).map_err(about("write", path))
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
        let items: Vec<_> =
            images.iter().map(|image| (Samples::of(image), &image.origin)).collect();
        self.store(&items, path.as_ref(), None)
    }

    /// As [`save_list`](Self::save_list), for rasters.
    ///
    /// # Errors
    /// As [`save`](Self::save).
    pub fn save_rasters(&self, rasters: &[Raster], path: impl AsRef<Path>) -> Result<Losses> {
        self.store(&items(rasters), path.as_ref(), None)
    }

    /// As [`save_rasters`](Self::save_rasters), to a stream. `name` takes the place of the path.
    ///
    /// # Errors
    /// If the format cannot hold the rasters, or the writing fails.
    pub fn write(
        &self,
        rasters: &[Raster],
        out: &mut dyn Write,
        name: impl AsRef<Path>,
    ) -> Result<Losses> {
        self.store(&items(rasters), name.as_ref(), Some(out))
    }

    /// The number type in which `raster` would be saved at `path`, and the value of white there.
    ///
    /// # Errors
    /// If the format is unknown or cannot hold the depth.
    pub fn storage(&self, raster: &Raster, path: impl AsRef<Path>) -> Result<(Depth, f64)> {
        let path = path.as_ref();
        // The shape has no say in it, and may yet change.
        let item = (Samples { shape: [1; 4], ..raster.samples() }, &raster.origin);
        let plan = self.plan(&[item], path).map_err(about("write", path))?;
        Ok((plan.depth, plan.white.map_or(plan.depth.white(), f64::from)))
    }

    /// Tells, a sentence each, what saving `raster` at `path` would do to its metadata: what is not
    /// kept, and what may no longer be true.
    pub fn caveats(&self, raster: &Raster, path: impl AsRef<Path>) -> Vec<String> {
        let item = (raster.samples(), &raster.origin);
        self.plan(&[item], path.as_ref())
            .map(|plan| self.metadata(item, plan).1)
            .unwrap_or_default()
    }

    fn format_for(&self, shapes: &[[usize; 4]], path: &Path) -> Result<FileFormat> {
        let format = self.format.map_or_else(|| FileFormat::of_path(path), Ok)?;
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

    fn plan(&self, items: &[Item<'_>], path: &Path) -> Result<Plan> {
        let shapes: Vec<_> = items.iter().map(|(samples, _)| samples.shape).collect();
        let format = self.format_for(&shapes, path)?;
        let origin = items.first().map(|&(_, origin)| origin);
        let is_wide = items.iter().any(|(samples, _)| samples.depth.is_wide());
        // Lists carry work from one step to the next, so they lose nothing.
        let depth = self.depth.unwrap_or_else(|| match format.is_list() {
            true if is_wide => Depth::F64,
            true => Depth::F32,
            false => format.depth_for(origin.and_then(|origin| origin.depth)),
        });
        let keeps_white = format.is_pnm() && format != FileFormat::Pbm && self.depth.is_none();
        let white = origin.and_then(|origin| origin.metadata.as_ref()?.white);
        let white = white.filter(|_| keeps_white).and_then(|white| white.try_into().ok());
        let greatest = white.map_or(f64::INFINITY, f64::from);
        let nodata = self.nodata.map(f64::from_bits);
        if let Some(value) = nodata.filter(|&value| !depth.holds(value) || value > greatest) {
            let error = fault(format!("its {depth} values cannot hold {value} for missing data"));
            return Err(error.with_help("choose another value, or a depth that holds this one"));
        }
        Ok(Plan { format, depth, white })
    }

    /// What the file will hold, and the caveats.
    fn metadata(&self, (samples, origin): Item<'_>, plan: Plan) -> (Metadata, Vec<String>) {
        let mut metadata = origin.metadata.as_deref().cloned().unwrap_or_default();
        if self.strips {
            metadata = metadata.stripped();
        }
        metadata.nodata = self.nodata.map(f64::from_bits).or(metadata.nodata);
        let caveats = metadata.fit(plan.format, samples.shape, plan.depth);
        (metadata, if self.strips { Vec::new() } else { caveats })
    }

    fn store(
        &self,
        items: &[Item<'_>],
        path: &Path,
        out: Option<&mut dyn Write>,
    ) -> Result<Losses> {
        let store = |plan: Plan| {
            let range = plan.white.map(|white| (0, white.into())).or(plan.depth.range());
            let losses = items.iter().map(|(samples, _)| samples.losses(plan.depth, range));
            let losses = losses.fold(Losses::within(range), |sum, more| sum + more);
            let content = &mut |out: &mut dyn Write| self.encode(items, plan, out);
            match out {
                Some(out) => atomic::stream(out, content),
                None => atomic::write(path, content),
            }?;
            Ok(losses)
        };
        self.plan(items, path).and_then(store).map_err(about("write", path))
    }

    fn encode(&self, items: &[Item<'_>], plan: Plan, out: &mut dyn Write) -> Result<()> {
        let Plan { format, depth, .. } = plan;
        if let (&[item], false) = (items, format.is_list()) {
            let (metadata, _) = self.metadata(item, plan);
            let is_planar = format == FileFormat::Exr || metadata.stack.is_some();
            let layout = if is_planar { Layout::Planar } else { Layout::Interleaved };
            let mut write = |samples: Samples<'_>| self.encode_one(samples, &metadata, plan, out);
            return with_stored(item.0, depth, layout, &mut write);
        }
        cimg::encode_header(items.len(), depth, out)?;
        let compresses = format == FileFormat::CompressedCimg;
        let mut write = |samples: Samples<'_>| cimg::encode(samples, compresses, out);
        items.iter().try_for_each(|item| with_stored(item.0, depth, Layout::Planar, &mut write))
    }

    #[cfg(feature = "image")]
    fn encode_one(
        &self,
        samples: Samples<'_>,
        metadata: &Metadata,
        Plan { format, white, .. }: Plan,
        out: &mut dyn Write,
    ) -> Result<()> {
        use super::{exr, gif, jpeg, npy, pictures, png, pnm, tiff, webp};

        match format {
            FileFormat::Png => png::encode(samples, metadata, out),
            FileFormat::Jpeg => jpeg::encode(samples, metadata, self.quality, out),
            FileFormat::Tiff => tiff::encode(samples, metadata, out),
            FileFormat::WebP => webp::encode(samples, metadata, out),
            FileFormat::Gif => gif::encode(samples, metadata, out),
            FileFormat::Bmp => pictures::encode_bmp(samples, metadata, out),
            FileFormat::Exr => exr::encode(samples, metadata, out),
            FileFormat::Npy => npy::encode(samples, out),
            _ => pnm::encode(samples, format, white, out),
        }
    }

    #[cfg(not(feature = "image"))]
    fn encode_one(
        &self,
        _: Samples<'_>,
        _: &Metadata,
        plan: Plan,
        _: &mut dyn Write,
    ) -> Result<()> {
        Err(plan.format.left_out())
    }
}

fn items(rasters: &[Raster]) -> Vec<Item<'_>> {
    rasters.iter().map(|raster| (raster.samples(), &raster.origin)).collect()
}

/// Hands `write` the values in this type and layout, which takes a copy only if they have another.
fn with_stored(
    samples: Samples<'_>,
    depth: Depth,
    layout: Layout,
    write: &mut dyn FnMut(Samples<'_>) -> Result<()>,
) -> Result<()> {
    match samples.is_stored(depth, layout) {
        true => write(Samples { layout, ..samples }),
        false => write(samples.converted(depth, layout)?.samples()),
    }
}
