//! Correlation and convolution of vectors seen as images.

use std::array::from_fn;

use super::{Args, support::*};
use crate::{
    Result,
    env::Env,
    sample::{Boundary, Interpolation, read_vector},
};

/// Which way the kernel faces.
#[derive(Clone, Copy, PartialEq)]
enum Facing {
    Correlation,
    Convolution,
}

/// Which places of the image are visited. The dialects give this differently.
struct Walk {
    start: [f64; 3],
    stride: [f64; 3],
    dilation: [f64; 3],
    size: [usize; 3],
    is_linear: bool,
}

impl Walk {
    /// From the shape of the image, and the last arguments in dialect 2.9.
    fn of_2_9(shape: Shape, args: Args<'_>) -> Self {
        unpack!(args =>
            start: [f64; 3], end: [Option<f64>; 3], stride: [f64; 3], dilation: [f64; 3],
            is_linear: bool,
        );
        let start = start.map(f64::trunc);
        let end = |axis: usize| end[axis].unwrap_or(shape[axis] as f64 - 1.0);
        let size = from_fn(|axis| (end(axis).trunc() - start[axis] + 1.0) as usize);
        Self { start, size, stride, dilation, is_linear }
    }

    /// The same in dialect 4.0.
    fn of_4_0(shape: Shape, args: Args<'_>) -> Self {
        unpack!(args =>
            stride: [f64; 3], dilation: [f64; 3], offset: [f64; 3], size: [Option<f64>; 3],
        );
        let steps = |axis: usize| (shape[axis] as f64 / stride[axis]).max(1.0);
        Self {
            stride,
            dilation: dilation.map(f64::trunc),
            start: offset.map(f64::trunc),
            size: from_fn(|axis| size[axis].unwrap_or(steps(axis)) as usize),
            is_linear: false,
        }
    }
}

struct Filter {
    walk: Walk,
    extent: [usize; 3],
    kernel_extent: [usize; 3],
    center: [f64; 3],
    boundary: Boundary,
    is_normalized: bool,
}

impl Filter {
    /// Adds the response of one channel of the image to one of the kernel to `out`.
    fn add(&self, env: &Env<'_>, image: &[f64], kernel: &[f64], out: &mut [f64]) -> Result<()> {
        let Self { walk, extent: [w, h, d], kernel_extent: [kw, kh, kd], boundary, .. } = self;
        let kernel_energy: f64 = kernel.iter().map(|weight| weight * weight).sum();
        for (pixel, slot) in out.iter_mut().enumerate() {
            let at = coordinates(pixel, walk.size);
            let origin: [f64; 3] = from_fn(|k| walk.start[k] + at[k] as f64 * walk.stride[k]);
            let place =
                |k: usize, tap: usize| origin[k] + (tap as f64 - self.center[k]) * walk.dilation[k];
            let (mut sum, mut energy) = (0.0, 0.0);
            for (index, weights) in kernel.chunks_exact(*kw).enumerate() {
                env.tick(8 * kw)?;
                let [ky, kz] = coordinates(index, [*kh, *kd]);
                let (y, z) = (place(1, ky), place(2, kz));
                let row = boundary.resolve(whole(y), *h).zip(boundary.resolve(whole(z), *d));
                let row = row.map(|(y, z)| &image[w * (y + h * z)..]);
                for (kx, weight) in weights.iter().enumerate() {
                    let x = place(0, kx);
                    let value = if walk.is_linear && [x, y, z].iter().any(|at| at.fract() != 0.0) {
                        let at = [x, y, z, 0.0];
                        read_vector(image, [*w, *h, *d, 1], at, Interpolation::Linear, *boundary)
                    } else {
                        row.zip(boundary.resolve(whole(x), *w)).map_or(0.0, |(row, x)| row[x])
                    };
                    sum += weight * value;
                    energy += value * value;
                }
            }
            *slot += match energy * kernel_energy {
                _ if !self.is_normalized => sum,
                0.0 => 0.0,
                energies => sum / energies.sqrt(),
            };
        }
        Ok(())
    }
}

