"""Writes true values for `kernels.rs`. Needs mpmath: python3 reference.py > reference.txt"""

import random

import mpmath as mp

mp.mp.prec = 1300
random.seed(1)
between = random.uniform
spread = lambda low, high: 2 ** between(low, high)

angles = [lambda: [between(-7, 7)], lambda: [spread(-30, 70)], lambda: [float(int(spread(0, 39)) * mp.pi / 2)]]
positive = [lambda: [between(0.9, 1.1)], lambda: [between(0, 4)], lambda: [spread(-1074, 1023)]]
exponents = [lambda: [between(-2, 2)], lambda: [between(-710, 709)], lambda: [spread(-30, 4)]]
unit = [lambda: [between(-1, 1)], lambda: [1 - spread(-52, 0)], lambda: [spread(-300, 0)]]
powers = [
    lambda: [between(0, 1), between(0, 3)],
    lambda: [between(0, 300), between(-100, 100)],
    lambda: [base := between(0.9, 1.1), between(-740, 709) / float(mp.log(base))],
]
points = [
    lambda: [between(-1, 1), between(-1, 1)],
    lambda: [between(0.45, 0.6), between(1, 1.05)],
    lambda: [spread(-500, 500), -spread(-500, 500)],
]

print("# operation, operands, the nearest number to the result, and the rest in ULP")
for names, makers in [
    ("sin cos tan sinc atan", angles),
    ("log log2 log10 cbrt", positive),
    ("exp sinh cosh tanh", exponents),
    ("asin acos erfinv", unit),
    ("pow", powers),
    ("atan2", points),
    ("asinh erf", angles),
    ("atanh", unit),
    ("acosh", [lambda: [1 + spread(-52, 0)], lambda: [between(1, 9)], lambda: [spread(0, 1023)]]),
]:
    for name in names.split():
        function = getattr(mp, {"pow": "power"}.get(name, name), lambda x: mp.log(x, 2))
        for make in makers * 8:
            operands = make()
            true = function(*map(mp.mpf, operands))
            ulp = mp.ldexp(1, max(mp.frexp(float(true))[1] - 53, -1074))
            print(name, *operands, float(true), f"{float((true - float(true)) / ulp):.3f}")
