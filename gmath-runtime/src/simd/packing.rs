//! Takes packed pixels of bytes apart, and puts them together, with AVX-512's permutations of
//! bytes. The compiler does not use those by itself, as they are not in every processor with AVX-512.
//!
//! A round moves as many registers as a pixel has values. Each byte that it writes is picked from those
//! that it has read, by a table.

use std::arch::x86_64::*;

use super::InstructionSet;
use crate::pixels::WIDEST;

const REGISTER: usize = size_of::<__m512i>();

/// Which way pixels go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    ToPlanes,
    ToPacked,
}

/// For each byte that a round writes, its position among those that the round reads.
type Picks = [[u8; REGISTER]; WIDEST];

/// By the bytes of a pixel less 2, and the direction.
static PICKS: [[Picks; 2]; WIDEST - 1] = [picks(2), picks(3), picks(4)];

const fn picks(width: usize) -> [Picks; 2] {
    let (mut both, mut packed) = ([[[0; REGISTER]; WIDEST]; 2], 0);
    while packed < width * REGISTER {
        let (plane, in_plane) = (packed % width, packed / width);
        both[Direction::ToPlanes as usize][plane][in_plane] = packed as u8;
        both[Direction::ToPacked as usize][packed / REGISTER][packed % REGISTER] =
            (plane * REGISTER + in_plane) as u8;
        packed += 1;
    }
    both
}

/// Moves the first of `count` pixels, each of `width` values of `size` bytes, and tells where the others are
/// and how many. It moves none unless the processor has the instructions and the values are bytes: wider ones
/// gain nothing.
///
/// # Safety
/// The packed pixels and the first `width` planes must be valid for `count` pixels, and not overlap.
#[inline]
pub unsafe fn transpose(
    set: InstructionSet,
    direction: Direction,
    [size, width]: [usize; 2],
    (packed, planes): (*mut u8, [*mut u8; WIDEST]),
    count: usize,
) -> (*mut u8, [*mut u8; WIDEST], usize) {
    if size > 1
        || set.min(InstructionSet::best()) != InstructionSet::Avx512
        || !is_x86_feature_detected!("avx512vbmi")
    {
        return (packed, planes, count);
    }
    let (picks, rounds) = (&PICKS[width - 2][direction as usize], count / REGISTER);
    let in_packed = (std::array::from_fn(|k| packed.wrapping_add(k * REGISTER)), width * REGISTER);
    let [from, to] = match direction {
        Direction::ToPlanes => [&in_packed, &(planes, REGISTER)],
        Direction::ToPacked => [&(planes, REGISTER), &in_packed],
    };
    // SAFETY: the processor has the instructions, and the rounds cover no more than `count` pixels.
    unsafe {
        match width {
            2 => permute::<2>(picks, from, to, rounds),
            3 => permute::<3>(picks, from, to, rounds),
            _ => permute::<4>(picks, from, to, rounds),
        }
    }
    let done = rounds * REGISTER;
    (packed.wrapping_add(done * width), planes.map(|plane| plane.wrapping_add(done)), count - done)
}

/// Where the registers of the first round are, and how many bytes further those of each next one.
type Places = ([*mut u8; WIDEST], usize);

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
unsafe fn permute<const N: usize>(
    picks: &Picks,
    &(from, from_step): &Places,
    &(to, to_step): &Places,
    rounds: usize,
) {
    // SAFETY: each access is within the table, or within the places of a round.
    unsafe {
        let picks: [_; N] = std::array::from_fn(|k| _mm512_loadu_si512(picks[k].as_ptr().cast()));
        for round in 0..rounds {
            let [a, b, c, d] = std::array::from_fn(|k| {
                _mm512_loadu_si512(from[k.min(N - 1)].add(round * from_step).cast())
            });
            for (&picks, to) in picks.iter().zip(to) {
                let (low, is_high) =
                    (_mm512_permutex2var_epi8(a, picks, b), _mm512_movepi8_mask(picks));
                let bytes = match N {
                    2 => low,
                    3 => _mm512_mask_permutexvar_epi8(low, is_high, picks, c),
                    _ => {
                        _mm512_mask_blend_epi8(is_high, low, _mm512_permutex2var_epi8(c, picks, d))
                    }
                };
                _mm512_storeu_si512(to.add(round * to_step).cast(), bytes);
            }
        }
    }
}
