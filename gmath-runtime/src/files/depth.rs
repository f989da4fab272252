//! The number types that files store, and the way to and from them.

use std::{fmt, str::FromStr};

use half::f16;

use crate::{Error, ErrorKind, Result};

/// The order of a number's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Endian {
    Little,
    Big,
}

impl Endian {
    pub(crate) const NATIVE: Self =
        if cfg!(target_endian = "big") { Self::Big } else { Self::Little };

    /// Takes numbers of `width` bytes from this order to the processor's, or back.
    pub(crate) fn reorder(self, bytes: &mut [u8], width: usize) {
        if self != Self::NATIVE {
            swap_bytes(bytes, width);
        }
    }
}

pub(super) fn swap_bytes(bytes: &mut [u8], width: usize) {
    match width {
        1 => {}
        2 => {
            let pairs = bytes.as_chunks_mut().0.iter_mut();
            pairs.for_each(|pair| *pair = u16::from_le_bytes(*pair).to_be_bytes());
        }
        _ => bytes.chunks_exact_mut(width).for_each(<[u8]>::reverse),
    }
}

/// The nearest whole number; of two, the greater.
fn nearest(value: f64) -> f64 {
    let below = value.floor();
    below + f64::from(value - below >= 0.5)
}

macro_rules! depths {
    ($($variant:ident $type:ident $doc:literal $range:expr, $narrow:expr, $widen:expr;)*) => {
        /// The number type in which a file stores its values.
        ///
        /// It shows as `u8`, `i16`, `f32` and so on, and parses from those, from NumPy's names such
        /// as `uint8` and `float64`, and from `8`, `16`, `32` and `64`, which mean `u8`, `u16`, `f32`
        /// and `f64`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Depth {
            $(#[doc = $doc] $variant,)*
        }

        impl Depth {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            fn name(self) -> &'static str {
                match self { $(Self::$variant => stringify!($type),)* }
            }

            pub(crate) fn bytes(self) -> usize {
                match self { $(Self::$variant => size_of::<$type>(),)* }
            }

            /// The ends of an integer type.
            pub(crate) fn range(self) -> Option<(i64, u64)> {
                match self { $(Self::$variant => $range,)* }
            }

            /// Fills `values` from `bytes`, as far as both go.
            pub(crate) fn decode(self, bytes: &[u8], values: &mut [f64]) {
                match self {
                    $(Self::$variant => for (value, &bytes) in values.iter_mut().zip(bytes.as_chunks().0) {
                        *value = $widen($type::from_ne_bytes(bytes));
                    })*
                }
            }

            /// Fills `bytes` from `values`. An integer is rounded and clamped, and 0 for NaN.
            pub(crate) fn encode(self, values: &[f64], bytes: &mut [u8]) {
                match self {
                    $(Self::$variant => for (&value, bytes) in values.iter().zip(bytes.as_chunks_mut().0) {
                        let number: $type = $narrow(if self.range().is_some() { nearest(value) } else { value });
                        *bytes = number.to_ne_bytes();
                    })*
                }
            }
        }
    };
}

macro_rules! ends {
    ($type:ident) => {
        Some(($type::MIN as i64, $type::MAX as u64))
    };
}

depths! {
    U8 u8 "Integers from 0 to 255." ends!(u8), |v| v as u8, f64::from;
    U16 u16 "Integers from 0 to 65535." ends!(u16), |v| v as u16, f64::from;
    U32 u32 "Unsigned integers of 32 bits." ends!(u32), |v| v as u32, f64::from;
    U64 u64 "Unsigned integers of 64 bits." ends!(u64), |v| v as u64, |v| v as f64;
    I8 i8 "Signed integers of 8 bits." ends!(i8), |v| v as i8, f64::from;
    I16 i16 "Signed integers of 16 bits." ends!(i16), |v| v as i16, f64::from;
    I32 i32 "Signed integers of 32 bits." ends!(i32), |v| v as i32, f64::from;
    I64 i64 "Signed integers of 64 bits." ends!(i64), |v| v as i64, |v| v as f64;
    F16 f16 "Floats of 16 bits." None, f16::from_f64, f16::to_f64;
    F32 f32 "Floats of 32 bits, as an image holds in memory." None, |v| v as f32, f64::from;
    F64 f64 "Floats of 64 bits." None, f64::from, f64::from;
}

/// The three families of number types.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    Unsigned,
    Signed,
    Float,
}

impl Depth {
    /// Whether it has values that an `f32` cannot hold.
    pub fn is_wide(self) -> bool {
        self.bytes() >= 4 && self != Self::F32
    }

    /// The greatest integer, or the 1 of floats.
    pub(super) fn white(self) -> f64 {
        self.range().map_or(1.0, |(_, greatest)| greatest as f64)
    }

    /// Whether storing `value` would change it by no more than a float's rounding.
    pub(super) fn holds(self, value: f64) -> bool {
        let (mut bytes, mut stored) = ([0; 8], [0.0]);
        self.encode(&[value], &mut bytes);
        self.decode(&bytes, &mut stored);
        match self.range() {
            Some(_) => stored[0] == value,
            None => stored[0].is_finite() == value.is_finite(),
        }
    }

    pub(super) fn family(self) -> Family {
        match self.range() {
            Some((0, _)) => Family::Unsigned,
            Some(_) => Family::Signed,
            None => Family::Float,
        }
    }

    pub(super) fn of(family: Family, bytes: usize) -> Option<Self> {
        Self::ALL.iter().copied().find(|depth| depth.family() == family && depth.bytes() == bytes)
    }
}

impl fmt::Display for Depth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Depth {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let depth = match text {
            "8" => Some(Self::U8),
            "16" => Some(Self::U16),
            "32" | "float" | "single" => Some(Self::F32),
            "64" | "double" => Some(Self::F64),
            "half" => Some(Self::F16),
            "ubyte" => Some(Self::U8),
            "byte" => Some(Self::I8),
            "ushort" => Some(Self::U16),
            "short" => Some(Self::I16),
            _ => {
                let short = [("uint", "u"), ("int", "i"), ("float", "f")]
                    .into_iter()
                    .find_map(|(long, short)| Some(format!("{short}{}", text.strip_prefix(long)?)));
                let name = short.as_deref().unwrap_or(text);
                Self::ALL.iter().copied().find(|depth| depth.name() == name)
            }
        };
        depth.ok_or_else(|| {
            let names = names(Self::ALL);
            Error::new(ErrorKind::Argument, format!("unknown depth `{text}`")).with_help(format!(
                "the depths are 8, 16, 32 (floats), {names}, and NumPy's names such as uint8"
            ))
        })
    }
}

pub(super) fn names(depths: &[Depth]) -> String {
    depths.iter().map(|depth| depth.name()).collect::<Vec<_>>().join(", ")
}
