//! Gives the values of a tape their registers, and lays down the loop.
//!
//! When registers run out, the value that is needed last makes room. No value stays in a register from
//! one iteration to the next.

use super::{
    opcodes::{self, Opcode, Shape},
    select::{Action, Id, Stream, Tape},
};
use crate::lanes::native::x86::{Address, Assembler, Encoding, Location, Mask, Part, Vector};

/// The bytes of the smallest operand that an instruction can take from memory.
const SMALLEST: usize = 16;
/// A comparison passes through this on its way to a vector.
const OUTCOME: Mask = Mask(1);

pub struct Emitted {
    pub code: Vec<u8>,
    pub entry: usize,
    /// How many bytes of storage it touches.
    pub storage: usize,
}

struct Emitter<'t> {
    tape: &'t Tape,
    assembler: Assembler,
    /// For each value, the entries that still need it, the next one last.
    uses: Vec<Vec<usize>>,
    /// For each value, where it is in memory, unless that is a tap's stream.
    homes: Vec<Option<Location>>,
    holders: Vec<Option<Id>>,
    /// The streams whose addresses stay in registers.
    pinned: Vec<usize>,
    /// The stream whose address this iteration has loaded last.
    in_scratch: Option<usize>,
    taps: usize,
    storage: usize,
}

/// The table of addresses has `taps` taps and then the results. Spills go after `storage` bytes.
pub fn emit(tape: &Tape, taps: usize, storage: usize) -> Emitted {
    let mut uses = vec![Vec::new(); tape.entries.len()];
    let is_store = |action| matches!(action, Action::Result(_) | Action::Keep(_));
    for (at, entry) in tape.entries.iter().enumerate().rev() {
        if is_store(entry.action) || !uses[at].is_empty() {
            entry.operands.iter().for_each(|operand| uses[operand.0].push(at));
        }
    }
    let mut assembler = Assembler::new(tape.family);
    let home = |action| match action {
        Action::Stored(offset) => Some(Location::Spill(offset as i32)),
        Action::Constant(bits) => {
            Some(Location::Constant(assembler.constant(f64::from_bits(bits))))
        }
        _ => None,
    };
    let homes = tape.entries.iter().map(|entry| entry.action).map(home).collect();
    let stream = |action| match action {
        Action::Tap(tap) => Some(tap.index),
        Action::Result(result) => Some(taps + result.index),
        _ => None,
    };
    let mut pinned: Vec<_> = tape.entries.iter().filter_map(|entry| stream(entry.action)).collect();
    pinned.dedup();
    pinned.truncate(Address::FREE.len());

    let entry = assembler.align();
    pinned
        .iter()
        .zip(Address::FREE)
        .for_each(|(&stream, address)| assembler.load_address(address, stream));
    let head = assembler.bytes.len();
    let mut emitter = Emitter {
        tape,
        assembler,
        uses,
        homes,
        holders: vec![None; tape.family.registers()],
        pinned,
        in_scratch: None,
        taps,
        storage,
    };
    for (at, entry) in tape.entries.iter().enumerate() {
        match entry.action {
            Action::Compute(opcode) if !emitter.uses[at].is_empty() => emitter.compute(at, opcode),
            action if is_store(action) => emitter.store(at),
            _ => {}
        }
    }
    let Emitter { mut assembler, storage, .. } = emitter;
    assembler.repeat_in_steps(head, tape.lanes * tape.vectors);
    assembler.leave();
    Emitted { code: assembler.bytes, entry, storage }
}

