//! Moving the pixels of a vector seen as an image by a field.

use std::array::from_fn;

use super::{Args, support::*};
use crate::{
    Error, ErrorKind, Result,
    env::Env,
    sample::{Boundary, Interpolation, read_vector},
};

/// Lays `value` over the pixels of `plane` around `place`, each by how near it is.
fn splat(plane: &mut [f64], extent: [usize; 3], place: [f64; 3], value: f64) {
    for corner in 0..8 {
        let steps = coordinates(corner, [2; 3]);
        let at: [f64; 3] = from_fn(|axis| place[axis].floor() + steps[axis] as f64);
        let weight: f64 = (0..3).map(|axis| 1.0 - (place[axis] - at[axis]).abs()).product();
        if weight > 0.0 && (0..3).all(|axis| (0.0..extent[axis] as f64).contains(&at[axis])) {
            let [x, y, z] = at.map(|at| at as usize);
            let slot = &mut plane[x + extent[0] * (y + extent[1] * z)];
            *slot = if weight == 1.0 { value } else { weight * value + (1.0 - weight) * *slot };
        }
    }
}

/// `warp(A, w, h, d, s, B, wB, hB, dB, sB, mode, interpolation, boundary)`
pub fn warp(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args =>
        source: Shaped, field: Shaped, mode: f64, interpolation: Interpolation,
        boundary: Boundary,
    );
    let ((values, shape), (field, [w, h, d, _])) = (source.checked()?, field.checked()?);
    let (extent, pixels) = ([w, h, d], w * h * d);
    expect_size(out.len(), volume(&[pixels, shape[3]]))?;
    let (forward, relative) = match mode.trunc() {
        0.0 => (false, false),
        1.0 => (false, true),
        2.0 => (true, false),
        3.0 => (true, true),
        mode => return Err(bad_argument(format!("the mode must be from 0 to 3, not {mode}"))),
    };
    if (forward || relative) && extent != shape[..3] {
        let message =
            format!("the field must have the image's extent, {:?}, not {extent:?}", &shape[..3]);
        return Err(Error::new(ErrorKind::Size, message));
    }

    out.fill(0.0);
    for pixel in 0..pixels {
        let here = coordinates(pixel, extent).map(|at| at as f64);
        let place: [f64; 3] = from_fn(|axis| {
            let rounded =
                |&at: &f64| if interpolation == Interpolation::Nearest { at.round() } else { at };
            match field.get(pixel + axis * pixels).map(rounded) {
                Some(step) if relative && forward => here[axis] + step,
                Some(step) if relative => here[axis] - step,
                Some(place) => place,
                None if relative || forward => here[axis],
                None => 0.0,
            }
        });
        for (channel, plane) in out.chunks_exact_mut(pixels).enumerate() {
            env.tick(100)?;
            if forward {
                splat(plane, extent, place, values[pixel + channel * pixels]);
            } else {
                let at = [place[0], place[1], place[2], channel as f64];
                plane[pixel] = read_vector(values, shape, at, interpolation, boundary);
            }
        }
    }
    Ok(())
}
