//! Images, contexts, the heavy built-ins and the fill driver behind gmath.

mod convert;
mod env;
mod files;
mod host;
mod image;
mod pixels;
#[doc(hidden)]
pub mod routines;
#[doc(hidden)]
pub mod sample;
#[doc(hidden)]
pub mod simd;
mod variables;
mod watch;

pub use self::image::Image;
pub use files::{Depth, Losses, SaveOptions};
pub use gmath_core::{Dialect, Error, ErrorKind, Result};
pub use host::{FileFacts, GmicHost, Host, Job, StandardHost};
pub use variables::{Variable, Variables};
pub use watch::CancelHandle;
