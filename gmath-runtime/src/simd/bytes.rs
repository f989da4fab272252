//! Work on runs of bytes that the compiler does not turn into vector code by itself.

#[cfg(target_arch = "x86_64")]
use std::{arch::x86_64::*, mem::transmute};

use super::InstructionSet;

/// Copies the first `kept` of every `period` bytes, `count` times, and touches no others of `to`.
///
/// # Safety
/// `from` must be readable for all `count` periods, and those bytes of `to` writable. A period is at
/// most 32 bytes.
#[inline(never)]
pub unsafe fn copy_masked(from: *const u8, to: *mut u8, [kept, period]: [usize; 2], count: usize) {
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f,avx512bw")]
    unsafe fn by_masks(from: *const u8, to: *mut u8, [kept, period]: [usize; 2], count: usize) {
        let at_once = size_of::<__m512i>() / period;
        let mask_of =
            |periods| (0..periods).fold(0, |mask, k| mask | ((1 << kept) - 1) << (k * period));
        let whole: u64 = mask_of(at_once);
        for done in (0..count).step_by(at_once) {
            let (mask, at) =
                (if count - done < at_once { mask_of(count - done) } else { whole }, done * period);
            // SAFETY: bytes outside the mask are not accessed.
            unsafe {
                _mm512_mask_storeu_epi8(
                    to.add(at).cast(),
                    mask,
                    _mm512_maskz_loadu_epi8(mask, from.add(at).cast()),
                )
            };
        }
    }

    // SAFETY: as the caller promises, and the processor has the instructions that are used.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        if InstructionSet::best() == InstructionSet::Avx512 {
            return by_masks(from, to, [kept, period], count);
        }
        (0..count).for_each(|k| {
            std::ptr::copy_nonoverlapping(from.add(k * period), to.add(k * period), kept)
        });
    }
}

/// Numbers that [`saturate`] takes: `i32`, or `f32` that are not above 255.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Saturated {
    Whole,
    /// Their fractions are dropped, and NaN counts as 0.
    Single,
}

