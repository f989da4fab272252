//! Fills of borrowed buffers.

mod generated;
mod lists;
mod refusals;
mod sources;
mod tables;
mod tiles;
mod warps;

use gmath::{Context, Depth, Image, Result, Value, View, ViewMut};
use gmath_dyn::{Options, compile};
use gmath_tests::{
    buffers::{Buffer, DEPTHS, Layout, stored},
    engines::{Engine, Mode},
};

/// Runs `work` on every engine, and asserts that all give `want`.
fn on_every_engine(
    formula: &str,
    want: &[f64],
    work: impl Fn(&mut Context, &gmath_dyn::Compiled) -> Result<Vec<f64>>,
) {
    for engine in Engine::others(Mode::Fill).into_iter().chain([Engine::REFERENCE]) {
        let compiled = Options::new().tuning(engine.tuning).compile(formula).unwrap();
        let got = engine
            .driver
            .run(Vec::new(), |context| work(context, &compiled).map(|got| Some(got.into())));
        assert_eq!(got.result.unwrap().unwrap().as_slice(), want, "{formula} on {engine:?}");
    }
}

fn in_place(formula: &str, buffer: &Buffer, want: &[f64]) {
    on_every_engine(formula, want, |context, formula| {
        let mut buffer = buffer.clone();
        context.fill_view(&mut buffer.view_mut(), formula).map(|()| buffer.planar())
    });
}

fn from_sources(formula: &str, target: &Buffer, sources: &[&Buffer], want: &[f64]) {
    let sources: Vec<_> = sources.iter().map(|source| source.view()).collect();
    on_every_engine(formula, want, |context, formula| {
        let mut target = target.clone();
        context.fill_from(&mut target.view_mut(), &sources, formula).map(|()| target.planar())
    });
}

fn ramp(depth: Depth, shape: [usize; 4]) -> Buffer {
    Buffer::new(depth, Layout::INTERLEAVED, shape, (0..).map(|at| f64::from(at % 120)))
}

#[test]
fn offsets_count_in_planar_order_in_any_layout() {
    let (shape, values) = ([37, 2, 1, 2], (0..148).map(|at| f64::from(at % 120)));
    let want: Vec<_> = values.clone().skip(3).chain([0.0; 3]).collect();
    for (depth, layout) in
        DEPTHS.into_iter().flat_map(|depth| [(depth, Layout::PLANAR), (depth, Layout::INTERLEAVED)])
    {
        let source = Buffer::new(depth, layout, shape, values.clone());
        from_sources("j[3]", &ramp(Depth::F32, shape), &[&source], &want);
    }
}

#[test]
fn results_are_rounded_once_to_the_target() {
    let values = [0.5, 0.49999999999999994, -0.5, 2.5, 300.7, -1e12, 1e12, f64::NAN, 2.4999999999];
    let values: Vec<_> = values.into_iter().cycle().take(45).collect();
    let source = Buffer::new(Depth::F64, Layout::PLANAR, [45, 1, 1, 1], values.clone());
    for depth in DEPTHS.into_iter().take(6) {
        let want: Vec<_> = values.iter().map(|&value| stored(depth, value)).collect();
        from_sources("i", &ramp(depth, [45, 1, 1, 1]), &[&source], &want);
    }
}

#[test]
fn wide_types_stay_exact() {
    for (depth, value) in
        [(Depth::F64, 1e15 + 0.25), (Depth::U32, 4_294_967_001.0), (Depth::I32, -2_147_483_001.0)]
    {
        let buffer = Buffer::new(depth, Layout::INTERLEAVED, [40, 3, 1, 2], [value; 240]);
        for formula in [
            "i + 2",
            "j(1, 1, 0, 0, 0, 1) + 2",
            "i(x/2, y/2, 0, c, 1, 1) + 2",
            ">i + 2",
            "ic + iM - im + 2",
            "i[x] + 2",
            "max(crop(x, y, 9, 9, 1)) + 2",
        ] {
            in_place(formula, &buffer, &[value + 2.0; 240]);
        }
    }
}

