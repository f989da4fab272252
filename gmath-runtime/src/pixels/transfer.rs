//! Strips of pixels of any type and layout, and the copy of a whole image, a strip at a time.

use std::{marker::PhantomData, ops::Range};

use gmath_core::plan::PointKey;

use super::{
    Order, PixelType, Pixels, Rights, merge_axes,
    shuffle::{self, WIDEST},
};
use crate::{parallel, simd::InstructionSet};

/// How many values one thread copies at a time; a smaller image is not worth waking threads for.
const TASK: usize = 1 << 18;
/// How many values a `u16` has.
pub const SHORT_KEYS: usize = 1 << u16::BITS;

/// Some neighbouring columns of one row, in one or more channels.
#[derive(Clone, Copy, Debug)]
pub struct Strip<'a> {
    first: *mut u8,
    pixel_type: PixelType,
    width: usize,
    channels: usize,
    /// From a column to the next, and from a channel to the next, in values.
    step: isize,
    channel_step: isize,
    rights: Rights,
    borrow: PhantomData<Pixels<'a>>,
}

impl<'a> Pixels<'a> {
    /// Some columns of the row at `[y, z]` in all channels, as far as they are inside.
    #[inline(always)]
    pub(crate) fn strip(&self, [y, z]: [usize; 2], columns: Range<usize>) -> Strip<'a> {
        let at = [columns.start, y, z, 0];
        let end = if self.contains(at) { columns.end.min(self.shape[0]) } else { 0 };
        let (sizes, steps) =
            ([end.saturating_sub(at[0]), self.shape[3]], [self.strides[0], self.strides[3]]);
        let rights = Rights { has_gaps: self.has_row_gaps(), ..self.rights };
        // SAFETY: these are some of the pixels' values.
        unsafe { Strip::new(self.address(at), self.pixel_type, sizes, steps, rights) }
    }
}

impl<'a> Strip<'a> {
    /// # Safety
    /// The columns and channels must name values that are borrowed for `'a` with these rights.
    #[inline(always)]
    pub(super) unsafe fn new(
        first: *mut u8,
        pixel_type: PixelType,
        [width, channels]: [usize; 2],
        [step, channel_step]: [isize; 2],
        rights: Rights,
    ) -> Self {
        Self { first, pixel_type, width, channels, step, channel_step, rights, borrow: PhantomData }
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn channel_count(&self) -> usize {
        self.channels
    }

    #[inline(always)]
    pub fn pixel_type(&self) -> PixelType {
        self.pixel_type
    }

    /// Whether two are the same values.
    #[inline(always)]
    pub fn is(&self, other: &Strip<'_>) -> bool {
        let layout = |strip: &Strip<'_>| {
            (strip.pixel_type, strip.width, strip.channels, strip.step, strip.channel_step)
        };
        self.first == other.first && layout(self) == layout(other)
    }

    /// The same values with another lifetime.
    ///
    /// # Safety
    /// Once their borrow has ended, the result may serve only for [`Strip::is`].
    #[inline(always)]
    pub unsafe fn unbound<'b>(self) -> Strip<'b> {
        let (sizes, steps) = ([self.width, self.channels], [self.step, self.channel_step]);
        // SAFETY: as the caller promises.
        unsafe { Strip::new(self.first, self.pixel_type, sizes, steps, self.rights) }
    }

    /// The channels in a range, as far as there are any.
    #[inline(always)]
    pub fn channels(self, range: Range<usize>) -> Self {
        let channels = range.end.min(self.channels).saturating_sub(range.start);
        Self { first: self.address(0, range.start), channels, ..self }
    }

    /// The columns in a range, counted from the strip's first, as far as there are any.
    #[inline(always)]
    pub fn columns(self, range: Range<usize>) -> Self {
        let width = range.end.min(self.width).saturating_sub(range.start);
        Self { first: self.address(range.start, 0), width, ..self }
    }

    /// The first column, and every one that is a multiple of `count` after it. `count` is not 0.
    #[inline(always)]
    pub fn every(self, count: usize) -> Self {
        if count == 1 {
            return self;
        }
        Self {
            width: self.width.div_ceil(count),
            step: self.step.wrapping_mul(count as isize),
            ..self
        }
    }

    /// Where a channel starts. The result must not be used unless there is such a channel.
    #[inline(always)]
    pub fn start(&self, channel: usize) -> *mut u8 {
        self.address(0, channel)
    }

