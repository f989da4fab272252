//! From the colour models of TIFF to the RGB that a viewer shows.

use crate::{Depth, Image, Result, files::fault};

/// Rounds, unless `white` is the 1 of a page of floats.
fn tidy(value: f32, white: f32) -> f32 {
    if white > 1.0 { value.round().clamp(0.0, white) } else { value }
}

/// Replaces the first channel by the colours of a 16-bit palette: reds, then greens, then blues.
pub(super) fn look_up(image: &mut Image, palette: &[u16]) -> Result<()> {
    let [width, height, _, channels] = image.shape();
    let (indices, rest) = image.data().split_at(image.pixel_count());
    let entries = palette.len() / 3;
    if entries == 0 || indices.iter().any(|&index| index as usize >= entries) {
        return Err(fault(format!("its palette of {entries} colours is too short")));
    }
    crate::files::admit([width, height, 1, channels + 2])?;
    // Some writers fill the palette with 8-bit values.
    let shift = if palette.iter().all(|&value| value < 256) { 0 } else { 8 };
    let colours = palette.chunks_exact(entries).take(3).flat_map(|levels| {
        indices.iter().map(move |&index| f32::from(levels[index as usize] >> shift))
    });
    let data = colours.chain(rest.iter().copied()).collect();
    *image = Image::from_planar([width, height, 1, channels + 2], data)?.stored_as(Depth::U8);
    Ok(())
}

pub(super) fn from_inks(image: &mut Image, white: f32) -> Result<()> {
    let (pixels, channels) = (image.pixel_count(), image.shape()[3]);
    if channels < 4 {
        return Err(fault(format!("it has {channels} inks, not the 4 of CMYK")));
    }
    let (colours, rest) = image.data_mut().split_at_mut(3 * pixels);
    for (ink, black) in colours.iter_mut().zip(rest[..pixels].iter().cycle()) {
        *ink = tidy((white - *ink) * (white - black) / white, white);
    }
    rest.copy_within(pixels.., 0);
    image.keep_channels(channels - 1)
}

/// With the weights of BT.601, over the full range.
pub(super) fn from_luma_and_chroma(image: &mut Image, white: f32) {
    let (pixels, middle) = (image.pixel_count(), (white + 1.0) / 2.0);
    let data = image.data_mut();
    for at in 0..pixels {
        let [luma, blue, red] = [0, 1, 2].map(|channel| data[channel * pixels + at]);
        let (blue, red) = (1.772 * (blue - middle), 1.402 * (red - middle));
        let green = -(0.299 * red + 0.114 * blue) / 0.587;
        for (channel, difference) in [red, green, blue].into_iter().enumerate() {
            data[channel * pixels + at] = tidy(luma + difference, white);
        }
    }
}

/// Undoes premultiplication by the last channel.
pub(super) fn divide_by_alpha(image: &mut Image, white: f32) {
    let start = image.data().len() - image.pixel_count();
    let (colours, alphas) = image.data_mut().split_at_mut(start);
    for (colour, &alpha) in colours.iter_mut().zip(alphas.iter().cycle()) {
        if alpha > 0.0 {
            *colour = tidy(*colour * white / alpha, white);
        }
    }
}
