//! The options of compiling: the dialect, inputs, the application's functions and the limits on size.

use std::{fmt, sync::Arc};

use gmath_compiler::{Function, Input};

use crate::{Compiled, Context, Dialect, Precision, Result, Tuning, Value};

pub(crate) type Callback = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// How to compile a formula.
///
/// ```
/// use gmath_dyn::{Context, Dialect, Options, Value};
///
/// let mut formula = Options::new()
///     .dialect(Dialect::V4_0)
///     .input("gain", 2.0)
///     .function("twice", |[x]| 2.0 * x)
///     .compile("twice(gain) + 1")?;
/// let mut context = Context::new();
/// assert_eq!(context.eval(&formula)?, Value::Scalar(5.0));
/// formula.set("gain", 10.0)?;
/// assert_eq!(context.eval(&formula)?, Value::Scalar(21.0));
/// # Ok::<(), gmath_dyn::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(crate) compiler: gmath_compiler::Options,
    /// One for each input.
    pub(crate) values: Vec<Value>,
    pub(crate) callbacks: Vec<Callback>,
    pub(crate) tuning: Tuning,
}

impl Options {
    /// Dialect 2.9, the default limits, and no inputs or functions.
    pub fn new() -> Self {
        let compiler = gmath_compiler::Options { compiles_at_run_time: true, ..Default::default() };
        Self { compiler, values: Vec::new(), callbacks: Vec::new(), tuning: Tuning::default() }
    }

    /// Chooses whose meanings hold where versions of G'MIC disagree.
    pub fn dialect(mut self, dialect: Dialect) -> Self {
        self.compiler.dialect = dialect;
        self
    }

    /// Chooses the arithmetic that fills may use. [`Precision::F32`] gives up exactness for speed.
    pub fn precision(mut self, precision: Precision) -> Self {
        self.compiler.precision = precision;
        self
    }

    /// Declares a variable that starts with `value`, which [`Compiled::set`] can change without
    /// compiling again. It hides a predefined variable of that name. An empty vector is the scalar 0.
    pub fn input(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        let name = name.into();
        let value =
            Some(value.into()).filter(|value| !value.as_slice().is_empty()).unwrap_or_default();
        if let Some(at) = self.compiler.inputs.iter().position(|input| input.name == name) {
            self.compiler.inputs.remove(at);
            self.values.remove(at);
        }
        let size = if let Value::Vector(values) = &value { Some(values.len()) } else { None };
        self.compiler.inputs.push(Input { name, size });
        self.values.push(value);
        self
    }

    /// Makes each name that is read before it is assigned a scalar input that starts as 0, instead of
    /// an error. [`Compiled::inputs`] lists them.
    pub fn free_inputs(mut self, are_allowed: bool) -> Self {
        self.compiler.free_inputs = are_allowed;
        self
    }

    /// Offers a Rust function of `N` scalars, which applies to each component of a vector and hides a
    /// built-in of that name. It should be pure: fills call it from several threads, in any order.
    pub fn function<const N: usize>(
        mut self,
        name: impl Into<String>,
        function: impl Fn([f64; N]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.compiler.functions.insert(0, Function { name: name.into(), arity: N });
        self.callbacks.insert(
            0,
            Arc::new(move |arguments| match arguments.try_into() {
                Ok(arguments) => function(arguments),
                Err(_) => gmath_core::impossible("a function has the wrong count of arguments"),
            }),
        );
        self
    }

    /// Sets how many bytes a formula may have; 4 MiB by default.
    pub fn text_limit(mut self, bytes: usize) -> Self {
        self.compiler.limits.text = bytes;
        self
    }

    /// Sets how deeply brackets, and calls of macros, may nest; 500 by default.
    pub fn nesting_limit(mut self, levels: usize) -> Self {
        self.compiler.limits.nesting = levels;
        self
    }

    /// Sets how many bytes macros may expand to in all; 16 MiB by default.
    pub fn expansion_limit(mut self, bytes: usize) -> Self {
        self.compiler.limits.expansion = bytes;
        self
    }

    /// Sets how many operations a formula may compile to, which bounds the memory that compiling takes;
    /// 2²³ by default.
    pub fn operation_limit(mut self, operations: usize) -> Self {
        self.compiler.limits.operations = operations;
        self
    }

    #[doc(hidden)]
    pub fn tuning(mut self, tuning: Tuning) -> Self {
        self.tuning = tuning;
        self
    }

    /// Compiles a formula. The limits on its text bound how long that takes.
    ///
    /// # Errors
    /// If the formula is wrong on any image. What depends on the images is checked when it is run.
    pub fn compile(&self, formula: &str) -> Result<Compiled> {
        Compiled::new(formula, self, None)
    }

    /// As [`Options::compile`], under the limits and cancel handle of `context`. To count compiling and
    /// running against one time limit, do both in [`Context::with_one_clock`].
    ///
    /// # Errors
    /// As [`Options::compile`], and if the work is stopped or would pass the memory limit.
    pub fn compile_in(&self, formula: &str, context: &Context) -> Result<Compiled> {
        context.watched(|limits| Compiled::new(formula, self, Some(limits)))
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let gmath_compiler::Options {
            dialect,
            precision,
            limits,
            inputs,
            free_inputs,
            functions,
            ..
        } = &self.compiler;
        f.debug_struct("Options")
            .field("dialect", dialect)
            .field("precision", precision)
            .field("limits", limits)
            .field("inputs", inputs)
            .field("free_inputs", free_inputs)
            .field("functions", functions)
            .finish()
    }
}
