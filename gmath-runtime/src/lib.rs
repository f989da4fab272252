//! Images, contexts, the heavy built-ins and the fill driver behind gmath.
//!
//! The modules that run a formula are layers, and each imports only those before it in this list:
//!
//! 1. `clock`, `limits`, `parallel`, `pixels`, `sample` and `simd`: time, memory, threads, access to pixels,
//!    and lane types.
//! 2. `env`: the images, the host and the limits as one thread sees them.
//! 3. `routines`: the built-ins that are too heavy to inline.
//! 4. `engine`: the interface of a back end, and the steps that back ends share.
//! 5. `fill`: the driver, which runs an engine at each pixel.
//! 6. `context` and `generated`: what users and `gmath!` call.

mod buffers;
mod clock;
mod context;
mod convert;
#[doc(hidden)]
pub mod engine;
mod env;
mod files;
mod fill;
#[doc(hidden)]
pub mod generated;
mod host;
mod image;
mod limits;
mod parallel;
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

pub use self::image::Image;
pub use clock::set_wasm_clock;
pub use context::{Context, Formula};
pub use files::{Depth, FileFormat, Losses, OpenOptions, Raster, SaveOptions};
pub use gmath_core::{Dialect, Error, ErrorKind, Precision, Result};
pub use host::{FileFacts, GmicHost, Host, Job, StandardHost};
pub use limits::CancelHandle;
pub use pixels::Element;
pub use value::Value;
pub use variables::{Variable, Variables};
pub use view::{View, ViewMut};
