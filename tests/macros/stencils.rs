//! The stencils that `gmath!` emits, against the interpreter.

use gmath::{Depth, Formula, Precision, gmath};
use gmath_dyn::{Compiled, Options};
use gmath_tests::{
    engines::{Driver, Engine},
    stencils::{Scene, difference},
};

/// The options of the engine that the others must agree with.
fn reference() -> Options {
    Options::new().tuning(Engine::REFERENCE.tuning)
}

fn assert_exact(
    formula: &dyn Formula,
    reference: &Compiled,
    scene: Scene,
    drivers: impl IntoIterator<Item = Driver>,
) {
    let want = scene.fills(Driver::PLAIN, reference);
    for driver in drivers {
        let found = difference(&scene.fills(driver, formula), &want);
        assert_eq!(found, None, "{}\n{scene:?}", reference.text());
    }
}

#[test]
fn generated_stencils_are_exact() {
    let batch: &[(&str, &dyn Formula)] = include!(concat!(env!("OUT_DIR"), "/stencils.rs"));
    for (at, &(text, formula)) in batch.iter().enumerate() {
        let reference = reference().compile(text).unwrap();
        for scene in
            [8 * at, 8 * at + [1, 5, 6][at % 3]].map(|scene| Scene::numbered(scene).in_colour())
        {
            assert_exact(formula, &reference, scene, Driver::for_stencils());
        }
    }
}

#[test]
fn computed_columns_and_rows_are_exact() {
    let step = 2.5;
    let formula = gmath!("begin(T = [4, 0, 2]); I(w - x/step, T[y%3], 0, 0, 3) + j(1)", step);
    let options = reference().input("step", step);
    let reference =
        options.compile("begin(T = [4, 0, 2]); I(w - x/step, T[y%3], 0, 0, 3) + j(1)").unwrap();
    for scene in (0..8).map(Scene::numbered) {
        assert_exact(&formula, &reference, scene, Driver::for_stencils());
    }
}

#[test]
fn odd_fractions_and_warps_are_exact() {
    macro_rules! with_text {
        ($($text:literal),*) => { [$(($text, &gmath!($text) as &dyn Formula)),*] };
    }
    for (text, formula) in with_text!(
        "i*j(1)/255",
        "i > 99 ? (9*i - 5*j(0, 1))/7 : 0.6*j(1)",
        "round(i/51)*51 + (norm(i, j(1))/2 > 99.5)",
        "I(0.9*x + 0.2*y, y - 0.05*x, 0, 1, 3)"
    ) {
        let reference = reference().compile(text).unwrap();
        for scene in (0..4).map(|at| Scene::numbered(at).with_depths([Depth::U8; 2])) {
            assert_exact(formula, &reference, scene, Driver::on_lanes());
        }
    }
}

/// Floats get a stencil of their own, and a kernel with so many reads calls them.
#[test]
fn medians_are_exact_on_every_type() {
    let formula = gmath!("med(crop(x - 1, y - 1, 0, 0, 3, 3, 1, 2)) - j(1)/3");
    let floats = gmath!("med(j(-1), i, j(1))");
    for (text, formula) in [
        ("med(crop(x - 1, y - 1, 0, 0, 3, 3, 1, 2)) - j(1)/3", &formula as &dyn Formula),
        ("med(j(-1), i, j(1))", &floats),
    ] {
        let reference = reference().compile(text).unwrap();
        for scene in (0..8).map(Scene::numbered) {
            assert_exact(formula, &reference, scene, Driver::on_lanes());
        }
    }
}

/// The same bits are not promised, but both engines have the same stencil and the same functions.
#[test]
fn single_precision_gives_what_gmath_dyn_gives() {
    let gain = 0.7;
    let formula = gmath!(
        #[precision = "f32"]
        "gain*j(1) + 40*sin(x/9 + y)*exp(-i/300)",
        gain
    );
    let options = Options::new().precision(Precision::F32).input("gain", gain);
    let dynamic = options.compile("gain*j(1) + 40*sin(x/9 + y)*exp(-i/300)").unwrap();
    for scene in [0, 1, 7].map(Scene::numbered) {
        for driver in Driver::for_stencils() {
            assert_eq!(
                difference(&scene.fills(driver, &formula), &scene.fills(driver, &dynamic)),
                None,
                "{scene:?}"
            );
        }
    }
}
