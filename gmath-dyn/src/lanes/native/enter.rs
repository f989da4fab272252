//! Owning and entering a segment's machine code.
#![allow(unsafe_code)]

use std::{cell::Cell, mem::MaybeUninit, ops::Range, sync::Arc};

use gmath_runtime::engine::{Env, PixelLanes, Span};

use super::{
    Emitted, Layout, MOST_ROWS, Segment, Stream,
    pages::Pages,
    streams::{Found, Surroundings},
};
use crate::lanes::columns::Table;

/// Fewer pixels are copied to a spare row in less time than entering the code once more takes.
const LEAST_INNER: usize = 256;

/// Takes the VM's registers, the shared values, the addresses of the rows, the block's first pixel to compute and
/// the one after the last. It gives 0 unless a lane has the flag that the segment looks for.
#[cfg(target_arch = "x86_64")]
type Entry = unsafe extern "sysv64" fn(*mut f64, *const f64, *const *mut u8, usize, usize) -> u32;
#[cfg(not(target_arch = "x86_64"))]
type Entry = unsafe extern "C" fn(*mut f64, *const f64, *const *mut u8, usize, usize) -> u32;

/// What owns the code of a kernel's segments.
pub enum Memory {
    /// Functions lie at offsets from its start.
    Encoded(Pages),
    /// Functions lie at addresses.
    #[cfg(any(cranelift, test))]
    Compiled { _owner: Box<crate::jit::cranelift::module::Finished> },
}

impl Memory {
    /// # Safety
    /// `emitted` must have been made with this memory, which must outlive all calls of the function.
    #[inline]
    pub unsafe fn entry(&self, emitted: &Emitted) -> Entry {
        let address = match self {
            Self::Encoded(code) => code.as_ptr().wrapping_add(emitted.entry),
            #[cfg(any(cranelift, test))]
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
    /// For each stream that is the same throughout a span, its position in [`Block::found`].
    pub places: Vec<Option<usize>>,
}

/// The pixels that a segment runs on.
pub struct Block<'b, L> {
    pub registers: &'b [Cell<L>],
    pub first: usize,
    pub pixels: usize,
    pub span: &'b Span<'b>,
    /// Room for the rows that the code cannot use where they lie.
    pub spare: &'b mut Vec<f64>,
    /// The streams that earlier blocks of this span have found.
    pub found: &'b mut [Option<Found>],
    pub table: &'b mut Table<L>,
}

impl Segment {
    #[inline]
    pub fn run<L: PixelLanes>(&self, mut block: Block<'_, L>, values: &mut [f64], env: &Env<'_>) {
        let Some(code) = &self.code else { gmath_core::impossible("a segment has no code") };
        let around = Surroundings { span: block.span, env, values, kind: code.layout.target };
        let Range { start, end } = self.inner(code, &mut block, &around);
        let mut has_flag = false;
        for part in [0..start, start..end, end..block.pixels] {
            has_flag |= !part.is_empty() && self.run_part(code, &mut block, part, &around);
        }
        if let Some(any) = self.any {
            values[any.index()] = u8::from(has_flag).into();
        }
    }

    /// The vectors of a block at which no row ends, so that only those around them need spare rows. It is the
    /// whole block unless they are many.
    #[inline(always)]
    fn inner<L: PixelLanes>(
        &self,
        code: &Code,
        block: &mut Block<'_, L>,
        around: &Surroundings<'_, '_>,
    ) -> Range<usize> {
        if block.pixels <= LEAST_INNER {
            return 0..block.pixels;
        }
        let (mut start, mut end) = (block.first, block.first + block.pixels);
        for (stream, &place) in self.rows.iter().zip(&code.places) {
            let Some(place) = place.filter(|_| !matches!(stream, Stream::Tabulated(_))) else {
                continue;
            };
            let columns = around.find(stream, &mut block.found[place]).columns();
            if !columns.is_empty() {
                (start, end) = (start.max(columns.start), end.min(columns.end));
            }
        }
        let [start, end] = [start, end].map(|column| column.saturating_sub(block.first));
        let inner = start.next_multiple_of(L::COUNT)..end / L::COUNT * L::COUNT;
        if inner.len() < LEAST_INNER { 0..block.pixels } else { inner }
    }

    /// Runs the code on some of a block's vectors. Tells whether a lane has the flag that it looks for.
    #[inline(always)]
    fn run_part<L: PixelLanes>(
        &self,
        Code { memory, emitted, layout, places }: &Code,
        Block { registers, first, pixels, spare, found, table, .. }: &mut Block<'_, L>,
        part: Range<usize>,
        around: &Surroundings<'_, '_>,
    ) -> bool {
        assert!(
            part.start < part.end
                && part.end <= layout.block.min(*pixels)
                && part.len().is_multiple_of(emitted.lanes)
                && size_of_val(*registers) >= emitted.numbers * size_of::<f64>()
                && around.values.len() >= emitted.values
                && self.rows.len() <= MOST_ROWS
                && self.rows.len() == places.len()
        );
        let columns = *first + part.start..*first + part.end;
        let (mut addresses, mut is_partial) = ([MaybeUninit::uninit(); MOST_ROWS], false);
        // It grows at most once, before any of it is in use.
        let mut spare_row = |at: usize| {
            spare.resize(spare.len().max(self.rows.len() * part.len()), 0.0);
            spare.as_mut_ptr().wrapping_add(at * part.len()).cast::<u8>()
        };
        for (at, ((stream, place), address)) in
            self.rows.iter().zip(places).zip(&mut addresses).enumerate()
        {
            if let Stream::Tabulated(line) = *stream {
                let numbers = table.run(line, *first, *pixels / L::COUNT);
                address.write(numbers.as_ptr().cast_mut().cast());
                continue;
            }
            let mut for_block = None;
            let found = around.find(stream, place.map_or(&mut for_block, |at| &mut found[at]));
            let values = found.run(&columns).unwrap_or_else(|| {
                let spare = spare_row(at);
                is_partial |= matches!(stream, Stream::Written(_));
                // SAFETY: the spare row has room for the part's values, of any type.
                unsafe { around.stand_in::<L>(stream, *found, columns.clone(), spare) };
                spare
            });
            // The code counts from the block's first pixel.
            address.write(values.wrapping_sub(part.start * found.size));
        }
        // SAFETY: the function was made with this memory, for instructions that the
        // processor was found to have. It touches the part's values of each row that was set above, as the
        // types that they have, and only the numbers and values that `emitted` counts. Cells may be
        // written through shared references, and no other thread writes the rows that lanes use.
        let flags = unsafe {
            memory.entry(emitted)(
                registers.as_ptr().cast_mut().cast(),
                around.values.as_ptr(),
                addresses.as_ptr().cast(),
                part.start,
                part.end,
            )
        };
        if is_partial {
            for (at, stream) in self.rows.iter().enumerate() {
                // SAFETY: the code has just filled the spare row of each stream that it could not use.
                unsafe { around.pass_on::<L>(stream, columns.clone(), spare_row(at)) };
            }
        }
        flags != 0
    }
}
