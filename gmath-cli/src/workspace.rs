//! From the command line to a context and the compiler's options.

use std::path::{Path, PathBuf};

use gmath_dyn::Options;
use gmath_runtime::{Context, Depth, GmicHost, Image, Result};

use crate::{
    arguments::Setup,
    interrupt,
    terminal::{self, TerminalHost},
};

impl Setup {
    pub fn options(&self) -> Options {
        let inputs = self.settings.iter().filter_map(|set| Some((&set.name, set.input.clone()?)));
        let options = Options::new().dialect(self.dialect);
        inputs.fold(options, |options, (name, value)| options.input(name.as_str(), value))
    }

    pub fn context(&self, images: &[PathBuf]) -> Result<Context> {
        let mut context = if self.sandbox { Context::sandboxed() } else { Context::new() };
        let host = TerminalHost { waits: !self.sandbox && self.time_limit.is_none() };
        if self.allow_run {
            context.set_host(GmicHost::new(host));
        } else {
            context.set_host(host);
        }
        if let Some(threads) = self.threads {
            context.set_threads(threads.get());
        }
        if let Some(seed) = self.seed {
            context.set_seed(seed);
        }
        if self.time_limit.is_some() {
            context.set_time_limit(self.time_limit);
        }
        for setting in &self.settings {
            context.variables_mut().set(&setting.name, setting.variable.clone());
        }
        for path in images {
            context.images_mut().extend(open(path)?);
        }
        if let Some(shape) = self.size {
            context.push(Image::new(shape)?);
        }
        Ok(context)
    }
}

/// The images of a file, with a warning if it has integers that a pixel cannot hold.
pub fn open(path: &Path) -> Result<Vec<Image>> {
    let images = Image::open_list(path)?;
    let is_rounded = |image: &Image| {
        matches!(image.stored_depth(), Some(Depth::U32 | Depth::I32 | Depth::U64 | Depth::I64))
            && image.data().iter().any(|value| value.abs() >= (1 << f32::MANTISSA_DIGITS) as f32)
    };
    if images.iter().any(is_rounded) {
        let warning =
            format!("`{}` has integers from 2^24 up, which may be rounded", path.display());
        terminal::warn(warning, Some("pixels are 32-bit floats"));
    }
    Ok(images)
}

/// Does work under one time limit, that shows its progress and that Ctrl-C stops.
pub fn watched<T>(
    context: &mut Context,
    work: impl FnOnce(&mut Context) -> Result<T>,
) -> Result<T> {
    let handle = context.cancel_handle();
    interrupt::cancellable(handle.clone(), || {
        terminal::with_progress(handle, || context.with_one_clock(work))
    })
}
