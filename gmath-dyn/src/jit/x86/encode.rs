//! The bytes of scalar x86-64 instructions, up to SSE4.1.

use gmath_core::ops::Comparison;
use rustc_hash::FxHashMap;

use crate::jit::low::Label;

/// A general register, by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct General(pub u8);

pub const RAX: General = General(0);
pub const RCX: General = General(1);
pub const RDX: General = General(2);
pub const RBX: General = General(3);
pub const RSP: General = General(4);
pub const RSI: General = General(6);
pub const RDI: General = General(7);

/// One of `xmm0` to `xmm15`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vector(pub u8);

/// The operand of an instruction that may be in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    General(General),
    Vector(Vector),
    /// At a register plus so many bytes.
    Offset(General, i32),
    /// At the first register plus the second times a size.
    Indexed(General, General, usize),
    /// A constant that follows the code.
    Constant(Label),
}

/// What the flags must say, as `jcc` and `cmovcc` number it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition(u8);

impl Condition {
    pub const BELOW: Self = Self(0x2);
    pub const NOT_BELOW: Self = Self(0x3);
    pub const ZERO: Self = Self(0x4);
    pub const NOT_ZERO: Self = Self(0x5);
    pub const ABOVE: Self = Self(0x7);
    pub const NEGATIVE: Self = Self(0x8);
    pub const LESS: Self = Self(0xc);
    pub const AT_MOST: Self = Self(0xe);

    /// The condition itself if it is `wanted`, else its opposite.
    pub fn is(self, wanted: bool) -> Self {
        Self(self.0 ^ u8::from(!wanted))
    }
}

/// The arithmetic that takes a constant too. The number is its place in the table of opcodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add = 0,
    Or = 1,
    And = 4,
    Sub = 5,
    Xor = 6,
    Compare = 7,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shift {
    Left = 4,
    Right = 7,
}

/// The legacy prefix if there is one, whether the operands have 64 bits, and the bytes that follow.
#[derive(Clone, Copy, Debug)]
pub struct Opcode(Option<u8>, bool, &'static [u8]);

const fn wide(bytes: &'static [u8]) -> Opcode {
    Opcode(None, true, bytes)
}

const fn prefixed(prefix: u8, bytes: &'static [u8]) -> Opcode {
    Opcode(Some(prefix), false, bytes)
}

pub const MOV: Opcode = wide(&[0x8b]);
pub const MOV_STORE: Opcode = wide(&[0x89]);
pub const MOV_STORE_8: Opcode = Opcode(None, false, &[0x88]);
pub const MOV_STORE_16: Opcode = prefixed(0x66, &[0x89]);
pub const MOVZX_8: Opcode = wide(&[0x0f, 0xb6]);
pub const MOVZX_16: Opcode = wide(&[0x0f, 0xb7]);
pub const LEA: Opcode = wide(&[0x8d]);
pub const IMUL: Opcode = wide(&[0x0f, 0xaf]);
pub const CVTTSD2SI: Opcode = Opcode(Some(0xf2), true, &[0x0f, 0x2c]);
pub const CVTSI2SD: Opcode = Opcode(Some(0xf2), true, &[0x0f, 0x2a]);
pub const MOVQ_TO_VECTOR: Opcode = Opcode(Some(0x66), true, &[0x0f, 0x6e]);
pub const MOVQ_FROM_VECTOR: Opcode = Opcode(Some(0x66), true, &[0x0f, 0x7e]);
pub const MOVAPD: Opcode = prefixed(0x66, &[0x0f, 0x28]);
pub const MOVSD: Opcode = prefixed(0xf2, &[0x0f, 0x10]);
pub const MOVSD_STORE: Opcode = prefixed(0xf2, &[0x0f, 0x11]);
pub const MOVSS: Opcode = prefixed(0xf3, &[0x0f, 0x10]);
pub const MOVSS_STORE: Opcode = prefixed(0xf3, &[0x0f, 0x11]);
pub const CVTSS2SD: Opcode = prefixed(0xf3, &[0x0f, 0x5a]);
pub const CVTSD2SS: Opcode = prefixed(0xf2, &[0x0f, 0x5a]);
pub const ADDSD: Opcode = prefixed(0xf2, &[0x0f, 0x58]);
pub const SUBSD: Opcode = prefixed(0xf2, &[0x0f, 0x5c]);
pub const MULSD: Opcode = prefixed(0xf2, &[0x0f, 0x59]);
pub const DIVSD: Opcode = prefixed(0xf2, &[0x0f, 0x5e]);
pub const MINSD: Opcode = prefixed(0xf2, &[0x0f, 0x5d]);
pub const MAXSD: Opcode = prefixed(0xf2, &[0x0f, 0x5f]);
pub const SQRTSD: Opcode = prefixed(0xf2, &[0x0f, 0x51]);
pub const UCOMISD: Opcode = prefixed(0x66, &[0x0f, 0x2e]);
/// These three take only registers, as they would read 16 bytes of memory.
pub const ANDPD: Opcode = prefixed(0x66, &[0x0f, 0x54]);
pub const XORPD: Opcode = prefixed(0x66, &[0x0f, 0x57]);
pub const BLENDVPD: Opcode = prefixed(0x66, &[0x0f, 0x38, 0x15]);

/// The direction of `roundsd`, which raises no exception.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    Down = 9,
    Up = 10,
    ToZero = 11,
}

