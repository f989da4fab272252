//! NumPy's `.npy` arrays.

use std::io::{BufRead, Write};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::{
    Depth, Raster, admit,
    depth::{Endian, Family},
    failed, fault,
    samples::{Layout, Samples},
};
use crate::Result;

pub(super) fn decode(source: &mut dyn BufRead) -> Result<Raster> {
    let header = NpyHeader::from_reader(&mut *source).map_err(failed)?;
    let (depth, endian) = number_type(&header.dtype()).ok_or_else(|| {
        fault(format!("its type {} is not a plain real number", header.dtype().descr()))
    })?;
    let size = |&size: &u64| usize::try_from(size).unwrap_or(usize::MAX);
    let shape = match header.shape().iter().map(size).collect::<Vec<_>>()[..] {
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
    if header.order() == Order::C {
        return Ok(raster);
    }
    let [width, height, slices, _] = raster.shape();
    let strides = [slices * height, slices, 1, slices * height * width];
    raster.samples().gathered(shape, strides, Layout::Planar)
}

fn number_type(dtype: &DType) -> Option<(Depth, Endian)> {
    let DType::Plain(plain) = dtype else { return None };
    let family = match plain.type_char() {
        TypeChar::Bool | TypeChar::Uint => Family::Unsigned,
        TypeChar::Int => Family::Signed,
        TypeChar::Float => Family::Float,
        _ => return None,
    };
    let endian = if plain.endianness() == Endianness::Big { Endian::Big } else { Endian::Little };
    Some((Depth::of(family, plain.num_bytes()?)?, endian))
}

pub(super) fn encode(samples: Samples<'_>, out: &mut dyn Write) -> Result<()> {
    const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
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
    let parts = [MAGIC, &HEADER_BYTES.to_le_bytes(), header.as_bytes(), samples.bytes];
    parts.iter().try_for_each(|part| out.write_all(part)).map_err(fault)
}
