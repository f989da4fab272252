//! Loads a value for each lane from anywhere in an image.
//!
//! The fast way loads eight bytes a lane, and picks from them every value that they hold: both
//! neighbours and all channels of a bilinear read of bytes. It touches bytes that are not wanted, so it
//! is taken only where those may be loaded. Otherwise each lane loads its own value.

use std::marker::PhantomData;

use gmath_core::lanes::{BitsOp, Lanes, MAX_LANES, index};

use super::{Number, PixelType, Pixels, Rights, row, with_type};

/// How many bytes a lane loads at once.
pub const WORD: usize = 8;
/// A whole number below this, put in its lowest bits, is added to it.
const TWO_TO_52: f64 = (1_u64 << 52) as f64;

/// The bytes from the lowest value of some pixels to the end of the highest.
#[derive(Clone, Copy)]
pub struct Memory<'a> {
    lowest: *mut u8,
    bytes: usize,
    pixel_type: PixelType,
    rights: Rights,
    borrow: PhantomData<Pixels<'a>>,
}

impl<'a> Pixels<'a> {
    /// The pixels' memory, the byte offset in it of (0, 0, 0, 0), and the strides in bytes.
    #[inline(always)]
    pub(crate) fn memory(&self) -> (Memory<'a>, isize, [isize; 4]) {
        Memory::of(self.first, self.pixel_type, self.rights, self.shape, self.strides)
    }
}

impl Memory<'_> {
    #[inline(always)]
    pub(super) fn of<const AXES: usize>(
        first: *mut u8,
        pixel_type: PixelType,
        rights: Rights,
        shape: [usize; AXES],
        mut strides: [isize; AXES],
    ) -> (Self, isize, [isize; AXES]) {
        let (mut origin, mut bytes) = (0, pixel_type.size());
        for (stride, size) in strides.iter_mut().zip(shape) {
            *stride = stride.wrapping_mul(pixel_type.size() as isize);
            let last = stride.wrapping_mul(size.saturating_sub(1) as isize);
            (origin, bytes) = (origin - last.min(0), bytes + last.unsigned_abs());
        }
        let bytes = if shape[0] == 0 { 0 } else { bytes };
        let lowest = first.wrapping_offset(-origin);
        (Self { lowest, bytes, pixel_type, rights, borrow: PhantomData }, origin, strides)
    }

    /// Asks the processor to fetch the line at a byte offset, which may be anything.
    #[inline(always)]
    pub fn prefetch(&self, at: usize) {
        crate::simd::prefetch(self.lowest.wrapping_add(at));
    }

    /// Whether words may be loaded at the offsets `at`, and at up to `further` bytes after them.
    /// `is_covered` says that every byte of those words belongs to a value that is wanted.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn has_words<L: Lanes>(&self, at: L, further: usize, is_covered: bool) -> bool {
        let last = self.bytes as i64 - (WORD + further) as i64;
        L::COUNT > 1
            && (is_covered || (self.rights.has_gaps && !self.rights.writes))
            && self.pixel_type != PixelType::F16
            && i32::try_from(self.bytes).is_ok()
            && L::bits(L::splat(0.0).at_most(at) & at.at_most(L::splat(last as f64)))
                == (1 << L::COUNT) - 1
    }

    /// The words that start `further` bytes after the offsets `at`.
    ///
    /// # Safety
    /// [`Memory::has_words`] must have allowed it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn words<L: Lanes>(&self, at: L, further: usize) -> L {
        // SAFETY: each word is inside the memory, and may be loaded.
        unsafe { L::gather_words(self.lowest.add(further), at) }
    }

    /// The words without their first bytes, which are fewer than all.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn skip<L: Lanes>(words: L, bytes: usize) -> L {
        let bits = 8 * bytes as u32;
        if cfg!(target_endian = "big") {
            words.shift_bits_left(bits)
        } else {
            words.shift_bits_right(bits)
        }
    }

    /// The value that starts at a byte of each word. It must not be an `f16`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn value_in<L: Lanes>(pixel_type: PixelType, words: L, byte: usize) -> L {
        use PixelType::*;
        let bits = 8 * pixel_type.size() as u32;
        let shift =
            if cfg!(target_endian = "big") { 64 - bits - 8 * byte as u32 } else { 8 * byte as u32 };
        let sign = match pixel_type {
            F64 => return words,
            F32 | F16 => return words.shift_bits_right(shift).low_single(),
            I8 | I16 | I32 => 1 << (bits - 1),
            U8 | U16 | U32 => 0,
        };
        // Bits that lie within the fraction of a number stay where they are. The exponent is then the
        // one that makes the lowest of them worth 1.
        let is_in_fraction = shift + bits < f64::MANTISSA_DIGITS;
        let (words, shift) =
            if is_in_fraction { (words, shift) } else { (words.shift_bits_right(shift), 0) };
        // Flipping the sign makes the number unsigned, and greater by the sign's worth.
        let base = (TWO_TO_52.to_bits() - (u64::from(shift) << (f64::MANTISSA_DIGITS - 1)))
            | sign << shift;
        let [base, mask] = [base, ((1 << bits) - 1) << shift].map(f64::from_bits);
        words.combine_bits(L::splat(mask), BitsOp::And).combine_bits(L::splat(base), BitsOp::Xor)
            - L::splat(base)
    }

    #[inline(always)]
    pub fn pixel_type(&self) -> PixelType {
        self.pixel_type
    }

    /// The value at each byte offset.
    ///
    /// # Safety
    /// Each offset must be that of a value. With several lanes, no other thread may be writing it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn values<L: Lanes>(&self, at: L) -> L {
        if L::COUNT > 1 && self.pixel_type == PixelType::F32 && i32::try_from(self.bytes).is_ok() {
            // SAFETY: as the caller promises, and no offset is beyond the memory's size.
            return unsafe { L::gather_singles(self.lowest, at) };
        }
        if self.has_words(at, 0, self.pixel_type.size() == WORD) {
            // SAFETY: that was just allowed.
            return Self::value_in(self.pixel_type, unsafe { self.words(at, 0) }, 0);
        }
        // SAFETY: as the caller promises.
        unsafe { self.singly(at) }
    }

    /// [`Memory::values`], a lane at a time.
    ///
    /// # Safety
    /// Each offset must be that of a value.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn singly<L: Lanes>(&self, at: L) -> L {
        let mut lanes = [0.0; MAX_LANES];
        at.store(&mut lanes);
        if L::COUNT == 1 && self.pixel_type == PixelType::F32 {
            // SAFETY: as the caller promises.
            return L::splat(
                unsafe { row::load_as::<f32>(self.lowest.add(index(lanes[0])), self.rights) }
                    .into(),
            );
        }
        // SAFETY: as the caller promises.
        unsafe { self.replace_by_values(&mut lanes[..L::COUNT]) };
        L::load(&lanes)
    }

    /// # Safety
    /// Each number must be the byte offset of a value.
    #[inline(never)]
    unsafe fn replace_by_values(&self, offsets: &mut [f64]) {
        with_type!(self.pixel_type, T => for offset in offsets {
            debug_assert!(index(*offset) < self.bytes);
            // SAFETY: as the caller promises.
            *offset = unsafe { row::load_as::<T>(self.lowest.add(index(*offset)), self.rights) }.widen();
        });
    }
}
