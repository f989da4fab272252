//! Encodes the few x86-64 instructions that a segment needs, for AVX2 (VEX) or AVX-512 (EVEX).
//!
//! The code takes the VM's registers in `rdi`, the shared values in `rsi`, the addresses of its rows in
//! `rdx`, the first pixel in `rcx` and the count of pixels in `r8`. It gives its flags in `eax`. It
//! follows the System V convention on every system, and touches neither the stack nor a saved register.

use gmath_core::ops::Comparison;
use gmath_runtime::engine::InstructionSet;

use super::operation::{Binary, Unary};

/// The family of instructions, which fixes the size and the number of the vector registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Avx2,
    Avx512,
}

impl Family {
    /// The family for a set of instructions, as far as this processor has that.
    pub fn of(set: InstructionSet) -> Option<Self> {
        match set.min(InstructionSet::best()) {
            InstructionSet::Avx512 => Some(Self::Avx512),
            InstructionSet::Avx2 => Some(Self::Avx2),
            _ => None,
        }
    }

    /// How many pixels a register holds.
    pub fn lanes(self) -> usize {
        match self {
            Self::Avx2 => 4,
            Self::Avx512 => 8,
        }
    }

    /// How many bytes a register has.
    pub fn bytes(self) -> usize {
        self.lanes() * size_of::<f64>()
    }

    pub fn registers(self) -> usize {
        match self {
            Self::Avx2 => 16,
            Self::Avx512 => 32,
        }
    }
}

/// A vector register, by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vector(pub u8);

/// One of AVX-512's registers `k1` to `k7`, which hold a bit for each lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mask(pub u8);

impl Mask {
    /// The mask in the place of a vector register, where an instruction takes it there.
    pub fn as_operand(self) -> Vector {
        Vector(self.0)
    }
}

/// What can be made of masks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Logic {
    And,
    Or,
    /// The opposite of the second.
    Not,
}

/// A general register, by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(u8);

impl Address {
    /// `rax`
    pub const SCRATCH: Self = Self(0);
    /// `r9` to `r11`
    pub const FREE: [Self; 3] = [Self(9), Self(10), Self(11)];
}

/// An operand that may be in memory. Offsets are in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    Register(Vector),
    /// The present pixels of the VM's register at this offset.
    Block(i32),
    /// One vector at this offset from the VM's registers.
    Spill(i32),
    /// A shared value.
    Value(i32),
    /// The pixels of the row whose address is in this register, and whose values have this size, so many after
    /// the present ones.
    Row(Address, usize, usize),
    /// The vector at this position of the code.
    Constant(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instruction {
    Add,
    Sub,
    Mul,
    Div,
    Min,
    Max,
    And,
    AndNot,
    Or,
    Xor,
    /// Into a vector with AVX2, and into a mask with AVX-512.
    Compare(Comparison),
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    Load,
    Store,
    Broadcast,
    WidenSingles,
    NarrowToSingles,
    StoreSingles,
    /// Bytes to integers: of 32 bits with AVX2, and of 64 with AVX-512.
    LoadBytes,
    /// From and to such integers. The fraction is dropped.
    FromIntegers,
    ToIntegers,
    /// With AVX2 the lowest four bytes, and with AVX-512 each integer as a byte, clamped.
    StoreBytes,
    /// The signs of the lanes: into a general register with AVX2, and into a mask with AVX-512.
    Signs,

    // AVX2 alone.
    /// The second operand where this register's sign is set, else the first.
    Blend(Vector),
    PackToShorts,
    PackToBytes,

    // AVX-512 alone.
    /// The second operand where this mask is set, else the first.
    BlendByMask(Mask),
    /// Sets all bits of the lanes that a mask has.
    FromMask,
}

impl From<Unary> for Instruction {
    fn from(operation: Unary) -> Self {
        match operation {
            Unary::Sqrt => Self::Sqrt,
            Unary::Floor => Self::Floor,
            Unary::Ceil => Self::Ceil,
            Unary::Trunc => Self::Trunc,
        }
    }
}

impl From<Binary> for Instruction {
    fn from(operation: Binary) -> Self {
        match operation {
            Binary::Add => Self::Add,
            Binary::Sub => Self::Sub,
            Binary::Mul => Self::Mul,
            Binary::Div => Self::Div,
            Binary::Min => Self::Min,
            Binary::Max => Self::Max,
            Binary::And => Self::And,
            Binary::AndNot => Self::AndNot,
            Binary::Or => Self::Or,
            Binary::Xor => Self::Xor,
            Binary::Compare(comparison) => Self::Compare(comparison),
        }
    }
}

/// The opcode map.
#[derive(Clone, Copy, Debug)]
pub enum Map {
    Plain = 1,
    Extended = 2,
    WithImmediate = 3,
}

/// The legacy prefix that is part of an opcode.
#[derive(Clone, Copy, Debug)]
pub enum Prefix {
    None = 0,
    X66 = 1,
    XF3 = 2,
}

/// How much of a register an instruction works on. No part has fewer than 16 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Whole = 0,
    Half = 1,
    /// AVX-512 alone.
    Quarter = 2,
}

