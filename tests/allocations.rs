//! What running a formula allocates. It is one test, since the counts are those of the whole process.

use std::alloc::System;

use gmath::{Context, Image, Value, View, ViewMut, gmath};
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

fn a_fill_of_a_view_takes_no_more_for_more_rows() {
    let mut context = Context::new();
    context.set_threads(1);
    for (text, is_in_place) in [
        ("1.2*i - 10", true),
        ("j(0, -1) + j(1, 1)/3", true),
        ("j(0, i > 9 ? 2 : -3)", true),
        ("I(x + y/9, y - x/9, 0, 1)", false),
    ] {
        let formula = gmath_dyn::compile(text).unwrap();
        let mut bytes = |height: usize| {
            let shape = [32, height, 1, 3];
            let (source, mut target) = (vec![7_u8; 96 * height], vec![7_u8; 96 * height]);
            let source = View::interleaved(&source, shape).unwrap();
            let mut target = ViewMut::interleaved(&mut target, shape).unwrap();
            let mut fill = || match is_in_place {
                true => context.fill_view(&mut target, &formula).unwrap(),
                false => context.fill_from(&mut target, &[source], &formula).unwrap(),
            };
            // The first fills compile the formula.
            (0..2).for_each(|_| fill());
            allocated(fill).bytes_allocated
        };
        // In place, each band of rows keeps its edges aside. Both heights give the most bands.
        let rows = if is_in_place { 1600 } else { 64 };
        let (low, high) = (bytes(rows), bytes(2 * rows));
        assert!(high < low + 2_000, "{text} allocated {low} bytes, and then {high}");
    }
}

#[test]
fn runs_allocate_little() {
    calls_in_a_loop_allocate_nothing();
    a_fill_takes_at_most_one_more_image();
    a_fill_of_a_view_takes_no_more_for_more_rows();
}
