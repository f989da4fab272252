//! Moving numbers between vectors and images.

use gmath_core::{
    lanes::{Real, index},
    selection::{LONGEST_NETWORK, sorting_network},
};

use super::{Arg, Args, support::*};
use crate::{
    Error, ErrorKind, Result,
    env::Env,
    limits::Counted,
    pixels::Pixels,
    sample::{self, Boundary, Interpolation},
};

/// See [`gmath_core::builtins::internal::PASTE`].
pub fn paste(_: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], start: f64, count: f64);
    let part = part_of(out, start, count);
    let common = part.len().min(values.len());
    match values {
        &[value] => part.fill(value),
        _ => part[..common].copy_from_slice(&values[..common]),
    }
    Ok(())
}

/// One side of a `copy()`.
#[derive(Clone, Copy)]
struct Walk {
    start: i64,
    step: i64,
}

impl Walk {
    fn at(self, k: usize) -> usize {
        let offset = self.start.saturating_add(self.step.saturating_mul(k as i64));
        usize::try_from(offset).unwrap_or(usize::MAX)
    }

    /// A vector reads NaN and writes nothing beyond its ends, but an image's are an error.
    fn within(self, image: &Pixels<'_>, count: usize) -> Result<()> {
        if count == 0 || self.at(0).max(self.at(count - 1)) < image.count() {
            return Ok(());
        }
        let (Walk { start, step }, size) = (self, image.count());
        let message = format!(
            "`copy` leaves the image: {count} values from offset {start} in steps of {step}, of {size}"
        );
        Err(Error::new(ErrorKind::Image, message))
    }
}

struct Transfer {
    from: Walk,
    to: Walk,
    count: usize,
    opacity: f64,
}

impl Transfer {
    /// Also gives the source and the target, which each routine reads in its own way.
    fn new(args: Args<'_>) -> (Self, &Arg<'_>, Which) {
        unpack!(args =>
            source: &Arg, source_start: f64, target: Which, target_start: f64, count: f64,
            target_step: f64, source_step: f64, opacity: f64,
        );
        let walk = |start, step| Walk { start: whole(start), step: whole(step) };
        let (from, to) = (walk(source_start, source_step), walk(target_start, target_step));
        let count = usize::try_from(whole(count).max(0)).unwrap_or(usize::MAX);
        (Self { from, to, count, opacity }, source, target)
    }

    fn blend(&self, new: f64, old: f64) -> f64 {
        if self.opacity >= 1.0 {
            new
        } else {
            (1.0 - self.opacity.max(0.0)) * old + self.opacity.abs() * new
        }
    }

    /// What the source holds now, for a copy that may overlap it.
    fn staged<'a>(
        &self,
        env: &Env<'a>,
        read: impl Fn(usize) -> f64,
    ) -> Result<(Self, Counted<'a, Vec<f64>>)> {
        let mut values = env.scratch(if self.from.step == 0 { 1 } else { self.count })?;
        put(&mut values, (0..self.count).map(|k| read(self.from.at(k))));
        Ok((Self { from: Walk { start: 0, step: self.from.step.signum().abs() }, ..*self }, values))
    }

    fn each(&self, env: &Env<'_>, mut step: impl FnMut(usize, usize)) -> Result<()> {
        const PIECE: usize = 1 << 14;
        (0..self.count).step_by(PIECE).try_for_each(|first| {
            let piece = first..self.count.min(first.saturating_add(PIECE));
            piece.clone().for_each(|k| step(self.from.at(k), self.to.at(k)));
            env.tick(piece.len())
        })
    }

    fn to_vector(&self, env: &Env<'_>, read: impl Fn(usize) -> f64, out: &mut [f64]) -> Result<()> {
        self.each(env, |from, to| {
            out.get_mut(to).into_iter().for_each(|old| *old = self.blend(read(from), *old))
        })
    }

    fn to_image(&self, env: &Env<'_>, read: impl Fn(usize) -> f64, out: &Pixels<'_>) -> Result<()> {
        self.each(env, |from, to| out.write(to, self.blend(read(from), out.at(to))))
    }
}

fn reader(values: impl Values) -> impl Fn(usize) -> f64 {
    move |at| values.at(at)
}

/// See [`gmath_core::builtins::internal::COPY`].
pub fn copy(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let (transfer, source, _) = Transfer::new(args);
    if let Arg::Vector(values) = source {
        return transfer.to_vector(env, reader(*values), out);
    }
    let (transfer, values) = transfer.staged(env, reader(&*out))?;
    transfer.to_vector(env, reader(&values[..]), out)
}

