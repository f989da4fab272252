//! Times the workloads in each engine, and checks that all agree.

use gmath::{Context, Formula, Image};

use crate::{
    chart,
    cimg::CImg,
    report::{PERFORMANCE_PAGE, Report, figure, machine, table},
    support::noise,
    timing::{best_of, timed},
    workloads::{self, Kind, Mode, Workload},
};

/// Each round runs CImg once, and then the others in turn, several times.
const ROUNDS: usize = 4;
const TURNS: usize = 4;

pub const CONTESTANTS: [&str; 3] = ["gmath!", "gmath_dyn", "plain Rust"];

pub struct Timings {
    pub name: String,
    /// The mean that it counts in, if any.
    kind: Option<Kind>,
    cimg_seconds: Option<f64>,
    seconds: [f64; CONTESTANTS.len()],
}

impl Timings {
    /// How many times as fast as CImg each contestant is.
    pub fn speedups(&self) -> Option<[f64; CONTESTANTS.len()]> {
        self.cimg_seconds.map(|cimg| self.seconds.map(|seconds| cimg / seconds))
    }
}

pub fn run(cimg: Option<&CImg>, report: Report) {
    let mut rows = Vec::new();
    for workload in workloads::all() {
        let mut input = workload.size.map(noise).unwrap_or_default();
        rows.push(measure(&workload, &input, cimg));
        if workload.name == "gamma" {
            // Only whole values can be looked up in a table.
            input.data_mut().iter_mut().for_each(|value| *value += 0.25);
            let name = "gamma, fractional".into();
            rows.push(Timings { name, kind: None, ..measure(&workload, &input, cimg) });
        }
    }

    let mut header = vec!["Workload".to_owned()];
    header.extend(cimg.map(|_| "CImg, ms".into()));
    header.extend(CONTESTANTS.map(|name| format!("{name}, ms")));
    let mut lines: Vec<_> = rows.iter().map(cells).collect();
    let means = mean_speedups(&rows, Kind::Lanes).zip(mean_speedups(&rows, Kind::Sequential));
    if let Some((lanes, sequential)) = means {
        for (name, means) in [("lanes", lanes), ("sequential", sequential)] {
            let mut line = vec![format!("**Geometric mean, {name}**"), String::new()];
            line.extend(means.map(|mean| format!("**{}×**", figure(mean))));
            lines.push(line);
        }
        report.section("README.md", "headline", &headline(lanes, sequential));
        report.file("docs/performance.svg", &chart::draw(&rows));
    }
    let text = format!("{}\n\nMeasured on {}.", table(&header, &lines), machine());
    report.section(PERFORMANCE_PAGE, "speed", &text);
}

fn measure(workload: &Workload, input: &Image, cimg: Option<&CImg>) -> Timings {
    eprintln!("timing {}", workload.name);
    let in_rust = workloads::in_rust(workload);
    let expected = (in_rust.by_hand)(input.clone());
    let checked = |who: &str, (seconds, result): (f64, Vec<f32>)| {
        let tolerance = workload.tolerance.unwrap_or(1e-5);
        assert!(agree(&result, &expected, tolerance), "{who} differs on {}", workload.name);
        seconds
    };
    let mut row = Timings {
        name: workload.name.clone(),
        kind: Some(workload.kind),
        cimg_seconds: None,
        seconds: [f64::INFINITY; _],
    };
    for _ in 0..ROUNDS {
        if let Some(cimg) = cimg {
            let seconds = checked("CImg", cimg.run(workload.mode, &workload.formula, input, 1));
            row.cimg_seconds = Some(row.cimg_seconds.map_or(seconds, |best| best.min(seconds)));
        }
        let mut by_macro = || {
            let work = |image| apply(workload.mode, &*in_rust.by_macro, image);
            checked("gmath!", on_copy(input, work))
        };
        let mut by_dyn = || {
            let compile = || gmath_dyn::compile(&workload.formula).unwrap();
            checked("gmath_dyn", on_copy(input, |image| apply(workload.mode, &compile(), image)))
        };
        let mut by_hand = || checked("plain Rust", on_copy(input, in_rust.by_hand));
        let seconds = best_of(TURNS, [&mut by_macro, &mut by_dyn, &mut by_hand]);
        row.seconds = std::array::from_fn(|at| row.seconds[at].min(seconds[at]));
    }
    row
}

/// Times the work, but not the copying.
fn on_copy(input: &Image, work: impl FnOnce(Image) -> Vec<f32>) -> (f64, Vec<f32>) {
    let copy = input.clone();
    timed(|| work(copy))
}

fn apply(mode: Mode, formula: &dyn Formula, mut image: Image) -> Vec<f32> {
    match mode {
        Mode::Fill => {
            image.fill(formula).unwrap();
            image.into_data()
        }
        Mode::Eval => {
            let value = Context::new().eval(formula).unwrap();
            value.as_slice().iter().map(|&number| number as f32).collect()
        }
    }
}

/// One value in a thousand may differ, since a threshold can turn on the last bit.
fn agree(result: &[f32], expected: &[f32], tolerance: f32) -> bool {
    let is_close =
        |(got, want): &(&f32, &f32)| (*got - *want).abs() <= tolerance * want.abs().max(1.0);
    let off = result.iter().zip(expected).filter(|pair| !is_close(pair)).count();
    result.len() == expected.len() && off <= expected.len() / 1000
}

fn cells(row: &Timings) -> Vec<String> {
    let mut cells = vec![row.name.clone()];
    cells.extend(row.cimg_seconds.map(|seconds| figure(seconds * 1e3)));
    cells.extend(row.seconds.map(|seconds| match row.cimg_seconds {
        Some(cimg) => format!("{} ({}×)", figure(seconds * 1e3), figure(cimg / seconds)),
        None => figure(seconds * 1e3),
    }));
    cells
}

fn mean_speedups(rows: &[Timings], kind: Kind) -> Option<[f64; CONTESTANTS.len()]> {
    let of_kind = rows.iter().filter(|row| row.kind == Some(kind));
    let speedups: Vec<_> = of_kind.map(Timings::speedups).collect::<Option<_>>()?;
    Some(std::array::from_fn(|at| {
        (speedups.iter().map(|row| row[at].ln()).sum::<f64>() / speedups.len() as f64).exp()
    }))
}

fn headline(lanes: [f64; 3], sequential: [f64; 3]) -> String {
    let ([by_macro, by_dyn, by_hand], sequential) = (lanes.map(figure), sequential.map(figure));
    format!(
        "On image formulas `gmath!` is **{by_macro} times** as fast as G'MIC's engine, and \
         `gmath_dyn` **{by_dyn} times**,\ncompiling included; plain Rust loops with rayon reach \
         {by_hand}. On sequential code the three reach {}, {} and {}.\nThese are geometric means, \
         on {}.",
        sequential[0],
        sequential[1],
        sequential[2],
        machine()
    )
}
