//! `expr()`: a fill of a vector, inside a formula.

use gmath_core::{
    ErrorKind, Result, Span,
    builtins::{Gives, Statistic, internal},
    ops::{Comparison, Op},
    plan::{Prefix, Section},
    requirement::Requirement,
};

use super::{
    Checker, Scalar, Term, emit,
    formula::split_prefix,
    pixels::{Location, Pixel},
    scope::{Canvas, Origin, Scope},
};
use crate::{
    ir::{Argument, Stmt},
    syntax::{Source, Text},
};

impl Checker<'_> {
    pub(super) fn fill_as_image(&mut self, arguments: &[Text<'_>], gives: Gives) -> Result<Term> {
        let place = self.with_nested(arguments[0], Self::place)?;
        let start = self.load(&place)?;
        let mut shape = [Scalar::ONE; 4];
        for (size, &text) in shape.iter_mut().zip(&arguments[1..]) {
            *size = self.constant_text(text)?;
        }
        let formula = self.text(arguments[5])?;
        self.expect_vector(&start, arguments[0])?;
        self.expect_vector(&formula, arguments[5])?;
        let filled = self.expr(&formula, Some(arguments[5]), shape, Some(&start))?;
        let filled = self.store_in(&place, &filled)?;
        Ok(if gives == Gives::Value { filled } else { Term::NAN })
    }

    /// `written` is the formula's argument, for placing errors inside it.
    pub(super) fn expr(
        &mut self,
        formula: &Term,
        written: Option<Text<'_>>,
        mut shape: [Scalar; 4],
        start: Option<&Term>,
    ) -> Result<Term> {
        let mut count = Scalar::ONE;
        for size in &mut shape {
            *size = self.size_from(*size)?;
            count = self.mul(count, *size);
        }
        let count = self.size_from(count)?;
        if let Some(start) = start {
            self.require(Requirement::HasSize, self.size(start), count)?;
        }
        let target = self.new_array(count);
        self.overwrite(target, start.unwrap_or(&0.0.into()));

        let Some(codes) = formula.known_components() else {
            if !self.options.compiles_at_run_time {
                let error = self.error(
                    ErrorKind::NeedsImages,
                    "this formula's text is not known until it runs",
                );
                return Err(error.with_help("give `expr` a string literal, or use `gmath_dyn`"));
            }
            let mut arguments = vec![self.term_argument(formula)];
            arguments.extend(shape.map(|size| self.argument(size)));
            arguments.push(emit::number(self.depth + self.macro_depth));
            arguments.push(self.random_key());
            self.call(internal::EXPR, arguments, Some(target));
            return Ok(Term::memory(target));
        };
        let bytes: Vec<_> =
            codes.iter().map(|&code| code as u8).take_while(|&byte| byte != 0).collect();
        let text = String::from_utf8_lossy(&bytes);
        self.count_expansion(text.len())?;
        self.hold(Source::most_bytes(&text))?;
        // Inside a plain literal, places carry over; else all of them are the argument.
        let span = written.map_or(self.span, Text::span);
        let is_literal = written.is_some_and(|written| written.as_str().len() == text.len() + 2)
            && span.range().len() == text.len() + 2;
        let shift = |place: Span| Span {
            start: span.start + 1 + place.start,
            end: span.start + 1 + place.end,
        };
        let source = Source::new(text, self.options.limits.nesting, |place| {
            if is_literal { shift(place) } else { span }
        })?;
        self.nested_fill(source.all(), Canvas { source: target, target, shape })?;
        Ok(Term::memory(target))
    }

    pub(super) fn nested_fill(&mut self, text: Text<'_>, mut canvas: Canvas) -> Result<()> {
        let (prefix, text) = split_prefix(text);
        if !prefix.is_in_place() {
            canvas.source = self.copy_of(&Term::memory(canvas.target));
        }
        let coordinates = [(); 4].map(|()| self.new_var(Scalar::ZERO));
        let scope = Scope {
            coordinates: Some(coordinates),
            canvas: Some(canvas),
            origin: Origin::Nested,
            ..Scope::default()
        };
        let outer_scope = std::mem::replace(&mut self.scope, scope);
        let mut sections = self.swap_sections(Default::default());
        let outer_section = std::mem::replace(&mut self.section, Section::Body);
        let [width, height, depth, channels] = canvas.shape;
        let plane = self.mul(width, height);
        let plane = self.mul(plane, depth);
        let offset = self.names.var();

        self.depth += 1;
        let (body, gives_vector) = self.collect(|cx| {
            cx.with_exits(None, |cx| {
                let (value, _) = cx.pixel_value(text)?;
                let count = if value.is_vector() {
                    cx.op(Op::Lesser, &[cx.size(&value), channels])
                } else {
                    Scalar::ONE
                };
                let value = cx.ready_for(&value, count);
                cx.steps_over(count, |cx, channel| {
                    let distance = cx.mul(channel, plane);
                    let (index, component) =
                        (cx.shifted(Scalar::Var(offset), distance), cx.component(&value, channel));
                    cx.store(canvas.target, index, component);
                });
                Ok(value.is_vector())
            })
        });
        self.depth -= 1;
        (self.scope, self.section) = (outer_scope, outer_section);
        sections = self.swap_sections(sections);

        let count = if gives_vector? { plane } else { self.mul(plane, channels) };
        let [_, begin, begin_thread, _, end_thread, end] = sections;
        self.block.extend(begin.into_iter().chain(begin_thread));
        self.counting_loop(count, |cx, mut index| {
            if prefix == Prefix::Backward {
                let last = cx.sub(count, Scalar::ONE);
                index = cx.sub(last, index);
            }
            cx.set(offset, index);
            let values = cx.coordinates_of(index, canvas.shape);
            coordinates.into_iter().zip(values).for_each(|(var, value)| cx.set(var, value));
            cx.block.extend(body.into_vec());
        });
        self.block.extend(end_thread.into_iter().chain(end));
        Ok(())
    }

    /// Exchanges all sections but the binding one, which a nested fill shares.
    fn swap_sections(&mut self, mut sections: [Vec<Stmt>; 6]) -> [Vec<Stmt>; 6] {
        self.sections[1..].swap_with_slice(&mut sections[1..]);
        sections
    }

    fn canvas_arguments(&mut self, canvas: Canvas) -> Vec<Argument> {
        [Argument::Array(canvas.source)]
            .into_iter()
            .chain(canvas.shape.map(|size| self.argument(size)))
            .collect()
    }

    pub(super) fn canvas_statistic(
        &mut self,
        canvas: Canvas,
        statistic: Statistic,
        now: bool,
    ) -> Scalar {
        let compute = |cx: &mut Self| {
            let mut arguments = cx.canvas_arguments(canvas);
            arguments.push(emit::number(statistic as usize));
            let value = cx.call_for_scalar(internal::VECTOR_STATISTIC, arguments);
            Scalar::Var(cx.new_var(value))
        };
        if now { compute(self) } else { self.in_section(Section::Begin, compute) }
    }

    pub(super) fn read_canvas(
        &mut self,
        canvas: Canvas,
        pixel: &Pixel,
        channel: Option<Scalar>,
    ) -> Scalar {
        let (shape, coordinates, interpolation) = match pixel.location {
            Location::At { coordinates, interpolation } => {
                (canvas.shape, coordinates, interpolation)
            }
            Location::Offset(offset) => (
                self.flat_shape(canvas, channel.is_some()),
                [offset, Scalar::ZERO, Scalar::ZERO, Scalar::ZERO],
                Scalar::ZERO,
            ),
        };
        let mut arguments = self.canvas_arguments(Canvas { shape, ..canvas });
        let [x, y, z, c] = coordinates;
        arguments.extend(
            [x, y, z, channel.unwrap_or(c), interpolation, pixel.boundary]
                .map(|value| self.argument(value)),
        );
        self.call_for_scalar(internal::SAMPLE_VECTOR, arguments)
    }

    /// The canvas as one row, or as one row for each channel.
    fn flat_shape(&mut self, canvas: Canvas, by_channel: bool) -> [Scalar; 4] {
        let axes = if by_channel { 3 } else { 4 };
        let length =
            canvas.shape[..axes].iter().fold(Scalar::ONE, |length, &size| self.mul(length, size));
        [length, Scalar::ONE, Scalar::ONE, if by_channel { canvas.shape[3] } else { Scalar::ONE }]
    }

    pub(super) fn write_canvas(
        &mut self,
        canvas: Canvas,
        pixel: &Pixel,
        channel: Option<Scalar>,
        value: Scalar,
    ) {
        let (shape, [x, y, z, c]) = match pixel.location {
            Location::At { coordinates, .. } => (canvas.shape, coordinates),
            Location::Offset(offset) => (
                self.flat_shape(canvas, channel.is_some()),
                [offset, Scalar::ZERO, Scalar::ZERO, Scalar::ZERO],
            ),
        };
        let mut offset = Scalar::ZERO;
        for (coordinate, size) in [x, y, z, channel.unwrap_or(c)].into_iter().zip(shape).rev() {
            let coordinate = self.op(Op::Trunc, &[coordinate]);
            let (below, above) = (
                self.compare(Comparison::Less, coordinate, size),
                self.compare(Comparison::AtMost, Scalar::ZERO, coordinate),
            );
            let inside = self.mul(below, above);
            let (coordinate, outer) =
                (self.select(inside, coordinate, Scalar::NAN), self.mul(offset, size));
            offset = self.add(outer, coordinate);
        }
        self.store(canvas.target, offset, value);
    }
}
