//! From a tape to a loop, choosing registers on the way. What is needed last is the first to leave.

use gmath_compiler::ir::Operand;

use super::{
    Row, Segment,
    tape::{Id, Node},
    x86::{Address, Assembler, Instruction, LANES, Place, Ymm},
};
use crate::lanes::Reg;

const FREE_REGISTERS: usize = 15;
/// Collects the flags of the whole block.
const FLAGS: Ymm = Ymm(FREE_REGISTERS as u8);

/// The VM's registers, after which the spills lie.
#[derive(Clone, Copy)]
pub struct Layout {
    pub block: usize,
    pub registers: usize,
}

/// Where a segment's code starts, and how far it reaches.
#[derive(Clone, Copy)]
pub struct Emitted {
    pub entry: usize,
    /// How many numbers it may touch, from the first register on.
    pub numbers: usize,
    pub values: usize,
}

struct Emitter<'e> {
    assembler: &'e mut Assembler,
    tape: &'e [Node],
    /// Where each node is still needed, the nearest last.
    uses: Vec<Vec<Id>>,
    /// Where each node is as a whole vector in memory.
    homes: Vec<Option<Place>>,
    held: [Option<Id>; FREE_REGISTERS],
    /// How many of the first registers keep what they hold from turn to turn.
    pinned: usize,
    /// The rows whose addresses stay in registers.
    addresses: Vec<(usize, Address)>,
    numbers: usize,
}

/// `None` if the registers are too many for 32-bit offsets.
pub fn emit(assembler: &mut Assembler, segment: &Segment, layout: Layout) -> Option<Emitted> {
    let start = assembler.bytes.len();
    let (emitted, unused) = emit_pinning(assembler, segment, layout, 0)?;
    if unused == 0 {
        return Some(emitted);
    }
    assembler.bytes.truncate(start);
    Some(emit_pinning(assembler, segment, layout, unused)?.0)
}

/// Loads up to `pinned` shared numbers before the loop. Also tells how many registers stayed unused.
fn emit_pinning(
    assembler: &mut Assembler,
    segment: &Segment,
    layout: Layout,
    pinned: usize,
) -> Option<(Emitted, usize)> {
    let (tape, numbers) = (&segment.tape[..], layout.block * layout.registers);
    i32::try_from((numbers + LANES * tape.len()) * size_of::<f64>()).ok()?;
    let register = |reg: Reg| Place::Block(offset(reg.0 as usize * layout.block));
    let (mut uses, mut values) = (vec![Vec::new(); tape.len()], 0);
    for (at, node) in tape.iter().enumerate().rev() {
        node.operands().iter().for_each(|&operand| uses[operand].push(at));
        if let Node::Shared(Operand::Value(value)) = node {
            values = values.max(value.index() + 1);
        }
    }
    let home = |node: &Node| match *node {
        Node::Input(at) => Some(register(segment.inputs[at])),
        Node::Shared(Operand::Const(value)) => Some(Place::Constant(assembler.constant(value))),
        _ => None,
    };
    let (homes, entry) = (tape.iter().map(home).collect(), assembler.align());
    assembler.binary(Instruction::Xor, FLAGS, FLAGS, Place::Register(FLAGS));
    // Written rows come first: loads may have to wait until the addresses of earlier stores are known.
    let mut rows: Vec<_> = (0..segment.rows.len()).collect();
    rows.sort_by_key(|&row| matches!(segment.rows[row], Row::Read(_)));
    let addresses: Vec<_> = rows.into_iter().zip(Address::FREE).collect();
    addresses.iter().for_each(|&(row, address)| assembler.load_address(address, row));

    let mut emitter =
        Emitter { assembler, tape, uses, homes, held: [None; _], pinned: 0, addresses, numbers };
    let shared = (0..tape.len()).filter(|&id| matches!(tape[id], Node::Shared(_)));
    for id in shared.take(pinned) {
        emitter.fetch(id);
        emitter.pinned += 1;
    }
    let head = emitter.assembler.bytes.len();
    let mut first_unread = 0;
    for (at, node) in tape.iter().enumerate() {
        // Loads wait until they are needed, but not until their source has been overwritten.
        match *node {
            Node::Keep(output, _) => {
                let is_old = |node: &Node| matches!(*node, Node::Input(input) if segment.inputs[input] == segment.outputs[output]);
                if segment.inputs.contains(&segment.outputs[output]) {
                    tape.iter().position(is_old).into_iter().for_each(|old| emitter.detach(old));
                }
            }
            Node::Write(..) => {
                let earlier = std::mem::replace(&mut first_unread, at)..at;
                earlier
                    .filter(|&id| matches!(tape[id], Node::Samples(_)))
                    .for_each(|id| emitter.detach(id));
            }
            _ => {}
        }
        emitter.node(at, |output| register(segment.outputs[output]));
    }
    let (numbers, unused) =
        (emitter.numbers, emitter.held.iter().filter(|held| held.is_none()).count());
    assembler.repeat_from(head);
    assembler.unary(Instruction::SignBits, Ymm(0), Place::Register(FLAGS));
    assembler.finish();
    Some((Emitted { entry, numbers, values }, unused))
}

