//! Runs a program at each pixel: on lanes and threads where that cannot show, else in scan order.
//!
//! The compiler orders the candidates, and a back end builds them. This module takes the first that suits
//! the images, and gives it a [`Schedule`]. Unless the formula asks for threads, every schedule gives the
//! same pixels.

mod arrangement;
mod blocks;
mod list;
mod lookahead;
mod prepared;
mod rows;
mod short_table;
mod stencil;
mod table;
mod tally;
mod team;
mod tiles;
mod warp;
mod wavefront;
mod worker;

use std::sync::atomic::Ordering::Relaxed;

use gmath_core::plan::{Plan, Prefix, Section, Sweep, position};

pub(crate) use self::tally::Tally;
use crate::{
    Error, ErrorKind, Result,
    engine::{Engine, Reason, Run, Schedule},
    env::Which,
};

/// Fills that cost fewer additions than these are not worth waking threads for.
const LEAST_THREADED_ON_LANES: usize = 1 << 20;
const LEAST_THREADED: usize = 1 << 17;
/// The most threads that a fill is split among, whatever is asked for.
const MOST_THREADS: usize = 1 << 10;

impl Run<'_, '_> {
    /// Runs the first of `candidates` that suits the images, at each pixel of the image to be filled. If
    /// that one is tentative and gives up, the next has its chance.
    pub fn fill(
        &mut self,
        mut candidates: &mut dyn Iterator<Item = Result<&dyn Engine>>,
        inputs: &[f64],
    ) -> Result<()> {
        loop {
            let (engine, schedule) = self.choose(&mut candidates, inputs)?;
            if self.try_fill(engine, schedule)? {
                return Ok(());
            }
        }
    }

    /// Binds the first of `candidates` that suits the images, and tells how it would run.
    pub fn choose<'e, E: Engine + ?Sized>(
        &mut self,
        candidates: impl Iterator<Item = Result<&'e E>>,
        inputs: &[f64],
    ) -> Result<(&'e E, Schedule)> {
        for engine in candidates {
            let engine = engine?;
            let plan = engine.plan();
            if !self.suits(plan) || !engine.assumptions_hold(self.env) {
                continue;
            }
            let is_forced = plan.prefix.forces_threads() && !plan.reallocates;
            self.bind(engine, inputs, if is_forced { self.threads() } else { 1 })?;
            let schedule = self.schedule(plan, engine.has_lanes());
            if schedule.lanes.is_some() || engine.has_scalar_body() {
                return Ok((engine, schedule));
            }
            self.env.limits().release(self.frame.weight(plan));
        }
        Err(Error::internal("none of the ways to run the fill suits the images"))
    }

    /// Whether the image to be filled has the shape that a plan was made for.
    fn suits(&self, plan: &Plan) -> bool {
        let [least, most] = plan.target_channels;
        (least..=most).contains(&self.env.target(Which::Filled).shape()[3])
            && (plan.sweep != Sweep::Slices || self.is_narrow())
            && !self.has_given_up(plan)
    }

    fn has_given_up(&self, plan: &Plan) -> bool {
        plan.is_tentative && self.env.limits().has_given_up.load(Relaxed)
    }

    /// Runs an engine that is bound. Gives false, having changed nothing, if it is tentative and gives up.
    fn try_fill(&mut self, engine: &dyn Engine, schedule: Schedule) -> Result<bool> {
        let (plan, limits) = (engine.plan(), self.env.limits());
        engine.run(Section::Begin, self.frame, self.env)?;

        // `begin()` may have changed the images.
        let schedule = Schedule {
            lanes: self.schedule(plan, engine.has_lanes()).lanes.and(schedule.lanes),
            ..schedule
        };
        let result = match schedule.lanes {
            Some(set) => blocks::run(self, engine, set, schedule.threads),
            None if engine.has_scalar_body() => rows::run(self, engine, schedule.threads),
            None => {
                Err(Error::new(ErrorKind::Image, "`begin()` changed which image is being filled"))
            }
        };
        limits.handle.expect_parts(0);
        if self.has_given_up(plan) {
            limits.has_failed.store(false, Relaxed);
            limits.release(schedule.threads * self.frame.weight(plan));
            return Ok(false);
        }
        let result = result.and_then(|()| engine.run(Section::End, self.frame, self.env));
        self.env.drop_snapshot();
        result.map(|()| true)
    }

    /// Whether the image to be filled calls for lanes that run on from row to row.
    pub fn is_narrow(&self) -> bool {
        tiles::is_narrow(self.env.target(Which::Filled))
    }

    /// The lanes and threads of a fill in scan order, if it gets more than its schedule says. Before `begin()`
    /// has run, that can only be a forecast: it spoils the frame, and takes counts to start from 0.
    pub fn ahead(&mut self, engine: &dyn Engine, schedule: Schedule) -> Option<Schedule> {
        self.frame.vars.fill(0.0);
        self.frame.arrays.iter_mut().for_each(|array| array.fill(0.0));
        if schedule.lanes.is_some() {
            return None;
        }
        let (lanes, threads) = match lookahead::Outlook::new(self, engine, schedule.threads) {
            Some(outlook) => (Some(outlook.set), outlook.threads),
            None => {
                let wave = wavefront::Wave::new(self, engine.plan());
                (None, wave.filter(|wave| wave.threads > 1)?.threads)
            }
        };
        Some(Schedule { lanes, threads, ..schedule })
    }

    /// Whether a fill that follows this schedule needs a copy of the image that it fills.
    pub fn makes_copy(&self, engine: &dyn Engine, schedule: Schedule) -> bool {
        match schedule.lanes {
            Some(_) => blocks::makes_copy(self, engine, schedule.threads),
            None => rows::needs_snapshot(self, engine.plan()),
        }
    }

    /// How a program that is bound runs on these images.
    fn schedule(&self, plan: &Plan, has_lanes: bool) -> Schedule {
        let images = self.env.image_count();
        let is_filled = |index: i64| position(index, images) == images.checked_sub(1);
        let is_recurrence =
            self.stores && self.env.fills_in_place() && plan.is_recurrence(is_filled);
        let is_unordered = plan.independent && !is_recurrence;
        let has_long_vectors = plan.has_long_vectors(|array| self.frame.arrays[array].len());
        let lanes = self
            .settings
            .instruction_set
            .filter(|_| is_unordered && !has_long_vectors && has_lanes);

        let [width, height, depth, channels] = self.env.target(Which::Filled).shape();
        let work = (width * height * depth * if plan.gives_vector { 1 } else { channels })
            .saturating_mul(plan.cost.max(1));
        let is_small = !self.settings.is_eager
            && work < if lanes.is_some() { LEAST_THREADED_ON_LANES } else { LEAST_THREADED };
        let is_threaded = match plan.prefix {
            Prefix::OneThread => false,
            prefix if prefix.forces_threads() => !plan.reallocates,
            _ => is_unordered && !is_small,
        };
        let threads = if is_threaded { self.threads() } else { 1 };
        let reasons = [
            (is_recurrence, Reason::Recurrence),
            (has_long_vectors, Reason::LongVectors),
            (is_small, Reason::Small),
        ];
        Schedule {
            lanes,
            threads,
            reason: reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason)),
        }
    }

    fn threads(&self) -> usize {
        match self.settings.threads {
            0 => rayon::current_num_threads(),
            threads => threads.min(MOST_THREADS),
        }
    }
}
