//! `-o` and `--save-all`.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    process::ExitCode,
    slice,
};

use gmath_runtime::{Depth, Error, ErrorKind, FileFormat, Losses, Raster, Result, SaveOptions};

use crate::{
    arguments::{Outputs, Values},
    failure::{Failure, Outcome},
    input::Inputs,
    interrupt,
    stream::{self, Watched, is_standard},
    terminal::{warn, warn_once},
    traps::{Saved, fits_a_byte},
};

/// What saving needs to know of the run before it.
#[derive(Default)]
pub struct History {
    /// What a fill lost by storing its results in the output's type.
    pub losses: Losses,
    /// Whether the command line looks mistaken, so that the file that `-o` replaces should be kept.
    pub keeps_old: bool,
    files: Vec<PathBuf>,
    nodata: Option<f64>,
    was_dark: bool,
}

impl History {
    pub fn of(inputs: &Inputs, outputs: &Outputs) -> Self {
        let is_dark = |last: &Raster| last.depth() == Depth::U16 && fits_a_byte(last);
        Self {
            files: inputs.files.iter().flatten().cloned().collect(),
            nodata: inputs.nodata(),
            was_dark: !outputs.is_empty() && inputs.rasters.last().is_some_and(is_dark),
            ..Self::default()
        }
    }
}

impl Outputs {
    pub fn is_empty(&self) -> bool {
        self.paths().next().is_none()
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.output.iter().chain(&self.save_all).map(PathBuf::as_path)
    }

    /// The same, with the format settled for standard output.
    pub fn for_input(&self, last: Option<&Raster>) -> Outcome<Self> {
        if self.format.is_some() || !self.output.as_deref().is_some_and(is_standard) {
            return Ok(self.clone());
        }
        let format = last.and_then(Raster::format).ok_or_else(|| {
            Failure::usage("there is no input whose format `-o -` could take", "add `--format png`")
        })?;
        Ok(Self { format: Some(format), ..self.clone() })
    }

    pub fn options_for_last(&self) -> SaveOptions {
        let options = self.depth.into_iter().fold(SaveOptions::new(), SaveOptions::depth);
        let options = self.quality.into_iter().fold(options, SaveOptions::quality);
        let options = self.format.into_iter().fold(options, SaveOptions::format);
        if self.strip { options.strip() } else { options }
    }

    /// `--save-all` takes `--depth` only if it is alone.
    fn options_for_list(&self, path: &Path) -> SaveOptions {
        let options =
            if self.output.is_some() { SaveOptions::new() } else { self.options_for_last() };
        if is_standard(path) { options.format(FileFormat::Cimg) } else { options }
    }

    /// Fails if `count` images could not be saved, of which the last has the shape `last`.
    pub fn check(&self, count: usize, last: [usize; 4]) -> Result<()> {
        let check = |options: SaveOptions, count: usize, path: &Path| match is_standard(path) {
            true => stream::output().map(drop),
            false => options.check(&vec![last; count], path),
        };
        self.output.iter().try_for_each(|path| check(self.options_for_last(), 1, path))?;
        self.save_all.iter().try_for_each(|path| check(self.options_for_list(path), count, path))
    }

    pub fn save(&self, rasters: &[Raster], values: &Values, history: &History) -> Outcome {
        // So that one file is not written when the other cannot be.
        self.check(rasters.len(), rasters.last().map_or([1; 4], Raster::shape))?;
        if let Some(path) = &self.output {
            let last = rasters.last().ok_or_else(|| {
                let message = format!("there is no image to save as `{}`", path.display());
                Error::new(ErrorKind::Image, message).with_help("name an image, or give --size")
            })?;
            let format = self.format.map_or_else(|| FileFormat::of_path(path), Ok)?;
            save(self.options_for_last(), format, slice::from_ref(last), path, values, history)?;
            if self.quality.is_some() && format != FileFormat::Jpeg {
                warn_once(
                    format!("{format} has no quality, so --quality is unused"),
                    "it is for JPEG",
                );
            }
        }
        self.save_all.iter().try_for_each(|path| {
            let format = FileFormat::of_path(path).unwrap_or(FileFormat::Cimg);
            save(self.options_for_list(path), format, rasters, path, values, history)
        })
    }
}

