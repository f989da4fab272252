//! Generated programs give the same bits on every engine.
#![no_main]

use gmath_dyn::Dialect;
use gmath_tests::{
    engines::{Mode, NARROW, WIDE, disagreement, sample_images},
    programs::program,
};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [first, choices @ ..] = data else { return };
    let (text, channels) = (program(choices), usize::from(first % 4 + 1));
    let mode = if *first < 200 { Mode::Fill } else { Mode::Eval };
    let images = || sample_images(if first & 4 == 0 { WIDE } else { NARROW }, channels);
    let found = disagreement(mode, |engine| engine.run(&text, Dialect::V2_9, mode, images()));
    assert_eq!(found, None, "{text}");
});
