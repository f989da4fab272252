//! Ctrl-C. The first cancels all work that is under way, and lets saving finish. The second, or one
//! while there is no such work, ends the command.

use std::{
    process,
    sync::{Mutex, MutexGuard, Once, PoisonError},
};

use gmath_runtime::{CancelHandle, Error, ErrorKind, Result};

use crate::failure::INTERRUPTED;

struct State {
    /// The pieces of work that are under way, by number, and what stops each.
    work: Vec<(usize, Option<CancelHandle>)>,
    begun: usize,
    was_pressed: bool,
}

static STATE: Mutex<State> = Mutex::new(State { work: Vec::new(), begun: 0, was_pressed: false });

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn respond() {
    let mut state = state();
    if state.was_pressed || state.work.is_empty() {
        process::exit(INTERRUPTED.into());
    }
    state.was_pressed = true;
    state.work.iter().filter_map(|(_, handle)| handle.as_ref()).for_each(CancelHandle::cancel);
}

/// Does `work`, and tells whether Ctrl-C came meanwhile.
fn during<T>(handle: Option<CancelHandle>, work: impl FnOnce() -> T) -> (T, bool) {
    static HANDLER: Once = Once::new();
    let number = {
        let mut state = state();
        handle.iter().filter(|_| state.was_pressed).for_each(CancelHandle::cancel);
        let number = state.begun;
        state.begun += 1;
        state.work.push((number, handle));
        number
    };
    // Without a handler Ctrl-C still ends the command.
    HANDLER.call_once(|| _ = ctrlc::set_handler(respond));
    let result = work();
    let mut state = state();
    state.work.retain(|&(other, _)| other != number);
    let was_pressed = state.was_pressed;
    state.was_pressed &= !state.work.is_empty();
    (result, was_pressed)
}

/// Fails if Ctrl-C has come during the work that is under way.
pub fn check() -> Result<()> {
    if state().was_pressed { Err(cancelled()) } else { Ok(()) }
}

fn cancelled() -> Error {
    Error::new(ErrorKind::Cancelled, "the work was cancelled")
}

/// Does work that `handle` can stop.
pub fn cancellable<T>(handle: CancelHandle, work: impl FnOnce() -> Result<T>) -> Result<T> {
    match during(Some(handle), work) {
        (Ok(_), true) => Err(cancelled()),
        (result, _) => result,
    }
}

/// Does work that would leave a temporary file behind if it were cut short.
pub fn to_the_end<T>(work: impl FnOnce() -> T) -> T {
    during(None, work).0
}
