//! Works on video frames where a decoder leaves them: BGRA bytes, with padding after each row.
//!
//! `cargo run --release --example video_frames`

use gmath::{View, ViewMut, gmath};

const WIDTH: usize = 1000;
const HEIGHT: usize = 562;
/// The bytes from one row to the next. Decoders round it up for their own SIMD code.
const PITCH: usize = (4 * WIDTH).next_multiple_of(64);

/// The colours of a frame. The alpha channel and the padding are left out, and so never written.
const SHAPE: [usize; 4] = [WIDTH, HEIGHT, 1, 3];
const STRIDES: [usize; 4] = [4, PITCH, 0, 1];

fn main() -> gmath::Result<()> {
    let (mut frame, mut previous) = (vec![255_u8; PITCH * HEIGHT], vec![255_u8; PITCH * HEIGHT]);
    let mut motion = vec![0_u8; WIDTH * HEIGHT];
    for number in 0..5 {
        std::mem::swap(&mut frame, &mut previous);
        // A disc that moves stands in for the decoder.
        let mut colours = ViewMut::strided(&mut frame, SHAPE, STRIDES)?;
        colours.fill(&gmath!(
            "norm(x - 200 - 30*number, y - h/2) < 99 ? [40, 90, 200] : [70, 60, 50]",
            number
        ))?;

        // In place, with this frame's own statistics.
        colours.fill(&gmath!("255*(i - im)/(iM - im)"))?;

        // From two frames into a mask of one channel.
        let frames = [View::strided(&previous, SHAPE, STRIDES)?, colours.as_view()];
        let mut mask = ViewMut::planar(&mut motion, [WIDTH, HEIGHT, 1, 1])?;
        mask.fill_from(&frames, &gmath!("sum(abs(I#1 - I#0)) > 30"))?;
        println!("frame {number}: {} pixels changed", mask.as_view().eval(&gmath!("is"))?);
    }
    Ok(())
}
