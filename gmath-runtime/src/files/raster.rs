//! Pixels that keep the number type of their file.

use std::{fmt, sync::Arc};

use bytemuck::{cast_slice, cast_slice_mut};

use super::{
    Depth, FileFormat, Metadata, Origin,
    samples::{BLOCK, Layout, Samples, TASK, view_mut},
};
use crate::{Image, Result, View, ViewMut, buffers::fresh, image::count, parallel};

/// An image in any number type, with the metadata of the file that it came from.
///
/// An [`Image`] holds `f32`. A raster holds what the file does, so an 8-bit picture takes a quarter
/// of the memory and an `f64` array keeps its digits. Formulas work on it through its views.
///
/// ```
/// use gmath_runtime::{Depth, OpenOptions, Raster, SaveOptions};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("tenth.cimg");
/// let tenth = Raster::planar([1, 1, 1, 1], Depth::F64)?.map(Depth::F64, |_| 0.1)?;
/// SaveOptions::new().save_rasters(&[tenth], &path)?;
///
/// let rasters = OpenOptions::new().open(&path)?;
/// assert_eq!(rasters[0].values(0).next(), Some(0.1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Raster {
    shape: [usize; 4],
    depth: Depth,
    layout: Layout,
    words: Words,
    pub(super) name: String,
    pub(super) origin: Origin,
}

/// Memory that is aligned for the raster's numbers. An `Image` can take over the narrow kind.
#[derive(Clone)]
enum Words {
    Narrow(Vec<f32>),
    Wide(Vec<f64>),
}

impl Raster {
    /// Zeros of shape `[width, height, depth, channels]`, with the channels of a pixel together.
    ///
    /// # Errors
    /// If the memory cannot be had.
    pub fn interleaved(shape: [usize; 4], depth: Depth) -> Result<Self> {
        Self::new(shape, depth, Layout::Interleaved)
    }

    /// Zeros of shape `[width, height, depth, channels]`, one channel after another.
    ///
    /// # Errors
    /// If the memory cannot be had.
    pub fn planar(shape: [usize; 4], depth: Depth) -> Result<Self> {
        Self::new(shape, depth, Layout::Planar)
    }

    pub(super) fn new(shape: [usize; 4], depth: Depth, layout: Layout) -> Result<Self> {
        let count = count(shape)?;
        let words = match depth.bytes() {
            8 => Words::Wide(fresh(count)?),
            bytes => Words::Narrow(fresh(count.div_ceil(4 / bytes))?),
        };
        let shape = if count == 0 { [0; 4] } else { shape };
        let origin = Origin { depth: Some(depth), metadata: None };
        Ok(Self { shape, depth, layout, words, name: String::new(), origin })
    }

    /// Zeros of another shape and type, which are saved with this raster's depth and metadata.
    ///
    /// # Errors
    /// If the memory cannot be had.
    pub fn blank(&self, shape: [usize; 4], depth: Depth) -> Result<Self> {
        Ok(Self::new(shape, depth, self.layout)?.named_after(self))
    }

    pub(super) fn named_after(self, other: &Self) -> Self {
        Self { name: other.name.clone(), origin: other.origin.clone(), ..self }
    }

    /// `[width, height, depth, channels]`.
    pub fn shape(&self) -> [usize; 4] {
        self.shape
    }

    /// The number type of the values in memory.
    pub fn depth(&self) -> Depth {
        self.depth
    }

    /// The number type of the file that it came from, which saving keeps.
    pub fn stored_depth(&self) -> Option<Depth> {
        self.origin.depth
    }

    /// What `name()` gives in a formula.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The format of the file that it came from.
    pub fn format(&self) -> Option<FileFormat> {
        self.origin.metadata.as_ref()?.format
    }

    /// The value that its file declares to stand for missing data.
    pub fn nodata(&self) -> Option<f64> {
        self.origin.metadata.as_ref()?.nodata
    }

    /// The value of white in its file: 255 for 8 bits, 4095 for 12, 1 for floats.
    pub fn white(&self) -> f64 {
        let declared = self.origin.metadata.as_ref().and_then(|metadata| metadata.white);
        declared.map_or_else(|| self.origin.depth.unwrap_or(self.depth).white(), f64::from)
    }

    /// Whether a picture of it would have the last channel as its opacity.
    pub fn has_alpha(&self) -> bool {
        let bands = self.origin.metadata.as_ref().and_then(|metadata| metadata.bands.as_ref());
        matches!(self.shape[3], 2 | 4) && bands.is_none_or(|bands| bands.ends_with_alpha())
    }

    /// The values, in the processor's byte order.
    pub fn bytes(&self) -> &[u8] {
        let bytes: &[u8] = match &self.words {
            Words::Narrow(words) => cast_slice(words),
            Words::Wide(words) => cast_slice(words),
        };
        &bytes[..self.byte_count()]
    }

