//! A span is the neighbouring pixels of one row that a kernel is asked for. It gives the kernel its
//! rows: a [`Window`] on each row that it reads beside its own column, and a [`Sink`] for each channel.
//!
//! Both are neighbouring values of a [`RowType`]: the image's own if it has such, and else a converted
//! copy in the cache. The type is tested at each block, by a branch that never changes its way. That is
//! what lets one compiled kernel serve every pixel type and layout.
#![allow(unsafe_code)]

use std::{marker::PhantomData, ops::Range};

use gmath_core::lanes::{LANE_NUMBERS, Lanes, MAX_LANES, index};

use super::{Boundary, row_cache::RowCache};
use crate::{
    pixels::{Row, RowType, Strip},
    sample::PixelLanes,
    simd::InstructionSet,
};

/// Neighbouring pixels of one row, and where their results go.
pub struct Span<'a> {
    /// The first column.
    pub start: usize,
    /// The column after the last. Lanes beyond it repeat the last pixel.
    pub end: usize,
    /// The type that holds the rows of every image that is read.
    pub source_type: RowType,
    out: Strip<'a>,
    cache: &'a RowCache,
}

/// What machine code for a span depends on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SpanKind {
    /// The instructions that it may use.
    pub set: InstructionSet,
    /// The type of the rows that it reads.
    pub sources: RowType,
    /// The type of those that it writes.
    pub results: RowType,
}

/// Neighbouring values of a [`RowType`], which stand for the columns from `first` on.
#[derive(Clone, Copy)]
pub struct Values<'a> {
    address: *mut u8,
    first: usize,
    /// For each type, how many values there are: none, except for the one that they have.
    counts: [usize; RowType::COUNT],
    borrow: PhantomData<&'a Span<'a>>,
}

impl Values<'_> {
    const NONE: Self = Self::new(std::ptr::null_mut(), RowType::F32, 0, 0);

    #[inline(always)]
    const fn new(address: *mut u8, row_type: RowType, first: usize, count: usize) -> Self {
        let mut counts = [0; RowType::COUNT];
        counts[row_type as usize] = count;
        Self { address, first, counts, borrow: PhantomData }
    }

    /// Where the first value is, and the columns that have one of this type.
    #[inline(always)]
    pub fn parts(&self, row_type: RowType) -> (*mut u8, Range<usize>) {
        (self.address, self.first..self.first + self.counts[row_type as usize])
    }

    /// Where `count` columns from `x` on are, if they are all there and of this type.
    #[inline(always)]
    pub fn run(&self, row_type: RowType, x: usize, count: usize) -> Option<*mut u8> {
        let at = x.wrapping_sub(self.first);
        let is_inside = at < (self.counts[row_type as usize] + 1).saturating_sub(count);
        is_inside.then(|| self.address.wrapping_add(at * row_type.pixel_type().size()))
    }
}

/// What nearest reads give at a fixed distance along the row from each column of a span.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    /// Those that lie inside the row.
    pub values: Values<'a>,
    row: Row<'a>,
    shift: f64,
    boundary: Boundary,
    end: usize,
}

/// Where the results of one channel of a span go. It has no values if they are dropped.
#[derive(Clone, Copy)]
pub struct Sink<'a>(pub Values<'a>);

impl<'a> Span<'a> {
    /// The span whose results go to `out`, from column `start` on.
    ///
    /// # Safety
    /// `out` must be writable, and no other thread may use it. No other thread may write the columns
    /// that the kernel reads.
    #[inline(always)]
    pub(crate) unsafe fn new(
        [start, end]: [usize; 2],
        source_type: RowType,
        out: Strip<'a>,
        cache: &'a RowCache,
    ) -> Self {
        Self { start, end, source_type, out, cache }
    }

    /// The type of the rows that results go to.
    #[inline(always)]
    pub fn result_type(&self) -> RowType {
        self.out.pixel_type().stored_as()
    }

    /// Where a channel's results go.
    #[inline]
    pub fn sink(&self, channel: f64) -> Sink<'_> {
        let (row_type, count) = (self.result_type(), self.out.width().min(self.end - self.start));
        let plane = self
            .out
            .plane(index(channel))
            .filter(|_| row_type.pixel_type() == self.out.pixel_type());
        Sink(plane.map_or(Values::NONE, |plane| Values::new(plane, row_type, self.start, count)))
    }

    /// The reads of `row` at `shift` from each column.
    #[inline(never)]
    pub fn window<'s>(&'s self, row: &Row<'s>, shift: f64, boundary: Boundary) -> Window<'s> {
        Window { values: self.values(row, shift), row: *row, shift, boundary, end: self.end }
    }

    /// The part of a window that lies inside its row.
    #[inline]
    pub fn values<'s>(&'s self, row: &Row<'s>, shift: f64) -> Values<'s> {
        let Some(whole) = whole_shift(shift) else { return Values::NONE };
        let shifted =
            |column: usize| (column as i64 + i64::from(whole)).clamp(0, row.len() as i64) as usize;
        let (columns, row_type) =
            (shifted(self.start)..shifted(self.end), row.pixel_type().loaded_as());
        if columns.is_empty() {
            return Values::NONE;
        }
        let address = match row.contiguous(row_type.pixel_type()) {
            Some(first) => Some(first.wrapping_add(columns.start * row_type.pixel_type().size())),
            None => self.cache.load(row, columns.clone(), whole != 0),
        };
        let first = (columns.start as i64 - i64::from(whole)) as usize;
        address.map_or(Values::NONE, |address| Values::new(address, row_type, first, columns.len()))
    }

    /// Where the reads of `count` columns from `x` on lie in the image itself, if they are all inside
    /// the row and it has neighbouring values of this type.
    #[inline(always)]
    fn own_run(
        &self,
        row: &Row<'_>,
        shift: f64,
        row_type: RowType,
        [x, count]: [usize; 2],
    ) -> Option<*mut u8> {
        let (whole, pixel_type) = (whole_shift(shift)?, row_type.pixel_type());
        let (first, at) = (row.contiguous(pixel_type)?, x.wrapping_add(whole as usize));
        let is_inside = x + count <= self.end && at < (row.len() + 1).saturating_sub(count);
        is_inside.then(|| first.wrapping_add(at * pixel_type.size()))
    }

    /// One block of a [`Span::window`] whose row or shift changes within the span.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn beside<L: PixelLanes>(
        &self,
        row: &Row<'_>,
        shift: f64,
        boundary: Boundary,
        x: usize,
    ) -> L {
        if let Some(run) = self.own_run(row, shift, RowType::F32, [x, L::COUNT]) {
            // SAFETY: the block is inside the row, and no other thread writes it.
            return unsafe { RowType::F32.load(run, 0) };
        }
        L::outlined(
            #[inline(always)]
            move || self.window(row, shift, boundary).load(x),
        )
    }
}

