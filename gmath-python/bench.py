"""Times gmath beside NumPy, numexpr and numba, in one run. Arguments choose jobs by name.

Each writes to an array that exists already, on all cores, after a first call that compiles it.
Every result is compared with NumPy's. The best of many calls counts.
"""

import math
import sys
import time
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import geometric_mean
from typing import Any

import numba
import numexpr
import numpy as np
from numpy.typing import NDArray

import gmath

Array = NDArray[Any]
HEIGHT, WIDTH = 1080, 1920
VALUES = 4_000_000
ROUNDS, SECONDS_A_TURN = 3, 0.15
SEPIA = np.array([[0.393, 0.769, 0.189], [0.349, 0.686, 0.168], [0.272, 0.534, 0.131]])

kernel: Any = numba.njit(parallel=True, error_model="numpy")
inline: Any = numba.njit(inline="always")
prange: Any = numba.prange


@dataclass
class Job:
    name: str
    formula: str
    sources: list[Array]
    out: Array
    numpy: Callable[..., Array]
    # These two take `out` and then the sources. numexpr cannot gather pixels.
    numexpr: Callable[..., object] | None
    numba: Callable[..., object]


def to_bytes(values: Array) -> Array:
    return np.clip(values + 0.5, 0, 255).astype(np.uint8)


@inline
def byte(value: float) -> int:
    return int(min(max(value + 0.5, 0.0), 255.0))


def expression(text: str, out: Array, **arrays: Any) -> None:
    """numexpr has no bytes, so it rounds and clamps in floats, and casts as it stores."""
    if out.dtype == np.uint8:
        text = f"minimum(maximum({text} + 0.5, 0.0), 255.0)"
    numexpr.evaluate(text, arrays, out=out, casting="unsafe")


