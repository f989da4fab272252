//! The wording of the checker's errors.

use gmath_core::{
    Error, ErrorKind, Result,
    builtins::{self, Builtin, Kind, Meaning, Presence},
};

use super::{
    Checker, Scalar, Term,
    calls::{find_builtin, matching},
    foreign,
};
use crate::syntax::{Text, Token};

/// Names longer than this get no suggestion, since comparing them is slow.
const LONGEST_SUGGESTED: usize = 64;

pub(super) fn count_mismatch(name: &str, wanted: &str, given: usize) -> String {
    let noun = if wanted == "1" || wanted.ends_with("least 1") { "argument" } else { "arguments" };
    format!(
        "`{name}` takes {wanted} {noun}, but {given} {} given",
        if given == 1 { "was" } else { "were" }
    )
}

/// The candidate that is nearest to `name`, if any is near.
fn nearest<'c>(name: &str, candidates: impl Iterator<Item = &'c str>) -> Option<&'c str> {
    let distance = |candidate: &str| match strsim::osa_distance(
        &name.to_lowercase(),
        &candidate.to_lowercase(),
    ) {
        0 => 0,
        edits => 2 * edits + usize::from(!name.starts_with(candidate) || candidate.len() < 3),
    };
    let similar = candidates.filter(|candidate| {
        name.len() <= LONGEST_SUGGESTED && candidate.len().abs_diff(name.len()) <= 3
    });
    // Swapped letters are the likeliest slip.
    let lacks_letters = |candidate: &str| !name.chars().all(|letter| candidate.contains(letter));
    let (distance, _, candidate) = similar
        .map(|candidate| (distance(candidate), lacks_letters(candidate), candidate))
        .min()?;
    (distance / 2 <= (name.len() + 1) / 3 && candidate != name).then_some(candidate)
}

