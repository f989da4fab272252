//! Statistics of images. Sums are grouped in one fixed way, so threads do not change them.

use gmath_core::builtins::Statistic::{self, *};
use rayon::prelude::*;

use super::{Args, support::*};
use crate::{
    Result,
    env::{Env, Which},
};

/// How many values a task takes.
const BLOCK: usize = 1 << 14;
/// Fewer blocks than this are not worth waking threads for.
const THREADED_BLOCKS: usize = 16;
/// Independent accumulators, which let the processor overlap its additions.
const CHAINS: usize = 8;

/// Values in the shape of an image.
struct Survey<'a, 'b, T> {
    env: &'a Env<'b>,
    values: &'a [T],
    shape: Shape,
}

impl<T: Value + Sync> Survey<'_, '_, T> {
    /// Runs `work` on each block, and combines the results from first to last.
    fn blocks<R: Send>(
        &self,
        work: impl Fn(&[T]) -> R + Sync,
        combine: impl Fn(R, R) -> R,
    ) -> Result<Option<R>> {
        self.env.tick(self.values.len())?;
        if self.values.len() < THREADED_BLOCKS * BLOCK {
            return Ok(self.values.chunks(BLOCK).map(work).reduce(combine));
        }
        let watch = self.env.watch();
        let task = |block| watch.poll().map(|()| work(block));
        // A thread that waits for rayon takes up other jobs, which must not happen inside `critical()`.
        let results: Result<Vec<R>> = match self.env.locks {
            0 => self.values.par_chunks(BLOCK).map(task).collect(),
            _ => self.values.chunks(BLOCK).map(task).collect(),
        };
        Ok(results?.into_iter().reduce(combine))
    }

    /// Combines `term` of every value.
    fn fold(
        &self,
        start: f64,
        term: impl Fn(f64) -> f64 + Sync,
        combine: impl Fn(f64, f64) -> f64 + Sync + Copy,
    ) -> Result<f64> {
        let block = |block: &[T]| {
            let mut chains = [start; CHAINS];
            let (groups, rest) = block.as_chunks::<CHAINS>();
            for group in groups {
                chains = std::array::from_fn(|k| combine(chains[k], term(group[k].value())));
            }
            let rest = rest.iter().map(|value| term(value.value()));
            chains.into_iter().chain(rest).fold(start, combine)
        };
        Ok(self.blocks(block, combine)?.unwrap_or(start))
    }

    fn sum(&self, term: impl Fn(f64) -> f64 + Sync) -> Result<f64> {
        self.fold(0.0, term, |a, b| a + b)
    }

    /// The least value, or with a `sign` of -1 the greatest. NaN counts only if all are.
    fn extreme(&self, sign: f64) -> Result<f64> {
        let lesser = |a, b| if b < a { b } else { a };
        let least = self.fold(f64::INFINITY, |value| sign * value, lesser)?;
        let none = least == f64::INFINITY && self.values.iter().all(|v| v.value().is_nan());
        Ok(if none { f64::NAN } else { sign * least })
    }

    /// The coordinates of the first value that equals `wanted`.
    fn place_of(&self, wanted: f64) -> [f64; 4] {
        let offset = self.values.iter().position(|value| value.value() == wanted);
        coordinates(offset.unwrap_or(0), self.shape).map(|coordinate| coordinate as f64)
    }

    fn mean(&self) -> Result<f64> {
        Ok(self.sum(|value| value)? / self.values.len() as f64)
    }

    fn variance(&self, kind: Statistic) -> Result<f64> {
        let mean = self.mean()?;
        let divisor = self.values.len() - usize::from(kind == SampleVariance);
        Ok(self.sum(|value| (value - mean) * (value - mean))? / divisor.max(1) as f64)
    }

    /// In single precision, since only images are asked for it. NaN is greatest.
    fn median(&self) -> Result<f64> {
        let mut copy = self.env.scratch::<f32>(self.values.len())?;
        for (to, from) in copy.iter_mut().zip(self.values) {
            *to = if from.value().is_nan() { f32::NAN.abs() } else { from.value() as f32 };
        }
        let (below, &mut middle, _) =
            copy.select_nth_unstable_by(self.values.len() / 2, f32::total_cmp);
        Ok(match below.iter().copied().max_by(f32::total_cmp) {
            Some(other) if self.values.len().is_multiple_of(2) => {
                f64::from(other).midpoint(middle.into())
            }
            _ => middle.into(),
        })
    }

    /// One statistic; 0 if there are no values.
    fn figure(&self, figure: Statistic) -> Result<f64> {
        if self.values.is_empty() {
            return Ok(0.0);
        }
        let coordinate = |sign, first: Statistic| {
            Ok(self.place_of(self.extreme(sign)?)[figure as usize - first as usize])
        };
        match figure {
            Min => self.extreme(1.0),
            Max => self.extreme(-1.0),
            Mean => self.mean(),
            SampleVariance | PopulationVariance => self.variance(figure),
            MinX | MinY | MinZ | MinC => coordinate(1.0, MinX),
            MaxX | MaxY | MaxZ | MaxC => coordinate(-1.0, MaxX),
            Sum => self.sum(|value| value),
            Product => self.fold(1.0, |value| value, |a, b| a * b),
            Norm => Ok(self.sum(|value| value * value)?.sqrt()),
            Median => self.median(),
        }
    }

    /// What `stats()` gives, as far as `out` goes.
    fn report(&self, variance: Statistic, out: &mut [f64]) -> Result<()> {
        let [min, max, mean, variance] = [Min, Max, Mean, variance].map(|k| self.figure(k));
        let (min, max) = (min?, max?);
        let totals = [self.figure(Sum)?, self.figure(Product)?, self.figure(Norm)?];
        let head = [[min, max, mean?, variance?], self.place_of(min), self.place_of(max)];
        put(out, head.into_iter().flatten().chain(totals));
        Ok(())
    }
}

fn survey<'a, 'b>(env: &'a Env<'b>, which: Which) -> Survey<'a, 'b, impl Value + Sync> {
    let pixels = env.source(which);
    Survey { env, values: pixels.samples(), shape: pixels.shape() }
}

/// One statistic of an image.
pub(crate) fn statistic(env: &Env<'_>, which: Which, statistic: Statistic) -> Result<f64> {
    // Loops over plain numbers vectorise.
    let shape = env.source(which).shape();
    env.with_plain(which, |values| Survey { env, values, shape }.figure(statistic))
        .unwrap_or_else(|| survey(env, which).figure(statistic))
}

/// From an image and a statistic's index, to that statistic.
pub fn one(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    give(out, statistic(env, args.image(0), member(&Statistic::ALL, args.scalar(1))?)?)
}

/// From a vector, its shape and a statistic's index, to that statistic.
pub fn one_of_vector(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let (values, shape) = shaped_at(args, 0)?;
    give(out, Survey { env, values, shape }.figure(member(&Statistic::ALL, args.scalar(5))?)?)
}

/// `stats(#ind)`
pub fn of_image_2_9(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    survey(env, args.image(0)).report(SampleVariance, out)
}

/// `stats(#ind)`
pub fn of_image_4_0(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    survey(env, args.image(0)).report(PopulationVariance, out)
}

/// `stats(A, w, h, d, s)`
pub fn of_vector_2_9(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let (values, shape) = shaped_at(args, 0)?;
    Survey { env, values, shape }.report(SampleVariance, out)
}

/// `stats(A, w, h, d, s)`
pub fn of_vector_4_0(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let (values, shape) = shaped_at(args, 0)?;
    Survey { env, values, shape }.report(PopulationVariance, out)
}