fn save(
    options: SaveOptions,
    format: FileFormat,
    rasters: &[Raster],
    path: &Path,
    values: &Values,
    history: &History,
) -> Outcome {
    let storage = rasters.last().map(|last| options.storage(last, path)).transpose()?;
    let (depth, white) = storage.unwrap_or((Depth::F32, 1.0));
    let coding = values.coding(white, history.nodata);
    let options = coding.nodata.into_iter().fold(options, SaveOptions::nodata);
    let encoded =
        rasters.iter().filter(|_| !coding.is_plain()).map(|raster| coding.encode(raster, depth));
    let (encoded, mistaken): (Vec<_>, Vec<_>) = encoded.collect::<Result<_>>()?;
    let rasters = if coding.is_plain() { rasters } else { &encoded };

    let losses = if is_standard(path) {
        let mut out = Watched { file: stream::output()?, is_cut_off: false };
        let written = options.write(rasters, &mut out, path);
        written.map_err(|error| {
            if out.is_cut_off { Failure::Quiet(ExitCode::SUCCESS) } else { error.into() }
        })?
    } else {
        interrupt::to_the_end(|| replace(path, history, || options.save_rasters(rasters, path)))?
    };
    let saved = Saved {
        path,
        format,
        depth,
        rasters,
        losses: history.losses + losses,
        was_dark: history.was_dark,
    };
    saved.warn();
    let help = "choose a value for --nodata that no result takes";
    saved.tell(mistaken.iter().sum(), "were real, but equal the value for missing data", help);
    let is_crowded = format == FileFormat::Gif && rasters.iter().any(overflows_palette);
    if is_crowded {
        let text = format!(
            "`{}` is a GIF, so its colours were reduced to 256 a frame, and its alpha to on or off",
            path.display()
        );
        warn(text, Some("PNG and WebP keep an animation's every value"));
    }
    for caveat in rasters.last().map(|last| options.caveats(last, path)).unwrap_or_default() {
        let help = "TIFF holds the most metadata; with --strip, none is kept or warned of";
        warn(format!("`{}`: {caveat}", path.display()), Some(help));
    }
    Ok(())
}

/// Whether a frame has more colours than a palette, or is partly transparent.
fn overflows_palette(raster: &Raster) -> bool {
    const PALETTE: usize = 256;
    let [width, height, slices, channels] = raster.shape();
    let mut planes: Vec<_> = (0..channels).map(|channel| raster.values(channel)).collect();
    (0..slices).any(|_| {
        let mut colours = std::collections::HashSet::new();
        (0..width * height).any(|_| {
            let values = planes.iter_mut().filter_map(Iterator::next);
            let colour =
                values.fold(0_u32, |colour, value| colour << 8 | u32::from((value + 0.5) as u8));
            let is_partial = channels.is_multiple_of(2) && !matches!(colour as u8, 0 | u8::MAX);
            is_partial || (colours.insert(colour) && colours.len() > PALETTE)
        })
    })
}

/// Does `save`, and keeps the old file if the history says so and it is not an input.
fn replace(
    path: &Path,
    history: &History,
    save: impl FnOnce() -> Result<Losses>,
) -> Result<Losses> {
    let is_input = |old: PathBuf| {
        history.files.iter().any(|file| file.canonicalize().is_ok_and(|file| file == old))
    };
    if !history.keeps_old || !path.is_file() || path.canonicalize().is_ok_and(is_input) {
        return save();
    }
    let copy = keep(path).map_err(|why| {
        let message =
            format!("cannot keep a copy of `{}`, so it is not replaced: {why}", path.display());
        Error::new(ErrorKind::File, message)
            .with_help("leave out the inputs that the formula never reads")
    })?;
    let losses = save().inspect_err(|_| _ = fs::remove_file(&copy))?;
    let text = format!(
        "`{}` was replaced, and the old file is kept as `{}`",
        path.display(),
        copy.display()
    );
    warn(text, Some("`-o *.jpg` takes the first of those files as the output"));
    Ok(losses)
}

/// Copies the file to `NAME~`, or to `NAME.~2~` and so on, since an earlier copy may be the only one.
fn keep(path: &Path) -> io::Result<PathBuf> {
    let mut number = 1;
    loop {
        let mut copy = path.as_os_str().to_owned();
        copy.push(if number == 1 { "~".to_owned() } else { format!(".~{number}~") });
        match File::create_new(&copy) {
            Err(why) if why.kind() == io::ErrorKind::AlreadyExists => number += 1,
            created => {
                created?;
                fs::copy(path, &copy).inspect_err(|_| _ = fs::remove_file(&copy))?;
                return Ok(copy.into());
            }
        }
    }
}
