//! The operations on numbers that the IR knows. Each is one line of the table below, which
//! generates the enum, the function that `gmath!` calls and the dispatch that the VM and JIT use.

use crate::{
    lanes::{IntegerOp, Lanes, Real},
    math,
};

/// Receives an operation's kernel, so as to run it in a loop of its own.
pub trait Visitor<R> {
    /// What the visit gives.
    type Output;
    /// Called with a kernel of `N` operands.
    fn visit<const N: usize>(self, kernel: impl Fn([R; N]) -> R) -> Self::Output;
}

macro_rules! operations {
    (
        light { $($light:ident $light_name:ident($($a:ident),+) $light_body:block)* }
        heavy { $($heavy:ident $heavy_name:ident($($b:ident),+) $heavy_body:block)* }
    ) => {
        /// A pure function of one to three numbers.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[allow(missing_docs)]
        pub enum Op { $($light,)* $($heavy,)* }

        $(
            #[doc(hidden)]
            #[cfg_attr(not(debug_assertions), inline(always))]
            #[cfg_attr(debug_assertions, inline)]
            pub fn $light_name<L: Real>($($a: L),+) -> L $light_body
        )*
        $(
            #[doc(hidden)]
            #[cfg_attr(not(debug_assertions), inline(always))]
            pub fn $heavy_name<L: Lanes>($($b: L),+) -> L {
                L::outlined(#[inline(always)] move || $heavy_body)
            }
        )*

        impl Op {
            /// Every operation.
            pub const ALL: &[Op] = &[$(Op::$light,)* $(Op::$heavy,)*];

            /// The name of the operation's function in this module.
            pub fn name(self) -> &'static str {
                match self {
                    $(Op::$light => stringify!($light_name),)*
                    $(Op::$heavy => stringify!($heavy_name),)*
                }
            }

            /// How many operands it takes.
            pub fn arity(self) -> usize {
                match self {
                    $(Op::$light => [$(stringify!($a)),+].len(),)*
                    $(Op::$heavy => [$(stringify!($b)),+].len(),)*
                }
            }

            /// Whether it is a handful of instructions without a branch.
            pub fn is_light(self) -> bool {
                matches!(self, $(Op::$light)|*)
            }

            /// Hands a light operation's kernel to `visitor`.
            #[cfg_attr(not(debug_assertions), inline(always))]
            pub fn visit_light<L: Real, V: Visitor<L>>(self, visitor: V) -> Option<V::Output> {
                match self {
                    $(Op::$light => Some(visitor.visit(#[inline(always)] |[$($a),+]| $light_name($($a),+))),)*
                    _ => None,
                }
            }

            /// Hands the kernel to `visitor`, which must call it inside [`Lanes::outlined`] to be fast.
            #[cfg_attr(not(debug_assertions), inline(always))]
            pub fn visit<L: Lanes, V: Visitor<L>>(self, visitor: V) -> V::Output {
                match self {
                    $(Op::$light => visitor.visit(#[inline(always)] |[$($a),+]| $light_name($($a),+)),)*
                    $(Op::$heavy => visitor.visit(#[inline(always)] |[$($b),+]| $heavy_body),)*
                }
            }

            /// Computes one result. Operands beyond the arity are ignored.
            #[inline]
            pub fn apply(self, operands: [f64; 3]) -> f64 {
                match self {
                    $(Op::$light => { let [$($a,)+ ..] = operands; $light_name($($a),+) })*
                    $(Op::$heavy => { let [$($b,)+ ..] = operands; $heavy_name($($b),+) })*
                }
            }
        }
    };
}

operations! {
    light {
        Add add(a, b) { a + b }
        Sub sub(a, b) { a - b }
        Mul mul(a, b) { a * b }
        Div div(a, b) { a / b }
        Neg neg(a) { -a }
        Abs abs(a) { a.abs() }
        Sqrt sqrt(a) { a.sqrt() }
        Floor floor(a) { a.floor() }
        Ceil ceil(a) { a.ceil() }
        Trunc trunc(a) { a.trunc() }
        Lesser lesser(a, b) { a.lesser(b) }
        Greater greater(a, b) { a.greater(b) }
        Cut cut(a, low, high) { L::select(a.less(low), low, high.lesser(a)) }
        Mod modulo(a, b) { L::select(b.abs().equal(L::splat(f64::INFINITY)), a, a - b * (a / b).floor()) }
        BitAnd bit_and(a, b) { a.integer(b, IntegerOp::And) }
        BitOr bit_or(a, b) { a.integer(b, IntegerOp::Or) }
        BitXor bit_xor(a, b) { a.integer(b, IntegerOp::Xor) }
        BitNot bit_not(a) { L::splat(4294967295.0) - a.integer(L::splat(4294967295.0), IntegerOp::And) }
        ShiftLeft shift_left(a, b) { a.integer(b, IntegerOp::ShiftLeft) }
        ShiftRight shift_right(a, b) { a.integer(b, IntegerOp::ShiftRight) }
    }
    heavy {
        Pow pow(a, b) { math::pow(a, b) }
    }
}

/// A comparison of two numbers. Only `NotEqual` holds when one is NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Comparison {
    Less,
    AtMost,
    Equal,
    NotEqual,
}

impl Comparison {
    /// Compares lane by lane.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn apply<L: Real>(self, a: L, b: L) -> L::Flags {
        match self {
            Self::Less => a.less(b),
            Self::AtMost => a.at_most(b),
            Self::Equal => a.equal(b),
            Self::NotEqual => !a.equal(b),
        }
    }
}