#[test]
fn a_formula_sees_what_it_stored() {
    let bytes = Buffer::new(Depth::U8, Layout::PLANAR, [4, 1, 1, 1], [0.0; 4]);
    in_place(">j(-1) + 100.6", &bytes, &[101.0, 202.0, 255.0, 255.0]);
    in_place("i[#0, x] = 0.6; 10*i[#0, x]", &bytes, &[10.0; 4]);
}

#[test]
fn the_target_may_differ_in_size_and_channels() {
    let colour = ramp(Depth::U8, [4, 2, 1, 3]);
    from_sources(
        "R + G + B",
        &ramp(Depth::U16, [4, 1, 1, 1]),
        &[&colour],
        &[24.0, 27.0, 30.0, 33.0],
    );
    from_sources(
        "I(2*x, 2*y)",
        &ramp(Depth::F32, [2, 1, 1, 3]),
        &[&colour],
        &[0.0, 2.0, 8.0, 10.0, 16.0, 18.0],
    );
    from_sources("[w, h]", &ramp(Depth::I16, [1, 1, 1, 3]), &[&colour], &[4.0, 2.0, 2.0]);
    from_sources("i + 1", &ramp(Depth::U8, [5, 1, 1, 1]), &[&colour], &[1.0, 2.0, 3.0, 4.0, 1.0]);
    from_sources(
        "10*norm(I*0, 1) + c",
        &ramp(Depth::U8, [1, 1, 1, 4]),
        &[&colour],
        &[10.0, 11.0, 12.0, 13.0],
    );
    from_sources("x + l", &ramp(Depth::U8, [2, 1, 1, 1]), &[], &[0.0, 1.0]);
    // A skipped pixel keeps the target's value, not the source's.
    let nines = Buffer::new(Depth::F64, Layout::INTERLEAVED, [4, 1, 1, 2], [9.0; 8]);
    from_sources(
        "x%2 ? continue(); i",
        &nines,
        &[&colour],
        &[0.0, 9.0, 2.0, 9.0, 8.0, 9.0, 10.0, 9.0],
    );
}

#[test]
fn one_list_mixes_types() {
    let shape = [40, 2, 1, 1];
    let sources = [Depth::U8, Depth::F64, Depth::I16].map(|depth| ramp(depth, shape));
    let want: Vec<_> = (0..80).map(|at| f64::from(7 * at)).collect();
    from_sources("i#0 + 2*i#1 + 4*i", &ramp(Depth::U32, shape), &sources.each_ref(), &want);
}

/// Large enough for threads, tables, machine code, and rows of several spans.
#[test]
fn large_fills_match_images() -> Result<()> {
    let shape = [2100, 40, 1, 3];
    for formula in [
        "1.2*i - 10",
        "255 - I",
        "R",
        "j(-1, 1) + j(40, -1)/2",
        "v = 0; for (k = -1, k < 2 + (i > 99), ++k, v += j(k, 3*k, 0, 0, 0, 2)); v/4",
        "i(y, x/60, 0, c, 1, 1)",
        "i/iM*100",
    ] {
        let (formula, values) = (compile(formula)?, (0..).map(|at: u64| (at * 7919 % 251) as f64));
        let mut want = Buffer::new(Depth::U8, Layout::PLANAR, shape, values).image();
        let before = want.clone();
        want.fill(&formula)?;
        for (depth, layout) in [(Depth::U8, Layout::INTERLEAVED), (Depth::U16, Layout::USUAL[4])] {
            let (source, mut target) =
                (Buffer::of(depth, layout, &before), Buffer::of(depth, layout, &before));
            target.view_mut().fill(&formula)?;
            assert_eq!(target.difference(&want), None, "{formula:?} in place");
            target = Buffer::of(Depth::U8, Layout::USUAL[4], &before);
            target.view_mut().fill_from(&[source.view()], &formula)?;
            assert_eq!(target.difference(&want), None, "{formula:?}");
        }
    }
    Ok(())
}

