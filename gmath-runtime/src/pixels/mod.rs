//! Pixels in memory, of any type and layout, as formulas read and write them.
//!
//! A [`Pixels`] promises that each coordinate inside its shape names an aligned value that lives as
//! long as the borrow. Values of a writable one never overlap, and single values are accessed
//! atomically, so a formula that forces threads can race on them without harm. Whole runs of values are
//! accessed plainly; the fill driver sees to it that no other thread writes them meanwhile.
#![allow(unsafe_code)]

mod axes;
mod buffer;
mod element;
mod gather;
mod pick;
mod route;
mod row;
mod scan;
mod shuffle;
mod transfer;

use std::{marker::PhantomData, ops::Range};

pub(crate) use axes::{Order, merge_axes, sort_axes};
pub(crate) use buffer::Buffer;
pub use element::{Element, PixelType, RowType};
pub(crate) use element::{Number, unsigned_single, with_type};
pub(crate) use gather::{LastWord, Memory, WORD};
use gmath_core::lanes::Sample;
pub(crate) use route::{Long, Room, Route};
pub use row::Row;
pub(crate) use scan::Scan;
#[cfg(target_arch = "x86_64")]
pub(crate) use shuffle::WIDEST;
pub(crate) use transfer::{SHORT_KEYS, Strip, copy};

use crate::Image;

/// What may be done with the memory of some pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rights {
    /// Whether the values may be written. If not, nothing writes them while they are borrowed.
    pub writes: bool,
    /// Whether what lies between the values is borrowed too, so that it may be loaded and ignored.
    pub has_gaps: bool,
}

/// An image that any number of threads may read, and write if it is writable.
#[derive(Clone, Copy, Debug)]
pub struct Pixels<'a> {
    /// The value at (0, 0, 0, 0).
    first: *mut u8,
    /// How many values there are if they are writable planar `f32`, as in an [`Image`], and else 0.
    plain: usize,
    shape: [usize; 4],
    /// In values. Along an axis of size 1 it means nothing.
    strides: [isize; 4],
    pixel_type: PixelType,
    rights: Rights,
    borrow: PhantomData<&'a [Sample]>,
}

// SAFETY: the pixels are a slice of numbers or of atomic numbers taken apart, and those are `Send`.
unsafe impl Send for Pixels<'_> {}
// SAFETY: as above, for `Sync`.
unsafe impl Sync for Pixels<'_> {}

/// The strides of planar values.
pub(crate) fn planar_strides([width, height, depth, _]: [usize; 4]) -> [isize; 4] {
    let slice = width.wrapping_mul(height);
    [1, width, slice, slice.wrapping_mul(depth)].map(|stride| stride as isize)
}

impl<'a> Pixels<'a> {
    /// No image.
    pub const EMPTY: Self = Self {
        first: std::ptr::dangling_mut::<f64>().cast(),
        plain: 0,
        shape: [0; 4],
        strides: [0; 4],
        pixel_type: PixelType::F32,
        rights: Rights { writes: true, has_gaps: true },
        borrow: PhantomData,
    };

    /// # Safety
    /// The parts must keep the promises of this module for `'a`, with these rights.
    pub(crate) unsafe fn from_parts(
        first: *mut u8,
        pixel_type: PixelType,
        shape: [usize; 4],
        strides: [isize; 4],
        rights: Rights,
    ) -> Self {
        if shape.contains(&0) {
            return Self { rights, pixel_type, ..Self::EMPTY };
        }
        let planar = planar_strides(shape);
        // An axis of one position gets the stride that lets most short cuts apply.
        let strides: [isize; 4] =
            std::array::from_fn(|axis| if shape[axis] == 1 { planar[axis] } else { strides[axis] });
        let is_plain = pixel_type == PixelType::F32 && rights.writes && strides == planar;
        let plain = if is_plain { shape.iter().product() } else { 0 };
        Self { first, plain, shape, strides, pixel_type, rights, borrow: PhantomData }
    }

    /// The pixels of `image`.
    pub fn of(image: &'a mut Image) -> Self {
        Self::of_slice(image.shape(), image.data_mut())
    }

    /// Planar values; no image if they are not as many as the shape says.
    pub fn of_slice<T: Element>(shape: [usize; 4], data: &'a mut [T]) -> Self {
        // SAFETY: the slice has all of its values, and is borrowed exclusively.
        unsafe { Self::of_room(shape, std::ptr::from_mut(data)) }
    }

