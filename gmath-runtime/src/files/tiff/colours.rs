//! From the colour models of TIFF to the grey or RGB that a viewer shows.

use super::{ALPHA, PREMULTIPLIED_ALPHA, Photometric, codecs::Codec, page::Page};
use crate::{
    Depth, Result,
    files::{
        Metadata, Raster,
        depth::Family,
        fault,
        metadata::{Bands, Extra, Model},
        tag::Tag,
    },
};

/// The weights of red, green and blue in luma, by BT.601.
const USUAL_WEIGHTS: [f64; 3] = [0.299, 0.587, 0.114];
const NOT_CMYK: usize = 2;

/// Converts the stored samples, and notes in `metadata` what they then mean.
pub(super) fn shown(page: &Page<'_>, stored: Raster, metadata: &mut Metadata) -> Result<Raster> {
    let Page { channels, bits, depth, .. } = *page;
    let is_unsigned = depth.family() == Family::Unsigned;
    let full = if is_unsigned { 2_f64.powi(bits as i32) - 1.0 } else { depth.white() };
    let is_stretched = bits < 8 && is_unsigned && page.photometric != Photometric::PALETTE;
    let white = if is_stretched { depth.white() } else { full };
    let mut raster =
        if is_stretched { stored.map(depth, |value| value * white / full)? } else { stored };

    let is_cmyk = page.tags.count(Tag::INK_SET) != Some(NOT_CMYK);
    // The model, and whether the values are still the stored ones.
    let (model, is_stored) = match page.photometric {
        Photometric::PALETTE => {
            raster = look_up(raster, &page.tags.counts(Tag::COLOUR_MAP))?;
            (Model::Rgb, false)
        }
        Photometric::INKS if is_cmyk => {
            raster = from_inks(raster, white)?;
            (Model::Rgb, false)
        }
        Photometric::YCBCR if channels >= 3 => {
            raster = from_luma_and_chroma(page, raster, white)?;
            // GDAL stores colour in JPEG this way, and its value for missing data is then of RGB.
            (Model::Rgb, true)
        }
        Photometric::RGB if channels >= 3 => (Model::Rgb, true),
        Photometric::MIN_IS_WHITE if is_unsigned => {
            raster = raster.map_pixels(depth, channels, &|old, new| {
                new.copy_from_slice(old);
                new[0] = white - old[0];
            })?;
            (Model::Grey, false)
        }
        // Floats and signed integers have no white to count down from.
        Photometric::MIN_IS_WHITE => (Model::InvertedGrey, true),
        _ => (Model::Grey, true),
    };

    let (colours, channels) = (if model == Model::Rgb { 3 } else { 1 }, raster.shape()[3]);
    let mut stated = page.tags.counts(Tag::EXTRA_SAMPLES);
    if stated.is_empty() && (model, channels) == (Model::Rgb, 4) {
        stated.push(ALPHA);
    }
    stated.resize(channels - colours, super::DATA);
    if let Some(extra) = stated.iter().position(|&extra| extra == PREMULTIPLIED_ALPHA) {
        raster = divide_by_alpha(raster, colours, colours + extra, white)?;
    }
    let meaning = |&extra| {
        if matches!(extra, ALPHA | PREMULTIPLIED_ALPHA) { Extra::Alpha } else { Extra::Data }
    };
    let extras: Vec<_> = stated.iter().map(meaning).collect();
    if (model, extras.clone()) != Bands::usual(channels) {
        metadata.bands = Some(Bands::Extra { model, extras });
    }
    if raster.depth() == depth && white < depth.white() && page.photometric != Photometric::PALETTE
    {
        metadata.white = Some(white as u32);
    }
    if (is_stretched || !is_stored) && metadata.nodata.take().is_some() {
        metadata.dropped.push("the value for missing data, which was not one of the colours");
    }
    Ok(raster)
}

