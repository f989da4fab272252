//! WebP. It is written lossless, in a container of our own, since the encoder has no animation.

use std::io::{Cursor, Write};

use image::{
    AnimationDecoder, ImageDecoder,
    codecs::webp::{WebPDecoder, WebPEncoder},
    metadata::LoopCount,
};

use super::{
    Metadata, Raster, fault,
    metadata::Exif,
    pictures::{animation, announced, broken, still, widened, write_with},
    samples::Samples,
    truncated,
};
use crate::{Result, parallel};

/// The bytes before a file's first chunk.
const RIFF_HEADER: usize = 12;
/// The flags of the extended header.
const HAS_PROFILE: u8 = 0x20;
const HAS_ALPHA: u8 = 0x10;
const HAS_EXIF: u8 = 0x08;
const HAS_XMP: u8 = 0x04;
const IS_ANIMATED: u8 = 0x02;
/// The flag of a frame that replaces what is under it.
const DOES_NOT_BLEND: u8 = 0x02;
const DELAYS_A_SECOND: f64 = 1000.0;

pub(super) fn decode(bytes: &[u8], page: Option<usize>) -> Result<Raster> {
    if let [_, _, _, _, a, b, c, d, ref rest @ ..] = *bytes
        && rest.len() < u32::from_le_bytes([a, b, c, d]) as usize
    {
        return Err(truncated());
    }
    let mut decoder = WebPDecoder::new(Cursor::new(bytes)).map_err(broken)?;
    announced(&decoder)?;
    let mut metadata = Metadata {
        profile: decoder.icc_profile().map_err(broken)?,
        xmp: decoder.xmp_metadata().map_err(broken)?,
        ..Metadata::default()
    };
    decoder.exif_metadata().map_err(broken)?.inspect(|block| metadata.read_exif(block));
    if !decoder.has_animation() {
        return metadata.attach(still(decoder)?.page(page)?);
    }
    let plays = match decoder.loop_count() {
        LoopCount::Infinite => 0,
        LoopCount::Finite(plays) => plays.get(),
    };
    let (raster, animation) = animation(decoder.into_frames(), plays, page)?;
    Metadata { animation, ..metadata }.attach(raster)
}

pub(super) fn encode(samples: Samples<'_>, metadata: &Metadata, out: &mut dyn Write) -> Result<()> {
    let [width, height, count, channels] = samples.shape;
    if channels < 3 {
        return encode(widened(samples, channels + 2)?.samples(), metadata, out);
    }
    let compress = |slice: Samples<'_>| {
        let mut file = Vec::new();
        write_with(WebPEncoder::new_lossless(&mut file), slice)?;
        Ok(file.split_off(RIFF_HEADER))
    };
    let pictures = parallel::try_map(samples.slices(), compress)?;

    let exif = metadata.exif.as_ref().map(Exif::to_block);
    let flag = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
    let flags = flag(metadata.profile.is_some(), HAS_PROFILE)
        | flag(exif.is_some(), HAS_EXIF)
        | flag(metadata.xmp.is_some(), HAS_XMP)
        | flag(count > 1, IS_ANIMATED);
    let size = [three_bytes(width as u64 - 1), three_bytes(height as u64 - 1)].concat();
    let mut body = b"WEBP".to_vec();
    if flags != 0 {
        chunk(&mut body, b"VP8X", &[&[flags | flag(channels == 4, HAS_ALPHA), 0, 0, 0], &size]);
    }
    metadata.profile.iter().for_each(|profile| chunk(&mut body, b"ICCP", &[profile]));
    if count > 1 {
        let timing = metadata.animation.clone().unwrap_or_default();
        let (background, corner) = ([0; 4], [0; 6]);
        let plays = u16::try_from(timing.plays).unwrap_or(u16::MAX);
        chunk(&mut body, b"ANIM", &[&background, &plays.to_le_bytes()]);
        for (picture, ticks) in pictures.iter().zip(timing.ticks(DELAYS_A_SECOND)) {
            let delay = three_bytes(ticks);
            chunk(&mut body, b"ANMF", &[&corner, &size, &delay, &[DOES_NOT_BLEND], picture]);
        }
    } else {
        body.extend(&pictures[0]);
    }
    exif.iter().for_each(|exif| chunk(&mut body, b"EXIF", &[exif]));
    metadata.xmp.iter().for_each(|xmp| chunk(&mut body, b"XMP ", &[xmp]));

    let length = u32::try_from(body.len()).map_err(|_| fault("WebP holds at most 4 GiB"))?;
    let parts: [&[u8]; 3] = [b"RIFF", &length.to_le_bytes(), &body];
    parts.iter().try_for_each(|part| out.write_all(part)).map_err(fault)
}

fn three_bytes(number: u64) -> [u8; 3] {
    let [low, middle, high, ..] = number.min(0xff_ffff).to_le_bytes();
    [low, middle, high]
}

fn chunk(out: &mut Vec<u8>, name: &[u8; 4], parts: &[&[u8]]) {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    out.extend(name);
    out.extend((length as u32).to_le_bytes());
    parts.iter().for_each(|part| out.extend_from_slice(part));
    out.resize(out.len() + length % 2, 0);
}
