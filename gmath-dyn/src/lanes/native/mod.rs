//! Runs of cheap steps as machine code. Each is one loop over the block that keeps its intermediate
//! values in vector registers; the VM still does all control flow, gathers and heavy operations.
//!
//! Cranelift compiles the loops for NEON. It stops at 128 bits, so AVX2 and AVX-512 have an encoder of
//! their own, which is also much quicker.

#[cfg(any(cranelift, test))]
mod cranelift;
mod emit;
mod enter;
mod operation;
mod pages;
mod rotate;
mod streams;
mod tape;
#[cfg(test)]
mod tests;
// Only stencils use some of its parts.
#[cfg_attr(not(native_stencils), allow(dead_code))]
pub mod x86;

use std::sync::Arc;

pub(super) use enter::Block;
use enter::Memory;
use gmath_compiler::{
    ir::{ImageRef, Mode, Operand, Value},
    lower::Kernel,
};
use gmath_runtime::engine::{Boundary, RowType, SpanKind};
pub use pages::Pages;

pub(super) use streams::Found;

use super::{LaneCode, LaneStep, Reg, columns::Line, offsets::Offsets, registers, select};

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
    Read {
        image: ImageRef,
        start: Operand,
        shift: Operand,
        boundary: Mode<Boundary>,
    },
    Offsets(Offsets),
    /// The results of a channel.
    Written(Operand),
    /// A line of the table of columns.
    Tabulated(Line),
}

impl Stream {
    fn row_type(&self, kind: SpanKind) -> RowType {
        match self {
            Self::Read { .. } | Self::Offsets(_) => kind.sources,
            Self::Written(_) => kind.results,
            Self::Tabulated(_) => RowType::F64,
        }
    }

    /// Whether both read the same row, perhaps at different shifts.
    fn is_along(&self, other: &Self) -> bool {
        let row = |stream: &Self| match *stream {
            Self::Read { image, start, .. } => Some((image, start)),
            _ => None,
        };
        row(self).is_some() && row(self) == row(other)
    }

    /// The values that say which row it is.
    fn values(&self) -> impl Iterator<Item = Value> {
        let operands = match *self {
            Self::Read { image, start, shift, .. } => {
                [image.index(), Some(start), Some(shift), None]
            }
            Self::Offsets(offsets) => offsets.operands(),
            Self::Written(channel) => [Some(channel), None, None, None],
            Self::Tabulated(_) => [None; 4],
        };
        operands.into_iter().filter_map(|operand| operand?.value())
    }
}

/// The VM's registers, after which the spills lie.
#[derive(Clone, Copy)]
pub struct Layout {
    pub block: usize,
    pub registers: usize,
    pub target: SpanKind,
}

/// Where a segment's code starts, and how far it reaches.
#[derive(Clone, Copy)]
pub struct Emitted {
    /// The position of the function, as its [`Memory`] counts.
    pub entry: usize,
    /// How many pixels an iteration covers.
    pub lanes: usize,
    /// How many numbers it may touch, from the first register on.
    pub numbers: usize,
    pub values: usize,
}

/// `None` if an x86-64 processor lacks AVX2, or the system gives no memory for code.
pub(super) fn compile(kernel: &Kernel, target: SpanKind) -> Option<LaneCode> {
    let family = if cfg!(cranelift) { None } else { Some(x86::Family::of(target.set)?) };
    let mut selection = select::select(kernel);
    registers::coalesce(&mut selection);
    rotate::rotate_loops(&mut selection);
    tape::form_segments(&mut selection);
    let mut code = LaneCode::allocated(selection, kernel);

    let layout = Layout { block: code.block, registers: code.registers, target };
    let segments: Vec<_> = code
        .steps
        .iter_mut()
        .filter_map(|step| if let LaneStep::Native(segment) = step { Some(segment) } else { None })
        .collect();
    let all: Vec<&Segment> = segments.iter().map(|segment| &***segment).collect();
    let (memory, emitted) = match family {
        Some(family) => encode(family, &all, layout)?,
        #[cfg(cranelift)]
        None => cranelift::compile(&all, layout)?,
        #[cfg(not(cranelift))]
        None => return None,
    };
    let (memory, for_row) = (Arc::new(memory), kernel.row.definitions(&kernel.names));
    for (segment, emitted) in segments.into_iter().zip(emitted) {
        code.registers = code.registers.max(emitted.numbers.div_ceil(code.block));
        let place = |stream: &Stream| {
            let is_fixed = stream.values().all(|value| for_row[value.index()].is_some());
            code.streams += usize::from(is_fixed);
            is_fixed.then(|| code.streams - 1)
        };
        let places = segment.rows.iter().map(place).collect();
        segment.code = Some(enter::Code { memory: memory.clone(), emitted, layout, places });
    }
    Some(code)
}

fn encode(
    family: x86::Family,
    segments: &[&Segment],
    layout: Layout,
) -> Option<(Memory, Vec<Emitted>)> {
    let mut assembler = x86::Assembler::new(family);
    let emitted = segments
        .iter()
        .map(|segment| emit::emit(&mut assembler, segment, layout))
        .collect::<Option<_>>()?;
    Some((Memory::Encoded(Pages::new(&assembler.bytes)?), emitted))
}
