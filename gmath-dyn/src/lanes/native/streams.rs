//! Finds the rows that a segment's machine code goes along.
//!
//! The code needs a whole block of neighbouring values of one type. Where a row does not have those, as
//! at its ends, a spare row stands in for it.
#![allow(unsafe_code)]

use std::ops::Range;

use gmath_compiler::ir::{ImageRef, Operand};
use gmath_runtime::engine::{
    Boundary, Env, PixelLanes, Row, RowType, Span, SpanKind, Values, sample,
};

use super::Stream;
use crate::scalar::{member, number, which};

/// Up to so many reads outside a row are faster one by one than on lanes.
const FEW_OUTSIDE: usize = 8;

/// The neighbouring values that a stream has for some columns of a span.
#[derive(Clone, Copy)]
pub struct Found {
    address: usize,
    /// How many bytes a value has.
    pub size: usize,
    start: usize,
    end: usize,
}

impl Found {
    #[inline(always)]
    fn new(values: Values<'_>, row_type: RowType) -> Self {
        let (address, Range { start, end }) = values.parts(row_type);
        Self {
            address: address.expose_provenance(),
            size: row_type.pixel_type().size(),
            start,
            end,
        }
    }

    #[inline(always)]
    pub fn columns(self) -> Range<usize> {
        self.start..self.end
    }

    /// Where some columns are, if they are all there.
    #[inline(always)]
    pub fn run(self, columns: &Range<usize>) -> Option<*mut u8> {
        (self.start <= columns.start && columns.end <= self.end).then(|| {
            let distance = (columns.start - self.start) * self.size;
            std::ptr::with_exposed_provenance_mut(self.address + distance)
        })
    }
}

/// What a stream is looked up in.
pub struct Surroundings<'s, 'a> {
    pub span: &'s Span<'s>,
    pub env: &'s Env<'a>,
    pub values: &'s [f64],
    pub kind: SpanKind,
}

