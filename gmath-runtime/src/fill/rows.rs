//! A fill that takes one pixel at a time, and writes straight to the image.

use std::ops::Range;

use gmath_core::plan::{Plan, Prefix, Reach, Register, Section};

use super::{
    lookahead::{self, Outlook},
    team,
    wavefront::Wave,
};
use crate::{
    Result,
    engine::{Engine, Frame, Run},
    env::Which,
};

/// How many pixels of short rows the body is given at once.
const BAND_PIXELS: usize = 256;

/// Whether reads must be kept from seeing the associated image change.
pub fn needs_snapshot(run: &Run<'_, '_>, plan: &Plan) -> bool {
    let is_associated = |index: i64| {
        run.env.position(Which::Listed(index as f64)) == run.env.position(Which::Associated)
    };
    let is_written = plan.written_images.iter().any(|index| index.is_none_or(is_associated));
    let could_see_changes = match plan.source_reach {
        Reach::Nowhere => false,
        Reach::OwnPixel => is_written,
        _ => is_written || run.stores,
    };
    let may_change = run.env.target(Which::Associated).is_writable();
    could_see_changes && may_change && !plan.prefix.is_in_place()
}

/// The rows of the image to be filled, in scan order, a few at a time.
pub struct Bands {
    pub width: usize,
    height: usize,
    depth: usize,
    /// How many channels the body runs on.
    pub channels: usize,
    /// How many rows a band has.
    rows: usize,
    pub is_backward: bool,
}

impl Bands {
    pub fn new(run: &Run<'_, '_>, plan: &Plan, threads: usize) -> Self {
        let [width, height, depth, channels] = run.env.target(Which::Filled).shape();
        // Each thread should get a band.
        let rows = (BAND_PIXELS / width.max(1)).min(height / threads).max(1);
        let channels = if plan.gives_vector { 1 } else { channels };
        Self { width, height, depth, channels, rows, is_backward: plan.prefix == Prefix::Backward }
    }

    pub fn of_single_rows(run: &Run<'_, '_>, plan: &Plan) -> Self {
        Self { rows: 1, ..Self::new(run, plan, 1) }
    }

    pub fn count(&self) -> usize {
        self.height.div_ceil(self.rows) * self.depth * self.channels
    }

    /// The first and the last y of a band, and its z and c.
    pub fn get(&self, at: usize) -> ([usize; 2], [usize; 2]) {
        let (at, in_plane) = (
            if self.is_backward { self.count() - 1 - at } else { at },
            self.height.div_ceil(self.rows),
        );
        let (plane, top) = (at / in_plane, at % in_plane * self.rows);
        let bottom = self.height.min(top + self.rows) - 1;
        (
            if self.is_backward { [bottom, top] } else { [top, bottom] },
            [plane % self.depth, plane / self.depth],
        )
    }
}

/// Sets the registers for a run of the body over some columns, from the row at `[y, z, c]` to `last_row`.
pub fn aim(
    frame: &mut Frame,
    [y, z, c]: [usize; 3],
    last_row: usize,
    columns: Range<usize>,
    is_backward: bool,
) {
    let (start, end) = (columns.start as f64, columns.end as f64);
    let (first, end) = if is_backward { (end - 1.0, start - 1.0) } else { (start, end) };
    for (register, value) in [
        (Register::Y, y as f64),
        (Register::LastRow, last_row as f64),
        (Register::Z, z as f64),
        (Register::C, c as f64),
        (Register::Column, first),
        (Register::EndColumn, end),
    ] {
        frame.set(register, value);
    }
}

pub fn run(run: &mut Run<'_, '_>, engine: &dyn Engine, threads: usize) -> Result<()> {
    let plan = engine.plan();
    team::shared_section(run, engine, threads, Section::BeginThread)?;
    if needs_snapshot(run, plan) {
        run.env.take_snapshot()?;
    }
    run.frame.set(Register::Storing, u8::from(run.stores).into());
    let wave = (threads == 1).then(|| Wave::new(run, plan)).flatten();
    match (Outlook::new(run, engine, threads), wave) {
        (Some(outlook), wave) => {
            if let (Some(rows), Some(wave)) =
                (lookahead::run(run, engine, &outlook, wave.is_some())?, wave)
            {
                wave.run(run, engine, rows)?;
            }
        }
        (None, Some(wave)) => wave.run(run, engine, 0)?,
        (None, None) => scan(run, engine, threads)?,
    }
    run.env.drop_snapshot();
    team::shared_section(run, engine, threads, Section::EndThread)
}

fn scan(run: &mut Run<'_, '_>, engine: &dyn Engine, threads: usize) -> Result<()> {
    let bands = Bands::new(run, engine.plan(), threads);
    engine.expect_pixels(bands.width * bands.height * bands.depth * bands.channels);
    team::run(run, engine, threads, bands.count(), &|share, frame, env| {
        share.each(|at| {
            let ([y, last], [z, c]) = bands.get(at);
            aim(frame, [y, z, c], last, 0..bands.width, bands.is_backward);
            engine.run(Section::Body, frame, env)?;
            env.tick((bands.width * bands.rows).saturating_mul(engine.plan().cost + 16))
        })
    })
}
