"""Derives the kernels' constants. Needs mpmath: python3 tables.py > tables.rs && cargo fmt"""

from mpmath import atan, chebyfit, cos, erf, erfc, exp, log, mp, mpf, nint, pi, sin, sinh, sqrt

mp.prec = 400


def emit(name, doc, values):
    numbers = ", ".join(repr(float(value)) for value in values)
    print(f"\n/// {doc}\npub const {name}: [f64; {len(values)}] = [{numbers}];")


def fit(name, doc, function, low, high, terms):
    emit(name, doc, chebyfit(function, [low, high], terms)[::-1])


def parts(value, count):
    head = mpf(float(value))
    return [head] + (parts(value - head, count - 1) if count > 1 else [])


def coarse(value):
    """A multiple of 2^-42, so that sums and small multiples are exact, and the rest."""
    head = nint(value * 2**42) / 2**42
    return [head, value - head]


def in_square(function):
    return lambda z: function(sqrt(z))


print("//! Written by `tables.py`. Polynomials start with their constant term.")
print("#![allow(clippy::approx_constant)]")
emit("HALF_PI", "π/2 as a sum.", parts(pi / 2, 3))
emit("LN_2", "ln 2 as a sum, whose head is a multiple of 2^-42.", coarse(log(2)))
emit("LOG2_E", "1/ln 2 as a sum.", parts(1 / log(2), 2))
emit("LOG10_E", "1/ln 10 as a sum.", parts(1 / log(10), 2))
emit("THIRD", "1/3 as a sum.", parts(mpf(1) / 3, 2))

octant = (pi / 4 * 1.001) ** 2
fit("SIN", "(sin r - r)/r³ in r², to π/4.", in_square(lambda r: (sin(r) - r) / r**3), 0, octant, 7)
fit("COS", "(cos r - 1)/r² in r², to π/4.", in_square(lambda r: (cos(r) - 1) / r**2), 0, octant, 7)
fit("ATAN", "(atan r - r)/r³ in r², to 1/2.", in_square(lambda r: (atan(r) - r) / r**3), 0, 0.25, 13)
fit("SINH", "(sinh r - r)/r³ in r², to 1.", in_square(lambda r: (sinh(r) - r) / r**3), 0, 1, 7)
fit("ERF", "(erf r - r)/r in r², to 1.", in_square(lambda r: erf(r) / r - 1), 0, 1, 13)
centre = mpf(5) / 2
scaled_erfc = lambda t: erfc(r := centre * (1 + t) / (1 - t)) * exp(r**2)
emit("ERFC_CENTRE", "The centre of `ERFC`.", [centre])
fit("ERFC", "erfc(r) exp(r²) in (r - centre)/(r + centre), from 1 to 6.", scaled_erfc, mpf(-3) / 7, mpf(7) / 17, 15)

exp_tail = lambda r: (exp(r) - 1 - r) / r**2
fit("EXP", "(exp r - 1 - r)/r², within ±ln(2)/2.", exp_tail, -0.3466, 0.3466, 10)
fit("EXP_NARROW", "(exp r - 1 - r)/r², within ±ln(2)/32.", exp_tail, -0.0217, 0.0217, 6)
powers = [parts(2 ** (mpf(k) / 16), 2) for k in range(16)]
emit("POWER_HEADS", "2^(k/16), rounded.", [power[0] for power in powers])
emit("POWER_TAILS", "What `POWER_HEADS` lack.", [power[1] for power in powers])

# Sixteen intervals of equally many numbers cover [47/64, 47/32); the ninth has 1 in its middle.
edges = [mpf(47 + 2 * k) / 64 for k in range(9)] + [mpf(33 + 2 * k) / 32 for k in range(8)]


def best_inverse(start, end):
    """Of those that leave a remainder of at most 53 bits, the one that leaves the least."""
    reach = lambda inverse: max(1 - start * inverse, end * inverse - 1)
    room = 2 if start >= 1 else 1
    fitting = [mpf(k) / grid for grid in (16, 32, 64) for k in range(2 * grid) if reach(mpf(k) / grid) * grid <= room]
    return min(fitting, key=reach)


intervals = list(zip(edges, edges[1:]))
inverses = [best_inverse(*interval) for interval in intervals]
assert inverses[8] == 1
low = min(start * inverse - 1 for (start, _), inverse in zip(intervals, inverses))
high = max(end * inverse - 1 for (_, end), inverse in zip(intervals, inverses))
emit("INVERSES", "For each interval of m, a number so short that m*inverse - 1 is exact.", inverses)
emit("LOG_HEADS", "-ln of `INVERSES`, as multiples of 2^-42.", [coarse(-log(v))[0] for v in inverses])
emit("LOG_TAILS", "What `LOG_HEADS` lack.", [coarse(-log(v))[1] for v in inverses])
span = f"from {float(low):.4f} to {float(high):.4f}"
fit("LOG", f"(ln(1+r) - r)/r², {span}.", lambda r: (log(1 + r) - r) / r**2, low, high, 9)
fit("LOG_PRECISE", f"(ln(1+r) - r + r²/2)/r³, {span}.", lambda r: (log(1 + r) - r + r**2 / 2) / r**3, low, high, 9)
