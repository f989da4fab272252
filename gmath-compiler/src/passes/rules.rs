//! Algebraic rules. Each holds bit for bit, for signed zeros and infinities too.
//!
//! So `a + 0` is dropped only if `a` cannot be -0, and nothing is reordered or fused. All NaNs
//! count as the same.

use gmath_core::{
    ops::{Comparison, Op, exact_inverse},
    plan::Register,
};

use super::simplify::Simplifier;
use crate::ir::{
    Expr, Operand,
    Operand::{Bool, Const},
};

/// Shifts of a coordinate up to this size add without rounding.
const LARGEST_SHIFT: f64 = 1e9;
const DIGITS: u16 = f64::MANTISSA_DIGITS as u16;
/// [`Op::Hypot`] scales no number of so many [`Properties::bits`], unless that is 0.
const MOST_MODERATE_BITS: u16 = 490;

/// What is certain about a number.
#[derive(Clone, Copy, Default)]
pub struct Properties {
    /// It has no fraction.
    is_whole: bool,
    /// It is +0, positive or NaN.
    is_unsigned: bool,
    /// It is a coordinate of the current pixel, plus a whole constant.
    is_coordinate: bool,
    /// It is below two to this power, and a multiple of the inverse of that.
    bits: Option<u16>,
}

/// What the rules make of an expression.
pub enum Rewritten {
    /// Its value, which is a constant or has been defined.
    Operand(Operand),
    /// An expression that no rule improves, and that is still to be defined.
    Expr(Expr),
}