    /// The values, in the processor's byte order, for changing.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        let length = self.byte_count();
        let bytes: &mut [u8] = match &mut self.words {
            Words::Narrow(words) => cast_slice_mut(words),
            Words::Wide(words) => cast_slice_mut(words),
        };
        &mut bytes[..length]
    }

    fn byte_count(&self) -> usize {
        self.shape.iter().product::<usize>() * self.depth.bytes()
    }

    /// The values of one channel, in scan order; none if there is no such channel.
    pub fn values(&self, channel: usize) -> impl Iterator<Item = f64> {
        let [step, .., plane] = self.layout.strides(self.shape);
        let pixels = if channel < self.shape[3] { self.shape[..3].iter().product() } else { 0 };
        let (bytes, depth) = (self.bytes(), self.depth);
        (0..pixels).map(move |pixel| {
            let mut value = [0.0];
            depth.decode(&bytes[(channel * plane + pixel * step) * depth.bytes()..], &mut value);
            value[0]
        })
    }

    /// A view for formulas to read.
    ///
    /// # Errors
    /// If it is empty, or holds integers of 64 bits.
    pub fn view(&self) -> Result<View<'_>> {
        Ok(self.samples().view()?.named(&self.name))
    }

    /// A view for formulas to fill.
    ///
    /// # Errors
    /// As [`view`](Self::view).
    pub fn view_mut(&mut self) -> Result<ViewMut<'_>> {
        let (length, strides) = (self.byte_count(), self.layout.strides(self.shape));
        let bytes: &mut [u8] = match &mut self.words {
            Words::Narrow(words) => cast_slice_mut(words),
            Words::Wide(words) => cast_slice_mut(words),
        };
        Ok(view_mut(&mut bytes[..length], self.depth, self.shape, strides)?.named(&self.name))
    }

    /// A copy in another number type. Integers are rounded and clamped, and NaN becomes 0 in them.
    ///
    /// # Errors
    /// If the memory cannot be had.
    pub fn convert(&self, depth: Depth) -> Result<Self> {
        Ok(self.samples().converted(depth, self.layout)?.named_after(self))
    }

    /// As [`convert`](Self::convert), with each value changed on the way.
    ///
    /// # Errors
    /// If the memory cannot be had.
    pub fn map(&self, depth: Depth, change: impl Fn(f64) -> f64 + Sync) -> Result<Self> {
        self.map_blocks(depth, &|values| {
            values.iter_mut().for_each(|value| *value = change(*value))
        })
    }

    fn map_blocks(&self, depth: Depth, change: &(dyn Fn(&mut [f64]) + Sync)) -> Result<Self> {
        Ok(self.samples().mapped(depth, change)?.named_after(self))
    }

    /// The same as an [`Image`], with the values rounded to `f32`.
    ///
    /// # Errors
    /// If the memory cannot be had.
    pub fn into_image(self) -> Result<Image> {
        let floats = self.into_stored(Depth::F32, Layout::Planar)?;
        let Words::Narrow(values) = floats.words else { unreachable!("an f32 is narrow") };
        let mut image = Image::from_planar(floats.shape, values)?;
        image.set_name(floats.name);
        image.origin = floats.origin;
        Ok(image)
    }

    pub(super) fn samples(&self) -> Samples<'_> {
        Samples { shape: self.shape, depth: self.depth, layout: self.layout, bytes: self.bytes() }
    }

    pub(super) fn into_stored(self, depth: Depth, layout: Layout) -> Result<Self> {
        match self.samples().is_stored(depth, layout) {
            true => Ok(self),
            false => Ok(self.samples().converted(depth, layout)?.named_after(&self)),
        }
    }

    /// Makes each pixel anew from its channels. The result's depth is what saving keeps.
    pub(super) fn map_pixels(
        self,
        depth: Depth,
        channels: usize,
        change: &(dyn Fn(&[f64], &mut [f64]) + Sync),
    ) -> Result<Self> {
        let ([width, height, slices, given], from) = (self.shape, self.depth);
        let old = self.into_stored(from, Layout::Interleaved)?;
        super::admit([width, height, slices, channels])?;
        let mut new = Self::interleaved([width, height, slices, channels], depth)?;
        let pixels = (BLOCK / given.max(channels)).max(1);
        let [taken, made] =
            [pixels * given.max(1) * from.bytes(), pixels * channels * depth.bytes()];
        let sources = old.bytes().chunks(TASK / BLOCK * taken);
        let targets = new.bytes_mut().chunks_mut(TASK / BLOCK * made);
        parallel::each(sources.zip(targets), |(source, target)| {
            let (mut before, mut after) = (vec![0.0; pixels * given], vec![0.0; pixels * channels]);
            for (source, target) in source.chunks(taken).zip(target.chunks_mut(made)) {
                from.decode(source, &mut before);
                let pairs = before.chunks(given).zip(after.chunks_mut(channels));
                pairs
                    .take(source.len() / from.bytes() / given)
                    .for_each(|(old, new)| change(old, new));
                depth.encode(&after, target);
            }
        });
        Ok(new)
    }

    pub(super) fn described_by(mut self, metadata: Metadata) -> Self {
        self.origin.metadata = Some(Arc::new(metadata));
        self
    }

    pub(super) fn metadata_mut(&mut self) -> &mut Metadata {
        Arc::make_mut(self.origin.metadata.get_or_insert_default())
    }
}

/// Takes over the values, without a copy.
impl From<Image> for Raster {
    fn from(image: Image) -> Self {
        let (shape, name, origin) = (image.shape(), image.name().to_owned(), image.origin.clone());
        let words = Words::Narrow(image.into_data());
        Self { shape, depth: Depth::F32, layout: Layout::Planar, words, name, origin }
    }
}

impl fmt::Debug for Raster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Raster")
            .field("name", &self.name)
            .field("shape", &self.shape)
            .field("depth", &self.depth)
            .finish_non_exhaustive()
    }
}
