//! Resizing images and vectors.

use std::{cmp::Ordering, f64::consts::PI};

use gmath_core::math;

use super::{
    Args,
    layout::{rearrange, window},
    support::*,
};
use crate::{Result, env::Env, limits::Counted, sample::Boundary};

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Memory,
    Pad,
    Nearest,
    Average,
    Linear,
    Grid,
    Cubic,
    Lanczos,
}

#[derive(Clone, Copy)]
struct Options {
    method: Method,
    boundary: Boundary,
    centering: [f64; 4],
}

impl Options {
    /// From the last arguments of a call.
    fn new(args: Args<'_>) -> Result<Self> {
        unpack!(args => interpolation: f64, boundary: Boundary, centering: [Option<f64>; 4]);
        let method = match interpolation.trunc() {
            -1.0 => Method::Memory,
            0.0 => Method::Pad,
            1.0 => Method::Nearest,
            2.0 => Method::Average,
            3.0 => Method::Linear,
            4.0 => Method::Grid,
            5.0 => Method::Cubic,
            6.0 => Method::Lanczos,
            other => {
                return Err(bad_argument(format!(
                    "the interpolation must be from -1 to 6, not {other}"
                )));
            }
        };
        let centering = centering.map(|share| share.unwrap_or(0.0));
        if !centering.iter().all(|share| (0.0..=1.0).contains(share)) {
            return Err(bad_argument(format!(
                "the centering must be from 0 to 1, not {centering:?}"
            )));
        }
        Ok(Self { method, boundary, centering })
    }
}

/// The old coordinate under coordinate `at` of a line stretched from `old` to `new` values.
fn under(at: usize, old: usize, new: usize) -> usize {
    match at.checked_mul(old) {
        Some(product) => product / new,
        None => (at as u128 * old as u128 / new as u128) as usize,
    }
}

/// The old value that lands on `at` when a line is spread out, with zeros between.
fn on_grid(at: usize, old: usize, new: usize, centering: f64) -> Option<usize> {
    if new <= old {
        return Some(under(at, old, new));
    }
    let (old, new) = (old as f64, new as f64);
    let scaled = at as f64 * old - nearest(centering * (new - old));
    let index = (scaled / new).floor();
    (index >= 0.0 && scaled - index * new < old).then_some(index as usize)
}

/// The weights of the values at -1, 0, 1 and 2 for a place `t` between 0 and 1.
fn weights(method: Method, t: f64) -> [f64; 4] {
    match method {
        _ if t == 0.0 => [0.0, 1.0, 0.0, 0.0],
        Method::Cubic => {
            let u = 1.0 - t;
            let near = |t: f64| 1.0 + t * t * (1.5 * t - 2.5);
            [-0.5 * t * u * u, near(t), near(u), -0.5 * u * t * t]
        }
        Method::Lanczos => {
            let lobe = |x: f64| math::sin(PI * x) * math::sin(PI * x / 2.0) / (x * x);
            let lobes = [t + 1.0, t, 1.0 - t, 2.0 - t].map(lobe);
            let total: f64 = lobes.iter().sum();
            lobes.map(|lobe| lobe / total)
        }
        _ => [0.0, 1.0 - t, t, 0.0],
    }
}

/// How the values of a line make up those of a line of another length.
struct Resampler<'a> {
    old: usize,
    new: usize,
    /// For each new value, the old one at 0 and [`weights`]. Empty when averaging.
    taps: Counted<'a, Vec<(usize, [f64; 4])>>,
}

impl<'a> Resampler<'a> {
    fn new(env: &Env<'a>, old: usize, new: usize, options: Options) -> Result<Self> {
        let averages = new < old && options.method != Method::Nearest;
        let mut taps = env.scratch(if averages { 0 } else { new })?;
        // With zeros outside, the ends of the line stay its ends.
        let ends = usize::from(options.boundary == Boundary::Dirichlet);
        for (at, tap) in taps.iter_mut().enumerate() {
            env.tick(50)?;
            let place = match options.method {
                Method::Nearest => under(at, old, new) as f64,
                _ => (at as f64 * (old - ends) as f64 / (new - ends) as f64).min((old - 1) as f64),
            };
            *tap = (place as usize, weights(options.method, place.fract()));
        }
        Ok(Self { old, new, taps })
    }

    /// New value number `at`, from a function that gives the old ones.
    #[inline]
    fn value(&self, at: usize, line: impl Fn(usize) -> f64) -> f64 {
        if let Some(&(base, weights)) = self.taps.get(at) {
            // A weight of 0 must not spread a NaN.
            let terms = (base..).zip(weights).filter(|&(_, weight)| weight != 0.0);
            return terms.map(|(k, weight)| weight * line(k.clamp(1, self.old) - 1)).sum();
        }
        // In units that make both lengths whole, each old value counts by its overlap.
        let (old, new) = (self.old as f64, self.new as f64);
        let (from, to) = (at as f64 * old, (at + 1) as f64 * old);
        let overlaps = (under(at, self.old, self.new)..self.old)
            .map(|k| (k, to.min((k + 1) as f64 * new) - from.max(k as f64 * new)))
            .take_while(|&(_, overlap)| overlap > 0.0);
        overlaps.map(|(k, overlap)| overlap * line(k)).sum::<f64>() / old
    }

