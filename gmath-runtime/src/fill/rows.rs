//! A fill that takes one pixel at a time, and writes straight to the image.

use gmath_core::plan::{Plan, Prefix, Reach, Register, Section};

use super::team;
use crate::{
    Result,
    engine::{Engine, Run},
    env::Which,
};

/// How many pixels of short rows the body is given at once.
const BAND_PIXELS: usize = 256;

/// Whether reads must be kept from seeing the associated image change.
pub fn needs_snapshot(run: &Run<'_, '_>, plan: &Plan) -> bool {
    let could_see_changes = match plan.source_reach {
        Reach::Nowhere => false,
        Reach::OwnPixel => plan.writes_images,
        _ => plan.writes_images || run.stores,
    };
    let may_change = run.env.target(Which::Associated).is_writable();
    could_see_changes && may_change && !plan.prefix.is_in_place()
}

pub fn run(run: &mut Run<'_, '_>, engine: &dyn Engine, threads: usize) -> Result<()> {
    let plan = engine.plan();
    team::shared_section(run, engine, threads, Section::BeginThread)?;
    if needs_snapshot(run, plan) {
        run.env.take_snapshot()?;
    }
    run.frame.set(Register::Storing, u8::from(run.stores).into());

    let [width, height, depth, channels] = run.env.target(Which::Filled).shape();
    let planes = depth * if plan.gives_vector { 1 } else { channels };
    // The body goes through a band by itself. Each thread should still get one.
    let band = (BAND_PIXELS / width.max(1)).min(height / threads).max(1);
    let in_plane = height.div_ceil(band);
    let (bands, is_backward) = (in_plane * planes, plan.prefix == Prefix::Backward);
    let (first, end) = if is_backward { (width as f64 - 1.0, -1.0) } else { (0.0, width as f64) };
    team::run(run, engine, threads, bands, &|share, frame, env| {
        share.each(|at| {
            let at = if is_backward { bands - 1 - at } else { at };
            let (plane, top) = (at / in_plane, at % in_plane * band);
            let bottom = height.min(top + band) - 1;
            let (y, last) = if is_backward { (bottom, top) } else { (top, bottom) };
            for (register, value) in [
                (Register::Y, y as f64),
                (Register::LastRow, last as f64),
                (Register::Z, (plane % depth) as f64),
                (Register::C, (plane / depth) as f64),
                (Register::Column, first),
                (Register::EndColumn, end),
            ] {
                frame.set(register, value);
            }
            engine.run(Section::Body, frame, env)?;
            env.tick((width * band).saturating_mul(plan.cost + 16))
        })
    })?;
    run.env.drop_snapshot();
    team::shared_section(run, engine, threads, Section::EndThread)
}
