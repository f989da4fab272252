//! Painting pixels of an image in one colour.

use std::ops::Range;

use gmath_core::lanes::index;

use super::support::*;
use crate::{Result, env::Env, limits::Counted, pixels::Pixels};

/// A colour, an opacity and the image that they go on.
pub(super) struct Brush<'a, 'b> {
    pub env: &'a Env<'b>,
    pub image: Pixels<'a>,
    color: Counted<'a, Vec<f64>>,
    opacity: f64,
}

impl<'a, 'b> Brush<'a, 'b> {
    /// A colour with too few values is repeated, and one with none is black.
    pub fn new(
        env: &'a Env<'b>,
        image: Pixels<'a>,
        opacity: f64,
        color: impl Iterator<Item = f64> + Clone,
    ) -> Result<Self> {
        let mut channels = env.scratch(image.shape()[3])?;
        put(&mut channels, color.cycle());
        Ok(Self { env, image, color: channels, opacity: if opacity > 1.0 { 1.0 } else { opacity } })
    }

    /// Paints the pixels at these offsets.
    #[inline(always)]
    pub fn paint(&self, offsets: Range<usize>) -> Result<()> {
        let plane = strides(self.image.shape())[3];
        for (channel, &value) in self.color.iter().enumerate() {
            let offsets = channel * plane + offsets.start..channel * plane + offsets.end;
            match self.image.plain().get(offsets.clone()) {
                Some(samples) if self.opacity == 1.0 => {
                    samples.iter().for_each(|sample| sample.set(value as f32))
                }
                Some(samples) => {
                    (0..samples.len()).for_each(|at| samples.blend(at, value, self.opacity))
                }
                None => self.paint_anywhere(offsets, value),
            }
        }
        self.env.tick((offsets.len() + 1) * self.color.len())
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

    /// Paints a pixel of the first slice, if it is inside.
    pub fn point(&self, [x, y]: [f64; 2]) -> Result<()> {
        self.clip(1, y, y).try_for_each(|y| self.span(y, x, x))
    }
}