/// See [`gmath_core::builtins::internal::COPY_FROM_IMAGE`].
pub fn copy_from_image(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let (transfer, source, _) = Transfer::new(args);
    let source = &env.source(source.image());
    transfer.from.within(source, transfer.count)?;
    transfer.to_vector(env, reader(source), out)
}

/// See [`gmath_core::builtins::internal::COPY_TO_IMAGE`].
pub fn copy_to_image(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    let (transfer, source, target) = Transfer::new(args);
    let target = &env.target(target);
    transfer.to.within(target, transfer.count)?;
    if let Arg::Vector(values) = source {
        return transfer.to_image(env, reader(*values), target);
    }
    let source = &env.source(source.image());
    transfer.from.within(source, transfer.count)?;
    if !source.is(target) {
        return transfer.to_image(env, reader(source), target);
    }
    let (transfer, values) = transfer.staged(env, reader(source))?;
    transfer.to_image(env, reader(&values[..]), target)
}

/// See [`gmath_core::builtins::internal::CROP`].
pub fn crop(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args =>
        which: Which, first: f64, first_row: [f64; 3], shape: Shape, boundary: Boundary,
    );
    let image = env.source(which);
    let [width, rows @ ..] = filled_by(shape, out.len())?;
    let [y, z, c] = first_row;
    if let Some(first) = start_inside(image, [first, y, z, c], [width, rows[0], rows[1], rows[2]]) {
        let ([_, row_step, slice_step, channel_step], samples) =
            (strides(image.shape()), image.plain());
        for (at, slice) in out.chunks_mut(width * rows[0]).enumerate() {
            let start = first + at % rows[1] * slice_step + at / rows[1] * channel_step;
            for (row, out) in slice.chunks_mut(width).enumerate() {
                put(out, samples[start + row * row_step..].iter().map(Value::value));
            }
            env.tick(slice.len())?;
        }
        return Ok(());
    }
    for (row, out) in out.chunks_mut(width).enumerate() {
        let distances = coordinates(row, rows);
        let at = std::array::from_fn(|axis| first_row[axis] + distances[axis] as f64);
        let row = sample::row_at(image, at, boundary);
        put(out, (0..width).map(|x| sample::read_in_row(row, first + x as f64, boundary)));
        env.tick(width)?;
    }
    Ok(())
}

/// The offset at which a box starts, if it lies wholly inside an image of plain values.
fn start_inside(image: Pixels<'_>, start: [f64; 4], shape: Shape) -> Option<usize> {
    let is_whole = start.iter().all(|&at| index(at) as f64 == at) && !image.plain().is_empty();
    let start = start.map(index);
    image.offset(std::array::from_fn(|axis| start[axis].saturating_add(shape[axis] - 1)))?;
    image.offset(start).filter(|_| is_whole)
}

/// See [`gmath_core::builtins::internal::READ`].
pub fn read(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, at: [f64; 4], interpolation: Interpolation, boundary: Boundary);
    give(out, sample::read(env.source(which), at, interpolation, boundary))
}

/// See [`gmath_core::builtins::internal::SAMPLE_VECTOR`].
pub fn sample_vector(_: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args =>
        source: Shaped, at: [f64; 4], interpolation: Interpolation, boundary: Boundary,
    );
    let (values, shape) = source.checked()?;
    give(out, sample::read_vector(values, shape, at, interpolation, boundary))
}

/// See [`gmath_core::builtins::internal::RANKED`].
pub fn ranked(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], ranks: Args);
    if let Some(few) = [0.0; LONGEST_NETWORK].get_mut(..values.len()) {
        put(few, values.iter().map(|value| value.lesser(f64::INFINITY)));
        sorting_network(few.len(), |low, high| {
            (few[low], few[high]) = (few[low].lesser(few[high]), few[low].greater(few[high]))
        });
        let numbers = values.iter().filter(|value| !value.is_nan()).count();
        let at_rank = |rank| few[..numbers].get(index(rank)).copied().unwrap_or(f64::NAN);
        put(out, ranks.numbers().map(at_rank));
        return Ok(());
    }
    let mut many = env.scratch(values.len())?;
    many.iter_mut().zip(values).for_each(|(key, &value)| *key = order_key(value));
    let mut select = |rank| {
        if rank < many.len() { of_order_key(*many.select_nth_unstable(rank).1) } else { f64::NAN }
    };
    put(out, ranks.numbers().map(|rank| select(index(rank))));
    Ok(())
}
