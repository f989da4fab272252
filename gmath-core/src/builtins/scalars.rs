//! Functions of numbers, which apply to each component of a vector.

use super::*;
use crate::{Dialect, ops::Op};

const X: &[Param] = &[any("x")];

const CHOICES: &[Form] =
    &[form(&[any("k"), any("n"), any("ordered").or(0.0)], Body::Op(Op::Permut))];

pub(super) const BUILTINS: &[Builtin] = &[
    builtin("abs", "The absolute value.", &[form(X, Body::Op(Op::Abs))]),
    addition(
        "abscut",
        "Adds `offset` to the magnitude of `x`, keeps that between `low` and `high`, and puts \
         the sign back.",
        &[form(
            &[any("x"), any("low"), any("high").or(f64::INFINITY), any("offset").or(0.0)],
            Body::Each("sign(x)*cut(abs(x) + offset, low, high)"),
        )],
    ),
    builtin("acos", "The arc cosine, in radians.", &[form(X, Body::Op(Op::Acos))]),
    builtin("acosh", "The inverse hyperbolic cosine.", &[form(X, Body::Op(Op::Acosh))]),
    builtin("asin", "The arc sine, in radians.", &[form(X, Body::Op(Op::Asin))]),
    builtin("asinh", "The inverse hyperbolic sine.", &[form(X, Body::Op(Op::Asinh))]),
    builtin("atan", "The arc tangent, in radians.", &[form(X, Body::Op(Op::Atan))]),
    builtin(
        "atan2",
        "The angle of the point `(x, y)`, from -π to π.",
        &[form(&[any("y"), any("x")], Body::Op(Op::Atan2))],
    ),
    builtin("atanh", "The inverse hyperbolic tangent.", &[form(X, Body::Op(Op::Atanh))]),
    builtin("bool", "0 for 0, and 1 for anything else.", &[form(X, Body::Each("x!=0"))]),
    builtin("cbrt", "The cube root.", &[form(X, Body::Op(Op::Cbrt))]),
    builtin("ceil", "Rounds up to an integer.", &[form(X, Body::Op(Op::Ceil))]),
    builtin("cos", "The cosine of an angle in radians.", &[form(X, Body::Op(Op::Cos))]),
    builtin("cosh", "The hyperbolic cosine.", &[form(X, Body::Op(Op::Cosh))]),
    builtin(
        "cut",
        "Keeps `x` between `low` and `high`.",
        &[form(&[any("x"), any("low"), any("high").or(f64::INFINITY)], Body::Op(Op::Cut))],
    ),
    builtin("deg2rad", "Turns degrees into radians.", &[form(X, Body::Each("(x*pi)/180"))]),
    builtin("erf", "The error function.", &[form(X, Body::Op(Op::Erf))]),
    builtin("erfinv", "The inverse of the error function.", &[form(X, Body::Op(Op::Erfinv))]),
    builtin("exp", "`e` to the power `x`.", &[form(X, Body::Op(Op::Exp))]),
    builtin("f2ui", "Recovers the integer that `ui2f` packed.", &[form(X, Body::Op(Op::F2ui))]),
    builtin(
        "fact",
        "The factorial of the integer part; NaN if that is negative.",
        &[form(X, Body::Op(Op::Fact))],
    ),
    builtin(
        "fibo",
        "The Fibonacci number of the integer part, with `fibo(0)` being 0; NaN if that is \
         negative.",
        &[form(X, Body::Op(Op::Fibo))],
    ),
    builtin("floor", "Rounds down to an integer.", &[form(X, Body::Op(Op::Floor))]),
    addition("frac", "How far `x` is above `floor(x)`.", &[form(X, Body::Each("x - floor(x)"))]),
    addition("gamma", "The gamma function.", &[form(X, Body::Op(Op::Gamma))]),
    builtin(
        "gauss",
        "The bell curve of deviation `sigma`. Its area is 1 if `normalized`; otherwise its peak \
         is.",
        &[form(
            &[any("x"), any("sigma").or(1.0), any("normalized").or(1.0)],
            Body::Each("exp(-(x*x)/(2*sigma*sigma))/(normalized ? sqrt(2*pi*sigma*sigma) : 1)"),
        )],
    ),
    addition(
        "hypot",
        "The square root of the sum of the squares of all the numbers given. Unlike `norm`, it is right \
         where the squares are out of range.",
        &[
            form(&[scalar("a"), scalar("b")], Body::Op(Op::Hypot)),
            form(
                &[any("values").rest()],
                Body::Formula(
                    "norminf(values)>1e150 ? norm(values*2^-600)*2^600 \
                 : norminf(values)<1e-150 ? norm(values*2^600)*2^-600 : norm(values)",
                ),
            ),
        ],
    ),
    builtin(
        "inrange",
        "Whether `x` is between `a` and `b`, in either order. The flags say whether `a` and `b` \
         themselves count; one flag speaks for both.",
        &[
            form(
                &[any("x"), any("a"), any("b"), any("closed").or(1.0)],
                Body::Each("inrange(x, a, b, closed, closed)"),
            ),
            form(
                &[any("x"), any("a"), any("b"), any("with_a"), any("with_b")],
                Body::Each(
                    "a<=b ? (with_a ? x>=a : x>a) && (with_b ? x<=b : x<b) \
                      : (with_b ? x>=b : x>b) && (with_a ? x<=a : x<a)",
                ),
            ),
        ],
    ),
    builtin("int", "Rounds toward zero.", &[form(X, Body::Op(Op::Int))]),
    addition(
        "isfinite",
        "Whether `x` is neither infinite nor NaN.",
        &[form(X, Body::Each("abs(x)<inf"))],
    ),
    builtin("isinf", "Whether `x` is infinite.", &[form(X, Body::Each("abs(x)==inf"))]),
    builtin("isnan", "Whether `x` is NaN.", &[form(X, Body::Each("x!=x"))]),
    addition(
        "lcm",
        "The least common multiple of the integer parts of all the numbers given.",
        &[
            form(&[scalar("a"), scalar("b")], Body::Op(Op::Lcm)),
            form(
                &[any("values").rest()],
                Body::Formula("m = 1; repeat (size(values), k, m = lcm(m, values[k])); m"),
            ),
        ],
    ),
    builtin(
        "lerp",
        "Blends linearly, from `a` where `t` is 0 to `b` where it is 1.",
        &[form(&[any("a"), any("b"), any("t")], Body::Each("a*(1 - t) + b*t"))],
    ),
    builtin("log", "The natural logarithm.", &[form(X, Body::Op(Op::Log))]),
    builtin("log10", "The logarithm to base 10.", &[form(X, Body::Op(Op::Log10))]),
    builtin("log2", "The logarithm to base 2.", &[form(X, Body::Op(Op::Log2))]),
    addition(
        "logit",
        "The logarithm of the odds `x/(1 - x)`, which undoes `sigmoid`.",
        &[form(X, Body::Each("log(x/(1 - x))"))],
    ),
    addition("perm", "The newer name of `permut`.", CHOICES),
    builtin(
        "permut",
        "In how many ways `k` of `n` things can be chosen, counting each order if `ordered`.",
        CHOICES,
    ),
    builtin("rad2deg", "Turns radians into degrees.", &[form(X, Body::Each("(x*180)/pi"))]),
    builtin(
        "rol",
        "Rotates a 64-bit integer left. The bits that wrap around extend the sign.",
        &[form(&[any("x"), any("count").or(1.0)], Body::Op(Op::Rol))],
    ),
    builtin(
        "ror",
        "Rotates a 64-bit integer right, extending the sign.",
        &[form(&[any("x"), any("count").or(1.0)], Body::Op(Op::Ror))],
    ),
    builtin(
        "round",
        "Rounds to a multiple of `step`: down if `direction` is -1, up if it is 1, else to the \
         nearest. Ties go up, but in dialect 4.0 away from zero if the step is 1. A step that \
         is not positive changes nothing.",
        &[
            form(X, Body::Op(Op::Round)).only(Dialect::V2_9),
            form(X, Body::Op(Op::RoundAway)).only(Dialect::V4_0),
            form(
                &[any("x"), any("step"), any("direction").or(0.0)],
                Body::Each(
                    "_q = x/step; \
                 step<=0 ? x : step*(direction<=-1 ? floor(_q) : direction>=1 ? ceil(_q) \
                                     : step==1 ? round(_q) : floor(_q + 0.5))",
                ),
            ),
        ],
    ),
    addition(
        "sigmoid",
        "The logistic curve `1/(1 + exp(-x))`.",
        &[form(X, Body::Each("1/(1 + exp(-x))"))],
    ),
    builtin("sign", "-1 below zero, 1 above, and otherwise 0.", &[form(X, Body::Op(Op::Sign))]),
    builtin("sin", "The sine of an angle in radians.", &[form(X, Body::Op(Op::Sin))]),
    builtin("sinc", "`sin(x)/x`, and 1 at 0.", &[form(X, Body::Op(Op::Sinc))]),
    builtin("sinh", "The hyperbolic sine.", &[form(X, Body::Op(Op::Sinh))]),
    builtin("sqr", "The square.", &[form(X, Body::Each("x*x"))]),
    builtin("sqrt", "The square root.", &[form(X, Body::Op(Op::Sqrt))]),
    builtin("tan", "The tangent of an angle in radians.", &[form(X, Body::Op(Op::Tan))]),
    builtin("tanh", "The hyperbolic tangent.", &[form(X, Body::Op(Op::Tanh))]),
    builtin(
        "ui2f",
        "Packs an unsigned integer below about 2^30 into a number that a pixel holds without \
         loss.",
        &[form(X, Body::Op(Op::Ui2f))],
    ),
    addition(
        "wave",
        "A wave of period 1 between -1 and 1. The shapes are 0 square, 1 triangle, 2 rising \
         saw, 3 falling saw and 4 sine.",
        &[form(
            &[any("x"), any("shape").or(4.0)],
            Body::Each(
                "_p = x - floor(x); _form = int(shape); \
             _form==0 ? (_p<0.5 ? 1 : -1) \
             : _form==1 ? (_p<0.25 ? 4*_p : _p<0.75 ? 2 - 4*_p : 4*_p - 4) \
             : _form==2 ? 2*_p - 1 : _form==3 ? 1 - 2*_p : sin(2*pi*_p)",
            ),
        )],
    ),
    builtin(
        "xor",
        "The bitwise exclusive or of two 64-bit integers.",
        &[form(&[any("a"), any("b")], Body::Op(Op::BitXor))],
    ),
];
