//! From a program's body to what a back end runs: one evaluation, a loop over a row, or a kernel for
//! lanes.

mod rows;
mod warp;

use gmath_core::{
    builtins::internal,
    ops::{Comparison, Op},
    plan::{ArraySize, Plan, Register, Section, Sweep, Warp},
};

pub use self::rows::{Results, pair_loop, row_loop};
pub use crate::passes::{
    divergence::Varying,
    integers::{Held, IntegerOperation, Integers},
};
use crate::{
    Obstacle,
    ir::{
        Access, Argument, Array, Block, Call, Expr, Mode, Names, Operand, Position, Program,
        RowAccess, Slot, Stmt, Type, Value,
        verify::{self, Stage},
    },
    passes::{
        bytes, divergence, few_images, hoist,
        liveness::{self, Liveness, Slots},
        masks, reread,
        simplify::{Tuning, simplify},
        sweep,
    },
};

/// How many statements apart the reads of one pixel are looked for.
const FARTHEST_GROUPED: usize = 256;

/// Code without [`Stmt::Output`] or [`Expr::Column`].
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Scalar {
    pub code: Block,
    pub names: Names,
}

/// Code for a block of pixels, all of whose jumps are uniform.
#[derive(Clone, Debug)]
pub struct Kernel {
    /// What runs once for each row. Its values are visible in `pixels`.
    pub row: Block,
    /// What runs for each block of pixels.
    pub pixels: Block,
    /// What the code refers to.
    pub names: Names,
    /// What differs between lanes.
    pub varying: Varying,
    /// The read that it leaves to the driver. Its results are then the x and y of that.
    pub warp: Option<Warp>,
}

impl Kernel {
    /// The arrays that each lane has its own copy of.
    pub fn lane_arrays(&self) -> Vec<u32> {
        (0..self.names.arrays.len() as u32)
            .filter(|&array| self.varying.slot(Slot::Array(Array(array))))
            .collect()
    }

    /// The reads beside the column whose row and shift are the same for every block of a row.
    pub fn windows(&self) -> Vec<(Value, &Access)> {
        let (for_row, mut windows) = (self.row.definitions(&self.names), Vec::new());
        self.pixels.walk(&mut |stmt| {
            let Stmt::Let(value, Expr::Read(access)) = stmt else { return };
            let mut is_fixed = matches!(access.position, Position::Beside { .. });
            access.operands(&mut |operand| {
                is_fixed &= operand.value().is_none_or(|value| for_row[value.index()].is_some())
            });
            windows.extend(is_fixed.then_some((*value, &**access)));
        });
        windows
    }

    /// Adds to a plan what only lanes can tell.
    pub(crate) fn complete(&self, plan: &mut Plan) {
        plan.arrays = self.names.arrays.clone().into();
        plan.lane_arrays = self.lane_arrays().into();
        plan.warp = self.warp;
        plan.scatters_reads = plan.point_key.is_none()
            && self.pixels.contains(|stmt| match stmt {
                Stmt::Output(Operand::Const(1.0), y) => self.warp.is_some() && self.varying.operand(*y),
                Stmt::Let(_, Expr::Read(access)) | Stmt::LetChannels(_, access) => {
                    matches!(access.position, Position::At { coordinates: [_, y, ..], .. } if self.varying.operand(y))
                }
                _ => false,
            });
    }
}

/// A section's code, with its loops relieved of what does not change in them.
pub fn hoisted(mut code: Block, names: &Names) -> Block {
    if code.has_loops() && crate::passes::weight(&code, 0) <= crate::passes::LARGEST_OPTIMISED {
        hoist::hoist(&mut code, names);
        verify::after("hoist", &[&code], names, Stage::Lowering);
    }
    code
}

