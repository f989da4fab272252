//! Reads the pages of a TIFF file.

use std::{
    io::{Cursor, ErrorKind},
    ops::Range,
};

use image::metadata::Orientation;
use tiff::{
    TiffError, TiffUnsupportedError,
    decoder::{ChunkType, Decoder, Limits},
    tags::{
        ByteOrder, CompressionMethod, PhotometricInterpretation as Photometric, SampleFormat, Tag,
    },
};

use super::colours;
use crate::{
    Depth, Error, Image, Result,
    files::{
        admit,
        depth::{Endian, Family},
        fault,
        layout::Pages,
        truncated,
    },
    watch::zeroed,
};

type File = Decoder<Cursor<Vec<u8>>>;

/// The bit of `NewSubfileType` that marks a smaller copy of another page.
const THUMBNAIL: u32 = 1;
const ASSOCIATED_ALPHA: u16 = 1;
const LOWEST_BIT_FIRST: u16 = 2;

fn broken(error: TiffError) -> Error {
    match error {
        TiffError::IoError(why) if why.kind() == ErrorKind::UnexpectedEof => truncated(),
        TiffError::UnsupportedError(TiffUnsupportedError::UnsupportedCompressionMethod(method)) => {
            let name = match method.to_u16() {
                2 | 3 => "Group 3 fax",
                6 => "old-style JPEG",
                34925 => "LZMA",
                50000 => "Zstandard",
                50001 => "WebP",
                number => &format!("number {number}"),
            };
            fault(format!("its compression, {name}, cannot be read"))
        }
        _ => fault(error),
    }
}

pub(in crate::files) fn decode(bytes: Vec<u8>) -> Result<Image> {
    let mut limits = Limits::default();
    limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(bytes.len());
    let mut file = Decoder::new(Cursor::new(bytes)).map_err(broken)?.with_limits(limits);
    let description = file.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let stack = description.lines().find_map(|line| line.strip_prefix("images="));
    if let Some(count) = stack.filter(|&count| count != "1" && !file.more_images()) {
        return Err(fault(format!("it is an ImageJ stack of {count} images in a single page")));
    }
    if description.replace(' ', "").contains("\"truncated\":true") {
        return Err(fault("it is a stack whose slices after the first have no pages"));
    }
    let (mut pages, mut thumbnail) = (Pages::default(), None);
    let mut has_pages = false;
    for index in 0.. {
        if number::<u32>(&mut file, Tag::NewSubfileType)?.unwrap_or(0) & THUMBNAIL == 0 {
            pages.push(page(&mut file, index)?)?;
            has_pages = true;
        } else {
            thumbnail.get_or_insert(index);
        }
        if !file.more_images() {
            break;
        }
        file.next_image().map_err(broken)?;
    }
    if let Some(index) = thumbnail.filter(|_| !has_pages) {
        file.seek_to_image(index).map_err(broken)?;
        pages.push(page(&mut file, index)?)?;
    }
    pages.into_volume()
}

fn number<T: TryFrom<u64>>(file: &mut File, tag: Tag) -> Result<Option<T>> {
    file.find_tag_unsigned(tag).map_err(broken)
}

fn numbers<T: TryFrom<u64>>(file: &mut File, tag: Tag) -> Result<Vec<T>> {
    Ok(file.find_tag_unsigned_vec(tag).map_err(broken)?.unwrap_or_default())
}

