//! CImg, the engine inside G'MIC, by way of `benches/peer.cpp`.

use std::{fs, path::PathBuf, process::Command};

use gmath::Image;
use serde::Deserialize;

use crate::{repository, scratch, workloads::Mode};

const FLAGS: [&str; 4] = ["-O3", "-march=native", "-ffp-contract=off", "-fopenmp"];

pub struct CImg {
    program: PathBuf,
}

#[derive(Deserialize)]
struct Reply {
    seconds: f64,
    value: Vec<f32>,
}

impl CImg {
    /// Builds the peer unless that has been done. If it cannot, it says so.
    pub fn find() -> Option<Self> {
        let (source, program) = (repository().join("benches/peer.cpp"), scratch().join("peer"));
        let modified = |path| fs::metadata(path).and_then(|file| file.modified()).ok();
        if modified(&program) < modified(&source) {
            eprintln!("building CImg, once (about two minutes)");
            let status =
                Command::new("g++").args(FLAGS).arg(&source).arg("-o").arg(&program).status();
            if !status.is_ok_and(|status| status.success()) {
                eprintln!("going on without CImg, which needs g++ and CImg.h (Debian: cimg-dev)");
                return None;
            }
        }
        Some(Self { program })
    }

    /// The least seconds of `runs`, without starting the program or its files, and the result.
    pub fn run(&self, mode: Mode, formula: &str, input: &Image, runs: usize) -> (f64, Vec<f32>) {
        let file = scratch().join("image.cimg");
        let mut command = Command::new(&self.program);
        match mode {
            Mode::Eval => command.args(["eval", formula, "-", "-"]),
            Mode::Fill => {
                input.save(&file).unwrap();
                command.args(["fill", formula]).args([&file, &file])
            }
        };
        let output = command.arg(runs.to_string()).output().unwrap();
        assert!(output.status.success(), "CImg: {}", String::from_utf8_lossy(&output.stderr));
        let reply: Reply = serde_json::from_slice(&output.stdout).unwrap();
        match mode {
            Mode::Eval => (reply.seconds, reply.value),
            Mode::Fill => (reply.seconds, Image::open(&file).unwrap().into_data()),
        }
    }
}
