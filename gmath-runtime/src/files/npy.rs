//! NumPy's `.npy` arrays.

use std::io::{BufRead, Read, Write};

use super::{
    Depth, Raster, admit,
    depth::{Endian, Family},
    failed, fault,
    samples::{Layout, Samples},
    truncated,
};
use crate::Result;

const MAGIC: &[u8; 6] = b"\x93NUMPY";

/// What the dictionary at the start of a file says.
struct Header {
    depth: Depth,
    endian: Endian,
    is_fortran: bool,
    sizes: Vec<usize>,
}

impl Header {
    fn read(source: &mut dyn BufRead) -> Result<Self> {
        let (mut start, mut length) = ([0; MAGIC.len() + 2], [0; 4]);
        source.read_exact(&mut start).map_err(failed)?;
        let length_bytes = match start[MAGIC.len()] {
            1 => 2,
            2 | 3 => 4,
            version => return Err(fault(format!("version {version} of .npy cannot be read"))),
        };
        source.read_exact(&mut length[..length_bytes]).map_err(failed)?;
        let (length, mut text) = (u32::from_le_bytes(length), Vec::new());
        if source.take(length.into()).read_to_end(&mut text).map_err(failed)? < length as usize {
            return Err(truncated());
        }
        Self::parse(&String::from_utf8_lossy(&text))
    }

    /// From a Python literal such as `{'descr': '<f4', 'fortran_order': False, 'shape': (2, 3), }`.
    fn parse(text: &str) -> Result<Self> {
        let text = text.replace(char::is_whitespace, "").replace('"', "'");
        let wrong = |key: &str| fault(format!("its header has no proper `{key}`"));
        let after = |key: &str| {
            text.split_once(&format!("'{key}':")).map(|(_, rest)| rest).ok_or_else(|| wrong(key))
        };
        let Some(name) = between(after("descr")?, '\'', '\'') else {
            return Err(fault("its values are records, not plain real numbers"));
        };
        let (depth, endian) = number_type(name)
            .ok_or_else(|| fault(format!("its type '{name}' is not a plain real number")))?;
        let is_fortran = match after("fortran_order")? {
            rest if rest.starts_with("True") => true,
            rest if rest.starts_with("False") => false,
            _ => return Err(wrong("fortran_order")),
        };
        let shape = after("shape")?;
        let sizes = between(shape, '(', ')').or_else(|| between(shape, '[', ']'));
        // Python 2 wrote an `L` after long integers.
        let size = |size: &str| size.trim_end_matches('L').parse().ok();
        let sizes = sizes.and_then(|sizes| sizes.split_terminator(',').map(size).collect());
        Ok(Self { depth, endian, is_fortran, sizes: sizes.ok_or_else(|| wrong("shape"))? })
    }
}

/// What lies between `open`, with which the text must start, and `close`.
fn between(text: &str, open: char, close: char) -> Option<&str> {
    Some(text.strip_prefix(open)?.split_once(close)?.0)
}

pub(super) fn decode(source: &mut dyn BufRead) -> Result<Raster> {
    let Header { depth, endian, is_fortran, sizes } = Header::read(source)?;
    let shape = match sizes[..] {
        [width] => [width, 1, 1, 1],
        [height, width] => [width, height, 1, 1],
        [height, width, channels] => [width, height, 1, channels],
        [slices, height, width, channels] => [width, height, slices, channels],
        ref other => {
            return Err(fault(format!("an array of shape {other:?} is not an image")).with_help(
                "the axes are (height, width), (height, width, channels) or \
                 (depth, height, width, channels)",
            ));
        }
    };
    admit(shape)?;
    let mut raster = Raster::interleaved(shape, depth)?;
    source.read_exact(raster.bytes_mut()).map_err(failed)?;
    endian.reorder(raster.bytes_mut(), depth.bytes());
    if !is_fortran {
        return Ok(raster);
    }
    let [width, height, slices, _] = raster.shape();
    let strides = [slices * height, slices, 1, slices * height * width];
    raster.samples().gathered(shape, strides, Layout::Planar)
}

/// From a byte order, a letter and a count of bytes, such as `<f4`.
fn number_type(name: &str) -> Option<(Depth, Endian)> {
    let endian = match name.chars().next()? {
        '<' => Endian::Little,
        '>' => Endian::Big,
        _ => Endian::NATIVE,
    };
    let (letter, bytes) = name.trim_start_matches(['<', '>', '|', '=']).split_at_checked(1)?;
    let family = match letter {
        "b" | "u" => Family::Unsigned,
        "i" => Family::Signed,
        "f" => Family::Float,
        _ => return None,
    };
    Some((Depth::of(family, bytes.parse().ok()?)?, endian))
}

pub(super) fn encode(samples: Samples<'_>, out: &mut dyn Write) -> Result<()> {
    const VERSION: &[u8] = &[1, 0];
    /// With the magic and this length before it, the values start at a multiple of 64.
    const HEADER_BYTES: u16 = 182;
    let depth = samples.depth;
    let shape = match samples.shape {
        [width, height, 1, 1] => format!("{height}, {width}"),
        [width, height, 1, channels] => format!("{height}, {width}, {channels}"),
        [width, height, slices, channels] => format!("{slices}, {height}, {width}, {channels}"),
    };
    let letter = match depth.family() {
        Family::Unsigned => 'u',
        Family::Signed => 'i',
        Family::Float => 'f',
    };
    let order = match Endian::NATIVE {
        _ if depth.bytes() == 1 => '|',
        Endian::Little => '<',
        Endian::Big => '>',
    };
    let descr = format!("{order}{letter}{}", depth.bytes());
    let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    let header = format!("{header:0$}\n", usize::from(HEADER_BYTES) - 1);
    let parts = [MAGIC, VERSION, &HEADER_BYTES.to_le_bytes(), header.as_bytes(), samples.bytes];
    parts.iter().try_for_each(|part| out.write_all(part)).map_err(fault)
}
