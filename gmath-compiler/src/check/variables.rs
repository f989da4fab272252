//! Names: reading them, and defining variables, constants and macros.

use gmath_core::{
    ErrorKind, Result,
    builtins::{self, Body, Eager, Meaning, Property, Special},
    ops::Op,
    plan::{Measure, Register, Section},
};

use super::{
    Checker, Scalar, Term, Vector,
    budget::BYTES_PER_NAME,
    builder::Emit,
    images::Which,
    scope::{Origin, Symbol},
};
use crate::{
    ir::Slot,
    syntax::{Node, Text, macros::Macro},
};

impl Checker<'_> {
    /// What the formula, or the caller, has made a name mean.
    pub(super) fn symbol(&mut self, name: &str) -> Result<Option<Term>> {
        let Some(symbol) = self.scope.symbols.get(name) else { return Ok(None) };
        if !self.builder.guards.holds(symbol.only_under) {
            return Err(self.builder.needs_images(format_args!("what `{name}` means here")));
        }
        if let Some(input) = symbol.input {
            self.report.inputs[input].is_used = true;
        }
        Ok(Some(symbol.term.clone()))
    }

    pub(super) fn variable(&mut self, name: &str) -> Result<Term> {
        if let Some(term) = self.symbol(name)? {
            return Ok(term);
        }
        if let Some(term) = self.predefined(name, None)? {
            return Ok(term);
        }
        if self.options.free_inputs && self.scope.origin == Origin::User {
            self.declare_input(crate::Input { name: name.to_owned(), size: None });
            return self.variable(name);
        }
        Err(self.unknown_variable(name))
    }

    pub(super) fn variable_of_image(&mut self, name: &str, index: Scalar) -> Result<Term> {
        let takes_image =
            builtins::predefined(name).is_none_or(|variable| variable.meaning.takes_image());
        let term = if takes_image { self.predefined(name, Some(index))? } else { None };
        term.ok_or_else(|| {
            let error = self.builder.error(
                ErrorKind::UnknownName,
                format!("`{name}` is not something that an image has"),
            );
            error.with_help("`#` follows names such as `i`, `I`, `R`, `w` and `ia`")
        })
    }

    /// The property of images that has this name.
    pub(super) fn property_named(&self, name: &str) -> Option<Property> {
        let mut forms = builtins::find(name)?.forms.iter();
        match forms.find(|form| form.holds_in(self.options.dialect))?.body {
            Body::Special(Special::Eager(Eager::Current(property))) => Some(property),
            _ => None,
        }
    }

    pub(super) fn is_predefined(&self, name: &str) -> bool {
        builtins::predefined(name).is_some() || self.property_named(name).is_some()
    }

    fn predefined(&mut self, name: &str, image: Which) -> Result<Option<Term>> {
        let Some(variable) = builtins::predefined(name) else {
            let property = self.property_named(name);
            return property
                .map(|property| self.images().property(image, property, false).map(Term::from))
                .transpose();
        };
        Ok(Some(match variable.meaning {
            Meaning::Number(value) => value.into(),
            Meaning::Shared => 0.0.into(),
            Meaning::Coordinate(axis) => self.coordinates()[axis].into(),
            Meaning::Channel(channel) => self.current_value(image, channel)?.into(),
            Meaning::Pixel => self.current_pixel(image)?,
            Meaning::PixelOf(value) => match self.images().pixel_size(image)? {
                Some(size) => self.builder.repeated(size, &[value.into()])?,
                None => value.into(),
            },
            Meaning::ImageIndex => {
                let images = self.images().measure(None, Measure::Images)?;
                let last = self.builder.sub(images, Scalar::ONE);
                self.builder.op(Op::Greater, &[last, Scalar::ZERO]).into()
            }
            Meaning::Threads if self.prefix.forces_threads() => {
                Scalar::Bound(Register::Threads.into()).into()
            }
            Meaning::Threads => 1.0.into(),
            Meaning::Thread if self.prefix.forces_threads() => {
                self.builder.snapshot(Scalar::Var(Register::Thread.into())).into()
            }
            Meaning::Thread => Scalar::Var(self.builder.new_var(Scalar::ZERO)).into(),
            Meaning::Uniform => self.random.draw(&mut self.builder, Op::Uniform).into(),
            Meaning::Gaussian => self.random.draw(&mut self.builder, Op::Gaussian).into(),
            Meaning::Coin => {
                let draw = self.random.draw(&mut self.builder, Op::Uniform);
                self.builder.op(Op::Round, &[draw]).into()
            }
        }))
    }

    /// x, y, z and c. They are 0 until the first pixel.
    pub(super) fn coordinates(&mut self) -> [Scalar; 4] {
        let vars = match self.scope.coordinates {
            Some(vars) => vars,
            None => self
                .in_section(Section::Bind, |cx| [(); 4].map(|()| cx.builder.new_var(Scalar::ZERO))),
        };
        self.scope.coordinates = Some(vars);
        vars.map(Scalar::Var)
    }

    /// Makes a name mean a term that outlives the block it was computed in.
    pub(super) fn bind_name(&mut self, name: &str, term: Term) {
        // Where a dead branch would leave the name with another meaning, binding decides which holds.
        let is_ambiguous = term.scalar().is_some_and(Scalar::is_constant)
            || self.scope.has(name)
            || (self.builder.guards.depth() > 0 && self.is_predefined(name));
        let only_under = self
            .builder
            .guards
            .innermost()
            .filter(|_| is_ambiguous && self.scope.origin != Origin::Builtin);
        let slot = match term {
            Term::Scalar(Scalar::Var(var)) => Some(Slot::Var(var)),
            Term::Vector(Vector::Memory(array)) => {
                self.builder.shared.insert(array);
                Some(Slot::Array(array))
            }
            _ => None,
        };
        if self.scope.origin == Origin::User {
            self.builder.notes.origins.extend(slot.map(|slot| (slot, self.builder.span)));
        }
        if self.scope.origin != Origin::Builtin {
            self.builder.budget.kept += BYTES_PER_NAME + name.len();
        }
        self.scope.declare(name, term, only_under);
    }

    /// `name = value`.
    pub(super) fn assign_name(
        &mut self,
        name: &str,
        target: Text<'_>,
        value: Term,
    ) -> Result<Term> {
        if self.scope.origin == Origin::Builtin && name.starts_with('_') {
            let value = value.scalar().map_or(value, |scalar| self.builder.snapshot(scalar).into());
            self.bind_name(name, value.clone());
            return Ok(value);
        }
        let Some(symbol) = self.scope.symbols.get_mut(name) else {
            let variable = self.builder.owned(value);
            self.at_leaf(target, |cx| {
                cx.bind_name(name, variable.clone());
                Ok(())
            })?;
            return Ok(variable);
        };
        // From here on the name is a variable, whichever branch came before.
        if !self.builder.guards.holds(symbol.only_under) {
            symbol.only_under = self.builder.guards.innermost();
        }
        let variable = symbol.term.clone();
        let place = self.place_of(variable.clone(), target)?;
        self.store_in(&place, &value)?;
        Ok(variable)
    }

    #[inline(never)]
    pub(super) fn define_constant(&mut self, target: Text<'_>, value: &Node<'_>) -> Result<Term> {
        let (name, scalar) = (target.as_str(), self.scalar_node(value)?);
        let scalar = self.expect_constant(scalar, value.text)?;
        let is_live = |symbol: &Symbol| self.builder.guards.holds(symbol.only_under);
        if self.scope.symbols.get(name).is_some_and(is_live) {
            let error = gmath_core::Error::new(
                ErrorKind::Assignment,
                format!("`{name}` is defined already"),
            );
            return Err(error
                .at(target.span())
                .with_help(format!("choose another name, or call `unref({name})` first")));
        }
        self.bind_name(name, scalar.into());
        Ok(scalar.into())
    }

    #[inline(never)]
    pub(super) fn define_macro(
        &mut self,
        name: Text<'_>,
        parameters: Text<'_>,
        body: Text<'_>,
    ) -> Result<Term> {
        self.builder.keep(BYTES_PER_NAME + 3 * name.as_str().len())?;
        self.builder.keep(Macro::most_bytes(parameters, body))?;
        let body = Macro::new(name.as_str(), parameters, body)?;
        self.scope.macros.define(name.as_str(), body, self.builder.guards.innermost());
        Ok(Term::NAN)
    }

    #[inline(never)]
    pub(super) fn unref(&mut self, names: &[Text<'_>]) -> Result<Term> {
        for &text in names {
            let name = self.expect_name(text)?;
            let Some(symbol) = self.scope.symbols.remove(name) else { continue };
            if self.builder.guards.innermost().is_some_and(|guard| symbol.only_under != Some(guard))
                && self.is_predefined(name)
            {
                return Err(self
                    .builder
                    .needs_images(format_args!("whether `{name}` is forgotten")));
            }
        }
        Ok(Term::NAN)
    }
}
