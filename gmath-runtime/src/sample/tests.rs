//! Reads with every boundary and interpolation, on every instruction set.

use super::{Boundary::*, Interpolation::*, *};
use crate::simd::{
    LaneTask,
    tests::{chance, lane_test, numbers, on_every_set, same},
};

const BOUNDARIES: [Boundary; 4] = [Dirichlet, Neumann, Periodic, Mirror];
const WILD: [f64; 8] =
    [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e300, -1e19, 3e9, -1e-20, -0.0];

/// A 4×3×3×2 image of `1 + x² + 10y + 100z² + 1000c`.
fn ramp() -> Vec<f32> {
    let value = |[x, y, z, c]: [usize; 4]| 1 + x * x + 10 * y + 100 * z * z + 1000 * c;
    (0..72).map(|k| value([k % 4, k / 4 % 3, k / 12 % 3, k / 36]) as f32).collect()
}

#[test]
fn reads_match_gmic() {
    let places = [
        [-0.5, 0.0, 0.0, 0.0],
        [3.5, 0.0, 0.0, 0.0],
        [4.5, 0.0, 0.0, 0.0],
        [-1.5, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, -0.5],
        [0.0, 0.0, 0.0, 2.0],
        [0.0, 0.0, 0.5, 0.5],
        [0.0, 0.0, 2.5, 0.0],
    ];
    let mut data = ramp();
    let image = Pixels::of_slice([4, 3, 3, 2], &mut data);
    for (boundary, interpolation, want) in [
        (Dirichlet, Nearest, [1., 10., 0., 0., 1., 0., 1., 401.]),
        (Dirichlet, Linear, [0.5, 5., 0., 0., 0., 0., 51., 200.5]),
        (Dirichlet, Cubic, [0.4375, 5.3125, -0.625, -0.0625, 0., 0., 32.3125, 219.25]),
        (Neumann, Nearest, [1., 10., 10., 1., 1., 1001., 1., 401.]),
        (Neumann, Linear, [1., 10., 10., 1., 1., 1001., 51., 401.]),
        (Neumann, Cubic, [1., 10., 10., 1., 1., 1001., 32.25, 401.]),
        (Periodic, Nearest, [10., 10., 1., 5., 1001., 1., 1., 401.]),
        (Periodic, Linear, [10., 1., 2., 5., 1001., 1., 51., 1.]),
        (Periodic, Cubic, [10., 1., 2., 5., 1001., 1., 7.25, 1.]),
        (Mirror, Nearest, [1., 10., 10., 1., 1., 1001., 1., 401.]),
        (Mirror, Linear, [1., 10., 7.5, 1.5, 1., 1001., 51., 401.]),
        (Mirror, Cubic, [1., 10., 7.6875, 1.3125, 1., 1001., 32.25, 401.]),
    ] {
        let got = places.map(|at| read(image, at, interpolation, boundary));
        assert_eq!(got, want, "{boundary:?}, {interpolation:?}");
    }
}

#[test]
fn boundaries_resolve_any_index() {
    let around = |boundary: Boundary| [-4, -1, 2, 3, 7].map(|index| boundary.resolve(index, 3));
    assert_eq!(around(Dirichlet), [None, None, Some(2), None, None]);
    assert_eq!(around(Neumann), [0, 0, 2, 2, 2].map(Some));
    assert_eq!(around(Periodic), [2, 2, 2, 0, 1].map(Some));
    assert_eq!(around(Mirror), [2, 0, 2, 2, 1].map(Some));
    assert_eq!(Mirror.resolve(i64::MIN, 1), Some(0));
    assert_eq!(BOUNDARIES.map(|boundary| boundary.resolve(0, 0)), [None; 4]);
}

