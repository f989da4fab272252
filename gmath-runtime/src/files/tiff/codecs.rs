//! The compressions of a strip or tile.

use std::io::{Cursor, Read};

use image::codecs::webp::WebPDecoder;
use weezl::{BitOrder, LzwStatus, decode::Decoder};
use zune_jpeg::{
    JpegDecoder,
    zune_core::{bytestream::ZCursor, options::DecoderOptions},
};

use super::{fax, page::Page};
use crate::{
    Result,
    files::{
        admit,
        directory::Directory,
        failed, fault,
        pictures::{broken, still},
        tag::Tag,
        truncated,
    },
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Codec {
    None,
    Fax(fax::Scheme),
    Lzw,
    Jpeg,
    Deflate,
    PackBits,
    #[cfg(feature = "tiff-zstd-lzma")]
    Lzma,
    #[cfg(feature = "tiff-zstd-lzma")]
    Zstandard,
    WebP,
}

impl Codec {
    pub(super) const DEFLATE: usize = 8;

    pub(super) fn of(tags: &Directory<'_>) -> Result<Self> {
        let is_mixed = tags.count(Tag::GROUP_3_OPTIONS).unwrap_or(0) & 1 == 1;
        let name = match tags.count(Tag::COMPRESSION).unwrap_or(1) {
            1 => return Ok(Self::None),
            2 => return Ok(Self::Fax(fax::Scheme::Huffman)),
            3 if is_mixed => return Ok(Self::Fax(fax::Scheme::Group3Mixed)),
            3 => return Ok(Self::Fax(fax::Scheme::Group3)),
            4 => return Ok(Self::Fax(fax::Scheme::Group4)),
            5 => return Ok(Self::Lzw),
            7 => return Ok(Self::Jpeg),
            Self::DEFLATE | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            #[cfg(feature = "tiff-zstd-lzma")]
            34925 => return Ok(Self::Lzma),
            #[cfg(feature = "tiff-zstd-lzma")]
            34926 | 50000 => return Ok(Self::Zstandard),
            #[cfg(not(feature = "tiff-zstd-lzma"))]
            34925 | 34926 | 50000 => {
                return Err(fault("LZMA and Zstandard need gmath's feature `tiff-zstd-lzma`"));
            }
            34927 | 50001 => return Ok(Self::WebP),
            6 => "old-style JPEG",
            9 | 10 | 34661 => "JBIG",
            32766 => "NeXT",
            32809 => "ThunderScan",
            32909 => "PixarLog",
            33003..=33005 | 34712 => "JPEG 2000",
            34676 | 34677 => "LogLuv",
            34887 => "LERC",
            34933 => "PNG",
            22610 | 34934 => "JPEG XR",
            50002 | 52546 => "JPEG XL",
            number => &format!("number {number}"),
        };
        Err(fault(format!("its compression, {name}, cannot be read")))
    }

    /// Whether the predictor's tag counts.
    pub(super) fn takes_predictor(self) -> bool {
        !matches!(self, Self::Fax(_) | Self::Jpeg | Self::WebP)
    }
}

/// Fills `out` with the first rows of a chunk that is `width` pixels wide.
pub(super) fn decompress(page: &Page<'_>, data: &[u8], width: usize, out: &mut [u8]) -> Result<()> {
    let read = |source: &mut dyn Read, out: &mut [u8]| source.read_exact(out).map_err(failed);
    match page.codec {
        Codec::None => read(&mut { data }, out),
        Codec::Fax(scheme) => fax::decode(scheme, data, width, out),
        Codec::Lzw => lzw(data, out),
        Codec::Deflate => {
            let mut decoder = flate2::bufread::ZlibDecoder::new(data);
            read(&mut decoder, out)?;
            // Asking for a byte more makes the decoder reach the checksum, if the writer left one.
            match decoder.read(&mut [0]) {
                Err(why) if why.kind() != std::io::ErrorKind::UnexpectedEof => Err(fault(why)),
                _ => Ok(()),
            }
        }
        Codec::PackBits => pack_bits(data, out).ok_or_else(truncated),
        #[cfg(feature = "tiff-zstd-lzma")]
        Codec::Lzma => {
            const MOST_KIB: u32 = 1 << 20;
            read(&mut lzma_rust2::XzReader::new_mem_limit(data, false, MOST_KIB), out)
        }
        #[cfg(feature = "tiff-zstd-lzma")]
        Codec::Zstandard => {
            read(&mut ruzstd::decoding::StreamingDecoder::new(data).map_err(fault)?, out)
        }
        Codec::Jpeg => {
            let (pixels, shape) = jpeg(page.tags.bytes(Tag::JPEG_TABLES), data)?;
            copy_picture(&pixels, shape, [width, page.chunk_channels()], out)
        }
        Codec::WebP => {
            let picture = still(WebPDecoder::new(Cursor::new(data)).map_err(broken)?)?;
            let [across, .., channels] = picture.shape();
            copy_picture(picture.bytes(), [across, channels], [width, page.chunk_channels()], out)
        }
    }
}

fn lzw(mut data: &[u8], mut out: &mut [u8]) -> Result<()> {
    // Before TIFF 6.0, codes started at the lowest bit. The first code tells which order this has.
    let mut decoder = match *data {
        [0, second, ..] if second & 1 == 1 => Decoder::new(BitOrder::Lsb, 8),
        _ => Decoder::with_tiff_size_switch(BitOrder::Msb, 8),
    };
    while !out.is_empty() {
        let step = decoder.decode_bytes(data, out);
        (data, out) = (&data[step.consumed_in..], &mut out[step.consumed_out..]);
        if !out.is_empty() && !matches!(step.status.map_err(fault)?, LzwStatus::Ok) {
            return Err(truncated());
        }
    }
    Ok(())
}

fn pack_bits(mut data: &[u8], mut out: &mut [u8]) -> Option<()> {
    while !out.is_empty() {
        let header = *data.split_off_first()? as i8;
        if header != i8::MIN {
            let run = out.split_off_mut(..out.len().min(usize::from(header.unsigned_abs()) + 1))?;
            match header {
                0.. => run.copy_from_slice(data.split_off(..run.len())?),
                _ => run.fill(*data.split_off_first()?),
            }
        }
    }
    Some(())
}

/// The components as they are stored, with the picture's width and their number.
fn jpeg(tables: Option<&[u8]>, data: &[u8]) -> Result<(Vec<u8>, [usize; 2])> {
    // The tables are a file without a picture, so its end and the chunk's start go.
    let file = match tables {
        Some([tables @ .., _, _]) => [tables, data.get(2..).ok_or_else(truncated)?].concat(),
        _ => data.to_vec(),
    };
    let options = DecoderOptions::default().set_max_width(usize::MAX).set_max_height(usize::MAX);
    // The `image` crate reads a slice too, so the two share one copy of the decoder.
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(&file[..]), options);
    decoder.decode_headers().map_err(fault)?;
    let (Some((width, height)), Some(space)) = (decoder.dimensions(), decoder.input_colorspace())
    else {
        return Err(truncated());
    };
    admit([width, height, 1, space.num_components()])?;
    decoder.set_options(options.jpeg_set_out_colorspace(space));
    Ok((decoder.decode().map_err(fault)?, [width, space.num_components()]))
}

/// From a picture of one width and number of channels to rows of another.
fn copy_picture(pixels: &[u8], from: [usize; 2], to: [usize; 2], out: &mut [u8]) -> Result<()> {
    let (rows, wanted) = (pixels.chunks((from[0] * from[1]).max(1)), out.chunks_mut(to[0] * to[1]));
    // WebP leaves out an alpha that is opaque everywhere.
    let lacks_alpha = (from[1], to[1]) == (3, 4);
    if rows.len() < wanted.len() || from[0] < to[0] || (from[1] != to[1] && !lacks_alpha) {
        return Err(fault("a strip or tile holds a picture of another shape"));
    }
    for (row, out) in rows.zip(wanted) {
        if lacks_alpha {
            let pixels = row.as_chunks().0.iter().zip(out.as_chunks_mut().0);
            pixels.for_each(|(&[red, green, blue], out)| *out = [red, green, blue, u8::MAX]);
        } else {
            out.copy_from_slice(&row[..out.len()]);
        }
    }
    Ok(())
}