impl Simplifier<'_> {
    fn definition(&self, operand: Operand) -> Option<&Expr> {
        operand.value().map(|value| &self.definitions[value.index()].expr)
    }

    fn properties(&self, operand: Operand) -> Properties {
        match operand {
            Const(value) => Properties {
                is_whole: value.fract() == 0.0,
                is_unsigned: value.is_sign_positive(),
                is_coordinate: false,
                bits: bits_of(value),
            },
            Operand::Value(value) => self.definitions[value.index()].properties,
            Bool(_) => Properties::default(),
        }
    }

    pub(super) fn properties_of(&self, expr: &Expr) -> Properties {
        let coordinate = Properties {
            is_whole: true,
            is_unsigned: true,
            is_coordinate: true,
            bits: Some(DIGITS),
        };
        let (op, a, b) = match *expr {
            Expr::Column => return coordinate,
            Expr::Get(var)
                if [Register::Y, Register::Z, Register::C].map(Into::into).contains(&var) =>
            {
                return coordinate;
            }
            Expr::Select(_, a, b) => (Op::Lesser, a, b),
            Expr::Op(op, [a, b, _]) => (op, a, b),
            _ => return Properties::default(),
        };
        let (first, second) = (self.properties(a), self.properties(b));
        Properties {
            is_whole: match op {
                Op::Floor
                | Op::Ceil
                | Op::Trunc
                | Op::Int
                | Op::Round
                | Op::BitAnd
                | Op::BitOr
                | Op::BitXor => true,
                Op::Add | Op::Sub | Op::Mul | Op::Neg | Op::Abs | Op::Lesser | Op::Greater => {
                    first.is_whole && second.is_whole
                }
                _ => false,
            },
            is_unsigned: match op {
                Op::Abs | Op::Exp | Op::Hypot => true,
                Op::Mul if a == b => true,
                Op::Add | Op::Mul | Op::Div | Op::Sqrt | Op::Floor | Op::Lesser | Op::Greater => {
                    first.is_unsigned && second.is_unsigned
                }
                _ => false,
            },
            is_coordinate: op == Op::Add
                && first.is_coordinate
                && b.constant().is_some_and(is_shift),
            bits: first
                .bits
                .zip(second.bits)
                .and_then(|(of_a, of_b)| match op {
                    Op::Neg
                    | Op::Abs
                    | Op::Floor
                    | Op::Add
                    | Op::Sub
                    | Op::Lesser
                    | Op::Greater => Some(of_a.max(of_b) + 1),
                    Op::Mul => Some(of_a + of_b + 1),
                    Op::Div if b.constant().is_some_and(|divisor| divisor != 0.0) => {
                        Some(of_a + of_b + DIGITS)
                    }
                    _ => None,
                })
                .filter(|&bits| bits <= MOST_MODERATE_BITS),
        }
    }

    fn op(&mut self, op: Op, operands: &[Operand]) -> Operand {
        self.build(Expr::op(op, operands))
    }

    fn not(&mut self, flag: Operand) -> Operand {
        self.build(Expr::Not(flag))
    }

    pub(super) fn apply_rules(&mut self, expr: Expr) -> Rewritten {
        match expr {
            Expr::Op(op, [Const(a), Const(b), Const(c)]) => {
                Rewritten::Operand(Const(op.apply([a, b, c])))
            }
            Expr::Op(op, operands) => self.arithmetic(op, operands),
            Expr::Compare(comparison, a, b) => self.comparison(comparison, a, b),
            Expr::Select(flag, yes, no) => self.selection(flag, yes, no),
            Expr::Not(Bool(holds)) => Rewritten::Operand(Bool(!holds)),
            Expr::Any(constant @ Bool(_)) => Rewritten::Operand(constant),
            Expr::Not(inner) => match self.definition(inner) {
                Some(&Expr::Not(flag)) => Rewritten::Operand(flag),
                Some(&Expr::Compare(Comparison::Equal, a, b)) => {
                    Rewritten::Expr(Expr::Compare(Comparison::NotEqual, a, b))
                }
                Some(&Expr::Compare(Comparison::NotEqual, a, b)) => {
                    Rewritten::Expr(Expr::Compare(Comparison::Equal, a, b))
                }
                _ => Rewritten::Expr(expr),
            },
            Expr::And(Bool(holds), other) | Expr::And(other, Bool(holds)) => {
                Rewritten::Operand(if holds { other } else { Operand::FALSE })
            }
            Expr::Or(Bool(holds), other) | Expr::Or(other, Bool(holds)) => {
                Rewritten::Operand(if holds { Operand::TRUE } else { other })
            }
            Expr::And(a, b) | Expr::Or(a, b) if a == b => Rewritten::Operand(a),
            Expr::And(a, b) if let (Some(a), Some(b)) = (self.opposite(a), self.opposite(b)) => {
                let either = self.build(Expr::Or(a, b));
                Rewritten::Operand(self.not(either))
            }
            _ => Rewritten::Expr(expr),
        }
    }

    fn opposite(&self, flag: Operand) -> Option<Operand> {
        if let Some(&Expr::Not(inner)) = self.definition(flag) { Some(inner) } else { None }
    }

    /// The condition and the outcomes of a selection between two constants.
    fn two_constants(&self, operand: Operand) -> Option<(Operand, [f64; 2])> {
        match self.definition(operand) {
            Some(&Expr::Select(flag, Const(yes), Const(no))) => Some((flag, [yes, no])),
            _ => None,
        }
    }

    fn negated(&self, operand: Operand) -> Option<Operand> {
        match self.definition(operand) {
            Some(&Expr::Op(Op::Neg, [inner, ..])) => Some(inner),
            _ => None,
        }
    }

    fn arithmetic(&mut self, op: Op, [a, b, c]: [Operand; 3]) -> Rewritten {
        let first = self.properties(a);
        Rewritten::Operand(match (op, a, b) {
            // One order of operands, with a constant last, lets equal sums and products be shared.
            (Op::Add | Op::Mul, Const(_), _) => self.op(op, &[b, a]),
            (Op::Add | Op::Mul, Operand::Value(x), Operand::Value(y)) if x > y => {
                self.op(op, &[b, a])
            }
            (Op::Sub, _, Const(k)) => self.op(Op::Add, &[a, Const(-k)]),
            (Op::Add, _, Const(k @ 0.0))
                if k.is_sign_negative() || first.is_unsigned || first.is_coordinate =>
            {
                a
            }
            (Op::Add, _, Const(k)) if first.is_coordinate && is_shift(k) => {
                match self.definition(a) {
                    Some(&Expr::Op(Op::Add, [base, Const(shift), _])) => {
                        self.op(Op::Add, &[base, Const(shift + k)])
                    }
                    _ => return Rewritten::Expr(Expr::Op(op, [a, b, c])),
                }
            }
            (Op::Add, ..) if let Some(b) = self.negated(b) => self.op(Op::Sub, &[a, b]),
            (Op::Add, ..) if let Some(a) = self.negated(a) => self.op(Op::Sub, &[b, a]),
            (Op::Sub, ..) if let Some(b) = self.negated(b) => self.op(Op::Add, &[a, b]),
            (Op::Neg, ..) if let Some(a) = self.negated(a) => a,
            (Op::Mul | Op::Div, _, Const(_)) if let (Some(a), Const(k)) = (self.negated(a), b) => {
                self.op(op, &[a, Const(-k)])
            }
            (Op::Mul | Op::Pow, _, Const(1.0)) => a,
            // Truth values that serve as factors.
            (Op::Mul, _, Const(k)) if let Some((flag, [yes, no])) = self.two_constants(a) => {
                self.build(Expr::Select(flag, Const(yes * k), Const(no * k)))
            }
            (Op::Mul, ..)
                if let (Some((_, [_, 0.0])), Some((flag, outcomes @ [_, 0.0]))) =
                    (self.two_constants(a), self.two_constants(b)) =>
            {
                let [yes, no] = outcomes.map(|outcome| self.op(op, &[a, Const(outcome)]));
                self.build(Expr::Select(flag, yes, no))
            }
            (Op::Mul, _, Const(-1.0)) => self.op(Op::Neg, &[a]),
            (Op::Div, _, Const(k)) if let Some(inverse) = exact_inverse(k) => {
                self.op(Op::Mul, &[a, Const(inverse)])
            }
            (Op::Lesser | Op::Greater, ..) if a == b => a,
            (Op::Cut, _, Const(low)) if c.constant().is_some_and(|high| low <= high) => {
                let capped = self.op(Op::Lesser, &[c, a]);
                self.op(Op::Greater, &[b, capped])
            }
            (Op::Floor | Op::Ceil | Op::Trunc, ..) if first.is_whole => a,
            (Op::Abs, ..) if first.is_unsigned => a,
            (Op::Hypot, ..) if first.bits.is_some() && self.properties(b).bits.is_some() => {
                self.unscaled_length(a, b)
            }
            // The kernel promises exactly these.
            (Op::Pow, _, Const(0.0)) => Operand::ONE,
            (Op::Pow, _, Const(0.5)) => self.op(Op::Sqrt, &[a]),
            (Op::Pow, _, Const(-1.0)) => self.op(Op::Div, &[Operand::ONE, a]),
            (Op::Pow, _, Const(exponent @ (2.0 | 3.0 | 4.0 | -2.0))) => {
                let square = self.op(Op::Mul, &[a, a]);
                match exponent {
                    2.0 => square,
                    3.0 => self.op(Op::Mul, &[square, a]),
                    4.0 => self.op(Op::Mul, &[square, square]),
                    _ => self.op(Op::Div, &[Operand::ONE, square]),
                }
            }
            _ => return Rewritten::Expr(Expr::Op(op, [a, b, c])),
        })
    }

    fn unscaled_length(&mut self, x: Operand, y: Operand) -> Operand {
        let squares = [x, y].map(|part| self.op(Op::Mul, &[part, part]));
        let sum = self.op(Op::Add, &squares);
        self.op(Op::Sqrt, &[sum])
    }

    fn comparison(&mut self, comparison: Comparison, a: Operand, b: Operand) -> Rewritten {
        let (varying, constant, is_flipped) = match (a, b) {
            (Const(a), Const(b)) => return Rewritten::Operand(Bool(comparison.apply(a, b))),
            (_, Const(constant)) => (a, constant, false),
            (Const(constant), _) => (b, constant, true),
            _ => return Rewritten::Expr(Expr::Compare(comparison, a, b)),
        };
        let holds = |value: f64| {
            if is_flipped {
                comparison.apply(constant, value)
            } else {
                comparison.apply(value, constant)
            }
        };
        match self.definition(varying) {
            Some(&Expr::Select(condition, Const(yes), Const(no))) => {
                Rewritten::Operand(match (holds(yes), holds(no)) {
                    (true, false) => condition,
                    (false, true) => self.not(condition),
                    (always, _) => Bool(always),
                })
            }
            // Where the squares are out of range, the length is far to one side of the constant.
            Some(&Expr::Op(Op::Hypot, [x, y, _])) if (1e-100..1e100).contains(&constant) => {
                let length = self.unscaled_length(x, y);
                let (a, b) = if is_flipped { (a, length) } else { (length, b) };
                self.comparison(comparison, a, b)
            }
            // The square root never falls, so the test can be made on the square.
            Some(&Expr::Op(Op::Sqrt, [square, ..]))
                if matches!(comparison, Comparison::Less | Comparison::AtMost)
                    && self.properties(square).is_unsigned
                    && (1e-100..1e100).contains(&constant) =>
            {
                let mut edge = (constant * constant) * (1.0 - 1e-15);
                while holds(edge.sqrt()) != is_flipped {
                    edge = edge.next_up();
                }
                Rewritten::Expr(match is_flipped {
                    true => Expr::Compare(Comparison::AtMost, Const(edge), square),
                    false => Expr::Compare(Comparison::Less, square, Const(edge)),
                })
            }
            _ => Rewritten::Expr(Expr::Compare(comparison, a, b)),
        }
    }

    fn selection(&mut self, flag: Operand, yes: Operand, no: Operand) -> Rewritten {
        if let Bool(holds) = flag {
            return Rewritten::Operand(if holds { yes } else { no });
        }
        if yes == no {
            return Rewritten::Operand(yes);
        }
        if let Some(&Expr::Not(opposite)) = self.definition(flag) {
            return Rewritten::Operand(self.build(Expr::Select(opposite, no, yes)));
        }
        match self.definition(flag) {
            Some(&Expr::Compare(Comparison::Less, a, b)) if (a, b) == (yes, no) => {
                return Rewritten::Operand(self.op(Op::Lesser, &[yes, no]));
            }
            Some(&Expr::Compare(Comparison::Less, a, b)) if (b, a) == (yes, no) => {
                return Rewritten::Operand(self.op(Op::Greater, &[yes, no]));
            }
            _ => {}
        }
        // A selection within a selection that shares an outcome with it is one selection.
        for (inner, other, is_in_yes) in [(yes, no, true), (no, yes, false)] {
            let Some(&Expr::Select(second, a, b)) = self.definition(inner) else { continue };
            if second == flag {
                return Rewritten::Operand(self.build(if is_in_yes {
                    Expr::Select(flag, a, no)
                } else {
                    Expr::Select(flag, yes, b)
                }));
            }
            if other == a || other == b {
                let reached = if is_in_yes { flag } else { self.not(flag) };
                let (differs, rare) = if other == b { (second, a) } else { (self.not(second), b) };
                let both = self.build(Expr::And(reached, differs));
                return Rewritten::Operand(self.build(Expr::Select(both, rare, other)));
            }
        }
        Rewritten::Expr(Expr::Select(flag, yes, no))
    }
}

/// The [`Properties::bits`] of a constant that is not far from 1, or is 0.
fn bits_of(value: f64) -> Option<u16> {
    const FARTHEST: u16 = 40;
    let largest = (1_u64 << FARTHEST) as f64;
    (value == 0.0 || (1.0 / largest..largest).contains(&value.abs())).then_some(FARTHEST + DIGITS)
}

fn is_shift(value: f64) -> bool {
    value.fract() == 0.0 && value.abs() < LARGEST_SHIFT
}
