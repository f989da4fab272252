//! Eigenvalues of a symmetric matrix: reflections to three diagonals, then implicit QR steps.

use super::{
    Matrix, add_multiple, arrange, dot, largest,
    orthogonal::{Coupled, MOST_STEPS, Rotation, basis, make_reflection, shift},
    rescale, scale_for,
};
use crate::{Result, env::Env};

/// Writes the eigenvalues to `diagonal` in falling order, and gives the eigenvectors as rows; `None` if
/// the iteration does not settle.
pub fn decompose<'a>(
    env: &Env<'a>,
    mut matrix: Matrix<'a>,
    diagonal: &mut [f64],
) -> Result<Option<Matrix<'a>>> {
    let (side, scale) = (matrix.rows, scale_for(largest(matrix.entries())));
    rescale(matrix.entries_mut(), scale);
    let mut beside = Matrix::zeros(env, 1, side - 1)?;
    let beside = beside.entries_mut();
    tridiagonalise(env, &mut matrix, diagonal, beside)?;
    let mut vectors = basis(env, &matrix, 1, side)?;
    for _ in 0..MOST_STEPS * side {
        let Some(run) = Coupled::last(diagonal, beside) else {
            rescale(diagonal, 1.0 / scale);
            return arrange(env, diagonal, &mut [&mut vectors]).map(|()| Some(vectors));
        };
        step(env, &run, diagonal, beside, &mut vectors)?;
    }
    Ok(None)
}

/// Leaves the reflections in the rows of `matrix`, after its diagonal.
fn tridiagonalise(
    env: &Env<'_>,
    matrix: &mut Matrix<'_>,
    diagonal: &mut [f64],
    beside: &mut [f64],
) -> Result<()> {
    let side = matrix.rows;
    let mut images = Matrix::zeros(env, 1, side)?;
    for at in 0..side - 1 {
        let (row, later) = matrix.entries_mut()[at * side..].split_at_mut(side);
        let (normal, image) = (&mut row[at + 1..], &mut images[0][at + 1..]);
        beside[at] = make_reflection(normal);
        let weight = normal[0];
        if weight == 0.0 {
            continue;
        }
        // Reflecting on both sides subtracts `normal * image' + image * normal'`.
        normal[0] = 1.0;
        for (slot, row) in image.iter_mut().zip(later.chunks_exact(side)) {
            *slot = weight * dot(&row[at + 1..], normal);
        }
        add_multiple(image, -weight / 2.0 * dot(image, normal), normal);
        for (row, (&n, &i)) in later.chunks_exact_mut(side).zip(normal.iter().zip(&*image)) {
            for (entry, (normal, image)) in row[at + 1..].iter_mut().zip(normal.iter().zip(&*image))
            {
                *entry -= n * image + i * normal;
            }
            env.tick(3 * normal.len())?;
        }
        normal[0] = weight;
    }
    diagonal.iter_mut().enumerate().for_each(|(at, entry)| *entry = matrix[at][at]);
    Ok(())
}

/// One shifted step, which chases an entry outside the three diagonals down the run.
fn step(
    env: &Env<'_>,
    run: &Coupled,
    diagonal: &mut [f64],
    beside: &mut [f64],
    vectors: &mut Matrix<'_>,
) -> Result<()> {
    let (first, last) = (run.links.start, run.links.end);
    let mut kept = diagonal[first] - shift(diagonal[last - 1], beside[last - 1], diagonal[last]);
    let mut bulge = beside[first];
    for at in first..last {
        let (rotation @ Rotation { cos, sin }, length) = Rotation::clearing(kept, bulge);
        if at > first {
            beside[at - 1] = length;
        }
        let moved = sin * (diagonal[at + 1] - diagonal[at]) + 2.0 * cos * beside[at];
        diagonal[at] += sin * moved;
        diagonal[at + 1] -= sin * moved;
        kept = cos * moved - beside[at];
        if at + 1 < last {
            (bulge, beside[at + 1]) = rotation.of(0.0, beside[at + 1]);
        }
        rotation.rotate(env, vectors, [at, at + 1])?;
    }
    beside[last - 1] = kept;
    Ok(())
}