/// Moves all code into the body, which is right for one evaluation and cheaper to enter. Arrays of bound
/// size need the binding section to run first.
pub fn join_sections(program: &mut Program) {
    let has_bound = program.names.has_bound_sizes();
    let sections = program.sections.iter_mut().skip(has_bound.into());
    let code = sections.flat_map(|section| std::mem::take(section).into_vec()).collect();
    program.sections[Section::Body as usize] = Block(code);
}

/// Makes the body that of one evaluation, in place.
pub fn single(program: &mut Program) {
    program.sections[Section::Body as usize].walk_mut(&mut |stmt| match stmt {
        Stmt::Let(_, expr @ Expr::Column) => *expr = Expr::Get(Register::Column.into()),
        Stmt::Output(channel, value) => *stmt = Stmt::Store(Array::RESULT, *channel, *value),
        _ => {}
    });
    verify::program_after("single", program, Stage::Scalar);
}

/// As [`single`], with the last passes over all sections. They must then run once each, in order.
pub fn evaluation(program: &mut Program) {
    single(program);
    for section in &mut program.sections {
        *section = hoisted(std::mem::take(section), &program.names);
    }
    if !crate::passes::is_too_large(program) {
        bytes::narrow_arrays(program);
        verify::program_after("bytes", program, Stage::Scalar);
    }
}

/// The body on lanes. The program must be optimised, and its pixels independent.
pub(crate) fn kernel(program: &Program, sweep: Sweep) -> Result<Kernel, Obstacle> {
    let (mut names, mut pixels) =
        (program.names.clone(), program.sections[Section::Body as usize].clone());
    expand_bulk_calls(&mut pixels, &mut names);
    if sweep == Sweep::Slices {
        sweep::through_slices(&mut pixels, &mut names);
        verify::after("through slices", &[&pixels], &names, Stage::Lowering);
    }
    if pixels.has_blocks() {
        tidy(&mut pixels, &mut names, Tuning::LANES, Slots::none);
        pixels = masks::apply(&pixels, &mut names, sweep)?;
        verify::after("masks", &[&pixels], &names, Stage::Lowering);
        tidy(&mut pixels, &mut names, Tuning::NO_TRADES, Slots::none);
    }

    let mut varying = divergence::analyse(&[&pixels], &names, None)?;
    if pixels.contains(|stmt| has_varying_mode(stmt, &varying)) {
        if few_images::read_each_image(&mut pixels, &mut names, &varying) {
            verify::after("few images", &[&pixels], &names, Stage::Lowering);
            varying = divergence::analyse(&[&pixels], &names, None)?;
        }
        read_lane_by_lane(&mut pixels, &mut names, &varying)?;
        varying = divergence::analyse(&[&pixels], &names, None)?;
    }
    let definitions: Vec<_> =
        pixels.definitions(&names).into_iter().map(Option::<&Expr>::cloned).collect();
    let definition = |operand: Operand| definitions[operand.value()?.index()].as_ref();
    let is_column = |operand| definition(operand) == Some(&Expr::Column);
    let shift = |x: Operand| match *definition(x)? {
        Expr::Column => Some((Op::Add, Operand::ZERO)),
        Expr::Op(op @ (Op::Add | Op::Sub), [a, b, _]) if is_column(a) && !varying.operand(b) => {
            Some((op, b))
        }
        Expr::Op(Op::Add, [a, b, _]) if is_column(b) && !varying.operand(a) => Some((Op::Add, a)),
        _ => None,
    };
    split_rows(&mut pixels, &mut names, |operand| !varying.operand(operand), shift);
    tidy(&mut pixels, &mut names, Tuning::NO_TRADES, Slots::none);

    let row = hoist::hoist_from_row(&mut pixels, &names);
    reread::reread_in_skipped_blocks(&mut pixels, &mut names);
    let varying = divergence::analyse(&[&row, &pixels], &names, None)?;
    verify::after("hoist", &[&row, &pixels], &names, Stage::Kernel(&varying));
    group_channels(&mut pixels, &varying);
    verify::after("group channels", &[&row, &pixels], &names, Stage::Kernel(&varying));
    Ok(Kernel { row, pixels, names, varying, warp: None })
}

