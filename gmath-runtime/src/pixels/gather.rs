//! Loads a value for each lane from anywhere in an image.
//!
//! The fast way loads eight bytes a lane, and picks from them every value that they hold: both
//! neighbours and all channels of a bilinear read of bytes. It touches bytes that are not wanted, so it
//! is taken only where those may be loaded. Otherwise each lane loads its own value.

use std::{hint::black_box, marker::PhantomData};

use gmath_core::lanes::{BitsOp, Lanes, MAX_LANES, index};

use super::{Number, PixelType, Pixels, Rights, row, with_type};

/// How many bytes a lane loads at once.
pub const WORD: usize = 8;
/// A whole number below this, put in its lowest bits, is added to it.
const TWO_TO_52: f64 = (1_u64 << 52) as f64;

/// A bound on the byte offsets of words.
#[derive(Clone, Copy)]
pub struct LastWord(f64);

impl LastWord {
    /// Whether words may be loaded at these offsets.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn allows<L: Lanes>(self, at: L) -> bool {
        L::COUNT > 1 && L::all(L::splat(0.0).at_most(at) & at.at_most(L::splat(self.0)))
    }
}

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

    /// So many channels of one slice from the `[z, c]` on, if they are of this type and have the steps that are
    /// given: from a column to the next, and from a channel to the next. Constants among those stay constants
    /// in the result.
    #[inline(always)]
    pub(crate) fn laid_out(
        &self,
        [z, c]: [usize; 2],
        pixel_type: PixelType,
        channels: usize,
        (step, channel_step): (isize, Option<isize>),
    ) -> Option<Self> {
        let ([width, height, _, all], [own_step, row_step, _, own_channel_step]) =
            (self.shape, self.strides);
        let channel_step = if channels == 1 { 0 } else { channel_step.unwrap_or(own_channel_step) };
        let suits = self.pixel_type == pixel_type
            && own_step == step
            && self.contains([0, 0, z, c])
            && (1..=all - c).contains(&channels)
            && (channels == 1 || own_channel_step == channel_step)
            && row_step >= 0
            && channel_step >= 0;
        // What is left out becomes gaps, which another thread may be writing.
        let rights =
            Rights { has_gaps: self.rights.has_gaps && !self.rights.writes, ..self.rights };
        let (shape, strides) = ([width, height, 1, channels], [step, row_step, 0, channel_step]);
        let first = self.address([0, 0, z, c]);
        suits.then_some(Self { first, plain: 0, shape, strides, pixel_type, rights, ..*self })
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
        let (size, mut origin, mut last) = (pixel_type.size() as isize, 0, 0);
        for (stride, length) in strides.iter_mut().zip(shape) {
            let reach = stride.wrapping_mul(size).wrapping_mul(length as isize - 1);
            (origin, last) = (if *stride < 0 { origin - reach } else { origin }, last + reach);
            *stride = stride.wrapping_mul(size);
        }
        let (origin, bytes) =
            if shape[0] == 0 { (0, 0) } else { (origin, (2 * origin + last + size) as usize) };
        let lowest = first.wrapping_offset(-origin);
        (Self { lowest, bytes, pixel_type, rights, borrow: PhantomData }, origin, strides)
    }

    /// Asks the processor to fetch the line at a byte offset, which may be anything.
    #[inline(always)]
    pub fn prefetch(&self, at: usize) {
        crate::simd::prefetch(self.lowest.wrapping_add(at));
    }

    /// The last offset at which a word may be loaded, and others up to `further` bytes after it. `is_covered` says
    /// that every byte of those words belongs to a value that is wanted.
    #[inline(always)]
    pub fn last_word(&self, further: usize, is_covered: bool) -> Option<LastWord> {
        let has_words = (is_covered || (self.rights.has_gaps && !self.rights.writes))
            && self.pixel_type != PixelType::F16
            && i32::try_from(self.bytes).is_ok();
        has_words.then_some(LastWord((self.bytes as i64 - (WORD + further) as i64) as f64))
    }

    /// The words that start `further` bytes after the offsets `at`.
    ///
    /// # Safety
    /// [`Memory::last_word`] must have allowed it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn words<L: Lanes>(&self, at: L, further: usize) -> L {
        // SAFETY: each word is inside the memory, and may be loaded. The sum is hidden, or the compiler
        // would make it again for each lane.
        unsafe { L::gather_words(black_box(self.lowest.add(further)), at) }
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

    /// Replaces words by the values that start at a byte of them, each plus the number that it gives. Those
    /// sums are exact. The values must not be `f16`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn decode<L: Lanes>(pixel_type: PixelType, words: &mut [L], byte: usize) -> f64 {
        use PixelType::*;
        let bits = 8 * pixel_type.size() as u32;
        let mut shift =
            if cfg!(target_endian = "big") { 64 - bits - 8 * byte as u32 } else { 8 * byte as u32 };
        // Bits that lie within the fraction of a number stay where they are.
        if shift > 0 && (pixel_type == F32 || shift + bits >= f64::MANTISSA_DIGITS) {
            for word in &mut *words {
                *word = word.shift_bits_right(shift);
            }
            shift = 0;
        }
        if !pixel_type.is_integer() {
            for word in words {
                *word = if pixel_type == F32 { word.low_single() } else { *word };
            }
            return 0.0;
        }
        // The exponent is the one that makes the lowest of those bits worth 1. Flipping the sign makes the
        // number unsigned, and greater by the sign's worth.
        let sign = u64::from(matches!(pixel_type, I8 | I16 | I32)) << (bits - 1);
        let bias = (TWO_TO_52.to_bits() - (u64::from(shift) << (f64::MANTISSA_DIGITS - 1)))
            | sign << shift;
        let (bias, mask) = (f64::from_bits(bias), f64::from_bits(((1 << bits) - 1) << shift));
        for word in words {
            *word = if sign == 0 && shift == 8 * byte as u32 {
                // The values of one word share its exponent of ones, from which each then takes its own.
                let kept = L::splat(f64::from_bits(mask.to_bits() | bias.to_bits()));
                word.combine_bits(L::splat(f64::INFINITY), BitsOp::Or)
                    .combine_bits(kept, BitsOp::And)
            } else {
                word.combine_bits(L::splat(mask), BitsOp::And)
                    .combine_bits(L::splat(bias), BitsOp::Xor)
            };
        }
        bias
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
        if let Some(last) = self.last_word(0, self.pixel_type.size() == WORD)
            && last.allows(at)
        {
            // SAFETY: that was just allowed.
            let mut words = [unsafe { self.words(at, 0) }];
            let bias = Self::decode(self.pixel_type, &mut words, 0);
            return words[0] - L::splat(bias);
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
