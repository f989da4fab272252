//! The workloads as one would write them in Rust: `f64` arithmetic, rows over rayon, no tuning.

use std::array::from_fn;

use gmath::Image;
use rayon::prelude::*;

/// Reads an image, with the nearest edge outside it.
#[derive(Clone, Copy)]
struct Source<'a> {
    data: &'a [f32],
    width: isize,
    height: isize,
}

impl Source<'_> {
    fn at(self, x: isize, y: isize, channel: usize) -> f64 {
        let (x, y) = (x.clamp(0, self.width - 1), y.clamp(0, self.height - 1));
        self.data[((channel as isize * self.height + y) * self.width + x) as usize].into()
    }
}

fn source(image: &Image) -> Source<'_> {
    let [width, height, ..] = image.shape().map(|size| size as isize);
    Source { data: image.data(), width, height }
}

/// Replaces each value, given its x, y and channel.
fn map_values(
    mut data: Vec<f32>,
    [width, height, ..]: [usize; 4],
    value: impl Fn(f64, isize, isize, usize) -> f64 + Sync,
) -> Vec<f32> {
    data.par_chunks_mut(width).enumerate().for_each(|(row, values)| {
        let (y, channel) = ((row % height) as isize, row / height);
        for (x, old) in values.iter_mut().enumerate() {
            *old = value((*old).into(), x as isize, y, channel) as f32;
        }
    });
    data
}

/// Replaces each RGB pixel, given its x and y.
fn map_pixels(
    mut data: Vec<f32>,
    [width, height, ..]: [usize; 4],
    pixel: impl Fn([f64; 3], isize, isize) -> [f64; 3] + Sync,
) -> Vec<f32> {
    let (red, rest) = data.split_at_mut(width * height);
    let (green, blue) = rest.split_at_mut(width * height);
    let rows = (red.par_chunks_mut(width), green.par_chunks_mut(width), blue.par_chunks_mut(width));
    rows.into_par_iter().enumerate().for_each(|(y, (red, green, blue))| {
        for (x, ((r, g), b)) in red.iter_mut().zip(green).zip(blue).enumerate() {
            let new = pixel([(*r).into(), (*g).into(), (*b).into()], x as isize, y as isize);
            (*r, *g, *b) = (new[0] as f32, new[1] as f32, new[2] as f32);
        }
    });
    data
}

fn blank(image: &Image) -> Vec<f32> {
    vec![0.0; image.data().len()]
}

pub fn gain(image: Image) -> Vec<f32> {
    let shape = image.shape();
    map_values(image.into_data(), shape, |value, _, _, _| (1.2 * value - 10.0).clamp(0.0, 255.0))
}

pub fn gamma(image: Image) -> Vec<f32> {
    let shape = image.shape();
    map_values(image.into_data(), shape, |value, _, _, _| 255.0 * (value / 255.0).powf(0.45))
}

pub fn sepia(image: Image) -> Vec<f32> {
    const MIX: [[f64; 3]; 3] =
        [[0.393, 0.769, 0.189], [0.349, 0.686, 0.168], [0.272, 0.534, 0.131]];
    let shape = image.shape();
    map_pixels(image.into_data(), shape, |[r, g, b], _, _| {
        MIX.map(|row| (row[0] * r + row[1] * g + row[2] * b).clamp(0.0, 255.0))
    })
}

pub fn hsv(image: Image) -> Vec<f32> {
    let shape = image.shape();
    map_pixels(image.into_data(), shape, |[r, g, b], _, _| {
        let most = r.max(g).max(b);
        let range = most - r.min(g).min(b);
        let hue = if range == 0.0 {
            0.0
        } else if most == r {
            (g - b) / range + if g < b { 6.0 } else { 0.0 }
        } else if most == g {
            (b - r) / range + 2.0
        } else {
            (r - g) / range + 4.0
        };
        [60.0 * hue, if most == 0.0 { 0.0 } else { range / most }, most / 255.0]
    })
}

pub fn sobel(image: Image) -> Vec<f32> {
    let source = source(&image);
    map_values(blank(&image), image.shape(), |_, x, y, channel| {
        let j = |dx, dy| source.at(x + dx, y + dy, channel);
        let gx = j(1, -1) + 2.0 * j(1, 0) + j(1, 1) - j(-1, -1) - 2.0 * j(-1, 0) - j(-1, 1);
        let gy = j(-1, 1) + 2.0 * j(0, 1) + j(1, 1) - j(-1, -1) - 2.0 * j(0, -1) - j(1, -1);
        (gx * gx + gy * gy).sqrt()
    })
}

pub fn plasma(image: Image) -> Vec<f32> {
    let shape @ [width, height, ..] = image.shape();
    map_values(image.into_data(), shape, |_, x, y, channel| {
        let (x, y) = (x as f64, y as f64);
        let (dx, dy) = (x - width as f64 / 2.0, y - height as f64 / 2.0);
        let bands = (x / 37.0 + y / 53.0 + channel as f64).sin();
        let rings = ((dx * dx + dy * dy).sqrt() / 19.0).sin();
        128.0 + 42.0 * (bands + (x * y / 90000.0).cos() + rings)
    })
}

