//! All that leaves a formula.

mod gmic;

use std::{
    io::Write,
    path::Path,
    time::{SystemTime, UNIX_EPOCH},
};

use chrono::{DateTime, Local};
pub use gmic::GmicHost;

use crate::{Error, ErrorKind, Image, Result, Variables, limits::Limits};

/// What a formula's printing, display, files, clock and `run()` go through.
///
/// Every method has a default, which is what [`StandardHost`] does. In a sandbox only
/// [`print`](Self::print), [`display`](Self::display) and [`now`](Self::now) are ever called.
///
/// ```
/// use std::sync::Mutex;
///
/// use gmath_runtime::Host;
///
/// /// Keeps what formulas print.
/// struct Log(Mutex<Vec<String>>);
///
/// impl Host for Log {
///     fn print(&self, line: &str) {
///         self.0.lock().unwrap().push(line.to_owned());
///     }
/// }
/// ```
pub trait Host: Send + Sync {
    /// Shows a line from `print`, `prints`, `echo` or `debug`. By default, on standard error.
    fn print(&self, line: &str) {
        // A closed standard error is no fault of the formula.
        _ = writeln!(std::io::stderr().lock(), "{line}");
    }

    /// Shows a picture for `display`.
    ///
    /// # Errors
    /// By default, always.
    fn display(&self, image: &Image) -> Result<()> {
        let message = format!("this host cannot show the image of shape {:?}", image.shape());
        Err(Error::new(ErrorKind::Forbidden, message)
            .with_help("give the context a host that overrides `Host::display`"))
    }

    /// What `fsize`, `isfile`, `isdir` and `date` learn of a path; `None` if nothing is there.
    fn file(&self, path: &Path) -> Option<FileFacts> {
        let metadata = path.metadata().ok()?;
        let modified = metadata.modified().unwrap_or(UNIX_EPOCH);
        Some(if metadata.is_dir() {
            FileFacts::directory(modified)
        } else {
            FileFacts::file(metadata.len(), modified)
        })
    }

    /// An environment variable, which `$name` and `get` fall back on.
    fn environment(&self, name: &str) -> Option<String> {
        std::env::var(name).ok()
    }

    /// The time, for `date` and `epoch`.
    fn now(&self) -> SystemTime {
        crate::clock::calendar()
    }

    /// How many seconds local time is ahead of UTC at `time`.
    fn utc_offset(&self, time: SystemTime) -> i32 {
        let utc = DateTime::from_timestamp_millis(unix_milliseconds(time));
        utc.map_or(0, |utc| utc.with_timezone(&Local).offset().local_minus_utc())
    }

    /// Runs a G'MIC pipeline for `run`.
    ///
    /// # Errors
    /// By default, always.
    fn run(&self, _job: Job<'_>) -> Result<()> {
        Err(Error::new(ErrorKind::Forbidden, "`run()` is not enabled")
            .with_help("in the command, `--allow-run` hands pipelines to an installed `gmic`")
            .with_help("in Rust, use `GmicHost`, or a host that overrides `Host::run`"))
    }
}

/// The host that a context starts with: it prints to standard error, sees the real files,
/// environment and clock, and refuses `display` and `run`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct StandardHost;

impl Host for StandardHost {}

/// What a formula can learn of a file or a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileFacts {
    /// `None` for a directory.
    pub(crate) size: Option<u64>,
    pub(crate) modified: SystemTime,
}

impl FileFacts {
    /// A file of `size` bytes, last changed at `modified`.
    pub fn file(size: u64, modified: SystemTime) -> Self {
        Self { size: Some(size), modified }
    }

    /// A directory, last changed at `modified`.
    pub fn directory(modified: SystemTime) -> Self {
        Self { size: None, modified }
    }

    /// A file's size in bytes; `None` for a directory.
    pub fn size(&self) -> Option<u64> {
        self.size
    }

    /// When it was last changed.
    pub fn modified(&self) -> SystemTime {
        self.modified
    }
}

/// A call of `run()`.
#[derive(Debug)]
pub struct Job<'a> {
    /// The text that the formula gave.
    pub pipeline: &'a str,
    /// The context's images, which the pipeline may change in any way.
    pub images: &'a mut Vec<Image>,
    /// The context's variables.
    pub variables: &'a mut Variables,
    pub(crate) limits: &'a Limits<'a>,
}

impl Job<'_> {
    /// Long work should call this often, and give up with its error.
    ///
    /// # Errors
    /// If the run was cancelled or its time is up.
    pub fn poll(&self) -> Result<()> {
        self.limits.poll()
    }
}

/// The milliseconds from the start of 1970 to `time`.
pub(crate) fn unix_milliseconds(time: SystemTime) -> i64 {
    let count = |span: std::time::Duration| i64::try_from(span.as_millis()).unwrap_or(i64::MAX);
    time.duration_since(UNIX_EPOCH).map_or_else(|before| -count(before.duration()), count)
}
