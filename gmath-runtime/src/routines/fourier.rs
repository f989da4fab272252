//! Fourier transforms of vectors seen as images.

use std::{cell::RefCell, sync::Arc};

use rustfft::{Fft, FftDirection, FftPlannerScalar, num_complex::Complex64};

use super::{
    Args,
    detached::{make_room, stoppable},
    support::*,
};
use crate::{Result, env::Env};

/// Plans for longer lines than this are not kept.
const KEPT_LENGTH: usize = 1 << 10;
/// How many numbers a plan and its buffers may hold for each one of a line.
const PLAN_SIZE: usize = 24;

/// The scalar planner gives the same bits on every processor.
fn plan(length: usize, direction: FftDirection) -> Arc<dyn Fft<f64>> {
    thread_local!(static KEPT: RefCell<FftPlannerScalar<f64>> = RefCell::new(FftPlannerScalar::new()));
    match length {
        ..=KEPT_LENGTH => KEPT.with_borrow_mut(|planner| planner.plan_fft(length, direction)),
        _ => FftPlannerScalar::new().plan_fft(length, direction),
    }
}

/// Transforms each line of `length` values that lie `stride` apart.
fn along(values: &mut [Complex64], length: usize, stride: usize, direction: FftDirection) {
    let plan = plan(length, direction);
    let divisor = if direction == FftDirection::Inverse { length as f64 } else { 1.0 };
    let mut line = vec![Complex64::ZERO; length];
    let mut scratch = vec![Complex64::ZERO; plan.get_inplace_scratch_len()];
    for block in values.chunks_exact_mut(length * stride) {
        for first in 0..stride {
            line.iter_mut()
                .zip(block[first..].iter().step_by(stride))
                .for_each(|(to, from)| *to = *from);
            plan.process_with_scratch(&mut line, &mut scratch);
            let slots = block[first..].iter_mut().step_by(stride);
            slots.zip(&line).for_each(|(to, from)| *to = from / divisor);
        }
    }
}

fn transform(
    env: &Env<'_>,
    args: Args<'_>,
    out: &mut [f64],
    direction: FftDirection,
) -> Result<()> {
    let (re, im) = out.split_at_mut(out.len() / 2);
    let shape = shape_at(args, 0, re.len())?;
    let letter = args.vector(4).first().map(|&code| (code as u8).to_ascii_lowercase());
    let only = b"xyz".iter().position(|&axis| Some(axis) == letter);

    let mut values = env.scratch::<Complex64>(re.len())?.into_inner();
    for (value, (&re, &im)) in values.iter_mut().zip(re.iter().zip(&*im)) {
        *value = Complex64::new(re, im);
    }
    for axis in (0..3).filter(|&axis| shape[axis] > 1 && only.is_none_or(|only| only == axis)) {
        let length = shape[axis];
        make_room(env, volume(&[re.len(), 2]).saturating_add(volume(&[length, PLAN_SIZE])))?;
        values = stoppable(env, volume(&[4, re.len(), length.ilog2() as usize]), move || {
            along(&mut values, length, strides(shape)[axis], direction);
            values
        })?;
    }
    put(re, values.iter().map(|value| value.re));
    put(im, values.iter().map(|value| value.im));
    Ok(())
}

/// `fft(Re, Im, w, h, d, s, axis)`
pub fn fft(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    transform(env, args, out, FftDirection::Forward)
}

/// `ifft(Re, Im, w, h, d, s, axis)`
pub fn ifft(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    transform(env, args, out, FftDirection::Inverse)
}
