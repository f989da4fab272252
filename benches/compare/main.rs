//! Runs gmath beside Halide, CImg, plain Rust and another evaluator, and prints Markdown tables.
//!
//! `cargo bench --bench compare -- [frames] [speed] [scalar] [memory] [build] [--write]`
//!
//! Without a name it runs all but `build`, which takes minutes. `--write` also puts the figures in
//! `docs/performance.md`, its chart and the README.

mod allocator;
mod build_time;
mod by_hand;
mod chart;
mod cimg;
mod frames;
mod memory;
mod plain;
mod report;
mod scalar;
mod speed;
#[path = "../support/mod.rs"]
mod support;
mod timing;
mod workloads;

use std::path::{Path, PathBuf};

use cimg::CImg;
use report::Report;

#[derive(Clone, Copy)]
enum Part {
    Frames,
    Speed,
    Scalar,
    Memory,
    Build,
}

fn main() {
    // `cargo test --all-targets` starts benches too, but without this flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let (mut parts, mut report) = (Vec::new(), Report::Print);
    for argument in std::env::args().skip(1) {
        match argument.as_str() {
            "--bench" => {}
            "--write" => report = Report::PrintAndWrite,
            "frames" => parts.push(Part::Frames),
            "speed" => parts.push(Part::Speed),
            "scalar" => parts.push(Part::Scalar),
            "memory" => parts.push(Part::Memory),
            "build" => parts.push(Part::Build),
            _ => {
                eprintln!("`{argument}` is not frames, speed, scalar, memory, build or --write");
                std::process::exit(2);
            }
        }
    }
    if parts.is_empty() {
        parts = vec![Part::Frames, Part::Speed, Part::Scalar, Part::Memory];
    }
    for part in parts {
        match part {
            Part::Frames => frames::run(report),
            Part::Speed => speed::run(CImg::find().as_ref(), report),
            Part::Scalar => scalar::run(CImg::find().as_ref(), report),
            Part::Memory => memory::run(report),
            Part::Build => build_time::run(report),
        }
    }
}

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A folder under `target/`, which lasts from run to run.
fn scratch() -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compare");
    std::fs::create_dir_all(&folder).unwrap();
    folder
}
