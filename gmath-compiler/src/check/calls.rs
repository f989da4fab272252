//! Calls: choosing between macros, the application's functions and built-ins, and a built-in's form.

use std::rc::Rc;

use gmath_core::{
    ErrorKind, Result,
    builtins::{self, Body, Builtin, Form, Kind, Param, Presence, Special, internal},
    requirement::Requirement,
};

use super::{
    Checker, Scalar, Term,
    builder::{self, Emit},
    operators, try_each,
};
use crate::{
    Few, limits,
    syntax::{Node, Text, macros::Macro},
};

/// The built-ins whose names may end with a number.
const NUMBERED: [&str; 2] = ["vector", "norm"];

/// The built-in that a name means, and the number that it ends with, as `vector3` does.
pub(super) fn find_builtin(name: &str) -> Option<(&'static Builtin, Option<f64>)> {
    if let Some(builtin) = builtins::find(name) {
        return Some((builtin, None));
    }
    NUMBERED.into_iter().find_map(|stem| {
        let digits = name.strip_prefix(stem)?;
        let is_number = digits.bytes().all(|byte| byte.is_ascii_digit()) || name == "norminf";
        Some((builtins::find(stem)?, Some(digits.parse().ok().filter(|_| is_number)?)))
    })
}

/// For each parameter of a form, and each argument of its rest, which argument stands there.
type Matching = Few<(&'static Param, Option<usize>)>;

/// Matches arguments to parameters by their count and their `#` marks.
pub(super) fn matching(form: &'static Form, arguments: &[Text<'_>]) -> Option<Matching> {
    let (mut matched, mut next) = (Few::new(), 0);
    for param in form.params {
        let wants_hash = matches!(param.kind, Kind::Image | Kind::Size);
        let fits = |at: usize| {
            param.kind != Kind::RandomKey
                && arguments.get(at).is_some_and(|text| text.after_hash().is_some() == wants_hash)
        };
        if param.presence == Presence::Rest {
            while fits(next) {
                matched.push((param, Some(next)));
                next += 1;
            }
        } else if fits(next) {
            matched.push((param, Some(next)));
            next += 1;
        } else if param.presence != Presence::Required || param.kind == Kind::RandomKey {
            matched.push((param, None));
        } else {
            return None;
        }
    }
    (next == arguments.len()).then_some(matched)
}

