//! Runs a program at each pixel: on lanes and threads where that cannot show, else in scan order.

mod arrangement;
mod blocks;
mod rows;
mod table;
mod tally;
mod team;
mod tiles;
mod worker;

use std::sync::atomic::Ordering::Relaxed;

use gmath_core::plan::{MOST_LANE_COMPONENTS, Plan, Prefix, Reach, Section};

pub(crate) use self::tally::Tally;
use crate::{
    Result,
    engine::{Engine, Reason, Run, Schedule},
    env::{Which, position},
};

/// Fills that cost fewer additions than these are not worth waking threads for.
const LEAST_THREADED_ON_LANES: usize = 1 << 20;
const LEAST_THREADED: usize = 1 << 17;
/// The most threads that a fill is split among, whatever is asked for.
const MOST_THREADS: usize = 1 << 10;

impl Run<'_, '_> {
    /// Runs at each pixel of the image to be filled. Gives false, having changed nothing, if the engine lacks
    /// the kind of body that these images call for, or is tentative and gives up.
    pub fn pixels(&mut self, engine: &dyn Engine, inputs: &[f64]) -> Result<bool> {
        let [least, most] = engine.plan().target_channels;
        if !(least..=most).contains(&self.env.target(Which::Filled).shape()[3]) {
            return Ok(false);
        }
        let schedule = self.schedule_of(engine, inputs)?;
        let (plan, limits) = (engine.plan(), self.env.limits());
        let has_given_up = || plan.is_tentative && limits.has_given_up.load(Relaxed);
        if has_given_up() || (schedule.lanes.is_none() && !engine.has_scalar_body()) {
            limits.release(self.frame.weight(plan));
            return Ok(false);
        }
        engine.run(Section::Begin, self.frame, self.env)?;

        // `begin()` may have changed the images.
        let schedule =
            Schedule { lanes: self.schedule(engine).lanes.and(schedule.lanes), ..schedule };
        let result = match schedule.lanes {
            Some(set) => blocks::run(self, engine, set, schedule.threads),
            None if engine.has_scalar_body() => rows::run(self, engine, schedule.threads),
            None => Err(crate::Error::new(
                crate::ErrorKind::Image,
                "`begin()` changed which image is being filled",
            )),
        };
        limits.handle.expect_parts(0);
        if has_given_up() {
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

    /// Whether a fill that follows this schedule needs a copy of the image that it fills.
    pub fn makes_copy(&self, engine: &dyn Engine, schedule: Schedule) -> bool {
        match schedule.lanes {
            Some(_) => blocks::makes_copy(self, engine, schedule.threads),
            None => rows::needs_snapshot(self, engine.plan()),
        }
    }

    /// Binds the program, and tells how it would run.
    pub fn schedule_of(&mut self, engine: &dyn Engine, inputs: &[f64]) -> Result<Schedule> {
        let plan = engine.plan();
        let is_forced = plan.prefix.forces_threads() && !plan.reallocates;
        self.bind(engine, inputs, if is_forced { self.threads() } else { 1 })?;
        Ok(self.schedule(engine))
    }

    fn schedule(&self, engine: &dyn Engine) -> Schedule {
        let plan = engine.plan();
        let is_recurrence =
            self.stores && self.env.fills_in_place() && self.live_reach(plan) > Reach::OwnPixel;
        let is_unordered = plan.independent && !is_recurrence;
        let own: usize =
            plan.lane_arrays.iter().map(|&array| self.frame.arrays[array as usize].len()).sum();
        let lanes = self
            .settings
            .instruction_set
            .filter(|_| is_unordered && own <= MOST_LANE_COMPONENTS && engine.has_lanes());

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
            (own > MOST_LANE_COMPONENTS, Reason::LongVectors),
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

    /// How far the reads go that see the image being filled as it changes.
    fn live_reach(&self, plan: &Plan) -> Reach {
        let images = self.env.image_count();
        let may_be_filled = |index: Option<i64>| {
            index.is_none_or(|index| position(index as f64, images) == images.checked_sub(1))
        };
        let listed = plan
            .listed_reach
            .iter()
            .filter(|(index, _)| may_be_filled(*index))
            .map(|&(_, reach)| reach);
        listed
            .chain(plan.prefix.is_in_place().then_some(plan.source_reach))
            .max()
            .unwrap_or(Reach::Nowhere)
    }
}
