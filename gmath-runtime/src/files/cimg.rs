//! G'MIC's `.cimg` lists: a line with the count, the number type and the byte order, then for each
//! image a line with its shape, and its planar values. A `#length` after a shape marks zlib data.

use std::{borrow::Cow, io::Write};

use super::{
    Depth, FileFormat, Raster, admit, depth::Endian, fault, layout::no_such_page, samples::Samples,
    truncated,
};
use crate::{Result, image::count};

const LONGEST_LINE: usize = 256;
/// A type whose values take a bit each in files of G'MIC 3, and a byte each in older ones.
const BOOL: &str = "bool";

/// The names of each number type, first the one that every version of G'MIC reads.
const TYPES: &[(Depth, &[&str])] = &[
    (Depth::U8, &["unsigned_char", "uchar", "uint8", BOOL]),
    (Depth::U16, &["unsigned_short", "ushort", "uint16"]),
    (Depth::U32, &["unsigned_int", "uint", "uint32"]),
    (Depth::U64, &["unsigned_int64", "uint64", "unsigned_long", "ulong"]),
    (Depth::I8, &["char", "int8"]),
    (Depth::I16, &["short", "int16"]),
    (Depth::I32, &["int", "int32"]),
    (Depth::I64, &["int64", "long"]),
    (Depth::F32, &["float", "float32"]),
    (Depth::F64, &["double", "float64"]),
];

#[derive(Clone, Copy)]
struct Header {
    images: usize,
    depth: Depth,
    endian: Endian,
    is_packed: bool,
}

/// Takes the next line that is not a comment.
fn line<'a>(bytes: &mut &'a [u8]) -> Result<Cow<'a, str>> {
    loop {
        let end = bytes.iter().take(LONGEST_LINE).position(|&byte| byte == b'\n');
        let end = end.ok_or_else(|| match bytes.len() {
            ..LONGEST_LINE => truncated(),
            _ => fault("an image's header is missing"),
        })?;
        let line = &bytes[..end];
        *bytes = &bytes[end + 1..];
        if !line.starts_with(b"#") {
            return Ok(String::from_utf8_lossy(line));
        }
    }
}

fn header(line: &str) -> Option<Header> {
    let mut words = line.split_whitespace();
    let images = words.next()?.parse().ok()?;
    let name = words.next()?.to_ascii_lowercase();
    let &(depth, _) = TYPES.iter().find(|(_, names)| names.contains(&name.as_str()))?;
    let endian = match words.next().map(str::to_ascii_lowercase) {
        None => Endian::Little,
        Some(order) if order.starts_with("little") => Endian::Little,
        Some(order) if order.starts_with("big") => Endian::Big,
        Some(_) => return None,
    };
    Some(Header { images, depth, endian, is_packed: name == BOOL })
}

pub(super) fn recognises(mut start: &[u8]) -> bool {
    line(&mut start).is_ok_and(|line| header(&line).is_some())
}

/// An image's shape, and the length of its data if that is compressed.
fn entry(line: &str) -> Option<([usize; 4], Option<usize>)> {
    let (sizes, length) = match line.split_once('#') {
        Some((sizes, length)) => (sizes, Some(length.trim().parse().ok()?)),
        None => (line, None),
    };
    let sizes: Option<Vec<_>> = sizes.split_whitespace().map(|size| size.parse().ok()).collect();
    Some((sizes?.try_into().ok()?, length))
}

fn unexpected(line: &str) -> crate::Error {
    fault(format!("`{line}` is not a header of a .cimg file"))
}

/// A page is an image of the list, or a slice if the list has only one.
pub(super) fn decode(mut bytes: &[u8], page: Option<usize>) -> Result<Vec<Raster>> {
    let first = line(&mut bytes)?;
    let header = header(&first).ok_or_else(|| unexpected(&first))?;
    let mut rasters = match images(bytes, Header { is_packed: false, ..header }) {
        Err(_) if header.is_packed => images(bytes, header),
        rasters => rasters,
    }?;
    match (page, rasters.len()) {
        (None, _) => Ok(rasters),
        (_, 1) => Ok(vec![rasters.swap_remove(0).page(page)?]),
        (Some(page), count) if page < count => Ok(vec![rasters.swap_remove(page)]),
        (Some(page), count) => Err(no_such_page(page, count)),
    }
}

