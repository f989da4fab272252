//! The accuracy, the exact cases and the special values of the math kernels.

use gmath_core::ops::{self, Op};

const INF: f64 = f64::INFINITY;
const NAN: f64 = f64::NAN;

fn special() -> impl Iterator<Item = f64> {
    let sizes = [
        0.0,
        5e-324,
        1e-310,
        0.3,
        1.0,
        1.5,
        5.0,
        6.0,
        710.0,
        746.0,
        1e17,
        1e308,
        f64::MAX,
        INF,
        NAN,
    ];
    sizes.into_iter().flat_map(|size| [size, -size])
}

fn same(a: f64, b: f64) -> bool {
    a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan())
}

fn ulp(x: f64) -> f64 {
    x.abs().next_up() - x.abs()
}

/// The most that an operation may be off, in ULP.
fn bound(op: Op) -> f64 {
    match op {
        Op::Log2 | Op::Log10 | Op::Cbrt => 0.6,
        Op::Sin | Op::Cos | Op::Exp | Op::Log | Op::Pow | Op::Atan2 | Op::Atan => 2.0,
        _ => 4.0,
    }
}

#[test]
fn errors_stay_within_their_bounds() {
    for line in include_str!("reference.txt").lines().skip(1) {
        let (name, numbers) = line.split_once(' ').unwrap();
        let op = *Op::ALL.iter().find(|op| op.name() == name).unwrap();
        let numbers: Vec<f64> = numbers.split(' ').map(|number| number.parse().unwrap()).collect();
        let (nearest, rest) = (numbers[op.arity()], numbers[op.arity() + 1]);
        let error = (op.apply([numbers[0], numbers[1], 0.0]) - nearest) / ulp(nearest) - rest;
        assert!(error.abs() <= bound(op), "{line}: off by {error} ULP");
    }
}

#[test]
fn kernels_agree_with_libm() {
    type Peer = fn(f64, f64) -> f64;
    let peers: [(Op, Peer); 20] = [
        (Op::Asinh, |x, _| libm::asinh(x)),
        (Op::Acosh, |x, _| if x < 1.0 { NAN } else { libm::acosh(x) }),
        (Op::Atanh, |x, _| libm::atanh(x)),
        (Op::Erf, |x, _| libm::erf(x)),
        (Op::Sin, |x, _| libm::sin(x)),
        (Op::Cos, |x, _| libm::cos(x)),
        (Op::Tan, |x, _| libm::tan(x)),
        (Op::Asin, |x, _| libm::asin(x)),
        (Op::Acos, |x, _| libm::acos(x)),
        (Op::Atan, |x, _| libm::atan(x)),
        (Op::Sinh, |x, _| libm::sinh(x)),
        (Op::Cosh, |x, _| libm::cosh(x)),
        (Op::Tanh, |x, _| libm::tanh(x)),
        (Op::Exp, |x, _| libm::exp(x)),
        (Op::Log, |x, _| libm::log(x)),
        (Op::Log2, |x, _| libm::log2(x)),
        (Op::Log10, |x, _| libm::log10(x)),
        (Op::Cbrt, |x, _| libm::cbrt(x)),
        (Op::Pow, libm::pow),
        (Op::Atan2, libm::atan2),
    ];
    let ordinary = |key, count: u32| 20.0 * ops::uniform(key, count.into()) - 8.0;
    let mut pairs: Vec<_> = (0..5000).map(|k| (ordinary(1.0, k), ordinary(2.0, k))).collect();
    pairs.extend(special().flat_map(|x| special().map(move |y| (x, y))));
    for (op, peer) in peers {
        for &(x, y) in &pairs {
            let (got, want) = (op.apply([x, y, 0.0]), peer(x, y));
            let close = want != 0.0 && (got - want).abs() <= bound(op).ceil() * ulp(want);
            assert!(same(got, want) || close, "{op:?}({x:e}, {y:e}): {got:e}, not {want:e}");
        }
    }
}

#[test]
fn results_that_can_be_exact_are() {
    for base in 2..2000u64 {
        let powers = (5..).map_while(|n| Some((n, base.checked_pow(n)?)));
        for (n, power) in powers.filter(|(_, power)| power >> power.trailing_zeros() < 1 << 53) {
            assert_eq!(ops::pow(base as f64, n.into()), power as f64, "{base}^{n}");
        }
        let base = base as f64;
        assert_eq!(ops::pow(base * base, 1.5), base * base * base);
        assert_eq!(ops::pow(base * base * base * base, 0.25), base);
        assert_eq!(ops::cbrt(-base * base * base), -base);
    }
    for n in -1074..1024 {
        assert_eq!(ops::pow(2.0, n.into()), libm::scalbn(1.0, n));
        assert_eq!(ops::log2(libm::scalbn(1.0, n)), n.into());
    }
    for n in -300..300 {
        assert_eq!(ops::log10(format!("1e{n}").parse::<f64>().unwrap()), n.into());
    }
    assert_eq!([ops::exp(0.0), ops::cos(0.0), ops::cosh(0.0), ops::sinc(0.0)], [1.0; 4]);
}

