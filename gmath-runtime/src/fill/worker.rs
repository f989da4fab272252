//! One thread of a fill on lanes. It cuts a row into spans, has the kernel compute each, and takes the
//! results to the target, through a planar buffer in the cache if the kernel cannot store them there.
#![allow(unsafe_code)]

use gmath_core::plan::Register;

use super::{
    arrangement::{Arrangement, Delay},
    stencil::{Choice, Feeder},
    table::Table,
    tally::Tally,
    warp::Warper,
};
use crate::{
    Result,
    engine::{Engine, Frame, RowCache, Span, SpanKind},
    env::Env,
    pixels::{Buffer, PixelType, Pixels, RowType, Strip},
    simd::InstructionSet,
};

/// About how many additions a span costs, so that limits are noticed promptly.
const SPAN_COST: usize = 1 << 23;
/// A multiple of every engine's block.
const SPAN_UNIT: usize = 1 << 9;
/// The longest span that stays in the cache while its channels take turns, or its rows are converted.
const CACHED_SPAN: usize = 1 << 11;
/// The same where all rows are bytes. They take less room, and so little time that starting a span shows.
const CACHED_BYTE_SPAN: usize = 8 * CACHED_SPAN;

/// What the threads of a fill on lanes share.
#[derive(Clone, Copy)]
pub struct Work<'a> {
    pub engine: &'a dyn Engine,
    pub set: InstructionSet,
    /// The shape whose rows the kernel is run on.
    pub shape: [usize; 4],
    /// How many channels get results.
    pub stored: usize,
    /// The type that holds the rows of every image that is read.
    source_type: RowType,
    /// The most columns that are computed in one go.
    longest: usize,
    /// Whether results must wait for the other channels of their pixel.
    waits_for_channels: bool,
    pub tally: Option<&'a Tally>,
    /// What runs in place of the kernel.
    stencil: Option<&'a Choice<'a>>,
}

impl<'a> Work<'a> {
    pub fn new(
        engine: &'a dyn Engine,
        set: InstructionSet,
        images: &Arrangement,
        stored: usize,
        delay: Delay,
    ) -> Self {
        let (plan, out) = (engine.plan(), images.out);
        let read = images
            .read(plan)
            .map(|at| &images.list[at])
            .chain(plan.may_skip.then_some(&images.filled));
        let source_type =
            read.clone().map(|image| image.pixel_type().loaded_as()).max().unwrap_or(RowType::F32);
        let is_loaded =
            |image: &Pixels<'_>| image.has_runs_of(image.pixel_type().loaded_as().pixel_type());
        let streams = (out.shape()[3] == 1 || plan.gives_vector)
            && delay != Delay::Channels
            && plan.warp.is_none()
            && out.has_runs_of(out.pixel_type().stored_as().pixel_type())
            && read.clone().all(is_loaded);
        let longest = (SPAN_COST / (plan.cost + 1)).next_multiple_of(SPAN_UNIT).max(SPAN_UNIT);
        let longest = match (source_type, out.pixel_type()) {
            _ if streams => longest,
            _ if plan.warp.is_some() => SPAN_UNIT,
            (RowType::U8, PixelType::U8) => longest.min(CACHED_BYTE_SPAN),
            _ => longest.min(CACHED_SPAN),
        };
        Self {
            engine,
            set,
            shape: out.shape(),
            stored,
            source_type,
            longest,
            waits_for_channels: delay == Delay::Channels,
            tally: None,
            stencil: None,
        }
    }

    /// The same work, with results that pass through a tally if there is one.
    pub fn counted_by(self, tally: Option<&'a Tally>) -> Self {
        let longest = if tally.is_some() { self.longest.min(CACHED_SPAN) } else { self.longest };
        Self { tally, longest, ..self }
    }

    /// The type in which the kernel stores results that are bound for `target`.
    pub fn result_type(&self, target: PixelType) -> RowType {
        self.tally.map_or(target.stored_as(), |tally| tally.row_type)
    }

    /// The type in which results that are bound for `target` wait, once a tally has seen them.
    pub fn waiting_type(&self, target: PixelType) -> PixelType {
        self.stencil
            .filter(|_| self.tally.is_none())
            .map_or(target.stored_as().pixel_type(), Choice::result_type)
    }

    /// Tells the engine what its kernel will run on, if it will run.
    pub fn announce(&self, target: PixelType, env: &Env<'_>) {
        if self.stencil.is_none() {
            let (sources, is_warp) = (self.source_type, self.engine.plan().warp.is_some());
            let results = if is_warp { RowType::F64 } else { self.result_type(target) };
            self.engine.expect_spans(SpanKind { set: self.set, sources, results }, env);
        }
    }

