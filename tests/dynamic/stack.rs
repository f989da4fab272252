//! Machine code that needs many pages of stack, which Windows commits only one page after another.

use std::{hint::black_box, thread};

use gmath::Context;
use gmath_dyn::{Jit, Options, Tuning};

/// Cranelift gives each value twice as much of the stack as our own back end does.
const VALUES: usize = if cfg!(target_arch = "x86_64") { 3000 } else { 1500 };

/// Evaluates, on a new thread, a formula that calls `depth` while `count` values are alive. Gives their
/// sum, and how far down the stack that call was.
fn sum_and_depth(count: usize) -> (f64, f64) {
    fn here() -> f64 {
        std::ptr::from_ref(black_box(&black_box(0_u8))).addr() as f64
    }
    let sets: String = (1..=count).map(|k| format!("v{k} = x + {k}; ")).collect();
    let sum: String = (1..=count).map(|k| format!(" + v{k}")).collect();
    let text = format!("{sets}below = depth(x); [below*0{sum}, below]");
    let work = move || {
        let top = here();
        let options = Options::new().tuning(Tuning { optimises: true, jit: Jit::Always });
        let formula = options.function("depth", move |[_]| top - here()).compile(&text).unwrap();
        let value = Context::new().eval(&formula).unwrap();
        (value.as_slice()[0], value.as_slice()[1])
    };
    thread::Builder::new().stack_size(512 << 10).spawn(work).unwrap().join().unwrap()
}

/// The interpreter's depth does not depend on the formula, so this also shows that machine code runs.
#[test]
fn a_frame_of_many_pages_keeps_its_values() {
    let ((_, shallow), (sum, deep)) = (sum_and_depth(1), sum_and_depth(VALUES));
    assert_eq!(sum, (VALUES * (VALUES + 1) / 2) as f64);
    assert!(deep - shallow > 16384.0, "{shallow} and {deep}");
}
