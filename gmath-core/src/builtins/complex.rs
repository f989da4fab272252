//! Complex numbers, which are vectors of two.
//!
//! Where the squares of the parts are out of range, a body takes another way. Those without variables
//! give a constant for constants.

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
        Body::Formula(
            "(max(norm1(P), norm1(Q))<1e150) * (min(norm1(P), norm1(Q))>1e-150) \
             ? [P[0]*Q[0] + P[1]*Q[1], P[1]*Q[0] - P[0]*Q[1]]/(Q[0]*Q[0] + Q[1]*Q[1]) \
             : (P**(cconj(Q)/norminf(Q)/sum(sqr(Q/norminf(Q)))))/norminf(Q)",
        ),
    )],
);

/// The operator `^^`.
pub static COMPLEX_POWER: Builtin = builtin(
    "^^",
    "The principal value of the complex power. Zero to a real power is 0, but 1 to the power 0.",
    &[form(
        OPERANDS,
        Body::Formula(
            "base = P[0]*P[0] + P[1]*P[1]; root = 0.5; \
             base<1e-300 || base>1e300 ? (base = cabs(P); root = 1); \
             angle = carg(P); m = base^(root*Q[0]); a = Q[0]*angle; \
             Q[1] ? (m *= exp(-Q[1]*angle); a += root*Q[1]*log(base)) \
                  : (m = base==0 ? Q[0]==0 : m); \
             [m*cos(a), m*sin(a)]",
        ),
    )],
);

pub(super) const BUILTINS: &[Builtin] = &[
    builtin("cabs", "The modulus.", &[form(Z, Body::Formula("hypot(Z[0], Z[1])"))]),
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
        &[form(
            Z,
            Body::Formula(
                "[norminf(Z)>1e150 ? log(cabs(Z*2^-600)) + 600*log(2) \
              : norminf(Z)<1e-150 ? log(cabs(Z*2^600)) - 600*log(2) \
              : 0.5*log(Z[0]*Z[0] + Z[1]*Z[1]), atan2(Z[1], Z[0])]",
            ),
        )],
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
        &[form(
            Z,
            Body::Formula(
                "s = norminf(Z)>1 ? 0.5 : 2^50; W = Z*(s*s); large = sqrt((abs(W[0]) + cabs(W))/2)/s; \
             small = abs(Z[1])==inf ? inf : large ? abs(Z[1])/(2*large) : 0; \
             turn = Z[1] + 1/Z[1]<0 ? -1 : 1; \
             Z[0]<0 ? [small, turn*large] : [large, turn*small]",
            ),
        )],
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
