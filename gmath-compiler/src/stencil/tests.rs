//! Which types are chosen. That the results are right is tested against the interpreter, in `tests/`.

use gmath_core::{
    Result,
    narrow::NarrowType::{F32, F64, I16, I32, U8, U16},
    plan::{Fact, Measure},
    stencil::Targets,
};

use super::{range::Range, *};
use crate::{Options, World};

/// One flat image of one channel.
struct Grey;

impl World for Grey {
    fn fact(&mut self, fact: &Fact) -> Result<Option<f64>> {
        Ok(matches!(fact, Fact::Measure(_, Measure::Depth | Measure::Channels)).then_some(1.0))
    }
}

fn stencil_of(text: &str, precision: Precision, sources: Sources) -> Option<Stencil> {
    let options = Options { precision, ..Options::default() };
    let mut program = crate::check(text, &options, &mut Grey).unwrap().program;
    crate::optimise(&mut program);
    stencil(&program, &crate::passes::analysis::analyse(&program).plan, sources)
}

fn widest(text: &str, precision: Precision, sources: Sources) -> Option<NarrowType> {
    stencil_of(text, precision, sources)?.nodes.iter().map(|node| node.number_type).max()
}

#[test]
fn whole_numbers_take_the_narrowest_type_that_holds_them() {
    for (text, number_type) in [
        ("med(crop(x - 1, y - 1, 3, 3))", U8),
        ("i > j(1) ? i : 0", U8),
        ("3*i - j(-1) - j(0, 1)", I16),
        ("(j(-1) + 2*i + j(1))/4", I16),
        ("t = 0; repeat(7, p, repeat(7, q, t += j(p - 3, q - 3))); t - 48*i", I16),
        ("i*j(1) - j(2)*j(3)", I32),
        ("xor(x, y)", I32),
        ("(j(-1) + i + j(1))/3", U16),
        ("i*j(1)/255", U16),
        ("lerp(i, j(1), j(2)/255)", F32),
        ("i < 128 ? 2*i*j(1)/255 : 255 - 2*(1 - i/255)*(255 - j(1))", F32),
        ("0.6*i + 0.4*j(1)", U16),
        ("floor(i/32)*32 + 16", I16),
        ("round((i + j(1))/51)*51", U16),
        ("(i + j(1) + j(2))/3 > 99.5 ? 255 : 0", I16),
        ("i/255 < 0.3 ? j(1) : 0", U8),
        ("norm(i, j(1), j(2)) < 40.2", I32),
    ] {
        assert_eq!(widest(text, Precision::F64, Sources::Bytes), Some(number_type), "{text}");
    }
}

#[test]
fn what_would_be_rounded_has_no_exact_stencil() {
    for text in ["0.3*i + 0.7*j(1)", "sin(i + j(1))", "i(x/2 + y, y)", "i + u", "total += i"] {
        let text = format!("begin(total = 0); {text}");
        assert_eq!(widest(&text, Precision::F64, Sources::Bytes), None, "{text}");
    }
}

#[test]
fn a_rounded_result_says_which_targets_it_is_right_for() {
    for (text, result_type, targets) in [
        ("i - j(1)", I32, Targets::All),
        ("i*j(1)", F32, Targets::SinglesAndShorts),
        ("(i - j(1))/(i + j(1))", F32, Targets::SinglesAndShorts),
        ("(255*i)/7000", F32, Targets::SinglesAndBytes),
        ("i/4/(j(1) + 0.5)", F32, Targets::Singles),
        ("0.3*i + 0.7*j(1)", F64, Targets::SinglesAndShorts),
        ("[i/3, 0.3*i]", F64, Targets::SinglesAndShorts),
    ] {
        let stencil = stencil_of(text, Precision::F64, Sources::Shorts).unwrap();
        let computed = stencil.nodes[stencil.results[0].0].number_type;
        assert_eq!((computed, stencil.signature.targets), (result_type, targets), "{text}");
    }
}

#[test]
fn a_value_with_several_uses_is_visited_once() {
    let text = format!("a = (i - j(1))/3; {} a", "a = min(-a, abs(a));".repeat(60));
    for (sources, number_type) in [(Sources::Bytes, U16), (Sources::Shorts, F32)] {
        assert_eq!(widest(&text, Precision::F64, sources), Some(number_type));
    }
}

#[test]
fn a_coordinate_of_the_column_or_of_the_row_alone_is_located() {
    let located = |text| {
        let stencil = stencil_of(text, Precision::F64, Sources::Bytes)?;
        Some(stencil.signature.taps[0].located.map(|place| place.is_some()))
    };
    assert_eq!(located("i(w - 1 - x, y)"), Some([true, false]));
    assert_eq!(located("i(2*x + 1, y/3)"), Some([false, true]));
    assert_eq!(located("i(x + sin(x), h/2)"), Some([true, true]));
    for text in ["i(y, x)", "i(x/2 + c, y)", "i(x/2 + i, y)", "j(w/2)", "i(x/2, y, 0, 0, 1)"] {
        assert_eq!(located(text), None, "{text}");
    }
}

#[test]
fn floats_that_are_only_compared_or_rounded_once_stay_single() {
    for text in ["med(crop(x - 1, y - 1, 3, 3))", "i > j(1) ? -i : 0", "i - j(1)"] {
        assert_eq!(widest(text, Precision::F64, Sources::Floats), Some(F32), "{text}");
    }
    assert_eq!(widest("i + j(1) + j(2)", Precision::F64, Sources::Floats), None);
}

#[test]
fn single_precision_keeps_offsets_exact() {
    assert_eq!(widest("0.3*i + sin(x/7)", Precision::F32, Sources::Floats), Some(F32));
    assert_eq!(widest("i + (x + y*w)%7", Precision::F32, Sources::Floats), Some(F64));
}

#[test]
fn a_comparison_that_rests_on_the_size_says_so() {
    let stencil = stencil_of("x < 40000 ? i - j(1) : 0", Precision::F64, Sources::Bytes).unwrap();
    assert_eq!(stencil.signature.uses_axis, [true, false, false, false]);
}

#[test]
fn a_range_holds_every_result() {
    let sets: [&[f64]; 6] = [
        &[0.0, 1.0, 2.0, 5.0],
        &[-7.0, -2.0, -0.0, 0.0, 3.0],
        &[-0.75, -0.25, 0.5, 2.25],
        &[-300.0, -1.0],
        &[1.0, 3.0, 4.0],
        &[-1e-200, 0.1, 1e200],
    ];
    let range =
        |set: &[f64]| set.iter().map(|&value| Range::of(value)).reduce(Range::union).unwrap();
    for &op in Op::ALL.iter().filter(|op| op.is_light()) {
        for (first, second) in sets.into_iter().flat_map(|first| sets.map(|second| (first, second)))
        {
            let second = if op.arity() > 1 { second } else { &[0.0] };
            let known = Range::after(op, [range(first), range(second), Range::of(0.0)]);
            for (&a, &b) in first.iter().flat_map(|a| second.iter().map(move |b| (a, b))) {
                let result = Range::of(op.apply([a, b, 0.0]));
                assert_eq!(known.union(result), known, "{op:?} of {a:?} and {b:?}");
            }
        }
    }
}
