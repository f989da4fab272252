//! The command, run as a user would.

mod basics;
mod batch;
mod pipes;
mod values;

use std::{
    fs,
    io::Write,
    path::PathBuf,
    process::{Command, Output, Stdio},
};

use gmath_runtime::{Depth, Image, OpenOptions, Raster, SaveOptions};
use tempfile::TempDir;

/// A folder to run in, with `ramp.png`: the greys 0, 100 and 200.
struct Folder(TempDir);

#[derive(Debug)]
struct Ran {
    status: Option<i32>,
    out: String,
    err: String,
}

impl Folder {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let ramp = Image::from_planar([3, 1, 1, 1], vec![0.0, 100.0, 200.0]).unwrap();
        ramp.save(folder.path().join("ramp.png")).unwrap();
        Self(folder)
    }

    /// The arguments lie between spaces.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gmath"));
        command.args(arguments.split(' ')).current_dir(&self.0).env_remove("CLICOLOR_FORCE");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// The input must fit in a pipe.
    fn pipe(&self, arguments: &str, input: &[u8]) -> Output {
        let mut child = self.command(arguments).spawn().unwrap();
        // A command that refuses its arguments may have gone already.
        _ = child.stdin.take().unwrap().write_all(input);
        child.wait_with_output().unwrap()
    }

    fn feed(&self, arguments: &str, input: &[u8]) -> Ran {
        let output = self.pipe(arguments, input);
        let [out, err] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Ran { status: output.status.code(), out, err }
    }

    fn run(&self, arguments: &str) -> Ran {
        self.feed(arguments, b"")
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn open(&self, name: &str) -> Image {
        Image::open(self.path(name)).unwrap()
    }

    /// The file in its own number type.
    fn raster(&self, name: &str) -> Raster {
        OpenOptions::new().open(self.path(name)).unwrap().remove(0)
    }

    /// The file's first channel, with all its digits.
    fn values(&self, name: &str) -> Vec<f64> {
        self.raster(name).values(0).collect()
    }

    /// Saves one row, whose channels follow each other.
    fn save(&self, name: &str, depth: Depth, channels: usize, values: &[f64]) {
        let mut row =
            Raster::planar([values.len() / channels, 1, 1, channels], Depth::F64).unwrap();
        let bytes: Vec<_> = values.iter().flat_map(|value| value.to_ne_bytes()).collect();
        row.bytes_mut().copy_from_slice(&bytes);
        SaveOptions::new().depth(depth).save_rasters(&[row], self.path(name)).unwrap();
    }

    fn file_count(&self) -> usize {
        fs::read_dir(&self.0).unwrap().count()
    }
}

impl Ran {
    #[track_caller]
    fn prints(&self, out: &str) {
        assert_eq!((self.status, self.out.trim_end(), &*self.err), (Some(0), out, ""));
    }

    #[track_caller]
    fn ends(&self, status: i32, words: &str) {
        assert!(self.status == Some(status) && self.err.contains(words), "{self:?}");
        assert!(!self.err.contains('\x1b'), "{self:?}");
    }
}
