//! A series of formulas that share their variables, as in a REPL.
//!
//! Each formula is compiled afresh. Earlier variables become its inputs, and earlier constants and
//! macros are text that comes before it.

use std::collections::BTreeMap;

use gmath_compiler::{Defined, ir::Slot};
use gmath_core::plan::RESULT_ARRAY;

use crate::{Context, Formula, Options, Result, Value};

/// Evaluates one formula after another, keeping their variables, constants and macros.
///
/// ```
/// use gmath_dyn::{Context, Options, Session, Value};
///
/// let (mut session, mut context) = (Session::new(Options::new()), Context::new());
/// session.eval("a = 20; next(v) = v + 1", &mut context)?;
/// assert_eq!(session.eval("2*next(a)", &mut context)?, Some(Value::Scalar(42.0)));
/// # Ok::<(), gmath_dyn::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Session {
    /// The variables are its inputs.
    options: Options,
    /// The text that defines each constant, or each macro of a name.
    definitions: BTreeMap<String, Vec<String>>,
}

impl Session {
    /// A session that compiles with `options`, whose inputs are its first variables.
    pub fn new(options: Options) -> Self {
        Self { options, definitions: BTreeMap::new() }
    }

    /// Evaluates a formula. Gives `None` if it ends with the definition of a macro.
    ///
    /// # Errors
    /// As [`Context::eval`]. The session is then as it was.
    pub fn eval(&mut self, formula: &str, context: &mut Context) -> Result<Option<Value>> {
        let value = context.with_one_clock(|context| self.advance(formula, context))?;
        Ok(value.filter(|_| !gmath_compiler::ends_with_macro(formula)))
    }

    /// Evaluates a formula, and keeps what it defines.
    fn advance(&mut self, formula: &str, context: &mut Context) -> Result<Option<Value>> {
        let mut options = self.options.clone();
        options.compiler.lists_definitions = true;
        let compiled = options.compile_in(formula, context)?;
        let (value, mut next) = (&mut None, Self::new(self.options.clone()));
        (next.options.compiler.inputs, next.options.values) = (Vec::new(), Vec::new());
        context.run(compiled.callbacks(), &mut |run| {
            compiled.bound(run, |binding, run| {
                let is_vector =
                    run.evaluate(binding.evaluation(run.env.limits())?, &compiled.values)?;
                let result = &run.frame.arrays[RESULT_ARRAY];
                *value = Some(if is_vector { result[..].into() } else { result[0].into() });
                for (name, defined) in &binding.definitions {
                    let kept: Value = match defined {
                        Defined::Variable(Slot::Var(var)) => run.frame.vars[var.index()].into(),
                        Defined::Variable(Slot::Array(array)) => {
                            run.frame.arrays[array.index()][..].into()
                        }
                        Defined::Text(text) => {
                            next.definitions.entry(name.clone()).or_default().push(text.clone());
                            continue;
                        }
                    };
                    next.options = std::mem::take(&mut next.options).input(name, kept);
                }
                Ok(())
            })
        })?;
        next.options.compiler.prelude =
            next.definitions.values().flatten().map(|text| format!("{text};")).collect();
        *self = next;
        Ok(value.take())
    }

    /// Fills the last image with a formula, which sees what the session has but adds nothing to it.
    ///
    /// # Errors
    /// As [`Context::fill`].
    pub fn fill(&mut self, formula: &str, context: &mut Context) -> Result<()> {
        context.with_one_clock(|context| context.fill(&self.options.compile_in(formula, context)?))
    }

    /// The names of its variables, constants and macros.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.options
            .compiler
            .inputs
            .iter()
            .map(|input| &input.name)
            .chain(self.definitions.keys())
            .map(String::as_str)
    }
}
