//! Fills of interleaved frames, from the caller's buffers to the caller's buffer, beside a loop in plain
//! Rust and a hand-scheduled Halide pipeline.

use std::{collections::HashMap, process::Command};

use gmath::{Element, Formula, Precision, View, ViewMut, gmath};
use gmath_dyn::Options;

use crate::{
    by_hand::{self, HEIGHT, WIDTH},
    report::{PERFORMANCE_PAGE, Report, figure, machine, table},
    repository,
    support::noise,
    timing::{best_of, timed},
};

const ROUNDS: usize = 50;
const CONTESTANTS: [&str; 5] =
    ["gmath!", "gmath_dyn", "gmath!, f32", "gmath_dyn, f32", "plain Rust"];
/// The side of a small tile, and how many of them are timed together.
const TILE: usize = 16;
const TILES: usize = 100;

type Timings = (&'static str, [f64; CONTESTANTS.len()]);

/// A job: its name, its formula, and the channels of its sources and of its target.
struct Job<'j, S, T> {
    name: &'static str,
    text: &'static str,
    by_macro: [&'j dyn Formula; 2],
    by_hand: fn(&[Vec<S>], &mut [T]),
    channels: (&'static [usize], usize),
}

pub fn run(report: Report) {
    macro_rules! jobs {
        ($($name:ident $sources:tt => $target:tt: $text:tt,)*) => {[$(
            measure(Job {
                name: stringify!($name),
                text: $text,
                by_macro: [&gmath!($text), &gmath!(#[precision = "f32"] $text)],
                by_hand: by_hand::$name,
                channels: (&$sources, $target),
            })
        ),*]};
    }
    let rows = jobs! {
        gain [3] => 3: "1.2*i - 10",
        gamma [3] => 3: "255*(i/255)^0.45",
        grey [3] => 1: "0.299*R + 0.587*G + 0.114*B",
        sepia [3] => 3: "[0.393,0.769,0.189, 0.349,0.686,0.168, 0.272,0.534,0.131]*I",
        blend [3, 3] => 3: "lerp(i#0, i#1, 0.3)",
        sharpen [3] => 3: "const boundary = 1; 5*i - j(-1) - j(1) - j(0,-1) - j(0,1)",
        sobel [1] => 1: "const boundary = 1; norm(j(1,-1) + 2*j(1) + j(1,1) - j(-1,-1) - 2*j(-1) - j(-1,1),
            j(-1,1) + 2*j(0,1) + j(1,1) - j(-1,-1) - 2*j(0,-1) - j(1,-1))",
        median [1] => 1: "med(crop(x - 1, y - 1, 3, 3, 1))",
        rotate [3] => 3: "I(0.96*x + 0.28*y - 110, 0.96*y - 0.28*x + 290, 0, 1, 1)",
        ripple [3] => 3: "r = norm(x - 960, y - 540); I*(0.75 + 0.25*sin(r/20)*exp(-r/700))",
        ndvi [1, 1] => 1: "(i#1 - i#0)/(i#1 + i#0)",
    };

    let halide = halide();
    let ratios =
        |(name, seconds): &Timings| seconds.map(|own| halide.get(*name).map(|halide| halide / own));
    let mut header = vec!["Job".to_owned()];
    header.extend((!halide.is_empty()).then(|| "Halide, ms".into()));
    header.extend(CONTESTANTS.map(|name| format!("{name}, ms")));
    let cells = |row @ (name, seconds): &Timings| {
        let mut cells = vec![name.to_string()];
        cells.extend(halide.get(*name).map(|seconds| figure(seconds * 1e3)));
        cells.extend(seconds.iter().zip(ratios(row)).map(|(seconds, ratio)| match ratio {
            Some(ratio) => format!("{} ({}×)", figure(seconds * 1e3), figure(ratio)),
            None => figure(seconds * 1e3),
        }));
        cells
    };
    let mut lines: Vec<_> = rows.iter().map(cells).collect();
    if !halide.is_empty() {
        let mean = |at: usize| {
            (rows.iter().filter_map(|row| ratios(row)[at]).map(f64::ln).sum::<f64>()
                / rows.len() as f64)
                .exp()
        };
        let means: [_; CONTESTANTS.len()] = std::array::from_fn(|at| format!("{:.2}", mean(at)));
        lines.push(
            ["**Geometric mean**".into(), String::new()]
                .into_iter()
                .chain(means.iter().map(|mean| format!("**{mean}×**")))
                .collect(),
        );
        let [by_macro, by_dyn, single_macro, single_dyn, by_hand] = means;
        let headline = format!(
            "On 1080p frames, from bytes to bytes, exact `gmath!` has **{by_macro} times** the speed of \
             hand-scheduled Halide, and\n`gmath_dyn` {by_dyn} times. In `f32` they have **{single_macro}** and \
             {single_dyn} times. Plain Rust loops with rayon have {by_hand}."
        );
        report.section("README.md", "frames", &headline);
    }
    let text = format!("{}\n\n{}\n\nMeasured on {}.", table(&header, &lines), tile(), machine());
    report.section(PERFORMANCE_PAGE, "frames", &text);
}

fn measure<S: Element + From<u8>, T: Element + Default + Into<f64>>(job: Job<'_, S, T>) -> Timings {
    eprintln!("timing {}", job.name);
    let (shape, (counts, channels)) = (|channels| [WIDTH, HEIGHT, 1, channels], job.channels);
    let values = |(at, &count): (usize, &usize)| {
        let values = noise(shape(count)).into_data();
        // Each source gets other values, none of which is 0.
        values[at..]
            .iter()
            .chain(&values[..at])
            .map(|&value| S::from((value as u8).max(1)))
            .collect()
    };
    let sources: Vec<Vec<S>> = counts.iter().enumerate().map(values).collect();
    let views: Vec<_> = sources
        .iter()
        .zip(counts)
        .map(|(values, &count)| View::interleaved(values, shape(count)).unwrap())
        .collect();
    let by_dyn = [Precision::F64, Precision::F32]
        .map(|precision| Options::new().precision(precision).compile(job.text).unwrap());

    let mut want = vec![T::default(); WIDTH * HEIGHT * channels];
    let by_hand = best_of(ROUNDS, [&mut || timed(|| (job.by_hand)(&sources, &mut want)).0])[0];
    let time = |formula: &dyn Formula| {
        let mut got = vec![T::default(); want.len()];
        let mut fill = || {
            timed(|| {
                ViewMut::interleaved(&mut got, shape(channels))
                    .unwrap()
                    .fill_from(&views, formula)
                    .unwrap()
            })
            .0
        };
        let [seconds] = best_of(ROUNDS, [&mut fill]);
        let slack = if size_of::<T>() == 1 { 1.0 } else { 1e-6 };
        assert!(
            got.iter().zip(&want).all(|(&got, &want)| (got.into() - want.into()).abs() <= slack),
            "{} differs",
            job.name
        );
        seconds
    };
    (
        job.name,
        [time(job.by_macro[0]), time(&by_dyn[0]), time(job.by_macro[1]), time(&by_dyn[1]), by_hand],
    )
}

/// Halide's seconds for each job; none without Python and its packages `halide` and `numpy`.
fn halide() -> HashMap<String, f64> {
    let script = repository().join("benches/halide/measure.py");
    let output = Command::new("python3").arg("-B").arg(script).arg(ROUNDS.to_string()).output();
    let Some(output) = output.ok().filter(|output| output.status.success()) else {
        eprintln!("Halide is left out: `pip install halide numpy` adds it");
        return HashMap::new();
    };
    let parse = |line: &str| {
        line.split_once(' ').map(|(name, seconds)| (name.into(), seconds.parse().unwrap()))
    };
    String::from_utf8_lossy(&output.stdout).lines().filter_map(parse).collect()
}

/// What the fill of a small tile costs.
fn tile() -> String {
    let (source, mut target, shape) =
        ([7_u8; TILE * TILE * 3], [0_u8; TILE * TILE * 3], [TILE, TILE, 1, 3]);
    let mut time = |formula: &dyn Formula| {
        let mut fill = || {
            ViewMut::interleaved(&mut target, shape)
                .unwrap()
                .fill_from(&[View::interleaved(&source, shape).unwrap()], formula)
                .unwrap()
        };
        figure(
            best_of(ROUNDS, [&mut || timed(|| (0..TILES).for_each(|_| fill())).0])[0]
                / TILES as f64
                * 1e6,
        )
    };
    format!(
        "The job `gain` on a tile of {TILE}x{TILE} pixels takes {} µs with `gmath!`, and {} µs with `gmath_dyn`.",
        time(&gmath!("1.2*i - 10")),
        time(&gmath_dyn::compile("1.2*i - 10").unwrap())
    )
}
