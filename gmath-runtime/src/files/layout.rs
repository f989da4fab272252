//! Between planar images and the way that files lay pixels out.

use image::metadata::Orientation;

use super::{Depth, Losses, admit, buffer, depth::Endian, fault, truncated};
use crate::{Image, Result};

/// Pixels that are converted at a time, so that they stay in the cache.
const BLOCK: usize = 1024;

impl Image {
    /// From numbers in which a pixel's channels lie together.
    pub(crate) fn from_interleaved(
        shape: [usize; 4],
        depth: Depth,
        endian: Endian,
        bytes: &[u8],
    ) -> Result<Self> {
        let count = crate::image::count(shape)?;
        let bytes = bytes.get(..count.saturating_mul(depth.bytes())).ok_or_else(truncated)?;
        let mut image = Self::new(shape)?.stored_as(depth);
        if count == 0 {
            return Ok(image);
        }
        let channels = shape[3];
        let mut values = vec![0.0; count.min(BLOCK.saturating_mul(channels))];
        for (block, bytes) in bytes.chunks(values.len() * depth.bytes()).enumerate() {
            depth.decode(endian, bytes, &mut values);
            for (channel, plane) in image.data_mut().chunks_mut(count / channels).enumerate() {
                let pixels = values.chunks_exact(channels);
                plane[block * BLOCK..].iter_mut().zip(pixels).for_each(|(to, p)| *to = p[channel]);
            }
        }
        Ok(image)
    }

    /// The numbers of these channels, those of a pixel together.
    pub(crate) fn interleaved(
        &self,
        channels: &[usize],
        depth: Depth,
        endian: Endian,
        losses: &mut Losses,
    ) -> Result<Vec<u8>> {
        let pixels = self.pixel_count();
        let mut out = buffer(pixels * channels.len() * depth.bytes())?;
        let data = self.data();
        let pixel = |at| channels.iter().map(move |channel| data[channel * pixels + at]);
        depth.encode(endian, (0..pixels).flat_map(pixel), losses, &mut out);
        Ok(out)
    }

    pub(crate) fn all_channels(&self) -> Vec<usize> {
        (0..self.shape()[3]).collect()
    }

    pub(super) fn pixel_count(&self) -> usize {
        self.shape()[..3].iter().product()
    }

    /// Drops the channels after the first `channels`.
    pub(super) fn keep_channels(&mut self, channels: usize) -> Result<()> {
        let [width, height, slices, _] = self.shape();
        let data = self.data()[..self.pixel_count() * channels].to_vec();
        self.replace_pixels(Self::from_planar([width, height, slices, channels], data)?);
        Ok(())
    }

    /// The colour profile, if it describes a file of so many channels.
    pub(super) fn profile_for(&self, channels: usize) -> Option<&[u8]> {
        let space: &[u8] = if channels < 3 { b"GRAY" } else { b"RGB " };
        self.origin.profile.as_deref().filter(|profile| profile.get(16..20) == Some(space))
    }

    /// Turns the image the way up that a viewer shows.
    pub(super) fn oriented(mut self, orientation: Orientation) -> Result<Self> {
        let (transpose, mirror_x, mirror_y) = match orientation {
            Orientation::NoTransforms => return Ok(self),
            Orientation::FlipHorizontal => (false, true, false),
            Orientation::Rotate180 => (false, true, true),
            Orientation::FlipVertical => (false, false, true),
            Orientation::Rotate90FlipH => (true, false, false),
            Orientation::Rotate90 => (true, false, true),
            Orientation::Rotate270FlipH => (true, true, true),
            Orientation::Rotate270 => (true, true, false),
        };
        let [width, height, slices, channels] = self.shape();
        let (across, down) = if transpose { (height, width) } else { (width, height) };
        let mut turned = Self::new([across, down, slices, channels])?;
        for (row, values) in turned.data_mut().chunks_mut(across.max(1)).enumerate() {
            let plane = &self.data()[row / down * width * height..];
            for (column, value) in values.iter_mut().enumerate() {
                let (x, y) = if transpose { (row % down, column) } else { (column, row % down) };
                let x = if mirror_x { width - 1 - x } else { x };
                let y = if mirror_y { height - 1 - y } else { y };
                *value = plane[y * width + x];
            }
        }
        self.replace_pixels(turned);
        Ok(self)
    }
}

/// Gathers a file's pages or frames into a volume.
#[derive(Default)]
pub(super) struct Pages(Vec<Image>);

impl Pages {
    pub(super) fn push(&mut self, page: Image) -> Result<()> {
        let describe = |page: &Image| {
            let [width, height, _, channels] = page.shape();
            format!("{width}x{height} with {channels} channels")
        };
        let number = self.0.len() + 1;
        if let Some(first) = self.0.first().filter(|first| first.shape() != page.shape()) {
            return Err(fault(format!(
                "its pages do not make a volume: page 1 is {}, and page {number} is {}",
                describe(first),
                describe(&page)
            )));
        }
        let [width, height, _, channels] = page.shape();
        admit([width, height, number, channels])?;
        self.0.push(page);
        Ok(())
    }

    pub(super) fn into_volume(mut self) -> Result<Image> {
        let first = self.0.first().ok_or_else(|| fault("it holds no picture"))?;
        if self.0.len() > 1 && !first.data().is_empty() {
            let [width, height, _, channels] = first.shape();
            let (slices, area) = (self.0.len(), width * height);
            let mut volume = Image::new([width, height, slices, channels])?;
            for (at, plane) in volume.data_mut().chunks_mut(area).enumerate() {
                plane.copy_from_slice(&self.0[at % slices].data()[at / slices * area..][..area]);
            }
            if self.0.iter().any(|page| page.stored_depth() != first.stored_depth()) {
                self.0[0].origin.depth = Some(Depth::F32);
            }
            self.0[0].replace_pixels(volume);
        }
        Ok(self.0.swap_remove(0))
    }
}
