//! How a run fails, and what Python then sees.

use std::any::Any;

use gmath_dyn::Error;
use pyo3::prelude::*;

mod python {
    pyo3::import_exception!(gmath._error, Error);
}

pub enum Failure {
    Formula(Error),
    /// What a signal's handler raised, or a wrong argument.
    Python(PyErr),
    Panic(Box<dyn Any + Send>),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Formula(error)
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl Failure {
    /// `formula` is the text that a span lies in.
    pub fn into_python(self, formula: &str) -> PyErr {
        match self {
            Self::Python(error) => error,
            Self::Formula(error) => {
                // Python counts characters, not bytes.
                let characters = |bytes: usize| Some(formula.get(..bytes)?.chars().count());
                let span =
                    error.span().and_then(|span| characters(span.start).zip(characters(span.end)));
                let kind = snake_case(&format!("{:?}", error.kind()));
                python::Error::new_err((error.to_string(), kind, span, error.message().to_owned()))
            }
            Self::Panic(payload) => {
                let owned = payload.downcast_ref::<String>().map(String::as_str);
                let why = owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no reason");
                let message = format!("gmath has a bug: {why}");
                python::Error::new_err((
                    message.clone(),
                    "internal",
                    None::<(usize, usize)>,
                    message,
                ))
            }
        }
    }
}

fn snake_case(name: &str) -> String {
    let mut words = String::new();
    for letter in name.chars() {
        if letter.is_ascii_uppercase() && !words.is_empty() {
            words.push('_');
        }
        words.push(letter.to_ascii_lowercase());
    }
    words
}
