//! A compiled formula, and its cache of code for the images that it has met.
//!
//! The sizes of images are constants of the language, so a formula is checked again for each set of
//! them that it reads. The results are its *bindings*, of which the latest few are kept. No lock is
//! held while a binding is looked for or made, since working out a statistic may wait for rayon.

use std::{
    fmt,
    ops::Range,
    sync::{Arc, OnceLock, PoisonError, RwLock},
};

use gmath_compiler::{Checked, Refusal, World};
use gmath_core::plan::{Fact, Measure, RESULT_ARRAY};
use gmath_runtime::engine::{
    Callbacks, Engine, Env, ExprRequest, Frame, Limits, Pool, Reservation, Run,
};

use crate::{
    Error, ErrorKind, Formula, Options, Result,
    binding::{self, Binding},
    one_shot,
};

/// How many specialisations a formula keeps.
const MOST_BINDINGS: usize = 8;
/// One that may take more bytes than this is dropped before another is compiled, as no run counts both.
const LARGEST_SPARE_BINDING: usize = 4 << 20;

/// A formula that is ready to run, any number of times, on any images and from any thread.
///
/// Clones share their code, and each has its own inputs.
#[derive(Clone)]
pub struct Compiled {
    pub(crate) shared: Arc<Shared>,
    pub(crate) values: Vec<f64>,
}

pub(crate) struct Shared {
    pub text: Arc<str>,
    pub options: Options,
    inputs: Vec<Input>,
    /// The one binding of a formula that asks nothing about the images.
    only: OnceLock<Binding>,
    /// The latest is last.
    bindings: RwLock<Vec<Arc<Binding>>>,
}

#[derive(Clone)]
struct Input {
    name: String,
    numbers: Range<usize>,
    is_used: bool,
}

/// A world without images yet, or with one made-up image.
struct Unbound<'w> {
    limits: Option<&'w Limits<'w>>,
    memory: Option<Reservation<'w>>,
    is_made_up: bool,
    was_asked: bool,
}

impl World for Unbound<'_> {
    fn fact(&mut self, fact: &Fact) -> Result<Option<f64>> {
        self.was_asked = true;
        Ok(self.is_made_up.then_some(match fact {
            Fact::Measure(_, Measure::Channels | Measure::MostChannels) => 3.0,
            _ => 1.0,
        }))
    }

    fn reserve(&mut self, bytes: usize) -> Result<()> {
        self.memory.as_mut().map_or(Ok(()), |memory| memory.grow_to(bytes))
    }

    fn poll(&mut self) -> Result<()> {
        self.limits.map_or(Ok(()), Limits::poll)
    }
}

impl Compiled {
    pub(crate) fn new(text: &str, options: &Options, limits: Option<&Limits<'_>>) -> Result<Self> {
        use ErrorKind::{Cancelled, Memory, Timeout};
        let memory = limits.map(|limits| limits.reservation(Pool::Code));
        let mut world = Unbound { limits, memory, is_made_up: false, was_asked: false };
        let checked = match gmath_compiler::check(text, &options.compiler, &mut world) {
            Ok(checked) => Some(checked),
            Err(Refusal { error, on_any_image })
                if on_any_image || matches!(error.kind(), Cancelled | Memory | Timeout) =>
            {
                return Err(error.in_formula(text));
            }
            // Binding will tell; but the free inputs are wanted now.
            Err(_) if options.compiler.free_inputs => gmath_compiler::check(
                text,
                &options.compiler,
                &mut Unbound { is_made_up: true, ..world },
            )
            .ok(),
            Err(_) => None,
        };
        let mut options = options.clone();
        for free in checked.iter().flat_map(|checked| &checked.inputs).skip(options.values.len()) {
            options.compiler.inputs.push(free.input.clone());
            options.values.push(0.0.into());
        }
        options.compiler.free_inputs = false;

        let (mut inputs, mut values) = (Vec::new(), Vec::new());
        for (at, (input, value)) in options.compiler.inputs.iter().zip(&options.values).enumerate()
        {
            let start = values.len();
            values.extend(value.as_slice());
            let is_used = checked.as_ref().is_none_or(|checked| checked.inputs[at].is_used);
            inputs.push(Input { name: input.name.clone(), numbers: start..values.len(), is_used });
        }
        let only = OnceLock::new();
        if let Some(checked) = checked.filter(|_| !world.was_asked) {
            only.get_or_init(|| Binding::new(checked, Vec::new(), options.tuning));
        }
        Ok(Self {
            shared: Arc::new(Shared {
                text: text.into(),
                options,
                inputs,
                only,
                bindings: RwLock::default(),
            }),
            values,
        })
    }

