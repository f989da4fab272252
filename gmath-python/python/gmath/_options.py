"""Checks the options and the inputs of a run."""

import operator
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

Inputs: TypeAlias = dict[str, float | list[float]]
# The name of each input, and its size unless it is a scalar.
Signature: TypeAlias = tuple[tuple[str, int | None], ...]
# The seed, the threads, the sandbox and the time limit.
Settings: TypeAlias = tuple[int | None, int | None, bool, float | None]

SEEDS = 1 << 64


def checked_settings(
    seed: int | None, threads: int | None, sandbox: bool, time_limit: float | None
) -> Settings:
    if seed is not None and not 0 <= operator.index(seed) < SEEDS:
        raise ValueError(f"`seed` must be from 0 to 2**64 - 1, not {seed}")
    if threads is not None and operator.index(threads) < 1:
        raise ValueError(f"`threads` must be at least 1, or None for all cores, not {threads}")
    if time_limit is not None and not time_limit > 0:
        raise ValueError(f"`time_limit` must be a number of seconds above 0, not {time_limit}")
    return seed, threads, bool(sandbox), time_limit


def checked_inputs(inputs: Mapping[str, Any]) -> Inputs:
    return {
        name: float(value) if isinstance(value, (float, int)) else _numbers(name, value)
        for name, value in inputs.items()
    }


def _numbers(name: str, value: Any) -> float | list[float]:
    array = np.asarray(value)
    if array.dtype.kind not in "buif" or array.ndim > 1 or array.size == 0:
        raise TypeError(
            f"`{name}` is no option, so it is an input, and must be a number or a flat sequence of "
            "numbers; images are given by position, and read as i#0, i#1 and so on"
        )
    numbers: float | list[float] = array.astype(np.float64).tolist()
    return numbers


def signature(inputs: Inputs) -> Signature:
    return tuple(
        [(name, None if isinstance(value, float) else len(value)) for name, value in inputs.items()]
    )
