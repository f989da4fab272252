//! Narrow types store the bits that `f64` stores, and `f32` keeps what it promises.

use gmath::{Context, Depth, Image, Precision, View, ViewMut, simd::InstructionSet};
use gmath_dyn::{Compiled, Jit, Options, Tuning};
use gmath_tests::{
    buffers::stored,
    engines::{Driver, Engine},
    programs,
    stencils::{Scene, difference},
};
use proptest::{collection::vec, prelude::*};

use crate::differential::config;

fn compiled(text: &str, precision: Precision, jit: Jit) -> Compiled {
    Options::new()
        .precision(precision)
        .tuning(Tuning { optimises: true, jit })
        .compile(text)
        .unwrap()
}

fn reference(text: &str, scene: Scene) -> [Vec<f64>; 2] {
    scene.fills(
        Driver::PLAIN,
        &Options::new().tuning(Engine::REFERENCE.tuning).compile(text).unwrap(),
    )
}

fn assert_exact(text: &str, scene: Scene) {
    let want = reference(text, scene);
    for jit in [Jit::Never, Jit::Always] {
        let formula = compiled(text, Precision::F64, jit);
        for driver in Driver::for_stencils() {
            assert_eq!(
                difference(&scene.fills(driver, &formula), &want),
                None,
                "{text}\n{scene:?}, {jit:?}, {driver:?}"
            );
        }
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn generated_stencils_are_exact(choices in vec(any::<u8>(), 0..80), scene in 0..1000_usize) {
        assert_exact(&programs::stencil(&choices), Scene::numbered(scene));
    }

    #[test]
    fn generated_fractions_are_exact(choices in vec(any::<u8>(), 0..40), scene in 0..1000_usize) {
        assert_exact(&programs::fraction(&choices), Scene::numbered(scene).with_depths([Depth::U8; 2]));
    }

    #[test]
    fn generated_stencils_are_exact_on_floats(choices in vec(any::<u8>(), 0..24), scene in 0..1000_usize) {
        assert_exact(&programs::stencil(&choices), Scene::numbered(scene).with_odd_floats());
    }

    #[test]
    fn machine_code_and_the_vm_agree_in_single_precision(choices in vec(any::<u8>(), 0..80), scene in 0..1000_usize) {
        let (text, scene) = (programs::stencil(&choices), Scene::numbered(scene));
        let fills = |jit, driver| scene.fills(driver, &compiled(&text, Precision::F32, jit));
        let results: Vec<_> = Driver::for_stencils().zip([Jit::Never, Jit::Always].iter().cycle()).map(|(driver, &jit)| fills(jit, driver)).collect();
        for pair in results.windows(2) {
            prop_assert_eq!(difference(&pair[0], &pair[1]), None, "{}", text);
        }
    }
}

#[test]
fn the_edges_of_each_rule_are_exact() {
    let texts = [
        // The sign of a zero, where it is stored and where it is divided by.
        "-(i - j(1))*(i#0 - 1)",
        "255 + 1/(-(i - j(1)))",
        // Halves, and quotients and roots beside them.
        "(i + j(1) - j(0, 1))/2",
        "(i + j(1) + j(2))/6",
        "(i*j(1) + 1)/(j(2)*64 + 2)",
        "sqrt(i*j(1) + j(2))",
        // Beyond each type.
        "i*j(1)*j(2)*j(3)/65536 - 128*i - 129*j(1)",
        "(x*x*y + i)%251",
        // Channels that change places, and a half-size read.
        "[B, R, G]",
        "I(2*x + 1, 2*y) + I(2*x, 2*y, 0, 0, 3)",
        // More values at once than there are registers.
        "med(crop(x - 2, y - 2, 0, c, 5, 5, 1, 1, 2))",
    ];
    for (at, text) in texts.into_iter().enumerate() {
        [0, 1, 8 * at + 2].into_iter().for_each(|scene| assert_exact(text, Scene::numbered(scene)));
    }
}

#[test]
fn thresholds_and_whole_quotients_are_exact() {
    let texts = [
        "(i + j(1) + j(2))/3 > 85 ? 255 : 0",
        "0.3 - i/255 <= 0.1 ? j(1) : i/7 >= 1/7",
        "(norm(i, j(1)) <= 255) + 2*(sqrt(i) < 1) + 4*(i*-0.1 < -25.4)",
        "(x - 70)/9 < 2 ? i : 9*(y/3 > nan)",
        "floor(i/32)*32 + 16",
        "round(i/51)*51 - int((i + j(1))/6) + round((i + j(1))/4)",
        "floor((i - j(1))/3) + 1/floor(i/300) + floor(i*0.75)",
    ];
    for text in texts {
        [0, 1, 3, 5].into_iter().for_each(|scene| assert_exact(text, Scene::numbered(scene)));
    }
}

/// A formula of `i#0` and `i#1`, and the same in Rust.
type OfTwo = (&'static str, fn(f64, f64) -> f64);

#[test]
fn fractions_are_stored_as_f64_stores_them_for_every_pair_of_bytes() {
    let [low, high] = [0, 8].map(|bits| Vec::from_iter((0..1 << 16).map(|at| (at >> bits) as u8)));
    let shape = [1 << 16, 1, 1, 1];
    let sources = [&low, &high].map(|values| View::planar(values, shape).unwrap());
    let formulas: [OfTwo; 16] = [
        ("i#0*i#1/255", |a, b| a * (b / 255.0)),
        ("lerp(i#0, 201, i#1/255)", |a, b| a * (1.0 - b / 255.0) + 201.0 * (b / 255.0)),
        ("255*(1 - (1 - i#0/255)*(1 - i#1/255))", |a, b| {
            255.0 * (1.0 - (1.0 - a / 255.0) * (1.0 - b / 255.0))
        }),
        ("abs(1.4*i#0 - i#1/0.6)", |a, b| (1.4 * a - b / 0.6).abs()),
        ("(i#0 + 2*i#1)/3", |a, b| (a + 2.0 * b) / 3.0),
        ("0.6*i#0 + 0.4*i#1", |a, b| 0.6 * a + 0.4 * b),
        ("(9*i#0 - 5*i#1)/7", |a, b| (9.0 * a - 5.0 * b) / 7.0),
        ("i#0 < i#1 ? i#0/5 : 255 - i#1/3", |a, b| if a < b { a / 5.0 } else { 255.0 - b / 3.0 }),
        ("round((i#0 + i#1)/6)", |a, b| ((a + b) / 6.0 + 0.5).floor()),
        ("floor((i#0*i#1)/255)", |a, b| (a * b / 255.0).floor()),
        ("(i#0 + i#1)/10 <= 0.1*3 + 20", |a, b| ((a + b) / 10.0 <= 0.1 * 3.0 + 20.0).into()),
        ("0.1*(i#0 - i#1) > 0.3", |a, b| (0.1 * (a - b) > 0.3).into()),
        ("90 - norm(i#0, i#1) < 25", |a, b| (90.0 - (a * a + b * b).sqrt() < 25.0).into()),
        // These have ties, or come too near to one for `f32`.
        ("0.3*i#0 + 0.7*i#1", |a, b| 0.3 * a + 0.7 * b),
        ("i#0/3*1.5 + i#1/5", |a, b| a / 3.0 * 1.5 + b / 5.0),
        ("(i#0/251 + i#1/241 + 9000) - 8900", |a, b| (a / 251.0 + b / 241.0 + 9000.0) - 8900.0),
    ];
    for (text, exact) in formulas {
        let mut got = vec![0_u8; low.len()];
        let formula = compiled(text, Precision::F64, Jit::Always);
        ViewMut::planar(&mut got, shape).unwrap().fill_from(&sources, &formula).unwrap();
        for ((&a, &b), got) in low.iter().zip(&high).zip(got) {
            let want = stored(Depth::U8, exact(a.into(), b.into()));
            assert_eq!(f64::from(got), want, "{text} of {a} and {b}");
        }
    }
}

#[test]
fn results_of_every_type_are_exact_in_every_target() {
    let texts = [
        "1.2*i - 0.3*j(1)",
        "(i - j(1))/(j(2) - j(3))",
        "(255*i)/7000",
        "[i/3, -0.3*G, x/7]",
        "max(i, j(0, 1))",
        "(i < j(1)) - (i > 9)",
        "i*2 - j(1)",
    ];
    for (at, text) in texts.into_iter().enumerate() {
        for target in [Depth::U8, Depth::U16, Depth::I16, Depth::F32] {
            let scene = Scene::numbered(at);
            assert_exact(text, scene.with_depths([Depth::U16, target]));
            assert_exact(text, scene.with_odd_floats().with_depths([Depth::F32, target]));
        }
    }
}

#[test]
fn long_rows_are_exact_from_block_to_block() {
    let texts = [
        // Numbers that a row shares, and that a channel does.
        "[B + y, R - x%7, G]",
        "i + 9*c - y + x%5",
        // Streamed rows beside lines, a row that two taps name, and an image that ends early.
        "I - J(1, 1, 0, 0, 1) + i(#0, x, y, 0, 1)",
        "i(x, y, 0, 1) - i(x, y, z, 0) + y",
        "G - B + R",
        "I(2*x + 1, y)",
    ];
    for (at, text) in texts.into_iter().enumerate() {
        for scene in (at..64).step_by(7) {
            assert_exact(text, Scene::numbered(scene).with_long_rows());
        }
    }
}

#[test]
fn each_span_of_a_row_has_margins_of_its_own() {
    for boundary in 0..4 {
        // The first image ends within the first span, and the doubled columns halfway along the row.
        let text =
            format!("const boundary = {boundary}; max(j(-3), j(2)) - j(#0, -1) + i(2*x - 5)");
        for scene in [boundary, 7 - boundary] {
            assert_exact(&text, Scene::numbered(scene).with_longest_rows());
        }
    }
    assert_exact("const boundary = 3; j(-3) - j(2)", Scene::numbered(0).with_longest_rows());
}

#[test]
fn computed_columns_and_rows_are_exact() {
    let texts = [
        "I(w - 1 - x, y)",
        "i(x, h - 1 - y) - j(1)",
        "I(int(x/8)*8, int(y/4)*4)",
        // Beyond both ends, with each boundary, and from an image of another size.
        "I(#0, 1.3*x - 40.5, 2.5 - y, 0, 0, 2) - I(-0.7*x, y/2, 0, 0, 3)/3",
        "i(#0, 3*x - 7.5, y - 0.5, 0, c, 0, 1) + i(x/0.9 - 2.5, y/0.7 - 1.5)",
        "i(x + 9*sin(x/5), y + 2*cos(y), 0, 2 - c)",
        "I(x > 99 ? nan : x == 7 ? inf : -1e300*(x < 3) + x/2, y%3 ? y : -inf, 0, 0, 1)",
        // A table that pixels share, and one that the body changes.
        "begin(T = expr('(x*x)%150', 1200)); I(T[x], T[y])",
        "T = vector40(3); T[x%40] = 5; I(T[7] + x/2, y)",
        // These depend on more than the column or the row.
        "i(x/2 + y, y) + i(x/2, y + c) + i(x/2 + c, y)",
    ];
    for (at, text) in texts.into_iter().enumerate() {
        for scene in (at..64).step_by(11).map(Scene::numbered) {
            assert_exact(text, if at < 4 { scene.with_long_rows() } else { scene });
        }
    }
}

#[test]
fn floats_are_compared_chosen_and_rounded_as_in_f64() {
    for (at, text) in [
        "med(crop(x - 1, y - 1, z, c, 3, 3, 1, 1))",
        "i != j(1) || i < j(0, 1) ? -abs(j(-1)) : max(i, 0.5)",
        "min(i*j(1), j(2))",
        "i < 0.1 ? j(1)/j(2) : sqrt(j(3))",
        "isnan(i) ? j(1) - j(2) : i*j(0, 1)",
    ]
    .into_iter()
    .enumerate()
    {
        assert_exact(text, Scene::numbered(at).with_odd_floats());
    }
}

#[test]
fn functions_of_the_first_channel_are_exact() {
    let texts = [
        "99 + 99*sin(i0/40 + [0, 2, 4])",
        "99 + 99*cos(R/9 + c)",
        "[R^0.9, sqrt(R)*G, R^1.1]",
        "[exp(R/50), R]",
    ];
    for text in texts {
        [0, 1, 3, 7, 8, 15]
            .into_iter()
            .for_each(|scene| assert_exact(text, Scene::numbered(scene)));
    }
}

#[test]
fn machine_code_and_the_vm_agree_on_each_math_function() {
    let of_one = "exp log log2 log10 cbrt sin cos tan atan asin acos tanh".split(' ');
    let of_two = ["i^j(1)", "i^3", "i^-0.7", "i^4", "(-2)^i", "atan2(i, j(1))", "atan2(-0, i)"];
    for text in of_one.map(|name| format!("{name}(i)")).chain(of_two.map(String::from)) {
        let [interpreted, native] =
            [Jit::Never, Jit::Always].map(|jit| compiled(&text, Precision::F32, jit));
        for scene in [Scene::numbered(1).with_odd_floats(), Scene::numbered(3)] {
            for driver in Driver::for_stencils() {
                let (got, want) = (scene.fills(driver, &native), scene.fills(driver, &interpreted));
                assert_eq!(difference(&got, &want), None, "{text}, {scene:?}, {driver:?}");
            }
        }
    }
}

#[test]
fn single_precision_is_close() {
    for (at, text) in [
        "1.2*i - 0.4*j(1, -1) + 10",
        "lerp(I#0, I#1, x/w)",
        "r = hypot(x - 60, y - 4); i*(0.7 + 0.3*sin(r/5)*exp(-r/90))",
        "40*log(1 + i) + 20*atan2(j(1), j(2)) + (j(3)/9)^0.45",
    ]
    .into_iter()
    .enumerate()
    {
        for scene in [0, 1, 7].map(|scene| Scene::numbered(scene + 8 * at)) {
            let driver = Driver::for_stencils().last().unwrap();
            let (got, want) = (
                scene.fills(driver, &compiled(text, Precision::F32, Jit::Always)),
                reference(text, scene),
            );
            for ((got, want), rounds) in got.iter().zip(&want).zip(scene.rounds()) {
                let errors = || got.iter().zip(want).map(|(got, want)| (got - want).abs());
                let slack = 1e-6 * scene.top();
                assert!(
                    errors().all(|error| error <= if rounds { 1.0 } else { slack }),
                    "{text}, {scene:?}"
                );
                assert!(
                    errors().filter(|&error| error > slack).count() < got.len() / 20,
                    "{text}, {scene:?}"
                );
            }
        }
    }
}

#[test]
fn single_precision_keeps_offsets_and_sizes_exact() {
    // The offsets pass 2²⁴, and the second width passes what a stencil takes a coordinate to be.
    for (text, shape) in [
        ("(x + (y + 9000)*(w + 4001))%251", [200, 30, 1, 1]),
        ("i(x/3, y/7) + x%5", [200, 70, 1, 1]),
        ("x > 39000 ? xor(x, y)%251 : 7", [40_000, 2, 1, 1]),
    ] {
        let ramp = || Vec::from_iter((0..shape.iter().product()).map(|at: usize| (at % 241) as u8));
        let fill = |precision| {
            let mut bytes = ramp();
            ViewMut::planar(&mut bytes, shape)
                .unwrap()
                .fill(&compiled(text, precision, Jit::Always))
                .unwrap();
            bytes
        };
        let (mut context, mut want) = (Context::new(), ramp());
        context.set_instruction_set(None);
        context
            .fill_view(
                &mut ViewMut::planar(&mut want, shape).unwrap(),
                &gmath_dyn::compile(text).unwrap(),
            )
            .unwrap();
        assert!(fill(Precision::F32) == want && fill(Precision::F64) == want, "{text}");
    }
}

#[test]
fn single_precision_is_used_when_it_is_asked_for() {
    let fill = |precision| {
        let mut image = Image::from_planar([128, 32, 1, 1], vec![1.0; 4096]).unwrap();
        image.fill(&compiled("(i + 1e-10) - 1", precision, Jit::WhenHot)).unwrap();
        image.data()[0]
    };
    assert!(fill(Precision::F64) > 0.0);
    assert_eq!(fill(Precision::F32) == 0.0, InstructionSet::best().runs_stencils());
}
