//! What the tests of files share.

use std::{fs, path::PathBuf};

use gmath_runtime::{Image, Result};
use tempfile::TempDir;

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }
}

pub fn open_bytes(bytes: &[u8]) -> Result<Image> {
    let path = Folder::new();
    fs::write(path.path("file"), bytes).unwrap();
    Image::open(path.path("file"))
}

/// Whole numbers below 128, no two neighbours alike.
pub fn pattern(shape: [usize; 4]) -> Image {
    let values = (0..shape.iter().product()).map(|at: usize| (at * 37 % 127) as f32);
    Image::from_planar(shape, values.collect()).unwrap()
}

#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(result: Result<T>, words: &str) {
    let error = result.unwrap_err();
    assert!(error.message().contains(words), "{error}");
}
