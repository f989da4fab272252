//! `?:`, `if()`, `&&` and `||`.
//!
//! All four become a chain of arms. An arm whose condition is constantly false is never checked.
//! One whose condition is known on binding is checked under a guard. All live arms must give terms
//! of one kind and size.

use gmath_core::{ErrorKind, Result, ops::Comparison, requirement::Requirement};

use super::{Builder, Checker, Scalar, Term, builder::Emit};
use crate::{
    ir::{Block, Operand, Stmt},
    syntax::{Node, Text},
};

/// Longer chains are laid out flat, so that their length does not become depth.
const LONGEST_NESTED_CHAIN: usize = 12;
/// Deeper down, every chain is laid out flat.
const DEEPEST_NESTED_CHAIN: usize = 32;

/// An expression that has not been checked yet.
#[derive(Clone, Copy)]
pub enum Pending<'n, 's> {
    Node(&'n Node<'s>),
    Text(Text<'s>),
}

impl<'n, 's> From<&'n Node<'s>> for Pending<'n, 's> {
    fn from(node: &'n Node<'s>) -> Self {
        Pending::Node(node)
    }
}

impl<'s> Pending<'_, 's> {
    fn text(self) -> Text<'s> {
        match self {
            Pending::Node(node) => node.text,
            Pending::Text(text) => text,
        }
    }
}

/// A branch that may be taken.
struct Arm {
    /// What runs before the condition is tested.
    lead: Block,
    condition: Scalar,
    body: Block,
    value: Term,
}

/// The arms of a choice, gathered one by one. The last arm's condition is true.
struct Chain {
    arms: Vec<Arm>,
    lead: Block,
    guards: usize,
}

impl Checker<'_> {
    fn pending(&mut self, pending: Pending<'_, '_>) -> Result<Term> {
        match pending {
            Pending::Node(node) => self.node(node),
            Pending::Text(text) => self.text(text),
        }
    }

    /// Adds an arm, unless it is dead. Tells whether it is certainly taken.
    fn arm(
        &mut self,
        chain: &mut Chain,
        condition: Scalar,
        body: impl FnOnce(&mut Self) -> Result<Term>,
    ) -> Result<bool> {
        if condition.known() == Some(0.0) {
            return Ok(false);
        }
        let guards = self.builder.guards.depth();
        self.builder.guard(condition, true);
        let (body, value) = self.collect(body);
        let value = value?;
        self.builder.guards.truncate(guards);
        self.builder.guard(condition, false);
        chain.arms.push(Arm { lead: std::mem::take(&mut chain.lead), condition, body, value });
        Ok(condition.known().is_some())
    }

    fn chain_of(
        &mut self,
        gather: impl FnOnce(&mut Self, &mut Chain) -> Result<()>,
    ) -> Result<Term> {
        let mut chain =
            Chain { arms: Vec::new(), lead: Block::default(), guards: self.builder.guards.depth() };
        let gathered = gather(self, &mut chain);
        self.builder.guards.note(&gathered);
        self.builder.guards.truncate(chain.guards);
        gathered?;
        let depth = self.depth + self.macro_depth;
        join(&mut self.builder, chain.arms, depth)
    }

    fn condition(&mut self, chain: &mut Chain, condition: Pending<'_, '_>) -> Result<Scalar> {
        self.resume(&mut chain.lead, |cx| {
            let term = cx.pending(condition)?;
            let condition = cx.expect_scalar(&term, condition.text())?;
            Ok(cx.builder.snapshot(condition))
        })
    }

    pub(super) fn choice(
        &mut self,
        arms: &[(Pending<'_, '_>, Pending<'_, '_>)],
        otherwise: Option<Pending<'_, '_>>,
    ) -> Result<Term> {
        self.chain_of(|cx, chain| {
            for &(condition, branch) in arms {
                let condition = cx.condition(chain, condition)?;
                if cx.arm(chain, condition, |cx| cx.pending(branch))? {
                    return Ok(());
                }
            }
            // A missing branch is 0, shaped like the branch before it.
            let shape = chain.arms.last().map(|arm| arm.value.clone());
            let missing = |cx: &mut Self| match shape {
                Some(vector) if vector.is_vector() => {
                    cx.builder.repeated(cx.builder.size(&vector), &[])
                }
                _ => Ok(0.0.into()),
            };
            cx.arm(chain, Scalar::ONE, |cx| {
                if let Some(branch) = otherwise { cx.pending(branch) } else { missing(cx) }
            })?;
            Ok(())
        })
    }

    /// A choice whose two branches `branch` builds, each from the condition's truth.
    pub(super) fn either(
        &mut self,
        condition: Scalar,
        branch: impl Fn(&mut Self, bool) -> Result<Term>,
    ) -> Result<Term> {
        self.chain_of(|cx, chain| {
            if !cx.arm(chain, condition, |cx| branch(cx, true))? {
                cx.arm(chain, Scalar::ONE, |cx| branch(cx, false))?;
            }
            Ok(())
        })
    }

    /// `a && b && ...`, or with `stops_on` true, `a || b || ...`.
    pub(super) fn short_circuit(&mut self, operands: &[Node<'_>], stops_on: bool) -> Result<Term> {
        self.chain_of(|cx, chain| {
            let Some((last, leading)) = operands.split_last() else { return Ok(()) };
            let test = if stops_on { Comparison::NotEqual } else { Comparison::Equal };
            for operand in leading {
                let value = cx.condition(chain, operand.into())?;
                let stops =
                    cx.resume(&mut chain.lead, |cx| cx.builder.compare(test, value, Scalar::ZERO));
                if cx.arm(chain, stops, |_| Ok(stops_on.into()))? {
                    return Ok(());
                }
            }
            cx.arm(chain, Scalar::ONE, |cx| {
                let value = cx.scalar_node(last)?;
                Ok(cx.builder.compare(Comparison::NotEqual, value, Scalar::ZERO).into())
            })?;
            Ok(())
        })
    }
}

