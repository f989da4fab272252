//! The built-ins of linear algebra. A matrix that is not finite gives NaN throughout.

use super::{
    Args,
    algebra::{
        self, Matrix, eigen, elimination,
        svd::{RightBasis, Svd},
    },
    support::*,
};
use crate::{Result, env::Env};

/// What a call costs before its loops, in units of work.
const CALL_WORK: usize = 50;

/// The side of a square matrix.
fn side(values: &[f64]) -> Result<usize> {
    let side = values.len().isqrt();
    expect_size(values.len(), side * side).map(|()| side)
}

fn is_finite(env: &Env<'_>, values: &[f64]) -> Result<bool> {
    env.tick(CALL_WORK + values.len())?;
    Ok(values.iter().all(|value| value.is_finite()))
}

/// Writes the `X` of least norm that brings `a * X` nearest to `b`. Both have so many `rows`.
pub(super) fn least_squares(
    env: &Env<'_>,
    [a, b]: [&[f64]; 2],
    rows: usize,
    out: &mut [f64],
) -> Result<()> {
    let (unknowns, systems) = (groups(a.len(), rows)?, groups(b.len(), rows)?);
    expect_size(out.len(), volume(&[unknowns, systems]))?;
    match Svd::new(env, a, unknowns, RightBasis::Thin)? {
        Some(svd) => svd.least_squares(env, b, out),
        None => give(out, f64::NAN),
    }
}

/// `det(A)`
pub fn det(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64]);
    let side = side(values)?;
    match *values {
        [only] => give(out, only),
        _ if is_finite(env, values)? => give(out, elimination::determinant(env, values, side)?),
        _ => give(out, f64::NAN),
    }
}

fn pseudoinvert_into(env: &Env<'_>, values: &[f64], columns: usize, out: &mut [f64]) -> Result<()> {
    expect_size(out.len(), groups(values.len(), columns)? * columns)?;
    match Svd::new(env, values, columns, RightBasis::Thin)? {
        Some(svd) => svd.pseudo_inverse(env, out),
        None => give(out, f64::NAN),
    }
}

/// `invert(A, solver)`
pub fn invert_2_9(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64]);
    let side = side(values)?;
    expect_size(out.len(), values.len())?;
    out.fill(0.0);
    out.iter_mut().step_by(side + 1).for_each(|entry| *entry = 1.0);
    if is_finite(env, values)? && elimination::solve(env, values, side, out)? {
        return Ok(());
    }
    pseudoinvert_into(env, values, side, out)
}

/// `invert(A, columns)`
pub fn invert_4_0(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], columns: Option<f64>);
    match columns.map(|columns| columns as usize) {
        Some(columns) if volume(&[columns; 2]) != values.len() => pseudoinvert(env, args, out),
        _ => invert_2_9(env, args, out),
    }
}

/// `pseudoinvert(A, columns, solver)`
pub fn pseudoinvert(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], columns: usize);
    pseudoinvert_into(env, values, columns, out)
}

/// `solve(A, B, columns_B)`
pub fn solve(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => a: &[f64], b: &[f64], columns: usize);
    let rows = groups(b.len(), columns)?;
    if a.len() == volume(&[rows; 2]) && out.len() == b.len() && is_finite(env, a)? {
        out.copy_from_slice(b);
        if elimination::solve(env, a, rows, out)? {
            return Ok(());
        }
    }
    least_squares(env, [a, b], rows, out)
}

/// `eig(A)`, which reads the lower triangle.
pub fn eig(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64]);
    let side = side(values)?;
    expect_size(out.len(), side + values.len())?;
    if is_finite(env, values)? {
        let matrix = Matrix::from_fn(env, [side; 2], |r, c| values[r.max(c) * side + r.min(c)])?;
        if let Some(vectors) = eigen::decompose(env, matrix, &mut out[..side])? {
            out[side..].copy_from_slice(vectors.entries());
            return Ok(());
        }
    }
    give(out, f64::NAN)
}

/// `svd(A, columns)`
pub fn svd(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], columns: usize);
    let rows = groups(values.len(), columns)?;
    expect_size(out.len(), volume(&[rows + 1 + columns, columns]))?;
    let Some(svd) = Svd::new(env, values, columns, RightBasis::Square)? else {
        return give(out, f64::NAN);
    };
    // A wide matrix has fewer singular values than columns. The rest, and their columns of `U`, are 0.
    let (u, rest) = out.split_at_mut(values.len());
    for (at, row) in u.chunks_exact_mut(columns).enumerate() {
        put(row, (0..svd.left.rows).map(|vector| svd.left[vector][at]));
    }
    put(&mut rest[..columns], svd.values());
    put(&mut rest[columns..], svd.right.by_columns());
    Ok(())
}

/// `qr(A, columns, reduced)`
pub fn qr(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], columns: usize, is_reduced: bool);
    let rows = groups(values.len(), columns)?;
    if !is_finite(env, values)? {
        return give(out, f64::NAN);
    }
    let inner = if is_reduced { rows.min(columns) } else { rows };
    let [q, r] = algebra::qr::decompose(env, Matrix::transpose_of(env, values, columns)?, inner)?;
    put(out, q.by_columns().chain(r.by_columns()));
    Ok(())
}
