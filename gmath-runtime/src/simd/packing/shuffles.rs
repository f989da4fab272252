//! The way of AVX2, which shuffles only within each 16 bytes of a register.
//!
//! So the halves of a register work on different pixels, and the words below are for one half. A *piece* is 16
//! bytes of packed pixels. With three values to a pixel, a channel has different places in each of three pieces,
//! so it is blended from them and then put in order. With two or four, each piece is first sorted by channel.

use std::{arch::x86_64::*, mem::transmute};

use super::{AHEAD, Direction};
use crate::{pixels::WIDEST, simd::prefetch};

pub const REGISTER: usize = size_of::<__m256i>();
const PIECE: usize = size_of::<__m128i>();
const CACHE_LINE: usize = 64;

type Bytes = [u8; PIECE];

#[derive(Clone, Copy)]
struct Tables {
    /// For each direction and register, where each byte of a shuffle comes from.
    orders: [[Bytes; WIDEST]; 2],
    /// For three values, each channel and each piece, the bytes that the channel has there.
    places: [[Bytes; 3]; 3],
}

/// By the logarithm of a value's size, and the values of a pixel less 2.
static TABLES: [[Tables; WIDEST - 1]; 3] = [by_width(1), by_width(2), by_width(4)];

const fn by_width(size: usize) -> [Tables; WIDEST - 1] {
    [tables(size, 2), tables(size, 3), tables(size, 4)]
}

const fn tables(size: usize, width: usize) -> Tables {
    let (mut tables, mut packed) =
        (Tables { orders: [[[0; PIECE]; WIDEST]; 2], places: [[[0; PIECE]; 3]; 3] }, 0);
    while packed < width * PIECE {
        let (piece, in_piece) = (packed / PIECE, packed % PIECE);
        let (channel, in_plane) =
            (packed / size % width, packed / size / width * size + packed % size);
        let (register, sorted) = if width == 3 {
            tables.places[channel][piece][in_piece] = u8::MAX;
            (channel, in_plane)
        } else {
            (piece, channel * (PIECE / width) + in_plane % (PIECE / width))
        };
        tables.orders[Direction::ToPlanes as usize][register][sorted] = in_piece as u8;
        tables.orders[Direction::ToPacked as usize][register][in_piece] = sorted as u8;
        packed += 1;
    }
    tables
}

/// # Safety
/// As for [`super::transpose`], where a plane has `bytes`, which are at least a register. The processor must
/// have AVX2.
#[inline(always)]
pub unsafe fn transpose(
    direction: Direction,
    [size, width]: [usize; 2],
    (packed, planes): (*mut u8, &[*mut u8; WIDEST]),
    bytes: usize,
) {
    let rounds = match (direction, width) {
        (Direction::ToPlanes, 2) => unpack::<2>,
        (Direction::ToPlanes, 3) => unpack::<3>,
        (Direction::ToPlanes, _) => unpack::<4>,
        (Direction::ToPacked, 2) => pack::<2>,
        (Direction::ToPacked, 3) => pack::<3>,
        (Direction::ToPacked, _) => pack::<4>,
    };
    // SAFETY: as the caller promises.
    unsafe { rounds(&TABLES[size.trailing_zeros() as usize][width - 2], packed, planes, bytes) }
}

/// The tables of one direction, in both halves of registers.
struct Shuffler<const N: usize> {
    orders: [__m256i; WIDEST],
    places: [[__m256i; 3]; 3],
}

