//! Painting pixels of an image in one colour.

use std::ops::Range;

use gmath_core::lanes::index;

use super::support::*;
use crate::{Result, env::Env, limits::Counted, pixels::Pixels};

/// The colour of so many channels needs no memory from the heap, which a shape at each pixel would feel.
const FEW_CHANNELS: usize = 4;

/// A value for each channel.
enum Color<'a> {
    Few([f64; FEW_CHANNELS]),
    Many(Counted<'a, Vec<f64>>),
}

/// A colour, an opacity and the image that they go on.
pub(super) struct Brush<'a, 'b> {
    pub env: &'a Env<'b>,
    pub image: &'a Pixels<'a>,
    color: Color<'a>,
    opacity: f64,
}

impl<'a, 'b> Brush<'a, 'b> {
    /// A colour with too few values is repeated, and one with none is black.
    #[inline(always)]
    pub fn new(
        env: &'a Env<'b>,
        image: &'a Pixels<'a>,
        opacity: f64,
        given: impl Iterator<Item = f64>,
    ) -> Result<Self> {
        let mut color = match image.shape()[3] {
            ..=FEW_CHANNELS => Color::Few([0.0; FEW_CHANNELS]),
            channels => Color::Many(env.scratch(channels)?),
        };
        let values = match &mut color {
            Color::Few(values) => &mut values[..],
            Color::Many(values) => values,
        };
        let count = values.iter_mut().zip(given).map(|(value, given)| *value = given).count();
        (count..values.len()).for_each(|at| values[at] = values[at - count]);
        Ok(Self { env, image, color, opacity: if opacity > 1.0 { 1.0 } else { opacity } })
    }

    /// Paints the pixels at these offsets.
    #[inline(always)]
    pub fn paint(&self, offsets: Range<usize>) -> Result<()> {
        self.paint_all(std::slice::from_ref(&offsets))
    }

    /// Paints several runs of pixels, a channel at a time.
    #[inline(always)]
    pub fn paint_all(&self, runs: &[Range<usize>]) -> Result<()> {
        let (plane, opacity) = (strides(self.image.shape())[3], self.opacity);
        let color = match &self.color {
            Color::Few(values) => &values[..self.image.shape()[3]],
            Color::Many(values) => values,
        };
        let is_painted = opacity == 1.0
            && match *color {
                [grey] => self.cover(runs, [grey]),
                [red, green, blue] => self.cover(runs, [red, green, blue]),
                [red, green, blue, alpha] => self.cover(runs, [red, green, blue, alpha]),
                _ => false,
            };
        for (channel, &value) in color.iter().enumerate().filter(|_| !is_painted) {
            let start = channel * plane;
            let samples = self.image.plain().get(start..).unwrap_or_default();
            for run in runs {
                match samples.get(run.clone()) {
                    Some(samples) if opacity == 1.0 => {
                        samples.iter().for_each(|sample| sample.set(value as f32))
                    }
                    Some(samples) => {
                        (0..samples.len()).for_each(|at| samples.blend(at, value, opacity))
                    }
                    None => self.paint_anywhere(start + run.start..start + run.end, value),
                }
            }
        }
        self.env.tick(runs.iter().map(|run| run.len() + 1).sum::<usize>() * color.len())
    }

    /// Paints opaquely in all channels at once, since short runs cost more to start than to fill. It does
    /// nothing and gives false unless the image has plain values.
    #[inline(always)]
    fn cover<const N: usize>(&self, runs: &[Range<usize>], color: [f64; N]) -> bool {
        let (samples, color) = (self.image.plain(), color.map(|value| value as f32));
        let plane = samples.len() / N;
        let planes: [_; N] = std::array::from_fn(|channel| &samples[channel * plane..][..plane]);
        for run in runs {
            for at in run.start..run.end.min(plane) {
                planes.iter().zip(color).for_each(|(plane, value)| plane[at].set(value));
            }
        }
        plane > 0
    }

    #[cold]
    fn paint_anywhere(&self, offsets: Range<usize>, value: f64) {
        offsets.for_each(|at| self.image.blend(at, value, self.opacity));
    }

    /// The whole numbers from `low` to `high` that are coordinates inside the image along `axis`.
    #[inline(always)]
    pub fn clip(&self, axis: usize, low: f64, high: f64) -> Range<usize> {
        // Conversions round down here. Rounding functions are calls on the oldest processors.
        let size = self.image.shape()[axis];
        let end = if high >= 0.0 {
            index(high.min(size as i64 as f64)).saturating_add(1).min(size)
        } else {
            0
        };
        let below = if low > 0.0 { index(low.min(size as i64 as f64)) } else { 0 };
        (below + usize::from((below as i64 as f64) < low)).min(end)..end
    }

    /// Paints row `y` of the first slice from `left` to `right`, as far as that is inside.
    #[inline(always)]
    pub fn span(&self, y: usize, left: f64, right: f64) -> Result<()> {
        let (columns, row) = (self.clip(0, left, right), y * self.image.shape()[0]);
        self.paint(row + columns.start..row + columns.end)
    }

    /// Paints a pixel of the first slice, if it is inside. The coordinates must be whole.
    pub fn point(&self, [x, y]: [f64; 2]) -> Result<()> {
        let offset = self.image.offset([index(x), index(y), 0, 0]);
        offset.map_or(Ok(()), |offset| self.paint(offset..offset + 1))
    }
}
