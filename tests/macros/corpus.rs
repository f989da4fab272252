//! The conformance cases through `gmath!`: a test for each file, which `build.rs` writes. This module is
//! also a test program of its own, so that two halves of the cases build side by side.
#![forbid(unsafe_code)]
#![deny(warnings, unused_qualifications, unreachable_pub, trivial_numeric_casts)]

use gmath::{Context, Result, Value, gmath};
use gmath_tests::{corpus, engines::Driver};

/// `None` for a formula that the macro refuses.
type Run = Option<fn(&mut Context) -> Result<Option<Value>>>;

fn check(file: &str, runs: &[(usize, Run)]) {
    let cases = corpus::file(file);
    let fault = |&(at, run): &(usize, Run)| {
        let case = &cases[at];
        let fault = match run {
            None => (!case.error).then(|| "the macro refuses it".to_owned()),
            Some(run) => Driver::on_lanes().find_map(|driver| {
                Some(format!("{driver:?}: {}", case.fault(&driver.run(case.images(), run))?))
            }),
        };
        Some(format!("{}\n  {}", case.formula, fault?))
    };
    let faults: Vec<_> = runs.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

include!(concat!(env!("OUT_DIR"), "/", env!("CARGO_CRATE_NAME"), ".rs"));
