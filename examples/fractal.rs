//! A close view of the Mandelbrot set. Complex numbers are `[re, im]`, and `**` is their product.
//!
//! `cargo run --release --example fractal`

use gmath::{Image, gmath};

fn main() -> gmath::Result<()> {
    let mut picture = Image::new([1200, 800, 1, 3])?;
    picture.fill(&gmath!(
        #[channels = 3]
        "C = centre + [x - w/2, y - h/2]*span/w;
         Z = [0, 0];
         for (k = 0, k < limit && cabs(Z) < 100, ++k, Z = Z**Z + C);

         # How far Z overshot gives a fraction of an iteration, which hides the bands.
         iterations = k + 1 - log2(log(cabs(Z)));
         k == limit ? [0, 0, 0] : 128 + 127*cos(0.6*sqrt(iterations) + [0, 0.7, 1.4])",
        centre: [f64; 2] = [-0.7455, 0.1128],
        span = 0.008,
        limit = 1000
    ))?;
    picture.save("fractal.png")?;
    println!("wrote fractal.png");
    Ok(())
}