fn page(file: &mut File, index: usize) -> Result<Image> {
    let photometric = number(file, Tag::PhotometricInterpretation)?.and_then(Photometric::from_u16);
    if matches!(photometric, Some(Photometric::RGB | Photometric::RGBPalette | Photometric::CMYK)) {
        declare_grey(file, index)?;
    }
    let bits = file.colortype().map_err(broken)?.bit_depth();
    let chunks = chunks(file)?;
    let is_reversed = number(file, Tag::FillOrder)? == Some(LOWEST_BIT_FIRST)
        && number(file, Tag::Compression)? != Some(CompressionMethod::ModernJPEG.to_u16());
    let reversed = if is_reversed { &chunks[..] } else { &[] };
    reverse_bits(file, reversed);
    let mut image = samples(file, bits)?;
    // Another page may share these chunks.
    reverse_bits(file, reversed);
    let white = image.stored_depth().and_then(Depth::range).map_or(1.0, |(_, most)| most as f32);
    match photometric {
        Some(Photometric::RGBPalette) => {
            colours::look_up(&mut image, &numbers(file, Tag::ColorMap)?)?;
        }
        _ if bits < 8 => {
            let scale = white / f32::from((1_u8 << bits) - 1);
            image.data_mut().iter_mut().for_each(|value| *value = (*value * scale).round());
        }
        Some(Photometric::CMYK) => colours::from_inks(&mut image, white)?,
        Some(Photometric::YCbCr) => colours::from_luma_and_chroma(&mut image, white),
        Some(Photometric::IccLab) => return Err(fault("its colours are L*a*b*")),
        _ => {}
    }
    if numbers::<u16>(file, Tag::ExtraSamples)? == [ASSOCIATED_ALPHA] {
        colours::divide_by_alpha(&mut image, white);
    }
    let profile = file.get_tag_u8_vec(Tag::IccProfile).ok();
    image.origin.profile = profile.map(Into::into);
    let orientation =
        number(file, Tag::Orientation).ok().flatten().and_then(Orientation::from_exif);
    image.oriented(orientation.unwrap_or(Orientation::NoTransforms))
}

/// Where the page's strips or tiles lie, in order and without overlap.
fn chunks(file: &mut File) -> Result<Vec<Range<usize>>> {
    let (starts, lengths) = match file.get_chunk_type() {
        ChunkType::Strip => (Tag::StripOffsets, Tag::StripByteCounts),
        ChunkType::Tile => (Tag::TileOffsets, Tag::TileByteCounts),
    };
    let mut places: Vec<(usize, usize)> =
        numbers(file, starts)?.into_iter().zip(numbers(file, lengths)?).collect();
    places.sort_unstable();
    let is_plain = number(file, Tag::Compression)?
        .is_none_or(|method: u16| method == CompressionMethod::None.to_u16());
    let (size, mut reached, mut chunks) = (file.inner().get_ref().len(), 0, Vec::new());
    for (start, length) in places {
        let end = start.saturating_add(length);
        // Writers often overstate the last plain strip, and the decoder notices if it is short.
        if end > size && !is_plain {
            return Err(truncated());
        }
        let start = start.clamp(reached, size);
        reached = end.clamp(start, size);
        chunks.push(start..reached);
    }
    Ok(chunks)
}

/// The decoder knows only the usual order of bits.
fn reverse_bits(file: &mut File, chunks: &[Range<usize>]) {
    let bytes = file.inner().get_mut();
    for chunk in chunks {
        bytes[chunk.clone()].iter_mut().for_each(|byte| *byte = byte.reverse_bits());
    }
}

/// Relabels the page, in our copy of the file, as plain bands. The decoder refuses palettes and
/// drops the extra channels of a colour page, but hands bands over as they are.
fn declare_grey(file: &mut File, index: usize) -> Result<()> {
    let little = file.byte_order() == ByteOrder::LittleEndian;
    let short = |value: u16| if little { value.to_le_bytes() } else { value.to_be_bytes() };
    let directory = file.ifd_pointer().map_or(0, |pointer| pointer.0 as usize);
    let bytes = file.inner().get_mut();
    let is_big = bytes.get(2..4) == Some(&short(43));
    let (count_bytes, entry_bytes, value_at) = if is_big { (8, 20, 12) } else { (2, 12, 8) };
    let entries = bytes.get_mut(directory.saturating_add(count_bytes)..).unwrap_or_default();
    let wanted = [Tag::PhotometricInterpretation.to_u16(), tiff::tags::Type::SHORT.to_u16()];
    let wanted = wanted.map(short).concat();
    let mut entries = entries.chunks_exact_mut(entry_bytes);
    if let Some(entry) = entries.find(|entry| entry[..2] == wanted[..2])
        && entry.starts_with(&wanted)
    {
        entry[value_at..][..2].copy_from_slice(&short(Photometric::BlackIsZero.to_u16()));
    }
    file.seek_to_image(index).map_err(broken)
}

