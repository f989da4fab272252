//! Ctrl-C.

use std::{
    process,
    sync::{Mutex, Once, PoisonError},
};

use gmath_runtime::{CancelHandle, Error, ErrorKind, Result};

use crate::failure::INTERRUPTED;

/// What the next Ctrl-C does.
enum Response {
    Exit,
    Cancel(CancelHandle),
    Wait,
}

static RESPONSE: Mutex<Response> = Mutex::new(Response::Exit);

fn swap(response: Response) -> Response {
    std::mem::replace(&mut RESPONSE.lock().unwrap_or_else(PoisonError::into_inner), response)
}

fn respond() {
    // So a second Ctrl-C always ends the command.
    match swap(Response::Exit) {
        Response::Exit => process::exit(INTERRUPTED.into()),
        Response::Cancel(handle) => handle.cancel(),
        Response::Wait => {}
    }
}

/// Does `work`, and tells whether Ctrl-C came meanwhile.
fn during<T>(response: Response, work: impl FnOnce() -> T) -> (T, bool) {
    static HANDLER: Once = Once::new();
    swap(response);
    // Without a handler Ctrl-C still ends the command.
    HANDLER.call_once(|| _ = ctrlc::set_handler(respond));
    let result = work();
    (result, matches!(swap(Response::Exit), Response::Exit))
}

/// Does work that `handle` can stop.
pub fn cancellable<T>(handle: CancelHandle, work: impl FnOnce() -> Result<T>) -> Result<T> {
    match during(Response::Cancel(handle), work) {
        (Ok(_), true) => Err(Error::new(ErrorKind::Cancelled, "the work was cancelled")),
        (result, _) => result,
    }
}

/// Does work that would leave a temporary file behind if it were cut short.
pub fn to_the_end<T>(work: impl FnOnce() -> T) -> T {
    during(Response::Wait, work).0
}
