//! Runs G'MIC formulas that arrive at run time, with the same meaning as `gmath!`.
//!
//! ```
//! use gmath_dyn::{Image, Value};
//!
//! assert_eq!(gmath_dyn::eval("cross([1,0,0], [0,1,0])")?, Value::from([0.0, 0.0, 1.0]));
//!
//! let mut ramp = Image::new([4, 1, 1, 1])?;
//! ramp.fill(&gmath_dyn::compile("255*x/(w - 1)")?)?;
//! assert_eq!(ramp.data(), [0.0, 85.0, 170.0, 255.0]);
//! # Ok::<(), gmath_dyn::Error>(())
//! ```
//!
//! Fills run on SIMD lanes and threads. With the default feature `jit`, sequential code that runs for
//! long enough is compiled to machine code, and so is arithmetic on lanes. The feature `image` adds the
//! file formats other than `.cimg`, as depending on `gmath-expr` does.

mod binding;
mod brief;
mod code;
mod compiled;
mod effects;
mod explain;
#[cfg(jit)]
mod jit;
mod lanes;
mod one_shot;
mod options;
mod scalar;
mod scalar_fn;
mod session;
mod stencil;
mod tiers;
mod tiling;
mod usage;

pub use compiled::Compiled;
pub use effects::Effects;
pub use explain::Explanation;
pub use gmath_runtime::{
    CancelHandle, Context, Depth, Dialect, Error, ErrorKind, FileFacts, FileFormat, Formula,
    GmicHost, Host, Image, Job, Losses, OpenOptions, Precision, Raster, Result, SaveOptions,
    StandardHost, Value, Variable, Variables, View, ViewMut, set_wasm_clock,
};
pub use options::Options;
pub use scalar_fn::ScalarFn;
pub use session::Session;
#[doc(hidden)]
pub use tiers::{Jit, Tuning};
pub use tiling::Tiling;
#[doc(hidden)]
pub use usage::Usage;

/// Compiles a formula in dialect 2.9. [`Options`] has the other ways.
///
/// # Errors
/// If the formula is wrong on any image. What depends on the images is checked when it is run.
pub fn compile(formula: &str) -> Result<Compiled> {
    Options::new().compile(formula)
}

/// Evaluates a formula once, without images, in [`Context::sandboxed`]: it is safe on a stranger's text.
///
/// ```
/// let error = gmath_dyn::eval("sine(1)").unwrap_err();
/// assert_eq!(error.span(), Some(0..4));
/// assert!(error.to_string().contains("did you mean `sin"));
/// ```
///
/// # Errors
/// If the formula is wrong, fails as it runs, or passes a limit.
pub fn eval(formula: &str) -> Result<Value> {
    one_shot::eval(formula)
}