fn offset(numbers: usize) -> i32 {
    (numbers * size_of::<f64>()) as i32
}

impl Emitter<'_> {
    fn register_of(&self, id: Id) -> Option<Ymm> {
        self.held.iter().position(|&held| held == Some(id)).map(|at| Ymm(at as u8))
    }

    /// A register for `id`. What is needed now is never the farthest, so it stays.
    fn claim(&mut self, id: Id) -> Ymm {
        let next_use = |at: usize| {
            self.held[at].and_then(|held| self.uses[held].last().copied()).unwrap_or(usize::MAX)
        };
        let at = (self.pinned..FREE_REGISTERS).rev().max_by_key(|&at| next_use(at)).unwrap_or(0);
        if let Some(old) = self.held[at].replace(id)
            && !self.uses[old].is_empty()
            && self.homes[old].is_none()
            && !matches!(self.tape[old], Node::Shared(_))
        {
            let spill = Place::Spill(offset(self.numbers));
            self.numbers += LANES;
            self.assembler.unary(Instruction::Store, Ymm(at as u8), spill);
            self.homes[old] = Some(spill);
        }
        Ymm(at as u8)
    }

    fn fetch(&mut self, id: Id) -> Ymm {
        self.register_of(id).unwrap_or_else(|| {
            let to = self.claim(id);
            match (self.homes[id], self.tape[id]) {
                (Some(home), _) => self.assembler.unary(Instruction::Load, to, home),
                (None, Node::Shared(Operand::Value(value))) => {
                    self.assembler.unary(
                        Instruction::Broadcast,
                        to,
                        Place::Value(offset(value.index())),
                    );
                }
                (None, Node::Samples(row)) => {
                    let row = self.row(row);
                    self.assembler.unary(Instruction::Widen, to, row);
                }
                // All else is in a register, or has a home.
                (None, _) => {}
            }
            to
        })
    }

    fn row(&mut self, row: usize) -> Place {
        if let Some(&(_, address)) = self.addresses.iter().find(|(kept, _)| *kept == row) {
            return Place::Row(address);
        }
        self.assembler.load_address(Address::SCRATCH, row);
        Place::Row(Address::SCRATCH)
    }

    /// An operand that may be in memory.
    fn place(&mut self, id: Id) -> Place {
        let home = self.homes[id].filter(|_| self.register_of(id).is_none());
        home.unwrap_or_else(|| Place::Register(self.fetch(id)))
    }

    /// Makes a node independent of where it was loaded from.
    fn detach(&mut self, id: Id) {
        if !self.uses[id].is_empty() && !matches!(self.homes[id], Some(Place::Spill(_))) {
            self.fetch(id);
            self.homes[id] = None;
        }
    }

    /// Notes that node `at` has its operands, and gives a register for its result.
    fn result(&mut self, at: Id) -> Ymm {
        self.release(at);
        self.claim(at)
    }

    fn release(&mut self, at: Id) {
        self.tape[at].operands().iter().for_each(|&operand| _ = self.uses[operand].pop());
    }

    fn node(&mut self, at: Id, output: impl Fn(usize) -> Place) {
        match self.tape[at] {
            Node::Input(_) | Node::Shared(_) | Node::Samples(_) => {}
            Node::Unary(instruction, a) => {
                let (a, to) = (self.place(a), self.result(at));
                self.assembler.unary(instruction, to, a);
            }
            Node::Binary(instruction, [a, b]) => {
                let (a, b, to) = (self.fetch(a), self.place(b), self.result(at));
                self.assembler.binary(instruction, to, a, b);
            }
            Node::Select([flags, yes, no]) => {
                let (flags, no, yes) = (self.fetch(flags), self.fetch(no), self.place(yes));
                let to = self.result(at);
                self.assembler.binary(Instruction::Blend(flags), to, no, yes);
            }
            Node::Keep(to, from) => {
                let from = self.fetch(from);
                self.release(at);
                self.assembler.unary(Instruction::Store, from, output(to));
            }
            Node::Write(row, from) => {
                let (from, narrow) = (self.place(from), self.result(at));
                self.assembler.unary(Instruction::Narrow, narrow, from);
                let row = self.row(row);
                self.assembler.unary(Instruction::StoreNarrow, narrow, row);
            }
            Node::Any(flags) => {
                let flags = self.place(flags);
                self.release(at);
                self.assembler.binary(Instruction::Or, FLAGS, FLAGS, flags);
            }
        }
    }
}
