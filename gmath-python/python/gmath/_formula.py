"""The package's functions, and compiled formulas."""

from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _job
from ._arrays import Shape
from ._job import Job
from ._options import checked_inputs, checked_settings, signature

Dialect: TypeAlias = Literal["2.9", "4.0"]
Precision: TypeAlias = Literal["f64", "f32"]


class _HasArrayInterface(Protocol):
    """Such as a Pillow image."""

    @property
    def __array_interface__(self) -> Any: ...


ImageLike: TypeAlias = ArrayLike | _HasArrayInterface


def fill(
    formula: str,
    /,
    *images: ImageLike,
    out: NDArray[Any] | None = None,
    shape: Shape | None = None,
    dtype: DTypeLike | None = None,
    dialect: Dialect = "2.9",
    precision: Precision = "f64",
    seed: int | None = None,
    threads: int | None = None,
    sandbox: bool = False,
    time_limit: float | None = None,
    **inputs: ArrayLike,
) -> Any:
    """Evaluate a formula at each pixel, and return the array of results.

    `x`, `y`, `z` and `c` run over the result. `i` is the last image's value there, and `i#0` the
    first's. Storing in integers rounds halves up, clamps and turns NaN into 0.

    Args:
        formula: Its compiled code is cached by this text.
        images: Arrays, or anything that `numpy.asarray` takes. They are not changed.
        out: The array to fill, which may be an image or overlap one.
        shape: That of a new result, by default the last image's.
        dtype: That of a new result, by default the last image's, or else float32.
        dialect: The version of G'MIC to follow where versions differ.
        precision: "f32" allows faster arithmetic with fewer digits.
        seed: Makes random numbers repeatable.
        threads: The most threads to use, by default one for each core.
        sandbox: For a stranger's formula: no files, no environment, 10 s and 256 MiB.
        time_limit: The seconds after which to give up.
        inputs: Numbers, or sequences of them, that the formula reads by these names.

    Returns:
        `out` or a new NumPy array; or a lazy Dask array if an image is one.

    Raises:
        Error: The formula is wrong, fails as it runs, or passes a limit.

    >>> import gmath, numpy as np
    >>> gmath.fill("xor(x, y)", shape=(2, 3))
    array([[0., 1., 2.],
           [1., 0., 3.]], dtype=float32)
    >>> row = np.array([10, 20, 200], np.uint8)
    >>> gmath.fill("(j(-1) + j(1))/4", row, dtype="float32")
    array([ 5. , 52.5,  5. ], dtype=float32)
    >>> gmath.fill("gain*i", row, out=row, gain=1.5)
    array([ 15,  30, 255], dtype=uint8)
    """
    settings = checked_settings(seed, threads, sandbox, time_limit)
    job = Job(formula, dialect, precision, checked_inputs(inputs) if inputs else {}, settings)
    return _job.fill(job, job.program(), images, out, shape, dtype)


def eval(
    formula: str,
    /,
    *images: ImageLike,
    dialect: Dialect = "2.9",
    precision: Precision = "f64",
    seed: int | None = None,
    threads: int | None = None,
    sandbox: bool = False,
    time_limit: float | None = None,
    **inputs: ArrayLike,
) -> float | NDArray[np.float64]:
    """Evaluate a formula once, and return a float, or an array for a vector.

    The arguments are those of `fill`.

    >>> import gmath
    >>> gmath.eval("norm(v)", v=[3, 4])
    5.0
    >>> gmath.eval("[w, h, iM]", [[1, 2, 3], [4, 5, 6]])
    array([3., 2., 6.])
    """
    settings = checked_settings(seed, threads, sandbox, time_limit)
    job = Job(formula, dialect, precision, checked_inputs(inputs) if inputs else {}, settings)
    return _job.evaluate(job, job.program(), images)


def compile(
    formula: str,
    /,
    *,
    dialect: Dialect = "2.9",
    precision: Precision = "f64",
    seed: int | None = None,
    threads: int | None = None,
    sandbox: bool = False,
    time_limit: float | None = None,
    **inputs: ArrayLike,
) -> "Formula":
    """Check a formula now, and keep it with its options and the usual values of its inputs.

    The arguments are those of `fill`.

    >>> import gmath
    >>> scale = gmath.compile("gain*i", gain=2)
    >>> scale.fill([1.0, 2.0]), scale.fill([1.0, 2.0], gain=10)
    (array([2., 4.]), array([10., 20.]))
    """
    settings = checked_settings(seed, threads, sandbox, time_limit)
    return Formula(Job(formula, dialect, precision, checked_inputs(inputs), settings))


class Formula:
    """What `compile` returns. It never changes, so threads can share it, and it can be pickled.

    Its methods take `seed`, `threads`, `time_limit` and inputs, in place of those of `compile`.
    """

    __module__ = "gmath"
    __slots__ = ("_job", "_program")

    def __init__(self, job: Job) -> None:
        self._job = job
        self._program = job.program()

    def __reduce__(self) -> tuple[type["Formula"], tuple[Job]]:
        return Formula, (self._job,)

    def __repr__(self) -> str:
        return f"<gmath.Formula {self.text!r}>"

    @property
    def text(self) -> str:
        """The formula as it was written."""
        return self._job.text

    def fill(
        self,
        /,
        *images: ImageLike,
        out: NDArray[Any] | None = None,
        shape: Shape | None = None,
        dtype: DTypeLike | None = None,
        seed: int | None = None,
        threads: int | None = None,
        time_limit: float | None = None,
        **inputs: ArrayLike,
    ) -> Any:
        """As `gmath.fill`."""
        job = self._changed(seed, threads, time_limit, inputs)
        return _job.fill(job, self._program, images, out, shape, dtype)

    def eval(
        self,
        /,
        *images: ImageLike,
        seed: int | None = None,
        threads: int | None = None,
        time_limit: float | None = None,
        **inputs: ArrayLike,
    ) -> float | NDArray[np.float64]:
        """As `gmath.eval`."""
        job = self._changed(seed, threads, time_limit, inputs)
        return _job.evaluate(job, self._program, images)

    def explain(
        self, /, *images: ImageLike, threads: int | None = None, **inputs: ArrayLike
    ) -> str:
        """Say whether a fill would run on lanes and threads, and what prevents it.

        Without an image it assumes 1920x1080 RGB.

        >>> import gmath
        >>> print(gmath.compile(">j(-1) + i").explain().splitlines()[0])
        lanes: no, one pixel at a time
        """
        return _job.explain(self._changed(None, threads, None, inputs), self._program, images)

    def _changed(
        self,
        seed: int | None,
        threads: int | None,
        time_limit: float | None,
        inputs: dict[str, ArrayLike],
    ) -> Job:
        if not inputs and seed is None and threads is None and time_limit is None:
            return self._job
        job, usual = self._job, self._job.inputs
        usual_seed, usual_threads, sandbox, usual_limit = job.settings
        settings = checked_settings(
            usual_seed if seed is None else seed,
            usual_threads if threads is None else threads,
            sandbox,
            usual_limit if time_limit is None else time_limit,
        )
        given = checked_inputs(inputs)
        for name, value in given.items():
            if name not in usual:
                raise TypeError(f"`{name}` is not among the inputs given to `compile`: {[*usual]}")
            is_scalar = isinstance(value, float) and isinstance(usual[name], float)
            if not is_scalar and signature({name: value}) != signature({name: usual[name]}):
                raise ValueError(f"the input `{name}` must have the size of {usual[name]}")
        return Job(job.text, job.dialect, job.precision, usual | given, settings)
