//! What errors say, and where they point.

use gmath::{Dialect, Error, ErrorKind::*, Image};
use gmath_dyn::{Options, compile, eval};

fn refusal(formula: &str) -> Error {
    eval(formula).expect_err(formula)
}

#[test]
fn each_fault_has_a_kind_a_place_and_advice() {
    for (formula, kind, marked, words) in [
        ("1 + sine(1)", UnknownName, "sine", "did you mean `sin`?"),
        ("radius = 3; raduis*2", UnknownName, "raduis", "did you mean `radius`?"),
        ("sqtr(2)", UnknownName, "sqtr", "did you mean `sqrt`?"),
        ("x/width", UnknownName, "width", "did you mean `w`?"),
        ("random()", UnknownName, "random", "`u` is a random number"),
        ("trunc(1.5)", UnknownName, "trunc", "did you mean `int`?"),
        ("where(x, 1, 2)", UnknownName, "where", "did you mean `if`?"),
        ("arctan2(y, x)", UnknownName, "arctan2", "did you mean `atan2`?"),
        ("fmax(y, x)", UnknownName, "fmax", "did you mean `max`, or `vmax`"),
        ("fract(x)", UnknownName, "fract", "write `a - floor(a)`"),
        ("2*M_PI", UnknownName, "M_PI", "did you mean `pi`?"),
        ("x and y", Syntax, "and", "write `&&`"),
        ("sin x", Syntax, "x", "write `sin(...)`"),
        ("let a = 1", Syntax, "a", "needs no declaration"),
        ("2*np.sqrt(x)", Syntax, ".", "leave out `np.`"),
        ("V = [1,2]; V.x", Syntax, ".", "`V[0]`"),
        ("a = 1; vector(#1e8)", Memory, "vector(#1e8)", "the longest vector"),
        ("pow(2, 3)", UnknownName, "pow", "write `a^b`"),
        ("1 + lerp(1, 2)", ArgumentCount, "lerp(1, 2)", "write `lerp(a, b, t)`"),
        ("f(a, b) = a; f(1)", ArgumentCount, "f(1)", "write `f(a, b)`"),
        ("1; [1,2] + [1,2,3]", Size, "[1,2] + [1,2,3]", "a vector of 2 and a vector of 3"),
        ("V = [1,2]; V[2]", Size, "V[2]", "index 2 is out of range for a vector of 2"),
        ("a = 3; vector(#2*a)", NotConstant, "#2*a", "`a` is a variable"),
        ("const a = 1; a = 2", Assignment, "a", "is a constant"),
        ("[1,2] ? 3 : 4", Type, "[1,2]", "expected a scalar, found a vector of 2"),
        ("1 + (2", Syntax, "(", "add `)`"),
        ("x ? 1 + : 2", Syntax, ":", "expected a value"),
        ("3 × 4", Syntax, "×", "write `*` instead"),
        ("−3", Syntax, "−", "write `-` instead"),
        ("‘a’", Syntax, "‘", "write `'` instead"),
        ("1; isfile('a')", Forbidden, "isfile('a')", "sandbox"),
        ("1; abort()", Aborted, "abort()", "abort"),
    ] {
        let error = refusal(formula);
        assert_eq!((error.kind(), error.span().map(|span| &formula[span])), (kind, Some(marked)));
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_fault_in_a_macro_shows_its_line_and_the_call() {
    let shown = "index 5 is out of range for a vector of 2
 --> line 2, column 8
  |
2 | f(v) = v[5];
  |        ^^^^
3 | f([a, 2])
  | --------- in this call of `f`";
    assert_eq!(refusal("a = 1;\nf(v) = v[5];\nf([a, 2])").to_string(), shown);
}

#[test]
fn a_long_line_is_cut_around_the_fault() {
    let shown = refusal(&format!("{}oops{}", "1+".repeat(5000), "+1".repeat(5000))).to_string();
    assert!(shown.len() < 500 && shown.contains("column 10001"), "{shown}");
}

#[test]
fn control_characters_are_not_shown_raw() {
    for formula in ["1 + \x1b]0;title\x07[", "'\x1b[2J\u{9b}\u{202e}' + oops", "set(1, '\x1b[2J')"]
    {
        let shown = refusal(formula).to_string();
        assert!(
            !shown.contains(|c: char| (c.is_control() && c != '\n') || c == '\u{202e}'),
            "{shown:?}"
        );
    }
}

#[test]
fn a_call_of_the_other_dialect_is_named_so() {
    for (dialect, formula, other) in [
        (Dialect::V2_9, "sort([1,2], 1, 0, 2, 1, 0)", "4.0"),
        (Dialect::V2_9, "set('a', 1)", "4.0"),
        (Dialect::V2_9, "store('a', [1,2])", "4.0"),
        (Dialect::V2_9, "invert([1,2,3,4,5,6], 2)", "4.0"),
        (Dialect::V4_0, "set(1, 'a')", "2.9"),
        (Dialect::V4_0, "a = 1; merge(a, +)", "2.9"),
    ] {
        let compiled = Options::new().dialect(dialect).compile(formula);
        let error = compiled.and_then(|it| gmath::Context::new().eval(&it)).expect_err(formula);
        assert!(error.help().any(|help| help.contains(&format!("dialect {other}"))), "{error}");
    }
}

#[test]
fn what_depends_on_the_images_is_refused_when_they_are_known() {
    let formula = compile("I + [1, 2, 3]").unwrap();
    assert!(Image::new([2, 2, 1, 3]).unwrap().fill(&formula).is_ok());
    let error = Image::new([2, 2, 1, 4]).unwrap().fill(&formula).unwrap_err();
    assert_eq!((error.kind(), error.span()), (Size, Some(0..13)));
}
