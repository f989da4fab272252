//! Comparisons such as `(R + G + B)/3 > 99` or `norm(I) < 40`, in integers.
//!
//! A root, or arithmetic with a constant, never reverses its own direction, however it rounds. So the outcome changes
//! just once as the whole number beneath them grows. A search with the operations themselves finds where.

use gmath_core::{
    narrow::NarrowType,
    ops::{Comparison, Op},
};

use super::{
    Kind,
    types::{Builder, Known},
};

/// How many operations may lie between the whole number and the comparison.
const MOST_STEPS: usize = 4;

/// An operation whose operands are constants, but for the one at `place`.
struct Step {
    op: Op,
    operands: [f64; 3],
    place: usize,
}

impl Step {
    fn apply(&self, number: f64) -> f64 {
        let mut operands = self.operands;
        operands[self.place] = number;
        self.op.apply(operands)
    }
}

impl Builder {
    /// The same truth by a comparison of integers, if one side is a constant and the other comes from an integer.
    pub fn threshold(&mut self, comparison: Comparison, sides: [Known; 2]) -> Option<Known> {
        let (bound, is_bound_first, fraction) = match sides.map(Known::as_constant) {
            _ if !matches!(comparison, Comparison::Less | Comparison::AtMost) => return None,
            [Some(bound), _] => (bound, true, sides[1]),
            [_, bound] => (bound?, false, sides[0]),
        };
        let (whole, steps) = self.steps_from_whole(fraction)?;
        if steps.is_empty() && bound == bound.trunc() {
            return None;
        }
        let holds = |whole: f64| {
            let number = steps.iter().rev().fold(whole, |number, step| step.apply(number));
            if is_bound_first {
                comparison.apply(bound, number)
            } else {
                comparison.apply(number, bound)
            }
        };
        // The outcome is that of the least number up to `last`, and the opposite from `beyond` on.
        let (mut last, mut beyond) = (whole.range.low, whole.range.high + 1.0);
        let holds_first = holds(last);
        while beyond - last > 1.0 {
            let middle = last.midpoint(beyond).floor();
            if holds(middle) == holds_first { last = middle } else { beyond = middle }
        }
        let last = Known::constant(last + 0.0);
        let truth = match holds_first {
            true => self.compare(Comparison::AtMost, whole, last),
            false => self.compare(Comparison::Less, last, whole),
        };
        Some(truth.given(&sides))
    }

    /// The integer that a fraction is computed from, and the steps of that, the last one first.
    fn steps_from_whole(&self, mut value: Known) -> Option<(Known, Vec<Step>)> {
        let mut steps = Vec::new();
        while !value.range.fits(NarrowType::I32) {
            // A finite range also rules out the root of a negative number, and a division by 0.
            let (Kind::Op(op), operands) = self.definition(value)? else { return None };
            if steps.len() == MOST_STEPS || !value.range.is_finite() {
                return None;
            }
            let (place, constant) = match (op, &operands[..]) {
                (Op::Sqrt, _) => (0, 0.0),
                (Op::Add | Op::Sub | Op::Mul, [first, _])
                    if let Some(first) = first.as_constant() =>
                {
                    (1, first)
                }
                (Op::Add | Op::Sub | Op::Mul | Op::Div, [_, second]) => (0, second.as_constant()?),
                _ => return None,
            };
            steps.push(Step { op, operands: [constant, constant, 0.0], place });
            value = operands[place];
        }
        Some((value, steps))
    }
}
