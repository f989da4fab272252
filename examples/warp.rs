//! Twists a picture about its centre. A warp says where each pixel comes from.
//!
//! `cargo run --release --example warp [RGB_PHOTO]`

use gmath::{Image, gmath};

fn main() -> gmath::Result<()> {
    let mut picture = match std::env::args_os().nth(1) {
        Some(path) => Image::open(path)?,
        None => chequerboard()?,
    };
    picture.fill(&gmath!(
        #[channels = 3]
        "const interpolation = 1; # linear
         const boundary = 3;      # mirrored
         centre = [w, h]/2;
         P = [x, y] - centre;
         angle = twist*exp(-(3*norm(P)/min(w, h))^2);
         I(centre + rot(angle)*P)",
        twist = 150_f64.to_radians()
    ))?;
    picture.save("warp.png")?;
    println!("wrote warp.png");
    Ok(())
}

fn chequerboard() -> gmath::Result<Image> {
    let mut board = Image::new([600, 400, 1, 3])?;
    board.fill(&gmath!(
        #[channels = 3]
        "(int(x/40) + int(y/40))%2 ? [245, 235, 215] : [30, 90, 140]"
    ))?;
    Ok(board)
}
