//! What the compiler tells the runtime about a stencil.
//!
//! A stencil is a fill's body as straight-line code in narrow types. It reads pixels only at fixed
//! distances from its own, its taps. So the driver can hand it each tap as a stream of neighbouring
//! values, and the stencil need know nothing of layouts or borders.

use std::borrow::Cow;

use crate::{boundary::Boundary, narrow::NarrowType};

/// A stencil that computes with coordinates relies on their being below this.
pub const LARGEST_SIDE: usize = 1 << 15;

/// What a stencil takes the images to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sources {
    /// Bytes. Its taps and its results are `u8`.
    Bytes,
    /// Unsigned integers of up to 16 bits. Its taps are `u16`, and its results `f32`.
    Shorts,
    /// Any `f32`, as are its taps and its results.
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

    /// The type that results are stored as.
    pub fn result_type(self) -> NarrowType {
        if self == Self::Bytes { NarrowType::U8 } else { NarrowType::F32 }
    }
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

/// A nearest read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tap {
    /// The index of the image; -1 for the associated one.
    pub image: i16,
    /// x, y, z and c. The scale of x is not 0.
    pub coordinates: [Affine; 4],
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
    /// Whether its `f32` results are exact ones that were rounded, and so must not be rounded again.
    pub is_rounded: bool,
    /// Whether it is faster than looking a byte up in a table.
    pub beats_table: bool,
}
