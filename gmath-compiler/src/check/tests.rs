//! What the checker makes of a formula. The results of formulas are tested by the conformance cases.

use gmath_core::{
    ErrorKind, Result,
    plan::{ArraySize, Fact, Section},
};

use crate::{
    Options, Refusal, World,
    ir::{Array, Program, Stmt},
    testing::checked,
};

/// What `gmath!` knows of the images.
struct Unknown;

impl World for Unknown {
    fn fact(&mut self, _: &Fact) -> Result<Option<f64>> {
        Ok(None)
    }
}

fn without_images(formula: &str) -> Result<Program, Refusal> {
    crate::check(formula, &Options::default(), &mut Unknown).map(|checked| checked.program)
}

/// The statements of a section, nested ones too.
fn lines(program: &Program, section: Section) -> Vec<String> {
    let mut lines = Vec::new();
    program.sections[section as usize].walk(&mut |stmt| lines.push(stmt.to_string()));
    lines
}

#[test]
fn constants_fold_through_macros_built_ins_and_known_sizes() {
    for formula in
        ["2*3", "twice(p) = 2*p; twice(3)", "w - s", "sum([1, 2, 3])", "s == 2 ? 6 : nonsense(*)"]
    {
        assert_eq!(lines(&checked(formula), Section::Body), ["output[0] = 6"], "{formula}");
    }
}

#[test]
fn what_depends_on_unknown_sizes_is_computed_once_on_binding() {
    let program = without_images("w/2 + x + w/2").unwrap();
    let count =
        |section, word| lines(&program, section).iter().filter(|line| line.contains(word)).count();
    assert_eq!(
        [count(Section::Bind, "measure"), count(Section::Bind, "div"), count(Section::Body, "div")],
        [1, 1, 0]
    );
}

#[test]
fn a_pixel_has_the_size_of_its_image() {
    let size = |program: Program| program.names.arrays[Array::RESULT.index()];
    assert_eq!(size(checked("2*I")), ArraySize::Known(2));
    assert!(matches!(size(without_images("2*I").unwrap()), ArraySize::Bound(_)));
}

#[test]
fn a_short_vector_is_written_out_and_a_long_one_loops() {
    let has_loop = |formula| checked(formula).sections[Section::Body as usize].has_loops();
    assert!(!has_loop("vector32(x)*2") && has_loop("vector33(x)*2"));
}

#[test]
fn a_reduced_crop_is_never_stored() {
    let longest = |formula| {
        let known = |size: &ArraySize| if let ArraySize::Known(size) = *size { size } else { 0 };
        checked(formula).names.arrays.iter().map(known).max()
    };
    assert_eq!(longest("sum(crop(x, y, 0, 0, 20, 20, 1, 1))"), Some(1));
    assert_eq!(longest("V = crop(x, y, 0, 0, 20, 20, 1, 1); sum(V)"), Some(400));
}

#[test]
fn a_fault_is_certain_unless_some_images_leave_it_dead() {
    let refusal = |formula| {
        without_images(formula)
            .map(drop)
            .map_err(|refusal| (refusal.error.kind(), refusal.on_any_image))
    };
    assert_eq!(refusal("[1, 2] + [1, 2, 3]"), Err((ErrorKind::Size, true)));
    assert_eq!(refusal("s == 3 ? [1, 2] + [1, 2, 3] : [0]"), Err((ErrorKind::Size, false)));
    assert_eq!(refusal("I + [1, 2, 3]"), Ok(()));
}

#[test]
fn the_body_of_a_built_in_is_placed_at_each_of_its_calls() {
    let mut places = Vec::new();
    for section in checked("eye(40); eye(40)").sections {
        section.walk(&mut |stmt| {
            if let Stmt::Call(call) = stmt {
                places.push(call.span.range());
            }
        });
    }
    places.dedup();
    assert_eq!(places, [0..7, 9..16]);
}
