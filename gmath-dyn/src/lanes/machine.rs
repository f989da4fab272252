//! Runs the VM's steps on a span of a row.
//!
//! A block is rounded up to whole vectors. The lanes past the end of the span are computed too, but
//! their results are not stored.

use std::{cell::Cell, ops::Range};

use gmath_compiler::ir::{Access, Argument, Array, Call, Position};
use gmath_core::{Error, impossible, lanes::BitsOp, ops::Comparison};
use gmath_runtime::{
    Result,
    engine::{
        self, Env, Frame, LaneArg, Lanes, MAX_LANES, POLL_INTERVAL, PixelLanes, Span,
        routines::Routine,
        sample::{
            self, blocks,
            plane::{MOST_CHANNELS, Plane},
        },
    },
};

use super::{
    Content, Index, LaneCode, LaneStep, Reg, Source,
    columns::{MOST_COLUMNS, Table},
    loops::{Over, each},
};
use crate::{
    code::{Step, When},
    scalar::{self, member, number, which},
};

/// What a thread keeps from row to row. A register is a run of vectors, and so is a lane's own array
/// for each vector of the block.
struct Storage<L: Lanes> {
    numbers: Vec<L>,
    arrays: Vec<Vec<L>>,
    channels: Vec<L>,
    table: Table<L>,
    /// For the rows of a block that machine code cannot use where they lie.
    #[cfg(native_lanes)]
    spare: Vec<f64>,
    #[cfg(native_lanes)]
    found: Vec<Option<super::native::Found>>,
}

impl<L: Lanes> Default for Storage<L> {
    fn default() -> Self {
        Self {
            numbers: Vec::new(),
            arrays: Vec::new(),
            channels: Vec::new(),
            table: Table::default(),
            #[cfg(native_lanes)]
            spare: Vec::new(),
            #[cfg(native_lanes)]
            found: Vec::new(),
        }
    }
}

/// How far apart the lanes' own arrays of this size lie. At an even distance they would compete for
/// the same lines of the cache.
fn pitch(size: usize) -> usize {
    size | 1
}

pub fn run<L: PixelLanes>(
    code: &LaneCode,
    frame: &mut Frame,
    env: &mut Env<'_>,
    span: &Span<'_>,
) -> Result<()> {
    let (mut storage, stride) = (frame.scratch.take::<Storage<L>>(), code.block / L::COUNT);
    frame.values.grow(code.values);
    frame.vars.grow(code.vars);
    // The padding keeps other threads' data out of the registers' cache lines.
    let padding = MAX_LANES / L::COUNT;
    storage.numbers.resize(stride * code.registers + 2 * padding, L::splat(0.0));
    storage.arrays.resize_with(code.is_own.len(), Vec::new);
    for ((own, shared), _) in storage
        .arrays
        .iter_mut()
        .zip(&frame.arrays)
        .zip(&code.is_own)
        .filter(|(_, is_own)| **is_own)
    {
        own.resize(stride * pitch(shared.len()), L::splat(f64::NAN));
    }
    #[cfg(native_lanes)]
    {
        storage.found.clear();
        storage.found.resize(code.streams, None);
    }
    let registers = Registers {
        numbers: Cell::from_mut(&mut storage.numbers[padding..]).as_slice_of_cells(),
        stride,
        count: stride.min((span.end - span.start).div_ceil(L::COUNT)),
    };
    let mut machine = Machine {
        code,
        registers,
        arrays: &mut storage.arrays,
        channels: &mut storage.channels,
        table: &mut storage.table,
        #[cfg(native_lanes)]
        spare: &mut storage.spare,
        #[cfg(native_lanes)]
        found: &mut storage.found,
        frame,
        env,
        span,
        x: span.start,
        fuel: POLL_INTERVAL,
    };
    machine.steps(0, code.first_of_table)?;
    for first in (span.start..span.end).step_by(MOST_COLUMNS) {
        let (columns, recipe) = (first..span.end.min(first + MOST_COLUMNS), &code.recipe);
        if !recipe.is_empty() && !machine.table.holds(recipe, &columns, &machine.frame.values) {
            machine.table.restart(recipe, columns.clone(), &machine.frame.values);
            machine.blocks(columns.clone(), code.first_of_table..code.first_of_block)?;
            machine.table.finish(recipe);
        }
        machine.blocks(columns, code.first_of_block..code.steps.len())?;
    }
    frame.scratch.keep(storage);
    Ok(())
}

#[derive(Clone, Copy)]
struct Registers<'r, L: Lanes> {
    numbers: &'r [Cell<L>],
    stride: usize,
    /// How many vectors the present block has.
    count: usize,
}

