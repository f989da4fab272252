//! What the compiler tells the runtime about a fill in scan order whose arithmetic can run on lanes.
//!
//! The body is split in two. Its *head* changes nothing: on lanes, ahead of the scan, it computes a few
//! numbers for each pixel, the *terms*. Its *effects* say what to do with those, such as adding one to a
//! variable, and the driver does that pixel by pixel. At a pixel that does anything more, the head
//! *stops*, and the whole body takes over for a while.

use std::borrow::Cow;

use crate::{ops, stencil::Affine};

/// The position of a term among the results of a head.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term(pub usize);

/// The effects of a body, in the order that one pixel has them.
#[derive(Clone, Debug, PartialEq)]
pub struct Effects {
    /// The effects.
    pub list: Cow<'static, [Effect]>,
    /// How many terms the head has.
    pub terms: usize,
    /// The term that is not 0 where the head stops, if it ever does.
    pub stop: Option<Term>,
    /// Whether the head has no loop and no call. It then ends, and without an error, even at the pixels
    /// after a stop, where it computes with values that are out of date.
    pub is_bounded: bool,
    /// Whether the formula's results are among the effects.
    pub has_results: bool,
}

/// One assignment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effect {
    /// What is assigned.
    pub destination: Destination,
    /// How the term goes into that.
    pub combine: Combine,
    /// The term.
    pub value: Term,
    /// The term that is 0 at the pixels which do not have this effect, if there can be any.
    pub condition: Option<Term>,
}

/// What an effect assigns. Images are named by their index.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Destination {
    /// A channel of the pixel's own position: of the image that is filled, if there is no index.
    OwnPosition {
        image: Option<i64>,
        channel: Affine,
    },
    /// Any value of an image. `channel` is the one that it is certain to be in.
    Scattered {
        image: i64,
        address: Address,
        channel: Option<i16>,
    },
    Variable(u32),
    Component {
        array: u32,
        index: Term,
    },
}

/// The terms that name a value of an image.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Address {
    Coordinates([Term; 4]),
    Offset(Term),
    InChannel { offset: Term, channel: Term },
}

/// How a term goes into the old value of a destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Combine {
    Replace,
    Add,
    /// Adds a small whole number that is not negative, so that the order does not show in a whole sum.
    Count,
    Multiply,
    /// Zeros and NaN make the order of the operands show. These two have the term first.
    Lower,
    Raise,
    /// These two have the old value first.
    KeepLower,
    KeepHigher,
}

/// The largest term of [`Combine::Count`].
pub const LARGEST_COUNT: f64 = 1024.0;

impl Combine {
    /// The new value.
    #[inline(always)]
    pub fn apply(self, old: f64, term: f64) -> f64 {
        match self {
            Self::Replace => term,
            Self::Add | Self::Count => ops::add(old, term),
            Self::Multiply => ops::mul(old, term),
            Self::Lower => ops::lesser(term, old),
            Self::Raise => ops::greater(term, old),
            Self::KeepLower => ops::lesser(old, term),
            Self::KeepHigher => ops::greater(old, term),
        }
    }
}
