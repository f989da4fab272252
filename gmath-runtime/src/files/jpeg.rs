//! JPEG: the `image` crate has the pixels, and this has the segments around them.

use std::io::{Cursor, Write};

use image::{
    ImageDecoder,
    codecs::jpeg::{JpegDecoder, JpegEncoder},
};

use super::{
    Metadata, Raster, fault,
    metadata::{EXIF_MARK, Resolution, Unit},
    pictures::{announced, broken, still, write_with},
    samples::Samples,
    truncated,
};
use crate::{Result, parallel};

const FRAME: u8 = 0xc0;
const RESTART: u8 = 0xd0;
const START: u8 = 0xd8;
const END: u8 = 0xd9;
const SCAN: u8 = 0xda;
const RESTART_INTERVAL: u8 = 0xdd;
const APP0: u8 = 0xe0;
const APP1: u8 = 0xe1;
const APP2: u8 = 0xe2;
const APP11: u8 = 0xeb;
const APP13: u8 = 0xed;
const COMMENT: u8 = 0xfe;

const JFIF_MARK: &[u8] = b"JFIF\0";
const XMP_MARK: &[u8] = b"http://ns.adobe.com/xap/1.0/\0";
const MORE_XMP_MARK: &[u8] = b"http://ns.adobe.com/xmp/extension/\0";
const PROFILE_MARK: &[u8] = b"ICC_PROFILE\0";
const PHOTOSHOP_MARK: &[u8] = b"Photoshop 3.0\0";
/// The start of the Photoshop resource that holds IPTC.
const IPTC_RESOURCE: &[u8] = b"8BIM\x04\x04";
/// The most of a profile that one segment holds.
const PROFILE_PART: usize = 65519;
/// JFIF's units, by their numbers.
const UNITS: [Unit; 3] = [Unit::None, Unit::Inch, Unit::Centimetre];
/// The side of a block. The encoder subsamples no channel, so this is its unit of coding too.
const BLOCK: usize = 8;
/// About so many blocks are encoded by one thread.
const BAND_BLOCKS: usize = 1 << 13;

/// The marker and content of each segment, up to that of the first scan, and what follows that.
fn segments(file: &[u8]) -> (Vec<(u8, &[u8])>, &[u8]) {
    let (mut segments, mut rest) = (Vec::new(), file);
    while let [first, marker, high, low, ..] = *rest {
        if first != 0xff || !matches!(marker, 0xc0..=0xcf | 0xda..=0xfe) {
            rest = &rest[1..];
            continue;
        }
        let end = 2 + usize::from(u16::from_be_bytes([high, low]));
        let Some(content) = rest.get(4..end) else { break };
        segments.push((marker, content));
        rest = &rest[end..];
        if marker == SCAN {
            break;
        }
    }
    (segments, rest)
}

pub(super) fn decode(bytes: &[u8]) -> Result<Raster> {
    let (segments, _) = segments(bytes);
    if let Some(kind) = segments.iter().find_map(|&(marker, content)| unsupported(marker, content))
    {
        return Err(fault(format!("it is {kind} JPEG, which cannot be read")));
    }
    let mut decoder = JpegDecoder::new(Cursor::new(bytes)).map_err(broken)?;
    announced(&decoder)?;
    // The decoder would paint what is missing grey.
    if !ends(bytes) {
        return Err(truncated());
    }
    let profile = decoder.icc_profile().map_err(broken)?;
    let mut metadata = Metadata { profile, ..Metadata::default() };
    segments.iter().for_each(|&(marker, content)| read_segment(&mut metadata, marker, content));
    metadata.attach(still(decoder)?)
}

fn unsupported(marker: u8, content: &[u8]) -> Option<&'static str> {
    match (marker, content) {
        (0xc3 | 0xcb, _) => Some("lossless"),
        (0xc5..=0xc7 | 0xcd..=0xcf, _) => Some("hierarchical"),
        (0xc9 | 0xca, _) => Some("arithmetic-coded"),
        (0xc0..=0xc2, [12, ..]) => Some("12-bit"),
        _ => None,
    }
}

fn read_segment(metadata: &mut Metadata, marker: u8, content: &[u8]) {
    let after = |wanted: u8, mark: &[u8]| content.strip_prefix(mark).filter(|_| marker == wanted);
    if let Some(&[_, _, unit, a, b, c, d, ..]) = after(APP0, JFIF_MARK) {
        let counts = [[a, b], [c, d]].map(|pair| u16::from_be_bytes(pair).into());
        let stated = UNITS.get(usize::from(unit)).and_then(|&unit| Resolution::new(counts, unit));
        metadata.resolution = stated.or(metadata.resolution);
    } else if let Some(block) = after(APP1, EXIF_MARK).filter(|_| metadata.exif.is_none()) {
        metadata.read_exif(block);
    } else if let Some(packet) = after(APP1, XMP_MARK) {
        metadata.xmp.get_or_insert_with(|| packet.to_vec());
    } else if let Some(resources) = after(APP13, PHOTOSHOP_MARK) {
        // The other resources describe the old pixels: a thumbnail, paths, a digest.
        metadata.iptc = iptc(resources).map(<[u8]>::to_vec).or(metadata.iptc.take());
    } else if marker == COMMENT {
        metadata.comments.push(content.to_vec());
    } else if after(APP1, MORE_XMP_MARK).is_some() {
        metadata.dropped.push("the extended XMP");
    } else if after(APP2, b"MPF\0").is_some() {
        metadata.dropped.push("the further pictures (a preview, depth map or gain map)");
    } else if after(APP11, b"JP").is_some() {
        metadata.dropped.push("the content credentials");
    }
}

