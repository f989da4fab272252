//! The fast Fourier transform of one length.
//!
//! A length with only small prime factors takes one Stockham pass for each. Any other becomes a
//! convolution, by Bluestein's method. Every loop can be stopped, nothing is fused, and the roots of
//! unity do not come from the system's library, so the bits are the same on any processor.

use std::{
    f64::consts::FRAC_PI_4,
    ops::{Add, Mul, Sub},
};

use crate::{Result, env::Env, limits::zeroed};

/// The factors that have a pass, in the order in which they are taken.
const RADICES: [usize; 7] = [4, 2, 3, 5, 7, 11, 13];
/// What a sine and a cosine cost, in units of work.
const ROOT_WORK: usize = 40;

#[derive(Clone, Copy, Default)]
pub struct Complex {
    pub re: f64,
    pub im: f64,
}

impl Complex {
    #[inline(always)]
    fn conjugate(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    /// The product with `-i`.
    #[inline(always)]
    fn turned(self) -> Self {
        Self { re: self.im, im: -self.re }
    }

    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    /// `exp(-2 * pi * i * step / steps)`. The angle is reduced in whole numbers, so that is exact.
    fn root(step: u64, steps: u64) -> Self {
        let (octant, rest) = (8 * step / steps, 8 * step % steps);
        let is_odd = octant % 2 == 1;
        let distance = if is_odd { steps - rest } else { rest };
        let (sin, cos) = libm::sincos(FRAC_PI_4 * (distance as f64 / steps as f64));
        let near = Self { re: cos, im: if is_odd { sin } else { -sin } };
        (0..octant.div_ceil(2)).fold(near, |root, _| root.turned())
    }
}

impl Add for Complex {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Sub for Complex {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl Mul for Complex {
    type Output = Self;

    #[inline(always)]
    fn mul(self, Self { re, im }: Self) -> Self {
        Self { re: self.re * re - self.im * im, im: self.re * im + self.im * re }
    }
}

/// The radix of each pass, as far as `length` has such factors.
fn radices(mut length: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let radix = RADICES.into_iter().find(|&radix| length.is_multiple_of(radix))?;
        length /= radix;
        Some(radix)
    })
}

/// The length of the passes that transform a line of `length`: itself, or that of the convolution.
fn room_for(length: usize) -> usize {
    if radices(length).product::<usize>() == length {
        return length;
    }
    let power = (2 * length - 1).next_power_of_two();
    let shorter = [power / 8 * 5, power / 4 * 3].into_iter().find(|&room| room >= 2 * length - 1);
    shorter.unwrap_or(power)
}

/// The tables for transforming lines of one length.
pub struct Plan {
    /// All roots of unity for the length of the passes.
    roots: Vec<Complex>,
    convolution: Option<Convolution>,
}

struct Convolution {
    /// What each value is multiplied by, before and after.
    chirp: Vec<Complex>,
    /// The transform of the kernel, over its length.
    spectrum: Vec<Complex>,
}

impl Plan {
    /// The most memory that [`Plan::new`] takes.
    pub fn bytes(length: usize) -> usize {
        let room = room_for(length);
        let count =
            if room == length { room } else { room.saturating_mul(3).saturating_add(length) };
        count.saturating_mul(size_of::<Complex>())
    }

    pub fn new(env: &Env<'_>, length: usize) -> Result<Self> {
        let room = room_for(length);
        let mut roots = zeroed::<Complex>(room)?;
        for at in 0..room {
            roots[at] = match room {
                _ if room.is_multiple_of(4) && at >= room / 4 => roots[at - room / 4].turned(),
                _ if at > room / 2 => roots[room - at].conjugate(),
                _ => Complex::root(at as u64, room as u64),
            };
            env.tick(ROOT_WORK)?;
        }
        let plan = Self { roots, convolution: None };
        if room == length {
            return Ok(plan);
        }
        let (mut chirp, mut kernel) = (zeroed::<Complex>(length)?, zeroed::<Complex>(room)?);
        let (mut square, period) = (0, 2 * length as u64);
        for (at, factor) in chirp.iter_mut().enumerate() {
            *factor = Complex::root(square, period);
            square = (square + 2 * at as u64 + 1) % period;
            kernel[at] = factor.conjugate().times(1.0 / room as f64);
            kernel[(room - at) % room] = kernel[at];
            env.tick(ROOT_WORK)?;
        }
        let mut spare = zeroed(room)?;
        let [spectrum, other] = plan.passes(env, [&mut kernel, &mut spare], 1)?;
        other.copy_from_slice(spectrum);
        Ok(Self { convolution: Some(Convolution { chirp, spectrum: kernel }), ..plan })
    }

    pub fn length(&self) -> usize {
        self.convolution.as_ref().map_or(self.room(), |convolution| convolution.chirp.len())
    }

