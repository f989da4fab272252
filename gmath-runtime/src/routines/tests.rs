//! What conformance cases cannot show: hosts, limits, and calls that no checked formula makes.

use std::{
    path::Path,
    sync::Mutex,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use gmath_core::{
    builtins::{self, Body, Form, Kind, Known, Presence, Returns, Statistic},
    math,
};

use super::{
    Arg::{self, Absent, Scalar, Vector},
    Args,
};
use crate::{
    CancelHandle, ErrorKind, FileFacts, Host, Image, Result, Variable, Variables,
    env::{Env, Shared},
    limits::Limits,
};

/// A host with one file, one environment variable and a stopped clock, which keeps what it is shown.
#[derive(Default)]
struct Mock {
    lines: Mutex<Vec<String>>,
    shown: Mutex<Vec<Image>>,
}

impl Host for Mock {
    fn print(&self, line: &str) {
        self.lines.lock().unwrap().push(line.to_owned());
    }

    fn display(&self, image: &Image) -> Result<()> {
        self.shown.lock().unwrap().push(image.clone());
        Ok(())
    }

    fn file(&self, path: &Path) -> Option<FileFacts> {
        match path.to_str()? {
            "photo" => Some(FileFacts::file(1234, UNIX_EPOCH)),
            "album" => Some(FileFacts::directory(UNIX_EPOCH)),
            _ => None,
        }
    }

    fn environment(&self, name: &str) -> Option<String> {
        (name == "GAIN").then(|| " 2.5".to_owned())
    }

    /// Tuesday, 29 February 2000, 23:30:15.250 UTC.
    fn now(&self) -> SystemTime {
        UNIX_EPOCH + Duration::from_millis(951_867_015_250)
    }

    fn utc_offset(&self, _: SystemTime) -> i32 {
        3600
    }
}

#[derive(Default)]
struct Rig<H = Mock> {
    host: H,
    images: Vec<Image>,
    variables: Mutex<Variables>,
    handle: CancelHandle,
    sandboxed: bool,
    time_limit: Option<Duration>,
    memory_limit: Option<usize>,
}

impl<H: Host> Rig<H> {
    /// Runs the routine at `path`, and gives its `size` outputs.
    fn call(&mut self, path: &str, args: &[Arg<'_>], size: usize) -> Result<Vec<f64>> {
        let limits = Limits::new(
            &self.handle,
            self.time_limit.map(crate::limits::Deadline::after),
            self.memory_limit,
        );
        let shared = Shared {
            sandboxed: self.sandboxed,
            ..Shared::new(limits, &self.host, &self.variables)
        };
        let mut out = vec![0.0; size];
        let routine = super::find(path).expect("the routine is in the table");
        routine(&mut Env::new(&shared, &mut self.images, Default::default()), Args(args), &mut out)
            .map(|()| out)
    }

    fn with_text(&mut self, path: &str, text: &str) -> Result<f64> {
        Ok(self.call(path, &[Vector(&codes(text))], 1)?[0])
    }
}

fn rig() -> Rig {
    Rig::default()
}

fn codes(text: &str) -> Vec<f64> {
    text.bytes().map(f64::from).collect()
}

fn ramp(shape: [usize; 4]) -> Image {
    Image::from_planar(shape, (0..shape.iter().product()).map(|k| k as f32).collect()).unwrap()
}

#[test]
fn printing_and_display_reach_the_host() {
    let mut rig = Rig { images: vec![ramp([2, 2, 1, 1])], ..rig() };
    rig.images[0].set_name("ramp");
    let label = codes("V");
    rig.call("host::echo", &[Vector(&codes("x=")), Scalar(0.25)], 0).unwrap();
    rig.call("host::print_value", &[Vector(&label), Vector(&[0.1, f64::NAN, 1e300])], 0).unwrap();
    rig.call("host::print_image", &[Scalar(0.0)], 0).unwrap();
    assert_eq!(
        *rig.host.lines.lock().unwrap(),
        ["x=0.25", "V = [0.1, nan, 1e300]", "#0 \"ramp\": 2x2x1x1, min 0, max 3, mean 1.5"]
    );

    let sizes = [2.0, 2.0, 1.0, 1.0].map(Scalar);
    rig.call("host::display_vector", &[&[Vector(&[0.0, 1.0, 2.0, 3.0])][..], &sizes].concat(), 4)
        .unwrap();
    rig.call("host::display_image", &[Scalar(0.0)], 0).unwrap();
    assert_eq!(*rig.host.shown.lock().unwrap(), [ramp([2, 2, 1, 1]), ramp([2, 2, 1, 1])]);
}

#[test]
fn files_the_environment_and_the_clock_come_from_the_host() {
    let mut rig = rig();
    for (path, answers) in [("photo", [1234, 1, 0]), ("album", [-1, 0, 1]), ("none", [-1, 0, 0])] {
        let asked = ["host::fsize", "host::isfile", "host::isdir"].map(|f| rig.with_text(f, path));
        assert_eq!(asked, answers.map(|answer| Ok(f64::from(answer))));
    }
    assert_eq!(rig.with_text("host::dollar", "GAIN"), Ok(2.5));
    rig.variables.lock().unwrap().set("GAIN", 4.0);
    assert_eq!(rig.with_text("host::dollar", "GAIN"), Ok(4.0));

    assert_eq!(rig.call("clock::today", &[], 7).unwrap(), [2000.0, 3.0, 1.0, 3.0, 0.0, 30.0, 15.0]);
    assert_eq!(rig.call("clock::epoch_now", &[], 1).unwrap(), [951_867_015.0]);
    assert_eq!(rig.call("clock::date", &[Vector(&[7.0, 8.0]), Absent], 2).unwrap(), [250.0, -1.0]);
    let changed = rig.call("clock::date", &[Vector(&[0.0, 4.0]), Vector(&codes("photo"))], 2);
    assert_eq!(changed.unwrap(), [1970.0, 1.0]);
}

#[test]
fn a_sandbox_sees_nothing_outside() {
    let mut rig = Rig { sandboxed: true, memory_limit: Some(100), ..rig() };
    for routine in ["host::fsize", "host::isfile", "host::isdir", "host::run"] {
        assert_eq!(rig.with_text(routine, "photo").unwrap_err().kind(), ErrorKind::Forbidden);
    }
    let changed = rig.call("clock::date", &[Scalar(0.0), Vector(&codes("photo"))], 1);
    assert_eq!(changed.unwrap_err().kind(), ErrorKind::Forbidden);
    assert!(rig.with_text("host::dollar", "GAIN").unwrap().is_nan());
    assert_eq!(rig.call("clock::date", &[Scalar(4.0), Absent], 1).unwrap(), [23.0]);

    rig.with_text("host::echo", "\x1b[2J\r").unwrap();
    assert_eq!(
        rig.with_text("host::echo", &"x".repeat(100)).unwrap_err().kind(),
        ErrorKind::Memory
    );
    assert_eq!(*rig.host.lines.lock().unwrap(), [r"\u{1b}[2J\r"]);
}

#[test]
fn variables_pass_both_ways() {
    let (mut rig, name) = (rig(), codes("tint"));
    rig.variables.lock().unwrap().set("tint", [0.5, 2.0]);
    let mut get = |size: usize, as_string| {
        rig.call("host::get", &[Vector(&name), Scalar(size as f64), Scalar(as_string)], size)
            .unwrap()
    };
    assert_eq!(get(3, 0.0), [0.5, 2.0, 0.0]);
    assert_eq!(get(5, 1.0), codes("0.5,2"));

    for (value, held) in [
        (Scalar(3.0), Variable::Number(3.0)),
        (Vector(&codes("é")), Variable::from("é")),
        (Vector(&[200.0]), Variable::Bytes(vec![200])),
    ] {
        rig.call("host::set_4_0", &[Vector(&name), value], 0).unwrap();
        assert_eq!(rig.variables.lock().unwrap().get("tint"), Some(&held));
    }
}

#[test]
fn statistics_do_not_depend_on_threads() {
    let values = (0..300_000).map(|k| (1e6 * math::gaussian(1.0, f64::from(k))) as f32).collect();
    let image = Image::from_planar([1000, 100, 1, 3], values).unwrap();
    let on_threads = |threads| {
        let mut rig = Rig { images: vec![image.clone()], ..rig() };
        let mut figure =
            |k: Statistic| rig.call("statistics::one", &[Absent, Scalar(k as u8 as f64)], 1);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| Statistic::ALL.map(|k| figure(k).unwrap()[0]))
    };
    let figures = on_threads(1);
    assert_eq!(figures.map(f64::to_bits), on_threads(3).map(f64::to_bits));
    let sum: f64 = image.data().iter().copied().map(f64::from).sum();
    assert!((figures[Statistic::Sum as usize] / sum - 1.0).abs() < 1e-9);
}

#[test]
fn long_routines_can_be_stopped() {
    let big: Vec<f64> = (0..40_000).map(|k| math::uniform(1.0, f64::from(k))).collect();
    let shape = [200.0, 200.0, 1.0, 1.0].map(Scalar);
    let defaults = [Scalar(1.0), Scalar(0.0), Scalar(1.0), Absent, Absent, Absent];
    let walk = [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0].map(Scalar);
    let filter = [&[Vector(&big)][..], &shape, &[Vector(&big)], &shape, &defaults, &walk].concat();
    let square = [Vector(&big), Scalar(200.0)];
    let prime = [Scalar(100_003.0), Scalar(1.0), Scalar(1.0), Scalar(1.0)];
    let calls: [(&str, &[Arg<'_>], usize); 9] = [
        ("matrices::pseudoinvert", &square, big.len()),
        ("matrices::invert_4_0", &square, big.len()),
        ("matrices::solve", &[Vector(&big), Vector(&big), Scalar(200.0)], big.len()),
        ("matrices::det", &square, 1),
        ("matrices::eig", &square, big.len() + 200),
        ("matrices::svd", &square, 2 * big.len() + 200),
        ("matrices::qr", &square, 2 * big.len()),
        ("fourier::fft", &prime, 200_006),
        ("filters::convolve_4_0", &filter, big.len()),
    ];
    for (path, args, size) in calls {
        let mut rig = Rig { time_limit: Some(Duration::from_micros(200)), ..rig() };
        assert_eq!(rig.call(path, args, size).unwrap_err().kind(), ErrorKind::Timeout);
    }
}

#[cfg(unix)]
#[test]
fn run_hands_the_images_to_a_program() {
    use std::os::unix::fs::PermissionsExt;

    use crate::GmicHost;

    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("gmic");
    let mock = r#"#!/bin/sh
        if grep -q fail "$4"; then printf '\033[31m*** Error *** no such command\n'; exit 1; fi
        if grep -q hang "$4"; then exec sleep 100; fi
        sed '2s/2 3/3 2/' "$6" > "${9%,float}""#;
    std::fs::write(&program, mock).unwrap();
    std::fs::set_permissions(&program, PermissionsExt::from_mode(0o700)).unwrap();

    let mut rig = Rig::<GmicHost> { images: vec![ramp([2, 3, 1, 1])], ..Rig::default() };
    rig.host = GmicHost::default().with_program(&program);
    let error = rig.with_text("host::run", "fail").unwrap_err();
    assert_eq!(error.message(), "the pipeline failed: *** Error *** no such command");
    rig.with_text("host::run", "reshape").unwrap();
    assert_eq!(rig.images, [ramp([3, 2, 1, 1])]);

    rig.time_limit = Some(Duration::from_millis(20));
    assert_eq!(rig.with_text("host::run", "hang").unwrap_err().kind(), ErrorKind::Timeout);
    rig.host = GmicHost::default().with_program(folder.path().join("missing"));
    assert!(
        rig.with_text("host::run", "blur 1").unwrap_err().message().contains("could not start")
    );
}

/// An argument unless it is absent: whether it is a vector, and its numbers.
type Given = Option<(bool, Vec<f64>)>;

/// Seeded choices.
struct Dice(f64);

impl Dice {
    fn pick<T: Copy>(&mut self, among: &[T]) -> T {
        self.0 += 1.0;
        among[(math::uniform(7.0, self.0) * among.len() as f64) as usize]
    }

    fn number(&mut self, wildness: usize) -> f64 {
        const INF: f64 = f64::INFINITY;
        let wild =
            self.pick(&[f64::NAN, INF, -INF, 1e300, -1e300, 9.3e18, -9.3e18, 5e9, 1e-320, -0.5]);
        let mild = self.pick(&[0.0, 0.0, 1.0, 1.0, 2.0, 3.0, -1.0, -2.0, 0.5, 5.0, 120.0, 121.0]);
        if self.pick(&[0, 1, 2, 3, 4, 5, 6, 7]) < wildness { wild } else { mild }
    }

    /// Arguments of the right kinds.
    fn arguments(&mut self, form: &Form) -> Vec<(Kind, Given)> {
        let (wildness, mut arguments) = (self.pick(&[0, 1, 4]), Vec::new());
        let (usual_size, width) =
            self.pick(&[(1, 1.0), (4, 2.0), (4, 4.0), (9, 3.0), (16, 4.0), (6, 2.0)]);
        for param in form.params {
            let copies =
                if param.presence == Presence::Rest { self.pick(&[0, 1, 3, 9]) } else { 1 };
            for _ in 0..copies {
                let is_vector = matches!(param.kind, Kind::Vector | Kind::Updated)
                    || param.kind == Kind::Any && self.pick(&[false, true]);
                let size =
                    if is_vector { self.pick(&[usual_size, usual_size, usual_size, 2]) } else { 1 };
                let mut values: Vec<_> = (0..size).map(|_| self.number(wildness)).collect();
                match param.name.trim_end_matches(['B', 'K']) {
                    _ if param.kind != Kind::Constant
                        || self.pick(&[0, 1, 2, 3, 4, 5, 6, 7]) == 0 => {}
                    "h" => values[0] = usual_size as f64 / width,
                    "d" | "s" => values[0] = 1.0,
                    _ => values[0] = width,
                }
                arguments.push((
                    param.kind,
                    match param.presence {
                        Presence::Optional if self.pick(&[false, true]) => None,
                        Presence::Default(value) if self.pick(&[false, true, true]) => {
                            Some((false, vec![value]))
                        }
                        _ => Some((is_vector, values)),
                    },
                ));
            }
        }
        arguments
    }
}

#[test]
fn no_routine_panics_on_hostile_numbers_or_wrong_sizes() {
    let mut dice = Dice(0.0);
    let images =
        [[0; 4], [1; 4], [1, 4, 1, 2], [5, 4, 1, 1], [3, 3, 2, 2]].map(|s| Image::new(s).unwrap());
    for form in builtins::all().flat_map(|builtin| builtin.forms) {
        let (Body::Routine(routine) | Body::Split { large: routine, .. }) = form.body else {
            continue;
        };
        let limits = (Some(Duration::from_millis(100)), Some(1 << 16));
        let mut rig = Rig { time_limit: limits.0, memory_limit: limits.1, ..rig() };
        let mut successes = 0;
        for round in 0..400 {
            if round % 8 == 0 {
                rig.images =
                    images.get(dice.pick(&[0, 1, 2, 3, 4, 5])).into_iter().cloned().collect();
            }
            let (mut args, mut known, mut updated) = (Vec::new(), Vec::new(), 0);
            let arguments = dice.arguments(form);
            for (kind, given) in &arguments {
                let (arg, fact) = match given {
                    None => (Absent, Known::Absent),
                    Some((true, values)) => (Vector(values), Known::Vector(values.len())),
                    Some((false, values)) => (Scalar(values[0]), Known::Constant(values[0])),
                };
                known.push(fact);
                if *kind == Kind::Updated { updated += fact.count() } else { args.push(arg) }
            }
            let size = match form.rule.map_or(Ok(1), |rule| rule(&known)) {
                _ if routine.returns == Returns::Updates => updated,
                Ok(size @ ..=4096) if round % 16 != 0 => size.max(1),
                _ => dice.pick(&[0, 1, 4, 7]),
            };
            successes += usize::from(rig.call(routine.path, &args, size).is_ok());
        }
        // These need a name or a filled array, which chance seldom gives, or always fail.
        let is_picky = ["host::", "arrays::"].iter().any(|family| routine.path.starts_with(family));
        assert!(successes > 0 || is_picky, "{} was never reached", routine.path);
    }
}
