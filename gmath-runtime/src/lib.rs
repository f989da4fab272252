//! Images, contexts, the heavy built-ins and the fill driver behind gmath.

mod buffers;
mod context;
mod convert;
#[doc(hidden)]
pub mod engine;
mod env;
mod files;
mod fill;
mod host;
mod image;
mod pixels;
#[doc(hidden)]
pub mod routines;
#[doc(hidden)]
pub mod sample;
#[doc(hidden)]
pub mod simd;
mod value;
mod variables;
mod view;
mod watch;

pub use self::image::Image;
pub use context::{Context, Formula};
pub use files::{Depth, FileFormat, Losses, OpenOptions, Raster, SaveOptions};
pub use gmath_core::{Dialect, Error, ErrorKind, Result};
pub use host::{FileFacts, GmicHost, Host, Job, StandardHost};
pub use pixels::Element;
pub use value::Value;
pub use variables::{Variable, Variables};
pub use view::{View, ViewMut};
pub use watch::CancelHandle;
