//! The QR decomposition, by reflections.

use super::{
    Matrix,
    orthogonal::{basis, reflect_onto_diagonal},
};
use crate::{Result, env::Env};

/// The transposes of `Q` and `R`, from that of a matrix. `Q` has `inner` columns, which is at least
/// the shorter side of the matrix, and the diagonal of `R` is not negative.
pub fn decompose<'a>(
    env: &Env<'a>,
    mut transpose: Matrix<'a>,
    inner: usize,
) -> Result<[Matrix<'a>; 2]> {
    let mut diagonal = Matrix::zeros(env, 1, transpose.rows.min(transpose.columns))?;
    let diagonal = diagonal.entries_mut();
    for (at, entry) in diagonal.iter_mut().enumerate() {
        *entry = reflect_onto_diagonal(env, &mut transpose, at)?;
    }
    let mut q = basis(env, &transpose, 0, inner)?;
    (0..diagonal.len()).filter(|&at| diagonal[at] < 0.0).for_each(|at| q.negate(at));
    let r = Matrix::from_fn(env, [transpose.rows, inner], |column, row| match row {
        _ if row > column => 0.0,
        _ if row == column => diagonal[row].abs(),
        _ if diagonal[row] < 0.0 => 0.0 - transpose[column][row],
        _ => transpose[column][row],
    })?;
    Ok([q, r])
}
