//! Numbers as the text that formulas make of them.

use std::fmt;

/// Shows a number as C's `%g` does: to so many significant digits, without trailing zeros.
#[derive(Clone, Copy, Debug)]
pub struct Digits {
    value: f64,
    digits: usize,
}

impl Digits {
    /// No `f64` has more significant digits than this.
    const MOST: usize = 767;

    /// To at most `digits` significant digits.
    pub fn new(value: f64, digits: usize) -> Self {
        Self { value, digits: digits.clamp(1, Self::MOST) }
    }

    /// With enough digits to be read back exactly.
    pub fn all(value: f64) -> Self {
        Self::new(value, 17)
    }
}

impl fmt::Display for Digits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { value, digits } = *self;
        if value.is_nan() {
            return f.write_str("nan");
        }
        let scientific = format!("{value:.*e}", digits - 1);
        let Some((mantissa, exponent)) = scientific.split_once('e') else {
            return f.write_str(&scientific);
        };
        let exponent: i32 = exponent.parse().map_err(|_| fmt::Error)?;
        if (-4..digits as i32).contains(&exponent) {
            f.write_str(trimmed(&format!("{value:.*}", (digits as i32 - 1 - exponent) as usize)))
        } else {
            write!(f, "{}e{exponent:+03}", trimmed(mantissa))
        }
    }
}

fn trimmed(number: &str) -> &str {
    if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number }
}

#[cfg(test)]
mod tests {
    use super::Digits;

    #[test]
    fn numbers_look_as_in_c() {
        let cases = [
            (0.1, 17, "0.10000000000000001"),
            (100.0, 6, "100"),
            (999999.5, 6, "1e+06"),
            (0.0001, 6, "0.0001"),
            (-0.00001, 6, "-1e-05"),
            (1.5e300, 3, "1.5e+300"),
            (0.0, 17, "0"),
            (f64::NEG_INFINITY, 6, "-inf"),
            (-f64::NAN, 6, "nan"),
        ];
        for (value, digits, text) in cases {
            assert_eq!(Digits::new(value, digits).to_string(), text);
        }
    }
}