    /// As [`Pixels::of_slice`].
    ///
    /// # Safety
    /// The memory must be the caller's alone for `'a`, and no value may be read before it is written.
    pub(crate) unsafe fn of_room<T: Element>(shape: [usize; 4], data: *mut [T]) -> Self {
        if crate::image::count(shape).ok() != Some(data.len()) {
            return Self::EMPTY;
        }
        let rights = Rights { writes: true, has_gaps: true };
        // SAFETY: the memory is exactly these values, and the caller's alone.
        unsafe { Self::from_parts(data.cast(), T::TYPE, shape, planar_strides(shape), rights) }
    }

    /// Planar values for reading; no image if they are fewer than the shape says.
    pub(crate) fn of_shared<T: Element>(shape: [usize; 4], data: &'a [T]) -> Self {
        if !crate::image::count(shape).is_ok_and(|count| count <= data.len()) {
            return Self::EMPTY;
        }
        let (first, rights) = (data.as_ptr().cast_mut(), Rights { writes: false, has_gaps: true });
        // SAFETY: the slice has these values, and nothing writes them while it is borrowed.
        unsafe { Self::from_parts(first.cast(), T::TYPE, shape, planar_strides(shape), rights) }
    }

    /// The same pixels with another lifetime.
    ///
    /// # Safety
    /// The result must not be used once their owner has touched or freed them.
    pub(crate) unsafe fn unbound<'b>(self) -> Pixels<'b> {
        let Self { first, plain, shape, strides, pixel_type, rights, .. } = self;
        Pixels { first, plain, shape, strides, pixel_type, rights, borrow: PhantomData }
    }

    /// The same pixels for reading alone.
    ///
    /// # Safety
    /// Nothing may write them while the result is in use.
    pub(crate) unsafe fn frozen(self) -> Self {
        Self { plain: 0, rights: Rights { writes: false, ..self.rights }, ..self }
    }

    /// The channels in a range, as far as there are any.
    #[inline]
    pub(crate) fn channels(self, range: Range<usize>) -> Self {
        let [width, height, depth, channels] = self.shape;
        let shape = [width, height, depth, range.end.min(channels).saturating_sub(range.start)];
        // The other channels become gaps, which another thread may be writing.
        let has_gaps = self.rights.has_gaps && (shape == self.shape || !self.rights.writes);
        let (first, rights) =
            (self.address([0, 0, 0, range.start]), Rights { has_gaps, ..self.rights });
        // SAFETY: these are some of the same values.
        unsafe { Self::from_parts(first, self.pixel_type, shape, self.strides, rights) }
    }

    /// One channel, or else all.
    #[inline(always)]
    pub(crate) fn within(self, channel: Option<usize>) -> Self {
        channel.map_or(self, |channel| self.channels(channel..channel.saturating_add(1)))
    }

    /// The same values as one channel of longer rows, if there are several channels and they are
    /// interleaved with nothing between them.
    pub(crate) fn channels_inline(self) -> Option<Self> {
        let ([width, height, depth, channels], [step, row_step, slice_step, channel_step]) =
            (self.shape, self.strides);
        let (shape, strides) = ([width * channels, height, depth, 1], [1, row_step, slice_step, 0]);
        // SAFETY: the new coordinates name the same values, each once.
        (channels > 1 && channel_step == 1 && step == channels as isize).then(|| unsafe {
            Self::from_parts(self.first, self.pixel_type, shape, strides, self.rights)
        })
    }

    /// Whether the values of each row are neighbours of this type.
    #[inline]
    pub(crate) fn has_runs_of(&self, pixel_type: PixelType) -> bool {
        self.strides[0] == 1 && self.pixel_type == pixel_type
    }

