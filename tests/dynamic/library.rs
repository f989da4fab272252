//! The API, as applications use it.

use std::sync::{Arc, Mutex};

use gmath::{Context, ErrorKind, Host, Image, Value};
use gmath_dyn::{Compiled, Options, Session, compile};

#[test]
fn a_formula_is_bound_again_to_other_images() {
    fn is_shareable(_: &(impl Send + Sync)) {}
    let formula: Compiled = compile("s == 1 ? ia : vector(#s, w)").unwrap();
    is_shareable(&formula);
    let runs = [([2, 1, 1, 1], Value::Scalar(0.0)), ([5, 1, 1, 2], [5.0; 2].into())];
    for (shape, value) in runs.into_iter().cycle().take(4) {
        let mut context = Context::new();
        context.push(Image::new(shape).unwrap());
        assert_eq!(context.eval(&formula).unwrap(), value);
    }
}

#[test]
fn inputs_change_without_compiling() {
    let options = Options::new().input("tint", [1.0, 2.0]).input("unused", 0.0).free_inputs(true);
    let mut formula = options.compile("gain*tint").unwrap();
    assert_eq!(formula.inputs().map(|(name, _)| name).collect::<Vec<_>>(), ["tint", "gain"]);
    formula.set("gain", 3.0).unwrap();
    assert_eq!(Context::new().eval(&formula).unwrap(), Value::from([3.0, 6.0]));
    assert_eq!(formula.set("tint", 1.0).unwrap_err().kind(), ErrorKind::Size);
    assert_eq!(formula.set("other", 1.0).unwrap_err().kind(), ErrorKind::UnknownName);
}

#[test]
fn functions_of_the_application_run_in_fills() {
    let formula = Options::new().function("mix", |[a, b]| 10.0 * a + b).compile("mix(x, [1, 2])");
    let mut image = Image::new([3, 1, 1, 2]).unwrap();
    image.fill(&formula.unwrap()).unwrap();
    assert_eq!(image.data(), [1.0, 11.0, 21.0, 2.0, 12.0, 22.0]);
}

#[test]
fn the_host_hears_lines_in_scan_order() {
    struct Log(Arc<Mutex<Vec<String>>>);

    impl Host for Log {
        fn print(&self, line: &str) {
            self.0.lock().unwrap().push(line.to_owned());
        }
    }

    let (lines, mut context) = (Arc::default(), Context::new());
    context.set_host(Log(Arc::clone(&lines)));
    context.set_eager(true);
    context.push(Image::new([2, 2, 1, 1]).unwrap());
    context
        .for_each(&compile("echo('at ', x + 2*y); end(a = 2; print(a); debug(a*3))").unwrap())
        .unwrap();
    let lines = lines.lock().unwrap();
    assert_eq!(lines[..5], ["at 0", "at 1", "at 2", "at 3", "a = 2"]);
    assert!(lines[5..].iter().any(|line| line.contains("mul(")), "{lines:?}");
}

#[test]
fn a_seed_gives_the_numbers_that_it_always_has() {
    let mut context = Context::new();
    context.set_seed(7);
    let drawn = context.eval(&compile("a = [u, g]; srand(3); [a, u]").unwrap()).unwrap();
    assert_eq!(drawn.as_slice(), [0.42613068646592356, -0.95021240152618, 0.7753675344037827]);
}

#[test]
fn a_session_outlives_an_error() {
    let (mut session, mut context) = (Session::new(Options::new()), Context::new());
    assert_eq!(session.eval("V = [1, 2]; const N = 3; f(a) = N*a", &mut context).unwrap(), None);
    assert!(session.eval("V = [5, 6]; oops", &mut context).is_err());
    assert_eq!(session.eval("f(V)", &mut context).unwrap(), Some([3.0, 6.0].into()));
}

#[test]
fn explaining_leaves_the_random_numbers_alone() {
    let formula = gmath_dyn::compile("[u, u]").unwrap();
    let [plain, explained] = [false, true].map(|explains| {
        let mut context = Context::new();
        context.push(Image::new([1; 4]).unwrap());
        context.set_seed(1);
        if explains {
            assert_eq!(formula.explain(&mut context).unwrap().components(), Some(2));
        }
        context.eval(&formula).unwrap()
    });
    assert_eq!(plain, explained);
}
