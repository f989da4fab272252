//! Overlaps the rows of a fill in scan order whose pixels meet only near their own column.
//!
//! Each thread takes the next *band*, which is one row or two, and each row stays far enough behind the one
//! before it. Any two pixels that could touch one value therefore run in scan order, and the result is that of
//! one row after another. A band is taken only by a thread that is running, and waits for nothing but an
//! earlier band, so the fill cannot deadlock.

use std::{
    ops::Range,
    sync::atomic::{
        AtomicUsize,
        Ordering::{Acquire, Relaxed, Release},
    },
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
    /// How many columns a band stays behind the one before, and the most and the least that it does at once.
    lag: usize,
    step: usize,
    shortest: usize,
    /// If a band has two rows, how many columns the second is behind the first.
    skew: Option<usize>,
}

impl Wave {
    /// `None` unless the rows of this fill can overlap, and would gain.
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
        let skew = wavefront.skew.filter(|&skew| width >= skew + shortest);
        let may_share = plan.prefix != Prefix::OneThread && run.frame.weight(plan) <= LARGEST_FRAME;
        let room = if may_share { width / (2 * shortest + lag + skew.unwrap_or(0)) } else { 1 };
        let threads = run.threads().min(room).max(1);
        let step = if threads == 1 { width } else { (width / (2 * threads)).min(LONGEST_STEP) };
        let is_wanted = (threads > 1 || skew.is_some())
            && !plan.prefix.forces_threads()
            && (is_eager || target.count().saturating_mul(plan.cost) >= LEAST_THREADED);
        (is_wanted && (0..count).filter(is_written).all(is_met_nearby)).then_some(Self {
            threads,
            lag,
            step,
            shortest,
            skew,
        })
    }

    /// How many rows a band has. The last may have fewer.
    fn rows(&self) -> usize {
        1 + usize::from(self.skew.is_some())
    }

    /// Runs the body on the rows that follow the `first` in scan order.
    pub fn run(&self, run: &mut Run<'_, '_>, engine: &dyn Engine, first: usize) -> Result<()> {
        let rows = Bands::of_single_rows(run, engine.plan());
        let count = (rows.count() - first).div_ceil(self.rows());
        engine.expect_pixels(count * self.skew.map_or(rows.width, |skew| 2 * skew));
        self.skew.into_iter().for_each(|skew| engine.expect_pairs(count * (rows.width - skew)));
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
            share.each_while(|| !front.retires(), |band| front.band(band, frame, env))
        })
    }
}

/// How many columns a band's last row has done, plus the width for each band before it. It has a line of the cache to
/// itself.
#[derive(Default)]
#[repr(align(128))]
struct Mark(AtomicUsize);

/// Lets the next band go on when it is dropped, even after an error or a panic.
struct Ending<'m>(&'m Mark, usize);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_max(self.1, Release);
    }
}

/// The bands that are under way.
struct Front<'f> {
    wave: &'f Wave,
    engine: &'f dyn Engine,
    rows: Bands,
    first: usize,
    /// Bands take these in turn. They end in order, so one more than there are threads is enough.
    marks: Vec<Mark>,
    stalls: AtomicUsize,
    /// How many threads take bands.
    working: AtomicUsize,
}

impl Front<'_> {
    /// Whether this thread should leave the remaining bands to another.
    fn retires(&self) -> bool {
        let leave = |working: usize| (working > 1).then(|| working - 1);
        self.stalls.load(Relaxed) > MOST_STALLS
            && self.working.fetch_update(Relaxed, Relaxed, leave).is_ok()
    }

    /// Does a band, as far as the one before it allows at each moment.
    fn band(&self, band: usize, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        let Wave { lag, step, shortest, .. } = *self.wave;
        let (width, mark) = (self.rows.width, &self.marks[band % self.marks.len()]);
        let _ending = Ending(mark, (band + 1) * width);
        let row = self.first + band * self.wave.rows();
        let skew = self.wave.skew.filter(|_| row + 1 < self.rows.count());
        let mut done = 0;
        while done < width {
            let free = match band.checked_sub(1) {
                Some(before) => self.wait_for(before, width.min(done + shortest + lag), env)?,
                None => width,
            };
            let end = (done + step).min(if free < width { free - lag } else { width });
            match skew {
                Some(skew) => self.pair(row, done..end, skew, frame, env)?,
                None => self.single(row, done..end, frame, env)?,
            }
            mark.0.store(band * width + end.saturating_sub(skew.unwrap_or(0)), Release);
            done = end;
        }
        if let Some(skew) = skew {
            self.single(row + 1, width.saturating_sub(skew)..width, frame, env)?;
        }
        env.tick((width * self.wave.rows()).saturating_mul(self.engine.plan().cost + 16))
    }

    /// Sets the registers for some pixels of a row. Both count in scan order.
    fn aim(&self, row: usize, Range { start, end }: Range<usize>, frame: &mut Frame) {
        let (([y, _], [z, c]), width) = (self.rows.get(row), self.rows.width);
        let columns = if self.rows.is_backward { width - end..width - start } else { start..end };
        aim(frame, [y, z, c], y, columns, self.rows.is_backward);
    }

    fn single(
        &self,
        row: usize,
        columns: Range<usize>,
        frame: &mut Frame,
        env: &mut Env<'_>,
    ) -> Result<()> {
        if columns.is_empty() {
            return Ok(());
        }
        self.aim(row, columns, frame);
        self.engine.run(Section::Body, frame, env)
    }

    /// Does some pixels of a row, and those of the next row that are `skew` columns behind them.
    fn pair(
        &self,
        row: usize,
        Range { start, end }: Range<usize>,
        skew: usize,
        frame: &mut Frame,
        env: &mut Env<'_>,
    ) -> Result<()> {
        let joined = skew.clamp(start, end);
        self.single(row, start..joined, frame, env)?;
        if joined == end {
            return Ok(());
        }
        if self.rows.get(row).1 != self.rows.get(row + 1).1 {
            // The next row is in another plane.
            self.single(row, joined..end, frame, env)?;
            return self.single(row + 1, joined - skew..end - skew, frame, env);
        }
        self.aim(row, joined..end, frame);
        self.engine.run_pair(frame, env)
    }

    /// Waits until a band has done so many columns, and gives how many it has done by then.
    fn wait_for(&self, band: usize, columns: usize, env: &Env<'_>) -> Result<usize> {
        let (mark, start) = (&self.marks[band % self.marks.len()], band * self.rows.width);
        let mut spins = 0;
        loop {
            let reached = mark.0.load(Acquire);
            if reached >= start + columns {
                if spins == PATIENCE {
                    self.stalls.fetch_add(1, Relaxed);
                }
                return Ok(reached - start);
            }
            if spins < PATIENCE {
                spins += 1;
                std::hint::spin_loop();
            } else {
                env.poll()?;
                std::thread::yield_now();
            }
        }
    }
}
