//! `-o` and `--save-all`, and warnings about what they lose.

use std::{path::Path, slice};

use gmath_runtime::{Depth, Error, ErrorKind, Image, Losses, Result, SaveOptions};

use crate::{arguments::Outputs, interrupt, terminal::warn};

impl Outputs {
    pub fn is_empty(&self) -> bool {
        self.output.is_none() && self.save_all.is_none()
    }

    /// For `-o` and for `--save-all`, which takes `--depth` only if it is alone.
    fn options(&self) -> [SaveOptions; 2] {
        let options = self.depth.into_iter().fold(SaveOptions::new(), SaveOptions::depth);
        let options = self.quality.into_iter().fold(options, SaveOptions::quality);
        let for_list = if self.output.is_some() { SaveOptions::new() } else { options.clone() };
        [options, for_list]
    }

    /// Fails if `count` images could not be saved, of which the last has the shape `last`.
    pub fn check(&self, count: usize, last: [usize; 4]) -> Result<()> {
        let [for_last, for_list] = self.options();
        self.output.iter().try_for_each(|path| for_last.check(&[last], path))?;
        self.save_all.iter().try_for_each(|path| for_list.check(&vec![last; count], path))
    }

    pub fn save(&self, images: &[Image]) -> Result<()> {
        let [for_last, for_list] = self.options();
        // So that one file is not written when the other cannot be.
        self.check(images.len(), images.last().map_or([1; 4], Image::shape))?;
        if let Some(path) = &self.output {
            let last = images.last().ok_or_else(|| {
                let message = format!("there is no image to save as `{}`", path.display());
                Error::new(ErrorKind::Image, message).with_help("name an image, or give --size")
            })?;
            save(&for_last, slice::from_ref(last), path)?;
            if self.quality.is_some() && !has_extension(path, &["jpg", "jpeg"]) {
                warn(format!("`{}` is lossless, so --quality is unused", path.display()), None);
            }
        }
        self.save_all.iter().try_for_each(|path| save(&for_list, images, path))
    }
}

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let extension = path.extension().unwrap_or_default();
    extensions.iter().any(|known| extension.eq_ignore_ascii_case(known))
}

fn save(options: &SaveOptions, images: &[Image], path: &Path) -> Result<()> {
    let losses = interrupt::to_the_end(|| options.save_list(images, path))?;
    report(losses, images, path);
    Ok(())
}

fn report(losses: Losses, images: &[Image], path: &Path) {
    const FLOATS: &str = "TIFF, OpenEXR, .npy and .cimg keep every value with --depth 32";
    let values = || images.iter().flat_map(Image::data);
    let total: usize = images.iter().map(|image| image.data().len()).sum();
    let tell = |count: usize, what: &str, help: &str| {
        if count > 0 {
            warn(format!("in `{}`, {count} of {total} values {what}", path.display()), Some(help));
        }
    };
    tell(losses.overflowed, "were too large for f16 and became infinite", FLOATS);
    let Some((least, greatest)) = losses.range else { return };
    let was_wide = images.iter().any(|image| image.stored_depth() == Some(Depth::U16));
    let help = match greatest {
        255 if was_wide => "values are not scaled: `i/257` takes 16 bits to 8",
        _ => FLOATS,
    };
    tell(losses.clamped, &format!("were clamped to the range {least} to {greatest}"), help);
    tell(losses.nan, "were NaN and became 0", FLOATS);
    // Nearly every picture is rounded, so that is news only if it leaves next to nothing, or in data.
    let magnitudes = || values().map(|value| f64::from(value.abs()));
    let is_dim = || losses.rounded > total / 2 && magnitudes().sum::<f64>() <= total as f64;
    if losses.rounded > 0 && (!magnitudes().any(|value| value > 1.0) || is_dim()) {
        let help =
            format!("the values are about 0 to 1, but white is {greatest}: multiply by that");
        tell(losses.rounded, "were rounded to integers", &help);
    } else if has_extension(path, &["npy", "cimg", "cimgz"]) {
        tell(losses.rounded, "were rounded to integers", FLOATS);
    }
}