    /// Stretches each line whose values lie `stride` apart.
    fn apply<T: Plain>(
        &self,
        env: &Env<'_>,
        values: &[impl Value],
        stride: usize,
        out: &mut [T],
    ) -> Result<()> {
        let work = 8 + 4 * self.old / self.new;
        let blocks =
            values.chunks_exact(self.old * stride).zip(out.chunks_exact_mut(self.new * stride));
        for (old, new) in blocks {
            for (at, slots) in new.chunks_exact_mut(stride).enumerate() {
                env.tick(work * stride)?;
                for (first, slot) in slots.iter_mut().enumerate() {
                    *slot = T::of(self.value(at, |k| old[first + k * stride].value()));
                }
            }
        }
        Ok(())
    }
}

/// Stretches one axis after the other, those that shrink first.
fn resample<T: Plain>(
    env: &Env<'_>,
    (values, mut shape): (&[impl Value], Shape),
    (out, goal): (&mut [T], Shape),
    options: Options,
) -> Result<()> {
    let changing = |way| (0..4).filter(move |&axis| goal[axis].cmp(&shape[axis]) == way);
    let axes: Vec<usize> = changing(Ordering::Less).chain(changing(Ordering::Greater)).collect();
    let last_grown = (0..4).rfind(|&axis| goal[axis] > shape[axis]);
    let mut between: Option<Counted<'_, Vec<T>>> = None;
    for axis in axes {
        // G'MIC averages only along the axes that come after the last one that grows.
        let picks = options.method == Method::Average && Some(axis) <= last_grown;
        let options =
            Options { method: if picks { Method::Nearest } else { options.method }, ..options };
        let (resampler, stride) =
            (Resampler::new(env, shape[axis], goal[axis], options)?, strides(shape)[axis]);
        shape[axis] = goal[axis];
        let mut next = env.scratch(if shape == goal { 0 } else { volume(&shape) })?;
        let target = if shape == goal { &mut *out } else { &mut next[..] };
        match &between {
            Some(values) => resampler.apply(env, values, stride, target)?,
            None => resampler.apply(env, values, stride, target)?,
        }
        between = Some(next);
    }
    Ok(())
}

fn resize<T: Plain>(
    env: &Env<'_>,
    (values, old): (&[impl Value], Shape),
    (out, new): (&mut [T], Shape),
    options: Options,
) -> Result<()> {
    expect_size(out.len(), volume(&new))?;
    let Options { method, boundary, centering } = options;
    let source = (values, strides(old));
    match method {
        _ if method == Method::Memory || old == new || values.is_empty() => {
            out.fill(T::default());
            out.iter_mut().zip(values).for_each(|(to, from)| *to = T::of(from.value()));
            env.tick(out.len())
        }
        Method::Pad => {
            let start =
                std::array::from_fn(|k| whole(centering[k] * (old[k] as f64 - new[k] as f64)));
            window(env, (values, old), (out, new), start, boundary)
        }
        Method::Nearest => {
            rearrange(env, source, (out, new), |k, at| Some(under(at, old[k], new[k])))
        }
        Method::Grid => {
            rearrange(env, source, (out, new), |k, at| on_grid(at, old[k], new[k], centering[k]))
        }
        _ => resample(env, (values, old), (out, new), options),
    }
}

/// `resize(A, size, interpolation, boundary)`
pub fn vector(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], _size: usize, options: Args);
    let new = [out.len(), 1, 1, 1];
    resize(env, (values, [values.len(), 1, 1, 1]), (out, new), Options::new(options)?)
}

/// `resize(A, w, h, d, s, new_w, new_h, new_d, new_s, interpolation, boundary, cx, cy, cz, cc)`
pub fn shaped(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => source: Shaped, sizes: [Option<f64>; 4], options: Args);
    let (values, old) = source.checked()?;
    let new = std::array::from_fn(|axis| sizes[axis].map_or(old[axis], |size| size as usize));
    resize(env, (values, old), (out, new), Options::new(options)?)
}

/// `resize(#ind, w, h, d, s, interpolation, boundary, cx, cy, cz, cc)`
pub fn image(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, sizes: [f64; 4], options: Args);
    let options = Options::new(options)?;
    env.require_resizable()?;
    let old = env.target(which);
    let sizes: [f64; 4] = std::array::from_fn(|axis| match nearest(sizes[axis]) {
        percent @ ..0.0 => (-percent * old.shape()[axis] as f64 / 100.0).max(1.0),
        size => size,
    });
    if sizes.iter().any(|size| size.is_nan()) {
        return Err(bad_argument(format!("an image cannot have the shape {sizes:?}")));
    }
    let new = sizes.map(|size| size as usize);
    let mut image = env.new_image(new)?;
    if !new.contains(&0) {
        resize(env, (old.plain(), old.shape()), (image.data_mut(), new), options)?;
    }
    env.replace_image(which, image)
}
