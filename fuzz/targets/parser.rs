//! Any text compiles, or gives an error that can be shown.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let options = gmath_dyn::Options::new().expansion_limit(1 << 16);
    if let Err(error) = options.compile_in(text, &gmath_tests::hostile::sandbox(0)) {
        assert!(!error.to_string().contains(|c: char| c.is_control() && c != '\n'));
        assert!(error.span().is_none_or(|span| span.start <= span.end));
    }
});
