//! Chooses the instructions for a stencil's nodes.
//!
//! A vector covers as many pixels as a register holds of the stencil's widest type, so every value
//! is in one register, of which a narrower type uses only the lower part. The results are stored last,
//! since they may lie where the taps do.

use gmath_compiler::{
    ir::{Expr, Operand, Value},
    stencil::{Kind, Node, NodeId},
};
use gmath_core::{
    lanes::UNDER_HALF,
    narrow::{
        NarrowType::{self, F32, F64, I16, I32, U8, U16},
        SINGLE_UNDER_HALF,
    },
    ops::{Comparison, Op},
};

use super::opcodes::{self, Opcode};
use crate::{jit::trace, lanes::native::x86::Family};

/// The position of an instruction on the tape, which stands for its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Id(pub usize);

/// A vector of a tap's values, or of a result's.
#[derive(Clone, Copy, Debug)]
pub struct Stream {
    /// The position among the taps, or among the results.
    pub index: usize,
    /// How many bytes a value has.
    pub size: usize,
    /// How many pixels after the iteration's first it starts.
    pub start: usize,
}

impl Stream {
    fn new(index: usize, of: NarrowType) -> Self {
        Self { index, size: of.size(), start: 0 }
    }

    pub fn ahead(self, pixels: usize) -> Self {
        Self { start: self.start + pixels, ..self }
    }
}

/// What an entry of the tape does.
#[derive(Clone, Copy, Debug)]
pub enum Action {
    Tap(Stream),
    /// The x of each pixel, which is counted at this offset of the thread's storage.
    Columns(usize),
    /// The vector at this offset of the thread's storage, in bytes.
    Stored(usize),
    /// A register's worth of these eight bytes.
    Constant(u64),
    /// The last operand may be in memory, if it fills the register or the opcode widens it.
    Compute(Opcode),
    /// Stores the operand.
    Result(Stream),
    /// Stores the operand at this offset of the thread's storage.
    Keep(usize),
}

pub struct Entry {
    pub action: Action,
    pub operands: Vec<Id>,
    /// How many bytes of its registers it uses.
    pub bytes: usize,
}

/// The outcome of a comparison: all bits of a lane are set where it holds, or else where it does not.
#[derive(Clone, Copy)]
pub struct Mask {
    pub bits: Id,
    pub is_inverted: bool,
}

/// The value of a node, and the mask that it was made from if it is a comparison.
type Selected = (Id, Option<Mask>);

pub struct Tape {
    pub family: Family,
    pub entries: Vec<Entry>,
    /// How many pixels a vector covers, and how many vectors an iteration does.
    pub lanes: usize,
    pub vectors: usize,
}

/// The tape of a stencil, unless it has a node that the VM does as well. `offsets` says where in the
/// storage each uniform node is, and the columns.
pub fn select(
    family: Family,
    nodes: &[Node],
    results: &[NodeId],
    result_type: NarrowType,
    offsets: impl Fn(NodeId) -> usize,
) -> Option<Tape> {
    let widest = nodes.iter().map(|node| node.number_type).chain([result_type]).max()?;
    let mut tape =
        Tape { family, entries: Vec::new(), lanes: family.bytes() / widest.size(), vectors: 1 };
    let mut selected: Vec<Selected> = Vec::new();
    for (at, &Node { number_type: of, kind, ref operands }) in nodes.iter().enumerate() {
        let values: Vec<_> = operands.iter().map(|operand| selected[operand.0].0).collect();
        selected.push(match (kind, &values[..]) {
            (Kind::Tap(tap), _) => (tape.push(Action::Tap(Stream::new(tap, of)), &[], of), None),
            (Kind::Uniform(_), _) => {
                (tape.push(Action::Stored(offsets(NodeId(at))), &[], of), None)
            }
            (Kind::Column, _) => (tape.push(Action::Columns(offsets(NodeId(at))), &[], I32), None),
            (Kind::Convert, &[value]) => {
                (tape.convert(value, nodes[operands[0].0].number_type, of)?, None)
            }
            (Kind::Op(op @ (Op::ShiftLeft | Op::ShiftRight)), &[value, _]) => {
                let Kind::Uniform(Operand::Const(count)) = nodes[operands[1].0].kind else {
                    return None;
                };
                (tape.compute(opcodes::shift(op, of, count as u8)?, &[value], of), None)
            }
            (Kind::Op(op), _) if !op.is_light() => {
                let constant = |operand: &NodeId| match nodes[operand.0].kind {
                    Kind::Uniform(number) => number.constant(),
                    _ => None,
                };
                let known: Vec<_> = values.into_iter().zip(operands.iter().map(constant)).collect();
                (tape.approximation(op, &known)?, None)
            }
            (Kind::Op(op), _) => (tape.operation(op, &values, of)?, None),
            (Kind::Fused, _) => (tape.compute(opcodes::FUSED, &values, of), None),
            (Kind::UpperProduct, _) => (tape.compute(opcodes::UPPER_PRODUCT, &values, of), None),
            (Kind::Compare(comparison), &[a, b]) => {
                let (mask, one) = (tape.compare(comparison, a, b, of)?, tape.constant(1.0, of));
                let opcode = if mask.is_inverted { opcodes::AND_NOT } else { opcodes::AND };
                (tape.compute(opcode, &[mask.bits, one], of), Some(mask))
            }
            (Kind::Choose, &[truth, yes, no]) => {
                let zero = tape.constant(0.0, of);
                let mask = selected[operands[0].0]
                    .1
                    .or_else(|| tape.compare(Comparison::NotEqual, truth, zero, of))?;
                (tape.blend(mask, yes, no, of), None)
            }
            _ => return None,
        });
    }
    let stored: Vec<_> = (results.iter())
        .map(|result| {
            tape.as_stored(selected[result.0].0, nodes[result.0].number_type, result_type)
        })
        .collect::<Option<_>>()?;
    for (result, value) in stored.into_iter().enumerate() {
        tape.push(Action::Result(Stream::new(result, result_type)), &[value], result_type);
    }
    Some(tape.interleaved())
}

