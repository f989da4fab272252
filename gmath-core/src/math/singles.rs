//! Functions that are computed one lane at a time, each in bounded time.

use std::f64::consts::{FRAC_2_SQRT_PI, PI};

/// The first arguments whose factorial and Fibonacci number overflow.
const FACTORIALS: usize = 171;
const FIBONACCIS: usize = 1477;

/// Integers from here on are packed into the bits of a negative `f32`.
const FIRST_PACKED: u32 = 1 << 19;
const PACKED_MARK: u32 = 0b11 << 30;

/// `table[n]`; NaN below it and infinity beyond.
fn term(table: &[f64], n: f64) -> f64 {
    if n > -1.0 { table.get(n as usize).copied().unwrap_or(f64::INFINITY) } else { f64::NAN }
}

/// The factorial of the integer part.
pub fn factorial(n: f64) -> f64 {
    static TABLE: [f64; FACTORIALS] = {
        let mut table = [1.0; FACTORIALS];
        let (mut n, mut exact) = (1, 1u128);
        while n < FACTORIALS {
            exact = exact.saturating_mul(n as u128);
            table[n] = if exact < u128::MAX { exact as f64 } else { table[n - 1] * n as f64 };
            n += 1;
        }
        table
    };
    term(&TABLE, n)
}

/// The Fibonacci number of the integer part.
pub fn fibonacci(n: f64) -> f64 {
    static TABLE: [f64; FIBONACCIS] = {
        let mut table = [0.0; FIBONACCIS];
        let (mut n, mut exact, mut next) = (0, 0u128, 1u128);
        while n < FIBONACCIS {
            table[n] = if exact < u128::MAX { exact as f64 } else { table[n - 1] + table[n - 2] };
            (n, exact, next) = (n + 1, next, exact.saturating_add(next));
        }
        table
    };
    term(&TABLE, n)
}

fn euclid(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// The greatest common divisor of the integer parts, never negative. NaN unless both are finite.
pub fn gcd(a: f64, b: f64) -> f64 {
    if !(a.is_finite() && b.is_finite()) {
        return f64::NAN;
    }
    let (mut a, mut b) = (a.abs().trunc(), b.abs().trunc());
    while a.max(b) >= u64::MAX as f64 {
        if b == 0.0 {
            return a;
        }
        (a, b) = (b, a % b);
    }
    euclid(a as u64, b as u64) as f64
}

/// The least common multiple of the integer parts, never negative.
pub fn lcm(a: f64, b: f64) -> f64 {
    let divisor = gcd(a, b);
    if divisor == 0.0 { 0.0 } else { (a.trunc() / divisor * b.trunc()).abs() }
}

/// In how many ways `k` of `n` things can be chosen, their order counting unless `ordered` is 0.
pub fn permutations(k: f64, n: f64, ordered: f64) -> f64 {
    let (k, n, ordered) = (k.trunc(), n.trunc(), ordered != 0.0);
    if !(k >= 0.0 && n >= 0.0) {
        return f64::NAN;
    }
    if k > n {
        return 0.0;
    }
    let factors = if ordered { k } else { k.min(n - k) };
    let (mut exact, mut count) = (Some(1u128), 1.0);
    // The count doubles at each step on average, so it overflows within about a thousand.
    let mut step = 1.0;
    while step <= factors && count < f64::INFINITY {
        let (factor, divisor) = (n - (step - 1.0), if ordered { 1.0 } else { step });
        exact = exact
            .and_then(|exact| exact.checked_mul(factor as u128))
            .filter(|&product| product < u128::MAX)
            .map(|product| product / divisor as u128);
        count = exact.map_or(count * (factor / divisor), |exact| exact as f64);
        step += 1.0;
    }
    count
}

/// Rotates 64 bits left. As in G'MIC, the bits that wrap around come by an arithmetic shift.
pub fn rotate_left(value: f64, count: f64) -> f64 {
    let (value, count) = (value as i64, count as i64 as u32);
    (value.wrapping_shl(count) | value.wrapping_shr(count.wrapping_neg())) as f64
}

/// Packs a 32-bit unsigned integer into a number that survives being stored in a pixel.
pub fn pack_integer(value: f64) -> f64 {
    let value = value as i64 as u32;
    if value < FIRST_PACKED { value.into() } else { f32::from_bits(value | PACKED_MARK).into() }
}

/// The reverse of [`pack_integer`].
pub fn unpack_integer(value: f64) -> f64 {
    if value < 0.0 { ((value as f32).to_bits() & !PACKED_MARK).into() } else { value.trunc() }
}

/// The inverse of the error function.
pub fn erfinv(y: f64) -> f64 {
    let size = y.abs();
    if size >= 1.0 {
        return if size == 1.0 { y * f64::INFINITY } else { f64::NAN };
    }
    // erf(x)² is near 1 - exp(-x² (4/π + a x²)/(1 + a x²)), a quadratic in x² to solve for a start.
    const A: f64 = 0.147;
    let logarithm = -libm::log1p(-size * size);
    let half = 2.0 / PI - A * logarithm / 2.0;
    let mut x = (logarithm / ((half * half + A * logarithm).sqrt() + half)).sqrt();
    // Each of Halley's steps triples the two digits of the start.
    for _ in 0..3 {
        let excess = if size < 0.5 { libm::erf(x) - size } else { 1.0 - size - libm::erfc(x) };
        let newton = excess / (FRAC_2_SQRT_PI * libm::exp(-x * x));
        x -= newton / (1.0 + x * newton);
    }
    x.copysign(y)
}
