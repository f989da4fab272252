//! Unary and binary operators, on scalars and vectors.

use gmath_core::{
    Dialect, Result,
    builtins::{self, Builtin},
    ops::{Comparison, Op},
    requirement::Requirement,
};

use super::{Builder, Checker, Scalar, Term, builder::Emit};
use crate::syntax::{Binary, Node, Unary};

/// Whether NaN equals NaN when a vector is compared. Between two scalars it never does.
#[derive(Clone, Copy)]
pub enum Nans {
    Match,
    Differ,
}

impl Checker<'_> {
    pub(super) fn chain(&mut self, operator: Binary, operands: &[Node<'_>]) -> Result<Term> {
        if matches!(operator, Binary::And | Binary::Or) {
            return self.short_circuit(operands, operator == Binary::Or);
        }
        let mut result = self.node(&operands[0])?;
        for operand in &operands[1..] {
            let right = self.node(operand)?;
            result = self.at_leaf(operands[0].text.through(operand.text), |cx| {
                cx.binary(operator, result, right)
            })?;
        }
        Ok(result)
    }

    pub(super) fn binary(&mut self, operator: Binary, a: Term, b: Term) -> Result<Term> {
        let nans = if self.options.dialect >= Dialect::V4_0 { Nans::Match } else { Nans::Differ };
        let both_vectors = a.is_vector() && b.is_vector();
        let op = match operator {
            Binary::Equal => return Ok(equal(&mut self.builder, &a, &b, nans).into()),
            Binary::NotEqual => {
                let equal = equal(&mut self.builder, &a, &b, nans);
                return Ok(self.builder.compare(Comparison::Equal, equal, Scalar::ZERO).into());
            }
            Binary::Less => return map_comparison(&mut self.builder, Comparison::Less, a, b),
            Binary::AtMost => return map_comparison(&mut self.builder, Comparison::AtMost, a, b),
            Binary::Greater => {
                return self
                    .map(&[a, b], |cx, x| Ok(cx.builder.compare(Comparison::Less, x[1], x[0])));
            }
            Binary::AtLeast => {
                return self
                    .map(&[a, b], |cx, x| Ok(cx.builder.compare(Comparison::AtMost, x[1], x[0])));
            }
            Binary::Mul if both_vectors => return vector_product(&mut self.builder, a, b),
            Binary::ComplexMul if both_vectors => {
                return self.complex(&builtins::COMPLEX_PRODUCT, a, b);
            }
            Binary::ComplexDiv if b.is_vector() => {
                return self.complex(&builtins::COMPLEX_QUOTIENT, a, b);
            }
            Binary::ComplexPow => return self.complex(&builtins::COMPLEX_POWER, a, b),
            Binary::ComplexMul | Binary::ComplexDiv => {
                for term in [&a, &b].into_iter().filter(|term| term.is_vector()) {
                    self.builder.require(
                        Requirement::HasSize,
                        self.builder.size(term),
                        Scalar::Const(2.0),
                    )?;
                }
                if operator == Binary::ComplexMul { Op::Mul } else { Op::Div }
            }
            // `&&` and `||` never come here, since they do not always evaluate both sides.
            Binary::BitOr | Binary::Or => Op::BitOr,
            Binary::BitAnd | Binary::And => Op::BitAnd,
            Binary::ShiftLeft => Op::ShiftLeft,
            Binary::ShiftRight => Op::ShiftRight,
            Binary::Add => Op::Add,
            Binary::Sub => Op::Sub,
            Binary::Mul => Op::Mul,
            Binary::Div => Op::Div,
            Binary::Mod => Op::Mod,
            Binary::Pow => Op::Pow,
        };
        self.builder.map_op(op, &[a, b])
    }

    fn complex(&mut self, operator: &'static Builtin, a: Term, b: Term) -> Result<Term> {
        let arguments =
            [Some(as_complex(&mut self.builder, a)?), Some(as_complex(&mut self.builder, b)?)];
        self.apply(operator, &operator.forms[0], &arguments, None)
    }
}

