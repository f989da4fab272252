//! Functions of whole vectors.

use super::{rules::*, *};
use crate::Dialect::{V2_9, V4_0};

const INCREASING: Param = scalar("increasing").or(1.0);
const BOUNDARY: Param = scalar("boundary").or(0.0);
const START: Param = scalar("start").optional();
const STEP: Param = scalar("step").or(1.0);
const MIN: Param = scalar("min").optional();
const MAX: Param = scalar("max").optional();
const SIZE: Param = param("size", Kind::Size);
const P: Param = scalar("p").or(2.0);
const TEMPERATURE: Param = scalar("temperature").or(1.0);

/// It never stops early, so all lanes take the same steps.
const INSERTION_SORT: &str = "W=X; repeat(size(X), last, repeat(last, done, \
    a=W[last-done-1]; b=W[last-done]; turns=increasing ? b<a || a!=a : a<b || b!=b; \
    W[last-done-1]=turns?b:a; W[last-done]=turns?a:b)); W";

/// A form of `cov`, from its extra parameters and the two averages.
macro_rules! covariance {
    ([$($mean:literal),*], $a:literal, $b:literal) => {
        form(
            &[any("A"), any("B"), $(scalar($mean)),*],
            Body::Formula(concat!("dot(A-", $a, ",B-", $b, ")/max(size(A)-1,1)")),
        )
        .rule(equal_sizes)
    };
}

/// The form of `same` that has this routine. For short vectors, `==` has the dialect's meaning.
macro_rules! sameness {
    ($routine:ident) => {
        form(
            &[any("A"), any("B"), scalar("count").or(-1.0), scalar("case_sensitive").or(1.0)],
            Body::Split {
                is_small: "size(A) && size(A)<=16 && size(A)==size(B) && count<0 && case_sensitive",
                small: "A==B",
                large: routine!(vectors::$routine, Scalar, Pure),
            },
        )
    };
}

/// The forms of the average index under the weights that `$weights` gives.
macro_rules! soft_index {
    ($weights:literal) => {
        &[
            form(&[scalar("V"), TEMPERATURE], Body::Formula("0")),
            form(
                &[vector("V"), TEMPERATURE],
                Body::Formula(concat!(
                    "W=",
                    $weights,
                    "(V,temperature);total=0;repeat(size(V),at,total+=at*W[at]);total"
                )),
            ),
        ]
    };
}

