//! Writes an image as deflated TIFF pages: the header, all strips, then the directories.

use std::io::Write;

use flate2::{Compression, write::ZlibEncoder};

use super::{ALPHA, DATA, DIFFERENCES, FLOAT, Photometric, SIGNED, UNSIGNED, codecs::Codec};
use crate::{
    Depth, Result,
    files::{
        Metadata,
        depth::{Endian, Family},
        directory::{Directory, Kind, Style, Writer},
        fault,
        metadata::{Bands, Extra, Model},
        samples::{Layout, Samples},
        tag::Tag,
    },
    parallel,
};

const STRIP_BYTES: usize = 1 << 18;
/// Beyond this, offsets of 32 bits may not reach.
const BIG_BYTES: usize = 3 << 30;
/// Higher levels take twice the time to save a few percent.
const LEVEL: u32 = 2;

/// Interleaved values make a page of each slice. Planar ones make a page of each channel of each
/// slice, as ImageJ has it.
pub(in crate::files) fn encode(
    samples: Samples<'_>,
    metadata: &Metadata,
    out: &mut dyn Write,
) -> Result<()> {
    let ([width, height, slices, count], depth) = (samples.shape, samples.depth);
    let (channels, planes) = if samples.layout == Layout::Planar { (1, count) } else { (count, 1) };
    let row = width * channels * depth.bytes();
    let rows = (STRIP_BYTES / row).clamp(1, height);
    let page = |at: usize| {
        &samples.bytes[(at % planes * slices + at / planes) * row * height..][..row * height]
    };
    let strips = (0..slices * planes).flat_map(|at| page(at).chunks(row * rows));
    let strips =
        parallel::try_map(strips, |strip| compress(strip, row, channels, depth).map_err(fault))?;

    let is_big = strips.iter().map(Vec::len).sum::<usize>() > BIG_BYTES;
    let style = Style { endian: Endian::NATIVE, is_big };
    let (preamble, maker_note) =
        metadata.exif.as_ref().map(|exif| exif.preamble(style)).unwrap_or_default();
    let mut base = style.header_bytes() + preamble.len();
    let mut directories = Vec::new();
    for strips in strips.chunks(height.div_ceil(rows)) {
        let mut tags =
            if directories.is_empty() { described(metadata) } else { Directory::default() };
        set_samples(
            &mut tags,
            [width, height, channels],
            depth,
            metadata.bands.as_ref().filter(|_| planes == 1),
        );
        set_placement(&mut tags, metadata);
        let lengths: Vec<_> = strips.iter().map(Vec::len).collect();
        let starts = lengths.iter().map(|length| (base, base += length).0).collect::<Vec<_>>();
        tags.set_counts(Tag::ROWS_PER_STRIP, Kind::LONG, &[rows]);
        tags.set_counts(Tag::STRIP_OFFSETS, style.offset_kind(), &starts);
        tags.set_counts(Tag::STRIP_BYTE_COUNTS, style.offset_kind(), &lengths);
        directories.push(tags);
    }
    let (directories, first) = Writer { style, base, maker_note }.chain(&directories);
    let mut parts = [style.header(first), preamble].into_iter().chain(strips).chain([directories]);
    parts.try_for_each(|part| out.write_all(&part)).map_err(fault)
}

/// Small integers are stored as differences from the pixel to the left, which every reader undoes.
fn has_differences(depth: Depth) -> bool {
    depth.range().is_some() && depth.bytes() <= 2
}

