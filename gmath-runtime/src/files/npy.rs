//! NumPy's `.npy` arrays.

use std::io::ErrorKind;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::{
    Depth, Losses, admit,
    depth::{Endian, Family},
    fault, truncated,
};
use crate::{Image, Result, watch::zeroed};

pub(super) fn decode(mut bytes: &[u8]) -> Result<Image> {
    let header = NpyHeader::from_reader(&mut bytes).map_err(|why| match why.kind() {
        ErrorKind::UnexpectedEof => truncated(),
        _ => fault(why),
    })?;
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
    let count = admit(shape)?;
    if bytes.len() / depth.bytes() < count {
        return Err(truncated());
    }
    if header.order() == Order::C {
        return Image::from_interleaved(shape, depth, endian, bytes);
    }
    let mut values = zeroed(count)?;
    depth.decode(endian, bytes, &mut values);
    let mut image = Image::new(shape)?.stored_as(depth);
    let [width, height, slices, _] = shape;
    for (row, out) in image.data_mut().chunks_mut(width.max(1)).enumerate() {
        let (y, z, channel) = (row % height, row / height % slices, row / height / slices);
        for (x, value) in out.iter_mut().enumerate() {
            *value = values[z + slices * (y + height * (x + width * channel))];
        }
    }
    Ok(image)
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

pub(super) fn encode(image: &Image, depth: Depth, losses: &mut Losses) -> Result<Vec<u8>> {
    const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
    /// With the magic and this length before it, the values start at a multiple of 64.
    const HEADER_BYTES: u16 = 182;
    let shape = match image.shape() {
        [width, height, 1, 1] => format!("{height}, {width}"),
        [width, height, 1, channels] => format!("{height}, {width}, {channels}"),
        [width, height, slices, channels] => format!("{slices}, {height}, {width}, {channels}"),
    };
    let letter = match depth.family() {
        Family::Unsigned => 'u',
        Family::Signed => 'i',
        Family::Float => 'f',
    };
    let descr = format!("{}{letter}{}", if depth.bytes() == 1 { '|' } else { '<' }, depth.bytes());
    let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    let header = format!("{header:0$}\n", usize::from(HEADER_BYTES) - 1);
    let samples = image.interleaved(&image.all_channels(), depth, Endian::Little, losses)?;
    Ok([MAGIC, &HEADER_BYTES.to_le_bytes(), header.as_bytes(), &samples].concat())
}