impl Tape {
    pub fn push(&mut self, action: Action, operands: &[Id], of: NarrowType) -> Id {
        self.entries.push(Entry {
            action,
            operands: operands.to_vec(),
            bytes: self.lanes * of.size(),
        });
        Id(self.entries.len() - 1)
    }

    pub fn compute(&mut self, opcode: Opcode, operands: &[Id], of: NarrowType) -> Id {
        self.push(Action::Compute(opcode), operands, of)
    }

    pub fn constant(&mut self, value: f64, of: NarrowType) -> Id {
        let width = 8 * of.size();
        let lane = match of {
            F64 => value.to_bits(),
            F32 => (value as f32).to_bits().into(),
            _ => u64::from(value as i32 as u32) & ((1 << width) - 1),
        };
        let pattern =
            (0..u64::BITS as usize).step_by(width).fold(0, |all, shift| all | lane << shift);
        let known = |entry: &Entry| {
            matches!(entry.action, Action::Constant(own) if own == pattern)
                && entry.bytes == self.lanes * of.size()
        };
        self.entries
            .iter()
            .position(known)
            .map_or_else(|| self.push(Action::Constant(pattern), &[], of), Id)
    }

    /// Narrowing saturates, which changes no number that fits.
    pub fn convert(&mut self, value: Id, from: NarrowType, to: NarrowType) -> Option<Id> {
        Some(match (from, to) {
            _ if from == to => value,
            (I16, U16) | (U16, I16) => value,
            _ if let (Family::Avx512, Some(opcode)) =
                (self.family, opcodes::narrowing(from, to)) =>
            {
                let zero = self.constant(0.0, from);
                let may_be_negative = to != I16 && from != U16;
                let value = if may_be_negative {
                    self.operation(Op::Greater, &[value, zero], from)?
                } else {
                    value
                };
                self.compute(opcode, &[value], from)
            }
            (I32, I16 | U16) | (I16 | U16, U8) => {
                let is_full = self.lanes * from.size() == self.family.bytes();
                let upper =
                    if is_full { self.compute(opcodes::UPPER_HALF, &[value], from) } else { value };
                self.compute(opcodes::conversion(from, to)?, &[value, upper], to)
            }
            _ if let Some(opcode) = opcodes::conversion(from, to) => {
                self.compute(opcode, &[value], if from == F64 { from } else { to })
            }
            _ => {
                let between = if from == I32 { I16 } else { I32 };
                let value = self.convert(value, from, between)?;
                self.convert(value, between, to)?
            }
        })
    }

