//! Which variables and arrays may still be read, and so which statements matter.
//!
//! It walks backward, and again until what is live at the start of each loop stops growing. To call
//! something live is always safe. A loop always matters, since it may never end.

use gmath_core::{builtins::internal, plan::Section};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::ir::{Array, Block, Call, Names, Operand, Program, Slot, Stmt};

/// After this many walks, everything counts as live at the start of an iteration.
const MOST_WALKS: usize = 12;

/// A set of variables and arrays.
#[derive(PartialEq)]
pub struct Slots {
    vars: usize,
    bits: SmallVec<[u64; 2]>,
}

impl Clone for Slots {
    fn clone(&self) -> Self {
        Self { vars: self.vars, bits: SmallVec::from_slice(&self.bits) }
    }
}

impl Slots {
    pub fn none(names: &Names) -> Self {
        let vars = names.vars as usize;
        Self { vars, bits: smallvec![0; (vars + names.arrays.len()).div_ceil(64)] }
    }

    pub fn all(names: &Names) -> Self {
        let mut slots = Self::none(names);
        slots.bits.fill(!0);
        slots
    }

    fn place(&self, slot: Slot) -> (usize, u64) {
        let at = match slot {
            Slot::Var(var) => var.index(),
            Slot::Array(array) => self.vars + array.index(),
        };
        (at / 64, 1 << (at % 64))
    }

    pub fn contains(&self, slot: Slot) -> bool {
        let (word, bit) = self.place(slot);
        self.bits[word] & bit != 0
    }

    pub fn insert(&mut self, slot: Slot) {
        let (word, bit) = self.place(slot);
        self.bits[word] |= bit;
    }

    fn remove(&mut self, slot: Slot) {
        let (word, bit) = self.place(slot);
        self.bits[word] &= !bit;
    }

    pub fn add(&mut self, other: &Slots) {
        self.bits.iter_mut().zip(&other.bits).for_each(|(word, other)| *word |= other);
    }
}

/// The liveness of one block.
pub struct Liveness {
    /// What is live at its start.
    pub at_start: Slots,
    /// Whether each statement matters, in the order of a backward walk.
    matters: Vec<bool>,
    /// By the address of a branch, block or loop: what is live after it or at its second branch.
    resumptions: Option<FxHashMap<*const Stmt, Slots>>,
    used: Vec<bool>,
    after_label: Vec<Option<Slots>>,
    at_loop_head: Vec<Option<Slots>>,
    walks: usize,
    has_grown: bool,
}

impl Liveness {
    /// If `repeats`, the block's start follows its end.
    pub fn of(block: &Block, names: &Names, at_end: &Slots, repeats: bool) -> Self {
        Self::new(names, None).solve(block, at_end, repeats)
    }

    /// The liveness of a body on lanes, with [`Liveness::resumption`] filled in.
    pub fn with_resumptions(block: &Block, names: &Names) -> Self {
        Self::new(names, Some(FxHashMap::default())).solve(block, &Slots::none(names), false)
    }

    /// What lanes that skip some of `stmt` need when they go on.
    pub fn resumption(&self, stmt: &Stmt) -> Option<&Slots> {
        self.resumptions.as_ref()?.get(&std::ptr::from_ref(stmt))
    }

    fn new(names: &Names, resumptions: Option<FxHashMap<*const Stmt, Slots>>) -> Self {
        Self {
            at_start: Slots::none(names),
            matters: Vec::with_capacity(names.values as usize),
            resumptions,
            used: vec![false; names.values as usize],
            after_label: vec![None; names.labels as usize],
            at_loop_head: vec![None; names.labels as usize],
            walks: 0,
            has_grown: true,
        }
    }

    fn solve(mut self, block: &Block, at_end: &Slots, repeats: bool) -> Self {
        let mut at_end = at_end.clone();
        while std::mem::take(&mut self.has_grown) {
            self.walks += 1;
            self.matters.clear();
            let mut live = at_end.clone();
            self.block(block, &mut live);
            self.at_start = live.clone();
            if repeats {
                self.grow(&mut at_end, live);
            }
        }
        self
    }

    /// Adds to what is live at the start of an iteration.
    fn grow(&mut self, at_head: &mut Slots, mut live: Slots) {
        if self.walks >= MOST_WALKS {
            live.bits.fill(!0);
        }
        live.add(at_head);
        self.has_grown |= live != *at_head;
        *at_head = live;
    }

    /// Turns what is live after the block into what is live before it. Tells whether any of it matters.
    fn block(&mut self, block: &Block, live: &mut Slots) -> bool {
        crate::with_stack(|| {
            block.iter().rev().fold(false, |any, stmt| {
                let matters = self.statement(stmt, live);
                self.matters.push(matters);
                if matters {
                    stmt.reads(&mut |slot| live.insert(slot));
                    stmt.operands(&mut |operand| {
                        if let Operand::Value(value) = operand {
                            self.used[value.index()] = true;
                        }
                    });
                }
                any || matters
            })
        })
    }

