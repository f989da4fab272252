//! Scalar code starts in the interpreter, and moves to machine code once that would repay compiling.
//!
//! Both keep their state in the same frame, so a run can move over at the start of any iteration.
//! If compiling fails, the interpreter goes on.

use gmath_compiler::ir::{Block, Names};
use gmath_runtime::{
    Result,
    engine::{Env, Frame, POLL_INTERVAL, Pool},
};

use crate::{
    code::{Code, Step, When},
    scalar,
};

/// How hard to try. Tests compare the settings with each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Tuning {
    pub optimises: bool,
    pub jit: Jit,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { optimises: true, jit: Jit::WhenHot }
    }
}

/// When to compile to machine code, if the feature is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Jit {
    Never,
    WhenHot,
    Always,
    /// At the first iteration of any loop.
    InLoops,
}

pub struct Tiered {
    code: Code,
    jit: Jit,
    #[cfg(jit)]
    natives: crate::jit::Natives,
}

impl Tiered {
    pub fn new(block: Block, names: &Names, jit: Jit) -> Self {
        Self {
            code: Code::new(block, names),
            jit,
            #[cfg(jit)]
            natives: Default::default(),
        }
    }

    /// Announces so many runs through a loop of the code, so that it is compiled before them if they repay it.
    pub fn expect(&self, #[cfg_attr(not(jit), expect(unused))] iterations: usize) {
        /// An iteration may skip much of a long loop.
        #[cfg(jit)]
        const SURE_STEPS: usize = 24;
        #[cfg(jit)]
        self.natives.expect(
            iterations.min(i32::MAX as usize) as i64,
            self.code.steps.len().min(SURE_STEPS) as i64,
        );
    }

    #[inline(always)]
    pub fn run(&self, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        if self.code.steps.is_empty() { Ok(()) } else { self.run_steps(frame, env) }
    }

    fn run_steps(&self, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        if frame.values.len() < self.code.values {
            let before = size_of_val(&frame.values[..]);
            frame.values.grow(self.code.values);
            env.limits().charge_to(Pool::Code, size_of_val(&frame.values[..]) - before)?;
        }
        self.native(0, 0, frame, env).unwrap_or_else(|| self.interpret(frame, env))
    }

    fn interpret(&self, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        let (mut at, mut done) = (0, 0);
        let mut next_poll = match self.jit {
            Jit::InLoops => 0,
            #[cfg(jit)]
            Jit::WhenHot => crate::jit::cost(&self.code).min(POLL_INTERVAL),
            _ => POLL_INTERVAL,
        };
        while let Some(step) = self.code.steps.get(at) {
            at += 1;
            let Step::Jump(jump) = step else {
                scalar::perform(step, frame, env)?;
                continue;
            };
            if scalar::is_taken(jump.when, &frame.values) {
                at = jump.target as usize;
            }
            if let When::Repeating(length, _) = jump.when {
                done += length;
                if done > next_poll {
                    next_poll = done + POLL_INTERVAL;
                    env.poll()?;
                    if let Some(result) = self.native(at, done, frame, env) {
                        return result;
                    }
                }
            }
        }
        #[cfg(jit)]
        self.natives.warm(done + self.code.steps.len() as i64);
        Ok(())
    }

    /// Runs the rest from step `at` as machine code, if that is worth it after `done` steps of this run.
    #[cfg(jit)]
    #[inline]
    fn native(
        &self,
        at: usize,
        done: i64,
        frame: &mut Frame,
        env: &mut Env<'_>,
    ) -> Option<Result<()>> {
        self.natives.run(&self.code, self.jit, at, done, frame, env)
    }

    #[cfg(not(jit))]
    fn native(&self, _: usize, _: i64, _: &mut Frame, _: &mut Env<'_>) -> Option<Result<()>> {
        None
    }
}