/// The page's numbers, as they are stored.
fn samples(file: &mut File, bits: u8) -> Result<Image> {
    let (width, height) = file.dimensions().map_err(broken)?;
    let (width, height) = (width as usize, height as usize);
    let channels = usize::from(file.colortype().map_err(broken)?.num_samples());
    let shape = [width, height, 1, channels];
    admit(shape)?;
    let layout = file.image_buffer_layout().map_err(broken)?;
    let family = match layout.sample_format {
        SampleFormat::Int => Family::Signed,
        SampleFormat::IEEEFP => Family::Float,
        SampleFormat::Uint | SampleFormat::Void => Family::Unsigned,
        _ => return Err(fault("its samples are complex numbers, or of an unknown kind")),
    };
    let depth = match bits {
        1 | 2 | 4 => Some(Depth::U8),
        8 | 16 | 32 | 64 => Depth::of(family, usize::from(bits / 8)),
        _ => None,
    };
    let depth = depth.ok_or_else(|| fault(format!("samples of {bits} bits cannot be read")))?;
    if layout.planes > 1 && bits >= 8 && file.get_chunk_type() == ChunkType::Tile {
        return planar_tiles(file, shape, depth);
    }
    let mut bytes = zeroed(layout.complete_len)?;
    file.read_image_bytes(&mut bytes).map_err(broken)?;
    if bits < 8 {
        bytes = unpack(&bytes, bits, width * channels / layout.planes.max(1));
    }
    if layout.planes > 1 {
        let mut image = Image::new(shape)?.stored_as(depth);
        depth.decode(Endian::NATIVE, &bytes, image.data_mut());
        Ok(image)
    } else {
        Image::from_interleaved(shape, depth, Endian::NATIVE, &bytes)
    }
}

/// The decoder can read these only one by one, as it misjudges the padding after the first plane.
fn planar_tiles(file: &mut File, shape: [usize; 4], depth: Depth) -> Result<Image> {
    let [width, height, ..] = shape;
    let (tile_width, tile_height) = file.chunk_dimensions();
    let mut image = Image::new(shape)?.stored_as(depth);
    let mut index = 0;
    for plane in image.data_mut().chunks_mut(width * height) {
        for band in plane.chunks_mut(width.saturating_mul(tile_height as usize)) {
            for left in (0..width).step_by(tile_width as usize) {
                let mut tile = file.read_chunk(index).map_err(broken)?;
                let columns = file.chunk_data_dimensions(index).0 as usize;
                let tile = tile.as_buffer(0);
                let rows = tile.as_bytes().chunks(columns * depth.bytes());
                for (row, bytes) in band.chunks_mut(width).zip(rows) {
                    depth.decode(Endian::NATIVE, bytes, &mut row[left..]);
                }
                index += 1;
            }
        }
    }
    Ok(image)
}

/// A byte for each sample, from rows of `row` samples that are padded to whole bytes.
fn unpack(bytes: &[u8], bits: u8, row: usize) -> Vec<u8> {
    let bits = usize::from(bits);
    let sample = |bytes: &[u8], at: usize| bytes[at * bits / 8] << (at * bits % 8) >> (8 - bits);
    let rows = bytes.chunks_exact((row * bits).div_ceil(8).max(1));
    rows.flat_map(|bytes| (0..row).map(move |at| sample(bytes, at))).collect()
}
