//! What depends on the column alone is kept from row to row, and offsets that go along with it are plain
//! loads. Neither changes a result.

use gmath::{Context, Image, ViewMut};
use gmath_dyn::Options;
use gmath_tests::engines::{Engine, Mode};

use crate::fills::{assert_engines_agree, picture};

#[test]
fn values_of_the_column_agree() {
    let many: Vec<_> = (1..=12).map(|k| format!("sin(x/{k})*(y + {k})")).collect();
    for formula in [
        "sin(x/9)*y + i",
        "sin(x + z)*y + cos(x*(c + 1))",
        "sqrt(x)%3 < 1 && y%2 ? i : 1/(x - 2)",
        "a = 0; repeat (y + 1, k, a += exp(x/w)*k; i > 99 ? a += log(x)); a",
        "sin(x*i(#0, 1, 0, z, 0)) + y",
        &many.join(" + "),
    ] {
        assert_engines_agree(formula, [37, 3, 2, 2]);
    }
    for width in [4096, 4101] {
        assert_engines_agree("x/7 + y + x*i", [width, 2, 1, 1]);
    }
}

#[test]
fn the_ends_of_long_rows_agree_with_their_middles() {
    for formula in [
        "j(-1) + 2*j(17) + i/3",
        "const boundary = 2; j(-40, 1)*sin(x/9) + j(1, -1)/7",
        "j(500)/3 + j(-500) + j[3]",
        "a = i/3; j(1) > 254 ? a = exp(j(-1)/99); [a, j(2)/7]",
    ] {
        for width in [288, 601, 2100] {
            assert_engines_agree(formula, [width, 2, 1, 2]);
        }
    }
}

#[test]
fn a_context_keeps_no_columns_of_another_fill() {
    for engine in Engine::others(Mode::Fill) {
        let options = Options::new().tuning(engine.tuning).free_inputs(true);
        let mut formulas =
            ["x/a + y*i", "a/(x + 1) + y*i"].map(|text| options.compile(text).unwrap());
        let work = |context: &mut Context| {
            for (which, a, width) in [(0, 3.0, 40), (0, 7.0, 40), (1, 7.0, 40), (1, 7.0, 37)] {
                let mut image = Image::from_planar([width, 2, 1, 1], vec![1.0; 2 * width])?;
                formulas[which].set("a", a)?;
                context.fill_view(&mut ViewMut::from(&mut image), &formulas[which])?;
                for (at, &got) in image.data().iter().enumerate() {
                    let (x, y) = ((at % width) as f64, (at / width) as f64);
                    let want = [x / a, a / (x + 1.0)][which] + y;
                    assert_eq!(got, want as f32, "{which}, {a}, {width} on {engine:?}");
                }
            }
            Ok(None)
        };
        engine.driver.run(Vec::new(), work).result.unwrap();
    }
}

#[test]
fn offsets_cross_rows_and_channels() {
    let image = picture([37, 3, 1, 2]);
    let want: Vec<_> = image.data()[2..].iter().copied().chain([0.0; 2]).collect();
    for engine in Engine::others(Mode::Fill) {
        let outcome = engine.run("j[2]", Default::default(), Mode::Fill, vec![image.clone()]);
        assert_eq!(outcome.images[0].data(), want, "{engine:?}");
    }
}

#[test]
fn offsets_agree_at_any_distance_and_boundary() {
    for formula in [
        "j[1] + 2*j[-w] + 4*j[whd] + 8*i[x + y] + 16*i[#0, x]",
        "j[-50, 1] + 2*j[90, 2] + 4*j[-300, 2] + 8*j[-7, 3] + 16*j[1e3, 3]",
        "J[3, 2] - J[-40, 1] + J[60]",
        "j[0.5] + 2*j[-1.5, 2] + 4*i[x + 0.1*y + 0.9] + 8*i[x - 0.5]",
        "j[1e10, 2] + 2*j[-1e300, 1] + 4*j[nan, 1] + 8*i[x + 2^53 - y - 2^53]",
        "a = 0; repeat (3, k, i > 40*k ? a += j[k*w - 1]); a",
        "begin(k = 0); i > 99 && j[1] < 50 ? ++k; k + j[-1]",
    ] {
        assert_engines_agree(formula, [37, 3, 1, 2]);
    }
}
