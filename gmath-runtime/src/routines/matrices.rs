//! Linear algebra. Matrices of up to 3x3 are worked on without allocating.

use nalgebra::{DMatrix, Matrix3, SVD, Vector3};

use super::{
    Args,
    detached::{make_room, stoppable},
    support::*,
};
use crate::{Result, env::Env};

pub(super) type Matrix = DMatrix<f64>;

/// How many matrices of a problem's size a decomposition holds at once.
const COPIES: usize = 5;
/// Iterations for each singular value or eigenvalue. Finite input needs about three.
const ITERATIONS: usize = 100;
/// What a 3x3 problem costs, in units of work.
const SMALL_WORK: usize = 100;

/// The side of a square matrix.
fn side(values: &[f64]) -> Result<usize> {
    let side = values.len().isqrt();
    expect_size(values.len(), side * side).map(|()| side)
}

/// The matrix in `values`, with zeros added until it has at least the shape `least`.
fn padded(env: &Env<'_>, values: &[f64], columns: usize, least: [usize; 2]) -> Result<Matrix> {
    let rows = groups(values.len(), columns)?;
    let (height, width) = (rows.max(least[0]), columns.max(least[1]));
    make_room(env, volume(&[COPIES, height, width]))?;
    let inside = |row, column| row < rows && column < columns;
    Ok(Matrix::from_fn(
        height,
        width,
        |r, c| if inside(r, c) { values[r * columns + c] } else { 0.0 },
    ))
}

/// The matrix in `values`.
pub(super) fn matrix(env: &Env<'_>, values: &[f64], columns: usize) -> Result<Matrix> {
    padded(env, values, columns, [0, 0])
}

/// A matrix of a side of at most 3, in the corner of the identity.
fn small(values: &[f64], side: usize) -> Matrix3<f64> {
    Matrix3::from_fn(|r, c| if r.max(c) < side { values[r * side + c] } else { f64::from(r == c) })
}

/// The values of the first `rows` rows and `columns` columns, row after row.
fn corner<M>(matrix: &M, rows: usize, columns: usize) -> impl Iterator<Item = f64>
where
    M: std::ops::Index<(usize, usize), Output = f64>,
{
    (0..rows).flat_map(move |row| (0..columns).map(move |column| matrix[(row, column)]))
}

/// Gives `matrix` as the result, or NaN if there is none.
pub(super) fn give_matrix(out: &mut [f64], matrix: Option<Matrix>) -> Result<()> {
    let Some(matrix) = matrix else { return give(out, f64::NAN) };
    put(out, corner(&matrix, matrix.nrows(), matrix.ncols()));
    Ok(())
}

/// About how long it takes to decompose `matrix`.
fn work(matrix: &Matrix) -> usize {
    let (rows, columns) = matrix.shape();
    volume(&[10, rows, columns, rows.min(columns)])
}

fn is_finite(values: &[f64]) -> bool {
    values.iter().all(|value| value.is_finite())
}

/// With the singular values in falling order; `None` for what is not finite.
fn decomposed(matrix: Matrix) -> Option<SVD<f64, nalgebra::Dyn, nalgebra::Dyn>> {
    let limit = ITERATIONS * matrix.nrows().min(matrix.ncols());
    let matrix = Some(matrix).filter(|matrix| is_finite(matrix.as_slice()))?;
    let mut svd = SVD::try_new_unordered(matrix, true, true, 5.0 * f64::EPSILON, limit)
        .filter(|svd| is_finite(svd.singular_values.as_slice()))?;
    svd.sort_by_singular_values();
    Some(svd)
}

fn pseudo_inverse(matrix: Matrix) -> Option<Matrix> {
    let size = matrix.nrows().max(matrix.ncols()) as f64;
    let svd = decomposed(matrix)?;
    let negligible = f64::EPSILON * size * svd.singular_values[0];
    svd.pseudo_inverse(negligible).ok()
}

/// The `x` of least norm that brings `a * x` nearest to `b`.
pub(super) fn least_squares(env: &Env<'_>, a: Matrix, b: Matrix) -> Result<Option<Matrix>> {
    make_room(env, volume(&[a.ncols(), b.ncols()]))?;
    let work = work(&a).saturating_add(volume(&[a.len(), b.ncols()]));
    stoppable(env, work, move || Some(pseudo_inverse(a)? * b))
}

/// `det(A)`
pub fn det(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let (values, side) = (args.vector(0), side(args.vector(0))?);
    env.tick(SMALL_WORK)?;
    let matrix = matrix(env, values, side)?;
    give(out, stoppable(env, work(&matrix), move || matrix.lu().determinant())?)
}

fn pseudoinvert_into(env: &Env<'_>, values: &[f64], columns: usize, out: &mut [f64]) -> Result<()> {
    let matrix = matrix(env, values, columns)?;
    give_matrix(out, stoppable(env, work(&matrix), move || pseudo_inverse(matrix))?)
}

fn invert(env: &Env<'_>, values: &[f64], out: &mut [f64]) -> Result<()> {
    let side = side(values)?;
    env.tick(SMALL_WORK)?;
    if side > 3 {
        let matrix = matrix(env, values, side)?;
        if let inverse @ Some(_) = stoppable(env, work(&matrix), move || matrix.lu().try_inverse())?
        {
            return give_matrix(out, inverse);
        }
    } else if let Some(inverse) = small(values, side).lu().try_inverse() {
        put(out, corner(&inverse, side, side));
        return Ok(());
    }
    pseudoinvert_into(env, values, side, out)
}

