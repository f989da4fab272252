//! What a page's tags say of how its samples are stored, checked.

use super::{
    DIFFERENCES, FLOAT, FLOAT_DIFFERENCES, NO_PREDICTOR, Photometric, SIGNED, UNSIGNED,
    codecs::Codec,
};
use crate::{
    Depth, Result,
    files::{
        admit,
        depth::{Endian, Family},
        directory::Directory,
        fault,
        tag::Tag,
        truncated,
    },
};

const UNTYPED: usize = 4;
const LOWEST_BIT_FIRST: usize = 2;
const SEPARATE_PLANES: usize = 2;

pub(super) struct Page<'a> {
    pub tags: &'a Directory<'a>,
    pub endian: Endian,
    pub width: usize,
    pub height: usize,
    pub channels: usize,
    /// The bits of a sample in the file, and the type that holds it.
    pub bits: usize,
    pub depth: Depth,
    pub photometric: Photometric,
    pub codec: Codec,
    pub predictor: usize,
    pub is_planar: bool,
    pub is_tiled: bool,
    pub has_reversed_bits: bool,
    /// The width and height of a strip or tile.
    pub chunk: [usize; 2],
    /// The pixels across and down that share their chroma.
    pub subsampling: [usize; 2],
}

impl<'a> Page<'a> {
    pub(super) fn new(tags: &'a Directory<'a>, endian: Endian) -> Result<Self> {
        if tags.damaged.iter().any(|tag| tag.is_structural()) {
            return Err(truncated());
        }
        let size = |tag, name| {
            let size = tags.count(tag).filter(|&size| size > 0);
            size.ok_or_else(|| fault(format!("a page has no {name}")))
        };
        let (width, height) = (size(Tag::WIDTH, "width")?, size(Tag::HEIGHT, "height")?);
        let channels = tags.count(Tag::SAMPLES_PER_PIXEL).unwrap_or(1).max(1);
        admit([width, height, 1, channels])?;
        if tags.count(Tag::IMAGE_DEPTH).is_some_and(|slices| slices > 1) {
            return Err(fault("it is a volume in a single page (ImageDepth)"));
        }
        let (bits, depth) = sample_type(tags)?;
        let codec = Codec::of(tags)?;
        let photometric = photometric(tags, channels)?;
        let is_tiled = tags.fields.contains_key(&Tag::TILE_WIDTH);
        let chunk = if is_tiled {
            [size(Tag::TILE_WIDTH, "tile width")?, size(Tag::TILE_HEIGHT, "tile height")?]
        } else {
            [width, size(Tag::ROWS_PER_STRIP, "").map_or(height, |rows| rows.min(height))]
        };
        admit([chunk[0], chunk[1], 1, channels])?;
        let predictor = tags.count(Tag::PREDICTOR).filter(|_| codec.takes_predictor());
        let is_planar =
            channels > 1 && tags.count(Tag::PLANAR_CONFIGURATION) == Some(SEPARATE_PLANES);
        // A JPEG decoder restores the chroma by itself.
        let subsampling = match tags.counts(Tag::YCBCR_SUBSAMPLING)[..] {
            _ if photometric != Photometric::YCBCR || channels < 3 => [1, 1],
            _ if codec == Codec::Jpeg && !is_planar => [1, 1],
            [across @ (1 | 2 | 4), down @ (1 | 2 | 4)] => [across, down],
            [] => [2, 2],
            ref other => return Err(fault(format!("its chroma is subsampled by {other:?}"))),
        };
        let page = Self {
            tags,
            endian,
            width,
            height,
            channels,
            bits,
            depth,
            photometric,
            codec,
            predictor: predictor.unwrap_or(NO_PREDICTOR).max(NO_PREDICTOR),
            is_planar,
            is_tiled,
            has_reversed_bits: tags.count(Tag::FILL_ORDER) == Some(LOWEST_BIT_FIRST)
                && codec != Codec::Jpeg,
            chunk,
            subsampling,
        };
        page.check().map(|()| page)
    }

    fn check(&self) -> Result<()> {
        let Self { bits, predictor, .. } = *self;
        let is_whole = bits == 8 * self.depth.bytes();
        let is_subsampled = self.subsampling != [1, 1];
        let what = match self.codec {
            Codec::Fax(_) if (bits, self.chunk_channels()) != (1, 1) => {
                "a fax of more than one bit".into()
            }
            Codec::Jpeg | Codec::WebP if bits != 8 => format!("JPEG or WebP of {bits} bits"),
            // Writers disagree on the order of the three bytes.
            _ if (bits, self.endian) == (24, Endian::Little) => {
                "little-endian 24-bit samples".into()
            }
            _ if !matches!(predictor, NO_PREDICTOR | DIFFERENCES | FLOAT_DIFFERENCES) => {
                format!("the predictor number {predictor}")
            }
            _ if predictor != NO_PREDICTOR && !is_whole => format!("a predictor on {bits} bits"),
            _ if is_subsampled && (!is_whole || predictor != NO_PREDICTOR || self.channels > 3) => {
                "subsampled YCbCr with packed bits, a predictor or alpha".into()
            }
            _ => return Ok(()),
        };
        Err(fault(format!("it uses {what}, which cannot be read")))
    }

    /// The channels in one strip or tile.
    pub(super) fn chunk_channels(&self) -> usize {
        if self.is_planar { 1 } else { self.channels }
    }

    pub(super) fn nodata(&self) -> Option<f64> {
        self.tags.text(Tag::GDAL_NODATA)?.trim().replace(',', ".").parse().ok()
    }
}

/// The bits of a sample, and the least type that holds it.
fn sample_type(tags: &Directory<'_>) -> Result<(usize, Depth)> {
    let common = |tag| match tags.counts(tag)[..] {
        [] => Ok(1),
        [first, ref rest @ ..] if rest.iter().all(|&other| other == first) => Ok(first),
        ref mixed => Err(fault(format!("its channels differ in their bits or type: {mixed:?}"))),
    };
    let bits = common(Tag::BITS_PER_SAMPLE)?;
    let family = match common(Tag::SAMPLE_FORMAT)? {
        UNSIGNED | UNTYPED => Family::Unsigned,
        SIGNED => Family::Signed,
        FLOAT => Family::Float,
        _ => return Err(fault("its samples are complex numbers, or of an unknown kind")),
    };
    let depth = match (family, bits) {
        (_, 16 | 32 | 64) => Depth::of(family, bits / 8),
        (Family::Float, _) => return Err(fault(format!("floats of {bits} bits cannot be read"))),
        (_, 1..32) => Depth::of(family, bits.div_ceil(8).next_power_of_two()),
        _ => None,
    };
    Ok((bits, depth.ok_or_else(|| fault(format!("samples of {bits} bits cannot be read")))?))
}

fn photometric(tags: &Directory<'_>, channels: usize) -> Result<Photometric> {
    let guess = if channels < 3 { Photometric::MIN_IS_BLACK } else { Photometric::RGB };
    let name = match tags.count(Tag::PHOTOMETRIC).unwrap_or(guess.0) {
        known @ 0..=6 => return Ok(Photometric(known)),
        8..=10 => "L*a*b*".into(),
        32803 => "a camera's raw mosaic".into(),
        34892 => "a camera's raw values".into(),
        32844 | 32845 => "LogLuv".into(),
        number => format!("of the unknown kind {number}"),
    };
    Err(fault(format!("its colours are {name}")))
}
