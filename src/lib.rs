//! G'MIC's formula language for images, vectors and matrices, compiled to SIMD Rust.
//!
//! [`gmath!`] parses a formula at compile time. For text that arrives at run time there is the crate
//! `gmath-dyn`, whose formulas have the same meaning and run on the same [`Image`] and [`Context`].
//!
//! ```
//! use gmath::{Context, Image, Value, gmath};
//!
//! let mut ramp = Image::new([256, 1, 1, 3])?;
//! ramp.fill(&gmath!("[x, 255 - x, 128]"))?;
//! ramp.fill(&gmath!("cut(gain*I, 0, 255)", gain = 2))?;
//!
//! let mut context = Context::new();
//! context.push(ramp);
//! assert_eq!(context.eval(&gmath!("I(100, 0)"))?, Value::from([200.0, 255.0, 255.0]));
//! # Ok::<(), gmath::Error>(())
//! ```
//!
//! A [`View`] or [`ViewMut`] runs formulas on your own buffer, of any pixel type and layout, with no copy.
//!
//! ```
//! use gmath::{ViewMut, gmath};
//!
//! let mut bytes = [10_u8, 20, 30, 200, 210, 220];
//! ViewMut::interleaved(&mut bytes, [2, 1, 1, 3])?.fill(&gmath!("1.5*i"))?;
//! assert_eq!(bytes, [15, 30, 45, 255, 255, 255]);
//! # Ok::<(), gmath::Error>(())
//! ```
//!
//! # Features
//!
//! | Feature | Gives |
//! |---|---|
//! | `image` (default) | Files other than `.cimg`, and views and conversions of the `image` crate's buffers. |
//! | `ndarray` | Views of `ndarray`'s arrays, and conversions between them and [`Image`]. |
//! | `nalgebra` | Conversions between [`Value`] and nalgebra's vectors and matrices. |

#[doc(hidden)]
pub use gmath_macros::gmath_with_runtime as __expand;
pub use gmath_runtime::*;

/// Compiles a formula to Rust. A fault in it is a compile error.
///
/// # A formula for images
///
/// The result is a [`Formula`], for [`Image::fill`], [`ViewMut::fill`] and the methods of [`Context`].
/// Rust values follow the text, and are evaluated once, where the macro stands.
///
/// ```
/// # use gmath::{Image, gmath};
/// # let mut photo = Image::new([4, 4, 1, 3])?;
/// let (warm, gain) = ([1.1, 1.0, 0.9], 1.2);
/// photo.fill(&gmath!("gain*i + offset", gain, offset = 10))?; // any number, or a bool
/// photo.fill(&gmath!("tint*I", tint: [f64; 3] = warm))?; // a vector states its size
/// photo.fill(&gmath!("soft(i)", soft = |v| v / (1.0 + v / 255.0)))?; // a closure is a function
/// photo.fill(&gmath!("ln1p(i)", ln1p: fn(f64) -> f64 = f64::ln_1p))?; // and so is this
/// # Ok::<(), gmath::Error>(())
/// ```
///
/// Functions take and give scalars, and apply to each component of a vector. They should be pure: fills
/// call them from several threads, in any order.
///
/// # Options
///
/// `#[dialect = "4.0"]` chooses the meanings of G'MIC 4.0 where they differ from those of 2.9.
///
/// `#[precision = "f32"]` allows faster arithmetic with fewer digits: see [`Precision`].
///
/// `#[channels = 3]` promises how many channels the associated image has, and `#[channels = [1, 3]]` how
/// many each image of the list has. Less code is then compiled, and a formula may be a scalar for some
/// counts and a vector for others. Running on other images is an error.
///
/// ```
/// # use gmath::{Image, gmath};
/// # let mut photo = Image::new([4, 4, 1, 3])?;
/// photo.fill(&gmath!(#[dialect = "4.0"] #[channels = 3] "s==1 ? i : [std(I), 0, 0]"))?;
/// # Ok::<(), gmath::Error>(())
/// ```
///
/// # A closure
///
/// With parameters, the result is a plain closure that gives `f64` or `[f64; N]`. It sees no images and
/// has no limits. Where a built-in fails as it runs, the result is NaN.
///
/// ```
/// # use gmath::gmath;
/// let length = gmath!(|v: [f64; 3], k| "k*norm(v)");
/// assert_eq!(length([2.0, 3.0, 6.0], 2.0), 14.0);
/// let square = gmath!(|z: [f64; 2]| "z**z");
/// assert_eq!(square([0.0, 1.0]), [-1.0, 0.0]);
/// ```
#[macro_export]
macro_rules! gmath {
    ($($input:tt)*) => {
        $crate::__expand!(($crate::generated) $($input)*)
    };
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/views.md")]
struct Views;
