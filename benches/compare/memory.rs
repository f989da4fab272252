//! How each kind of fill meets large images: its time for a pixel, and its extra memory.

use std::hint::black_box;

use crate::{
    allocator::peak_extra_bytes,
    report::{PERFORMANCE_PAGE, Report, figure, machine, table},
    support::{KINDS_OF_FILL, LARGE_SHAPES, noise},
    timing::{best_of, timed},
};

const ROUNDS: usize = 7;

pub fn run(report: Report) {
    let formulas = KINDS_OF_FILL.map(|(_, text)| gmath_dyn::compile(text).unwrap());
    let mut header = vec!["Fill".to_owned()];
    let mut rows = vec![vec!["a plain copy, one thread".to_owned()]];
    rows.extend(KINDS_OF_FILL.map(|(name, text)| vec![format!("{name}: `{text}`")]));

    for shape @ [width, height, ..] in LARGE_SHAPES {
        let (source, pixels) = (noise(shape), (width * height) as f64);
        let mut copy = source.clone();
        let mut copying = || timed(|| black_box(copy.data_mut()).copy_from_slice(source.data())).0;
        let [mut own, mut near, mut far] = formulas.each_ref().map(|formula| {
            || {
                let mut image = source.clone();
                timed(|| image.fill(formula).unwrap()).0
            }
        });
        let seconds = best_of(ROUNDS, [&mut copying, &mut own, &mut near, &mut far]);
        header.push(format!("{:.0} MP, ns a pixel", pixels / 1e6));
        for (row, seconds) in rows.iter_mut().zip(seconds) {
            row.push(format!("{:.2}", seconds / pixels * 1e9));
        }
    }

    let [.., largest] = LARGE_SHAPES;
    let mut image = noise(largest);
    let mebibytes = |bytes: usize| figure(bytes as f64 / f64::from(1 << 20));
    header.push(format!("Extra MiB on an image of {}", mebibytes(size_of_val(image.data()))));
    rows[0].push(String::new());
    for (row, formula) in rows[1..].iter_mut().zip(&formulas) {
        row.push(mebibytes(peak_extra_bytes(|| image.fill(formula).unwrap())));
    }
    let text = format!("{}\n\nMeasured on {}.", table(&header, &rows), machine());
    report.section(PERFORMANCE_PAGE, "memory", &text);
}
