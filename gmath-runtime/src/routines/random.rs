//! Vectors of random numbers. Each call has a key of its own.

use std::{convert::Infallible, f64::consts::FRAC_1_SQRT_2};

use gmath_core::math;
use rand::TryRng;
use rand_distr::{Distribution, Poisson};

use super::{Args, support::*};
use crate::{Result, env::Env};

/// What one draw costs, in units of work.
const DRAW_WORK: usize = 20;

/// The numbers of one key, in order.
struct Draws {
    key: f64,
    count: f64,
}

impl Draws {
    fn new(key: f64) -> Self {
        Self { key, count: 0.0 }
    }

    fn next(&mut self, distribution: impl Fn(f64, f64) -> f64) -> f64 {
        self.count += 1.0;
        distribution(self.key, self.count - 1.0)
    }

    fn uniform(&mut self) -> f64 {
        self.next(math::uniform)
    }

    fn gaussian(&mut self) -> f64 {
        self.next(math::gaussian)
    }
}

impl TryRng for Draws {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.uniform() * (1_u64 << 32) as f64) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(u64::from(self.try_next_u32()?) << 32 | u64::from(self.try_next_u32()?))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand::rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u32())
    }
}

fn generate(env: &Env<'_>, out: &mut [f64], mut next: impl FnMut(f64) -> f64) -> Result<()> {
    out.iter_mut().try_for_each(|slot| {
        *slot = next(*slot);
        env.tick(DRAW_WORK)
    })
}

/// `rand(#size, max)`
pub fn up_to(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => key: f64, _size: usize, max: f64);
    let mut draws = Draws::new(key);
    generate(env, out, |_| max * draws.uniform())
}

/// `rand(#size, min, max, pdf, precision)`
pub fn between(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args =>
        key: f64, _size: usize, min: f64, max: f64, pdf: &[f64], precision: Option<f64>,
    );
    let mut draws = Draws::new(key);
    if pdf.is_empty() {
        return generate(env, out, |_| min + (max - min) * draws.uniform());
    }
    let mut sums = env.scratch::<f64>(pdf.len())?;
    let mut total = 0.0;
    for (sum, weight) in sums.iter_mut().zip(pdf) {
        total += weight.max(0.0);
        *sum = total;
    }
    if total == 0.0 || total.is_infinite() {
        return Err(bad_argument(format!("the weights of `pdf` add up to {total}")));
    }
    let quantiles = precision.map(f64::trunc).filter(|count| (2.0..1e15).contains(count));
    generate(env, out, |_| {
        let share = draws.uniform();
        let share = quantiles.map_or(share, |count| (share * count).floor() / (count - 1.0));
        let level = sums.partition_point(|&sum| sum == 0.0 || sum < share * total);
        min + (max - min) * level as f64 / (pdf.len() - 1).max(1) as f64
    })
}

/// `noise(A, amplitude, type)`
pub fn noise(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => key: f64, values: &[f64], given: f64, kind: f64);
    let mut draws = Draws::new(key);
    let (min, max) = extremes(values);
    let amplitude = if given < 0.0 { -given * (max - min) / 100.0 } else { given };
    put(out, values.iter().copied());
    match kind.trunc() {
        0.0 => generate(env, out, |value| value + amplitude * draws.gaussian()),
        1.0 => generate(env, out, |value| value + amplitude * (2.0 * draws.uniform() - 1.0)),
        2.0 => {
            let (pepper, salt) = if min == max { (min - 1.0, max + 1.0) } else { (min, max) };
            generate(env, out, |value| match draws.uniform() * 100.0 / given.abs() {
                ..0.5 => pepper,
                ..1.0 => salt,
                _ => value,
            })
        }
        3.0 => generate(env, out, |value| match Poisson::new(value) {
            Ok(poisson) => poisson.sample(&mut draws),
            // The mean is not positive, or so large that the noise would not show.
            Err(_) if value < 0.0 => 0.0,
            Err(_) => value,
        }),
        4.0 => generate(env, out, |value| {
            let [re, im] = [(); 2].map(|()| value * FRAC_1_SQRT_2 + amplitude * draws.gaussian());
            (re * re + im * im).sqrt()
        }),
        other => Err(bad_argument(format!("the type of noise must be from 0 to 4, not {other}"))),
    }
}