    /// Whether two have the same channels, and both have either nothing else between a pixel's values,
    /// which are in the same order, or else a plane for each channel.
    pub(crate) fn has_channels_like(&self, other: &Pixels<'_>) -> bool {
        let is_dense = |image: &Pixels<'_>| {
            image.strides[3].unsigned_abs() == 1
                && image.strides[0].unsigned_abs() == image.shape[3]
        };
        let is_planar = |image: &Pixels<'_>| {
            image.strides[3].unsigned_abs() >= image.count() / image.shape[3].max(1)
        };
        self.shape[3] == other.shape[3]
            && ((is_dense(self) && is_dense(other) && self.strides[3] == other.strides[3])
                || (is_planar(self) && is_planar(other)))
    }

    /// `[width, height, depth, channels]`; all 0 if there are no values.
    #[inline(always)]
    pub fn shape(&self) -> [usize; 4] {
        self.shape
    }

    /// How many values there are.
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.shape.iter().product()
    }

    /// Where the value at (0, 0, 0, 0) is, and the strides in bytes, for machine code.
    pub fn raw_parts(&self) -> (*mut u8, [isize; 4]) {
        (
            self.first,
            self.strides.map(|stride| stride.wrapping_mul(self.pixel_type.size() as isize)),
        )
    }

    /// The type of the values.
    #[inline(always)]
    pub fn pixel_type(&self) -> PixelType {
        self.pixel_type
    }

    /// Whether writing has any effect.
    pub fn is_writable(&self) -> bool {
        self.rights.writes
    }

    /// Whether two are the same memory in the same shape.
    pub(crate) fn is(&self, other: &Pixels<'_>) -> bool {
        (self.first, self.shape, self.strides) == (other.first, other.shape, other.strides)
    }

    /// The values if they are writable planar `f32`, and else none. This is the short cut that makes
    /// an [`Image`] fast; an index beyond it must take the general way.
    #[inline(always)]
    pub fn plain(&self) -> &'a [Sample] {
        let first = if self.plain == 0 { Self::EMPTY.first } else { self.first };
        // SAFETY: the values are that many `f32` that may be written, and `Sample` is an `AtomicU32`,
        // which has the size and alignment of `f32` and allows every bit pattern.
        unsafe { std::slice::from_raw_parts(first.cast(), self.plain) }
    }

    /// The sample at `[x, y, z, c]`, if that is inside and the values are [`Pixels::plain`].
    #[inline(always)]
    pub fn plain_at(&self, at: [usize; 4]) -> Option<&'a Sample> {
        self.plain().get(self.offset(at)?)
    }

    #[inline(always)]
    fn contains(&self, [x, y, z, c]: [usize; 4]) -> bool {
        let [width, height, depth, channels] = self.shape;
        x < width && y < height && z < depth && c < channels
    }

    /// Where a value is. Outside the shape, the result must not be used.
    #[inline(always)]
    fn address(&self, at: [usize; 4]) -> *mut u8 {
        let term = |axis: usize| (at[axis] as isize).wrapping_mul(self.strides[axis]);
        let offset = term(0).wrapping_add(term(1)).wrapping_add(term(2)).wrapping_add(term(3));
        self.first.wrapping_offset(offset.wrapping_mul(self.pixel_type.size() as isize))
    }

    /// The value at `[x, y, z, c]`, if that is inside.
    #[inline]
    pub fn get(&self, at: [usize; 4]) -> Option<f64> {
        // SAFETY: the coordinates are inside.
        self.contains(at)
            .then(|| unsafe { row::load(self.address(at), self.pixel_type, self.rights) })
    }

    /// Stores a value at `[x, y, z, c]`, if that is inside and the pixels are writable.
    #[inline]
    pub fn set(&self, at: [usize; 4], value: f64) {
        if self.contains(at) && self.rights.writes {
            // SAFETY: the coordinates are inside, and the value may be written.
            unsafe { row::store(self.address(at), self.pixel_type, value) }
        }
    }

    /// The offset in planar order of the value at `[x, y, z, c]`, if that is inside.
    #[inline(always)]
    pub fn offset(&self, at @ [x, y, z, c]: [usize; 4]) -> Option<usize> {
        let [width, height, depth, _] = self.shape;
        self.contains(at).then(|| x + width * (y + height * (z + depth * c)))
    }

    /// The offset in planar order of an offset within one channel, if both are inside.
    #[inline(always)]
    pub fn offset_in_channel(&self, offset: usize, channel: usize) -> Option<usize> {
        let [width, height, depth, channels] = self.shape;
        let plane = width * height * depth;
        (offset < plane && channel < channels).then(|| channel * plane + offset)
    }

    /// The value that planar order gives this offset, if there is one.
    #[inline(always)]
    pub fn value(&self, offset: usize) -> Option<f64> {
        match self.plain().get(offset) {
            Some(sample) => Some(sample.get().into()),
            None => self.value_anywhere(offset),
        }
    }

    /// Stores the value that planar order gives this offset, as [`Pixels::set`] does.
    #[inline(always)]
    pub fn set_value(&self, offset: usize, value: f64) {
        match self.plain().get(offset) {
            Some(sample) => sample.set(value as f32),
            None => self.set_value_anywhere(offset, value),
        }
    }

    #[cold]
    fn value_anywhere(self, offset: usize) -> Option<f64> {
        self.get(self.coordinates(offset)?)
    }

    #[cold]
    fn set_value_anywhere(self, offset: usize, value: f64) {
        self.coordinates(offset).into_iter().for_each(|at| self.set(at, value));
    }

    /// The coordinates that planar order gives this offset, if it is inside.
    #[inline]
    pub(crate) fn coordinates(&self, offset: usize) -> Option<[usize; 4]> {
        let [width, height, depth, _] = self.shape;
        (offset < self.count()).then(|| {
            let (row, x) = (offset / width, offset % width);
            let (slice, y) = (row / height, row % height);
            [x, y, slice % depth, slice / depth]
        })
    }
}
