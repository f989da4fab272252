//! `copy()` and `merge()`, which work on where values are kept.

use gmath_core::{
    ErrorKind, Result,
    builtins::{Gives, Property, internal},
    merge::Merge,
    ops::{Comparison, Op},
    plan::{Measure, Section},
};

use super::{
    Builder, Checker, Scalar, Term, Vector,
    assignment::{Found, Place},
    builder::{self, Emit},
    images::{
        Which,
        access::{Location, Pixel},
    },
    scope::Origin,
};
use crate::{
    ir::{Argument, Array, Slot, Var},
    syntax::Text,
};

/// Where one side of a copy starts.
enum Pointer {
    Array(Array, Scalar),
    Image(Which, Scalar),
}

impl Checker<'_> {
    /// The start of a place, and the variable that it is a stand-in for.
    fn pointer(&mut self, found: &Found, is_target: bool) -> Result<(Pointer, Option<Var>)> {
        let pointer = match found {
            Found::Place(Place::Var(var)) => {
                let stand_in = self.builder.copy_of(&Scalar::Var(*var).into());
                return Ok((Pointer::Array(stand_in, Scalar::ZERO), Some(*var)));
            }
            Found::Place(Place::Array(array)) => Pointer::Array(*array, Scalar::ZERO),
            Found::Place(Place::Component(array, index)) => Pointer::Array(*array, *index),
            Found::Place(Place::Pixel(pixel)) => {
                let offset = match pixel.location {
                    Location::At { coordinates, .. } => {
                        self.images().offset_of(pixel.image, coordinates)?
                    }
                    Location::Offset(offset) => offset,
                };
                match (pixel.image, self.scope.canvas) {
                    (None, Some(canvas)) => Pointer::Array(
                        if is_target { canvas.target } else { canvas.source },
                        offset,
                    ),
                    _ => Pointer::Image(pixel.image, offset),
                }
            }
            Found::Value(Term::Scalar(Scalar::Component(array, index))) => {
                Pointer::Array(*array, Scalar::count(*index))
            }
            Found::Value(term @ Term::Vector(Vector::Memory(_))) => {
                Pointer::Array(self.builder.in_memory(term), Scalar::ZERO)
            }
            Found::Value(term) => Pointer::Array(self.builder.copy_of(term), Scalar::ZERO),
        };
        Ok((pointer, None))
    }

    #[inline(never)]
    pub(super) fn copy(&mut self, arguments: &[Text<'_>], gives: Gives) -> Result<Term> {
        let to = self.with_nested(arguments[0], Self::find_place)?;
        let from = self.with_nested(arguments[1], Self::find_place)?;
        let count = match &from {
            Found::Place(Place::Array(array)) => self.builder.array_size(*array),
            Found::Place(Place::Pixel(pixel)) if pixel.all_channels => {
                self.images().channels(pixel.image)?
            }
            Found::Place(_) => Scalar::ONE,
            Found::Value(term) => self.builder.count(term),
        };
        // The count, the two steps and the opacity.
        let mut settings = [count, Scalar::ONE, Scalar::ONE, Scalar::ONE];
        for (step, side) in settings[1..].iter_mut().zip([&to, &from]) {
            // A whole pixel's values lie a plane apart.
            if let Found::Place(Place::Pixel(Pixel { image, all_channels: true, .. })) = side {
                let plane = Property::Sizes(&[Measure::Width, Measure::Height, Measure::Depth]);
                *step = self.images().property(*image, plane, true)?;
            }
        }
        for (setting, &text) in settings.iter_mut().zip(&arguments[2..]) {
            *setting = self.scalar_text(text)?;
        }
        let ((target, variable), (source, _)) =
            (self.pointer(&to, true)?, self.pointer(&from, false)?);

        let out = transfer(&mut self.builder, target, source, settings);
        if let (Some(var), Some(stand_in)) = (variable, out) {
            self.builder.set(var, Scalar::Component(stand_in, 0));
        }
        match (gives, to) {
            (Gives::Nan, _) => Ok(Term::NAN),
            (Gives::Value, Found::Place(place)) => self.load(&place),
            (Gives::Value, Found::Value(Term::Vector(_))) => {
                Ok(out.map_or(Term::NAN, Term::memory))
            }
            (Gives::Value, Found::Value(_)) => {
                Ok(out.map_or(Term::NAN, |out| Scalar::Component(out, 0).into()))
            }
        }
    }

    /// `merge()`, which acts where it stands if `here`, and else before `end()`.
    #[inline(never)]
    pub(super) fn merge(
        &mut self,
        variable: Text<'_>,
        operator: Text<'_>,
        here: bool,
    ) -> Result<Term> {
        if here && self.builder.section != Section::End {
            let error = self
                .builder
                .error(ErrorKind::Syntax, "in dialect 4.0, `merge` must stand inside `end()`");
            return Err(error.with_help("it may stand anywhere in dialect 2.9"));
        }
        let Some(merge) =
            Merge::ALL.into_iter().find(|merge| merge.symbol() == operator.unwrapped().as_str())
        else {
            let error = gmath_core::Error::new(
                ErrorKind::Argument,
                format!("`{}` cannot merge", operator.as_str()),
            );
            return Err(error
                .at(operator.span())
                .with_help(format!("use one of {}", Merge::ALL.map(Merge::symbol).join(" "))));
        };
        let slot = match self.with_nested(variable, Self::place)? {
            Place::Var(var) => Slot::Var(var),
            Place::Array(array) => Slot::Array(array),
            _ => {
                return Err(self
                    .builder
                    .error(ErrorKind::Type, "only a whole variable can be merged"));
            }
        };
        if !self.prefix.forces_threads() || self.scope.origin != Origin::User {
            return Ok(Term::NAN);
        }
        self.builder.notes.exposed.push(slot);
        let (block, ()) = self.collect(|cx| match slot {
            Slot::Array(array) => {
                cx.builder.call(
                    internal::MERGE_ARRAY,
                    vec![builder::number(merge as usize), builder::number(array.index())],
                    Some(array),
                );
            }
            Slot::Var(var) => {
                let arguments = vec![
                    builder::number(merge as usize),
                    builder::number(var.index()),
                    cx.builder.argument(Scalar::Var(var)),
                ];
                let merged = cx.builder.call_for_scalar(internal::MERGE_VAR, arguments);
                cx.builder.set(var, merged);
            }
        });
        if here { &mut self.builder.block } else { &mut self.merges }.extend(block.into_vec());
        Ok(Term::NAN)
    }
}