/// Emits the arms, and gives the value of the one that is taken. `depth` is how deeply the choice is nested.
fn join(builder: &mut Builder<'_>, mut arms: Vec<Arm>, depth: usize) -> Result<Term> {
    let is_chosen = arms.len() > 1;
    let result = match &arms[..] {
        [only] => only.value.clone(),
        _ => result_of(builder, &mut arms)?,
    };
    let is_flat = arms.len() > LONGEST_NESTED_CHAIN || depth > DEEPEST_NESTED_CHAIN;
    let mut tests: Vec<(Block, Operand, Block)> = Vec::new();
    let mut rest = Vec::new();
    for Arm { mut lead, condition, body, .. } in arms {
        if condition.known().is_some() {
            rest = lead.into_vec();
            rest.extend(body.into_vec());
        } else {
            let holds = builder.resume(&mut lead, |cx| cx.truth(condition));
            tests.push((lead, holds, body));
        }
    }
    if is_flat && tests.len() > 1 {
        let (label, mut flat) = (builder.names.label(), Vec::new());
        for (lead, holds, mut body) in tests {
            flat.extend(lead.into_vec());
            body.push(Stmt::Exit(label));
            body.shrink_to_fit();
            flat.push(Stmt::If(holds, body, Block::default()));
        }
        flat.extend(rest);
        builder.push(Stmt::Block(label, Block(flat)));
    } else {
        for (mut lead, holds, body) in tests.into_iter().rev() {
            lead.push(Stmt::If(holds, body, Block(rest)));
            rest = lead.into_vec();
        }
        builder.block.extend(rest);
    }
    // The variable that holds the result is not one that the formula may assign.
    Ok(result.scalar().filter(|_| is_chosen).map_or(result, |value| builder.snapshot(value).into()))
}

/// Makes each arm leave its value in one place.
fn result_of(builder: &mut Builder<'_>, arms: &mut [Arm]) -> Result<Term> {
    if let Some(odd) = arms.iter().find(|arm| arm.value.is_vector() != arms[0].value.is_vector()) {
        if arms.iter().any(|arm| matches!(arm.condition, Scalar::Bound(_))) {
            return Err(builder.needs_images("whether this is a scalar or a vector"));
        }
        let (first, odd) = (builder.describe(&arms[0].value), builder.describe(&odd.value));
        let error =
            builder.error(ErrorKind::Type, format!("one branch gives {first} and another {odd}"));
        return Err(error.with_help("if the value is not needed, end each branch with `; 0`"));
    }
    let is_bound = arms.iter().all(|arm| arm.condition.is_constant());
    if !arms[0].value.is_vector() {
        let values: Vec<_> = arms.iter().filter_map(|arm| arm.value.scalar()).collect();
        if is_bound && values.iter().all(|value| value.is_constant()) {
            let pick = |no, (arm, yes): (&Arm, Scalar)| builder.select(arm.condition, yes, no);
            return Ok(arms.iter().zip(values).rev().fold(Scalar::NAN, pick).into());
        }
        let result = builder.names.var();
        for (arm, value) in arms.iter_mut().zip(values) {
            builder.resume(&mut arm.body, |cx| cx.set(result, value));
        }
        return Ok(Scalar::Var(result).into());
    }
    let size = branch_size(builder, arms)?;
    let result = builder.new_array(size);
    for arm in arms {
        builder.resume(&mut arm.body, |cx| cx.overwrite(result, &arm.value));
    }
    Ok(Term::memory(result))
}

/// The size of the result. Arms that binding leaves dead need not have it.
fn branch_size(builder: &mut Builder<'_>, arms: &[Arm]) -> Result<Scalar> {
    let mut size = builder.size(&arms[arms.len() - 1].value);
    for (at, arm) in arms.iter().enumerate().rev().skip(1) {
        let own = builder.size(&arm.value);
        if arm.condition.is_constant() {
            size = if own.is(size) { own } else { builder.select(arm.condition, own, size) };
            continue;
        }
        let guards = builder.guards.depth();
        if !own.is(size) {
            arms[..at].iter().for_each(|earlier| builder.guard(earlier.condition, false));
        }
        let fits = builder.require(Requirement::SameSize, own, size);
        builder.guards.note(&fits);
        builder.guards.truncate(guards);
        fits?;
    }
    Ok(size)
}
