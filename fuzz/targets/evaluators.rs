//! Any text, and any call of a built-in, runs in a sandbox without harm.
#![no_main]

use gmath_tests::hostile::{call, try_out};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    match (str::from_utf8(data), data) {
        (Ok(text), _) => try_out(text, text.len()),
        (_, [list, high, low, choices @ ..]) => {
            try_out(&call(u16::from_be_bytes([*high, *low]).into(), choices), (*list).into())
        }
        _ => return,
    };
});
