//! Gaussian elimination, for square systems and determinants.
//!
//! A matrix counts as singular if a pivot is no larger than the error that rounding may have put in it.
//! That bound is taken entry by entry, so it does not depend on how rows and columns are scaled, and
//! a matrix that is merely ill-conditioned keeps its inverse.

use super::{Matrix, add_multiple, largest, rescale, scale_for, two_rows};
use crate::{Result, env::Env};

/// A pivot that keeps more than this share of its row's largest entry is far above any rounding error.
const SURE_PIVOT: f64 = 1e-6;
/// The relative error of two roundings: that of an entry as it was given, and that of the elimination.
const ROUNDING: f64 = f64::EPSILON;

/// A matrix on its way to being `L * U`, and the right-hand sides that undergo the same steps.
struct Elimination<'s> {
    side: usize,
    /// `U`, and below its diagonal `L`, whose own diagonal is 1.
    factors: &'s mut [f64],
    /// For each row, the inverse of its largest entry at the start.
    weights: &'s mut [f64],
    systems: usize,
    sides: &'s mut [f64],
}

impl Elimination<'_> {
    /// Brings each row into a safe range, and gives the product of the factors as a power of two.
    #[inline(always)]
    fn balance(&mut self) -> i64 {
        let mut exponent = 0;
        for at in 0..self.side {
            let row = &mut self.factors[at * self.side..][..self.side];
            let most = largest(row);
            let scale = scale_for(most);
            if scale != 1.0 {
                rescale(row, scale);
                rescale(&mut self.sides[at * self.systems..][..self.systems], scale);
                exponent += i64::from(libm::ilogb(scale));
            }
            self.weights[at] = if most == 0.0 { 0.0 } else { 1.0 / (most * scale) };
        }
        exponent
    }

    /// How large an entry is for its row.
    #[inline(always)]
    fn share(&self, row: usize, column: usize) -> f64 {
        self.factors[row * self.side + column].abs() * self.weights[row]
    }

    /// Brings the best pivot to the diagonal, and tells whether that exchanged two rows.
    #[inline(always)]
    fn choose_pivot(&mut self, at: usize) -> bool {
        let mut best = at;
        for row in at + 1..self.side {
            // A share may underflow to 0 where the entry does not.
            if self.share(row, at) > self.share(best, at)
                || self.factors[best * self.side + at] == 0.0
            {
                best = row;
            }
        }
        if best != at {
            self.weights.swap(at, best);
            let [first, second] = two_rows(self.factors, self.side, at, best);
            first.swap_with_slice(second);
            let [first, second] = two_rows(self.sides, self.systems, at, best);
            first.swap_with_slice(second);
        }
        best != at
    }

    #[inline(always)]
    fn pivot(&self, at: usize) -> f64 {
        self.factors[at * self.side + at]
    }

    /// Clears the column below a pivot that is not zero.
    #[inline(always)]
    fn clear_below(&mut self, env: &Env<'_>, at: usize) -> Result<()> {
        for row in at + 1..self.side {
            let [upper, lower] = two_rows(self.factors, self.side, at, row);
            let factor = lower[at] / upper[at];
            lower[at] = factor;
            add_multiple(&mut lower[at + 1..], -factor, &upper[at + 1..]);
            let [upper, lower] = two_rows(self.sides, self.systems, at, row);
            add_multiple(lower, -factor, upper);
            env.tick(self.side + self.systems)?;
        }
        Ok(())
    }

    /// Turns the right-hand sides into the solutions.
    #[inline(always)]
    fn substitute_back(&mut self, env: &Env<'_>) -> Result<()> {
        for at in (0..self.side).rev() {
            let (row, solved) = self.sides[at * self.systems..].split_at_mut(self.systems);
            let factors = &self.factors[at * self.side..][..self.side];
            for later in at + 1..self.side {
                let solution = &solved[(later - at - 1) * self.systems..][..self.systems];
                add_multiple(row, -factors[later], solution);
            }
            // Adding leaves no negative zeros.
            row.iter_mut().for_each(|value| *value = *value / factors[at] + 0.0);
            env.tick(solved.len())?;
        }
        Ok(())
    }
}

