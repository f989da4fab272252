//! Moving the values of a vector seen as an image.

use super::{Args, support::*};
use crate::{Result, env::Env, sample::Boundary};

const AXES: [u8; 4] = *b"xyzc";

/// Fills `out` axis by axis: `origin(axis, coordinate)` says where along that axis of `values` a
/// coordinate of `out` comes from, or with `None` that it is 0.
pub(super) fn rearrange<T: Plain>(
    env: &Env<'_>,
    (values, steps): (&[impl Value], Shape),
    (out, [w, h, d, s]): (&mut [T], Shape),
    origin: impl Fn(usize, usize) -> Option<usize>,
) -> Result<()> {
    expect_size(out.len(), volume(&[w, h, d, s]))?;
    for (index, row) in out.chunks_exact_mut(w).enumerate() {
        env.tick(4 * w)?;
        let along = |axis: usize, at: usize| Some(origin(axis, at)? * steps[axis]);
        let places = (1..).zip(coordinates(index, [h, d, s]));
        let start: Option<usize> = places.map(|(axis, at)| along(axis, at)).sum();
        for (x, slot) in row.iter_mut().enumerate() {
            let value = start.and_then(|start| values.get(start + along(0, x)?));
            *slot = T::of(value.map_or(0.0, Value::value));
        }
    }
    Ok(())
}

/// Fills `out` with the box of `values` that begins at `start`.
pub(super) fn window<T: Plain>(
    env: &Env<'_>,
    (values, shape): (&[impl Value], Shape),
    out: (&mut [T], Shape),
    start: [i64; 4],
    boundary: Boundary,
) -> Result<()> {
    rearrange(env, (values, strides(shape)), out, |axis, at| {
        boundary.resolve(start[axis] + at as i64, shape[axis])
    })
}

/// `crop(A, w, h, d, s, coordinates..., sizes..., boundary)`
pub fn crop(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => source: Shaped, rest: Args);
    let source = source.checked()?;
    let axes = (rest.0.len().saturating_sub(1) / 2).min(4);
    let (coordinates, rest) = rest.split(axes);
    let (sizes, rest) = rest.split(axes);
    unpack!(rest => boundary: Boundary);
    let (mut start, mut size) = ([0; 4], source.1);
    for (axis, (coordinate, given)) in
        coordinates.numbers().zip(sizes.numbers()).take(axes).enumerate()
    {
        (start[axis], size[axis]) = (whole(coordinate), given as usize);
    }
    window(env, source, (out, size), start, boundary)
}

/// `shift(A, w, h, d, s, dx, dy, dz, dc, boundary)`
pub fn shift(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => source: Shaped, distances: [f64; 4], boundary: Boundary);
    let start = distances.map(|distance| -whole(distance));
    window(env, source.checked()?, (out, source.shape), start, boundary)
}

/// The axes that the letters of a string name.
fn axes(letters: &[f64]) -> impl Iterator<Item = Result<usize>> {
    super::strings::bytes(letters).map(|letter| {
        AXES.iter().position(|&axis| axis == letter.to_ascii_lowercase()).ok_or_else(|| {
            bad_argument(format!("the axes are x, y, z and c, not `{}`", letter.escape_ascii()))
        })
    })
}

/// `mirror(A, w, h, d, s, axes)`
pub fn mirror(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => source: Shaped, letters: &[f64]);
    let (values, shape) = source.checked()?;
    let mut flipped = [false; 4];
    env.tick(letters.len())?;
    for axis in axes(letters) {
        flipped[axis?] ^= true;
    }
    rearrange(env, (values, strides(shape)), (out, shape), |axis, at| {
        Some(if flipped[axis] { shape[axis] - 1 - at } else { at })
    })
}

/// `permute(A, w, h, d, s, axes)`
pub fn permute(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => source: Shaped, letters: &[f64]);
    let (values, shape) = source.checked()?;
    let mut order = [0, 1, 2, 3];
    for (placed, axis) in axes(letters).enumerate() {
        let axis = axis?;
        let Some(found) = order[placed..].iter().position(|&other| other == axis) else {
            return Err(bad_argument(format!(
                "the axis {} is named twice",
                char::from(AXES[axis])
            )));
        };
        order[placed..=placed + found].rotate_right(1);
    }
    let (steps, shape) = (order.map(|axis| strides(shape)[axis]), order.map(|axis| shape[axis]));
    rearrange(env, (values, steps), (out, shape), |_, at| Some(at))
}

/// `cumulate(A)` and `cumulate(A, w, h, d, s, axes)`
pub fn cumulate(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], shape: Shape, letters: &[f64]);
    expect_size(out.len(), values.len())?;
    out.copy_from_slice(values);
    let mut add_up = |length: usize, stride: usize| {
        for block in out.chunks_exact_mut(length * stride) {
            (stride..block.len()).for_each(|at| block[at] += block[at - stride]);
        }
        env.tick(values.len())
    };
    if letters.is_empty() {
        return add_up(values.len(), 1);
    }
    let shape = filled_by(shape, values.len())?;
    axes(letters).try_for_each(|axis| axis.and_then(|k| add_up(shape[k], strides(shape)[k])))
}
