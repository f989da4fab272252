//! A formula as a function of a few numbers.
//!
//! Plain arithmetic can neither fail nor run for long, so it needs no context, and its machine code is
//! called directly. Any other formula is evaluated in a sandbox.

use std::fmt;

use crate::{Compiled, Context, Error, ErrorKind, Options, Result, Value};

/// A formula that takes `N` numbers and gives one. [`Options::scalar_fn`] makes it.
pub struct ScalarFn<const N: usize> {
    formula: Compiled,
    /// Where the parameters start among the numbers of the formula's inputs.
    first: usize,
    context: Context,
    #[cfg(jit)]
    direct: Option<crate::jit::Direct>,
}

impl Options {
    /// Compiles a formula as a function of the named scalars. This is the fastest way to compute one
    /// value at a time: with the feature `jit`, plain arithmetic costs a few nanoseconds a call.
    ///
    /// The formula sees no images. Each call has the limits of [`Context::sandboxed`].
    ///
    /// ```
    /// let mut length = gmath_dyn::Options::new().scalar_fn("sqrt(a^2 + b^2)", ["a", "b"])?;
    /// assert_eq!(length.call([3.0, 4.0])?, 5.0);
    /// # Ok::<(), gmath_dyn::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the formula is wrong or gives a vector, or a parameter is named twice.
    pub fn scalar_fn<const N: usize>(
        &self,
        formula: &str,
        parameters: [&str; N],
    ) -> Result<ScalarFn<N>> {
        if let Some(at) = (0..N).find(|&at| parameters[..at].contains(&parameters[at])) {
            return Err(Error::new(
                ErrorKind::Argument,
                format!("the parameter `{}` is named twice", parameters[at]),
            ));
        }
        let options =
            parameters.into_iter().fold(self.clone(), |options, name| options.input(name, 0.0));
        let first = options.values.iter().map(|value| value.as_slice().len()).sum::<usize>() - N;
        let mut context = Context::sandboxed();
        let compiled = options.compile_in(formula, &context)?;
        let program = context.run(&options, &mut |run| {
            compiled.bound(run, |binding, _| Ok(binding.program.clone()))
        })?;
        if program.gives_vector || program.list_length.is_some() {
            let error = Error::new(
                ErrorKind::Size,
                "the formula gives several numbers, but a scalar function gives one",
            );
            return Err(error
                .with_help("pick one with `[index]`, or use `compile` and `Context::eval`")
                .in_formula(formula));
        }
        Ok(ScalarFn {
            #[cfg(jit)]
            direct: (options.tuning.jit != crate::Jit::Never)
                .then(|| crate::jit::Direct::new(&program, &compiled.values))
                .flatten(),
            formula: compiled,
            first,
            context,
        })
    }
}

impl<const N: usize> ScalarFn<N> {
    /// The formula's value for these arguments, which are in the order of the parameters.
    ///
    /// # Errors
    /// If the formula fails as it runs, or passes a limit.
    #[inline]
    pub fn call(&mut self, arguments: [f64; N]) -> Result<f64> {
        #[cfg(jit)]
        if let Some(direct) = &mut self.direct {
            return Ok(direct.call(self.first, arguments));
        }
        self.formula.values[self.first..][..N].copy_from_slice(&arguments);
        self.evaluate()
    }

    #[inline(never)]
    fn evaluate(&mut self) -> Result<f64> {
        match self.context.eval(&self.formula)? {
            Value::Scalar(value) => Ok(value),
            Value::Vector(_) => Err(Error::internal("a scalar function gave a vector")),
        }
    }
}

impl<const N: usize> fmt::Debug for ScalarFn<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScalarFn").field("text", &self.formula.text()).finish_non_exhaustive()
    }
}