impl<'r, L: Lanes> Registers<'r, L> {
    #[inline(always)]
    fn numbers(&self, reg: Reg) -> &'r [Cell<L>] {
        &self.numbers[reg.0 as usize * self.stride..][..self.count]
    }
}

struct Machine<'r, 'a, L: Lanes> {
    code: &'r LaneCode,
    registers: Registers<'r, L>,
    arrays: &'r mut [Vec<L>],
    channels: &'r mut Vec<L>,
    table: &'r mut Table<L>,
    #[cfg(native_lanes)]
    spare: &'r mut Vec<f64>,
    #[cfg(native_lanes)]
    found: &'r mut [Option<super::native::Found>],
    frame: &'r mut Frame,
    env: &'r mut Env<'a>,
    span: &'r Span<'r>,
    /// The block's first column.
    x: usize,
    fuel: i64,
}

/// Sets each vector of a register from its position.
macro_rules! fill {
    ($to:expr, |$at:pat_param| $body:expr) => {
        each::<L, L, _, 0>(
            $to,
            [],
            #[inline(always)]
            move |$at, []| $body,
        )
    };
}

/// Sets each vector of a register from those of others.
macro_rules! map {
    ($to:expr, $from:expr, |$operands:pat_param| $body:expr) => {
        each::<L, _, _, _>(
            $to,
            $from,
            #[inline(always)]
            move |_, $operands| $body,
        )
    };
}

#[inline(always)]
fn compare<L: Lanes>(to: &[Cell<L>], comparison: Comparison, from: [&[Cell<L>]; 2]) {
    macro_rules! by_variant {
        ($($variant:ident)*) => {
            match comparison {$(
                Comparison::$variant => map!(to, from, |[a, b]| {
                    L::select(Comparison::$variant.apply::<L>(a, b), L::splat(-0.0), L::splat(0.0))
                }),
            )*}
        };
    }
    by_variant!(Less AtMost Equal NotEqual)
}

/// The lanes in which any of these flags is set.
#[inline(always)]
fn signs<L: Lanes>(flags: &[Cell<L>]) -> u32 {
    L::outlined(
        #[inline(always)]
        move || {
            flags.iter().fold(
                0,
                #[inline(always)]
                |bits, flags| bits | L::bits(flags.get().has_sign()),
            )
        },
    )
}

impl<L: PixelLanes> Machine<'_, '_, L> {
    /// Runs some steps on each block of some columns.
    #[inline(always)]
    fn blocks(&mut self, columns: Range<usize>, steps: Range<usize>) -> Result<()> {
        self.x = columns.start;
        while self.x < columns.end {
            let pixels = self.code.block.min(columns.end - self.x);
            self.registers.count = pixels.div_ceil(L::COUNT);
            self.steps(steps.start, steps.end)?;
            self.x += pixels;
        }
        Ok(())
    }

