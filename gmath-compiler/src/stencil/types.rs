//! Builds a stencil's nodes, and chooses the type of each.
//!
//! An exact node's type holds its operands, its result and all that the operation's body computes on
//! the way, so it gives what `f64` gives. An integer has no negative zero. That is allowed only in
//! stencils where nothing can tell the zeros apart.

use gmath_core::{
    narrow::{LARGEST_WHOLE_SINGLE, NarrowType},
    ops::{Comparison, Op},
};
use rustc_hash::FxHashMap;

use super::{Kind, Node, NodeId, range::Range};
use crate::ir::{Block, Expr, Names, Operand};

/// A value of the body, with what is known of it.
#[derive(Clone, Copy, Debug)]
pub struct Known {
    pub home: Home,
    pub range: Range,
    pub origin: Origin,
    /// For x, y, z and c, whether it depends on that coordinate.
    pub axes: [bool; 4],
}

/// Where a value is computed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Home {
    /// In the prologue, in `f64`.
    Prologue(Operand),
    Node(NodeId),
}

/// Whether a value may be rounded to `f32`, in a program that allows that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    /// It comes from coordinates, sizes and inputs alone, and may be an offset or a count.
    Position,
    /// It comes from pixels, or is a measurement in some other way.
    Measured,
}

/// What a stencil may assume, and what it may give up.
#[derive(Clone, Copy)]
pub struct Rules {
    /// Whether measured values are computed in `f32`.
    pub allows_singles: bool,
    /// Whether the sign of a zero can show in a result.
    pub keeps_zero_signs: bool,
    /// Whether no operation turns a small error into a large one, as `floor` or a comparison does.
    pub is_continuous: bool,
}

pub struct Builder {
    pub rules: Rules,
    pub prologue: Block,
    pub names: Names,
    pub nodes: Vec<Node>,
    /// What each node was built from, unless it is a leaf or a conversion.
    pub operands: FxHashMap<NodeId, Vec<Known>>,
    shared: FxHashMap<Node, NodeId>,
}

impl Known {
    pub fn constant(value: f64) -> Self {
        Self::uniform(Operand::Const(value), Range::of(value))
    }

    pub fn uniform(operand: Operand, range: Range) -> Self {
        Self { home: Home::Prologue(operand), range, origin: Origin::Position, axes: [false; 4] }
    }

    pub fn as_constant(self) -> Option<f64> {
        self.as_uniform()?.constant()
    }

    fn as_uniform(self) -> Option<Operand> {
        match self.home {
            Home::Prologue(operand) => Some(operand),
            Home::Node(_) => None,
        }
    }

    /// The same value, which holds only because of what is known of `others`.
    pub fn given(mut self, others: &[Known]) -> Self {
        for other in others {
            self.axes = std::array::from_fn(|axis| self.axes[axis] || other.axes[axis]);
        }
        self
    }
}

impl Builder {
    pub fn new(rules: Rules, names: Names) -> Self {
        let (operands, shared) = Default::default();
        Self { rules, prologue: Block::default(), names, nodes: Vec::new(), operands, shared }
    }

    pub fn node(&mut self, number_type: NarrowType, kind: Kind, operands: Vec<NodeId>) -> NodeId {
        let node = Node { number_type, kind, operands };
        *self.shared.entry(node.clone()).or_insert_with(|| {
            self.nodes.push(node);
            NodeId(self.nodes.len() - 1)
        })
    }

    pub fn in_prologue(&mut self, expr: Expr) -> Operand {
        self.names.define(&mut self.prologue, expr)
    }

    pub fn type_of(&self, value: Known) -> Option<NarrowType> {
        match value.home {
            Home::Prologue(_) => None,
            Home::Node(node) => Some(self.nodes[node.0].number_type),
        }
    }

