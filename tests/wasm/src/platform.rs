//! What WebAssembly lacks: a clock, files, processes, a large stack and 64-bit addresses.

use std::{
    path::Path,
    time::{Duration, UNIX_EPOCH},
};

use gmath::{Context, ErrorKind, FileFacts, Formula, GmicHost, Host, Image, Result, Value, gmath};
use gmath_core::builtins;
use gmath_dyn::{compile, eval};

use crate::{agreement::choices, hostile};

/// Stands in for the file system, of which the cases expect only that `.` is a folder.
pub struct EmptyFolder;

impl Host for EmptyFolder {
    fn file(&self, path: &Path) -> Option<FileFacts> {
        (path == Path::new(".")).then(|| FileFacts::directory(UNIX_EPOCH))
    }
}

fn with_an_image() -> Context {
    let mut context = Context::new();
    context.push(Image::new([40, 4, 1, 1]).unwrap());
    context
}

fn kind<T>(result: Result<T>) -> Option<ErrorKind> {
    result.err().map(|error| error.kind())
}

pub fn time_limits() {
    let mut context = with_an_image();
    context.set_time_limit(Some(Duration::from_millis(20)));
    let mut assert_stopped = |formula: &dyn Formula| {
        assert_eq!(kind(context.eval(formula)), Some(ErrorKind::Timeout));
        assert_eq!(kind(context.fill(formula)), Some(ErrorKind::Timeout));
    };
    assert_stopped(&gmath!("a = x; while (a >= 0, a = (a + 1) % 9)"));
    for text in [
        "do(1)",
        "*a = x; while (a >= 0, a = (a + 1) % 9)",
        "expr('do(1)', 2)",
        "mul(vector(#4e6, 1), vector(#4e6, 1), 2000)",
    ] {
        assert_stopped(&compile(text).unwrap());
    }
    assert_eq!(eval("a = 0; repeat (1e5, k, a += k); a"), Ok(Value::Scalar(4_999_950_000.0)));
}

pub fn dates(now: fn() -> f64) {
    assert_eq!(Context::new().eval(&compile("date(0)").unwrap()), Ok(Value::Scalar(1970.0)));
    gmath::set_wasm_clock(now);
    let formula =
        gmath_dyn::Options::new().dialect(gmath::Dialect::V4_0).compile("epoch()").unwrap();
    let (before, seconds, after) = (now(), Context::new().eval(&formula).unwrap(), now());
    assert!(((before / 1e3).floor()..=after / 1e3).contains(&seconds.as_slice()[0]));
}

pub fn files_and_processes() {
    let mut context = with_an_image();
    assert_eq!(context.eval(&compile("isfile('a')").unwrap()), Ok(Value::Scalar(0.0)));
    assert_eq!(context.eval(&compile("print(7)").unwrap()), Ok(Value::Scalar(7.0)));
    assert_eq!(kind(Image::open("a.cimg")), Some(ErrorKind::File));
    assert_eq!(kind(context.images()[0].save("a.cimg")), Some(ErrorKind::File));
    context.set_host(GmicHost::new(gmath::StandardHost::default()));
    assert_eq!(kind(context.eval(&compile("run('blur 1')").unwrap())), Some(ErrorKind::Host));
}

pub fn nesting() {
    for (open, close) in [("(", ")"), ("sin(", ")"), ("x?", ""), ("repeat(x>0,", ")"), ("i(", ")")]
    {
        let fill = |depth| {
            let text = format!("{}x{}", open.repeat(depth), close.repeat(depth));
            kind(compile(&text).and_then(|formula| with_an_image().fill(&formula)))
        };
        assert_eq!((fill(490), fill(510)), (None, Some(ErrorKind::TooLarge)), "{open}");
    }
}

pub fn sizes() {
    let run = |text| with_an_image().eval(&compile(text)?);
    for text in [
        "vector(#2^32)",
        "vector(#2^32 + 2)",
        "size(eye(65536))",
        "[vector(#2^31), vector(#2^31), 1]",
        "crop(0, 0, 65536, 65536)",
        "resize(#0, 65536, 65536, 1, 1)",
        "resize(#0, 2^32 + 1, 1, 1, 1)",
    ] {
        let kind = kind(run(text));
        assert!(kind.is_some_and(|kind| kind != ErrorKind::Internal), "{text} gave {kind:?}");
    }
    // An index that was cut to 32 bits would find the 5.
    for read in [
        "i[k]",
        "i(k, 0)",
        "i(0, k)",
        "j[k]",
        "!isnan(V[k])",
        "i(k, 0, 0, 0, 1)",
        "copy(V[k], [7, 7], 2, 2); V[0] - 5",
    ] {
        let text = format!("i[0] = 5; V = vector(#99, 5); k = 2^32 + x; {read}");
        assert_eq!(
            with_an_image().eval(&compile(&text).unwrap()),
            Ok(Value::Scalar(0.0)),
            "{read}"
        );
    }
}

pub fn wild_arguments() {
    for entry in 0..builtins::all().count() {
        for round in 0..8 {
            let text = hostile::call(entry, &choices((8 * entry + round) as u32));
            for error in hostile::try_out(&text, round) {
                assert_ne!(error.kind(), ErrorKind::Internal, "{text}: {error}");
            }
        }
    }
}