    fn statement(&mut self, stmt: &Stmt, live: &mut Slots) -> bool {
        let is_read = stmt.written().is_some_and(|slot| live.contains(slot));
        let mut note = |slots: &Slots| {
            if let Some(resumptions) = &mut self.resumptions {
                resumptions
                    .entry(stmt)
                    .and_modify(|known| known.add(slots))
                    .or_insert_with(|| slots.clone());
            }
        };
        match stmt {
            Stmt::Let(value, _) => self.used[value.index()],
            Stmt::Store(..) | Stmt::StoreByte(..) => is_read,
            Stmt::Set(..) | Stmt::Discard(_) => {
                stmt.written().into_iter().for_each(|slot| live.remove(slot));
                is_read
            }
            Stmt::Call(call) => {
                match stmt.written() {
                    Some(slot) if call.updates() && !cannot_fail(call) => live.insert(slot),
                    Some(slot) if !call.updates() && call.mask == Operand::TRUE => {
                        live.remove(slot)
                    }
                    _ => {}
                }
                is_read || !cannot_fail(call)
            }
            Stmt::LetChannels(..) | Stmt::Write(..) | Stmt::Output(..) => true,
            Stmt::Exit(label) => {
                self.after_label[label.index()].iter().for_each(|after| live.clone_from(after));
                true
            }
            Stmt::If(_, yes, no) => {
                note(live);
                let mut other = live.clone();
                let matters = self.block(no, &mut other) | self.block(yes, live);
                live.add(&other);
                if let Some(known) =
                    self.resumptions.as_mut().and_then(|all| all.get_mut(&std::ptr::from_ref(stmt)))
                {
                    known.add(&other);
                }
                matters
            }
            Stmt::Block(label, body) => {
                note(live);
                self.after_label[label.index()] = Some(live.clone());
                self.block(body, live)
            }
            Stmt::Loop(label, body) => {
                note(live);
                self.after_label[label.index()] = Some(live.clone());
                let empty = || Slots { vars: live.vars, bits: smallvec![0; live.bits.len()] };
                let mut at_head = self.at_loop_head[label.index()].take().unwrap_or_else(empty);
                live.clone_from(&at_head);
                self.block(body, live);
                self.grow(&mut at_head, live.clone());
                self.at_loop_head[label.index()] = Some(at_head);
                true
            }
        }
    }
}

/// Other calls stay even if their result is unused, so that they fail alike in every engine.
fn cannot_fail(call: &Call) -> bool {
    [internal::PASTE, internal::MAP, internal::SUM, internal::MEASURE].contains(&call.routine)
}

/// Removes the statements that do not matter.
pub fn prune(block: &mut Block, liveness: &Liveness) {
    // The backward walk met the statements in just the reverse of this order.
    fn retain(block: &mut Block, matters: &mut impl Iterator<Item = bool>) {
        crate::with_stack(|| {
            block.retain_mut(|stmt| {
                let stays = matters.next().unwrap_or(true);
                stmt.blocks_mut().for_each(|inner| retain(inner, matters));
                stays
            });
        });
    }
    retain(block, &mut liveness.matters.iter().rev().copied());
}

/// The liveness of each section that has code.
pub fn of_program(program: &Program) -> [Option<Liveness>; 6] {
    let mut live = Slots::none(&program.names);
    let mut all = [const { None }; 6];
    for section in Section::ALL.into_iter().rev() {
        if section as usize >= Section::Body as usize {
            program.exposed.iter().for_each(|&slot| live.insert(slot));
        }
        live.insert(Slot::Array(Array::RESULT));
        if section == Section::Bind {
            // The driver reads these, to allocate.
            for size in &program.names.arrays {
                if let gmath_core::plan::ArraySize::Bound(var) = *size {
                    live.insert(Slot::Var(crate::ir::Var(var)));
                }
            }
        }
        let (block, is_body) = (&program.sections[section as usize], section == Section::Body);
        if block.is_empty() {
            continue;
        }
        let mut liveness = Liveness::of(block, &program.names, &live, is_body);
        if is_body {
            // An empty image skips the body.
            liveness.at_start.add(&live);
        }
        live = liveness.at_start.clone();
        all[section as usize] = Some(liveness);
    }
    all
}

pub fn prune_program(program: &mut Program) {
    for (liveness, block) in of_program(program).iter().zip(&mut program.sections) {
        liveness.iter().for_each(|liveness| prune(block, liveness));
    }
}