fn compress(strip: &[u8], row: usize, channels: usize, depth: Depth) -> std::io::Result<Vec<u8>> {
    let mut plain = strip.to_vec();
    let rows = plain.chunks_mut(row).zip(strip.chunks(row)).filter(|_| has_differences(depth));
    for (to, from) in rows {
        let to = &mut to[channels * depth.bytes()..];
        if depth.bytes() == 1 {
            to.iter_mut().zip(from).for_each(|(own, &left)| *own = own.wrapping_sub(left));
        } else {
            for (own, &left) in to.as_chunks_mut().0.iter_mut().zip(from.as_chunks().0) {
                *own =
                    u16::from_ne_bytes(*own).wrapping_sub(u16::from_ne_bytes(left)).to_ne_bytes();
            }
        }
    }
    // This encoder is many times faster, but its fixed codes suit only small differences of bytes.
    let quick = (depth.bytes() == 1).then(|| fdeflate::compress_to_vec(&plain));
    if let Some(quick) = quick.filter(|quick| quick.len() < plain.len()) {
        return Ok(quick);
    }
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(LEVEL));
    encoder.write_all(&plain).and_then(|()| encoder.finish())
}

/// The tags that only the first page has.
fn described(metadata: &Metadata) -> Directory<'static> {
    let mut tags = metadata.exif.as_ref().map(|exif| exif.root.clone()).unwrap_or_default();
    tags.fields.retain(|tag, _| tag.is_descriptive());
    let blocks = [
        (Tag::PROFILE, Kind::UNDEFINED, &metadata.profile),
        (Tag::XMP, Kind::BYTE, &metadata.xmp),
        (Tag::IPTC, Kind::UNDEFINED, &metadata.iptc),
    ];
    for (tag, kind, bytes) in blocks {
        bytes.iter().for_each(|bytes| tags.set_bytes(tag, kind, bytes.clone()));
    }
    metadata.gdal.iter().for_each(|xml| tags.set_text(Tag::GDAL_METADATA, xml));
    metadata.stack.iter().for_each(|description| tags.set_text(Tag::DESCRIPTION, description));
    tags
}

fn set_placement(tags: &mut Directory<'static>, metadata: &Metadata) {
    metadata.resolution.inspect(|resolution| resolution.write(tags));
    metadata.geo.iter().for_each(|geo| tags.fields.extend(geo.0.fields.clone()));
    if let Some(value) = metadata.nodata {
        // The debug form has an exponent where the plain one would have hundreds of digits.
        tags.set_text(Tag::GDAL_NODATA, format!("{value:?}").to_lowercase().trim_end_matches(".0"));
    }
}

fn set_samples(tags: &mut Directory<'_>, sizes: [usize; 3], depth: Depth, bands: Option<&Bands>) {
    let [width, height, channels] = sizes;
    let (model, extras) = match bands {
        Some(Bands::Extra { model, extras }) => (*model, extras.clone()),
        _ => Bands::usual(channels),
    };
    let photometric = match model {
        // Unsigned integers under this tag would be read as their opposites.
        Model::InvertedGrey if depth.family() != Family::Unsigned => Photometric::MIN_IS_WHITE,
        Model::Grey | Model::InvertedGrey => Photometric::MIN_IS_BLACK,
        Model::Rgb => Photometric::RGB,
    };
    let format = match depth.family() {
        Family::Unsigned => UNSIGNED,
        Family::Signed => SIGNED,
        Family::Float => FLOAT,
    };
    tags.set_counts(Tag::WIDTH, Kind::LONG, &[width]);
    tags.set_counts(Tag::HEIGHT, Kind::LONG, &[height]);
    let shorts = [
        (Tag::SAMPLES_PER_PIXEL, vec![channels]),
        (Tag::BITS_PER_SAMPLE, vec![8 * depth.bytes(); channels]),
        (Tag::SAMPLE_FORMAT, vec![format; channels]),
        (Tag::PHOTOMETRIC, vec![photometric.0]),
        (Tag::COMPRESSION, vec![Codec::DEFLATE]),
        (Tag::PREDICTOR, Vec::from_iter(has_differences(depth).then_some(DIFFERENCES))),
        (
            Tag::EXTRA_SAMPLES,
            extras.iter().map(|&extra| if extra == Extra::Alpha { ALPHA } else { DATA }).collect(),
        ),
    ];
    for (tag, numbers) in shorts.iter().filter(|(_, numbers)| !numbers.is_empty()) {
        tags.set_counts(*tag, Kind::SHORT, numbers);
    }
}
