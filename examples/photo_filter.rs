//! Sharpens a photo, warms it and darkens its corners.
//!
//! `cargo run --release --example photo_filter [RGB_PHOTO]`

use gmath::{Image, gmath};

fn main() -> gmath::Result<()> {
    let mut photo = match std::env::args_os().nth(1) {
        Some(path) => Image::open(path)?,
        None => test_card()?,
    };

    // `I` is this pixel and `J(dx, dy)` a neighbour, both as they were before the fill.
    photo.fill(&gmath!(
        #[channels = 3]
        "const boundary = 1;
         blurred = (J(-1, 0) + J(1, 0) + J(0, -1) + J(0, 1))/4;
         I + amount*(I - blurred)",
        amount = 0.8
    ))?;

    let warm = [1.1, 1.0, 0.85];
    photo.fill(&gmath!(
        #[channels = 3]
        "r = norm(x/w - 0.5, y/h - 0.5);
         cut(tint*I*(1 - vignette*r^2), 0, 255)",
        tint: [f64; 3] = warm,
        vignette = 1.2
    ))?;

    photo.save("photo_filter.png")?;
    println!("wrote photo_filter.png");
    Ok(())
}

fn test_card() -> gmath::Result<Image> {
    let mut card = Image::new([600, 400, 1, 3])?;
    card.fill(&gmath!(
        #[channels = 3]
        "150 + 70*cos(int(x/50) + 2*int(y/50) + 2*c)"
    ))?;
    Ok(card)
}
