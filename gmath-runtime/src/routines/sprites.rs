//! Drawing a vector in an image, or in another vector.

use std::cell::Cell;

use super::{Args, support::*};
use crate::{Error, ErrorKind, Result, env::Env};

/// Draws as `args` say: the sprite, coordinates and sizes, the opacity, the mask and its maximum.
fn draw_in(env: &Env<'_>, target: impl Slots, shape: Shape, args: Args<'_>) -> Result<()> {
    unpack!(args => sprite: &[f64], rest: Args);
    let axes = (rest.0.len().saturating_sub(3) / 2).min(4);
    let (coordinates, rest) = rest.split(axes);
    let (sizes, rest) = rest.split(axes);
    unpack!(rest => opacity: f64, mask: &[f64], mask_max: f64);
    let (mut start, mut size) = ([0; 4], shape);
    for (axis, (coordinate, given)) in
        coordinates.numbers().zip(sizes.numbers()).take(axes).enumerate()
    {
        start[axis] = whole(coordinate);
        size[axis] = match given {
            given if given > -1.0 => given as usize,
            -1.0 => shape[axis],
            given => return Err(bad_argument(format!("a sprite cannot have the size {given}"))),
        };
    }
    if size.contains(&0) {
        return Ok(());
    }
    let plane = volume(&size[..3]);
    let misfit = |what: &str, wanted: usize, count: usize| {
        let message = format!("a {what} of shape {size:?} needs {wanted} values, but has {count}");
        Err(Error::new(ErrorKind::Size, message))
    };
    if sprite.len() < volume(&size) {
        return misfit("sprite", volume(&size), sprite.len());
    }
    if !mask.is_empty() && mask.len() < plane {
        return misfit("mask", plane, mask.len());
    }
    if coordinates.numbers().any(f64::is_nan) {
        return Ok(());
    }

    // The part of the sprite that lies inside the target.
    let [xs, ys, zs, cs] = std::array::from_fn(|axis| {
        let clip = |at: i64| at.clamp(0, size[axis] as i64) as usize;
        clip(-start[axis])..clip(shape[axis] as i64 - start[axis])
    });
    if xs.is_empty() {
        return Ok(());
    }
    let (from, to) = (strides(size), strides(shape));
    let first = |at: [usize; 4]| -> [usize; 2] {
        let source = (0..4).map(|axis| at[axis] * from[axis]).sum();
        [source, (0..4).map(|k| (at[k] as i64 + start[k]) as usize * to[k]).sum()]
    };
    let unmasked_opacity = if opacity > 1.0 { 1.0 } else { opacity };
    let slices = cs.flat_map(|c| zs.clone().map(move |z| (z, c)));
    for (z, c) in slices.filter(|_| !ys.is_empty()) {
        let [mut source, mut goal] = first([xs.start, ys.start, z, c]);
        for _ in ys.clone() {
            env.tick(4 * xs.len())?;
            let pairs = (goal..).zip(&sprite[source..][..xs.len()]);
            if mask.is_empty() {
                pairs.for_each(|(at, &value)| target.blend(at, value, unmasked_opacity));
            } else {
                let weights = &mask[source % (mask.len() / plane * plane)..];
                for ((at, &value), weight) in pairs.zip(weights) {
                    target.blend(at, value, weight * opacity / mask_max);
                }
            }
            (source, goal) = (source + from[1], goal + to[1]);
        }
    }
    Ok(())
}

/// `draw(#ind, S, coordinates..., sizes..., opacity, M, max_M)`
pub fn draw(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, rest: Args);
    let target = env.target(which);
    draw_in(env, &target, target.shape(), rest)
}

/// `draw(D, w, h, d, s, S, coordinates..., sizes..., opacity, M, max_M)`
pub fn draw_in_vector(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => shape: Shape, rest: Args);
    let shape = filled_by(shape, out.len())?;
    draw_in(env, Cell::from_mut(out).as_slice_of_cells(), shape, rest)
}
