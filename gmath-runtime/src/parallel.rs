//! Independent tasks on rayon's threads.
//!
//! Each use of a parallel iterator compiles much of rayon anew, so all tasks go through the one in
//! [`each_number`].

use std::sync::{
    Mutex, MutexGuard, PoisonError,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use rayon::prelude::*;

use crate::Result;

/// Runs `task` for each number below `count`, in any order. A single task stays on this thread.
#[inline(never)]
pub fn each_number(count: usize, task: &(dyn Fn(usize) + Sync)) {
    match count {
        1 => task(0),
        _ => (0..count).into_par_iter().for_each(task),
    }
}

/// Runs `task` on each item, in any order.
pub fn each<T: Send>(items: impl Iterator<Item = T>, task: impl Fn(T) + Sync) {
    let slots: Vec<_> = items.map(|item| Mutex::new(Some(item))).collect();
    each_number(slots.len(), &|at| {
        let item = locked(&slots[at]).take();
        item.into_iter().for_each(&task)
    });
}

/// What `task` gives for each item, in their order. Once one has failed, no more are started.
pub fn try_map<T: Send, R: Send>(
    items: impl Iterator<Item = T>,
    task: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let mut slots: Vec<_> = items.map(|item| Mutex::new((Some(item), None))).collect();
    let has_failed = AtomicBool::new(false);
    each_number(slots.len(), &|at| {
        let (item, result) = &mut *locked(&slots[at]);
        *result = item.take().filter(|_| !has_failed.load(Relaxed)).map(&task);
        has_failed.fetch_or(matches!(result, Some(Err(_))), Relaxed);
    });
    let mut results = Vec::with_capacity(slots.len());
    for slot in &mut slots {
        results.extend(locked(slot).1.take().transpose()?);
    }
    Ok(results)
}

/// Only one task ever locks a slot.
fn locked<T>(slot: &Mutex<T>) -> MutexGuard<'_, T> {
    slot.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Error, ErrorKind};

    #[test]
    fn each_item_is_visited_once() {
        let mut numbers: Vec<_> = (0..100).collect();
        each(numbers.iter_mut(), |number| *number += 1);
        assert!(numbers.into_iter().eq(1..101));
    }

    #[test]
    fn results_keep_their_order_unless_one_fails() {
        for count in [0, 1, 100] {
            assert!(
                try_map(0..count, |at| Ok(2 * at))
                    .unwrap()
                    .into_iter()
                    .eq((0..2 * count).step_by(2))
            );
        }
        let task = |at| if at == 70 { Err(Error::new(ErrorKind::File, "bad")) } else { Ok(at) };
        assert_eq!(try_map(0..100, task).unwrap_err().message(), "bad");
    }
}
