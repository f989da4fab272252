//! Copies pixels from any type and layout to any other, a piece at a time, within the cache.
//!
//! A piece is unpacked into planes, converted and packed again, and each of those steps is left out if
//! it would change nothing. Only values of the destination are written: never what lies between them.

use std::{marker::PhantomData, mem::MaybeUninit, ops::Range};

use rayon::prelude::*;

use super::{
    Order, PixelType, Pixels, Rights, merge_axes,
    shuffle::{self, WIDEST},
};
use crate::simd::{InstructionSet, bytes::copy_masked};

/// How many bytes of each channel a piece has.
const PLANE_BYTES: usize = 2048;
/// How many values one thread copies at a time; a smaller image is not worth waking threads for.
const TASK: usize = 1 << 18;

/// Room for the planes of a piece, on the stack.
#[repr(C, align(64))]
struct Planes([[MaybeUninit<u8>; PLANE_BYTES]; WIDEST]);

impl Planes {
    fn pointers(planes: &mut MaybeUninit<Self>) -> [*mut u8; WIDEST] {
        let start = planes.as_mut_ptr().cast::<u8>();
        std::array::from_fn(|plane| start.wrapping_add(plane * PLANE_BYTES))
    }
}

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

    #[inline(always)]
    fn address(&self, column: usize, channel: usize) -> *mut u8 {
        let offset = (column as isize).wrapping_mul(self.step);
        let offset = offset.wrapping_add((channel as isize).wrapping_mul(self.channel_step));
        self.first.wrapping_offset(offset.wrapping_mul(self.pixel_type.size() as isize))
    }

    /// How many values a packed pixel has, and where the first pixel starts, if the pixels are packed.
    #[inline(always)]
    fn packing(&self) -> Option<(usize, *mut u8)> {
        let width = usize::try_from(self.step).ok().filter(|width| (2..=WIDEST).contains(width))?;
        let lowest = if self.channel_step < 0 { self.channels - 1 } else { 0 };
        (self.channels <= width && (self.channels == 1 || self.channel_step.abs() == 1))
            .then(|| (width, self.address(0, lowest)))
    }

    /// The planes of the channels in the order of a packed pixel, and then `spare` ones.
    #[inline(always)]
    fn in_packed_order(
        &self,
        planes: [*mut u8; WIDEST],
        spare: [*mut u8; WIDEST],
    ) -> [*mut u8; WIDEST] {
        std::array::from_fn(|slot| match self.channels.checked_sub(slot + 1) {
            Some(mirrored) => planes[if self.channel_step < 0 { mirrored } else { slot }],
            None => spare[slot],
        })
    }

    /// Copies the columns and channels that both strips have, unless this one is not writable.
    ///
    /// # Safety
    /// The two must not overlap, and no other thread may be using this one or writing `from`.
    pub unsafe fn copy_from(&self, from: &Strip<'_>, set: InstructionSet) {
        let (width, channels) = (self.width.min(from.width), self.channels.min(from.channels));
        if width == 0 || !self.rights.writes {
            return;
        }
        // Without a conversion, values need no room on their way unless both sides are strided.
        let is_whole =
            |strip: &Strip<'_>| strip.packing().is_none_or(|(width, _)| width == channels);
        let needs_room = match (self.step == 1, from.step == 1) {
            (true, true) => false,
            (false, false) => true,
            _ => self.pixel_type != from.pixel_type || !is_whole(self) || !is_whole(from),
        };
        let size = self.pixel_type.size().max(from.pixel_type.size());
        let piece = if needs_room { PLANE_BYTES >> size.ilog2() } else { width };
        let mut column = 0;
        while column < width {
            let columns = column..width.min(column + piece);
            for channel in (0..channels).step_by(WIDEST) {
                let group = channel..channels.min(channel + WIDEST);
                let [to, from] = [self, from]
                    .map(|strip| strip.columns(columns.clone()).channels(group.clone()));
                // SAFETY: as the caller promises, and the piece fits the room that it may need.
                unsafe { to.copy_piece(&from, set) };
            }
            column = columns.end;
        }
    }

    /// # Safety
    /// As for [`Strip::copy_from`], with strips of the same sizes, which must fit [`Planes`] if they
    /// have to go through them.
    #[inline(always)]
    unsafe fn copy_piece(&self, from: &Strip<'_>, set: InstructionSet) {
        let (mut unpacked, mut converted) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        let (unpacked, converted) =
            (Planes::pointers(&mut unpacked), Planes::pointers(&mut converted));
        let own = |strip: &Strip<'_>| std::array::from_fn(|channel| strip.address(0, channel));
        let is_same_type = self.pixel_type == from.pixel_type;
        // SAFETY: each step reads planes that are the source's or that the step before has filled.
        unsafe {
            let mut planes = own(from);
            if from.step != 1 {
                let is_last = is_same_type && self.step == 1;
                planes = if is_last { own(self) } else { unpacked };
                from.unpack(planes, converted, set);
                if is_last {
                    return;
                }
            }
            if !is_same_type {
                let to = if self.step == 1 { own(self) } else { converted };
                for channel in 0..self.channels {
                    let (from, to) = (
                        (planes[channel].cast_const(), from.pixel_type),
                        (to[channel], self.pixel_type),
                    );
                    shuffle::convert(set, from, to, self.width);
                }
                if self.step == 1 {
                    return;
                }
                planes = to;
            }
            self.pack(planes, if is_same_type { converted[0] } else { unpacked[0] }, set);
        }
    }

    /// # Safety
    /// `planes` must have room for the channels, and `spare` for what else a packed pixel has.
    #[inline(always)]
    unsafe fn unpack(
        &self,
        planes: [*mut u8; WIDEST],
        spare: [*mut u8; WIDEST],
        set: InstructionSet,
    ) {
        let (size, mut done) = (self.pixel_type.size(), 0);
        if let Some((width, packed)) = self.packing()
            && (width == self.channels || self.rights.has_gaps)
        {
            // What follows the last pixel's values is not borrowed.
            done = self.width - usize::from(width != self.channels);
            // SAFETY: these pixels are whole, or their gaps may be loaded.
            unsafe {
                shuffle::unpack(
                    set,
                    [size, width],
                    packed,
                    self.in_packed_order(planes, spare),
                    done,
                )
            };
        }
        for (channel, plane) in
            planes.into_iter().enumerate().take(if done < self.width { self.channels } else { 0 })
        {
            let (from, to) =
                (self.address(done, channel).cast_const(), plane.wrapping_add(done * size));
            // SAFETY: these are the strip's remaining values.
            unsafe { shuffle::copy_strided(size, (from, self.step), (to, 1), self.width - done) };
        }
    }

    /// # Safety
    /// `planes` must hold the channels, and `spare` must have room for [`WIDEST`] of them.
    #[inline(always)]
    unsafe fn pack(&self, planes: [*mut u8; WIDEST], spare: *mut u8, set: InstructionSet) {
        let size = self.pixel_type.size();
        let ordered = self.in_packed_order(planes, [planes[0]; WIDEST]);
        // SAFETY: only the strip's own values are written: all of a whole pixel, or else by a mask.
        unsafe {
            match self.packing() {
                Some((width, packed)) if width == self.channels => {
                    shuffle::pack(set, [size, width], ordered, packed, self.width)
                }
                Some((width, packed))
                    if set.min(InstructionSet::best()) == InstructionSet::Avx512 =>
                {
                    shuffle::pack(set, [size, width], ordered, spare, self.width);
                    copy_masked(spare, packed, [self.channels * size, width * size], self.width);
                }
                _ => {
                    for (channel, plane) in planes.into_iter().enumerate().take(self.channels) {
                        let to = (self.address(0, channel), self.step);
                        shuffle::copy_strided(size, (plane, 1), to, self.width);
                    }
                }
            }
        }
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
    match pixels.div_ceil(task) {
        1 => copy_task(0),
        tasks => (0..tasks).into_par_iter().for_each(copy_task),
    }
}
