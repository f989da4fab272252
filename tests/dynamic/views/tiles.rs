//! A fill in tiles gives the bits of a whole one, or says why it cannot.

use std::ops::Range;

use gmath::{Context, Image, Result, View, ViewMut};
use gmath_dyn::{Compiled, Options};
use gmath_tests::engines::sample_images;
use proptest::prelude::*;

use crate::differential::{config, programs};

const SHAPE: [usize; 4] = [23, 13, 4, 2];

fn seeded() -> Context {
    let mut context = Context::new();
    context.set_seed(7);
    context
}

/// The offsets in a planar picture of the values in a region, which may wrap around.
fn offsets([width, height, depth, channels]: [usize; 4], region: [Range<i64>; 3]) -> Vec<usize> {
    let along =
        |range: Range<i64>, size: usize| range.map(move |at| at.rem_euclid(size as i64) as usize);
    let [columns, rows, slices] = region;
    let mut offsets: Vec<_> = (0..channels).collect();
    for (range, size) in [(slices, depth), (rows, height), (columns, width)] {
        let inner = |outer: usize| along(range.clone(), size).map(move |at| outer * size + at);
        offsets = offsets.into_iter().flat_map(inner).collect();
    }
    offsets
}

/// Fills a target of the last image's shape in tiles of this size, and gives its bits.
fn in_tiles(formula: &Compiled, images: &[Image], size: [usize; 3]) -> Result<Vec<u64>> {
    let shapes: Vec<_> = images.iter().map(Image::shape).collect();
    let shape = shapes[shapes.len() - 1];
    let axes = [0, 1, 2].map(|axis| size[axis] < shape[axis]);
    let tiling = formula.tiling(&mut seeded(), shape, &shapes, axes)?;
    let cut = |axis: usize| {
        (0..shape[axis]).step_by(size[axis]).map(move |at| at..shape[axis].min(at + size[axis]))
    };
    let tiles = cut(0).flat_map(|x| cut(1).map(move |y| (x.clone(), y)));
    let mut whole = vec![0; shape.iter().product()];
    for tile in tiles.flat_map(|(x, y)| cut(2).map(move |z| [x.clone(), y.clone(), z])) {
        let region = tiling.source_region(tile.clone());
        let part = |image: &Image| {
            if image.shape()[..3] != shape[..3] {
                return image.clone();
            }
            let [w, h, d] = region.clone().map(Iterator::count);
            let values = offsets(image.shape(), region.clone()).into_iter();
            let values = values.map(|at| image.data()[at]).collect();
            Image::from_planar([w, h, d, image.shape()[3]], values).unwrap()
        };
        let parts: Vec<_> = images.iter().map(part).collect();
        let [w, h, d] = tile.clone().map(|range| range.len());
        let mut values = vec![0.0_f64; w * h * d * shape[3]];
        let (origin, views) = (tile.clone().map(|range| range.start), views(&parts));
        let mut target = ViewMut::planar(&mut values, [w, h, d, shape[3]])?;
        tiling.fill(&mut seeded(), &mut target, origin, &views)?;
        let places = offsets(shape, tile.map(|range| range.start as i64..range.end as i64));
        places.into_iter().zip(values).for_each(|(at, value)| whole[at] = bits(value));
    }
    Ok(whole)
}

fn at_once(formula: &Compiled, images: &[Image]) -> Result<Vec<u64>> {
    let shape = images[images.len() - 1].shape();
    let mut values = vec![0.0_f64; shape.iter().product()];
    seeded().fill_from(&mut ViewMut::planar(&mut values, shape)?, &views(images), formula)?;
    Ok(values.into_iter().map(bits).collect())
}

fn views(images: &[Image]) -> Vec<View<'_>> {
    images.iter().map(View::from).collect()
}

fn bits(value: f64) -> u64 {
    if value.is_nan() { f64::NAN } else { value }.to_bits()
}

/// A table, and two images of the same size.
fn images() -> Vec<Image> {
    let [width, height, depth, _] = SHAPE;
    let image = |shape: [usize; 4]| {
        let values = (0..shape.iter().product()).map(|at: usize| (at * 7919 % 251) as f32);
        Image::from_planar(shape, values.collect()).unwrap()
    };
    [[251, 1, 1, 1], [width, height, depth, 1], SHAPE].map(image).into()
}

fn compile(text: &str) -> Compiled {
    Options::new().input("radius", 2.0).compile(text).unwrap()
}

