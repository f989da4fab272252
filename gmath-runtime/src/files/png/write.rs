//! Writes a slice as a PNG picture, and several as an animation.

use std::{borrow::Cow, io::Write};

use png::{
    BitDepth, ColorType, Compression, EncodingError, Filter, Info, PixelDimensions,
    chunk::ChunkType,
};

use super::XMP_KEYWORD;
use crate::{
    Depth, Result,
    files::{Metadata, depth::Endian, fault, metadata::Resolution, samples::Samples},
};

/// After a keyword: not compressed, no method, no language and no title.
const PLAIN_TEXT: &[u8] = &[0; 4];

pub(in crate::files) fn encode(
    samples: Samples<'_>,
    metadata: &Metadata,
    out: &mut dyn Write,
) -> Result<()> {
    write(samples, metadata, out).map_err(fault)
}

fn write(
    samples: Samples<'_>,
    metadata: &Metadata,
    out: &mut dyn Write,
) -> Result<(), EncodingError> {
    use ColorType::{Grayscale, GrayscaleAlpha, Rgb, Rgba};
    let [width, height, count, channels] = samples.shape;
    let mut info = Info::with_size(width as u32, height as u32);
    info.color_type = [Grayscale, GrayscaleAlpha, Rgb, Rgba][channels - 1];
    info.bit_depth = if samples.depth == Depth::U8 { BitDepth::Eight } else { BitDepth::Sixteen };
    info.icc_profile = metadata.profile.as_deref().map(Cow::Borrowed);
    info.pixel_dims = metadata.resolution.map(pixel_dimensions);
    let timing = metadata.animation.clone().unwrap_or_default();

    let mut encoder = png::Encoder::with_info(out, info)?;
    encoder.set_compression(Compression::Fast);
    encoder.set_filter(Filter::Adaptive);
    if count > 1 {
        encoder.set_animated(count as u32, timing.plays)?;
    }
    let mut writer = encoder.write_header()?;
    for (kind, content) in metadata.colour_space.iter().chain(&metadata.texts) {
        writer.write_chunk(ChunkType(*kind), content)?;
    }
    if let Some(exif) = &metadata.exif {
        writer.write_chunk(png::chunk::eXIf, &exif.to_block())?;
    }
    if let Some(xmp) = &metadata.xmp {
        writer.write_chunk(png::chunk::iTXt, &[XMP_KEYWORD, PLAIN_TEXT, xmp].concat())?;
    }
    for (slice, seconds) in samples.slices().zip(timing.seconds()) {
        if count > 1 {
            let (ticks, rate) = fraction(seconds);
            writer.set_frame_delay(ticks, rate)?;
        }
        let mut bytes = Cow::Borrowed(slice.bytes);
        if samples.depth == Depth::U16 {
            Endian::Big.reorder(bytes.to_mut(), 2);
        }
        writer.write_image_data(&bytes)?;
    }
    writer.finish()
}

fn pixel_dimensions(resolution: Resolution) -> PixelDimensions {
    let ([xppu, yppu], unit) = match resolution.in_metre() {
        Some(counts) => (counts, png::Unit::Meter),
        None => (resolution.in_shorts().0.map(u32::from), png::Unit::Unspecified),
    };
    PixelDimensions { xppu, yppu, unit }
}

/// A delay as two numbers of 16 bits: exactly, if it came from such, and else to the second.
fn fraction(seconds: f64) -> (u16, u16) {
    let ticks = |rate: u16| seconds * f64::from(rate);
    let is_exact = |&rate: &u16| {
        ticks(rate) <= u16::MAX.into() && (ticks(rate) - ticks(rate).round()).abs() < 1e-9
    };
    let rate = [1000].into_iter().chain(1..=u16::MAX).find(is_exact).unwrap_or(1);
    (ticks(rate).round() as u16, rate)
}
