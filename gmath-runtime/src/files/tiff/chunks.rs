//! From a page's strips or tiles to its samples, as they are stored.

use std::borrow::Cow;

use super::{
    DIFFERENCES, FLOAT_DIFFERENCES,
    codecs::{Codec, decompress},
    page::Page,
};
use crate::{
    Result,
    files::{
        Raster,
        depth::{Endian, Family},
        fault,
        samples::Layout,
        tag::Tag,
        truncated,
    },
    limits::zeroed,
    parallel,
};

pub(super) fn samples(page: &Page<'_>, file: &[u8]) -> Result<Raster> {
    let Page { width, height, channels, depth, chunk: [chunk_width, chunk_height], .. } = *page;
    let either = |strips, tiles| {
        page.tags.counts(if page.tags.fields.contains_key(&tiles) { tiles } else { strips })
    };
    let starts = either(Tag::STRIP_OFFSETS, Tag::TILE_OFFSETS);
    let lengths = either(Tag::STRIP_BYTE_COUNTS, Tag::TILE_BYTE_COUNTS);
    let (across, down) = (width.div_ceil(chunk_width), height.div_ceil(chunk_height));
    let wanted = across * down * (channels / page.chunk_channels());
    if starts.len() < wanted {
        return Err(fault(format!("a page has {} of its {wanted} strips or tiles", starts.len())));
    }
    let data = |index: usize| match (starts[index], lengths.get(index)) {
        (0, _) | (_, Some(0)) if wanted > 1 || starts[index] == 0 => Ok(None),
        // Writers often misstate the length of a plain strip, and a short one shows as it is read.
        (start, Some(&length @ 1..)) if page.codec != Codec::None => {
            file.get(start..start.saturating_add(length)).ok_or_else(truncated).map(Some)
        }
        (start, _) => file.get(start..).ok_or_else(truncated).map(Some),
    };

    let layout = if page.is_planar { Layout::Planar } else { Layout::Interleaved };
    let mut raster = Raster::new([width, height, 1, channels], depth, layout)?;
    let pixel = page.chunk_channels() * depth.bytes();
    let planes = raster.bytes_mut().chunks_mut(width * height * pixel);
    let bands = planes.flat_map(|plane| plane.chunks_mut(width * chunk_height * pixel));
    parallel::try_map(bands.enumerate(), |(band, out)| {
        let plane = band / down;
        if !page.is_tiled {
            return chunk(page, data(band)?, plane, out);
        }
        let mut tile = zeroed(out.len() / width * chunk_width)?;
        for column in 0..across {
            chunk(page, data(band * across + column)?, plane, &mut tile)?;
            for (to, from) in out.chunks_mut(width * pixel).zip(tile.chunks(chunk_width * pixel)) {
                let to = &mut to[column * chunk_width * pixel..];
                let length = to.len().min(from.len());
                to[..length].copy_from_slice(&from[..length]);
            }
        }
        Ok(())
    })?;
    Ok(raster)
}

/// Fills `out` with the first rows of a strip or tile, which a sparse file may have left out.
fn chunk(page: &Page<'_>, data: Option<&[u8]>, plane: usize, out: &mut [u8]) -> Result<()> {
    let (size, width) = (page.depth.bytes(), page.chunk[0]);
    let Some(data) = data else {
        let blank = &mut [0; 8][..size];
        page.depth.encode(&[page.nodata().unwrap_or(0.0)], blank);
        out.chunks_exact_mut(size).for_each(|value| value.copy_from_slice(blank));
        return Ok(());
    };
    let mut data = Cow::Borrowed(data);
    let row = width * page.chunk_channels();
    let rows = out.len() / size / row;
    if page.has_reversed_bits {
        // Plain data runs to the end of the file. Padded to blocks of chroma, it has 18 values a pixel at most.
        let length =
            if page.codec == Codec::None { out.len().saturating_mul(18) } else { data.len() };
        data = data.iter().take(length).map(|byte| byte.reverse_bits()).collect();
    }
    if page.subsampling != [1, 1] && (plane > 0 || !page.is_planar) {
        return subsampled(page, &data, rows, out);
    }
    if page.bits != 8 * size {
        let packed_row = (row * page.bits).div_ceil(8);
        let mut packed = zeroed(rows * packed_row)?;
        decompress(page, &data, width, &mut packed)?;
        let pairs = packed.chunks(packed_row).zip(out.chunks_mut(row * size));
        pairs.for_each(|(packed, out)| unpack(page, packed, out));
        return Ok(());
    }
    decompress(page, &data, width, out)?;
    for row in out.chunks_mut(row * size) {
        if page.predictor == FLOAT_DIFFERENCES {
            undo_float_differences(row, page.chunk_channels(), size);
            continue;
        }
        page.endian.reorder(row, size);
        if page.predictor == DIFFERENCES {
            undo_differences(row, page.chunk_channels(), size);
        }
    }
    Ok(())
}

