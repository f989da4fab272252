//! Building vectors. Small ones of known size are lists of scalars; the rest are arrays and loops.
//!
//! The components of a list are constants or computed values, so later assignments cannot change
//! it. An array that is not in `Builder::shared` is a temporary, which a new variable may take
//! over.

use gmath_core::requirement::LARGEST_SIZE;
use gmath_core::{
    Result,
    builtins::internal,
    ops::Op,
    plan::{ArraySize, Section},
    requirement::Requirement,
};

use super::{Builder, Emit, number};
use crate::Few;
use crate::check::{Scalar, Term, Vector};
use crate::ir::{Argument, Array, Block, Expr, Stmt};

/// The most components that are computed one by one rather than in a loop.
const LONGEST_LIST: usize = 32;
/// From this size on, whole arrays are filled, copied and computed by a routine.
const SHORTEST_BULK: usize = 256;
/// After this many steps nothing more is unrolled, so that code stays proportional to text.
const UNROLLING_ENDS: usize = 1 << 18;

impl Builder<'_> {
    /// The term's present value, which later assignments leave alone.
    pub fn detached(&mut self, term: Term) -> Term {
        match term {
            Term::Scalar(scalar) => self.snapshot(scalar).into(),
            Term::Vector(_) => self.concatenate(&[term]),
        }
    }

    pub fn describe(&self, term: &Term) -> String {
        match self.size(term).known() {
            Some(0.0) => "a scalar".to_owned(),
            Some(size) => format!("a vector of {size}"),
            None => "a vector".to_owned(),
        }
    }

    /// The term in a variable or an array of its own.
    pub fn owned(&mut self, term: Term) -> Term {
        match term {
            Term::Scalar(scalar) => Scalar::Var(self.new_var(scalar)).into(),
            Term::Vector(Vector::Memory(array)) if !self.shared.contains(&array) => term,
            Term::Vector(_) => Term::memory(self.copy_of(&term)),
        }
    }

    /// The term, made to outlive the block that it was computed in.
    pub fn lasting(&mut self, term: Term) -> Term {
        match term {
            Term::Scalar(Scalar::Computed(_)) | Term::Vector(Vector::List(_)) => self.owned(term),
            _ => term,
        }
    }

    /// A vector's size; 0 for a scalar.
    pub fn size(&self, term: &Term) -> Scalar {
        match term {
            Term::Scalar(_) => Scalar::ZERO,
            Term::Vector(Vector::List(list)) => Scalar::count(list.len()),
            Term::Vector(Vector::Memory(array)) => self.array_size(*array),
        }
    }

    /// How many numbers a term holds.
    pub fn count(&self, term: &Term) -> Scalar {
        if term.is_vector() { self.size(term) } else { Scalar::ONE }
    }

    pub fn total_count(&mut self, terms: &[Term]) -> Scalar {
        terms.iter().fold(Scalar::ZERO, |total, term| self.shifted(total, self.count(term)))
    }

    pub fn array_size(&self, array: Array) -> Scalar {
        match self.names.arrays[array.index()] {
            ArraySize::Known(size) => Scalar::count(size),
            ArraySize::Bound(var) => Scalar::Bound(crate::ir::Var(var)),
        }
    }

    pub fn new_array(&mut self, size: Scalar) -> Array {
        if let ArraySize::Known(size) = array_size(size)
            && self.notes.longest_vector.is_none_or(|(longest, _)| size > longest)
        {
            self.notes.longest_vector = Some((size, self.span));
        }
        self.names.array(array_size(size))
    }

    /// The count, if it is at most `longest` and so few steps are to be written out.
    pub fn unrolled_up_to(&self, count: Scalar, longest: usize) -> Option<usize> {
        let longest = if self.budget.steps < UNROLLING_ENDS { longest } else { 4 };
        count.known().map(|count| count as usize).filter(|&count| count <= longest)
    }

    pub fn unrolled(&self, count: Scalar) -> Option<usize> {
        self.unrolled_up_to(count, LONGEST_LIST)
    }

    /// The component at `index`, or NaN. A scalar is all of its own components.
    pub fn component(&mut self, term: &Term, index: Scalar) -> Scalar {
        let position = index.known().map(gmath_core::lanes::index);
        match (term, position) {
            (Term::Scalar(scalar), _) => *scalar,
            (Term::Vector(Vector::List(list)), Some(at)) => {
                list.get(at).copied().unwrap_or(Scalar::NAN)
            }
            (Term::Vector(Vector::Memory(array)), Some(at)) if at < LARGEST_SIZE => {
                Scalar::Component(*array, at)
            }
            _ => {
                let (array, index) = (self.in_memory(term), self.operand(index));
                self.define(Expr::Load(array, index))
            }
        }
    }

    /// An array that holds the term, for reading.
    pub fn in_memory(&mut self, term: &Term) -> Array {
        match term {
            Term::Vector(Vector::Memory(array)) => *array,
            Term::Vector(Vector::List(list))
                if list.iter().all(|component| component.is_constant()) =>
            {
                let array = self.in_section(Section::Bind, |cx| cx.copy_of(term));
                self.shared.insert(array);
                array
            }
            _ => self.copy_of(term),
        }
    }

    /// A new array that holds the term.
    pub fn copy_of(&mut self, term: &Term) -> Array {
        let array = self.new_array(self.count(term));
        self.overwrite(array, term);
        array
    }

    /// The term, made cheap to index in a loop.
    pub fn indexable(&mut self, term: &Term) -> Term {
        match term {
            Term::Scalar(scalar) => self.snapshot(*scalar).into(),
            Term::Vector(_) => Term::memory(self.in_memory(term)),
        }
    }

    /// The term, ready for `count` steps that index it.
    pub fn ready_for(&mut self, term: &Term, count: Scalar) -> Term {
        if self.unrolled(count).is_some() && term.is_vector() {
            term.clone()
        } else {
            self.indexable(term)
        }
    }

    pub fn store(&mut self, array: Array, index: Scalar, value: Scalar) {
        let (index, value) = (self.operand(index), self.operand(value));
        self.push(Stmt::Store(array, index, value));
    }

    /// Assigns a whole array from a vector of its size, or from a scalar.
    pub fn overwrite(&mut self, array: Array, value: &Term) {
        let value = match value {
            Term::Vector(Vector::Memory(source)) if *source == array => return,
            Term::Scalar(scalar) => &self.snapshot(*scalar).into(),
            _ => value,
        };
        self.push(Stmt::Discard(array));
        self.paste(array, Scalar::ZERO, self.array_size(array), value);
    }

    /// Assigns `count` components from `start` on.
    fn paste(&mut self, array: Array, start: Scalar, count: Scalar, value: &Term) {
        let is_bulk = is_bulk(count);
        match value {
            Term::Vector(Vector::List(list)) if !is_bulk || value.known_components().is_none() => {
                for (k, &component) in list.iter().enumerate() {
                    let index = self.shifted(start, Scalar::count(k));
                    self.store(array, index, component);
                }
            }
            _ if is_bulk => {
                let arguments =
                    vec![self.term_argument(value), self.argument(start), self.argument(count)];
                self.call(internal::PASTE, arguments, Some(array));
            }
            _ => self.steps_over(count, |cx, k| {
                let (index, component) = (cx.shifted(start, k), cx.component(value, k));
                cx.store(array, index, component);
            }),
        }
    }

    pub fn term_argument(&mut self, term: &Term) -> Argument {
        match (term, term.known_components()) {
            (Term::Scalar(scalar), _) => self.argument(*scalar),
            (_, Some(components)) => Argument::Constants(components.into()),
            // A small variable that no routine sees can live in registers.
            _ if self.unrolled(self.size(term)).is_some() => Argument::Array(self.copy_of(term)),
            _ => Argument::Array(self.in_memory(term)),
        }
    }

    /// As [`Emit::steps_over`], carrying `state` along.
    pub fn carrying_steps<const N: usize>(
        &mut self,
        count: Scalar,
        state: [Scalar; N],
        mut step: impl FnMut(&mut Self, [Scalar; N], Scalar) -> [Scalar; N],
    ) -> [Scalar; N] {
        match self.unrolled(count) {
            Some(count) => (0..count).fold(state, |state, k| step(self, state, Scalar::count(k))),
            None => self.carrying_loop(count, state, step),
        }
    }

    /// As [`Emit::counting_loop`], carrying `state` along.
    pub fn carrying_loop<const N: usize>(
        &mut self,
        count: Scalar,
        state: [Scalar; N],
        step: impl FnOnce(&mut Self, [Scalar; N], Scalar) -> [Scalar; N],
    ) -> [Scalar; N] {
        let vars = state.map(|value| self.new_var(value));
        self.counting_loop(count, |cx, k| {
            let before = vars.map(|var| cx.snapshot(Scalar::Var(var)));
            let after = step(cx, before, k);
            vars.into_iter().zip(after).for_each(|(var, value)| cx.set(var, value));
        });
        vars.map(|var| self.snapshot(Scalar::Var(var)))
    }

    pub fn exit_unless(&mut self, condition: Scalar, label: crate::ir::Label) {
        let holds = self.truth(condition);
        self.push(Stmt::If(holds, Block::default(), Block(vec![Stmt::Exit(label)])));
    }

    /// The size that all vectors among `terms` must have, if there are any.
    pub fn common_size(&mut self, terms: &[Term]) -> Result<Option<Scalar>> {
        let mut common: Option<Scalar> = None;
        for term in terms.iter().filter(|term| term.is_vector()) {
            let size = self.size(term);
            if let Some(common) = common {
                self.require(Requirement::SameSize, common, size)?;
            }
            if common.is_none_or(|common| common.known().is_none()) {
                common = Some(size);
            }
        }
        Ok(common)
    }

    pub fn map_op(&mut self, op: Op, terms: &[Term]) -> Result<Term> {
        match *terms {
            [Term::Scalar(a)] => return Ok(self.op(op, &[a]).into()),
            [Term::Scalar(a), Term::Scalar(b)] => return Ok(self.op(op, &[a, b]).into()),
            _ => {}
        }
        let Some(size) = terms.iter().map(|term| self.size(term)).find(|&size| is_bulk(size))
        else {
            return self.map(terms, |cx, operands| Ok(cx.op(op, operands)));
        };
        self.common_size(terms)?;
        let mut arguments = vec![number(op as usize)];
        for term in terms {
            arguments.push(match term {
                Term::Scalar(scalar) => self.argument(*scalar),
                Term::Vector(_) => Argument::Array(self.in_memory(term)),
            });
        }
        let out = self.new_array(size);
        self.call(internal::MAP, arguments, Some(out));
        Ok(Term::memory(out))
    }

    /// Runs `step` over all components of `terms` in order, carrying `state` along.
    pub fn fold<const N: usize>(
        &mut self,
        terms: &[Term],
        mut state: [Scalar; N],
        mut step: impl FnMut(&mut Self, [Scalar; N], Scalar) -> [Scalar; N],
    ) -> [Scalar; N] {
        for term in terms {
            let count = self.count(term);
            let written_out = match term {
                Term::Vector(Vector::List(list)) => Some(list.len()),
                _ => self.unrolled(count),
            };
            if let Some(count) = written_out {
                for k in 0..count {
                    let component = self.component(term, Scalar::count(k));
                    let component = self.snapshot(component);
                    state = step(self, state, component);
                }
                continue;
            }
            state = self.carrying_loop(count, state, |cx, state, k| {
                let component = cx.component(term, k);
                step(cx, state, component)
            });
        }
        state
    }

    /// All components of `terms` as one vector.
    pub fn concatenate(&mut self, terms: &[Term]) -> Term {
        let is_long = |term: &Term| {
            matches!(term, Term::Vector(Vector::Memory(_)))
                && self.unrolled(self.size(term)).is_none()
        };
        if !terms.iter().any(is_long) {
            let mut list = Few::with_capacity(terms.len());
            self.fold(terms, [], |_, [], component| {
                list.push(component);
                []
            });
            return Term::Vector(Vector::List(list[..].into()));
        }
        let total = self.total_count(terms);
        let array = self.new_array(total);
        self.push(Stmt::Discard(array));
        terms.iter().fold(Scalar::ZERO, |start, term| {
            self.paste(array, start, self.count(term), term);
            self.shifted(start, self.count(term))
        });
        Term::memory(array)
    }

    /// A vector of `size` that repeats the components of `values`, or is all 0 without any.
    pub fn repeated(&mut self, size: Scalar, values: &[Term]) -> Result<Term> {
        let pattern = match values {
            [] => Term::from(0.0),
            [Term::Scalar(_)] => values[0].clone(),
            _ => self.concatenate(values),
        };
        if !pattern.is_vector() && self.unrolled(size).is_none() {
            let array = self.new_array(size);
            self.overwrite(array, &pattern);
            return Ok(Term::memory(array));
        }
        let (period, pattern) = (self.count(&pattern), self.ready_for(&pattern, size));
        self.generate(size, |cx, k| {
            let index = cx.op(Op::Mod, &[k, period]);
            Ok(cx.component(&pattern, index))
        })
    }

    /// `vector[start, size, step]`.
    pub fn slice(
        &mut self,
        vector: &Term,
        start: Scalar,
        size: Scalar,
        step: Scalar,
    ) -> Result<Term> {
        let (size, start, step) =
            (self.size_from(size)?, self.op(Op::Trunc, &[start]), self.op(Op::Trunc, &[step]));
        let index = |cx: &mut Self, k| {
            let distance = cx.mul(k, step);
            cx.shifted(start, distance)
        };
        if start.is_constant() && step.is_constant() {
            let last = self.sub(size, Scalar::ONE);
            for end in [start, index(self, last)] {
                self.require(Requirement::Index, end, self.size(vector))?;
            }
        }
        let is_direct = start.known().is_some() && step.known().is_some();
        let vector = if is_direct { self.ready_for(vector, size) } else { self.indexable(vector) };
        self.generate(size, |cx, k| {
            let index = index(cx, k);
            Ok(cx.component(&vector, index))
        })
    }
}

fn is_bulk(count: Scalar) -> bool {
    count.known().is_some_and(|count| count >= SHORTEST_BULK as f64)
}

pub fn array_size(size: Scalar) -> ArraySize {
    match size {
        Scalar::Bound(var) => ArraySize::Bound(var.0),
        Scalar::Const(size) => ArraySize::Known(size as usize),
        _ => gmath_core::impossible("the size of a vector is not constant"),
    }
}
