//! From a tape to a loop of 128-bit vectors, through Cranelift.
//!
//! An iteration covers two vectors, so that each hides the latency of the other. An input is loaded
//! before the output that shares its register is stored.

use cranelift_codegen::{
    ir::{
        self, AbiParam, InstBuilder, MemFlagsData, Signature,
        condcodes::{FloatCC, IntCC},
        types::*,
    },
    isa::CallConv,
    settings::OptLevel,
};
use cranelift_frontend::FunctionBuilder;
use cranelift_module::Module;
use gmath_compiler::ir::Operand;
use gmath_core::{impossible, lanes::UNDER_HALF};
use gmath_runtime::engine::RowType;

use super::{
    Emitted, Layout, Memory, Segment,
    operation::{Binary, Unary},
    tape::{Id, Node},
};
use crate::{
    jit::cranelift::{condition, module},
    lanes::Reg,
};

/// How many pixels an iteration covers.
const LANES: usize = 4;
const BITS: MemFlagsData = MemFlagsData::new().with_endianness(ir::Endianness::Little);
/// A larger kernel stays with the VM, as no time limit can interrupt Cranelift.
const MOST_NODES: usize = 1 << 14;
const UNALIGNED: MemFlagsData = MemFlagsData::new().with_notrap();

/// A node at the lower and the upper two pixels of an iteration.
type Vectors = [ir::Value; 2];

/// `None` if the kernel is too large, or the system gives no memory for code.
pub fn compile(segments: &[&Segment], layout: Layout) -> Option<(Memory, Vec<Emitted>)> {
    let numbers = layout.block * layout.registers;
    i32::try_from(numbers * size_of::<f64>()).ok()?;
    if segments.iter().map(|segment| segment.tape.len()).sum::<usize>() > MOST_NODES {
        return None;
    }
    // The tape has been optimised already.
    let (owner, emitted) = module::build(OptLevel::None, |module| {
        let signature = Signature {
            params: vec![AbiParam::new(I64); 5],
            returns: vec![AbiParam::new(I32)],
            call_conv: match cfg!(target_arch = "x86_64") {
                true => CallConv::SystemV,
                false => module.isa().default_call_conv(),
            },
        };
        let define = |segment: &&Segment| {
            module::define(module, signature.clone(), |builder, _, parameters| {
                function(builder, segment, layout, parameters);
            })
        };
        let functions: Vec<_> = segments.iter().map(define).collect::<Option<_>>()?;
        module.finalize_definitions().ok()?;
        let emitted = functions.into_iter().zip(segments).map(|(function, segment)| Emitted {
            entry: module.get_finalized_function(function).expose_provenance(),
            lanes: LANES,
            numbers,
            values: values_read(segment),
        });
        Some(emitted.collect())
    })?;
    Some((Memory::Compiled { _owner: Box::new(owner) }, emitted))
}

fn values_read(segment: &Segment) -> usize {
    let count = |node: &Node| match node {
        Node::Shared(Operand::Value(value)) => value.index() + 1,
        _ => 0,
    };
    segment.tape.iter().map(count).max().unwrap_or(0)
}

fn function(
    builder: &mut FunctionBuilder<'_>,
    segment: &Segment,
    layout: Layout,
    parameters: &[ir::Value],
) {
    let &[registers, values, table, first, count] = parameters else {
        impossible("a segment takes five parameters")
    };
    let rows = (0..segment.rows.len())
        .map(|row| builder.ins().load(I64, UNALIGNED, table, (row * size_of::<usize>()) as i32))
        .collect();
    let mut splat = |operand| {
        let number = match operand {
            Operand::Const(number) => builder.ins().f64const(number),
            Operand::Value(value) => {
                builder.ins().load(F64, UNALIGNED, values, offset(value.index()))
            }
            Operand::Bool(_) => impossible("a truth value is used as a number"),
        };
        builder.ins().splat(F64X2, number)
    };
    let shared = |node: &Node| {
        if let Node::Shared(operand) = *node { Some([splat(operand); 2]) } else { None }
    };
    let nodes = segment.tape.iter().map(shared).collect();
    let [zero, under_half] = [0.0, UNDER_HALF].map(|number| splat(Operand::Const(number)));

    let (body, done) = (builder.create_block(), builder.create_block());
    let (x, found) =
        (builder.append_block_param(body, I64), builder.append_block_param(body, F64X2));
    builder.ins().jump(body, &[first.into(), zero.into()]);
    builder.switch_to_block(body);
    let block = element(builder, registers, x, RowType::F64);
    let is_mask = vec![false; segment.tape.len()];
    let mut iteration =
        Iteration { builder, segment, layout, x, block, rows, under_half, nodes, is_mask, found };
    (0..segment.tape.len()).for_each(|at| iteration.node(at));
    let found = iteration.found;
    let step = builder.ins().iconst(I64, LANES as i64);
    let next = builder.ins().iadd(x, step);
    let goes_on = builder.ins().icmp(IntCC::UnsignedLessThan, next, count);
    builder.ins().brif(goes_on, body, &[next.into(), found.into()], done, &[]);

    builder.switch_to_block(done);
    let found = builder.ins().bitcast(I64X2, BITS, found);
    let signs = builder.ins().vhigh_bits(I32, found);
    builder.ins().return_(&[signs]);
}

