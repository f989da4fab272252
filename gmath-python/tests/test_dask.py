"""A lazy result equals the one in memory."""

from typing import Any

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import gmath

PHOTO = np.random.default_rng(3).integers(0, 256, (21, 30, 3), dtype=np.uint8)
FORMULAS = [
    "x + w*y + h*c",
    "i + 20*g",
    "(j(-1) + j(2, -3))/2",
    "med(crop(x - 1, y - 1, 0, c, 3, 3, 1, 1, 1))",
    "const boundary = 2; j(-2, 1) - j(1, -2) + 128",
    "const boundary = 3; J(-9, 9)",
    "j(0.5, -0.25, 0, 0, 2)",
    "sum = 0; for (p = -r, p <= r, ++p, sum += j(p, p)); sum/(2*r + 1)",
    "x%2 ? continue(); [B, G]",
]


def lazy(array: Any, chunks: Any = (8, 7, 2)) -> Any:
    return da.from_array(array, chunks=chunks)


@pytest.mark.parametrize("formula", FORMULAS)
def test_chunks_give_what_the_whole_gives(formula: str) -> None:
    result = gmath.fill(formula, lazy(PHOTO), seed=5, r=2)
    assert isinstance(result, da.Array)
    assert result.chunks[:2] == lazy(PHOTO).chunks[:2]
    assert_array_equal(result.compute(), gmath.fill(formula, PHOTO, seed=5, r=2), strict=True)


@pytest.mark.parametrize("shape", [(40,), (9, 11), (5, 6, 7, 2)])
@pytest.mark.parametrize("dtype", ["?", "i8", ">f4"])
def test_any_axes_and_dtype(shape: tuple[int, ...], dtype: str) -> None:
    image = np.random.default_rng(4).integers(0, 3, shape).astype(dtype)
    formula = "j(1, -1, 1) + j(-1) + z"
    assert_array_equal(gmath.fill(formula, lazy(image, 3)).compute(), gmath.fill(formula, image))


def test_images_may_differ_in_chunks_and_kind() -> None:
    table, red, blue = np.arange(256.0)[::-1], PHOTO[..., 0], PHOTO[..., 2]
    formula = "i[#0, i#1] + j(#2, -1) + G"
    options: dict[str, Any] = {"shape": red.shape, "dtype": "f4"}
    result = gmath.fill(formula, table, lazy(red, 5), blue, lazy(PHOTO), **options)
    wanted = gmath.fill(formula, table, red, blue, PHOTO, **options)
    assert_array_equal(result.compute(), wanted, strict=True)


def test_nothing_is_computed_before_it_is_asked_for() -> None:
    huge = da.zeros((10**6, 10**6), chunks=(10**4 * 5, 10**6), dtype="u1")
    assert gmath.fill("j(0, 1) + y", huge).shape == huge.shape


def test_unseeded_noise_is_the_same_at_each_computation() -> None:
    noise = gmath.fill("u", lazy(PHOTO), dtype="f8")
    assert_array_equal(noise.compute(), noise.compute())
    assert len(np.unique(noise.compute())) == PHOTO.size


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("I(w - 1 - x, y)", "warp"),
        (">j(-1) + i", "scan order"),
        ("i(0, 0) = 1", "writes"),
        ("i - ia", "statistic"),
    ],
)
def test_what_cannot_be_tiled_says_why_and_runs_on_one_chunk(formula: str, words: str) -> None:
    with pytest.raises(gmath.Error, match=words):
        gmath.fill(formula, lazy(PHOTO))
    assert_array_equal(gmath.fill(formula, lazy(PHOTO, -1)).compute(), gmath.fill(formula, PHOTO))


def test_wrong_uses_are_refused() -> None:
    with pytest.raises(TypeError, match="out"):
        gmath.fill("i", lazy(PHOTO), out=PHOTO.copy())
    with pytest.raises(TypeError, match="compute"):
        gmath.eval("ia", lazy(PHOTO))
    with pytest.raises(gmath.Error, match="differs in size"):
        gmath.fill("I(2*x, 2*y)", lazy(PHOTO), shape=(10, 15, 3))


def test_a_cluster_of_two_processes() -> None:
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster):
        for formula in FORMULAS[:3]:
            result = gmath.fill(formula, lazy(PHOTO), seed=5).compute()
            assert_array_equal(result, gmath.fill(formula, PHOTO, seed=5))
