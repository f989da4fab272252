"""Fills of Dask arrays: each chunk is a tile of the whole picture, with a margin of its neighbours.

Within this module every array has four axes: depth, height, width and channels.
"""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap
from numpy.typing import DTypeLike

from . import _job, _native
from ._arrays import (
    Array,
    Shape,
    as_image,
    borrowable,
    checked_dtype,
    checked_shape,
    is_dask,
    store,
    working_dtype,
)
from ._error import Error
from ._job import Job
from ._options import SEEDS

# For an array of so many axes, whether it has each of the four.
AXES = {
    1: (False, False, True, False),
    2: (False, True, True, False),
    3: (False, True, True, True),
    4: (True, True, True, True),
}


def _with_four_axes(array: Any) -> Any:
    return array[tuple(slice(None) if has else None for has in AXES[array.ndim])]


def _native_shape(shape: Sequence[int]) -> tuple[int, ...]:
    depth, height, width, channels = shape
    return width, height, depth, channels


def _checked(value: Any, what: str) -> Any:
    if not is_dask(value):
        return as_image(value, what)
    if np.isnan(value.shape).any():
        raise ValueError(f"{what} has chunks of unknown size; call its .compute_chunk_sizes()")
    checked_dtype(value.dtype, what)
    checked_shape(value.shape, what)
    return value


class Tiles(NamedTuple):
    """What a worker needs to fill one chunk."""

    job: Job
    picture: tuple[tuple[int, ...], list[tuple[int, ...]], list[bool]]
    # The sizes of the chunks along depth, height and width, and where they start.
    chunks: tuple[tuple[int, ...], ...]
    starts: list[list[int]]
    # For those axes, the pixels on each side of a chunk, and whether they wrap around.
    margins: list[tuple[int, bool]]
    dtype: np.dtype[Any]


def _fill_tile(*blocks: Array, tiles: Tiles, block_id: tuple[int, ...]) -> Array:
    job, (shape, shapes, _) = tiles.job, tiles.picture
    sizes = [chunks[number] for chunks, number in zip(tiles.chunks, block_id, strict=False)]
    origin = [starts[number] for starts, number in zip(tiles.starts, block_id, strict=False)]
    sources = [borrowable(np.asarray(block)) for block in blocks]
    tile = np.zeros((*sizes, shape[3]), working_dtype(tiles.dtype))
    if shapes[-1] == shape:
        # As in memory, what the formula leaves out is the last image's.
        leads = (
            pixels if wraps else min(pixels, start)
            for (pixels, wraps), start in zip(tiles.margins, origin, strict=True)
        )
        inner = tuple(slice(lead, lead + size) for lead, size in zip(leads, sizes, strict=True))
        _native.copy(tile, sources[-1][inner])
    job.program().fill_tile(tiles.picture, tile, origin[::-1], sources, job.inputs, job.settings)
    if tile.dtype == tiles.dtype:
        return tile
    result = np.empty(tile.shape, tiles.dtype)
    store(result, tile)
    return result


def _fill_whole(*blocks: Array, job: Job, shape: tuple[int, ...], result: np.dtype[Any]) -> Any:
    return _job.fill(job, job.program(), blocks, None, shape, result)


def _fill_tiles(
    job: Job, images: list[Any], model: Any, channels: int, dtype: np.dtype[Any]
) -> Any:
    """`model` is the image whose chunks the result gets."""
    sizes = model.shape[:3]
    wanted = tuple(tuple(size for size in chunks if size) for chunks in model.chunks[:3])
    picture = (
        _native_shape((*sizes, channels)),
        [_native_shape(image.shape) for image in images],
        [len(chunks) > 1 for chunks in reversed(wanted)],
    )
    try:
        margins = job.program().margins(picture, job.inputs, job.settings)[::-1]
    except Error as error:
        if "tiles" not in error.message:
            raise
        text = (
            f"{error}\n  = help: an array of one chunk, as from `.rechunk(-1)`, takes any formula"
        )
        raise Error(text, error.kind, error.span, error.message) from None

    # A chunk takes its margin from its next neighbours alone.
    chunks = tuple(
        tuple(ensure_minimum_chunksize(pixels, along))
        for (pixels, _), along in zip(margins, wanted, strict=True)
    )
    depth = {axis: pixels for axis, (pixels, _) in enumerate(margins)}
    boundary = {axis: "periodic" if wraps else "none" for axis, (_, wraps) in enumerate(margins)}

    def cut(image: Any) -> Any:
        if image.shape[:3] != sizes:
            return _rechunked(image, -1)
        return overlap(_rechunked(image, (*chunks, -1)), depth, boundary, allow_rechunk=False)

    starts = [list(accumulate(along, initial=0)) for along in chunks]
    result = da.map_blocks(
        _fill_tile,
        *map(cut, images),
        tiles=Tiles(job, picture, chunks, starts, margins, dtype),
        chunks=(*chunks, (channels,)),
        meta=np.empty((0, 0, 0, 0), dtype),
    )
    return result.rechunk((*wanted, -1))


def _rechunked(image: Any, chunks: Any) -> Any:
    return image.rechunk(chunks) if is_dask(image) else da.from_array(image, chunks=chunks)


def fill(job: Job, values: Sequence[Any], shape: Shape | None, dtype: DTypeLike | None) -> Any:
    images = [_checked(value, f"image #{index}") for index, value in enumerate(values)]
    shape, dtype = _job.result_type(images[-1], shape, dtype)
    if 0 in shape:
        return da.empty(shape, dtype=dtype)
    axes, given = AXES[len(shape)], iter(shape)
    whole = tuple(next(given) if has else 1 for has in axes)
    images = [_with_four_axes(image) for image in images]
    lazy = [image for image in images if is_dask(image)]
    cut = [image for image in lazy if image.numblocks[:3] != (1, 1, 1)]

    # Every chunk, and every computation of it, must draw from one seed.
    seed, threads, sandbox, time_limit = job.settings
    seed = secrets.randbelow(SEEDS) if seed is None else seed
    if not cut:
        result = da.map_blocks(
            _fill_whole,
            *(_rechunked(image, -1) for image in images),
            job=replace(job, settings=(seed, threads, sandbox, time_limit)),
            shape=whole,
            result=dtype,
            chunks=tuple((size,) for size in whole),
            meta=np.empty((0, 0, 0, 0), dtype),
        )
    elif any(image.shape[:3] != whole[:3] for image in cut):
        message = (
            "the fill cannot be cut into tiles: a chunked image differs in size from the result"
        )
        text = f"{message}\n  = help: give a table as a NumPy array, or as one chunk"
        raise Error(text, "image", None, message)
    else:
        # Dask keeps the cores busy with other chunks.
        job = replace(job, settings=(seed, threads or 1, sandbox, time_limit))
        result = _fill_tiles(job, images, cut[-1], whole[3], dtype)
    return result[tuple(slice(None) if has else 0 for has in axes)]