pub(super) fn unary(builder: &mut Builder<'_>, operator: Unary, operand: Term) -> Result<Term> {
    match operator {
        Unary::Plus => Ok(operand),
        Unary::Minus => builder.map_op(Op::Neg, &[operand]),
        Unary::BitNot => builder.map_op(Op::BitNot, &[operand]),
        Unary::Not => map_comparison(builder, Comparison::Equal, operand, 0.0.into()),
        Unary::Percent => builder.map_op(Op::Div, &[operand, 100.0.into()]),
        Unary::Degrees => {
            let turned = builder.map_op(Op::Mul, &[operand, std::f64::consts::PI.into()])?;
            builder.map_op(Op::Div, &[turned, 180.0.into()])
        }
    }
}

fn map_comparison(
    builder: &mut Builder<'_>,
    comparison: Comparison,
    a: Term,
    b: Term,
) -> Result<Term> {
    builder.map(&[a, b], |cx, operands| Ok(cx.compare(comparison, operands[0], operands[1])))
}

pub(super) fn as_complex(builder: &mut Builder<'_>, term: Term) -> Result<Term> {
    if let Some(real) = term.scalar() {
        return Ok(Term::list([builder.snapshot(real), Scalar::ZERO]));
    }
    builder.require(Requirement::HasSize, builder.size(&term), Scalar::Const(2.0))?;
    Ok(term)
}

/// 1 if two numbers are equal, or both NaN.
pub(super) fn is_identical(builder: &mut Builder<'_>, a: Scalar, b: Scalar) -> Scalar {
    let [a_is_nan, b_is_nan] = [a, b].map(|x| builder.compare(Comparison::NotEqual, x, x));
    let is_equal = builder.compare(Comparison::Equal, a, b);
    builder.select(a_is_nan, b_is_nan, is_equal)
}

/// 1 if the terms are equal: vectors as wholes, a scalar to every component.
pub(super) fn equal(builder: &mut Builder<'_>, a: &Term, b: &Term, nans: Nans) -> Scalar {
    let (vector, other) = match (a, b) {
        (Term::Scalar(a), Term::Scalar(b)) => return builder.compare(Comparison::Equal, *a, *b),
        (Term::Scalar(_), _) => (b, a),
        _ => (a, b),
    };
    let size = builder.size(vector);
    let fits = if other.is_vector() {
        builder.compare(Comparison::Equal, size, builder.size(other))
    } else {
        Scalar::ONE
    };
    if fits.known() == Some(0.0) {
        return fits;
    }
    let (vector, other) = (builder.ready_for(vector, size), builder.ready_for(other, size));
    let equal = builder.new_var(fits);
    builder.steps_over(size, |cx, k| {
        let (a, b) = (cx.component(&vector, k), cx.component(&other, k));
        let same = match nans {
            Nans::Match => is_identical(cx, a, b),
            Nans::Differ => cx.compare(Comparison::Equal, a, b),
        };
        let still = cx.select(same, Scalar::Var(equal), Scalar::ZERO);
        cx.set(equal, still);
    });
    builder.snapshot(Scalar::Var(equal))
}

/// `a*b`: a matrix times a vector if `a` is square in the size of `b`, else by components.
fn vector_product(builder: &mut Builder<'_>, a: Term, b: Term) -> Result<Term> {
    let (entries, size) = (builder.size(&a), builder.size(&b));
    if entries.is(size) {
        return builder.map_op(Op::Mul, &[a, b]);
    }
    builder.require(Requirement::Product, entries, size)?;
    // By components, each row has one term: the diagonal of a matrix that is not stored.
    let by_components = builder.compare(Comparison::Equal, entries, size);
    let terms = builder.select(by_components, Scalar::ONE, size);
    let is_direct = builder.unrolled_up_to(size, 8).is_some() && by_components.known().is_some();
    let (a, b) = if is_direct { (a, b) } else { (builder.indexable(&a), builder.indexable(&b)) };
    builder.generate(size, |cx, row| {
        let (first_of_a, first_of_b) =
            (cx.mul(row, terms), cx.select(by_components, row, Scalar::ZERO));
        let sum = cx.new_var(Scalar::Const(-0.0));
        let step = |cx: &mut Builder<'_>, k| {
            let (in_a, in_b) = (cx.shifted(first_of_a, k), cx.shifted(first_of_b, k));
            let (a, b) = (cx.component(&a, in_a), cx.component(&b, in_b));
            let product = cx.mul(a, b);
            let total = cx.add(Scalar::Var(sum), product);
            cx.set(sum, total);
        };
        if is_direct {
            cx.steps_over(terms, step)
        } else {
            cx.counting_loop(terms, step)
        }
        Ok(Scalar::Var(sum))
    })
}
