//! A fill on lanes. Reads must see the image as it was, so results go straight to the image only if
//! each pixel reads just itself. If it reads nearby rows they wait until those are done, and
//! otherwise they go to a second image.

use std::{
    ops::Range,
    sync::{Mutex, PoisonError},
};

use gmath_core::{
    lanes::Sample,
    plan::{RESULT_ARRAY, Reach, Register, Section, Sweep},
};

use super::{table::Table, team, tiles::Tiles};
use crate::{
    Image, Result, buffers,
    engine::{Engine, Frame, Run, Stretch},
    env::{Env, Which},
    pixels::Pixels,
    simd::InstructionSet,
};

/// About how many additions a stretch of a row costs, so that limits are noticed promptly.
const STRETCH_COST: usize = 1 << 23;
/// A multiple of every engine's block.
const STRETCH_UNIT: usize = 1 << 9;

/// What the threads of a fill on lanes share.
pub struct Work<'a> {
    pub engine: &'a dyn Engine,
    pub set: InstructionSet,
    pub shape: [usize; 4],
    /// How many channels get results.
    pub stored: usize,
    /// The most columns that are computed in one go.
    pub longest: usize,
}

/// The results of a row, channel after channel, that cannot go to the image yet.
struct Waiting {
    row: usize,
    samples: Vec<Sample>,
}

pub fn run(
    run: &mut Run<'_, '_>,
    engine: &dyn Engine,
    set: InstructionSet,
    threads: usize,
) -> Result<()> {
    let plan = engine.plan();
    team::shared_section(run, engine, threads, Section::BeginThread)?;
    let shape @ [width, height, depth, channels] = run.env.target(Which::Associated).shape();
    let stored = match (run.stores, plan.gives_vector) {
        (false, _) => 0,
        (true, false) => channels,
        (true, true) => channels.min(run.frame.arrays[RESULT_ARRAY].len()),
    };
    let longest = (STRETCH_COST / (plan.cost + 1)).next_multiple_of(STRETCH_UNIT).max(STRETCH_UNIT);
    let reach = match plan.source_reach {
        _ if !run.stores => Reach::Nowhere,
        _ if plan.is_tentative => Reach::Anywhere,
        reach => reach,
    };
    let tiles = Tiles::new(plan, shape, reach, threads);
    let (reach, plane) = (tiles.reach, width * height * depth);
    let work = Work { engine, set, shape: tiles.shape, stored, longest };
    run.frame.set(Register::EndColumn, width as f64);
    let table = Table::new(run, &work)?;

    let mut second =
        if reach == Reach::Anywhere { buffers::fresh(plane * channels)? } else { Vec::new() };
    let second_view = Pixels::of_slice(shape, &mut second);
    let first_unwritten = if plan.may_skip { 0 } else { stored * plane };
    if reach == Reach::Anywhere {
        let image = run.env.target(Which::Associated).samples();
        buffers::copy(&image[first_unwritten..], &second_view.samples()[first_unwritten..]);
    }

    let edges = Mutex::new(Vec::new());
    team::run(run, engine, threads, tiles.count(), &|share, frame, env| {
        let source = env.target(Which::Associated);
        let mut env = env.fork((plan.sweep == Sweep::Any).then(|| source.reshaped(work.shape)));
        let (image, mut spare) = (source.samples(), Vec::new());
        let out = if reach == Reach::Anywhere { second_view.samples() } else { image };
        share.each(|at| {
            let tile = tiles.get(at);
            if let Reach::Rows(reach) = reach {
                let held = work.band_in_place(
                    frame,
                    &mut env,
                    tile.rows,
                    reach.into(),
                    image,
                    &mut spare,
                )?;
                edges.lock().unwrap_or_else(PoisonError::into_inner).extend(held);
            } else {
                for (row, columns) in tiles.strips(tile) {
                    let out = &out[row * work.shape[0]..];
                    if !table.as_ref().is_some_and(|table| table.apply(&work, &columns, out, plane))
                    {
                        work.row(frame, &mut env, row, columns, out, plane)?;
                    }
                }
                env.poll()?;
            }
            Ok(())
        })
    })?;

    let image = run.env.target(Which::Associated).samples();
    edges
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner)
        .iter()
        .for_each(|waiting| work.commit(waiting, image));
    if reach == Reach::Anywhere {
        let filled = Image::from_planar(shape, second)?;
        run.env.with_list(|list| {
            list.last_mut()
                .into_iter()
                .zip([filled])
                .for_each(|(image, filled)| image.replace_pixels(filled));
            Ok(())
        })?;
    }
    team::shared_section(run, engine, threads, Section::EndThread)
}

impl Work<'_> {
    /// Computes all channels of some columns of a row, counted through the slices, into `out`.
    pub fn row(
        &self,
        frame: &mut Frame,
        env: &mut Env<'_>,
        row: usize,
        columns: Range<usize>,
        out: &[Sample],
        channel_step: usize,
    ) -> Result<()> {
        let ([_, height, _, channels], plan) = (self.shape, self.engine.plan());
        let (y, z) = if row < height { (row, 0) } else { (row % height, row / height) };
        frame.set(Register::Y, y as f64);
        frame.set(Register::Z, z as f64);
        let (passes, stored) =
            if plan.gives_vector { (1, self.stored) } else { (channels, self.stored.min(1)) };
        for channel in 0..passes {
            frame.set(Register::C, channel as f64);
            let out = out.get(channel * channel_step..).unwrap_or_default();
            let mut start = columns.start;
            while start < columns.end {
                let end = columns.end.min(start + self.longest);
                self.engine.run_lanes(
                    self.set,
                    frame,
                    env,
                    &Stretch { start, end, out, channel_step, channels: stored },
                )?;
                env.tick((end - start).saturating_mul(plan.cost) / 8 + 64)?;
                start = end;
            }
        }
        Ok(())
    }

    /// Fills a band whose pixels read `reach` rows away. Gives the rows at its edges, which other
    /// bands may still read.
    fn band_in_place(
        &self,
        frame: &mut Frame,
        env: &mut Env<'_>,
        rows: Range<usize>,
        reach: usize,
        image: &[Sample],
        spare: &mut Vec<Vec<Sample>>,
    ) -> Result<Vec<Waiting>> {
        let width = self.shape[0];
        let mut waiting: Vec<Waiting> = Vec::with_capacity(2 * reach + 1);
        for row in rows {
            let samples = spare.pop().unwrap_or_else(|| {
                std::iter::repeat_with(Sample::default).take(width * self.stored).collect()
            });
            let results = Waiting { row, samples };
            if self.engine.plan().may_skip {
                self.places(&results, image).for_each(|(kept, old)| buffers::copy(old, kept));
            }
            self.row(frame, env, row, 0..width, &results.samples, width)?;
            waiting.push(results);
            if waiting.len() > 2 * reach {
                let unneeded = waiting.remove(reach);
                self.commit(&unneeded, image);
                spare.push(unneeded.samples);
            }
        }
        Ok(waiting)
    }

    /// Each channel of a waiting row, and where it belongs in the image.
    fn places<'s>(
        &self,
        waiting: &'s Waiting,
        image: &'s [Sample],
    ) -> impl Iterator<Item = (&'s [Sample], &'s [Sample])> {
        let [width, height, depth, _] = self.shape;
        let places = image[waiting.row * width..].chunks(width * height * depth);
        waiting.samples.chunks(width).zip(places)
    }

    fn commit(&self, waiting: &Waiting, image: &[Sample]) {
        self.places(waiting, image).for_each(|(results, place)| buffers::copy(results, place));
    }
}
