//! Emitting a built-in's body, once its arguments are checked.
//!
//! A body that is a formula is checked in a scope of its own, so the user's names cannot change its
//! meaning. Its errors are placed at the call.

use std::{cell::RefCell, collections::hash_map::Entry};

use gmath_core::{
    Error, ErrorKind, Result,
    builtins::{Body, Builtin, Effect, Form, Kind, Param, Presence, Returns, Routine, Special},
    ops::Comparison,
};
use rustc_hash::FxHashMap;

use super::{
    Checker, Scalar, Term, Vector,
    builder::Emit,
    scope::{Origin, Scope},
};
use crate::{Few, ir::Argument, syntax::Source};

/// The loops over a list this short are unrolled, copies and all.
const SHORT_LIST: usize = 4;

fn has_loop(body: &Source<'_>) -> bool {
    let text = body.all();
    let name = |at| text.slice(at, at + 1).name();
    (0..text.len()).any(|at| matches!(name(at), Some("repeat" | "fill" | "for" | "while" | "do")))
}

/// The values of the arguments that are not left out.
pub(super) fn given(values: &[Option<Term>]) -> Few<Term> {
    let mut terms = Few::new();
    values.iter().flatten().for_each(|term| terms.push(term.clone()));
    terms
}

impl Checker<'_> {
    /// `values` has one entry for each parameter, then the rest; `size` is what the rule gave.
    pub(super) fn apply(
        &mut self,
        builtin: &Builtin,
        form: &Form,
        values: &[Option<Term>],
        size: Option<Scalar>,
    ) -> Result<Term> {
        match form.body {
            Body::Op(op) => self.builder.map_op(op, &given(values)),
            Body::Each(body) => self.inline_each(body, form, &given(values)),
            Body::Formula(body) => {
                let is_rest = |param: &Param| param.presence == Presence::Rest;
                let Some(rest) = form.params.iter().position(is_rest) else {
                    return self.inline(&self.body_source(body)?, form, values);
                };
                let (mut values, parts) = (values[..rest].to_vec(), given(&values[rest..]));
                values.push(Some(if parts.is_empty() {
                    0.0.into()
                } else {
                    self.builder.concatenate(&parts)
                }));
                self.inline(&self.body_source(body)?, form, &values)
            }
            Body::Routine(routine) => self.call_routine(builtin, form, routine, values, size),
            Body::Split { is_small, small, large } => {
                let is_small = self.inline(&self.body_source(is_small)?, form, values)?;
                self.either(
                    is_small
                        .scalar()
                        .ok_or_else(|| Error::internal("a test of size gives a vector"))?,
                    |cx, is_small| match is_small {
                        true => cx.inline(&cx.body_source(small)?, form, values),
                        false => cx.call_routine(builtin, form, large, values, size),
                    },
                )
            }
            Body::Special(Special::Eager(what)) => self.eager(what, values, None, None),
            Body::Special(Special::Lazy(_)) => {
                Err(self.builder.error(ErrorKind::Argument, "these arguments fit no form"))
            }
        }
    }

    /// A body's tokens, all placed at the call.
    fn body_source(&self, body: &'static str) -> Result<Source<'static>> {
        thread_local! {
            /// The tokens of the bodies that this thread has met, by their address.
            static KNOWN: RefCell<FxHashMap<*const str, Source<'static>>> = RefCell::default();
        }
        let lex = || Source::new(body, usize::MAX, |_| self.builder.span);
        let recall = |known: &RefCell<FxHashMap<_, _>>| {
            let known = &mut *known.borrow_mut();
            let source = match known.entry(std::ptr::from_ref(body)) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => entry.insert(lex()?),
            };
            Ok(Source::placed_at(source, self.builder.span))
        };
        KNOWN.try_with(recall).unwrap_or_else(|_| lex())
    }

    pub(super) fn inline_each(
        &mut self,
        body: &'static str,
        form: &Form,
        terms: &[Term],
    ) -> Result<Term> {
        let source = self.body_source(body)?;
        self.map(terms, |cx, scalars| {
            let value = cx.inline(
                &source,
                form,
                &scalars.iter().map(|&scalar| Some(scalar.into())).collect::<Few<_>>(),
            )?;
            value.scalar().ok_or_else(|| Error::internal("a formula of scalars gives a vector"))
        })
    }

    fn inline(&mut self, body: &Source<'_>, form: &Form, values: &[Option<Term>]) -> Result<Term> {
        let mut scope = Scope::new(Origin::Builtin);
        for (param, value) in form.params.iter().zip(values) {
            let Some(term) = value else { continue };
            let term = match term {
                Term::Scalar(scalar) => self.builder.snapshot(*scalar).into(),
                // A list would be copied to memory at each computed index.
                Term::Vector(Vector::List(list))
                    if list.len() > SHORT_LIST
                        && has_loop(body)
                        && term.known_components().is_none() =>
                {
                    Term::memory(self.builder.copy_of(term))
                }
                Term::Vector(_) => term.clone(),
            };
            if let Term::Vector(Vector::Memory(array)) = term {
                self.builder.shared.insert(array);
            }
            scope.declare(param.name, term, None);
        }
        let first_own = self.builder.names.arrays.len();
        let outer = std::mem::replace(&mut self.scope, scope);
        let depth = std::mem::take(&mut self.depth);
        let value =
            crate::syntax::parse(body.all(), 0, usize::MAX).and_then(|tree| self.node(&tree));
        (self.scope, self.depth) = (outer, depth);
        Ok(match value? {
            Term::Scalar(scalar) => self.builder.snapshot(scalar).into(),
            Term::Vector(Vector::Memory(array)) if array.index() >= first_own => {
                self.builder.shared.remove(&array);
                Term::memory(array)
            }
            vector @ Term::Vector(Vector::Memory(_)) => self.builder.concatenate(&[vector]),
            list => list,
        })
    }

    fn call_routine(
        &mut self,
        builtin: &Builtin,
        form: &Form,
        routine: &'static Routine,
        values: &[Option<Term>],
        size: Option<Scalar>,
    ) -> Result<Term> {
        let kind = |at: usize| {
            form.params.get(at).or(form.params.last()).map_or(Kind::Any, |param| param.kind)
        };
        let image = (0..values.len())
            .find(|&at| kind(at) == Kind::Image)
            .map(|at| values[at].as_ref().and_then(Term::scalar));
        if matches!(image, Some(None)) && self.scope.canvas.is_some() {
            let message = format!("inside `expr()`, `{}` needs an image of the list", builtin.name);
            return Err(self
                .builder
                .error(ErrorKind::Image, message)
                .with_help("give it `#ind` as its first argument"));
        }
        self.sizes.has_reallocation |= routine.effect == Effect::Reallocates;

        let updated: Vec<Term> = values
            .iter()
            .enumerate()
            .filter(|&(at, _)| kind(at) == Kind::Updated)
            .filter_map(|(_, value)| value.clone())
            .collect();
        let out = match (routine.returns, &updated[..]) {
            (Returns::Nothing, _) => None,
            (Returns::Updates, [Term::Vector(Vector::Memory(array))]) => Some(*array),
            (Returns::Updates, _) => {
                let joined = self.builder.concatenate(&updated);
                Some(if let Term::Vector(Vector::Memory(array)) = joined {
                    array
                } else {
                    self.builder.copy_of(&joined)
                })
            }
            _ => {
                let size = self.result_size(routine.returns, size, image.flatten(), values)?;
                Some(self.builder.new_array(size.unwrap_or(Scalar::ONE)))
            }
        };
        let mut arguments = Vec::with_capacity(values.len());
        for (at, value) in values.iter().enumerate() {
            arguments.push(match (kind(at), value) {
                (Kind::RandomKey, _) => self.random.key(&mut self.builder),
                (Kind::Updated, _) => continue,
                (_, None) => Argument::Absent,
                (_, Some(term @ Term::Vector(Vector::Memory(array)))) if out == Some(*array) => {
                    Argument::Array(self.builder.copy_of(term))
                }
                (_, Some(term)) => self.builder.term_argument(term),
            });
        }
        self.builder.call(routine, arguments, out);

        let Some(out) = out else { return Ok(Term::NAN) };
        if routine.returns != Returns::Updates {
            let is_vector =
                self.result_size(routine.returns, size, image.flatten(), values)?.is_some();
            return Ok(if is_vector {
                Term::memory(out)
            } else {
                self.builder.snapshot(Scalar::Component(out, 0)).into()
            });
        }
        if updated.len() > 1 {
            let mut start = Scalar::ZERO;
            for term in &updated {
                if let Term::Vector(Vector::Memory(array)) = *term {
                    let part = self.builder.slice(
                        &Term::memory(out),
                        start,
                        self.builder.size(term),
                        Scalar::ONE,
                    )?;
                    self.builder.overwrite(array, &part);
                }
                start = self.builder.shifted(start, self.builder.size(term));
            }
        }
        Ok(Term::NAN)
    }

    /// The size of a routine's result; `None` for a scalar.
    fn result_size(
        &mut self,
        returns: Returns,
        rule: Option<Scalar>,
        image: Option<Scalar>,
        values: &[Option<Term>],
    ) -> Result<Option<Scalar>> {
        let (size, scalar_below) = match (returns, rule) {
            (Returns::Vector, Some(size)) => return self.builder.size_from(size).map(Some),
            // A size that follows a vector's is never 0.
            (Returns::ScalarOrVector, Some(size @ Scalar::Bound(_)))
                if values
                    .iter()
                    .flatten()
                    .all(|term| !matches!(term.scalar(), Some(Scalar::Bound(_)))) =>
            {
                return self.builder.size_from(size).map(Some);
            }
            (Returns::ScalarOrVector, Some(size)) => (size, 1.0),
            (Returns::Pixel, _) => (self.images().channels(image)?, 2.0),
            _ => return Ok(None),
        };
        match self.builder.compare(Comparison::Less, size, Scalar::Const(scalar_below)).known() {
            Some(0.0) => self.builder.size_from(size).map(Some),
            Some(_) => Ok(None),
            None => Err(self.builder.needs_images("whether this is a scalar or a vector")),
        }
    }
}
