//! One channel of one row of pixels, and access to single values of any type.

use std::{
    marker::PhantomData,
    sync::atomic::{AtomicU8, AtomicU16, AtomicU32, Ordering::Relaxed},
};

use gmath_core::lanes::Sample;

use super::{Memory, Number, PixelType, Pixels, Rights, Strip, with_type};

/// The values of one channel along one row. An empty row stands for one outside the image.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    first: *mut u8,
    /// The length if the values are neighbouring writable `f32`, and else 0.
    plain: usize,
    length: usize,
    /// In values.
    step: isize,
    pixel_type: PixelType,
    rights: Rights,
    /// Which of the pixel's channels this is and how many there are, if they are loaded together.
    siblings: Siblings,
    borrow: PhantomData<&'a [Sample]>,
}

#[derive(Clone, Copy, Debug)]
struct Siblings {
    own: u8,
    count: u8,
    /// From one to the next, in values.
    step: i8,
}

impl Siblings {
    const NONE: Self = Self { own: 0, count: 1, step: 0 };
}

impl<'a> Pixels<'a> {
    /// The row at `[y, z, c]`; an empty one if that is outside.
    #[inline(always)]
    pub fn row(&self, [y, z, c]: [usize; 3]) -> Row<'a> {
        let length = if self.contains([0, y, z, c]) { self.shape[0] } else { 0 };
        let siblings = match self.packs_channels() {
            true => {
                Siblings { own: c as u8, count: self.shape[3] as u8, step: self.strides[3] as i8 }
            }
            false => Siblings::NONE,
        };
        let is_plain =
            self.strides[0] == 1 && self.pixel_type == PixelType::F32 && self.rights.writes;
        Row {
            first: self.address([0, y, z, c]),
            plain: if is_plain { length } else { 0 },
            length,
            step: self.strides[0],
            pixel_type: self.pixel_type,
            rights: Rights { has_gaps: self.has_row_gaps(), ..self.rights },
            siblings,
            borrow: PhantomData,
        }
    }

    /// All values as one row in planar order, if they lie evenly spaced in that order.
    #[inline(always)]
    pub(crate) fn as_row(&self) -> Option<Row<'a>> {
        let (step, planar) = (self.strides[0], super::planar_strides(self.shape));
        let follows = |axis: usize| {
            self.shape[axis] == 1 || self.strides[axis] == step.wrapping_mul(planar[axis])
        };
        let row = Row {
            length: self.count(),
            plain: self.plain,
            siblings: Siblings::NONE,
            ..self.row([0; 3])
        };
        (follows(1) && follows(2) && follows(3)).then_some(row)
    }

    /// Whether a pixel's few channels are neighbours in memory.
    #[inline(always)]
    pub(super) fn packs_channels(&self) -> bool {
        self.strides[3].abs() == 1 && (2..=super::shuffle::WIDEST).contains(&self.shape[3])
    }

    /// Whether what lies between the pixels of a row may be loaded. If the pixels are being written,
    /// it must not belong to another row or channel.
    #[inline(always)]
    pub(super) fn has_row_gaps(&self) -> bool {
        let length = self.strides[0].unsigned_abs().wrapping_mul(self.shape[0]);
        let is_apart =
            |axis: usize| self.shape[axis] == 1 || self.strides[axis].unsigned_abs() >= length;
        self.rights.has_gaps
            && (!self.rights.writes
                || (is_apart(1) && is_apart(2) && (is_apart(3) || self.packs_channels())))
    }

    /// A number that stands for the row at `[y, z, c]`, which must be inside. For [`Pixels::plain`]
    /// values it is the row's offset, and else the coordinates side by side, which spares a division.
    #[inline(always)]
    pub fn row_number(&self, [y, z, c]: [usize; 3]) -> u64 {
        let [width, height, depth, _] = self.shape;
        if self.plain > 0 {
            return (((c * depth + z) * height + y) * width) as u64;
        }
        ((c as u64) << bits(depth) | z as u64) << bits(height) | y as u64
    }

    /// How many bits y and z take in a [`Pixels::row_number`] that is no offset.
    #[inline]
    pub fn row_bits(&self) -> [u32; 2] {
        [self.shape[1], self.shape[2]].map(bits)
    }

    /// The row that [`Pixels::row_number`] gave a number; an empty one for a number beyond those.
    #[inline(always)]
    pub fn numbered_row(&self, number: u64) -> Row<'a> {
        let [width, height, depth, _] = self.shape;
        if self.plain > 0 {
            let row = self.plain().get(usize::try_from(number).unwrap_or(usize::MAX)..);
            return Row::of_samples(row.and_then(|row| row.get(..width)).unwrap_or_default());
        }
        let (slice, low) = (number >> bits(height), |size| (1 << bits(size)) - 1);
        let at = |coordinate| usize::try_from(coordinate).unwrap_or(usize::MAX);
        self.row([at(number & low(height)), at(slice & low(depth)), at(slice >> bits(depth))])
    }
}

/// How many bits the coordinates below `size` take.
#[inline(always)]
fn bits(size: usize) -> u32 {
    usize::BITS - size.saturating_sub(1).leading_zeros()
}

impl<'a> Row<'a> {
    /// A row outside the image.
    pub const EMPTY: Self = Self::of_samples(&[]);

    #[inline(always)]
    const fn of_samples(samples: &'a [Sample]) -> Self {
        Self {
            first: samples.as_ptr().cast_mut().cast(),
            plain: samples.len(),
            length: samples.len(),
            step: 1,
            pixel_type: PixelType::F32,
            rights: Rights { writes: true, has_gaps: true },
            siblings: Siblings::NONE,
            borrow: PhantomData,
        }
    }

