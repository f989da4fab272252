//! PNG, JPEG, WebP, BMP and GIF, by way of the `image` crate.

use std::io::{Cursor, ErrorKind};

use image::{
    AnimationDecoder, ExtendedColorType, Frames, ImageDecoder, ImageEncoder, ImageError,
    codecs::{bmp, gif, jpeg, png, webp},
    metadata::Orientation,
};

use super::{Depth, Losses, admit, depth::Endian, fault, format::Format, layout::Pages, truncated};
use crate::{Error, Image, Result, watch::zeroed};

pub(super) fn broken(error: ImageError) -> Error {
    match error {
        ImageError::IoError(why) if why.kind() == ErrorKind::UnexpectedEof => truncated(),
        _ => fault(error.to_string().trim_end()),
    }
}

/// What a header says.
struct Heading {
    shape: [usize; 4],
    profile: Option<Vec<u8>>,
    orientation: Orientation,
}

impl Heading {
    fn read(decoder: &mut impl ImageDecoder) -> Result<Self> {
        let (width, height) = decoder.dimensions();
        let channels = decoder.color_type().channel_count();
        let shape = [width as usize, height as usize, 1, channels.into()];
        admit(shape)?;
        let profile = decoder.icc_profile().map_err(broken)?;
        Ok(Self { shape, profile, orientation: decoder.orientation().map_err(broken)? })
    }

    fn apply(self, mut image: Image) -> Result<Image> {
        image.origin.profile = self.profile.map(Into::into);
        image.oriented(self.orientation)
    }
}

pub(super) fn still(mut decoder: impl ImageDecoder) -> Result<Image> {
    let heading = Heading::read(&mut decoder)?;
    let colour = decoder.color_type();
    let wide = colour.bytes_per_pixel() > colour.channel_count();
    let mut bytes = zeroed(usize::try_from(decoder.total_bytes()).map_err(fault)?)?;
    decoder.read_image(&mut bytes).map_err(broken)?;
    let depth = if wide { Depth::U16 } else { Depth::U8 };
    let image = Image::from_interleaved(heading.shape, depth, Endian::NATIVE, &bytes)?;
    heading.apply(image)
}

/// The frames as a volume, with alpha only if some pixel uses it.
fn animation(heading: Heading, frames: Frames<'_>) -> Result<Image> {
    let mut pages = Pages::default();
    for frame in frames {
        let frame = frame.map_err(broken)?.into_buffer();
        let shape = [frame.width() as usize, frame.height() as usize, 1, 4];
        pages.push(Image::from_interleaved(shape, Depth::U8, Endian::NATIVE, &frame)?)?;
    }
    let mut volume = pages.into_volume()?;
    if volume.data()[3 * volume.pixel_count()..].iter().all(|&alpha| alpha == 255.0) {
        volume.keep_channels(3)?;
    }
    heading.apply(volume)
}

pub(super) fn decode_png(bytes: &[u8]) -> Result<Image> {
    const END: &[u8] = b"IEND\xae\x42\x60\x82";
    let mut decoder = png::PngDecoder::new(Cursor::new(bytes)).map_err(broken)?;
    let heading = Heading::read(&mut decoder)?;
    if !bytes.windows(END.len()).rev().any(|window| window == END) {
        Err(truncated())
    } else if decoder.is_apng().map_err(broken)? {
        animation(heading, decoder.apng().map_err(broken)?.into_frames())
    } else {
        still(decoder)
    }
}

pub(super) fn decode_jpeg(bytes: &[u8]) -> Result<Image> {
    let mut decoder = jpeg::JpegDecoder::new(Cursor::new(bytes)).map_err(broken)?;
    Heading::read(&mut decoder)?;
    // The decoder would paint what is missing grey.
    if jpeg_ends(bytes) { still(decoder) } else { Err(truncated()) }
}

/// Whether an end marker follows, other than inside a segment such as a thumbnail's.
fn jpeg_ends(mut bytes: &[u8]) -> bool {
    loop {
        let skip = match *bytes {
            [] => return false,
            [0xff, 0xd9, ..] => return true,
            [0xff, 0xc0..=0xcf | 0xda..=0xfe, high, low, ..] => {
                2 + usize::from(u16::from_be_bytes([high, low]))
            }
            _ => 1,
        };
        bytes = bytes.get(skip..).unwrap_or_default();
    }
}

pub(super) fn decode_webp(bytes: &[u8]) -> Result<Image> {
    if let [_, _, _, _, a, b, c, d, ref rest @ ..] = *bytes
        && rest.len() < u32::from_le_bytes([a, b, c, d]) as usize
    {
        return Err(truncated());
    }
    let mut decoder = webp::WebPDecoder::new(Cursor::new(bytes)).map_err(broken)?;
    if decoder.has_animation() {
        animation(Heading::read(&mut decoder)?, decoder.into_frames())
    } else {
        still(decoder)
    }
}

pub(super) fn decode_bmp(bytes: &[u8]) -> Result<Image> {
    still(bmp::BmpDecoder::new(Cursor::new(bytes)).map_err(broken)?)
}

pub(super) fn decode_gif(bytes: &[u8]) -> Result<Image> {
    let mut decoder = gif::GifDecoder::new(Cursor::new(bytes)).map_err(broken)?;
    // A frame states a size of its own, which may pass the screen's.
    let mut limits = image::Limits::no_limits();
    limits.max_alloc = Some(3 * super::MOST_VALUES as u64);
    decoder.set_limits(limits).map_err(broken)?;
    animation(Heading::read(&mut decoder)?, decoder.into_frames())
}

pub(super) fn encode(
    image: &Image,
    format: Format,
    depth: Depth,
    quality: u8,
    losses: &mut Losses,
) -> Result<Vec<u8>> {
    let channels = match (format, image.shape()[3]) {
        (Format::WebP, 1) => vec![0, 0, 0],
        (Format::WebP | Format::Bmp, 2) => vec![0, 0, 0, 1],
        _ => image.all_channels(),
    };
    let mut samples = image.interleaved(&image.all_channels(), depth, Endian::NATIVE, losses)?;
    if channels != image.all_channels() {
        // A value that is stored three times is lost only once.
        samples = image.interleaved(&channels, depth, Endian::NATIVE, &mut { *losses })?;
    }
    let colour = {
        use ExtendedColorType::*;
        let types =
            if depth == Depth::U8 { [L8, La8, Rgb8, Rgba8] } else { [L16, La16, Rgb16, Rgba16] };
        types[channels.len() - 1]
    };
    let picture = Picture { image, samples, colour };
    let mut out = Vec::new();
    match format {
        Format::Png => picture.write(png::PngEncoder::new(&mut out)),
        Format::Jpeg => picture.write(jpeg::JpegEncoder::new_with_quality(&mut out, quality)),
        Format::WebP => picture.write(webp::WebPEncoder::new_lossless(&mut out)),
        Format::Bmp => picture.write(bmp::BmpEncoder::new(&mut out)),
        _ => Err(fault(format!("{format} cannot be written"))),
    }?;
    Ok(out)
}

struct Picture<'a> {
    image: &'a Image,
    samples: Vec<u8>,
    colour: ExtendedColorType,
}

impl Picture<'_> {
    fn write(&self, mut encoder: impl ImageEncoder) -> Result<()> {
        if let Some(profile) = self.image.profile_for(self.colour.channel_count().into()) {
            // This fails only for a format without profiles.
            _ = encoder.set_icc_profile(profile.to_vec());
        }
        let [width, height, ..] = self.image.shape().map(|size| size as u32);
        encoder.write_image(&self.samples, width, height, self.colour).map_err(broken)
    }
}
