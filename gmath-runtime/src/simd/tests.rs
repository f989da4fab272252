//! Every instruction set against plain `f64`, bit for bit.

use gmath_core::{
    lanes::{Lanes, MAX_LANES},
    ops::{self, Comparison, Op, Visitor},
};

use super::{InstructionSet, LaneTask};

#[rustfmt::skip]
const SPECIAL: [f64; 32] = [
    0.0, 5e-324, 1e-310, f64::MIN_POSITIVE, 1e-200, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 7.0, 31.0, 32.0, 63.0,
    64.0, 255.0, 709.7, 745.0, 2147483647.5, 2147483648.0, 4294967297.0, 2e12, 2251799813685247.0, 2251799813685248.0,
    9223372036854775808.0, 1e200, f64::MAX, f64::INFINITY, f64::NAN,
];

/// Seeded numbers in `[0, 1)`.
pub(crate) fn chance(stream: f64) -> impl FnMut() -> f64 {
    let (key, mut count) = (ops::random_key(1.0, stream), 0.0);
    move || {
        count += 1.0;
        ops::uniform(key, count)
    }
}

pub(crate) fn same(a: f64, b: f64) -> bool {
    a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan())
}

pub(crate) fn on_every_set(task: impl LaneTask<Output = ()> + Copy) {
    InstructionSet::available().for_each(|set| set.run(task));
}

pub(crate) fn numbers<L: Lanes>(lanes: L) -> Vec<f64> {
    let mut numbers = vec![0.0; L::COUNT];
    lanes.store(&mut numbers);
    numbers
}

/// All pairs of special numbers, then blocks of ordinary ones, then both kinds side by side.
fn operands() -> [Vec<f64>; 3] {
    let special: Vec<f64> = SPECIAL.iter().flat_map(|&x| [x, -x]).collect();
    let count = special.len();
    let mut next = chance(0.0);
    [1, count, 5].map(|period| {
        let mut column: Vec<f64> =
            (0..count * count).map(|k| special[k / period % count]).collect();
        for (low, high) in [(0.0, 1.0), (-9.0, 9.0), (0.0, 60.0), (-800.0, 800.0)] {
            column.extend((0..256).map(|_| low + (high - low) * next()));
        }
        column.extend((0..512).map(|_| f64::from_bits((next() * u64::MAX as f64) as u64)));
        column.extend((0..512).map(|_| {
            if next() < 0.2 { special[(next() * count as f64) as usize] } else { 5.0 * next() }
        }));
        column
    })
}

#[derive(Clone, Copy)]
struct Operation<'a>(Op, &'a [Vec<f64>; 3]);

impl<L: Lanes> Visitor<L> for Operation<'_> {
    type Output = ();

    fn visit<const N: usize>(self, kernel: impl Fn([L; N]) -> L) {
        let Self(op, columns) = self;
        for start in (0..columns[0].len()).step_by(L::COUNT) {
            let results = kernel(std::array::from_fn(|k| L::load(&columns[k][start..])));
            for (lane, got) in numbers(results).into_iter().enumerate() {
                let operands = columns.each_ref().map(|column| column[start + lane]);
                let want = op.apply(operands);
                assert!(
                    same(got, want),
                    "{op:?}{operands:?} on {} lanes: {got:e}, not {want:e}",
                    L::COUNT
                );
            }
        }
    }
}

impl LaneTask for Operation<'_> {
    type Output = ();

    fn run<L: crate::sample::PixelLanes>(self) {
        self.0.visit::<L, _>(self);
    }
}

#[test]
fn operations_give_the_same_bits() {
    let columns = operands();
    for &op in Op::ALL {
        on_every_set(Operation(op, &columns));
    }
}

macro_rules! lane_test {
    (fn $name:ident<$lanes:ident>() $body:block) => {
        #[test]
        fn $name() {
            #[derive(Clone, Copy)]
            struct Test;
            impl LaneTask for Test {
                type Output = ();
                fn run<$lanes: crate::sample::PixelLanes>(self) $body
            }
            Test.run::<f64>();
            on_every_set(Test);
        }
    };
}
pub(crate) use lane_test;

lane_test! {
    fn comparisons_become_bits_and_back<L>() {
        let [a, b, _] = operands();
        for (a, b) in a.chunks(L::COUNT).zip(b.chunks(L::COUNT)) {
            for test in [Comparison::Less, Comparison::AtMost, Comparison::Equal, Comparison::NotEqual] {
                let want = (0..L::COUNT).map(|k| u32::from(test.apply(a[k], b[k])) << k).sum();
                assert_eq!(L::bits(test.apply(L::load(a), L::load(b))), want);
                assert_eq!(L::bits(L::flags(want | u32::MAX << L::COUNT)), want);
            }
        }
    }
}

