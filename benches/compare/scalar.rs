//! Formulas without images: some that are parsed and evaluated once, and compiled ones in a loop.

use std::hint::black_box;

use fee::{DefaultResolver, prelude::*};
use gmath::{Image, gmath};
use gmath_dyn::Options;

use crate::{
    cimg::CImg,
    report::{PERFORMANCE_PAGE, Report, figure, machine, table},
    support::ONE_LINER,
    timing::{best_of, timed},
    workloads::Mode,
};

const ROUNDS: usize = 300;
const CALLS: u16 = 20_000;
const B: f64 = 0.7;
const ONE_SHOTS: [&str; 6] = [
    ONE_LINER,
    "a = 3; b = 4; sqrt(a^2 + b^2)",
    "t = 0; repeat (100, k, t += k*k); t",
    "round(12.3456, 0.01)",
    "cross([1,2,3], [4,5,6])",
    "invert([1,2,3,4])",
];

pub fn run(cimg: Option<&CImg>, report: Report) {
    macro_rules! row {
        ($formula:tt, $by_hand:expr) => {
            in_a_loop($formula, gmath!(|a, b| $formula), $by_hand)
        };
    }
    let rows = [
        row!("a*b + 2*a - b/3", |a, b| a * b + 2.0 * a - b / 3.0),
        row!("(a*b - 3)*a + (a - b)*(a + b)/(1 + b*b)", |a, b| {
            (a * b - 3.0) * a + (a - b) * (a + b) / (1.0 + b * b)
        }),
        row!("sin(a)*cos(a*b) + a/3", |a, b| a.sin() * (a * b).cos() + a / 3.0),
    ];
    let header = ["ns a value", "plain Rust", "gmath!", "scalar_fn", "gmath_dyn, as a fill", "fee"];
    let text =
        format!("{}\n\n{}\n\nMeasured on {}.", latency(cimg), table(&header, &rows), machine());
    report.section(PERFORMANCE_PAGE, "scalar", &text);
}

/// The fastest single call on both sides, since that is what the peer reports.
fn latency(cimg: Option<&CImg>) -> String {
    const RUNS: usize = 2000;
    const TURNS: usize = 20;
    let row = |text: &str| {
        let mut ours = || best_of(RUNS, [&mut || timed(|| gmath_dyn::eval(text).unwrap()).0])[0];
        let mut theirs = || {
            cimg.map_or(f64::INFINITY, |cimg| cimg.run(Mode::Eval, text, &Image::default(), RUNS).0)
        };
        let seconds = best_of(TURNS, [&mut ours, &mut theirs]);
        let figures = seconds.into_iter().filter(|seconds| seconds.is_finite());
        [format!("`{text}`")]
            .into_iter()
            .chain(figures.map(|seconds| figure(seconds * 1e6)))
            .collect()
    };
    let header = ["µs, from text", "gmath_dyn::eval", "CImg"];
    table(&header[..2 + usize::from(cimg.is_some())], &ONE_SHOTS.map(row))
}

fn in_a_loop(
    text: &str,
    by_macro: impl Fn(f64, f64) -> f64,
    by_hand: impl Fn(f64, f64) -> f64,
) -> Vec<String> {
    let inputs: Vec<f32> = (0..CALLS).map(|call| f32::from(call) / 4096.0).collect();
    let (_, expected) = sum_over(&inputs, &by_hand);
    let checked = |(seconds, sum): (f64, f64)| {
        assert!((sum / expected - 1.0).abs() < 1e-6, "the results of `{text}` differ");
        seconds
    };

    let mut function = Options::new().scalar_fn(text, ["a", "b"]).unwrap();
    let mut by_dyn = |a, b| function.call([a, b]).unwrap();

    // The prefix `+` keeps the fill on one thread, like the others.
    let fill = Options::new().input("b", B).compile(&format!("+a = i; {text}")).unwrap();
    let by_fill = || {
        let mut row = Image::from_planar([inputs.len(), 1, 1, 1], inputs.clone()).unwrap();
        let (seconds, ()) = timed(|| row.fill(&fill).unwrap());
        (seconds, row.data().iter().copied().map(f64::from).sum())
    };

    // A locked context is fee's fastest mode.
    let (mut variables, mut functions) = (DefaultResolver::empty(), DefaultResolver::empty());
    variables.insert("a", 0.0);
    variables.insert("b", 0.0);
    functions.insert("sin", ExprFn::new(|arguments| arguments[0].sin()));
    functions.insert("cos", ExprFn::new(|arguments| arguments[0].cos()));
    let locked = Context::new(variables, functions).lock();
    let (expression, mut stack) = (Expr::compile(text, &locked).unwrap(), Vec::new());
    let [slot_a, slot_b] = ["a", "b"].map(|name| locked.get_var_ptr(name).unwrap());
    let mut by_fee = |a, b| {
        slot_a.set(a);
        slot_b.set(b);
        expression.eval(&locked, &mut stack).unwrap()
    };

    let seconds = best_of(
        ROUNDS,
        [
            &mut || checked(sum_over(&inputs, &by_hand)),
            &mut || checked(sum_over(&inputs, &by_macro)),
            &mut || checked(sum_over(&inputs, &mut by_dyn)),
            &mut || checked(by_fill()),
            &mut || checked(sum_over(&inputs, &mut by_fee)),
        ],
    );
    let mut cells = vec![format!("`{text}`")];
    cells.extend(seconds.map(|seconds| figure(seconds / f64::from(CALLS) * 1e9)));
    cells
}

fn sum_over(inputs: &[f32], mut function: impl FnMut(f64, f64) -> f64) -> (f64, f64) {
    timed(|| inputs.iter().map(|&a| function(black_box(a.into()), black_box(B))).sum())
}
