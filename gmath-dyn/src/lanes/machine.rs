//! Runs the VM's steps on a stretch of a row.

use std::{cell::Cell, ops::Not};

use gmath_compiler::ir::{Access, Argument, Array, Call, Position};
use gmath_core::ops::Comparison;
use gmath_runtime::{
    Result,
    engine::{
        self, Boundary, Env, Frame, Interpolation, LaneArg, Lanes, POLL_INTERVAL, Stretch,
        routines::Routine, sample,
    },
};

use super::{
    Flags, Index, LaneCode, LaneStep, Numbers, Reg,
    loops::{Over, each},
};
use crate::{
    code::{Step, When},
    scalar::{self, number, which},
};

/// What a thread keeps from row to row. A register is a run of vectors, and so is a lane's own array
/// for each vector of the block.
struct Storage<L: Lanes> {
    numbers: Vec<L>,
    flags: Vec<L::Flags>,
    arrays: Vec<Vec<L>>,
    channels: Vec<L>,
}

impl<L: Lanes> Default for Storage<L> {
    fn default() -> Self {
        Self { numbers: Vec::new(), flags: Vec::new(), arrays: Vec::new(), channels: Vec::new() }
    }
}

pub fn run<L: Lanes>(
    code: &LaneCode,
    frame: &mut Frame,
    env: &mut Env<'_>,
    stretch: &Stretch<'_>,
) -> Result<()> {
    let (mut storage, stride) = (frame.scratch.take::<Storage<L>>(), code.block / L::COUNT);
    frame.values.resize(frame.values.len().max(code.values), 0.0);
    frame.vars.resize(frame.vars.len().max(code.vars), 0.0);
    storage.numbers.resize(stride * code.number_registers, L::splat(0.0));
    storage.flags.resize(stride * code.flag_registers, L::flags(0));
    storage.arrays.resize_with(code.is_own.len(), Vec::new);
    for ((own, shared), _) in storage
        .arrays
        .iter_mut()
        .zip(&frame.arrays)
        .zip(&code.is_own)
        .filter(|(_, is_own)| **is_own)
    {
        own.resize(stride * shared.len(), L::splat(f64::NAN));
    }
    let Storage { numbers, flags, arrays, channels } = &mut *storage;
    let registers = Registers {
        numbers: Cell::from_mut(&mut numbers[..]).as_slice_of_cells(),
        flags: Cell::from_mut(&mut flags[..]).as_slice_of_cells(),
        stride,
        count: stride.min((stretch.end - stretch.start).div_ceil(L::COUNT)),
    };
    let mut machine = Machine {
        code,
        registers,
        arrays,
        channels,
        frame,
        env,
        stretch,
        x: stretch.start,
        fuel: POLL_INTERVAL,
    };
    machine.steps(0, code.first_of_block)?;
    for x in (stretch.start..stretch.end).step_by(code.block) {
        (machine.x, machine.registers.count) =
            (x, stride.min((stretch.end - x).div_ceil(L::COUNT)));
        machine.steps(code.first_of_block, code.steps.len())?;
    }
    frame.scratch.keep(storage);
    Ok(())
}

#[derive(Clone, Copy)]
struct Registers<'r, L: Lanes> {
    numbers: &'r [Cell<L>],
    flags: &'r [Cell<L::Flags>],
    stride: usize,
    /// How many vectors the present block has.
    count: usize,
}

impl<'r, L: Lanes> Registers<'r, L> {
    #[inline(always)]
    fn numbers(&self, reg: Reg) -> &'r [Cell<L>] {
        &self.numbers[reg.0 as usize * self.stride..][..self.count]
    }

    #[inline(always)]
    fn flags(&self, reg: Reg) -> &'r [Cell<L::Flags>] {
        &self.flags[reg.0 as usize * self.stride..][..self.count]
    }
}

