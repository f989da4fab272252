//! Warnings for what runs without an error, and yet is seldom what the user meant.

use std::path::Path;

use gmath_dyn::{Explanation, Usage};
use gmath_runtime::{Depth, FileFormat, Losses, Raster};

use crate::{
    input::Inputs,
    task::{Mode, Task},
    terminal::{warn, warn_once},
};

const FLOATS: &str = "TIFF, OpenEXR, .npy and .cimg keep every value with --depth 32";
/// The most files that a warning names.
const MOST_NAMED: usize = 3;

pub fn all_values(raster: &Raster) -> impl Iterator<Item = f64> {
    (0..raster.shape()[3]).flat_map(|channel| raster.values(channel))
}

/// Whether a picture of 16 bits with these values would look black.
pub fn fits_a_byte(raster: &Raster) -> bool {
    !all_values(raster).any(|value| value >= 255.5)
}

/// Tells whether there is a file that plays no part.
pub fn warn_of_unread(usage: &Usage, inputs: &Inputs, task: &Task<'_>) -> bool {
    let mut is_used = usage.is_used.clone();
    if let Some(last) = is_used.last_mut() {
        *last |= task.mode != Mode::Eval || !task.outputs.is_empty();
    }
    let files = || {
        inputs
            .files
            .iter()
            .zip(&is_used)
            .filter_map(|(file, &is_used)| Some((file.as_ref()?, is_used)))
    };
    let used: std::collections::BTreeSet<_> =
        files().filter(|&(_, is_used)| is_used).map(|(file, _)| file).collect();
    let mut unread: Vec<_> =
        files().map(|(file, _)| file).filter(|file| !used.contains(file)).collect();
    unread.dedup();
    // `eval 1+2 photo.jpg` can mean nothing else.
    let is_alone = inputs.rasters.len() == 1;
    if unread.is_empty() || is_alone || task.outputs.save_all.is_some() {
        return false;
    }
    let names: Vec<_> =
        unread.iter().take(MOST_NAMED).map(|file| format!("`{}`", file.display())).collect();
    let others = match unread.len() - names.len() {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    let help = match task.job.setup.size {
        Some(_) => {
            "`i` is the black image of --size, and `i#0` the first file; --into and --channels reshape a file"
        }
        None => "`i` is the last image, and `i#0` the first; --batch works on each in turn",
    };
    warn_once(format!("the formula never reads {}{others}", names.join(", ")), help);
    true
}

pub fn warn_of_indices(usage: &Usage) {
    let count = usage.is_used.len() as i64;
    for index in usage.wrapped.iter().take(MOST_NAMED) {
        let (taken, last) = (index.rem_euclid(count.max(1)), count - 1);
        let help = match count {
            1 => "the only image is `#0`; name the others after the formula".to_owned(),
            _ => format!("the images count from `#0` to `#{last}`"),
        };
        warn_once(format!("there is no image `#{index}`, so the formula gets `#{taken}`"), &help);
    }
}

/// `runs_over_last` says whether the positions are those of the last image.
pub fn warn_of_sizes(usage: &Usage, rasters: &[Raster], runs_over_last: bool) {
    let last = rasters.len().checked_sub(1).filter(|_| runs_over_last);
    let Some(model) = last.or(usage.aligned.last().copied()) else { return };
    let size = |at: usize| format!("{}x{}", rasters[at].shape()[0], rasters[at].shape()[1]);
    if let Some(&odd) = usage.aligned.iter().find(|&&at| size(at) != size(model)) {
        let (own, other) = (size(odd), size(model));
        let text = format!(
            "`#{odd}` is {own} and `#{model}` is {other}, but they are read at the same x and y"
        );
        let help = format!(
            "to stretch one over the other, write `i(#{odd}, x*w#{odd}/w#{model}, y*h#{odd}/h#{model})`"
        );
        warn_once(text, &help);
    }
}

pub fn warn_of_components(explanation: &Explanation, channels: usize) {
    if let Some(size) = explanation.components().filter(|&size| size > channels) {
        let text =
            format!("the formula gives {size} values a pixel, and the image takes {channels}");
        warn_once(text, &format!("`--channels {size}` keeps them all"));
    }
}

pub fn warn_of_transparency(raster: &Raster, is_whole: bool, name: &str) {
    let (least, alpha) =
        (if is_whole { 0.5 } else { f64::MIN_POSITIVE }, raster.shape()[3].saturating_sub(1));
    if raster.has_alpha() && !raster.values(alpha).any(|value| value >= least) {
        let help = format!(
            "the formula sets alpha too: `c<{alpha} ? 255-i : i` inverts the colours alone"
        );
        warn(format!("{name} is wholly transparent"), Some(&help));
    }
}

/// A file that has been written.
pub struct Saved<'a> {
    pub path: &'a Path,
    pub format: FileFormat,
    pub depth: Depth,
    pub rasters: &'a [Raster],
    pub losses: Losses,
    /// Whether the input had 16 bits, and nothing above 255 in them.
    pub was_dark: bool,
}

