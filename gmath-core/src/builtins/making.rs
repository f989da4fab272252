//! Making vectors and random numbers.

use super::{reductions::eager, *};

const RANGE: &[Param] =
    &[any("low"), any("high"), any("with_low").or(1.0), any("with_high").or(1.0)];

pub(super) const BUILTINS: &[Builtin] = &[
    builtin(
        "vector",
        "A vector of `size` components that repeats the values, or is all 0 without any. `vector4(...)` \
         is short for `vector(#4, ...)`.",
        &[eager(&[param("size", Kind::Size).optional(), any("values").rest()], Eager::Vector)],
    ),
    builtin(
        "size",
        "How many components a vector has; 0 for a scalar.",
        &[eager(&[any("X")], Eager::Size)],
    ),
    builtin(
        "expr",
        "The values of an image of this shape after a fill with `formula`, a string. The image starts \
         black, or as `A`. The formula does not see the variables around it.",
        &[eager(
            &[
                vector("formula"),
                constant("w").or(1.0),
                constant("h").or(1.0),
                constant("d").or(1.0),
                constant("s").or(1.0),
                vector("A").optional(),
            ],
            Eager::Expr,
        )],
    ),
    builtin(
        "u",
        "A random number between `low` (else 0) and `high` (else 1), all equally likely. The flags say \
         whether a bound itself may come up.",
        &[
            form(&[any("high").or(1.0)], Body::Each("high*u")),
            form(
                RANGE,
                Body::Each(
                    "_r = low + (high - low)*u; \
                     (!with_low && _r==low) || (!with_high && _r==high) ? low + (high - low)/2 : _r",
                ),
            ),
        ],
    ),
    addition(
        "v",
        "A random whole number between `low` (else 0) and `high` (else 1). The flags say whether a bound \
         itself may come up.",
        &[
            form(&[any("high").or(1.0)], Body::Each("v(0, high)")),
            form(
                RANGE,
                Body::Each(
                    "_turned = high<low; _a = min(low, high); _b = max(low, high); \
                     _first = (_turned ? with_high : with_low) ? ceil(_a) : floor(_a) + 1; \
                     _last = (_turned ? with_low : with_high) ? floor(_b) : ceil(_b) - 1; \
                     _last<_first ? nan : min(_first + floor((_last - _first + 1)*u), _last)",
                ),
            ),
        ],
    ),
    builtin(
        "srand",
        "Restarts the random numbers from `seed`, so that they repeat from run to run. Gives NaN.",
        &[eager(&[scalar("seed").optional()], Eager::Seed)],
    ),
];
