//! What the formats that the `image` crate decodes have in common, and BMP.

use std::io::{Cursor, ErrorKind, Write};

use image::{ExtendedColorType, Frames, ImageDecoder, ImageEncoder, ImageError, codecs::bmp};

use super::{
    Depth, Metadata, Raster, admit, fault,
    layout::Pages,
    metadata::{Animation, Resolution},
    samples::{Layout, Samples},
    truncated,
};
use crate::{Error, Result};

/// Where a BMP file has the size of its header, and its pixels per metre across and down.
const BMP_HEADER_SIZE: usize = 14;
const BMP_RESOLUTION: usize = 38;
/// The size of the oldest BMP header that has a resolution.
const BMP_INFO_HEADER: u32 = 40;
/// What most programs write for a resolution that they do not know: 72 and 96 to the inch.
const BMP_FILLERS: [u32; 4] = [2834, 2835, 3779, 3780];

pub(super) fn broken(error: ImageError) -> Error {
    match error {
        ImageError::IoError(why) if why.kind() == ErrorKind::UnexpectedEof => truncated(),
        _ => fault(error.to_string().trim_end()),
    }
}

/// The shape that a header announces, if that is within the limit.
pub(super) fn announced(decoder: &impl ImageDecoder) -> Result<[usize; 4]> {
    let (width, height) = decoder.dimensions();
    let shape = [width as usize, height as usize, 1, decoder.color_type().channel_count().into()];
    admit(shape).map(|_| shape)
}

/// Room for the picture.
pub(super) fn blank(decoder: &impl ImageDecoder) -> Result<Raster> {
    let colour = decoder.color_type();
    let is_wide = colour.bytes_per_pixel() > colour.channel_count();
    Raster::interleaved(announced(decoder)?, if is_wide { Depth::U16 } else { Depth::U8 })
}

pub(super) fn still(decoder: impl ImageDecoder) -> Result<Raster> {
    let mut raster = blank(&decoder)?;
    decoder.read_image(raster.bytes_mut()).map_err(broken)?;
    Ok(raster)
}

/// The frames as a volume, and their timing unless one alone is wanted.
pub(super) fn animation(
    mut frames: Frames<'_>,
    plays: u32,
    page: Option<usize>,
) -> Result<(Raster, Option<Animation>)> {
    let (mut pages, mut delays) = (Pages::new(page), Vec::new());
    while !pages.is_complete()
        && let Some(frame) = frames.next().transpose().map_err(broken)?
    {
        let (milliseconds, parts) = frame.delay().numer_denom_ms();
        delays.push(f64::from(milliseconds) / f64::from(parts) / 1000.0);
        pages.push(|| {
            let pixels = frame.buffer();
            let shape = [pixels.width() as usize, pixels.height() as usize, 1, 4];
            let mut raster = Raster::interleaved(shape, Depth::U8)?;
            raster.bytes_mut().copy_from_slice(pixels);
            Ok(raster)
        })?;
    }
    let volume = without_unused_alpha(pages.into_volume()?)?;
    let timing = (volume.shape()[2] > 1).then_some(Animation { delays, plays });
    Ok((volume, timing))
}

/// From interleaved RGBA.
pub(super) fn without_unused_alpha(raster: Raster) -> Result<Raster> {
    let ([width, height, slices, _], bytes) = (raster.shape(), raster.depth().bytes());
    let is_opaque = |pixel: &[u8]| pixel[3 * bytes..].iter().all(|&byte| byte == u8::MAX);
    if !raster.bytes().chunks(4 * bytes).all(is_opaque) {
        return Ok(raster);
    }
    let strides = Layout::Interleaved.strides(raster.shape());
    raster.samples().gathered([width, height, slices, 3], strides, Layout::Interleaved)
}

/// Interleaved grey or colour as RGB, or as RGBA that is opaque unless it has alpha.
pub(super) fn widened(samples: Samples<'_>, channels: usize) -> Result<Raster> {
    let ([width, height, slices, given], size) = (samples.shape, samples.depth.bytes());
    let mut raster = Raster::interleaved([width, height, slices, channels], samples.depth)?;
    let sources = match given {
        1 => [Some(0), Some(0), Some(0), None],
        2 => [0, 0, 0, 1].map(Some),
        3 => [Some(0), Some(1), Some(2), None],
        _ => [0, 1, 2, 3].map(Some),
    };
    let pixels = raster.bytes_mut().chunks_exact_mut(channels * size);
    for (to, from) in pixels.zip(samples.bytes.chunks_exact(given * size)) {
        for (value, source) in to.chunks_exact_mut(size).zip(sources) {
            for (at, byte) in value.iter_mut().enumerate() {
                *byte = source.map_or(u8::MAX, |source| from[source * size + at]);
            }
        }
    }
    Ok(raster)
}

/// Encodes one slice of bytes.
pub(super) fn write_with(encoder: impl ImageEncoder, samples: Samples<'_>) -> Result<()> {
    use ExtendedColorType::{L8, La8, Rgb8, Rgba8};
    let [width, height, _, channels] = samples.shape;
    let colour = [L8, La8, Rgb8, Rgba8][channels - 1];
    encoder.write_image(samples.bytes, width as u32, height as u32, colour).map_err(broken)
}

pub(super) fn decode_bmp(bytes: &[u8]) -> Result<Raster> {
    let mut raster = still(bmp::BmpDecoder::new(Cursor::new(bytes)).map_err(broken)?)?;
    let number = |at: usize| Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?));
    if number(BMP_HEADER_SIZE) >= Some(BMP_INFO_HEADER)
        && let (Some(across), Some(down)) = (number(BMP_RESOLUTION), number(BMP_RESOLUTION + 4))
        && !BMP_FILLERS.contains(&across)
    {
        raster.metadata_mut().resolution = Resolution::per_metre([across, down]);
    }
    Ok(raster)
}

pub(super) fn encode_bmp(
    samples: Samples<'_>,
    metadata: &Metadata,
    out: &mut dyn Write,
) -> Result<()> {
    if samples.shape[3] == 2 {
        return encode_bmp(widened(samples, 4)?.samples(), metadata, out);
    }
    let mut file = Vec::new();
    write_with(bmp::BmpEncoder::new(&mut file), samples)?;
    if let Some(counts) = metadata.resolution.and_then(Resolution::in_metre) {
        file[BMP_RESOLUTION..][..8].copy_from_slice(counts.map(u32::to_le_bytes).as_flattened());
    }
    out.write_all(&file).map_err(fault)
}