pub fn swirl(image: Image) -> Vec<f32> {
    let source = source(&image);
    let (centre_x, centre_y) = (source.width as f64 / 2.0, source.height as f64 / 2.0);
    map_pixels(blank(&image), image.shape(), |_, x, y| {
        let (dx, dy) = (x as f64 - centre_x, y as f64 - centre_y);
        let (sin, cos) = (3.0 * (-(dx * dx + dy * dy).sqrt() / 400.0).exp()).sin_cos();
        let (x, y) = (centre_x + cos * dx - sin * dy, centre_y + sin * dx + cos * dy);
        let (left, top) = (x.floor() as isize, y.floor() as isize);
        let lerp = |a: f64, b: f64, share: f64| a + share * (b - a);
        from_fn(|c| {
            let row = |y| lerp(source.at(left, y, c), source.at(left + 1, y, c), x - left as f64);
            lerp(row(top), row(top + 1), y - top as f64)
        })
    })
}

pub fn median(image: Image) -> Vec<f32> {
    let source = source(&image);
    map_values(blank(&image), image.shape(), |_, x, y, channel| {
        let mut window: [f64; 9] =
            from_fn(|k| source.at(x + k as isize % 3 - 1, y + k as isize / 3 - 1, channel));
        window.sort_unstable_by(f64::total_cmp);
        window[4]
    })
}

pub fn bilateral(image: Image) -> Vec<f32> {
    let source = source(&image);
    map_pixels(blank(&image), image.shape(), |_, x, y| {
        let own: [f64; 3] = from_fn(|c| source.at(x, y, c));
        let (mut sum, mut total) = ([0.0; 3], 0.0);
        for dy in -2..3 {
            for dx in -2..3 {
                let other: [f64; 3] = from_fn(|c| source.at(x + dx, y + dy, c));
                let contrast: f64 = (0..3).map(|c| (other[c] - own[c]).powi(2)).sum();
                let weight = (-contrast / 9000.0 - (dx * dx + dy * dy) as f64 / 8.0).exp();
                sum = from_fn(|c| sum[c] + weight * other[c]);
                total += weight;
            }
        }
        sum.map(|sum| sum / total)
    })
}

pub fn mandelbrot(image: Image) -> Vec<f32> {
    let shape @ [width, height, ..] = image.shape();
    map_values(image.into_data(), shape, |_, x, y, _| {
        let (a, b) = (3.0 * x as f64 / width as f64 - 2.1, 2.4 * y as f64 / height as f64 - 1.2);
        let (mut re, mut im, mut iterations) = (0.0, 0.0, 0);
        while iterations < 256 && re * re + im * im < 4.0 {
            (re, im) = (re * re - im * im + a, 2.0 * re * im + b);
            iterations += 1;
        }
        iterations.into()
    })
}

pub fn dither(image: Image) -> Vec<f32> {
    let [width, height, ..] = image.shape();
    let mut data = image.into_data();
    for y in 0..height {
        for x in 0..width {
            let old = f64::from(data[y * width + x]);
            let new = if old > 127.0 { 255.0 } else { 0.0 };
            data[y * width + x] = new as f32;
            for (dx, dy, share) in [(1, 0, 7.0), (-1, 1, 3.0), (0, 1, 5.0), (1, 1, 1.0)] {
                let (x, y) = (x.wrapping_add_signed(dx), y + dy);
                if x < width && y < height {
                    let value = &mut data[y * width + x];
                    *value = (f64::from(*value) + share * ((old - new) / 16.0)) as f32;
                }
            }
        }
    }
    data
}

pub fn sieve(_: Image) -> Vec<f32> {
    const LIMIT: usize = 100_000;
    let mut total = 0;
    for _ in 0..40 {
        let mut is_prime = vec![true; LIMIT];
        for p in (2..).take_while(|p| p * p < LIMIT) {
            if is_prime[p] {
                (p * p..LIMIT).step_by(p).for_each(|multiple| is_prime[multiple] = false);
            }
        }
        total += is_prime.iter().filter(|&&is_prime| is_prime).count() - 2;
    }
    vec![total as f32]
}

pub fn orbit(_: Image) -> Vec<f32> {
    let (mut place, mut speed) = ([1.0, 0.0, 0.0], [0.0, 1.0, 0.1]);
    for _ in 0..2_000_000 {
        let pull = 1e-5 / place.iter().map(|p| p * p).sum::<f64>().sqrt().powi(3);
        speed = from_fn(|axis| speed[axis] - place[axis] * pull);
        place = from_fn(|axis| place[axis] + 1e-5 * speed[axis]);
    }
    place.map(|p| p as f32).to_vec()
}

pub fn queens(_: Image) -> Vec<f32> {
    fn solutions(columns: &mut [usize; 10], row: usize) -> usize {
        if row == columns.len() {
            return 1;
        }
        let mut found = 0;
        for column in 0..columns.len() {
            if (0..row).all(|k| columns[k] != column && columns[k].abs_diff(column) != row - k) {
                columns[row] = column;
                found += solutions(columns, row + 1);
            }
        }
        found
    }
    vec![solutions(&mut [0; 10], 0) as f32]
}
