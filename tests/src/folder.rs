//! The corpus's files. The tests of WebAssembly, which has no files, have their own form of this module.

use std::{fs, path::Path};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/conformance");

pub fn names() -> impl Iterator<Item = String> {
    let entries = fs::read_dir(FOLDER).expect("the corpus is readable").flatten();
    entries.map(|entry| entry.file_name().to_string_lossy().into_owned())
}

pub fn read(name: &str) -> String {
    fs::read_to_string(Path::new(FOLDER).join(name)).expect("the corpus is readable")
}
