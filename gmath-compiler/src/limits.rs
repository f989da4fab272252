//! The limits on a formula's text.

use gmath_core::{Error, ErrorKind};

/// How large a formula may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SizeLimits {
    /// Bytes of text.
    pub text: usize,
    /// Levels of brackets and operators, and calls of macros within macros.
    pub nesting: usize,
    /// Bytes that macros expand to, in all.
    pub expansion: usize,
    /// Statements of the checked program.
    pub operations: usize,
}

impl Default for SizeLimits {
    fn default() -> Self {
        Self { text: 4 << 20, nesting: 500, expansion: 16 << 20, operations: 1 << 23 }
    }
}

/// Places are 32 bits wide, so no limit on text can be higher.
pub(crate) const LONGEST_TEXT: usize = 1 << 30;

pub(crate) fn too_deep(limit: usize) -> Error {
    Error::new(
        ErrorKind::TooLarge,
        format!("the formula passes the nesting limit of {limit} levels"),
    )
}

pub(crate) fn too_long(what: &str, limit: usize) -> Error {
    let limit = if limit > 0 && limit.is_multiple_of(1 << 20) {
        format!("{} MiB", limit >> 20)
    } else {
        format!("{limit} bytes")
    };
    Error::new(ErrorKind::TooLarge, format!("{what} limit of {limit}"))
}
