//! Dense matrices and their decompositions.
//!
//! Every loop here can be stopped, and counts its memory against the run's limit. Sums are formed in
//! one fixed order and nothing is fused, so the bits are the same on any processor. The entries of a
//! matrix to decompose must be finite, but may have any size.

pub mod eigen;
pub mod elimination;
mod orthogonal;
pub mod qr;
pub mod svd;

use std::ops::{Index, IndexMut};

use super::support::volume;
use crate::{Result, env::Env, limits::Counted};

/// A matrix of no more entries is not allocated, since formulas use such at each pixel.
const FEW: usize = 16;
/// Independent sums of a dot product, which let the processor overlap its additions.
const CHAINS: usize = 8;

enum Entries<'a> {
    Few([f64; FEW]),
    Many(Counted<'a, Vec<f64>>),
}

/// Numbers, row after row. Indexing gives a row.
pub struct Matrix<'a> {
    pub rows: usize,
    pub columns: usize,
    entries: Entries<'a>,
}

impl<'a> Matrix<'a> {
    #[inline]
    pub fn zeros(env: &Env<'a>, rows: usize, columns: usize) -> Result<Self> {
        let entries = match volume(&[rows, columns]) {
            ..=FEW => Entries::Few([0.0; FEW]),
            count => Entries::Many(env.scratch(count)?),
        };
        Ok(Self { rows, columns, entries })
    }

    /// The matrix whose entry in each row and column `entry` gives.
    #[inline]
    pub fn from_fn(
        env: &Env<'a>,
        [rows, columns]: [usize; 2],
        entry: impl Fn(usize, usize) -> f64,
    ) -> Result<Self> {
        let mut matrix = Self::zeros(env, rows, columns)?;
        for row in 0..rows {
            matrix[row].iter_mut().enumerate().for_each(|(at, slot)| *slot = entry(row, at));
            env.tick(columns)?;
        }
        Ok(matrix)
    }

    /// The transpose of the matrix of so many `columns` in `values`.
    pub fn transpose_of(env: &Env<'a>, values: &[f64], columns: usize) -> Result<Self> {
        Self::from_fn(env, [columns, values.len() / columns], |r, c| values[c * columns + r])
    }

    #[inline]
    pub fn entries(&self) -> &[f64] {
        match &self.entries {
            Entries::Few(few) => &few[..self.rows * self.columns],
            Entries::Many(many) => many,
        }
    }

    #[inline]
    pub fn entries_mut(&mut self) -> &mut [f64] {
        match &mut self.entries {
            Entries::Few(few) => &mut few[..self.rows * self.columns],
            Entries::Many(many) => many,
        }
    }

    /// The entries of the transpose.
    pub fn by_columns(&self) -> impl Iterator<Item = f64> {
        let (entries, columns) = (self.entries(), self.columns);
        (0..columns).flat_map(move |column| entries[column..].iter().step_by(columns).copied())
    }

    /// Two different rows.
    #[inline]
    fn pair(&mut self, first: usize, second: usize) -> [&mut [f64]; 2] {
        let columns = self.columns;
        two_rows(self.entries_mut(), columns, first, second)
    }

    fn negate(&mut self, row: usize) {
        // Subtracting leaves no negative zeros.
        self[row].iter_mut().for_each(|entry| *entry = 0.0 - *entry);
    }
}

impl Index<usize> for Matrix<'_> {
    type Output = [f64];

    #[inline]
    fn index(&self, row: usize) -> &[f64] {
        &self.entries()[row * self.columns..][..self.columns]
    }
}

impl IndexMut<usize> for Matrix<'_> {
    #[inline]
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        let columns = self.columns;
        &mut self.entries_mut()[row * columns..][..columns]
    }
}

/// Two different rows of the matrix of so many `columns` in `values`.
#[inline(always)]
fn two_rows(values: &mut [f64], columns: usize, first: usize, second: usize) -> [&mut [f64]; 2] {
    let (before, after) = values.split_at_mut(first.max(second) * columns);
    let (upper, lower) =
        (&mut before[first.min(second) * columns..][..columns], &mut after[..columns]);
    if first < second { [upper, lower] } else { [lower, upper] }
}

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_groups, a_rest), (b_groups, b_rest)) =
        (a.as_chunks::<CHAINS>(), b.as_chunks::<CHAINS>());
    let rest = a_rest.iter().zip(b_rest).fold(0.0, |sum, (a, b)| sum + a * b);
    if a_groups.is_empty() {
        return rest;
    }
    let mut sums = [0.0; CHAINS];
    for (a, b) in a_groups.iter().zip(b_groups) {
        for chain in 0..CHAINS {
            sums[chain] += a[chain] * b[chain];
        }
    }
    sums.into_iter().fold(rest, |total, sum| total + sum)
}

/// Adds `factor` times `values` to `sums`.
#[inline(always)]
pub fn add_multiple(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

#[inline(always)]
fn rescale(values: &mut [f64], factor: f64) {
    if factor != 1.0 {
        values.iter_mut().for_each(|value| *value *= factor);
    }
}

#[inline(always)]
fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| if value.abs() > most { value.abs() } else { most })
}

/// The first position of the greatest magnitude.
pub fn position_of_largest(values: &[f64]) -> usize {
    (0..values.len())
        .fold(0, |best, at| if values[at].abs() > values[best].abs() { at } else { best })
}

/// The power of two that brings `size` to where its square is far from overflow and underflow.
#[inline(always)]
fn scale_for(size: f64) -> f64 {
    /// About 2^±400.
    const SAFE: std::ops::RangeInclusive<f64> = 1e-120..=1e120;
    if SAFE.contains(&size) || size == 0.0 {
        return 1.0;
    }
    let exponent = libm::ilogb(size);
    libm::scalbn(1.0, exponent.clamp(-400, 400) - exponent)
}

/// The Euclidean norm, also of numbers whose squares are out of range.
pub fn norm(values: &[f64]) -> f64 {
    match scale_for(largest(values).min(f64::MAX)) {
        1.0 => dot(values, values).sqrt(),
        scale => values.iter().map(|v| (v * scale) * (v * scale)).sum::<f64>().sqrt() / scale,
    }
}

/// Puts `values` in falling order, and the rows of each of `bases` with them. Of the two signs that a
/// row of the first basis can have, it gets the one that makes its largest entry positive.
fn arrange(env: &Env<'_>, values: &mut [f64], bases: &mut [&mut Matrix<'_>]) -> Result<()> {
    for at in 0..values.len() {
        let best =
            (at..values.len()).fold(at, |best, k| if values[k] > values[best] { k } else { best });
        values.swap(at, best);
        let leader = &bases[0][best];
        let is_turned = leader[position_of_largest(leader)] < 0.0;
        for basis in &mut *bases {
            if best != at {
                let [first, second] = basis.pair(at, best);
                first.swap_with_slice(second);
            }
            if is_turned {
                basis.negate(at);
            }
            env.tick(basis.columns)?;
        }
    }
    Ok(())
}
