//! The formats: how to tell them, and what each can hold.

use std::{fmt, path::Path};

use super::{Depth, cimg, fault};
use crate::{Error, Image, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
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

const EXTENSIONS: &[(&str, Format)] = &[
    ("png", Format::Png),
    ("jpg", Format::Jpeg),
    ("jpeg", Format::Jpeg),
    ("tif", Format::Tiff),
    ("tiff", Format::Tiff),
    ("webp", Format::WebP),
    ("bmp", Format::Bmp),
    ("pbm", Format::Pbm),
    ("pgm", Format::Pgm),
    ("ppm", Format::Ppm),
    ("pnm", Format::Pnm),
    ("pam", Format::Pam),
    ("exr", Format::Exr),
    ("npy", Format::Npy),
    ("cimg", Format::Cimg),
    ("cimgz", Format::CompressedCimg),
];

impl Format {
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
            [b'P', b'1'..=b'7', ..] => Self::Pnm,
            [0x76, 0x2f, 0x31, 0x01, ..] => Self::Exr,
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Self::Npy,
            _ if cimg::recognises(start) => Self::Cimg,
            _ => {
                return Err(fault("it is not an image in a known format").with_help(
                    "the formats are PNG, JPEG, TIFF, WebP, BMP, PNM, GIF, OpenEXR, .npy and .cimg",
                ));
            }
        })
    }

    /// The format to write at `path`.
    pub(super) fn of_extension(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default();
        match EXTENSIONS.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known)) {
            Some(&(_, format)) if cfg!(feature = "image") || format == Self::Cimg => Ok(format),
            Some(&(_, format)) => Err(format.left_out()),
            None => {
                let known: Vec<_> = EXTENSIONS.iter().map(|&(known, _)| known).collect();
                let error = match extension.display().to_string().as_str() {
                    "" => fault("it has no extension to name the format"),
                    other => fault(format!("`.{other}` is not a format that can be written")),
                };
                Err(error.with_help(format!("the extensions are .{}", known.join(", ."))))
            }
        }
    }

    pub(super) fn left_out(self) -> Error {
        fault(format!("{self} files need gmath's feature `image`"))
    }

    pub(super) fn is_list(self) -> bool {
        matches!(self, Self::Cimg | Self::CompressedCimg)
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
            // Lists carry work from one step to the next, so they lose nothing.
            _ if self.is_list() => Depth::F32,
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
                    "PNG, WebP and TIFF hold alpha; `resize(#-1,w,h,d,s-1,0)` in `eval` drops it"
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
            Self::Bmp => u16::MAX.into(),
            _ => i32::MAX as usize,
        };
        if shape.contains(&0) {
            Err(fault(format!("{self} cannot hold an empty image")).with_help("only .cimg can"))
        } else if slices > 1 && !matches!(self, Self::Tiff | Self::Npy) {
            refuse(format!("a volume of {slices} slices"))
        } else if !fits {
            refuse(format!("{channels} channels (it takes {counts})"))
        } else if width.max(height) > longest {
            Err(fault(format!("{self} cannot hold {width}x{height} pixels, only {longest} a side")))
        } else {
            Ok(())
        }
    }

    #[cfg(feature = "image")]
    pub(super) fn decode(self, bytes: Vec<u8>) -> Result<Vec<Image>> {
        use super::{exr, npy, pictures, pnm, tiff};

        let image = match self {
            Self::Cimg | Self::CompressedCimg => return cimg::decode(&bytes),
            Self::Png => pictures::decode_png(&bytes),
            Self::Jpeg => pictures::decode_jpeg(&bytes),
            Self::WebP => pictures::decode_webp(&bytes),
            Self::Bmp => pictures::decode_bmp(&bytes),
            Self::Gif => pictures::decode_gif(&bytes),
            Self::Pbm | Self::Pgm | Self::Ppm | Self::Pnm | Self::Pam => pnm::decode(&bytes),
            Self::Tiff => tiff::decode(bytes),
            Self::Exr => exr::decode(&bytes),
            Self::Npy => npy::decode(&bytes),
        };
        Ok(vec![image?])
    }

    #[cfg(not(feature = "image"))]
    pub(super) fn decode(self, bytes: Vec<u8>) -> Result<Vec<Image>> {
        if self.is_list() { cimg::decode(&bytes) } else { Err(self.left_out()) }
    }
}

impl fmt::Display for Format {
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
