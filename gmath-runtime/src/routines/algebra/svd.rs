//! The singular value decomposition: reflections to two diagonals, then Golub and Kahan's steps.

use super::{
    Matrix, add_multiple, arrange, dot, largest,
    orthogonal::{
        Coupled, MOST_STEPS, Rotation, basis, make_reflection, reflect_onto_diagonal, shift,
    },
    rescale, scale_for,
};
use crate::{Result, env::Env};

/// A matrix as the sum of `value[k] * left[k]' * right[k]`, where the rows of each basis are orthonormal.
pub struct Svd<'a> {
    pub left: Matrix<'a>,
    pub right: Matrix<'a>,
    /// One row: the singular values in falling order, times `scale`, which keeps them in range.
    values: Matrix<'a>,
    scale: f64,
}

/// How many rows the right basis of a wide matrix gets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RightBasis {
    /// One for each singular value.
    Thin,
    Square,
}

impl<'a> Svd<'a> {
    /// Of the matrix of so many `columns` in `entries`; `None` if it is not finite or does not settle.
    pub fn new(
        env: &Env<'a>,
        entries: &[f64],
        columns: usize,
        basis: RightBasis,
    ) -> Result<Option<Self>> {
        let rows = entries.len() / columns;
        if !entries.iter().all(|entry| entry.is_finite()) {
            return Ok(None);
        }
        if rows >= columns {
            return Self::of_tall(env, Matrix::transpose_of(env, entries, columns)?, columns);
        }
        let matrix = Matrix::from_fn(env, [rows, columns], |r, c| entries[r * columns + c])?;
        let count = if basis == RightBasis::Square { columns } else { rows };
        let svd = Self::of_tall(env, matrix, count)?;
        Ok(svd.map(|svd| Self { left: svd.right, right: svd.left, ..svd }))
    }

    /// From the transpose of a matrix that is no wider than tall. The left basis gets `count` rows.
    fn of_tall(env: &Env<'a>, mut transpose: Matrix<'a>, count: usize) -> Result<Option<Self>> {
        let (side, scale) = (transpose.rows, scale_for(largest(transpose.entries())));
        rescale(transpose.entries_mut(), scale);
        let (mut values, mut links) =
            (Matrix::zeros(env, 1, side)?, Matrix::zeros(env, 1, side - 1)?);
        let (diagonal, beside) = (values.entries_mut(), links.entries_mut());
        let of_rows = bidiagonalise(env, &mut transpose, diagonal, beside)?;
        let (mut left, mut right) =
            (basis(env, &transpose, 0, count)?, basis(env, &of_rows, 1, side)?);
        let mut bidiagonal =
            Bidiagonal { env, diagonal, beside, left: &mut left, right: &mut right };
        let has_settled = bidiagonal.diagonalise()?;
        Ok(has_settled.then_some(Self { left, right, values, scale }))
    }

    /// The singular values, in falling order.
    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.values.entries().iter().map(|value| value / self.scale)
    }

    /// The scaled singular values that are more than rounding errors.
    fn significant(&self) -> impl Iterator<Item = (usize, f64)> {
        let size = self.left.columns.max(self.right.columns) as f64;
        let noise = f64::EPSILON * size * self.values[0][0];
        self.values.entries().iter().copied().take_while(move |&value| value > noise).enumerate()
    }

    /// Adds `right[at]' * factors / value` to the matrix in `out`.
    fn add_term(
        &self,
        env: &Env<'_>,
        (at, value): (usize, f64),
        factors: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        for (row, weight) in out.chunks_exact_mut(factors.len()).zip(&self.right[at]) {
            add_multiple(row, weight / value, factors);
            env.tick(factors.len())?;
        }
        Ok(())
    }

    /// Writes the Moore-Penrose pseudo-inverse.
    pub fn pseudo_inverse(&self, env: &Env<'_>, out: &mut [f64]) -> Result<()> {
        out.fill(0.0);
        self.significant()
            .try_for_each(|term| self.add_term(env, term, &self.left[term.0], out))?;
        rescale(out, self.scale);
        Ok(())
    }

    /// Writes the `X` of least norm whose product with the matrix is nearest to `wanted`.
    pub fn least_squares(&self, env: &Env<'_>, wanted: &[f64], out: &mut [f64]) -> Result<()> {
        let systems = wanted.len() / self.left.columns;
        let mut parts = Matrix::zeros(env, 1, systems)?;
        let parts = parts.entries_mut();
        out.fill(0.0);
        for term @ (at, _) in self.significant() {
            if let [part] = parts {
                *part = dot(&self.left[at], wanted);
            } else {
                parts.fill(0.0);
                let rows = wanted.chunks_exact(systems).zip(&self.left[at]);
                rows.for_each(|(row, &weight)| add_multiple(parts, weight, row));
            }
            env.tick(wanted.len())?;
            rescale(parts, self.scale);
            self.add_term(env, term, parts, out)?;
        }
        Ok(())
    }
}

