//! Writes an image as deflated TIFF pages.

use std::io::Cursor;

use tiff::{
    TiffResult,
    encoder::{TiffEncoder, TiffKind, TiffKindBig, TiffKindStandard},
    tags::{CompressionMethod, ExtraSamples, PhotometricInterpretation, SampleFormat, Tag, Type},
};

use crate::{
    Depth, Image, Losses, Result,
    files::{
        cimg::deflate,
        depth::{Endian, Family},
        fault,
    },
};

const STRIP_BYTES: usize = 1 << 18;
/// Beyond this, offsets of 32 bits may not reach.
const BIG_BYTES: usize = 3 << 30;

pub(in crate::files) fn encode(
    image: &Image,
    depth: Depth,
    losses: &mut Losses,
) -> Result<Vec<u8>> {
    let [width, height, _, channels] = image.shape();
    let samples = image.interleaved(&image.all_channels(), depth, Endian::NATIVE, losses)?;
    let row = width * channels * depth.bytes();
    let rows = (STRIP_BYTES / row).clamp(1, height);
    let pages = samples.chunks(row * height).map(|page| page.chunks(row * rows).map(deflate));
    let pages = pages.map(Iterator::collect).collect::<Result<Vec<_>>>()?;
    let write =
        if samples.len() > BIG_BYTES { write::<TiffKindBig> } else { write::<TiffKindStandard> };
    write(image, depth, rows, &pages).map_err(fault)
}

/// The typed encoders of `tiff` cover only some channel counts and number types, so this sets tags.
fn write<K: TiffKind>(
    image: &Image,
    depth: Depth,
    rows_per_strip: usize,
    pages: &[Vec<Vec<u8>>],
) -> TiffResult<Vec<u8>> {
    let [width, height, _, channels] = image.shape();
    let (photometric, colours) = match channels {
        3 | 4 => (PhotometricInterpretation::RGB, 3),
        _ => (PhotometricInterpretation::BlackIsZero, 1),
    };
    let extra =
        if channels <= 4 { ExtraSamples::UnassociatedAlpha } else { ExtraSamples::Unspecified };
    let format = match depth.family() {
        Family::Unsigned => SampleFormat::Uint,
        Family::Signed => SampleFormat::Int,
        Family::Float => SampleFormat::IEEEFP,
    };

    let mut out = Cursor::new(Vec::new());
    let mut file = TiffEncoder::<_, K>::new_generic(&mut out)?;
    for strips in pages {
        let mut page = file.image_directory()?;
        let (mut offsets, mut lengths) = (Vec::new(), Vec::new());
        for strip in strips {
            offsets.push(K::convert_offset(page.write_data(strip.as_slice())?)?);
            lengths.push(K::convert_offset(strip.len() as u64)?);
        }
        page.write_tag(Tag::ImageWidth, width as u32)?;
        page.write_tag(Tag::ImageLength, height as u32)?;
        page.write_tag(Tag::SamplesPerPixel, channels as u16)?;
        page.write_tag(Tag::BitsPerSample, &vec![8 * depth.bytes() as u16; channels][..])?;
        page.write_tag(Tag::SampleFormat, &vec![format.to_u16(); channels][..])?;
        page.write_tag(Tag::PhotometricInterpretation, photometric.to_u16())?;
        page.write_tag(Tag::Compression, CompressionMethod::Deflate.to_u16())?;
        page.write_tag(Tag::RowsPerStrip, rows_per_strip as u32)?;
        page.write_tag(Tag::StripOffsets, K::convert_slice(&offsets))?;
        page.write_tag(Tag::StripByteCounts, K::convert_slice(&lengths))?;
        if channels > colours {
            page.write_tag(Tag::ExtraSamples, &vec![extra.to_u16(); channels - colours][..])?;
        }
        if let Some(profile) = image.profile_for(colours) {
            let entry = page.write_entry_bytes(Type::UNDEFINED, profile)?;
            page.extend_from(&[(Tag::IccProfile, entry)].into_iter().collect());
        }
        page.finish()?;
    }
    Ok(out.into_inner())
}
