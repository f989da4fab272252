//! What the compiler tells the runtime about a program, and what it may ask about the images.
//!
//! The driver trusts a [`Plan`]: it lets threads write the image in place on the strength of
//! `independent` and the reaches. So a plan may overstate what a program does, but never understate
//! it.

use std::borrow::Cow;

use crate::{
    boundary::Boundary, builtins::Statistic, interpolation::Interpolation, stencil::Affine,
};

/// The array in which an evaluation leaves its value.
pub const RESULT_ARRAY: usize = 0;
/// The array that holds the caller's inputs.
pub const INPUT_ARRAY: usize = 1;

/// Lanes are not used if each needs more numbers than this for its own vectors.
pub const MOST_LANE_COMPONENTS: usize = 1 << 12;

/// The parts of a program, in the order that they run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    /// Works out sizes and constants from the images, and checks them.
    Bind,
    /// `begin()`.
    Begin,
    /// `begin_t()`.
    BeginThread,
    /// The formula proper.
    Body,
    /// `end_t()`.
    EndThread,
    /// `end()`.
    End,
}

impl Section {
    /// All sections, in order.
    pub const ALL: [Section; 6] =
        [Self::Bind, Self::Begin, Self::BeginThread, Self::Body, Self::EndThread, Self::End];

    /// Its name in the printed IR.
    pub fn name(self) -> &'static str {
        ["bind", "begin", "begin_t", "body", "end_t", "end"][self as usize]
    }
}

/// The first variables of every program, which the driver sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    /// The first x of the row.
    Column,
    /// The x at which the row ends. On lanes, that is the width.
    EndColumn,
    /// The y of the last row that a body in scan order goes on to.
    LastRow,
    /// The row's y.
    Y,
    /// The row's z.
    Z,
    /// The row's c.
    C,
    /// 1 if results go to the image, 0 if to the result array.
    Storing,
    /// The seed of the run's random numbers.
    Seed,
    /// `t`.
    Thread,
    /// `n`.
    Threads,
}

impl Register {
    /// How many there are.
    pub const COUNT: usize = Self::Threads as usize + 1;
    /// Their names in the printed IR.
    pub const NAMES: [&str; Self::COUNT] =
        ["column", "end_column", "last_row", "y", "z", "c", "storing", "seed", "thread", "threads"];
}

/// The character that starts a formula and chooses how it fills.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Prefix {
    /// None.
    #[default]
    None,
    /// `>`.
    Forward,
    /// `<`.
    Backward,
    /// `*`.
    Threads,
    /// `:`.
    ThreadsInPlace,
    /// `+`.
    OneThread,
}

impl Prefix {
    /// Whether reads of the associated image see the fill's own results.
    pub fn is_in_place(self) -> bool {
        matches!(self, Self::Forward | Self::Backward | Self::ThreadsInPlace)
    }

    /// Whether the formula asks for threads, whatever that does to its result.
    pub fn forces_threads(self) -> bool {
        matches!(self, Self::Threads | Self::ThreadsInPlace)
    }
}

/// How many components an array has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ArraySize {
    /// This many.
    Known(usize),
    /// As many as this variable says once [`Section::Bind`] has run.
    Bound(u32),
}

/// How far from the pixel being computed a formula reads an image, from nearest to furthest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// It does not read it.
    Nowhere,
    /// Only the values that this evaluation will replace.
    OwnPixel,
    /// Its own position in any channel, and rows other than its own within this many, in the same slice.
    /// From outside the image, a boundary may lead back to its own row.
    OtherRows(u16),
    /// Within this many rows, in the same slice.
    Rows(u16),
    /// Further.
    Anywhere,
}

impl Reach {
    /// The nearest reach that includes both.
    pub fn join(self, other: Self) -> Self {
        match (self.min(other), self.max(other)) {
            (Self::OtherRows(a), Self::Rows(b)) => Self::Rows(a.max(b)),
            (_, further) => further,
        }
    }
}

/// Which pixels may share a block of lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sweep {
    /// Those of one row.
    Rows,
    /// Those of one slice: the column counts on from row to row. This is for narrow images.
    Slices,
    /// Any, since the body does not depend on where its pixel is.
    Pixels,
    /// Any values, since the body does not depend on its channel either.
    Values,
}

impl Sweep {
    /// Whether the body reads no pixel but its own, and does not otherwise depend on where that is.
    pub fn ignores_position(self) -> bool {
        matches!(self, Self::Pixels | Self::Values)
    }
}

/// What lets threads share a fill in scan order: its pixels meet only in images, and only near their own
/// column. A row may then start as soon as the one before it is far enough ahead.
#[derive(Clone, Debug, PartialEq)]
pub struct Wavefront {
    /// How many columns from its own a pixel writes and reads, but for `far_reads`.
    pub distance: usize,
    /// The `#index` of each image that it may read further away as that changes; `None` stands for any.
    pub far_reads: Cow<'static, [Option<i64>]>,
    /// If there is code for two rows at once, how many columns the second is behind the first.
    pub skew: Option<usize>,
}

/// By which value of its pixel a result could be looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PointKey {
    /// The one that it replaces, as in a tone curve.
    OwnChannel,
    /// That of the first channel, as in a palette.
    FirstChannel,
}

