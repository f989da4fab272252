//! Runs of cheap steps as machine code. Each is one loop over the block that keeps its intermediate
//! values in AVX2 or AVX-512 registers; the VM still does all control flow, gathers and heavy operations.
//!
//! Cranelift stops at 128 bits and takes milliseconds, and these loops need only a few instructions.

mod emit;
mod enter;
mod rotate;
mod tape;
#[cfg(test)]
mod tests;
pub mod x86;

use std::sync::Arc;

pub(super) use enter::Block;
pub use enter::executable;
use gmath_compiler::{
    ir::{ImageRef, Mode, Operand, Value},
    lower::Kernel,
};
use gmath_runtime::engine::{Boundary, InstructionSet};

use super::{LaneCode, LaneStep, Reg, Target, registers, select};

/// The most rows that one segment reads and writes.
const MOST_ROWS: usize = 64;

/// A run of steps that has become one.
#[derive(Default)]
pub(super) struct Segment {
    pub inputs: Vec<Reg>,
    pub outputs: Vec<Reg>,
    tape: Vec<tape::Node>,
    rows: Vec<Stream>,
    /// The scalar flag that the segment ends by finding.
    any: Option<Value>,
    code: Option<enter::Code>,
}

/// A row of pixels that a segment goes along.
enum Stream {
    /// The reads at a shift from each column.
    Read { image: ImageRef, start: Operand, shift: Operand, boundary: Mode<Boundary> },
    /// The results of a channel.
    Written(Operand),
}

/// `None` if the processor lacks AVX2, or the system gives no memory for code.
pub(super) fn compile(kernel: &Kernel, target: Target) -> Option<LaneCode> {
    let family = match target.set.min(InstructionSet::best()) {
        InstructionSet::Avx512 => x86::Family::Avx512,
        InstructionSet::Avx2 => x86::Family::Avx2,
        _ => return None,
    };
    let mut selection = select::select(kernel);
    registers::coalesce(&mut selection);
    rotate::rotate_loops(&mut selection);
    tape::form_segments(&mut selection);
    let mut code = LaneCode::allocated(selection, kernel);

    let layout = emit::Layout { block: code.block, registers: code.registers, target };
    let mut segments: Vec<_> = code
        .steps
        .iter_mut()
        .filter_map(|step| if let LaneStep::Native(segment) = step { Some(segment) } else { None })
        .collect();
    let mut assembler = x86::Assembler::new(family);
    let emitted: Vec<_> = segments
        .iter()
        .map(|segment| emit::emit(&mut assembler, segment, layout))
        .collect::<Option<_>>()?;
    let memory = Arc::new(enter::executable(&assembler.bytes)?);
    for (segment, emitted) in segments.iter_mut().zip(emitted) {
        code.registers = code.registers.max(emitted.numbers.div_ceil(code.block));
        segment.code = Some(enter::Code { memory: memory.clone(), emitted, layout });
    }
    Some(code)
}
