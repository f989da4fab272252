//! Fourier transforms of vectors seen as images.

mod plan;

use std::{cell::RefCell, rc::Rc};

use plan::{Complex, Plan};

use super::{Args, support::*};
use crate::{Result, env::Env};

/// Plans for longer lines than this are not kept.
const KEPT_LENGTH: usize = 1 << 10;
/// How many plans a thread keeps.
const KEPT_PLANS: usize = 4;
/// How many neighbouring lines are transformed together, if they have no more values than `BATCH_VALUES`.
const BATCH_LINES: usize = 8;
const BATCH_VALUES: usize = 1 << 15;

fn plan_for(env: &Env<'_>, length: usize) -> Result<Rc<Plan>> {
    thread_local!(static KEPT: RefCell<Vec<Rc<Plan>>> = const { RefCell::new(Vec::new()) });
    let kept = KEPT.with_borrow(|kept| kept.iter().find(|plan| plan.length() == length).cloned());
    if let Some(plan) = kept {
        return Ok(plan);
    }
    let plan = Rc::new(Plan::new(env, length)?);
    if length <= KEPT_LENGTH {
        KEPT.with_borrow_mut(|kept| {
            kept.truncate(KEPT_PLANS - 1);
            kept.insert(0, plan.clone());
        });
    }
    Ok(plan)
}

/// Transforms each line of `length` values that lie `stride` apart, and divides by `divisor`.
fn along(
    env: &Env<'_>,
    [re, im]: [&mut [f64]; 2],
    [length, stride]: [usize; 2],
    divisor: f64,
) -> Result<()> {
    let _plan = env.reserve(Plan::bytes(length))?;
    let plan = plan_for(env, length)?;
    let (room, count) = (plan.room(), re.len() / length);
    let batch = (BATCH_VALUES / room).clamp(1, BATCH_LINES).min(count);
    let mut buffers = env.scratch::<Complex>(volume(&[2, room, batch]))?;
    for first in (0..count).step_by(batch) {
        let lines = batch.min(count - first);
        let starts: [usize; BATCH_LINES] = std::array::from_fn(|line| {
            (first + line) / stride * stride * length + (first + line) % stride
        });
        let (values, spare) = buffers[..2 * room * lines].split_at_mut(room * lines);
        for (at, slots) in values.chunks_exact_mut(lines).take(length).enumerate() {
            for (slot, start) in slots.iter_mut().zip(starts) {
                *slot = Complex { re: re[start + at * stride], im: im[start + at * stride] };
            }
        }
        let results = plan.transform(env, values, spare, lines)?;
        for (at, values) in results.chunks_exact(lines).take(length).enumerate() {
            for (value, start) in values.iter().zip(starts) {
                re[start + at * stride] = value.re / divisor;
                im[start + at * stride] = value.im / divisor;
            }
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
enum Direction {
    Forward,
    Inverse,
}

fn transform(env: &Env<'_>, args: Args<'_>, out: &mut [f64], direction: Direction) -> Result<()> {
    unpack!(args => shape: Shape, axis: &[f64]);
    let (re, im) = out.split_at_mut(out.len() / 2);
    let shape = filled_by(shape, re.len())?;
    let letter = axis.first().map(|&code| (code as u8).to_ascii_lowercase());
    let only = b"xyz".iter().position(|&axis| Some(axis) == letter);
    for axis in (0..3).filter(|&axis| shape[axis] > 1 && only.is_none_or(|only| only == axis)) {
        let lines = [shape[axis], strides(shape)[axis]];
        match direction {
            Direction::Forward => along(env, [re, im], lines, 1.0)?,
            // Exchanging the parts of each number, before and after, reverses the transform.
            Direction::Inverse => along(env, [im, re], lines, shape[axis] as f64)?,
        }
    }
    Ok(())
}

/// `fft(Re, Im, w, h, d, s, axis)`
pub fn fft(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    transform(env, args, out, Direction::Forward)
}

/// `ifft(Re, Im, w, h, d, s, axis)`
pub fn ifft(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    transform(env, args, out, Direction::Inverse)
}
