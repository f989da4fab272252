//! Generates the map from the paths in the table of built-ins to their functions.

use std::{collections::BTreeSet, env, fs, io, path::PathBuf};

fn main() -> io::Result<()> {
    let paths: BTreeSet<_> = gmath_core::builtins::routines().map(|routine| routine.path).collect();
    let arms: String = paths.iter().map(|path| format!("{path:?} => Some({path}),\n")).collect();
    let folder = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    println!("cargo::rerun-if-changed=build.rs");
    fs::write(folder.join("routines.rs"), format!("match path {{\n{arms}_ => None,\n}}\n"))
}