    /// How many values each buffer of [`Plan::transform`] has for each line.
    pub fn room(&self) -> usize {
        self.roots.len()
    }

    /// Transforms so many `lines`, whose values take turns at the start of `values`. The result is laid
    /// out alike, in one of the two buffers.
    pub fn transform<'v>(
        &self,
        env: &Env<'_>,
        values: &'v mut [Complex],
        spare: &'v mut [Complex],
        lines: usize,
    ) -> Result<&'v [Complex]> {
        let Some(Convolution { chirp, spectrum }) = &self.convolution else {
            return self.passes(env, [values, spare], lines).map(|[results, _]| &*results);
        };
        let weigh =
            |values: &mut [Complex], factors: &[Complex], how: fn(Complex, Complex) -> Complex| {
                for (values, &factor) in values.chunks_exact_mut(lines).zip(factors) {
                    values.iter_mut().for_each(|value| *value = how(*value, factor));
                }
            };
        weigh(values, chirp, Complex::mul);
        values[chirp.len() * lines..].fill(Complex::default());
        let [values, spare] = self.passes(env, [values, spare], lines)?;
        // Conjugating before and after reverses the transform.
        weigh(values, spectrum, |value, factor| (value * factor).conjugate());
        let [values, _] = self.passes(env, [values, spare], lines)?;
        weigh(values, chirp, |value, factor| value.conjugate() * factor);
        Ok(values)
    }

    /// Transforms the first buffer at the length of the roots. Gives the buffer with the result first.
    fn passes<'v>(
        &self,
        env: &Env<'_>,
        [mut from, mut to]: [&'v mut [Complex]; 2],
        lines: usize,
    ) -> Result<[&'v mut [Complex]; 2]> {
        let mut done = 1;
        for radix in radices(self.room()) {
            let pass = match radix {
                2 => Self::pass::<2>,
                3 => Self::pass::<3>,
                4 => Self::pass::<4>,
                5 => Self::pass::<5>,
                7 => Self::pass::<7>,
                11 => Self::pass::<11>,
                _ => Self::pass::<13>,
            };
            pass(self, env, from, to, [done, lines])?;
            (from, to, done) = (to, from, done * radix);
        }
        Ok([from, to])
    }

    /// Splits each of `done * lines` interleaved transforms into `RADIX` shorter ones.
    fn pass<const RADIX: usize>(
        &self,
        env: &Env<'_>,
        from: &[Complex],
        to: &mut [Complex],
        [done, lines]: [usize; 2],
    ) -> Result<()> {
        let (width, part) = (done * lines, from.len() / RADIX);
        let units: [Complex; RADIX] =
            std::array::from_fn(|k| self.roots[k * (self.room() / RADIX)]);
        for (step, outputs) in to.chunks_exact_mut(RADIX * width).enumerate() {
            let twiddles: [Complex; RADIX] = std::array::from_fn(|k| self.roots[k * step * done]);
            let inputs: [&[Complex]; RADIX] =
                std::array::from_fn(|k| &from[k * part + step * width..][..width]);
            for at in 0..width {
                let results = butterfly(std::array::from_fn(|k| inputs[k][at]), &units);
                for k in 0..RADIX {
                    outputs[k * width + at] =
                        if k == 0 || step == 0 { results[k] } else { results[k] * twiddles[k] };
                }
            }
            env.tick(4 * outputs.len())?;
        }
        Ok(())
    }
}

/// The transform of 2, 4 or an odd count of values. `units` are the roots of unity for that count.
#[inline(always)]
fn butterfly<const RADIX: usize>(
    values: [Complex; RADIX],
    units: &[Complex; RADIX],
) -> [Complex; RADIX] {
    let mut results = [values[0]; RADIX];
    match values[..] {
        [a, b] => results.copy_from_slice(&[a + b, a - b]),
        [a, b, c, d] => {
            let (even, odd, near, far) = (a + c, b + d, a - c, (b - d).turned());
            results.copy_from_slice(&[even + odd, near + far, even - odd, near - far]);
        }
        // A value and its mirror image meet conjugate roots, so their sum and difference serve for both.
        _ => {
            for k in 1..RADIX / 2 + 1 {
                let (mut even, mut odd) = (values[0], Complex::default());
                for j in 1..RADIX / 2 + 1 {
                    let unit = units[j * k % RADIX];
                    even = even + (values[j] + values[RADIX - j]).times(unit.re);
                    odd = odd + (values[RADIX - j] - values[j]).turned().times(unit.im);
                }
                results[0] = results[0] + (values[k] + values[RADIX - k]);
                (results[k], results[RADIX - k]) = (even + odd, even - odd);
            }
        }
    }
    results
}
