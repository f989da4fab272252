//! The versions of G'MIC's language that gmath speaks.

use std::{fmt, str::FromStr};

use crate::{Error, ErrorKind};

/// The version of G'MIC whose meanings a formula follows, where versions disagree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// G'MIC 2.9.9, with the later additions that do not clash with it.
    #[default]
    V2_9,
    /// G'MIC 4.0.
    V4_0,
}

impl Dialect {
    #[doc(hidden)]
    pub fn other(self) -> Self {
        match self {
            Self::V2_9 => Self::V4_0,
            Self::V4_0 => Self::V2_9,
        }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::V2_9 => "2.9",
            Self::V4_0 => "4.0",
        })
    }
}

impl FromStr for Dialect {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "2.9" => Ok(Self::V2_9),
            "4.0" => Ok(Self::V4_0),
            _ => Err(Error::new(ErrorKind::Argument, format!("unknown dialect `{text}`"))
                .with_help("the dialects are 2.9 and 4.0")),
        }
    }
}
