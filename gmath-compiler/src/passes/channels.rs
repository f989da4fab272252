//! Makes a formula for single values one for whole pixels, where the channels have work in common.
//!
//! The statements that do not depend on `c` run once, and the others are written out for each
//! channel. That moves the common ones first, so a statement is common only if it neither reads
//! what the others assign nor assigns what they have read. The result is right only on lanes, where
//! reads see the image as it was.

use gmath_core::{
    builtins::Effect,
    plan::{ArraySize, Plan, Reach, Register, Section, Sweep},
};

use super::{
    analysis::{analyse, cost_of},
    divergence,
    liveness::Slots,
};
use crate::ir::{Array, Block, Expr, Names, Operand, Position, Program, Stmt};

/// The least that the common part must cost, and the most times that the rest may cost more.
const LEAST_COMMON_COST: usize = 8;
const MOST_OWN_SHARE: usize = 3;
/// Up to this cost, starting a span for each channel of each row is a good part of the work.
const MOST_COST_BESIDE_SPANS: usize = 40;

/// The program for images of so many channels, with its plan, if that is faster. It is right only on
/// lanes. `plan` is that of `program`.
pub fn join_channels(program: &Program, plan: &Plan, channels: usize) -> Option<(Program, Plan)> {
    let mut all = program.sections.iter();
    if all.any(|section| section.contains(|stmt| stmt.effect() == Effect::Reallocates)) {
        return None;
    }
    if plan.gives_vector || plan.may_skip || !plan.independent || plan.reads_own_results() {
        return None;
    }
    // The driver copies a list, and computes only a short stretch of it.
    if plan.list_length.is_some() {
        return None;
    }
    let body = &program.sections[Section::Body as usize];
    let mut reaches = plan.listed_reach.iter().map(|&(_, reach)| reach).chain([plan.source_reach]);
    let (is_own, varying) = (
        own_statements(body, &program.names)?,
        divergence::analyse(&[body], &program.names, None).ok()?,
    );
    let part = |wanted| {
        body.iter().zip(&is_own).filter(move |(_, own)| **own == wanted).map(|(stmt, _)| stmt)
    };
    let varies = |stmt: &&Stmt| !matches!(stmt, Stmt::Let(value, _) if !varying.operand(Operand::Value(*value)));
    let [common_cost, own_cost] =
        [false, true].map(|own| part(own).filter(varies).map(cost_of).sum::<usize>());
    let shares_coordinates = part(true).any(|stmt| {
        matches!(stmt, Stmt::Let(_, Expr::Read(access))
            if matches!(access.position, Position::At { coordinates: [_, y, ..], .. } if varying.operand(y)))
    });
    // A stencil of neighbours gains nothing by it, and `gmath!` would add it to every build.
    let saves_spans = program.compiles_at_run_time
        && plan.sweep == Sweep::Rows
        && own_cost <= MOST_COST_BESIDE_SPANS
        && !reaches.any(|reach| matches!(reach, Reach::OtherRows(1..) | Reach::Rows(_)));
    if !shares_coordinates
        && !saves_spans
        && (common_cost < LEAST_COMMON_COST || own_cost > MOST_OWN_SHARE * common_cost)
    {
        return None;
    }

    let mut joined = program.clone();
    let results: Vec<_> = (0..channels).map(|_| joined.names.var()).collect();
    let mut code: Vec<Stmt> = part(false).cloned().collect();
    for (channel, &result) in results.iter().enumerate() {
        let mut own = Block(part(true).cloned().collect());
        own.rewrite(&mut |stmt, out| {
            out.push(match stmt {
                Stmt::Let(value, _) if reads_channel(&stmt) => {
                    Stmt::Let(value, Expr::copy(Operand::Const(channel as f64)))
                }
                Stmt::Output(_, value) => Stmt::Set(result, value),
                _ => stmt,
            });
        });
        code.extend(own.into_vec());
    }
    // No result is stored until all reads are done.
    for (channel, result) in results.into_iter().enumerate() {
        let value = joined.names.define(&mut code, Expr::Get(result));
        code.push(Stmt::Output(Operand::Const(channel as f64), value));
    }
    joined.sections[Section::Body as usize] = Block(code);
    joined.names.arrays[Array::RESULT.index()] = ArraySize::Known(channels);
    joined.gives_vector = true;
    // Until this has run, the copies define the same values.
    if super::is_too_large(&joined) {
        return None;
    }
    super::SIMPLIFY.apply(&mut joined);
    super::PRUNE.apply(&mut joined);
    let plan = Plan {
        listed_reach: plan.listed_reach.clone(),
        target_channels: [channels; 2],
        ..analyse(&joined).plan
    };
    plan.independent.then_some((joined, plan))
}

fn reads_channel(stmt: &Stmt) -> bool {
    matches!(stmt, Stmt::Let(_, Expr::Get(var)) if *var == Register::C.into())
}

/// For each statement, whether it must run for each channel, after those that need not.
fn own_statements(body: &Block, names: &Names) -> Option<Vec<bool>> {
    let (mut is_own, mut assigned) = (vec![false; body.len()], Slots::none(names));
    for _ in 0..super::MOST_WALKS {
        let (known, mut read) = (assigned.clone(), Slots::none(names));
        let mut values = vec![false; names.values as usize];
        for (stmt, is_own) in body.iter().zip(&mut is_own) {
            stmt.walk(&mut |stmt| {
                *is_own |= reads_channel(stmt) || matches!(stmt, Stmt::Output(..));
                *is_own |= stmt
                    .written()
                    .is_some_and(|slot| assigned.contains(slot) || read.contains(slot));
                stmt.operands(&mut |operand| {
                    *is_own |= operand.value().is_some_and(|value| values[value.index()])
                });
                stmt.reads(&mut |slot| *is_own |= assigned.contains(slot));
            });
            if *is_own {
                stmt.walk(&mut |stmt| {
                    stmt.written().into_iter().for_each(|slot| assigned.insert(slot));
                    stmt.reads(&mut |slot| read.insert(slot));
                    if let Stmt::Let(value, _) = stmt {
                        values[value.index()] = true;
                    }
                });
            }
        }
        if known == assigned {
            return Some(is_own);
        }
    }
    None
}