/// Widens a row of samples that start at the highest bit.
fn unpack(page: &Page<'_>, packed: &[u8], out: &mut [u8]) {
    let (bits, size) = (page.bits as u32, page.depth.bytes());
    let is_signed = page.depth.family() == Family::Signed;
    let (mut bytes, mut window, mut held) = (packed.iter(), 0_u64, 0);
    for value in out.chunks_exact_mut(size) {
        while held < bits {
            window |= u64::from(bytes.next().copied().unwrap_or(0)) << (56 - held);
            held += 8;
        }
        let number = match is_signed {
            true => (window.cast_signed() >> (64 - bits)).cast_unsigned(),
            false => window >> (64 - bits),
        };
        (window, held) = (window << bits, held - bits);
        value.copy_from_slice(&number.to_le_bytes()[..size]);
    }
    Endian::Little.reorder(out, size);
}

fn undo_differences(row: &mut [u8], channels: usize, size: usize) {
    macro_rules! sum {
        ($type:ty) => {{
            let values = row.as_chunks_mut().0;
            for at in channels..values.len() {
                let [left, own] = [values[at - channels], values[at]].map(<$type>::from_ne_bytes);
                values[at] = left.wrapping_add(own).to_ne_bytes();
            }
        }};
    }
    match size {
        1 => sum!(u8),
        2 => sum!(u16),
        4 => sum!(u32),
        _ => sum!(u64),
    }
}

/// The row holds differences of bytes: the highest byte of every value, then the next, and so on.
fn undo_float_differences(row: &mut [u8], channels: usize, size: usize) {
    undo_differences(row, channels, 1);
    let planes = row.to_vec();
    for (byte, plane) in planes.chunks(row.len() / size).enumerate() {
        row.chunks_exact_mut(size).zip(plane).for_each(|(value, &part)| value[byte] = part);
    }
    Endian::Big.reorder(row, size);
}

/// Gives each pixel the chroma of its block. A plane holds one value for each block; otherwise a
/// block is its lumas, row by row, and then its two chromas.
fn subsampled(page: &Page<'_>, data: &[u8], rows: usize, out: &mut [u8]) -> Result<()> {
    let ([across, down], size, width) = (page.subsampling, page.depth.bytes(), page.chunk[0]);
    let (blocks, lumas) = (width.div_ceil(across), across * down);
    let block = if page.is_planar { 1 } else { lumas + 2 };
    let mut stored = zeroed(blocks * rows.div_ceil(down) * block * size)?;
    decompress(page, data, blocks, &mut stored)?;
    page.endian.reorder(&mut stored, size);
    for (at, pixel) in out.chunks_exact_mut(page.chunk_channels() * size).enumerate() {
        let (x, y) = (at % width, at / width);
        let values = &stored[(y / down * blocks + x / across) * block * size..];
        let luma = if page.is_planar { 0 } else { y % down * across + x % across };
        for (value, place) in pixel.chunks_exact_mut(size).zip([luma, lumas, lumas + 1]) {
            value.copy_from_slice(&values[place * size..][..size]);
        }
    }
    Ok(())
}