struct Machine<'r, 'a, L: Lanes> {
    code: &'r LaneCode,
    registers: Registers<'r, L>,
    arrays: &'r mut [Vec<L>],
    channels: &'r mut Vec<L>,
    frame: &'r mut Frame,
    env: &'r mut Env<'a>,
    stretch: &'r Stretch<'r>,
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

impl<L: Lanes> Machine<'_, '_, L> {
    fn steps(&mut self, mut at: usize, end: usize) -> Result<()> {
        let (registers, steps) = (self.registers, &self.code.steps[..end]);
        while let Some(step) = steps.get(at) {
            at += 1;
            match step {
                LaneStep::Numbers(to, numbers) => self.numbers(registers.numbers(*to), numbers),
                LaneStep::Flags(to, flags) => self.flags(registers.flags(*to), flags),
                LaneStep::Scalar(Step::Jump(jump)) => {
                    if let When::Repeating(length) = jump.when {
                        engine::turn(&mut self.fuel, length * registers.count as i64, self.env)?;
                    }
                    if scalar::is_taken(jump.when, &self.frame.values) {
                        at = jump.target as usize;
                    }
                }
                LaneStep::Scalar(step) => scalar::perform(step, self.frame, self.env)?,
                LaneStep::Any(value, flags) => {
                    let flags = registers.flags(*flags);
                    let bits = L::outlined(
                        #[inline(always)]
                        move || {
                            flags.iter().fold(
                                0,
                                #[inline(always)]
                                |bits, flags| bits | L::bits(flags.get()),
                            )
                        },
                    );
                    self.frame.values[value.index()] = u8::from(bits != 0).into();
                }
                LaneStep::Output(channel, from) => {
                    let (row, from, x) = (
                        self.stretch.out(number(&self.frame.values, *channel)),
                        registers.numbers(*from),
                        self.x,
                    );
                    L::outlined(
                        #[inline(always)]
                        move || {
                            for (at, results) in from.iter().enumerate() {
                                engine::output(row, x + at * L::COUNT, results.get());
                            }
                        },
                    );
                }
                LaneStep::Store(array, index, from) => {
                    self.store(*array, *index, registers.numbers(*from))
                }
                LaneStep::ReadChannels(to, access, at) => self.read_channels(to, access, *at),
                LaneStep::Call(routine, call, own, mask) => {
                    self.call(*routine, call, own, *mask)?
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn numbers(&self, to: &[Cell<L>], numbers: &Numbers) {
        let of = |reg| self.registers.numbers(reg);
        match *numbers {
            Numbers::Op(op, [a, b, c]) => op.visit(Over { to, from: [of(a), of(b), of(c)] }),
            Numbers::Fused { inner, outer, is_swapped, operands: [a, b, c] } => {
                Over { to, from: [of(a), of(b), of(c)] }.fused(inner, outer, is_swapped)
            }
            Numbers::Copy(from) => map!(to, [of(from)], |[value]| value),
            Numbers::Splat(operand) => {
                let value = number(&self.frame.values, operand);
                fill!(to, |_| L::splat(value));
            }
            Numbers::Column => {
                let (x, end) = (self.x, self.stretch.end);
                fill!(to, |at| engine::columns::<L>(x + at * L::COUNT, end));
            }
            Numbers::Select(flags, [yes, no]) => {
                let flags = self.registers.flags(flags);
                each::<L, _, _, _>(
                    to,
                    [of(yes), of(no)],
                    #[inline(always)]
                    move |at, [yes, no]| L::select(flags[at].get(), yes, no),
                );
            }
            Numbers::Load(array, index) => self.load(to, array, index),
            Numbers::Read(ref access, ref at) => self.read(to, access, at),
        }
    }

    #[inline(always)]
    fn flags(&self, to: &[Cell<L::Flags>], flags: &Flags) {
        let of = |reg| self.registers.flags(reg);
        match *flags {
            Flags::Compare(comparison, [a, b]) => {
                let from = [self.registers.numbers(a), self.registers.numbers(b)];
                match comparison {
                    Comparison::Less => map!(to, from, |[a, b]| Comparison::Less.apply::<L>(a, b)),
                    Comparison::AtMost => {
                        map!(to, from, |[a, b]| Comparison::AtMost.apply::<L>(a, b))
                    }
                    Comparison::Equal => {
                        map!(to, from, |[a, b]| Comparison::Equal.apply::<L>(a, b))
                    }
                    Comparison::NotEqual => {
                        map!(to, from, |[a, b]| Comparison::NotEqual.apply::<L>(a, b))
                    }
                }
            }
            Flags::And(a, b) => map!(to, [of(a), of(b)], |[a, b]| a & b),
            Flags::Or(a, b) => map!(to, [of(a), of(b)], |[a, b]| a | b),
            Flags::Not(a) => map!(to, [of(a)], |[a]| Not::not(a)),
            Flags::Copy(a) => map!(to, [of(a)], |[a]| a),
            Flags::Splat(operand) => {
                let flag = number(&self.frame.values, operand) != 0.0;
                fill!(to, |_| engine::splat_flag::<L>(flag));
            }
        }
    }

    fn load(&self, to: &[Cell<L>], array: Array, index: Index) {
        let (shared, own) =
            (&self.frame.arrays[array.index()][..], &self.arrays[array.index()][..]);
        let size = shared.len();
        match index {
            Index::Shared(index) => {
                let index = number(&self.frame.values, index);
                fill!(to, |at| engine::load_own(&own[at * size..][..size], index));
            }
            Index::Own(index) if self.code.is_own[array.index()] => {
                let index = self.registers.numbers(index);
                fill!(to, |at| L::gather_lanes(&own[at * size..][..size], index[at].get()));
            }
            Index::Own(index) => {
                map!(to, [self.registers.numbers(index)], |[index]| L::gather(shared, index))
            }
        }
    }

    fn store(&mut self, array: Array, index: Index, from: &[Cell<L>]) {
        let (size, registers) = (self.frame.arrays[array.index()].len().max(1), self.registers);
        let (own, values) = (&mut self.arrays[array.index()], &self.frame.values);
        L::outlined(
            #[inline(always)]
            move || {
                for (at, (own, from)) in own.chunks_mut(size).zip(from).enumerate() {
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
            Boundary::from_number(of(access.boundary)),
        );
        let register = |k: usize| self.registers.numbers(at[k]);
        match access.position {
            Position::Beside { start, shift } => {
                let (row, shift, x, end) =
                    (sample::row(image, of(start)), of(shift), self.x, self.stretch.end);
                match engine::samples_beside(row, shift, x, to.len() * L::COUNT, end) {
                    Some(samples) => L::outlined(
                        #[inline(always)]
                        move || {
                            for (to, samples) in to.iter().zip(samples.chunks_exact(L::COUNT)) {
                                to.set(L::load_samples(samples));
                            }
                        },
                    ),
                    None => fill!(to, |at| engine::read_beside::<L>(
                        row,
                        shift,
                        x + at * L::COUNT,
                        end,
                        boundary
                    )),
                }
            }
            Position::InRow { start, .. } => {
                let row = sample::row(image, of(start));
                map!(to, [register(0)], |[x]| sample::read_in_row(row, x, boundary));
            }
            Position::Offset(_) => {
                map!(to, [register(0)], |[offset]| sample::read_offset(image, offset, boundary))
            }
            Position::InChannel { channel, .. } => {
                let channel = of(channel);
                map!(to, [register(0)], |[offset]| sample::read_channel_offset(
                    image, offset, channel, boundary
                ));
            }
            Position::At { interpolation, .. } => {
                let interpolation = Interpolation::from_number(of(interpolation));
                map!(to, [0, 1, 2, 3].map(register), |at| sample::read(
                    image,
                    at,
                    interpolation,
                    boundary
                ));
            }
        }
    }

    fn read_channels(&mut self, to: &[Reg], access: &Access, at: [Reg; 3]) {
        let (of, registers) = (|operand| number(&self.frame.values, operand), self.registers);
        let Position::At { interpolation, .. } = access.position else { return };
        let image = self.env.source(which(&self.frame.values, access.image));
        let (interpolation, boundary) = (
            Interpolation::from_number(of(interpolation)),
            Boundary::from_number(of(access.boundary)),
        );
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
        let Some(out) = call.out else { return Ok(()) };
        let (mut results, size) = (
            std::mem::take(&mut self.arrays[out.index()]),
            self.frame.arrays[out.index()].len().max(1),
        );
        let mut arguments = Vec::with_capacity(own.len());
        for (at, (results, mask)) in
            results.chunks_mut(size).zip(self.registers.flags(mask)).enumerate()
        {
            arguments.clear();
            arguments.extend(call.arguments.iter().zip(own).map(|(argument, own)| {
                match (argument, own) {
                    (_, Some(reg)) => LaneArg::Scalar(self.registers.numbers(*reg)[at].get()),
                    (Argument::Array(array), _) if self.code.is_own[array.index()] => {
                        let size = self.frame.arrays[array.index()].len();
                        LaneArg::Vector(&self.arrays[array.index()][at * size..][..size])
                    }
                    _ => LaneArg::Shared(scalar::argument(argument, self.frame)),
                }
            }));
            engine::call_lanes(
                routine,
                self.env,
                &arguments,
                results,
                L::bits(mask.get()),
                call.span,
            )?;
        }
        self.arrays[out.index()] = results;
        Ok(())
    }
}
