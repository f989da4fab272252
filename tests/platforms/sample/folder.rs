//! The corpus's files, as seen from this package.

use std::{fs, path::Path};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../conformance");

/// In order, so that a sample of the cases is the same everywhere.
pub fn names() -> impl Iterator<Item = String> {
    let entries = fs::read_dir(FOLDER).expect("the corpus is readable").flatten();
    let mut names: Vec<_> = entries.map(|entry| entry.file_name().display().to_string()).collect();
    names.sort();
    names.into_iter()
}

pub fn read(name: &str) -> String {
    fs::read_to_string(Path::new(FOLDER).join(name)).expect("the corpus is readable")
}
