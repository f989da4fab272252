//! The lane VM. Each step runs over a block of a few hundred pixels, which stays in the first-level
//! cache; what all lanes share goes through the scalar interpreter.

mod loops;
mod machine;
mod registers;
mod select;

use gmath_compiler::{
    ir::{Access, Array, Call, Operand},
    lower::Kernel,
};
use gmath_core::ops::{Comparison, Op};
use gmath_runtime::{
    Result,
    engine::{Env, Frame, InstructionSet, Job, Lanes, Stretch, routines::Routine},
};

use crate::code::Step;

/// How many bytes of registers a block may have.
const CACHE_BUDGET: usize = 24 << 10;
/// The bounds on the pixels in a block. It is small where lanes leave a loop at different times.
const SMALLEST_BLOCK: usize = 64;
const LARGEST_BLOCK: usize = 512;

/// A register of numbers or of flags. Until registers are allocated, a virtual one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Reg(u32);

enum LaneStep {
    Scalar(Step),
    /// The scalar flag `.0` is whether any lane of `.1` is set.
    Any(gmath_compiler::ir::Value, Reg),
    /// Gives a register of numbers.
    Numbers(Reg, Numbers),
    /// Gives a register of flags.
    Flags(Reg, Flags),
    ReadChannels(Vec<Reg>, Box<Access>, [Reg; 3]),
    Store(Array, Index, Reg),
    Output(Operand, Reg),
    /// The registers are those of the scalar arguments that vary, and of the mask.
    Call(Routine, Box<Call>, Vec<Option<Reg>>, Reg),
}

enum Numbers {
    Splat(Operand),
    Copy(Reg),
    Column,
    Op(Op, [Reg; 3]),
    /// `outer(inner(a, b), c)`, or with `is_swapped`, `outer(c, inner(a, b))`.
    Fused {
        inner: Op,
        outer: Op,
        is_swapped: bool,
        operands: [Reg; 3],
    },
    Select(Reg, [Reg; 2]),
    Load(Array, Index),
    /// The registers are those of the position's coordinates, as far as it has any.
    Read(Box<Access>, Vec<Reg>),
}

enum Flags {
    Splat(Operand),
    Copy(Reg),
    Compare(Comparison, [Reg; 2]),
    And(Reg, Reg),
    Or(Reg, Reg),
    Not(Reg),
}

#[derive(Clone, Copy)]
enum Index {
    Shared(Operand),
    Own(Reg),
}

pub struct LaneCode {
    steps: Vec<LaneStep>,
    /// Where the steps for each block start, after those for the row.
    first_of_block: usize,
    number_registers: usize,
    flag_registers: usize,
    values: usize,
    vars: usize,
    /// For each array, whether every lane has its own.
    is_own: Vec<bool>,
    block: usize,
}

impl LaneCode {
    pub fn new(kernel: Kernel) -> Self {
        let mut code = select::select(kernel);
        let fitting = CACHE_BUDGET / size_of::<f64>() / code.number_registers.max(1);
        code.block =
            code.block.min(1 << fitting.max(1).ilog2()).clamp(SMALLEST_BLOCK, LARGEST_BLOCK);
        code
    }

    pub fn run(
        &self,
        set: InstructionSet,
        frame: &mut Frame,
        env: &mut Env<'_>,
        stretch: &Stretch<'_>,
    ) -> Result<()> {
        struct Row<'r, 'a>(&'r LaneCode, &'r mut Frame, &'r mut Env<'a>, &'r Stretch<'r>);

        impl Job for Row<'_, '_> {
            type Output = Result<()>;

            fn run<L: Lanes>(self) -> Result<()> {
                machine::run::<L>(self.0, self.1, self.2, self.3)
            }
        }

        set.run(Row(self, frame, env, stretch))
    }
}

impl LaneStep {
    /// Visits the registers that the step reads.
    fn inputs(&mut self, visit: &mut impl FnMut(&mut Reg)) {
        match self {
            Self::Scalar(_) | Self::Flags(_, Flags::Splat(_)) => {}
            Self::Numbers(
                _,
                Numbers::Splat(_) | Numbers::Column | Numbers::Load(_, Index::Shared(_)),
            ) => {}
            Self::Any(_, a) | Self::Output(_, a) | Self::Store(_, Index::Shared(_), a) => visit(a),
            Self::Numbers(_, Numbers::Copy(a) | Numbers::Load(_, Index::Own(a)))
            | Self::Flags(_, Flags::Copy(a) | Flags::Not(a)) => visit(a),
            Self::Store(_, Index::Own(a), b)
            | Self::Flags(_, Flags::Compare(_, [a, b]) | Flags::And(a, b) | Flags::Or(a, b)) => {
                [a, b].into_iter().for_each(visit);
            }
            Self::Numbers(_, Numbers::Select(a, [b, c])) => [a, b, c].into_iter().for_each(visit),
            Self::Numbers(_, Numbers::Op(_, all) | Numbers::Fused { operands: all, .. })
            | Self::ReadChannels(_, _, all) => {
                all.iter_mut().for_each(visit);
            }
            Self::Numbers(_, Numbers::Read(_, all)) => all.iter_mut().for_each(visit),
            Self::Call(_, _, arguments, mask) => {
                arguments.iter_mut().flatten().chain([mask]).for_each(visit)
            }
        }
    }

    /// The registers that the step assigns.
    fn outputs(&mut self) -> &mut [Reg] {
        match self {
            Self::Numbers(to, _) | Self::Flags(to, _) => std::slice::from_mut(to),
            Self::ReadChannels(to, ..) => to,
            _ => &mut [],
        }
    }
}
