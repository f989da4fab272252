//! What a call costs when there is little to do, and how a fill's time grows when there is much.
//!
//! `cargo bench --bench costs [-- FILTER]`

mod support;

use std::hint::black_box;

use criterion::{BatchSize, BenchmarkId, Criterion, Throughput, criterion_group};
use gmath::{Context, gmath};
use gmath_dyn::Options;
use support::{KINDS_OF_FILL, LARGE_SHAPES, ONE_LINER, noise};

fn latency(criterion: &mut Criterion) {
    criterion.bench_function("eval of one line", |bencher| {
        bencher.iter(|| gmath_dyn::eval(black_box(ONE_LINER)).unwrap());
    });
}

fn new_inputs(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("new inputs");
    let closure = gmath!(|a, b| "a*b + 2*a - b/3");
    group.bench_function("gmath!", |bencher| {
        bencher.iter(|| closure(black_box(1.2), black_box(0.7)));
    });
    let mut formula = Options::new().free_inputs(true).compile("a*b + 2*a - b/3").unwrap();
    let mut context = Context::new();
    group.bench_function("gmath_dyn", |bencher| {
        bencher.iter(|| {
            formula.set("a", black_box(1.2)).unwrap();
            formula.set("b", black_box(0.7)).unwrap();
            context.eval(&formula).unwrap()
        });
    });
}

/// If small images do not pay for threads, allowing them changes nothing.
fn small_images(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("small images");
    let negative = gmath!(
        #[channels = 3]
        "255 - i"
    );
    for side in [4, 16, 64, 256] {
        for (name, threads) in [("one thread", 1), ("any threads", 0)] {
            let mut context = Context::new();
            context.set_threads(threads);
            context.push(noise([side, side, 1, 3]));
            group.bench_function(BenchmarkId::new(name, side), |bencher| {
                bencher.iter(|| context.fill(&negative).unwrap());
            });
        }
    }
}

fn large_images(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("large images");
    group.sample_size(10);
    for shape @ [width, height, ..] in LARGE_SHAPES {
        let (source, size) = (noise(shape), format!("{width}x{height}"));
        group.throughput(Throughput::Elements((width * height) as u64));
        let mut copy = source.clone();
        group.bench_function(BenchmarkId::new("copy", &size), |bencher| {
            bencher.iter(|| black_box(copy.data_mut()).copy_from_slice(source.data()));
        });
        for (name, text) in KINDS_OF_FILL {
            let formula = gmath_dyn::compile(text).unwrap();
            group.bench_function(BenchmarkId::new(name, &size), |bencher| {
                bencher.iter_batched_ref(
                    || source.clone(),
                    |image| image.fill(&formula).unwrap(),
                    BatchSize::PerIteration,
                );
            });
        }
    }
}

criterion_group!(benches, latency, new_inputs, small_images, large_images);

fn main() {
    // `cargo test --all-targets` starts benches too, but without this flag.
    if std::env::args().any(|argument| argument == "--bench") {
        benches();
    }
}
