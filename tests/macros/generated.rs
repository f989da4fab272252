//! A batch of generated programs, which `build.rs` writes, against the unoptimised IR.

use gmath::{Context, Depth, Dialect, Formula, Value, gmath};
use gmath_tests::{
    buffers::{Buffer, DEPTHS, Layout},
    engines::{Driver, Engine, Mode, NARROW, WIDE, sample_images},
};

fn assert_agrees(text: &str, formula: &dyn Formula, mode: Mode, size: [usize; 2], channels: usize) {
    let want = Engine::REFERENCE.run(text, Dialect::V2_9, mode, sample_images(size, channels));
    for driver in Driver::on_lanes() {
        let got = driver.run(sample_images(size, channels), |context| mode.run(context, formula));
        assert_eq!(
            got.difference(&want),
            None,
            "{text}\n{mode:?}, {size:?}, {channels}, {driver:?}"
        );
    }
}

/// Compares fills of views with the interpreter's: in place, and into a target of another shape. `choice`
/// picks the types and layouts.
fn assert_views_agree(text: &str, formula: &dyn Formula, choice: usize) {
    let buffer = |k: usize, image| {
        let depth = [Depth::U8, DEPTHS[(choice + 4 * k) % DEPTHS.len()]][(choice >> k) % 2];
        Buffer::of(depth, Layout::USUAL[(choice / 2 + k) % Layout::USUAL.len()], image)
    };
    let (images, other) =
        (sample_images(WIDE, 3), sample_images([WIDE, NARROW][choice % 2], 1 + choice % 4));
    let fills = |driver: Driver, formula: &dyn Formula| {
        let (mut list, mut target) =
            ([buffer(0, &images[0]), buffer(1, &images[1])], buffer(2, &other[1]));
        driver.run(Vec::new(), |context| {
            let apart = context.fill_from(
                &mut target.view_mut(),
                &list.each_ref().map(Buffer::view),
                formula,
            );
            let in_place = context.fill_views(&mut list.each_mut().map(Buffer::view_mut), formula);
            let values = [(apart, &target), (in_place, &list[1])]
                .map(|(result, buffer)| result.map(|()| buffer.planar()));
            Ok(Some(values.into_iter().flatten().flatten().collect::<Vec<_>>().into()))
        })
    };
    let reference =
        gmath_dyn::Options::new().tuning(Engine::REFERENCE.tuning).compile(text).unwrap();
    let want = fills(Driver::PLAIN, &reference);
    for driver in Driver::on_lanes() {
        assert!(fills(driver, formula).difference(&want).is_none(), "{text}\n{choice}, {driver:?}");
    }
}

#[test]
fn generated_programs_agree_with_the_interpreter() {
    let batch: &[(&str, &dyn Formula, bool)] = include!(concat!(env!("OUT_DIR"), "/generated.rs"));
    for (at, &(text, formula, takes_any_channels)) in batch.iter().enumerate() {
        (0..3).for_each(|k| assert_views_agree(text, formula, 3 * at + k));
        for channels in if takes_any_channels { 1..=5 } else { 3..=3 } {
            for (mode, size) in
                [(Mode::Eval, WIDE), (Mode::Fill, WIDE), (Mode::Fill, NARROW), (Mode::Each, WIDE)]
            {
                assert_agrees(text, formula, mode, size, channels);
            }
        }
    }
}

#[test]
fn generated_counters_agree_with_the_interpreter() {
    type Evaluate = fn(&mut Context) -> gmath::Result<Value>;
    let batch: &[(&str, Evaluate)] = include!(concat!(env!("OUT_DIR"), "/counting.rs"));
    for &(text, evaluate) in batch {
        let want = Engine::REFERENCE.run(text, Dialect::V2_9, Mode::Eval, sample_images(WIDE, 2));
        want.result.as_ref().expect(text);
        let got = Driver::PLAIN.run(sample_images(WIDE, 2), |context| evaluate(context).map(Some));
        assert_eq!(got.difference(&want), None, "{text}");
    }
}

/// Such a variable is an integer in the loop over a row, and keeps what `begin()` gave it until it is assigned.
#[test]
fn a_counter_that_is_never_reached_keeps_its_value() {
    macro_rules! agree {
        ($($text:literal),*) => {$(
            assert_agrees($text, &gmath!($text), Mode::Each, WIDE, 1);
        )*};
    }
    agree!(
        "begin(k = 0.5; V = vector9()); i < 0 ? for (k = 0, k < x, ++k, V[k] += 1); end(i[#0, 0] = k)",
        "begin(k = 0.5; V = vector9()); !y ? for (k = 0, k < x, ++k, V[k] += 1); end(i[#0, 0] = k)"
    );
}

#[test]
fn short_formulas_agree_on_narrow_images() {
    macro_rules! with_text {
        ($($text:literal),*) => { [$(($text, &gmath!($text) as &dyn Formula)),*] };
    }
    for (text, formula) in with_text![
        "x + 10*y + j(1, -1)",
        "y%3 ? continue(); i(#0, x, y%3) + u",
        "i(x, y, z, 2 - c)",
        "<j(0, 1)/2 + i + x",
        ">j(1) += i/4; j(-1, 1) += i/8; i/2",
        "norm(I) + c",
        "i#0 + 1.5*i"
    ] {
        (0..16).for_each(|choice| assert_views_agree(text, formula, choice));
        for size in [[1, 100], NARROW, [100, 1]] {
            assert_agrees(text, formula, Mode::Fill, size, 3);
        }
    }
}
