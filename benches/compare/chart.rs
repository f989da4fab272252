//! The speed-ups over CImg as an SVG bar chart, on a log scale.

use crate::{
    report::figure,
    speed::{CONTESTANTS, Timings},
};

const COLOURS: [&str; CONTESTANTS.len()] = ["#0b5fa5", "#56b4e9", "#e69f00"];
const WIDTH: f64 = 760.0;
const LEFT: f64 = 145.0;
const RIGHT: f64 = WIDTH - 45.0;
const TOP: f64 = 60.0;
const BAR: f64 = 11.0;
const GROUP: f64 = 4.0 * BAR;

pub fn draw(rows: &[Timings]) -> String {
    let logs = || rows.iter().filter_map(Timings::speedups).flatten().map(f64::log10);
    let (least, most) = (logs().fold(0.0, f64::min).floor(), logs().fold(1.0, f64::max));
    let x_of = |speedup: f64| LEFT + (RIGHT - LEFT) * (speedup.log10() - least) / (most - least);
    let bottom = TOP + GROUP * rows.len() as f64;

    // The background is opaque, so that the chart also reads on a dark page.
    let mut svg = rectangle([0.0, 0.0, WIDTH, bottom + 30.0], "#fff");
    svg += &text([LEFT, 22.0], r#"font-weight="bold""#, "Times CImg's speed (log scale)");
    for (at, (name, colour)) in CONTESTANTS.iter().zip(COLOURS).enumerate() {
        let x = LEFT + 110.0 * at as f64;
        svg += &rectangle([x, 34.0, BAR, BAR], colour);
        svg += &text([x + 16.0, 44.0], "", name);
    }
    for tick in (least as i32..=most as i32).map(|power| 10_f64.powi(power)) {
        svg += &rectangle([x_of(tick), TOP - 5.0, 1.0, bottom - TOP + 5.0], "#ddd");
        svg += &text([x_of(tick), bottom + 16.0], r#"text-anchor="middle""#, &format!("{tick}×"));
    }
    for (at, row) in rows.iter().enumerate() {
        let top = TOP + GROUP * at as f64;
        svg += &text([LEFT - 8.0, top + 20.0], r#"text-anchor="end""#, &row.name);
        for (at, speedup) in row.speedups().into_iter().flatten().enumerate() {
            // Bars start at CImg's speed, so a loss points left.
            let (start, end) = (x_of(speedup.min(1.0)), x_of(speedup.max(1.0)));
            let y = top + BAR * at as f64;
            svg += &rectangle([start, y, end - start, BAR - 1.0], COLOURS[at]);
            svg += &text([end + 4.0, y + 9.0], r#"font-size="10""#, &figure(speedup));
        }
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{}\" \
         font-family=\"sans-serif\" font-size=\"13\" fill=\"#222\">\n{svg}</svg>\n",
        bottom + 30.0
    )
}

fn rectangle([x, y, width, height]: [f64; 4], colour: &str) -> String {
    format!(
        "<rect x=\"{x:.1}\" y=\"{y}\" width=\"{width:.1}\" height=\"{height}\" fill=\"{colour}\"/>\n"
    )
}

fn text([x, y]: [f64; 2], attributes: &str, words: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y}\" {attributes}>{words}</text>\n")
}