    /// Where a channel's values are, if there is such a channel and they are neighbours.
    #[inline(always)]
    pub fn plane(&self, channel: usize) -> Option<*mut u8> {
        (channel < self.channels && self.step == 1).then(|| self.address(0, channel))
    }

    /// Replaces each value by the entry that its key names in its channel's table. It does nothing unless the keys
    /// are `u16`, and the tables have an entry of this strip's type for every key.
    ///
    /// # Safety
    /// The keys must be this strip, or no part of it. No other thread may be using
    /// this strip or writing the others.
    pub unsafe fn look_up(&self, keys: &Strip<'_>, key: PointKey, tables: &Strip<'_>) {
        /// So many columns stay in the cache while their channels take turns.
        const PIECE: usize = 1 << 10;
        let is_whole =
            (tables.pixel_type, tables.width, tables.step) == (self.pixel_type, SHORT_KEYS, 1);
        if !is_whole || keys.pixel_type != PixelType::U16 || !self.is_writable() {
            return;
        }
        let width = self.width.min(keys.width);
        for first in (0..width).step_by(PIECE) {
            // The first channel may hold the keys of all, so it is replaced last.
            let channels = (0..self.channels.min(tables.channels)).rev();
            for channel in channels.filter(|&channel| key.channel(channel) < keys.channels) {
                // SAFETY: as the caller promises, and all three have these columns and this channel.
                unsafe {
                    shuffle::look_up(
                        self.pixel_type.size(),
                        tables.start(channel),
                        (keys.address(first, key.channel(channel)).cast(), keys.step),
                        (self.address(first, channel), self.step),
                        PIECE.min(width - first),
                    )
                };
            }
        }
    }

    #[inline(always)]
    fn address(&self, column: usize, channel: usize) -> *mut u8 {
        let offset = (column as isize).wrapping_mul(self.step);
        let offset = offset.wrapping_add((channel as isize).wrapping_mul(self.channel_step));
        self.first.wrapping_offset(offset.wrapping_mul(self.pixel_type.size() as isize))
    }

    /// How many values it is from a column to the next.
    #[inline(always)]
    pub(super) fn step(&self) -> isize {
        self.step
    }

    #[inline(always)]
    pub(super) fn is_writable(&self) -> bool {
        self.rights.writes
    }

    /// Whether what lies between its values may be loaded.
    #[inline(always)]
    pub(super) fn has_gaps(&self) -> bool {
        self.rights.has_gaps
    }

    /// How many values a pixel has with its gap, if the pixels are packed.
    #[inline(always)]
    pub(super) fn packed_width(&self) -> Option<usize> {
        let width = usize::try_from(self.step).ok().filter(|width| (2..=WIDEST).contains(width))?;
        (self.channels <= width && (self.channels == 1 || self.channel_step.abs() == 1))
            .then_some(width)
    }

    /// Where in a packed pixel one of the channels is.
    #[inline(always)]
    pub(super) fn slot(&self, channel: usize) -> usize {
        if self.channel_step < 0 { self.channels - 1 - channel } else { channel }
    }
}

/// Converts an image into another of the same shape, on several threads if it is large.
///
/// # Safety
/// The two must not overlap, and no other thread may be using `to` or writing `from`.
pub unsafe fn copy(from: Pixels<'_>, to: Pixels<'_>) {
    let mut images = [to, from];
    let is_flat = to.has_channels_like(&from);
    if !merge_axes(&mut images, if is_flat { Order::Values } else { Order::Pixels }) {
        return;
    }
    let ([to, from], set) = (images, InstructionSet::best());
    let [width, height, depth, channels] = to.shape;
    let (pixels, task) = (width * height * depth, (TASK / channels).max(1));
    let copy_task = |number: usize| {
        let (mut at, end) = (number * task, pixels.min((number + 1) * task));
        while at < end {
            let (row, x) = (at / width, at % width);
            let (place, columns) = ([row % height, row / height], x..width.min(x + end - at));
            at += columns.len();
            // SAFETY: as the caller promises, and each task has columns of its own.
            unsafe { to.strip(place, columns.clone()).copy_from(&from.strip(place, columns), set) };
        }
    };
    parallel::each_number(pixels.div_ceil(task), &copy_task);
}
