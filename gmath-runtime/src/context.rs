//! The images, limits, host and seed that formulas run with, and the start of every run.

use std::{
    fmt,
    hash::{BuildHasher, RandomState},
    sync::{Mutex, PoisonError},
    time::Duration,
};

use gmath_core::{ops::random_key, plan::RESULT_ARRAY};

use crate::{
    CancelHandle, Error, ErrorKind, Host, Image, Result, StandardHost, Value, Variable, Variables,
    engine::{Callbacks, Frame, Run, Settings},
    env::{Env, Shared, ViewStorage},
    limits::{Deadline, Limits},
    simd::InstructionSet,
    view::Borrowed,
};

/// The images of a run.
#[derive(Clone, Copy)]
pub(crate) enum Images<'r> {
    /// The context's.
    Own,
    Borrowed(Borrowed<'r>),
}

/// What a formula is run for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Its value at each pixel is stored there.
    Results,
    /// No pixel gets its value.
    Effects,
}

/// A formula that is ready to run: what `gmath!` and `gmath_dyn::compile` give.
///
/// Its methods are hidden and may change, so it is not for implementing outside gmath.
pub trait Formula: Sync {
    #[doc(hidden)]
    fn callbacks(&self) -> &dyn Callbacks;
    /// Evaluates once. Tells whether the result is a vector.
    #[doc(hidden)]
    fn run_once(&self, run: &mut Run<'_, '_>) -> Result<bool>;
    /// Evaluates at each pixel.
    #[doc(hidden)]
    fn run_pixels(&self, run: &mut Run<'_, '_>) -> Result<()>;
}

/// A list of images, and all else that formulas run in. The last image is the associated one.
///
/// After an error the context is still usable. Its images keep what had been written to them, so an
/// image whose fill was stopped may be partly filled.
pub struct Context {
    images: Vec<Image>,
    host: Box<dyn Host>,
    variables: Mutex<Variables>,
    handle: CancelHandle,
    sandboxed: bool,
    time_limit: Option<Duration>,
    /// Inside [`Context::with_one_clock`], the time limit as it runs.
    deadline: Option<Deadline>,
    memory_limit: Option<usize>,
    settings: Settings,
    seed: f64,
    runs: f64,
    /// Kept from run to run, so that they need not allocate.
    frame: Frame,
    views: ViewStorage,
    pub(crate) tally: Option<crate::fill::Tally>,
}

impl Context {
    /// A context without images or limits.
    pub fn new() -> Self {
        Self {
            images: Vec::new(),
            host: Box::new(StandardHost),
            variables: Mutex::default(),
            handle: CancelHandle::default(),
            sandboxed: false,
            time_limit: None,
            deadline: None,
            memory_limit: None,
            settings: Settings::default(),
            seed: unpredictable_seed(),
            runs: 0.0,
            frame: Frame::default(),
            views: ViewStorage::default(),
            tally: None,
        }
    }

    /// A context for a stranger's formulas. They cannot touch files, the environment or `run()`, and
    /// each run gets 10 seconds and 256 MiB.
    pub fn sandboxed() -> Self {
        Self {
            sandboxed: true,
            time_limit: Some(Duration::from_secs(10)),
            memory_limit: Some(256 << 20),
            ..Self::new()
        }
    }

    /// Appends an image, which becomes the associated one.
    pub fn push(&mut self, image: Image) {
        self.images.push(image);
    }

    /// The images.
    pub fn images(&self) -> &[Image] {
        &self.images
    }

    /// The images, for changing.
    pub fn images_mut(&mut self) -> &mut Vec<Image> {
        &mut self.images
    }

    /// Gives up the images.
    pub fn into_images(self) -> Vec<Image> {
        self.images
    }

    /// A copy of one of the variables behind `set`, `get`, `store` and `$name`.
    pub fn variable(&self, name: &str) -> Option<Variable> {
        self.variables.lock().unwrap_or_else(PoisonError::into_inner).get(name).cloned()
    }

