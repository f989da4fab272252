//! Reads at computed places give the same bits on lanes as one by one, whatever holds the pixels.

use gmath::Depth;
use gmath_dyn::{Compiled, compile};
use gmath_tests::{
    buffers::{Buffer, DEPTHS, Layout},
    engines::Driver,
};

/// A path that starts far outside the source, crosses it, and passes its last pixel.
const PATH: &str = "0.5*x - 13.25 + 0.3*y, 0.11*x + 1.1*y - 1.5";

fn warped(driver: Driver, formula: &Compiled, source: &Buffer, channels: usize) -> Vec<u64> {
    let mut target = Buffer::new(Depth::F64, Layout::PLANAR, [80, 5, 1, channels], []);
    let outcome = driver.run(Vec::new(), |context| {
        context.fill_from(&mut target.view_mut(), &[source.view()], formula).map(|()| None)
    });
    outcome.result.unwrap();
    target.planar().into_iter().map(f64::to_bits).collect()
}

#[test]
fn every_type_and_layout_is_warped_alike() {
    let layouts = [Layout::INTERLEAVED, Layout::PLANAR, Layout::USUAL[4]];
    // In the first slice, and between two.
    for (interpolation, (z, depth)) in (0..3).flat_map(|mode| [(mode, (0.0, 1)), (mode, (1.25, 4))])
    {
        let formulas = [0, 1, 2, 3].map(|boundary| {
            compile(&format!("I({PATH}, {z}, {interpolation}, {boundary})")).unwrap()
        });
        let kinds = DEPTHS.into_iter().flat_map(|of| layouts.map(|layout| (of, layout)));
        for (at, (of, layout)) in kinds.enumerate() {
            let is_usual = matches!(of, Depth::U8 | Depth::U16 | Depth::F32);
            for channels in (1..=5).filter(|channels| is_usual || channels % 3 == at % 3) {
                let values = (0..).map(|at: u32| f64::from(at * 7919 % 337) - 80.5);
                let source = Buffer::new(of, layout, [24, 9, depth, channels], values);
                let formula = &formulas[(at + channels) % formulas.len()];
                let want = warped(Driver::PLAIN, formula, &source, channels);
                for driver in Driver::on_lanes().step_by(2) {
                    assert!(
                        warped(driver, formula, &source, channels) == want,
                        "{formula:?}, {of:?}, {layout:?}, {channels}, {driver:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_warp_fills_any_target_and_its_own_source() {
    let texts = [
        "I(0.9*x + 0.4*y - 2, y - 0.01*x, z, 1, 3)",
        "i(w - x + y, 0.7*y + x/99, z, c)",
        "i(#0, x/2 + y, y/2, 1, 2, 2, 1)",
        "[i(x + y, y, 0, 1), i(x + y, y, 0, 2)]",
        "I(x%7 ? x - y : nan, x%5 ? y : -1e300, 0, 1, 1)",
    ];
    let shapes = [[1100, 3, 1, 3], [37, 6, 2, 6], [3, 40, 1, 4], [67, 5, 2, 1]];
    for (at, (text, shape)) in
        texts.iter().flat_map(|text| shapes.map(|shape| (text, shape))).enumerate()
    {
        let formula = compile(text).unwrap();
        let values = (0..).map(|at: u32| f64::from(at * 7919 % 251));
        let depth = [Depth::U8, Depth::F32, Depth::U16][at % 3];
        let buffer = Buffer::new(depth, Layout::USUAL[at % 5], shape, values);
        let fill = |driver: Driver| {
            let mut buffer = buffer.clone();
            let outcome = driver.run(Vec::new(), |context| {
                context.fill_view(&mut buffer.view_mut(), &formula).map(|()| None)
            });
            outcome.result.unwrap();
            Vec::from_iter(
                buffer.planar().into_iter().map(|value| (!value.is_nan()).then_some(value)),
            )
        };
        let want = fill(Driver::PLAIN);
        for driver in Driver::on_lanes() {
            assert!(fill(driver) == want, "{text}, {shape:?}, {depth:?}, {driver:?}");
        }
    }
}
