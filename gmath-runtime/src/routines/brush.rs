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

    #[inline(always)]
    fn color(&self) -> &[f64] {
        match &self.color {
            Color::Few(values) => &values[..self.image.shape()[3]],
            Color::Many(values) => values,
        }
    }

    /// Paints the pixels at these offsets.
    #[inline(always)]
    pub fn paint(&self, offsets: Range<usize>) -> Result<()> {
        let (plane, color) = (strides(self.image.shape())[3], self.color());
        for (channel, &value) in color.iter().enumerate() {
            let run = channel * plane + offsets.start..channel * plane + offsets.end;
            match self.image.plain().get(run.clone()) {
                Some(samples) if self.opacity == 1.0 => {
                    samples.iter().for_each(|sample| sample.set(value as f32))
                }
                Some(samples) => {
                    (0..samples.len()).for_each(|at| samples.blend(at, value, self.opacity))
                }
                None => self.paint_anywhere(run, value),
            }
        }
        self.env.tick((offsets.len() + 1) * color.len())
    }

    /// Paints a shape in the first slice whose rows at each distance from its centre reach so far to either side.
    /// The first is the widest.
    #[inline(always)]
    pub fn paint_symmetric(&self, [x, y]: [i64; 2], halves: &[u8]) -> Result<()> {
        let [width, height, ..] = self.image.shape().map(|size| size as i64);
        let [across, down] =
            [halves.first().map_or(0, |&half| half.into()), halves.len() as i64 - 1];
        let is_inside = (across..width - across).contains(&x) && (down..height - down).contains(&y);
        let centre = y.wrapping_mul(width).wrapping_add(x) as usize;
        if is_inside && !self.image.plain().is_empty() {
            match *self.color() {
                [grey] => return self.paint_inside(centre, halves, [grey]),
                [red, green, blue] => return self.paint_inside(centre, halves, [red, green, blue]),
                [red, green, blue, alpha] => {
                    return self.paint_inside(centre, halves, [red, green, blue, alpha]);
                }
                _ => {}
            }
        }
        for row in (y - down).max(0)..height.min(y + down + 1) {
            let half = i64::from(halves[row.abs_diff(y) as usize]);
            let [start, end] = [(x - half).clamp(0, width), (x + half + 1).clamp(0, width)];
            self.paint((row * width + start) as usize..(row * width + end) as usize)?;
        }
        Ok(())
    }

    /// [`Brush::paint_symmetric`] about an offset, for a shape inside an image of plain values. It does all
    /// channels at once, since short runs cost more to start than to fill.
    #[inline(always)]
    fn paint_inside<const N: usize>(
        &self,
        centre: usize,
        halves: &[u8],
        color: [f64; N],
    ) -> Result<()> {
        let (samples, width) = (self.image.plain(), self.image.shape()[0]);
        let (plane, down) = (samples.len() / N, halves.len() - 1);
        let singles = color.map(|value| value as f32);
        for row in 0..2 * down + 1 {
            let half = usize::from(halves[row.abs_diff(down)]);
            let (start, length) = (centre + row * width - down * width - half, 2 * half + 1);
            let mut runs = [samples; N];
            for (channel, run) in runs.iter_mut().enumerate() {
                *run = &samples[channel * plane + start..][..length];
            }
            if self.opacity == 1.0 {
                for at in 0..length {
                    for (run, &value) in runs.iter().zip(&singles) {
                        run[at].set(value);
                    }
                }
                continue;
            }
            for at in 0..length {
                for (run, &value) in runs.iter().zip(&color) {
                    run.blend(at, value, self.opacity);
                }
            }
        }
        self.env.tick(N * (2 * down + 1) * (2 * usize::from(halves[0]) + 1))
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
