//! Building code inside other code: a branch, a loop or another section.
//!
//! The closure that builds the inner code often has to check more text, which the builder cannot. So these
//! are methods of whatever owns a builder, and they hand the closure that owner.

use gmath_core::{Result, ops::Comparison, plan::Section};

use super::Builder;
use crate::{
    Few,
    check::{Scalar, Term, Vector},
    ir::{Block, Stmt},
};

impl<'a> Emit<'a> for Builder<'a> {
    fn builder(&mut self) -> &mut Self {
        self
    }
}

pub trait Emit<'a>: Sized {
    fn builder(&mut self) -> &mut Builder<'a>;

    /// Collects the statements that `build` appends.
    fn collect<R>(&mut self, build: impl FnOnce(&mut Self) -> R) -> (Block, R) {
        let outer = std::mem::take(&mut self.builder().block);
        let result = build(self);
        self.builder().block.shrink_to_fit();
        (Block(std::mem::replace(&mut self.builder().block, outer)), result)
    }

    /// Continues a block that was collected.
    fn resume<R>(&mut self, block: &mut Block, build: impl FnOnce(&mut Self) -> R) -> R {
        std::mem::swap(&mut self.builder().block, &mut block.0);
        let result = build(self);
        std::mem::swap(&mut self.builder().block, &mut block.0);
        result
    }

    /// Appends what `build` appends to another section.
    fn in_section<R>(&mut self, section: Section, build: impl FnOnce(&mut Self) -> R) -> R {
        let outer = std::mem::replace(&mut self.builder().section, section);
        // The code is built at the end of the present block, from which it must take nothing back.
        self.builder().last_crop = None;
        let (start, result) = (self.builder().block.len(), build(self));
        let builder = self.builder();
        builder.section = outer;
        builder.sections[section as usize].extend(builder.block.drain(start..));
        result
    }

    /// Appends `step` for each index below `count`, a constant.
    fn steps_over(&mut self, count: Scalar, mut step: impl FnMut(&mut Self, Scalar)) {
        match self.builder().unrolled(count) {
            Some(count) => (0..count).for_each(|k| step(self, Scalar::count(k))),
            None => self.counting_loop(count, step),
        }
    }

    /// Appends a loop that does `step` for each index below `count`.
    fn counting_loop<R>(&mut self, count: Scalar, step: impl FnOnce(&mut Self, Scalar) -> R) -> R {
        let (counter, label) = (self.builder().new_counter(), self.builder().names.label());
        let (body, result) = self.collect(|cx| {
            let index = cx.builder().snapshot(Scalar::Var(counter));
            let more = cx.builder().compare(Comparison::Less, index, count);
            cx.builder().exit_unless(more, label);
            let result = step(cx, index);
            let next = cx.builder().add(index, Scalar::ONE);
            cx.builder().set(counter, next);
            result
        });
        self.builder().push(Stmt::Loop(label, body));
        result
    }

    /// The vector whose components `component` gives.
    fn generate(
        &mut self,
        size: Scalar,
        mut component: impl FnMut(&mut Self, Scalar) -> Result<Scalar>,
    ) -> Result<Term> {
        if let Some(size) = self.builder().unrolled(size) {
            let mut list = Few::with_capacity(size);
            for k in 0..size {
                let value = component(self, Scalar::count(k))?;
                list.push(self.builder().snapshot(value));
            }
            return Ok(Term::Vector(Vector::List(list[..].into())));
        }
        let array = self.builder().new_array(size);
        self.builder().push(Stmt::Discard(array));
        self.counting_loop(size, |cx, k| {
            component(cx, k).map(|value| cx.builder().store(array, k, value))
        })?;
        Ok(Term::memory(array))
    }

    /// Applies a function of scalars to each component, if any of the terms is a vector.
    fn map(
        &mut self,
        terms: &[Term],
        mut function: impl FnMut(&mut Self, &[Scalar]) -> Result<Scalar>,
    ) -> Result<Term> {
        let Some(size) = self.builder().common_size(terms)? else {
            let scalars: Few<_> = terms.iter().filter_map(Term::scalar).collect();
            return function(self, &scalars).map(Term::from);
        };
        let terms: Few<_> = terms.iter().map(|term| self.builder().ready_for(term, size)).collect();
        self.generate(size, |cx, k| {
            let components: Few<_> =
                terms.iter().map(|term| cx.builder().component(term, k)).collect();
            function(cx, &components)
        })
    }
}