lane_test! {
    fn offsets_follow_the_boundary<L>() {
        let values = ramp();
        let mut data = values.clone();
        let image = Pixels::of_slice([4, 3, 3, 2], &mut data);
        let offsets: Vec<f64> = (-400..400).map(|k| f64::from(k) / 2.0).collect();
        for boundary in BOUNDARIES {
            let want = |row: &[f32], offset: f64| {
                boundary.resolve(offset as i64, row.len()).map_or(0.0, |index| row[index].into())
            };
            for offsets in offsets.chunks(L::COUNT) {
                let whole = numbers(read_offset(image, L::load(offsets), boundary));
                let second = numbers(read_channel_offset(image, L::load(offsets), 1.0, boundary));
                for (lane, &offset) in offsets.iter().enumerate() {
                    assert_eq!(whole[lane], want(&values, offset));
                    assert_eq!(second[lane], want(&values[36..], offset));
                }
            }
            for offset in WILD {
                let got = numbers(read_offset(image, L::splat(offset), boundary));
                assert_eq!(got[0], read_offset(image, offset, boundary));
                assert_eq!(numbers(read_offset(Pixels::EMPTY, L::splat(offset), boundary))[0], 0.0);
            }
            assert_eq!(numbers(read_channel_offset(image, L::splat(0.0), 2.0, boundary))[0], 0.0);
        }
    }
}

lane_test! {
    fn every_way_to_read_gives_the_same_bits<L>() {
        let mut next = chance(1.0);
        for shape in [[9, 8, 1, 3], [6, 5, 4, 2], [1, 1, 1, 1], [2, 1, 2, 1], [0, 0, 0, 0]] {
            let mut pixel = |_| if next() < 0.02 { WILD[(next() * 3.0) as usize] } else { next() } as f32;
            let mut data: Vec<f32> = (0..shape.iter().product::<usize>()).map(&mut pixel).collect();
            let vector: Vec<f64> = data.iter().map(|&value| value.into()).collect();
            let image = Pixels::of_slice(shape, &mut data);
            for round in 0..24 {
                // From none of the lanes to most of them stray from the interior of one slice.
                let strays = [0.0, 0.05, 0.5][round % 3];
                let at = [0, 1, 2, 3].map(|axis| {
                    let size = shape[axis] as f64;
                    let mut coordinate = |_| match next() {
                        odds if odds < strays / 8.0 => WILD[(next() * 8.0) as usize],
                        odds if odds < strays => (next() * 24.0 * size).floor() / 4.0 - 3.0 * size,
                        _ if axis < 2 => 1.0 + next() * (size - 3.0),
                        _ => (next() * size).floor(),
                    };
                    (0..L::COUNT).map(&mut coordinate).collect::<Vec<_>>()
                });
                for boundary in BOUNDARIES {
                    for interpolation in [Nearest, Linear, Cubic] {
                        compare::<L>(image, &vector, &at, interpolation, boundary, shape[3] + round % 2);
                    }
                }
            }
        }
    }
}

fn compare<L: PixelLanes>(
    image: Pixels,
    vector: &[f64],
    at: &[Vec<f64>; 4],
    interpolation: Interpolation,
    boundary: Boundary,
    channels: usize,
) {
    let [x, y, z, c] = at.each_ref().map(|coordinates| L::load(coordinates));
    let mut pixel = vec![x; channels];
    read_channels(image, [x, y, z], interpolation, boundary, &mut pixel);
    let mut reads = vec![(c, read(image, [x, y, z, c], interpolation, boundary))];
    reads.extend(pixel.into_iter().enumerate().map(|(c, value)| (L::splat(c as f64), value)));
    for (c, values) in reads {
        for (lane, (c, got)) in numbers(c).into_iter().zip(numbers(values)).enumerate() {
            let at = [at[0][lane], at[1][lane], at[2][lane], c];
            let single = read(image, at, interpolation, boundary);
            let of_vector = read_vector(vector, image.shape(), at, interpolation, boundary);
            assert!(
                same(got, single) && same(got, of_vector),
                "{at:?}, {interpolation:?}, {boundary:?}: {got}, {single}, {of_vector}"
            );
        }
    }
}

#[test]
fn a_whole_z_needs_no_other_slice() {
    let values = [f64::NAN, f64::NAN, 2.0, 4.0, f64::INFINITY, f64::NAN];
    for interpolation in [Linear, Cubic] {
        assert_eq!(
            read_vector(&values, [2, 1, 3, 1], [0.5, 0.0, 1.0, 0.0], interpolation, Neumann),
            3.0
        );
    }
}

#[test]
fn a_vector_that_is_too_short_is_empty() {
    for shape in [[3, 3, 1, 1], [usize::MAX; 4], [0, usize::MAX, 5, 5]] {
        assert_eq!(read_vector(&[1.0; 8], shape, [0.5, 0.5, 0.0, 0.0], Linear, Neumann), 0.0);
    }
}
