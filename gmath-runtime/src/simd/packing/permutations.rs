//! The way of AVX-512's permutations of bytes, which not every processor with AVX-512 has.
//!
//! Each byte that a round writes is picked from those that it has read, by a table.

use std::arch::x86_64::*;

use super::{AHEAD, Direction};
use crate::{pixels::WIDEST, simd::prefetch};

pub const REGISTER: usize = size_of::<__m512i>();

/// For each byte that a round writes, its position among those that the round reads.
type Picks = [[u8; REGISTER]; WIDEST];

/// By the logarithm of a value's size, the values of a pixel less 2, and the direction.
static PICKS: [[[Picks; 2]; WIDEST - 1]; 3] =
    [picks_by_width(1), picks_by_width(2), picks_by_width(4)];

const fn picks_by_width(size: usize) -> [[Picks; 2]; WIDEST - 1] {
    [picks(size, 2), picks(size, 3), picks(size, 4)]
}

const fn picks(size: usize, width: usize) -> [Picks; 2] {
    let (mut both, mut packed) = ([[[0; REGISTER]; WIDEST]; 2], 0);
    while packed < width * REGISTER {
        let (plane, in_plane) =
            (packed / size % width, packed / size / width * size + packed % size);
        both[Direction::ToPlanes as usize][plane][in_plane] = packed as u8;
        both[Direction::ToPacked as usize][packed / REGISTER][packed % REGISTER] =
            (plane * REGISTER + in_plane) as u8;
        packed += 1;
    }
    both
}

/// # Safety
/// As for [`super::transpose`], where a plane has `bytes`, which are at least a register. The processor must
/// have the instructions.
#[inline(always)]
pub unsafe fn transpose(
    direction: Direction,
    [size, width]: [usize; 2],
    (packed, planes): (*mut u8, &[*mut u8; WIDEST]),
    bytes: usize,
) {
    let (picks, register) =
        (&PICKS[size.trailing_zeros() as usize][width - 2][direction as usize], |k| {
            packed.wrapping_add(k * REGISTER)
        });
    let in_packed = (&[register(0), register(1), register(2), register(3)], width);
    let [from, to] = match direction {
        Direction::ToPlanes => [in_packed, (planes, 1)],
        Direction::ToPacked => [(planes, 1), in_packed],
    };
    // SAFETY: as the caller promises.
    unsafe {
        match width {
            2 => permute::<2>(picks, from, to, bytes),
            3 => permute::<3>(picks, from, to, bytes),
            _ => permute::<4>(picks, from, to, bytes),
        }
    }
}

/// Where the registers of the first round are, and how many bytes further each byte of a plane takes them.
type Places<'a> = (&'a [*mut u8; WIDEST], usize);

/// There are no closures here, since those would not be inlined.
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
unsafe fn permute<const N: usize>(
    table: &Picks,
    (&from, from_step): Places<'_>,
    (&to, to_step): Places<'_>,
    bytes: usize,
) {
    // SAFETY: each access is within the table, or within the pixels of which a plane has `bytes`.
    unsafe {
        let (picks, mut read) = (
            std::mem::transmute::<Picks, [__m512i; WIDEST]>(*table),
            [_mm512_setzero_si512(); WIDEST],
        );
        for round in 0..bytes.div_ceil(REGISTER) {
            let at = (round * REGISTER).min(bytes - REGISTER);
            for k in 0..N {
                let packed = if from_step > 1 { from[k] } else { to[k] };
                prefetch(packed.wrapping_add(at * N + AHEAD));
                read[k] = _mm512_loadu_si512(from[k].add(at * from_step).cast());
            }
            let [a, b, c, d] = read;
            for k in 0..N {
                let picks = picks[k];
                let (low, is_high) =
                    (_mm512_permutex2var_epi8(a, picks, b), _mm512_movepi8_mask(picks));
                let picked = match N {
                    2 => low,
                    3 => _mm512_mask_permutexvar_epi8(low, is_high, picks, c),
                    _ => {
                        _mm512_mask_blend_epi8(is_high, low, _mm512_permutex2var_epi8(c, picks, d))
                    }
                };
                _mm512_storeu_si512(to[k].add(at * to_step).cast(), picked);
            }
        }
    }
}
