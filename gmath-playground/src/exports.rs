//! What `web/engine.ts` calls. It is written by hand so that building needs no tool but cargo.
//!
//! The page writes into buffers that this module owns. Answers go to functions that the page lends, which
//! copy them before they return.
#![allow(unsafe_code)]

use std::cell::RefCell;

use serde::Serialize;

use crate::{fill, reference};

#[link(wasm_import_module = "page")]
unsafe extern "C" {
    /// The milliseconds since 1970.
    safe fn now() -> f64;
    safe fn take_json(text: *const u8, length: usize);
    safe fn take_values(values: *const f32, count: usize);
}

thread_local! {
    static REQUEST: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
    static RGBA: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

fn resized(buffer: &mut Vec<u8>, length: usize) -> *mut u8 {
    buffer.resize(length, 0);
    buffer.as_mut_ptr()
}

fn answer(message: &impl Serialize) {
    let json = serde_json::to_vec(message).expect("the messages have no maps");
    take_json(json.as_ptr(), json.len());
}

/// Where to write the JSON of the next request.
// SAFETY: no other symbol has this name, or those below.
#[unsafe(no_mangle)]
extern "C" fn request_buffer(length: usize) -> *mut u8 {
    REQUEST.with_borrow_mut(|buffer| resized(buffer, length))
}

/// Where to write the picture that requests start from.
#[unsafe(no_mangle)]
extern "C" fn rgba_buffer(length: usize) -> *mut u8 {
    RGBA.with_borrow_mut(|buffer| resized(buffer, length))
}

#[unsafe(no_mangle)]
extern "C" fn run_request() {
    gmath_dyn::set_wasm_clock(|| now());
    let request = REQUEST.with_borrow(|json| serde_json::from_slice(json));
    let request = request.expect("the page sends a request");
    let (report, picture) = RGBA.with_borrow(|rgba| fill::run(&request, rgba));
    answer(&report);
    if let Some(picture) = picture {
        take_values(picture.data().as_ptr(), picture.data().len());
    }
}

#[unsafe(no_mangle)]
extern "C" fn list_builtins() {
    answer(&reference::entries());
}
