"""Dtypes, layouts, and targets that overlap their sources."""

import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from numpy.typing import NDArray
from PIL import Image

import gmath

Array = NDArray[Any]
BORROWED = ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"]
COPIED = ["i8", "u8", ">u2", ">i4", ">f8"]
LAYOUTS: dict[str, Callable[[Array], Array]] = {
    "whole": lambda a: a,
    "region": lambda a: a[2:-1, 3:, :2],
    "steps": lambda a: a[::2, ::3],
    "reversed": lambda a: a[::-1, ::-1, ::-1],
    "transposed": lambda a: a.transpose(1, 0, 2),
    "fortran": np.asfortranarray,
    "plane": lambda a: a[..., 1],
    "volume": lambda a: a.reshape(3, 3, 37, 3),
}


def picture(dtype: str = "u1") -> Array:
    return np.random.default_rng(1).integers(0, 50, (9, 37, 3)).astype(dtype)


def with_left_neighbour(image: Array) -> Array:
    """What `i + j(-1)` gives."""
    across = 2 if image.ndim == 4 else 1
    result = np.moveaxis(image, across, 0).copy()
    result[1:] += np.moveaxis(image, across, 0)[:-1]
    return np.moveaxis(result, 0, across)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", BORROWED + COPIED)
def test_any_dtype_and_layout_is_read_and_written(dtype: str, layout: str) -> None:
    image = LAYOUTS[layout](picture(dtype))
    wanted = with_left_neighbour(image)
    assert_array_equal(gmath.fill("i + j(-1)", image), wanted, strict=True)
    assert gmath.fill("i + j(-1)", image, out=image) is image
    assert_array_equal(image, wanted)


def test_what_lies_around_a_region_is_not_written() -> None:
    image, wanted = picture(), picture()
    gmath.fill("99", out=image[2:5, ::2, 1])
    wanted[2:5, ::2, 1] = 99
    assert_array_equal(image, wanted)


def test_broadcast_read_only_and_unaligned_arrays_are_sources() -> None:
    rows = np.broadcast_to(np.arange(4.0), (3, 4))
    assert_array_equal(gmath.fill("i + y", rows), rows + np.arange(3)[:, None])
    out = np.ones((3, 4))
    assert_array_equal(gmath.fill("i#0 + i#1", rows, out, out=out), rows + 1)
    records = np.array([(1, 0.5), (2, 1.5)], "u1,f8")
    gmath.fill("2*i", records["f1"], out=records["f1"])
    assert records.tolist() == [(1, 1.0), (2, 3.0)]


def test_a_memory_map_is_filled_where_it_lies(tmp_path: Path) -> None:
    np.save(tmp_path / "a.npy", picture())
    mapped = np.load(tmp_path / "a.npy", mmap_mode="r+")
    assert gmath.fill("i + 1", mapped, out=mapped) is mapped
    mapped.flush()
    assert_array_equal(gmath.fill("i - 1", np.load(tmp_path / "a.npy", mmap_mode="r")), picture())


def test_numpy_makes_no_copy_of_what_can_be_borrowed() -> None:
    image = np.zeros((500, 500), "f4")[::-1].T
    gmath.fill("i + 1", image, out=image)
    tracemalloc.start()
    gmath.fill("i + 1", image, out=image)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < image.nbytes / 100


def test_anything_that_asarray_takes_is_an_image() -> None:
    photo = Image.fromarray(picture())
    assert_array_equal(gmath.fill("255 - i", photo), 255 - picture(), strict=True)
    assert gmath.fill("i*x", [5, 6, 7]).tolist() == [0, 6, 14]
    assert gmath.fill("i", np.zeros((0, 3))).shape == (0, 3)


def test_bools_and_wide_integers_are_stored_by_the_usual_rules() -> None:
    values = np.array([np.nan, -0.5, 0.0, 0.49999999999999994, 2.5, -1e30, np.inf])
    assert gmath.fill("i", values, dtype=bool).tolist() == [0, 1, 0, 1, 1, 1, 1]
    assert gmath.fill("i", values, dtype="i8").tolist() == [0, 0, 0, 0, 3, -(2**63), 2**63 - 1]
    assert gmath.fill("i", values, dtype="u8").tolist() == [0, 0, 0, 0, 3, 0, 2**64 - 1]
    assert gmath.fill("i", values, dtype="u1").tolist() == [0, 0, 0, 0, 3, 0, 255]
    assert gmath.fill("!i", np.array([True, False])).tolist() == [False, True]
    assert gmath.fill("i + 1", [2**53 - 2]).tolist() == [2**53 - 1]


