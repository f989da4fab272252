//! What the threads of a fill tell each other: `critical()`, `merge()`, and that they must start again.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use gmath_core::merge::Merge;

use super::{Args, support::*};
use crate::{Error, ErrorKind, Result, env::Env};

/// Waits until no other thread is inside `critical()`. A thread that fails there ends the wait too.
pub fn lock(env: &mut Env<'_>, _: Args<'_>, _: &mut [f64]) -> Result<()> {
    while env.locks == 0 && env.shared().critical.swap(true, Acquire) {
        env.tick(1 << 10)?;
        std::thread::yield_now();
    }
    env.locks += 1;
    Ok(())
}

/// Leaves `critical()`.
pub fn unlock(env: &mut Env<'_>, _: Args<'_>, _: &mut [f64]) -> Result<()> {
    env.locks = env.locks.saturating_sub(1);
    if env.locks == 0 {
        env.shared().critical.store(false, Release);
    }
    Ok(())
}

/// See [`gmath_core::builtins::internal::MERGE_VAR`].
pub fn merge_var(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => merge: f64, var: usize, own: f64);
    let merge = member(&Merge::ALL, merge)?;
    let others = env.peers.iter().filter_map(|peer| peer.vars.get(var));
    give(out, others.fold(own, |total, &next| merge.apply(total, next)))
}

/// See [`gmath_core::builtins::internal::MERGE_ARRAY`].
pub fn merge_array(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => merge: f64, array: usize);
    let merge = member(&Merge::ALL, merge)?;
    for other in env.peers.iter().filter_map(|peer| peer.arrays.get(array)) {
        out.iter_mut().zip(other).for_each(|(total, &next)| *total = merge.apply(*total, next));
    }
    Ok(())
}

/// See [`gmath_core::builtins::internal::GIVE_UP`].
pub fn give_up(env: &mut Env<'_>, _: Args<'_>, _: &mut [f64]) -> Result<()> {
    env.limits().has_given_up.store(true, Relaxed);
    Err(Error::new(ErrorKind::Cancelled, "a pixel needs a variable of the one before"))
}
