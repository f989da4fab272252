//! Standard output and standard error: results, messages and the progress bar.

use std::{
    cell::Cell,
    collections::BTreeSet,
    fmt::{self, Display},
    io::{self, BufWriter, IsTerminal, Write},
    process::{self, ExitCode},
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc::{self, Receiver, RecvTimeoutError},
    },
    thread,
    time::Duration,
};

use console::style;
use gmath_runtime::{Context, Error, ErrorKind, Host, Image, Result};
use indicatif::{ProgressBar, ProgressStyle};

use crate::{
    display,
    failure::{CUT_OFF, Failure, Outcome},
};

const BAR_DELAY: Duration = Duration::from_secs(1);
const BAR_PERIOD: Duration = Duration::from_millis(100);
const BAR_STEPS: u64 = 1000;

/// The bar on the screen. Whoever writes to standard error holds this lock.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn bar() -> MutexGuard<'static, Option<ProgressBar>> {
    BAR.lock().unwrap_or_else(PoisonError::into_inner)
}

fn without_bar<T>(write: impl FnOnce() -> T) -> T {
    match &*bar() {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}

/// Prints a result.
pub fn say(text: impl Display) -> Outcome {
    let mut out = BufWriter::new(io::stdout().lock());
    without_bar(|| writeln!(out, "{text}").and_then(|()| out.flush())).map_err(unwritten)
}

/// A reader that has gone wanted no more.
pub fn unwritten(why: io::Error) -> Failure {
    match why.kind() {
        io::ErrorKind::BrokenPipe => Failure::Quiet(ExitCode::SUCCESS),
        _ => Error::new(ErrorKind::File, format!("cannot write the result: {why}")).into(),
    }
}

/// Prints a result, but cuts a long one short and fails if the context's time runs out.
pub fn say_in_time(text: impl Display, context: &Context) -> Outcome {
    let failure = Cell::new(None);
    say(fmt::from_fn(|out| {
        let mut timed = Timed { out, context, pieces: 0, failure: None };
        let written = fmt::write(&mut timed, format_args!("{text}"));
        let was_stopped = timed.failure.is_some();
        failure.set(timed.failure);
        if was_stopped { Ok(()) } else { written }
    }))?;
    failure.take().map_or(Ok(()), |error| Err(error.into()))
}

/// Passes text on, and now and then looks at the clock.
struct Timed<'a> {
    out: &'a mut dyn fmt::Write,
    context: &'a Context,
    pieces: usize,
    failure: Option<Error>,
}

impl fmt::Write for Timed<'_> {
    fn write_str(&mut self, piece: &str) -> fmt::Result {
        self.pieces += 1;
        if self.pieces.is_multiple_of(1 << 12) {
            self.failure = self.context.checkpoint().err();
        }
        if self.failure.is_some() { Err(fmt::Error) } else { self.out.write_str(piece) }
    }
}

pub fn tell(line: impl Display) -> io::Result<()> {
    without_bar(|| io::stderr().write_all(format!("{line}\n").as_bytes()))
}

/// A message has nowhere else to go, so a failure to print it is dropped.
fn message(label: console::StyledObject<&str>, error: &Error) {
    let label = label.bold().for_stderr();
    _ = if console::colors_enabled_stderr() {
        tell(format_args!("{label}: {error:#}"))
    } else {
        tell(format_args!("{label}: {error}"))
    };
}

pub fn error(error: &Error) {
    message(style("error").red(), error);
}

pub fn warn(text: String, help: Option<&str>) {
    let warning = help.into_iter().fold(Error::new(ErrorKind::File, text), Error::with_help);
    message(style("warning").yellow(), &warning);
}

/// As [`warn`], for what every file of a batch might give cause for.
pub fn warn_once(text: String, help: &str) {
    static GIVEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if GIVEN.lock().unwrap_or_else(PoisonError::into_inner).insert(text.clone()) {
        warn(text, Some(help));
    }
}

/// How far work has come.
pub enum Progress {
    /// From 0 to 1, if that is known.
    Share(Option<f64>),
    Files {
        done: usize,
        all: usize,
    },
}

/// Does `work`, with a progress bar once that takes long. Work inside it gets no bar of its own.
pub fn with_progress<T>(progress: &(dyn Fn() -> Progress + Sync), work: impl FnOnce() -> T) -> T {
    static IS_FOLLOWED: AtomicBool = AtomicBool::new(false);
    if !io::stderr().is_terminal() || IS_FOLLOWED.swap(true, Relaxed) {
        return work();
    }
    let result = thread::scope(|scope| {
        let (_working, finished) = mpsc::channel();
        scope.spawn(move || follow(progress, &finished));
        work()
    });
    IS_FOLLOWED.store(false, Relaxed);
    result
}

fn follow(progress: &dyn Fn() -> Progress, finished: &Receiver<()>) {
    let mut wait = BAR_DELAY;
    while finished.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
        wait = BAR_PERIOD;
        let (template, position, length) = match progress() {
            Progress::Files { done, all } => {
                ("{wide_bar} {pos} of {len} files, {eta} left", done as u64, all as u64)
            }
            Progress::Share(share) => match (share.unwrap_or(0.0) * BAR_STEPS as f64) as u64 {
                0 => ("{spinner} working for {elapsed}", 0, BAR_STEPS),
                steps => ("{wide_bar} {percent:>3}%, {eta} left", steps, BAR_STEPS),
            },
        };
        let mut bar = bar();
        let bar = bar.get_or_insert_with(|| ProgressBar::new(length).with_elapsed(BAR_DELAY));
        bar.set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
        bar.set_position(position);
        bar.tick();
    }
    if let Some(bar) = bar().take() {
        bar.finish_and_clear();
    }
}

/// Prints and displays on standard error.
pub struct TerminalHost {
    /// Whether `display` waits for a key, which no time limit could interrupt.
    pub waits: bool,
}

impl Host for TerminalHost {
    fn print(&self, line: &str) {
        if tell(line).is_err_and(|why| why.kind() == io::ErrorKind::BrokenPipe) {
            process::exit(CUT_OFF.into());
        }
    }

    fn display(&self, image: &Image) -> Result<()> {
        without_bar(|| display::show(image, self.waits))
            .map_err(|why| Error::new(ErrorKind::Host, format!("cannot show the image: {why}")))
    }
}
