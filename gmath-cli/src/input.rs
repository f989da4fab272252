//! The images of a run, and the files that they came from.

use std::path::{Path, PathBuf};

use gmath_runtime::{Depth, Image, OpenOptions, Raster, Result};

use crate::{
    arguments::RunArguments,
    stream::{self, is_standard},
    terminal::{warn, warn_once},
    traps::all_values,
    values::NoData,
};

/// From here up, the floats of each type skip some integers.
const F32_INTEGERS: f64 = (1_u64 << f32::MANTISSA_DIGITS) as f64;
const F64_INTEGERS: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

#[derive(Clone, Default)]
pub struct Inputs {
    pub rasters: Vec<Raster>,
    /// For each raster, its file.
    pub files: Vec<Option<PathBuf>>,
}

impl Inputs {
    pub fn open(paths: &[PathBuf], job: &RunArguments) -> Result<Self> {
        let mut inputs = Self::default();
        paths.iter().try_for_each(|path| inputs.add(path, job))?;
        Ok(inputs)
    }

    pub fn add(&mut self, path: &Path, job: &RunArguments) -> Result<()> {
        for mut raster in open(path, job.setup.page)? {
            let file = path.display();
            match (job.values.nodata, raster.nodata()) {
                (None, Some(value)) if !value.is_nan() => {
                    let text = format!(
                        "`{file}` marks missing data with {value}, which the formula takes for a value"
                    );
                    warn(text, Some("`--nodata auto` reads it as NaN, and saves NaN as it"));
                }
                (Some(NoData::Auto), None) => {
                    let help = "name the value, as in `--nodata 0`";
                    warn(format!("`{file}` declares no value for missing data"), Some(help));
                }
                _ => {}
            }
            // No view holds these.
            if matches!(raster.depth(), Depth::U64 | Depth::I64) {
                raster = raster.convert(Depth::F64)?;
                if all_values(&raster).any(|value| value.abs() >= F64_INTEGERS) {
                    let text = format!("`{file}` has integers from 2^53 up, which may be rounded");
                    warn(text, Some("formulas compute with 64-bit floats"));
                }
            }
            self.rasters.push(raster);
            self.files.push(Some(path.to_owned()));
        }
        Ok(())
    }

    /// Adds an image that has no file.
    pub fn push(&mut self, raster: Raster) {
        self.rasters.push(raster);
        self.files.push(None);
    }

    /// The value for missing data that the last file with one declares.
    pub fn nodata(&self) -> Option<f64> {
        self.rasters.iter().rev().find_map(Raster::nodata)
    }
}

fn open(path: &Path, page: Option<usize>) -> Result<Vec<Raster>> {
    let options = page.into_iter().fold(OpenOptions::new(), OpenOptions::page);
    if is_standard(path) { options.read(&mut stream::input()?, path) } else { options.open(path) }
}

/// The images of a file, as `f32`.
pub fn open_images(path: &Path, page: Option<usize>) -> Result<Vec<Image>> {
    let help =
        "the repl and `explain` hold pixels as 32-bit floats; `eval`, `fill` and `each` do not";
    open(path, page)?.into_iter().map(|raster| narrowed(raster, help)).collect()
}

/// The image, with a warning if `f32` cannot hold its values.
pub fn narrowed(raster: Raster, help: &str) -> Result<Image> {
    let has = |test: fn(f64) -> bool| raster.depth().is_wide() && all_values(&raster).any(test);
    let loss = match raster.stored_depth() {
        _ if has(|value| value.is_finite() && (value as f32).is_infinite()) => {
            Some("values beyond 3.4e38, which became infinite")
        }
        Some(Depth::F64) => has(|value| value.is_finite() && f64::from(value as f32) != value)
            .then_some("digits that were rounded away"),
        _ => has(|value| value.abs() >= F32_INTEGERS)
            .then_some("integers from 2^24 up, which may be rounded"),
    };
    loss.inspect(|loss| warn_once(format!("`{}` has {loss}", raster.name()), help));
    raster.into_image()
}