impl Checker<'_> {
    pub(super) fn forms(
        &self,
        builtin: &'static Builtin,
    ) -> impl Iterator<Item = &'static Form> + use<> {
        let dialect = self.options.dialect;
        builtin.forms.iter().filter(move |form| form.holds_in(dialect))
    }

    /// The user's macro that a call means, unless a built-in comes first.
    pub(super) fn find_macro(
        &mut self,
        name: Text<'_>,
        arguments: &[Text<'_>],
    ) -> Result<Option<Rc<Macro>>> {
        let Some(found) = self.scope.macros.find(name.as_str(), arguments.len()) else {
            return Ok(None);
        };
        if let Some((builtin, _)) = find_builtin(name.as_str())
            && builtin.since <= self.options.dialect
            && self.forms(builtin).any(|form| matching(form, arguments).is_some())
        {
            return Ok(None);
        }
        if !self.builder.guards.holds(found.only_under) {
            return Err(self
                .builder
                .needs_images(format_args!("what `{}` means here", name.as_str())));
        }
        Ok(Some(found.body.clone()))
    }

    /// Expands a macro, and hands the tree of the expansion to `visit`.
    pub(super) fn expand<R>(
        &mut self,
        found: &Macro,
        name: Text<'_>,
        arguments: &[Text<'_>],
        visit: impl FnOnce(&mut Self, &Node<'_>) -> Result<R>,
    ) -> Result<R> {
        let nesting = self.options.limits.nesting;
        if self.macro_depth >= nesting {
            let help = "a macro that calls itself must stop on a constant condition";
            return Err(limits::too_deep(nesting).at(self.builder.span).with_help(help));
        }
        self.builder.budget.count_expansion(found.length(arguments), self.builder.span)?;
        let most = found.expansion_bytes(arguments);
        self.builder.hold(most)?;
        let call = self.builder.span;
        self.macro_depth += 1;
        let result = found.expand(arguments, nesting).and_then(|source| {
            self.builder.budget.held = self.builder.budget.held - most + source.bytes();
            self.with_tree(source.all(), visit)
        });
        self.macro_depth -= 1;
        result
            .map_err(|error| error.with_note(call, format!("in this call of `{}`", name.as_str())))
    }

    /// As [`find_builtin`], where a constant's name may stand for the number too, as in `vectors`.
    fn builtin_named(
        &mut self,
        name: Text<'_>,
    ) -> Result<Option<(&'static Builtin, Option<Scalar>)>> {
        let found = find_builtin(name.as_str())
            .map(|(builtin, suffix)| (builtin, suffix.map(Scalar::Const)));
        if self.scope.origin == super::scope::Origin::Builtin
            || found.is_some_and(|(builtin, _)| builtin.since <= self.options.dialect)
        {
            return Ok(found);
        }
        for stem in NUMBERED {
            if let Some(rest) = name.as_str().strip_prefix(stem)
                && (self.scope.has(rest) || self.is_predefined(rest))
                && let Some(number) = self.variable(rest)?.scalar()
                && number.is_constant()
            {
                return Ok(builtins::find(stem).map(|builtin| (builtin, Some(number))));
            }
        }
        Ok(found)
    }

    pub(super) fn call_by_name(&mut self, name: Text<'_>, inside: Text<'_>) -> Result<Term> {
        let arguments = inside.arguments();
        if let Some(found) = self.find_macro(name, &arguments)? {
            return self.expand(&found, name, &arguments, Self::node);
        }
        let functions = if self.scope.origin == super::scope::Origin::Builtin {
            &[][..]
        } else {
            &self.options.functions
        };
        if let Some(index) = functions.iter().position(|function| function.name == name.as_str()) {
            return self.call_function(index, &arguments);
        }
        let Some((builtin, suffix)) = self.builtin_named(name)? else {
            return Err(self.unknown_function(name, arguments.len()));
        };
        let mut candidates =
            self.forms(builtin).filter_map(|form| Some((form, matching(form, &arguments)?)));
        let mut candidate = candidates.next();
        match &candidate {
            None => return Err(self.wrong_count(name, builtin, &arguments)),
            Some((form @ Form { body: Body::Special(Special::Lazy(what)), .. }, _)) => {
                return self.lazy(*what, form, &arguments);
            }
            Some(_) => {}
        }
        let terms = try_each(&arguments, |text| self.text(text.after_hash().unwrap_or(*text)))?;

        // The error to report is that of the first form whose kinds fit, or else of the first.
        let mut refusal: Option<(bool, gmath_core::Error)> = None;
        while let Some((form, matched)) = &candidate {
            let error = match &self.prepare(matched, &terms, &arguments) {
                Ok(values) => match (self.rule(builtin, form, matched, values), &form.body) {
                    (Ok(_), &Body::Special(Special::Eager(what))) => {
                        return self.eager(what, values, suffix, arguments.first().copied());
                    }
                    (Ok(size), _) => return self.apply(builtin, form, values, size),
                    (Err(error), _) => error,
                },
                Err(error) => error.clone(),
            };
            let kinds_fit =
                matched.iter().all(|&(param, at)| at.is_none_or(|at| suits(param, &terms[at])));
            if refusal.as_ref().is_none_or(|&(fit, _)| kinds_fit && !fit) {
                refusal = Some((kinds_fit, error));
            }
            candidate = candidates.next();
        }
        let error =
            refusal.map_or_else(|| self.wrong_count(name, builtin, &arguments), |(_, error)| error);
        Err(self.with_dialect_hint(error, builtin, &terms, &arguments))
    }

    /// Fails unless some form of the built-in takes this many arguments.
    pub(super) fn check_count(&self, name: Text<'_>, inside: Text<'_>) -> Result<()> {
        let arguments = inside.arguments();
        match find_builtin(name.as_str()) {
            Some((builtin, _))
                if self.forms(builtin).all(|form| matching(form, &arguments).is_none()) =>
            {
                Err(self.wrong_count(name, builtin, &arguments))
            }
            _ => Ok(()),
        }
    }

    /// The value of each parameter, checked against its kind.
    pub(super) fn prepare(
        &mut self,
        matched: &Matching,
        terms: &[Term],
        texts: &[Text<'_>],
    ) -> Result<Few<Option<Term>>> {
        if let Some((param, at)) = matched.iter().find_map(|&(param, at)| {
            at.filter(|&at| !suits(param, &terms[at])).map(|at| (param, at))
        }) {
            if terms[at].is_vector() {
                self.expect_scalar(&terms[at], texts[at])?;
            } else if param.kind != Kind::Any {
                self.expect_vector(&terms[at], texts[at])?;
            }
        }
        let value = |&(param, at): &(&Param, Option<usize>)| {
            let Some(at) = at else {
                return Ok(if let Presence::Default(value) = param.presence {
                    Some(value.into())
                } else {
                    None
                });
            };
            let term = terms[at].clone();
            self.at_leaf(texts[at], |cx| {
                match (param.kind, term.scalar()) {
                    (Kind::Constant | Kind::Size, Some(scalar)) => {
                        _ = cx.expect_constant(scalar, texts[at])?
                    }
                    (Kind::VectorOf(size), _) => cx.builder.require(
                        Requirement::HasSize,
                        cx.builder.size(&term),
                        Scalar::count(size),
                    )?,
                    (Kind::Complex, _) => {
                        return operators::as_complex(&mut cx.builder, term).map(Some);
                    }
                    _ => {}
                }
                Ok(Some(term))
            })
        };
        try_each(matched, value)
    }

    /// Applies the form's size rule, now or on binding.
    pub(super) fn rule(
        &mut self,
        builtin: &'static Builtin,
        form: &'static Form,
        matched: &Matching,
        values: &[Option<Term>],
    ) -> Result<Option<Scalar>> {
        if form.rule.is_none() {
            return Ok(None);
        }
        let describe = |(&(param, _), value): (&(&Param, _), &Option<Term>)| match value {
            None => (builtins::Known::Absent, Scalar::ZERO),
            Some(Term::Scalar(value))
                if value.is_constant()
                    && matches!(param.kind, Kind::Constant | Kind::Size | Kind::Shown) =>
            {
                (builtins::Known::Constant(0.0), *value)
            }
            Some(Term::Scalar(_)) => (builtins::Known::Scalar, Scalar::ZERO),
            Some(vector) => (builtins::Known::Vector(0), self.builder.size(vector)),
        };
        let described: Few<_> = matched.iter().zip(values).map(describe).collect();
        let known: Option<Few<_>> = described
            .iter()
            .map(|(kind, number)| Some(builtins::Known::decode(kind.tag(), number.known()?)))
            .collect();
        if let Some(known) = known {
            return Ok(Some(Scalar::count(
                form.size(builtin.name, &known).map_err(|error| error.at(self.builder.span))?,
            )));
        }
        let size = self.builder.on_binding(|_| Scalar::ONE);
        self.builder.guarded_on_binding(|cx| {
            let Some(position) = builtin.forms.iter().position(|other| std::ptr::eq(other, form))
            else {
                gmath_core::impossible("a form is not one of its built-in's")
            };
            let mut arguments = vec![builder::bytes(builtin.name), builder::number(position)];
            for (kind, number) in described {
                arguments.extend([builder::number(kind.tag()), cx.argument(number)]);
            }
            let value = cx.call_for_scalar(internal::SIZE_RULE, arguments);
            cx.set(size, value);
        });
        Ok(Some(Scalar::Bound(size)))
    }

    /// Calls one of the application's functions.
    #[inline(never)]
    fn call_function(&mut self, index: usize, arguments: &[Text<'_>]) -> Result<Term> {
        let function = &self.options.functions[index];
        if arguments.len() != function.arity {
            let message = super::diagnostics::count_mismatch(
                &function.name,
                &function.arity.to_string(),
                arguments.len(),
            );
            return Err(self.builder.error(ErrorKind::ArgumentCount, message));
        }
        self.report.functions_used[index] = true;
        let terms = try_each(arguments, |&text| self.text(text))?;
        self.map(&terms, |cx, values| {
            let arguments = [builder::number(index)]
                .into_iter()
                .chain(values.iter().map(|&value| cx.builder.argument(value)))
                .collect();
            Ok(cx.builder.call_for_scalar(internal::FUNCTION, arguments))
        })
    }
}

/// Whether the term is a scalar or a vector, as the parameter wants.
pub(super) fn suits(param: &Param, term: &Term) -> bool {
    match param.kind {
        Kind::Scalar | Kind::Constant | Kind::Image | Kind::Size | Kind::RandomKey => {
            !term.is_vector()
        }
        Kind::Vector | Kind::VectorOf(_) | Kind::Updated => term.is_vector(),
        Kind::Any | Kind::Shown | Kind::Complex => true,
    }
}
