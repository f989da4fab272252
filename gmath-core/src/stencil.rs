//! What the compiler tells the runtime about a stencil.
//!
//! A stencil is a fill's body as straight-line code in narrow types. Its reads are its taps. Which column
//! a tap reads depends only on the pixel's column, and which row only on its row. So the driver can hand it
//! each tap as a stream of neighbouring values, and the stencil need know nothing of layouts or borders.

use std::borrow::Cow;

use crate::{boundary::Boundary, narrow::NarrowType};

/// A stencil that computes with coordinates relies on their being below this.
pub const LARGEST_SIDE: usize = 1 << 15;

/// The most coordinates that a stencil's locator computes.
pub const MOST_LOCATED: usize = 16;

/// The types in which a stencil can store its results, unless it is one for bytes.
pub const RESULT_TYPES: [NarrowType; 3] = [NarrowType::U8, NarrowType::U16, NarrowType::F32];

/// What a stencil takes the images to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sources {
    /// Bytes. Its taps and its results are `u8`.
    Bytes,
    /// Unsigned integers of up to 16 bits. Its taps are `u16`.
    Shorts,
    /// Any `f32`, as are its taps.
    Floats,
}

impl Sources {
    /// All of them, the narrowest first, each at the position that it converts to.
    pub const ALL: [Self; 3] = [Self::Bytes, Self::Shorts, Self::Floats];

    /// The type of the taps.
    pub fn tap_type(self) -> NarrowType {
        match self {
            Self::Bytes => NarrowType::U8,
            Self::Shorts => NarrowType::U16,
            Self::Floats => NarrowType::F32,
        }
    }
}

/// The types of target that a stencil's results are right for. A result that was rounded to `f32` could
/// be stored otherwise than the exact one. Each variant has the types of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Targets {
    /// `f32`
    Singles,
    /// Also `u8`.
    SinglesAndBytes,
    /// Also `u16`.
    SinglesAndShorts,
    /// Any type, by way of `f32`.
    All,
}

/// A coordinate of a tap: the pixel's own times `scale`, plus `offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub struct Affine {
    pub scale: u8,
    pub offset: i16,
}

impl Affine {
    /// The pixel's own coordinate.
    pub const OWN: Self = Self { scale: 1, offset: 0 };

    /// The coordinate for a pixel whose own is `own`.
    #[inline]
    pub fn at(self, own: usize) -> i64 {
        own as i64 * i64::from(self.scale) + i64::from(self.offset)
    }
}

/// Which of the coordinates that a stencil's locator computes is meant. It is below [`MOST_LOCATED`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place(pub u8);

/// A nearest read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tap {
    /// The index of the image; -1 for the associated one.
    pub image: i16,
    /// x, y, z and c. The scale of x is not 0.
    pub coordinates: [Affine; 4],
    /// For x and y, where the locator gives it if it is not affine. [`Affine::OWN`] then stands in for it above.
    pub located: [Option<Place>; 2],
    /// What it reads outside the image.
    pub boundary: Boundary,
}

/// What a stencil reads and gives, and what it relies on.
#[derive(Clone, Debug, PartialEq)]
pub struct Signature {
    /// What the images must hold.
    pub sources: Sources,
    /// Its reads.
    pub taps: Cow<'static, [Tap]>,
    /// How many channels it gives results for.
    pub results: usize,
    /// For x, y, z and c, whether it computes with that coordinate.
    pub uses_axis: [bool; 4],
    /// What they may be stored in. A stencil for bytes gives bytes, whatever this says.
    pub targets: Targets,
    /// Whether it does much less work than the kernel. If not, it only spares the kernel's conversions of rows.
    pub beats_kernel: bool,
    /// Whether it is faster than looking a byte up in a table.
    pub beats_table: bool,
}