/// How far rounding may have moved pivot number `at` of `factors`.
///
/// They are the exact factors of a matrix that is off by about `ROUNDING * |L| * |U|`. An error `E`
/// moves the pivot by `y' * E * x`, where `y` combines the rows and `x` the columns so that it alone is left.
#[cold]
fn error_of_pivot(env: &Env<'_>, factors: &[f64], side: usize, at: usize) -> Result<f64> {
    let mut room = Matrix::zeros(env, 3, at + 1)?;
    let (x, rest) = room.entries_mut().split_at_mut(at + 1);
    let (y, reach) = rest.split_at_mut(at + 1);
    (x[at], y[at]) = (1.0, 1.0);
    let mut total = 0.0;
    for k in (0..=at).rev() {
        let (lower, upper) = factors[k * side..][..=at].split_at(k);
        if k < at {
            x[k] = -super::dot(&upper[1..], &x[k + 1..]) / upper[0];
        }
        let of_upper: f64 = upper.iter().zip(&x[k..]).map(|(u, x)| (u * x).abs()).sum();
        // `reach` gathers `|y|' * |L|`, of which entry `k` is now complete but for the diagonal.
        let weight = y[k];
        total += ROUNDING * (reach[k] + weight.abs()) * of_upper;
        add_multiple(&mut y[..k], -weight, lower);
        reach.iter_mut().zip(lower).for_each(|(sum, l)| *sum += (weight * l).abs());
        env.tick(4 * at)?;
    }
    Ok(total)
}

/// Hands `work` the elimination of the square `matrix`, with `sides` as its right-hand sides.
#[inline(always)]
fn eliminating<R>(
    env: &Env<'_>,
    (matrix, side): (&[f64], usize),
    sides: &mut [f64],
    work: impl FnOnce(Elimination<'_>) -> Result<R>,
) -> Result<R> {
    let (mut factors, mut weights) =
        (Matrix::zeros(env, side, side)?, Matrix::zeros(env, 1, side)?);
    let (factors, weights) = (factors.entries_mut(), weights.entries_mut());
    factors.copy_from_slice(matrix);
    work(Elimination { side, factors, weights, systems: sides.len() / side, sides })
}

/// Replaces `sides` with the `X` for which `matrix * X` is `sides`. Gives false, and leaves anything
/// there, if the matrix is singular.
pub fn solve(env: &Env<'_>, matrix: &[f64], side: usize, sides: &mut [f64]) -> Result<bool> {
    // The usual systems of a pixel get code whose loops are unrolled.
    match (side, sides.len()) {
        (2, 2) => solve_sized(env, matrix, 2, &mut sides[..2]),
        (3, 3) => solve_sized(env, matrix, 3, &mut sides[..3]),
        _ => solve_sized(env, matrix, side, sides),
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn solve_sized(env: &Env<'_>, matrix: &[f64], side: usize, sides: &mut [f64]) -> Result<bool> {
    eliminating(
        env,
        (matrix, side),
        sides,
        #[inline(always)]
        |mut elimination| {
            elimination.balance();
            for at in 0..side {
                elimination.choose_pivot(at);
                let pivot = elimination.pivot(at).abs();
                if elimination.share(at, at) < SURE_PIVOT
                    && (pivot == 0.0
                        || pivot <= error_of_pivot(env, elimination.factors, side, at)?)
                {
                    return Ok(false);
                }
                elimination.clear_below(env, at)?;
            }
            elimination.substitute_back(env).map(|()| true)
        },
    )
}

/// The determinant. It is out of range only if the true one is.
pub fn determinant(env: &Env<'_>, matrix: &[f64], side: usize) -> Result<f64> {
    eliminating(env, (matrix, side), &mut [], |mut elimination| {
        let (mut fraction, mut exponent) = (1.0, -elimination.balance());
        for at in 0..side {
            let sign = if elimination.choose_pivot(at) { -1.0 } else { 1.0 };
            let (pivot, pivot_exponent) = libm::frexp(elimination.pivot(at));
            if pivot == 0.0 {
                return Ok(0.0);
            }
            let (product, carry) = libm::frexp(sign * fraction * pivot);
            (fraction, exponent) = (product, exponent + i64::from(pivot_exponent + carry));
            elimination.clear_below(env, at)?;
        }
        Ok(libm::scalbn(fraction, exponent.clamp(-4096, 4096) as i32))
    })
}
