//! The command line.

use std::{ffi::OsString, num::NonZeroUsize, path::PathBuf, time::Duration};

use clap::{Args, Parser, Subcommand, ValueHint};
use gmath_runtime::{Depth, Dialect, FileFormat, Precision};

use crate::{raw::Frames, setting::Setting, values::NoData};

/// The channels of a new image whose `--size` leaves them out.
const USUAL_CHANNELS: usize = 3;

const EXAMPLES: &str = "\
Examples:
  gmath eval 'cross([1,0,0],[0,1,0])'
  gmath eval '[im,ia,iM]' photo.jpg
  gmath fill '255*(i/255)^0.45' photo.jpg -o bright.png
  gmath fill '[x,y,xor(x,y)]' --size 256x256 -o pattern.png
  gmath doc lerp

Exit status: 0; 1 for a fault in the formula or a file; 2 for usage; 130 after Ctrl-C.";

const EVAL_EXAMPLES: &str = "\
Examples:
  gmath eval 'sqrt(2)'
  gmath eval --json 'I(w/2,h/2)' photo.jpg
  gmath eval 'ellipse(99,99,40,40,0,1,[255,0,0])' photo.jpg -o marked.png";

const FILL_EXAMPLES: &str = "\
Examples:
  gmath fill 'gain*i' photo.jpg --set gain=1.2 -o bright.jpg
  gmath fill 'lerp(I#0,I#1,x/w)' left.png right.png -o blend.png
  gmath fill -f fractal.txt --size 1920x1080 -o fractal.png
  gmath fill '255-i' --batch photos/*.jpg -o 'out/{name}.png'
  gmath fill '0.299*R+0.587*G+0.114*B' photo.jpg --channels 1 -o grey.jpg
  gmath fill 'I(2*x,2*y)' photo.jpg --into 50% -o half.jpg
  gmath fill 'i^0.45' scan.tif --scale 1 -o bright.tif
  ffmpeg -i in.mp4 -f rawvideo -pix_fmt rgb24 - | gmath fill '255-i' --raw 640x480:rgb24 - -o - | ...";

const EACH_EXAMPLES: &str = "\
Examples:
  gmath each '>begin(n=0); n+=i>250; end(print(n))' photo.jpg
  gmath each '>++i[#0,i]' bins.cimg photo.png --save-all counted.cimg";

/// G'MIC's formula language, on numbers, vectors and image files.
#[derive(Parser)]
#[command(name = "gmath", version, after_help = EXAMPLES, max_term_width = 100)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Evaluate a formula once and print its value
    #[command(after_help = EVAL_EXAMPLES)]
    Eval(RunArguments),
    /// Set each pixel of the last image, or of a new one, to a formula's value
    #[command(after_help = FILL_EXAMPLES)]
    Fill(RunArguments),
    /// Evaluate a formula at each pixel of the last image, storing nothing
    #[command(after_help = EACH_EXAMPLES)]
    Each(RunArguments),
    /// Say whether a fill runs on lanes and threads, and what prevents it
    #[command(after_help = "Example:\n  gmath explain '>j(-1) + i' photo.jpg")]
    Explain {
        #[command(flatten)]
        operands: Operands,
        /// Also print the compiler's intermediate representation
        #[arg(long)]
        ir: bool,
        #[command(flatten)]
        setup: Setup,
    },
    /// Evaluate lines as you type them, keeping variables and macros
    #[command(after_help = "Example:\n  gmath repl photo.jpg")]
    Repl {
        /// Images to start with
        #[arg(value_name = "IMAGE")]
        images: Vec<PathBuf>,
        #[command(flatten)]
        setup: Setup,
    },
    /// Show a built-in function or variable, or list them all
    Doc {
        /// Such as `lerp` or `pi`
        name: Option<String>,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(gmath completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct RunArguments {
    #[command(flatten)]
    pub operands: Operands,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    /// Work on each of these files, or the images of these folders, in turn; -o has {name} for its stem
    #[arg(long, value_name = "IMAGE", num_args = 0.., conflicts_with_all = ["raw", "size", "save_all"])]
    pub batch: Option<Vec<PathBuf>>,
    /// Take the last input as raw frames, such as 1920x1080:rgb24; `frame` is each one's number
    #[arg(long, value_name = "WxH:FORMAT")]
    #[arg(conflicts_with_all = ["size", "save_all", "format", "quality"])]
    pub raw: Option<Frames>,
    #[command(flatten)]
    pub target: Target,
    #[command(flatten)]
    pub values: Values,
    #[command(flatten)]
    pub outputs: Outputs,
    #[command(flatten)]
    pub setup: Setup,
}

#[derive(Args)]
pub struct Operands {
    /// The formula, in quotes; left out with -f
    #[arg(allow_hyphen_values = true, required_unless_present = "file")]
    #[arg(value_hint = ValueHint::FilePath)]
    pub formula: Option<OsString>,
    /// Image files, which become #0, #1 and so on; a .cimg adds all of its images, and `-`
    /// is standard input
    #[arg(value_name = "IMAGE")]
    pub images: Vec<PathBuf>,
    /// Read the formula from a file, or from standard input for `-`
    #[arg(short, long)]
    pub file: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "A new shape, for fill")]
pub struct Target {
    /// Fill a new image of this size: WxH, WxHxD, or a share such as 50%. The formula reads the old
    #[arg(long, value_name = "SIZE", value_parser = extent)]
    pub into: Option<Extent>,
    /// Fill a new image of this many channels
    #[arg(long, value_name = "N")]
    pub channels: Option<NonZeroUsize>,
}

#[derive(Clone, Copy)]
pub enum Extent {
    /// The depth stays if it is left out.
    Pixels([usize; 2], Option<usize>),
    /// Of the width and of the height.
    Percent(f64),
}

impl Target {
    pub fn is_given(&self) -> bool {
        self.into.is_some() || self.channels.is_some()
    }

    /// The shape that is filled, if the last image has this one.
    pub fn shape(&self, [width, height, depth, channels]: [usize; 4]) -> [usize; 4] {
        let share =
            |size: usize, percent: f64| ((size as f64 * percent / 100.0).round() as usize).max(1);
        let ([width, height], slices) = match self.into {
            None => ([width, height], None),
            Some(Extent::Pixels(size, slices)) => (size, slices),
            Some(Extent::Percent(percent)) => {
                ([width, height].map(|size| share(size, percent)), None)
            }
        };
        [width, height, slices.unwrap_or(depth), self.channels.map_or(channels, NonZeroUsize::get)]
    }
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Values")]
pub struct Values {
    /// Let the formula see 0 to N at any depth (floats: 0 to 1), and scale back on saving
    #[arg(long, value_name = "N", value_parser = scale)]
    pub scale: Option<f64>,
    /// Read this value, or with `auto` each file's own, as NaN, and save NaN as it
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    pub nodata: Option<NoData>,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Output")]
pub struct Outputs {
    /// Save the last image, in the format that the extension names; `-` is standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Save every image, as .cimg or .cimgz
    #[arg(long, value_name = "LIST.cimg")]
    pub save_all: Option<PathBuf>,
    /// Store 8 or 16 bits, 32 (floats), or a type such as i16 or float64, without scaling
    /// [default: as the input]
    #[arg(long)]
    pub depth: Option<Depth>,
    /// JPEG's quality, from 1 to 100 [default: 90]
    #[arg(long, value_parser = clap::value_parser!(u8).range(1..=100))]
    pub quality: Option<u8>,
    /// The format for -o, named as an extension [default: -o's own, or the input's for `-`]
    #[arg(long, value_name = "EXT", requires = "output")]
    pub format: Option<FileFormat>,
    /// Keep no metadata
    #[arg(long)]
    pub strip: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct Setup {
    /// Add a black image as the last: WxH, WxHxD or WxHxDxS. It has 3 channels unless S is given
    #[arg(long, value_name = "WxH", value_parser = shape)]
    pub size: Option<[usize; 4]>,
    /// Read only this page or frame of each input, from 0
    #[arg(long, value_name = "N")]
    pub page: Option<usize>,
    /// Set $NAME; a number, or numbers between commas, can also be read as NAME
    #[arg(long = "set", value_name = "NAME=VALUE")]
    pub settings: Vec<Setting>,
    /// The version of G'MIC to follow where versions differ: 2.9 or 4.0
    #[arg(long, default_value_t)]
    pub dialect: Dialect,
    /// f64 for exact results, or f32 for faster fills whose results are close to those
    #[arg(long, default_value_t)]
    pub precision: Precision,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Make random numbers repeatable
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Give up after this time
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<Duration>,
    /// For a stranger's formula: no files, no environment, 10 s and 256 MiB
    #[arg(long)]
    pub sandbox: bool,
    /// Let run() hand pipelines to an installed gmic, which can do all that you can
    #[arg(long, conflicts_with = "sandbox")]
    pub allow_run: bool,
}

/// Whole numbers above 0, with an `x` between them.
pub fn sizes(text: &str) -> Option<Vec<usize>> {
    text.split(['x', 'X', '×'])
        .map(|size| size.trim().parse().ok().map(NonZeroUsize::get))
        .collect()
}

fn positive(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|&number: &f64| number > 0.0 && number.is_finite())
}

fn extent(text: &str) -> Result<Extent, &'static str> {
    match (text.strip_suffix('%').and_then(positive), sizes(text).as_deref()) {
        (Some(percent), _) => Ok(Extent::Percent(percent)),
        (_, Some(&[width, height])) => Ok(Extent::Pixels([width, height], None)),
        (_, Some(&[width, height, depth])) => Ok(Extent::Pixels([width, height], Some(depth))),
        _ => Err("expected WxH or WxHxD in whole numbers above 0, or a share such as 50%"),
    }
}

fn scale(text: &str) -> Result<f64, &'static str> {
    positive(text).ok_or("expected the value of white, above 0, such as 1 or 255")
}

fn shape(text: &str) -> Result<[usize; 4], &'static str> {
    match sizes(text).as_deref() {
        Some(&[width, height]) => Ok([width, height, 1, USUAL_CHANNELS]),
        Some(&[width, height, depth]) => Ok([width, height, depth, USUAL_CHANNELS]),
        Some(&[width, height, depth, channels]) => Ok([width, height, depth, channels]),
        _ => Err("expected WxH, WxHxD or WxHxDxS in whole numbers above 0, such as 640x480"),
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let limit = positive(text).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    limit.ok_or("expected a number of seconds above 0, such as 2.5")
}