#[test]
fn any_view_is_copied_to_any_other() -> Result<()> {
    let values = || (0..).map(|at: i32| f64::from(at * 37 % 1000 - 300) / 4.0);
    let layouts = Layout::USUAL.into_iter().flat_map(|from| Layout::USUAL.map(|to| [from, to]));
    let depths = DEPTHS.into_iter().flat_map(|from| DEPTHS.map(|to| [from, to]));
    let alike = [Depth::U8, Depth::U16, Depth::F32, Depth::F64].map(|depth| [depth; 2]);
    for (at, (layouts, depths)) in
        layouts.cycle().zip(depths.chain(alike).cycle()).take(600).enumerate()
    {
        let shape = [if at % 50 == 0 { 2500 } else { 67 }, 2, 1 + at % 2, 1 + at % 5];
        let source = Buffer::new(depths[0], layouts[0], shape, values());
        let mut target = Buffer::new(depths[1], layouts[1], shape, std::iter::repeat(1.0));
        target.view_mut().copy_from(source.view())?;
        let want: Vec<_> =
            source.planar().into_iter().map(|value| stored(depths[1], value)).collect();
        assert!(target.planar() == want, "{depths:?}, {layouts:?}, {shape:?}");
    }
    Ok(())
}

#[test]
fn views_are_evaluated_and_visited() -> Result<()> {
    let (values, mut counts) = ([3_u8, 1, 3, 2], [0_u32; 4]);
    let source = View::planar(&values, [4, 1, 1, 1])?.named("marks");
    assert_eq!(
        source.eval(&compile("[im, ia, iM, find(#0, 2), name(#0, 1)]")?)?,
        Value::from([1.0, 2.25, 3.0, 3.0, 109.0])
    );

    let (mut context, mut values) = (Context::new(), values);
    context.for_each_source(&[source], &compile("begin(t = 0); t += i; end(set(t, 'total'))")?)?;
    assert_eq!(context.eval(&compile("$total")?)?, Value::Scalar(9.0));
    let mut views =
        [ViewMut::planar(&mut counts, [4, 1, 1, 1])?, ViewMut::planar(&mut values, [4, 1, 1, 1])?];
    context.for_each_view(&mut views, &compile("++i[#0, i]")?)?;
    context.eval_views_mut(&mut views, &compile("draw(#1, [9, 8], 1, 0, 0, 0, 2, 1, 1, 1)")?)?;
    assert_eq!((counts, values), ([0, 1, 1, 2], [3, 9, 8, 2]));
    Ok(())
}

#[test]
fn statistics_are_those_of_each_new_frame() -> Result<()> {
    let (scaled, sized) = (compile("100*i/iM")?, compile("size(vector(#iM))")?);
    for peak in [4_u8, 8] {
        let mut frame = [1, peak];
        assert_eq!(View::planar(&frame, [2, 1, 1, 1])?.eval(&sized)?, Value::Scalar(peak.into()));
        ViewMut::planar(&mut frame, [2, 1, 1, 1])?.fill(&scaled)?;
        assert_eq!(frame, [100_u8.div_ceil(peak), 100]);
    }
    assert_eq!((scaled.specialisations(), sized.specialisations()), (1, 2));
    Ok(())
}

#[test]
fn explain_tells_of_copies() -> Result<()> {
    let (mut context, source, mut target) =
        (Context::new(), ramp(Depth::U8, [64, 64, 1, 1]), Image::new([64, 64, 1, 1])?);
    let mut target = ViewMut::from(&mut target);
    for (formula, in_place, apart) in
        [("j(1, 1)", false, false), ("i(y, x)", true, false), ("i - ic", true, true)]
    {
        let formula = compile(formula)?;
        let texts = [
            formula.explain_view(&mut context, &mut target)?,
            formula.explain_from(&mut context, &mut target, &[source.view()])?,
        ];
        assert_eq!(
            texts.map(|text| text.to_string().contains("\ncopy: ")),
            [in_place, apart],
            "{formula:?}"
        );
    }
    Ok(())
}
