//! The threads of one fill.
//!
//! A thread that waits inside rayon takes up other jobs, and the application's functions and host may
//! use rayon inside `critical()`. A share that started there would wait for a lock that its own thread
//! holds. So a share never starts on top of another: it is left to the fill's first thread. Nor does
//! it start while `critical()` stays taken, as its thread may be inside a job that the holder waits for.

use std::{
    cell::Cell,
    hint::spin_loop,
    ops::Range,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use gmath_core::plan::{Register, Section};

use crate::{
    CancelHandle, Result,
    engine::{Engine, Frame, Run},
    env::Env,
};

thread_local!(static HAS_SHARE: Cell<bool> = const { Cell::new(false) });

/// How often a share looks whether `critical()` is free, before it is left to the first thread.
const MOST_LOOKS: usize = 1 << 12;

/// Whether a share may start here. If `critical()` is free even once, no job below it on this thread
/// can be one that a holder has started.
fn may_start(env: &Env<'_>) -> bool {
    let is_free = |_| {
        let is_taken = env.shared().critical.load(Relaxed);
        if is_taken {
            std::thread::yield_now();
        }
        !is_taken
    };
    !HAS_SHARE.get() && (0..MOST_LOOKS).any(is_free)
}

/// Marks this thread as working on a share, until it is dropped.
struct Occupied {
    was_occupied: bool,
}

impl Occupied {
    fn new() -> Self {
        Self { was_occupied: HAS_SHARE.replace(true) }
    }
}

impl Drop for Occupied {
    fn drop(&mut self) {
        HAS_SHARE.set(self.was_occupied);
    }
}

/// The parts of a fill that fall to one thread.
pub struct Share<'a> {
    parts: Range<usize>,
    /// The first of them that no thread has taken, if all threads draw on the same parts.
    next: Option<&'a AtomicUsize>,
    progress: &'a CancelHandle,
}

impl Share<'_> {
    /// Does each part, given its number.
    pub fn each(self, work: impl FnMut(usize) -> Result<()>) -> Result<()> {
        self.each_while(|| true, work)
    }

    /// As [`Share::each`], but takes no further part once `goes_on` fails.
    pub fn each_while(
        mut self,
        goes_on: impl Fn() -> bool,
        mut work: impl FnMut(usize) -> Result<()>,
    ) -> Result<()> {
        while goes_on()
            && let Some(part) = match self.next {
                Some(next) => {
                    Some(next.fetch_add(1, Relaxed)).filter(|part| self.parts.contains(part))
                }
                None => self.parts.next(),
            }
        {
            work(part)?;
            self.progress.finish_part();
        }
        Ok(())
    }
}

/// Runs `work` on `threads` threads, each with its share of `parts` and a frame of its own, between
/// `begin_t()` and `end_t()`. Threads that the formula did not ask for share one run of those two.
pub fn run(
    run: &mut Run<'_, '_>,
    engine: &dyn Engine,
    threads: usize,
    parts: usize,
    work: &(dyn Fn(Share<'_>, &mut Frame, &mut Env<'_>) -> Result<()> + Sync),
) -> Result<()> {
    let is_forced = engine.plan().prefix.forces_threads() && threads > 1;
    let (progress, next) = (run.env.limits().handle, AtomicUsize::new(0));
    progress.expect_parts(parts);
    let whole = |thread: usize, frame: &mut Frame, env: &mut Env<'_>| {
        if is_forced {
            frame.set(Register::Thread, thread as f64);
            engine.run(Section::BeginThread, frame, env)?;
        }
        // Threads that can be told apart get fixed shares, so that a merge gives one result.
        let (parts, next) = if is_forced || threads == 1 {
            (parts * thread / threads..parts * (thread + 1) / threads, None)
        } else {
            (0..parts, Some(&next))
        };
        work(Share { parts, next, progress }, frame, env)?;
        if is_forced { engine.run(Section::EndThread, frame, env) } else { Ok(()) }
    };
    if threads == 1 {
        return whole(0, run.frame, run.env);
    }
    let env = &*run.env;
    let mut frames = (1..threads)
        .map(|_| run.frame.duplicate(engine.plan(), env))
        .collect::<Result<Vec<_>>>()?;
    let failure = Mutex::new(None);
    let guarded = |thread, frame: &mut Frame, mut env: Env<'_>| {
        let _occupied = Occupied::new();
        if let Err(error) = whole(thread, frame, &mut env) {
            failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
            env.limits().has_failed.store(true, Relaxed);
        }
    };
    let (left_over, busy) = (Mutex::new(Vec::new()), AtomicUsize::new(frames.len()));
    rayon::in_place_scope(|scope| {
        for (thread, frame) in frames.iter_mut().enumerate() {
            let (guarded, left_over, busy, env) = (&guarded, &left_over, &busy, env.fork());
            scope.spawn(move |_| {
                match may_start(&env) {
                    true => guarded(thread + 1, frame, env),
                    false => left_over.lock().unwrap_or_else(PoisonError::into_inner).push(thread),
                }
                busy.fetch_sub(1, Relaxed);
            });
        }
        guarded(0, run.frame, env.fork());
        linger(&busy);
    });
    for thread in left_over.into_inner().unwrap_or_else(PoisonError::into_inner) {
        guarded(thread + 1, &mut frames[thread], env.fork());
    }
    if is_forced {
        run.env.peers = frames.into_iter().map(Frame::into_peer).collect();
    }
    failure.into_inner().unwrap_or_else(PoisonError::into_inner).map_or(Ok(()), Err)
}

/// Spins for some tens of microseconds at most, while other threads are `busy`. Their last parts are short,
/// and a thread outside rayon's pool that slept meanwhile would take longer than that to wake.
fn linger(busy: &AtomicUsize) {
    const MOST_SPINS: usize = 1 << 11;
    /// Rayon learns of a job's end a moment after the count does.
    const LAST_SPINS: usize = 1 << 4;
    if rayon::current_thread_index().is_none() {
        (0..MOST_SPINS).take_while(|_| busy.load(Relaxed) > 0).for_each(|_| spin_loop());
        (0..LAST_SPINS).for_each(|_| spin_loop());
    }
}

/// Runs `begin_t()` or `end_t()` on the first thread, unless [`run`] does so on each.
pub fn shared_section(
    run: &mut Run<'_, '_>,
    engine: &dyn Engine,
    threads: usize,
    section: Section,
) -> Result<()> {
    if engine.plan().prefix.forces_threads() && threads > 1 {
        Ok(())
    } else {
        engine.run(section, run.frame, run.env)
    }
}
