//! Reading and writing files.

mod cimg;
#[cfg(feature = "image")]
mod metadata;
#[cfg(feature = "image")]
mod reading;
mod support;
#[cfg(feature = "image")]
mod writing;
