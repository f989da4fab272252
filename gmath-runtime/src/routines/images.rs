//! Offsets, swapping and flooding.

use super::{Args, brush::Brush, support::*};
use crate::{Result, env::Env};

/// `o2c(#ind, offset)`
pub fn o2c(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, offset: f64);
    let shape = env.source(which).shape();
    if !offset.is_finite() || shape.contains(&0) {
        return give(out, f64::NAN);
    }
    let place = coordinates(offset.abs() as usize, shape);
    put(out, place.map(|at| if offset < 0.0 { 0.0 - at as f64 } else { at as f64 }));
    Ok(())
}

/// `c2o(#ind, x, y, z, c)`
pub fn c2o(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, place: Args);
    let terms = place.numbers().zip(strides(env.source(which).shape()));
    give(out, terms.map(|(at, stride)| at.trunc() * stride as f64).sum::<f64>())
}

/// `swap(#ind, offset0, offset1, is_vector)`
pub fn swap(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, a: f64, b: f64, is_vector: bool);
    let image = env.target(which);
    let count = if is_vector { strides(image.shape())[3] } else { image.count() };
    if ![a, b].iter().all(|offset| (0.0..count as f64).contains(&offset.trunc())) {
        return Err(bad_argument(format!(
            "the offsets {a} and {b} must be from 0 to below {count}"
        )));
    }
    let planes = (0..image.count()).step_by(count);
    planes.for_each(|plane| image.exchange(plane + a as usize, plane + b as usize));
    env.tick(image.count() / count)
}

/// The steps to the pixels that share a face with one, or with `diagonals` at least a corner.
fn neighbourhood(diagonals: bool, extent: [usize; 3]) -> Vec<[isize; 3]> {
    let steps = (0..27).map(|index| coordinates(index, [3; 3]).map(|at| at as isize - 1));
    let possible = steps.filter(|step| (0..3).all(|axis| step[axis] == 0 || extent[axis] > 1));
    let moved = |step: &[isize; 3]| step.iter().filter(|&&delta| delta != 0).count();
    possible.filter(|step| moved(step) == 1 || diagonals && moved(step) > 1).collect()
}

/// `flood(#ind, x, y, z, tolerance, diagonals, opacity, color...)`
pub fn flood(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args =>
        which: Which, seed: [f64; 3], tolerance: f64, diagonals: bool, opacity: f64,
        color: Args,
    );
    let image = &env.target(which);
    let [w, h, d, channels] = image.shape();
    let (extent, plane) = ([w, h, d], w * h * d);
    let offset_of = |[x, y, z]: [usize; 3]| x + w * (y + h * z);
    let seed = seed.map(f64::round);
    if !(0..3).all(|axis| (0.0..extent[axis] as f64).contains(&seed[axis])) {
        return Ok(());
    }
    let seed = offset_of(seed.map(|at| at as usize));

    let color_at =
        |offset: usize| (0..channels).map(move |channel| image.at(offset + channel * plane));
    let mut wanted = env.scratch(channels)?;
    put(&mut wanted, color_at(seed));
    let tolerance = tolerance.max(0.0);
    let is_alike = |offset: usize| {
        let square = |(a, &b): (f64, &f64)| if a == b { 0.0 } else { (a - b) * (a - b) };
        color_at(offset).zip(&*wanted).map(square).sum::<f64>() <= tolerance * tolerance
    };

    let brush = Brush::new(env, image, opacity, color.numbers())?;
    let steps = neighbourhood(diagonals, extent);
    let mut seen = env.scratch::<bool>(plane)?;
    seen[seed] = true;
    // Breadth first, so that only the front of the flood waits here.
    let mut front = std::collections::VecDeque::from([seed]);
    let mut room = env.reserve(0)?;
    while let Some(offset) = front.pop_front() {
        env.tick(steps.len() * channels)?;
        // With room for the front to double.
        room.grow_to(2 * front.capacity() * size_of::<usize>())?;
        brush.paint(offset..offset + 1)?;
        let here = coordinates(offset, extent);
        for step in &steps {
            let next: [usize; 3] = std::array::from_fn(|k| here[k].wrapping_add_signed(step[k]));
            if (0..3).all(|axis| next[axis] < extent[axis]) {
                let next = offset_of(next);
                if !std::mem::replace(&mut seen[next], true) && is_alike(next) {
                    front.push_back(next);
                }
            }
        }
    }
    Ok(())
}