/// Leaves the reflections of the matrix's columns in `transpose`, and gives those of its rows.
fn bidiagonalise<'a>(
    env: &Env<'a>,
    transpose: &mut Matrix<'_>,
    diagonal: &mut [f64],
    beside: &mut [f64],
) -> Result<Matrix<'a>> {
    let (side, length) = (transpose.rows, transpose.columns);
    let mut of_rows = Matrix::zeros(env, side - 1, side)?;
    let mut sums = Matrix::zeros(env, 1, length)?;
    for at in 0..side {
        diagonal[at] = reflect_onto_diagonal(env, transpose, at)?;
        let Some(link) = beside.get_mut(at) else { break };
        let (normal, sums) = (&mut of_rows[at][at + 1..], &mut sums[0][at + 1..]);
        let later = &mut transpose.entries_mut()[(at + 1) * length..];
        normal.iter_mut().zip(later.chunks_exact(length)).for_each(|(slot, row)| *slot = row[at]);
        *link = make_reflection(normal);
        let weight = std::mem::replace(&mut normal[0], 1.0);
        sums.fill(0.0);
        for (row, &share) in later.chunks_exact(length).zip(&*normal) {
            add_multiple(sums, share, &row[at + 1..]);
        }
        for (row, &share) in later.chunks_exact_mut(length).zip(&*normal) {
            add_multiple(&mut row[at + 1..], -weight * share, sums);
            env.tick(2 * sums.len())?;
        }
        normal[0] = weight;
    }
    Ok(of_rows)
}

/// A diagonal and the entries to its right, between the bases that make the matrix of them.
struct Bidiagonal<'s, 'a> {
    env: &'s Env<'a>,
    diagonal: &'s mut [f64],
    beside: &'s mut [f64],
    left: &'s mut Matrix<'a>,
    right: &'s mut Matrix<'a>,
}

impl Bidiagonal<'_, '_> {
    /// Leaves the singular values on the diagonal, and tells whether that worked.
    fn diagonalise(&mut self) -> Result<bool> {
        for _ in 0..MOST_STEPS * self.diagonal.len() {
            let Some(run) = Coupled::last(self.diagonal, self.beside) else {
                for (at, value) in self.diagonal.iter_mut().enumerate() {
                    if *value < 0.0 {
                        self.left.negate(at);
                    }
                    *value = value.abs();
                }
                return arrange(self.env, self.diagonal, &mut [self.right, self.left])
                    .map(|()| true);
            };
            let (first, last) = (run.links.start, run.links.end);
            // A step cannot pass a zero, which a matrix of low rank has.
            match (first..=last).rfind(|&at| run.is_negligible(self.diagonal[at])) {
                Some(zero) if zero == last => self.clear_column(first, last)?,
                Some(zero) => self.clear_row(zero, last)?,
                None => self.step(&run)?,
            }
        }
        Ok(false)
    }

    /// Makes all of row `zero` zero, by rotations with the rows after it.
    fn clear_row(&mut self, zero: usize, last: usize) -> Result<()> {
        self.diagonal[zero] = 0.0;
        let mut stray = std::mem::take(&mut self.beside[zero]);
        for at in zero + 1..=last {
            let rotation;
            (rotation, self.diagonal[at]) = Rotation::clearing(self.diagonal[at], stray);
            if at < last {
                (self.beside[at], stray) = rotation.of(self.beside[at], 0.0);
            }
            rotation.rotate(self.env, self.left, [at, zero])?;
        }
        Ok(())
    }

    /// Makes all of column `last` zero, by rotations with the columns before it.
    fn clear_column(&mut self, first: usize, last: usize) -> Result<()> {
        self.diagonal[last] = 0.0;
        let mut stray = std::mem::take(&mut self.beside[last - 1]);
        for at in (first..last).rev() {
            let rotation;
            (rotation, self.diagonal[at]) = Rotation::clearing(self.diagonal[at], stray);
            if at > first {
                (self.beside[at - 1], stray) = rotation.of(self.beside[at - 1], 0.0);
            }
            rotation.rotate(self.env, self.right, [at, last])?;
        }
        Ok(())
    }

    /// One shifted step, which chases an entry outside the two diagonals down the run.
    fn step(&mut self, run: &Coupled) -> Result<()> {
        let Self { env, diagonal, beside, left, right } = self;
        let (first, last) = (run.links.start, run.links.end);
        // The shift is that of the matrix times its transpose, whose entries are products.
        let unit = 1.0 / run.size;
        let product = |a: f64, b: f64| (a * unit) * (b * unit);
        let square = |a: f64| product(a, a);
        let above = if last - 1 > first { beside[last - 2] } else { 0.0 };
        let shift = shift(
            square(diagonal[last - 1]) + square(above),
            product(diagonal[last - 1], beside[last - 1]),
            square(diagonal[last]) + square(beside[last - 1]),
        );
        let (mut kept, mut bulge) =
            (square(diagonal[first]) - shift, product(diagonal[first], beside[first]));
        for at in first..last {
            let (rotation, length) = Rotation::clearing(kept, bulge);
            if at > first {
                beside[at - 1] = length;
            }
            (kept, beside[at]) = rotation.of(diagonal[at], beside[at]);
            (bulge, diagonal[at + 1]) = rotation.of(0.0, diagonal[at + 1]);
            rotation.rotate(env, right, [at, at + 1])?;

            let rotation;
            (rotation, diagonal[at]) = Rotation::clearing(kept, bulge);
            (kept, diagonal[at + 1]) = rotation.of(beside[at], diagonal[at + 1]);
            if at + 1 < last {
                (bulge, beside[at + 1]) = rotation.of(0.0, beside[at + 1]);
            }
            rotation.rotate(env, left, [at, at + 1])?;
        }
        beside[last - 1] = kept;
        Ok(())
    }
}