impl<const N: usize> Shuffler<N> {
    #[inline]
    #[target_feature(enable = "avx2")]
    fn new(tables: &Tables, direction: Direction) -> Self {
        let twice = |bytes: Bytes| {
            // SAFETY: the types have one size, and allow all bits.
            _mm256_broadcastsi128_si256(unsafe { transmute::<Bytes, __m128i>(bytes) })
        };
        let zero = _mm256_setzero_si256();
        let mut shuffler = Self { orders: [zero; WIDEST], places: [[zero; 3]; 3] };
        for k in 0..N {
            // Unless they are three, all pieces are sorted alike.
            shuffler.orders[k] =
                twice(tables.orders[direction as usize][if N == 3 { k } else { 0 }]);
        }
        for k in 0..3 * 3 {
            shuffler.places[k / 3][k % 3] = twice(tables.places[k / 3][k % 3]);
        }
        shuffler
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn shuffled(&self, mut registers: [__m256i; WIDEST]) -> [__m256i; WIDEST] {
        for (register, &order) in registers.iter_mut().zip(&self.orders).take(N) {
            *register = _mm256_shuffle_epi8(*register, order);
        }
        registers
    }

    /// Makes registers of channels from those of pieces, or the other way round.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn exchanged(
        &self,
        [a, b, c, d]: [__m256i; WIDEST],
        direction: Direction,
    ) -> [__m256i; WIDEST] {
        let blended = |to: usize| {
            let places = |from: usize| match direction {
                Direction::ToPlanes => self.places[to][from],
                Direction::ToPacked => self.places[from][to],
            };
            _mm256_blendv_epi8(_mm256_blendv_epi8(a, b, places(1)), c, places(2))
        };
        match N {
            2 => [_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b), c, d],
            3 => [blended(0), blended(1), blended(2), d],
            _ => {
                let low = [_mm256_unpacklo_epi32(a, b), _mm256_unpacklo_epi32(c, d)];
                let high = [_mm256_unpackhi_epi32(a, b), _mm256_unpackhi_epi32(c, d)];
                [
                    _mm256_unpacklo_epi64(low[0], low[1]),
                    _mm256_unpackhi_epi64(low[0], low[1]),
                    _mm256_unpacklo_epi64(high[0], high[1]),
                    _mm256_unpackhi_epi64(high[0], high[1]),
                ]
            }
        }
    }
}

/// For each round, where it starts in a plane and in the packed pixels. It fetches those of later rounds.
#[inline(always)]
fn rounds<const N: usize>(
    packed: *mut u8,
    bytes: usize,
) -> impl Iterator<Item = (usize, *mut __m128i)> {
    (0..bytes.div_ceil(REGISTER)).map(move |round| {
        let at = (round * REGISTER).min(bytes - REGISTER);
        let pieces = packed.wrapping_add(at * N);
        for line in 0..(N * REGISTER).div_ceil(CACHE_LINE) {
            prefetch(pieces.wrapping_add(AHEAD + line * CACHE_LINE));
        }
        (at, pieces.cast())
    })
}

/// # Safety
/// As for [`transpose`].
#[target_feature(enable = "avx2")]
unsafe fn unpack<const N: usize>(
    tables: &Tables,
    packed: *mut u8,
    &planes: &[*mut u8; WIDEST],
    bytes: usize,
) {
    let (shuffler, mut read) =
        (Shuffler::<N>::new(tables, Direction::ToPlanes), [_mm256_setzero_si256(); WIDEST]);
    for (at, pieces) in rounds::<N>(packed, bytes) {
        for (k, register) in read.iter_mut().enumerate().take(N) {
            // SAFETY: the round is within the pixels.
            *register = unsafe { _mm256_loadu2_m128i(pieces.add(N + k), pieces.add(k)) };
        }
        let channels = match N {
            3 => shuffler.shuffled(shuffler.exchanged(read, Direction::ToPlanes)),
            _ => shuffler.exchanged(shuffler.shuffled(read), Direction::ToPlanes),
        };
        for k in 0..N {
            // SAFETY: as above.
            unsafe { _mm256_storeu_si256(planes[k].add(at).cast(), channels[k]) };
        }
    }
}

/// # Safety
/// As for [`transpose`].
#[target_feature(enable = "avx2")]
unsafe fn pack<const N: usize>(
    tables: &Tables,
    packed: *mut u8,
    &planes: &[*mut u8; WIDEST],
    bytes: usize,
) {
    let (shuffler, mut read) =
        (Shuffler::<N>::new(tables, Direction::ToPacked), [_mm256_setzero_si256(); WIDEST]);
    for (at, pieces) in rounds::<N>(packed, bytes) {
        for k in 0..N {
            // SAFETY: the round is within the pixels.
            read[k] = unsafe { _mm256_loadu_si256(planes[k].add(at).cast()) };
        }
        let joined = match N {
            3 => shuffler.exchanged(shuffler.shuffled(read), Direction::ToPacked),
            _ => shuffler.shuffled(shuffler.exchanged(read, Direction::ToPacked)),
        };
        for (k, &register) in joined.iter().enumerate().take(N) {
            // SAFETY: as above.
            unsafe { _mm256_storeu2_m128i(pieces.add(N + k), pieces.add(k), register) };
        }
    }
}
