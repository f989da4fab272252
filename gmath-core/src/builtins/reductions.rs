//! Functions of any number of arguments.

use super::{Divisor::*, Extreme::*, Reduction::*, *};
use crate::Dialect::{V2_9, V4_0};

const VALUES: &[Param] = &[any("first"), any("more").rest()];
const RANKED: &[Param] = &[any("k"), any("first"), any("more").rest()];
const AMONG: &[Param] = &[any("value"), any("candidates").rest()];
const CHOICES: &[Param] = &[scalar("k"), any("first"), any("more").rest()];

pub(super) const fn eager(params: &'static [Param], what: Eager) -> Form {
    form(params, Body::Special(Special::Eager(what)))
}

/// A reduction and its `v` form.
macro_rules! reductions {
    ($($name:literal $doc:literal $params:ident [$($reduction:expr $(=> $dialect:ident)?),+];)* $(+ $other:expr,)*) => {&[
        $(
            builtin($name, $doc, &[$(eager($params, Eager::Reduce($reduction))$(.only($dialect))?),+]),
            builtin(
                concat!("v", $name),
                concat!("`", $name, "` for each component of the arguments."),
                &[$(eager($params, Eager::ReduceEach($reduction))$(.only($dialect))?),+],
            ),
        )*
        $($other,)*
    ]};
}

pub(super) const BUILTINS: &[Builtin] = reductions! {
    "min" "The least of all components of the arguments." VALUES [Extreme(Least)];
    "max" "The greatest." VALUES [Extreme(Greatest)];
    "minabs" "The one nearest to 0." VALUES [Extreme(LeastMagnitude)];
    "maxabs" "The one furthest from 0." VALUES [Extreme(GreatestMagnitude)];
    "argmin" "The position of the least, from 0." VALUES [PositionOf(Least)];
    "argmax" "The position of the greatest, from 0." VALUES [PositionOf(Greatest)];
    "argminabs" "The position of the one nearest to 0, from 0." VALUES [PositionOf(LeastMagnitude)];
    "argmaxabs" "The position of the one furthest from 0, from 0." VALUES [PositionOf(GreatestMagnitude)];
    "sum" "The sum." VALUES [Sum];
    "prod" "The product." VALUES [Product];
    "avg" "The mean." VALUES [Mean];
    "var" "The variance, divided by n - 1 (2.9) or by n (4.0)." VALUES
        [Variance(Sample) => V2_9, Variance(Population) => V4_0];
    "std" "The square root of `var`." VALUES [Deviation(Sample) => V2_9, Deviation(Population) => V4_0];
    "med" "The median; of an even count, the mean of the middle two." VALUES [Median];
    "kth" "The `k`-th least, counted from 1; a negative `k` counts from the greatest." RANKED [Kth];
    + builtin("argkth", "The position of `kth`, from 1.", &[eager(RANKED, Eager::Reduce(PositionOfKth(1)))]),
    + builtin(
        "vargkth",
        "The position of `kth`, from 0, for each component of the arguments.",
        &[eager(RANKED, Eager::ReduceEach(PositionOfKth(0)))],
    ),
    + builtin(
        "norm",
        "The Euclidean length. `norm1`, `norm3` and so on give the p-norm, `norminf` the greatest magnitude, \
         and `norm0` counts what is not 0.",
        &[eager(VALUES, Eager::Reduce(Norm))],
    ),
    + builtin("gcd", "The greatest common divisor.", &[eager(VALUES, Eager::Reduce(Gcd))]),
    + builtin(
        "arg",
        "The `k`-th of the other arguments, counted from 1, or from the last if negative; 0 if there is none.",
        &[eager(CHOICES, Eager::Pick(1))],
    ),
    + builtin("arg1", "The same as `arg`.", &[eager(CHOICES, Eager::Pick(1))]),
    + builtin("arg0", "As `arg`, counted from 0.", &[eager(CHOICES, Eager::Pick(0))]),
    + builtin(
        "isin",
        "Whether `value` is one of the candidates. 2.9 looks for a scalar among the components of vectors \
         too; 4.0 compares whole arguments.",
        &[eager(AMONG, Eager::IsAmongComponents).only(V2_9), eager(AMONG, Eager::IsAmongWholes).only(V4_0)],
    ),
    + addition("indexof", "The position of `value` among the candidates, from 0; -1 if it is absent.", &[eager(AMONG, Eager::IndexOf)]),
};
