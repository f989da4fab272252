//! The formats: how to tell them, and what each can hold.

use std::{fmt, path::Path, str::FromStr};

use super::{Depth, cimg, fault};
use crate::{Error, Result};

/// A format of image files. It parses from an extension, such as `png`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum FileFormat {
    Cimg,
    CompressedCimg,
    Png,
    Jpeg,
    Tiff,
    WebP,
    Bmp,
    Gif,
    Pbm,
    Pgm,
    Ppm,
    Pnm,
    Pam,
    Exr,
    Npy,
}

const EXTENSIONS: &[(&str, FileFormat)] = &[
    ("png", FileFormat::Png),
    ("apng", FileFormat::Png),
    ("jpg", FileFormat::Jpeg),
    ("jpeg", FileFormat::Jpeg),
    ("tif", FileFormat::Tiff),
    ("tiff", FileFormat::Tiff),
    ("webp", FileFormat::WebP),
    ("gif", FileFormat::Gif),
    ("bmp", FileFormat::Bmp),
    ("pbm", FileFormat::Pbm),
    ("pgm", FileFormat::Pgm),
    ("ppm", FileFormat::Ppm),
    ("pnm", FileFormat::Pnm),
    ("pam", FileFormat::Pam),
    ("exr", FileFormat::Exr),
    ("npy", FileFormat::Npy),
    ("cimg", FileFormat::Cimg),
    ("cimgz", FileFormat::CompressedCimg),
];

/// The name of a common format that has no reader.
fn foreign(start: &[u8]) -> Option<&'static str> {
    const SIGNATURES: &[(usize, &[u8], &str)] = &[
        (4, b"ftypavi", "AVIF"),
        (4, b"ftyphe", "HEIF"),
        (4, b"ftypmif1", "HEIF"),
        (4, b"ftyp", "a video"),
        (0, b"\x1a\x45\xdf\xa3", "a video"),
        (0, b"\xff\x0a", "JPEG XL"),
        (4, b"JXL ", "JPEG XL"),
        (4, b"jP  ", "JPEG 2000"),
        (0, b"8BPS", "a Photoshop document"),
        (0, b"%PDF", "PDF"),
        (0, b"SIMPLE  =", "FITS"),
        (0, b"#?RADIANCE", "Radiance HDR"),
        (0, b"PF\n", "PFM"),
        (0, b"Pf\n", "PFM"),
        (128, b"DICM", "DICOM"),
    ];
    let matches = |at: usize, mark| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
    SIGNATURES.iter().find(|&&(at, mark, _)| matches(at, mark)).map(|&(.., name)| name)
}

impl FileFormat {
    /// The format of a file that starts with these bytes.
    pub(super) fn of_content(start: &[u8]) -> Result<Self> {
        Ok(match start {
            [] => return Err(fault("the file is empty")),
            [0x89, b'P', b'N', b'G', ..] => Self::Png,
            [0xff, 0xd8, 0xff, ..] => Self::Jpeg,
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Self::Tiff,
            [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => Self::WebP,
            [b'B', b'M', ..] => Self::Bmp,
            [b'G', b'I', b'F', b'8', ..] => Self::Gif,
            [b'P', b'1' | b'4', ..] => Self::Pbm,
            [b'P', b'7', ..] => Self::Pam,
            [b'P', b'2'..=b'6', ..] => Self::Pnm,
            [0x76, 0x2f, 0x31, 0x01, ..] => Self::Exr,
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Self::Npy,
            _ if cimg::recognises(start) => Self::Cimg,
            _ => {
                let why = match foreign(start) {
                    Some(name) => format!("it is {name}, which cannot be read"),
                    None => "it is not an image in a known format".to_owned(),
                };
                return Err(fault(why).with_help(
                    "the formats are PNG, JPEG, TIFF, WebP, BMP, PNM, GIF, OpenEXR, .npy and .cimg",
                ));
            }
        })
    }

    /// The format that the extension of `path` names, in any letter case.
    ///
    /// # Errors
    /// If it names none.
    pub fn of_path(path: impl AsRef<Path>) -> Result<Self> {
        path.as_ref().extension().unwrap_or_default().to_string_lossy().parse()
    }

    pub(super) fn left_out(self) -> Error {
        fault(format!("{self} files need gmath's feature `image`"))
    }

    pub(super) fn is_list(self) -> bool {
        matches!(self, Self::Cimg | Self::CompressedCimg)
    }

    pub(super) fn is_pnm(self) -> bool {
        matches!(self, Self::Pbm | Self::Pgm | Self::Ppm | Self::Pnm | Self::Pam)
    }

    pub(super) fn is_animated(self) -> bool {
        matches!(self, Self::Png | Self::WebP | Self::Gif)
    }

    /// The number types that it holds.
    pub(super) fn depths(self) -> &'static [Depth] {
        use Depth::*;
        match self {
            Self::Cimg | Self::CompressedCimg => &[U8, U16, U32, U64, I8, I16, I32, I64, F32, F64],
            Self::Tiff | Self::Npy => Depth::ALL,
            Self::Png | Self::Pgm | Self::Ppm | Self::Pnm | Self::Pam => &[U8, U16],
            Self::Jpeg | Self::WebP | Self::Bmp | Self::Gif | Self::Pbm => &[U8],
            Self::Exr => &[F16, F32],
        }
    }

