//! What the back ends and the driver know of each other. Nothing here is stable.

mod facts;
mod frame;
mod lanes;
mod numbers;
mod row_cache;
mod scalar;
mod scattered;
mod schedule;
mod shortcuts;
mod span;
mod stencil;

pub use facts::value_of_fact;
pub use frame::{Frame, Scratch};
pub use gmath_core::{
    Error, Result, Span as TextSpan,
    builtins::Shortcut,
    lanes::{Lanes, MAX_LANES, Real, index},
    lookahead::{self, Effects},
    math::approximate,
    narrow, ops,
    plan::*,
    stencil::{Affine, Place, Signature, Sources, Tap, Targets},
};
pub use lanes::*;
pub use numbers::Numbers;
pub(crate) use row_cache::RowCache;
pub use scalar::*;
pub use schedule::{Reason, Schedule};
pub use shortcuts::take_shortcut;
pub use span::{Sink, Span, SpanKind, Values, Window, columns};
pub use stencil::{CHUNK, Located, Pixel, Stencil, Streams, store_chunks};

pub use crate::{
    env::{Callbacks, Env, ExprRequest, POLL_INTERVAL, Which},
    limits::{Limits, Pool, Reservation},
    pixels::{PixelType, Pixels, Row, RowType},
    routines::{self, Arg, Args},
    sample::{self, Boundary, Interpolation, PixelLanes},
    simd::{InstructionSet, LaneTask},
};

/// A program that a back end has made runnable.
pub trait Engine: Sync {
    /// How it may be run.
    fn plan(&self) -> &Plan;

    /// Runs a section. The body covers the columns that the registers give.
    fn run(&self, section: Section, frame: &mut Frame, env: &mut Env<'_>) -> Result<()>;

    /// Whether the images have the sizes that the code was compiled for.
    fn assumptions_hold(&self, _env: &Env<'_>) -> bool {
        true
    }

    /// Whether [`Engine::run`] has the body.
    fn has_scalar_body(&self) -> bool {
        true
    }

    /// Whether [`Engine::run_lanes`] has it.
    fn has_lanes(&self) -> bool;

    /// The head that lanes can run ahead of the scalar body, and the effects that follow it. `stores`
    /// says whether results must be among those.
    fn head(&self, _stores: bool) -> Option<(&dyn Engine, &Effects)> {
        None
    }

    /// Runs the body on the row that the registers give and on the next, as [`Wavefront::skew`] says.
    fn run_pair(&self, _frame: &mut Frame, _env: &mut Env<'_>) -> Result<()> {
        Err(Error::internal("the body has no code for two rows"))
    }

    /// Learns that the scalar body is about to run on so many pixels.
    fn expect_pixels(&self, _count: usize) {}

    /// Learns that [`Engine::run_pair`] is about to run on so many columns.
    fn expect_pairs(&self, _count: usize) {}

    /// Learns that the kernel is about to run on such spans. Code is best made now: mapping it while other
    /// threads run would interrupt them.
    fn expect_spans(&self, _kind: SpanKind, _env: &Env<'_>) {}

    /// The body as a stencil for such images, if it has one whose signature is wanted.
    fn stencil(
        &self,
        _sources: Sources,
        _results: narrow::NarrowType,
        _set: InstructionSet,
        _is_wanted: &dyn Fn(&Signature) -> bool,
    ) -> Option<&dyn Stencil> {
        None
    }

    /// Runs the body on a span of the row that the registers give.
    fn run_lanes(
        &self,
        set: InstructionSet,
        frame: &mut Frame,
        env: &mut Env<'_>,
        span: &Span<'_>,
    ) -> Result<()>;
}

/// How a context wants fills to be run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub threads: usize,
    pub instruction_set: Option<InstructionSet>,
    pub is_eager: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self { threads: 0, instruction_set: Some(InstructionSet::best()), is_eager: false }
    }
}

/// One run of a formula in a context.
pub struct Run<'r, 'a> {
    /// The images, the host and the limits.
    pub env: &'r mut Env<'a>,
    /// The first thread's variables.
    pub frame: &'r mut Frame,
    pub(crate) settings: Settings,
    pub(crate) seed: f64,
    pub(crate) stores: bool,
    pub(crate) tally: Option<&'r crate::fill::Tally>,
}

impl<'r, 'a> Run<'r, 'a> {
    /// A run within a run, for evaluating once.
    pub fn nested(env: &'r mut Env<'a>, frame: &'r mut Frame, seed: f64) -> Self {
        Self { env, frame, settings: Settings::default(), seed, stores: false, tally: None }
    }

    /// Whether the results of a run over pixels are stored.
    pub fn stores(&self) -> bool {
        self.stores
    }

    /// Readies the frame for one evaluation on one thread, but for inputs and arrays of bound size.
    #[inline]
    pub fn start(&mut self, vars: usize, arrays: &[ArraySize]) -> Result<()> {
        self.frame.start(vars, arrays, self.env)?;
        self.frame.set(Register::Seed, self.seed);
        self.frame.set(Register::Threads, 1.0);
        Ok(())
    }

    /// Stops counting the memory of a frame that was started with so many arrays, and will be again.
    pub fn abandon(&mut self, arrays: usize) {
        self.env.limits().release(self.frame.weight_of_first(arrays));
    }

    /// Sets up the frame and runs the binding section. `threads` is what the formula sees as `n`.
    #[inline]
    pub(crate) fn bind(
        &mut self,
        engine: &(impl Engine + ?Sized),
        inputs: &[f64],
        threads: usize,
    ) -> Result<()> {
        let plan = engine.plan();
        if plan.assigns_pixels {
            self.env.require_writable()?;
        }
        self.start(plan.vars, &plan.arrays)?;
        self.frame.arrays[INPUT_ARRAY]
            .iter_mut()
            .zip(inputs)
            .for_each(|(slot, &input)| *slot = input);
        self.frame.set(Register::Threads, threads as f64);
        engine.run(Section::Bind, self.frame, self.env)?;
        self.frame.allocate_bound(plan, self.env)
    }

    /// Evaluates once, leaving the result in the frame. Tells whether that is a vector.
    #[inline]
    pub fn evaluate(&mut self, engine: &(impl Engine + ?Sized), inputs: &[f64]) -> Result<bool> {
        if engine.plan().list_length.is_some() {
            let error = Error::new(
                crate::ErrorKind::Syntax,
                "a list of numbers can fill an image, but has no value",
            );
            return Err(error.with_help("put it in brackets to make a vector"));
        }
        self.bind(engine, inputs, 1)?;
        for &section in &Section::ALL[1..] {
            engine.run(section, self.frame, self.env)?;
        }
        Ok(engine.plan().gives_vector)
    }
}