lane_test! {
    fn all_and_any_see_every_lane<L>() {
        let every = (1 << L::COUNT) - 1;
        for bits in (0..L::COUNT).flat_map(|lane| [1 << lane, every ^ (1 << lane)]).chain([0, every]) {
            assert_eq!((L::all(L::flags(bits)), L::any(L::flags(bits))), (bits == every, bits != 0));
        }
    }
}

// Lanes take a short way only if all of them are small.
lane_test! {
    fn bit_operations_are_right_when_all_lanes_are_alike<L>() {
        let special = || SPECIAL.into_iter().flat_map(|x| [x, -x]);
        for (a, b) in special().flat_map(|a| special().map(move |b| (a, b))) {
            for op in [Op::BitAnd, Op::BitOr, Op::BitXor, Op::ShiftLeft, Op::ShiftRight] {
                Operation(op, &[a, b, 0.0].map(|x| vec![x; L::COUNT])).run::<L>();
            }
        }
    }
}

lane_test! {
    fn rows_hold_what_single_values_would<L>() {
        use crate::pixels::Number;
        let (mut singles, mut bytes) = ([0.0; MAX_LANES + 1], [0; MAX_LANES + 1]);
        let halves = (-8..520).map(|k| f64::from(k) / 2.0).flat_map(|half| [half.next_down(), half]);
        for values in operands()[0].iter().copied().chain(halves).collect::<Vec<_>>().chunks_exact(L::COUNT) {
            L::load(values).store_singles(&mut singles);
            L::load(values).store_bytes(&mut bytes);
            let got = numbers(L::load_singles(&singles)).into_iter().zip(numbers(L::load_bytes(&bytes)));
            for ((single, byte), &value) in got.zip(values) {
                assert!(same(single, f32::narrow(value).widen()) && same(byte, u8::narrow(value).widen()), "{value}");
            }
            assert_eq!((singles[L::COUNT], bytes[L::COUNT]), (0.0, 0));
        }
    }
}

lane_test! {
    fn bytes_round_beside_every_half_and_power_of_two<L>() {
        use crate::pixels::Number;
        let halves = (-2..258).map(|whole| f64::from(whole) + 0.5);
        let powers = (-1074..=1024).flat_map(|exponent| [1.0, -1.0].map(|sign| libm::scalbn(sign, exponent)));
        let near = halves.chain(powers).flat_map(|value| [value.next_down(), value, value.next_up()]);
        let values: Vec<f64> = [f64::NAN, -f64::NAN, -0.0].into_iter().chain(near).collect();
        for values in values.chunks_exact(L::COUNT).chain(values.rchunks(L::COUNT).take(1)) {
            let mut bytes = vec![0; L::COUNT];
            L::load(values).store_bytes(&mut bytes);
            assert!(bytes.iter().zip(values).all(|(&byte, &value)| byte == u8::narrow(value)), "{values:?}");
        }
    }
}

lane_test! {
    fn indices_truncate_and_stay_in_range<L>() {
        let indices = &operands()[0];
        for size in [0, 1, 4, 8, 9, 64] {
            let table: Vec<f64> = (0..size * L::COUNT).map(|k| k as f64).collect();
            let rows: Vec<L> = table.chunks(L::COUNT).map(L::load).collect();
            for at in indices[..56].iter().chain(&indices[3400..3464]).copied().collect::<Vec<_>>().windows(L::COUNT) {
                let entries = numbers(L::gather(&table[..size], L::load(at)));
                let own = numbers(L::gather_lanes(&rows, L::load(at)));
                let (mut written, mut want) = (rows.clone(), table.clone());
                L::scatter_lanes(&mut written, L::load(at), L::splat(-7.0), L::flags(0xBBBB));
                for (lane, &at) in at.iter().enumerate() {
                    let row = if at > -1.0 && at.trunc() < size as f64 { (at as usize) as f64 } else { f64::NAN };
                    assert!(same(entries[lane], row), "{at} of {size}");
                    assert!(same(own[lane], row * L::COUNT as f64 + lane as f64), "{at} of {size}");
                    if !row.is_nan() && 0xBBBB >> lane & 1 != 0 {
                        want[own[lane] as usize] = -7.0;
                    }
                }
                assert_eq!(written.into_iter().flat_map(numbers).collect::<Vec<_>>(), want);
            }
        }
    }
}

#[test]
fn a_missing_set_falls_back() {
    let best = InstructionSet::best();
    assert_eq!(InstructionSet::available().last(), Some(best));
    assert_eq!(InstructionSet::Avx512.lanes(), best.lanes());
    assert!(best.lanes() <= MAX_LANES);
}
