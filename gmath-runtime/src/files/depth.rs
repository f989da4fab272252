//! The number types that files store, and the way to and from them.

use std::{fmt, str::FromStr};

use half::f16;

use crate::{Error, ErrorKind, Result};

/// The order of a number's bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Endian {
    Little,
    Big,
}

#[cfg(feature = "image")]
impl Endian {
    pub(crate) const NATIVE: Self =
        if cfg!(target_endian = "big") { Self::Big } else { Self::Little };
}

/// How many values did not survive being saved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Losses {
    /// Values beyond the range, which became its nearer end.
    pub clamped: usize,
    /// Values beyond the range of `f16`, which became infinite.
    pub overflowed: usize,
    /// NaNs, which became 0.
    pub nan: usize,
    /// Values within the range that had a fraction.
    pub rounded: usize,
    /// The least and the greatest integer that the file can hold; `None` if it holds floats.
    pub range: Option<(i64, u64)>,
}

impl Losses {
    pub(crate) fn within(range: Option<(i64, u64)>) -> Self {
        Self { range, ..Self::default() }
    }

    /// The number to store for `value`.
    fn fit(&mut self, value: f32) -> f64 {
        let value = f64::from(value);
        let Some((least, greatest)) = self.range else { return value };
        if value.is_nan() {
            self.nan += 1;
            return 0.0;
        }
        // Exact, as the sum has room for every bit of an `f32` that can matter.
        let whole = (value + 0.5).floor();
        let fitted = whole.clamp(least as f64, greatest as f64);
        self.clamped += usize::from(fitted != whole);
        self.rounded += usize::from(fitted == whole && whole != value);
        fitted
    }
}

macro_rules! depths {
    ($($variant:ident $type:ident $doc:literal $range:expr, $narrow:expr, $widen:expr;)*) => {
        /// The number type in which a file stores its values.
        ///
        /// It shows as `u8`, `i16`, `f32` and so on, and parses from those and from `8`, `16` and
        /// `32`, which mean `u8`, `u16` and `f32`.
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
            pub(crate) fn decode(self, endian: Endian, bytes: &[u8], values: &mut [f32]) {
                match self {
                    $(Self::$variant => for (value, &bytes) in values.iter_mut().zip(bytes.as_chunks().0) {
                        *value = $widen(match endian {
                            Endian::Little => $type::from_le_bytes(bytes),
                            Endian::Big => $type::from_be_bytes(bytes),
                        });
                    })*
                }
            }

            /// Appends `values` to `out`, fitted to the range of `losses`.
            pub(crate) fn encode(
                self,
                endian: Endian,
                values: impl Iterator<Item = f32>,
                losses: &mut Losses,
                out: &mut Vec<u8>,
            ) {
                match self {
                    $(Self::$variant => values.for_each(|value| {
                        let number: $type = $narrow(losses.fit(value));
                        out.extend_from_slice(&match endian {
                            Endian::Little => number.to_le_bytes(),
                            Endian::Big => number.to_be_bytes(),
                        });
                    }),)*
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
    U8 u8 "Integers from 0 to 255." ends!(u8), |v| v as u8, f32::from;
    U16 u16 "Integers from 0 to 65535." ends!(u16), |v| v as u16, f32::from;
    U32 u32 "Unsigned integers of 32 bits." ends!(u32), |v| v as u32, |v| v as f32;
    U64 u64 "Unsigned integers of 64 bits." ends!(u64), |v| v as u64, |v| v as f32;
    I8 i8 "Signed integers of 8 bits." ends!(i8), |v| v as i8, f32::from;
    I16 i16 "Signed integers of 16 bits." ends!(i16), |v| v as i16, f32::from;
    I32 i32 "Signed integers of 32 bits." ends!(i32), |v| v as i32, |v| v as f32;
    I64 i64 "Signed integers of 64 bits." ends!(i64), |v| v as i64, |v| v as f32;
    F16 f16 "Floats of 16 bits." None, f16::from_f64, f16::to_f32;
    F32 f32 "Floats of 32 bits, as an image holds in memory." None, |v| v as f32, f32::from;
    F64 f64 "Floats of 64 bits." None, f64::from, |v| v as f32;
}

/// The three families of number types.
#[cfg(feature = "image")]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    Unsigned,
    Signed,
    Float,
}

#[cfg(feature = "image")]
impl Depth {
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
            "32" | "float" => Some(Self::F32),
            _ => Self::ALL.iter().copied().find(|depth| depth.name() == text),
        };
        depth.ok_or_else(|| {
            Error::new(ErrorKind::Argument, format!("unknown depth `{text}`"))
                .with_help(format!("the depths are 8, 16, 32 (floats), {}", names(Self::ALL)))
        })
    }
}

pub(super) fn names(depths: &[Depth]) -> String {
    depths.iter().map(|depth| depth.name()).collect::<Vec<_>>().join(", ")
}
