//! Each pass on a small formula, before and after. Review a change with `cargo insta review`, or accept
//! all with `INSTA_UPDATE=always cargo test -p gmath-compiler` and read the diff.

use gmath_core::plan::{Reach, Sweep};
use insta::assert_snapshot;

use super::{
    analysis::{Obstacle, analyse},
    *,
};
use crate::{
    ir::{Names, print::Listing},
    lower::{self, Results},
    testing::{checked, optimised},
};

fn change(formula: &str, before: impl ToString, after: impl ToString) -> String {
    format!("{formula}\n\n; before\n{}\n; after\n{}", before.to_string(), after.to_string())
}

/// What `pass` does to a formula that has been through `earlier`.
fn pass_on(formula: &str, earlier: &[Pass], pass: Pass) -> String {
    let mut program = checked(formula);
    earlier.iter().for_each(|pass| pass.apply(&mut program));
    let before = program.to_string();
    pass.apply(&mut program);
    change(formula, before, program)
}

/// What a step of lowering does to the optimised body of a formula.
fn lowering(formula: &str, step: impl FnOnce(&mut Block, &mut Names)) -> String {
    let Program { mut sections, mut names, .. } = optimised(formula);
    let body = &mut sections[Section::Body as usize];
    let text = |body: &Block, names: &Names| {
        Listing { blocks: &[("body", body)], names, varying: None }.to_string()
    };
    let before = text(body, &names);
    step(body, &mut names);
    verify::after("test", &[body], &names, Stage::Lowering);
    change(formula, before, text(body, &names))
}

fn kernel(formula: &str) -> String {
    let program = optimised(formula);
    change(formula, &program, lower::kernel(&program, Sweep::Rows).unwrap())
}

#[test]
fn scalarise_makes_variables_of_a_small_vector() {
    assert_snapshot!(pass_on("V = [a, 2]; V[0] + V[1]", &[], SCALARISE));
}

#[test]
fn simplify_shares_subexpressions_and_applies_rules() {
    assert_snapshot!(pass_on("a^2 + a^2/4", &[], SIMPLIFY));
}

#[test]
fn simplify_makes_a_selection_of_a_cheap_branch() {
    assert_snapshot!(pass_on("a > 0 ? a + 1 : 0", &[], SIMPLIFY));
}

#[test]
fn simplify_unrolls_a_short_loop() {
    assert_snapshot!(pass_on("p = a; repeat(2, p *= a); p", &[], SIMPLIFY));
}

#[test]
fn unrolling_frees_a_vector_from_memory() {
    let formula = "V = [0, 0]; repeat(2, k, V[k] = a + k); V[1]";
    assert_snapshot!(pass_on(formula, &[SCALARISE, SIMPLIFY], SCALARISE_UNROLLED));
}

#[test]
fn prune_removes_what_is_never_read() {
    assert_snapshot!(pass_on("unused = sin(a); a + 1", &[SIMPLIFY], PRUNE));
}

#[test]
fn hoist_moves_work_out_of_a_loop() {
    assert_snapshot!(lowering("p = 0; repeat(a, p += sin(a)); p", |body, names| hoist::hoist(
        body, names
    )));
}

#[test]
fn masks_replace_a_loop_that_lanes_leave_apart() {
    assert_snapshot!(lowering("p = x; while(p > 1, p /= 3); p", |body, names| {
        *body = masks::apply(body, names, Sweep::Rows).unwrap();
    }));
}

#[test]
fn a_narrow_kernel_finds_its_position_from_the_column() {
    assert_snapshot!(lowering("x + y", sweep::through_slices));
}

#[test]
fn bulk_calls_become_loops() {
    assert_snapshot!(lowering("V = vector(#256, x); V[y]", lower::expand_bulk_calls));
}

#[test]
fn a_kernel_finds_each_row_once() {
    assert_snapshot!(kernel("j(1, 0, 0, 0, 0, 1) - j(0, 1)"));
}

#[test]
fn a_kernel_reads_the_channels_of_a_pixel_together() {
    assert_snapshot!(kernel("I(y, x/2, 0, 1)"));
}

#[test]
fn a_kernel_selects_among_a_few_images() {
    assert_snapshot!(kernel("i(#(x + y)%2, x, y)"));
}

#[test]
fn truth_values_combine_as_flags() {
    assert_snapshot!(kernel("(i > 1)*8*(i < 9) + isin(i, 2, 3) + (i < 0 || i > 5)"));
}

