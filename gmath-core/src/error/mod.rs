//! The one error type: a kind, a message and a place in the formula.

mod render;

use std::{fmt, ops::Range, sync::Arc};

/// A result whose error is gmath's.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A range of bytes in a formula's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    /// The first byte.
    pub start: u32,
    /// One past the last byte.
    pub end: u32,
}

impl Span {
    /// The span from the start of this one to the end of `last`.
    #[inline]
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end.max(self.start) }
    }

    /// The span as a range, for slicing.
    #[inline]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is not a formula.
    Syntax,
    /// A name is neither a variable, a macro nor a built-in.
    UnknownName,
    /// A call has too many or too few arguments.
    ArgumentCount,
    /// An argument has a value that the function cannot take.
    Argument,
    /// A scalar stands where a vector must, or the reverse.
    Type,
    /// Sizes do not fit together, or a constant index is out of range.
    Size,
    /// A value that must be known before the first pixel is not.
    NotConstant,
    /// The left of an assignment cannot be assigned.
    Assignment,
    /// `gmath!` would have to know the images, or a run-time string, to compile this.
    NeedsImages,
    /// The formula is too long, too deeply nested or expands to too much text.
    TooLarge,
    /// The memory limit was reached, or the system has no more.
    Memory,
    /// The time limit was reached.
    Timeout,
    /// The work was cancelled through a handle.
    Cancelled,
    /// The formula called `abort()`.
    Aborted,
    /// The sandbox or the host does not allow this.
    Forbidden,
    /// An image is missing, or its shape does not suit the operation.
    Image,
    /// A file could not be read or written.
    File,
    /// The host failed, as when a pipeline given to `run()` does.
    Host,
    /// gmath has a bug. The error says so, and asks for a report.
    Internal,
}

/// A fault in a formula, a file or a run.
///
/// Its `Display` form shows the excerpt with the place marked. The alternate form (`{:#}`) adds
/// ANSI colours.
#[derive(Clone, PartialEq)]
pub struct Error(Box<Details>);

#[derive(Clone, PartialEq)]
struct Details {
    kind: ErrorKind,
    message: String,
    span: Option<Span>,
    notes: Vec<(Span, String)>,
    help: Vec<String>,
    formula: Option<Arc<str>>,
}

impl Error {
    /// An error without a place. Hosts use this to report their own failures.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            kind,
            message,
            span: None,
            notes: Vec::new(),
            help: Vec::new(),
            formula: None,
        }))
    }

    /// The error for a state that gmath's own invariants rule out.
    #[doc(hidden)]
    #[cold]
    #[track_caller]
    pub fn internal(what: impl fmt::Display) -> Self {
        let place = std::panic::Location::caller();
        Self::new(ErrorKind::Internal, format!("internal error at {place}: {what}"))
            .with_help("this is a bug in gmath: please report it, with the formula")
    }

    /// Adds a line that says what to do.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help.push(help.into());
        self
    }

    /// What sort of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What is wrong, in one line and without the excerpt.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The bytes of the formula that are at fault, if the fault has a place.
    pub fn span(&self) -> Option<Range<usize>> {
        self.0.span.map(Span::range)
    }

    /// Advice on what to do, a line each.
    pub fn help(&self) -> impl Iterator<Item = &str> {
        self.0.help.iter().map(String::as_str)
    }

    /// Sets the place, unless the error has one.
    #[doc(hidden)]
    #[must_use]
    pub fn at(mut self, span: Span) -> Self {
        self.0.span.get_or_insert(span);
        self
    }

    /// Marks another place. Of a long series, the first ones and the last are kept.
    #[doc(hidden)]
    #[must_use]
    pub fn with_note(mut self, span: Span, note: impl Into<String>) -> Self {
        if self.0.span != Some(span) && self.0.notes.iter().all(|(noted, _)| *noted != span) {
            self.0.notes.truncate(2);
            self.0.notes.push((span, note.into()));
        }
        self
    }

    /// Gives the text that the places refer to, unless the error has one.
    #[doc(hidden)]
    #[must_use]
    pub fn in_formula(mut self, formula: impl Into<Arc<str>>) -> Self {
        self.0.formula.get_or_insert_with(|| formula.into());
        self
    }
}

/// Panics with [`Error::internal`]. It is for code that cannot return an error, where going on could
/// give a wrong pixel.
#[cold]
#[track_caller]
pub fn impossible(what: &str) -> ! {
    panic!("{}", Error::internal(what))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&render::render(&self.0, f.alternate()))
    }
}

// `unwrap()` and `fn main() -> Result` print this form, so it is the readable one too.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.0.kind, render::render(&self.0, false))
    }
}

impl std::error::Error for Error {}