    /// A value in a type that holds it, or else in `f32`.
    pub fn converted(&mut self, value: Known, to: NarrowType) -> NodeId {
        let mut node = match value.home {
            Home::Prologue(operand) => return self.node(to, Kind::Uniform(operand), Vec::new()),
            Home::Node(node) => node,
        };
        let from = self.nodes[node.0].number_type;
        if from == to {
            return node;
        }
        if from == NarrowType::F32
            && to.is_integer()
            && value.range.largest() > LARGEST_WHOLE_SINGLE
        {
            node = self.node(NarrowType::F64, Kind::Convert, vec![node]);
        }
        self.node(to, Kind::Convert, vec![node])
    }

    /// Whether a type gives every number of a range as `f64` has it, as far as can be told.
    pub fn holds(&self, number_type: NarrowType, range: Range) -> bool {
        let loses_sign = number_type.is_integer() && range.may_be_negative_zero;
        range.fits(number_type) && !(loses_sign && self.rules.keeps_zero_signs)
    }

    /// The cheapest of the `allowed` types that holds the operands and `ranges`; else `f64`.
    fn exact_type(
        &self,
        operands: &[Known],
        ranges: &[Range],
        allowed: impl Fn(NarrowType) -> bool,
    ) -> NarrowType {
        let all = || operands.iter().map(|operand| &operand.range).chain(ranges);
        let serves = |&number_type: &NarrowType| {
            allowed(number_type) && all().all(|&range| self.holds(number_type, range))
        };
        // A conversion to an integer would cost as much as it saves.
        let has_float =
            operands.iter().filter_map(|&value| self.type_of(value)).any(|of| !of.is_integer());
        let first = has_float.then_some(NarrowType::F32);
        first.into_iter().chain(NarrowType::ALL).find(serves).unwrap_or(NarrowType::F64)
    }

    /// Appends a node of type `exact`, or of `f32` where the rules allow that in place of `f64`.
    pub fn computed(
        &mut self,
        kind: Kind,
        operands: &[Known],
        exact: NarrowType,
        mut result: Known,
    ) -> Known {
        let is_rounded = exact == NarrowType::F64
            && self.rules.allows_singles
            && result.origin == Origin::Measured;
        let number_type = if is_rounded { NarrowType::F32 } else { exact };
        if is_rounded && !matches!(kind, Kind::Compare(_)) {
            // The range is that of the exact value, which rounding may take this one out of.
            result.range = Range::ANY;
        }
        let node = self.fused(kind, operands, number_type).unwrap_or_else(|| {
            let converted =
                operands.iter().map(|&value| self.converted(value, number_type)).collect();
            self.node(number_type, kind, converted)
        });
        self.operands.insert(node, operands.to_vec());
        Known { home: Home::Node(node), ..result }
    }

    /// A sum with a product as one node. In an exact stencil neither was rounded, so that changes nothing.
    fn fused(&mut self, kind: Kind, operands: &[Known], number_type: NarrowType) -> Option<NodeId> {
        let (Kind::Op(op @ (Op::Add | Op::Sub)), &[a, b], NarrowType::F32) =
            (kind, operands, number_type)
        else {
            return None;
        };
        let factors = |value: Known| match value.home {
            Home::Node(node) if self.nodes[node.0].kind == Kind::Op(Op::Mul) => {
                let is_single = self.nodes[node.0].number_type == NarrowType::F32;
                <[Known; 2]>::try_from(&self.operands.get(&node)?[..]).ok().filter(|_| is_single)
            }
            _ => None,
        };
        let terms = match (op, factors(a), factors(b)) {
            (Op::Add, _, Some([p, q])) => [p, q, a],
            (Op::Add, Some([p, q]), _) => [p, q, b],
            (_, _, Some([p, q])) if q.as_uniform().is_some() => [p, self.op(Op::Neg, &[q])?, a],
            (_, Some([p, q]), _) if b.as_uniform().is_some() => [p, q, self.op(Op::Neg, &[b])?],
            _ => return None,
        };
        let terms = terms.map(|term| self.converted(term, NarrowType::F32));
        Some(self.node(NarrowType::F32, Kind::Fused, terms.to_vec()))
    }

