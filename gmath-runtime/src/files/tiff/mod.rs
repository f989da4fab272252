//! TIFF, whose pages are the slices of a volume.

mod colours;
mod read;
mod write;

pub(super) use read::decode;
pub(super) use write::encode;