    /// How many values it has.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.length
    }

    /// Whether it has none.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    #[inline(always)]
    pub(crate) fn pixel_type(&self) -> PixelType {
        self.pixel_type
    }

    pub(crate) fn is_writable(&self) -> bool {
        self.rights.writes
    }

    /// Where the values are, if they are neighbours and of this type.
    #[inline(always)]
    pub(crate) fn contiguous(&self, pixel_type: PixelType) -> Option<*mut u8> {
        (self.step == 1 && self.pixel_type == pixel_type).then_some(self.first)
    }

    #[inline(always)]
    fn address(&self, x: usize) -> *mut u8 {
        self.first.wrapping_offset(x as isize * self.step * self.pixel_type.size() as isize)
    }

    /// The sample in column `x`, if that is inside and the values are neighbouring writable `f32`.
    #[inline(always)]
    pub fn plain_at(&self, x: usize) -> Option<&'a Sample> {
        // SAFETY: there are that many writable `f32`, which have the layout of `Sample`.
        (x < self.plain).then(|| unsafe {
            // Otherwise the caller's test for `None` is one of the address.
            std::hint::assert_unchecked(!self.first.is_null());
            &*self.first.cast::<Sample>().add(x)
        })
    }

    /// The value in column `x`, if that is inside.
    #[inline]
    pub fn get(&self, x: usize) -> Option<f64> {
        // SAFETY: the column is inside.
        (x < self.length).then(|| unsafe { load(self.address(x), self.pixel_type, self.rights) })
    }

    /// Stores a value in column `x`, if that is inside and the row is writable.
    #[inline(always)]
    pub fn set(&self, x: usize, value: f64) {
        match self.plain_at(x) {
            Some(sample) => sample.set(value as f32),
            None => self.set_anywhere(x, value),
        }
    }

    #[cold]
    fn set_anywhere(self, x: usize, value: f64) {
        if x < self.length && self.rights.writes {
            // SAFETY: the column is inside, and the value may be written.
            unsafe { store(self.address(x), self.pixel_type, value) }
        }
    }

    /// The row's memory, and the byte offsets in it of column 0 and from one column to the next.
    #[inline(always)]
    pub(crate) fn memory(&self) -> (Memory<'a>, [isize; 2]) {
        let (memory, origin, [step]) =
            Memory::of(self.first, self.pixel_type, self.rights, [self.length], [self.step]);
        (memory, [origin, step])
    }

    /// The channels that are best loaded with this one, and its place among them.
    #[inline(always)]
    pub(crate) fn with_siblings(&self) -> (Strip<'a>, usize) {
        let Siblings { own, count, step } = self.siblings;
        let to_first = -isize::from(own) * isize::from(step) * self.pixel_type.size() as isize;
        let first = self.first.wrapping_offset(to_first);
        let (sizes, steps) = ([self.length, count.into()], [self.step, step.into()]);
        // SAFETY: these are values of the pixels that the row came from.
        (unsafe { Strip::new(first, self.pixel_type, sizes, steps, self.rights) }, own.into())
    }
}

/// # Safety
/// `at` must be a value of this type, borrowed with these rights.
#[inline]
pub(super) unsafe fn load(at: *mut u8, pixel_type: PixelType, rights: Rights) -> f64 {
    // SAFETY: as the caller promises.
    with_type!(pixel_type, T => unsafe { load_as::<T>(at, rights) }.widen())
}

/// # Safety
/// As for [`load`].
#[inline(always)]
pub(super) unsafe fn load_as<T: Number>(at: *mut u8, rights: Rights) -> T {
    // SAFETY: the value is aligned and alive. If others may write it, they do so atomically too.
    unsafe {
        match size_of::<T>() {
            _ if !rights.writes => at.cast::<T>().read(),
            1 => cast(AtomicU8::from_ptr(at).load(Relaxed)),
            2 => cast(AtomicU16::from_ptr(at.cast()).load(Relaxed)),
            4 => cast(AtomicU32::from_ptr(at.cast()).load(Relaxed)),
            // In halves, which every target can do. A race may mix them, as it may any values.
            _ => cast([0, 1].map(|k| AtomicU32::from_ptr(at.cast::<u32>().add(k)).load(Relaxed))),
        }
    }
}

/// # Safety
/// `at` must be a value of this type that may be written.
#[inline]
pub(super) unsafe fn store(at: *mut u8, pixel_type: PixelType, value: f64) {
    // SAFETY: the value is aligned and alive, and others access it atomically too.
    with_type!(pixel_type, T => unsafe {
        let value = T::narrow(value);
        match size_of::<T>() {
            1 => AtomicU8::from_ptr(at).store(cast(value), Relaxed),
            2 => AtomicU16::from_ptr(at.cast()).store(cast(value), Relaxed),
            4 => AtomicU32::from_ptr(at.cast()).store(cast(value), Relaxed),
            _ => {
                for (k, half) in cast::<T, [u32; 2]>(value).into_iter().enumerate() {
                    AtomicU32::from_ptr(at.cast::<u32>().add(k)).store(half, Relaxed);
                }
            }
        }
    })
}

/// The same bits as another type. `f16` would need a procedural macro's crates to be `bytemuck::Pod`.
///
/// # Safety
/// The types must be numbers, or arrays of them, of one size.
#[inline(always)]
unsafe fn cast<A: Copy, B>(bits: A) -> B {
    // SAFETY: numbers have no padding, and any bits are a number.
    unsafe { std::mem::transmute_copy(&bits) }
}
