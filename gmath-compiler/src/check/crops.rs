//! `crop()`. A small one is a list of reads, and a larger one that is only reduced is never stored.
//!
//! A crop cannot know that a reduction will follow. So it emits its copy, and the reduction takes
//! that back if no statement has come between.

use gmath_core::{
    ErrorKind, Result,
    builtins::internal,
    ops::Op,
    plan::{ArraySize, MOST_LANE_COMPONENTS, Measure},
};

use super::{
    Builder, Checker, Scalar, Term, Vector,
    builder::Emit,
    images::{
        Which,
        access::{self, Pixel},
    },
};
use crate::ir::{Array, Stmt};

/// The most values of a crop that are read one by one.
const LONGEST_UNROLLED_CROP: usize = 128;
/// The most values of a crop that is read as it is reduced. More are faster to copy row by row.
const LONGEST_FOLDED_CROP: usize = 1 << 14;

/// A box in an image.
#[derive(Clone, Copy)]
pub struct Window {
    image: Which,
    start: [Scalar; 4],
    shape: [Scalar; 4],
    count: Scalar,
    boundary: Scalar,
}

/// A window that has been copied to an array.
#[derive(Clone, Copy)]
pub struct Copied {
    window: Window,
    array: Array,
    /// Where the copy starts and ends in its block.
    bounds: [usize; 2],
    /// How many statements had been made by then.
    statements: usize,
}

impl Checker<'_> {
    /// `crop()`, from its image and the starts, sizes and boundary that were given.
    pub(super) fn crop(&mut self, image: Which, given: &[Scalar]) -> Result<Term> {
        let window = self.window(image, given)?;
        let read = |cx: &mut Self, offset| {
            let distances = access::coordinates_of(&mut cx.builder, offset, window.shape);
            let pixel = window_pixel(&mut cx.builder, &window, distances);
            cx.images().read_value(&pixel, None)
        };
        if let Some(count) = self.builder.unrolled_up_to(window.count, LONGEST_UNROLLED_CROP) {
            return Ok(Term::list((0..count).map(|k| read(self, Scalar::count(k)))));
        }
        if image.is_none() && self.scope.canvas.is_some() {
            return self.generate(window.count, |cx, offset| Ok(read(cx, offset)));
        }
        let (array, before) = (self.builder.new_array(window.count), self.builder.block.len());
        copy_window(&mut self.builder, &window, array);
        self.builder.last_crop =
            self.builder.unrolled_up_to(window.count, LONGEST_FOLDED_CROP).map(|_| Copied {
                window,
                array,
                bounds: [before, self.builder.block.len()],
                statements: self.builder.budget.statements,
            });
        Ok(Term::memory(array))
    }

    fn window(&mut self, image: Which, given: &[Scalar]) -> Result<Window> {
        let axes = given.len() / 2;
        let boundary = given
            .get(2 * axes)
            .map_or_else(|| self.mode(None, "boundary"), |&boundary| Ok(boundary))?;
        let (mut start, mut shape, mut count) = ([Scalar::ZERO; 4], [Scalar::ONE; 4], Scalar::ONE);
        for axis in 0..4 {
            if axis < axes {
                (start[axis], shape[axis]) =
                    (self.builder.op(Op::Trunc, &[given[axis]]), given[axes + axis]);
            } else {
                shape[axis] = self.images().measure(image, Measure::ALL[axis])?;
                if !shape[axis].is_constant() {
                    let error = self.builder.error(
                        ErrorKind::NotConstant,
                        "the size of this crop depends on a computed index",
                    );
                    return Err(error.with_help("give all four sizes, or a constant index"));
                }
                if shape[axis].known() == Some(0.0) {
                    return Err(self.builder.error(ErrorKind::Image, "there is no image to crop"));
                }
            }
            shape[axis] = self.builder.size_from(shape[axis])?;
            count = self.builder.mul(count, shape[axis]);
        }
        Ok(Window { image, start, shape, count: self.builder.size_from(count)?, boundary })
    }
}

