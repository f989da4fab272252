//! The tags of TIFF, and of EXIF and GeoTIFF, which are built on it.

/// The number that says what a field means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tag(pub u16);

macro_rules! tags {
    ($($name:ident $number:literal)*) => {
        impl Tag {
            $(pub(super) const $name: Self = Self($number);)*
        }
    };
}

tags! {
    NEW_SUBFILE_TYPE 254  SUBFILE_TYPE 255  WIDTH 256  HEIGHT 257  BITS_PER_SAMPLE 258
    COMPRESSION 259  PHOTOMETRIC 262  FILL_ORDER 266  DESCRIPTION 270  STRIP_OFFSETS 273
    ORIENTATION 274  SAMPLES_PER_PIXEL 277  ROWS_PER_STRIP 278  STRIP_BYTE_COUNTS 279
    X_RESOLUTION 282  Y_RESOLUTION 283  PLANAR_CONFIGURATION 284  GROUP_3_OPTIONS 292
    RESOLUTION_UNIT 296  SOFTWARE 305  PREDICTOR 317  COLOUR_MAP 320  TILE_WIDTH 322
    TILE_HEIGHT 323  TILE_OFFSETS 324  TILE_BYTE_COUNTS 325  SUB_DIRECTORIES 330  INK_SET 332
    EXTRA_SAMPLES 338  SAMPLE_FORMAT 339  JPEG_TABLES 347  YCBCR_COEFFICIENTS 529
    YCBCR_SUBSAMPLING 530  YCBCR_POSITIONING 531  REFERENCE_BLACK_WHITE 532  XMP 700
    IMAGE_DEPTH 32997  IPTC 33723  PROFILE 34675

    EXIF 34665  GPS 34853  INTEROPERABILITY 40965  MAKER_NOTE 37500  EXIF_WIDTH 40962
    EXIF_HEIGHT 40963

    PIXEL_SCALE 33550  TIE_POINTS 33922  TRANSFORMATION 34264  GEO_KEYS 34735  GEO_NUMBERS 34736
    GEO_TEXTS 34737  GDAL_METADATA 42112  GDAL_NODATA 42113  CAMERA_MODEL 50844
}

impl Tag {
    /// Those that point to a directory of their own.
    pub(super) const BRANCHES: [Self; 3] = [Self::EXIF, Self::GPS, Self::INTEROPERABILITY];

    /// Whether it tells of the picture, such as its author or camera, and not of how it is stored.
    pub(super) fn is_descriptive(self) -> bool {
        matches!(
            self.0,
            269..=272 | 285 | 305 | 306 | 315 | 316 | 318 | 319 | 18246 | 18249 | 33432 | 40091..=40095
        )
    }

    /// Whether the pixels cannot be understood without it.
    pub(super) fn is_structural(self) -> bool {
        let is_resolution = matches!(self, Self::X_RESOLUTION | Self::Y_RESOLUTION);
        self <= Self::REFERENCE_BLACK_WHITE && !self.is_descriptive() && !is_resolution
    }
}
