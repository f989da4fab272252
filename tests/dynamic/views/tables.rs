//! A costly function of a large image of `u16` is looked up, and gives what computing it gives.

use gmath::{Depth, View, ViewMut};
use gmath_dyn::compile;
use gmath_tests::buffers::stored;

/// So many pixels repay a table.
const WIDTH: usize = 1 << 10;
const HEIGHT: usize = 1 << 9;

fn curve(value: u16, gain: f64) -> f64 {
    let value = f64::from(value);
    gain * (value.sqrt() / 3.0).sqrt() / (1.0 + value / 7e4) / 0.9
}

fn shorts(count: usize) -> Vec<u16> {
    (0..count).map(|at| (at * 7919 % 65_537) as u16).collect()
}

#[test]
fn each_channel_has_its_own_table_in_place() {
    let (before, shape) = (shorts(3 * WIDTH * HEIGHT), [WIDTH, HEIGHT, 1, 3]);
    let mut after = before.clone();
    let formula = compile("C = [R, G]; [9000, 70]*sqrt(sqrt(C)/3)/(1 + C/7e4)/0.9").unwrap();
    ViewMut::interleaved(&mut after, shape).unwrap().fill(&formula).unwrap();
    for (&[red, green, blue], after) in before.as_chunks().0.iter().zip(after.as_chunks().0) {
        let want = [curve(red, 9000.0), curve(green, 70.0), blue.into()];
        assert_eq!(after.map(f64::from), want.map(|value| stored(Depth::U16, value)));
    }
}

#[test]
fn padded_rows_are_looked_up_into_another_type() {
    let (pitch, shape) = (WIDTH + 5, [WIDTH, HEIGHT, 1, 1]);
    let (source, mut target) = (shorts(pitch * HEIGHT), vec![0.0_f32; WIDTH * HEIGHT]);
    let sources = [View::strided(&source, shape, [1, pitch, 0, 0]).unwrap()];
    let formula = compile("2*sqrt(sqrt(i)/3)/(1 + i/7e4)/0.9").unwrap();
    ViewMut::planar(&mut target, shape).unwrap().fill_from(&sources, &formula).unwrap();
    for (at, got) in target.into_iter().enumerate() {
        assert_eq!(got, curve(source[at / WIDTH * pitch + at % WIDTH], 2.0) as f32, "{at}");
    }
}

#[test]
fn a_palette_replaces_the_channel_that_it_reads() {
    let (before, shape) = (shorts(3 * WIDTH * HEIGHT), [WIDTH, HEIGHT, 1, 3]);
    let mut after = before.clone();
    let formula = compile("[9000, 70, 500]*sqrt(sqrt(R)/3)/(1 + R/7e4)/0.9").unwrap();
    ViewMut::interleaved(&mut after, shape).unwrap().fill(&formula).unwrap();
    for (&[key, ..], after) in before.as_chunks::<3>().0.iter().zip(after.as_chunks().0) {
        let want = [9000.0, 70.0, 500.0].map(|gain| stored(Depth::U16, curve(key, gain)));
        assert_eq!(after.map(f64::from), want);
    }
}

#[test]
fn a_palette_gives_colours_to_one_channel_of_bytes() {
    let source: Vec<_> = shorts(WIDTH * HEIGHT).into_iter().map(|short| short as u8).collect();
    let sources = [View::planar(&source, [WIDTH, HEIGHT, 1, 1]).unwrap()];
    let mut target = vec![0_u8; 3 * source.len()];
    let formula = compile("[90, 7, 50]*sqrt(sqrt(i)/3)/(1 + i/7e4)/0.9").unwrap();
    let shape = [WIDTH, HEIGHT, 1, 3];
    ViewMut::interleaved(&mut target, shape).unwrap().fill_from(&sources, &formula).unwrap();
    for (&key, got) in source.iter().zip(target.as_chunks().0) {
        let want = [90.0, 7.0, 50.0].map(|gain| stored(Depth::U8, curve(key.into(), gain)));
        assert_eq!(got.map(f64::from), want);
    }
}
