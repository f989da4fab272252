//! Threads for a fill in scan order whose pixels meet only near their own column.
//!
//! Each thread takes the next row, and stays far enough behind the row before it. Any two pixels that could
//! touch one value therefore run in scan order, and the result is that of one thread. A row is taken only by
//! a thread that is running, and waits for nothing but an earlier row, so the fill cannot deadlock.

use std::sync::atomic::{
    AtomicUsize,
    Ordering::{Acquire, Relaxed, Release},
};

use gmath_core::plan::{Plan, Prefix, Section, position};

use super::{
    LEAST_THREADED,
    rows::{Bands, aim},
    team,
};
use crate::{
    Result,
    engine::{Engine, Frame, Run},
    env::{Env, Which},
};

/// The bounds on the columns that a thread does before it tells the next how far it is.
const SHORTEST_STEP: usize = 1 << 6;
const LONGEST_STEP: usize = 1 << 9;
/// Each thread needs a copy of the formula's vectors, which a fill on one thread spares the memory limit.
const LARGEST_FRAME: usize = 1 << 18;
/// After so many spins, the thread that is waited for is more likely off its core than at work.
const PATIENCE: usize = 1 << 15;
/// After so many such waits, the machine is taken to be too busy for threads that keep in step.
const MOST_STALLS: usize = 8;

/// How threads share a fill.
pub struct Wave {
    pub threads: usize,
    /// How many columns a row stays behind the one before, and how many it does at once.
    lag: usize,
    step: usize,
}

impl Wave {
    /// `None` unless several threads can share this fill, and would gain.
    pub fn new(run: &Run<'_, '_>, plan: &Plan) -> Option<Self> {
        let (wavefront, env) = (plan.wavefront.as_ref()?, &*run.env);
        let (target, count) = (env.target(Which::Filled), env.image_count());
        let (width, is_eager) = (target.shape()[0], run.settings.is_eager);
        let may_be =
            |index: Option<i64>, at| index.is_none_or(|index| position(index, count) == Some(at));
        let is_written = |at: &usize| {
            plan.written_images.iter().any(|&index| may_be(index, *at))
                || (run.stores && env.position(Which::Filled) == Some(*at))
        };
        // Beyond a narrower image, a boundary would lead a read far back.
        let is_met_nearby = |at: usize| {
            env.target(Which::Listed(at as f64)).shape()[0] >= width
                && !wavefront.far_reads.iter().any(|&index| may_be(index, at))
        };
        let (lag, shortest) = (2 * wavefront.distance, if is_eager { 1 } else { SHORTEST_STEP });
        let threads = run.threads().min(width / (2 * shortest + lag));
        let is_wanted = plan.prefix != Prefix::OneThread
            && !plan.prefix.forces_threads()
            && run.frame.weight(plan) <= LARGEST_FRAME
            && (is_eager || target.count().saturating_mul(plan.cost) >= LEAST_THREADED);
        (is_wanted && threads > 1 && (0..count).filter(is_written).all(is_met_nearby))
            .then(|| Self { threads, lag, step: (width / (2 * threads)).min(LONGEST_STEP) })
    }

    /// Runs the body on the rows that follow the `first` in scan order.
    pub fn run(&self, run: &mut Run<'_, '_>, engine: &dyn Engine, first: usize) -> Result<()> {
        let rows = Bands::of_single_rows(run, engine.plan());
        let count = rows.count() - first;
        engine.expect_pixels(count * rows.width);
        let front = Front {
            wave: self,
            engine,
            rows,
            first,
            marks: (0..=self.threads).map(|_| Mark::default()).collect(),
            stalls: AtomicUsize::new(0),
            working: AtomicUsize::new(0),
        };
        team::run(run, engine, self.threads, count, &|share, frame, env| {
            front.working.fetch_add(1, Relaxed);
            share.each_while(|| !front.retires(), |row| front.row(row, frame, env))
        })
    }
}

/// How many pixels precede the next one of a row, counted from the first row. It has a line of the cache to
/// itself.
#[derive(Default)]
#[repr(align(128))]
struct Mark(AtomicUsize);

/// Lets the next row go on when it is dropped, even after an error or a panic.
struct Ending<'m>(&'m Mark, usize);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_max(self.1, Release);
    }
}

/// The rows that are under way.
struct Front<'f> {
    wave: &'f Wave,
    engine: &'f dyn Engine,
    rows: Bands,
    first: usize,
    /// Rows take these in turn. They end in order, so one more than there are threads is enough.
    marks: Vec<Mark>,
    stalls: AtomicUsize,
    /// How many threads take rows.
    working: AtomicUsize,
}

impl Front<'_> {
    /// Whether this thread should leave the remaining rows to another.
    fn retires(&self) -> bool {
        let leave = |working: usize| (working > 1).then(|| working - 1);
        self.stalls.load(Relaxed) > MOST_STALLS
            && self.working.fetch_update(Relaxed, Relaxed, leave).is_ok()
    }

    fn row(&self, row: usize, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        let (width, mark) = (self.rows.width, &self.marks[row % self.marks.len()]);
        let _ending = Ending(mark, (row + 1) * width);
        let ([y, _], [z, c]) = self.rows.get(self.first + row);
        for done in (0..width).step_by(self.wave.step) {
            let end = width.min(done + self.wave.step);
            if let Some(before) = row.checked_sub(1) {
                self.wait_for(before, width.min(end + self.wave.lag), env)?;
            }
            let columns = if self.rows.is_backward { width - end..width - done } else { done..end };
            aim(frame, [y, z, c], y, columns, self.rows.is_backward);
            self.engine.run(Section::Body, frame, env)?;
            mark.0.store(row * width + end, Release);
        }
        env.tick(width.saturating_mul(self.engine.plan().cost + 16))
    }

    /// Waits until a row has done so many columns.
    fn wait_for(&self, row: usize, columns: usize, env: &Env<'_>) -> Result<()> {
        let (mark, wanted) = (&self.marks[row % self.marks.len()], row * self.rows.width + columns);
        let mut spins = 0;
        while mark.0.load(Acquire) < wanted {
            if spins < PATIENCE {
                spins += 1;
                std::hint::spin_loop();
            } else {
                env.poll()?;
                std::thread::yield_now();
            }
        }
        if spins == PATIENCE {
            self.stalls.fetch_add(1, Relaxed);
        }
        Ok(())
    }
}