impl PointKey {
    /// The channel that has the key for a channel of the results.
    #[inline]
    pub fn channel(self, of_result: usize) -> usize {
        match self {
            Self::OwnChannel => of_result,
            Self::FirstChannel => 0,
        }
    }
}

/// A read that the driver makes at the x and y which a kernel gives in place of two channels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Warp {
    /// The `#index` of the image; `None` for the associated one.
    pub image: Option<i16>,
    /// Its z.
    pub slice: Affine,
    /// The first channel that is read.
    pub channel: Affine,
    /// How many channels are read, each for the result of the same rank.
    pub channels: usize,
    /// How it reads between pixels.
    pub interpolation: Interpolation,
    /// What it reads outside the image.
    pub boundary: Boundary,
}

/// What the driver needs to know to run a program.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// The formula's first character.
    pub prefix: Prefix,
    /// How many variables there are.
    pub vars: usize,
    /// The arrays.
    pub arrays: Cow<'static, [ArraySize]>,
    /// The arrays that a body on lanes has one of in each lane.
    pub lane_arrays: Cow<'static, [u32]>,
    /// Whether the result is a vector.
    pub gives_vector: bool,
    /// If the formula is a list of numbers, how many it has.
    pub list_length: Option<usize>,
    /// Whether a pixel may end without a result, and so stay as it was.
    pub may_skip: bool,
    /// Whether the fill may give up, after which the image must be as it was.
    pub is_tentative: bool,
    /// Whether no pixel passes anything to another, except through the image being filled.
    pub independent: bool,
    /// The `#index` of each image that the body changes other than by its result; `None` stands for any.
    pub written_images: Cow<'static, [Option<i64>]>,
    /// Whether any section assigns pixels or draws.
    pub assigns_pixels: bool,
    /// The least and the most channels that the image to be filled may have.
    pub target_channels: [usize; 2],
    /// Whether the body may change the shape of an image.
    pub reallocates: bool,
    /// The one value of the pixel that each result depends on, beside its channel, if it is a point function.
    pub point_key: Option<PointKey>,
    /// Whether neighbouring pixels on lanes may read different rows.
    pub scatters_reads: bool,
    /// The read that gives the results, if the kernel gives only its x and y.
    pub warp: Option<Warp>,
    /// Which pixels may share a block of lanes.
    pub sweep: Sweep,
    /// How the body reads the associated image.
    pub source_reach: Reach,
    /// How it reads images by `#index`; `None` stands for a computed index.
    pub listed_reach: Cow<'static, [(Option<i64>, Reach)]>,
    /// How its rows can overlap in time, if its pixels depend on each other in a way that allows that.
    pub wavefront: Option<Wavefront>,
    /// The rough cost of one pixel, in additions.
    pub cost: usize,
}

impl Plan {
    /// Whether a fill is certain to read other pixels of the image as it changes.
    pub fn reads_own_results(&self) -> bool {
        self.prefix.is_in_place() && self.source_reach > Reach::OwnPixel
    }

    /// Whether a fill in place reads other pixels of the image as it changes, which rules out lanes and
    /// threads. `is_filled` tells whether an `#index` means that image.
    pub fn is_recurrence(&self, is_filled: impl Fn(i64) -> bool) -> bool {
        let reads_others = |&(index, reach): &(Option<i64>, Reach)| {
            reach > Reach::OwnPixel && index.is_none_or(&is_filled)
        };
        self.reads_own_results() || self.listed_reach.iter().any(reads_others)
    }

    /// Whether the vectors that each lane needs a copy of are too long for that, which rules out lanes.
    /// `size` gives the size of an array.
    pub fn has_long_vectors(&self, size: impl Fn(usize) -> usize) -> bool {
        let sizes = self.lane_arrays.iter().map(|&array| size(array as usize));
        sizes.fold(0, usize::saturating_add) > MOST_LANE_COMPONENTS
    }

    /// Whether either of those rules could keep the fill off lanes, on some images.
    pub fn may_refuse_lanes(&self) -> bool {
        self.is_recurrence(|_| true)
            || self.has_long_vectors(|array| match self.arrays[array] {
                ArraySize::Known(size) => size,
                ArraySize::Bound(_) => usize::MAX,
            })
    }
}

/// The position in a list of `length` images that `#index` means.
#[inline(always)]
pub fn position(index: i64, length: usize) -> Option<usize> {
    let count = length as i64;
    match index {
        _ if (0..count).contains(&index) => Some(index as usize),
        // `#-1` is common, and needs no division.
        _ if (-count..0).contains(&index) => Some((index + count) as usize),
        _ => index.checked_rem_euclid(count).map(|at| at as usize),
    }
}

/// A size of an image, or of the list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Measure {
    Width,
    Height,
    Depth,
    Channels,
    /// The length of the list.
    Images,
    /// The most channels that any image of the list has.
    MostChannels,
}

impl Measure {
    /// All of them, each at the position that it converts to.
    pub const ALL: [Measure; 6] =
        [Self::Width, Self::Height, Self::Depth, Self::Channels, Self::Images, Self::MostChannels];
}

/// A constant of the language that comes from outside the formula. Image -1 is the associated one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Fact {
    /// A size of an image.
    Measure(i64, Measure),
    /// A statistic of an image.
    Statistic(i64, Statistic),
    /// `$name`.
    Variable(String),
}
