//! A fill on lanes.
//!
//! Reads must see the images as they were. So results go straight to the target only if no pixel reads
//! another of it. If pixels read nearby rows, results wait until those are done, and otherwise they go
//! to a second image. This is what makes the unsafe code here sound: each thread writes tiles of its
//! own, and nothing is written while another thread may still read it.
#![allow(unsafe_code)]

use std::{
    ops::Range,
    ptr::slice_from_raw_parts_mut,
    sync::{Mutex, PoisonError},
};

use gmath_core::plan::{Plan, RESULT_ARRAY, Register, Section};

use super::{
    arrangement::{Arrangement, Delay},
    prepared::Prepared,
    stencil::Choice,
    table::Table,
    team,
    tiles::Tiles,
    worker::{Work, Worker},
};
use crate::{
    Image, Result, buffers,
    engine::{Engine, Run},
    env::Which,
    pixels::{self, Buffer, Pixels},
    simd::InstructionSet,
};

/// The results of a row that cannot go to the target yet.
struct Waiting {
    row: usize,
    results: Buffer,
}

/// Where the results of a fill that reads its target anywhere go first.
enum Second {
    /// It takes the place of an [`Image`]'s values, and is mere room until the fill has ended.
    Values(Vec<f32>),
    /// It is copied to a view.
    Buffer(Buffer),
}

pub fn run(
    run: &mut Run<'_, '_>,
    engine: &dyn Engine,
    set: InstructionSet,
    threads: usize,
) -> Result<()> {
    let plan = engine.plan();
    team::shared_section(run, engine, threads, Section::BeginThread)?;
    // SAFETY: a body on lanes changes no image's size, so the images stay until the fill has ended.
    let mut images = unsafe { Arrangement::new(run.env, plan, run.stores) };
    run.frame.set(Register::EndColumn, images.target.shape()[0] as f64);
    let work = Work::new(engine, set, &images, stored_channels(run, plan, &images), images.delay);
    let prepared = Prepared::new(run, &work, &images)?;
    let stencil =
        if prepared.is_some() { None } else { Choice::new(engine, set, &mut images, run) };
    let tiles = Tiles::new(plan, &images, threads);
    let (target, shape, stored) =
        (images.target, images.out.shape(), stored_channels(run, plan, &images));

    let mut second = match tiles.delay {
        Delay::Whole if run.env.owns_images() => {
            Some(Second::Values(buffers::room(target.count())?))
        }
        Delay::Whole => Some(Second::Buffer(Buffer::new(target.pixel_type(), shape)?)),
        _ => None,
    };
    let out = match &mut second {
        // SAFETY: the room is ours, and results are only written.
        Some(Second::Values(values)) => unsafe {
            Pixels::of_room(shape, slice_from_raw_parts_mut(values.as_mut_ptr(), target.count()))
        },
        Some(Second::Buffer(buffer)) => buffer.pixels(),
        None => images.out,
    };
    if tiles.delay == Delay::Whole {
        let kept = if plan.may_skip { 0 } else { stored }..shape[3];
        // SAFETY: the second image is new, and the target is not written before the threads have ended.
        unsafe {
            pixels::copy(images.out.channels(kept.clone()), out.channels(kept));
            images.freeze_target();
        }
    }

    let mut work = Work::new(engine, set, &images, stored, tiles.delay)
        .counted_by(run.tally)
        .with_stencil(stencil.as_ref());
    let table = if stencil.is_some() { None } else { Table::new(run, &work, &images)? };
    work.tally.take_if(|_| table.as_ref().is_some_and(|table| table.is_lossless));
    if table.is_none() && prepared.is_none() {
        work.announce(out.pixel_type(), run.env);
    }
    let edges = Mutex::new(Vec::new());
    team::run(run, engine, threads, tiles.count(), &|share, frame, env| {
        let mut env = env.fork_on(&images.list, images.filled);
        let (mut worker, mut spare) =
            (Worker::new(&work, table.as_ref(), frame, &mut env), Vec::new());
        share.each(|at| {
            let tile = tiles.get(at);
            if let Delay::Rows(reach) = tiles.delay {
                let held = band_in_place(&mut worker, tile.rows, reach, out, &mut spare)?;
                edges.lock().unwrap_or_else(PoisonError::into_inner).extend(held);
                return Ok(());
            }
            for (row, columns) in tiles.strips(tile) {
                let place = work.place(row);
                let strip = out.strip(place, columns.clone());
                // SAFETY: the tile is this thread's, and no other pixel reads what goes there.
                unsafe {
                    match &prepared {
                        Some(prepared) => prepared.apply(place, columns, strip),
                        None => worker.row(place, columns.start, strip)?,
                    }
                }
            }
            worker.poll()
        })
    })?;

    let edges = edges.into_inner().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: the threads have ended.
    edges.iter().for_each(|waiting| unsafe { commit(&work, waiting, out) });
    let written = out.count();
    match second {
        Some(Second::Values(mut values)) => {
            // SAFETY: the tiles cover every pixel, and each of its channels was either kept or stored.
            unsafe { values.set_len(written) };
            let filled = Image::from_planar(target.shape(), values)?;
            run.env.with_list(|list| {
                list.last_mut()
                    .into_iter()
                    .zip([filled])
                    .for_each(|(image, filled)| image.replace_pixels(filled));
                Ok(())
            })?;
        }
        // SAFETY: the threads have ended, and the buffer is ours.
        Some(Second::Buffer(buffer)) => unsafe {
            pixels::copy(buffer.pixels().channels(0..stored), images.out.channels(0..stored))
        },
        None => {}
    }
    team::shared_section(run, engine, threads, Section::EndThread)
}

