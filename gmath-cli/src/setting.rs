//! `--set NAME=VALUE`.

use std::str::FromStr;

use gmath_runtime::{Value, Variable};

#[derive(Clone)]
pub struct Setting {
    pub name: String,
    /// What `$NAME` and `get` read.
    pub variable: Variable,
    /// What `NAME` reads, if the value is numbers.
    pub input: Option<Value>,
}

impl FromStr for Setting {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE, such as gain=1.2")?;
        let name = name.trim();
        if !name.starts_with(|c: char| !c.is_ascii_digit())
            || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        {
            return Err("a name is letters, digits and `_`, and does not start with a digit".into());
        }
        let bracketed = value.trim().strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        let list = bracketed.unwrap_or(value);
        let numbers: Option<Vec<f64>> = list.split(',').map(|n| n.trim().parse().ok()).collect();
        let (variable, input) = match numbers {
            Some(numbers) if numbers.len() == 1 && bracketed.is_none() => {
                // As text, `007` stays what was typed, and is still a number where one is wanted.
                (value.trim().into(), Some(Value::Scalar(numbers[0])))
            }
            Some(numbers) => (numbers.clone().into(), Some(Value::Vector(numbers))),
            None => (value.into(), None),
        };
        Ok(Self { name: name.to_owned(), variable, input })
    }
}

impl Setting {
    /// Whether the value is only text, although the formula seems to want it as a number.
    pub fn is_misread_by(&self, formula: &str) -> bool {
        let is_part = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '$' | '\'');
        self.input.is_none() && formula.split(|c| !is_part(c)).any(|word| word == self.name)
    }
}
