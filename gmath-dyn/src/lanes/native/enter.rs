//! Owning and entering a segment's machine code.
#![allow(unsafe_code)]

use std::{cell::Cell, mem::MaybeUninit, sync::Arc};

use gmath_runtime::engine::{Env, PixelLanes, RowType, Span, sample};
use memmap2::{Mmap, MmapMut};

use super::{Emitted, Layout, MOST_ROWS, Segment, Stream};
use crate::{
    jit::module::Finished,
    scalar::{member, number, which},
};

/// Takes the VM's registers, the shared values, the addresses of the rows, the first pixel and the count
/// of pixels. It gives 0 unless a lane has the flag that the segment looks for.
#[cfg(target_arch = "x86_64")]
type Entry = unsafe extern "sysv64" fn(*mut f64, *const f64, *const *mut u8, usize, usize) -> u32;
#[cfg(not(target_arch = "x86_64"))]
type Entry = unsafe extern "C" fn(*mut f64, *const f64, *const *mut u8, usize, usize) -> u32;

/// What owns the code of a kernel's segments.
pub enum Memory {
    /// Functions lie at offsets from its start.
    Encoded(Mmap),
    /// Functions lie at addresses.
    Compiled { _owner: Box<Finished> },
}

impl Memory {
    /// # Safety
    /// `emitted` must have been made with this memory, which must outlive all calls of the function.
    #[inline]
    pub unsafe fn entry(&self, emitted: &Emitted) -> Entry {
        let address = match self {
            Self::Encoded(code) => code.as_ptr().wrapping_add(emitted.entry),
            Self::Compiled { .. } => std::ptr::with_exposed_provenance(emitted.entry),
        };
        // SAFETY: both generators write functions of this signature.
        unsafe { std::mem::transmute::<*const u8, Entry>(address) }
    }
}

pub struct Code {
    pub memory: Arc<Memory>,
    pub emitted: Emitted,
    pub layout: Layout,
}

/// The pixels that a segment runs on.
pub struct Block<'b, L> {
    pub registers: &'b [Cell<L>],
    pub first: usize,
    pub pixels: usize,
    pub span: &'b Span<'b>,
    /// Room for the rows that the code cannot use where they lie.
    pub spare: &'b mut Vec<f64>,
}

pub fn executable(code: &[u8]) -> Option<Mmap> {
    let mut memory = MmapMut::map_anon(code.len().max(1)).ok()?;
    memory[..code.len()].copy_from_slice(code);
    memory.make_exec().ok()
}

impl Segment {
    #[inline]
    pub fn run<L: PixelLanes>(&self, block: Block<'_, L>, values: &mut [f64], env: &Env<'_>) {
        let Block { registers, first, pixels, span, spare } = block;
        let Some(Code { memory, emitted, layout }) = &self.code else {
            gmath_core::impossible("a segment has no code")
        };
        assert!(
            (1..=layout.block).contains(&pixels)
                && pixels.is_multiple_of(emitted.lanes)
                && size_of_val(registers) >= emitted.numbers * size_of::<f64>()
                && values.len() >= emitted.values
                && self.rows.len() <= MOST_ROWS
        );
        let (sources, results) = (layout.target.sources, layout.target.results);
        let (mut addresses, mut is_partial) = ([MaybeUninit::uninit(); MOST_ROWS], false);
        // It grows at most once, before any of it is in use.
        let mut spare_row = |at: usize| {
            spare.resize(spare.len().max(self.rows.len() * pixels), 0.0);
            spare.as_mut_ptr().wrapping_add(at * pixels).cast::<u8>()
        };
        for (at, (stream, address)) in self.rows.iter().zip(&mut addresses).enumerate() {
            let of = |operand| number(values, operand);
            address.write(match *stream {
                Stream::Read { image, start, shift, boundary } => {
                    let row = sample::row(env.source(which(values, image)), of(start));
                    let own = span.own_run(&row, of(shift), sources, [first, pixels]);
                    own.or_else(|| span.values(&row, of(shift)).run(sources, first, pixels))
                        .unwrap_or_else(|| {
                            let (window, copy) = (
                                span.window(&row, of(shift), member(values, boundary)),
                                spare_row(at),
                            );
                            // SAFETY: the spare row has room for that many values of any type.
                            unsafe {
                                fill(
                                    copy,
                                    sources,
                                    pixels,
                                    #[inline(always)]
                                    |x| window.load::<L>(first + x),
                                )
                            };
                            copy
                        })
                }
                Stream::Written(channel) => {
                    span.sink(of(channel)).0.run(results, first, pixels).unwrap_or_else(|| {
                        is_partial = true;
                        spare_row(at)
                    })
                }
            });
        }
        // SAFETY: the function was made with this memory, for instructions that the
        // processor was found to have. It touches `pixels` values of each row that was set above, as the
        // types that they have, and only the numbers and values that `emitted` counts. Cells may be
        // written through shared references, and no other thread writes the rows that lanes use.
        let flags = unsafe {
            memory.entry(emitted)(
                registers.as_ptr().cast_mut().cast(),
                values.as_ptr(),
                addresses.as_ptr().cast(),
                0,
                pixels,
            )
        };
        for (at, stream) in
            self.rows.iter().enumerate().take(if is_partial { MOST_ROWS } else { 0 })
        {
            let &Stream::Written(channel) = stream else { continue };
            let (sink, row) = (span.sink(number(values, channel)), spare_row(at));
            if sink.0.run(results, first, pixels).is_none()
                && sink.0.run(results, first, 1).is_some()
            {
                // SAFETY: the code has just filled the spare row with values of this type.
                unsafe {
                    drain(
                        row,
                        results,
                        pixels,
                        #[inline(always)]
                        |x, results: L| sink.store(first + x, results),
                    )
                };
            }
        }
        if let Some(any) = self.any {
            values[any.index()] = u8::from(flags != 0).into();
        }
    }
}

/// Sets the values of a row from the vector that `values` gives for each position.
///
/// # Safety
/// The row must have room for `count` values of this type, which are whole vectors.
#[inline(always)]
unsafe fn fill<L: PixelLanes>(
    row: *mut u8,
    row_type: RowType,
    count: usize,
    values: impl Fn(usize) -> L,
) {
    L::outlined(
        #[inline(always)]
        move || {
            for x in (0..count).step_by(L::COUNT) {
                // SAFETY: as the caller promises.
                unsafe { row_type.store(row, x, values(x)) };
            }
        },
    )
}

/// Hands `take` each vector of a row, with its position.
///
/// # Safety
/// The row must have `count` values of this type, which are whole vectors.
#[inline(always)]
unsafe fn drain<L: PixelLanes>(
    row: *const u8,
    row_type: RowType,
    count: usize,
    take: impl Fn(usize, L),
) {
    L::outlined(
        #[inline(always)]
        move || {
            for x in (0..count).step_by(L::COUNT) {
                // SAFETY: as the caller promises.
                take(x, unsafe { row_type.load(row, x) });
            }
        },
    )
}
