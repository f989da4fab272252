//! The lane VM. Each step runs over a block of a few hundred pixels, which stays in the first-level
//! cache; what all lanes share goes through the scalar interpreter. A lane's flag is its sign bit.

mod columns;
mod loops;
mod machine;
#[cfg(native_lanes)]
pub mod native;
mod offsets;
mod registers;
mod select;

use gmath_compiler::{
    ir::{Access, Array, Call, Expr, ImageRef, Mode, Operand, Slot, Stmt, Value},
    lower::Kernel,
};
use gmath_core::{
    ops::{Comparison, Op},
    plan::{ArraySize, MOST_LANE_COMPONENTS},
};
use gmath_runtime::{
    Result,
    engine::{
        Boundary, Env, Frame, InstructionSet, LaneTask, PixelLanes, RowType, Span, SpanKind,
        routines::Routine,
    },
};

use crate::code::{self, Step};

/// How many bytes of registers a block may have.
const CACHE_BUDGET: usize = 24 << 10;
/// And how many bytes the lanes' own arrays may, in the next cache.
const ARRAY_BUDGET: usize = 256 << 10;
/// The bounds on the pixels in a block. It is small where lanes leave a loop at different times.
const SMALLEST_BLOCK: usize = 64;
const LARGEST_BLOCK: usize = 2048;

/// A number or a flag for each pixel of a block. Until registers are allocated, a virtual one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Reg(u32);

enum LaneStep {
    Scalar(Step),
    /// The scalar flag `.0` is whether any lane of `.1` is set.
    Any(Value, Reg),
    Assign(Reg, Source),
    /// The registers are those of the results, and of x, y and z.
    ReadChannels(Vec<Reg>, Box<Access>, [Reg; 3]),
    /// A read in a few channels, whose z and c all lanes share. The registers are those of the results, and of x
    /// and y.
    ReadPlane(Vec<Reg>, Box<Access>, [Reg; 2]),
    Store(Array, Index, Reg),
    Output(Operand, Reg),
    /// Puts a register into the table of columns.
    Tabulate(columns::Line, Reg),
    /// The registers are those of the scalar arguments that vary, and of the mask.
    Call(Routine, Box<Call>, Vec<Option<Reg>>, Reg),
    #[cfg(native_lanes)]
    Native(Box<native::Segment>),
}

/// What a register is assigned.
#[derive(Clone)]
enum Source {
    Splat(Operand, Content),
    Copy(Reg),
    Column,
    /// From the table of columns.
    Tabulated(columns::Line),
    Op(Op, [Reg; 3]),
    /// `outer(inner(a, b), c)`, or with `is_swapped`, `outer(c, inner(a, b))`.
    Fused {
        inner: loops::Fusable,
        outer: loops::Fusable,
        is_swapped: bool,
        operands: [Reg; 3],
    },
    Compare(Comparison, [Reg; 2]),
    And([Reg; 2]),
    Or([Reg; 2]),
    /// The flag, and what its two values choose.
    Select([Reg; 3]),
    Load(Array, Index),
    /// The reads at a shift from each column of the row that `start` names.
    Beside {
        image: ImageRef,
        start: Operand,
        shift: Operand,
        boundary: Mode<Boundary>,
    },
    Offsets(Box<offsets::Offsets>),
    /// The registers are those of the position's coordinates, as far as it has any.
    Read(Box<Access>, Vec<Reg>),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Content {
    Number,
    Flag,
}

#[derive(Clone, Copy)]
enum Index {
    Shared(Operand),
    Own(Reg),
}

/// How the cheap operations of a block run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    /// Step by step, in pairs where possible.
    Interpreted,
    /// Each run of them as one loop of machine code, where the build and the system allow that.
    Native(SpanKind),
}

impl Arithmetic {
    /// How many there are, of which a fill may need one each.
    pub const COUNT: usize = 1 + 2 * RowType::COUNT * RowType::COUNT;

    /// A number below [`Arithmetic::COUNT`].
    pub fn index(self) -> usize {
        let Self::Native(SpanKind { set, sources, results }) = self else { return 0 };
        let family = usize::from(set == InstructionSet::Avx512);
        1 + (family * RowType::COUNT + sources as usize) * RowType::COUNT + results as usize
    }
}

pub struct LaneCode {
    steps: Vec<LaneStep>,
    /// The steps for the row come first. These are where those for the table of columns start, and where
    /// those for each block do.
    first_of_table: usize,
    first_of_block: usize,
    recipe: columns::Recipe,
    registers: usize,
    values: usize,
    vars: usize,
    /// For each array, whether every lane has its own.
    is_own: Vec<bool>,
    block: usize,
    /// How many of its segments' streams are the same throughout a span.
    #[cfg(native_lanes)]
    streams: usize,
}

impl LaneCode {
    pub fn new(kernel: &Kernel, arithmetic: Arithmetic) -> Self {
        let native = match arithmetic {
            #[cfg(native_lanes)]
            Arithmetic::Native(target) => native::compile(kernel, target),
            _ => None,
        };
        native.unwrap_or_else(|| {
            let mut selection = select::select(kernel);
            selection.fuse();
            registers::coalesce(&mut selection);
            Self::allocated(selection, kernel)
        })
    }

