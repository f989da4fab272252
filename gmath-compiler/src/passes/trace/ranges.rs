//! What is known of a number without knowing the pixel: a range, or a coordinate plus a range.
//!
//! `None` stands for any number, NaN too. A range is finite and small enough that rounding errors in
//! sums with a coordinate stay far below [`SLACK`].

use gmath_core::ops::{Comparison, Op};

/// More than the rounding that a fractional distance from a coordinate can gather.
const SLACK: f64 = 0.25;
const LARGEST: f64 = (1_u64 << 32) as f64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    /// The axis, from 0 for x, whose coordinate is added to the range.
    pub axis: Option<usize>,
    low: f64,
    high: f64,
    pub is_whole: bool,
}

pub type Known = Option<Range>;

impl Range {
    pub const FLAG: Self = Self { axis: None, low: 0.0, high: 1.0, is_whole: true };

    fn new(axis: Option<usize>, low: f64, high: f64, is_whole: bool) -> Known {
        (low.abs() <= LARGEST && high.abs() <= LARGEST).then_some(Self {
            axis,
            low,
            high,
            is_whole,
        })
    }

    pub fn constant(value: f64) -> Known {
        Self::new(None, value, value, value.fract() == 0.0)
    }

    pub fn coordinate(axis: usize) -> Known {
        Self::new(Some(axis), 0.0, 0.0, true)
    }

    /// The whole numbers from 0 to below `count`.
    pub fn below(count: usize) -> Known {
        Self::new(None, 0.0, count.saturating_sub(1) as f64, true)
    }

    /// The number, if there is only one.
    pub fn value(self) -> Option<f64> {
        (self.axis.is_none() && self.low.to_bits() == self.high.to_bits()).then_some(self.low)
    }

    /// How many pixels from the coordinate of `axis` the nearest pixels on either side may be.
    pub fn distance_along(self, axis: usize) -> Option<usize> {
        let furthest = self.low.abs().max(self.high.abs());
        let pixels = if self.is_whole { furthest } else { (furthest + SLACK).floor() + 1.0 };
        (self.axis == Some(axis)).then_some(pixels as usize)
    }

    /// The same numbers, counted from the coordinate of another axis, or from 0.
    fn rebased(self, axis: Option<usize>, sizes: [usize; 3]) -> Known {
        if axis == self.axis {
            return Some(self);
        }
        let last = |axis: Option<usize>| axis.map_or(0.0, |axis| sizes[axis] as f64 - 1.0);
        let slack = if self.is_whole { 0.0 } else { SLACK };
        let (low, high) = (self.low - last(axis) - slack, self.high + last(self.axis) + slack);
        Self::new(axis, low, high, self.is_whole)
    }
}

/// What holds for both.
pub fn either(a: Known, b: Known) -> Known {
    let (a, b) = a.zip(b).filter(|(a, b)| a.axis == b.axis)?;
    let low = std::cmp::min_by(a.low, b.low, f64::total_cmp);
    let high = std::cmp::max_by(a.high, b.high, f64::total_cmp);
    Range::new(a.axis, low, high, a.is_whole && b.is_whole)
}

/// The result of an operation, in a picture of these sizes.
pub fn apply(op: Op, operands: [Known; 3], sizes: [usize; 3]) -> Known {
    if let [Some(a), Some(b), Some(c)] = operands.map(|known| known?.value()) {
        return Range::constant(op.apply([a, b, c]));
    }
    let (a, b) = (operands[0]?, operands[1]?);
    let is_whole = a.is_whole && b.is_whole;
    match (op, a.axis, b.axis) {
        (Op::Add, axis, None) | (Op::Add, None, axis) => {
            Range::new(axis, a.low + b.low, a.high + b.high, is_whole)
        }
        (Op::Sub, axis, None) => Range::new(axis, a.low - b.high, a.high - b.low, is_whole),
        (Op::Sub, ..) if a.axis == b.axis && is_whole => {
            Range::new(None, a.low - b.high, a.high - b.low, true)
        }
        (Op::Neg, None, _) => Range::new(None, -a.high, -a.low, a.is_whole),
        (Op::Mul, None, None) => {
            let products = [a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high];
            let hull = products.map(Range::constant).into_iter().reduce(either)??;
            Some(Range { is_whole, ..hull })
        }
        (Op::Floor | Op::Ceil | Op::Trunc | Op::Int | Op::Round | Op::RoundAway, axis, _) => {
            let slack = if a.is_whole { 0.0 } else { SLACK };
            Range::new(axis, (a.low - slack).floor(), (a.high + slack).ceil(), true)
        }
        (Op::Lesser | Op::Greater, ..) => {
            let axis = a.axis.or(b.axis);
            let (a, b) = (a.rebased(axis, sizes)?, b.rebased(axis, sizes)?);
            let pick = |a, b| op.apply([a, b, 0.0]);
            Range::new(axis, pick(a.low, b.low), pick(a.high, b.high), is_whole)
        }
        (Op::Cut, ..) => {
            let least = Some(b).filter(|_| {
                compare(Comparison::AtMost, Some(b), operands[2], sizes) == Some(true)
            })?;
            let capped = apply(Op::Lesser, [Some(a), operands[2], Range::constant(0.0)], sizes);
            apply(Op::Greater, [capped, Some(least), Range::constant(0.0)], sizes)
        }
        _ => None,
    }
}

/// The outcome of a comparison, if it is the same at every pixel.
pub fn compare(comparison: Comparison, a: Known, b: Known, sizes: [usize; 3]) -> Option<bool> {
    let (mut a, mut b) = a.zip(b)?;
    if a.axis != b.axis || !(a.is_whole && b.is_whole) {
        (a, b) = (a.rebased(None, sizes)?, b.rebased(None, sizes)?);
    }
    let outcome = comparison.apply::<f64>(a.low, b.high);
    let is_apart = a.high < b.low || b.high < a.low;
    let is_single = a.low == a.high && b.low == b.high;
    let is_ordering = !matches!(comparison, Comparison::Equal | Comparison::NotEqual);
    let is_steady = is_ordering && outcome == comparison.apply::<f64>(a.high, b.low);
    (is_apart || is_single || is_steady).then_some(outcome)
}