/// Simplifies and prunes. `live` gives the variables and arrays that are read after the code.
fn tidy(code: &mut Block, names: &mut Names, tuning: Tuning, live: fn(&Names) -> Slots) {
    simplify(code, names, tuning, &[]);
    verify::after("simplify", &[code], names, Stage::Lowering);
    let liveness = Liveness::of(code, names, &live(names), false);
    liveness::prune(code, &liveness);
    verify::after("prune", &[code], names, Stage::Lowering);
}

/// Fills, copies and computes whole arrays in loops, since a routine would be called lane by lane.
pub(crate) fn expand_bulk_calls(code: &mut Block, names: &mut Names) {
    code.rewrite(&mut |stmt, out| {
        let Stmt::Call(call) = &stmt else { return out.push(stmt) };
        let is_constant = |argument: &Argument| matches!(argument, Argument::Constants(_));
        let Some(target) = call.out.filter(|_| !call.arguments.iter().any(is_constant)) else {
            return out.push(stmt);
        };
        let (op, sources, start, count) = match (&call.arguments[..], names.arrays[target.index()])
        {
            ([source, Argument::Scalar(start), Argument::Scalar(count)], _)
                if call.routine == internal::PASTE =>
            {
                (None, std::slice::from_ref(source), *start, *count)
            }
            ([Argument::Scalar(Operand::Const(op)), sources @ ..], ArraySize::Known(size))
                if call.routine == internal::MAP =>
            {
                out.push(Stmt::Discard(target));
                (Some(&Op::ALL[*op as usize]), sources, Operand::ZERO, Operand::Const(size as f64))
            }
            _ => return out.push(stmt),
        };
        let (counter, label, mut iteration) =
            (names.typed_var(Type::Int), names.label(), Vec::new());
        let index = names.define(&mut iteration, Expr::Get(counter));
        let is_done = names.define(&mut iteration, Expr::Compare(Comparison::AtMost, count, index));
        iteration.push(Stmt::If(is_done, Block(vec![Stmt::Exit(label)]), Block::default()));
        let component = |source: &Argument| match *source {
            Argument::Scalar(value) => value,
            Argument::Array(array) => names.define(&mut iteration, Expr::Load(array, index)),
            Argument::Absent | Argument::Constants(_) => {
                gmath_core::impossible("a bulk call lacks an operand")
            }
        };
        let components: Vec<_> = sources.iter().map(component).collect();
        let value = match op {
            Some(&op) => names.define(&mut iteration, Expr::op(op, &components)),
            None => components[0],
        };
        let [at, next] = [start, Operand::ONE]
            .map(|step| names.define(&mut iteration, Expr::op(Op::Add, &[index, step])));
        iteration.extend([Stmt::Store(target, at, value), Stmt::Set(counter, next)]);
        out.extend([Stmt::Set(counter, Operand::ZERO), Stmt::Loop(label, Block(iteration))]);
    });
    verify::after("expand bulk calls", &[code], names, Stage::Lowering);
}

/// Replaces each read whose image or modes differ between lanes by a call, which each lane makes.
fn read_lane_by_lane(
    code: &mut Block,
    names: &mut Names,
    varying: &Varying,
) -> Result<(), Obstacle> {
    let mut outcome = Ok(());
    code.rewrite(&mut |stmt, out| match &stmt {
        _ if !has_varying_mode(&stmt, varying) => out.push(stmt),
        Stmt::Let(value, Expr::Read(access))
            if let Position::At { coordinates, interpolation } = access.position =>
        {
            let modes = [interpolation.number(), access.boundary.number()];
            let image = access.image.index().map_or(Argument::Absent, Argument::Scalar);
            let arguments = [image]
                .into_iter()
                .chain(coordinates.into_iter().chain(modes).map(Argument::Scalar))
                .collect();
            let (result, span) = (names.array(ArraySize::Known(1)), Default::default());
            let call = Call {
                routine: internal::READ,
                arguments,
                out: Some(result),
                mask: Operand::TRUE,
                span,
            };
            out.extend([
                Stmt::Call(Box::new(call)),
                Stmt::Let(*value, Expr::Load(result, Operand::ZERO)),
            ]);
        }
        _ => outcome = Err(Obstacle::VaryingMode),
    });
    outcome
}