def test_a_result_may_have_another_shape_and_dtype() -> None:
    image = picture()
    assert_array_equal(gmath.fill("R + B", image, shape=(9, 37)), image[..., 0] + image[..., 2])
    assert_array_equal(gmath.fill("I(2*x, 2*y)", image, shape=(5, 19, 3)), image[::2, ::2])
    assert_array_equal(gmath.fill("i/4", image, dtype="f4"), image / np.float32(4), strict=True)
    pattern = gmath.fill("x/w + h", shape=(1, 2))
    assert_array_equal(pattern, np.array([[1, 1.5]], "f4"), strict=True)


@pytest.mark.parametrize("formula", ["i#0 + 2*i#1", "j(#0,-1) + j(#1,-1,-1)", "i(#0,y,x) + i(y,x)"])
@pytest.mark.parametrize("choice", range(5))
def test_an_out_that_overlaps_gives_what_a_new_array_gets(formula: str, choice: int) -> None:
    memory = np.random.default_rng(2).random((21, 20))
    first, second = memory[1:], memory[:-1].T if choice < 3 else memory[:-1].copy()
    wanted = gmath.fill(formula, first, second)
    out = [first, second, first[::-1], first, second][choice]
    assert_array_equal(gmath.fill(formula, first, second, out=out), wanted)


def test_what_a_formula_leaves_out_stays() -> None:
    image, wanted = picture(), picture()
    wanted[..., 0] = 7
    assert_array_equal(gmath.fill("[7]", image), wanted)
    assert gmath.fill("x ? continue(); 9", [1, 2], out=np.array([3, 4])).tolist() == [9, 4]


@pytest.mark.parametrize("dtype", ["u1", "f4", "i8"])
def test_scan_order_and_writes_work_on_a_copy(dtype: str) -> None:
    row, table = np.array([1, 2, 3], "u1"), np.zeros(1)
    assert gmath.fill(">j(-1) + i", row, dtype=dtype).tolist() == [1, 3, 6]
    assert gmath.fill(">i[#0,0] += i", table, row, dtype=dtype).tolist() == [1, 3, 6]
    assert gmath.eval("i[0] = 9; i[0]", row) == 9
    assert (row.tolist(), table.tolist()) == ([1, 2, 3], [0])


@pytest.mark.parametrize(
    ("arguments", "options", "error", "words"),
    [
        ([np.zeros(2, complex)], {}, TypeError, "float64"),
        (["photo.png"], {}, TypeError, "open a file"),
        ([np.zeros(2)], {"dtype": "U3"}, TypeError, "float64"),
        ([np.zeros(2)], {"dtype": "(2,)f4"}, TypeError, "float64"),
        ([np.zeros((1,) * 5)], {}, ValueError, "height, width"),
        ([3.0], {}, ValueError, "height, width"),
        ([], {}, ValueError, "shape="),
        ([], {"shape": (2, -1)}, ValueError, "height, width"),
        ([], {"shape": (2.5,)}, TypeError, "whole sizes"),
        ([np.zeros(0)], {"shape": 2}, ValueError, "empty"),
        ([np.zeros(2)], {"out": [0, 0]}, TypeError, "NumPy array"),
        ([np.zeros(2)], {"out": np.broadcast_to(0.0, 2)}, ValueError, "read-only"),
        ([], {"out": np.zeros(2), "dtype": "u1"}, ValueError, "must agree"),
        (
            [],
            {"out": np.lib.stride_tricks.as_strided(np.zeros(2), (2,), (0,))},
            ValueError,
            "itself",
        ),
        ([], {"shape": 2, "image": np.zeros((2, 2))}, TypeError, "by position"),
    ],
)
def test_a_wrong_argument_says_what_would_do(
    arguments: list[Any], options: dict[str, Any], error: type[Exception], words: str
) -> None:
    with pytest.raises(error, match=words):
        gmath.fill("1", *arguments, **options)