#[derive(Clone, Copy, Debug)]
pub struct Encoding {
    pub map: Map,
    pub prefix: Prefix,
    pub opcode: u8,
    /// EVEX's W bit, which most often says that the elements have 64 bits.
    pub is_wide: bool,
    pub part: Part,
    pub immediate: Option<u8>,
}

impl Instruction {
    fn encoding(self, family: Family) -> Encoding {
        use {Family::*, Map::*, Prefix::*};
        let new = |map, prefix, opcode| Encoding {
            map,
            prefix,
            opcode,
            is_wide: true,
            part: Part::Whole,
            immediate: Option::None,
        };
        let doubles = |opcode| new(Plain, X66, opcode);
        let with = |immediate, encoding| Encoding { immediate: Some(immediate), ..encoding };
        let narrow = |encoding| Encoding { is_wide: false, ..encoding };
        let half = |encoding| Encoding { part: Part::Half, ..narrow(encoding) };
        let round = |mode| with(mode, new(WithImmediate, X66, 0x09));
        match (self, family) {
            (Self::Add, _) => doubles(0x58),
            (Self::Sub, _) => doubles(0x5c),
            (Self::Mul, _) => doubles(0x59),
            (Self::Div, _) => doubles(0x5e),
            (Self::Min, _) => doubles(0x5d),
            (Self::Max, _) => doubles(0x5f),
            (Self::And, _) => doubles(0x54),
            (Self::AndNot, _) => doubles(0x55),
            (Self::Or, _) => doubles(0x56),
            (Self::Xor, _) => doubles(0x57),
            (Self::Sqrt, _) => doubles(0x51),
            (Self::Load, _) => doubles(0x10),
            (Self::Store, _) => doubles(0x11),
            (Self::Compare(Comparison::Less), _) => with(0x11, doubles(0xc2)),
            (Self::Compare(Comparison::AtMost), _) => with(0x12, doubles(0xc2)),
            (Self::Compare(Comparison::Equal), _) => with(0x00, doubles(0xc2)),
            (Self::Compare(Comparison::NotEqual), _) => with(0x04, doubles(0xc2)),
            (Self::Floor, _) => round(9),
            (Self::Ceil, _) => round(10),
            (Self::Trunc, _) => round(11),
            (Self::Broadcast, _) => new(Extended, X66, 0x19),
            (Self::WidenSingles, _) => narrow(new(Plain, None, 0x5a)),
            (Self::NarrowToSingles, _) => doubles(0x5a),
            (Self::StoreSingles, _) => half(new(Plain, None, 0x11)),
            (Self::LoadBytes, Avx2) => half(new(Extended, X66, 0x31)),
            (Self::LoadBytes, Avx512) => narrow(new(Extended, X66, 0x32)),
            (Self::FromIntegers, _) => new(Plain, XF3, 0xe6),
            (Self::ToIntegers, Avx2) => doubles(0xe6),
            (Self::ToIntegers, Avx512) => doubles(0x78),
            (Self::StoreBytes, Avx2) => half(doubles(0x7e)),
            (Self::StoreBytes, Avx512) => narrow(new(Extended, XF3, 0x12)),
            (Self::Signs, Avx2) => doubles(0x50),
            (Self::Signs, Avx512) => new(Extended, XF3, 0x39),
            (Self::Blend(flags), _) => with(flags.0 << 4, new(WithImmediate, X66, 0x4b)),
            (Self::PackToShorts, _) => half(doubles(0x6b)),
            (Self::PackToBytes, _) => half(doubles(0x67)),
            (Self::BlendByMask(_), _) => new(Extended, X66, 0x65),
            (Self::FromMask, _) => new(Extended, XF3, 0x38),
        }
    }
}

