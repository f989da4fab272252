//! From a tape to a loop of x86-64 code, choosing registers on the way. What is needed last is the first to leave.
//!
//! A node that is still needed is always in a register or a mask, or has a home in memory. Inputs and samples
//! are loaded late, but before anything can overwrite their source.
//!
//! An iteration covers as many vectors as the registers allow. That spares a short loop most of its counting, and
//! gives a long one something to do while each operation waits for the one before.

use std::ops::Range;

use gmath_compiler::ir::Operand;
use gmath_core::{
    impossible,
    lanes::{MAX_LANES, UNDER_HALF},
};
use gmath_runtime::engine::{RowType, SpanKind};

use super::{
    Emitted, Layout, Segment, Stream,
    operation::Binary,
    tape::{Id, Node, interleaved},
    x86::{Address, Assembler, Family, Instruction, Location, Logic, Mask, Vector},
};
use crate::lanes::Reg;

/// How many of AVX-512's masks can choose lanes.
const MASKS: usize = 7;
/// How many registers further vectors leave to shared numbers.
const LEAST_PINNED: usize = 3;
/// How many rows a loop fetches ahead, and by how many bytes.
const MOST_PREFETCHED: usize = 12;
const PREFETCH_DISTANCE: usize = 2 << 10;

struct Emitter<'e> {
    assembler: &'e mut Assembler,
    tape: &'e [Node],
    /// How many vectors the tape has been interleaved for.
    vectors: usize,
    rows: &'e [Stream],
    uses: Uses,
    /// Where each node is as a whole vector in memory.
    homes: Vec<Option<Location>>,
    /// What each register holds. The one after these collects the flags of the whole block.
    held: Vec<Option<Id>>,
    /// The flags that each mask holds.
    masked: [Option<Id>; MASKS],
    target: SpanKind,
    /// What rounding to bytes needs: 0, just under a half, and 255.
    byte_constants: [Location; 3],
    /// How many of the first registers keep what they hold between iterations.
    pinned: usize,
    /// The rows whose addresses stay in registers.
    addresses: Vec<(usize, Address)>,
    numbers: usize,
}

/// Where each node is still needed.
struct Uses {
    users: Vec<Id>,
    /// Each node's part of them.
    parts: Vec<Range<usize>>,
}

impl Uses {
    fn new(tape: &[Node]) -> Self {
        let (mut parts, mut count) = (vec![0..0; tape.len()], 0);
        tape.iter().flat_map(Node::operands).for_each(|&operand| parts[operand].end += 1);
        for part in &mut parts {
            (*part, count) = (count..count, count + part.end);
        }
        let mut users = vec![0; count];
        for (at, node) in tape.iter().enumerate().rev() {
            for &operand in node.operands() {
                users[parts[operand].end] = at;
                parts[operand].end += 1;
            }
        }
        Self { users, parts }
    }

    /// The nearest is last.
    fn of(&self, id: Id) -> &[Id] {
        &self.users[self.parts[id].clone()]
    }

    /// The first of some places whose node is needed last, or not at all.
    fn farthest(&self, places: &[Option<Id>]) -> usize {
        let mut farthest = (0, 0);
        for (at, held) in places.iter().enumerate() {
            match held.and_then(|held| self.of(held).last()) {
                None => return at,
                Some(&next) if next > farthest.1 => farthest = (at, next),
                Some(_) => {}
            }
        }
        farthest.0
    }

    /// Forgets the nearest.
    fn pass(&mut self, id: Id) {
        self.parts[id].end -= 1;
    }
}

/// `None` if the registers are too many for 32-bit offsets.
pub fn emit(assembler: &mut Assembler, segment: &Segment, layout: Layout) -> Option<Emitted> {
    let start = assembler.bytes.len();
    let (emitted, unused) = emit_pinning(assembler, segment, layout, 1, 0)?;
    if unused == 0 {
        return Some(emitted);
    }
    assembler.bytes.truncate(start);
    let free = assembler.family.registers() - 1;
    // The body of a formula's loop is entered for a few vectors at a time, and loses by this.
    let mut vectors = if segment.any.is_some() { 1 } else { MAX_LANES / assembler.family.lanes() };
    let needed = free - unused;
    while vectors > 1 && vectors * needed + LEAST_PINNED > free {
        vectors /= 2;
    }
    Some(emit_pinning(assembler, segment, layout, vectors, free - vectors * needed)?.0)
}

