//! Runs work that cannot be interrupted in such a way that the caller still can be.

use std::{
    sync::{
        atomic::{AtomicUsize, Ordering::Relaxed},
        mpsc::{RecvTimeoutError, channel},
    },
    thread,
    time::Duration,
};

use crate::{Error, ErrorKind, Result, env::Env};

/// Work below this many units takes a few milliseconds.
const SHORT: usize = 1 << 24;
const PATIENCE: Duration = Duration::from_millis(5);

static RUNNING: AtomicUsize = AtomicUsize::new(0);

/// A place among the running threads. There are few, so that abandoned work cannot pile up.
struct Seat;

impl Seat {
    fn take() -> Option<Self> {
        let seats = thread::available_parallelism().map_or(1, usize::from) + 1;
        let taken = RUNNING.fetch_update(Relaxed, Relaxed, |n| (n < seats).then_some(n + 1));
        taken.ok().map(|_| Self)
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        RUNNING.fetch_sub(1, Relaxed);
    }
}

/// Runs `task`, which takes about `work` units and must end by itself. A long one gets a thread,
/// which is left to finish alone if the run is stopped.
pub(super) fn stoppable<R: Send + 'static>(
    env: &Env<'_>,
    work: usize,
    task: impl FnOnce() -> R + Send + 'static,
) -> Result<R> {
    env.tick(work)?;
    if work < SHORT {
        return Ok(task());
    }
    let seat = loop {
        match Seat::take() {
            Some(seat) => break seat,
            None => env.poll().map(|()| thread::sleep(PATIENCE))?,
        }
    };
    let failed =
        |why: String| Error::new(ErrorKind::Memory, format!("a worker thread failed: {why}"));
    let (sender, receiver) = channel();
    let worker = move || {
        // Nobody listens if the run was stopped.
        _ = sender.send(task());
        drop(seat);
    };
    thread::Builder::new().spawn(worker).map_err(|why| failed(why.to_string()))?;
    loop {
        match receiver.recv_timeout(PATIENCE) {
            Err(RecvTimeoutError::Timeout) => env.poll()?,
            other => return other.map_err(|why| failed(why.to_string())),
        }
    }
}

/// Fails unless `count` numbers can be had, for a library that allocates them itself.
pub(super) fn make_room(env: &Env<'_>, count: usize) -> Result<()> {
    const TRIFLE: usize = 1 << 12;
    if count > TRIFLE { env.scratch::<f64>(count).map(drop) } else { Ok(()) }
}
