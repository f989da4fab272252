//! A fill that takes one pixel at a time, and writes straight to the image.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use gmath_core::plan::{Prefix, Reach, Register, Section};

use super::team;
use crate::{
    Result,
    engine::{Engine, Run},
    env::Which,
};

pub fn run(run: &mut Run<'_, '_>, engine: &dyn Engine, threads: usize) -> Result<()> {
    let plan = engine.plan();
    team::shared_section(run, engine, threads, Section::BeginThread)?;
    let could_see_changes = match plan.source_reach {
        Reach::Nowhere => false,
        Reach::OwnPixel => plan.writes_images,
        _ => plan.writes_images || run.stores,
    };
    if could_see_changes && !plan.prefix.is_in_place() {
        run.env.take_snapshot()?;
    }
    run.frame.set(Register::Storing, u8::from(run.stores).into());

    let [width, height, depth, channels] = run.env.target(Which::Associated).shape();
    let rows = height * depth * if plan.gives_vector { 1 } else { channels };
    let (is_backward, next) = (plan.prefix == Prefix::Backward, AtomicUsize::new(0));
    let (first, end, step) =
        if is_backward { (width as f64 - 1.0, -1.0, -1.0) } else { (0.0, width as f64, 1.0) };
    let progress = run.env.watch().handle;
    progress.expect_rows(rows);
    team::run(run, engine, threads, &|thread, frame, env| {
        // Threads that can be told apart get fixed shares, so that a merge gives one result.
        let mut share = rows * thread / threads..rows * (thread + 1) / threads;
        let is_fixed = threads == 1 || plan.prefix.forces_threads();
        while let Some(row) = if is_fixed {
            share.next()
        } else {
            Some(next.fetch_add(1, Relaxed)).filter(|&row| row < rows)
        } {
            let row = if is_backward { rows - 1 - row } else { row };
            let place = [row % height, row / height % depth, row / height / depth]
                .map(|coordinate| coordinate as f64);
            let registers = [
                Register::Y,
                Register::Z,
                Register::C,
                Register::Column,
                Register::EndColumn,
                Register::Step,
            ];
            registers
                .into_iter()
                .zip(place.into_iter().chain([first, end, step]))
                .for_each(|(register, value)| frame.set(register, value));
            engine.run(Section::Body, frame, env)?;
            env.tick(width.saturating_mul(plan.cost + 16))?;
            progress.finished_rows(1);
        }
        Ok(())
    })?;
    run.env.drop_snapshot();
    team::shared_section(run, engine, threads, Section::EndThread)
}
