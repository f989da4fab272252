//! Reflections and rotations, and what the iterations on two diagonals share.

use std::ops::Range;

use gmath_core::ops::hypot;

use super::{Matrix, add_multiple, dot, largest, rescale, scale_for};
use crate::{Result, env::Env};

/// How many steps an iteration may take for each value. It needs about two.
pub const MOST_STEPS: usize = 100;

/// Finds the Householder reflection that takes `vector` to its first axis, and gives where it lands.
///
/// The reflection is `I - weight * v * v'`, where `v` starts with 1. `vector` is left with the weight in
/// place of that 1, and the rest of `v`.
pub fn make_reflection(vector: &mut [f64]) -> f64 {
    let Some((head, tail)) = vector.split_first_mut() else { return 0.0 };
    let most = largest(tail);
    if most == 0.0 {
        return std::mem::take(head);
    }
    let scale = scale_for(most.max(head.abs()));
    rescale(tail, scale);
    let first = *head * scale;
    // With the opposite sign, nothing cancels below.
    let landing = (first * first + dot(tail, tail)).sqrt().copysign(-first);
    rescale(tail, 1.0 / (first - landing));
    *head = (landing - first) / landing;
    landing / scale
}

/// Applies what [`make_reflection`] left to the end of each of some `rows`.
pub fn reflect_rows(
    env: &Env<'_>,
    reflection: &[f64],
    rows: &mut [f64],
    columns: usize,
) -> Result<()> {
    let Some((&weight, tail)) = reflection.split_first().filter(|(weight, _)| **weight != 0.0)
    else {
        return Ok(());
    };
    let start = columns - reflection.len();
    for row in rows.chunks_exact_mut(columns) {
        let (head, rest) = row[start..].split_at_mut(1);
        let part = weight * (head[0] + dot(tail, rest));
        head[0] -= part;
        add_multiple(rest, -part, tail);
        env.tick(2 * reflection.len())?;
    }
    Ok(())
}

/// Clears all of row `at` after its diagonal, by a reflection that the later rows undergo too and that
/// the row then holds. Gives the new entry on the diagonal.
pub fn reflect_onto_diagonal(env: &Env<'_>, matrix: &mut Matrix<'_>, at: usize) -> Result<f64> {
    let columns = matrix.columns;
    let (row, later) = matrix.entries_mut()[at * columns..].split_at_mut(columns);
    let landing = make_reflection(&mut row[at..]);
    reflect_rows(env, &row[at..], later, columns).map(|()| landing)
}

/// The first `count` columns, as rows, of the product of the reflections in the rows of `holder`. Each
/// starts `offset` after the diagonal.
pub fn basis<'a>(
    env: &Env<'a>,
    holder: &Matrix<'_>,
    offset: usize,
    count: usize,
) -> Result<Matrix<'a>> {
    let size = holder.columns;
    let mut basis = Matrix::from_fn(env, [count, size], |row, column| f64::from(row == column))?;
    for at in (0..holder.rows.min(count - offset)).rev() {
        let start = at + offset;
        reflect_rows(env, &holder[at][start..], &mut basis.entries_mut()[start * size..], size)?;
    }
    Ok(basis)
}

/// A Givens rotation.
#[derive(Clone, Copy)]
pub struct Rotation {
    pub cos: f64,
    pub sin: f64,
}

impl Rotation {
    /// The rotation that takes `(x, y)` to its first axis, and where it lands.
    #[inline]
    pub fn clearing(x: f64, y: f64) -> (Self, f64) {
        if y == 0.0 {
            return (Self { cos: 1.0, sin: 0.0 }, x);
        }
        let scale = scale_for(x.abs().max(y.abs()));
        let (x, y) = (x * scale, y * scale);
        let length = (x * x + y * y).sqrt();
        (
            Self { cos: x / length, sin: y / length },
            if scale == 1.0 { length } else { length / scale },
        )
    }

    #[inline(always)]
    pub fn of(self, x: f64, y: f64) -> (f64, f64) {
        (self.cos * x + self.sin * y, self.cos * y - self.sin * x)
    }

    /// Rotates two rows.
    #[inline]
    pub fn rotate(self, env: &Env<'_>, basis: &mut Matrix<'_>, [a, b]: [usize; 2]) -> Result<()> {
        let [first, second] = basis.pair(a, b);
        first.iter_mut().zip(second).for_each(|(x, y)| (*x, *y) = self.of(*x, *y));
        env.tick(16 + 2 * basis.columns)
    }
}

/// Wilkinson's shift: the eigenvalue of `[a, b; b, c]` that is nearer to `c`.
pub fn shift(a: f64, b: f64, c: f64) -> f64 {
    let half = (a - c) / 2.0;
    if b == 0.0 { c } else { c - b * (b / (half + hypot(half, b).copysign(half))) }
}

/// A run of a diagonal whose entries are all coupled by those beside it.
pub struct Coupled {
    /// The positions of the couplings. That of the last entry on the diagonal is `links.end`.
    pub links: Range<usize>,
    /// The greatest magnitude among its entries.
    pub size: f64,
}

impl Coupled {
    /// The last such run, once the couplings that are lost in rounding are zero. `beside[k]` couples
    /// `diagonal[k]` with the next.
    #[inline]
    pub fn last(diagonal: &[f64], beside: &mut [f64]) -> Option<Self> {
        loop {
            let end = beside.iter().rposition(|&link| link != 0.0)? + 1;
            let start = beside[..end].iter().rposition(|&link| link == 0.0).map_or(0, |at| at + 1);
            let size = largest(&diagonal[start..=end]).max(largest(&beside[start..end]));
            let run = Self { links: start..end, size };
            match beside[start..end].iter_mut().rfind(|link| run.is_negligible(**link)) {
                Some(link) => *link = 0.0,
                None => return Some(run),
            }
        }
    }

    #[inline]
    pub fn is_negligible(&self, entry: f64) -> bool {
        entry.abs() <= (f64::EPSILON / 2.0 * self.size).max(f64::MIN_POSITIVE)
    }
}
