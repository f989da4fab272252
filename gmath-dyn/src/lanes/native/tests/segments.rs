//! Generated tapes, compiled and run or emulated, give what their operations do. The long ones run out of vector
//! registers, of masks and of registers for addresses.

use gmath_compiler::ir::{ImageRef, Mode, Operand, Value};
use gmath_core::{
    lanes::Lanes,
    ops::{self, Comparison, Op},
};
use gmath_runtime::engine::{InstructionSet, RowType, SpanKind};

use super::emulator::Emulator;
use crate::lanes::{
    Reg,
    native::{
        Layout, Segment, Stream, cranelift,
        emit::emit,
        operation::{Binary, Form},
        tape::{Id, Node},
        x86::{Assembler, Family},
    },
};

const PIXELS: usize = 16;
const INPUTS: usize = 3;
const REGISTERS: usize = 40;
const NUMBERS: [f64; 12] =
    [0.0, -0.0, 1.0, -2.5, 0.5, 3.0, 17.25, 254.5, 300.0, 1e300, f64::INFINITY, f64::NAN];

/// Where things lie in the emulator's memory, after the code.
const VALUES: usize = 0x8000;
const TABLE: usize = 0x8800;
const ROWS: usize = 0x9000;
const BLOCK: usize = 0xa000;
const END: usize = 0x1_0000;

/// What a node is at each pixel. A flag is the sign.
type Column = [f64; PIXELS];

/// A tape in the making, with the memory before it runs and what it must leave.
struct Case {
    seed: f64,
    draws: f64,
    segment: Segment,
    columns: Vec<Column>,
    numbers: Vec<Id>,
    flags: Vec<Id>,
    memory: Vec<u8>,
    /// An address, the type of the values there, and the node that they must come from.
    expected: Vec<(usize, RowType, Id)>,
}

fn bytes_of(number: f64, row_type: RowType) -> Vec<u8> {
    let mut byte = [0];
    number.store_bytes(&mut byte);
    match row_type {
        RowType::U8 => byte.into(),
        RowType::F32 => (number as f32).to_le_bytes().into(),
        RowType::F64 => number.to_le_bytes().into(),
    }
}

fn number_at(bytes: &[u8], row_type: RowType, at: usize) -> f64 {
    match row_type {
        RowType::U8 => bytes[at].into(),
        RowType::F32 => f32::from_le_bytes(bytes.as_chunks().0[at]).into(),
        RowType::F64 => f64::from_le_bytes(bytes.as_chunks().0[at]),
    }
}

fn flag(holds: bool) -> f64 {
    if holds { -1.0 } else { 1.0 }
}