/// Replaces the first channel by the colours of a 16-bit palette: reds, then greens, then blues.
fn look_up(indices: Raster, palette: &[usize]) -> Result<Raster> {
    let (entries, channels) = (palette.len() / 3, indices.shape()[3]);
    if !indices.values(0).all(|index| (0.0..entries as f64).contains(&index)) {
        return Err(fault(format!("its palette of {entries} colours is too short")));
    }
    // Some writers fill the palette with 8-bit values.
    let shift = if palette.iter().all(|&value| value < 256) { 0 } else { 8 };
    let narrowing = Depth::U8.white() / indices.depth().white();
    indices.map_pixels(Depth::U8, channels + 2, &|old, new| {
        let (colour, extras) = new.split_at_mut(3);
        for (value, levels) in colour.iter_mut().zip(palette.chunks(entries)) {
            *value = (levels[old[0] as usize] >> shift) as f64;
        }
        extras.iter_mut().zip(&old[1..]).for_each(|(new, old)| *new = old * narrowing);
    })
}

fn from_inks(inks: Raster, white: f64) -> Result<Raster> {
    let (depth, channels) = (inks.depth(), inks.shape()[3]);
    if channels < 4 {
        return Err(fault(format!("it has {channels} inks, not the 4 of CMYK")));
    }
    inks.map_pixels(depth, channels - 1, &|old, new| {
        (0..3).for_each(|ink| new[ink] = (white - old[ink]) * (white - old[3]) / white);
        new[3..].copy_from_slice(&old[4..]);
    })
}

fn from_luma_and_chroma(page: &Page<'_>, stored: Raster, white: f64) -> Result<Raster> {
    let (depth, channels) = (stored.depth(), stored.shape()[3]);
    let middle = if depth.range().is_some() { (white + 1.0) / 2.0 } else { white / 2.0 };
    // JPEG has its own rule, whatever the tags say.
    let stated = |tag| if page.codec == Codec::Jpeg { Vec::new() } else { page.tags.numbers(tag) };
    let weights = <[f64; 3]>::try_from(stated(Tag::YCBCR_COEFFICIENTS)).ok();
    let [red, green, blue] = weights.filter(|all| all[1].is_normal()).unwrap_or(USUAL_WEIGHTS);
    // For each component, the codes of nothing and of its full value.
    let codes = <[f64; 6]>::try_from(stated(Tag::REFERENCE_BLACK_WHITE)).ok();
    let codes = codes.filter(|codes| codes.chunks(2).all(|pair| pair[0] < pair[1]));
    let codes = codes.unwrap_or([0.0, white, middle, white, middle, white]);
    let spans = [white, white - middle, white - middle];
    let gains = [0, 1, 2].map(|at| spans[at] / (codes[2 * at + 1] - codes[2 * at]));
    let most = if depth.range().is_some() { white } else { f64::INFINITY };
    stored.map_pixels(depth, channels, &|old, new| {
        let [luma, to_blue, to_red] = [0, 1, 2].map(|at| (old[at] - codes[2 * at]) * gains[at]);
        let (r, b) = (luma + to_red * (2.0 - 2.0 * red), luma + to_blue * (2.0 - 2.0 * blue));
        let colour = [r, (luma - red * r - blue * b) / green, b];
        new.copy_from_slice(old);
        new[..3].copy_from_slice(&colour.map(|value| if value > most { most } else { value }));
    })
}

fn divide_by_alpha(raster: Raster, colours: usize, alpha: usize, white: f64) -> Result<Raster> {
    let (depth, channels) = (raster.depth(), raster.shape()[3]);
    let is_whole = depth.range().is_some();
    raster.map_pixels(depth, channels, &|old, new| {
        new.copy_from_slice(old);
        if old[alpha] > 0.0 {
            for value in &mut new[..colours] {
                *value = *value * white / old[alpha];
                *value = if is_whole { value.min(white) } else { *value };
            }
        }
    })
}