    /// The number type to write, unasked, for an image that came from `stored`.
    pub(super) fn depth_for(self, stored: Option<Depth>) -> Depth {
        let holds = |depth| self.depths().contains(&depth);
        match stored {
            Some(depth) if holds(depth) => depth,
            _ if holds(Depth::F32) => Depth::F32,
            Some(wide) if wide.range().is_some() && wide.bytes() > 1 && holds(Depth::U16) => {
                Depth::U16
            }
            _ => Depth::U8,
        }
    }

    /// Fails if it cannot hold an image of this shape.
    pub(super) fn check_shape(self, shape: [usize; 4]) -> Result<()> {
        let [width, height, slices, channels] = shape;
        let refuse = |what: String| {
            let error = fault(format!("{self} cannot hold {what}"));
            Err(error.with_help(match (slices, channels) {
                (1, 2 | 4) => {
                    "PNG, WebP and TIFF hold alpha; the command's `--channels` can drop it"
                }
                (2.., 1..=4) => {
                    "TIFF, .npy and .cimg hold volumes, and PNG, GIF and WebP animations"
                }
                _ => "TIFF, .npy and .cimg hold volumes and any number of channels",
            }))
        };
        let (fits, counts) = match self {
            Self::Cimg | Self::CompressedCimg => return Ok(()),
            Self::Npy => (true, ""),
            Self::Tiff | Self::Exr => (channels <= u16::MAX.into(), "at most 65535"),
            Self::Pbm | Self::Pgm => (channels == 1, "1"),
            Self::Jpeg | Self::Ppm | Self::Pnm => (matches!(channels, 1 | 3), "1 or 3, no alpha"),
            Self::Png | Self::WebP | Self::Bmp | Self::Gif | Self::Pam => (channels <= 4, "1 to 4"),
        };
        let longest = match self {
            Self::WebP => 16383,
            // The limit of libjpeg, which most programs read with.
            Self::Jpeg => 65500,
            Self::Bmp | Self::Gif => u16::MAX.into(),
            _ => i32::MAX as usize,
        };
        if shape.contains(&0) {
            Err(fault(format!("{self} cannot hold an empty image")).with_help("only .cimg can"))
        } else if slices > 1 && !(self.is_animated() || matches!(self, Self::Tiff | Self::Npy)) {
            refuse(format!("a volume of {slices} slices"))
        } else if !fits {
            refuse(format!("{channels} channels (it takes {counts})"))
        } else if width.max(height) > longest {
            Err(fault(format!("{self} cannot hold {width}x{height} pixels, only {longest} a side")))
        } else {
            Ok(())
        }
    }
}

impl FromStr for FileFormat {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let extension = text.trim_start_matches('.');
        match EXTENSIONS.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known)) {
            Some(&(_, format)) if cfg!(feature = "image") || format == Self::Cimg => Ok(format),
            Some(&(_, format)) => Err(format.left_out()),
            None => {
                let known: Vec<_> = EXTENSIONS.iter().map(|&(known, _)| known).collect();
                let error = match extension {
                    "" => fault("it has no extension to name the format"),
                    other => fault(format!("`.{other}` is not a format that can be written")),
                };
                Err(error.with_help(format!("the extensions are .{}", known.join(", ."))))
            }
        }
    }
}

impl fmt::Display for FileFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cimg => ".cimg",
            Self::CompressedCimg => ".cimgz",
            Self::Png => "PNG",
            Self::Jpeg => "JPEG",
            Self::Tiff => "TIFF",
            Self::WebP => "WebP",
            Self::Bmp => "BMP",
            Self::Gif => "GIF",
            Self::Pbm => "PBM",
            Self::Pgm => "PGM",
            Self::Ppm => "PPM",
            Self::Pnm => "PNM",
            Self::Pam => "PAM",
            Self::Exr => "OpenEXR",
            Self::Npy => ".npy",
        })
    }
}