impl Case {
    fn below(&mut self, count: usize) -> usize {
        self.draws += 1.0;
        (ops::uniform(ops::random_key(self.seed, 0.0), self.draws) * count as f64) as usize % count
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn number(&mut self) -> Id {
        self.pick(&self.numbers.clone())
    }

    fn flag(&mut self) -> Id {
        self.pick(&self.flags.clone())
    }

    fn push(&mut self, node: Node, pixel: impl Fn(&[Column], usize) -> f64) -> Id {
        self.segment.tape.push(node);
        self.columns.push(std::array::from_fn(|x| pixel(&self.columns, x)));
        self.columns.len() - 1
    }

    /// Lays random numbers at an address, and gives them as they read back.
    fn lay(&mut self, address: usize, row_type: RowType) -> Column {
        let bytes: Vec<_> =
            (0..PIXELS).flat_map(|_| bytes_of(self.pick(&NUMBERS), row_type)).collect();
        self.memory[address..][..bytes.len()].copy_from_slice(&bytes);
        std::array::from_fn(|x| number_at(&bytes, row_type, x))
    }

    /// Adds a row, and gives its number and its address.
    fn row(&mut self, stream: Stream) -> (usize, usize) {
        let row = self.segment.rows.len();
        let address = ROWS + row * size_of::<Column>();
        self.segment.rows.push(stream);
        self.memory[TABLE + 8 * row..][..8].copy_from_slice(&address.to_le_bytes());
        (row, address)
    }

    fn add_sources(&mut self, sources: RowType) {
        for at in 0..INPUTS {
            let input = self.lay(BLOCK + at * size_of::<Column>(), RowType::F64);
            self.segment.inputs.push(Reg(at as u32));
            let (row, address) = self.row(Stream::Read {
                image: ImageRef::Source,
                start: Operand::ZERO,
                shift: Operand::ZERO,
                boundary: Mode::DIRICHLET,
            });
            let (samples, constant) = (self.lay(address, sources), self.pick(&NUMBERS));
            let shared = self.lay(VALUES + at * size_of::<f64>(), RowType::F64)[0];
            let added = [
                self.push(Node::Input(at), |_, x| input[x]),
                self.push(Node::Samples(row), |_, x| samples[x]),
                self.push(Node::Shared(Operand::Const(constant)), |_, _| constant),
                self.push(Node::Shared(Operand::Value(Value(at as u32))), |_, _| shared),
            ];
            self.numbers.extend(added);
        }
    }

    fn add_comparison(&mut self) {
        use Comparison::*;
        let (comparison, a, b) =
            (self.pick(&[Less, AtMost, Equal, NotEqual]), self.number(), self.number());
        let node = Node::Binary(Binary::Compare(comparison), [a, b]);
        let id = self.push(node, |all, x| flag(comparison.apply(all[a][x], all[b][x])));
        self.flags.push(id);
    }

    fn add_operation(&mut self, sign: Id) {
        let forms: Vec<_> =
            Op::ALL.iter().filter_map(|&op| Some((op, Form::of(op.primitive()?)?))).collect();
        let (a, b, p, q) = (self.number(), self.number(), self.flag(), self.flag());
        let holds = |all: &[Column], id: Id, x: usize| all[id][x].is_sign_negative();
        match self.below(8) {
            0 | 1 => self.add_comparison(),
            2 => {
                let id = match self.below(3) {
                    0 => self.push(Node::Binary(Binary::And, [p, q]), |all, x| {
                        flag(holds(all, p, x) && holds(all, q, x))
                    }),
                    1 => self.push(Node::Binary(Binary::Or, [p, q]), |all, x| {
                        flag(holds(all, p, x) || holds(all, q, x))
                    }),
                    _ => self.push(Node::Binary(Binary::Xor, [sign, p]), |all, x| {
                        flag(!holds(all, p, x))
                    }),
                };
                self.flags.push(id);
            }
            3 | 4 => {
                let id = self.push(Node::Select([p, a, b]), |all, x| {
                    all[if holds(all, p, x) { a } else { b }][x]
                });
                self.numbers.push(id);
            }
            _ => {
                let (op, form) = self.pick(&forms);
                let node = match form {
                    Form::Unary(operation) => Node::Unary(operation, a),
                    Form::Binary(operation) => Node::Binary(operation, [a, b]),
                    Form::OnSign(operation) => Node::Binary(operation, [sign, a]),
                };
                let id = self.push(node, |all, x| op.apply([all[a][x], all[b][x], 0.0]));
                self.numbers.push(id);
            }
        }
    }

    /// The outputs start with the registers of the inputs, which later ones may still need.
    fn add_results(&mut self, results: RowType) {
        for at in 0..self.numbers.len().min(REGISTERS) {
            let id = self.number();
            self.segment.outputs.push(Reg(at as u32));
            self.push(Node::Keep(at, id), |_, _| 0.0);
            self.expected.push((BLOCK + at * size_of::<Column>(), RowType::F64, id));
        }
        for _ in 0..4 {
            let (id, (row, address)) = (self.number(), self.row(Stream::Written(Operand::ZERO)));
            self.push(Node::Write(row, id), |_, _| 0.0);
            self.expected.push((address, results, id));
        }
    }
}

/// `run` gives the flags of a segment, and the memory that it leaves.
fn check(set: InstructionSet, run: impl Fn(&Segment, Layout, Vec<u8>) -> (bool, Vec<u8>)) {
    const TYPES: [RowType; 3] = [RowType::U8, RowType::F32, RowType::F64];
    for seed in 0..54 {
        let (sources, results, length) =
            (TYPES[seed % 3], TYPES[seed / 3 % 3], [4, 30, 120][seed / 9 % 3]);
        let mut case = Case {
            seed: seed as f64,
            draws: 0.0,
            segment: Segment::default(),
            columns: Vec::new(),
            numbers: Vec::new(),
            flags: Vec::new(),
            memory: vec![0; END],
            expected: Vec::new(),
        };
        case.add_sources(sources);
        let sign = case.push(Node::Shared(Operand::Const(-0.0)), |_, _| -0.0);
        case.add_comparison();
        (0..length).for_each(|_| case.add_operation(sign));
        case.add_results(results);
        let tested = case.flag();
        case.push(Node::Any(tested), |_, _| 0.0);

        let layout = Layout {
            block: PIXELS,
            registers: REGISTERS,
            target: SpanKind { set, sources, results },
        };
        let (is_any, memory) = run(&case.segment, layout, case.memory);

        assert_eq!(
            is_any,
            case.columns[tested].iter().any(|flag| flag.is_sign_negative()),
            "seed {seed}"
        );
        for (address, row_type, id) in case.expected {
            for (x, &number) in case.columns[id].iter().enumerate() {
                let found = number_at(&memory[address..], row_type, x);
                let wanted = number_at(&bytes_of(number, row_type), row_type, 0);
                let is_same =
                    found.to_bits() == wanted.to_bits() || (found.is_nan() && wanted.is_nan());
                assert!(is_same, "seed {seed}, node {id}, pixel {x}: {found} is not {wanted}");
            }
        }
    }
}

fn emulate(
    family: Family,
    segment: &Segment,
    layout: Layout,
    mut memory: Vec<u8>,
) -> (bool, Vec<u8>) {
    let mut assembler = Assembler::new(family);
    let emitted = emit(&mut assembler, segment, layout).unwrap();
    memory[..VALUES][..assembler.bytes.len()].copy_from_slice(&assembler.bytes);
    // The emulator panics on an access beyond what the code says that it touches.
    memory.truncate(BLOCK + emitted.numbers * size_of::<f64>());
    let mut emulator = Emulator::new(memory);
    let flags = emulator.call(emitted.entry, [BLOCK, VALUES, TABLE, 0, PIXELS]);
    (flags != 0, emulator.memory)
}

#[test]
fn avx2_segments_compute_their_tapes() {
    check(InstructionSet::Avx2, |segment, layout, memory| {
        emulate(Family::Avx2, segment, layout, memory)
    });
}

#[test]
fn avx512_segments_compute_their_tapes() {
    check(InstructionSet::Avx512, |segment, layout, memory| {
        emulate(Family::Avx512, segment, layout, memory)
    });
}

/// Cranelift has 128-bit vectors on x86-64 too, so this runs there as well as on NEON.
#[test]
#[allow(unsafe_code)]
fn cranelift_segments_compute_their_tapes() {
    check(InstructionSet::Baseline, |segment, layout, mut memory| {
        let (code, emitted) = cranelift::compile(&[segment], layout).unwrap();
        let start = memory.as_mut_ptr();
        let at = |address: usize| start.wrapping_add(address);
        let rows: Vec<_> =
            (0..segment.rows.len()).map(|row| at(ROWS + row * size_of::<Column>())).collect();
        // SAFETY: the case laid its registers, values and rows at these places of the memory.
        let flags = unsafe {
            code.entry(&emitted[0])(at(BLOCK).cast(), at(VALUES).cast(), rows.as_ptr(), 0, PIXELS)
        };
        (flags != 0, memory)
    });
}
