//! TIFF, whose pages are the slices of a volume.
//!
//! The container is read and written here, since the `tiff` crate misreads or refuses sparse files,
//! odd sample widths and subsampled colour. Each compression is another crate's.

mod chunks;
mod codecs;
mod colours;
mod fax;
mod page;
mod read;
mod stack;
mod write;

pub(super) use read::decode;
pub(super) use write::encode;

/// What a page's samples mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Photometric(usize);

impl Photometric {
    const MIN_IS_WHITE: Self = Self(0);
    const MIN_IS_BLACK: Self = Self(1);
    const RGB: Self = Self(2);
    const PALETTE: Self = Self(3);
    const MASK: Self = Self(4);
    const INKS: Self = Self(5);
    const YCBCR: Self = Self(6);
}

/// The values of the tag for extra samples.
const DATA: usize = 0;
const PREMULTIPLIED_ALPHA: usize = 1;
const ALPHA: usize = 2;

/// The values of the tag for the sample format.
const UNSIGNED: usize = 1;
const SIGNED: usize = 2;
const FLOAT: usize = 3;

/// The values of the tag for the predictor.
const NO_PREDICTOR: usize = 1;
const DIFFERENCES: usize = 2;
const FLOAT_DIFFERENCES: usize = 3;