/// The 3x3 kernel that G'MIC puts in place of a flat one with sides of 2 or 3, when the boundary is
/// the edge and no place is skipped. It is always centred, and all of it counts when normalizing.
fn as_3x3(kernel: &[f64], [w, h]: [usize; 2], facing: Facing) -> [f64; 9] {
    let [left, top] = if facing == Facing::Correlation { [3 - w, 3 - h] } else { [0, 0] };
    let mut square = [0.0; 9];
    for (row, weights) in square.chunks_mut(3).skip(top).zip(kernel.chunks(w)) {
        row[left..left + w].copy_from_slice(weights);
    }
    square
}

fn filter(
    env: &Env<'_>,
    args: Args<'_>,
    walk: fn(Shape, Args<'_>) -> Walk,
    facing: Facing,
    out: &mut [f64],
) -> Result<()> {
    unpack!(args =>
        image: Shaped, kernel: Shaped, boundary: Boundary, is_normalized: bool, mode: f64,
        center: [Option<f64>; 3], rest: Args,
    );
    let mut walk = walk(image.shape, rest);
    let (image, [w, h, d, channels]) = image.checked()?;
    let (kernel, [kw, kh, kd, kernels]) = kernel.checked()?;
    let (kernel_extent, pixels) = ([kw, kh, kd], volume(&walk.size));
    groups(out.len(), pixels)?;
    if facing == Facing::Convolution {
        walk.dilation = walk.dilation.map(|step| -step);
    }
    let middle = |axis: usize| ((kernel_extent[axis] - 1) / 2) as f64;
    let mut filter = Filter {
        walk,
        extent: [w, h, d],
        kernel_extent,
        center: from_fn(|axis| center[axis].map_or(middle(axis), f64::trunc)),
        boundary,
        is_normalized,
    };

    let is_3x3 = matches!(kernel_extent, [2 | 3, 2 | 3, 1])
        && filter.boundary == Boundary::Neumann
        && filter.walk.stride == [1.0; 3];
    if is_3x3 {
        (filter.kernel_extent, filter.center) = ([3, 3, 1], [1.0, 1.0, 0.0]);
    }

    out.fill(0.0);
    let (fewer, more) = (channels.min(kernels), channels.max(kernels));
    for (channel, out) in out.chunks_exact_mut(pixels).enumerate() {
        let pairs = match mode {
            2.0 => channel * fewer..(channel + 1) * fewer,
            3.0 => 0..more,
            _ => channel..channel + 1,
        };
        for pair in pairs {
            let which = if mode == 0.0 { pair / channels } else { pair };
            let image = &image[pair % channels * w * h * d..][..w * h * d];
            let kernel = &kernel[which % kernels * kw * kh * kd..][..kw * kh * kd];
            let square = is_3x3.then(|| as_3x3(kernel, [kw, kh], facing));
            filter.add(env, image, square.as_ref().map_or(kernel, |square| square), out)?;
        }
    }
    Ok(())
}

/// `correlate(I, w, h, d, s, K, wK, hK, dK, sK, ...)`
pub fn correlate_2_9(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    filter(env, args, Walk::of_2_9, Facing::Correlation, out)
}

/// `correlate(I, w, h, d, s, K, wK, hK, dK, sK, ...)`
pub fn correlate_4_0(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    filter(env, args, Walk::of_4_0, Facing::Correlation, out)
}

/// `convolve(I, w, h, d, s, K, wK, hK, dK, sK, ...)`
pub fn convolve_2_9(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    filter(env, args, Walk::of_2_9, Facing::Convolution, out)
}

/// `convolve(I, w, h, d, s, K, wK, hK, dK, sK, ...)`
pub fn convolve_4_0(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    filter(env, args, Walk::of_4_0, Facing::Convolution, out)
}