    /// The same formula with this code, whatever its images.
    pub(crate) fn with_code(&self, checked: Checked) -> Self {
        let Shared { text, options, inputs, .. } = &*self.shared;
        let shared = Shared {
            text: text.clone(),
            options: options.clone(),
            inputs: inputs.clone(),
            only: Binding::new(checked, Vec::new(), options.tuning).into(),
            bindings: RwLock::default(),
        };
        Self { shared: Arc::new(shared), values: self.values.clone() }
    }

    /// The formula's text.
    pub fn text(&self) -> &str {
        &self.shared.text
    }

    /// The inputs that the formula reads, with their present values: those that were declared, then the
    /// free ones as they appear.
    ///
    /// ```
    /// let formula = gmath_dyn::Options::new().free_inputs(true).compile("gain*i + offset")?;
    /// let sliders: Vec<_> = formula.inputs().map(|(name, _)| name).collect();
    /// assert_eq!(sliders, ["gain", "offset"]);
    /// # Ok::<(), gmath_dyn::Error>(())
    /// ```
    pub fn inputs(&self) -> impl Iterator<Item = (&str, &[f64])> {
        let used = self.shared.inputs.iter().filter(|input| input.is_used);
        used.map(|input| (input.name.as_str(), &self.values[input.numbers.clone()]))
    }

    /// Changes a scalar input, without allocating.
    ///
    /// # Errors
    /// If there is no such input, or it is a longer vector.
    #[inline]
    pub fn set(&mut self, name: &str, value: f64) -> Result<()> {
        self.set_vector(name, &[value])
    }

    /// Changes a vector input, without allocating.
    ///
    /// # Errors
    /// If there is no such input, or it has another size.
    #[inline]
    pub fn set_vector(&mut self, name: &str, values: &[f64]) -> Result<()> {
        let input = self.shared.inputs.iter().find(|input| input.name == name);
        let input = input.ok_or_else(|| {
            Error::new(ErrorKind::UnknownName, format!("the formula has no input named `{name}`"))
        })?;
        if input.numbers.len() != values.len() {
            let message = format!(
                "the input `{name}` has {} components, not {}",
                input.numbers.len(),
                values.len()
            );
            return Err(Error::new(ErrorKind::Size, message));
        }
        self.values[input.numbers.clone()].copy_from_slice(values);
        Ok(())
    }

    /// For how many sets of constants the formula has been compiled again, for tests.
    #[doc(hidden)]
    pub fn specialisations(&self) -> usize {
        self.shared.latest_bindings().iter().flatten().count()
    }

    /// Hands `work` the formula as specialised for the run's images.
    pub(crate) fn bound<R>(
        &self,
        run: &mut Run<'_, '_>,
        work: impl FnOnce(&Binding, &mut Run<'_, '_>) -> Result<R>,
    ) -> Result<R> {
        let work = |binding: &Binding, run: &mut Run<'_, '_>| {
            let _code = run.env.limits().reserve(Pool::Code, binding.footprint)?;
            work(binding, run).map_err(|error| binding::placed(error, binding.longest_vector()))
        };
        let result = match self.shared.only.get() {
            Some(binding) => work(binding, run),
            None => self.shared.binding(run.env).and_then(|binding| work(&binding, run)),
        };
        result.map_err(|error| error.in_formula(self.shared.text.clone()))
    }
}

