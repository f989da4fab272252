//! Complex numbers, which are vectors of two.

use super::*;

const Z: &[Param] = &[param("Z", Kind::Complex)];
const OPERANDS: &[Param] = &[param("P", Kind::Complex), param("Q", Kind::Complex)];

/// The operator `**`.
pub static COMPLEX_PRODUCT: Builtin = builtin(
    "**",
    "The complex product.",
    &[form(OPERANDS, Body::Formula("[P[0]*Q[0] - P[1]*Q[1], P[0]*Q[1] + P[1]*Q[0]]"))],
);

/// The operator `//`.
pub static COMPLEX_QUOTIENT: Builtin = builtin(
    "//",
    "The complex quotient.",
    &[form(
        OPERANDS,
        Body::Formula("[P[0]*Q[0] + P[1]*Q[1], P[1]*Q[0] - P[0]*Q[1]]/(Q[0]*Q[0] + Q[1]*Q[1])"),
    )],
);

/// The operator `^^`.
pub static COMPLEX_POWER: Builtin = builtin(
    "^^",
    "The principal value of the complex power. Zero to a real power is 0, but 1 to the power 0.",
    &[form(
        OPERANDS,
        Body::Formula(
            "square = P[0]*P[0] + P[1]*P[1]; angle = carg(P); m = square^(Q[0]/2); a = Q[0]*angle; \
             Q[1] ? (m *= exp(-Q[1]*angle); a += 0.5*Q[1]*log(square)) \
                  : (m = square==0 ? Q[0]==0 : m); \
             [m*cos(a), m*sin(a)]",
        ),
    )],
);

pub(super) const BUILTINS: &[Builtin] = &[
    builtin("cabs", "The modulus.", &[form(Z, Body::Formula("sqrt(Z[0]*Z[0] + Z[1]*Z[1])"))]),
    builtin("carg", "The argument, from -π to π.", &[form(Z, Body::Formula("atan2(Z[1], Z[0])"))]),
    builtin("cconj", "The conjugate.", &[form(Z, Body::Formula("[Z[0], -Z[1]]"))]),
    builtin(
        "ccos",
        "The complex cosine.",
        &[form(Z, Body::Formula("[cos(Z[0])*cosh(Z[1]), -sin(Z[0])*sinh(Z[1])]"))],
    ),
    builtin(
        "ccosh",
        "The complex hyperbolic cosine.",
        &[form(Z, Body::Formula("[cosh(Z[0])*cos(Z[1]), sinh(Z[0])*sin(Z[1])]"))],
    ),
    builtin(
        "cexp",
        "The complex exponential.",
        &[form(Z, Body::Formula("m = exp(Z[0]); [m*cos(Z[1]), m*sin(Z[1])]"))],
    ),
    builtin(
        "clog",
        "The principal value of the complex logarithm.",
        &[form(Z, Body::Formula("[0.5*log(Z[0]*Z[0] + Z[1]*Z[1]), atan2(Z[1], Z[0])]"))],
    ),
    builtin(
        "csin",
        "The complex sine.",
        &[form(Z, Body::Formula("[sin(Z[0])*cosh(Z[1]), cos(Z[0])*sinh(Z[1])]"))],
    ),
    builtin(
        "csinh",
        "The complex hyperbolic sine.",
        &[form(Z, Body::Formula("[sinh(Z[0])*cos(Z[1]), cosh(Z[0])*sin(Z[1])]"))],
    ),
    addition(
        "csqr",
        "The complex square.",
        &[form(Z, Body::Formula("[Z[0]*Z[0] - Z[1]*Z[1], 2*Z[0]*Z[1]]"))],
    ),
    addition(
        "csqrt",
        "The principal square root.",
        &[form(Z, Body::Formula("m = sqrt(cabs(Z)); a = carg(Z)/2; [m*cos(a), m*sin(a)]"))],
    ),
    builtin(
        "ctan",
        "The complex tangent.",
        &[form(Z, Body::Formula("T = ctanh([Z[1], Z[0]]); [T[1], T[0]]"))],
    ),
    builtin(
        "ctanh",
        "The complex hyperbolic tangent.",
        &[form(
            Z,
            Body::Formula(
                "a = cut(Z[0], -350, 350); p = sinh(a); q = cos(Z[1]); \
             [p*cosh(a), q*sin(Z[1])]/(p*p + q*q)",
            ),
        )],
    ),
];