pub struct Assembler {
    pub family: Family,
    pub bytes: Vec<u8>,
}

impl Assembler {
    pub fn new(family: Family) -> Self {
        Self { family, bytes: Vec::with_capacity(1 << 10) }
    }

    /// Lays down a vector of one number, and gives its position.
    pub fn constant(&mut self, value: f64) -> usize {
        let at = self.align();
        (0..self.family.lanes()).for_each(|_| self.bytes.extend(value.to_le_bytes()));
        at
    }

    /// Gives the next position that is a multiple of a vector's size.
    pub fn align(&mut self) -> usize {
        self.bytes.resize(self.bytes.len().next_multiple_of(self.family.bytes()), 0);
        self.bytes.len()
    }

    /// An instruction of one operand besides `main`, which a store reads and any other assigns.
    pub fn unary(&mut self, instruction: Instruction, main: Vector, operand: Location) {
        self.binary(instruction, main, Vector(0), operand);
    }

    pub fn binary(
        &mut self,
        instruction: Instruction,
        to: Vector,
        first: Vector,
        second: Location,
    ) {
        let mask = if let Instruction::BlendByMask(mask) = instruction { Some(mask) } else { None };
        self.encode(instruction.encoding(self.family), mask, [to, first], second);
    }

    /// Any instruction. Only AVX-512 takes a mask.
    pub fn encode(
        &mut self,
        encoding: Encoding,
        mask: Option<Mask>,
        [to, first]: [Vector; 2],
        second: Location,
    ) {
        let Encoding { map, prefix, opcode, is_wide, part, immediate } = encoding;
        let other = match second {
            Location::Register(Vector(number)) | Location::Row(Address(number), ..) => number,
            _ => 0,
        };
        // The prefixes hold the higher bits of the registers' numbers, inverted.
        let bit = |number: u8, at: u8| !number >> at & 1;
        let (extensions, operand) =
            (bit(to.0, 3) << 7 | bit(other, 4) << 6 | bit(other, 3) << 5, (!first.0 & 15) << 3);
        match self.family {
            Family::Avx2 => self.bytes.extend([
                0xc4,
                extensions | map as u8,
                operand | u8::from(part == Part::Whole) << 2 | prefix as u8,
            ]),
            Family::Avx512 => {
                let mask = mask.map_or(0, |mask| mask.0);
                self.bytes.extend([
                    0x62,
                    extensions | bit(to.0, 4) << 4 | map as u8,
                    u8::from(is_wide) << 7 | operand | 1 << 2 | prefix as u8,
                    (2 - part as u8) << 5 | bit(first.0, 4) << 3 | mask,
                ]);
            }
        }
        self.bytes.push(opcode);
        self.operands(to, second, immediate.is_some().into());
        self.bytes.extend(immediate);
    }