impl Surroundings<'_, '_> {
    #[inline(always)]
    fn row(&self, image: ImageRef, start: Operand) -> Row<'_> {
        sample::row(self.env.source(which(self.values, image)), number(self.values, start))
    }

    /// The part of a stream that the code can use where it lies, until the span ends.
    #[inline(always)]
    pub(super) fn find<'f>(&self, stream: &Stream, known: &'f mut Option<Found>) -> &'f Found {
        match known {
            Some(found) => found,
            None => self.look_up(stream, known),
        }
    }

    /// It writes in place, since a copy of what was just stored would wait for the pixels stored before.
    #[inline(never)]
    fn look_up<'f>(&self, stream: &Stream, known: &'f mut Option<Found>) -> &'f Found {
        known.insert(match *stream {
            Stream::Read { image, start, shift, .. } => {
                let inside = self.span.values(&self.row(image, start), number(self.values, shift));
                Found::new(inside, self.kind.sources)
            }
            Stream::Offsets(offsets) => {
                let row = offsets.along_row(self.values, self.env);
                let (row, shift) = row.unwrap_or((Row::EMPTY, 0.0));
                Found::new(self.span.values(&row, shift), self.kind.sources)
            }
            Stream::Written(channel) => {
                Found::new(self.span.sink(number(self.values, channel)).0, self.kind.results)
            }
            Stream::Tabulated(_) => gmath_core::impossible("a span is asked for the table"),
        })
    }

    /// Puts what a stream reads at some columns into a spare row.
    ///
    /// # Safety
    /// The columns must be whole vectors, and start inside the span. `spare` must have room for their
    /// values, and `found` must be the stream's.
    #[inline(never)]
    pub(super) unsafe fn stand_in<L: PixelLanes>(
        &self,
        stream: &Stream,
        found: Found,
        columns: Range<usize>,
        spare: *mut u8,
    ) {
        let (values, env, row_type) = (self.values, self.env, self.kind.sources);
        let ((row, shift), boundary) = match *stream {
            Stream::Read { image, start, shift, boundary } => {
                ((self.row(image, start), number(values, shift)), member(values, boundary))
            }
            Stream::Offsets(offsets) if let Some(along) = offsets.along_row(values, env) => {
                (along, offsets.boundary(values))
            }
            Stream::Offsets(offsets) => {
                let end = self.span.end;
                // SAFETY: as the caller promises.
                return unsafe {
                    store_each(
                        row_type,
                        columns,
                        spare,
                        #[inline(always)]
                        |x| offsets.read::<L>(values, env, [x, end]),
                    )
                };
            }
            Stream::Written(_) | Stream::Tabulated(_) => return,
        };
        let (first, end) = (columns.start, columns.end.min(self.span.end));
        let inside = first.max(found.start)..end.min(found.end);
        let is_level = matches!(boundary, Boundary::Dirichlet | Boundary::Neumann);
        let is_copied =
            !inside.is_empty() && (is_level || end - first - inside.len() <= FEW_OUTSIDE);
        let read = |x: usize| sample::read_in_row(row, x as i64 as f64 + shift, boundary);
        // SAFETY: only the columns' values are written, and `found` vouches for those that are read.
        unsafe {
            if row.is_empty() {
                spare.write_bytes(0, columns.len() * found.size);
            } else if let Some(values) = found.run(&inside).filter(|_| is_copied) {
                let to = spare.add((inside.start - first) * found.size);
                to.copy_from_nonoverlapping(values, inside.len() * found.size);
                // The column just before the row may be truncated into it, so it is never level.
                let before = first.max(inside.start.saturating_sub(1));
                for outside in [first..before, before..inside.start, inside.end..end] {
                    if is_level && !outside.is_empty() {
                        let to = spare.add((outside.start - first) * found.size);
                        row_type.store(to, 0, read(outside.start));
                        repeat_first(to, found.size, outside.len() * found.size);
                    } else {
                        outside.for_each(|x| row_type.store(spare, x - first, read(x)));
                    }
                }
                let last: f64 = row_type.load(spare, end - 1 - first);
                (end..columns.end).for_each(|x| row_type.store(spare, x - first, last));
            } else {
                let window = self.span.window(&row, shift, boundary);
                store_each(
                    row_type,
                    columns,
                    spare,
                    #[inline(always)]
                    move |x| window.load::<L>(x),
                )
            }
        }
    }

    /// Takes the results at some columns from a spare row, if that stood in for their stream.
    ///
    /// # Safety
    /// The columns must be whole vectors, and `spare` must then have their values.
    #[inline(never)]
    pub(super) unsafe fn pass_on<L: PixelLanes>(
        &self,
        stream: &Stream,
        columns: Range<usize>,
        spare: *const u8,
    ) {
        let Stream::Written(channel) = *stream else { return };
        let (sink, row_type) = (self.span.sink(number(self.values, channel)), self.kind.results);
        let has = |count| sink.0.run(row_type, columns.start, count).is_some();
        if has(columns.len()) || !has(1) {
            return;
        }
        L::outlined(
            #[inline(always)]
            move || {
                for x in columns.clone().step_by(L::COUNT) {
                    // SAFETY: as the caller promises.
                    sink.store(x, unsafe { row_type.load::<L>(spare, x - columns.start) });
                }
            },
        )
    }
}

/// Repeats the first `size` bytes until there are `bytes`.
///
/// # Safety
/// There must be room for them.
unsafe fn repeat_first(start: *mut u8, mut size: usize, bytes: usize) {
    while size < bytes {
        // SAFETY: the copy ends within `bytes`, and is no longer than what lies before it.
        unsafe { start.add(size).copy_from_nonoverlapping(start, size.min(bytes - size)) };
        size *= 2;
    }
}

/// Fills a spare row with the vector that `read` gives at each of some columns.
///
/// # Safety
/// The columns must be whole vectors, and `spare` must have room for their values.
#[inline(always)]
unsafe fn store_each<L: PixelLanes>(
    row_type: RowType,
    columns: Range<usize>,
    spare: *mut u8,
    read: impl Fn(usize) -> L,
) {
    L::outlined(
        #[inline(always)]
        move || {
            for x in columns.clone().step_by(L::COUNT) {
                // SAFETY: as the caller promises.
                unsafe { row_type.store(spare, x - columns.start, read(x)) };
            }
        },
    )
}