pub(super) const BUILTINS: &[Builtin] = &[
    builtin(
        "dot",
        "The dot product.",
        &[
            form(&[vector("A"), vector("B")], Body::Special(Special::Eager(Eager::Dot)))
                .rule(equal_sizes),
            form(&[any("A"), any("B")], Body::Formula("sum(A*B)")).rule(equal_sizes),
        ],
    ),
    builtin(
        "cross",
        "The cross product of two vectors of size 3.",
        &[form(
            &[param("A", Kind::VectorOf(3)), param("B", Kind::VectorOf(3))],
            Body::Formula("[A[1]*B[2]-A[2]*B[1],A[2]*B[0]-A[0]*B[2],A[0]*B[1]-A[1]*B[0]]"),
        )],
    ),
    builtin(
        "reverse",
        "The components from last to first.",
        &[
            form(&[vector("V")], Body::Formula("W=V;repeat(size(V),at,W[at]=V[size(V)-1-at]);W")),
            form(&[scalar("V")], Body::Formula("V")),
        ],
    ),
    builtin(
        "sort",
        "Sorts `count` records (by default all) of `size` values each, by their first value. In \
         4.0 they begin at index `start` and are sorted by their value number `key`. NaN is \
         greatest, and equal records keep their order.",
        &[
            form(
                &[vector("X"), INCREASING, scalar("count").optional(), scalar("size").or(1.0)],
                Body::Split {
                    is_small: "size(X)<=9 && !isvar(count) && size==1",
                    small: INSERTION_SORT,
                    large: routine!(vectors::sort_2_9, Vector, Pure, Sort),
                },
            )
            .rule(like_first)
            .only(V2_9),
            form(
                &[
                    vector("X"),
                    INCREASING,
                    scalar("start").or(0.0),
                    scalar("count").optional(),
                    scalar("size").or(1.0),
                    scalar("key").or(0.0),
                ],
                Body::Split {
                    is_small: "size(X)<=9 && !isvar(count) && size==1 && !start && !key",
                    small: INSERTION_SORT,
                    large: routine!(vectors::sort_4_0, Vector, Pure, Sort),
                },
            )
            .rule(like_first)
            .only(V4_0),
        ],
    ),
    builtin(
        "shift",
        "Moves the values of a vector, or of one seen as an image, toward higher indices. What \
         comes in is set by `boundary`: 0 zeros, 1 the edge, 2 periodic, 3 mirrored.",
        &[
            form(
                &[vector("A"), scalar("length").or(1.0), BOUNDARY],
                Body::Formula(
                    "const N=size(A); mode=int(boundary); W=A; \
                     fill(W, to, from=to-(isnan(length)?0:int(length)); \
                       mode==1 ? A[cut(from,0,N-1)] : mode==2 ? A[from%N] \
                       : mode==3 ? A[min(from%(2*N),(-1-from)%(2*N))] : from>=0 && from<N ? A[from] : 0); W",
                ),
            ),
            additions::SHIFT_VECTOR,
        ],
    ),
    builtin(
        "same",
        "Whether `A` and `B` are equal: in their first `count` values or, if that is negative, in \
         size and in all values. A scalar equals a vector that holds nothing else. In 4.0, NaN in a \
         vector equals NaN.",
        &[sameness!(same_2_9).only(V2_9), sameness!(same_4_0).only(V4_0)],
    ),
    builtin(
        "find",
        "The first index at which `B` stands in a vector or in an image's values, or -1. The \
         search begins at `start` (by default the end that `step` leads away from).",
        &[
            form(
                &[IMAGE, any("B"), START, STEP],
                Body::Routine(routine!(vectors::find_in_image, Scalar, ReadsImage)),
            ),
            form(
                &[vector("A"), any("B"), START, STEP],
                Body::Split {
                    is_small: "size(A)<=32 && !size(B) && !isvar(start) && step==1",
                    small: "wanted=sum(B);found=-1;repeat(size(A),back,at=size(A)-1-back;a=A[at];\
                            found=a==wanted || a!=a && wanted!=wanted ? at : found);found",
                    large: routine!(vectors::find, Scalar, Pure),
                },
            ),
        ],
    ),
    addition(
        "map",
        "Looks each value of `X` up in the planar palette `P`. Each channel of `X` becomes \
         `channels_P` channels. `boundary`: 0 zeros, 1 the edge, 2 periodic, 3 mirrored.",
        &[form(
            &[
                vector("X"),
                vector("P"),
                constant("channels_X").or(1.0),
                constant("channels_P").or(1.0),
                BOUNDARY,
            ],
            Body::Routine(routine!(palettes::map, Vector, Pure)),
        )
        .rule(|args| {
            let channels = positive(args, 3, "channels_P")?;
            groups(args, 0, positive(args, 2, "channels_X")?, "channels")?;
            groups(args, 1, channels, "channels")?;
            product(&[count(args, 0), channels])
        })],
    ),
    addition(
        "histogram",
        "How many values fall in each of `levels` equal bins from `min` to `max`, which by \
         default are those of `A`.",
        &[form(
            &[vector("A"), constant("levels"), MIN, MAX],
            Body::Routine(routine!(vectors::histogram, Vector, Pure)),
        )
        .rule(|args| positive(args, 1, "levels"))],
    ),
    addition(
        "equalize",
        "Spreads the values from `min` to `max` evenly, by a histogram of `levels` bins.",
        &[form(
            &[vector("A"), scalar("levels"), MIN, MAX],
            Body::Routine(routine!(vectors::equalize, Vector, Pure)),
        )
        .rule(like_first)],
    ),
    addition(
        "normalize",
        "Scales and moves the values so that they span `low` (by default 0) to `high`.",
        &[
            form(&[any("A"), scalar("high").or(1.0)], Body::Formula("normalize(A,0,high)")),
            form(
                &[any("A"), scalar("low"), scalar("high")],
                Body::Formula(
                    "least=min(A);span=max(A)-least;\
                     min(low,high)+((A-least)/(span?span:1))*abs(high-low)",
                ),
            ),
        ],
    ),
    addition(
        "cov",
        "The covariance of `A` and `B`, divided by n - 1, about the given averages or their own.",
        &[
            covariance!([], "avg(A)", "avg(B)"),
            covariance!(["avg_A"], "avg_A", "avg(B)"),
            covariance!(["avg_A", "avg_B"], "avg_A", "avg_B"),
        ],
    ),
    addition(
        "mse",
        "The mean of the squared differences.",
        &[form(&[any("A"), any("B")], Body::Formula("avg(sqr(A-B))")).rule(equal_sizes)],
    ),
    addition(
        "normp",
        "The p-norm. A `p` of 0 counts the values that are not 0, and `inf` gives the largest size.",
        &[form(
            &[any("V"), P],
            Body::Formula(
                "p==2?norm(V):p==1?norm1(V):p==0?norm0(V):p==inf?norminf(V):sum(abs(V)^p)^(1/p)",
            ),
        )],
    ),
    addition(
        "unitnorm",
        "`V` divided by its p-norm, unless that is 0.",
        &[form(&[any("V"), P], Body::Formula("length=normp(V,p);V/(length?length:1)"))],
    ),
    addition(
        "softmax",
        "Weights that add up to 1 and grow as `exp(V/temperature)`.",
        &[form(
            &[any("V"), TEMPERATURE],
            Body::Formula("W=V/temperature;W=exp(W-max(W));W/sum(W)"),
        )],
    ),
    addition(
        "softmin",
        "Weights that add up to 1 and grow as `exp(-V/temperature)`.",
        &[form(&[any("V"), TEMPERATURE], Body::Formula("softmax(-V,temperature)"))],
    ),
    addition("softargmax", "The average index, weighted by `softmax`.", soft_index!("softmax")),
    addition("softargmin", "The average index, weighted by `softmin`.", soft_index!("softmin")),
    addition(
        "rand",
        "`size` uniform random numbers from `min` (by default 0) to `max`. With `pdf` they are \
         evenly spaced levels with those weights, drawn from `precision` quantiles if that is given.",
        &[
            form(
                &[RANDOM_KEY, SIZE, scalar("max").or(1.0)],
                Body::Routine(routine!(random::up_to, Vector, Pure)),
            )
            .rule(|args| positive(args, 1, "size")),
            form(
                &[
                    RANDOM_KEY,
                    SIZE,
                    scalar("min"),
                    scalar("max"),
                    vector("pdf").optional(),
                    scalar("precision").optional(),
                ],
                Body::Routine(routine!(random::between, Vector, Pure)),
            )
            .rule(|args| positive(args, 1, "size")),
        ],
    ),
    addition(
        "noise",
        "`A` with noise of a `type`: 0 Gaussian, 1 uniform, 2 salt and pepper (on `amplitude` \
         percent of the values), 3 Poisson, 4 Rician. A negative `amplitude` is a percentage of \
         the range of `A`.",
        &[form(
            &[RANDOM_KEY, vector("A"), scalar("amplitude"), scalar("type").or(0.0)],
            Body::Routine(routine!(random::noise, Vector, Pure)),
        )
        .rule(|args| Ok(count(args, 1)))],
    ),
];