#[test]
fn short_exponents_match_their_rewrites() {
    for x in special().chain((1..500).map(|k| f64::from(k) / 7.0 - 9.0)) {
        let square = x * x;
        let rewrites =
            [1.0, x, square, square * x, square * square, x.sqrt(), 1.0 / x, 1.0 / square];
        for (y, want) in [0.0, 1.0, 2.0, 3.0, 4.0, 0.5, -1.0, -2.0].into_iter().zip(rewrites) {
            assert!(same(ops::pow(x, y), want), "{x}^{y}");
        }
    }
}

#[test]
fn counting_is_exact_and_ends() {
    assert_eq!([5.7, 25.0, 171.0, 1e300].map(ops::fact), [120.0, 1.5511210043330986e25, INF, INF]);
    assert_eq!([0.0, 90.0, 1477.0].map(ops::fibo), [0.0, 2880067194370816120.0, INF]);
    assert!(ops::fact(170.0).is_finite() && ops::fibo(1476.0).is_finite());
    assert!(ops::fact(-1.0).is_nan() && ops::fibo(NAN).is_nan() && ops::gcd(INF, 2.0).is_nan());
    assert_eq!(
        [ops::gcd(-12.0, 18.9), ops::gcd(0.0, 1e300), ops::gcd(1e300, 8.0)],
        [6.0, 1e300, 8.0]
    );
    assert_eq!([ops::lcm(4.0, -6.0), ops::lcm(0.0, 0.0)], [12.0, 0.0]);
    assert_eq!(ops::permut(28.0, 56.0, 0.0), 7648690600760440.0);
    assert_eq!([ops::permut(2.0, 5.0, 1.0), ops::permut(3.0, 2.0, 1.0)], [20.0, 0.0]);
    for ordered in [0.0, 1.0] {
        assert_eq!(ops::permut(1e15, 2e15, ordered), INF);
        assert_eq!(ops::permut(1e200, 1e300, ordered), INF);
    }
    assert_eq!([ops::permut(1e300, 1e300, 1.0), ops::permut(1e300, 1e300, 0.0)], [INF, 1.0]);
}

#[test]
fn common_divisors_are_those_of_integers() {
    for k in 0..2000 {
        let draw = |key: f64| (ops::uniform(key, f64::from(k)) * f64::from(1 << (k % 27))).floor();
        let (common, [a, b]) = (draw(1.0), [2.0, 3.0].map(draw));
        let (mut x, mut y) = ((common * a) as u64, (common * b) as u64);
        while y != 0 {
            (x, y) = (y, x % y);
        }
        assert_eq!(ops::gcd(common * a, -common * b), x as f64, "{common} times {a} and {b}");
    }
}

#[test]
fn bits_move_as_in_gmic() {
    assert_eq!(
        [ops::rol(1.0, 33.0), ops::rol(-8.0, 1.0), ops::rol(-8.0, 0.0)],
        [8589934592.0, -1.0, -8.0]
    );
    assert_eq!([ops::ror(1.0, 1.0), ops::ror(-8.0, 1.0)], [i64::MIN as f64, -4.0]);
    assert_eq!([524287.0, 524288.0].map(ops::ui2f), [524287.0, -2.125]);
    assert_eq!(ops::f2ui(ops::ui2f(900000001.0)), 900000001.0);
}

#[test]
fn random_sequences_never_change() {
    let key = ops::random_key(42.0, 7.0);
    assert_eq!(key, 8983555912131497.0);
    assert_eq!(
        [0.0, 1.0, 1e6].map(|count| ops::uniform(key, count)),
        [0.7562280673200072, 0.2884881056075279, 0.3477345307953532]
    );
    assert_eq!(
        [0.0, 1.0, 1e6].map(|count| ops::gaussian(key, count)),
        [0.15865995984625364, -0.7966183820918261, -0.874669736154158]
    );
}

#[test]
fn neighbouring_draws_are_independent() {
    const DRAWS: u32 = 25600;
    let draw = |[seed, stream, count]: [f64; 3]| ops::uniform(ops::random_key(seed, stream), count);
    for axis in 0..3 {
        let at = |k: u32| std::array::from_fn(|other| if other == axis { k.into() } else { 0.0 });
        let mut cells = [0.0; 256];
        for k in 0..DRAWS {
            let [row, column] = [2 * k, 2 * k + 1].map(|k| (16.0 * draw(at(k))) as usize);
            cells[16 * row + column] += 1.0;
        }
        // With 255 degrees of freedom, this is four deviations either way.
        let chi_squared: f64 =
            cells.iter().map(|count| (count - 100.0) * (count - 100.0) / 100.0).sum();
        assert!((165.0..345.0).contains(&chi_squared), "axis {axis}: {chi_squared}");
    }
    let normal: Vec<f64> =
        (0..DRAWS).map(|k| ops::gaussian(ops::random_key(0.0, k.into()), 0.0)).collect();
    for (power, want, slack) in [(1, 0.0, 0.025), (2, 1.0, 0.036), (4, 3.0, 0.25)] {
        let moment = normal.iter().map(|x| x.powi(power)).sum::<f64>() / f64::from(DRAWS);
        assert!((moment - want).abs() < slack, "moment {power}: {moment}");
    }
}
