"""A compiled formula with all that a run needs but its arrays."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _native
from ._arrays import (
    Array,
    Shape,
    as_image,
    borrowable,
    checked_dtype,
    checked_shape,
    is_borrowable,
    is_dask,
    store,
    working_dtype,
)
from ._options import Inputs, Settings, Signature, signature

# The dtype of a result without an image.
USUAL_DTYPE = np.dtype("float32")


@functools.lru_cache(maxsize=256)
def _compile(
    text: str,
    dialect: str,
    precision: str,
    inputs: Signature,
    sandbox: bool,
    time_limit: float | None,
) -> _native.Program:
    limits = (None, None, sandbox, time_limit)
    return _native.Program(text, str(dialect), str(precision), inputs, limits)


@dataclass(slots=True)
class Job:
    """It holds only plain values, so it can be pickled. Its code is in the cache."""

    text: str
    dialect: str
    precision: str
    inputs: Inputs
    settings: Settings

    def program(self) -> _native.Program:
        if not isinstance(self.text, str):
            raise TypeError(f"the formula comes first, as a str, not {type(self.text).__name__}")
        _, _, sandbox, time_limit = self.settings
        names = signature(self.inputs) if self.inputs else ()
        return _compile(self.text, self.dialect, self.precision, names, sandbox, time_limit)


def _images(values: Sequence[Any]) -> list[Array]:
    return [as_image(value, f"image #{index}") for index, value in enumerate(values)]


def result_type(
    last: Any, shape: Shape | None, dtype: DTypeLike | None
) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and dtype of a new result. `last` is the last image, or None."""
    if shape is None and last is None:
        raise ValueError("there is nothing to fill; give an image, `shape=` or `out=`")
    usual = USUAL_DTYPE if last is None else last.dtype
    return (
        last.shape if shape is None else checked_shape(shape, "the result"),
        usual if dtype is None else checked_dtype(dtype, "the result"),
    )


def fill(
    job: Job,
    program: _native.Program,
    values: tuple[Any, ...],
    out: Array | None,
    shape: Shape | None,
    dtype: DTypeLike | None,
) -> Any:
    # The commonest calls need no conversion, and on small arrays each microsecond shows.
    if shape is None and values and type(values[-1]) is np.ndarray:
        target = np.empty_like(values[-1], dtype) if out is None else out
        is_asked_for = dtype is None or (out is None and target.ndim == values[-1].ndim)
        if is_asked_for and program.fill(target, values, out is None, job.inputs, job.settings):
            return target
    elif out is None and shape is not None and not values:
        target = np.zeros(*result_type(None, shape, dtype))
        if program.fill(target, (target,), False, job.inputs, job.settings):
            return target

    if any(map(is_dask, values)):
        from . import _dask

        if out is not None:
            raise TypeError("a Dask array gives a lazy result, so there can be no `out`")
        return _dask.fill(job, values, shape, dtype)
    return _fill_converted(job, program, _images(values), out, shape, dtype)


def _check_out(out: object, shape: Shape | None, dtype: DTypeLike | None) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"`out` must be a NumPy array, not {type(out).__name__}")
    as_image(out, "`out`")
    if not out.flags.writeable:
        raise ValueError("`out` is read-only; leave it out to get a new array")
    if result_type(out, shape, dtype) != (out.shape, out.dtype):
        raise ValueError(
            f"`out` has the shape {out.shape} and the dtype {out.dtype}; "
            "`shape` and `dtype` must agree with it, or be left out"
        )


def _fill_converted(
    job: Job,
    program: _native.Program,
    images: list[Array],
    out: Array | None,
    shape: Shape | None,
    dtype: DTypeLike | None,
) -> Array:
    last = images[-1] if images else None
    if out is None:
        shape, dtype = result_type(last, shape, dtype)
        is_blank = last is not None and last.shape == shape
        out = np.empty_like(images[-1], dtype) if is_blank else np.zeros(shape, dtype)
    else:
        _check_out(out, shape, dtype)
        is_blank = False
    if out.size == 0:
        return out

    plain = np.asarray(out)
    if is_borrowable(plain):
        target = plain
    else:
        working = working_dtype(out.dtype)
        target = np.empty_like(plain, working) if is_blank else plain.astype(working)
    # Without an image, the target is the image that `w` and `i` are of.
    sources = tuple(map(borrowable, images)) or (target,)
    if not program.fill(target, sources, is_blank, job.inputs, job.settings):
        raise ValueError("an image cannot be empty unless the result is")
    if target is not plain:
        store(plain, target)
    return out


def _sources(values: Sequence[Any]) -> Sequence[Array]:
    if all(map(is_borrowable, values)):
        return values
    return [borrowable(image) for image in _images(values)]


def evaluate(
    job: Job, program: _native.Program, values: Sequence[Any]
) -> float | NDArray[np.float64]:
    return program.eval(_sources(values), job.inputs, job.settings)


def explain(job: Job, program: _native.Program, values: Sequence[Any]) -> str:
    sources = _sources(values) or [np.zeros((1080, 1920, 3), np.uint8)]
    target = np.empty(sources[-1].shape, sources[-1].dtype)
    return program.explain(target, sources, job.inputs, job.settings)