/// How many channels get results.
fn stored_channels(run: &Run<'_, '_>, plan: &Plan, images: &Arrangement) -> usize {
    match (run.stores, plan.gives_vector) {
        (false, _) => 0,
        (true, false) => images.out.shape()[3],
        (true, true) => images.out.shape()[3].min(run.frame.arrays[RESULT_ARRAY].len()),
    }
}

/// Whether the fill would need a second image.
pub fn makes_copy(run: &Run<'_, '_>, engine: &dyn Engine, threads: usize) -> bool {
    // SAFETY: the images are not touched while the arrangement lives.
    let images = unsafe { Arrangement::new(run.env, engine.plan(), run.stores) };
    run.env.target(Which::Filled).count() > 0
        && Tiles::new(engine.plan(), &images, threads).delay == Delay::Whole
}

/// Fills a band whose pixels read `reach` rows away. Gives the rows at its edges, which other bands may
/// still read.
fn band_in_place(
    worker: &mut Worker<'_, '_>,
    rows: Range<usize>,
    reach: usize,
    target: Pixels<'_>,
    spare: &mut Vec<Buffer>,
) -> Result<Vec<Waiting>> {
    let (work, width) = (worker.work, target.shape()[0]);
    let row_type = work.waiting_type(target.pixel_type());
    let mut waiting: Vec<Waiting> = Vec::with_capacity(2 * reach + 1);
    for row in rows {
        let (results, place) =
            (Buffer::for_rows(row_type, [width, work.stored], spare.pop()), work.place(row));
        // SAFETY: the buffer is ours. A row is committed only by its own band, and only once it is
        // further than `reach` both from the band's edges and from the rows that are left.
        unsafe {
            if work.engine.plan().may_skip {
                results.strip(width).copy_from(&target.strip(place, 0..width), work.set);
            }
            worker.row(place, 0, results.strip(width))?;
            waiting.push(Waiting { row, results });
            if waiting.len() > 2 * reach {
                let unneeded = waiting.remove(reach);
                commit(work, &unneeded, target);
                spare.push(unneeded.results);
            }
        }
    }
    Ok(waiting)
}

/// # Safety
/// No other thread may be using that row of the target.
unsafe fn commit(work: &Work<'_>, waiting: &Waiting, target: Pixels<'_>) {
    let (place, width) = (work.place(waiting.row), target.shape()[0]);
    // SAFETY: as the caller promises.
    unsafe { target.strip(place, 0..width).copy_from(&waiting.results.strip(width), work.set) }
}
