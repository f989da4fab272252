//! Redraws the README's gallery from the formulas beside its pictures.
//!
//! `cargo run --release --example gallery`

use std::{error::Error, fs, path::Path};

use gmath::{Context, Image, SaveOptions, gmath};

const WIDTH: usize = 240;
const HEIGHT: usize = 160;

fn main() -> Result<(), Box<dyn Error>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let readme = fs::read_to_string(root.join("README.md"))?;
    for row in readme.split("<img src=\"docs/gallery/").skip(1) {
        let (file, rest) = row.split_once('"').ok_or("a picture's name has no end")?;
        let formula = rest.split("```").nth(1).and_then(|block| block.strip_prefix("gmath fill"));
        let picture = draw(formula.ok_or_else(|| format!("{file} has no formula beside it"))?)?;
        let path = root.join("docs/gallery").join(file);
        SaveOptions::new().quality(92).save(&picture, &path)?;
        println!("wrote {}", path.display());
    }
    Ok(())
}

/// Draws four times too large and averages, which smooths the edges.
fn draw(formula: &str) -> gmath::Result<Image> {
    let mut context = Context::new();
    context.push(Image::new([4 * WIDTH, 4 * HEIGHT, 1, 3])?);
    context.fill(&gmath_dyn::compile(formula)?)?;
    context.push(Image::new([WIDTH, HEIGHT, 1, 3])?);
    context.fill(&gmath!(
        #[channels = [3, 3]]
        "avg(cut(crop(#0, 4*x, 4*y, 0, c, 4, 4, 1, 1), 0, 255))"
    ))?;
    Ok(context.into_images().swap_remove(1))
}
