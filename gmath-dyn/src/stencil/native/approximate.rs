//! Runs a math function of `f32` precision on symbols, which puts its instructions on a tape.
//!
//! What follows from constants alone is computed in `f32` instead, so a constant exponent leaves little of the
//! special cases of a power. A flag is a symbol with all of its bits set, or none.

use std::{cell::RefCell, ops};

use gmath_core::{
    impossible,
    lanes::{IntegerOp, Real},
    math::approximate::Single,
    narrow::NarrowType::{self, F32, I32},
    ops::{Comparison, Op},
};

use super::{
    opcodes,
    select::{Id, Mask, Tape},
};

type SharedTape<'t> = &'t RefCell<Tape>;

#[derive(Clone, Copy)]
enum Symbol<'t> {
    Constant(f32),
    Computed(SharedTape<'t>, Id),
}

impl Tape {
    /// An operation that has an approximation. An operand may have a constant that it is known to be.
    pub(super) fn approximation(&mut self, op: Op, operands: &[(Id, Option<f64>)]) -> Option<Id> {
        let tape = RefCell::new(Self { entries: std::mem::take(&mut self.entries), ..*self });
        let symbol = |&(id, constant): &(Id, Option<f64>)| {
            constant.map_or(Symbol::Computed(&tape, id), Symbol::splat)
        };
        let result = op.visit_approximation(&operands.iter().map(symbol).collect::<Vec<_>>()[..]);
        let result = result.map(|result| result.on(&mut tape.borrow_mut()));
        *self = tape.into_inner();
        result
    }
}

impl<'t> Symbol<'t> {
    fn on(self, tape: &mut Tape) -> Id {
        match self {
            Self::Constant(value) => tape.constant(value.to_bits().cast_signed().into(), I32),
            Self::Computed(_, id) => id,
        }
    }

    /// The result of one step: by `fold` if all operands are constants, and else by `emit`.
    fn step<const N: usize>(
        operands: [Self; N],
        fold: impl FnOnce([f32; N]) -> f32,
        emit: impl FnOnce(&mut Tape, [Id; N]) -> Option<Id>,
    ) -> Self {
        let mut constants = [0.0; N];
        for (constant, operand) in constants.iter_mut().zip(operands) {
            match operand {
                Self::Constant(value) => *constant = value,
                Self::Computed(shared, _) => {
                    let tape = &mut shared.borrow_mut();
                    let ids = operands.map(|operand| operand.on(tape));
                    let id =
                        emit(tape, ids).unwrap_or_else(|| impossible("a step has no instruction"));
                    return Self::Computed(shared, id);
                }
            }
        }
        Self::Constant(fold(constants))
    }

    /// A step that is an operation on numbers of this type.
    fn operation<const N: usize>(
        (op, of): (Op, NarrowType),
        operands: [Self; N],
        fold: impl FnOnce([f32; N]) -> f32,
    ) -> Self {
        Self::step(operands, fold, |tape, ids| tape.operation(op, &ids, of))
    }

    fn shift(self, op: Op, count: u8, fold: fn(f32, u8) -> f32) -> Self {
        let emit = |tape: &mut Tape, ids: [Id; 1]| {
            Some(tape.compute(opcodes::shift(op, I32, count)?, &ids, I32))
        };
        Self::step([self], |[a]| fold(a, count), emit)
    }

    fn compare(self, comparison: Comparison, other: Self) -> Self {
        Self::step(
            [self, other],
            |[a, b]| f32::of_bits(-i32::from(comparison.apply::<f32>(a, b))),
            |tape, [a, b]| Some(tape.compare(comparison, a, b, F32)?.bits),
        )
    }

    /// Whether a flag is set, if that is known.
    fn truth(self) -> Option<bool> {
        if let Self::Constant(flag) = self { Some(flag.to_bits() != 0) } else { None }
    }

    /// Joins two flags, either of which decides the outcome if it is `deciding`.
    fn join(self, other: Self, op: Op, deciding: bool) -> Self {
        for [flag, rest] in [[self, other], [other, self]] {
            if let Some(holds) = flag.truth() {
                return if holds == deciding { flag } else { rest };
            }
        }
        Self::operation((op, I32), [self, other], |_| impossible("unknown flags are folded"))
    }
}

