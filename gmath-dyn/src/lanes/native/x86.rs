//! Encodes the few x86-64 instructions that a segment needs.
//!
//! The code takes the VM's registers in `rdi`, the shared values in `rsi`, the addresses of its rows in
//! `rdx`, the first pixel in `rcx` and the count of pixels in `r8`. It gives its flags in `eax`.

use gmath_core::ops::Comparison;

/// How many pixels a register holds.
pub const LANES: usize = 4;
/// How many bytes that is.
pub const VECTOR: usize = LANES * size_of::<f64>();

/// One of `ymm0` to `ymm15`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Ymm(pub u8);

/// A general register, by its number.
#[derive(Clone, Copy)]
pub struct Address(u8);

impl Address {
    /// `rax`
    pub const SCRATCH: Self = Self(0);
    /// `r9` to `r11`
    pub const FREE: [Self; 3] = [Self(9), Self(10), Self(11)];
}

/// An operand that may be in memory. Offsets are in bytes.
#[derive(Clone, Copy)]
pub enum Place {
    Register(Ymm),
    /// The present pixels of the VM's register at this offset.
    Block(i32),
    /// One vector at this offset from the VM's registers.
    Spill(i32),
    /// A shared value.
    Value(i32),
    /// The present pixels of the row whose address is in this register.
    Row(Address),
    /// The vector at this position of the code.
    Constant(usize),
}

#[derive(Clone, Copy)]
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
    Compare(Comparison),
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    /// The second operand where this register's sign is set, else the first.
    Blend(Ymm),
    Load,
    Store,
    Broadcast,
    Widen,
    Narrow,
    StoreNarrow,
    SignBits,
}

/// The VEX prefix's last three bits: the length, and the legacy prefix that it stands for.
const DOUBLES: u8 = 0b101;
const SINGLES: u8 = 0b100;
const HALF_SINGLES: u8 = 0b000;

impl Instruction {
    /// The opcode map, the last bits of the prefix, the opcode and the immediate byte.
    fn encoding(self) -> (u8, u8, u8, Option<u8>) {
        let plain = |opcode| (1, DOUBLES, opcode, None);
        let round = |mode| (3, DOUBLES, 0x09, Some(mode));
        let compare = |predicate| (1, DOUBLES, 0xc2, Some(predicate));
        match self {
            Self::Add => plain(0x58),
            Self::Sub => plain(0x5c),
            Self::Mul => plain(0x59),
            Self::Div => plain(0x5e),
            Self::Min => plain(0x5d),
            Self::Max => plain(0x5f),
            Self::And => plain(0x54),
            Self::AndNot => plain(0x55),
            Self::Or => plain(0x56),
            Self::Xor => plain(0x57),
            Self::Sqrt => plain(0x51),
            Self::Load => plain(0x10),
            Self::Store => plain(0x11),
            Self::Narrow => plain(0x5a),
            Self::SignBits => plain(0x50),
            Self::Compare(Comparison::Less) => compare(0x11),
            Self::Compare(Comparison::AtMost) => compare(0x12),
            Self::Compare(Comparison::Equal) => compare(0x00),
            Self::Compare(Comparison::NotEqual) => compare(0x04),
            Self::Floor => round(9),
            Self::Ceil => round(10),
            Self::Trunc => round(11),
            Self::Blend(flags) => (3, DOUBLES, 0x4b, Some(flags.0 << 4)),
            Self::Broadcast => (2, DOUBLES, 0x19, None),
            Self::Widen => (1, SINGLES, 0x5a, None),
            Self::StoreNarrow => (1, HALF_SINGLES, 0x11, None),
        }
    }
}

#[derive(Default)]
pub struct Assembler {
    pub bytes: Vec<u8>,
}

impl Assembler {
    /// Lays down a vector of one number, and gives its position.
    pub fn constant(&mut self, value: f64) -> usize {
        let at = self.align();
        self.bytes.extend([value.to_le_bytes(); LANES].as_flattened());
        at
    }

    /// Gives the next position that is a multiple of a vector's size.
    pub fn align(&mut self) -> usize {
        self.bytes.resize(self.bytes.len().next_multiple_of(VECTOR), 0);
        self.bytes.len()
    }

    /// An instruction of one operand besides `main`, which a store reads and any other assigns.
    pub fn unary(&mut self, instruction: Instruction, main: Ymm, operand: Place) {
        self.binary(instruction, main, Ymm(0), operand);
    }

    pub fn binary(&mut self, instruction: Instruction, to: Ymm, first: Ymm, second: Place) {
        const RCX: u8 = 1;
        const NO_INDEX: u8 = 4;
        const RSI: u8 = 6;
        const RDI: u8 = 7;
        let (map, last_bits, opcode, immediate) = instruction.encoding();
        let is_high = matches!(second, Place::Register(Ymm(8..)) | Place::Row(Address(8..)));
        let extensions = !((to.0 >> 3) << 7 | u8::from(is_high) << 5) & 0xe0;
        self.bytes.extend([0xc4, extensions | map, (!first.0 & 15) << 3 | last_bits, opcode]);
        let to = (to.0 & 7) << 3;
        let mut indexed = |base: u8, index: u8, scale: usize, offset: i32| {
            self.bytes.extend([0x84 | to, (scale.ilog2() as u8) << 6 | index << 3 | base]);
            self.bytes.extend(offset.to_le_bytes());
        };
        match second {
            Place::Block(offset) => indexed(RDI, RCX, size_of::<f64>(), offset),
            Place::Spill(offset) => indexed(RDI, NO_INDEX, 1, offset),
            Place::Value(offset) => indexed(RSI, NO_INDEX, 1, offset),
            Place::Row(address) => indexed(address.0 & 7, RCX, size_of::<f32>(), 0),
            Place::Register(register) => self.bytes.push(0xc0 | to | register.0 & 7),
            Place::Constant(at) => {
                self.bytes.push(0x05 | to);
                self.distance_to(at, immediate.is_some().into());
            }
        }
        self.bytes.extend(immediate);
    }

    /// The distance to `target` from the end of an instruction that has `rest` more bytes after it.
    fn distance_to(&mut self, target: usize, rest: usize) {
        let end = self.bytes.len() + size_of::<i32>() + rest;
        self.bytes.extend((target.wrapping_sub(end) as i32).to_le_bytes());
    }

    /// `mov to, [rdx + 8*row]`
    pub fn load_address(&mut self, to: Address, row: usize) {
        self.bytes.extend([0x48 | (to.0 >> 3) << 2, 0x8b, 0x82 | (to.0 & 7) << 3]);
        self.bytes.extend(((row * size_of::<usize>()) as i32).to_le_bytes());
    }

    /// `add rcx, LANES; cmp rcx, r8; jb head`
    pub fn repeat_from(&mut self, head: usize) {
        self.bytes.extend([0x48, 0x83, 0xc1, LANES as u8, 0x4c, 0x39, 0xc1, 0x0f, 0x82]);
        self.distance_to(head, 0);
    }

    /// `vzeroupper; ret`
    pub fn finish(&mut self) {
        self.bytes.extend([0xc5, 0xf8, 0x77, 0xc3]);
    }
}
