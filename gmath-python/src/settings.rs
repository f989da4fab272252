//! From the options of a call to the context that it runs in.

use std::{cell::Cell, time::Duration};

use gmath_dyn::{Context, Host, Variables};
use pyo3::prelude::*;

use crate::{
    errors::Failure,
    executor::{Executor, is_forked},
};

/// The seed, the count of threads, whether to use the sandbox, and the time limit in seconds.
#[derive(Default, PartialEq, FromPyObject)]
pub struct Settings(Option<u64>, Option<usize>, bool, Option<f64>);

impl Settings {
    /// Does `work` in a context of these settings, without the interpreter's lock.
    pub fn detached<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Executor<'_>) -> Result<T, Failure> + Send,
    ) -> Result<T, Failure> {
        // A context's memory is a good part of a small call, so one without settings is used again.
        thread_local!(static SPARE: Cell<Option<Box<Context>>> = const { Cell::new(None) });
        // After a fork, every child would draw the same random numbers from it.
        let is_reusable = *self == Self::default() && !is_forked();
        let spare = if is_reusable { SPARE.take() } else { None };
        let mut context = spare.unwrap_or_else(|| self.context().into());
        let result = Executor::detached(py, &mut context, work);
        if is_reusable && result.is_ok() {
            *context.variables_mut() = Variables::default();
            SPARE.set(Some(context));
        }
        result
    }

    fn context(&self) -> Context {
        let Self(seed, threads, is_sandboxed, seconds) = *self;
        let mut context = if is_sandboxed { Context::sandboxed() } else { Context::new() };
        context.set_host(PythonHost);
        context.set_threads(threads.unwrap_or(0));
        seed.into_iter().for_each(|seed| context.set_seed(seed));
        if let Some(seconds) = seconds {
            // An infinite limit is none.
            context.set_time_limit(Duration::try_from_secs_f64(seconds).ok());
        }
        context
    }
}

/// Prints to `sys.stderr`, which a notebook shows.
struct PythonHost;

impl Host for PythonHost {
    fn print(&self, line: &str) {
        let write = |py: Python<'_>| {
            let stream = py.import("sys")?.getattr("stderr")?;
            stream.call_method1("write", (format!("{line}\n"),)).map(drop)
        };
        // A closed stream is no fault of the formula.
        _ = Python::try_attach(write);
    }
}
