//! `expr()`: a fill of a vector, inside a formula.

use gmath_core::{
    ErrorKind, Result, Span,
    builtins::{Gives, internal},
    ops::Op,
    plan::{Prefix, Section},
    requirement::Requirement,
};

use super::{
    Checker, Scalar, Term,
    builder::{self, Emit},
    formula::split_prefix,
    images::{Canvas, access},
    scope::{Origin, Scope},
};
use crate::{
    ir::Stmt,
    syntax::{Source, Text},
};

impl Checker<'_> {
    #[inline(never)]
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
            *size = self.builder.size_from(*size)?;
            count = self.builder.mul(count, *size);
        }
        let count = self.builder.size_from(count)?;
        if let Some(start) = start {
            self.builder.require(Requirement::HasSize, self.builder.size(start), count)?;
        }
        let target = self.builder.new_array(count);
        self.builder.overwrite(target, start.unwrap_or(&0.0.into()));

        let Some(codes) = formula.known_components() else {
            if !self.options.compiles_at_run_time {
                let error = self.builder.error(
                    ErrorKind::NeedsImages,
                    "this formula's text is not known until it runs",
                );
                return Err(error.with_help("give `expr` a string literal, or use `gmath_dyn`"));
            }
            let mut arguments = vec![self.builder.term_argument(formula)];
            arguments.extend(shape.map(|size| self.builder.argument(size)));
            arguments.push(builder::number(self.depth + self.macro_depth));
            arguments.push(self.random.key(&mut self.builder));
            self.builder.call(internal::EXPR, arguments, Some(target));
            return Ok(Term::memory(target));
        };
        let bytes: Vec<_> =
            codes.iter().map(|&code| code as u8).take_while(|&byte| byte != 0).collect();
        let text = String::from_utf8_lossy(&bytes);
        self.builder.budget.count_expansion(text.len(), self.builder.span)?;
        self.builder.hold(Source::most_bytes(&text))?;
        // Inside a plain literal, places carry over; else all of them are the argument.
        let span = written.map_or(self.builder.span, Text::span);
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
            canvas.source = self.builder.copy_of(&Term::memory(canvas.target));
        }
        let coordinates = [(); 4].map(|()| self.builder.new_var(Scalar::ZERO));
        let scope = Scope {
            coordinates: Some(coordinates),
            canvas: Some(canvas),
            origin: Origin::Nested,
            ..Scope::default()
        };
        let outer_scope = std::mem::replace(&mut self.scope, scope);
        let mut sections = self.swap_sections(Default::default());
        let outer_section = std::mem::replace(&mut self.builder.section, Section::Body);
        let [width, height, depth, channels] = canvas.shape;
        let plane = self.builder.mul(width, height);
        let plane = self.builder.mul(plane, depth);
        let offset = self.builder.names.var();

        self.depth += 1;
        let (body, gives_vector) = self.collect(|cx| {
            cx.with_exits(None, |cx| {
                let (value, _) = cx.pixel_value(text)?;
                let count = if value.is_vector() {
                    cx.builder.op(Op::Lesser, &[cx.builder.size(&value), channels])
                } else {
                    Scalar::ONE
                };
                let value = cx.builder.ready_for(&value, count);
                cx.steps_over(count, |cx, channel| {
                    let distance = cx.builder.mul(channel, plane);
                    let (index, component) = (
                        cx.builder.shifted(Scalar::Var(offset), distance),
                        cx.builder.component(&value, channel),
                    );
                    cx.builder.store(canvas.target, index, component);
                });
                Ok(value.is_vector())
            })
        });
        self.depth -= 1;
        (self.scope, self.builder.section) = (outer_scope, outer_section);
        sections = self.swap_sections(sections);

        let count = if gives_vector? { plane } else { self.builder.mul(plane, channels) };
        let [_, begin, begin_thread, _, end_thread, end] = sections;
        self.builder.block.extend(begin.into_iter().chain(begin_thread));
        self.counting_loop(count, |cx, mut index| {
            if prefix == Prefix::Backward {
                let last = cx.builder.sub(count, Scalar::ONE);
                index = cx.builder.sub(last, index);
            }
            cx.builder.set(offset, index);
            let values = access::coordinates_of(&mut cx.builder, index, canvas.shape);
            coordinates.into_iter().zip(values).for_each(|(var, value)| cx.builder.set(var, value));
            cx.builder.block.extend(body.into_vec());
        });
        self.builder.block.extend(end_thread.into_iter().chain(end));
        Ok(())
    }

    /// Exchanges all sections but the binding one, which a nested fill shares.
    fn swap_sections(&mut self, mut sections: [Vec<Stmt>; 6]) -> [Vec<Stmt>; 6] {
        self.builder.sections[1..].swap_with_slice(&mut sections[1..]);
        sections
    }
}
