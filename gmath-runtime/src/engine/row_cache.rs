//! One thread's converted copies of the rows that lanes cannot load where they lie.
//!
//! A copy stays right for a whole fill on lanes, since such a fill reads its images as they were. So a
//! row that three rows of results need is converted once. A copy that the present span has used is never
//! replaced, which keeps the addresses that it was given good.
#![allow(unsafe_code)]

use std::{cell::RefCell, ops::Range};

use crate::{
    pixels::{Buffer, Row, Strip},
    simd::InstructionSet,
};

/// How many columns beyond those that are asked for are copied, for the reads beside them.
const MARGIN: usize = 32;
/// Beyond this many copies in one span, rows are read where they lie.
const MOST_COPIES: usize = 96;

struct RowCopy {
    /// The whole row, in the channels that are loaded together. It only tells copies apart.
    row: Strip<'static>,
    columns: Range<usize>,
    values: Buffer,
    /// The number of the last span that used it.
    last_use: u64,
}

#[derive(Default)]
struct Copies {
    all: Vec<RowCopy>,
    latest: usize,
}

pub struct RowCache {
    copies: RefCell<Copies>,
    span: u64,
    set: InstructionSet,
}

impl RowCache {
    pub fn new(set: InstructionSet) -> Self {
        Self { copies: RefCell::default(), span: 1, set }
    }

    /// Lets the copies that earlier spans used be replaced.
    #[inline]
    pub fn next_span(&mut self) {
        self.span += 1;
    }

    /// Drops what was copied, since the images may have changed.
    pub fn forget(&mut self) {
        self.span += 2;
        self.copies.get_mut().all.iter_mut().for_each(|copy| copy.columns = 0..0);
    }

    /// Where some columns of a row are, as the type that lanes load it as. `is_shifted` tells that they
    /// are not the span's own, so that no other thread can be writing those around them.
    pub fn load(&self, row: &Row<'_>, columns: Range<usize>, is_shifted: bool) -> Option<*mut u8> {
        let (Copies { all, latest }, (whole, channel)) =
            (&mut *self.copies.borrow_mut(), row.with_siblings());
        let suits = |copy: &RowCopy| {
            copy.row.is(&whole)
                && copy.columns.start <= columns.start
                && columns.end <= copy.columns.end
        };
        if !all.get(*latest).is_some_and(suits) {
            let margin = if is_shifted || !row.is_writable() { MARGIN } else { 0 };
            let wider = columns.start.saturating_sub(margin)..row.len().min(columns.end + margin);
            *latest = all.iter().position(suits).or_else(|| self.copy(all, whole, wider))?;
        }
        let copy = &mut all[*latest];
        copy.last_use = self.span;
        copy.values
            .strip(usize::MAX)
            .columns(columns.start - copy.columns.start..usize::MAX)
            .plane(channel)
    }

    /// Makes a copy, and tells where among all it is.
    fn copy(&self, all: &mut Vec<RowCopy>, row: Strip<'_>, columns: Range<usize>) -> Option<usize> {
        // What the span before used may be wanted again by this one, one row further on. A part of this
        // row will not be, and its room is still in the cache.
        let age = if all.len() < MOST_COPIES { 2 } else { 1 };
        let is_passed = |copy: &RowCopy| copy.last_use < self.span && copy.row.is(&row);
        let old = (all.iter().position(is_passed))
            .or_else(|| all.iter().position(|copy| copy.last_use + age <= self.span));
        if old.is_none() && all.len() == MOST_COPIES {
            return None;
        }
        let (pixel_type, sizes) =
            (row.pixel_type().loaded_as().pixel_type(), [columns.len(), row.channel_count()]);
        let values =
            Buffer::for_rows(pixel_type, sizes, old.map(|old| all.swap_remove(old).values));
        // SAFETY: the buffer is new, and whoever made the span promised that nothing writes these
        // columns. The row is kept only to be compared.
        let row = unsafe {
            values.strip(columns.len()).copy_from(&row.columns(columns.clone()), self.set);
            row.unbound()
        };
        all.push(RowCopy { row, columns, values, last_use: self.span });
        Some(all.len() - 1)
    }
}