/// Loads up to `pinned` shared numbers before the loop. Also tells how many registers stayed unused.
fn emit_pinning(
    assembler: &mut Assembler,
    segment: &Segment,
    layout: Layout,
    vectors: usize,
    pinned: usize,
) -> Option<(Emitted, usize)> {
    let (tape, numbers) =
        (&interleaved(&segment.tape, vectors)[..], layout.block * layout.registers);
    let (lanes, flags) = (assembler.family.lanes(), Vector(assembler.family.registers() as u8 - 1));
    i32::try_from((numbers + lanes * tape.len()) * size_of::<f64>()).ok()?;
    let register = |reg: Reg, id: Id| {
        Location::Block(offset(reg.0 as usize * layout.block + id % vectors * lanes))
    };
    let mut values = 0;
    for node in tape {
        if let Node::Shared(Operand::Value(value)) = node {
            values = values.max(value.index() + 1);
        }
    }
    let home = |(id, node): (Id, &Node)| match *node {
        Node::Input(at) => Some(register(segment.inputs[at], id)),
        Node::Shared(Operand::Const(value)) if id % vectors == 0 => {
            Some(Location::Constant(assembler.constant(value)))
        }
        _ => None,
    };
    let homes = tape.iter().enumerate().map(home).collect();
    let byte_constants =
        [0.0, UNDER_HALF, 255.0].map(|value| Location::Constant(assembler.constant(value)));
    let entry = assembler.align();
    assembler.binary(Instruction::Xor, flags, flags, Location::Register(flags));
    // Written rows come first: loads may have to wait until the addresses of earlier stores are known.
    let mut rows: Vec<_> = (0..segment.rows.len()).collect();
    rows.sort_by_key(|&row| !matches!(segment.rows[row], Stream::Written(_)));
    let addresses: Vec<_> = rows.into_iter().zip(Address::FREE).collect();
    addresses.iter().for_each(|&(row, address)| assembler.load_address(address, row));

    let mut emitter = Emitter {
        assembler,
        tape,
        vectors,
        rows: &segment.rows,
        uses: Uses::new(tape),
        homes,
        held: vec![None; flags.0.into()],
        masked: [None; MASKS],
        target: layout.target,
        byte_constants,
        pinned: 0,
        addresses,
        numbers,
    };
    let shared = (0..tape.len()).step_by(vectors).filter(|&id| matches!(tape[id], Node::Shared(_)));
    for id in shared.take(pinned) {
        emitter.fetch(id);
        emitter.pinned += 1;
    }
    let head = emitter.assembler.bytes.len();
    emitter.prefetch();
    let mut first_unread = 0;
    for (at, node) in tape.iter().enumerate() {
        // Loads wait until they are needed, but not until their source has been overwritten.
        match *node {
            Node::Keep(output, _) => {
                let is_old = |node: &Node| matches!(*node, Node::Input(input) if segment.inputs[input] == segment.outputs[output]);
                if segment.inputs.contains(&segment.outputs[output]) {
                    tape.iter()
                        .position(is_old)
                        .into_iter()
                        .for_each(|old| emitter.detach(old + at % vectors));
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
        emitter.node(at, |output| register(segment.outputs[output], at));
    }
    let (numbers, unused) =
        (emitter.numbers, emitter.held.iter().filter(|held| held.is_none()).count());
    assembler.repeat_in_steps(head, vectors * lanes);
    assembler.finish(flags);
    Some((Emitted { entry, lanes: vectors * lanes, numbers, values }, unused))
}

fn offset(numbers: usize) -> i32 {
    (numbers * size_of::<f64>()) as i32
}

impl Emitter<'_> {
    fn register_of(&self, id: Id) -> Option<Vector> {
        self.held.iter().position(|&held| held == Some(id)).map(|at| Vector(at as u8))
    }

    /// A register for `id`. What is needed now is never the farthest, so it stays.
    fn claim(&mut self, id: Id) -> Vector {
        let at = self.pinned + self.uses.farthest(&self.held[self.pinned..]);
        if let Some(old) = self.held[at].replace(id)
            && !self.uses.of(old).is_empty()
            && self.homes[old].is_none()
            && !matches!(self.tape[old], Node::Shared(_))
        {
            let spill = Location::Spill(offset(self.numbers));
            self.numbers += self.assembler.family.lanes();
            self.assembler.unary(Instruction::Store, Vector(at as u8), spill);
            self.homes[old] = Some(spill);
        }
        Vector(at as u8)
    }

    fn fetch(&mut self, id: Id) -> Vector {
        self.register_of(id).unwrap_or_else(|| {
            let to = self.claim(id);
            match (self.homes[id], self.tape[id]) {
                (Some(home), _) => self.assembler.unary(Instruction::Load, to, home),
                (None, Node::Shared(Operand::Value(value))) => {
                    self.assembler.unary(
                        Instruction::Broadcast,
                        to,
                        Location::Value(offset(value.index())),
                    );
                }
                (None, Node::Samples(row)) => self.read(id, row, to),
                (None, _) if let Some(mask) = self.mask_of(id) => {
                    let mask = Location::Register(mask.as_operand());
                    self.assembler.unary(Instruction::FromMask, to, mask)
                }
                (None, _) => impossible("a node is neither in a register nor in memory"),
            }
            to
        })
    }

    /// Asks for later pixels of the rows. The processor would by itself, but not across pages, and so not
    /// while the driver prepares the next span.
    fn prefetch(&mut self) {
        let rows = self.rows;
        let is_new = |&at: &usize| !rows[..at].iter().any(|other| other.is_along(&rows[at]));
        let is_in_image = |&at: &usize| match rows[at] {
            Stream::Tabulated(_) => false,
            Stream::Written(_) => self.target.results == RowType::F32,
            _ => true,
        };
        let wanted: Vec<_> = (0..rows.len()).filter(is_in_image).filter(is_new).collect();
        for row in wanted.into_iter().take(MOST_PREFETCHED) {
            let size = rows[row].row_type(self.target).pixel_type().size();
            let address = self.address(row);
            self.assembler.prefetch(address, size, PREFETCH_DISTANCE / size);
        }
    }

    /// The register that has a row's address, until the next is asked for.
    fn address(&mut self, row: usize) -> Address {
        let kept =
            self.addresses.iter().find(|(kept, _)| *kept == row).map(|&(_, address)| address);
        if kept.is_none() {
            self.assembler.load_address(Address::SCRATCH, row);
        }
        kept.unwrap_or(Address::SCRATCH)
    }

    /// The part of a row that node `id` is for.
    fn row(&mut self, id: Id, row: usize, row_type: RowType) -> Location {
        let ahead = id % self.vectors * self.assembler.family.lanes();
        Location::Row(self.address(row), row_type.pixel_type().size(), ahead)
    }

    fn read(&mut self, id: Id, row: usize, to: Vector) {
        let row_type = self.rows[row].row_type(self.target);
        let row = self.row(id, row, row_type);
        match row_type {
            RowType::U8 => {
                self.assembler.unary(Instruction::LoadBytes, to, row);
                self.assembler.unary(Instruction::FromIntegers, to, Location::Register(to));
            }
            RowType::F32 => self.assembler.unary(Instruction::WidenSingles, to, row),
            RowType::F64 => self.assembler.unary(Instruction::Load, to, row),
        }
    }

    /// Stores the register `from` in a row. It may change `spare`, which may be the same.
    fn write(&mut self, id: Id, row: usize, from: Vector, spare: Vector) {
        let (row, own) = (self.row(id, row, self.target.results), Location::Register(spare));
        let ([zero, under_half, greatest], assembler) = (self.byte_constants, &mut *self.assembler);
        match self.target.results {
            RowType::U8 => {
                // A maximum gives its second operand for NaN.
                assembler.binary(Instruction::Max, spare, from, zero);
                assembler.binary(Instruction::Add, spare, spare, under_half);
                if assembler.family == Family::Avx2 {
                    assembler.binary(Instruction::Min, spare, spare, greatest);
                }
                assembler.unary(Instruction::ToIntegers, spare, own);
                if assembler.family == Family::Avx2 {
                    assembler.binary(Instruction::PackToShorts, spare, spare, own);
                    assembler.binary(Instruction::PackToBytes, spare, spare, own);
                }
                assembler.unary(Instruction::StoreBytes, spare, row);
            }
            RowType::F32 => {
                assembler.unary(Instruction::NarrowToSingles, spare, Location::Register(from));
                assembler.unary(Instruction::StoreSingles, spare, row);
            }
            RowType::F64 => assembler.unary(Instruction::Store, from, row),
        }
    }

    fn mask_of(&self, id: Id) -> Option<Mask> {
        self.masked.iter().position(|&held| held == Some(id)).map(|at| Mask(at as u8 + 1))
    }

    /// A mask for the flags `id`. Those that it held move to a register if they are nowhere else.
    fn claim_mask(&mut self, id: Id) -> Mask {
        let at = self.uses.farthest(&self.masked);
        if let Some(old) = self.masked[at]
            && !self.uses.of(old).is_empty()
            && self.homes[old].is_none()
        {
            self.fetch(old);
        }
        self.masked[at] = Some(id);
        Mask(at as u8 + 1)
    }

    fn fetch_mask(&mut self, id: Id) -> Mask {
        self.mask_of(id).unwrap_or_else(|| {
            let (flags, mask) = (self.fetch(id), self.claim_mask(id));
            self.assembler.unary(Instruction::Signs, mask.as_operand(), Location::Register(flags));
            mask
        })
    }

    /// Whether a node is flags that were computed in a mask, and are still there.
    fn is_masked(&self, id: Id) -> bool {
        matches!(self.tape[id], Node::Binary(..)) && self.mask_of(id).is_some()
    }

    /// Combines flags in their masks, which spares moving them to vectors and back.
    fn logic(&mut self, at: Id, logic: Logic, [a, b]: [Id; 2]) {
        let (a, b) = (self.fetch_mask(a), self.fetch_mask(b));
        self.release(at);
        let to = self.claim_mask(at);
        self.assembler.combine_masks(logic, to, [a, b]);
    }

    /// An operand that may be in memory.
    fn location(&mut self, id: Id) -> Location {
        let home = self.homes[id].filter(|_| self.register_of(id).is_none());
        home.unwrap_or_else(|| Location::Register(self.fetch(id)))
    }

    /// Makes a node independent of where it was loaded from.
    fn detach(&mut self, id: Id) {
        if !self.uses.of(id).is_empty() && !matches!(self.homes[id], Some(Location::Spill(_))) {
            self.fetch(id);
            self.homes[id] = None;
        }
    }

    /// Notes that node `at` has its operands, and gives a register for its result.
    fn result(&mut self, at: Id) -> Vector {
        self.release(at);
        self.claim(at)
    }

    fn release(&mut self, at: Id) {
        self.tape[at].operands().iter().for_each(|&operand| self.uses.pass(operand));
    }

    fn node(&mut self, at: Id, output: impl Fn(usize) -> Location) {
        match self.tape[at] {
            Node::Input(_) | Node::Shared(_) | Node::Samples(_) => {}
            Node::Unary(operation, a) => {
                let (a, to) = (self.location(a), self.result(at));
                self.assembler.unary(operation.into(), to, a);
            }
            Node::Binary(operation @ Binary::Compare(_), [a, b])
                if self.assembler.family == Family::Avx512 =>
            {
                let (a, b, mask) = (self.fetch(a), self.location(b), self.claim_mask(at));
                self.assembler.binary(operation.into(), mask.as_operand(), a, b);
                self.release(at);
            }
            Node::Binary(Binary::And, [a, b]) if self.is_masked(a) || self.is_masked(b) => {
                self.logic(at, Logic::And, [a, b])
            }
            Node::Binary(Binary::Or, [a, b]) if self.is_masked(a) || self.is_masked(b) => {
                self.logic(at, Logic::Or, [a, b])
            }
            // Its other operand is the sign bit.
            Node::Binary(Binary::Xor, [_, flags]) if self.is_masked(flags) => {
                self.logic(at, Logic::Not, [flags; 2])
            }
            Node::Binary(operation, [a, b]) => {
                let (a, b, to) = (self.fetch(a), self.location(b), self.result(at));
                self.assembler.binary(operation.into(), to, a, b);
            }
            Node::Select([flags, yes, no]) => {
                let blend = match self.assembler.family {
                    Family::Avx2 => Instruction::Blend(self.fetch(flags)),
                    Family::Avx512 => Instruction::BlendByMask(self.fetch_mask(flags)),
                };
                let (no, yes, to) = (self.fetch(no), self.location(yes), self.result(at));
                self.assembler.binary(blend, to, no, yes);
            }
            Node::Keep(to, from) => {
                let from = self.fetch(from);
                self.release(at);
                self.assembler.unary(Instruction::Store, from, output(to));
            }
            Node::Write(row, from) => {
                let (from, spare) = (self.fetch(from), self.result(at));
                self.write(at, row, from, spare);
            }
            Node::Any(flags) => {
                let flags = self.location(flags);
                self.release(at);
                let all = Vector(self.held.len() as u8);
                self.assembler.binary(Instruction::Or, all, all, flags);
            }
        }
    }
}
