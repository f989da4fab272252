//! Runs decoded machine code, as far as segments need. The meanings are those of Intel's manual.

use iced_x86::{Decoder, DecoderOptions, Instruction, Mnemonic, OpKind, Register};

/// The bytes of a vector register.
type Bytes = [u8; 64];

pub struct Emulator {
    /// The code lies at its start.
    pub memory: Vec<u8>,
    general: [u64; 16],
    vectors: [Bytes; 32],
    masks: [u64; 8],
    /// The carry flag.
    is_below: bool,
}

/// The first eight elements of `N` bytes each.
fn elements<const N: usize>(bytes: Bytes) -> [[u8; N]; 8] {
    std::array::from_fn(|at| bytes.as_chunks().0[at])
}

fn numbers(bytes: Bytes) -> [f64; 8] {
    elements(bytes).map(f64::from_le_bytes)
}

fn packed<const N: usize>(elements: impl IntoIterator<Item = [u8; N]>) -> Bytes {
    let mut bytes = [0; 64];
    bytes.iter_mut().zip(elements.into_iter().flatten()).for_each(|(to, from)| *to = from);
    bytes
}

impl Emulator {
    /// What no instruction has written holds a pattern that shows if it is used.
    pub fn new(memory: Vec<u8>) -> Self {
        Self {
            memory,
            general: [1 << 60; 16],
            vectors: [[0xa5; 64]; 32],
            masks: [0xa5; 8],
            is_below: false,
        }
    }

    /// Calls the function at `entry` in the System V convention, and gives `eax`.
    pub fn call(&mut self, entry: usize, arguments: [usize; 5]) -> u32 {
        use Register::{R8, RAX, RCX, RDI, RDX, RSI};
        for (register, argument) in [RDI, RSI, RDX, RCX, R8].into_iter().zip(arguments) {
            self.general[register.number()] = argument as u64;
        }
        let mut at = entry as u64;
        loop {
            let instruction =
                Decoder::with_ip(64, &self.memory[at as usize..], at, DecoderOptions::NONE)
                    .decode();
            at = instruction.next_ip();
            match instruction.mnemonic() {
                Mnemonic::Ret => return self.general[RAX.number()] as u32,
                Mnemonic::Jb if self.is_below => at = instruction.near_branch64(),
                Mnemonic::Jb | Mnemonic::Vzeroupper | Mnemonic::Prefetcht0 => {}
                Mnemonic::Cmp => {
                    self.is_below = self.word(&instruction, 0) < self.word(&instruction, 1)
                }
                _ => self.write(&instruction, self.result(&instruction)),
            }
        }
    }

    fn place(&self, instruction: &Instruction) -> std::ops::Range<usize> {
        let of = |register: Register| {
            if register.is_gpr() { self.general[register.number()] } else { 0 }
        };
        let index = of(instruction.memory_index()) * u64::from(instruction.memory_index_scale());
        let start =
            (of(instruction.memory_base()) + index + instruction.memory_displacement64()) as usize;
        start..start + instruction.memory_size().size()
    }

    fn read(&self, instruction: &Instruction, operand: u32) -> Bytes {
        let register = instruction.op_register(operand);
        match instruction.op_kind(operand) {
            OpKind::Memory => {
                packed(self.memory[self.place(instruction)].iter().map(|&byte| [byte]))
            }
            OpKind::Register if register.is_gpr() => {
                packed([self.general[register.number()].to_le_bytes()])
            }
            OpKind::Register if register.is_k() => {
                packed([self.masks[register.number()].to_le_bytes()])
            }
            OpKind::Register => packed(
                self.vectors[register.number()][..register.size()].iter().map(|&byte| [byte]),
            ),
            _ => packed([instruction.immediate(operand).to_le_bytes()]),
        }
    }

    fn word(&self, instruction: &Instruction, operand: u32) -> u64 {
        u64::from_le_bytes(elements(self.read(instruction, operand))[0])
    }

    fn write(&mut self, instruction: &Instruction, mut bytes: Bytes) {
        if instruction.op0_kind() == OpKind::Memory {
            let place = self.place(instruction);
            return self.memory[place.clone()].copy_from_slice(&bytes[..place.len()]);
        }
        let register = instruction.op0_register();
        bytes[register.size()..].fill(0);
        let word = u64::from_le_bytes(elements(bytes)[0]);
        match register {
            _ if register.is_k() => self.masks[register.number()] = word,
            _ if register.is_gpr() => {
                use Register::{R9, R10, R11, RAX, RCX};
                assert!(
                    [RAX, RCX, R9, R10, R11].contains(&register.full_register()),
                    "{register:?} is changed"
                );
                self.general[register.number()] = word;
            }
            _ => self.vectors[register.number()] = bytes,
        }
    }

