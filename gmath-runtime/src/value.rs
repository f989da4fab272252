//! The result of evaluating a formula: a scalar or a vector.

use std::fmt;

use crate::{Error, ErrorKind};

/// What a formula gives. A matrix is a vector of its rows, and a string one of its bytes.
///
/// ```
/// use gmath_runtime::Value;
///
/// let value = Value::from([3.0, 4.0]);
/// assert_eq!(value.to_string(), "[3, 4]");
/// let [x, y]: [f64; 2] = value.try_into()?;
/// assert_eq!(x.hypot(y), 5.0);
/// # Ok::<(), gmath_runtime::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// One number.
    Scalar(f64),
    /// One or more numbers. A vector of one is not a scalar.
    Vector(Vec<f64>),
}

impl Value {
    /// The numbers, of which a scalar has one.
    pub fn as_slice(&self) -> &[f64] {
        match self {
            Self::Scalar(value) => std::slice::from_ref(value),
            Self::Vector(values) => values,
        }
    }

    fn mismatch(&self, wanted: impl fmt::Display) -> Error {
        let found = match self {
            Self::Scalar(_) => "a scalar".to_owned(),
            Self::Vector(values) => format!("a vector of {}", values.len()),
        };
        Error::new(ErrorKind::Type, format!("expected {wanted}, found {found}"))
    }
}

/// The scalar 0.
impl Default for Value {
    fn default() -> Self {
        Self::Scalar(0.0)
    }
}

/// As a formula would write it, with as many digits as it takes to read it back.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (open, close) = if let Self::Vector(_) = self { ("[", "]") } else { ("", "") };
        f.write_str(open)?;
        for (at, value) in self.as_slice().iter().enumerate() {
            f.write_str(if at > 0 { ", " } else { "" })?;
            match value.abs() {
                _ if value.is_nan() => f.write_str("nan"),
                0.0 | 1e-5..1e16 | f64::INFINITY => fmt::Display::fmt(value, f),
                _ => fmt::LowerExp::fmt(value, f),
            }?;
        }
        f.write_str(close)
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Self::Scalar(value)
    }
}

impl From<Vec<f64>> for Value {
    fn from(values: Vec<f64>) -> Self {
        Self::Vector(values)
    }
}

impl From<&[f64]> for Value {
    fn from(values: &[f64]) -> Self {
        Self::Vector(values.to_vec())
    }
}

impl<const N: usize> From<[f64; N]> for Value {
    fn from(values: [f64; N]) -> Self {
        Self::Vector(values.to_vec())
    }
}

impl From<Value> for Vec<f64> {
    fn from(value: Value) -> Self {
        match value {
            Value::Scalar(value) => vec![value],
            Value::Vector(values) => values,
        }
    }
}

impl TryFrom<Value> for f64 {
    type Error = Error;

    fn try_from(value: Value) -> Result<Self, Error> {
        if let Value::Scalar(value) = value { Ok(value) } else { Err(value.mismatch("a scalar")) }
    }
}

impl<const N: usize> TryFrom<Value> for [f64; N] {
    type Error = Error;

    fn try_from(value: Value) -> Result<Self, Error> {
        match &value {
            Value::Vector(values) if let Ok(array) = values[..].try_into() => Ok(array),
            _ => Err(value.mismatch(format_args!("a vector of {N}"))),
        }
    }
}