macro_rules! operators {
    ($($name:ident $method:ident($($other:ident)?) |$own:ident| $body:expr;)*) => {$(
        impl ops::$name for Symbol<'_> {
            type Output = Self;

            fn $method(self $(, $other: Self)?) -> Self {
                let $own = self;
                $body
            }
        }
    )*};
}

operators! {
    Add add(b) |a| Self::operation((Op::Add, F32), [a, b], |[a, b]| a + b);
    Sub sub(b) |a| Self::operation((Op::Sub, F32), [a, b], |[a, b]| a - b);
    Mul mul(b) |a| Self::operation((Op::Mul, F32), [a, b], |[a, b]| a * b);
    Div div(b) |a| Self::operation((Op::Div, F32), [a, b], |[a, b]| a / b);
    Neg neg() |a| Self::operation((Op::Neg, F32), [a], |[a]| -a);
    BitAnd bitand(b) |a| a.join(b, Op::BitAnd, false);
    BitOr bitor(b) |a| a.join(b, Op::BitOr, true);
    Not not() |a| a.xor_bits(Self::of_bits(!0));
}

macro_rules! emitted_primitives {
    ($($(#[$doc:meta])* $variant:ident $method:ident($a:ident $(, $b:ident)?) $body:block)*) => {$(
        fn $method(self $(, $b: Self)?) -> Self {
            let fold = |[$a $(, $b)?]: [f32; _]| Real::$method($a $(, $b)?);
            Self::operation((Op::$variant, F32), [self $(, $b)?], fold)
        }
    )*};
}

impl Real for Symbol<'_> {
    type Flags = Self;

    fn splat(value: f64) -> Self {
        Self::Constant(value as f32)
    }
    gmath_core::with_primitives!(scalar => emitted_primitives {});
    fn less(self, other: Self) -> Self {
        self.compare(Comparison::Less, other)
    }
    fn at_most(self, other: Self) -> Self {
        self.compare(Comparison::AtMost, other)
    }
    fn equal(self, other: Self) -> Self {
        self.compare(Comparison::Equal, other)
    }
    fn select(flag: Self, yes: Self, no: Self) -> Self {
        match flag.truth() {
            Some(true) => yes,
            Some(false) => no,
            None => Self::step(
                [flag, yes, no],
                |_| impossible("an unknown flag is folded"),
                |tape, [bits, yes, no]| {
                    Some(tape.blend(Mask { bits, is_inverted: false }, yes, no, F32))
                },
            ),
        }
    }
    fn integer(self, _: Self, _: IntegerOp) -> Self {
        impossible("an approximation has an operation on 64-bit integers")
    }
}

impl Single for Symbol<'_> {
    fn fused(self, factor: Self, addend: Self) -> Self {
        let emit = |tape: &mut Tape, ids: [Id; 3]| Some(tape.compute(opcodes::FUSED, &ids, F32));
        Self::step([self, factor, addend], |[a, b, c]| a.fused(b, c), emit)
    }
    fn with_sign_of(self, other: Self) -> Self {
        let sign = Self::operation((Op::BitAnd, I32), [other, Self::splat(-0.0)], |[a, _]| {
            0.0_f32.copysign(a)
        });
        self.abs().xor_bits(sign)
    }
    fn of_bits(bits: i32) -> Self {
        Self::Constant(f32::of_bits(bits))
    }
    fn add_bits(self, other: Self) -> Self {
        Self::operation((Op::Add, I32), [self, other], |[a, b]| a.add_bits(b))
    }
    fn sub_bits(self, other: Self) -> Self {
        Self::operation((Op::Sub, I32), [self, other], |[a, b]| a.sub_bits(b))
    }
    fn xor_bits(self, other: Self) -> Self {
        Self::operation((Op::BitXor, I32), [self, other], |[a, b]| a.xor_bits(b))
    }
    fn bits_left(self, count: u8) -> Self {
        self.shift(Op::ShiftLeft, count, f32::bits_left)
    }
    fn bits_right(self, count: u8) -> Self {
        self.shift(Op::ShiftRight, count, f32::bits_right)
    }
    fn bits_as_number(self) -> Self {
        Self::step([self], |[a]| a.bits_as_number(), |tape, [a]| tape.convert(a, I32, F32))
    }
}
