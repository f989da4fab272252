//! The corpus's files, which `build.rs` embeds.

static FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

pub fn names() -> impl Iterator<Item = String> {
    FILES.iter().map(|&(name, _)| name.into())
}

pub fn read(name: &str) -> String {
    FILES.iter().find(|file| file.0 == name).expect("the file is embedded").1.into()
}
