//! Computes on ndarray's arrays where they lie. It needs the feature `ndarray` of `gmath-expr`.
//!
//! `cargo run --release --example ndarray`

use gmath::{View, ViewMut, gmath};
use ndarray::{Array2, Array3, s};

fn main() -> gmath::Result<()> {
    // Two bands of a satellite's picture, as `[y, x, band]`.
    let bands =
        Array3::from_shape_fn((300, 400, 2), |(y, x, band)| (500 + [y, 9 * x][band]) as u16);
    let (red, infrared) = (bands.slice(s![.., .., 0]), bands.slice(s![.., .., 1]));

    let mut index = Array2::<f64>::zeros((300, 400));
    let sources = [View::from(red), View::from(infrared)];
    ViewMut::from(index.view_mut()).fill_from(&sources, &gmath!("(i#1 - i#0)/(i#1 + i#0)"))?;

    // Any slice of an array is a view too: this smooths every other row of the upper half, in place.
    let mut part = ViewMut::from(index.slice_mut(s![..150;2, ..]));
    part.fill(&gmath!("const boundary = 1; (j(-1) + 2*i + j(1))/4"))?;

    println!(
        "least, mean and greatest: {}",
        View::from(index.view()).eval(&gmath!("[im, ia, iM]"))?
    );
    Ok(())
}
