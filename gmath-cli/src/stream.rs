//! Standard input and output as carriers of pixels.

use std::{
    fs::File,
    io::{self, IsTerminal, Write},
    path::Path,
};

use gmath_runtime::{Error, ErrorKind, Result};

pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Standard input, without the library's buffer.
pub fn input() -> Result<File> {
    open(io::stdin(), "input", "pipe an image in, or name a file")
}

/// Standard output, without the library's search for line ends.
pub fn output() -> Result<File> {
    open(io::stdout(), "output", "pipe the image on, or name a file")
}

#[cfg(unix)]
use std::os::fd::AsFd as Handle;
#[cfg(windows)]
use std::os::windows::io::AsHandle as Handle;

fn open(stream: impl Handle + IsTerminal, name: &str, help: &str) -> Result<File> {
    let error = |why: String| Error::new(ErrorKind::File, format!("standard {name} {why}"));
    if stream.is_terminal() {
        return Err(error("is a terminal".into()).with_help(help));
    }
    #[cfg(unix)]
    let handle = stream.as_fd();
    #[cfg(windows)]
    let handle = stream.as_handle();
    // A larger pipe lets the programs at its ends take fewer turns. This fails for what is no pipe.
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(handle, 1 << 20);
    handle.try_clone_to_owned().map(File::from).map_err(|why| error(format!("is not open: {why}")))
}

/// Notes whether the reader has gone, which an encoder's error would no longer tell.
pub struct Watched {
    pub file: File,
    pub is_cut_off: bool,
}

impl Write for Watched {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.write(bytes);
        written.inspect_err(|why| self.is_cut_off |= why.kind() == io::ErrorKind::BrokenPipe)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