#[test]
fn tiles_give_what_the_whole_gives_with_the_least_margin() {
    let cases = [
        ("x + w*(y + h*(z + d*c)) + i + i(#1,x,y,z,0) + whd", 0),
        ("u + g*(x > 5) + sum(vector3(u))", 0),
        ("i[#0, i] + i(#0, 7*x) + ia#0", 0),
        ("x%3 ? continue(); [R]", 0),
        ("1, 2, 3, 4, 5", 0),
        ("j(-1) + j(2, -1) + j(0, 0, 1)", 2),
        ("const boundary = 1; j(-3, 3) + j(#1, 1, 1)", 3),
        ("const boundary = 2; j(-2, 1, -1) + j(1.5, -0.5)", 2),
        ("const boundary = 3; J(-4, 2) + J(4, -2, 1)", 4),
        ("j(0.3, -1.7, 0.2, 0, 1, 1) + j(-0.6, 0, 0, 0, 2)", 3),
        ("i(min(x + 1, w - 1), max(y - 1, 0)) + i(cut(x - 2, 0, w - 1))", 2),
        ("sum = 0; for (p = -radius, p <= radius, ++p, sum += j(p, -p)); sum", 2),
        (
            "sum = 0; for (q = y - 6, q < y + 6, ++q, for (p = x - 5, p <= x + 5, ++p, sum += i(p, q))); sum",
            5,
        ),
        ("for (k = 0, k < 7 && j(k) < 200, ++k); k", 7),
        ("D = [-1, 0, 3]; sum = 0; repeat (radius + 1, k, sum += j(D[k])); sum", 3),
        ("j(i > 99 ? 1 : -2)", 2),
        ("med(crop(x - 1, y - 1, z, c, 3, 3, 1, 1, 1))", 1),
        ("avg(crop(x - 6, y - 6, z, c, 13, 13, 1, 1))", 6),
        ("V = crop(x - 2, y, z, c, 200, 1, 1, 1); V[c] + V[5]", 22),
    ];
    let images = images();
    for (text, margin) in cases {
        let formula = compile(text);
        let whole = at_once(&formula, &images).unwrap();
        for size in [[9, 5, 3], [23, 7, 4]] {
            assert!(in_tiles(&formula, &images, size).unwrap() == whole, "{text} in {size:?}");
        }
        let shapes: Vec<_> = images.iter().map(Image::shape).collect();
        let tiling = formula.tiling(&mut seeded(), SHAPE, &shapes, [true; 3]).unwrap();
        let [columns, ..] = tiling.source_region([0..1, 0..1, 0..1]);
        assert_eq!(columns.end - 1, margin as i64, "{text}");
    }
}

#[test]
fn a_warp_is_allowed_along_an_axis_that_is_not_cut() {
    let (formula, images) = (compile("i(w - 1 - x, y + 1)"), images());
    assert!(
        in_tiles(&formula, &images, [23, 4, 1]).unwrap() == at_once(&formula, &images).unwrap()
    );
}

#[test]
fn what_needs_more_than_a_margin_says_why() {
    let cases = [
        ("i(y, x)", "warp"),
        ("j(i/99)", "warp"),
        ("i(0, y)", "warp"),
        ("for (k = 0, j(k) < 200 && k < i, ++k); k", "warp"),
        (">j(-1) + i", "scan order"),
        ("begin(n = 0); n += i", "scan order"),
        ("print(i)", "scan order"),
        ("i(#1) = 3", "writes"),
        ("begin(ellipse(5, 5, 2, 2, 0, 1, 9)); i", "writes"),
        ("i - ia", "statistic"),
        ("i - stats()[0]", "whole image"),
        ("j[1]", "offset"),
        ("begin(first = i(0, 0)); i - first", "before or after"),
        ("j(#c, 1)", "which image"),
        ("j(1, 0, 0, 0, 0, 2) + j(-1)", "mixes"),
        ("j(0.5, 0, 0, 0, 1, 2)", "interpolates"),
    ];
    for (text, words) in cases {
        let error = in_tiles(&compile(text), &images(), [9, 5, 3]).unwrap_err();
        assert!(
            error.message().contains("tiles") && error.message().contains(words),
            "{text}: {error}"
        );
    }
}

#[test]
fn a_tile_or_source_of_the_wrong_shape_is_refused() {
    let shape = [6, 1, 1, 1];
    let tiling = compile("j(1)").tiling(&mut seeded(), shape, &[shape], [true; 3]).unwrap();
    let source = [View::planar(&[0_u8; 2], [2, 1, 1, 1]).unwrap()];
    for (origin, words) in [(2, "[4, 1, 1, 1]"), (5, "not a tile")] {
        let mut values = [0_u8; 2];
        let mut tile = ViewMut::planar(&mut values, [2, 1, 1, 1]).unwrap();
        let error = tiling.fill(&mut seeded(), &mut tile, [origin, 0, 0], &source).unwrap_err();
        assert!(error.message().contains(words), "{error}");
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_generated_fill_is_refused_or_right((text, size, channels) in programs(), cuts_x in any::<bool>()) {
        let (formula, images) = (gmath_dyn::compile(&text)?, sample_images(size, channels));
        let tile = if cuts_x { [size[0].div_ceil(3), size[1], 1] } else { [size[0], size[1].div_ceil(3), 1] };
        if let Ok(tiled) = in_tiles(&formula, &images, tile) {
            prop_assert!(tiled == at_once(&formula, &images)?);
        }
    }
}
