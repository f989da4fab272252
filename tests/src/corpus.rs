//! The conformance cases, whose fields `conformance/README.md` describes.

use std::{collections::BTreeMap, sync::LazyLock};

use gmath::{Dialect, Image, Value};
use serde::Deserialize;

use crate::{
    engines::{Mode, Outcome},
    folder::{names, read},
};

/// Pixels are single precision.
const LEAST_PIXEL_TOLERANCE: f64 = 2e-6;

/// A formula with its right result.
#[derive(Deserialize)]
#[allow(missing_docs)]
pub struct Case {
    pub mode: Mode,
    pub formula: String,
    #[serde(default)]
    images: Vec<String>,
    value: Option<Numbers>,
    #[serde(default)]
    changed: BTreeMap<usize, Picture>,
    #[serde(default)]
    pub error: bool,
    dialect: Option<String>,
    tolerance: Option<f64>,
    #[serde(default)]
    stray: usize,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
enum Number {
    Finite(f64),
    Named(String),
}

#[derive(Debug, Deserialize)]
#[serde(untagged)]
enum Numbers {
    Scalar(Number),
    Vector(Vec<Number>),
}

#[derive(Deserialize)]
struct Picture {
    shape: [usize; 4],
    data: Vec<Number>,
}

impl Number {
    fn get(&self) -> f64 {
        match self {
            Self::Finite(value) => *value,
            Self::Named(name) => name.parse().expect("nan, inf or -inf"),
        }
    }
}

static PICTURES: LazyLock<BTreeMap<String, Picture>> =
    LazyLock::new(|| serde_json::from_str(&read("images.json")).expect("the images parse"));

/// One of the corpus's images.
pub fn image(name: &str) -> Image {
    let Picture { shape, data } = &PICTURES[name];
    Image::from_planar(*shape, data.iter().map(|value| value.get() as f32).collect())
        .expect("the data fits the shape")
}

/// The cases of one file.
pub fn file(name: &str) -> Vec<Case> {
    read(name).lines().map(|line| serde_json::from_str(line).expect(line)).collect()
}

/// Every case.
pub fn all() -> Vec<Case> {
    names().filter(|name| name.ends_with(".jsonl")).flat_map(|name| file(&name)).collect()
}

fn count_off(got: impl Iterator<Item = f64>, want: &[Number], tolerance: f64) -> usize {
    let is_close = |got: f64, want: f64| match want.is_finite() {
        true => (got - want).abs() <= tolerance * want.abs().max(1.0),
        false => got == want || (got.is_nan() && want.is_nan()),
    };
    got.zip(want).filter(|(got, want)| !is_close(*got, want.get())).count()
}

impl Case {
    /// The dialects that it holds in.
    pub fn dialects(&self) -> Vec<Dialect> {
        match &self.dialect {
            Some(only) => vec![only.parse().expect("a dialect")],
            None => vec![Dialect::V2_9, Dialect::V4_0],
        }
    }

    /// The images that it starts with.
    pub fn images(&self) -> Vec<Image> {
        self.images.iter().map(|name| image(name)).collect()
    }

    /// What is wrong with an outcome, if anything is.
    pub fn fault(&self, Outcome { result, images }: &Outcome) -> Option<String> {
        let value = match (result, self.error) {
            (Err(_), true) => return None,
            (Err(error), false) => return Some(error.to_string()),
            (Ok(_), true) => return Some("no error was reported".into()),
            (Ok(value), false) => value,
        };
        let tolerance = self.tolerance.unwrap_or(1e-11);
        let is_right = match (value, &self.value) {
            (_, None) => true,
            (Some(Value::Scalar(got)), Some(Numbers::Scalar(want))) => {
                count_off([*got].into_iter(), std::slice::from_ref(want), tolerance) == 0
            }
            (Some(Value::Vector(got)), Some(Numbers::Vector(want))) => {
                got.len() == want.len() && count_off(got.iter().copied(), want, tolerance) == 0
            }
            _ => false,
        };
        if !is_right {
            return Some(format!("got {value:?}, want {:?}", self.value));
        }
        if images.len() != self.images.len() {
            return Some("the list of images changed length".into());
        }
        images.iter().zip(&self.images).enumerate().find_map(|(at, (got, name))| {
            let want = self.changed.get(&at).unwrap_or(&PICTURES[name]);
            let values = got.data().iter().map(|&value| value.into());
            let off = count_off(values, &want.data, tolerance.max(LEAST_PIXEL_TOLERANCE));
            (got.shape() != want.shape || off > self.stray)
                .then(|| format!("image {at} is {:?}, with {off} wrong values", got.shape()))
        })
    }
}