impl Checker<'_> {
    pub(super) fn expect_scalar(&self, term: &Term, text: Text<'_>) -> Result<Scalar> {
        term.scalar().ok_or_else(|| {
            let error = Error::new(
                ErrorKind::Type,
                format!("expected a scalar, found {}", self.builder.describe(term)),
            );
            error
                .at(text.span())
                .with_help("take a component with `[0]`, or reduce it with `max`, `sum` or `norm`")
        })
    }

    pub(super) fn expect_vector(&self, term: &Term, text: Text<'_>) -> Result<()> {
        if term.is_vector() {
            return Ok(());
        }
        let error = Error::new(ErrorKind::Type, "expected a vector, found a scalar");
        Err(error.at(text.span()).with_help("`[a]` is a vector of one, and `'text'` a string"))
    }

    pub(super) fn expect_name<'s>(&self, text: Text<'s>) -> Result<&'s str> {
        text.unwrapped().name().ok_or_else(|| {
            Error::new(ErrorKind::Syntax, "expected the name of a variable").at(text.span())
        })
    }

    pub(super) fn expect_constant(&self, scalar: Scalar, text: Text<'_>) -> Result<Scalar> {
        if scalar.is_constant() {
            return Ok(scalar);
        }
        let error = Error::new(ErrorKind::NotConstant, "this must be known before the first pixel");
        let culprit = (0..text.len())
            .find_map(|at| Some((text.slice(at, at + 1), self.why_not_constant(text, at)?)));
        Err(match culprit {
            Some((part, (why, help))) if part.span() == text.span() => {
                let error =
                    Error::new(ErrorKind::NotConstant, format!("{}, but {why}", error.message()));
                help.into_iter().fold(error.at(text.span()), Error::with_help)
            }
            Some((part, (why, help))) => help
                .into_iter()
                .fold(error.at(text.span()).with_note(part.span(), why), Error::with_help),
            None => error.at(text.span()),
        })
    }

    /// What keeps the token at `at` from being constant, and what to do about it.
    fn why_not_constant(&self, text: Text<'_>, at: usize) -> Option<(String, Option<String>)> {
        let name = text.slice(at, at + 1).name()?;
        if let Some(Token::Open(crate::syntax::Bracket::Round, _)) = text.token(at + 1) {
            use builtins::{Body, Eager, Lazy, Special};
            let varies = matches!(
                find_builtin(name)?.0.forms[0].body,
                Body::Routine(_)
                    | Body::Split { .. }
                    | Body::Special(
                        Special::Lazy(Lazy::Pixel(_))
                            | Special::Eager(Eager::Current(_) | Eager::Crop)
                    )
            ) || builtins::predefined(name).is_some();
            return varies.then(|| (format!("`{name}()` is computed as the formula runs"), None));
        }
        // The size of a vector is constant, although the vector is not.
        if at >= 2 && text.slice(at - 2, at - 1).name() == Some("size") {
            return None;
        }
        match self.scope.symbols.get(name) {
            Some(symbol) if symbol.input.is_some() => {
                Some((format!("`{name}` is an input, which may change from run to run"), None))
            }
            Some(symbol) if symbol.term.is_vector() => {
                Some((format!("`{name}` is a vector"), None))
            }
            Some(symbol) if symbol.term.scalar().is_some_and(Scalar::is_constant) => None,
            Some(_) => Some((
                format!("`{name}` is a variable"),
                Some(format!("define it with `const {name} = ...`")),
            )),
            None => match builtins::predefined(name)?.meaning {
                Meaning::Number(_) | Meaning::Shared | Meaning::ImageIndex | Meaning::Threads => {
                    None
                }
                _ => Some((format!("`{name}` changes as the formula runs"), None)),
            },
        }
    }

    pub(super) fn unknown_variable(&self, name: &str) -> Error {
        let error = self
            .builder
            .error(ErrorKind::UnknownName, format!("there is no variable named `{name}`"));
        if self.report.is_tentative {
            return error;
        }
        if find_builtin(name).is_some() || self.scope.macros.overloads(name).is_some() {
            return error.with_help(format!("`{name}` is a function: call it with `{name}(...)`"));
        }
        let own = self.scope.symbols.keys().map(|name| &**name);
        let predefined = builtins::PREDEFINED.iter().map(|variable| variable.name);
        let properties = builtins::all()
            .map(|builtin| builtin.name)
            .filter(|name| self.property_named(name).is_some());
        // Any one letter is near some predefined variable.
        let known = predefined.chain(properties).filter(|_| name.len() > 1);
        match nearest(name, own).or(foreign::variable(name)).or_else(|| nearest(name, known)) {
            Some(near) => error.with_help(format!("did you mean `{near}`?")),
            None if name == "b" => error.with_help(
                "assign it before it is read; a pixel's channels are `R`, `G`, `B` and `A`",
            ),
            None => {
                error.with_help(format!("assign it before it is read, as in `{name} = 0; ...`"))
            }
        }
    }

    pub(super) fn unknown_function(&self, text: Text<'_>, count: usize) -> Error {
        let name = text.as_str();
        if let Some(overloads) = self.scope.macros.overloads(name) {
            let arity = |macro_: &crate::syntax::macros::Macro| match macro_.is_variadic {
                true => format!("at least {}", macro_.arity - 1),
                false => macro_.arity.to_string(),
            };
            let wanted: Vec<_> =
                overloads.iter().map(|definition| arity(&definition.body)).collect();
            let error = self
                .builder
                .error(ErrorKind::ArgumentCount, count_mismatch(name, &wanted.join(" or "), count));
            return overloads.iter().fold(error, |error, definition| {
                error.with_help(format!("write `{}`", definition.body.signature))
            });
        }
        let error =
            Error::new(ErrorKind::UnknownName, format!("there is no function named `{name}`"))
                .at(text.span());
        if self.report.is_tentative {
            return error;
        }
        if self.scope.has(name) || self.is_predefined(name) {
            return error.with_help(format!("`{name}` is a variable: write `{name}*(...)` to multiply, or `{name}[...]` to index"));
        }
        let own = self
            .scope
            .macros
            .names()
            .chain(self.options.functions.iter().map(|function| &*function.name));
        let near = || nearest(name, own.chain(builtins::all().map(|builtin| builtin.name)));
        let help = foreign::function_advice(name)
            .or_else(|| near().map(|near| format!("did you mean `{near}`?")));
        help.into_iter().fold(error, Error::with_help)
    }

    pub(super) fn wrong_count(
        &self,
        text: Text<'_>,
        builtin: &'static Builtin,
        arguments: &[Text<'_>],
    ) -> Error {
        let name = text.as_str();
        if self.scope.macros.overloads(name).is_some()
            && self.forms(builtin).all(|form| form.params.len() <= 1)
        {
            return self.unknown_function(text, arguments.len());
        }
        let ranges: Vec<_> = self
            .forms(builtin)
            .map(|form| {
                let written = form.params.iter().filter(|param| param.kind != Kind::RandomKey);
                let has_rest = form.params.iter().any(|param| param.presence == Presence::Rest);
                let least =
                    written.clone().filter(|param| param.presence == Presence::Required).count();
                least..=if has_rest { usize::MAX } else { written.count() }
            })
            .collect();
        let least = ranges.iter().map(|range| *range.start()).min().unwrap_or(0);
        let most = ranges.iter().map(|range| *range.end()).max().unwrap_or(0);
        let message = match (least, most) {
            _ if (least..=most).contains(&arguments.len()) => {
                format!("these {} arguments fit no form of `{name}`", arguments.len())
            }
            (_, usize::MAX) => count_mismatch(name, &format!("at least {least}"), arguments.len()),
            _ if least == most => count_mismatch(name, &least.to_string(), arguments.len()),
            _ => count_mismatch(name, &format!("{least} to {most}"), arguments.len()),
        };
        let error = self.builder.error(ErrorKind::ArgumentCount, message);
        let error = self.forms(builtin).fold(error, |error, form| {
            error.with_help(format!("write `{}`", form.signature(builtin.name)))
        });
        let other = self.options.dialect.other();
        match builtin
            .forms
            .iter()
            .find(|form| form.holds_in(other) && matching(form, arguments).is_some())
        {
            Some(form) => error.with_help(valid_in_other(other, form, builtin)),
            None => error,
        }
    }

    /// Adds that a refused call would be valid in the other dialect, if it would.
    pub(super) fn with_dialect_hint(
        &mut self,
        error: Error,
        builtin: &'static Builtin,
        terms: &[Term],
        texts: &[Text<'_>],
    ) -> Error {
        let other = self.options.dialect.other();
        let mut forms = builtin.forms.iter().filter(|form| form.dialect == Some(other));
        let valid = forms.find(|form| {
            matching(form, texts).is_some_and(|matched| {
                self.prepare(&matched, terms, texts)
                    .and_then(|values| self.rule(builtin, form, &matched, &values))
                    .is_ok()
            })
        });
        valid
            .into_iter()
            .fold(error, |error, form| error.with_help(valid_in_other(other, form, builtin)))
    }
}

fn valid_in_other(
    dialect: gmath_core::Dialect,
    form: &builtins::Form,
    builtin: &Builtin,
) -> String {
    format!("this call is valid in dialect {dialect}, as `{}`", form.signature(builtin.name))
}
