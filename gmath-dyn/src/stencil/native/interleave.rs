//! Lets an iteration cover several vectors, whose instructions take turns.
//!
//! A processor looks only so far ahead. In a long chain of instructions, each of which waits for the one before,
//! it would find nothing to do meanwhile.

use gmath_core::narrow::NarrowType::I32;
use gmath_runtime::engine::CHUNK;

use super::{
    opcodes,
    select::{Action, Entry, Id, Tape},
};

/// More vectors than these gain nothing, and longer code leaves the processor's cache of instructions.
const MOST_VECTORS: usize = 4;
const MOST_ENTRIES: usize = 1 << 10;
/// How many registers the vectors leave to constants and taps.
const SPARE_REGISTERS: usize = 4;

impl Tape {
    /// The tape for as many vectors as the registers allow. It has no [`Action::Columns`].
    pub fn interleaved(&self) -> Self {
        let (live, registers) = (self.most_live(), self.family.registers() - SPARE_REGISTERS);
        let mut vectors = MOST_VECTORS.min(CHUNK / self.lanes);
        while vectors > 1
            && (vectors * live > registers || vectors * self.entries.len() > MOST_ENTRIES)
        {
            vectors /= 2;
        }
        let mut wide = Self { entries: Vec::new(), vectors, ..*self };
        // For each entry, what stands for it in each vector.
        let mut copies: Vec<Id> = Vec::with_capacity(self.entries.len() * vectors);
        for entry in &self.entries {
            if let Action::Columns(offset) = entry.action {
                copies.extend(wide.columns(offset));
                continue;
            }
            for vector in 0..vectors {
                let action = match entry.action {
                    Action::Stored(_) | Action::Constant(_) if vector > 0 => {
                        copies.extend(copies.last().copied());
                        continue;
                    }
                    Action::Tap(stream) => Action::Tap(stream.ahead(vector * self.lanes)),
                    Action::Result(stream) => Action::Result(stream.ahead(vector * self.lanes)),
                    other => other,
                };
                let operands = entry.operands.iter().map(|id| copies[id.0 * vectors + vector]);
                wide.entries.push(Entry { action, operands: operands.collect(), ..*entry });
                copies.push(Id(wide.entries.len() - 1));
            }
        }
        wide
    }

    /// The most computed values that are still needed at once.
    fn most_live(&self) -> usize {
        let (mut is_live, mut live, mut most) = (vec![false; self.entries.len()], 0, 1);
        for (at, entry) in self.entries.iter().enumerate().rev() {
            live -= usize::from(is_live[at]);
            for &Id(operand) in &entry.operands {
                if matches!(self.entries[operand].action, Action::Compute(_) | Action::Columns(_)) {
                    live += usize::from(!std::mem::replace(&mut is_live[operand], true));
                }
            }
            most = most.max(live);
        }
        most
    }

    /// The columns of each vector of this iteration. It leaves the first of the next in the storage.
    fn columns(&mut self, offset: usize) -> Vec<Id> {
        let stored = self.push(Action::Stored(offset), &[], I32);
        let (step, mut next) =
            (self.constant(self.lanes as f64, I32), self.compute(opcodes::MOVE, &[stored], I32));
        let mut all = Vec::new();
        for _ in 0..self.vectors {
            all.push(next);
            next = self.compute(opcodes::ADD_I32, &[next, step], I32);
        }
        self.push(Action::Keep(offset), &[next], I32);
        all
    }
}
