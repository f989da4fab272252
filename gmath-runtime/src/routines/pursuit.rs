//! Projection of signals on a dictionary.

use nalgebra::DVector;

use super::{
    Args,
    matrices::{Matrix, give_matrix, least_squares, matrix},
    support::*,
};
use crate::{Result, env::Env};

/// A greedy search for the few atoms that make up a signal.
struct Pursuit<'a, 'b> {
    env: &'a Env<'b>,
    /// Columns of norm 1, or 0.
    atoms: Matrix,
    steps: usize,
    /// The norm of a residual that is small enough.
    tolerance: f64,
    /// Every so many steps, the weights of all chosen atoms are fitted anew.
    period: Option<usize>,
    fit_at_end: bool,
}

impl Pursuit<'_, '_> {
    /// Fits the weights that are not 0 to `signal`.
    fn refit(&self, signal: &DVector<f64>, weights: &mut DVector<f64>) -> Result<()> {
        let chosen: Vec<_> = (0..weights.len()).filter(|&atom| weights[atom] != 0.0).collect();
        if !chosen.is_empty() {
            let signal = Matrix::from_column_slice(signal.len(), 1, signal.as_slice());
            let fitted = least_squares(self.env, self.atoms.select_columns(&chosen), signal)?;
            for (row, &atom) in chosen.iter().enumerate() {
                weights[atom] = fitted.as_ref().map_or(f64::NAN, |fitted| fitted[row]);
            }
        }
        Ok(())
    }

    fn weights(&self, signal: &DVector<f64>) -> Result<DVector<f64>> {
        let mut weights = DVector::zeros(self.atoms.ncols());
        let mut residual = signal.clone();
        for step in 0..self.steps {
            self.env.tick(2 * self.atoms.len())?;
            let matches = self.atoms.tr_mul(&residual);
            let best = matches.iamax();
            if residual.norm() <= self.tolerance || matches[best] == 0.0 {
                break;
            }
            if !matches[best].is_finite() {
                weights.fill(f64::NAN);
                break;
            }
            weights[best] += matches[best];
            if step > 0 && self.period.is_some_and(|period| step.is_multiple_of(period)) {
                self.refit(signal, &mut weights)?;
                residual = signal - &self.atoms * &weights;
            } else {
                residual.axpy(-matches[best], &self.atoms.column(best), 1.0);
            }
        }
        if self.fit_at_end {
            self.refit(signal, &mut weights)?;
        }
        Ok(weights)
    }
}

/// `mproj(S, columns_S, D, columns_D, method, max_iter, max_residual)`
pub fn mproj(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    let signals = matrix(env, args.vector(0), args.scalar(1) as usize)?;
    let mut atoms = matrix(env, args.vector(2), args.scalar(3) as usize)?;
    expect_size(atoms.nrows(), signals.nrows())?;
    expect_size(out.len(), volume(&[atoms.ncols(), signals.ncols()]))?;
    let method = args.scalar(4) as usize;
    if method == 0 {
        return give_matrix(out, least_squares(env, atoms, signals)?);
    }

    let norms: Vec<f64> = atoms
        .column_iter_mut()
        .map(|mut atom| atom.try_normalize_mut(0.0).unwrap_or(1.0))
        .collect();
    let pursuit = Pursuit {
        env,
        steps: Some(args.scalar(5) as usize).filter(|&steps| steps > 0).unwrap_or(atoms.ncols()),
        tolerance: args.scalar(6) * atoms.nrows() as f64,
        period: method.checked_sub(2).filter(|&period| period > 0),
        fit_at_end: method >= 2,
        atoms,
    };
    for (column, signal) in signals.column_iter().enumerate() {
        let weights = pursuit.weights(&signal.into_owned())?;
        for (atom, (weight, norm)) in weights.iter().zip(&norms).enumerate() {
            out[atom * signals.ncols() + column] = weight / norm;
        }
    }
    Ok(())
}
