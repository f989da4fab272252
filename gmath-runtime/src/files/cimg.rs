//! G'MIC's `.cimg` lists: a line with the count, the number type and the byte order, then for each
//! image a line with its shape, and its planar values. A `#length` after a shape marks zlib data.

use std::borrow::Cow;

use super::{Depth, Losses, admit, buffer, depth::Endian, fault, truncated};
use crate::{Image, Result, image::count};

const LONGEST_LINE: usize = 256;

/// The names of each number type, first the one that every version of G'MIC reads.
const TYPES: &[(Depth, &[&str])] = &[
    (Depth::U8, &["unsigned_char", "uchar", "uint8", "bool"]),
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

struct Header {
    images: usize,
    depth: Depth,
    endian: Endian,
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
    let endian = match words.next() {
        None | Some("little_endian") => Endian::Little,
        Some("big_endian") => Endian::Big,
        Some(_) => return None,
    };
    Some(Header { images, depth, endian })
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

pub(super) fn decode(mut bytes: &[u8]) -> Result<Vec<Image>> {
    let unexpected = |line: &str| fault(format!("`{line}` is not a header of a .cimg file"));
    let first = line(&mut bytes)?;
    let Header { images, depth, endian } = header(&first).ok_or_else(|| unexpected(&first))?;
    let mut unpacked = 0;
    let decode_image = |_| {
        let line = line(&mut bytes)?;
        let (shape, compressed) = entry(&line).ok_or_else(|| unexpected(&line))?;
        let length = count(shape)?.saturating_mul(depth.bytes());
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
        let mut image = Image::new(shape)?.stored_as(depth);
        depth.decode(endian, &stored, image.data_mut());
        Ok(image)
    };
    (0..images).map(decode_image).collect()
}

pub(super) fn encode(
    images: &[Image],
    depth: Depth,
    compress: bool,
    losses: &mut Losses,
) -> Result<Vec<u8>> {
    let name = TYPES.iter().find(|(of, _)| *of == depth).map(|(_, names)| names[0]);
    let name = name.ok_or_else(|| fault(format!(".cimg has no type for {depth}")))?;
    let room = |image: &Image| LONGEST_LINE + image.data().len() * depth.bytes();
    let mut out = buffer(images.iter().map(room).sum())?;
    out.extend(format!("{} {name} little_endian\n", images.len()).bytes());
    for image in images {
        let [w, h, d, s] = image.shape();
        let values = image.data().iter().copied();
        if compress && !image.data().is_empty() {
            let mut plain = buffer(room(image))?;
            depth.encode(Endian::Little, values, losses, &mut plain);
            let compressed = deflate(&plain)?;
            out.extend(format!("{w} {h} {d} {s} #{}\n", compressed.len()).bytes());
            out.extend(compressed);
        } else {
            out.extend(format!("{w} {h} {d} {s}\n").bytes());
            depth.encode(Endian::Little, values, losses, &mut out);
        }
    }
    Ok(out)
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
pub(super) fn deflate(plain: &[u8]) -> Result<Vec<u8>> {
    use std::io::Write;

    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(plain).and_then(|()| encoder.finish()).map_err(fault)
}

#[cfg(not(feature = "image"))]
fn inflate(_: &[u8], _: usize) -> Result<Vec<u8>> {
    Err(super::format::Format::CompressedCimg.left_out())
}

#[cfg(not(feature = "image"))]
fn deflate(_: &[u8]) -> Result<Vec<u8>> {
    Err(super::format::Format::CompressedCimg.left_out())
}
