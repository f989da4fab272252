//! The limits of one run: time, cancellation and memory.
//!
//! Nothing interrupts a run from outside. Every loop that may be long polls, and every allocation
//! that may be large is counted before it is made.

use std::{
    ops::{Deref, DerefMut},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use crate::{Error, ErrorKind, Result, clock};

/// How much [`Pool::Code`] may take before it counts, so that a small limit still lets formulas compile.
const FREE_CODE: usize = 16 << 20;
/// A reservation this small is not counted, since threads would contend for the count at each pixel.
const TRIFLE: usize = 4 << 10;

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

/// A time limit that has begun to run. Nothing else reads the monotonic clock.
#[derive(Clone, Copy, Debug)]
pub struct Deadline {
    start: Duration,
    limit: Duration,
}

impl Deadline {
    /// The moment `limit` from now.
    pub fn after(limit: Duration) -> Self {
        Self { start: clock::monotonic(), limit }
    }

    fn check(self) -> Result<()> {
        if clock::monotonic().saturating_sub(self.start) <= self.limit {
            return Ok(());
        }
        let message = format!("the time limit of {} s was reached", self.limit.as_secs_f64());
        Err(Error::new(ErrorKind::Timeout, message))
    }
}

/// What memory is for. Both kinds count against the one limit.
#[derive(Clone, Copy, Debug)]
pub enum Pool {
    /// Vectors, images, variables, output, and what built-ins work in.
    Data,
    /// Compiling, the compiled code, and the registers of the engines.
    Code,
}

/// What the threads of one run consult to know whether they may go on.
#[derive(Debug)]
pub struct Limits<'a> {
    pub(crate) handle: &'a CancelHandle,
    deadline: Option<Deadline>,
    memory_limit: Option<usize>,
    /// For each [`Pool`].
    memory_used: [AtomicUsize; 2],
    /// Whether one thread has failed, so that the others should stop.
    pub(crate) has_failed: AtomicBool,
    /// Whether a tentative fill has found that its pixels depend on each other.
    pub(crate) has_given_up: AtomicBool,
}

impl<'a> Limits<'a> {
    /// Limits that have counted no memory yet.
    #[inline]
    pub fn new(
        handle: &'a CancelHandle,
        deadline: Option<Deadline>,
        memory_limit: Option<usize>,
    ) -> Self {
        Self {
            handle,
            deadline,
            memory_limit,
            memory_used: Default::default(),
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
        self.poll_time()
    }

    #[inline]
    pub(crate) fn poll_time(&self) -> Result<()> {
        self.deadline.map_or(Ok(()), Deadline::check)
    }

    /// Fails if `bytes` more would pass the memory limit.
    fn admit(&self, pool: Pool, bytes: usize) -> Result<()> {
        let Some(limit) = self.memory_limit else { return Ok(()) };
        let total = |[data, code]: [usize; 2]| data.saturating_add(code.saturating_sub(FREE_CODE));
        let used = self.memory_used.each_ref().map(|used| used.load(Relaxed));
        let mut wanted = used;
        wanted[pool as usize] = used[pool as usize].saturating_add(bytes);
        if total(wanted) <= limit {
            return Ok(());
        }
        let reason = match pool {
            Pool::Data => {
                format!("{} are in use, and {} more are needed", size(total(used)), size(bytes))
            }
            Pool::Code => "the formula's code is too large".to_owned(),
        };
        let message = format!("the memory limit of {} would be passed: {reason}", size(limit));
        Err(Error::new(ErrorKind::Memory, message))
    }

    /// Counts `bytes` against the memory limit until the run ends.
    #[inline]
    pub fn charge_to(&self, pool: Pool, bytes: usize) -> Result<()> {
        if self.memory_limit.is_none() {
            return Ok(());
        }
        self.admit(pool, bytes)?;
        self.memory_used[pool as usize].fetch_add(bytes, Relaxed);
        // Another thread may have taken the same room.
        self.admit(pool, 0).inspect_err(|_| self.release_from(pool, bytes))
    }

    /// Stops counting `bytes`.
    pub fn release_from(&self, pool: Pool, bytes: usize) {
        // The closure never refuses, so neither does the update.
        _ = self.memory_used[pool as usize]
            .fetch_update(Relaxed, Relaxed, |used| Some(used.saturating_sub(bytes)));
    }

    /// Counts `bytes` of data against the memory limit until the run ends or they are released.
    #[inline]
    pub fn charge(&self, bytes: usize) -> Result<()> {
        self.charge_to(Pool::Data, bytes)
    }

    /// Stops counting `bytes` of data.
    pub fn release(&self, bytes: usize) {
        self.release_from(Pool::Data, bytes);
    }

    /// A reservation of nothing yet.
    #[inline]
    pub fn reservation(&self, pool: Pool) -> Reservation<'_> {
        Reservation { limits: self, pool, bytes: 0 }
    }

    /// Counts `bytes` against the memory limit for as long as the result lives.
    #[inline]
    pub fn reserve(&self, pool: Pool, bytes: usize) -> Result<Reservation<'_>> {
        let mut reservation = self.reservation(pool);
        reservation.grow_to(bytes).map(|()| reservation)
    }
}

/// Memory that counts against a run's limit, whichever thread has it, until this is dropped.
#[derive(Debug)]
#[must_use]
pub struct Reservation<'w> {
    limits: &'w Limits<'w>,
    pool: Pool,
    bytes: usize,
}

impl<'w> Reservation<'w> {
    /// Makes the reservation at least `bytes`.
    #[inline]
    pub fn grow_to(&mut self, bytes: usize) -> Result<()> {
        if self.limits.memory_limit.is_none() || bytes <= self.bytes {
            return Ok(());
        }
        if bytes <= TRIFLE {
            return self.limits.admit(self.pool, bytes);
        }
        self.limits.charge_to(self.pool, bytes - self.bytes).map(|()| self.bytes = bytes)
    }

    /// Ties the reservation to the value that it is for.
    pub fn holding<T>(self, value: T) -> Counted<'w, T> {
        Counted { value, _reservation: self }
    }
}

impl Drop for Reservation<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.bytes > 0 {
            self.limits.release_from(self.pool, self.bytes);
        }
    }
}

/// A value whose memory counts against a run's limit while it lives.
#[derive(Debug)]
pub struct Counted<'w, T> {
    value: T,
    _reservation: Reservation<'w>,
}

impl<T> Counted<'_, T> {
    /// The value, which no longer counts.
    pub fn into_inner(self) -> T {
        self.value
    }
}

impl<T> Deref for Counted<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for Counted<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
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
