//! Runs stencils: as machine code where that can be made, and else on a VM.
//!
//! Both take the numbers that a row shares from the start of the thread's storage, where each is laid
//! down as one chunk of its type.
#![allow(unsafe_code)]

mod loops;
mod machine;
#[cfg(native_stencils)]
mod native;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use gmath_compiler::{
    ir::Operand,
    stencil::{Kind, NodeId, Stencil},
};
use gmath_core::{narrow::NarrowType, stencil::Signature};
use gmath_runtime::{
    Result,
    engine::{self, CHUNK, Env, Frame, InstructionSet, Located, Streams},
};
use machine::Machine;

use crate::{Jit, code::Code, scalar};

/// A line of the cache, at which every register starts. It holds a chunk of bytes.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Line([u8; CHUNK]);

/// A thread's registers.
#[derive(Default)]
struct Storage {
    lines: Vec<Line>,
    /// The bits of the number that each uniform register holds.
    uniforms: Vec<Option<u64>>,
    /// The serial number of the code that they are for.
    owner: usize,
}

enum Body {
    Interpreted(Machine),
    /// With the line at which it counts its columns, if it needs them.
    #[cfg(native_stencils)]
    Native(native::Native, Option<usize>),
}

pub struct StencilCode {
    signature: Signature,
    result_type: NarrowType,
    prologue: Code,
    /// The locator's code, and the coordinates that it gives.
    locator: (Code, Vec<Operand>),
    /// The operand, type and line of each uniform node.
    uniforms: Vec<(Operand, NarrowType, usize)>,
    body: Body,
    /// Tells this code's storage from that of any other.
    serial: usize,
}

impl StencilCode {
    pub fn new(
        stencil: &Stencil,
        result_type: NarrowType,
        #[cfg_attr(not(native_stencils), expect(unused))] jit: Jit,
        #[cfg_attr(not(native_stencils), expect(unused))] set: InstructionSet,
    ) -> Option<Self> {
        static SERIAL: AtomicUsize = AtomicUsize::new(1);
        let (mut offsets, mut uniforms, mut lines) = (Vec::new(), Vec::new(), 0);
        for node in &stencil.nodes {
            offsets.push(lines);
            if let Kind::Uniform(operand) = node.kind {
                uniforms.push((operand, node.number_type, lines));
            }
            if matches!(node.kind, Kind::Uniform(_) | Kind::Column) {
                lines += node.number_type.size();
            }
        }
        let offset = |node: NodeId| offsets[node.0];
        let interpreted =
            || Machine::new(stencil, result_type, offset, lines).map(Body::Interpreted);
        #[cfg(not(native_stencils))]
        let body = interpreted()?;
        #[cfg(native_stencils)]
        let body = match crate::lanes::native::x86::Family::of(set)
            .filter(|_| jit != Jit::Never)
            .and_then(|family| native::Native::new(family, stencil, result_type, offset, lines))
        {
            Some(code) => {
                let columns = stencil.nodes.iter().position(|node| node.kind == Kind::Column);
                Body::Native(code, columns.map(|node| offsets[node]))
            }
            None => interpreted()?,
        };
        let prologue = Code::new(stencil.prologue.clone(), &stencil.names);
        Some(Self {
            signature: stencil.signature.clone(),
            result_type,
            prologue,
            locator: (
                Code::new(stencil.locator.code.clone(), &stencil.names),
                stencil.locator.coordinates.clone(),
            ),
            uniforms,
            body,
            serial: SERIAL.fetch_add(1, Relaxed),
        })
    }

    pub fn is_interpreted(&self) -> bool {
        matches!(self.body, Body::Interpreted(_))
    }

    /// Runs the prologue, and puts its numbers in their registers.
    fn prepare(&self, storage: &mut Storage, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        if std::mem::replace(&mut storage.owner, self.serial) != self.serial {
            let lines = match &self.body {
                Body::Interpreted(machine) => machine.lines,
                #[cfg(native_stencils)]
                Body::Native(code, _) => code.lines,
            };
            storage.lines.resize(lines, Line([0; CHUNK]));
            storage.uniforms.clear();
            storage.uniforms.resize(self.uniforms.len(), None);
        }
        perform(&self.prologue, frame, env)?;
        for (&(operand, number_type, line), held) in self.uniforms.iter().zip(&mut storage.uniforms)
        {
            let value = scalar::number(&frame.values, operand);
            if held.replace(value.to_bits()) != Some(value.to_bits()) {
                let register = &mut storage.lines[line..line + number_type.size()];
                // SAFETY: those lines are one chunk of this type.
                unsafe { loops::splat(number_type, register.as_mut_ptr().cast(), value) };
            }
        }
        Ok(())
    }
}

/// Runs code that has no jumps.
fn perform(code: &Code, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
    frame.values.grow(code.values);
    code.steps.iter().try_for_each(|step| scalar::perform(step, frame, env))
}

impl engine::Stencil for StencilCode {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn locate(&self, frame: &mut Frame, env: &mut Env<'_>, located: &mut Located) -> Result<()> {
        let (code, coordinates) = &self.locator;
        perform(code, frame, env)?;
        for (located, &coordinate) in located.iter_mut().zip(coordinates) {
            *located = scalar::number(&frame.values, coordinate);
        }
        Ok(())
    }

    fn run(&self, frame: &mut Frame, env: &mut Env<'_>, streams: &Streams<'_>) -> Result<()> {
        let counts = [self.signature.taps.len(), self.signature.results];
        let addresses =
            streams.addresses([self.signature.sources.tap_type(), self.result_type], counts)?;
        let mut storage = frame.scratch.take::<Storage>();
        if !streams.continues_row {
            self.prepare(&mut storage, frame, env)?;
        }
        // SAFETY: the streams are of this stencil's types and counts, and the storage was made for it.
        // Machine code is made only in a family that the processor has.
        unsafe {
            match &self.body {
                Body::Interpreted(machine) => {
                    let (taps, results) = addresses.split_at(self.signature.taps.len());
                    machine.run(storage.lines.as_mut_ptr(), taps, results, streams)
                }
                #[cfg(native_stencils)]
                Body::Native(code, columns) => {
                    let line = columns.map_or(&mut [][..], |line| &mut storage.lines[line].0);
                    for (lane, bytes) in line.as_chunks_mut().0.iter_mut().enumerate() {
                        *bytes = ((streams.first + lane) as i32).to_ne_bytes();
                    }
                    code.run(storage.lines.as_mut_ptr(), addresses, streams.chunks * CHUNK);
                }
            }
        }
        frame.scratch.keep(storage);
        Ok(())
    }
}
