//! Goes through an image's values in planar order, as `f64`, a piece at a time.

use std::ops::Range;

use super::{Order, PixelType, Pixels, merge_axes};
use crate::simd::InstructionSet;

/// How many values are converted at a time.
const PIECE: usize = 1 << 10;

/// Numbers in planar order.
#[derive(Clone, Copy)]
pub struct Scan<'a>(Source<'a>);

#[derive(Clone, Copy)]
enum Source<'a> {
    Vector(&'a [f64]),
    /// Pixels that nothing is writing, which are loaded in runs.
    Quiet(Pixels<'a>),
    /// Pixels that other threads may be writing, which are loaded one by one.
    Changing(Pixels<'a>),
}

impl<'a> Scan<'a> {
    pub fn of_vector(values: &'a [f64]) -> Self {
        Self(Source::Vector(values))
    }

    pub fn of_changing(pixels: Pixels<'a>) -> Self {
        Self(Source::Changing(pixels))
    }

    /// # Safety
    /// Nothing may write the pixels while the scan is in use.
    pub unsafe fn of_quiet(pixels: Pixels<'a>) -> Self {
        // SAFETY: as the caller promises.
        let mut longer = [unsafe { pixels.frozen() }];
        merge_axes(&mut longer, Order::Slices);
        Self(Source::Quiet(longer[0]))
    }

    pub fn len(&self) -> usize {
        match self.0 {
            Source::Vector(values) => values.len(),
            Source::Quiet(pixels) | Source::Changing(pixels) => pixels.count(),
        }
    }

    /// The type of the values, if they are an image's.
    pub fn pixel_type(&self) -> Option<PixelType> {
        match self.0 {
            Source::Vector(_) => None,
            Source::Quiet(pixels) | Source::Changing(pixels) => Some(pixels.pixel_type()),
        }
    }

    /// The value at an offset; NaN if there is none.
    pub fn get(&self, offset: usize) -> f64 {
        let value = match self.0 {
            Source::Vector(values) => values.get(offset).copied(),
            Source::Quiet(pixels) | Source::Changing(pixels) => pixels.value(offset),
        };
        value.unwrap_or(f64::NAN)
    }

    /// Visits the values at some offsets, which must be inside. All pieces but the last have a length
    /// that is a large power of two.
    pub fn pieces(&self, offsets: Range<usize>, visit: &mut dyn FnMut(&[f64])) {
        if let Source::Vector(values) = self.0 {
            return visit(&values[offsets]);
        }
        let mut piece = [0.0; PIECE];
        for start in offsets.clone().step_by(PIECE) {
            let piece = &mut piece[..PIECE.min(offsets.end - start)];
            match self.0 {
                Source::Quiet(pixels) => load(&pixels, start, piece),
                _ => piece.iter_mut().zip(start..).for_each(|(to, offset)| *to = self.get(offset)),
            }
            visit(piece);
        }
    }

    /// The first offset whose value passes a test.
    pub fn position(&self, test: impl Fn(f64) -> bool) -> Option<usize> {
        (0..self.len()).step_by(PIECE).find_map(|start| {
            let mut found = None;
            self.pieces(start..self.len().min(start + PIECE), &mut |piece| {
                found = piece.iter().position(|&value| test(value))
            });
            Some(start + found?)
        })
    }
}

/// Fills `out` from the values of quiet pixels at `offset` and after.
fn load(pixels: &Pixels<'_>, mut offset: usize, mut out: &mut [f64]) {
    while let Some([x, y, z, c]) = pixels.coordinates(offset).filter(|_| !out.is_empty()) {
        let from = pixels.strip([y, z], x..x + out.len()).channels(c..c + 1);
        let (to, rest) = out.split_at_mut(from.width());
        let to = Pixels::of_slice([from.width(), 1, 1, 1], to);
        // SAFETY: `out` is ours, and nothing writes quiet pixels.
        unsafe { to.strip([0, 0], 0..from.width()).copy_from(&from, InstructionSet::best()) };
        (offset, out) = (offset + from.width(), rest);
    }
}