/// A resource is its kind, a name and its data, each padded to an even length.
fn iptc(mut resources: &[u8]) -> Option<&[u8]> {
    loop {
        let (kind, rest) = resources.split_at_checked(IPTC_RESOURCE.len())?;
        let name = (usize::from(*rest.first()?) + 1).next_multiple_of(2);
        let (length, rest) = rest.get(name..)?.split_first_chunk()?;
        let data = rest.get(..u32::from_be_bytes(*length) as usize)?;
        if kind == IPTC_RESOURCE {
            return Some(data);
        }
        resources = rest.get(data.len().next_multiple_of(2)..)?;
    }
}

/// Whether an end marker follows, other than inside a segment such as a thumbnail's.
fn ends(mut bytes: &[u8]) -> bool {
    loop {
        let skip = match *bytes {
            [] => return false,
            [0xff, END, ..] => return true,
            [0xff, 0xc0..=0xcf | 0xda..=0xfe, high, low, ..] => {
                2 + usize::from(u16::from_be_bytes([high, low]))
            }
            _ => 1,
        };
        bytes = bytes.get(skip..).unwrap_or_default();
    }
}

/// Bands of rows are encoded on threads, as files of their own, and joined by restart markers.
pub(super) fn encode(
    samples: Samples<'_>,
    metadata: &Metadata,
    quality: u8,
    out: &mut dyn Write,
) -> Result<()> {
    let [width, height, _, channels] = samples.shape;
    let across = width.div_ceil(BLOCK);
    let down = (BAND_BLOCKS / across).max(1);
    let encode_band = |bytes: &[u8]| {
        let shape = [width, bytes.len() / width / channels, 1, channels];
        let mut file = Vec::new();
        let encoder = JpegEncoder::new_with_quality(&mut file, quality);
        write_with(encoder, Samples { shape, bytes, ..samples }).map(|()| file)
    };
    let bands =
        parallel::try_map(samples.bytes.chunks(down * BLOCK * width * channels), encode_band)?;

    let mut head = vec![0xff, START];
    write_metadata(&mut head, metadata);
    for (marker, content) in segments(&bands[0]).0 {
        if marker == SCAN && bands.len() > 1 {
            segment(&mut head, RESTART_INTERVAL, &[&((across * down) as u16).to_be_bytes()]);
        }
        match marker {
            APP0 => {}
            FRAME => {
                let height = (height as u16).to_be_bytes();
                segment(&mut head, marker, &[&content[..1], &height, &content[3..]]);
            }
            _ => segment(&mut head, marker, &[content]),
        }
    }
    out.write_all(&head).map_err(fault)?;
    for (at, band) in bands.iter().enumerate() {
        let coded = segments(band).1;
        let marker = if at + 1 == bands.len() { END } else { RESTART + (at % 8) as u8 };
        let coded = coded.strip_suffix(&[0xff, END]).unwrap_or(coded);
        out.write_all(coded).and_then(|()| out.write_all(&[0xff, marker])).map_err(fault)?;
    }
    Ok(())
}

fn write_metadata(out: &mut Vec<u8>, metadata: &Metadata) {
    let (counts, unit) = metadata.resolution.map_or(([1; 2], Unit::None), Resolution::in_shorts);
    let unit = UNITS.iter().position(|&known| known == unit).unwrap_or(0) as u8;
    let (version, no_thumbnail) = ([1, 2], [0, 0]);
    let counts = counts.map(u16::to_be_bytes);
    segment(out, APP0, &[JFIF_MARK, &version, &[unit], counts.as_flattened(), &no_thumbnail]);
    metadata.exif.iter().for_each(|exif| segment(out, APP1, &[EXIF_MARK, &exif.to_block()]));
    metadata.xmp.iter().for_each(|xmp| segment(out, APP1, &[XMP_MARK, xmp]));
    if let Some(profile) = &metadata.profile {
        let count = profile.len().div_ceil(PROFILE_PART) as u8;
        for (part, number) in profile.chunks(PROFILE_PART).zip(1..=count) {
            segment(out, APP2, &[PROFILE_MARK, &[number, count], part]);
        }
    }
    if let Some(iptc) = &metadata.iptc {
        let (no_name, length) = ([0, 0], (iptc.len() as u32).to_be_bytes());
        let padding = &[0][..iptc.len() % 2];
        segment(out, APP13, &[PHOTOSHOP_MARK, IPTC_RESOURCE, &no_name, &length, iptc, padding]);
    }
    metadata.comments.iter().for_each(|comment| segment(out, COMMENT, &[comment]));
}

fn segment(out: &mut Vec<u8>, marker: u8, parts: &[&[u8]]) {
    let length = 2 + parts.iter().map(|part| part.len()).sum::<usize>();
    out.extend([0xff, marker]);
    out.extend((length as u16).to_be_bytes());
    parts.iter().for_each(|part| out.extend_from_slice(part));
}
