//! GIF, whose frames are the slices of a volume.

use std::io::{Cursor, Write};

use gif::{DisposalMethod, Frame, Repeat};
use image::{AnimationDecoder, ImageDecoder, codecs::gif::GifDecoder};

use super::{
    MOST_VALUES, Metadata, Raster, fault,
    pictures::{animation, announced, broken, widened},
    samples::Samples,
};
use crate::{Result, parallel};

/// The quantiser looks at one pixel in so many.
const SAMPLING: i32 = 10;
const DELAYS_A_SECOND: f64 = 100.0;
const LEAST_OPAQUE: u8 = 128;

pub(super) fn decode(bytes: &[u8], page: Option<usize>) -> Result<Raster> {
    let mut decoder = GifDecoder::new(Cursor::new(bytes)).map_err(broken)?;
    announced(&decoder)?;
    // A frame states a size of its own, which may pass the screen's.
    let mut limits = image::Limits::no_limits();
    limits.max_alloc = Some(3 * MOST_VALUES as u64);
    decoder.set_limits(limits).map_err(broken)?;
    let profile = decoder.icc_profile().map_err(broken)?;
    let xmp = decoder.xmp_metadata().ok().flatten();
    // `image` does not tell a file that plays once from one that never ends.
    let plays = match gif::Decoder::new(Cursor::new(bytes)).map_err(fault)?.repeat() {
        Repeat::Infinite => 0,
        Repeat::Finite(repeats) => u32::from(repeats) + 1,
    };
    let (raster, animation) = animation(decoder.into_frames(), plays, page)?;
    Metadata { profile, xmp, animation, ..Metadata::default() }.attach(raster)
}

pub(super) fn encode(samples: Samples<'_>, metadata: &Metadata, out: &mut dyn Write) -> Result<()> {
    let [width, height, count, _] = samples.shape;
    let (width, height) = (width as u16, height as u16);
    let quantise = |slice: Samples<'_>| {
        let mut pixels = widened(slice, 4)?;
        for pixel in pixels.bytes_mut().as_chunks_mut::<4>().0 {
            pixel[3] = if pixel[3] < LEAST_OPAQUE { 0 } else { u8::MAX };
        }
        let mut frame = Frame::from_rgba_speed(width, height, pixels.bytes_mut(), SAMPLING);
        frame.make_lzw_pre_encoded();
        Ok(frame)
    };
    let frames = parallel::try_map(samples.slices(), quantise)?;

    let timing = metadata.animation.clone().unwrap_or_default();
    let mut encoder = gif::Encoder::new(out, width, height, &[]).map_err(fault)?;
    match timing.plays {
        _ if count == 1 => Ok(()),
        1 => Ok(()),
        0 => encoder.set_repeat(Repeat::Infinite),
        plays => encoder.set_repeat(Repeat::Finite((plays - 1).try_into().unwrap_or(u16::MAX))),
    }
    .map_err(fault)?;
    // Each frame is whole, so the one before must not show through it.
    let is_see_through = frames.iter().any(|frame| frame.transparent.is_some());
    let dispose = if is_see_through { DisposalMethod::Background } else { DisposalMethod::Keep };
    for (frame, ticks) in frames.into_iter().zip(timing.ticks(DELAYS_A_SECOND)) {
        let delay = if count == 1 { 0 } else { ticks.try_into().unwrap_or(u16::MAX) };
        encoder.write_lzw_pre_encoded_frame(&Frame { delay, dispose, ..frame }).map_err(fault)?;
    }
    encoder.into_inner().map(drop).map_err(fault)
}