    /// A value that is yet to be given a home, computed from `operands`.
    fn from(operands: &[Known], range: Range) -> Known {
        let varying = operands.iter().filter(|operand| operand.as_uniform().is_none());
        let origin = varying.map(|operand| operand.origin).max().unwrap_or(Origin::Position);
        Known { origin, ..Known::uniform(Operand::ZERO, range).given(operands) }
    }

    /// An operation, unless stencils lack it.
    pub fn op(&mut self, op: Op, operands: &[Known]) -> Option<Known> {
        let padded @ [a, b, _] =
            std::array::from_fn(|k| *operands.get(k).unwrap_or(&Known::constant(0.0)));
        if let [Some(a), Some(b), Some(c)] = padded.map(Known::as_constant) {
            return Some(Known::constant(op.apply([a, b, c])).given(operands));
        }
        let mut result = Self::from(operands, Range::after(op, padded.map(|value| value.range)));
        if op == Op::Mul && a.home == b.home && result.range.is_finite() {
            (result.range.low, result.range.may_be_negative_zero) =
                (result.range.low.max(0.0), false);
        }
        if let Some(only) = result.range.only() {
            return Some(Known::constant(only).given(operands));
        }
        if let [Some(a), Some(b), Some(c)] = padded.map(Known::as_uniform) {
            let home = Home::Prologue(self.in_prologue(Expr::Op(op, [a, b, c])));
            return Some(Known { home, ..result });
        }
        if let Some(simpler) = self.simpler(op, a, b) {
            return Some(simpler.given(operands));
        }
        let is_fraction =
            |value: &Known| value.as_constant().is_some_and(|value| value.fract() != 0.0);
        let divides = op == Op::Div || operands.iter().any(is_fraction);
        if !op.is_light() || op == Op::Sqrt || (divides && self.rules.is_continuous) {
            result.origin = Origin::Measured;
        }
        let exact = self.type_for(op, operands, result.range)?;
        Some(self.computed(Kind::Op(op), operands, exact, result))
    }

    /// The same value by cheaper operations, where what is known of the operands allows that.
    fn simpler(&mut self, op: Op, a: Known, b: Known) -> Option<Known> {
        let is_less = Range::compare(Comparison::Less, a.range, b.range, false);
        let is_greater = Range::compare(Comparison::Less, b.range, a.range, false);
        let divisor = b.range.only().filter(|_| b.range.fits(NarrowType::I32));
        let is_power =
            divisor.is_some_and(|divisor| divisor >= 1.0 && (divisor as u32).is_power_of_two());
        let is_approximate = self.rules.allows_singles;
        match op {
            Op::Lesser => is_less.map(|is_less| if is_less { a } else { b }),
            Op::Greater => is_greater.map(|is_greater| if is_greater { a } else { b }),
            Op::Floor | Op::Ceil | Op::Trunc if a.range.is_whole() => Some(a),
            Op::Int | Op::Round
                if a.range.fits(NarrowType::I32) && !a.range.may_be_negative_zero =>
            {
                Some(a)
            }
            Op::Floor | Op::Trunc | Op::Int | Op::Round => self.whole_quotient(op, a),
            Op::Mod if is_power && a.range.fits(NarrowType::I32) => {
                self.op(Op::BitAnd, &[a, Known::constant(divisor? - 1.0)])
            }
            Op::Hypot
                if is_approximate
                    || [a, b].iter().all(|value| value.range.fits(NarrowType::I32)) =>
            {
                let squares = [self.op(Op::Mul, &[a, a])?, self.op(Op::Mul, &[b, b])?];
                let sum = self.op(Op::Add, &squares)?;
                self.op(Op::Sqrt, &[sum])
            }
            Op::Div
                if is_approximate && self.rules.is_continuous && b.as_constant()?.is_normal() =>
            {
                let factor = Known::constant(1.0 / b.as_constant()?);
                self.op(Op::Mul, &[Known { origin: Origin::Measured, ..a }, factor])
            }
            _ => None,
        }
    }