    fn steps(&mut self, mut at: usize, end: usize) -> Result<()> {
        let (registers, steps) = (self.registers, &self.code.steps[..end]);
        while let Some(step) = steps.get(at) {
            at += 1;
            match step {
                LaneStep::Assign(to, source) => self.assign(registers.numbers(*to), source),
                #[cfg(native_lanes)]
                LaneStep::Native(segment) => {
                    let block = super::native::Block {
                        registers: registers.numbers,
                        first: self.x,
                        pixels: registers.count * L::COUNT,
                        span: self.span,
                        spare: self.spare,
                        found: self.found,
                        table: self.table,
                    };
                    segment.run(block, &mut self.frame.values, self.env);
                }
                LaneStep::Scalar(Step::Jump(jump)) => {
                    if let When::Repeating(length, _) = jump.when {
                        engine::count_iteration(
                            &mut self.fuel,
                            length * registers.count as i64,
                            self.env,
                        )?;
                    }
                    if scalar::is_taken(jump.when, &self.frame.values) {
                        at = jump.target as usize;
                    }
                }
                LaneStep::Scalar(step) => scalar::perform(step, self.frame, self.env)?,
                LaneStep::Any(value, flags) => {
                    let bits = signs(registers.numbers(*flags));
                    self.frame.values[value.index()] = u8::from(bits != 0).into();
                }
                LaneStep::Output(channel, from) => {
                    let (sink, from, x) = (
                        self.span.sink(number(&self.frame.values, *channel)),
                        registers.numbers(*from),
                        self.x,
                    );
                    L::outlined(
                        #[inline(always)]
                        move || {
                            for (at, results) in from.iter().enumerate() {
                                sink.store(x + at * L::COUNT, results.get());
                            }
                        },
                    );
                }
                LaneStep::Tabulate(line, from) => {
                    let to = self.table.run(*line, self.x, registers.count);
                    map!(to, [registers.numbers(*from)], |[value]| value)
                }
                LaneStep::Store(array, index, from) => {
                    self.store(*array, *index, registers.numbers(*from))
                }
                LaneStep::ReadChannels(to, access, at) => self.read_channels(to, access, *at),
                LaneStep::ReadPlane(to, access, at) => self.read_plane(to, access, *at),
                LaneStep::Call(routine, call, own, mask) => {
                    self.call(*routine, call, own, *mask)?
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn assign(&mut self, to: &[Cell<L>], source: &Source) {
        let of = |reg| self.registers.numbers(reg);
        match *source {
            Source::Op(op, [a, b, c]) => op.visit(Over { to, from: [of(a), of(b), of(c)] }),
            Source::Fused { inner, outer, is_swapped, operands: [a, b, c] } => {
                Over { to, from: [of(a), of(b), of(c)] }.fused(inner, outer, is_swapped)
            }
            Source::Copy(from) => map!(to, [of(from)], |[value]| value),
            Source::Splat(operand, content) => {
                let value = number(&self.frame.values, operand);
                let value = if content == Content::Flag { 0.0 - value } else { value };
                fill!(to, |_| L::splat(value));
            }
            Source::Column => {
                let (x, end) = (self.x, self.span.end);
                fill!(to, |at| engine::columns::<L>(x + at * L::COUNT, end));
            }
            Source::Tabulated(line) => {
                map!(to, [self.table.run(line, self.x, to.len())], |[value]| value)
            }
            Source::Compare(comparison, operands) => compare(to, comparison, operands.map(of)),
            Source::And(flags) => map!(to, flags.map(of), |[a, b]| a.combine_bits(b, BitsOp::And)),
            Source::Or(flags) => map!(to, flags.map(of), |[a, b]| a.combine_bits(b, BitsOp::Or)),
            Source::Select(operands) => {
                map!(to, operands.map(of), |[flag, yes, no]| L::select(flag.has_sign(), yes, no))
            }
            Source::Load(array, index) => self.load(to, array, index),
            Source::Beside { image, start, shift, boundary } => {
                let (values, x) = (&self.frame.values, self.x);
                let row = sample::row(self.env.source(which(values, image)), number(values, start));
                let boundary = member(values, boundary);
                let window = self.span.window(&row, number(values, shift), boundary);
                fill!(to, |at| window.load(x + at * L::COUNT));
            }
            Source::Offsets(ref offsets) => {
                let (values, env, x) = (&self.frame.values[..], &*self.env, self.x);
                let end = self.span.end;
                let Some((row, shift)) = offsets.along_row(values, env) else {
                    return fill!(to, |at| offsets.read(values, env, [x + at * L::COUNT, end]));
                };
                let window = self.span.window(&row, shift, offsets.boundary(values));
                fill!(to, |at| window.load(x + at * L::COUNT));
            }
            Source::Read(ref access, ref at) => self.read(to, access, at),
        }
    }

    fn load(&self, to: &[Cell<L>], array: Array, index: Index) {
        let (shared, own) =
            (&self.frame.arrays[array.index()][..], &self.arrays[array.index()][..]);
        let size = shared.len();
        match index {
            Index::Shared(index) => {
                let index = number(&self.frame.values, index);
                fill!(to, |at| engine::load_own(&own[at * pitch(size)..][..size], index));
            }
            Index::Own(index) if self.code.is_own[array.index()] => {
                let index = self.registers.numbers(index);
                fill!(to, |at| L::gather_lanes(&own[at * pitch(size)..][..size], index[at].get()));
            }
            Index::Own(index) => {
                map!(to, [self.registers.numbers(index)], |[index]| L::gather(shared, index))
            }
        }
    }

    fn store(&mut self, array: Array, index: Index, from: &[Cell<L>]) {
        let (size, registers) = (self.frame.arrays[array.index()].len(), self.registers);
        let (own, values) = (&mut self.arrays[array.index()], &self.frame.values);
        L::outlined(
            #[inline(always)]
            move || {
                for (at, (own, from)) in own.chunks_mut(pitch(size)).zip(from).enumerate() {
                    let own = &mut own[..size];
                    match index {
                        Index::Shared(index) => {
                            engine::store_own(own, number(values, index), from.get())
                        }
                        Index::Own(index) => L::scatter_lanes(
                            own,
                            registers.numbers(index)[at].get(),
                            from.get(),
                            L::flags(!0),
                        ),
                    }
                }
            },
        );
    }

    fn read(&self, to: &[Cell<L>], access: &Access, at: &[Reg]) {
        let of = |operand| number(&self.frame.values, operand);
        let (image, boundary) = (
            self.env.source(which(&self.frame.values, access.image)),
            member(&self.frame.values, access.boundary),
        );
        let register = |k: usize| self.registers.numbers(at[k]);
        match access.position {
            Position::Beside { .. } => impossible("a read beside the column has a step of its own"),
            Position::InRow { start, .. } => {
                blocks::read_in_row(sample::row(image, of(start)), register(0), boundary, to)
            }
            Position::Offset(_) => blocks::read_offsets(image, None, register(0), boundary, to),
            Position::InChannel { channel, .. } => {
                blocks::read_offsets(image, Some(of(channel)), register(0), boundary, to)
            }
            Position::At { interpolation, .. } => {
                let interpolation = member(&self.frame.values, interpolation);
                if blocks::suits(&image, interpolation) {
                    let at = [0, 1, 2].map(register);
                    return blocks::read_nearest(image, at, Some(register(3)), boundary, &[to]);
                }
                map!(to, [0, 1, 2, 3].map(register), |at| sample::read(
                    image,
                    at,
                    interpolation,
                    boundary
                ));
            }
        }
    }

    /// The registers of a few channels. The last stands in for those that are missing.
    fn channel_registers(&self, channels: &[Reg]) -> [&[Cell<L>]; MOST_CHANNELS] {
        std::array::from_fn(|at| self.registers.numbers(channels[at.min(channels.len() - 1)]))
    }

    fn read_plane(&self, to: &[Reg], access: &Access, [x, y]: [Reg; 2]) {
        let Position::At { coordinates: [.., z, c], interpolation } = access.position else {
            impossible("a plane is read by offset")
        };
        let (values, registers) = (&self.frame.values, self.registers);
        let plane = Plane {
            image: self.env.source(which(values, access.image)),
            place: [number(values, z), number(values, c)],
            interpolation: member(values, interpolation),
            boundary: member(values, access.boundary),
        };
        let at = [registers.numbers(x), registers.numbers(y)];
        blocks::read_plane(&plane, at, &self.channel_registers(to)[..to.len()]);
    }

    fn read_channels(&mut self, to: &[Reg], access: &Access, at: [Reg; 3]) {
        let registers = self.registers;
        let Position::At { interpolation, .. } = access.position else {
            impossible("channels are read by offset")
        };
        let image = self.env.source(which(&self.frame.values, access.image));
        let (interpolation, boundary) = (
            member(&self.frame.values, interpolation),
            member(&self.frame.values, access.boundary),
        );
        if blocks::suits(&image, interpolation) && to.len() <= MOST_CHANNELS {
            let out = self.channel_registers(to);
            let at = at.map(|reg| registers.numbers(reg));
            return blocks::read_nearest(image, at, None, boundary, &out[..to.len()]);
        }
        self.channels.resize(to.len(), L::splat(0.0));
        let (channels, [x, y, z]) = (&mut self.channels[..], at.map(|reg| registers.numbers(reg)));
        L::outlined(
            #[inline(always)]
            move || {
                for at in 0..registers.count {
                    sample::read_channels(
                        image,
                        [x[at].get(), y[at].get(), z[at].get()],
                        interpolation,
                        boundary,
                        channels,
                    );
                    for (&to, &value) in to.iter().zip(&*channels) {
                        registers.numbers(to)[at].set(value);
                    }
                }
            },
        );
    }

    fn call(
        &mut self,
        routine: Routine,
        call: &Call,
        own: &[Option<Reg>],
        mask: Reg,
    ) -> Result<()> {
        let out = call.out.ok_or_else(|| Error::internal("a call on lanes has no result"))?;
        let (mut results, size) =
            (std::mem::take(&mut self.arrays[out.index()]), self.frame.arrays[out.index()].len());
        let mut arguments = Vec::with_capacity(own.len());
        for (at, (results, mask)) in
            results.chunks_mut(pitch(size)).zip(self.registers.numbers(mask)).enumerate()
        {
            arguments.clear();
            arguments.extend(call.arguments.iter().zip(own).map(|(argument, own)| {
                match (argument, own) {
                    (_, Some(reg)) => LaneArg::Scalar(self.registers.numbers(*reg)[at].get()),
                    (Argument::Array(array), _) if self.code.is_own[array.index()] => {
                        let size = self.frame.arrays[array.index()].len();
                        LaneArg::Vector(&self.arrays[array.index()][at * pitch(size)..][..size])
                    }
                    _ => LaneArg::Shared(scalar::argument(argument, self.frame)),
                }
            }));
            let (results, mask) = (&mut results[..size], signs(std::slice::from_ref(mask)));
            if let Some(shortcut) = call.routine.shortcut
                && engine::take_shortcut(shortcut, self.env, &arguments, results, mask)?
            {
                continue;
            }
            engine::call_lanes(routine, self.env, &arguments, results, mask, call.span)?;
        }
        self.arrays[out.index()] = results;
        Ok(())
    }
}