fn has_varying_mode(stmt: &Stmt, varying: &Varying) -> bool {
    let access = match stmt {
        Stmt::Let(_, Expr::Read(access)) => access,
        Stmt::Output(channel, _) => return varying.operand(*channel),
        _ => return false,
    };
    let mode = match access.position {
        Position::At { interpolation, .. } => interpolation.operand(),
        Position::InChannel { channel, .. } => Some(channel),
        _ => None,
    };
    [access.image.index(), mode, access.boundary.operand()]
        .into_iter()
        .flatten()
        .any(|operand| varying.operand(operand))
}

/// Splits each nearest-pixel access whose row `is_shared` into finding the row, which can be hoisted,
/// and a step along it. `shift` tells if an x is the column plus or minus something shared.
fn split_rows(
    code: &mut Block,
    names: &mut Names,
    is_shared: impl Fn(Operand) -> bool,
    shift: impl Fn(Operand) -> Option<(Op, Operand)>,
) {
    code.rewrite(&mut |mut stmt, out| {
        if let Stmt::Let(_, Expr::Read(access)) | Stmt::Write(access, _) = &mut stmt
            && let Position::At { coordinates: [x, y, z, c], interpolation: Mode::NEAREST } =
                access.position
            && [y, z, c].into_iter().all(&is_shared)
        {
            let row = RowAccess {
                image: access.image,
                coordinates: [y, z, c],
                boundary: access.boundary,
            };
            let start = names.define(out, Expr::RowStart(Box::new(row)));
            access.position = match shift(x) {
                Some((Op::Sub, shift)) => Position::Beside {
                    start,
                    shift: names.define(out, Expr::op(Op::Neg, &[shift])),
                },
                Some((_, shift)) => Position::Beside { start, shift },
                None => Position::InRow { start, x },
            };
        }
        out.push(stmt);
    });
    verify::after("split rows", &[code], names, Stage::Lowering);
}

/// Joins reads of channels 0, 1... at one place, so that they share their coordinates.
fn group_channels(code: &mut Block, varying: &Varying) {
    let in_channel = |access: &Access, channel: usize| match access.position {
        Position::At { coordinates: [x, y, z, _], interpolation } => {
            let coordinates = [x, y, z, Operand::Const(channel as f64)];
            Some(Access { position: Position::At { coordinates, interpolation }, ..*access })
        }
        _ => None,
    };
    code.rewrite(&mut |stmt, out| {
        let Stmt::Let(value, Expr::Read(access)) = &stmt else { return out.push(stmt) };
        let follows = |first: &Access, channel| {
            in_channel(first, 0).as_ref() == Some(first)
                && in_channel(first, channel).as_ref() == Some(access)
        };
        // Nothing but a result changes pixels here, so a read may move up to an earlier one.
        let earlier = out.iter_mut().rev().take(FARTHEST_GROUPED);
        for earlier in
            earlier.take_while(|stmt| matches!(stmt, Stmt::Let(..) | Stmt::LetChannels(..)))
        {
            match earlier {
                Stmt::LetChannels(values, first) if follows(first, values.len()) => {
                    return values.push(*value);
                }
                Stmt::Let(before, Expr::Read(first))
                    if varying.operand(Operand::Value(*before)) && follows(first, 1) =>
                {
                    *earlier = Stmt::LetChannels(vec![*before, *value], first.clone());
                    return;
                }
                _ => {}
            }
        }
        out.push(stmt);
    });
}
