//! What running a formula allocates. It is one test, since the counts are those of the whole process.

use std::alloc::System;

use gmath::{Context, Image, Value, gmath};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, Stats, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn allocated(work: impl FnOnce()) -> Stats {
    let region = Region::new(ALLOCATOR);
    work();
    region.change()
}

fn calls_in_a_loop_allocate_nothing() {
    let options = gmath_dyn::Options::new().input("a", 0.0);
    let (mut context, mut value) = (Context::new(), Value::default());
    context.push(Image::new([2, 2, 1, 3]).unwrap());
    let closure = gmath!(|a, v: [f64; 3]| "a*norm(v) + sort(v)[0]");
    for text in ["sin(a) + 2*a", "a*I + w"] {
        let mut formula = options.compile(text).unwrap();
        let mut calls = |count| {
            for a in (0..count).map(f64::from) {
                formula.set("a", a).unwrap();
                context.eval_into(&formula, &mut value).unwrap();
                context.eval(&gmath!("a*ia", a)).unwrap();
                std::hint::black_box(closure(a, [a; 3]));
            }
        };
        calls(3);
        let stats = allocated(|| calls(100));
        assert_eq!(stats.allocations + stats.reallocations, 0, "{text}");
    }
}

fn a_fill_takes_at_most_one_more_image() {
    let mut context = Context::new();
    context.push(Image::new([1000, 400, 1, 1]).unwrap());
    context.set_threads(1);
    let image = size_of_val(context.images()[0].data());
    for (text, most) in [("2*i", 0.1), ("j(0, -1) + j(0, 1)", 0.2), ("i(y, x)", 1.1)] {
        let formula = gmath_dyn::compile(text).unwrap();
        let bytes = allocated(|| context.fill(&formula).unwrap()).bytes_allocated;
        assert!(bytes as f64 <= most * image as f64, "{text} allocated {bytes} bytes");
    }
}

#[test]
fn runs_allocate_little() {
    calls_in_a_loop_allocate_nothing();
    a_fill_takes_at_most_one_more_image();
}
