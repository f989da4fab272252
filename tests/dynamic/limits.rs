//! The limits, and formulas that mean harm.

use std::{thread, time::Duration};

use gmath::{Context, ErrorKind, Image, Result, Value};
use gmath_core::{builtins, ops::random_key};
use gmath_dyn::{Jit, Options, Tuning, compile, eval};
use gmath_tests::hostile;

fn assert_refused<T: std::fmt::Debug>(result: Result<T>, kind: ErrorKind, words: &str) {
    let error = result.unwrap_err();
    assert!(error.kind() == kind && error.message().contains(words), "{error:?}");
}

/// Evaluates, and fills an image with, a formula on a stack of 2 MiB.
fn on_small_stack(formula: String) -> Result<Value> {
    let work = move || {
        let (formula, mut context) = (compile(&formula)?, Context::new());
        context.push(Image::new([3, 1, 1, 3])?);
        let value = context.eval(&formula)?;
        context.fill(&formula).map(|()| value)
    };
    thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap()
}

#[test]
fn text_and_expansion_are_limited() {
    assert_refused(eval(&" ".repeat((4 << 20) + 1)), ErrorKind::TooLarge, "4 MiB");
    assert_refused(Options::new().text_limit(4).compile("1+2+3"), ErrorKind::TooLarge, "4 bytes");
    let doubling = format!("f(a) = 0?(a;a):g(a#a); g(a) = f(a#a); f({})", "x".repeat(100));
    assert_refused(eval(&doubling), ErrorKind::TooLarge, "16 MiB");
    let few = Options::new().operation_limit(1000);
    assert!(few.compile("V = rand(#16); V *= V + V").is_ok());
    let many = format!("V = rand(#16){}", "; V *= V + V".repeat(50));
    assert_refused(few.compile(&many), ErrorKind::TooLarge, "1000 operations");
}

#[test]
fn nesting_is_limited_and_needs_no_large_stack() {
    for (open, close) in [
        ("(", ")"),
        ("sin(", ")"),
        ("[", "]"),
        ("- ", ""),
        ("a=", ""),
        ("x?", ""),
        ("if(x,", ")"),
        ("repeat(x>0,", ")"),
        ("i(", ")"),
        ("", "°"),
    ] {
        let nested = |depth| format!("{}x{}", open.repeat(depth), close.repeat(depth));
        assert!(on_small_stack(nested(490)).is_ok(), "{open}");
        assert_refused(on_small_stack(nested(510)), ErrorKind::TooLarge, "500");
    }
    assert_refused(on_small_stack("f(a) = f(a); f(1)".into()), ErrorKind::TooLarge, "500");
    let quine = "S = 'S = get([97],99,1); expr(S,1)'; set(S, 'a'); expr(S, 1)";
    assert_refused(on_small_stack(quine.into()), ErrorKind::TooLarge, "limit");
}

#[test]
fn flat_chains_are_not_nesting() {
    const LENGTH: usize = 5000;
    for (formula, value) in [
        (format!("a=x;{}a", "++a;".repeat(LENGTH)), LENGTH),
        (format!("x{}", "+1".repeat(LENGTH)), LENGTH),
        (format!("sum(x{})", ",1".repeat(LENGTH)), LENGTH),
        (format!("{}7", "x?1:".repeat(LENGTH)), 7),
        (format!("{}7", "x||".repeat(LENGTH)), 1),
    ] {
        assert_eq!(on_small_stack(formula).unwrap(), Value::Scalar(value as f64));
    }
}

#[test]
fn memory_is_limited_in_a_sandbox_and_never_aborts() {
    assert_refused(eval("vector(#1e8)"), ErrorKind::Memory, "256 MiB");
    for formula in
        ["resize(#0, 1e4, 1e4)", "do(da_push(#0, 1), 1)", "do(echo(vector(#1e5, 65)), 1)"]
    {
        let mut context = hostile::sandbox(0);
        context.set_time_limit(None);
        context.set_memory_limit(Some(1 << 16));
        assert_refused(context.eval(&compile(formula).unwrap()), ErrorKind::Memory, "limit");
    }
    for formula in ["vector(#1e14)", "resize(#0, 1e5, 1e5, 1e5)"] {
        let mut context = Context::new();
        context.push(Image::new([1; 4]).unwrap());
        assert_refused(
            context.eval(&compile(formula).unwrap()),
            ErrorKind::Memory,
            "cannot be had",
        );
    }
}

const ENDLESS: [&str; 6] = [
    "do(1)",
    "a = x; while (a >= 0, a = (a + 1) % 9)",
    "repeat (1e18, k, i[k] = k)",
    "expr('do(1)', 2)",
    "mul(vector(#9e6, 1), vector(#9e6, 1), 3000)",
    "convolve(vector(#1e6), 1000, 1000, 1, 1, vector(#1e6), 1000, 1000, 1, 1)",
];