fn window_pixel(builder: &mut Builder<'_>, window: &Window, distances: [Scalar; 4]) -> Pixel {
    let at = std::array::from_fn(|axis| builder.shifted(window.start[axis], distances[axis]));
    Pixel::nearest(window.image, at, window.boundary)
}

/// The window must not be one of a canvas.
fn read_window(builder: &mut Builder<'_>, window: &Window, distances: [Scalar; 4]) -> Scalar {
    let pixel = window_pixel(builder, window, distances);
    access::read_image(builder, &pixel, None)
}

fn copy_window(builder: &mut Builder<'_>, window: &Window, array: Array) {
    let fits_lanes = builder.unrolled_up_to(window.count, MOST_LANE_COMPONENTS).is_some();
    if fits_lanes && builder.unrolled(window.shape[0]).is_some() {
        builder.push(Stmt::Discard(array));
        fold_window(builder, window, [], |cx, [], offset, value| {
            cx.store(array, offset, value);
            []
        });
        return;
    }
    let numbers = window.start.into_iter().chain(window.shape).chain([window.boundary]);
    let mut arguments = vec![builder.image_argument(window.image)];
    arguments.extend(numbers.map(|number| builder.argument(number)));
    builder.call(internal::CROP, arguments, Some(array));
}

/// If the term is the crop just made, takes back its copy and gives its window. The term is then
/// of no more use.
pub(super) fn take_window(builder: &mut Builder<'_>, term: &Term) -> Option<Window> {
    let Copied { window, array, bounds: [start, end], statements } = builder.last_crop?;
    let is_it = matches!(term, Term::Vector(Vector::Memory(given)) if *given == array);
    let is_last = (end, statements) == (builder.block.len(), builder.budget.statements);
    if !is_it || !is_last || builder.shared.contains(&array) {
        return None;
    }
    builder.block.truncate(start);
    (builder.last_crop, builder.names.arrays[array.index()]) = (None, ArraySize::Known(0));
    Some(window)
}

/// Runs `step` over the offsets and values of a window, carrying `state` along. With each row
/// written out, its reads are beside the pixel on lanes.
pub(super) fn fold_window<const N: usize>(
    builder: &mut Builder<'_>,
    window: &Window,
    state: [Scalar; N],
    mut step: impl FnMut(&mut Builder<'_>, [Scalar; N], Scalar, Scalar) -> [Scalar; N],
) -> [Scalar; N] {
    let [width, height, depth, channels] = window.shape;
    // A loop for each axis spares each row the divisions that would find its coordinates.
    along(builder, channels, state, |cx, state, c| {
        along(cx, depth, state, |cx, state, z| {
            along(cx, height, state, |cx, state, y| {
                let first = [(depth, z), (height, y), (width, Scalar::ZERO)].into_iter().fold(
                    c,
                    |outer, (size, inner)| {
                        let start = cx.mul(outer, size);
                        cx.shifted(start, inner)
                    },
                );
                cx.carrying_steps(width, state, |cx, state, x| {
                    let (offset, value) =
                        (cx.shifted(first, x), read_window(cx, window, [x, y, z, c]));
                    step(cx, state, offset, value)
                })
            })
        })
    })
}

/// A loop along an axis, unless that has one position.
fn along<const N: usize>(
    builder: &mut Builder<'_>,
    size: Scalar,
    state: [Scalar; N],
    step: impl FnOnce(&mut Builder<'_>, [Scalar; N], Scalar) -> [Scalar; N],
) -> [Scalar; N] {
    if size.known() == Some(1.0) {
        step(builder, state, Scalar::ZERO)
    } else {
        builder.carrying_loop(size, state, step)
    }
}

pub(super) fn first_of_window(builder: &mut Builder<'_>, window: &Window) -> Scalar {
    read_window(builder, window, [Scalar::ZERO; 4])
}

impl Window {
    pub(super) fn count(&self) -> Scalar {
        self.count
    }
}
