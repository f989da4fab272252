//! What a file says beside its pixels, in a form that no one format dictates.
//!
//! It always describes upright pixels, and holds no thumbnail.

mod exif;
mod fit;
mod geo;
mod xmp;

pub(super) use exif::{EXIF_MARK, Exif};
pub(super) use geo::Geo;

use super::{FileFormat, Raster, layout::Orientation};
use crate::Result;

const INCHES_A_METRE: f64 = 1.0 / 0.0254;
const CENTIMETRES_AN_INCH: f64 = 2.54;
const USUAL_DELAY: f64 = 0.1;

/// A PNG chunk's name and content.
pub(super) type Chunk = ([u8; 4], Vec<u8>);

#[derive(Clone, Debug, Default)]
pub(super) struct Metadata {
    pub format: Option<FileFormat>,
    /// The shape of the image that it describes.
    pub shape: [usize; 4],
    /// The value of white, if that is less than the number type allows.
    pub white: Option<u32>,
    /// How the stored pixels are yet to be turned. [`Metadata::attach`] does that.
    pub orientation: Orientation,
    /// An ICC profile.
    pub profile: Option<Vec<u8>>,
    pub exif: Option<Exif>,
    pub xmp: Option<Vec<u8>>,
    pub iptc: Option<Vec<u8>>,
    pub resolution: Option<Resolution>,
    pub geo: Option<Geo>,
    /// GDAL's XML, which names bands and their units.
    pub gdal: Option<String>,
    pub nodata: Option<f64>,
    /// What the channels mean, unless that is grey or RGB, and then alpha.
    pub bands: Option<Bands>,
    /// ImageJ's description of a stack that has a page for each channel of each slice.
    pub stack: Option<String>,
    pub animation: Option<Animation>,
    /// JPEG's comments.
    pub comments: Vec<Vec<u8>>,
    /// PNG's texts.
    pub texts: Vec<Chunk>,
    /// PNG's gamma and its kin.
    pub colour_space: Vec<Chunk>,
    /// The names of what the file had, and no file that is written will.
    pub dropped: Vec<&'static str>,
}

impl Metadata {
    /// Gives the metadata to the stored pixels, and turns them upright.
    pub(super) fn attach(mut self, raster: Raster) -> Result<Raster> {
        let orientation = std::mem::take(&mut self.orientation);
        if let Some(resolution) = self.resolution.as_mut().filter(|_| orientation.transposes) {
            resolution.counts.reverse();
        }
        if !orientation.is_upright() && self.geo.take().is_some() {
            self.dropped.push("the georeferencing of the unturned pixels");
        }
        self.xmp = self.xmp.map(xmp::upright);
        Ok(raster.oriented(orientation)?.described_by(self))
    }

    /// Only what the values cannot be understood without.
    pub(super) fn stripped(self) -> Self {
        let Self { shape, white, bands, animation, .. } = self;
        Self { shape, white, bands, animation, ..Self::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Bands {
    /// As TIFF says it.
    Extra { model: Model, extras: Vec<Extra> },
    /// As OpenEXR says it.
    Named(Vec<String>),
}

/// What the first channels are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Model {
    Grey,
    /// The least value is white.
    InvertedGrey,
    Rgb,
}

/// What a further channel is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Extra {
    Data,
    Alpha,
}

impl Bands {
    /// What so many channels are taken to be.
    pub(super) fn usual(channels: usize) -> (Model, Vec<Extra>) {
        match channels {
            2 => (Model::Grey, vec![Extra::Alpha]),
            3 => (Model::Rgb, Vec::new()),
            4 => (Model::Rgb, vec![Extra::Alpha]),
            _ => (Model::Grey, vec![Extra::Data; channels.saturating_sub(1)]),
        }
    }

    pub(super) fn ends_with_alpha(&self) -> bool {
        match self {
            Self::Extra { extras, .. } => extras.last() == Some(&Extra::Alpha),
            Self::Named(names) => {
                names.last().is_some_and(|name| name == "A" || name.ends_with(".A"))
            }
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Animation {
    /// How many seconds each frame is shown.
    pub delays: Vec<f64>,
    /// How often it is played, or 0 for ever.
    pub plays: u32,
}

impl Animation {
    /// The delays, for any number of frames.
    pub(super) fn seconds(&self) -> impl Iterator<Item = f64> {
        self.delays.iter().copied().cycle().chain(std::iter::repeat(USUAL_DELAY))
    }

    /// The delays in whole ticks, rounded so that the errors do not add up.
    pub(super) fn ticks(&self, rate: f64) -> impl Iterator<Item = u64> {
        self.seconds().scan(0.0, move |owed: &mut f64, seconds| {
            let exact = *owed + seconds * rate;
            *owed = exact - exact.round();
            Some(exact.round() as u64)
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unit {
    /// The counts give only the shape of a pixel, or their unit is stated elsewhere.
    None,
    Inch,
    Centimetre,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Resolution {
    /// The pixels in one unit, across and down.
    pub counts: [f64; 2],
    pub unit: Unit,
}

impl Resolution {
    /// `None` if the numbers say nothing.
    pub(super) fn new(counts: [f64; 2], unit: Unit) -> Option<Self> {
        let is_valid = counts.iter().all(|count| count.is_normal() && *count > 0.0);
        (is_valid && (counts, unit) != ([1.0; 2], Unit::None)).then_some(Self { counts, unit })
    }

    /// Such counts were most often rounded from a whole number to the inch, which this finds again.
    pub(super) fn per_metre(counts: [u32; 2]) -> Option<Self> {
        let inches = counts.map(|count| (f64::from(count) / INCHES_A_METRE).round());
        let guess = Self::new(inches, Unit::Inch).filter(|guess| guess.in_metre() == Some(counts));
        guess.or_else(|| Self::new(counts.map(|count| f64::from(count) / 100.0), Unit::Centimetre))
    }

    pub(super) fn in_metre(self) -> Option<[u32; 2]> {
        let units = match self.unit {
            Unit::None => return None,
            Unit::Inch => INCHES_A_METRE,
            Unit::Centimetre => 100.0,
        };
        Some(self.counts.map(|count| (count * units).round() as u32))
    }

    /// The nearest in whole numbers of 16 bits.
    pub(super) fn in_shorts(self) -> ([u16; 2], Unit) {
        let are_whole = self.counts.iter().all(|count| count.fract() == 0.0);
        let (scale, unit) = match self.unit {
            Unit::Centimetre if !are_whole => (CENTIMETRES_AN_INCH, Unit::Inch),
            Unit::None if !are_whole => (10_000.0 / self.counts[0].max(self.counts[1]), Unit::None),
            unit => (1.0, unit),
        };
        (self.counts.map(|count| ((count * scale).round() as u16).max(1)), unit)
    }
}