impl Emitter<'_> {
    fn instruction(
        &mut self,
        opcode: Opcode,
        bytes: usize,
        registers: [Vector; 2],
        last: Location,
    ) {
        let part = match self.tape.family.bytes() / bytes.max(SMALLEST) {
            1 => Part::Whole,
            2 => Part::Half,
            _ => Part::Quarter,
        };
        let encoding = Encoding { part, ..opcode.encoding };
        self.assembler.encode(encoding, None, registers, last);
    }

    /// Its index counts through the taps and then the results.
    fn stream(&mut self, Stream { index, size, start }: Stream) -> Location {
        let pinned = self.pinned.iter().position(|&pinned| pinned == index);
        let address = pinned.map_or(Address::SCRATCH, |at| Address::FREE[at]);
        if pinned.is_none() && self.in_scratch.replace(index) != Some(index) {
            self.assembler.load_address(address, index);
        }
        Location::Row(address, size, start)
    }

    fn holder(&self, value: Id) -> Option<Vector> {
        self.holders.iter().position(|&held| held == Some(value)).map(|at| Vector(at as u8))
    }

    /// Where a value that is in no register is. It may use the scratch address.
    fn memory(&mut self, value: Id) -> Location {
        match (self.tape.entries[value.0].action, self.homes[value.0]) {
            (Action::Tap(tap), _) => self.stream(tap),
            (_, Some(home)) => home,
            (_, None) => gmath_core::impossible("a stencil's value is nowhere"),
        }
    }

    /// A register that holds nothing that is needed, and is none of `kept`.
    fn vacate(&mut self, kept: &[Vector]) -> Vector {
        let next_use =
            |at: &usize| self.holders[*at].and_then(|held| self.uses[held.0].last().copied());
        let at = (0..self.holders.len())
            .filter(|&at| !kept.contains(&Vector(at as u8)))
            .max_by_key(|at| next_use(at).unwrap_or(usize::MAX))
            .unwrap_or_else(|| gmath_core::impossible("an instruction takes all registers"));
        let register = Vector(at as u8);
        if let Some(held) = self.holders[at].take()
            && !self.uses[held.0].is_empty()
            && self.homes[held.0].is_none()
            && !matches!(self.tape.entries[held.0].action, Action::Tap(_))
        {
            let home = Location::Spill(self.storage as i32);
            self.storage += self.tape.family.bytes();
            self.homes[held.0] = Some(home);
            let bytes = self.tape.family.bytes();
            self.instruction(opcodes::store(bytes), bytes, [register, Vector(0)], home);
        }
        register
    }

    fn in_register(&mut self, value: Id, kept: &[Vector]) -> Vector {
        self.holder(value).unwrap_or_else(|| {
            let (register, bytes) = (self.vacate(kept), self.tape.entries[value.0].bytes);
            let from = self.memory(value);
            self.instruction(opcodes::load(bytes), bytes, [register, Vector(0)], from);
            self.holders[usize::from(register.0)] = Some(value);
            register
        })
    }

    fn compute(&mut self, at: usize, opcode: Opcode) {
        let (entry, mut registers) = (&self.tape.entries[at], Vec::new());
        let (&last, leading) =
            entry.operands.split_last().unwrap_or_else(|| gmath_core::impossible("no operand"));
        for &operand in leading {
            registers.push(self.in_register(operand, &registers));
        }
        let is_tap = matches!(self.tape.entries[last.0].action, Action::Tap(_));
        // The smallest instruction reads 16 bytes, which may be more than a stream has left.
        let may_be_in_memory = match opcode.shape {
            Shape::Reversed | Shape::Shift(_) => false,
            Shape::Widening => !is_tap || entry.bytes >= SMALLEST,
            _ => {
                !is_tap
                    || (self.tape.entries[last.0].bytes >= SMALLEST && self.uses[last.0].len() == 1)
            }
        };
        let last_register = if may_be_in_memory {
            self.holder(last)
        } else {
            Some(self.in_register(last, &registers))
        };
        registers.extend(last_register);
        entry.operands.iter().for_each(|operand| _ = self.uses[operand.0].pop());

        let is_first_spent = self.uses[entry.operands[0].0].is_empty();
        let to = if opcode.shape == Shape::Ternary && is_first_spent {
            registers[0]
        } else {
            self.vacate(&registers)
        };
        if opcode.shape == Shape::Ternary && !is_first_spent {
            self.instruction(
                opcodes::MOVE,
                entry.bytes,
                [to, Vector(0)],
                Location::Register(registers[0]),
            );
        }
        let last = last_register.map_or_else(|| self.memory(last), Location::Register);
        let (opcode, named, last) = match opcode.shape {
            Shape::Usual | Shape::Widening if leading.is_empty() => (opcode, [to, Vector(0)], last),
            Shape::Usual | Shape::Widening => (opcode, [to, registers[0]], last),
            Shape::Reversed => (opcode, [registers[0], Vector(0)], Location::Register(to)),
            Shape::Shift(direction) => (opcode, [Vector(direction), to], last),
            Shape::Blend => (opcode.with(registers[0].0 << 4), [to, registers[1]], last),
            Shape::Ternary => (opcode, [to, registers[1]], last),
            Shape::Comparing(of) => {
                self.instruction(opcode, entry.bytes, [OUTCOME.as_operand(), registers[0]], last);
                (opcodes::from_mask(of), [to, Vector(0)], Location::Register(OUTCOME.as_operand()))
            }
        };
        self.instruction(opcode, entry.bytes, named, last);
        self.holders[usize::from(to.0)] = Some(Id(at));
    }

    fn store(&mut self, at: usize) {
        let entry = &self.tape.entries[at];
        let value = entry.operands[0];
        let register = self.in_register(value, &[]);
        self.uses[value.0].pop();
        let to = match entry.action {
            Action::Result(result) => {
                self.stream(Stream { index: self.taps + result.index, ..result })
            }
            Action::Keep(offset) => Location::Spill(offset as i32),
            _ => gmath_core::impossible("an entry that stores has nowhere to store"),
        };
        self.instruction(opcodes::store(entry.bytes), entry.bytes, [register, Vector(0)], to);
    }
}
