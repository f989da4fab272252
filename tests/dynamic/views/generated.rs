//! For generated formulas, types and layouts, a view gives what an image gives.

use gmath::{Context, Depth, Dialect};
use gmath_dyn::Options;
use gmath_tests::{
    buffers::{Buffer, DEPTHS, Layout},
    engines::{Engine, Mode, sample_images},
};
use proptest::{prelude::*, sample::select};

use crate::differential::{Trial, config, programs};

type Kind = (Depth, Layout);

fn kinds() -> impl Strategy<Value = Kind> {
    let order = Just([0, 1, 2, 3]).prop_shuffle();
    let unusual = (order, proptest::array::uniform4(0..3_usize))
        .prop_map(|(order, gaps)| Layout { order, gaps });
    let depth = prop_oneof![2 => select(&DEPTHS[..]), 1 => Just(Depth::U8), 1 => Just(Depth::F32)];
    (depth, prop_oneof![3 => select(&Layout::USUAL[..]), 1 => unusual])
}

/// `target` is the kind of the buffer that is filled from the others, or else the last is filled in place.
fn compare(
    (text, size, channels): Trial,
    mut kinds: [Kind; 2],
    target: Option<Kind>,
) -> Result<(), TestCaseError> {
    let mut context = Context::new();
    *context.images_mut() = sample_images(size, channels);
    if gmath_dyn::compile(&text)?.explain(&mut context)?.changes_images() {
        if target.is_some() {
            return Ok(());
        }
        // Any other type would round what the formula reads back.
        kinds = kinds.map(|(_, layout)| (Depth::F32, layout));
    }
    // Values that every type holds, so that a pixel without a result is the same in all.
    context.fill(&gmath_dyn::compile("floor(i/2)")?)?;
    let sources = [0, 1].map(|at| Buffer::of(kinds[at].0, kinds[at].1, &context.images()[at]));
    let want = Engine::REFERENCE.run(
        &text,
        Dialect::V2_9,
        Mode::Fill,
        sources.iter().map(Buffer::image).collect(),
    );

    for engine in Engine::others(Mode::Fill).into_iter().chain([Engine::REFERENCE]) {
        let (formula, mut got) =
            (Options::new().tuning(engine.tuning).compile(&text)?, sources.clone());
        let outcome = engine.driver.run(Vec::new(), |context| {
            match target {
                Some((depth, layout)) => {
                    got[1] = Buffer::of(depth, layout, &sources[1].image());
                    context.fill_from(
                        &mut got[1].view_mut(),
                        &sources.each_ref().map(Buffer::view),
                        &formula,
                    )
                }
                None => context.fill_views(&mut got.each_mut().map(Buffer::view_mut), &formula),
            }
            .map(|()| None)
        });
        prop_assert_eq!(outcome.result.is_ok(), want.result.is_ok(), "{:?}", engine);
        for (got, want) in got.iter().zip(&want.images).filter(|_| outcome.result.is_ok()) {
            prop_assert_eq!(got.difference(want), None, "{:?}", engine);
        }
    }
    Ok(())
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn views_filled_in_place_agree_with_images(program in programs(), kinds in [kinds(), kinds()]) {
        compare(program, kinds, None)?;
    }

    #[test]
    fn targets_agree_with_images(program in programs(), kinds in [kinds(), kinds()], target in kinds()) {
        compare(program, kinds, Some(target))?;
    }
}