fn images(mut bytes: &[u8], header: Header) -> Result<Vec<Raster>> {
    let Header { images, depth, endian, is_packed } = header;
    let mut unpacked = 0;
    let decode_image = |_| {
        let line = line(&mut bytes)?;
        let (shape, compressed) = entry(&line).ok_or_else(|| unexpected(&line))?;
        let values = count(shape)?;
        let length =
            if is_packed { values.div_ceil(8) } else { values.saturating_mul(depth.bytes()) };
        // An empty image has no data, whatever its line says.
        let compressed = compressed.filter(|_| values > 0);
        // Plain values need no limit, as the file's own length bounds them.
        if compressed.is_some() || length > bytes.len() {
            unpacked += admit(shape)?;
            admit([unpacked, 1, 1, 1])?;
        }
        let stored = bytes.split_off(..compressed.unwrap_or(length)).ok_or_else(truncated)?;
        let stored = match compressed {
            Some(_) => Cow::Owned(inflate(stored, length)?),
            None => Cow::Borrowed(stored),
        };
        let mut raster = Raster::planar(shape, depth)?;
        if is_packed {
            unpack(&stored, raster.bytes_mut());
        } else {
            raster.bytes_mut().copy_from_slice(&stored);
            endian.reorder(raster.bytes_mut(), depth.bytes());
        }
        raster.metadata_mut().format = compressed.map(|_| FileFormat::CompressedCimg);
        Ok(raster)
    };
    (0..images).map(decode_image).collect()
}

/// The first value is a byte's highest bit, but a last byte that is not full has its values lowest.
fn unpack(bits: &[u8], values: &mut [u8]) {
    for (byte, values) in bits.iter().zip(values.chunks_mut(8)) {
        values.iter_mut().rev().enumerate().for_each(|(bit, value)| *value = byte >> bit & 1);
    }
}

pub(super) fn encode_header(images: usize, depth: Depth, out: &mut dyn Write) -> Result<()> {
    let name = TYPES.iter().find(|(of, _)| *of == depth).map(|(_, names)| names[0]);
    let name = name.ok_or_else(|| fault(format!(".cimg has no type for {depth}")))?;
    let order = if Endian::NATIVE == Endian::Big { "big" } else { "little" };
    writeln!(out, "{images} {name} {order}_endian").map_err(fault)
}

/// Writes one image of the list, from planar values.
pub(super) fn encode(samples: Samples<'_>, compresses: bool, out: &mut dyn Write) -> Result<()> {
    let [w, h, d, s] = samples.shape;
    let (mark, bytes) = if compresses && !samples.bytes.is_empty() {
        let compressed = deflate(samples.bytes)?;
        (format!(" #{}", compressed.len()), Cow::Owned(compressed))
    } else {
        (String::new(), Cow::Borrowed(samples.bytes))
    };
    writeln!(out, "{w} {h} {d} {s}{mark}").and_then(|()| out.write_all(&bytes)).map_err(fault)
}

#[cfg(feature = "image")]
fn inflate(compressed: &[u8], length: usize) -> Result<Vec<u8>> {
    use std::io::Read;

    let mut plain = Vec::new();
    // Asking for a byte more makes the decoder reach the checksum.
    let mut decoder = flate2::bufread::ZlibDecoder::new(compressed).take(length as u64 + 1);
    match decoder.read_to_end(&mut plain).map_err(fault)? {
        read if read == length => Ok(plain),
        _ => Err(fault(format!("an image does not unpack to the {length} bytes of its shape"))),
    }
}

#[cfg(feature = "image")]
fn deflate(plain: &[u8]) -> Result<Vec<u8>> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(plain).and_then(|()| encoder.finish()).map_err(fault)
}

#[cfg(not(feature = "image"))]
fn inflate(_: &[u8], _: usize) -> Result<Vec<u8>> {
    Err(FileFormat::CompressedCimg.left_out())
}

#[cfg(not(feature = "image"))]
fn deflate(_: &[u8]) -> Result<Vec<u8>> {
    Err(FileFormat::CompressedCimg.left_out())
}
