//! A fill in scan order, with lanes that run ahead of it. [`gmath_core::lookahead`] has the words.
//!
//! For each span, the head computes the terms, and the pixels before its first stop get their effects.
//! The whole body takes over at the stop, and the head starts anew after it. Where stops are frequent,
//! the whole body keeps ever longer stretches, so that little of the head's work is thrown away.

mod outlook;
mod terms;

use std::{
    ops::Range,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
};

use gmath_core::{
    lookahead::{Combine, Destination},
    plan::{Prefix, Section},
};
pub use outlook::Outlook;
use terms::Terms;

use super::{
    rows::{self, Bands},
    team,
};
use crate::{
    Result,
    engine::{Engine, Frame, Run},
    env::Env,
};

/// The bounds on the columns of a span. It is short just after a stop.
const SHORTEST_SPAN: usize = 1 << 6;
const LONGEST_SPAN: usize = 1 << 10;
/// A head that stops within fewer pixels than these has cost more than it saved.
const LEAST_GAIN: usize = 48;
/// The most pixels that the whole body takes before the head is tried again.
const LONGEST_PAUSE: usize = 1 << 16;
/// By a pause of so many pixels, threads would do better than the head.
const HOPELESS_PAUSE: usize = 1 << 12;

/// One thread's way through its rows.
struct Scan<'s> {
    whole: &'s dyn Engine,
    terms: Terms<'s>,
    inner_rows: Range<usize>,
    is_backward: bool,
    /// How many columns the next span has, and how many pixels the head has done since its last stop.
    span: usize,
    gain: usize,
    /// How many pixels the whole body took at the last stop, and how many of those are left.
    pause: usize,
    paused: usize,
}

impl Scan<'_> {
    fn row(
        &mut self,
        row: [usize; 3],
        width: usize,
        frame: &mut Frame,
        env: &mut Env<'_>,
    ) -> Result<()> {
        let mut done = 0;
        if !self.inner_rows.contains(&row[0]) {
            self.paused = self.paused.max(width);
        }
        while done < width {
            let count = (width - done).min(if self.paused > 0 { self.paused } else { self.span });
            let columns = if self.is_backward {
                width - done - count..width - done
            } else {
                done..done + count
            };
            rows::aim(frame, row, row[0], columns.clone(), self.is_backward);
            if self.paused > 0 {
                self.whole.run(Section::Body, frame, env)?;
                (self.paused, done) = (self.paused - count, done + count);
            } else {
                done += self.look_ahead(row, columns, frame, env)?;
            }
            env.tick(count.saturating_mul(self.whole.plan().cost) / 4 + 64)?;
        }
        Ok(())
    }

    /// Does the pixels up to the first stop, and tells how many those are.
    fn look_ahead(
        &mut self,
        row: [usize; 3],
        columns: Range<usize>,
        frame: &mut Frame,
        env: &mut Env<'_>,
    ) -> Result<usize> {
        self.terms.compute(row, columns.clone(), frame, env)?;
        let pixels = self.terms.before_stop(env);
        self.terms.commit(pixels.clone(), frame, env);
        self.gain += pixels.len();
        if pixels.len() == columns.len() {
            self.span = LONGEST_SPAN.min(2 * self.span);
        } else {
            self.pause = if self.gain < LEAST_GAIN { LONGEST_PAUSE.min(4 * self.pause) } else { 1 };
            self.whole.expect_pixels(self.pause);
            (self.paused, self.span, self.gain) =
                (self.pause, self.gain.clamp(SHORTEST_SPAN, LONGEST_SPAN), 0);
        }
        Ok(pixels.len())
    }
}

/// Runs the body at each pixel. If `may_give_up`, which needs a fill on one thread, it does so once the head
/// keeps stopping, and tells how many rows are done.
pub fn run(
    run: &mut Run<'_, '_>,
    whole: &dyn Engine,
    outlook: &Outlook<'_>,
    may_give_up: bool,
) -> Result<Option<usize>> {
    let hopeless = if run.settings.is_eager { 2 } else { HOPELESS_PAUSE };
    let (rows_done, has_given_up) = (AtomicUsize::new(0), AtomicBool::new(false));
    let bands = Bands::new(run, whole.plan(), outlook.threads);
    let (is_backward, passes) = (
        whole.plan().prefix == Prefix::Backward,
        if outlook.is_shared_out { bands.channels } else { 1 },
    );
    // The threads count from 0, and add what they have counted to these.
    let totals =
        outlook.is_shared_out.then(|| Mutex::new(counters(outlook, run.frame, std::mem::take)));
    outlook.head.expect_spans(Terms::span_kind(outlook.set, run.env), run.env);
    team::run(run, whole, outlook.threads, bands.count() / passes.max(1), &|share, frame, env| {
        let terms = Terms::new(outlook, LONGEST_SPAN.min(bands.width), is_backward);
        let inner_rows = outlook.inner_rows.clone();
        let mut scan = Scan {
            whole,
            terms,
            inner_rows,
            is_backward,
            span: LONGEST_SPAN,
            gain: 0,
            pause: 1,
            paused: 0,
        };
        share.each_while(
            || !has_given_up.load(Relaxed),
            |at| {
                for pass in 0..passes {
                    let ([first, last], [z, c]) = bands.get(at + pass * (bands.count() / passes));
                    for step in 0..=first.abs_diff(last) {
                        scan.row(
                            [if is_backward { first - step } else { first + step }, z, c],
                            bands.width,
                            frame,
                            env,
                        )?;
                    }
                    if may_give_up && !outlook.is_shared_out {
                        rows_done.fetch_add(first.abs_diff(last) + 1, Relaxed);
                        has_given_up.store(scan.pause >= hopeless, Relaxed);
                    }
                }
                Ok(())
            },
        )?;
        if let Some(totals) = &totals {
            let mut totals = totals.lock().unwrap_or_else(PoisonError::into_inner);
            totals
                .iter_mut()
                .zip(counters(outlook, frame, |count| *count))
                .for_each(|(total, count)| *total += count);
        }
        Ok(())
    })?;
    if let Some(totals) = totals {
        let mut totals = totals.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter();
        counters(outlook, run.frame, |count| {
            std::mem::replace(count, totals.next().unwrap_or(*count))
        });
    }
    Ok(has_given_up.into_inner().then(|| rows_done.into_inner()))
}

/// What `visit` gives for each number of a frame that the effects count in.
fn counters(
    outlook: &Outlook<'_>,
    frame: &mut Frame,
    mut visit: impl FnMut(&mut f64) -> f64,
) -> Vec<f64> {
    let mut found = Vec::new();
    for effect in outlook.effects.list.iter().filter(|effect| effect.combine == Combine::Count) {
        match effect.destination {
            Destination::Variable(var) => found.push(visit(&mut frame.vars[var as usize])),
            Destination::Component { array, .. } => {
                found.extend(frame.arrays[array as usize].iter_mut().map(&mut visit))
            }
            Destination::OwnPosition { .. } | Destination::Scattered { .. } => {}
        }
    }
    found
}
