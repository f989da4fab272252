//! Formulas that are checked, run once and not kept.

use std::{
    cell::Cell,
    sync::{
        LazyLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use gmath_compiler::Checked;
use gmath_runtime::engine::{Callbacks, Limits, Pool, Reservation, Run};

use crate::{
    Compiled, Context, Formula, Options, Result, Tuning, Value,
    binding::{self, Evaluation},
    brief,
};

static OPTIONS: LazyLock<Options> = LazyLock::new(Options::new);

thread_local! {
    /// A sandbox that has run only brief programs, so that it holds nothing but a little memory.
    static SPARE: Cell<Option<Box<Context>>> = const { Cell::new(None) };
}

/// Evaluates a formula in a sandbox that no earlier formula has left a trace in.
pub fn eval(text: &str) -> Result<Value> {
    let spare = SPARE.try_with(Cell::take).ok().flatten();
    let mut context = spare.unwrap_or_else(|| Context::sandboxed().into());
    let formula = OneShot { text, was_brief: AtomicBool::new(false) };
    let value = context.eval(&formula);
    if formula.was_brief.into_inner() {
        // It fails only while the thread ends.
        _ = SPARE.try_with(|spare| spare.set(Some(context)));
    }
    value
}

/// Code that runs once is not worth optimising unless it loops.
pub fn evaluation<'w>(
    checked: Checked,
    tuning: Tuning,
    limits: &'w Limits<'_>,
) -> Result<(Evaluation, Reservation<'w>)> {
    let memory = limits.reserve(Pool::Code, checked.footprint)?;
    let optimises =
        tuning.optimises && checked.program.sections.iter().any(|section| section.has_loops());
    Ok((Evaluation::new(checked.program, Tuning { optimises, ..tuning }, limits)?, memory))
}

/// A formula that is checked only once its images are known.
struct OneShot<'t> {
    text: &'t str,
    was_brief: AtomicBool,
}

impl OneShot<'_> {
    fn check_and_run(&self, run: &mut Run<'_, '_>) -> Result<bool> {
        let checked = binding::Bound::new(run.env).check(self.text, &OPTIONS.compiler)?;
        if let Some(is_vector) = brief::evaluate(&checked.program, run)? {
            self.was_brief.store(true, Relaxed);
            return Ok(is_vector);
        }
        let longest = checked.program.longest_vector;
        let (evaluation, _code) = evaluation(checked, Tuning::default(), run.env.limits())?;
        run.evaluate(&evaluation, &[]).map_err(|error| binding::placed(error, longest))
    }
}

impl Formula for OneShot<'_> {
    fn callbacks(&self) -> &dyn Callbacks {
        &*OPTIONS
    }

    fn run_once(&self, run: &mut Run<'_, '_>) -> Result<bool> {
        self.check_and_run(run).map_err(|error| error.in_formula(self.text))
    }

    fn run_pixels(&self, run: &mut Run<'_, '_>) -> Result<()> {
        Compiled::new(self.text, &OPTIONS, Some(run.env.limits()))?.run_pixels(run)
    }
}
