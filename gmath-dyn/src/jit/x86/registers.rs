//! Gives each local a register or a place on the stack, for all of its life.
//!
//! A life is one stretch of the function, from the local's first write to its last read, or to the end of a
//! loop that it must outlast. Locals whose lives overlap never share a place. Those of the innermost loops
//! choose first.

use std::{cmp::Reverse, ops::Range};

use super::encode::{General, Vector};
use crate::jit::low::{Class, Frequency, Function, Instruction, Label, Local};

/// The registers that locals may have. The others are for scratch, the table and the stack.
const GENERAL: [u8; 12] = [2, 6, 7, 8, 9, 10, 11, 5, 12, 13, 14, 15];
const VECTORS: Range<u8> = 3..16;
/// How many of [`GENERAL`] a call may change. It keeps the later ones.
const CHANGED_BY_CALLS: usize = 7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    General(General),
    Vector(Vector),
    /// The word of the stack frame with this number.
    Stack(usize),
}

/// The moments of instruction `n` are `2n`, when it reads, and `2n + 1`, when it writes.
type Moments = Range<usize>;

#[derive(Clone, Default)]
struct Life {
    moments: Moments,
    /// In how many loops its deepest usual use stands, plus one, and how many uses it has there.
    depth: usize,
    uses: usize,
}

/// A register with the lives that it holds, in order.
struct Register {
    place: Place,
    is_kept_by_calls: bool,
    lives: Vec<Moments>,
}

impl Register {
    /// The position of the first life that ends after a moment.
    fn first_after(&self, moment: usize) -> usize {
        self.lives.partition_point(|life| life.end <= moment)
    }

    fn take(&mut self, moments: &Moments) -> Option<Place> {
        let at = self.first_after(moments.start);
        let is_free = self.lives.get(at).is_none_or(|next| moments.end <= next.start);
        is_free.then(|| self.lives.insert(at, moments.clone())).map(|()| self.place)
    }
}

pub struct Allocation {
    places: Vec<Option<Place>>,
    lives: Vec<Life>,
    registers: Vec<Register>,
    /// How many words of the stack the locals take.
    pub words: usize,
}

impl Allocation {
    /// The most registers that [`Allocation::across_call`] gives.
    pub const MOST_SAVED: usize = CHANGED_BY_CALLS + (VECTORS.end - VECTORS.start) as usize;

    pub fn of(function: &Function) -> Self {
        let register =
            |place, is_kept_by_calls| Register { place, is_kept_by_calls, lives: Vec::new() };
        let general = (GENERAL.into_iter().enumerate())
            .map(|(at, number)| register(Place::General(General(number)), at >= CHANGED_BY_CALLS));
        let vectors = VECTORS.map(|number| register(Place::Vector(Vector(number)), false));
        let mut registers: Vec<_> = general.chain(vectors).collect();

        let lives = lives(function);
        let mut order: Vec<_> = (lives.iter().enumerate())
            .filter(|(_, life)| !life.moments.is_empty())
            .map(|(local, life)| {
                (Reverse(life.depth), life.moments.len() / life.uses.max(1), local)
            })
            .collect();
        order.sort_unstable();
        let (mut places, mut words) = (vec![None; lives.len()], 0);
        for (.., local) in order {
            let candidates = match function.classes[local] {
                Class::Integer => &mut registers[..GENERAL.len()],
                Class::Float => &mut registers[GENERAL.len()..],
            };
            let place =
                candidates.iter_mut().find_map(|register| register.take(&lives[local].moments));
            places[local] = Some(place.unwrap_or(Place::Stack(words)));
            words += usize::from(place.is_none());
        }
        Self { places, lives, registers, words }
    }

    /// The place of a local that is read.
    pub fn place(&self, Local(local): Local) -> Place {
        self.places[local].unwrap_or_else(|| gmath_core::impossible("a local has no place"))
    }

    /// Where the instruction at a position writes a local. `None` if nothing reads that any more.
    pub fn target(&self, Local(local): Local, position: usize) -> Option<Place> {
        self.places[local].filter(|_| self.lives[local].moments.contains(&(2 * position + 1)))
    }

    /// The registers that a call at this position may change, and whose numbers must outlast it.
    pub fn across_call(&self, position: usize) -> impl Iterator<Item = Place> {
        let is_in_use = move |register: &&Register| {
            let life = register.lives.get(register.first_after(2 * position + 1));
            !register.is_kept_by_calls && life.is_some_and(|life| life.start <= 2 * position)
        };
        self.registers.iter().filter(is_in_use).map(|register| register.place)
    }

    /// The registers in use that the function must keep for its caller.
    pub fn borrowed(&self) -> impl Iterator<Item = General> {
        self.registers.iter().filter_map(|register| match register.place {
            Place::General(general) if register.is_kept_by_calls && !register.lives.is_empty() => {
                Some(general)
            }
            _ => None,
        })
    }
}

fn lives(function: &Function) -> Vec<Life> {
    let ends = function.loop_ends();
    let unborn = Life { moments: Moments { start: usize::MAX, end: 0 }, ..Life::default() };
    let (mut lives, mut loops) = (vec![unborn; function.classes.len()], Vec::<Moments>::new());
    for (position, (instruction, frequency)) in function.instructions.iter().enumerate() {
        let now = 2 * position;
        while loops.pop_if(|inner| inner.end <= now).is_some() {}
        let depth = if *frequency == Frequency::Rare { 0 } else { loops.len() + 1 };
        let count_use = |life: &mut Life| {
            if depth > life.depth {
                (life.depth, life.uses) = (depth, 0);
            }
            life.uses += usize::from(depth == life.depth);
        };
        instruction.reads(|Local(local)| {
            let life = &mut lives[local];
            let outlasted =
                loops.get(loops.partition_point(|outer| outer.start < life.moments.start));
            life.moments.end = life.moments.end.max(outlasted.map_or(now + 1, |outer| outer.end));
            count_use(life);
        });
        match *instruction {
            Instruction::Assign(Local(local), _) => {
                let life = &mut lives[local];
                life.moments.start = life.moments.start.min(now + 1);
                count_use(life);
            }
            Instruction::Label(Label(label)) => {
                loops.extend(ends[label].map(|end| now..2 * end + 2))
            }
            _ => {}
        }
    }
    lives
}
