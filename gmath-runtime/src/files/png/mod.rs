//! PNG, whose frames are the slices of a volume.

mod read;
mod write;

pub(super) use read::decode;
pub(super) use write::encode;

/// The keyword of the text that holds XMP, with the zero that ends it.
const XMP_KEYWORD: &[u8] = b"XML:com.adobe.xmp\0";
