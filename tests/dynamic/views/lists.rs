//! A list of numbers repeats in planar order, whatever holds the pixels.

use gmath::Depth;
use gmath_tests::buffers::{Buffer, DEPTHS, Layout, stored};

use super::{from_sources, in_place};

const LIST: &str = "3, -1.5, 300, 0.25, 7, 70000, 9";
const NUMBERS: [f64; 7] = [3.0, -1.5, 300.0, 0.25, 7.0, 70000.0, 9.0];

fn repeated(depth: Depth, shape: [usize; 4]) -> Vec<f64> {
    NUMBERS
        .into_iter()
        .cycle()
        .take(shape.iter().product())
        .map(|number| stored(depth, number))
        .collect()
}

#[test]
fn a_list_repeats_in_every_type_and_layout() {
    let shapes = [[1100, 2, 1, 3], [37, 5, 2, 2], [3, 40, 1, 4], [1, 1, 1, 1]];
    for (at, depth) in DEPTHS.into_iter().enumerate() {
        for (step, shape) in shapes.into_iter().enumerate() {
            let layout = Layout::USUAL[(at + step) % Layout::USUAL.len()];
            in_place(LIST, &Buffer::new(depth, layout, shape, []), &repeated(depth, shape));
        }
    }
}

#[test]
fn a_list_fills_a_target_that_has_a_source() {
    let shape = [40, 3, 1, 3];
    let target = Buffer::new(Depth::U8, Layout::INTERLEAVED, shape, []);
    for channels in [1, 3] {
        let source = Buffer::new(Depth::F32, Layout::PLANAR, [40, 3, 1, channels], []);
        from_sources(LIST, &target, &[&source], &repeated(Depth::U8, shape));
    }
}
