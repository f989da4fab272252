//! Arithmetic on long vectors, on lanes that run along them. A last block that would be partial
//! overlaps the one before instead.

use std::ops::Range;

use gmath_core::{
    lanes::{Lanes, MAX_LANES, ROUNDER},
    ops::{Op, Visitor},
};

use super::{Arg, Args, support::*};
use crate::{
    Result,
    engine::{bytes, bytes_mut},
    env::Env,
    simd::{InstructionSet, LaneTask},
};

/// How many components are computed between looks at the clock.
const PIECE: usize = 1 << 12;
/// Two whole numbers below this add up exactly.
const SMALL: f64 = (1_u64 << 52) as f64;
/// How many sums of a product are formed side by side, to hide the latency of each.
const SUMS: usize = 4;

/// An operand's numbers, and how far they move with each component: 0 for a scalar.
type Operand<'a> = (&'a [f64], usize);

struct Map<'a> {
    op: Op,
    operands: [Operand<'a>; 3],
    piece: Range<usize>,
    out: &'a mut [f64],
}

impl LaneTask for Map<'_> {
    type Output = ();

    fn run<L: Lanes>(self) {
        self.op.visit::<L, _>(self);
    }
}

impl<L: Lanes> Visitor<L> for Map<'_> {
    type Output = ();

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn visit<const N: usize>(self, kernel: impl Fn([L; N]) -> L) {
        L::outlined(
            #[inline(always)]
            move || {
                let Self { operands, piece, out, .. } = self;
                let (mut next, last) = (piece.start, out.len() - L::COUNT);
                while next < piece.end {
                    let (at, mut values) = (next.min(last), [L::splat(0.0); N]);
                    for (value, (numbers, step)) in values.iter_mut().zip(operands) {
                        *value = L::load(&numbers[at * step..]);
                    }
                    kernel(values).store(&mut out[at..]);
                    next += L::COUNT;
                }
            },
        );
    }
}

/// See [`gmath_core::builtins::internal::MAP`].
pub fn map(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => op: f64, given: [&Arg; 3]);
    let (op, size) = (member(Op::ALL, op)?, out.len().max(MAX_LANES));
    expect_size(out.len(), size)?;
    let splats = given.map(|operand| [operand.scalar().unwrap_or(f64::NAN); MAX_LANES]);
    let operands = std::array::from_fn(|k| match given[k].values() {
        numbers if numbers.len() == size => (numbers, 1),
        _ => (&splats[k][..], 0),
    });
    (0..size).step_by(PIECE).try_for_each(|start| {
        let piece = start..size.min(start + PIECE);
        env.tick(piece.len() * if op.is_light() { 1 } else { 16 })?;
        InstructionSet::best().run(Map { op, operands, piece, out });
        Ok(())
    })
}

/// The sum of a piece, if its numbers are whole and so small that no order of adding them rounds.
struct WholeSum<'a>(&'a [f64; PIECE]);

impl LaneTask for WholeSum<'_> {
    type Output = Option<f64>;

    fn run<L: Lanes>(self) -> Option<f64> {
        L::outlined(
            #[inline(always)]
            move || {
                let (mut sums, mut is_small) = (L::splat(-0.0), L::flags(!0));
                for numbers in self.0.chunks_exact(L::COUNT) {
                    let (numbers, rounder) = (L::load(numbers), L::splat(ROUNDER));
                    let is_whole = (numbers + rounder - rounder).equal(numbers);
                    is_small =
                        is_small & is_whole & numbers.abs().less(L::splat(SMALL / PIECE as f64));
                    sums = sums + numbers;
                }
                let mut lanes = [-0.0; MAX_LANES];
                sums.store(&mut lanes);
                L::all(is_small).then(|| lanes.iter().fold(-0.0, |sum, lane| sum + lane))
            },
        )
    }
}

/// See [`gmath_core::builtins::internal::SUM`]. Masks and counts are added on lanes.
pub fn sum(_: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => numbers: &[f64]);
    let (mut rest, mut total) = (numbers, -0.0_f64);
    while let Some((piece, after)) = rest.split_first_chunk().filter(|_| total.abs() < SMALL)
        && let Some(sum) = InstructionSet::best().run(WholeSum(piece))
    {
        (rest, total) = (after, total + sum);
    }
    give(out, rest.iter().fold(total, |total, number| number + total))
}

/// See [`gmath_core::builtins::internal::FILL_BYTES`].
pub fn fill_bytes(_: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => byte: f64, start: f64, count: f64);
    part_of(bytes_mut(out), start, count).fill(byte as u8);
    Ok(())
}

/// See [`gmath_core::builtins::internal::SUM_OF_BYTES`]. No order of adding them rounds.
pub fn sum_of_bytes(_: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    /// So many add up in 16 bits, of which a register holds the most.
    const SUMMED: usize = 1 << u8::BITS;
    unpack!(args => array: &[f64]);
    let sum = |piece: &[u8]| u64::from(piece.iter().map(|&byte| u16::from(byte)).sum::<u16>());
    give(out, bytes(array).chunks(SUMMED).map(sum).sum::<u64>() as f64)
}

struct Product<'a, 'b> {
    env: &'a Env<'b>,
    a: &'a [f64],
    b: &'a [f64],
    columns: usize,
    out: &'a mut [f64],
}

impl Product<'_, '_> {
    /// Goes through the result in strips of columns, so that the part of `b` in use stays in the cache.
    fn in_strips<L: Lanes, const N: usize>(self) -> Result<()> {
        let Self { env, a, b, columns, out } = self;
        let (inner, strip) = (b.len() / columns, N * L::COUNT);
        L::outlined(
            #[inline(always)]
            move || {
                for first in (0..columns).step_by(strip).map(|first| first.min(columns - strip)) {
                    for (a, out) in a.chunks(inner).zip(out.chunks_exact_mut(columns)) {
                        let mut sums = [L::splat(0.0); N];
                        for (&factor, b) in a.iter().zip(b.chunks_exact(columns)) {
                            let b = b[first..][..strip].chunks_exact(L::COUNT);
                            for (sum, b) in sums.iter_mut().zip(b) {
                                *sum = *sum + L::splat(factor) * L::load(b);
                            }
                        }
                        for (sum, out) in sums.iter().zip(out[first..].chunks_mut(L::COUNT)) {
                            sum.store(out);
                        }
                        env.tick(inner * N)?;
                    }
                }
                Ok(())
            },
        )
    }
}

impl LaneTask for Product<'_, '_> {
    type Output = Result<()>;

    fn run<L: Lanes>(self) -> Result<()> {
        match self.columns {
            columns if columns >= SUMS * L::COUNT => self.in_strips::<L, SUMS>(),
            columns if columns >= L::COUNT => self.in_strips::<L, 1>(),
            SUMS.. => self.in_strips::<f64, SUMS>(),
            _ => self.in_strips::<f64, 1>(),
        }
    }
}

/// `mul(A, B, columns_B)`. Each sum is formed in order, as it is for small matrices.
pub fn mul(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => a: &[f64], b: &[f64], columns: usize);
    let rows = groups(a.len(), groups(b.len(), columns)?)?;
    expect_size(out.len(), volume(&[rows, columns]))?;
    InstructionSet::best().run(Product { env, a, b, columns, out })
}
