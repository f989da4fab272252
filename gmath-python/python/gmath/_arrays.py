"""Between the caller's arrays and those that the native part can borrow."""

import functools
import math
import operator
import sys
from collections.abc import Sequence
from typing import Any, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _native
from ._options import Inputs

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = SupportsIndex | Sequence[SupportsIndex]

BORROWED = frozenset(map(np.dtype, ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"]))
FLOAT64 = np.dtype("f8")
_NO_SETTINGS = (None, None, False, None)


def is_dask(value: object) -> bool:
    # There can be no Dask array unless someone has imported Dask.
    return isinstance(value, getattr(sys.modules.get("dask.array"), "Array", ()))


def is_borrowable(value: Any) -> bool:
    return (
        type(value) is np.ndarray
        and value.dtype in BORROWED
        and 0 < value.ndim < 5
        and value.flags.aligned
    )


def checked_shape(shape: Shape, what: str) -> tuple[int, ...]:
    sizes = shape if isinstance(shape, (tuple, Sequence, np.ndarray)) else [shape]
    try:
        checked = tuple(map(operator.index, sizes))
    except TypeError:
        raise TypeError(f"{what} must have whole sizes such as (480, 640), not {shape!r}") from None
    if not 0 < len(checked) < 5 or min(checked) < 0:
        raise ValueError(
            f"{what} has the shape {checked}, but the axes must be (width,), (height, width), "
            "(height, width, channels) or (depth, height, width, channels)"
        )
    return checked


def checked_dtype(dtype: DTypeLike, what: str) -> np.dtype[Any]:
    checked = np.dtype(dtype)
    if checked.kind not in "buif" or checked.itemsize > FLOAT64.itemsize:
        raise TypeError(
            f"{what} has the dtype {checked}, but must have bool, integers, "
            "float16, float32 or float64"
        )
    return checked


def working_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The dtype in which results are computed before `store` takes them to `dtype`."""
    native = dtype.newbyteorder("=")
    return native if native in BORROWED else FLOAT64


def as_image(value: Any, what: str) -> Array:
    """The value as an array, in its own dtype."""
    if isinstance(value, str | bytes):
        raise TypeError(f"{what} is text, not an array; open a file first, as with Pillow")
    if is_dask(value):
        raise TypeError(f"{what} is a Dask array, which only `fill` takes; call its .compute()")
    array = np.asarray(value)
    checked_dtype(array.dtype, what)
    checked_shape(array.shape, what)
    return array


def borrowable(array: Array) -> Array:
    """The same values, copied only if the native part cannot borrow them."""
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    return array if is_borrowable(array) else array.astype(working_dtype(array.dtype))


@functools.cache
def _rounding() -> _native.Program:
    text = "below = floor(i); isnan(i) ? 0 : cut(below + (i - below >= 0.5), least, greatest)"
    return _native.Program(text, "2.9", "f64", [("least", None), ("greatest", None)], _NO_SETTINGS)


def store(target: Array, results: Array) -> None:
    """Stores results of the target's working dtype as a fill would. It may change them."""
    if target.dtype.kind == "b":
        np.logical_or(results > 0, results < 0, out=target)
    elif target.dtype.kind in "iu" and results.dtype == FLOAT64:
        ends = np.iinfo(target.dtype)
        # The greatest integer rounds up as a float, and would overflow on the way back.
        is_beyond = results >= float(ends.max)
        inputs: Inputs = {"least": float(ends.min), "greatest": math.nextafter(ends.max, 0)}
        _rounding().fill(results, (results,), False, inputs, _NO_SETTINGS)
        target[...] = results
        np.copyto(target, np.array(ends.max, target.dtype), where=is_beyond)
    else:
        target[...] = results
