//! The variables behind `set`, `get`, `store` and `$name`.

use std::collections::BTreeMap;

use crate::Image;

/// Named values that outlive a formula, and that the Rust caller can read and write.
///
/// A formula reads them with `$name` and `get`, and writes them with `set` and `store`.
///
/// ```
/// use gmath_runtime::{Variable, Variables};
///
/// let mut variables = Variables::new();
/// variables.set("gain", 1.5);
/// variables.set("title", "dusk");
/// variables.set("tint", [1.0, 0.9, 0.7]);
///
/// assert_eq!(variables.get("gain"), Some(&Variable::Number(1.5)));
/// assert_eq!(variables.get("title"), Some(&Variable::from("dusk")));
/// assert_eq!(variables.iter().count(), 3);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Variables(BTreeMap<String, Variable>);

impl Variables {
    /// No variables.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a variable, and gives what it held before.
    pub fn set(&mut self, name: impl Into<String>, value: impl Into<Variable>) -> Option<Variable> {
        self.0.insert(name.into(), value.into())
    }

    /// What a variable holds.
    pub fn get(&self, name: &str) -> Option<&Variable> {
        self.0.get(name)
    }

    /// Takes a variable out.
    pub fn remove(&mut self, name: &str) -> Option<Variable> {
        self.0.remove(name)
    }

    /// The variables, in the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Variable)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }
}

/// What a host variable holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Variable {
    /// A number, as `set` makes of a scalar.
    Number(f64),
    /// Text, as `set` makes of a vector. Formulas can read it as numbers between commas.
    Text(String),
    /// What `set` makes of a vector that is not UTF-8.
    Bytes(Vec<u8>),
    /// Numbers, for `get` with a size.
    Vector(Vec<f64>),
    /// An image, as `store` makes.
    Image(Image),
}

impl Variable {
    /// Whether a variable may be called `name`.
    pub(crate) fn is_name(name: &[u8]) -> bool {
        name.first().is_some_and(|first| !first.is_ascii_digit())
            && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
    }

    /// The bytes that it holds on the heap.
    pub(crate) fn weight(&self) -> usize {
        match self {
            Self::Number(_) => 0,
            Self::Text(text) => text.len(),
            Self::Bytes(bytes) => bytes.len(),
            Self::Vector(values) => size_of_val(values.as_slice()),
            Self::Image(image) => size_of_val(image.data()),
        }
    }
}

impl From<f64> for Variable {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl From<&str> for Variable {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Variable {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<Vec<f64>> for Variable {
    fn from(values: Vec<f64>) -> Self {
        Self::Vector(values)
    }
}

impl<const N: usize> From<[f64; N]> for Variable {
    fn from(values: [f64; N]) -> Self {
        Self::Vector(values.to_vec())
    }
}

impl From<Image> for Variable {
    fn from(image: Image) -> Self {
        Self::Image(image)
    }
}
