//! The vector that stands in for the associated image inside `expr()`.

use gmath_core::{
    builtins::{Statistic, internal},
    ops::{Comparison, Op},
    plan::Section,
};

use super::access::{Location, Pixel};
use crate::{
    check::{
        Builder, Scalar,
        builder::{self, Emit},
    },
    ir::{Argument, Array},
};

/// A vector seen as an image.
#[derive(Clone, Copy)]
pub struct Canvas {
    /// What reads see. It is a copy of the target, unless the fill is in place.
    pub source: Array,
    pub target: Array,
    pub shape: [Scalar; 4],
}

fn canvas_arguments(builder: &mut Builder<'_>, canvas: Canvas) -> Vec<Argument> {
    [Argument::Array(canvas.source)]
        .into_iter()
        .chain(canvas.shape.map(|size| builder.argument(size)))
        .collect()
}

pub fn canvas_statistic(
    builder: &mut Builder<'_>,
    canvas: Canvas,
    statistic: Statistic,
    now: bool,
) -> Scalar {
    let compute = |cx: &mut Builder<'_>| {
        let mut arguments = canvas_arguments(cx, canvas);
        arguments.push(builder::number(statistic as usize));
        let value = cx.call_for_scalar(internal::VECTOR_STATISTIC, arguments);
        Scalar::Var(cx.new_var(value))
    };
    if now { compute(builder) } else { builder.in_section(Section::Begin, compute) }
}

pub fn read_canvas(
    builder: &mut Builder<'_>,
    canvas: Canvas,
    pixel: &Pixel,
    channel: Option<Scalar>,
) -> Scalar {
    let (shape, coordinates, interpolation) = match pixel.location {
        Location::At { coordinates, interpolation } => (canvas.shape, coordinates, interpolation),
        Location::Offset(offset) => (
            flat_shape(builder, canvas, channel.is_some()),
            [offset, Scalar::ZERO, Scalar::ZERO, Scalar::ZERO],
            Scalar::ZERO,
        ),
    };
    let mut arguments = canvas_arguments(builder, Canvas { shape, ..canvas });
    let [x, y, z, c] = coordinates;
    arguments.extend(
        [x, y, z, channel.unwrap_or(c), interpolation, pixel.boundary]
            .map(|value| builder.argument(value)),
    );
    builder.call_for_scalar(internal::SAMPLE_VECTOR, arguments)
}

/// The canvas as one row, or as one row for each channel.
fn flat_shape(builder: &mut Builder<'_>, canvas: Canvas, by_channel: bool) -> [Scalar; 4] {
    let axes = if by_channel { 3 } else { 4 };
    let length =
        canvas.shape[..axes].iter().fold(Scalar::ONE, |length, &size| builder.mul(length, size));
    [length, Scalar::ONE, Scalar::ONE, if by_channel { canvas.shape[3] } else { Scalar::ONE }]
}

pub fn write_canvas(
    builder: &mut Builder<'_>,
    canvas: Canvas,
    pixel: &Pixel,
    channel: Option<Scalar>,
    value: Scalar,
) {
    let (shape, [x, y, z, c]) = match pixel.location {
        Location::At { coordinates, .. } => (canvas.shape, coordinates),
        Location::Offset(offset) => (
            flat_shape(builder, canvas, channel.is_some()),
            [offset, Scalar::ZERO, Scalar::ZERO, Scalar::ZERO],
        ),
    };
    let mut offset = Scalar::ZERO;
    for (coordinate, size) in [x, y, z, channel.unwrap_or(c)].into_iter().zip(shape).rev() {
        let coordinate = builder.op(Op::Trunc, &[coordinate]);
        let (below, above) = (
            builder.compare(Comparison::Less, coordinate, size),
            builder.compare(Comparison::AtMost, Scalar::ZERO, coordinate),
        );
        let inside = builder.mul(below, above);
        let (coordinate, outer) =
            (builder.select(inside, coordinate, Scalar::NAN), builder.mul(offset, size));
        offset = builder.add(outer, coordinate);
    }
    builder.store(canvas.target, offset, value);
}