#[test]
fn a_rare_branch_reads_its_neighbours_again() {
    assert_snapshot!(kernel(
        "p = j(-2); q = j(-1); r = j(1); t = j(2); p + q + r + t > 0 ? 0 : p^q^r^t"
    ));
}

#[test]
fn a_row_loop_stores_each_result() {
    let (formula, program) = ("<j(1) + i", optimised("<j(1) + i"));
    assert_snapshot!(change(formula, &program, lower::row_loop(&program, Results::Stored, true)));
}

#[test]
fn joined_channels_share_their_work() {
    let (formula, program) = ("i*sin(x)", optimised("i*sin(x)"));
    let (joined, _) = channels::join_channels(&program, &analyse(&program).plan, 2).unwrap();
    assert_snapshot!(change(formula, program, joined));
}

#[test]
fn cheap_channels_are_joined_only_at_run_time_and_without_neighbours() {
    let is_joined = |formula, compiles_at_run_time| {
        let program = Program { compiles_at_run_time, ..optimised(formula) };
        channels::join_channels(&program, &analyse(&program).plan, 2).is_some()
    };
    assert!(is_joined("i + x", true));
    assert!(!is_joined("i + x", false) && !is_joined("j(1) + x", true) && !is_joined("2*i", true));
}

#[test]
fn a_tentative_body_gives_up_on_an_unassigned_variable() {
    let formula = "x < a ? (found = x); found";
    assert_snapshot!(change(
        formula,
        optimised(formula),
        tentative::tentative(&checked(formula)).unwrap()
    ));
}

#[test]
fn the_head_of_a_reduction_only_computes_its_term() {
    let formula = "begin(peak = 0); peak = max(peak, i^2); end(print(peak))";
    let program = optimised(formula);
    let split = lookahead::split(&program, &analyse(&program).plan, false).unwrap();
    assert_snapshot!(change(formula, program, split.head));
}

#[test]
fn a_tile_shifts_its_coordinates_and_its_reads() {
    let (formula, program) = ("x + j(1)", optimised("x + j(1)"));
    let cuts = tiles::Cuts { shape: [8, 8, 1, 2], axes: [true, false, false], sources: vec![true] };
    let tiled = tiles::Tiled::new(program.clone(), &[], cuts).unwrap();
    assert_snapshot!(change(formula, program, tiled.placed([4, 0, 0], [3, 0, 0])));
}

#[test]
fn analysis_finds_how_far_a_formula_reads() {
    for (formula, reach) in [
        ("x", Reach::Nowhere),
        ("2*i", Reach::OwnPixel),
        ("j(1)", Reach::Rows(0)),
        ("j(0, 0, 0, 1)", Reach::OtherRows(0)),
        ("j(2, -3) + i", Reach::OtherRows(3)),
        ("j(0, -3) + j(1)", Reach::Rows(3)),
        ("j(0, 0.5)", Reach::Rows(1)),
        ("j(0, 0.5, 0, 0, 1)", Reach::Rows(3)),
        ("v = 0; for (k = -20, k <= 30, ++k, v += j(k, k)); v", Reach::Rows(30)),
        ("v = 0; repeat (15, p, repeat (15, q, v += j(p - 7, q - 7))); v", Reach::Rows(7)),
        ("avg(crop(x - 5, y - 5, z, c, 11, 11, 1, 1))", Reach::Rows(5)),
        ("j(0, i > 9 ? 2 : -4)", Reach::Rows(4)),
        ("v = 0; for (k = 0, k < a, ++k, v += j(0, k)); v", Reach::Anywhere),
        ("v = 0; repeat (40, k, v += j(0, k*k)); v", Reach::Anywhere),
        ("j(0, i)", Reach::Anywhere),
        ("i(y, x)", Reach::Anywhere),
        ("i[x]", Reach::Anywhere),
    ] {
        assert_eq!(analyse(&optimised(formula)).plan.source_reach, reach, "{formula}");
    }
}

#[test]
fn analysis_finds_what_makes_pixels_depend_on_each_other() {
    let obstacle = |formula| analyse(&optimised(formula)).obstacle;
    assert_eq!(obstacle("p = i; p*p"), None);
    assert!(matches!(obstacle("begin(p = 0); p += i"), Some(Obstacle::Carried(Some(_)))));
    assert!(matches!(obstacle("i(0, 0) = x"), Some(Obstacle::Writes(Some(_)))));
    assert!(matches!(obstacle("print(x)"), Some(Obstacle::Ordered(_))));
}
