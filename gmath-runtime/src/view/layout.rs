//! The checks that a shape and its strides pass once, when a view is made.

use crate::{Error, ErrorKind, Result};

fn refusal(message: String) -> Error {
    Error::new(ErrorKind::Image, message)
}

/// Fails unless there is a value.
pub fn require_values(shape: [usize; 4]) -> Result<()> {
    if !shape.contains(&0) {
        return Ok(());
    }
    Err(refusal(format!("the shape {shape:?} is empty")).with_help(
        "a shape is [width, height, depth, channels], and a flat picture has a depth of 1",
    ))
}

/// The strides of values without gaps, whose axes vary in this order, the fastest first.
pub fn dense(shape: [usize; 4], order: [usize; 4]) -> Result<[usize; 4]> {
    let (mut strides, mut count) = ([0; 4], 1_usize);
    for axis in order {
        strides[axis] = count;
        count = count.checked_mul(shape[axis]).ok_or_else(|| too_many(shape))?;
    }
    Ok(strides)
}

fn too_many(shape: [usize; 4]) -> Error {
    refusal(format!("the count of values in the shape {shape:?} overflows"))
}

/// The strides as signed numbers, if all values lie within a slice of `length`.
pub fn within(length: usize, shape: [usize; 4], strides: [usize; 4]) -> Result<[isize; 4]> {
    require_values(shape)?;
    let count = shape.iter().try_fold(1_usize, |count, &size| count.checked_mul(size));
    // Offsets are exact as `f64` below this, even where strides of 0 repeat a few values.
    count.filter(|&count| (count as u64) < 1 << 48).ok_or_else(|| too_many(shape))?;
    let needed = shape.iter().zip(strides).try_fold(1_usize, |needed, (size, stride)| {
        needed.checked_add((size - 1).checked_mul(stride)?)
    });
    match needed.filter(|&needed| isize::try_from(needed).is_ok()) {
        None => Err(refusal(format!("the strides {strides:?} overflow with the shape {shape:?}"))),
        Some(needed) if needed > length => Err(refusal(format!(
            "the slice is too short: the shape {shape:?} with the strides {strides:?} needs {needed} values, but it has {length}"
        ))),
        Some(_) => Ok(strides.map(|stride| stride as isize)),
    }
}

/// Fails if two coordinates name one value. The strides must have passed [`within`].
pub fn require_distinct(shape: [usize; 4], strides: [usize; 4]) -> Result<()> {
    let mut axes = [0, 1, 2, 3];
    crate::pixels::sort_axes(&mut axes, strides);
    let axes = axes.map(|axis| (strides[axis], shape[axis]));
    // Nearly always, each axis steps over all that the finer ones cover.
    let (mut covered, mut is_nested) = (1, true);
    for (stride, size) in axes.into_iter().filter(|&(_, size)| size > 1) {
        is_nested &= stride >= covered;
        covered += stride * (size - 1);
    }
    if is_nested || (shape.iter().product::<usize>() <= covered && is_woven(axes, covered)?) {
        return Ok(());
    }
    Err(refusal(format!(
        "the strides {strides:?} make a target of the shape {shape:?} overlap itself"
    ))
    .with_help("strides count values, in the order x, y, z, channel"))
}

/// Whether axes that run through each other still never meet, found by visiting every value.
fn is_woven([a, b, c, d]: [(usize, usize); 4], covered: usize) -> Result<bool> {
    let mut seen = crate::buffers::fresh::<u8>(covered.div_ceil(8))?;
    let along =
        |(stride, size): (usize, usize), start: usize| (0..size).map(move |k| start + k * stride);
    let planes = along(d, 0).flat_map(|start| along(c, start));
    Ok(planes.flat_map(|start| along(b, start)).flat_map(|start| along(a, start)).all(|offset| {
        let (byte, bit) = (&mut seen[offset / 8], 1 << (offset % 8));
        std::mem::replace(byte, *byte | bit) & bit == 0
    }))
}
