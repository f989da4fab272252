//! Loops, and what leaves them.
//!
//! A loop's body is checked once, so a vector has the same size in every iteration. A counted loop
//! has a hidden counter, which the formula cannot change by assigning the visible one.

use gmath_core::{
    ErrorKind, Result,
    builtins::{Gives, internal},
    ops::Comparison,
};

use super::{Checker, Scalar, Term, Vector, assignment::Place, builder::Emit};
use crate::{
    ir::{Block, Label, Stmt},
    syntax::Text,
};

/// Where a loop's value is found once it has ended.
enum Outcome {
    /// In this term, which the body left alone if it never ran.
    Kept(Term),
    /// In this variable or constant, if the other variable says that the body ran.
    IfRan(Scalar, crate::ir::Var),
}

impl Checker<'_> {
    /// Runs `build` with `continue()` going to its end, and `break()` to `on_break` or else there too.
    pub(super) fn with_exits<R>(
        &mut self,
        on_break: Option<Label>,
        build: impl FnOnce(&mut Self) -> Result<R>,
    ) -> Result<R> {
        let label = self.builder.names.label();
        self.scope.open_exits(on_break.unwrap_or(label), label);
        let start = self.builder.block.len();
        let result = build(self);
        if self.scope.close_exits() {
            let body = Block(self.builder.block.split_off(start));
            self.builder.push(Stmt::Block(label, body));
        }
        result
    }

    pub(super) fn leave(&mut self, is_break: bool) -> Term {
        if let Some((label, locks)) = self.scope.exit(is_break) {
            for _ in 0..locks {
                self.builder.call(internal::UNLOCK, Vec::new(), None);
            }
            self.builder.push(Stmt::Exit(label));
        }
        Term::NAN
    }

    /// Emits a loop around `iteration`, which returns where its value is.
    fn looped(
        &mut self,
        iteration: impl FnOnce(&mut Self, Label, &mut Block) -> Result<Outcome>,
    ) -> Result<Term> {
        let (label, mut before) = (self.builder.names.label(), Block::default());
        let (body, outcome) =
            self.collect(|cx| cx.with_exits(Some(label), |cx| iteration(cx, label, &mut before)));
        let outcome = outcome?;
        self.builder.block.extend(before.into_vec());
        self.builder.push(Stmt::Loop(label, body));
        Ok(match outcome {
            Outcome::Kept(term) => term,
            Outcome::IfRan(value, ran) => {
                self.builder.select(Scalar::Var(ran), value, Scalar::NAN).into()
            }
        })
    }

    /// Checks a loop's body, and arranges for its value to outlive the loop.
    fn body(&mut self, label: Label, before: &mut Block, body: Text<'_>) -> Result<Outcome> {
        let ran = self.resume(before, |cx| cx.builder.new_var(Scalar::ZERO));
        self.builder.set(ran, Scalar::ONE);
        self.with_exits(Some(label), |cx| {
            Ok(match cx.text(body)? {
                Term::Scalar(value @ Scalar::Computed(_)) => {
                    let kept = cx.resume(before, |cx| cx.builder.new_var(Scalar::NAN));
                    cx.builder.set(kept, value);
                    Outcome::Kept(Scalar::Var(kept).into())
                }
                // As in G'MIC, a variable is read after the loop, like any other operand.
                Term::Scalar(value) => Outcome::IfRan(value, ran),
                vector => {
                    let kept = cx.builder.new_array(cx.builder.size(&vector));
                    cx.resume(before, |cx| cx.builder.overwrite(kept, &Term::NAN));
                    cx.builder.overwrite(kept, &vector);
                    Outcome::Kept(Term::memory(kept))
                }
            })
        })
    }

    fn test(&mut self, condition: Text<'_>, label: Label) -> Result<()> {
        let condition = self.scalar_text(condition)?;
        self.builder.exit_unless(condition, label);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn while_loop(
        &mut self,
        condition: Text<'_>,
        step: Option<Text<'_>>,
        body: Text<'_>,
    ) -> Result<Term> {
        self.looped(|cx, label, before| {
            cx.test(condition, label)?;
            let outcome = cx.body(label, before, body)?;
            if let Some(step) = step {
                cx.text(step)?;
            }
            Ok(outcome)
        })
    }

    /// `do()`. Without a condition it tests the body's value if `tests_body`, and else never ends.
    #[inline(never)]
    pub(super) fn do_loop(
        &mut self,
        body: Text<'_>,
        condition: Option<Text<'_>>,
        tests_body: bool,
    ) -> Result<Term> {
        self.looped(|cx, label, before| {
            let outcome = cx.body(label, before, body)?;
            match (condition, &outcome) {
                (Some(condition), _) => cx.test(condition, label)?,
                (None, _) if !tests_body => {}
                (None, Outcome::IfRan(value, _)) => cx.builder.exit_unless(*value, label),
                (None, Outcome::Kept(value)) => {
                    let value = cx.expect_scalar(value, body)?;
                    cx.builder.exit_unless(value, label);
                }
            }
            Ok(outcome)
        })
    }

    /// A loop that counts up to `count`, showing the count in a variable that cannot disturb it.
    fn counted(
        &mut self,
        count: Scalar,
        name: Option<Text<'_>>,
        iteration: impl FnOnce(&mut Self, Scalar, Label, &mut Block) -> Result<Outcome>,
    ) -> Result<Term> {
        let count = self.builder.snapshot(count);
        let shown = name.map(|name| self.loop_variable(name)).transpose()?;
        let counter = self.builder.new_counter();
        self.looped(|cx, label, before| {
            let index = cx.builder.snapshot(Scalar::Var(counter));
            let show = |cx: &mut Self, count: Scalar| {
                shown.iter().try_for_each(|shown| cx.store_in(shown, &count.into()).map(drop))
            };
            let more = cx.builder.compare(Comparison::Less, index, count);
            cx.builder.exit_unless(more, label);
            show(cx, index)?;
            let outcome = iteration(cx, index, label, before)?;
            let next = cx.builder.add(index, Scalar::ONE);
            cx.builder.set(counter, next);
            show(cx, next)?;
            Ok(outcome)
        })
    }

    fn loop_variable(&mut self, text: Text<'_>) -> Result<Place> {
        let name = self.expect_name(text)?;
        self.at(text, |cx| {
            let variable = match cx.scope.symbols.get(name) {
                Some(symbol) if symbol.only_under.is_none() => symbol.term.clone(),
                _ => cx.assign_name(name, text, 0.0.into())?,
            };
            cx.expect_scalar(&variable, text)?;
            cx.place_of(variable, text)
        })
    }

    pub(super) fn repeat(
        &mut self,
        count: Text<'_>,
        name: Option<Text<'_>>,
        body: Text<'_>,
        gives: Gives,
    ) -> Result<Term> {
        let count = self.scalar_text(count)?;
        let value =
            self.counted(count, name, |cx, _, label, before| cx.body(label, before, body))?;
        Ok(if gives == Gives::Value { value } else { Term::NAN })
    }

    #[inline(never)]
    pub(super) fn fill(
        &mut self,
        target: Text<'_>,
        name: Option<Text<'_>>,
        value: Text<'_>,
        gives: Gives,
    ) -> Result<Term> {
        let mut filled = self.text(target)?;
        if let Term::Vector(Vector::List(_)) = filled {
            filled = Term::memory(self.builder.copy_of(&filled));
        }
        if filled
            .scalar()
            .is_some_and(|scalar| !matches!(scalar, Scalar::Var(_) | Scalar::Component(..)))
        {
            return Err(self.at(target, |cx| {
                Ok(cx
                    .builder
                    .error(ErrorKind::Assignment, "only a variable or a vector can be filled"))
            })?);
        }
        let start = self.builder.block.len();
        let mut is_whole = false;
        self.counted(self.builder.count(&filled), name, |cx, index, label, _| {
            let from = cx.builder.block.len();
            cx.with_exits(Some(label), |cx| {
                let value = cx.scalar_text(value)?;
                match filled {
                    Term::Vector(Vector::Memory(array)) => cx.builder.store(array, index, value),
                    _ => {
                        let place = cx.place_of(filled.clone(), target)?;
                        cx.store_in(&place, &value.into())?;
                    }
                }
                Ok(())
            })?;
            if let Term::Vector(Vector::Memory(array)) = filled {
                is_whole = assigns_all(&cx.builder.block[from..], array, label);
            }
            Ok(Outcome::Kept(Term::NAN))
        })?;
        if let (true, Term::Vector(Vector::Memory(array))) = (is_whole, &filled) {
            self.builder.block.insert(start, Stmt::Discard(*array));
        }
        Ok(if gives == Gives::Value { filled } else { Term::NAN })
    }
}

/// Whether each iteration of a `fill` stores its component, without looking at the old ones.
fn assigns_all(iteration: &[Stmt], array: crate::ir::Array, label: Label) -> bool {
    let mut is_plain = matches!(iteration.last(), Some(Stmt::Store(..)));
    for stmt in iteration {
        stmt.walk(&mut |stmt| {
            stmt.reads(&mut |slot| is_plain &= slot != crate::ir::Slot::Array(array));
            is_plain &= !matches!(stmt, Stmt::Exit(left) if *left == label);
            is_plain &= !matches!(stmt, Stmt::Call(call) if call.out == Some(array));
        });
    }
    is_plain
}
