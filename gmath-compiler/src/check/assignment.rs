//! Places, and what assigns them.
//!
//! A place is a variable, an array, a component or a pixel. A variable keeps the kind and size of
//! its first value. The order in which the two sides of an assignment run is that of G'MIC.

use gmath_core::{
    Error, ErrorKind, Result,
    builtins::{self, Body, Gives, Lazy, Special},
    ops::Op,
    requirement::Requirement,
};

use super::{
    Checker, Scalar, Term, Vector,
    images::access::{self, Pixel},
};
use crate::{
    ir::{Array, Var},
    syntax::{Binary, Kind, Node, Text},
};

const KEEPS_ITS_SIZE: &str = "a variable keeps the kind and size of its first value, until `unref`";

/// Something that can be assigned.
pub enum Place {
    Var(Var),
    Array(Array),
    Component(Array, Scalar),
    Pixel(Pixel),
}

/// What an expression turns out to be where a place is welcome.
pub enum Found {
    Place(Place),
    Value(Term),
}

impl Checker<'_> {
    pub(super) fn find_place(&mut self, node: &Node<'_>) -> Result<Found> {
        self.at(node.text, |cx| {
            let term = match &node.kind {
                Kind::Group(text) => return cx.with_nested(*text, Self::find_place),
                Kind::Sequence(nodes) => {
                    nodes[..nodes.len() - 1].iter().try_for_each(|node| cx.node(node).map(drop))?;
                    return cx.find_place(&nodes[nodes.len() - 1]);
                }
                Kind::Call(name, arguments) => {
                    if let Some(form) = pixel_form(name.as_str()) {
                        cx.check_count(*name, *arguments)?;
                        return Ok(Found::Place(Place::Pixel(
                            cx.pixel_at(form, &arguments.arguments())?,
                        )));
                    }
                    match cx.find_macro(*name, &arguments.arguments())? {
                        Some(found) => {
                            return cx.expand(
                                &found,
                                *name,
                                &arguments.arguments(),
                                Self::find_place,
                            );
                        }
                        None => cx.node(node)?,
                    }
                }
                Kind::Index(base, index) => {
                    if let Some(form) = cx.pixel_form_of(base, *index) {
                        return Ok(Found::Place(Place::Pixel(cx.pixel_by_offset(form, *index)?)));
                    }
                    if index.arguments().len() != 1 {
                        return cx.node(node).map(Found::Value);
                    }
                    let vector = cx.indexed_vector(base)?;
                    let index = cx.component_index(&vector, *index)?;
                    return Ok(match vector {
                        Term::Vector(Vector::Memory(array))
                            if cx.builder.shared.contains(&array) =>
                        {
                            Found::Place(Place::Component(array, index))
                        }
                        _ => Found::Value(cx.builder.component(&vector, index).into()),
                    });
                }
                Kind::Update(target, updates) => {
                    return cx.update(target, updates).map(|(place, _)| Found::Place(place));
                }
                Kind::Step { target, operator, gives_old: false } => {
                    return cx.step(target, *operator, false).map(|(place, _)| Found::Place(place));
                }
                Kind::Assign(target, value) => {
                    let (place, value) = cx.assign(target, value)?;
                    return Ok(place.map_or(Found::Value(value), Found::Place));
                }
                _ => cx.node(node)?,
            };
            Ok(cx.as_place(&term).map_or(Found::Value(term), Found::Place))
        })
    }

    fn as_place(&self, term: &Term) -> Option<Place> {
        match *term {
            Term::Scalar(Scalar::Var(var)) => Some(Place::Var(var)),
            Term::Scalar(Scalar::Component(array, index)) => {
                Some(Place::Component(array, Scalar::count(index)))
            }
            Term::Vector(Vector::Memory(array)) if self.builder.shared.contains(&array) => {
                Some(Place::Array(array))
            }
            _ => None,
        }
    }

    pub(super) fn place_of(&self, term: Term, text: Text<'_>) -> Result<Place> {
        self.as_place(&term).ok_or_else(|| not_assignable(&term, text))
    }

    pub(super) fn place(&mut self, node: &Node<'_>) -> Result<Place> {
        match self.find_place(node)? {
            Found::Place(place) => Ok(place),
            // Any vector may be worked on in place, as in `[x, y] -= C`.
            Found::Value(term) if term.is_vector() => Ok(Place::Array(self.builder.copy_of(&term))),
            Found::Value(term) => Err(not_assignable(&term, node.text)),
        }
    }

    pub(super) fn load(&mut self, place: &Place) -> Result<Term> {
        Ok(match place {
            Place::Var(var) => Scalar::Var(*var).into(),
            Place::Array(array) => Term::memory(*array),
            Place::Component(array, index) => {
                self.builder.component(&Term::memory(*array), *index).into()
            }
            Place::Pixel(pixel) => self.images().read_pixel(pixel)?,
        })
    }

    /// Assigns a place, and gives the value of the assignment.
    pub(super) fn store_in(&mut self, place: &Place, value: &Term) -> Result<Term> {
        match (place, value.scalar()) {
            (Place::Var(var), Some(scalar)) => self.builder.set(*var, scalar),
            (Place::Component(array, index), Some(scalar)) => {
                let scalar = self.builder.snapshot(scalar);
                self.builder.store(*array, *index, scalar);
                return Ok(scalar.into());
            }
            (Place::Array(array), _) => {
                if value.is_vector() {
                    self.builder
                        .require(
                            Requirement::HasSize,
                            self.builder.size(value),
                            self.builder.array_size(*array),
                        )
                        .map_err(|error| error.with_help(KEEPS_ITS_SIZE))?;
                }
                self.builder.overwrite(*array, value);
            }
            (Place::Pixel(pixel), _) => {
                return self.images().write_pixel(pixel, value).map(|()| value.clone());
            }
            (_, None) => {
                let error = self.builder.error(
                    ErrorKind::Type,
                    format!("{} cannot be assigned to a scalar", self.builder.describe(value)),
                );
                return Err(error.with_help(KEEPS_ITS_SIZE));
            }
        }
        self.load(place)
    }

    /// Gives what was assigned, unless that is a built-in's own constant, and the value.
    pub(super) fn assign(
        &mut self,
        target: &Node<'_>,
        value: &Node<'_>,
    ) -> Result<(Option<Place>, Term)> {
        if let Some(name) = target.text.unwrapped().name() {
            let value = self.node(value)?;
            let variable = self.assign_name(name, target.text, value)?;
            return Ok((self.as_place(&variable), variable));
        }
        // As in G'MIC, a pixel's value comes before its coordinates, but an index before its value.
        let is_pixel = match &target.kind {
            Kind::Call(name, _) => pixel_form(name.as_str()).is_some(),
            Kind::Index(base, index) => self.pixel_form_of(base, *index).is_some(),
            _ => false,
        };
        let (place, value) = if is_pixel {
            let value = self.node(value)?;
            (self.place(target)?, value)
        } else {
            match self.find_place(target)? {
                Found::Place(place) => (place, self.node(value)?),
                Found::Value(term) => return Err(not_assignable(&term, target.text)),
            }
        };
        let value = self.store_in(&place, &value)?;
        Ok((Some(place), value))
    }

    #[inline(never)]
    pub(super) fn update(
        &mut self,
        target: &Node<'_>,
        updates: &[(Binary, Node<'_>)],
    ) -> Result<(Place, Term)> {
        let place = self.place(target)?;
        let mut value = self.load(&place)?;
        for (operator, operand) in updates {
            let operand = self.node(operand)?;
            let result = match operator {
                Binary::Mul => self.builder.map_op(Op::Mul, &[value, operand])?,
                _ => self.binary(*operator, value, operand)?,
            };
            value = self.store_in(&place, &result)?;
        }
        Ok((place, value))
    }

    #[inline(never)]
    pub(super) fn step(
        &mut self,
        target: &Node<'_>,
        operator: Binary,
        gives_old: bool,
    ) -> Result<(Place, Term)> {
        let place = self.place(target)?;
        let mut old = self.load(&place)?;
        if gives_old {
            old = self.builder.detached(old);
        }
        let new = self.binary(operator, old.clone(), 1.0.into())?;
        let new = self.store_in(&place, &new)?;
        Ok((place, if gives_old { old } else { new }))
    }

    #[inline(never)]
    pub(super) fn swap(&mut self, first: Text<'_>, second: Text<'_>, gives: Gives) -> Result<Term> {
        let mut places =
            [self.with_nested(first, Self::place)?, self.with_nested(second, Self::place)?];
        for place in &mut places {
            // The first store must not move the second place, as in `swap(k, V[k])`.
            match place {
                Place::Component(_, index) => *index = self.builder.snapshot(*index),
                Place::Pixel(pixel) => access::settle(&mut self.builder, pixel),
                Place::Var(_) | Place::Array(_) => {}
            }
        }
        let (a, b) = (self.load(&places[0])?, self.load(&places[1])?);
        if a.is_vector() != b.is_vector() {
            let message = format!(
                "{} cannot be swapped with {}",
                self.builder.describe(&a),
                self.builder.describe(&b)
            );
            return Err(self.builder.error(ErrorKind::Type, message));
        }
        let a = self.builder.detached(a);
        self.store_in(&places[0], &b)?;
        let value = self.store_in(&places[1], &a)?;
        Ok(if gives == Gives::Value { value } else { Term::NAN })
    }
}

/// Which of `i`, `j`, `I` and `J` a name is.
pub(super) fn pixel_form(name: &str) -> Option<builtins::PixelForm> {
    match builtins::find(name)?.forms[0].body {
        Body::Special(Special::Lazy(Lazy::Pixel(form))) => Some(form),
        _ => None,
    }
}

fn not_assignable(term: &Term, text: Text<'_>) -> Error {
    let error = |message| Error::new(ErrorKind::Assignment, message).at(text.span());
    match text.unwrapped().name() {
        Some(name) if term.scalar().is_some_and(Scalar::is_constant) => {
            error(format!("`{name}` is a constant, so it cannot be changed"))
        }
        Some(name) => error(format!("`{name}` is predefined, so it cannot be changed in place"))
            .with_help(format!("make it a variable first, with `{name} = {name}`")),
        None if term.is_vector() => {
            error("this is a new vector, so it cannot be assigned".to_owned())
                .with_help("to change a part of a vector, write `copy(V[start], values)`")
        }
        None => error("this cannot be assigned".to_owned())
            .with_help("only variables, their components and pixels can; to compare, write `==`"),
    }
}