def around(image: Array) -> dict[str, Array]:
    """The eight neighbours by their compass points, and `m` in the middle."""
    padded = np.pad(image, [(1, 1), (1, 1)] + [(0, 0)] * (image.ndim - 2), "edge")
    names = ["nw", "n", "ne", "w", "m", "e", "sw", "s", "se"]
    return {name: padded[k // 3 :, k % 3 :][:HEIGHT, :WIDTH] for k, name in enumerate(names)}


def pointwise(function: Callable[..., float], store: Callable[[float], Any]) -> Any:
    """A numba loop over the flattened values of one to three arrays."""
    compute = inline(function)

    @kernel
    def loop(out: Array, a: Array, b: Array, c: Array) -> None:
        for k in prange(out.size):
            out[k] = store(compute(a[k], b[k], c[k]))

    return lambda out, *sources: loop(out.ravel(), *[s.ravel() for s in (sources * 3)[:3]])


@inline
def same(value: float) -> float:
    return value


@kernel
def grey_loop(out: Array, a: Array) -> None:
    for y in prange(HEIGHT):
        for x in range(WIDTH):
            out[y, x] = byte(0.299 * a[y, x, 0] + 0.587 * a[y, x, 1] + 0.114 * a[y, x, 2])


@kernel
def sepia_loop(out: Array, a: Array) -> None:
    for y in prange(HEIGHT):
        for x in range(WIDTH):
            r, g, b = a[y, x, 0], a[y, x, 1], a[y, x, 2]
            for c in range(3):
                out[y, x, c] = byte(SEPIA[c, 0] * r + SEPIA[c, 1] * g + SEPIA[c, 2] * b)


@inline
def beside(at: int, size: int) -> tuple[int, int]:
    return max(at - 1, 0), min(at + 1, size - 1)


@kernel
def sharpen_loop(out: Array, a: Array) -> None:
    for y in prange(HEIGHT):
        n, s = beside(np.int64(y), HEIGHT)
        for x in range(WIDTH):
            w, e = beside(x, WIDTH)
            for c in range(3):
                value = 5 * np.int32(a[y, x, c]) - a[y, w, c] - a[y, e, c] - a[n, x, c] - a[s, x, c]
                out[y, x, c] = min(max(value, 0), 255)


@kernel
def sobel_loop(out: Array, a: Array) -> None:
    for y in prange(HEIGHT):
        n, s = beside(np.int64(y), HEIGHT)
        for x in range(WIDTH):
            w, e = beside(x, WIDTH)
            gx = a[n, e] + 2.0 * a[y, e] + a[s, e] - (a[n, w] + 2.0 * a[y, w] + a[s, w])
            gy = a[s, w] + 2.0 * a[s, x] + a[s, e] - (a[n, w] + 2.0 * a[n, x] + a[n, e])
            out[y, x] = byte(math.sqrt(gx * gx + gy * gy))


@inline
def ordered(p: int, q: int, r: int) -> tuple[int, int, int]:
    return min(p, q, r), max(min(max(p, q), r), min(p, q)), max(p, q, r)


@kernel
def median_loop(out: Array, a: Array) -> None:
    for y in prange(HEIGHT):
        n, s = beside(np.int64(y), HEIGHT)
        for x in range(WIDTH):
            w, e = beside(x, WIDTH)
            p = ordered(a[n, w], a[y, w], a[s, w])
            q = ordered(a[n, x], a[y, x], a[s, x])
            r = ordered(a[n, e], a[y, e], a[s, e])
            middle = ordered(p[1], q[1], r[1])[1]
            out[y, x] = ordered(max(p[0], q[0], r[0]), middle, min(p[2], q[2], r[2]))[1]


@kernel
def rotate_loop(out: Array, a: Array) -> None:
    for y in prange(HEIGHT):
        for x in range(WIDTH):
            u = min(max(0.96 * x + 0.28 * y - 110, 0.0), WIDTH - 1.0)
            v = min(max(0.96 * y - 0.28 * x + 290, 0.0), HEIGHT - 1.0)
            w, n = int(u), int(v)
            e, s, u, v = min(w + 1, WIDTH - 1), min(n + 1, HEIGHT - 1), u - w, v - n
            for c in range(3):
                upper = a[n, w, c] * (1 - u) + a[n, e, c] * u
                lower = a[s, w, c] * (1 - u) + a[s, e, c] * u
                out[y, x, c] = byte(upper + (lower - upper) * v)


@kernel
def ripple_loop(out: Array, a: Array) -> None:
    for y in prange(HEIGHT):
        for x in range(WIDTH):
            r = math.sqrt((x - 960.0) ** 2 + (y - 540.0) ** 2)
            gain = 0.75 + 0.25 * math.sin(r / 20) * math.exp(-r / 700)
            for c in range(3):
                out[y, x, c] = byte(a[y, x, c] * gain)


ROWS, COLUMNS = np.arange(HEIGHT * 1.0)[:, None], np.arange(WIDTH * 1.0)
SHARPEN = "5*m - w - e - n - s"
SOBEL = "sqrt((ne + 2*e + se - nw - 2*w - sw)**2 + (sw + 2*s + se - nw - 2*n - ne)**2)"


def in_numpy(text: str, **arrays: Any) -> Array:
    result: Array = eval(text, vars(np), arrays)
    return result


def in_numexpr(text: str, **arrays: Any) -> Array:
    result: Array = numexpr.evaluate(text, arrays)
    return result


def median_numexpr(out: Array, a: Array) -> None:
    def middle(p: str, q: str, r: str) -> str:
        return f"maximum(minimum(maximum({p}, {q}), {r}), minimum({p}, {q}))"

    def three(function: str, p: str, q: str, r: str) -> str:
        return f"{function}({function}({p}, {q}), {r})"

    columns = [("nw", "w", "sw"), ("n", "m", "s"), ("ne", "e", "se")]
    text = middle(
        three("maximum", *[three("minimum", *column) for column in columns]),
        three("minimum", *[three("maximum", *column) for column in columns]),
        middle(*[middle(*column) for column in columns]),
    )
    numexpr.evaluate(text, around(a), out=out, casting="unsafe")


def rotate_numpy(a: Array) -> Array:
    u = np.clip(0.96 * COLUMNS + 0.28 * ROWS - 110, 0, WIDTH - 1)
    v = np.clip(0.96 * ROWS - 0.28 * COLUMNS + 290, 0, HEIGHT - 1)
    w, n = u.astype(int), v.astype(int)
    e, s = np.minimum(w + 1, WIDTH - 1), np.minimum(n + 1, HEIGHT - 1)
    u, v = (u - w)[..., None], (v - n)[..., None]
    upper, lower = (a[row, w] * (1 - u) + a[row, e] * u for row in (n, s))
    return to_bytes(upper + (lower - upper) * v)


def ripple_gain(evaluate: Callable[..., Array]) -> Array:
    radius = evaluate("sqrt((x - 960)**2 + (y - 540)**2)", x=COLUMNS, y=ROWS)
    return evaluate("0.75 + 0.25*sin(r/20)*exp(-r/700)", r=radius)[..., None]


def channels(a: Array) -> dict[str, Array]:
    return {"r": a[..., 0], "g": a[..., 1], "b": a[..., 2]}


def sepia_numexpr(out: Array, a: Array) -> None:
    for c, (r, g, b) in enumerate(SEPIA):
        expression(f"{r}*r + {g}*g + {b}*b", out[..., c], **channels(a))


def frame_jobs() -> Iterator[Job]:
    random = np.random.default_rng(1)
    rgb, other = random.integers(1, 256, (2, HEIGHT, WIDTH, 3), np.uint8)
    grey = random.integers(1, 256, (HEIGHT, WIDTH), np.uint8)
    bands = list(random.integers(1, 10001, (2, HEIGHT, WIDTH), np.uint16))
    colour_out, grey_out = np.zeros_like(rgb), np.zeros_like(grey)

    def simple(name: str, formula: str, text: str, sources: list[Array]) -> Job:
        return Job(
            name,
            formula,
            sources,
            colour_out,
            lambda a, b=None: to_bytes(in_numpy(text, a=a, b=b)),
            lambda out, a, b=None: expression(text, out, a=a, b=b),
            pointwise(eval(f"lambda a, b, c: {text}"), byte),
        )

    yield simple("gain", "1.2*i - 10", "1.2*a - 10", [rgb])
    yield simple("gamma", "255*(i/255)^0.45", "255*(a/255)**0.45", [rgb])
    yield Job(
        "grey",
        "0.299*R + 0.587*G + 0.114*B",
        [rgb],
        grey_out,
        lambda a: to_bytes(a @ [0.299, 0.587, 0.114]),
        lambda out, a: expression("0.299*r + 0.587*g + 0.114*b", out, **channels(a)),
        grey_loop,
    )
    formula = f"{SEPIA.ravel().tolist()}*I"
    yield Job(
        "sepia",
        formula,
        [rgb],
        colour_out,
        lambda a: to_bytes(a @ SEPIA.T),
        sepia_numexpr,
        sepia_loop,
    )
    yield simple("blend", "lerp(i#0, i#1, 0.3)", "0.7*a + 0.3*b", [rgb, other])
    yield Job(
        "sharpen",
        "const boundary = 1; 5*i - j(-1) - j(1) - j(0,-1) - j(0,1)",
        [rgb],
        colour_out,
        lambda a: np.clip(in_numpy(SHARPEN, **around(a.astype("i2"))), 0, 255).astype("u1"),
        lambda out, a: expression(SHARPEN, out, **around(a)),
        sharpen_loop,
    )
    yield Job(
        "sobel",
        "const boundary = 1; norm(j(1,-1) + 2*j(1) + j(1,1) - j(-1,-1) - 2*j(-1) - j(-1,1), "
        "j(-1,1) + 2*j(0,1) + j(1,1) - j(-1,-1) - 2*j(0,-1) - j(1,-1))",
        [grey],
        grey_out,
        lambda a: to_bytes(in_numpy(SOBEL, **around(a.astype("i4")))),
        lambda out, a: expression(SOBEL, out, **around(a)),
        sobel_loop,
    )
    yield Job(
        "median",
        "med(crop(x - 1, y - 1, 3, 3, 1))",
        [grey],
        grey_out,
        lambda a: np.partition(np.stack(list(around(a).values()), -1), 4)[..., 4],
        median_numexpr,
        median_loop,
    )
    formula = "I(0.96*x + 0.28*y - 110, 0.96*y - 0.28*x + 290, 0, 1, 1)"
    yield Job("rotate", formula, [rgb], colour_out, rotate_numpy, None, rotate_loop)
    yield Job(
        "ripple",
        "r = norm(x - 960, y - 540); I*(0.75 + 0.25*sin(r/20)*exp(-r/700))",
        [rgb],
        colour_out,
        lambda a: to_bytes(a * ripple_gain(in_numpy)),
        lambda out, a: expression("a*gain", out, a=a, gain=ripple_gain(in_numexpr)),
        ripple_loop,
    )
    index = "(1.0*b - a)/(1.0*b + a)"
    yield Job(
        "ndvi",
        "(i#1 - i#0)/(i#1 + i#0)",
        bands,
        np.zeros((HEIGHT, WIDTH), np.float32),
        lambda a, b: (b.astype("f4") - a) / (b.astype("f4") + a),
        lambda out, a, b: expression(index, out, a=a, b=b),
        pointwise(eval(f"lambda a, b, c: {index}"), same),
    )


def array_jobs() -> Iterator[Job]:
    """Expressions on flat arrays of float64."""
    arrays, out = list(np.random.default_rng(2).random((3, VALUES))), np.zeros(VALUES)

    def job(name: str, text: str, count: int) -> Job:
        names = dict(zip("abc", arrays[:count], strict=False))
        inputs = "".join(f"{name} = i#{index}; " for index, name in enumerate(names))
        return Job(
            name,
            inputs + text.replace("**", "^"),
            arrays[:count],
            out,
            lambda *_: in_numpy(text, **names),
            lambda out, *_: expression(text, out, **names),
            pointwise(eval(f"lambda a, b, c: {text}", vars(math).copy()), same),
        )

    yield job("axpy", "2*a + 3*b", 2)
    yield job("polynomial", "((0.25*a + 0.75)*a - 1.5)*a - 2", 1)
    yield job("length", "sqrt(a**2 + b**2 + c**2)", 3)
    yield job("waves", "sin(a)**2 + cos(b)**2", 2)
    yield job("logistic", "1/(1 + exp(-8*a)) + log(1 + b)", 2)
    yield job("power", "a**b + tanh(c)", 3)


def best_times(calls: dict[str, Callable[[], object]]) -> dict[str, float]:
    """The contenders take turns, so that a busy moment of the machine harms none alone."""
    best = dict.fromkeys(calls, math.inf)
    for name, call in list(calls.items()) * ROUNDS:
        end = time.perf_counter() + SECONDS_A_TURN
        while time.perf_counter() < end:
            best[name] = min(best[name], timeit.timeit(call, number=1))
    return best


def measure(job: Job) -> dict[str, float]:
    calls: dict[str, Callable[[], object]] = {
        "gmath": lambda: gmath.fill(job.formula, *job.sources, out=job.out),
        "gmath f32": lambda: gmath.fill(job.formula, *job.sources, out=job.out, precision="f32"),
        "numba": lambda: job.numba(job.out, *job.sources),
    }
    if evaluate := job.numexpr:
        calls["numexpr"] = lambda: evaluate(job.out, *job.sources)
    wanted = job.numpy(*job.sources).astype(np.float64)
    for name, call in calls.items():
        job.out.fill(0)
        call()
        tolerance = 1 if job.out.dtype == np.uint8 else 1e-5
        np.testing.assert_allclose(job.out, wanted, rtol=0, atol=tolerance, err_msg=name)
    return best_times({**calls, "NumPy": lambda: job.numpy(*job.sources)})


def main() -> None:
    columns, chosen = ["gmath", "gmath f32", "NumPy", "numexpr", "numba"], sys.argv[1:]
    print("| Milliseconds |", " | ".join(columns), "|\n|---|" + "--:|" * len(columns))
    rows = []
    for job in (job for job in [*frame_jobs(), *array_jobs()] if job.name in chosen or not chosen):
        rows.append(row := measure(job))
        cells = (f"{1e3 * row[name]:.2f}" if name in row else "" for name in columns)
        print(f"| {job.name} |", " | ".join(cells), "|", flush=True)
    means = (
        geometric_mean([row[name] / row["gmath"] for row in rows if name in row] or [1])
        for name in columns
    )
    print("| Times gmath's, by geometric mean |", " | ".join(f"{m:.2f}" for m in means), "|")

    small, formula = np.ones((8, 8), np.float32), gmath.compile("gain*i + 1", gain=2)
    calls: dict[str, Callable[[], object]] = {
        "gmath.fill": lambda: gmath.fill("2*i + 1", small),
        "with an input": lambda: gmath.fill("gain*i + 1", small, gain=2),
        "Formula.fill": lambda: formula.fill(small),
        "numexpr": lambda: numexpr.evaluate("2*a + 1", {"a": small}),
    }
    for name, call in calls.items():
        print(f"8x8, {name}: {min(timeit.repeat(call, number=1000, repeat=20)) * 1e3:.1f} µs")


if __name__ == "__main__":
    main()
