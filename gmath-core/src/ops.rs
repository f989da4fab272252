//! The operations on numbers that the IR knows. Each is one line of the table at the end of this file,
//! which generates the enum, the function that `gmath!` calls and the dispatch that the VM and JIT use.
//!
//! - An *operator*, or a row of `primitives.rs`, is a [`Primitive`]: each back end has an instruction for it.
//! - A *light* operation is written with primitives and has no branch. The JITs trace it to learn which.
//! - A *heavy* operation is any other function. Machine code calls it.

use crate::{
    lanes::{IntegerOp, Lanes, Real},
    math::{self, singles},
};

/// 2^600.
const SCALE: f64 = f64::from_bits((1023 + 600) << 52);

/// Receives an operation's kernel, so as to run it in a loop of its own.
pub trait Visitor<R> {
    /// What the visit gives.
    type Output;
    /// Called with a kernel of `N` operands.
    fn visit<const N: usize>(self, kernel: impl Fn([R; N]) -> R) -> Self::Output;
}

/// Operands, of which there must be enough, run the kernel once on themselves.
impl<R: Copy> Visitor<R> for &[R] {
    type Output = R;

    fn visit<const N: usize>(self, kernel: impl Fn([R; N]) -> R) -> R {
        kernel(std::array::from_fn(|k| self[k]))
    }
}

