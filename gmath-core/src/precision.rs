//! How closely a fill must keep to `f64` arithmetic.

use std::{fmt, str::FromStr};

use crate::{Error, ErrorKind};

/// The arithmetic that a fill may use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Precision {
    /// The results of `f64` arithmetic, with the same bits in every engine and on every processor.
    #[default]
    F64,
    /// A fill may compute in `f32`, with fused operations and faster math functions, wherever that is
    /// quicker. Whole numbers that come from coordinates and sizes stay exact. Results are close to
    /// those of `f64`, and repeatable on one machine with any number of threads.
    F32,
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::F64 => "f64",
            Self::F32 => "f32",
        })
    }
}

impl FromStr for Precision {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "f64" => Ok(Self::F64),
            "f32" => Ok(Self::F32),
            _ => Err(Error::new(ErrorKind::Argument, format!("unknown precision `{text}`"))
                .with_help("the precisions are f64 and f32")),
        }
    }
}
