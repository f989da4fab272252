//! PBM, PGM, PPM and PAM.

use image::{ImageDecoder, codecs::pnm::PnmDecoder};

use super::{
    Depth, Losses,
    depth::Endian,
    fault,
    format::Format,
    layout::Pages,
    pictures::{broken, still},
};
use crate::{Image, Result};

/// A file may hold several pictures, one after the other.
pub(super) fn decode(mut bytes: &[u8]) -> Result<Image> {
    let mut pages = Pages::default();
    while let [b'P', b'1'..=b'7', ..] = bytes {
        pages.push(page(&mut bytes)?)?;
        bytes = bytes.trim_ascii_start();
    }
    pages.into_volume()
}

fn page(bytes: &mut &[u8]) -> Result<Image> {
    let decoder = PnmDecoder::new(bytes).map_err(broken)?;
    let white = u16::try_from(decoder.header().maximal_sample()).map_err(fault)?;
    let colour = decoder.color_type();
    let full = if colour.bytes_per_pixel() > colour.channel_count() { u16::MAX } else { 255 };
    let mut image = still(decoder)?;
    if white > 1 && white < full {
        // The decoder stretches values to the full range, which can be undone exactly.
        let scale = f64::from(white) / f64::from(full);
        let shrink = |value: &mut f32| *value = (f64::from(*value) * scale).round() as f32;
        image.data_mut().iter_mut().for_each(shrink);
        image.origin.white = Some(white);
    }
    Ok(image)
}

pub(super) fn encode(
    image: &Image,
    format: Format,
    depth: Depth,
    white: Option<u16>,
    losses: &mut Losses,
) -> Result<Vec<u8>> {
    const TUPLES: [&str; 4] = ["GRAYSCALE", "GRAYSCALE_ALPHA", "RGB", "RGB_ALPHA"];
    let [width, height, _, count] = image.shape();
    let full = if depth == Depth::U8 { 255 } else { u16::MAX };
    let white = white.filter(|_| format != Format::Pbm).unwrap_or(full);
    losses.range = Some((0, white.into()));
    let channels =
        if (format, count) == (Format::Ppm, 1) { vec![0, 0, 0] } else { image.all_channels() };
    let samples = image.interleaved(&channels, depth, Endian::Big, losses)?;
    let (header, samples) = match (format, channels.len()) {
        (Format::Pbm, _) => (format!("P4\n{width} {height}\n"), bits(&samples, width)?),
        (Format::Pam, _) => {
            let sizes = format!("WIDTH {width}\nHEIGHT {height}\nDEPTH {count}\nMAXVAL {white}");
            (format!("P7\n{sizes}\nTUPLTYPE {}\nENDHDR\n", TUPLES[count - 1]), samples)
        }
        (_, 1) => (format!("P5\n{width} {height}\n{white}\n"), samples),
        _ => (format!("P6\n{width} {height}\n{white}\n"), samples),
    };
    Ok([header.as_bytes(), &samples].concat())
}

/// Rows of bits, in which 1 is black.
fn bits(samples: &[u8], width: usize) -> Result<Vec<u8>> {
    if let Some(grey) = samples.iter().find(|&&sample| sample != 0 && sample != 255) {
        let error = fault(format!("PBM holds only 0 and 255, and the image has {grey}"));
        return Err(error.with_help("PGM holds greys"));
    }
    let byte = |pixels: &[u8]| {
        pixels.iter().enumerate().map(|(at, &pixel)| u8::from(pixel == 0) << (7 - at)).sum()
    };
    Ok(samples.chunks(width).flat_map(|row| row.chunks(8).map(byte)).collect())
}
