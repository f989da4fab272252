//! Hands each built-in that the compiler builds itself to the code that builds it.

use gmath_core::{
    ErrorKind, Result,
    builtins::{Eager, Form, Lazy, Presence, internal},
    plan::Section,
};

use super::{
    Checker, Scalar, Term, Vector, bodies::given, branches::Pending, builder::Emit,
    inspection::is_number, reductions, scope::Origin,
};
use crate::syntax::{Binary, Text, Token};

impl Checker<'_> {
    /// The count of `arguments` suits `form`.
    pub(super) fn lazy(&mut self, what: Lazy, form: &Form, arguments: &[Text<'_>]) -> Result<Term> {
        let (first, last) = (arguments.first().copied(), arguments.len().saturating_sub(1));
        let middle = |count: usize| (arguments.len() == count).then(|| arguments[count - 2]);
        match what {
            Lazy::If => {
                let arm = (Pending::Text(arguments[0]), Pending::Text(arguments[1]));
                self.choice(&[arm], arguments.get(2).copied().map(Pending::Text))
            }
            Lazy::Do | Lazy::DoForever => {
                self.do_loop(arguments[0], arguments.get(1).copied(), what == Lazy::Do)
            }
            Lazy::For => {
                self.text(arguments[0])?;
                self.while_loop(arguments[1], middle(4), arguments[last])
            }
            Lazy::While => self.while_loop(arguments[0], None, arguments[1]),
            Lazy::Repeat(gives) => self.repeat(arguments[0], middle(3), arguments[last], gives),
            Lazy::Fill(gives) => self.fill(arguments[0], middle(3), arguments[last], gives),
            Lazy::FillAsImage(gives) => self.fill_as_image(arguments, gives),
            Lazy::Break | Lazy::Continue => Ok(self.leave(what == Lazy::Break)),
            Lazy::InSection(section) => {
                first.map_or(Ok(Term::NAN), |text| self.elsewhere(section, text))
            }
            Lazy::Critical => self.critical(arguments[0]),
            Lazy::MergeAtEnd | Lazy::MergeHere => {
                self.merge(arguments[0], arguments[1], what == Lazy::MergeHere)
            }
            Lazy::Ref => {
                let (term, name) = (self.text(arguments[0])?, self.expect_name(arguments[1])?);
                let term = self.builder.lasting(term);
                self.bind_name(name, term.clone());
                Ok(term)
            }
            Lazy::Unref => self.unref(arguments),
            Lazy::Swap(gives) => self.swap(arguments[0], arguments[1], gives),
            Lazy::Copy(gives) => self.copy(arguments, gives),
            Lazy::Pixel(form) => {
                self.pixel_at(form, arguments).and_then(|pixel| self.images().read_pixel(&pixel))
            }
            Lazy::Print => self.print(arguments),
            Lazy::Debug => self.debug(arguments[0]),
            Lazy::Count => Ok(Scalar::count(arguments.len()).into()),
            Lazy::IsNumber => Ok(first.is_some_and(is_number).into()),
            Lazy::IsPercentage => Ok(first
                .is_some_and(|text| {
                    text.token(text.len().saturating_sub(1)) == Some(Token::Binary(Binary::Mod))
                })
                .into()),
            Lazy::IsVariable => match first.and_then(|text| text.unwrapped().name()) {
                Some(name) => Ok((self.symbol(name)?.is_some() || self.is_predefined(name)).into()),
                None => Ok(false.into()),
            },
            Lazy::IsExpression => Ok(first
                .map(|text| self.attempt(text, false))
                .transpose()?
                .flatten()
                .is_some()
                .into()),
            Lazy::IsConstant => {
                let term = self.attempt(arguments[0], false)?;
                Ok(term.and_then(|term| term.scalar()).is_some_and(Scalar::is_constant).into())
            }
            Lazy::Test(body) => {
                let Some(value) = first.map(|text| self.attempt(text, true)).transpose()?.flatten()
                else {
                    return Ok(false.into());
                };
                let mut terms = vec![value];
                for (at, param) in form.params.iter().enumerate().skip(1) {
                    terms.push(match (arguments.get(at), param.presence) {
                        (Some(&text), _) => self.text(text)?,
                        (None, Presence::Default(value)) => value.into(),
                        (None, _) => Term::NAN,
                    });
                }
                self.inline_each(body, form, &terms)
            }
        }
    }

    /// `begin()`, `end()` and their per-thread forms.
    #[inline(never)]
    fn elsewhere(&mut self, section: Section, text: Text<'_>) -> Result<Term> {
        if section == self.builder.section {
            return self.text(text);
        }
        let outer = (std::mem::take(&mut self.scope.exits), std::mem::take(&mut self.scope.locks));
        let term = self.in_section(section, |cx| {
            cx.with_exits(None, |cx| cx.text(text).map(|term| cx.builder.lasting(term)))
        });
        (self.scope.exits, self.scope.locks) = outer;
        let term = term?;
        if section as usize > Section::Body as usize {
            return Ok(Term::NAN);
        }
        if let Term::Vector(Vector::Memory(array)) = term {
            self.builder.shared.insert(array);
        }
        Ok(term)
    }

    #[inline(never)]
    fn critical(&mut self, text: Text<'_>) -> Result<Term> {
        if !self.prefix.forces_threads() || self.scope.origin != Origin::User {
            return self.text(text);
        }
        self.builder.call(internal::LOCK, Vec::new(), None);
        self.scope.locks += 1;
        let term = self.text(text);
        self.scope.locks -= 1;
        self.builder.call(internal::UNLOCK, Vec::new(), None);
        term
    }

    /// `arguments` has one entry for each parameter, then the rest. `suffix` is the number that ended
    /// the name, and `first` the text of the first argument.
    #[inline(never)]
    pub(super) fn eager(
        &mut self,
        what: Eager,
        arguments: &[Option<Term>],
        suffix: Option<Scalar>,
        first: Option<Text<'_>>,
    ) -> Result<Term> {
        let scalar = |at: usize| arguments.get(at).and_then(|term| term.as_ref()?.scalar());
        let from = |at: usize| given(arguments.get(at..).unwrap_or_default());
        let terms = from(0);
        Ok(match what {
            Eager::Vector => match (scalar(0), suffix) {
                (Some(_), Some(_)) => {
                    return Err(self.builder.error(ErrorKind::Argument, "the size is given twice"));
                }
                (None, None) if terms.is_empty() => 0.0.into(),
                (None, None) => self.builder.concatenate(&terms),
                (size, suffix) => {
                    let size = self.builder.size_from(size.or(suffix).unwrap_or(Scalar::ZERO))?;
                    self.builder.repeated(size, &from(1))?
                }
            },
            Eager::Size => self.builder.size(&terms[0]).into(),
            Eager::Pick(base) => reductions::pick_argument(
                &mut self.builder,
                scalar(0).unwrap_or(Scalar::NAN),
                &terms[1..],
                base,
            )?,
            Eager::IndexOf => {
                reductions::position_of_whole(&mut self.builder, &terms[0], &terms[1..]).into()
            }
            Eager::IsAmongComponents | Eager::IsAmongWholes => match scalar(0)
                .filter(|_| what == Eager::IsAmongComponents)
            {
                Some(wanted) => reductions::has_component(&mut self.builder, wanted, &terms[1..]),
                None => reductions::has_whole(&mut self.builder, &terms[0], &terms[1..]),
            }
            .into(),
            Eager::Reduce(reduction) => {
                let known = |order: Scalar| {
                    order.known().ok_or_else(|| self.builder.needs_images("the order of this norm"))
                };
                let order = suffix.map(known).transpose()?;
                reductions::reduce(&mut self.builder, reduction, &terms, order).into()
            }
            Eager::ReduceEach(reduction) => {
                reductions::reduce_each(&mut self.builder, reduction, &terms)?
            }
            Eager::Dot => reductions::dot(&mut self.builder, &terms[0], &terms[1]).into(),
            Eager::Crop => {
                self.crop(scalar(0), &from(1).iter().filter_map(Term::scalar).collect::<Vec<_>>())?
            }
            Eager::Expr => {
                let shape = [1, 2, 3, 4].map(|at| scalar(at).unwrap_or(Scalar::ONE));
                self.expr(&terms[0], first, shape, terms.get(5))?
            }
            Eager::Seed => {
                self.random.reseed(&mut self.builder, scalar(0));
                Term::NAN
            }
            Eager::ListVariables => {
                self.list_variables();
                Term::NAN
            }
            Eager::Current(property) => self.images().property(scalar(0), property, true)?.into(),
        })
    }
}
