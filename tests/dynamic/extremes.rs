//! NaN, infinities, and numbers whose squares are out of range, on every engine.

use gmath::{Dialect, Image, Value};
use gmath_tests::engines::{Engine, Mode, disagreement};

const NAN: f64 = f64::NAN;
const INFINITY: f64 = f64::INFINITY;

fn is_same(a: f64, b: f64) -> bool {
    a == b || a.is_nan() && b.is_nan()
}

/// Lists of `count` numbers, with one or two strange ones in each position.
fn lists(count: usize) -> Vec<Vec<f64>> {
    let strange = [[NAN, 0.5], [INFINITY, 0.5], [NAN, INFINITY], [NAN, -INFINITY], [NAN, NAN]];
    let list = |at: usize, [first, second]: [f64; 2]| {
        let mut list: Vec<_> = (0..count).map(|k| (k * 37 % 101) as f64).collect();
        list[(3 * at + 1) % count] = second;
        list[at] = first;
        list
    };
    let mut all: Vec<_> = (0..count).flat_map(|at| strange.map(|pair| list(at, pair))).collect();
    all.extend([vec![NAN; count], vec![INFINITY; count]]);
    all
}

fn sorted(list: &[f64]) -> Vec<f64> {
    let mut sorted = list.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
}

fn median(list: &[f64]) -> f64 {
    let sorted = sorted(list);
    (sorted[(list.len() - 1) / 2] + sorted[list.len() / 2]) / 2.0
}

fn image_of(shape: [usize; 4], values: &[f64]) -> Image {
    Image::from_planar(shape, values.iter().map(|&value| value as f32).collect()).unwrap()
}

#[test]
fn nan_is_greatest_in_order_statistics_wherever_it_stands() {
    // Short lists go through a network, longer ones through a routine, and long ones through selection.
    for count in [1, 2, 3, 4, 9, 34, 51] {
        let lists = lists(count);
        let formula = "V = crop(#0, 0, x, w#0, 1); \
                       [med(V), kth(1, V), kth(-2, V), kth(-1, V), argkth(-1, V), kth(1 + x%w#0, V), sort(V)[w#0 - 1]]";
        let images = [
            image_of([count, lists.len(), 1, 1], &lists.concat()),
            Image::new([lists.len(), 1, 1, 7]).unwrap(),
        ];
        let run = |engine: Engine| engine.run(formula, Dialect::V2_9, Mode::Fill, images.to_vec());
        let outcome = run(Engine::REFERENCE);
        outcome.result.unwrap();
        for (x, list) in lists.iter().enumerate() {
            let (sorted, last) = (sorted(list), count - 1);
            let place = 1 + list.iter().position(|&value| is_same(value, sorted[last])).unwrap();
            let wanted = [
                median(list),
                sorted[0],
                sorted[last.max(1) - 1],
                sorted[last],
                place as f64,
                sorted[x % count],
                sorted[last],
            ];
            let found: Vec<f64> = outcome.images[1].data()[x..]
                .iter()
                .step_by(lists.len())
                .map(|&v| v.into())
                .collect();
            assert!(found.iter().zip(wanted).all(|(&a, b)| is_same(a, b)), "{found:?} of {list:?}");
        }
        if count <= 9 {
            assert_eq!(disagreement(Mode::Fill, run), None);
        }
    }
}

#[test]
fn reductions_and_image_statistics_do_not_depend_on_where_a_nan_stands() {
    let formula = "V = crop(); [ic, im, iM, xm, xM, ia, is, avg(V), sum(V), norminf(V), min(inf, V), max(-inf, V)]";
    for list in [2, 5, 11].into_iter().flat_map(lists) {
        let images = vec![image_of([list.len(), 1, 1, 1], &list)];
        let found = Engine::REFERENCE
            .run(formula, Dialect::V2_9, Mode::Eval, images)
            .result
            .unwrap()
            .unwrap();
        let extreme = |start, pick: fn(f64, f64) -> f64| list.iter().copied().fold(start, pick);
        let (least, most, sum) =
            (extreme(NAN, f64::min), extreme(NAN, f64::max), list.iter().sum::<f64>());
        let place = |wanted| list.iter().position(|&value| value == wanted).unwrap_or(0) as f64;
        let mean = sum / list.len() as f64;
        let wanted = [
            median(&list),
            least,
            most,
            place(least),
            place(most),
            mean,
            sum,
            mean,
            sum,
            extreme(0.0, |most, value| most.max(value.abs())),
            least.min(INFINITY),
            most.max(-INFINITY),
        ];
        assert!(
            found.as_slice().iter().zip(wanted).all(|(&a, b)| is_same(a, b)),
            "{found} of {list:?}"
        );
    }
}