    /// The same work, done by a stencil if there is one.
    pub fn with_stencil(self, stencil: Option<&'a Choice<'a>>) -> Self {
        let longest = stencil.map_or(self.longest, |choice| choice.longest);
        Self { stencil, longest, ..self }
    }

    /// The same work on an image of another shape.
    pub fn with_shape(self, shape: [usize; 4]) -> Self {
        Self { shape, tally: None, ..self }
    }

    /// The y and z of a row that is counted through the slices.
    #[inline]
    pub fn place(&self, row: usize) -> [usize; 2] {
        let height = self.shape[1];
        if row < height { [row, 0] } else { [row % height, row / height] }
    }
}

pub struct Worker<'w, 'a> {
    pub work: &'w Work<'w>,
    table: Option<&'w Table>,
    frame: &'w mut Frame,
    env: &'w mut Env<'a>,
    cache: RowCache,
    feeder: Option<Feeder<'w>>,
    warper: Option<Warper>,
    /// Results on their way to the target.
    staged: Option<Buffer>,
}

impl<'w, 'a> Worker<'w, 'a> {
    pub fn new(
        work: &'w Work<'w>,
        table: Option<&'w Table>,
        frame: &'w mut Frame,
        env: &'w mut Env<'a>,
    ) -> Self {
        let feeder =
            work.stencil.map(|choice| Feeder::new(choice, work.longest.min(work.shape[0])));
        let warp = work.engine.plan().warp.filter(|_| feeder.is_none());
        let warper = warp.map(|warp| Warper::new(warp, work.longest.min(work.shape[0])));
        Self {
            work,
            table,
            frame,
            env,
            cache: RowCache::new(work.set),
            feeder,
            warper,
            staged: None,
        }
    }

    pub fn poll(&self) -> Result<()> {
        self.env.poll()
    }

    /// Computes the row at `[y, z]` into `out`, which stands for its columns from `first` on.
    ///
    /// # Safety
    /// No other thread may use `out`, or write what these pixels read.
    pub unsafe fn row(&mut self, [y, z]: [usize; 2], first: usize, out: Strip<'_>) -> Result<()> {
        let (Work { engine, set, stored, longest, shape, source_type, .. }, width) =
            (*self.work, out.width());
        let (plan, row_type) =
            (engine.plan(), self.work.result_type(out.pixel_type()).pixel_type());
        self.frame.set(Register::Y, y as f64);
        self.frame.set(Register::Z, z as f64);
        // A feeder takes its results to the target itself.
        let is_direct = stored == 0
            || (self.feeder.is_some() && self.work.tally.is_none())
            || (out.pixel_type() == row_type
                && out.plane(0).is_some()
                && self.work.tally.is_none()
                && !self.work.waits_for_channels);
        if !is_direct && self.staged.is_none() {
            self.staged = Some(Buffer::for_rows(row_type, [longest.min(shape[0]), stored], None));
        }
        let mut done = 0;
        while done < width {
            let columns = done..width.min(done + longest);
            let (start, end) = (first + columns.start, first + columns.end);
            let target = out.columns(columns.clone()).channels(0..stored);
            let staged = self
                .staged
                .as_ref()
                .filter(|_| !is_direct)
                .map(|staged| staged.strip(columns.len()));
            let results = staged.unwrap_or(target);
            self.cache.next_span();
            // SAFETY: as the caller promises, and the staged results are this thread's own.
            unsafe {
                if staged.is_some() && plan.may_skip {
                    results.copy_from(&target, set);
                }
                let span = |results| Span::new([start, end], source_type, results, &self.cache);
                if let Some(feeder) = &mut self.feeder {
                    feeder.span([y, z], start, results, self.frame, self.env)?;
                    self.env.tick(columns.len() * stored * (1 + plan.cost / 32))?;
                } else if !self
                    .table
                    .is_some_and(|table| table.apply(&span(results), self.env, [y, z], set))
                {
                    for channel in 0..if plan.gives_vector { 1 } else { shape[3] } {
                        self.frame.set(Register::C, channel as f64);
                        let own = if plan.gives_vector {
                            results
                        } else {
                            results.channels(channel..channel + 1)
                        };
                        let given = self
                            .warper
                            .as_ref()
                            .map_or(own, |warper| warper.coordinates(columns.len()));
                        engine.run_lanes(set, self.frame, self.env, &span(given))?;
                        if let Some(warper) = &self.warper {
                            warper.read(&span(own), [z, channel], self.env, set);
                        }
                        self.env.tick(columns.len().saturating_mul(plan.cost) / 8 + 64)?;
                    }
                }
                if staged.is_some() {
                    self.work.tally.inspect(|tally| tally.add(tally.count(&results, set)));
                    target.copy_from(&results, set);
                }
            }
            done = columns.end;
        }
        Ok(())
    }
}
