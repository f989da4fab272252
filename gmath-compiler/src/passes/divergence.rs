//! Which values differ between the lanes of a block of pixels, and where control flow does.
//!
//! A value varies if any of its operands does. A variable varies if it is assigned a varying value,
//! or is assigned while lanes that still need it are switched off. These facts only grow, so the
//! walks settle.

use super::{
    MOST_WALKS,
    analysis::Obstacle,
    liveness::{Liveness, Slots},
};
use crate::ir::{Block, Expr, Label, Names, Operand, Position, Slot, Stmt};

/// What differs between lanes. All else is uniform, and computed once for them all.
#[derive(Clone, Debug, Default)]
pub struct Varying {
    values: Vec<bool>,
    vars: Vec<bool>,
    arrays: Vec<bool>,
    labels: Vec<bool>,
}

impl Varying {
    /// Whether an operand differs between lanes.
    pub fn operand(&self, operand: Operand) -> bool {
        operand.value().is_some_and(|value| self.values.get(value.index()) == Some(&true))
    }

    /// Whether a variable or an array does.
    pub fn slot(&self, slot: Slot) -> bool {
        Some(&true)
            == match slot {
                Slot::Var(var) => self.vars.get(var.index()),
                Slot::Array(array) => self.arrays.get(array.index()),
            }
    }

    /// Whether some lanes may leave a block or loop before others.
    pub(crate) fn label(&self, label: Label) -> bool {
        self.labels[label.index()]
    }

    /// Whether anything that the statement itself reads differs between lanes.
    pub(crate) fn inputs(&self, stmt: &Stmt) -> bool {
        let mut varies = match stmt {
            Stmt::Let(_, Expr::Any(_)) => return false,
            Stmt::Let(_, Expr::Column) => true,
            Stmt::Let(_, Expr::Read(access)) => matches!(access.position, Position::Beside { .. }),
            _ => false,
        };
        stmt.operands(&mut |operand| varies |= self.operand(*operand));
        stmt.reads(&mut |slot| varies |= self.slot(slot));
        varies
    }
}

/// `liveness` is needed unless all control flow is known to be uniform. Gives up on long chains of
/// variables, each of which would take a walk of its own.
pub fn analyse(
    blocks: &[&Block],
    names: &Names,
    liveness: Option<&Liveness>,
) -> Result<Varying, Obstacle> {
    let varying = Varying {
        values: vec![false; names.values as usize],
        vars: vec![false; names.vars as usize],
        arrays: vec![false; names.arrays.len()],
        labels: vec![false; names.labels as usize],
    };
    let entered_at = vec![0; names.labels as usize];
    let mut analysis = Analysis { varying, liveness, entered_at, divergences: 0, has_grown: false };
    for _ in 0..MOST_WALKS {
        blocks.iter().for_each(|block| analysis.block(block, &Slots::none(names)));
        if !std::mem::take(&mut analysis.has_grown) {
            return Ok(analysis.varying);
        }
    }
    Err(Obstacle::TooLarge)
}

/// What is needed by lanes that wait while `stmt` runs, given what those outside it need.
pub fn waiting_within(stmt: &Stmt, outside: &Slots, liveness: Option<&Liveness>) -> Slots {
    let mut waiting = outside.clone();
    liveness
        .and_then(|liveness| liveness.resumption(stmt))
        .into_iter()
        .for_each(|needed| waiting.add(needed));
    waiting
}

struct Analysis<'a> {
    varying: Varying,
    liveness: Option<&'a Liveness>,
    /// How many divergent constructs enclose the present statement, and enclosed each label.
    divergences: usize,
    entered_at: Vec<usize>,
    has_grown: bool,
}

impl Analysis<'_> {
    /// `waiting` is what lanes that are switched off will need.
    fn block(&mut self, block: &Block, waiting: &Slots) {
        crate::with_stack(|| block.iter().for_each(|stmt| self.statement(stmt, waiting)));
    }

    fn statement(&mut self, stmt: &Stmt, waiting: &Slots) {
        let varies = self.varying.inputs(stmt);
        let diverges = match *stmt {
            Stmt::Let(value, _) => {
                self.varying.values[value.index()] = varies;
                return;
            }
            Stmt::If(..) => varies,
            Stmt::Block(label, _) | Stmt::Loop(label, _) => {
                self.entered_at[label.index()] = self.divergences;
                self.varying.label(label)
            }
            Stmt::Exit(label) => {
                if self.divergences > self.entered_at[label.index()] {
                    self.has_grown |=
                        !std::mem::replace(&mut self.varying.labels[label.index()], true);
                }
                return;
            }
            _ => {
                let known = match stmt.written().filter(|&slot| varies || waiting.contains(slot)) {
                    Some(Slot::Var(var)) => &mut self.varying.vars[var.index()],
                    Some(Slot::Array(array)) => &mut self.varying.arrays[array.index()],
                    None => return,
                };
                self.has_grown |= !std::mem::replace(known, true);
                return;
            }
        };
        let within = diverges.then(|| waiting_within(stmt, waiting, self.liveness));
        self.divergences += usize::from(diverges);
        stmt.blocks().for_each(|block| self.block(block, within.as_ref().unwrap_or(waiting)));
        self.divergences -= usize::from(diverges);
    }
}
