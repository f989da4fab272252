//! From the command line to a context and the compiler's options.

use std::path::PathBuf;

use gmath_dyn::Options;
use gmath_runtime::{Context, GmicHost, Image, Result};

use crate::{
    arguments::Setup,
    input::open_images,
    interrupt,
    terminal::{self, Progress, TerminalHost},
};

impl Setup {
    pub fn options(&self) -> Options {
        let inputs = self.settings.iter().filter_map(|set| Some((&set.name, set.input.clone()?)));
        let options = Options::new().dialect(self.dialect).precision(self.precision);
        inputs.fold(options, |options, (name, value)| options.input(name.as_str(), value))
    }

    /// A context without images.
    pub fn context(&self) -> Context {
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
        context
    }

    /// A context with the images of these files, and that of `--size`.
    pub fn context_with(&self, paths: &[PathBuf]) -> Result<Context> {
        let mut context = self.context();
        for path in paths {
            context.images_mut().extend(open_images(path, self.page)?);
        }
        if let Some(shape) = self.size {
            context.push(Image::new(shape)?);
        }
        Ok(context)
    }
}

/// Does work under one time limit, that shows its progress and that Ctrl-C stops.
pub fn watched<T>(
    context: &mut Context,
    work: impl FnOnce(&mut Context) -> Result<T>,
) -> Result<T> {
    let handle = context.cancel_handle();
    interrupt::cancellable(handle.clone(), || {
        terminal::with_progress(&|| Progress::Share(handle.progress()), || {
            context.with_one_clock(work)
        })
    })
}