fn with_an_image() -> Context {
    let mut context = Context::new();
    context.push(Image::new([40, 4, 1, 1]).unwrap());
    context
}

#[test]
fn the_time_limit_stops_every_engine_and_leaves_the_context_usable() {
    let mut context = with_an_image();
    for (text, jit) in
        ENDLESS.into_iter().flat_map(|text| [(text, Jit::Never), (text, Jit::Always)])
    {
        let formula = Options::new().tuning(Tuning { optimises: true, jit }).compile(text).unwrap();
        context.set_time_limit(Some(Duration::from_millis(20)));
        assert_refused(context.eval(&formula), ErrorKind::Timeout, "0.02 s");
        assert_refused(context.fill(&formula), ErrorKind::Timeout, "0.02 s");
        context.set_time_limit(None);
        assert_eq!(context.eval(&compile("w").unwrap()).unwrap(), Value::Scalar(40.0));
    }
}

#[test]
fn a_handle_stops_one_run_from_another_thread() {
    let mut context = with_an_image();
    context.set_eager(true);
    let handle = context.cancel_handle();
    let canceller = thread::spawn(move || {
        while handle.progress().is_none() {
            thread::yield_now();
        }
        handle.cancel();
    });
    assert_refused(context.fill(&compile("do(1)").unwrap()), ErrorKind::Cancelled, "cancelled");
    canceller.join().unwrap();
    assert!(context.fill(&compile("1").unwrap()).is_ok());
}

#[test]
fn compiling_can_be_cancelled() {
    let context = Context::new();
    context.cancel_handle().cancel();
    let result = Options::new().compile_in("f(k) = k ? f(k - 1) + f(k - 1) : 1; f(40)", &context);
    assert_refused(result, ErrorKind::Cancelled, "cancelled");
}

#[test]
fn a_sandbox_has_no_files_no_environment_and_no_run() {
    for formula in ["isfile('.')", "isdir('.')", "fsize('.')", "date(0, '.')", "run('echo')"] {
        assert_refused(eval(formula), ErrorKind::Forbidden, "sandbox");
    }
    // Cargo sets it for tests.
    let formula =
        compile("[isnan($CARGO_PKG_VERSION_MAJOR), isnan(get('CARGO_PKG_VERSION_MAJOR'))]")
            .unwrap();
    assert_eq!(Context::new().eval(&formula).unwrap(), Value::from([0.0, 0.0]));
    assert_eq!(Context::sandboxed().eval(&formula).unwrap(), Value::from([1.0, 1.0]));
}

#[test]
fn no_built_in_panics_on_wild_arguments() {
    let mut runs = 0;
    for seed in 0..6 * builtins::all().count() {
        let choices: Vec<_> =
            (0..200).map(|at| random_key(seed as f64, f64::from(at)) as u64 as u8).collect();
        let errors = hostile::try_out(&hostile::call(seed / 6, &choices), seed);
        assert!(errors.iter().all(|error| !error.to_string().is_empty()));
        runs += usize::from(errors.is_empty());
    }
    assert!(runs > builtins::all().count(), "too few calls got past the checker");
}

#[test]
fn compiling_counts_against_the_memory_limit() {
    let bomb = "a(t)=(t;t;t;t;t;t;t;t);a(a(a(a(a(a(vector(#255,1)*2))))));1";
    assert_refused(eval(bomb), ErrorKind::Memory, "256 MiB");
    // What was compiled without a limit counts when it is run under one.
    let formula = compile(&format!("{}1", "vector(#255,x)*2;".repeat(1000))).unwrap();
    let mut context = Context::new();
    context.set_memory_limit(Some(1 << 20));
    assert_refused(context.eval(&formula), ErrorKind::Memory, "code is too large");
    // Each `expr()` gives back what it took.
    let repeated = compile("S = 'x + 1'; repeat (3000, expr(S, 2))").unwrap();
    assert_eq!(context.eval(&repeated).unwrap(), Value::from([1.0, 2.0]));
}

#[test]
fn one_clock_covers_compiling_and_running() {
    let limit = Duration::from_millis(20);
    let nap = move |[a]: [f64; 1]| {
        thread::sleep(2 * limit);
        a
    };
    let mut context = Context::new();
    context.set_time_limit(Some(limit));
    let late = Options::new().function("nap", nap).compile("nap(u)").unwrap();
    assert_refused(context.eval(&late), ErrorKind::Timeout, "0.02 s");
    context.with_one_clock(|context| {
        nap([0.0]);
        assert_refused(Options::new().compile_in("1", context), ErrorKind::Timeout, "0.02 s");
        assert_refused(context.eval(&compile("1").unwrap()), ErrorKind::Timeout, "0.02 s");
    });
    assert!(context.checkpoint().is_ok());
}