impl Saved<'_> {
    fn is_array(&self) -> bool {
        matches!(self.format, FileFormat::Npy | FileFormat::Cimg | FileFormat::CompressedCimg)
    }

    fn total(&self) -> usize {
        self.rasters.iter().map(|raster| raster.shape().iter().product::<usize>()).sum()
    }

    pub fn tell(&self, count: usize, what: &str, help: &str) {
        if count > 0 {
            let (path, total) = (self.path.display(), self.total());
            warn(format!("in `{path}`, {count} of {total} values {what}"), Some(help));
        }
    }

    pub fn warn(&self) {
        let Self { losses, depth, rasters, .. } = *self;
        let help = if depth == Depth::F16 {
            FLOATS
        } else {
            "TIFF, .npy and .cimg keep them with --depth f64"
        };
        self.tell(
            losses.overflowed,
            &format!("were too large for {depth} and became infinite"),
            help,
        );
        let picture = rasters.first().filter(|_| !self.is_array());
        let name = format!("`{}`", self.path.display());
        picture.inspect(|raster| warn_of_transparency(raster, losses.range.is_some(), &name));
        let Some((least, greatest)) = losses.range else { return };

        let was_wide = rasters.iter().any(|raster| raster.stored_depth() == Some(Depth::U16));
        let help = match greatest {
            255 if was_wide => "values are not scaled without --scale: `i/257` takes 16 bits to 8",
            _ => FLOATS,
        };
        self.tell(
            losses.clamped,
            &format!("were clamped to the range {least} to {greatest}"),
            help,
        );
        let help = format!("`--nodata VALUE` marks them as missing; {FLOATS}");
        self.tell(losses.nan, "were NaN and became 0", &help);
        let is_dark =
            |raster: &Raster| fits_a_byte(raster) && all_values(raster).any(|value| value > 0.0);
        if !self.warn_of_rounding(greatest)
            && greatest == u16::MAX.into()
            && !self.was_dark
            && picture.is_some_and(is_dark)
        {
            let help = "`--depth 8` stores 8 bits, and `--scale 255` stretches the values to 16";
            warn(
                format!("{name} has 16 bits but only values from 0 to 255, so it looks black"),
                Some(help),
            );
        }
    }

    /// Nearly every picture is rounded, so that is news only if it leaves next to nothing, or in data.
    /// Tells whether it was.
    fn warn_of_rounding(&self, white: u64) -> bool {
        let (rounded, total) = (self.losses.rounded, self.total());
        let values = || self.rasters.iter().flat_map(all_values).filter(|value| !value.is_nan());
        let is_dim = || {
            let add =
                |sum: f64, value: f64| Some(sum + value.abs()).filter(|&sum| sum <= total as f64);
            rounded > total / 2 && values().try_fold(0.0, add).is_some()
        };
        let help = match rounded {
            0 => return false,
            _ if values().any(|value| value.abs() > 1.0) && !is_dim() => match self.is_array() {
                true => FLOATS.to_owned(),
                false => return false,
            },
            // A fill that stored its results at once has clamped the negative ones.
            _ if self.losses.clamped > 0 || values().any(|value| value < 0.0) => {
                format!("the values are about -1 to 1, as an index is: {FLOATS}")
            }
            _ => format!(
                "the values are about 0 to 1, but white is {white}: multiply by that, or keep them as floats with --depth 32"
            ),
        };
        self.tell(rounded, "were rounded to integers", &help);
        true
    }
}
