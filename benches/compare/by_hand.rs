//! The jobs on frames, as a Rust programmer would write them: a loop over each row, with the rows spread
//! over rayon, in integers or `f32`.

use rayon::prelude::*;

pub const WIDTH: usize = 1920;
pub const HEIGHT: usize = 1080;

/// Calls `work` with the y and the pixels of each row.
fn rows<T: Send, const S: usize>(target: &mut [T], work: impl Fn(usize, &mut [[T; S]]) + Sync) {
    target
        .par_chunks_mut(WIDTH * S)
        .enumerate()
        .for_each(|(y, row)| work(y, row.as_chunks_mut().0));
}

fn row<T, const S: usize>(source: &[T], y: usize) -> &[[T; S]] {
    source[y * WIDTH * S..][..WIDTH * S].as_chunks().0
}

/// Sets each pixel from the one at its place.
fn map<const A: usize, const B: usize>(
    source: &[u8],
    target: &mut [u8],
    work: impl Fn([u8; A]) -> [u8; B] + Sync,
) {
    rows(target, |y, out| {
        out.iter_mut().zip(row(source, y)).for_each(|(out, &pixel)| *out = work(pixel))
    });
}

/// Sets each value from the nine around it, by rows. The edges repeat.
fn map_windows<const S: usize>(
    source: &[u8],
    target: &mut [u8],
    work: impl Fn([[i16; 3]; 3]) -> u8 + Sync,
) {
    rows::<u8, S>(target, |y, out| {
        let lines =
            [y.saturating_sub(1), y, (y + 1).min(HEIGHT - 1)].map(|y| row::<u8, S>(source, y));
        for (x, out) in out.iter_mut().enumerate() {
            let columns = [x.saturating_sub(1), x, (x + 1).min(WIDTH - 1)];
            *out =
                std::array::from_fn(|c| work(lines.map(|line| columns.map(|x| line[x][c].into()))));
        }
    });
}

fn byte(value: f32) -> u8 {
    (value + 0.5) as u8
}

fn weighted(weights: [f32; 3], pixel: [u8; 3]) -> u8 {
    byte(weights.into_iter().zip(pixel).map(|(weight, value)| weight * f32::from(value)).sum())
}

pub fn gain(sources: &[Vec<u8>], target: &mut [u8]) {
    map::<3, 3>(&sources[0], target, |pixel| {
        pixel.map(|value| byte(1.2 * f32::from(value) - 10.0))
    });
}

pub fn gamma(sources: &[Vec<u8>], target: &mut [u8]) {
    let table: [u8; 256] =
        std::array::from_fn(|value| byte(255.0 * (value as f32 / 255.0).powf(0.45)));
    map::<3, 3>(&sources[0], target, |pixel| pixel.map(|value| table[usize::from(value)]));
}

pub fn grey(sources: &[Vec<u8>], target: &mut [u8]) {
    map(&sources[0], target, |pixel| [weighted([0.299, 0.587, 0.114], pixel)]);
}

pub fn sepia(sources: &[Vec<u8>], target: &mut [u8]) {
    let matrix = [[0.393, 0.769, 0.189], [0.349, 0.686, 0.168], [0.272, 0.534, 0.131]];
    map(&sources[0], target, |pixel| matrix.map(|weights| weighted(weights, pixel)));
}

pub fn blend(sources: &[Vec<u8>], target: &mut [u8]) {
    rows::<u8, 3>(target, |y, out| {
        let [first, second] = [0, 1].map(|at| row::<u8, 3>(&sources[at], y).as_flattened());
        for ((out, &a), &b) in out.as_flattened_mut().iter_mut().zip(first).zip(second) {
            *out = byte(0.7 * f32::from(a) + 0.3 * f32::from(b));
        }
    });
}

pub fn sharpen(sources: &[Vec<u8>], target: &mut [u8]) {
    map_windows::<3>(&sources[0], target, |[above, [left, own, right], below]| {
        (5 * own - left - right - above[1] - below[1]).clamp(0, 255) as u8
    });
}

pub fn sobel(sources: &[Vec<u8>], target: &mut [u8]) {
    map_windows::<1>(&sources[0], target, |[[a, b, c], [d, _, f], [g, h, i]]| {
        let [across, down] =
            [c + 2 * f + i - a - 2 * d - g, g + 2 * h + i - a - 2 * b - c].map(f32::from);
        byte((across * across + down * down).sqrt())
    });
}

pub fn median(sources: &[Vec<u8>], target: &mut [u8]) {
    let middle = |[a, b, c]: [i16; 3]| a.max(b).min(c).max(a.min(b));
    let (least, most) =
        (|[a, b, c]: [i16; 3]| a.min(b).min(c), |[a, b, c]: [i16; 3]| a.max(b).max(c));
    map_windows::<1>(&sources[0], target, |lines| {
        middle([least(lines.map(most)), most(lines.map(least)), middle(lines.map(middle))]) as u8
    });
}

pub fn rotate(sources: &[Vec<u8>], target: &mut [u8]) {
    rows::<u8, 3>(target, |y, out| {
        for (x, out) in out.iter_mut().enumerate() {
            let (x, y) = (x as f32, y as f32);
            let u = (0.96 * x + 0.28 * y - 110.0).clamp(0.0, (WIDTH - 1) as f32);
            let v = (0.96 * y - 0.28 * x + 290.0).clamp(0.0, (HEIGHT - 1) as f32);
            let (column, line) = ((u as usize).min(WIDTH - 2), (v as usize).min(HEIGHT - 2));
            let lerp = |[a, b]: [f32; 2], t: f32| a + t * (b - a);
            let pairs = [line, line + 1].map(|y| &row::<u8, 3>(&sources[0], y)[column..column + 2]);
            *out = std::array::from_fn(|c| {
                let lines = pairs
                    .map(|pair| lerp([pair[0][c].into(), pair[1][c].into()], u - column as f32));
                byte(lerp(lines, v - line as f32))
            });
        }
    });
}

pub fn ripple(sources: &[Vec<u8>], target: &mut [u8]) {
    rows::<u8, 3>(target, |y, out| {
        for (x, (out, pixel)) in out.iter_mut().zip(row::<u8, 3>(&sources[0], y)).enumerate() {
            let radius = ((x as f32 - 960.0).powi(2) + (y as f32 - 540.0).powi(2)).sqrt();
            let gain = 0.75 + 0.25 * (radius / 20.0).sin() * (-radius / 700.0).exp();
            *out = pixel.map(|value| byte(gain * f32::from(value)));
        }
    });
}

pub fn ndvi(sources: &[Vec<u16>], target: &mut [f32]) {
    rows::<f32, 1>(target, |y, out| {
        for ((out, &[red]), &[infrared]) in
            out.iter_mut().zip(row(&sources[0], y)).zip(row(&sources[1], y))
        {
            let (red, infrared) = (f32::from(red), f32::from(infrared));
            *out = [(infrared - red) / (infrared + red)];
        }
    });
}
