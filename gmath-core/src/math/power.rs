//! Logarithms, and the powers that are built on them.

use super::{clamp, exponential::SATURATED, pattern, polynomial, tables, times_sign};
use crate::lanes::{BitsOp, Lanes, ROUNDER, Table};

const FRACTION_BITS: u64 = (1 << 52) - 1;
const TWO_TO_52: f64 = (1u64 << 52) as f64;

/// Where the first interval of [`tables::INVERSES`] starts.
const LEAST_MANTISSA: f64 = 47.0 / 64.0;

static LOGARITHMS: Table<3> = Table::new([tables::LOG_HEADS, tables::LOG_TAILS, tables::INVERSES]);
static POWERS: Table<2> = Table::new([tables::POWER_HEADS, tables::POWER_TAILS]);

/// A number of about twice the usual precision: the sum of its parts.
#[derive(Clone, Copy)]
struct Wide<L> {
    head: L,
    tail: L,
}

kernels! {
    /// `a + b` without error, if `a` is 0 or has no lower exponent than `b`.
    fn exact_sum<L: Lanes>(a: L, b: L) -> Wide<L> {
        let head = a + b;
        Wide { head, tail: a - head + b }
    }

    fn product<L: Lanes>(wide: Wide<L>, factor: L) -> Wide<L> {
        let head = wide.head * factor;
        Wide { head, tail: wide.tail.mul_add(factor, wide.head.mul_add(factor, -head)) }
    }

    fn times_constant<L: Lanes>(wide: Wide<L>, constant: [f64; 2]) -> Wide<L> {
        let Wide { head, tail } = product(wide, L::splat(constant[0]));
        Wide { head, tail: wide.head.mul_add(L::splat(constant[1]), tail) }
    }

    /// Whether `x` is positive, finite and not subnormal.
    fn is_ordinary<L: Lanes>(x: L) -> L::Flags {
        L::splat(f64::MIN_POSITIVE).at_most(x) & x.less(L::splat(f64::INFINITY))
    }

    /// `base` and a small, exact `r` such that `ln |x| = base + ln(1 + r)`. Both are finite for
    /// every `x`, but mean nothing for 0, infinity and NaN. `unusual` must be set unless all lanes
    /// are ordinary.
    fn reduce<L: Lanes>(mut x: L, unusual: bool) -> (Wide<L>, L) {
        let mut bias = L::splat(TWO_TO_52 + 1023.0);
        if unusual {
            x = x.abs();
            let tiny = x.less(L::splat(f64::MIN_POSITIVE));
            x = L::select(tiny, x * L::splat(TWO_TO_52), x);
            bias = L::select(tiny, bias + L::splat(52.0), bias);
        }
        // The offset makes the exponent step at the least mantissa instead of at 1.
        let moved = x.combine_bits(pattern(1f64.to_bits() - LEAST_MANTISSA.to_bits()), BitsOp::Add);
        let exponent = moved.shift_bits_right(52).combine_bits(L::splat(TWO_TO_52), BitsOp::Or) - bias;
        let fraction = moved.combine_bits(pattern(FRACTION_BITS), BitsOp::And);
        let mantissa = fraction.combine_bits(L::splat(LEAST_MANTISSA), BitsOp::Add);
        let [head, tail, inverse] = moved.shift_bits_right(48).lookup(&LOGARITHMS);
        let base = Wide {
            head: exponent.mul_add(L::splat(tables::LN_2[0]), head),
            tail: exponent.mul_add(L::splat(tables::LN_2[1]), tail),
        };
        (base, mantissa.mul_add(inverse, L::splat(-1.0)))
    }

    /// Mends a logarithm of `x` where `x` is not positive and finite.
    fn with_limits<L: Lanes>(logarithm: L, x: L, unusual: bool) -> L {
        if !unusual {
            return logarithm;
        }
        let below = L::select(x.equal(L::splat(0.0)), L::splat(f64::NEG_INFINITY), L::splat(f64::NAN));
        let above = L::select(x.less(L::splat(f64::INFINITY)), logarithm, x);
        L::select(x.at_most(L::splat(0.0)), below, above)
    }

    /// The natural logarithm.
    pub fn log<L: Lanes>(x: L) -> L {
        let unusual = L::any(!is_ordinary(x));
        let (base, r) = reduce(x, unusual);
        let rest = (r * r).mul_add(polynomial(r, &tables::LOG), base.tail);
        with_limits(base.head + r + rest, x, unusual)
    }

    /// `ln |x|` to about 63 bits.
    fn wide_log<L: Lanes>(x: L, unusual: bool) -> Wide<L> {
        let (base, r) = reduce(x, unusual);
        let linear = exact_sum(base.head, r);
        let half = r * L::splat(-0.5);
        let quadratic = half.mul_add(r, linear.head);
        let lost = half.mul_add(r, linear.head - quadratic) + (linear.tail + base.tail);
        exact_sum(quadratic, (r * r * r).mul_add(polynomial(r, &tables::LOG_PRECISE), lost))
    }

    fn scaled_log<L: Lanes>(x: L, factor: [f64; 2]) -> L {
        let unusual = L::any(!is_ordinary(x));
        let Wide { head, tail } = times_constant(wide_log(x, unusual), factor);
        with_limits(head + tail, x, unusual)
    }

    /// The logarithm to base 2.
    pub fn log2<L: Lanes>(x: L) -> L {
        scaled_log(x, tables::LOG2_E)
    }

    /// The logarithm to base 10.
    pub fn log10<L: Lanes>(x: L) -> L {
        scaled_log(x, tables::LOG10_E)
    }

    /// The exponential within [`SATURATED`]. All but the last rounding is so precise that a result
    /// which can be exact is.
    fn wide_exp<L: Lanes>(x: Wide<L>) -> L {
        // This rounds to sixteenths, whose count the lowest bits then hold.
        let rounder = L::splat(ROUNDER / 16.0);
        let rounded = x.head.mul_add(L::splat(tables::LOG2_E[0]), rounder);
        let n = rounded - rounder;
        let r = n.mul_add(L::splat(-tables::LN_2[0]), x.head) + n.mul_add(L::splat(-tables::LN_2[1]), x.tail);
        let rise = (r * r).mul_add(polynomial(r, &tables::EXP_NARROW), r);
        let [power, tail] = rounded.lookup(&POWERS);
        (power + power.mul_add(rise, tail)).scale(n.floor())
    }

    /// The cube root.
    pub fn cbrt<L: Lanes>(x: L) -> L {
        let size = x.abs();
        let logarithm = wide_log(size, L::any(!is_ordinary(size)));
        let root = times_sign(wide_exp(times_constant(logarithm, tables::THIRD)), x);
        L::select(L::splat(0.0).less(size) & size.less(L::splat(f64::INFINITY)), root, x)
    }

    /// `base` to the power `exponent`. The exponents -2, -1, 0, 0.5, 1, 2, 3 and 4 give exactly
    /// what the products, quotients and root that the optimiser puts in their place give.
    pub fn pow<L: Lanes>(base: L, exponent: L) -> L {
        let unusual = L::any(!is_ordinary(base));
        let Wide { head, tail } = product(wide_log(base, unusual), exponent);
        let tail = L::select(head.abs().less(L::splat(SATURATED)), tail, L::splat(0.0));
        let mut power = wide_exp(Wide { head: clamp(head, SATURATED), tail });
        if unusual {
            power = of_unusual_base(power, base, exponent);
        }
        // Every exponent with a rule of its own is NaN or has at most two significant bits.
        let short = exponent.combine_bits(pattern(!(FRACTION_BITS >> 1)), BitsOp::And);
        if L::any(!short.abs().less(exponent.abs())) {
            power = to_short_exponent(power, base, exponent);
        }
        power
    }

    /// Mends `|x|^y` where `x` is not positive and finite.
    fn of_unusual_base<L: Lanes>(power: L, x: L, y: L) -> L {
        let (zero, infinity, nan) = (L::splat(0.0), L::splat(f64::INFINITY), L::splat(f64::NAN));
        let (size, half) = (x.abs(), y * L::splat(0.5));
        let whole = y.floor().equal(y);
        let regular = zero.less(size) & size.less(infinity);
        let inverse = L::select(size.equal(zero), infinity, L::select(size.equal(infinity), zero, nan));
        let extreme = L::select(y.less(zero), inverse, L::select(y.equal(y), size, nan));
        let power = L::select(regular, power, extreme);
        let power = L::select(whole & half.floor().less(half), times_sign(power, x), power);
        L::select(regular & x.less(zero) & !whole, nan, power)
    }

    fn to_short_exponent<L: Lanes>(mut power: L, x: L, y: L) -> L {
        let (one, square) = (L::splat(1.0), x * x);
        for (exponent, exact) in [(0.0, one), (1.0, x), (2.0, square), (3.0, square * x), (4.0, square * square)] {
            power = L::select(y.equal(L::splat(exponent)), exact, power);
        }
        let root = y.equal(L::splat(0.5));
        if L::any(root) {
            power = L::select(root, x.sqrt(), power);
        }
        let inverse = y.equal(-one) | y.equal(L::splat(-2.0));
        if L::any(inverse) {
            power = L::select(inverse, one / L::select(y.equal(-one), x, square), power);
        }
        let infinite = y.abs().equal(L::splat(f64::INFINITY));
        L::select(x.equal(one) | (x.equal(-one) & infinite), one, power)
    }
}