    /// The type in which an operation is exact. Without one that is vector code, there is no stencil.
    fn type_for(&self, op: Op, operands: &[Known], range: Range) -> Option<NarrowType> {
        let ranges: Vec<_> = operands.iter().map(|operand| operand.range).collect();
        let is_single = |number_type| number_type == NarrowType::F32;
        Some(match op {
            Op::Add
            | Op::Sub
            | Op::Neg
            | Op::Abs
            | Op::Lesser
            | Op::Greater
            | Op::Cut
            | Op::Sign => self.exact_type(operands, &[range], |_| true),
            // Processors do not multiply bytes.
            Op::Mul => self.exact_type(operands, &[range], |of| of != NarrowType::U8),
            Op::Floor | Op::Ceil | Op::Trunc | Op::Int => {
                self.exact_type(operands, &[range], is_single)
            }
            Op::Round => {
                let sum = Range::after(Op::Add, [ranges[0], Range::of(0.5), Range::of(0.0)]);
                self.exact_type(operands, &[range, sum], is_single)
            }
            // A quotient of whole numbers that `f32` holds is never rounded up to a whole number.
            Op::Mod if range.is_whole() => {
                let reach = Range::whole(0.0, ranges[0].largest() + ranges[1].largest());
                self.exact_type(operands, &[reach], is_single)
            }
            Op::BitAnd | Op::BitOr | Op::BitXor => {
                Some(self.exact_type(operands, &[range], NarrowType::is_integer))
                    .filter(|of| of.is_integer())?
            }
            Op::ShiftLeft | Op::ShiftRight => {
                // Processors do not shift bytes either.
                let takes_count = |of: NarrowType| {
                    of.is_integer()
                        && of != NarrowType::U8
                        && ranges[1].high < (8 * of.size()) as f64
                };
                Some(self.exact_type(operands, &[range], takes_count))
                    .filter(|of| of.is_integer())?
            }
            _ if op.is_bitwise() => return None,
            _ if op.is_light() || (self.rules.allows_singles && op.has_approximation()) => {
                NarrowType::F64
            }
            _ => return None,
        })
    }

    /// 1 where the comparison holds, and else 0.
    pub fn compare(&mut self, comparison: Comparison, a: Known, b: Known) -> Known {
        let operands = [a, b];
        let outcome = match operands.map(Known::as_constant) {
            [Some(a), Some(b)] => Some(comparison.apply(a, b)),
            _ => Range::compare(comparison, a.range, b.range, a.home == b.home),
        };
        if let Some(holds) = outcome {
            return Known::constant(u8::from(holds).into()).given(&operands);
        }
        let result = Self::from(&operands, Range::TRUTH);
        if let [Some(a), Some(b)] = operands.map(Known::as_uniform) {
            let flag = self.in_prologue(Expr::Compare(comparison, a, b));
            let number = self.in_prologue(Expr::Select(flag, Operand::ONE, Operand::ZERO));
            return Known { home: Home::Prologue(number), ..result };
        }
        if let Some(truth) = self.threshold(comparison, operands) {
            return truth;
        }
        let exact = self.exact_type(&operands, &[], |_| true);
        self.computed(Kind::Compare(comparison), &operands, exact, result)
    }

    /// `yes` where `truth` is 1, and `no` where it is 0.
    pub fn choose(&mut self, truth: Known, yes: Known, no: Known) -> Known {
        let operands = [truth, yes, no];
        if let Some(holds) = truth.as_constant() {
            return (if holds != 0.0 { yes } else { no }).given(&[truth]);
        }
        if yes.home == no.home {
            return yes.given(&[no]);
        }
        if [yes, no].map(|value| value.range.only()) == [Some(1.0), Some(0.0)] {
            return truth.given(&operands);
        }
        let result = Self::from(&operands, yes.range.union(no.range));
        if let [Some(truth), Some(yes), Some(no)] = operands.map(Known::as_uniform) {
            let flag = self.in_prologue(Expr::Compare(Comparison::NotEqual, truth, Operand::ZERO));
            let home = Home::Prologue(self.in_prologue(Expr::Select(flag, yes, no)));
            return Known { home, ..result };
        }
        let exact = self.exact_type(&operands, &[], |_| true);
        self.computed(Kind::Choose, &operands, exact, result)
    }
}
