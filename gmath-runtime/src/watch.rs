//! The limits of one run: time, cancellation and memory.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use crate::{Error, ErrorKind, Result};

/// Stops a context's work from another thread, and tells how far it has come.
#[derive(Clone, Debug, Default)]
pub struct CancelHandle(Arc<Signals>);

#[derive(Debug, Default)]
struct Signals {
    cancelled: AtomicBool,
    parts_done: AtomicUsize,
    parts: AtomicUsize,
}

impl CancelHandle {
    /// Makes the current run, or else the next, end with [`ErrorKind::Cancelled`]. Later runs work.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    /// The finished share of the current fill, from 0 to 1, or `None` when no fill is under way.
    pub fn progress(&self) -> Option<f64> {
        let parts = self.0.parts.load(Relaxed);
        (parts > 0).then(|| (self.0.parts_done.load(Relaxed) as f64 / parts as f64).min(1.0))
    }

    /// A request is spent once a run has ended for it.
    pub(crate) fn acknowledge(&self, error: &Error) {
        if error.kind() == ErrorKind::Cancelled {
            self.0.cancelled.store(false, Relaxed);
        }
    }

    pub(crate) fn expect_parts(&self, parts: usize) {
        self.0.parts_done.store(0, Relaxed);
        self.0.parts.store(parts, Relaxed);
    }

    pub(crate) fn finish_part(&self) {
        self.0.parts_done.fetch_add(1, Relaxed);
    }
}

/// What the threads of one run consult to know whether they may go on.
#[derive(Debug)]
pub struct Watch<'a> {
    pub(crate) handle: &'a CancelHandle,
    time_limit: Option<(Instant, Duration)>,
    memory_limit: Option<usize>,
    memory_used: AtomicUsize,
    /// Whether one thread has failed, so that the others should stop.
    pub(crate) has_failed: AtomicBool,
    /// Whether a tentative fill has found that its pixels depend on each other.
    pub(crate) has_given_up: AtomicBool,
}

impl<'a> Watch<'a> {
    /// Starts the clock.
    #[inline]
    pub fn new(
        handle: &'a CancelHandle,
        time_limit: Option<Duration>,
        memory_limit: Option<usize>,
    ) -> Self {
        let time_limit = time_limit.map(|limit| (Instant::now(), limit));
        Self {
            handle,
            time_limit,
            memory_limit,
            memory_used: AtomicUsize::new(0),
            has_failed: AtomicBool::new(false),
            has_given_up: AtomicBool::new(false),
        }
    }

    #[inline]
    pub(crate) fn poll_cancellation(&self) -> Result<()> {
        if self.handle.0.cancelled.load(Relaxed) || self.has_failed.load(Relaxed) {
            return Err(Error::new(ErrorKind::Cancelled, "the work was cancelled"));
        }
        Ok(())
    }

    /// Fails if the run was cancelled or its time is up.
    pub fn poll(&self) -> Result<()> {
        self.poll_cancellation()?;
        match self.time_limit {
            Some((start, limit)) if start.elapsed() > limit => {
                let message = format!("the time limit of {} s was reached", limit.as_secs_f64());
                Err(Error::new(ErrorKind::Timeout, message))
            }
            _ => Ok(()),
        }
    }

    /// Fails if `bytes` more would pass the memory limit.
    pub fn admit(&self, bytes: usize) -> Result<()> {
        let used = self.memory_used.load(Relaxed);
        match self.memory_limit {
            Some(limit) if used.saturating_add(bytes) > limit => {
                let message = format!(
                    "the memory limit of {} would be passed: {} are in use, and {} more are needed",
                    size(limit),
                    size(used),
                    size(bytes)
                );
                Err(Error::new(ErrorKind::Memory, message))
            }
            _ => Ok(()),
        }
    }

    /// Counts `bytes` against the memory limit until the run ends or they are released.
    #[inline]
    pub fn charge(&self, bytes: usize) -> Result<()> {
        if self.memory_limit.is_some() {
            self.admit(bytes)?;
            self.memory_used.fetch_add(bytes, Relaxed);
        }
        Ok(())
    }

    /// Stops counting `bytes`.
    pub fn release(&self, bytes: usize) {
        // The closure never refuses, so neither does the update.
        _ = self
            .memory_used
            .fetch_update(Relaxed, Relaxed, |used| Some(used.saturating_sub(bytes)));
    }
}

/// `count` zeros, or an error where `vec!` would abort.
pub(crate) fn zeroed<T: Clone + Default>(count: usize) -> Result<Vec<T>> {
    if count.saturating_mul(size_of::<T>()) > 1 << 20 {
        // `vec!` gets untouched zero pages, which `resize` would not, so this only probes.
        Vec::<T>::new().try_reserve_exact(count).map_err(|_| unavailable::<T>(count))?;
    }
    Ok(vec![T::default(); count])
}

pub(crate) fn unavailable<T>(count: usize) -> Error {
    let bytes = size(count.saturating_mul(size_of::<T>()));
    Error::new(ErrorKind::Memory, format!("{bytes} of memory cannot be had"))
}

fn size(bytes: usize) -> String {
    if bytes < 1 << 20 {
        format!("{bytes} bytes")
    } else {
        format!("{} MiB", bytes.div_ceil(1 << 20))
    }
}
