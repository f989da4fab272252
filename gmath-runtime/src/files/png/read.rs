//! Reads PNG files, still and animated.

use std::io::Cursor;

use png::{BitDepth, BlendOp, DecodingError, DisposeOp, FrameControl, Limits, Transformations};

use super::XMP_KEYWORD;
use crate::{
    Depth, Error, Result,
    files::{
        Metadata, Raster, admit,
        depth::Endian,
        failed, fault,
        layout::Pages,
        metadata::{Animation, Resolution, Unit},
        pictures::without_unused_alpha,
        truncated,
    },
    limits::zeroed,
};

const SIGNATURE_BYTES: usize = 8;
/// The most that a profile or XMP may unpack to.
const MOST_METADATA: usize = 1 << 28;

type Reader<'a> = png::Reader<Cursor<&'a [u8]>>;

fn broken(error: DecodingError) -> Error {
    match error {
        DecodingError::IoError(why) => failed(why),
        _ => fault(error),
    }
}

pub(in crate::files) fn decode(bytes: &[u8], page: Option<usize>) -> Result<Raster> {
    let limits = Limits { bytes: MOST_METADATA.saturating_add(bytes.len()) };
    let mut decoder = png::Decoder::new_with_limits(Cursor::new(bytes), limits);
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    let (width, height) = decoder.read_header_info().map_err(broken)?.size();
    admit([width as usize, height as usize, 1, 1])?;
    let mut reader = decoder.read_info().map_err(broken)?;
    let (colour, bits) = reader.output_color_type();
    let shape = [width as usize, height as usize, 1, colour.samples()];
    admit(shape)?;
    let mut metadata = metadata(bytes)?;
    metadata.profile = reader.info().icc_profile.as_deref().map(<[u8]>::to_vec);
    let depth = if bits == BitDepth::Sixteen { Depth::U16 } else { Depth::U8 };
    let mut picture = Raster::interleaved(shape, depth)?;
    let Some(control) = reader.info().animation_control else {
        next(&mut reader, &mut picture)?;
        return metadata.attach(picture.page(page)?);
    };
    if reader.info().frame_control.is_none() {
        // This picture is for programs that know no animation.
        next(&mut reader, &mut picture)?;
    }
    let (volume, delays) = frames(&mut reader, picture, control.num_frames, page)?;
    let timing = Animation { delays, plays: control.num_plays };
    metadata.animation = (volume.shape()[2] > 1).then_some(timing);
    metadata.attach(volume)
}

/// Reads the next picture to the start of `raster`, and gives the values from one row to the next.
fn next(reader: &mut Reader<'_>, raster: &mut Raster) -> Result<usize> {
    let ([width, .., channels], size) = (raster.shape(), raster.depth().bytes());
    let output = reader.next_frame(raster.bytes_mut()).map_err(broken)?;
    Endian::Big.reorder(raster.bytes_mut(), size);
    // The decoder spreads an interlaced frame over the whole width.
    Ok(if reader.info().interlaced { width * channels } else { output.line_size / size })
}

/// What a viewer shows at each frame, and for how many seconds. `part` is room for one frame.
fn frames(
    reader: &mut Reader<'_>,
    mut part: Raster,
    count: u32,
    page: Option<usize>,
) -> Result<(Raster, Vec<f64>)> {
    let ([width, height, ..], depth) = (part.shape(), part.depth());
    admit([width, height, 1, 4])?;
    let mut canvas = Raster::interleaved([width, height, 1, 4], depth)?;
    let (mut pages, mut delays) = (Pages::new(page), Vec::new());
    while delays.len() < count as usize && !pages.is_complete() {
        let stride = next(reader, &mut part)?;
        let frame = reader.info().frame_control.ok_or_else(|| fault("a frame has no header"))?;
        let parts = if frame.delay_den == 0 { 100 } else { frame.delay_den };
        delays.push(f64::from(frame.delay_num) / f64::from(parts));
        let before = (frame.dispose_op == DisposeOp::Previous).then(|| canvas.clone());
        draw(&mut canvas, &frame, &part, stride)?;
        pages.push(|| Ok(canvas.clone()))?;
        if frame.dispose_op == DisposeOp::Background {
            region(&mut canvas, &frame).for_each(|row| row.fill(0));
        }
        canvas = before.unwrap_or(canvas);
    }
    Ok((without_unused_alpha(pages.into_volume()?)?, delays))
}