    /// The bytes that name a register and a location, before `rest` more of the instruction.
    fn operands(&mut self, register: Vector, location: Location, rest: usize) {
        const RCX: u8 = 1;
        const NO_INDEX: u8 = 4;
        const RSI: u8 = 6;
        const RDI: u8 = 7;
        let register = (register.0 & 7) << 3;
        let mut indexed = |base: u8, index: u8, scale: usize, offset: i32| {
            self.bytes.extend([0x84 | register, (scale.ilog2() as u8) << 6 | index << 3 | base]);
            self.bytes.extend(offset.to_le_bytes());
        };
        match location {
            Location::Block(offset) => indexed(RDI, RCX, size_of::<f64>(), offset),
            Location::Spill(offset) => indexed(RDI, NO_INDEX, 1, offset),
            Location::Value(offset) => indexed(RSI, NO_INDEX, 1, offset),
            Location::Row(address, size, ahead) => {
                indexed(address.0 & 7, RCX, size, (ahead * size) as i32)
            }
            Location::Register(other) => self.bytes.push(0xc0 | register | other.0 & 7),
            Location::Constant(at) => {
                self.bytes.push(0x05 | register);
                self.distance_to(at, rest);
            }
        }
    }

    /// The distance to `target` from the end of an instruction that has `rest` more bytes after it.
    fn distance_to(&mut self, target: usize, rest: usize) {
        let end = self.bytes.len() + size_of::<i32>() + rest;
        self.bytes.extend((target.wrapping_sub(end) as i32).to_le_bytes());
    }

    /// `kandb`, `korb` or `knotb`
    pub fn combine_masks(&mut self, logic: Logic, to: Mask, [first, second]: [Mask; 2]) {
        let of_two = (!first.0 & 15) << 3 | 0x85;
        let (prefix, opcode) = match logic {
            Logic::And => (of_two, 0x41),
            Logic::Or => (of_two, 0x45),
            Logic::Not => (0xf9, 0x44),
        };
        self.bytes.extend([0xc5, prefix, opcode, 0xc0 | to.0 << 3 | second.0]);
    }

    /// `mov to, [rdx + 8*row]`
    pub fn load_address(&mut self, to: Address, row: usize) {
        self.bytes.extend([0x48 | (to.0 >> 3) << 2, 0x8b, 0x82 | (to.0 & 7) << 3]);
        self.bytes.extend(((row * size_of::<usize>()) as i32).to_le_bytes());
    }

    /// `prefetcht0`, on a row. It neither reads nor faults.
    pub fn prefetch(&mut self, Address(number): Address, size: usize, ahead: usize) {
        const NEAREST_CACHE: Vector = Vector(1);
        self.bytes.extend([0x40 | number >> 3, 0x0f, 0x18]);
        self.operands(NEAREST_CACHE, Location::Row(Address(number), size, ahead), 0);
    }

    /// `add rcx, lanes; cmp rcx, r8; jb head`
    pub fn repeat_in_steps(&mut self, head: usize, lanes: usize) {
        self.bytes.extend([0x48, 0x83, 0xc1, lanes as u8, 0x4c, 0x39, 0xc1, 0x0f, 0x82]);
        self.distance_to(head, 0);
    }

    /// Returns the signs of a register's lanes.
    pub fn finish(&mut self, flags: Vector) {
        match self.family {
            Family::Avx2 => self.unary(Instruction::Signs, Vector(0), Location::Register(flags)),
            Family::Avx512 => {
                self.unary(Instruction::Signs, Mask(1).as_operand(), Location::Register(flags));
                // `kmovb eax, k1`
                self.bytes.extend([0xc5, 0xf9, 0x93, 0xc1]);
            }
        }
        self.leave();
    }

    /// `vzeroupper; ret`
    pub fn leave(&mut self) {
        self.bytes.extend([0xc5, 0xf8, 0x77, 0xc3]);
    }
}