    /// What an instruction assigns its first operand.
    fn result(&self, instruction: &Instruction) -> Bytes {
        use Mnemonic::*;
        let operand = |at: u32| self.read(instruction, at);
        let each = |lane: &dyn Fn(usize) -> f64| packed((0..8).map(|at| lane(at).to_le_bytes()));
        let unary = |op: fn(f64) -> f64| each(&|at| op(numbers(operand(1))[at]));
        let pairs = || (numbers(operand(1)), numbers(operand(2)));
        let binary = |op: fn(f64, f64) -> f64| {
            let (a, b) = pairs();
            each(&|at| op(a[at], b[at]))
        };
        let bitwise = |op: fn(u8, u8) -> u8| {
            packed(operand(1).into_iter().zip(operand(2)).map(|(a, b)| [op(a, b)]))
        };
        let to_mask =
            |flags: [bool; 8]| packed([[(0..8).map(|at| u8::from(flags[at]) << at).sum()]]);
        let from_mask =
            |flags: [bool; 8]| packed(flags.map(|flag| [if flag { 0xff } else { 0 }; 8]));
        let bits = |mask: u64| std::array::from_fn(|at| mask >> at & 1 != 0);
        let signs = |bytes| numbers(bytes).map(f64::is_sign_negative);
        let blend = |flags: [bool; 8]| {
            let (no, yes) = pairs();
            each(&|at| if flags[at] { yes[at] } else { no[at] })
        };
        assert!(instruction.op_mask() == Register::None || instruction.mnemonic() == Vblendmpd);
        match instruction.mnemonic() {
            Add => packed([(self.word(instruction, 0) + self.word(instruction, 1)).to_le_bytes()]),
            Mov | Kmovb | Vmovupd | Vmovups | Vmovd => operand(1),
            Vbroadcastsd => packed([elements::<8>(operand(1))[0]; 8]),
            Vaddpd => binary(|a, b| a + b),
            Vsubpd => binary(|a, b| a - b),
            Vmulpd => binary(|a, b| a * b),
            Vdivpd => binary(|a, b| a / b),
            Vminpd => binary(|a, b| if a < b { a } else { b }),
            Vmaxpd => binary(|a, b| if a > b { a } else { b }),
            Knotb => packed([[!operand(1)[0]]]),
            Kandb => packed([[operand(1)[0] & operand(2)[0]]]),
            Korb => packed([[operand(1)[0] | operand(2)[0]]]),
            Vandpd => bitwise(|a, b| a & b),
            Vandnpd => bitwise(|a, b| !a & b),
            Vorpd => bitwise(|a, b| a | b),
            Vxorpd => bitwise(|a, b| a ^ b),
            Vsqrtpd => unary(f64::sqrt),
            Vroundpd | Vrndscalepd => unary(
                [f64::round_ties_even, f64::floor, f64::ceil, f64::trunc]
                    [usize::from(instruction.immediate8() & 3)],
            ),
            Vcmppd => {
                let (a, b) = pairs();
                let holds = std::array::from_fn(|at| match instruction.immediate8() & 15 {
                    0 => a[at] == b[at],
                    1 => a[at] < b[at],
                    2 => a[at] <= b[at],
                    4 => a[at] != b[at],
                    predicate => panic!("the predicate {predicate} is not emulated"),
                });
                if instruction.op0_register().is_k() { to_mask(holds) } else { from_mask(holds) }
            }
            Vblendvpd => blend(signs(operand(3))),
            Vblendmpd => blend(bits(self.masks[instruction.op_mask().number()])),
            Vmovmskpd | Vpmovq2m => to_mask(signs(operand(1))),
            Vpmovm2q => from_mask(bits(self.word(instruction, 1))),
            Vcvtps2pd => packed(
                elements(operand(1))
                    .map(|bytes| f64::from(f32::from_le_bytes(bytes)).to_le_bytes()),
            ),
            Vcvtpd2ps => packed(numbers(operand(1)).map(|number| (number as f32).to_le_bytes())),
            Vpmovzxbd => packed(operand(1).map(|byte| u32::from(byte).to_le_bytes())),
            Vpmovzxbq => packed(operand(1).map(|byte| u64::from(byte).to_le_bytes())),
            Vcvtdq2pd => packed(
                elements(operand(1))
                    .map(|bytes| f64::from(i32::from_le_bytes(bytes)).to_le_bytes()),
            ),
            Vcvtqq2pd => packed(
                elements(operand(1)).map(|bytes| (i64::from_le_bytes(bytes) as f64).to_le_bytes()),
            ),
            // What does not fit becomes the "indefinite integer".
            Vcvttpd2dq => packed(numbers(operand(1)).map(|number| {
                if number.abs() < f64::from(i32::MAX) { number as i32 } else { i32::MIN }
                    .to_le_bytes()
            })),
            Vcvttpd2uqq => {
                packed(numbers(operand(1)).map(|number| {
                    if number > -1.0 { number as u64 } else { u64::MAX }.to_le_bytes()
                }))
            }
            Vpmovusqb => {
                packed(elements(operand(1)).map(|bytes| [u64::from_le_bytes(bytes).min(255) as u8]))
            }
            Vpackssdw => {
                let both =
                    [1, 2].into_iter().flat_map(|at| elements(operand(at)).into_iter().take(4));
                packed(both.map(|bytes| {
                    (i32::from_le_bytes(bytes).clamp(-0x8000, 0x7fff) as i16).to_le_bytes()
                }))
            }
            Vpackuswb => {
                let both = [1, 2].into_iter().flat_map(|at| elements(operand(at)));
                packed(both.map(|bytes| [i16::from_le_bytes(bytes).clamp(0, 255) as u8]))
            }
            other => panic!("{other:?} is not emulated"),
        }
    }
}