    /// The variables behind `set`, `get`, `store` and `$name`, for reading and changing.
    pub fn variables_mut(&mut self) -> &mut Variables {
        self.variables.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends printing, display, files, the clock and `run()` through `host`.
    pub fn set_host(&mut self, host: impl Host + 'static) {
        self.host = Box::new(host);
    }

    /// Sets how many threads a fill may use; 0, the default, is as many as rayon's pool has.
    pub fn set_threads(&mut self, threads: usize) {
        self.settings.threads = threads;
    }

    /// Makes the random numbers of the runs that follow repeatable, on any machine and in any release.
    pub fn set_seed(&mut self, seed: u64) {
        (self.seed, self.runs) = (random_key((seed >> 32) as f64, f64::from(seed as u32)), 0.0);
    }

    /// Sets how long each run may take.
    pub fn set_time_limit(&mut self, limit: Option<Duration>) {
        self.time_limit = limit;
    }

    /// Does `work` under one time limit, which otherwise starts anew for each compilation and each run.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// let mut context = gmath_runtime::Context::new();
    /// context.set_time_limit(Some(Duration::from_millis(1)));
    /// let outcome = context.with_one_clock(|context| {
    ///     std::thread::sleep(Duration::from_millis(2));
    ///     context.checkpoint()
    /// });
    /// assert!(outcome.is_err());
    /// ```
    pub fn with_one_clock<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        /// Puts the earlier deadline back, even after a panic.
        struct Timed<'c>(&'c mut Context, Option<Deadline>);

