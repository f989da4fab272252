//! Reading and writing files.

mod cimg;
#[cfg(feature = "image")]
mod metadata;
#[cfg(feature = "image")]
mod reading;
#[cfg(feature = "image")]
mod writing;

use std::{fs, path::PathBuf};

use gmath_runtime::{Image, Result};
use tempfile::TempDir;

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }
}

fn open_bytes(bytes: &[u8]) -> Result<Image> {
    let path = Folder::new();
    fs::write(path.path("file"), bytes).unwrap();
    Image::open(path.path("file"))
}

/// Whole numbers below 128, no two neighbours alike.
fn pattern(shape: [usize; 4]) -> Image {
    let values = (0..shape.iter().product()).map(|at: usize| (at * 37 % 127) as f32);
    Image::from_planar(shape, values.collect()).unwrap()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, words: &str) {
    let error = result.unwrap_err();
    assert!(error.message().contains(words), "{error}");
}
