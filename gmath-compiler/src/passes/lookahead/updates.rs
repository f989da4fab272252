//! Recognises an assignment that only puts a term into its old value, as `sum += i` does.
//!
//! The old value must serve nothing else. The head then does not need it, and can run ahead of the scan.

use gmath_core::{
    lookahead::{Combine, LARGEST_COUNT},
    ops::Op,
};
use rustc_hash::FxHashMap;

use crate::ir::{Block, Expr, Names, Operand, Slot, Stmt};

/// An assignment, without its destination.
pub struct Update {
    pub combine: Combine,
    /// The term is this, or its negation.
    pub value: Operand,
    pub is_negated: bool,
    /// The truth values under which it happens, each with what it must be.
    pub conditions: Vec<(Operand, bool)>,
    /// How often it uses the old value.
    pub old_uses: usize,
}

impl Update {
    pub fn replacing(value: Operand) -> Self {
        Self {
            combine: Combine::Replace,
            value,
            is_negated: false,
            conditions: Vec::new(),
            old_uses: 0,
        }
    }
}

/// What a body does with each of its values, variables and arrays.
pub struct Usage<'b> {
    definitions: Vec<Option<&'b Expr>>,
    uses: Vec<usize>,
    /// How many statements assign each slot, and how often what is read from it is used.
    slots: FxHashMap<Slot, [usize; 2]>,
}

impl<'b> Usage<'b> {
    pub fn of(body: &'b Block, names: &Names) -> Self {
        let (mut uses, mut slots) =
            (vec![0; names.values as usize], FxHashMap::<_, [usize; 2]>::default());
        body.walk(&mut |stmt| {
            stmt.operands(&mut |operand| {
                operand.value().into_iter().for_each(|value| uses[value.index()] += 1)
            })
        });
        body.walk(&mut |stmt| {
            stmt.written().into_iter().for_each(|slot| slots.entry(slot).or_default()[0] += 1);
            let count = if let Stmt::Let(value, _) = stmt { uses[value.index()] } else { 1 };
            stmt.reads(&mut |slot| slots.entry(slot).or_default()[1] += count);
        });
        Self { definitions: body.definitions(names), uses, slots }
    }

    pub fn definition(&self, operand: Operand) -> Option<&'b Expr> {
        *self.definitions.get(operand.value()?.index())?
    }

    /// The update that is all that the body does with a slot, if there is one. `old` gives its old value.
    pub fn only_update(&self, slot: Slot, value: Operand, old: &Expr) -> Option<Update> {
        let [assignments, reads] = *self.slots.get(&slot)?;
        let update = self.update(value, &|expr| expr == old).unwrap_or(Update::replacing(value));
        (assignments == 1 && reads == update.old_uses).then_some(update)
    }

    /// The update that gives `value`, where `is_old` tells the expression of the old value.
    pub fn update(&self, mut value: Operand, is_old: &dyn Fn(&Expr) -> bool) -> Option<Update> {
        let (is_old, mut conditions) =
            (|operand| self.definition(operand).is_some_and(is_old), Vec::new());
        loop {
            let expr = self
                .definition(value)
                .filter(|_| self.uses[value.value().map_or(0, |value| value.index())] == 1)?;
            let (op, a, b) = match *expr {
                Expr::Select(flag, yes, no) if is_old(yes) != is_old(no) => {
                    conditions.push((flag, is_old(no)));
                    value = if is_old(no) { yes } else { no };
                    continue;
                }
                Expr::Op(op, [a, b, _]) if is_old(a) != is_old(b) => (op, a, b),
                _ => return None,
            };
            let value = if is_old(a) { b } else { a };
            let combine = match (op, is_old(a)) {
                (Op::Add, _) if self.is_count(value) => Combine::Count,
                (Op::Add, _) | (Op::Sub, true) => Combine::Add,
                (Op::Mul, _) => Combine::Multiply,
                (Op::Lesser, false) => Combine::Lower,
                (Op::Greater, false) => Combine::Raise,
                (Op::Lesser, true) => Combine::KeepLower,
                (Op::Greater, true) => Combine::KeepHigher,
                _ => return None,
            };
            let old_uses = conditions.len() + 1;
            return Some(Update {
                combine,
                value,
                is_negated: op == Op::Sub,
                conditions,
                old_uses,
            });
        }
    }

    fn is_count(&self, term: Operand) -> bool {
        let is_small = |operand: Operand| {
            operand.constant().is_some_and(|count| {
                count.fract() == 0.0 && count.is_sign_positive() && count <= LARGEST_COUNT
            })
        };
        is_small(term)
            || matches!(self.definition(term), Some(&Expr::Select(_, yes, no)) if is_small(yes) && is_small(no))
    }
}