impl Shared {
    /// The bindings that are kept, the latest first.
    fn latest_bindings(&self) -> [Option<Arc<Binding>>; MOST_BINDINGS] {
        let bindings = self.bindings.read().unwrap_or_else(PoisonError::into_inner);
        let mut latest = bindings.iter().rev().cloned();
        std::array::from_fn(|_| latest.next())
    }

    fn binding(&self, env: &Env<'_>) -> Result<Arc<Binding>> {
        let mut world = binding::Bound::new(env);
        // The lock is not held while facts are worked out, since that may wait for rayon or the host.
        for binding in self.latest_bindings().into_iter().flatten() {
            if world.agrees_with(&binding)? {
                return Ok(binding);
            }
        }
        let bindings = || self.bindings.write().unwrap_or_else(PoisonError::into_inner);
        bindings().retain(|binding| binding.footprint <= LARGEST_SPARE_BINDING);
        let checked = world.check_for_reuse(&self.text, &self.options.compiler)?;
        let binding = Arc::new(Binding::new(checked, world.asked, self.options.tuning));
        let mut bindings = bindings();
        if bindings.len() == MOST_BINDINGS {
            bindings.remove(0);
        }
        bindings.push(binding.clone());
        Ok(binding)
    }
}

impl fmt::Debug for Compiled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Compiled")
            .field("text", &self.text())
            .field("inputs", &self.inputs().collect::<Vec<_>>())
            .finish()
    }
}

impl std::str::FromStr for Compiled {
    type Err = Error;

    fn from_str(formula: &str) -> Result<Self> {
        crate::compile(formula)
    }
}

impl Formula for Compiled {
    fn callbacks(&self) -> &dyn Callbacks {
        &self.shared.options
    }

    fn run_once(&self, run: &mut Run<'_, '_>) -> Result<bool> {
        self.bound(run, |binding, run| {
            run.evaluate(binding.evaluation(run.env.limits())?, &self.values)
        })
    }

    fn run_pixels(&self, run: &mut Run<'_, '_>) -> Result<()> {
        self.bound(run, |binding, run| {
            let mut fills = binding.fills(run, run.stores()).map(|fill| Ok(fill? as &dyn Engine));
            run.fill(&mut fills, &self.values)
        })
    }
}

impl Callbacks for Options {
    fn function(&self, index: usize, arguments: &[f64]) -> f64 {
        self.callbacks[index](arguments)
    }

    fn expr(&self, env: &mut Env<'_>, request: ExprRequest<'_>) -> Result<()> {
        let mut options = gmath_compiler::Options {
            canvas: Some(request.shape),
            inputs: Vec::new(),
            prelude: String::new(),
            lists_definitions: false,
            ..self.compiler.clone()
        };
        let depth = env.nesting + request.depth + 1;
        let Some(nesting) = options.limits.nesting.checked_sub(depth) else {
            let message = format!(
                "the formula passes the nesting limit of {} levels",
                options.limits.nesting
            );
            return Err(Error::new(ErrorKind::TooLarge, message));
        };
        options.limits.nesting = nesting;
        let outer = std::mem::replace(&mut env.nesting, depth);
        let result = gmath_compiler::with_stack(|| {
            let checked = binding::Bound::new(env).check(request.text, &options)?;
            let (evaluation, _code) = one_shot::evaluation(checked, self.tuning, env.limits())?;
            let mut frame = Frame::default();
            Run::nested(env, &mut frame, request.seed).evaluate(&evaluation, request.values)?;
            env.limits().release(frame.weight(&evaluation.plan));
            env.limits().release_from(Pool::Code, size_of_val(&frame.values[..]));
            request
                .values
                .iter_mut()
                .zip(&frame.arrays[RESULT_ARRAY])
                .for_each(|(value, result)| *value = *result);
            Ok(())
        });
        env.nesting = outer;
        result.map_err(|error: Error| error.in_formula(request.text))
    }
}
