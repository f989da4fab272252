//! Offers Rust functions to formulas, in both engines.
//!
//! `cargo run --example custom_functions`

use gmath::{Image, gmath};
use gmath_dyn::Options;

/// From an sRGB value between 0 and 1 to linear light.
fn linear(value: f64) -> f64 {
    if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4) }
}

fn main() -> gmath::Result<()> {
    let greys = Image::from_planar([4, 1, 1, 1], vec![0.0, 64.0, 128.0, 255.0])?;

    // A function states its type, and a closure needs none.
    let mut with_macro = greys.clone();
    with_macro.fill(&gmath!(
        #[channels = 1]
        "screen(linear(i/255), 0.1)",
        linear: fn(f64) -> f64 = linear,
        screen = |a, b| a + b - a * b
    ))?;

    // The array's length is the number of arguments.
    let options = Options::new()
        .function("linear", |[value]| linear(value))
        .function("screen", |[a, b]| a + b - a * b);
    let mut at_run_time = greys;
    at_run_time.fill(&options.compile("screen(linear(i/255), 0.1)")?)?;

    assert_eq!(with_macro, at_run_time);
    println!("{:?}", with_macro.data());
    Ok(())
}
