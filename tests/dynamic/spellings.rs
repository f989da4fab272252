//! A value means the same however it is spelled, though the compiler keeps each spelling in another
//! place. The engines share that choice, so comparing them cannot show a fault in it.

use gmath::{Dialect, Value};
use gmath_core::{
    builtins::{self, Body, Effect, Form, Kind, Presence, Special},
    ops::random_key,
};
use gmath_tests::engines::{Engine, Mode, WIDE, sample_images};

/// Sizes that are kept in scalars, in an array, and in one that routines compute.
const SIZES: [usize; 3] = [4, 36, 289];

#[derive(Clone, Copy, Debug)]
enum Spelling {
    Variable,
    Literal,
    Temporary,
    Components,
}

/// The vector that the variable `name` holds.
fn vector(name: char, size: usize, spelling: Spelling) -> String {
    let list = |component: &dyn Fn(usize) -> String| {
        format!("[{}]", (0..size).map(component).collect::<Vec<_>>().join(","))
    };
    match spelling {
        Spelling::Variable => name.to_string(),
        Spelling::Literal => list(&|at| ((at * at + 1) * name as usize % 97).to_string()),
        Spelling::Temporary => format!("({name}+0)"),
        Spelling::Components => list(&|at| format!("{name}[{at}]")),
    }
}

/// Evaluates a template, whose `@` and `?!` stand for two vectors, in each spelling. The variables must
/// come out unchanged too. Tells whether it has a value.
fn assert_spellings_agree(template: &str, size: usize, dialect: Dialect) -> bool {
    let evaluate = |spelling| {
        let [p, q] = ['P', 'Q'].map(|name| vector(name, size, Spelling::Literal));
        let text = template
            .replace('@', &vector('P', size, spelling))
            .replace("?!", &vector('Q', size, spelling));
        let formula = format!("begin(P={p};Q={q});[({text}),P,Q]");
        let outcome = Engine::REFERENCE.run(&formula, dialect, Mode::Eval, sample_images(WIDE, 1));
        let shown = |value: Option<Value>| format!("{value:?} {:?}", outcome.images);
        outcome.result.clone().ok().map(shown)
    };
    let expected = evaluate(Spelling::Variable);
    for spelling in [Spelling::Literal, Spelling::Temporary, Spelling::Components] {
        assert!(evaluate(spelling) == expected, "{template} of size {size}, as {spelling:?}");
    }
    expected.is_some()
}

/// The arguments of a call with at least one vector, and with other scalars for each seed.
fn arguments(form: &Form, size: usize, seed: usize) -> Option<String> {
    let (side, mut vectors) = (size.isqrt(), ["@", "?!"].into_iter().cycle());
    let params = form.params.iter().filter(|param| param.kind != Kind::RandomKey);
    let given = params.take_while(|param| {
        seed > 0 || matches!(param.presence, Presence::Required | Presence::Rest)
    });
    let arguments = given.enumerate().map(|(at, param)| {
        let choice = random_key(seed as f64, at as f64) as u64 as usize;
        let scalar = if seed == 0 { 1 } else { [1, 1, side, 2][choice % 4] };
        match param.kind {
            Kind::Updated | Kind::Shown => None,
            Kind::Vector | Kind::Any => vectors.next().map(str::to_owned),
            Kind::Image | Kind::Size => Some(format!("#{scalar}")),
            _ => Some(scalar.to_string()),
        }
    });
    Some(arguments.collect::<Option<Vec<_>>>()?.join(",")).filter(|all| all.contains('@'))
}

#[test]
fn built_ins_take_vectors_in_any_spelling() {
    let mut valid = 0;
    for builtin in builtins::all().filter(|builtin| builtin.name != "expr") {
        for form in builtin.forms {
            let calls_host =
                matches!(form.body, Body::Routine(routine) if routine.effect == Effect::Host);
            if calls_host || matches!(form.body, Body::Special(Special::Lazy(_))) {
                continue;
            }
            let dialect = if form.holds_in(Dialect::V2_9) { Dialect::V2_9 } else { Dialect::V4_0 };
            // Routines see all arrays alike, and some take long over large ones.
            let sizes = if matches!(form.body, Body::Routine(_)) { &SIZES[..2] } else { &SIZES };
            for (&size, seed) in sizes.iter().flat_map(|size| (0..3).map(move |seed| (size, seed)))
            {
                let Some(arguments) = arguments(form, size, seed) else { continue };
                let call = format!("{}({arguments})", builtin.name);
                valid += usize::from(assert_spellings_agree(&call, size, dialect));
            }
        }
    }
    assert!(valid > 500, "only {valid} calls got past the checker");
}

#[test]
fn variables_take_vectors_in_any_spelling() {
    for template in [
        "A = @; A[0] = -1; A",
        "A = B = @; B[1] = -1; [A, B]",
        "A = x ? @ : ?!; A += 1; A",
        "A = 1 ? @ : ?!; A += 1; A",
        "A = (0; @); ++A; A",
        "A = arg(1, @, ?!); A *= 2; A",
        "A = begin(@); A[2] = 0; A",
        "A = repeat(2, @); A[2] = 0; A",
        "A = @; B = ?!; swap(A, B); [A, B]",
        "A = @; A = reverse(A); A = shift(A, 1, 2) - A; A",
        "A = @; A = [A[1, size(A) - 1], A[0]]; A",
        "A = @; A = mul(A, A, sqrt(size(A))); A = transpose(A, sqrt(size(A))); A",
        "A = @; copy(A[1], A, 3); copy(A, ?!, 2); A",
        "s = 0; repeat(3, k, A = @; A[k] += 1000; s += sum(A)); s",
        "f(V) = (A = V; A[0] = 0; A + V); f(@)",
        "[@ == ?!, @ < ?!, -@, @ * ?!, @ % 7, @ ^ 2]",
        "(@)[x + 1] + (@)[1, 2] + (@)[x, 2, 2]",
    ] {
        for size in SIZES {
            assert!(assert_spellings_agree(template, size, Dialect::V2_9), "{template}");
        }
    }
}
