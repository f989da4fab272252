//! PBM, PGM, PPM and PAM.

use std::io::{BufRead, Read, Write};

use image::{
    ImageDecoder,
    codecs::pnm::{PnmDecoder, SampleEncoding},
};

use super::{
    Depth, FileFormat, Raster,
    depth::Endian,
    failed, fault,
    layout::Pages,
    pictures::{blank, broken, still, widened},
    samples::{Samples, TASK},
};
use crate::Result;

/// A file may hold several pictures, one after the other.
pub(super) fn decode(source: &mut dyn BufRead, page: Option<usize>) -> Result<Raster> {
    let mut pages = Pages::new(page);
    while !pages.is_complete()
        && let Some(magic) = next_magic(source)?
    {
        let picture = picture(&mut magic.chain(&mut *source))?;
        pages.push(|| Ok(picture))?;
    }
    pages.into_volume()
}

/// The two bytes that start the next picture, if there is one.
fn next_magic(source: &mut dyn BufRead) -> Result<Option<[u8; 2]>> {
    let bytes = source.bytes().skip_while(|byte| byte.as_ref().is_ok_and(u8::is_ascii_whitespace));
    Ok(match bytes.take(2).collect::<Result<Vec<_>, _>>().map_err(failed)?[..] {
        [b'P', kind @ b'1'..=b'7'] => Some([b'P', kind]),
        _ => None,
    })
}

fn picture(source: &mut dyn Read) -> Result<Raster> {
    let decoder = PnmDecoder::new(source).map_err(broken)?;
    let white = decoder.header().maximal_sample();
    let colour = decoder.color_type();
    let full = if colour.bytes_per_pixel() > colour.channel_count() { 65535 } else { 255 };
    let is_binary = decoder.header().subtype().sample_encoding() == SampleEncoding::Binary;
    let mut raster = if white > 1 && is_binary {
        let mut raster = blank(&decoder)?;
        decoder.into_inner().0.read_exact(raster.bytes_mut()).map_err(failed)?;
        let width = raster.depth().bytes();
        Endian::Big.reorder(raster.bytes_mut(), width);
        raster
    } else if white > 1 && white < full {
        // The decoder stretches values to the full range, which can be undone exactly.
        let (stretched, scale) = (still(decoder)?, f64::from(white) / f64::from(full));
        stretched.map(stretched.depth(), |value| value * scale)?
    } else {
        still(decoder)?
    };
    raster.metadata_mut().white = Some(white).filter(|&white| white > 1 && white < full);
    Ok(raster)
}

pub(super) fn encode(
    samples: Samples<'_>,
    format: FileFormat,
    white: Option<u16>,
    out: &mut dyn Write,
) -> Result<()> {
    const TUPLES: [&str; 4] = ["GRAYSCALE", "GRAYSCALE_ALPHA", "RGB", "RGB_ALPHA"];
    let [width, height, _, count] = samples.shape;
    let most = white.unwrap_or(samples.depth.white() as u16);
    let header = match (format, count) {
        (FileFormat::Pbm, _) => {
            let bits = bits(samples.bytes, width)?;
            return write!(out, "P4\n{width} {height}\n")
                .and_then(|()| out.write_all(&bits))
                .map_err(fault);
        }
        (FileFormat::Ppm, 1) => return encode(widened(samples, 3)?.samples(), format, white, out),
        (FileFormat::Pam, _) => {
            let sizes = format!("WIDTH {width}\nHEIGHT {height}\nDEPTH {count}\nMAXVAL {most}");
            format!("P7\n{sizes}\nTUPLTYPE {}\nENDHDR\n", TUPLES[count - 1])
        }
        (_, 1) => format!("P5\n{width} {height}\n{most}\n"),
        _ => format!("P6\n{width} {height}\n{most}\n"),
    };
    out.write_all(header.as_bytes()).map_err(fault)?;
    if (samples.depth, white) == (Depth::U8, None) {
        return out.write_all(samples.bytes).map_err(fault);
    }
    for part in samples.bytes.chunks(TASK) {
        let part: Vec<u8> = if samples.depth == Depth::U8 {
            part.iter().map(|&value| value.min(most as u8)).collect()
        } else {
            let values = part.as_chunks().0.iter().map(|&pair| u16::from_ne_bytes(pair));
            values.flat_map(|value| value.min(most).to_be_bytes()).collect()
        };
        out.write_all(&part).map_err(fault)?;
    }
    Ok(())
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