/// The nearest byte to each of 64 numbers, given by their bits.
///
/// # Safety
/// On x86-64, the processor must have `set`, which must not be the baseline.
#[inline(always)]
pub unsafe fn saturate(set: InstructionSet, kind: Saturated, numbers: &[u32; 64]) -> [u8; 64] {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: as the caller promises.
    unsafe {
        if set == InstructionSet::Avx512 {
            saturate_avx512(kind, numbers)
        } else {
            saturate_avx2(kind, numbers)
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    {
        let (mut bytes, _) = ([0; 64], set);
        for (byte, &bits) in bytes.iter_mut().zip(numbers) {
            let whole =
                if kind == Saturated::Single { f32::from_bits(bits) as i32 } else { bits as i32 };
            *byte = whole.clamp(0, u8::MAX.into()) as u8;
        }
        bytes
    }
}

/// Defines [`saturate`] for a kind of register. The conversion turns NaN into the least integer. Packing works within
/// 16 bytes, which leaves groups of four out of order.
#[cfg(target_arch = "x86_64")]
macro_rules! saturate_in {
    ($name:ident, $feature:literal, $register:ty, $floats:ident, $truncate:ident, $to_shorts:ident, $to_bytes:ident, |$packed:ident| $ordered:expr) => {
        #[inline]
        #[target_feature(enable = $feature)]
        unsafe fn $name(kind: Saturated, numbers: &[u32; 64]) -> [u8; 64] {
            const ROUNDS: usize = 64 / size_of::<$register>();
            // SAFETY: the types of each change have one size, and allow all bits.
            unsafe {
                let mut all = transmute::<[u32; 64], [$register; 4 * ROUNDS]>(*numbers);
                if kind == Saturated::Single {
                    for register in &mut all {
                        *register = $truncate($floats(*register));
                    }
                }
                let mut bytes = [all[0]; ROUNDS];
                for (round, bytes) in bytes.iter_mut().enumerate() {
                    let four = &all[4 * round..];
                    let $packed =
                        $to_bytes($to_shorts(four[0], four[1]), $to_shorts(four[2], four[3]));
                    *bytes = $ordered;
                }
                transmute::<[$register; ROUNDS], [u8; 64]>(bytes)
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
saturate_in! {
    saturate_avx2, "avx2", __m256i, _mm256_castsi256_ps, _mm256_cvttps_epi32, _mm256_packs_epi32, _mm256_packus_epi16,
    |packed| _mm256_permutevar8x32_epi32(packed, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7))
}
#[cfg(target_arch = "x86_64")]
saturate_in! {
    saturate_avx512, "avx512f,avx512bw", __m512i, _mm512_castsi512_ps, _mm512_cvttps_epi32, _mm512_packs_epi32, _mm512_packus_epi16,
    |packed| _mm512_permutexvar_epi32(_mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15), packed)
}

/// Stores `table[from[k]]` in `to[k]` for each `k` below `count`.
///
/// # Safety
/// Both must be valid for that many bytes, and be the same or else not overlap.
pub unsafe fn look_up(
    set: InstructionSet,
    table: &[u8; 256],
    from: *const u8,
    to: *mut u8,
    count: usize,
) {
    // SAFETY: as the caller promises, and the processor has the instructions that are used.
    unsafe {
        let done = match set.min(InstructionSet::best()) {
            #[cfg(target_arch = "x86_64")]
            _ if set.permutes_bytes() => permute(table, from, to, count),
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 | InstructionSet::Avx512 => shuffle(table, from, to, count),
            _ => 0,
        };
        (done..count).for_each(|at| to.add(at).write(table[usize::from(from.add(at).read())]));
    }
}

/// [`look_up`] for whole registers; tells how many bytes those were.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
unsafe fn permute(table: &[u8; 256], from: *const u8, to: *mut u8, count: usize) -> usize {
    const WIDTH: usize = size_of::<__m512i>();
    // SAFETY: each access is within the table, or within the first `count` bytes.
    unsafe {
        let table = transmute::<[u8; 256], [__m512i; 4]>(*table);
        for at in (0..count / WIDTH).map(|k| k * WIDTH) {
            let keys = _mm512_loadu_si512(from.add(at).cast());
            _mm512_storeu_si512(to.add(at).cast(), entries(table, keys));
        }
    }
    count / WIDTH * WIDTH
}

/// A table of 256 values of four bytes, as one table for each of those bytes.
pub type BytePlanes = [[u8; 256]; 4];

/// Stores the entries that the first bytes of `from` name in `to`, and tells how many those were. They are
/// none unless the processor has permutations that beat a load for each entry.
///
/// # Safety
/// `from` must be valid for `count` bytes and `to` for as many entries, and they must not overlap.
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub unsafe fn look_up_planes(
    set: InstructionSet,
    planes: &BytePlanes,
    from: *const u8,
    to: *mut u8,
    count: usize,
) -> usize {
    #[cfg(target_arch = "x86_64")]
    if set.permutes_bytes() {
        // SAFETY: as the caller promises, and the processor has the instructions.
        return unsafe { permute_planes(planes, from, to, count) };
    }
    0
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
unsafe fn permute_planes(planes: &BytePlanes, from: *const u8, to: *mut u8, count: usize) -> usize {
    const WIDTH: usize = size_of::<__m512i>();
    // SAFETY: the tables have the size of these registers, and each access is within the first `count` values.
    unsafe {
        let [first, second, third, fourth] = transmute::<BytePlanes, [[__m512i; 4]; 4]>(*planes);
        // Unpacking works within 16 bytes, so the keys go where it leaves their entries in order.
        let order = _mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
        for at in (0..count / WIDTH).map(|k| k * WIDTH) {
            let keys = _mm512_permutexvar_epi32(order, _mm512_loadu_si512(from.add(at).cast()));
            let [a, b] = [entries(first, keys), entries(second, keys)];
            let [c, d] = [entries(third, keys), entries(fourth, keys)];
            let low = [_mm512_unpacklo_epi8(a, b), _mm512_unpacklo_epi8(c, d)];
            let high = [_mm512_unpackhi_epi8(a, b), _mm512_unpackhi_epi8(c, d)];
            let to = to.add(at * planes.len()).cast::<__m512i>();
            for (half, [lower, upper]) in [low, high].into_iter().enumerate() {
                _mm512_storeu_si512(to.add(2 * half), _mm512_unpacklo_epi16(lower, upper));
                _mm512_storeu_si512(to.add(2 * half + 1), _mm512_unpackhi_epi16(lower, upper));
            }
        }
    }
    count / WIDTH * WIDTH
}

/// The bytes that some keys name in a table of four registers. Two permutations cover it.
#[cfg(target_arch = "x86_64")]
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn entries([a, b, c, d]: [__m512i; 4], keys: __m512i) -> __m512i {
    let (low, high) = (_mm512_permutex2var_epi8(a, keys, b), _mm512_permutex2var_epi8(c, keys, d));
    _mm512_mask_blend_epi8(_mm512_movepi8_mask(keys), low, high)
}

/// As [`permute`], sixteen entries at a time. A shuffle gives 0 for a negative index, so counting an
/// index down by 16 visits the parts of its half up to its own. Each part is stored combined with the
/// one before it by exclusive or, which cancels all but the last that is visited.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
unsafe fn shuffle(table: &[u8; 256], from: *const u8, to: *mut u8, count: usize) -> usize {
    const WIDTH: usize = size_of::<__m256i>();
    // SAFETY: each access is within the table, or within the first `count` bytes.
    unsafe {
        let part = |k: usize| {
            _mm256_broadcastsi128_si256(_mm_loadu_si128(table.as_ptr().add(16 * k).cast()))
        };
        let mut parts = [_mm256_setzero_si256(); 16];
        for (k, combined) in parts.iter_mut().enumerate() {
            *combined = if k % 8 == 0 { part(k) } else { _mm256_xor_si256(part(k), part(k - 1)) };
        }
        for at in (0..count / WIDTH).map(|k| k * WIDTH) {
            let bytes = _mm256_loadu_si256(from.add(at).cast());
            let mut index = _mm256_and_si256(bytes, _mm256_set1_epi8(0x7f));
            let (mut low, mut high) = (_mm256_setzero_si256(), _mm256_setzero_si256());
            for k in 0..8 {
                low = _mm256_xor_si256(low, _mm256_shuffle_epi8(parts[k], index));
                high = _mm256_xor_si256(high, _mm256_shuffle_epi8(parts[k + 8], index));
                index = _mm256_sub_epi8(index, _mm256_set1_epi8(16));
            }
            _mm256_storeu_si256(to.add(at).cast(), _mm256_blendv_epi8(low, high, bytes));
        }
    }
    count / WIDTH * WIDTH
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_set_saturates_numbers_in_their_order() {
        let odd = [f32::NAN, f32::NEG_INFINITY, -3e9, -0.9, 0.9, 255.0];
        let singles: [f32; 64] = std::array::from_fn(|k| *odd.get(k).unwrap_or(&(3.9 * k as f32)));
        let wholes: [i32; 64] = std::array::from_fn(|k| (k as i32 - 20).pow(k as u32 % 3 * 2 + 1));
        for set in InstructionSet::available().filter(|set| set.runs_stencils()) {
            // SAFETY: the processor has the set.
            let [of_singles, of_wholes] = unsafe {
                [
                    saturate(set, Saturated::Single, &singles.map(f32::to_bits)),
                    saturate(set, Saturated::Whole, &wholes.map(i32::cast_unsigned)),
                ]
            };
            assert_eq!(of_singles, singles.map(|single| single as u8), "{set}");
            assert_eq!(of_wholes, wholes.map(|whole| whole.clamp(0, 255) as u8), "{set}");
        }
    }

    #[test]
    fn planes_give_their_entries_in_order() {
        let entry = |key: usize| (key as u32).wrapping_mul(0x9e37_79b9).to_ne_bytes();
        let planes: BytePlanes =
            std::array::from_fn(|at| std::array::from_fn(|key| entry(key)[at]));
        let from: Vec<u8> = (0..333).map(|k| (k * 7) as u8).collect();
        for set in InstructionSet::available() {
            let mut to = vec![[0; 4]; from.len()];
            // SAFETY: both are that long.
            let done = unsafe {
                look_up_planes(set, &planes, from.as_ptr(), to.as_mut_ptr().cast(), to.len())
            };
            let wanted = from
                .iter()
                .enumerate()
                .map(|(at, &key)| if at < done { entry(key.into()) } else { [0; 4] });
            assert!(to.into_iter().eq(wanted), "{set}");
        }
    }

    #[test]
    fn every_set_looks_up_every_byte() {
        let table: [u8; 256] = std::array::from_fn(|k| (k * k + 31 * k / 7) as u8);
        let from: Vec<u8> = (0..333).map(|k| (k * 7) as u8).collect();
        for set in InstructionSet::available() {
            let mut to = vec![0; from.len()];
            // SAFETY: both are that long.
            unsafe { look_up(set, &table, from.as_ptr(), to.as_mut_ptr(), to.len()) };
            assert!(
                to.iter().zip(&from).all(|(&to, &from)| to == table[usize::from(from)]),
                "{set}"
            );
        }
    }
}
