//! Formulas that share rayon with the application, on pools larger than the machine.

use std::{
    sync::{
        Arc, Barrier,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc,
    },
    thread,
    time::Duration,
};

use gmath::{Context, Image, Value};
use gmath_dyn::{Options, compile};
use rayon::prelude::*;

/// Large enough that its statistics are worked out on rayon.
const SIDE: usize = 512;

/// Runs `work` in an oversized pool, and fails where it would hang.
fn in_a_large_pool(work: fn()) {
    let threads = 4 * thread::available_parallelism().map_or(2, usize::from).clamp(2, 16);
    let (done, ended) = mpsc::channel();
    thread::spawn(move || {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work);
        done.send(()).unwrap();
    });
    ended.recv_timeout(Duration::from_secs(300)).expect("the work neither hangs nor fails");
}

fn context_of(shape: [usize; 4], threads: usize) -> Context {
    let mut context = Context::new();
    context.push(Image::new(shape).unwrap());
    context.set_threads(threads);
    context
}

#[test]
fn one_formula_binds_to_many_images_at_once() {
    in_a_large_pool(|| {
        // A size must be known when compiling, so each image needs a binding of its own.
        let formula = compile("size(vector(#iM)) + i/iM").unwrap();
        (1..49).into_par_iter().with_max_len(1).for_each(|top| {
            let mut context = context_of([SIDE, SIDE, 1, 1], 0);
            context.images_mut()[0].data_mut()[0] = top as f32;
            assert_eq!(context.eval(&formula).unwrap(), Value::Scalar(f64::from(top + 1)));
        });
    });
}

#[test]
fn a_row_that_never_ends_does_not_keep_those_behind_it_from_the_time_limit() {
    in_a_large_pool(|| {
        let formula =
            compile(">k = 0; while (y == 4 && k < 1, k /= 2); j(1) += k; j(0, 1) += i; i").unwrap();
        let mut context = context_of([SIDE, SIDE, 1, 1], 0);
        assert!(formula.explain(&mut context).unwrap().threads() > 1);
        context.set_time_limit(Some(Duration::from_millis(200)));
        assert_eq!(context.fill(&formula).unwrap_err().kind(), gmath::ErrorKind::Timeout);
    });
}

#[test]
fn statistics_run_inside_critical() {
    in_a_large_pool(|| {
        let text =
            ":begin(V = vector(#512*512, 2)); critical(q = ia#0 + stats(V, 512, 512, 1, 1)[2]); q";
        let mut context = context_of([1, 12, 1, 1], 12);
        context.fill(&compile(text).unwrap()).unwrap();
        assert_eq!(context.images()[0].data(), [2.0; 12]);
    });
}

#[test]
fn the_application_may_use_rayon_inside_critical() {
    in_a_large_pool(|| {
        let slow_sum = |[count]: [f64; 1]| {
            let nap = |_| {
                thread::sleep(Duration::from_micros(200));
                // Takes up whatever job is waiting, as a thread does that waits for another.
                rayon::yield_now();
                1.0
            };
            (0..count as usize).into_par_iter().with_max_len(1).map(nap).sum()
        };
        let formula = Options::new().function("slow_sum", slow_sum);
        let formula = formula.compile("*critical(q = slow_sum(4 + y%2)); q - y%2").unwrap();
        (0..4).into_par_iter().for_each(|_| {
            let mut context = context_of([1, 100, 1, 1], 100);
            context.fill(&formula).unwrap();
            assert_eq!(context.images()[0].data(), [4.0; 100]);
        });
    });
}

/// A function inside `critical()` waits for a job of the application's, whose thread looks for other work.
#[test]
fn a_job_that_critical_waits_for_is_not_held_up() {
    in_a_large_pool(|| {
        let (is_first, meeting) = (AtomicBool::new(true), Arc::new(Barrier::new(2)));
        let theirs = meeting.clone();
        let wait_for_job = move |[value]: [f64; 1]| {
            if is_first.swap(false, Relaxed) {
                theirs.wait();
                theirs.wait();
            }
            value
        };
        let options = Options::new().function("wait_for_job", wait_for_job);
        let formula = options.compile("*critical(q = wait_for_job(y)); q").unwrap();
        rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap().broadcast(|thread| {
            meeting.wait();
            if thread.index() == 0 {
                let mut context = context_of([1, 4, 1, 1], 2);
                context.fill(&formula).unwrap();
                assert_eq!(context.images()[0].data(), [0.0, 1.0, 2.0, 3.0]);
            } else {
                meeting.wait();
                assert_eq!(rayon::yield_now(), Some(rayon::Yield::Executed));
                meeting.wait();
            }
        });
    });
}