fn offset(numbers: usize) -> i32 {
    (numbers * size_of::<f64>()) as i32
}

/// The address of value `x` of a row.
fn element(
    builder: &mut FunctionBuilder<'_>,
    row: ir::Value,
    x: ir::Value,
    row_type: RowType,
) -> ir::Value {
    let shift = builder.ins().iconst(I64, i64::from(row_type.pixel_type().size().ilog2()));
    let bytes = builder.ins().ishl(x, shift);
    builder.ins().iadd(row, bytes)
}

/// The body of the loop, in the making.
struct Iteration<'i, 'f> {
    builder: &'i mut FunctionBuilder<'f>,
    segment: &'i Segment,
    layout: Layout,
    /// The first pixel, and where it lies in the VM's first register.
    x: ir::Value,
    block: ir::Value,
    rows: Vec<ir::Value>,
    under_half: ir::Value,
    nodes: Vec<Option<Vectors>>,
    /// Whether a node is a flag all of whose bits are like its sign.
    is_mask: Vec<bool>,
    /// The flags that [`Node::Any`] has met so far.
    found: ir::Value,
}

impl Iteration<'_, '_> {
    fn cast(&mut self, to: Type, vector: ir::Value) -> ir::Value {
        self.builder.ins().bitcast(to, BITS, vector)
    }

    fn offsets(&self, reg: Reg) -> [i32; 2] {
        [0, 2].map(|pixel| offset(reg.0 as usize * self.layout.block + pixel))
    }

    /// An input is loaded when it is first needed.
    fn get(&mut self, id: Id) -> Vectors {
        let vectors = self.nodes[id].unwrap_or_else(|| {
            let Node::Input(input) = self.segment.tape[id] else {
                impossible("a node is used before it is made")
            };
            self.offsets(self.segment.inputs[input])
                .map(|at| self.builder.ins().load(F64X2, UNALIGNED, self.block, at))
        });
        *self.nodes[id].insert(vectors)
    }

    fn mask(&mut self, id: Id) -> Vectors {
        let flags = self.get(id);
        if self.is_mask[id] {
            return flags;
        }
        flags.map(|flags| {
            let (bits, shift) = (self.cast(I64X2, flags), self.builder.ins().iconst(I64, 63));
            let mask = self.builder.ins().sshr(bits, shift);
            self.cast(F64X2, mask)
        })
    }

    fn node(&mut self, at: Id) {
        let Segment { tape, inputs, outputs, .. } = self.segment;
        self.nodes[at] = Some(match tape[at] {
            Node::Input(_) | Node::Shared(_) => return,
            Node::Samples(row) => self.read(row),
            Node::Unary(operation, a) => self.get(a).map(|a| self.unary(operation, a)),
            // Only a negation flips a flag's sign, and flipping all bits leaves a mask.
            Node::Binary(Binary::Xor, [_, flags]) if self.is_mask[flags] => {
                self.is_mask[at] = true;
                self.get(flags).map(|mask| self.builder.ins().bnot(mask))
            }
            Node::Binary(operation, [a, b]) => {
                self.is_mask[at] = match operation {
                    Binary::Compare(_) => true,
                    Binary::And | Binary::Or => self.is_mask[a] && self.is_mask[b],
                    _ => false,
                };
                let (a, b) = (self.get(a), self.get(b));
                [0, 1].map(|half| self.binary(operation, a[half], b[half]))
            }
            Node::Select([flags, yes, no]) => {
                let (mask, yes, no) = (self.mask(flags), self.get(yes), self.get(no));
                [0, 1].map(|half| self.builder.ins().bitselect(mask[half], yes[half], no[half]))
            }
            Node::Keep(output, from) => {
                let is_overwritten = |&id: &Id| matches!(tape[id], Node::Input(input) if inputs[input] == outputs[output]);
                (0..tape.len()).filter(is_overwritten).for_each(|id| _ = self.get(id));
                for (vector, at) in self.get(from).into_iter().zip(self.offsets(outputs[output])) {
                    self.builder.ins().store(UNALIGNED, vector, self.block, at);
                }
                return;
            }
            Node::Write(row, from) => return self.write(row, from),
            Node::Any(flags) => {
                let [lower, upper] = self.get(flags);
                let either = self.builder.ins().bor(lower, upper);
                self.found = self.builder.ins().bor(self.found, either);
                return;
            }
        });
    }