    /// A result as its stream holds it, and in a register.
    fn as_stored(&mut self, mut value: Id, from: NarrowType, to: NarrowType) -> Option<Id> {
        if to.is_integer() && !from.is_integer() {
            let half = if from == F32 { SINGLE_UNDER_HALF.into() } else { UNDER_HALF };
            let half = self.constant(half, from);
            value = self.operation(Op::Add, &[value, half], from)?;
            if self.family == Family::Avx512 {
                // A maximum gives its second operand for NaN. What is too large becomes the greatest integer.
                let zero = self.constant(0.0, from);
                value = self.operation(Op::Greater, &[value, zero], from)?;
                value = self.compute(opcodes::to_unsigned(from), &[value], from);
                return Some(self.compute(opcodes::narrowing(I32, to)?, &[value], I32));
            }
        }
        if (to.is_integer() && !from.is_integer()) || (from, to) == (U16, U8) {
            // NaN passes this, and then becomes the least integer, which saturates to 0.
            let top = self.constant(if to == U8 { u8::MAX.into() } else { u16::MAX.into() }, from);
            value = self.operation(Op::Lesser, &[top, value], from)?;
        } else if (from, to) == (I16, U16) {
            let zero = self.constant(0.0, from);
            value = self.operation(Op::Greater, &[value, zero], from)?;
        }
        let value = self.convert(value, from, to)?;
        let is_in_memory = !matches!(self.entries[value.0].action, Action::Compute(_));
        Some(if is_in_memory { self.compute(opcodes::MOVE, &[value], to) } else { value })
    }

    pub fn operation(&mut self, op: Op, operands: &[Id], of: NarrowType) -> Option<Id> {
        if let Some(opcode) = opcodes::operation(op, of) {
            return Some(self.compute(opcode, &operands[..op.arity()], of));
        }
        match (op, of) {
            (Op::Abs, U8 | U16) => Some(operands[0]),
            (Op::Abs | Op::Neg, F32 | F64) => {
                let sign = self.constant(-0.0, of);
                Some(self.compute(
                    if op == Op::Abs { opcodes::AND_NOT } else { opcodes::XOR },
                    &[sign, operands[0]],
                    of,
                ))
            }
            (Op::Neg, _) => {
                let zero = self.constant(0.0, of);
                self.operation(Op::Sub, &[zero, operands[0]], of)
            }
            _ if op.primitive().is_none() => self.traced(op, operands, of),
            _ => None,
        }
    }

    /// A light operation, by the primitive ones that its body consists of.
    fn traced(&mut self, op: Op, operands: &[Id], of: NarrowType) -> Option<Id> {
        let symbols = [0, 1, 2].map(|at| Operand::Value(Value(at)));
        let (result, body) = trace::expand(op, symbols, symbols.len() as u32)?;
        let mut values: Vec<Selected> = (0..symbols.len())
            .map(|at| (*operands.get(at).unwrap_or(&operands[0]), None))
            .collect();
        let number = |tape: &mut Self, values: &[Selected], operand| match operand {
            Operand::Const(value) => tape.constant(value, of),
            Operand::Value(value) => values[value.index()].0,
            Operand::Bool(holds) => tape.constant(u8::from(holds).into(), of),
        };
        for expr in body {
            let selected = match expr {
                Expr::Op(op, all) => {
                    let operands = all.map(|operand| number(self, &values, operand));
                    (self.operation(op, &operands, of)?, None)
                }
                Expr::Compare(comparison, a, b) => {
                    let [a, b] = [a, b].map(|operand| number(self, &values, operand));
                    let mask = self.compare(comparison, a, b, of)?;
                    (mask.bits, Some(mask))
                }
                Expr::Select(flag, yes, no) => {
                    let [yes, no] = [yes, no].map(|operand| number(self, &values, operand));
                    (self.blend(values[flag.value()?.index()].1?, yes, no, of), None)
                }
                _ => return None,
            };
            values.push(selected);
        }
        Some(number(self, &values, result))
    }

    pub fn compare(
        &mut self,
        comparison: Comparison,
        a: Id,
        b: Id,
        of: NarrowType,
    ) -> Option<Mask> {
        if !of.is_integer() {
            return Some(Mask {
                bits: self.compute(
                    opcodes::compare_floats(comparison, of).comparing(of, self.family),
                    &[a, b],
                    of,
                ),
                is_inverted: false,
            });
        }
        // Unsigned integers can only be tested for equality, so an order is that with their minimum.
        let pair = match comparison {
            Comparison::Equal | Comparison::NotEqual => [a, b],
            Comparison::AtMost => [self.operation(Op::Lesser, &[a, b], of)?, a],
            Comparison::Less => [self.operation(Op::Lesser, &[a, b], of)?, b],
        };
        let is_inverted = matches!(comparison, Comparison::NotEqual | Comparison::Less);
        Some(Mask {
            bits: self.compute(opcodes::equal(of)?.comparing(of, self.family), &pair, of),
            is_inverted,
        })
    }

    pub fn blend(&mut self, mask: Mask, yes: Id, no: Id, of: NarrowType) -> Id {
        let [set, clear] = if mask.is_inverted { [no, yes] } else { [yes, no] };
        self.compute(opcodes::blend(self.family), &[mask.bits, clear, set], of)
    }
}
