//! `--json`.

use std::{fmt, path::Path};

use gmath_runtime::Value;

/// The object that a run prints.
pub struct Reply<'a> {
    /// The file of a batch.
    pub file: Option<&'a Path>,
    pub value: Option<&'a Value>,
}

impl fmt::Display for Reply<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("{")?;
        if let Some(file) = self.file {
            f.write_str("\"file\": \"")?;
            file.to_string_lossy().chars().try_for_each(|c| match c {
                '"' | '\\' | ..' ' => write!(f, "\\u{:04x}", u32::from(c)),
                _ => write!(f, "{c}"),
            })?;
            f.write_str(if self.value.is_some() { "\", " } else { "\"" })?;
        }
        match self.value {
            None => f.write_str("}"),
            Some(&Value::Scalar(value)) => write!(f, "\"value\": {}}}", Number(value)),
            Some(Value::Vector(values)) => {
                f.write_str("\"value\": [")?;
                for (at, &value) in values.iter().enumerate() {
                    write!(f, "{}{}", if at > 0 { ", " } else { "" }, Number(value))?;
                }
                f.write_str("]}")
            }
        }
    }
}

/// The shortest form that reads back exactly.
struct Number(f64);

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            value if value.is_nan() => f.write_str("\"nan\""),
            value if value.is_infinite() => write!(f, "\"{value}\""),
            // As an integer, a negative zero would lose its sign.
            value if value == 0.0 && value.is_sign_negative() => f.write_str("-0.0"),
            value => f.write_str(format!("{value:?}").trim_end_matches(".0")),
        }
    }
}