/// Defines [`Primitive`], and hands all rows on to `operations`, where primitives count as light.
macro_rules! with_primitive_enum {
    (
        operators { $($operator:ident $name:ident $operands:tt $operator_body:block)* }
        light { $($light:tt)* }
        heavy $heavy:tt
        $($(#[$doc:meta])* $variant:ident $method:ident($a:ident $(, $b:ident)?) $body:block)*
    ) => {
        /// An operation that is not made of others.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[allow(missing_docs)]
        pub enum Primitive { $($operator,)* $($(#[$doc])* $variant,)* }

        impl Op {
            /// The operation as a primitive, if it is one.
            pub fn primitive(self) -> Option<Primitive> {
                match self {
                    $(Op::$operator => Some(Primitive::$operator),)*
                    $(Op::$variant => Some(Primitive::$variant),)*
                    _ => None,
                }
            }
        }

        operations! {
            light {
                $($operator $name $operands $operator_body)*
                $($variant $method($a $(, $b)?) { $a.$method($($b)?) })*
                $($light)*
            }
            heavy $heavy
        }
    };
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

            /// [`Op::apply`] for machine code to call.
            pub fn function(self) -> extern "C" fn(f64, f64, f64) -> f64 {
                extern "C" fn apply<const AT: usize>(a: f64, b: f64, c: f64) -> f64 {
                    Op::ALL[AT].apply([a, b, c])
                }
                match self {
                    $(Op::$light => apply::<{ Op::$light as usize }>,)*
                    $(Op::$heavy => apply::<{ Op::$heavy as usize }>,)*
                }
            }

            /// Computes one result. Operands beyond the arity are ignored.
            #[cfg_attr(not(debug_assertions), inline(always))]
            pub fn apply(self, operands: [f64; 3]) -> f64 {
                match self {
                    $(Op::$light => { let [$($a,)+ ..] = operands; $light_name($($a),+) })*
                    $(Op::$heavy => { let [$($b,)+ ..] = operands; $heavy_name($($b),+) })*
                }
            }
        }
    };
}

crate::with_primitives!(scalar => with_primitive_enum {
    operators {
        Add add(a, b) { a + b }
        Sub sub(a, b) { a - b }
        Mul mul(a, b) { a * b }
        Div div(a, b) { a / b }
        Neg neg(a) { -a }
        BitAnd bit_and(a, b) { a.integer(b, IntegerOp::And) }
        BitOr bit_or(a, b) { a.integer(b, IntegerOp::Or) }
        BitXor bit_xor(a, b) { a.integer(b, IntegerOp::Xor) }
        ShiftLeft shift_left(a, b) { a.integer(b, IntegerOp::ShiftLeft) }
        ShiftRight shift_right(a, b) { a.integer(b, IntegerOp::ShiftRight) }
    }
    light {
        Hypot hypot(a, b) {
            // Scaling by a power of two is exact, and keeps the squares in range.
            let most = a.abs().greater(b.abs());
            let (is_huge, is_tiny) = (L::splat(1e150).less(most), most.less(L::splat(1e-150)));
            let (up, down, one) = (L::splat(SCALE), L::splat(1.0 / SCALE), L::splat(1.0));
            let scale = L::select(is_huge, down, L::select(is_tiny, up, one));
            let (x, y) = (a * scale, b * scale);
            (x * x + y * y).sqrt() * L::select(is_huge, up, L::select(is_tiny, down, one))
        }
        Int int(a) { a.trunc() + L::splat(0.0) }
        Round round(a) { (a + L::splat(0.5)).floor() }
        RoundAway round_away(a) { L::select(a.less(L::splat(0.0)), L::splat(0.0) - round(-a), round(a)) }
        Sign sign(a) { L::select(a.less(L::splat(0.0)), L::splat(-1.0), L::select(L::splat(0.0).less(a), L::splat(1.0), L::splat(0.0))) }
        Cut cut(a, low, high) { L::select(a.less(low), low, high.lesser(a)) }
        Mod modulo(a, b) {
            // As in G'MIC, what is not finite leaves 0 as a dividend, and the dividend as a divisor.
            let infinity = L::splat(f64::INFINITY);
            let finite = L::select(a.abs().less(infinity), a, L::splat(0.0));
            L::select(b.abs().less(infinity), finite - b * (finite / b).floor(), a)
        }
        BitNot bit_not(a) { L::splat(4294967295.0) - a.integer(L::splat(4294967295.0), IntegerOp::And) }
    }
    heavy {
        Pow pow(a, b) { math::pow(a, b) }
        Exp exp(a) { math::exp(a) }
        Log log(a) { math::log(a) }
        Log2 log2(a) { math::log2(a) }
        Log10 log10(a) { math::log10(a) }
        Cbrt cbrt(a) { math::cbrt(a) }
        Sin sin(a) { math::sin(a) }
        Cos cos(a) { math::cos(a) }
        Tan tan(a) { math::tan(a) }
        Sinc sinc(a) { math::sinc(a) }
        Asin asin(a) { math::asin(a) }
        Acos acos(a) { math::acos(a) }
        Atan atan(a) { math::atan2(a, L::splat(1.0)) }
        Atan2 atan2(a, b) { math::atan2(a, b) }
        Sinh sinh(a) { math::sinh(a) }
        Cosh cosh(a) { math::cosh(a) }
        Tanh tanh(a) { math::tanh(a) }
        RandomKey random_key(seed, stream) { math::random_key(seed, stream) }
        Uniform uniform(key, count) { math::uniform(key, count) }
        Gaussian gaussian(key, count) { math::gaussian(key, count) }
        Asinh asinh(a) { math::asinh(a) }
        Acosh acosh(a) { math::acosh(a) }
        Atanh atanh(a) { math::atanh(a) }
        Erf erf(a) { math::erf(a) }
        Gamma gamma(a) { L::each_lane([a], |[a]| libm::tgamma(a)) }
        Erfinv erfinv(a) { L::each_lane([a], |[a]| singles::erfinv(a)) }
        Fact fact(a) { L::each_lane([a], |[a]| singles::factorial(a)) }
        Fibo fibo(a) { L::each_lane([a], |[a]| singles::fibonacci(a)) }
        Gcd gcd(a, b) { math::gcd(a, b) }
        Lcm lcm(a, b) { L::each_lane([a, b], |[a, b]| singles::lcm(a, b)) }
        Permut permut(a, b, c) { L::each_lane([a, b, c], |[a, b, c]| singles::permutations(a, b, c)) }
        Rol rol(a, b) { L::each_lane([a, b], |[a, b]| singles::rotate_left(a, b)) }
        Ror ror(a, b) { L::each_lane([a, b], |[a, b]| singles::rotate_left(a, -b)) }
        F2ui f2ui(a) { L::each_lane([a], |[a]| singles::unpack_integer(a)) }
        Ui2f ui2f(a) { L::each_lane([a], |[a]| singles::pack_integer(a)) }
    }
});

impl Op {
    /// Whether it works on 64-bit integers.
    pub fn is_bitwise(self) -> bool {
        use Op::*;
        matches!(self, BitAnd | BitOr | BitXor | BitNot | ShiftLeft | ShiftRight)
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
    /// How formulas write it.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Less => "<",
            Self::AtMost => "<=",
            Self::Equal => "==",
            Self::NotEqual => "!=",
        }
    }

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

/// The factor whose product always equals the quotient by `divisor`, if there is one.
pub fn exact_inverse(divisor: f64) -> Option<f64> {
    let is_power_of_two = |value: f64| value.is_normal() && value.to_bits() << 12 == 0;
    Some(1.0 / divisor).filter(|&inverse| is_power_of_two(divisor) && is_power_of_two(inverse))
}
