//! `--scale` and `--nodata`: between the numbers in a file and those that the formula sees.

use std::{
    str::FromStr,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use gmath_runtime::{Depth, Raster, Result};

use crate::arguments::Values;

#[derive(Clone, Copy, PartialEq)]
pub enum NoData {
    /// What each file declares.
    Auto,
    Value(f64),
}

impl FromStr for NoData {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "auto" => Ok(Self::Auto),
            _ => text.parse().map(Self::Value).map_err(|_| "expected a number, or `auto`"),
        }
    }
}

/// How one file's numbers stand to the formula's.
#[derive(Clone, Copy)]
pub struct Coding {
    /// White in the file, and for the formula.
    whites: [f64; 2],
    pub nodata: Option<f64>,
}

impl Values {
    /// For a file that has this white, and declares this value for missing data.
    pub fn coding(&self, white: f64, declared: Option<f64>) -> Coding {
        let nodata = self.nodata.and_then(|nodata| match nodata {
            NoData::Auto => declared,
            NoData::Value(value) => Some(value),
        });
        Coding { whites: [white, self.scale.unwrap_or(white)], nodata }
    }
}

impl Coding {
    /// Whether the formula sees the file's own numbers.
    pub fn is_plain(self) -> bool {
        self.whites[0] == self.whites[1] && self.nodata.is_none()
    }

    /// What the formula sees, as floats of type `working`.
    pub fn decode(self, stored: &Raster, working: Depth) -> Result<Raster> {
        let [white, seen] = self.whites;
        let nodata = self.nodata.map_or(f64::NAN, |value| as_stored(value, stored.depth()));
        stored.map(
            working,
            |value| if value == nodata { f64::NAN } else { rescale(value, white, seen) },
        )
    }

    /// What is to be saved as `depth`, still as floats, and how many real values will pass for missing.
    pub fn encode(self, result: &Raster, depth: Depth) -> Result<(Raster, usize)> {
        let ([white, seen], mistaken) = (self.whites, AtomicUsize::new(0));
        let nodata = self.nodata.unwrap_or(f64::NAN);
        let (stored_nodata, is_whole) = (as_stored(nodata, depth), white > 1.0);
        let least = if matches!(depth, Depth::I8 | Depth::I16 | Depth::I32 | Depth::I64) {
            -white - 1.0
        } else {
            0.0
        };
        let saved = |value: f64| match is_whole {
            true => (value + 0.5).floor().clamp(least, white),
            false => as_stored(value, depth),
        };
        let working =
            if depth.is_wide() || result.depth().is_wide() { Depth::F64 } else { Depth::F32 };
        let encoded = result.map(working, |value| {
            let value = rescale(value, seen, white);
            if self.nodata.is_some() && saved(value) == stored_nodata {
                mistaken.fetch_add(1, Relaxed);
            }
            if value.is_nan() { nodata } else { value }
        })?;
        Ok((encoded, mistaken.into_inner()))
    }
}

fn rescale(value: f64, from: f64, to: f64) -> f64 {
    if from == to { value } else { value * to / from }
}

/// A file of floats holds the nearest to the number that it declares.
fn as_stored(value: f64, depth: Depth) -> f64 {
    if depth == Depth::F32 { f64::from(value as f32) } else { value }
}
