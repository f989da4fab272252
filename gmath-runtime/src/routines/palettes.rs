//! From indices to the colours of a palette, and back.

use super::{Args, support::*};
use crate::{Result, env::Env, sample::Boundary};

/// The share of an error that Floyd-Steinberg dithering passes along the row.
const FORWARD_SHARE: f64 = 7.0 / 16.0;

/// `map(X, P, channels_X, channels_P, boundary)`
pub fn map(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args =>
        indices: &[f64], palette: &[f64], index_channels: usize, palette_channels: usize,
        boundary: Boundary,
    );
    let pixels = groups(indices.len(), index_channels)?;
    let colors = groups(palette.len(), palette_channels)?;
    env.tick(4 * out.len())?;
    let pairs = indices
        .chunks(pixels)
        .flat_map(|plane| palette.chunks(colors).map(move |table| (plane, table)));
    for ((plane, table), out) in pairs.zip(out.chunks_mut(pixels)) {
        let look_up =
            |&index: &f64| boundary.resolve(whole(index), colors).map_or(0.0, |at| table[at]);
        put(out, plane.iter().map(look_up));
    }
    Ok(())
}

/// `index(A, P, channels, dithering, map)`
pub fn index(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args =>
        values: &[f64], palette: &[f64], channels: usize, dithering: f64, gives_colors: bool,
    );
    let (pixels, colors) = (groups(values.len(), channels)?, groups(palette.len(), channels)?);
    let share = FORWARD_SHARE * dithering.clamp(0.0, 1.0);
    expect_size(out.len(), if gives_colors { values.len() } else { pixels })?;

    let color = |index: usize| palette[index..].iter().step_by(colors);
    let mut errors = env.scratch::<f64>(if share > 0.0 { channels } else { 0 })?;
    for pixel in 0..pixels {
        env.tick(2 * palette.len())?;
        let own = values[pixel..].iter().step_by(pixels);
        let wanted =
            || own.clone().zip(errors.iter().chain(std::iter::repeat(&0.0))).map(|(a, b)| a + b);
        let distance =
            |index| color(index).zip(wanted()).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
        let (best, _) = (0..colors)
            .map(distance)
            .enumerate()
            .fold((0, f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best });
        for ((error, own), chosen) in errors.iter_mut().zip(own).zip(color(best)) {
            *error = Some(share * (own + *error - chosen)).filter(|e| e.is_finite()).unwrap_or(0.0);
        }
        if gives_colors {
            out[pixel..]
                .iter_mut()
                .step_by(pixels)
                .zip(color(best))
                .for_each(|(to, from)| *to = *from);
        } else {
            out[pixel] = best as f64;
        }
    }
    Ok(())
}