    fn allocated(mut selection: select::Selection, kernel: &Kernel) -> Self {
        let registers = registers::allocate(&mut selection);
        let select::Selection { mut steps, table_start, block_start, labels, recipe, .. } =
            selection;
        let mark = |step: &LaneStep| match step {
            LaneStep::Scalar(Step::Mark(label)) => Some(*label),
            _ => None,
        };
        let [first_of_table, first_of_block] = [table_start, block_start].map(|label| {
            let before = steps.iter().map(mark).take_while(|&mark| mark != Some(label));
            before.filter(Option::is_none).count()
        });
        code::resolve(&mut steps, labels, |step| {
            if let LaneStep::Scalar(step) = step { Some(step) } else { None }
        });
        let is_any = |stmt: &Stmt| matches!(stmt, Stmt::Let(_, Expr::Any(_)));
        let diverges = |stmt: &Stmt| matches!(stmt, Stmt::Loop(_, body) if body.contains(is_any));
        let size = |array: u32| match kernel.names.arrays[array as usize] {
            ArraySize::Known(size) => size.min(MOST_LANE_COMPONENTS),
            ArraySize::Bound(_) => MOST_LANE_COMPONENTS,
        };
        let components: usize = kernel.lane_arrays().into_iter().map(size).sum();
        let fitting = match kernel.pixels.contains(diverges) {
            true => SMALLEST_BLOCK,
            false => {
                (CACHE_BUDGET / registers.max(1)).min(ARRAY_BUDGET / components.max(1))
                    / size_of::<f64>()
            }
        };
        let arrays = (0..kernel.names.arrays.len() as u32).map(Array);
        Self {
            steps,
            first_of_table,
            first_of_block,
            recipe,
            registers,
            values: kernel.names.values as usize,
            vars: kernel.names.vars as usize,
            is_own: arrays.map(|array| kernel.varying.slot(Slot::Array(array))).collect(),
            block: 1 << fitting.clamp(SMALLEST_BLOCK, LARGEST_BLOCK).ilog2(),
            #[cfg(native_lanes)]
            streams: 0,
        }
    }

    /// The memory that each thread needs for its registers, its values, its table and the lanes' own arrays.
    pub fn thread_bytes(&self, frame: &Frame) -> usize {
        let own = frame.arrays.iter().zip(&self.is_own).filter(|(_, is_own)| **is_own);
        let components: usize = own.map(|(array, _)| array.len() + 1).sum();
        ((self.registers + components) * self.block + self.values) * size_of::<f64>()
            + self.recipe.bytes()
    }

    pub fn run(
        &self,
        set: InstructionSet,
        frame: &mut Frame,
        env: &mut Env<'_>,
        span: &Span<'_>,
    ) -> Result<()> {
        struct KernelCall<'r, 'a>(&'r LaneCode, &'r mut Frame, &'r mut Env<'a>, &'r Span<'r>);

        impl LaneTask for KernelCall<'_, '_> {
            type Output = Result<()>;

            fn run<L: PixelLanes>(self) -> Result<()> {
                machine::run::<L>(self.0, self.1, self.2, self.3)
            }
        }

        set.run(KernelCall(self, frame, env, span))
    }
}

impl LaneStep {
    /// Visits the registers that the step reads.
    fn inputs(&mut self, visit: &mut dyn FnMut(&mut Reg)) {
        use std::slice::from_mut;
        let inputs: &mut [Reg] = match self {
            Self::Scalar(_) => &mut [],
            Self::Any(_, a)
            | Self::Output(_, a)
            | Self::Tabulate(_, a)
            | Self::Store(_, Index::Shared(_), a) => from_mut(a),
            Self::Store(_, Index::Own(a), b) => return [a, b].into_iter().for_each(visit),
            Self::ReadChannels(_, _, all) => all,
            Self::ReadPlane(_, _, all) => all,
            Self::Call(_, _, arguments, mask) => {
                return arguments.iter_mut().flatten().chain([mask]).for_each(visit);
            }
            Self::Assign(_, source) => match source {
                Source::Splat(..)
                | Source::Column
                | Source::Tabulated(_)
                | Source::Beside { .. }
                | Source::Offsets(_)
                | Source::Load(_, Index::Shared(_)) => &mut [],
                Source::Copy(a) | Source::Load(_, Index::Own(a)) => from_mut(a),
                Source::Compare(_, all) | Source::And(all) | Source::Or(all) => all,
                Source::Op(_, all) | Source::Fused { operands: all, .. } | Source::Select(all) => {
                    all
                }
                Source::Read(_, all) => all,
            },
            #[cfg(native_lanes)]
            Self::Native(segment) => &mut segment.inputs,
        };
        inputs.iter_mut().for_each(visit);
    }

    /// The registers that the step assigns.
    fn outputs(&mut self) -> &mut [Reg] {
        match self {
            Self::Assign(to, _) => std::slice::from_mut(to),
            Self::ReadChannels(to, ..) | Self::ReadPlane(to, ..) => to,
            #[cfg(native_lanes)]
            Self::Native(segment) => &mut segment.outputs,
            _ => &mut [],
        }
    }
}
