//! A thread's variables and arrays.

use std::any::Any;

use gmath_core::plan::{ArraySize, Plan, Register};

use super::Numbers;
use crate::{
    Error, ErrorKind, Result,
    env::{Env, Peer},
    limits::Pool,
};

/// Larger arrays are not kept for the next run.
const LARGEST_KEPT: usize = 1 << 14;

/// A thread's variables and arrays.
#[derive(Default)]
#[allow(missing_docs)]
pub struct Frame {
    pub vars: Numbers,
    /// At least as many as the plan has.
    pub arrays: Vec<Vec<f64>>,
    /// For an interpreter's values.
    pub values: Numbers,
    pub scratch: Scratch,
}

/// Memory whose type depends on the instruction set.
#[derive(Default)]
pub struct Scratch(Option<Box<dyn Any + Send + Sync>>);

impl Scratch {
    /// Whether nothing is kept.
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// What was kept, if it is of this type.
    pub fn take<T: Any + Default + Send + Sync>(&mut self) -> Box<T> {
        self.0.take().and_then(|kept| kept.downcast().ok()).unwrap_or_default()
    }

    /// Keeps something for the next row.
    pub fn keep<T: Any + Send + Sync>(&mut self, kept: Box<T>) {
        self.0 = Some(kept);
    }
}

impl Frame {
    #[inline]
    pub(crate) fn set(&mut self, register: Register, value: f64) {
        self.vars[register as usize] = value;
    }

    /// Readies the frame for one evaluation at (0, 0, 0, 0), but for arrays of bound size.
    #[inline]
    pub(crate) fn start(&mut self, vars: usize, arrays: &[ArraySize], env: &Env<'_>) -> Result<()> {
        self.vars.grow(vars.max(Register::COUNT));
        self.vars[..Register::COUNT].fill(0.0);
        self.vars[Register::COUNT..vars.max(Register::COUNT)].fill(f64::NAN);
        self.set(Register::EndColumn, 1.0);
        if self.arrays.len() < arrays.len() {
            self.arrays.resize_with(arrays.len(), Vec::new);
        }
        for (array, size) in self.arrays.iter_mut().zip(arrays) {
            allocate(array, if let ArraySize::Known(size) = *size { size } else { 0 }, env)?;
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn allocate_bound(&mut self, plan: &Plan, env: &Env<'_>) -> Result<()> {
        for (array, size) in self.arrays.iter_mut().zip(plan.arrays.iter()) {
            if let ArraySize::Bound(var) = *size {
                allocate(array, self.vars[var as usize] as usize, env)?;
            }
        }
        Ok(())
    }

    /// The bytes that the plan's arrays take.
    pub fn weight(&self, plan: &Plan) -> usize {
        self.weight_of_first(plan.arrays.len())
    }

    pub(crate) fn weight_of_first(&self, arrays: usize) -> usize {
        self.arrays.iter().take(arrays).map(|array| size_of_val(&array[..])).sum()
    }

    /// A copy for another thread.
    pub(crate) fn duplicate(&self, plan: &Plan, env: &Env<'_>) -> Result<Self> {
        let headers = plan.arrays.len() * size_of::<Vec<f64>>();
        env.limits().charge_to(Pool::Code, headers + size_of_val(&self.vars[..]))?;
        let copy = |array: &Vec<f64>| {
            let mut copy = Vec::new();
            allocate(&mut copy, array.len(), env)?;
            copy.copy_from_slice(array);
            Ok(copy)
        };
        let arrays = self.arrays.iter().take(plan.arrays.len()).map(copy).collect::<Result<_>>()?;
        Ok(Self { vars: self.vars.clone(), arrays, ..Self::default() })
    }

    /// What `merge()` needs of a thread that has ended.
    pub(crate) fn into_peer(self) -> Peer {
        Peer { vars: self.vars.to_vec(), arrays: self.arrays }
    }

    /// Frees what is too large to keep around.
    #[inline]
    pub(crate) fn trim(&mut self) {
        for array in &mut self.arrays {
            if array.capacity() > LARGEST_KEPT {
                *array = Vec::new();
            }
        }
        for numbers in [&mut self.vars, &mut self.values] {
            if numbers.len() > LARGEST_KEPT {
                *numbers = Numbers::default();
            }
        }
    }
}

#[inline]
fn allocate(array: &mut Vec<f64>, size: usize, env: &Env<'_>) -> Result<()> {
    env.limits().charge(size.saturating_mul(size_of::<f64>()))?;
    if array.len() == size {
        array.iter_mut().for_each(|component| *component = f64::NAN);
        return Ok(());
    }
    reallocate(array, size, env)
}

fn reallocate(array: &mut Vec<f64>, size: usize, env: &Env<'_>) -> Result<()> {
    array.clear();
    if array.try_reserve_exact(size).is_err() {
        return Err(Error::new(
            ErrorKind::Memory,
            format!("the memory for a vector of {size} cannot be had"),
        ));
    }
    while array.len() < size {
        let piece = (size - array.len()).min(1 << 20);
        array.resize(array.len() + piece, f64::NAN);
        env.tick(piece)?;
    }
    Ok(())
}
