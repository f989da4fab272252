//! The walk over a formula's tree.
//!
//! Every node goes through `Checker::at`, which places errors, tests the limits and, but for a leaf, grows
//! the stack. So no formula can recurse or run without bound.
//!
//! A browser's stack cannot grow, and must hold the deepest nesting. The checks of the larger constructs are
//! therefore never inlined, which would add their frames to every level.

use gmath_core::{
    ErrorKind, Result,
    builtins::{self, Body, Lazy, Special},
    plan::{Fact, Section},
    requirement::Requirement,
};

use super::{Checker, Scalar, Term, budget::BYTES_PER_COMPONENT, operators, try_each};
use crate::{
    Few, limits,
    syntax::{Kind, Node, Text, Token, parse, tree_bytes},
};

impl Checker<'_> {
    /// Parses `text` and hands its tree to `visit`.
    pub(super) fn with_tree<R>(
        &mut self,
        text: Text<'_>,
        visit: impl FnOnce(&mut Self, &Node<'_>) -> Result<R>,
    ) -> Result<R> {
        let bytes = tree_bytes(text);
        let result = self.builder.hold(bytes).and_then(|()| {
            let tree = parse(text, self.depth, self.options.limits.nesting)?;
            visit(self, &tree)
        });
        self.builder.budget.held = self.builder.budget.held.saturating_sub(bytes);
        result
    }

    /// As `with_tree`, for text that stands inside brackets.
    pub(super) fn with_nested<R>(
        &mut self,
        text: Text<'_>,
        visit: impl FnOnce(&mut Self, &Node<'_>) -> Result<R>,
    ) -> Result<R> {
        // A built-in's own brackets are not the user's.
        let levels = usize::from(self.scope.origin != super::scope::Origin::Builtin);
        if self.depth + levels > self.options.limits.nesting {
            return Err(limits::too_deep(self.options.limits.nesting).at(text.span()));
        }
        self.depth += levels;
        let result = self.with_tree(text, visit);
        self.depth -= levels;
        result
    }

    /// Checks what stands inside brackets.
    pub(super) fn text(&mut self, text: Text<'_>) -> Result<Term> {
        self.with_nested(text, Self::node)
    }

    pub(super) fn scalar_text(&mut self, text: Text<'_>) -> Result<Scalar> {
        let term = self.text(text)?;
        self.expect_scalar(&term, text)
    }

    pub(super) fn constant_text(&mut self, text: Text<'_>) -> Result<Scalar> {
        let scalar = self.scalar_text(text)?;
        self.expect_constant(scalar, text)
    }

    pub(super) fn scalar_node(&mut self, node: &Node<'_>) -> Result<Scalar> {
        let term = self.node(node)?;
        self.expect_scalar(&term, node.text)
    }

    /// Runs `check` with errors and calls placed at `text`.
    pub(super) fn at<R>(
        &mut self,
        text: Text<'_>,
        check: impl FnOnce(&mut Self) -> Result<R>,
    ) -> Result<R> {
        self.at_leaf(text, |cx| crate::with_stack(|| check(cx)))
    }

    /// As `at`, for a check that cannot recurse.
    #[inline]
    pub(super) fn at_leaf<R>(
        &mut self,
        text: Text<'_>,
        check: impl FnOnce(&mut Self) -> Result<R>,
    ) -> Result<R> {
        let outer = std::mem::replace(&mut self.builder.span, text.span());
        let before = self.builder.budget.steps;
        self.builder.budget.steps += 1;
        let mut result = check(self);
        if result.is_ok()
            && let Err(error) = self.builder.budget.within_limits(before, self.builder.span)
        {
            result = Err(error);
        }
        self.builder.span = outer;
        result
    }

    pub(super) fn node(&mut self, node: &Node<'_>) -> Result<Term> {
        let mark = self.builder.budget.held;
        let term = match node.kind {
            Kind::Number(value) => return self.at_leaf(node.text, |_| Ok(value.into())),
            Kind::Name(name) => self.at_leaf(node.text, |cx| cx.variable(name)),
            _ => self.inner_node(node),
        };
        self.builder.budget.hold_only(mark, term.as_ref().unwrap_or(&Term::NAN));
        term
    }

    #[inline(never)]
    fn inner_node(&mut self, node: &Node<'_>) -> Result<Term> {
        self.at(node.text, |cx| {
            cx.builder.hold(match &node.kind {
                Kind::String(bytes) => bytes.len().saturating_mul(BYTES_PER_COMPONENT),
                // The lists of arguments, and of their terms, take no more than a tree would.
                Kind::Vector(inside) | Kind::Call(_, inside) | Kind::Index(_, inside) => {
                    tree_bytes(*inside)
                }
                _ => 0,
            })?;
            cx.term_of(node)
        })
    }

    fn term_of(&mut self, node: &Node<'_>) -> Result<Term> {
        match &node.kind {
            Kind::Number(value) => Ok((*value).into()),
            Kind::String(bytes) if bytes.is_empty() => Ok(0.0.into()),
            Kind::String(bytes) => {
                Ok(Term::list(bytes.iter().map(|&byte| Scalar::Const(byte.into()))))
            }
            Kind::Name(name) => self.variable(name),
            Kind::HostVariable(name) => {
                self.images().fact(Fact::Variable((*name).to_owned())).map(Term::from)
            }
            Kind::OfImage(name, index) => {
                let index = self.scalar_node(index)?;
                self.variable_of_image(name.as_str(), index)
            }
            Kind::Group(text) => self.text(*text),
            Kind::Vector(text) => self.vector_literal(*text),
            Kind::Call(name, arguments) => self.call_by_name(*name, *arguments),
            Kind::Index(base, index) => match self.pixel_form_of(base, *index) {
                Some(form) => self
                    .pixel_by_offset(form, *index)
                    .and_then(|pixel| self.images().read_pixel(&pixel)),
                None => self.index(base, *index),
            },
            Kind::Unary(operator, operand) => {
                let operand = self.node(operand)?;
                operators::unary(&mut self.builder, *operator, operand)
            }
            Kind::Chain(operator, operands) => self.chain(*operator, operands),
            Kind::Choice(arms, otherwise) => {
                let arms: Few<_> = arms
                    .iter()
                    .map(|(condition, branch)| (condition.into(), branch.into()))
                    .collect();
                self.choice(&arms, otherwise.as_deref().map(Into::into))
            }
            Kind::Step { target, operator, gives_old } => {
                self.step(target, *operator, *gives_old).map(|(_, value)| value)
            }
            Kind::Update(target, updates) => self.update(target, updates).map(|(_, value)| value),
            Kind::Assign(target, value) => self.assign(target, value).map(|(_, value)| value),
            Kind::Constant(name, value) => self.define_constant(*name, value),
            Kind::Macro { name, parameters, body } => self.define_macro(*name, *parameters, *body),
            Kind::Unparsed(error) => Err(error.clone()),
            Kind::Sequence(nodes) => {
                let (mut last, mark) = (Term::NAN, self.builder.budget.held);
                for node in nodes {
                    let term = self.node(node)?;
                    if !runs_at_end(node) {
                        last = term;
                    }
                    self.builder.budget.hold_only(mark, &last);
                }
                Ok(last)
            }
        }
    }

    fn vector_literal(&mut self, text: Text<'_>) -> Result<Term> {
        if text.is_empty() || (text.token(0) == Some(Token::String) && text.as_str() == "''") {
            return Ok(0.0.into());
        }
        let parts = try_each(&text.arguments(), |&part| self.text(part))?;
        Ok(self.builder.concatenate(&parts))
    }

    /// Checks the base of `base[...]`.
    pub(super) fn indexed_vector(&mut self, base: &Node<'_>) -> Result<Term> {
        let vector = self.node(base)?;
        if !vector.is_vector() {
            let message = format!("`{}` is a scalar, so it has no components", base.text.as_str());
            return Err(self.builder.error(ErrorKind::Type, message));
        }
        Ok(vector)
    }

    /// Checks the index of one component.
    pub(super) fn component_index(&mut self, vector: &Term, text: Text<'_>) -> Result<Scalar> {
        let index = self.scalar_text(text)?;
        // A built-in's body may hold an index that is out of range where it is dead.
        if index.is_constant() && self.scope.origin != super::scope::Origin::Builtin {
            self.builder.require(Requirement::Index, index, self.builder.size(vector))?;
        }
        Ok(index)
    }

    fn index(&mut self, base: &Node<'_>, index: Text<'_>) -> Result<Term> {
        let vector = self.indexed_vector(base)?;
        match index.arguments()[..] {
            [] | [_] => {
                let index = self.component_index(&vector, index)?;
                Ok(self.builder.component(&vector, index).into())
            }
            [start, size, ref step @ ..] if step.len() <= 1 => {
                let (start, size) = (self.scalar_text(start)?, self.constant_text(size)?);
                let step = step.first().map_or(Ok(Scalar::ONE), |step| self.scalar_text(*step))?;
                self.builder.slice(&vector, start, size, step)
            }
            ref all => {
                let error = self.builder.error(
                    ErrorKind::ArgumentCount,
                    format!("a vector cannot take {} indices", all.len()),
                );
                Err(error.with_help("write `V[index]`, `V[start, size]` or `V[start, size, step]`"))
            }
        }
    }
}

/// Whether the node is `end(...)` or `end_t(...)`, which leave a sequence's value alone.
fn runs_at_end(node: &Node<'_>) -> bool {
    let Kind::Call(name, _) = &node.kind else { return false };
    builtins::find(name.as_str()).is_some_and(|builtin| {
        use Section::{End, EndThread};
        matches!(
            builtin.forms[0].body,
            Body::Special(Special::Lazy(Lazy::InSection(End | EndThread)))
        )
    })
}
