//! Projection of signals on a dictionary.

use super::{
    Args,
    algebra::{Matrix, add_multiple, dot, norm, position_of_largest},
    matrices::least_squares,
    support::*,
};
use crate::{Result, env::Env};

/// A greedy search for the few atoms that make up a signal.
struct Pursuit<'a, 'b> {
    env: &'a Env<'b>,
    /// Rows of norm 1, or 0.
    atoms: Matrix<'b>,
    steps: usize,
    /// The norm of a residual that is small enough.
    tolerance: f64,
    /// Every so many steps, the weights of all chosen atoms are fitted anew.
    period: Option<usize>,
    fit_at_end: bool,
}

impl<'b> Pursuit<'_, 'b> {
    /// Fits the weights that are not 0 to `signal`.
    fn refit(&self, signal: &[f64], weights: &mut [f64]) -> Result<()> {
        let mut chosen = self.env.scratch::<usize>(weights.len())?;
        chosen.clear();
        chosen.extend((0..weights.len()).filter(|&atom| weights[atom] != 0.0));
        if !chosen.is_empty() {
            let shape = [signal.len(), chosen.len()];
            let atoms = Matrix::from_fn(self.env, shape, |at, atom| self.atoms[chosen[atom]][at])?;
            let mut fitted = Matrix::zeros(self.env, chosen.len(), 1)?;
            least_squares(self.env, [atoms.entries(), signal], signal.len(), fitted.entries_mut())?;
            chosen.iter().zip(fitted.entries()).for_each(|(&atom, &weight)| weights[atom] = weight);
        }
        Ok(())
    }

    /// The weights of the atoms, as one row.
    fn weights(&self, signal: &[f64]) -> Result<Matrix<'b>> {
        let row = |length| Matrix::zeros(self.env, 1, length);
        let [mut found, mut matches] = [row(self.atoms.rows)?, row(self.atoms.rows)?];
        let mut residual = row(signal.len())?;
        let (weights, matches, residual) = (&mut found[0], &mut matches[0], &mut residual[0]);
        residual.copy_from_slice(signal);
        for step in 0..self.steps {
            self.env.tick(2 * self.atoms.entries().len())?;
            put(matches, (0..self.atoms.rows).map(|atom| dot(&self.atoms[atom], residual)));
            let best = position_of_largest(matches);
            if norm(residual) <= self.tolerance || matches[best] == 0.0 {
                break;
            }
            if !matches[best].is_finite() {
                weights.fill(f64::NAN);
                break;
            }
            weights[best] += matches[best];
            if step > 0 && self.period.is_some_and(|period| step.is_multiple_of(period)) {
                self.refit(signal, weights)?;
                residual.copy_from_slice(signal);
                for (atom, &weight) in weights.iter().enumerate() {
                    add_multiple(residual, -weight, &self.atoms[atom]);
                }
            } else {
                add_multiple(residual, -matches[best], &self.atoms[best]);
            }
        }
        if self.fit_at_end {
            self.refit(signal, weights)?;
        }
        Ok(found)
    }
}

/// `mproj(S, columns_S, D, columns_D, method, max_iter, max_residual)`
pub fn mproj(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args =>
        signals: &[f64], signal_count: usize, atoms: &[f64], atom_count: usize,
        method: usize, most_steps: usize, residual: f64,
    );
    let length = groups(signals.len(), signal_count)?;
    expect_size(groups(atoms.len(), atom_count)?, length)?;
    expect_size(out.len(), volume(&[atom_count, signal_count]))?;
    if method == 0 {
        return least_squares(env, [atoms, signals], length, out);
    }

    let signals = Matrix::transpose_of(env, signals, signal_count)?;
    let mut atoms = Matrix::transpose_of(env, atoms, atom_count)?;
    let norms = Matrix::from_fn(env, [atom_count, 1], |atom, _| match norm(&atoms[atom]) {
        0.0 => 1.0,
        norm => norm,
    })?;
    for (atom, norm) in norms.entries().iter().enumerate() {
        atoms[atom].iter_mut().for_each(|entry| *entry /= norm);
    }
    let pursuit = Pursuit {
        env,
        steps: Some(most_steps).filter(|&steps| steps > 0).unwrap_or(atom_count),
        tolerance: residual * length as f64,
        period: method.checked_sub(2).filter(|&period| period > 0),
        fit_at_end: method >= 2,
        atoms,
    };
    for signal in 0..signal_count {
        let weights = pursuit.weights(&signals[signal])?;
        for (atom, (weight, norm)) in weights.entries().iter().zip(norms.entries()).enumerate() {
            out[atom * signal_count + signal] = weight / norm;
        }
    }
    Ok(())
}