        impl Drop for Timed<'_> {
            fn drop(&mut self) {
                self.0.deadline = self.1;
            }
        }

        let (outer, deadline) = (self.deadline, self.deadline());
        self.deadline = deadline;
        work(Timed(self, outer).0)
    }

    /// Lets work of your own, such as printing a result, stop as a run would.
    ///
    /// # Errors
    /// If the context was cancelled, or the time of [`Context::with_one_clock`] is up.
    pub fn checkpoint(&self) -> Result<()> {
        let polled = Limits::new(&self.handle, self.deadline, None).poll();
        polled.inspect_err(|error| self.handle.acknowledge(error))
    }

    /// When work that starts now must have ended.
    #[inline]
    fn deadline(&self) -> Option<Deadline> {
        self.deadline.or_else(|| self.time_limit.map(Deadline::after))
    }

    /// Sets how many bytes each run may use for compiling, vectors, new images and output.
    pub fn set_memory_limit(&mut self, bytes: Option<usize>) {
        self.memory_limit = bytes;
    }

    /// A handle with which another thread can stop this context's work.
    pub fn cancel_handle(&self) -> CancelHandle {
        self.handle.clone()
    }

    /// Evaluates a formula once, at (0, 0, 0, 0).
    ///
    /// # Errors
    /// If the formula does not suit the images, fails as it runs, or is stopped.
    pub fn eval(&mut self, formula: &(impl Formula + ?Sized)) -> Result<Value> {
        let mut value = Value::default();
        self.eval_into(formula, &mut value)?;
        Ok(value)
    }

    /// As [`Context::eval`], reusing the memory of `value` if that is a vector.
    ///
    /// # Errors
    /// As [`Context::eval`].
    pub fn eval_into(
        &mut self,
        formula: &(impl Formula + ?Sized),
        value: &mut Value,
    ) -> Result<()> {
        self.evaluate(Images::Own, formula, value)
    }

    #[inline]
    pub(crate) fn evaluate(
        &mut self,
        images: Images<'_>,
        formula: &(impl Formula + ?Sized),
        value: &mut Value,
    ) -> Result<()> {
        let result = self.run_on(images, formula.callbacks(), Purpose::Effects, &mut |run| {
            formula.run_once(run)
        });
        let is_vector = result.inspect_err(|_| self.frame.trim())?;
        let numbers = &mut self.frame.arrays[RESULT_ARRAY];
        match value {
            Value::Vector(old) if is_vector => std::mem::swap(old, numbers),
            _ if is_vector => *value = Value::Vector(std::mem::take(numbers)),
            _ => *value = Value::Scalar(numbers.first().copied().unwrap_or(f64::NAN)),
        }
        self.frame.trim();
        Ok(())
    }

    /// Evaluates a formula at each pixel of the last image, and stores the results there.
    ///
    /// # Errors
    /// As [`Context::eval`], and if there is no image.
    pub fn fill(&mut self, formula: &(impl Formula + ?Sized)) -> Result<()> {
        self.pixels(Images::Own, formula, Purpose::Results)
    }

    /// Evaluates a formula at each pixel of the last image, for its effects.
    ///
    /// # Errors
    /// As [`Context::fill`].
    pub fn for_each(&mut self, formula: &(impl Formula + ?Sized)) -> Result<()> {
        self.pixels(Images::Own, formula, Purpose::Effects)
    }

    pub(crate) fn pixels(
        &mut self,
        images: Images<'_>,
        formula: &(impl Formula + ?Sized),
        purpose: Purpose,
    ) -> Result<()> {
        let has_none = match images {
            Images::Own => self.images.is_empty(),
            Images::Borrowed(views) => views.len() == 0 && views.target().is_none(),
        };
        if has_none {
            return Err(Error::new(ErrorKind::Image, "there is no image to run the formula on"));
        }
        let result =
            self.run_on(images, formula.callbacks(), purpose, &mut |run| formula.run_pixels(run));
        self.frame.trim();
        result
    }

    /// Runs `work` on the context's images, for evaluating once.
    #[doc(hidden)]
    pub fn run<R>(
        &mut self,
        callbacks: &dyn Callbacks,
        work: &mut dyn FnMut(&mut Run<'_, '_>) -> Result<R>,
    ) -> Result<R> {
        self.run_on(Images::Own, callbacks, Purpose::Effects, work)
    }

    fn run_on<R>(
        &mut self,
        images: Images<'_>,
        callbacks: &dyn Callbacks,
        purpose: Purpose,
        work: &mut dyn FnMut(&mut Run<'_, '_>) -> Result<R>,
    ) -> Result<R> {
        let limits = Limits::new(&self.handle, self.deadline(), self.memory_limit);
        let shared = Shared {
            sandboxed: self.sandboxed,
            callbacks,
            ..Shared::new(limits, &*self.host, &self.variables)
        };
        let (storage, stores) = (std::mem::take(&mut self.views), purpose == Purpose::Results);
        let mut env = match images {
            Images::Own => Env::new(&shared, &mut self.images, storage),
            Images::Borrowed(views) => Env::on_views(&shared, views, storage),
        };
        self.runs += 1.0;
        let seed = random_key(self.seed, self.runs);
        let result = shared.limits.poll_cancellation().and_then(|()| {
            work(&mut Run {
                env: &mut env,
                frame: &mut self.frame,
                settings: self.settings,
                seed,
                stores,
                tally: self.tally.as_ref(),
            })
        });
        self.views = env.take_storage();
        let result = result.and_then(|value| shared.limits.poll_time().map(|()| value));
        result.inspect_err(|error| self.handle.acknowledge(error))
    }

    /// As [`Context::run`] for a fill, but later runs draw the random numbers that they would have anyway.
    #[doc(hidden)]
    pub fn rehearse<R>(
        &mut self,
        callbacks: &dyn Callbacks,
        work: &mut dyn FnMut(&mut Run<'_, '_>) -> Result<R>,
    ) -> Result<R> {
        self.rehearse_on(Images::Own, callbacks, work)
    }

    pub(crate) fn rehearse_on<R>(
        &mut self,
        images: Images<'_>,
        callbacks: &dyn Callbacks,
        work: &mut dyn FnMut(&mut Run<'_, '_>) -> Result<R>,
    ) -> Result<R> {
        let result = self.run_on(images, callbacks, Purpose::Results, work);
        self.runs -= 1.0;
        result
    }

    /// Runs `work`, which is to poll, under this context's limits and cancel handle.
    #[doc(hidden)]
    pub fn watched<R>(&self, work: impl FnOnce(&Limits<'_>) -> Result<R>) -> Result<R> {
        let limits = Limits::new(&self.handle, self.deadline(), self.memory_limit);
        work(&limits)
            .and_then(|value| limits.poll_time().map(|()| value))
            .inspect_err(|error| self.handle.acknowledge(error))
    }

    /// Chooses the lanes that fills run on, for tests; `None` is one pixel at a time.
    #[doc(hidden)]
    pub fn set_instruction_set(&mut self, set: Option<InstructionSet>) {
        self.settings.instruction_set = set;
    }

    /// Lets the smallest fill use threads and tables, for tests.
    #[doc(hidden)]
    pub fn set_eager(&mut self, is_eager: bool) {
        self.settings.is_eager = is_eager;
    }
}

pub(crate) fn unpredictable_seed() -> f64 {
    // Bare WebAssembly has no entropy for the hasher's keys, so there the time stands in.
    (RandomState::new().hash_one(crate::clock::lent()) >> 11) as f64
}

impl Default for Context {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("images", &self.images.iter().map(Image::shape).collect::<Vec<_>>())
            .field("sandboxed", &self.sandboxed)
            .field("time_limit", &self.time_limit)
            .field("memory_limit", &self.memory_limit)
            .finish_non_exhaustive()
    }
}

impl Image {
    /// Evaluates a formula at each pixel and stores the results, as the only image of a new [`Context`].
    ///
    /// # Errors
    /// If the formula does not suit the image or fails as it runs. The image may then be partly filled.
    pub fn fill(&mut self, formula: &(impl Formula + ?Sized)) -> Result<()> {
        let mut context = Context::new();
        context.push(std::mem::take(self));
        let result = context.fill(formula);
        *self = context.images.pop().unwrap_or_default();
        result
    }
}
