//! The ways in which the command ends early.

use std::process::ExitCode;

use gmath_runtime::{Error, ErrorKind};

use crate::terminal;

pub const FAULT: u8 = 1;
pub const USAGE: u8 = 2;
/// What shells report for SIGINT.
pub const INTERRUPTED: u8 = 130;
/// What shells report for SIGPIPE.
pub const CUT_OFF: u8 = 141;

pub type Outcome<T = ()> = Result<T, Failure>;

pub enum Failure {
    /// A fault in the formula or a file.
    Fault(Error),
    /// A command line that makes no sense.
    Usage(Error),
    /// There is nothing more to say.
    Quiet(ExitCode),
}

impl Failure {
    pub fn usage(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self::Usage(Error::new(ErrorKind::Argument, message).with_help(help))
    }

    pub fn with_help(self, help: String) -> Self {
        match self {
            Self::Fault(error) => Self::Fault(error.with_help(help)),
            Self::Usage(error) => Self::Usage(error.with_help(help)),
            Self::Quiet(_) => self,
        }
    }

    /// Says which file of a batch it is about, unless the message does.
    pub fn about(self, path: &std::path::Path) -> Self {
        match self {
            Self::Fault(ref error) if !error.message().contains(&*path.to_string_lossy()) => {
                self.with_help(format!("this was for `{}`", path.display()))
            }
            _ => self,
        }
    }

    /// Prints what went wrong, and gives the exit status.
    pub fn report(self) -> ExitCode {
        let (error, status) = match self {
            Self::Fault(error) if error.kind() == ErrorKind::Cancelled => (error, INTERRUPTED),
            Self::Fault(error) => (error, FAULT),
            Self::Usage(error) => (error, USAGE),
            Self::Quiet(status) => return status,
        };
        terminal::error(&error);
        status.into()
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Fault(error)
    }
}