/// The rows of the canvas that a frame covers. The decoder has checked that it lies inside.
fn region<'a>(canvas: &'a mut Raster, frame: &FrameControl) -> impl Iterator<Item = &'a mut [u8]> {
    let (width, pixel) = (canvas.shape()[0], 4 * canvas.depth().bytes());
    let (left, length) = (frame.x_offset as usize * pixel, frame.width as usize * pixel);
    let rows = canvas.bytes_mut().chunks_mut(width * pixel).skip(frame.y_offset as usize);
    rows.take(frame.height as usize).map(move |row| &mut row[left..][..length])
}

fn draw(canvas: &mut Raster, frame: &FrameControl, part: &Raster, stride: usize) -> Result<()> {
    let (channels, depth, width) = (part.shape()[3], part.depth(), frame.width as usize);
    let (mut new, mut old) = (zeroed(width * channels)?, zeroed(width * 4)?);
    let white = depth.white();
    for (row, source) in region(canvas, frame).zip(part.bytes().chunks(stride * depth.bytes())) {
        depth.decode(source, &mut new);
        depth.decode(row, &mut old);
        for (under, over) in old.as_chunks_mut::<4>().0.iter_mut().zip(new.chunks(channels)) {
            let over = match *over {
                [grey] => [grey, grey, grey, white],
                [grey, alpha] => [grey, grey, grey, alpha],
                [red, green, blue] => [red, green, blue, white],
                _ => std::array::from_fn(|channel| over[channel]),
            };
            if frame.blend_op == BlendOp::Source || over[3] == white {
                *under = over;
            } else if over[3] > 0.0 {
                let shown = under[3] * (1.0 - over[3] / white);
                let alpha = over[3] + shown;
                *under = std::array::from_fn(|at| (over[at] * over[3] + under[at] * shown) / alpha);
                under[3] = alpha;
            }
        }
        depth.encode(&old, row);
    }
    Ok(())
}

/// Reads the chunks, some of which may come after the pixels, up to the one that ends the file.
fn metadata(file: &[u8]) -> Result<Metadata> {
    let (mut metadata, mut rest) = (Metadata::default(), &file[SIGNATURE_BYTES..]);
    loop {
        let (&[a, b, c, d, kind @ ..], after) =
            rest.split_first_chunk::<8>().ok_or_else(truncated)?;
        let length = u32::from_be_bytes([a, b, c, d]) as usize;
        let (content, after) = after.split_at_checked(length).ok_or_else(truncated)?;
        rest = after.get(size_of::<u32>()..).ok_or_else(truncated)?;
        match (&kind, content) {
            (b"IEND", _) => return Ok(metadata),
            (b"eXIf", _) => metadata.read_exif(content),
            (b"pHYs", &[a, b, c, d, e, f, g, h, is_metric]) => {
                let counts = [[a, b, c, d], [e, f, g, h]].map(u32::from_be_bytes);
                let stated = match is_metric {
                    0 => Resolution::new(counts.map(f64::from), Unit::None),
                    _ => Resolution::per_metre(counts),
                };
                metadata.resolution = stated.or(metadata.resolution);
            }
            (b"iTXt", _) if content.starts_with(XMP_KEYWORD) => {
                metadata.xmp = international_text(&content[XMP_KEYWORD.len()..]);
            }
            // It may hold an orientation and a thumbnail, which would no longer be true.
            (b"tEXt" | b"zTXt" | b"iTXt", _) if content.starts_with(b"Raw profile type ") => {
                metadata.dropped.push("ImageMagick's raw profiles");
            }
            (b"tEXt" | b"zTXt" | b"iTXt", _) => metadata.texts.push((kind, content.to_vec())),
            (b"gAMA" | b"cHRM" | b"sRGB" | b"cICP" | b"mDCV", _) => {
                metadata.colour_space.push((kind, content.to_vec()));
            }
            _ => {}
        }
    }
}

/// From what follows the keyword: whether it is compressed and how, a language, a title, the text.
fn international_text(content: &[u8]) -> Option<Vec<u8>> {
    let (&[is_compressed, _], rest) = content.split_first_chunk()?;
    let text = rest.splitn(3, |&byte| byte == 0).nth(2)?;
    match is_compressed {
        0 => Some(text.to_vec()),
        _ => fdeflate::decompress_to_vec_bounded(text, MOST_METADATA).ok(),
    }
}
