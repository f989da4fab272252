//! Owning and entering a segment's machine code.
#![allow(unsafe_code)]

use std::{cell::Cell, mem::MaybeUninit, sync::Arc};

use gmath_compiler::ir::Position;
use gmath_runtime::engine::{Boundary, Columns, Env, Lanes, Sample, Stretch, sample};
use memmap2::{Mmap, MmapMut};

use super::{MOST_ROWS, Row, Segment, emit::Emitted, x86::LANES};
use crate::scalar::{number, which};

type Entry =
    unsafe extern "sysv64" fn(*mut f64, *const f64, *const *const Sample, usize, usize) -> u32;

pub struct Code {
    pub memory: Arc<Mmap>,
    pub emitted: Emitted,
    /// The most pixels that it was made for.
    pub block: usize,
}

/// The pixels that a segment runs on.
pub struct Block<'b, L> {
    pub registers: &'b [Cell<L>],
    pub first: usize,
    pub pixels: usize,
    pub stretch: &'b Stretch<'b>,
    /// As many samples as pixels, for each of the segment's rows.
    pub spare: &'b [Sample],
}

pub fn executable(code: &[u8]) -> Option<Mmap> {
    let mut memory = MmapMut::map_anon(code.len().max(1)).ok()?;
    memory[..code.len()].copy_from_slice(code);
    memory.make_exec().ok()
}

impl Segment {
    #[inline]
    pub fn run<L: Lanes>(&self, block: Block<'_, L>, values: &mut [f64], env: &Env<'_>) {
        let Block { registers, first, pixels, stretch, spare } = block;
        let Some(Code { memory, emitted, block: most }) = &self.code else { return };
        assert!(
            (1..=*most).contains(&pixels)
                && pixels.is_multiple_of(LANES)
                && size_of_val(registers) >= emitted.numbers * size_of::<f64>()
                && values.len() >= emitted.values
                && self.rows.len() <= MOST_ROWS
        );
        let (mut rows, mut is_partial) = ([MaybeUninit::uninit(); MOST_ROWS], false);
        let spare = |at: usize| &spare[at * pixels..][..pixels];
        for (at, (row, address)) in self.rows.iter().zip(&mut rows).enumerate() {
            let of = |operand| number(values, operand);
            let samples = match row {
                Row::Read(access) if let Position::Beside { start, shift } = access.position => {
                    let row = sample::row(env.source(which(values, access.image)), of(start));
                    let boundary = Boundary::from_number(of(access.boundary));
                    Columns::new(first, pixels, stretch.end).beside::<L>(
                        row,
                        of(shift),
                        boundary,
                        spare(at),
                    )
                }
                Row::Written(channel)
                    if let Some(out) = stretch.out(of(*channel)).get(first..first + pixels) =>
                {
                    out
                }
                _ => {
                    is_partial = true;
                    spare(at)
                }
            };
            address.write(samples[..pixels].as_ptr());
        }
        // SAFETY: `emit` wrote a function of this signature at that position, for a processor that was
        // found to have AVX2. It touches `pixels` samples of each row that was set above, and only the
        // numbers and values that `emitted` counts. Samples and cells may be written through shared
        // references, and no other thread writes the rows that lanes read or write.
        let flags = unsafe {
            let entry = std::mem::transmute::<*const u8, Entry>(memory.as_ptr().add(emitted.entry));
            entry(
                registers.as_ptr().cast_mut().cast(),
                values.as_ptr(),
                rows.as_ptr().cast(),
                0,
                pixels,
            )
        };
        for (at, row) in self.rows.iter().enumerate().take(if is_partial { MOST_ROWS } else { 0 }) {
            if let Row::Written(channel) = row
                && let Some(out) = stretch.out(number(values, *channel)).get(first..)
                && out.len() < pixels
            {
                out.iter().zip(spare(at)).for_each(|(out, result)| out.set(result.get()));
            }
        }
        if let Some(any) = self.any {
            values[any.index()] = u8::from(flags != 0).into();
        }
    }
}