/// `invert(A, solver)`
pub fn invert_2_9(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let values = args.vector(0);
    match args.scalar(1) {
        0.0 => pseudoinvert_into(env, values, side(values)?, out),
        _ => invert(env, values, out),
    }
}

/// `invert(A, columns)`
pub fn invert_4_0(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let values = args.vector(0);
    match args.optional(1).map(|columns| columns as usize) {
        Some(columns) if volume(&[columns; 2]) != values.len() => pseudoinvert(env, args, out),
        _ => invert(env, values, out),
    }
}

/// `pseudoinvert(A, columns, solver)`
pub fn pseudoinvert(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    pseudoinvert_into(env, args.vector(0), args.scalar(1) as usize, out)
}

/// Solves a square system of a side of at most 3; `None` if it is singular.
fn solve_small(a: &[f64], b: &[f64], side: usize, out: &mut [f64]) -> Option<()> {
    let (lu, systems) = (small(a, side).lu(), b.len() / side);
    for system in 0..systems {
        let column =
            Vector3::from_fn(|row, _| b.get(row * systems + system).copied().unwrap_or(0.0));
        let slots = out.iter_mut().skip(system).step_by(systems);
        slots.zip(&lu.solve(&column)?).for_each(|(slot, &value)| *slot = value);
    }
    Some(())
}

/// `solve(A, B, columns_B)`
pub fn solve(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let (a, b, systems) = (args.vector(0), args.vector(1), args.scalar(2) as usize);
    let rows = groups(b.len(), systems)?;
    let unknowns = groups(a.len(), rows)?;
    env.tick(SMALL_WORK * systems)?;
    if rows == unknowns && rows <= 3 && solve_small(a, b, rows, out).is_some() {
        return Ok(());
    }
    if rows == unknowns && rows > 3 {
        let (a, b) = (matrix(env, a, unknowns)?, matrix(env, b, systems)?);
        let work = work(&a).saturating_add(volume(&[a.len(), systems]));
        if let solution @ Some(_) = stoppable(env, work, move || a.lu().solve(&b))? {
            return give_matrix(out, solution);
        }
    }
    give_matrix(out, least_squares(env, matrix(env, a, unknowns)?, matrix(env, b, systems)?)?)
}

/// Gives `values` in falling order, then the matching columns of `vectors` as rows.
fn give_eigen(out: &mut [f64], values: &[f64], vectors: &[f64], order: &mut [usize]) {
    order.iter_mut().enumerate().for_each(|(index, slot)| *slot = index);
    order.sort_unstable_by(|&a, &b| values[b].total_cmp(&values[a]).then(a.cmp(&b)));
    let rows = order.iter().flat_map(|&at| &vectors[at * values.len()..][..values.len()]);
    put(out, order.iter().map(|&at| &values[at]).chain(rows).copied());
}

/// `eig(A)`
pub fn eig(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let (values, side) = (args.vector(0), side(args.vector(0))?);
    env.tick(10 * SMALL_WORK + values.len())?;
    out.fill(f64::NAN);
    let limit = ITERATIONS * side;
    match *values {
        _ if !is_finite(values) => {}
        [a] => put(out, [a, 1.0]),
        _ if side == 3 => {
            if let Some(eigen) = small(values, 3).try_symmetric_eigen(f64::EPSILON, limit) {
                give_eigen(
                    out,
                    eigen.eigenvalues.as_slice(),
                    eigen.eigenvectors.as_slice(),
                    &mut [0; 3],
                );
            }
        }
        _ => {
            let matrix = matrix(env, values, side)?;
            let work = work(&matrix);
            let task = move || matrix.try_symmetric_eigen(f64::EPSILON, limit);
            if let Some(eigen) = stoppable(env, work, task)? {
                let order = &mut env.scratch(side)?;
                give_eigen(out, eigen.eigenvalues.as_slice(), eigen.eigenvectors.as_slice(), order);
            }
        }
    }
    Ok(())
}

/// `svd(A, columns)`
pub fn svd(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let (values, columns) = (args.vector(0), args.scalar(1) as usize);
    // Rows of zeros under a wide matrix make `V` square.
    let matrix = padded(env, values, columns, [columns, 0])?;
    let Some(SVD { u: Some(u), v_t: Some(v_t), singular_values }) =
        stoppable(env, work(&matrix), move || decomposed(matrix))?
    else {
        return give(out, f64::NAN);
    };
    // Column after column, the transpose of `V` is `V` row after row.
    let rest = singular_values.iter().chain(&v_t).copied();
    put(out, corner(&u, values.len() / columns, columns).chain(rest));
    Ok(())
}

/// `qr(A, columns, reduced)`
pub fn qr(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let (values, columns) = (args.vector(0), args.scalar(1) as usize);
    let rows = groups(values.len(), columns)?;
    // Columns of zeros beside a tall matrix make `Q` square.
    let matrix = padded(env, values, columns, [0, if args.scalar(2) == 0.0 { rows } else { 0 }])?;
    let (q, r) = stoppable(env, work(&matrix), move || matrix.qr().unpack())?;
    put(out, corner(&q, rows, q.ncols()).chain(corner(&r, r.nrows(), columns)));
    Ok(())
}