impl Window<'_> {
    /// The reads of the block at column `x`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn load<L: PixelLanes>(&self, x: usize) -> L {
        if const { is_seldom_run::<L>() } { self.load_apart(x) } else { self.load_inline(x) }
    }

    /// The same by a call, which adds less to a build.
    #[inline(never)]
    pub fn load_apart<L: PixelLanes>(&self, x: usize) -> L {
        L::outlined(
            #[inline(always)]
            || self.load_inline(x),
        )
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn load_inline<L: PixelLanes>(&self, x: usize) -> L {
        // SAFETY: a run has that many values of its type, and no other thread writes them.
        unsafe {
            if let Some(run) = self.values.run(RowType::U8, x, L::COUNT) {
                RowType::U8.load(run, 0)
            } else if let Some(run) = self.values.run(RowType::F32, x, L::COUNT) {
                RowType::F32.load(run, 0)
            } else if let Some(run) = self.values.run(RowType::F64, x, L::COUNT) {
                RowType::F64.load(run, 0)
            } else {
                std::hint::cold_path();
                // Lanes that a call returned would make the other ways keep theirs in memory too.
                let mut values = [0.0; MAX_LANES];
                Self::load_at_border::<L>(*self, x, &mut values);
                L::load(&values)
            }
        }
    }

    #[inline(never)]
    fn load_at_border<L: PixelLanes>(self, x: usize, values: &mut [f64]) {
        L::outlined(
            #[inline(always)]
            move || {
                L::read_row(
                    &self.row,
                    columns::<L>(x, self.end) + L::splat(self.shift),
                    self.boundary,
                )
                .store(values)
            },
        )
    }
}

impl Sink<'_> {
    /// Stores the results of the block at column `x`, as far as the span goes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn store<L: Lanes>(&self, x: usize, results: L) {
        if const { is_seldom_run::<L>() } {
            self.store_apart(x, results)
        } else {
            self.store_inline(x, results)
        }
    }

    #[inline(never)]
    fn store_apart<L: Lanes>(&self, x: usize, results: L) {
        self.store_inline(x, results)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn store_inline<L: Lanes>(&self, x: usize, results: L) {
        // SAFETY: a run has that many values of its type, which nothing else is using.
        unsafe {
            if let Some(run) = self.0.run(RowType::U8, x, L::COUNT) {
                RowType::U8.store(run, 0, results)
            } else if self.0.address.is_null() {
                // The results are dropped, as two of three are where a colour becomes grey.
            } else if let Some(run) = self.0.run(RowType::F32, x, L::COUNT) {
                RowType::F32.store(run, 0, results)
            } else if let Some(run) = self.0.run(RowType::F64, x, L::COUNT) {
                RowType::F64.store(run, 0, results)
            } else {
                std::hint::cold_path();
                let mut values = [0.0; MAX_LANES];
                results.store(&mut values);
                Self::store_singly(*self, x, &values[..L::COUNT]);
            }
        }
    }

    #[inline(never)]
    fn store_singly(self, x: usize, results: &[f64]) {
        let count = (self.0.first + self.0.counts.iter().sum::<usize>()).saturating_sub(x);
        for (lane, &result) in results.iter().enumerate().take(count) {
            self.store_inline(x + lane, result);
        }
    }
}

/// Whether lanes are those of an x86-64 without AVX2. Inlining their loads would lengthen the build of
/// every formula for the sake of very few processors.
const fn is_seldom_run<L: Lanes>() -> bool {
    cfg!(target_arch = "x86_64") && L::COUNT < MAX_LANES
}

/// The columns of the block at `x`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn columns<L: Lanes>(x: usize, end: usize) -> L {
    (L::load(&LANE_NUMBERS) + L::splat(x as i64 as f64)).lesser(L::splat(end as i64 as f64 - 1.0))
}

/// By how many columns a shift moves the reads that land inside a row, unless that depends on rounding.
#[inline(always)]
fn whole_shift(shift: f64) -> Option<i32> {
    /// Adding a column could round a greater fraction up.
    const LARGEST_FRACTION: f64 = 0.999;
    // `index` spares x86-64 the saturation, but keeps negative numbers only there.
    let truncated = if cfg!(target_arch = "x86_64") { index(shift) as i32 } else { shift as i32 };
    let whole = truncated.wrapping_sub((shift < f64::from(truncated)).into());
    (0.0..=LARGEST_FRACTION).contains(&(shift - f64::from(whole))).then_some(whole)
}