pub struct Assembler {
    bytes: Vec<u8>,
    /// Where each label is.
    labels: Vec<usize>,
    /// Where a distance to a label is missing, and where its instruction ends.
    gaps: Vec<(usize, usize, Label)>,
    constants: FxHashMap<u64, Label>,
}

impl Assembler {
    pub fn new(labels: usize) -> Self {
        let (bytes, gaps, constants) = Default::default();
        Self { bytes, labels: vec![0; labels], gaps, constants }
    }

    /// Appends the constants, and fills in all distances.
    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.resize(self.bytes.len().next_multiple_of(size_of::<f64>()), 0);
        for (bits, label) in std::mem::take(&mut self.constants) {
            self.label(label);
            self.bytes.extend(bits.to_le_bytes());
        }
        for (at, end, Label(label)) in self.gaps {
            let distance = self.labels[label].wrapping_sub(end) as i32;
            self.bytes[at..][..size_of::<i32>()].copy_from_slice(&distance.to_le_bytes());
        }
        self.bytes
    }

    pub fn label(&mut self, Label(label): Label) {
        self.labels[label] = self.bytes.len();
    }

    pub fn new_label(&mut self) -> Label {
        self.labels.push(0);
        Label(self.labels.len() - 1)
    }

    /// Places the head of a loop where processors start to fetch. A short loop that straddles two such places
    /// can take twice as long.
    pub fn aligned_label(&mut self, label: Label) {
        const FETCHED: usize = 32;
        /// An instruction that does nothing, with as many of these prefixes as all processors decode at once.
        const NOTHING: [u8; 4] = [0x66, 0x66, 0x66, 0x90];
        let mut gap = self.bytes.len().wrapping_neg() % FETCHED;
        while gap > 0 {
            let length = gap.min(NOTHING.len());
            self.bytes.extend(&NOTHING[NOTHING.len() - length..]);
            gap -= length;
        }
        self.label(label);
    }

    pub fn constant(&mut self, number: f64) -> Location {
        Location::Constant(*self.constants.entry(number.to_bits()).or_insert_with(|| {
            self.labels.push(0);
            Label(self.labels.len() - 1)
        }))
    }

    pub fn general(&mut self, opcode: Opcode, General(main): General, other: Location) {
        self.encode(opcode, main, other, &[]);
    }

    pub fn vector(&mut self, opcode: Opcode, Vector(main): Vector, other: Location) {
        self.encode(opcode, main, other, &[]);
    }

    /// It leaves the flags alone.
    pub fn set(&mut self, to: General, number: i64) {
        match i32::try_from(number) {
            Ok(short) => self.encode(wide(&[0xc7]), 0, Location::General(to), &short.to_le_bytes()),
            Err(_) => {
                self.bytes.extend([0x48 | to.0 >> 3, 0xb8 | to.0 & 7]);
                self.bytes.extend(number.to_le_bytes());
            }
        }
    }

    pub fn arithmetic(&mut self, arithmetic: Arithmetic, General(to): General, other: Location) {
        self.prefixes(None, true, to, other);
        self.bytes.push((arithmetic as u8) << 3 | 3);
        self.operands(to, other, &[]);
    }

    pub fn arithmetic_with(&mut self, arithmetic: Arithmetic, to: Location, number: i32) {
        match i8::try_from(number) {
            Ok(short) => self.encode(wide(&[0x83]), arithmetic as u8, to, &short.to_le_bytes()),
            Err(_) => self.encode(wide(&[0x81]), arithmetic as u8, to, &number.to_le_bytes()),
        }
    }

    /// By a constant, or else by `rcx`.
    pub fn shift(&mut self, shift: Shift, to: General, distance: Option<u8>) {
        let opcode = wide(if distance.is_some() { &[0xc1] } else { &[0xd3] });
        self.encode(opcode, shift as u8, Location::General(to), distance.as_slice());
    }

    pub fn move_if(&mut self, condition: Condition, General(to): General, from: Location) {
        self.prefixes(None, true, to, from);
        self.bytes.extend([0x0f, 0x40 | condition.0]);
        self.operands(to, from, &[]);
    }

    pub fn round(&mut self, rounding: Rounding, to: Vector) {
        let opcode = prefixed(0x66, &[0x0f, 0x3a, 0x0b]);
        self.encode(opcode, to.0, Location::Vector(to), &[rounding as u8]);
    }

    /// `cmpsd`, which sets all bits of `to` if the comparison has the `wanted` outcome, and else none.
    pub fn mask(&mut self, comparison: Comparison, wanted: bool, to: Vector, other: Location) {
        const OPPOSITE: u8 = 4;
        let predicate = match comparison {
            Comparison::Equal => 0,
            Comparison::Less => 1,
            Comparison::AtMost => 2,
            Comparison::NotEqual => OPPOSITE,
        };
        let predicate = if wanted { predicate } else { predicate ^ OPPOSITE };
        self.encode(prefixed(0xf2, &[0x0f, 0xc2]), to.0, other, &[predicate]);
    }

    pub fn jump(&mut self, condition: Option<Condition>, target: Label) {
        match condition {
            Some(condition) => self.bytes.extend([0x0f, 0x80 | condition.0]),
            None => self.bytes.push(0xe9),
        }
        self.distance_to(target, 0);
    }

    /// It goes through `rax`.
    pub fn call(&mut self, function: *const ()) {
        self.set(RAX, function.expose_provenance() as i64);
        self.bytes.extend([0xff, 0xd0]);
    }

    pub fn push(&mut self, from: General) {
        self.bytes.extend([0x40 | from.0 >> 3, 0x50 | from.0 & 7]);
    }

    pub fn pop(&mut self, to: General) {
        self.bytes.extend([0x40 | to.0 >> 3, 0x58 | to.0 & 7]);
    }

    pub fn leave(&mut self) {
        self.bytes.push(0xc3);
    }

    /// `main` is the number of a register, or more of the opcode.
    fn encode(&mut self, opcode: Opcode, main: u8, other: Location, immediate: &[u8]) {
        let Opcode(prefix, is_wide, bytes) = opcode;
        self.prefixes(prefix, is_wide, main, other);
        self.bytes.extend_from_slice(bytes);
        self.operands(main, other, immediate);
    }

    /// The legacy prefix, and REX with the fourth bit of each register's number.
    fn prefixes(&mut self, legacy: Option<u8>, is_wide: bool, main: u8, other: Location) {
        let (base, index) = match other {
            Location::General(General(base))
            | Location::Vector(Vector(base))
            | Location::Offset(General(base), _) => (base, 0),
            Location::Indexed(base, index, _) => (base.0, index.0),
            Location::Constant(_) => (0, 0),
        };
        let rex = u8::from(is_wide) << 3 | (main >> 3) << 2 | (index >> 3) << 1 | base >> 3;
        self.bytes.extend(legacy);
        self.bytes.extend((rex != 0).then_some(0x40 | rex));
    }

    fn operands(&mut self, main: u8, other: Location, immediate: &[u8]) {
        /// In the place of a base it announces a byte with the base and the index. As that index it is none.
        const ESCAPE: u8 = 4;
        const SHORT_OFFSET: u8 = 0x40;
        const LONG_OFFSET: u8 = 0x80;
        let main = (main & 7) << 3;
        match other {
            Location::General(General(number)) | Location::Vector(Vector(number)) => {
                self.bytes.push(0xc0 | main | number & 7)
            }
            Location::Offset(General(base), offset) => {
                let is_short = i8::try_from(offset).is_ok();
                self.bytes
                    .push(if is_short { SHORT_OFFSET } else { LONG_OFFSET } | main | base & 7);
                self.bytes.extend((base & 7 == ESCAPE).then_some(ESCAPE << 3 | ESCAPE));
                self.bytes.extend_from_slice(&offset.to_le_bytes()[..if is_short { 1 } else { 4 }]);
            }
            Location::Indexed(base, index, size) => {
                let parts = (size.ilog2() as u8) << 6 | (index.0 & 7) << 3 | base.0 & 7;
                self.bytes.extend([SHORT_OFFSET | main | ESCAPE, parts, 0]);
            }
            Location::Constant(label) => {
                self.bytes.push(0x05 | main);
                self.distance_to(label, immediate.len());
            }
        }
        self.bytes.extend_from_slice(immediate);
    }

    /// Leaves room for the distance from the end of an instruction, which has `rest` more bytes.
    fn distance_to(&mut self, target: Label, rest: usize) {
        let at = self.bytes.len();
        self.bytes.extend([0; size_of::<i32>()]);
        self.gaps.push((at, self.bytes.len() + rest, target));
    }
}
