//! Statistics of images. Sums are grouped in one fixed way, so threads do not change them.

use std::ops::Range;

use gmath_core::builtins::Statistic::{self, *};

use super::{Args, support::*};
use crate::{
    Result,
    env::Env,
    parallel,
    pixels::{RowType, Scan},
    simd::InstructionSet,
};

/// How many values a task takes.
const BLOCK: usize = 1 << 14;
/// Fewer blocks than this are not worth waking threads for.
const THREADED_BLOCKS: usize = 16;
/// Independent accumulators, which let the processor overlap its additions.
const CHAINS: usize = 8;

/// The values of an image, or of a vector that is seen as one.
struct Survey<'a, 'b> {
    env: &'a Env<'b>,
    values: Scan<'a>,
    shape: Shape,
}

impl Survey<'_, '_> {
    /// Runs `work` on the offsets of each block, and combines the results from first to last.
    fn blocks(
        &self,
        work: &(dyn Fn(Range<usize>) -> f64 + Sync),
        combine: &dyn Fn(f64, f64) -> f64,
    ) -> Result<Option<f64>> {
        let (count, limits) = (self.values.len(), self.env.limits());
        self.env.tick(count)?;
        let (blocks, work) =
            (0..count.div_ceil(BLOCK), |at: usize| work(at * BLOCK..count.min((at + 1) * BLOCK)));
        if count < THREADED_BLOCKS * BLOCK {
            return Ok(blocks.map(work).reduce(combine));
        }
        let task = |block| limits.poll().map(|()| work(block));
        // A thread that waits for rayon takes up other jobs, which must not happen inside `critical()`.
        let results = match self.env.locks {
            0 => parallel::try_map(blocks, task),
            _ => blocks.map(task).collect(),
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
        let (values, set) = (self.values, InstructionSet::best());
        let block = |block: Range<usize>| {
            let (mut chains, whole) = ([start; CHAINS], block.end - block.len() % CHAINS);
            values.pieces(block.start..whole, &mut |piece| {
                chains = set.vectorise(
                    #[inline(always)]
                    || {
                        let mut chains = chains;
                        for group in piece.as_chunks::<CHAINS>().0 {
                            for (chain, &value) in chains.iter_mut().zip(group) {
                                *chain = combine(*chain, term(value));
                            }
                        }
                        chains
                    },
                );
            });
            let rest = (whole..block.end).map(|offset| term(values.get(offset)));
            chains.into_iter().chain(rest).fold(start, combine)
        };
        Ok(self.blocks(&block, &combine)?.unwrap_or(start))
    }

    fn sum(&self, term: impl Fn(f64) -> f64 + Sync) -> Result<f64> {
        self.fold(0.0, term, |a, b| a + b)
    }

    /// The least value, or with a `sign` of -1 the greatest. NaN counts only if all are.
    fn extreme(&self, sign: f64) -> Result<f64> {
        let lesser = |a, b| if b < a { b } else { a };
        let least = self.fold(f64::INFINITY, |value| sign * value, lesser)?;
        let none =
            least == f64::INFINITY && self.values.position(|value| !value.is_nan()).is_none();
        Ok(if none { f64::NAN } else { sign * least })
    }

    /// The coordinates of the first value that equals `wanted`.
    fn place_of(&self, wanted: f64) -> [f64; 4] {
        let offset = self.values.position(|value| value == wanted);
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

    /// NaN is greatest. The copy is in single precision unless an image's type needs more.
    fn median(&self) -> Result<f64> {
        match self.values.pixel_type().map(|pixel_type| pixel_type.loaded_as()) {
            Some(RowType::F64) => self.median_as(f64::total_cmp),
            _ => self.median_as(f32::total_cmp),
        }
    }

    fn median_as<T: Plain>(
        &self,
        order: impl Fn(&T, &T) -> std::cmp::Ordering + Copy,
    ) -> Result<f64> {
        let count = self.values.len();
        let mut copy = self.env.scratch::<T>(count)?;
        let mut places = copy.iter_mut();
        self.values.pieces(0..count, &mut |piece| {
            for (&from, to) in piece.iter().zip(&mut places) {
                *to = T::of(if from.is_nan() { f64::NAN.abs() } else { from });
            }
        });
        let (below, middle, _) = copy.select_nth_unstable_by(count / 2, order);
        Ok(match below.iter().copied().max_by(order) {
            Some(other) if count.is_multiple_of(2) => other.value().midpoint(middle.value()),
            _ => middle.value(),
        })
    }

    /// One statistic; 0 if there are no values.
    fn figure(&self, figure: Statistic) -> Result<f64> {
        if self.values.len() == 0 {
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

fn survey<'a, 'b>(env: &'a Env<'b>, which: Which) -> Survey<'a, 'b> {
    Survey { env, values: env.scan(which), shape: env.source(which).shape() }
}

fn survey_of_vector<'a, 'b>(env: &'a Env<'b>, source: Shaped<'a>) -> Result<Survey<'a, 'b>> {
    source.checked().map(|(values, shape)| Survey { env, values: Scan::of_vector(values), shape })
}

/// One statistic of an image.
pub(crate) fn statistic(env: &Env<'_>, which: Which, statistic: Statistic) -> Result<f64> {
    survey(env, which).figure(statistic)
}

/// From an image and a statistic's index, to that statistic.
pub fn one(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, figure: f64);
    give(out, statistic(env, which, member(&Statistic::ALL, figure)?)?)
}

/// From a vector, its shape and a statistic's index, to that statistic.
pub fn one_of_vector(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => source: Shaped, figure: f64);
    give(out, survey_of_vector(env, source)?.figure(member(&Statistic::ALL, figure)?)?)
}

/// `stats(#ind)`
pub fn of_image_2_9(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which);
    survey(env, which).report(SampleVariance, out)
}

/// `stats(#ind)`
pub fn of_image_4_0(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which);
    survey(env, which).report(PopulationVariance, out)
}

/// `stats(A, w, h, d, s)`
pub fn of_vector_2_9(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => source: Shaped);
    survey_of_vector(env, source)?.report(SampleVariance, out)
}

/// `stats(A, w, h, d, s)`
pub fn of_vector_4_0(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => source: Shaped);
    survey_of_vector(env, source)?.report(PopulationVariance, out)
}