#[test]
fn complex_functions_hold_at_any_scale() {
    // Each is 3 + 4i, or its modulus, whatever `S` is.
    let checks = [
        "[3, cabs([3, 4]*S)/S - 1]",
        "[hypot(S, 2*S, -2*S)/S, hypot(0, -4*S)/S]",
        "csqrt([-7, 24]*S)/sqrt(S)",
        "cconj(csqrt([-7, -24]*S))/sqrt(S)",
        "([-5, 10]*S)//([1, 2]*S)",
        "([-5, 10]//([1, 2]*S))*S",
        "(([-5, 10]*S)//[1, 2])/S",
        "cexp(clog([3, 4]*S) - [log(S), 0])",
        "(([-7, 24]*S)^^0.5)/sqrt(S)",
        "[3*(cabs([3, 4]*S) < 2 == S < 0.4), 4*(cabs([3, 4]*S) > 1e-90 == S > 1e-91)]",
    ];
    for (check, exponent) in checks
        .into_iter()
        .flat_map(|check| [-300, -200, -160, -100, 0, 100, 154, 200, 306].map(|k| (check, k)))
    {
        let formula = format!("S = 1e{exponent}*(1 + i); {check}");
        let images = vec![Image::new([9, 1, 1, 2]).unwrap()];
        let run = |mode, engine: Engine| engine.run(&formula, Dialect::V2_9, mode, images.clone());
        let Ok(Some(Value::Vector(found))) = run(Mode::Eval, Engine::REFERENCE).result else {
            panic!("{formula}")
        };
        assert!(
            (found[0] - 3.0).abs() + (found[1] - 4.0).abs() < 1e-11,
            "{found:?} from {formula}"
        );
        if matches!(exponent, -200 | 154) {
            assert_eq!(
                disagreement(Mode::Fill, |engine| run(Mode::Fill, engine)),
                None,
                "{formula}"
            );
        }
    }
}

#[test]
fn every_short_line_joins_its_ends() {
    const MIDDLE: i32 = 5;
    let ends = (0..=2 * MIDDLE).flat_map(|x| (0..=2 * MIDDLE).map(move |y| [x, y]));
    for ([x, y], dialect) in ends.flat_map(|end| [(end, Dialect::V2_9), (end, Dialect::V4_0)]) {
        let formula = format!(
            "polygon(2, {MIDDLE}, {MIDDLE}, {x}, {y}, -1, 1); [i({MIDDLE}, {MIDDLE}), i({x}, {y}), sum(crop())]"
        );
        let images = vec![Image::new([13, 13, 1, 1]).unwrap()];
        let found = Engine::REFERENCE.run(&formula, dialect, Mode::Eval, images).result.unwrap();
        let pixels = 1 + (x - MIDDLE).abs().max((y - MIDDLE).abs());
        assert_eq!(found, Some([1.0, 1.0, pixels.into()].into()), "{formula} in {dialect}");
    }
}

#[test]
fn a_long_sum_has_the_bits_of_adding_in_order() {
    for component in [
        "k%7 - 2",
        "-0",
        "k == 9000 ? 0.1 : k*k",
        "k%2 ? 2^53 : 1 - 2^53",
        "2^40 - 1 - k%3",
        "k == 5000 ? nan : 1",
    ] {
        let text = format!(
            "V = vector(#20000); total = -0; repeat (size(V), k, V[k] = {component}; total += V[k]); [sum(V), total]"
        );
        let value = gmath_dyn::eval(&text).unwrap();
        let &[sum, total] = value.as_slice() else { panic!("{value:?}") };
        assert!(sum.to_bits() == total.to_bits() || sum.is_nan() && total.is_nan(), "{component}");
    }
}