    fn unary(&mut self, operation: Unary, a: ir::Value) -> ir::Value {
        let ins = self.builder.ins();
        match operation {
            Unary::Sqrt => ins.sqrt(a),
            Unary::Floor => ins.floor(a),
            Unary::Ceil => ins.ceil(a),
            Unary::Trunc => ins.trunc(a),
        }
    }

    fn binary(&mut self, operation: Binary, a: ir::Value, b: ir::Value) -> ir::Value {
        let ins = self.builder.ins();
        match operation {
            Binary::Add => ins.fadd(a, b),
            Binary::Sub => ins.fsub(a, b),
            Binary::Mul => ins.fmul(a, b),
            Binary::Div => ins.fdiv(a, b),
            Binary::And => ins.band(a, b),
            Binary::Or => ins.bor(a, b),
            Binary::Xor => ins.bxor(a, b),
            Binary::AndNot => {
                let others = ins.bnot(a);
                self.builder.ins().band(b, others)
            }
            // Cranelift's own minimum and maximum treat NaN and -0 otherwise.
            Binary::Min | Binary::Max => {
                let (low, high) = if matches!(operation, Binary::Min) { (a, b) } else { (b, a) };
                let wins = ins.fcmp(FloatCC::LessThan, low, high);
                let wins = self.cast(F64X2, wins);
                self.builder.ins().bitselect(wins, a, b)
            }
            Binary::Compare(comparison) => {
                let mask = ins.fcmp(condition(comparison), a, b);
                self.cast(F64X2, mask)
            }
        }
    }

    fn read(&mut self, row: usize) -> Vectors {
        let row_type = self.segment.rows[row].row_type(self.layout.target);
        let address = element(self.builder, self.rows[row], self.x, row_type);
        match row_type {
            RowType::U8 => {
                let word = self.builder.ins().load(F32, UNALIGNED, address, 0);
                let vector = self.builder.ins().scalar_to_vector(F32X4, word);
                let bytes = self.cast(I8X16, vector);
                let shorts = self.builder.ins().uwiden_low(bytes);
                let words = self.builder.ins().uwiden_low(shorts);
                [self.builder.ins().uwiden_low(words), self.builder.ins().uwiden_high(words)]
                    .map(|wholes| self.builder.ins().fcvt_from_uint(F64X2, wholes))
            }
            RowType::F32 => [0, 8].map(|at| {
                let pair = self.builder.ins().load(F64, UNALIGNED, address, at);
                let vector = self.builder.ins().scalar_to_vector(F64X2, pair);
                let singles = self.cast(F32X4, vector);
                self.builder.ins().fvpromote_low(singles)
            }),
            RowType::F64 => {
                [0, 16].map(|at| self.builder.ins().load(F64X2, UNALIGNED, address, at))
            }
        }
    }

    fn write(&mut self, row: usize, from: Id) {
        let (row_type, vectors) = (self.layout.target.results, self.get(from));
        let address = element(self.builder, self.rows[row], self.x, row_type);
        let stored: &[ir::Value] = match row_type {
            RowType::U8 => &[self.bytes(vectors)],
            RowType::F32 => &vectors.map(|vector| {
                let singles = self.builder.ins().fvdemote(vector);
                let pairs = self.cast(F64X2, singles);
                self.builder.ins().extractlane(pairs, 0)
            }),
            RowType::F64 => &vectors,
        };
        for (half, &value) in stored.iter().enumerate() {
            let at = half * LANES / 2 * row_type.pixel_type().size();
            self.builder.ins().store(UNALIGNED, value, address, at as i32);
        }
    }

    /// The four nearest bytes, in one word. Each step saturates, and the conversion makes 0 of NaN.
    fn bytes(&mut self, vectors: Vectors) -> ir::Value {
        let zero = self.builder.func.dfg.constants.insert([0; 16].as_slice().into());
        let [lower, upper] = vectors.map(|vector| {
            let raised = self.builder.ins().fadd(vector, self.under_half);
            let wholes = self.builder.ins().fcvt_to_sint_sat(I64X2, raised);
            // On x86-64, Cranelift has the conversion only together with this narrowing.
            let zero = self.builder.ins().vconst(I64X2, zero);
            let words = self.builder.ins().snarrow(wholes, zero);
            self.cast(I8X16, words)
        });
        let low_halves: Vec<u8> = (0..8).chain(16..24).collect();
        let low_halves = self.builder.func.dfg.immediates.push(low_halves.into());
        let words = self.builder.ins().shuffle(lower, upper, low_halves);
        let words = self.cast(I32X4, words);
        let shorts = self.builder.ins().snarrow(words, words);
        let bytes = self.builder.ins().unarrow(shorts, shorts);
        let words = self.cast(F32X4, bytes);
        self.builder.ins().extractlane(words, 0)
    }
}
