//! What the compiler builds itself.

use super::Statistic;
use crate::plan::{Measure, Section};

/// A built-in that the compiler builds itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Special {
    /// One that receives its arguments as text.
    Lazy(Lazy),
    /// One that receives their values.
    Eager(Eager),
}

/// A built-in that decides when, and whether, its arguments are evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Lazy {
    If,
    /// Without a condition, until the body is 0.
    Do,
    /// Until `break()`.
    DoForever,
    For,
    While,
    Repeat(Gives),
    Fill(Gives),
    Break,
    Continue,
    InSection(Section),
    Critical,
    /// Acts just before `end()`.
    MergeAtEnd,
    /// Acts where it stands in `end()`.
    MergeHere,
    Ref,
    Unref,
    Swap(Gives),
    Copy(Gives),
    FillAsImage(Gives),
    Pixel(PixelForm),
    Print,
    Debug,
    Count,
    IsNumber,
    IsExpression,
    IsPercentage,
    IsConstant,
    IsVariable,
    /// 0 if the first argument does not check; else as [`super::Body::Each`].
    Test(&'static str),
}

/// A built-in that receives values, but that no formula or routine can express.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Eager {
    Vector,
    Size,
    /// Picks an argument, the first having this number.
    Pick(u8),
    IsAmongComponents,
    IsAmongWholes,
    IndexOf,
    Reduce(Reduction),
    ReduceEach(Reduction),
    Dot,
    Crop,
    Expr,
    Seed,
    ListVariables,
    Current(Property),
}

/// Whether a built-in that is called for its effect gives a value too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Gives {
    Value,
    Nan,
}

/// Which of `i`, `j`, `I` and `J` is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PixelForm {
    /// Whether coordinates count from the current pixel.
    pub relative: bool,
    /// Whether all channels are meant.
    pub all_channels: bool,
}

/// A way to make one number of many.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Reduction {
    Extreme(Extreme),
    PositionOf(Extreme),
    Sum,
    Product,
    Mean,
    Variance(Divisor),
    Deviation(Divisor),
    Median,
    /// The first argument is the rank.
    Kth,
    /// The first argument is the rank, and the next has this number.
    PositionOfKth(u8),
    Norm,
    Gcd,
}

/// Which number of many is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Extreme {
    Least,
    Greatest,
    LeastMagnitude,
    GreatestMagnitude,
}

/// What a variance is divided by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Divisor {
    /// n - 1.
    Sample,
    /// n.
    Population,
}

/// A number that describes an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Property {
    /// The product of these sizes.
    Sizes(&'static [Measure]),
    /// A statistic.
    Statistic(Statistic),
    /// The square root of a statistic.
    Root(Statistic),
}
