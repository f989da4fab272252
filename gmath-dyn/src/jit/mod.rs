//! Machine code for hot scalar code.
//!
//! `translate` makes a function in the [`low`] IR, and a back end compiles that: our own on x86-64, and
//! Cranelift elsewhere.
//!
//! Only arithmetic, jumps and accesses that are in range are compiled. For any other step the machine
//! code calls the interpreter, so each meaning is still written once.

#[cfg(any(cranelift, test))]
pub mod cranelift;
mod direct;
mod low;
mod native;
mod table;
pub mod trace;
mod translate;
#[cfg(not(cranelift))]
mod x86;

use std::sync::{
    Arc, Mutex, OnceLock, PoisonError,
    atomic::{AtomicI64, Ordering::Relaxed},
};

use back_end::COSTS;
pub use direct::Direct;
use gmath_runtime::{
    Result,
    engine::{Env, Frame, Pool},
};
use native::Native;
use table::Layout;

#[cfg(cranelift)]
use self::cranelift as back_end;
#[cfg(not(cranelift))]
use self::x86 as back_end;
use crate::{Jit, code::Code};

/// What it costs a back end to compile.
pub struct Costs {
    /// It takes about as long as interpreting this many steps, and this many more for each step.
    steps: i64,
    steps_per_step: i64,
    /// About how many bytes it works in for each step.
    bytes_per_step: usize,
    /// Longer code would take too long, since compiling cannot be cancelled.
    longest: usize,
}

/// The most steps that are compiled.
pub const LONGEST: usize = COSTS.longest;

/// Which shapes of images some code serves. Only the first code for a step is tied to its images, so that ever
/// new shapes do not mean ever new code.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Shapes {
    BuiltIn,
    Any,
}

/// The machine code of one section.
#[derive(Default)]
pub struct Natives {
    /// How many steps have been interpreted, and how many were foreseen.
    interpreted: AtomicI64,
    foreseen: AtomicI64,
    /// How many iterations were announced.
    announced: AtomicI64,
    /// `None` if it could not be compiled.
    from_start: OnceLock<Option<Box<Native>>>,
    /// By the step that a run was at when it turned out to be long, and for other kinds or shapes of images
    /// than the first.
    others: Mutex<Vec<(usize, Option<Arc<Native>>)>>,
}

impl Natives {
    pub fn warm(&self, steps: i64) {
        self.interpreted.fetch_add(steps, Relaxed);
    }

    /// Foresees so many iterations, each as long as the earlier ones were, and of at least `sure` steps.
    pub fn expect(&self, iterations: i64, sure: i64) {
        let earlier = self.announced.fetch_add(iterations, Relaxed);
        let usual = self.interpreted.load(Relaxed).checked_div(earlier).unwrap_or(0);
        self.foreseen.fetch_max(iterations.saturating_mul(usual.max(sure)), Relaxed);
    }

    fn heat(&self) -> i64 {
        self.interpreted.load(Relaxed).saturating_add(self.foreseen.load(Relaxed))
    }

    /// Runs `code` from step `at` on, unless it has not earned compiling after `done` steps of this run.
    #[inline]
    pub fn run(
        &self,
        code: &Code,
        jit: Jit,
        at: usize,
        done: i64,
        frame: &mut Frame,
        env: &mut Env<'_>,
    ) -> Option<Result<()>> {
        let (is_start, cost) = (done == 0, cost(code));
        let is_due = match jit {
            Jit::Never => false,
            Jit::Always => true,
            Jit::InLoops => !is_start,
            Jit::WhenHot => cost < if is_start { self.heat() } else { done },
        };
        if !is_due || code.steps.len() > LONGEST {
            return None;
        }
        if is_start {
            let make = || compile(code, 0, Shapes::BuiltIn, env).map(Box::new);
            let first = self.from_start.get_or_init(make).as_ref()?;
            if first.layout().suits(env) {
                return first.run(code, frame, env);
            }
        }
        self.warm(done);
        self.entered_at(code, at, env)?.run(code, frame, env)
    }

    fn entered_at(&self, code: &Code, at: usize, env: &Env<'_>) -> Option<Arc<Native>> {
        let mut natives = self.others.lock().unwrap_or_else(PoisonError::into_inner);
        let suits = |native: &Option<Arc<Native>>| {
            native.as_ref().is_none_or(|native| native.layout().suits(env))
        };
        if let Some((_, native)) =
            natives.iter().find(|(entry, native)| *entry == at && suits(native))
        {
            return native.clone();
        }
        let is_first = at > 0 && natives.iter().all(|&(entry, _)| entry != at);
        let shapes = if is_first { Shapes::BuiltIn } else { Shapes::Any };
        let native = compile(code, at, shapes, env).map(Arc::new);
        natives.push((at, native.clone()));
        native
    }
}

/// How many interpreted steps take as long as compiling.
pub fn cost(code: &Code) -> i64 {
    COSTS.steps + COSTS.steps_per_step * code.steps.len() as i64
}

/// `None` if this processor has no back end or the memory limit leaves no room. The interpreter goes on then.
fn compile(code: &Code, at: usize, shapes: Shapes, env: &Env<'_>) -> Option<Native> {
    let _room = env.limits().reserve(Pool::Code, code.steps.len() * COSTS.bytes_per_step).ok()?;
    let layout = Layout::of(code, Some(env));
    let layout = if shapes == Shapes::BuiltIn { layout.with_shapes(code, env) } else { layout };
    Native::compile(code, layout, at)
}