/// Copies with a count, the two steps and an opacity. Gives the target, if it is a vector.
fn transfer(
    builder: &mut Builder<'_>,
    target: Pointer,
    source: Pointer,
    settings: [Scalar; 4],
) -> Option<Array> {
    if let (&Pointer::Array(to, to_start), &Pointer::Array(from, from_start)) = (&target, &source)
        && let [
            count @ Scalar::Const(1.0..),
            Scalar::Const(1.0),
            Scalar::Const(1.0),
            Scalar::Const(1.0..),
        ] = settings
        && let Some(count) = builder.unrolled(count)
    {
        // All is read first, since the two may overlap.
        let read = |cx: &mut Builder<'_>, at| {
            let value = cx.component(&Term::memory(from), at);
            cx.snapshot(value)
        };
        let values: Vec<_> = indices_from(builder, from_start, count)
            .into_iter()
            .map(|at| read(builder, at))
            .collect();
        for (at, value) in indices_from(builder, to_start, count).into_iter().zip(values) {
            builder.store(to, at, value);
        }
        return Some(to);
    }
    let (out, target_image, target_start) = match target {
        Pointer::Array(array, start) => (Some(array), Argument::Absent, start),
        Pointer::Image(image, start) => (None, builder.image_argument(image), start),
    };
    let (source, source_start, routine) = match source {
        Pointer::Array(array, start) if out == Some(array) => {
            (Argument::Absent, start, internal::COPY)
        }
        Pointer::Array(array, start) if out.is_some() => {
            (Argument::Array(array), start, internal::COPY)
        }
        Pointer::Array(array, start) => (Argument::Array(array), start, internal::COPY_TO_IMAGE),
        Pointer::Image(image, start) if out.is_some() => {
            (builder.image_argument(image), start, internal::COPY_FROM_IMAGE)
        }
        Pointer::Image(image, start) => {
            (builder.image_argument(image), start, internal::COPY_TO_IMAGE)
        }
    };
    let mut operands =
        vec![source, builder.argument(source_start), target_image, builder.argument(target_start)];
    operands.extend(settings.map(|setting| builder.argument(setting)));
    builder.call(routine, operands, out);
    out
}

fn indices_from(builder: &mut Builder<'_>, start: Scalar, count: usize) -> Vec<Scalar> {
    let start = builder.op(Op::Trunc, &[start]);
    let is_number = builder.compare(Comparison::Equal, start, start);
    let start = builder.select(is_number, start, Scalar::ZERO);
    (0..count).map(|k| builder.shifted(start, Scalar::count(k))).collect()
}
