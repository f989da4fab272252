"""Options, errors, threads, processes and Ctrl-C."""

import doctest
import multiprocessing
import pickle
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gmath
from gmath import _error, _formula, _job

# Enough for a fill to use threads.
LARGE = (600, 600)


@pytest.mark.parametrize("module", [gmath, _error, _formula])
def test_the_examples_in_docstrings_run(module: Any) -> None:
    # The classes name `gmath` as their module, so they are found there.
    assert doctest.testmod(module).failed == 0


def test_the_examples_in_the_manual_run() -> None:
    page = Path(__file__).parents[2] / "docs" / "python.md"
    blocks = [block.split("```")[0] for block in page.read_text().split("```python\n")[1:]]
    assert blocks
    exec("\n".join(blocks), {})


def test_inputs_are_numbers_or_sequences() -> None:
    assert gmath.eval("gain*sum(tint)", gain=np.uint8(2), tint=(1, 2, 3)) == 12
    formula = gmath.compile("gain*sum(tint)", gain=1, tint=[1, 1])
    assert (formula.eval(gain=3), formula.eval(tint=[2, 5]), formula.eval()) == (6, 7, 2)
    with pytest.raises(TypeError, match="gian"):
        formula.eval(gian=2)
    with pytest.raises(ValueError, match="size"):
        formula.eval(tint=1)


def test_code_is_cached_by_the_text_and_not_by_the_values() -> None:
    gmath.eval("cached + 1", cached=1)
    compilations = _job._compile.cache_info().misses
    assert gmath.eval("cached + 1", cached=2) == 3
    assert _job._compile.cache_info().misses == compilations


def test_a_call_leaves_nothing_to_the_next() -> None:
    gmath.eval("set(5, 'kept')")
    assert np.isnan(gmath.eval("get('kept')"))
    assert gmath.eval("u") != gmath.eval("u")


def test_options() -> None:
    assert (gmath.eval("var(1, 3)"), gmath.eval("var(1, 3)", dialect="4.0")) == (2, 1)
    noise = [gmath.fill("u", shape=LARGE, seed=s, threads=n) for s, n in [(1, 1), (1, 3), (2, 1)]]
    assert_array_equal(noise[0], noise[1])
    assert not np.array_equal(noise[0], noise[2])
    exact = gmath.fill("sin(3*i) + i/7", noise[0])
    quick = gmath.fill("sin(3*i) + i/7", noise[0], precision="f32")
    assert_allclose(quick, exact, atol=1e-5)
    assert not np.array_equal(quick, exact)


@pytest.mark.parametrize(
    "options",
    [{"dialect": "3"}, {"precision": "f8"}, {"seed": -1}, {"threads": 0}, {"time_limit": -1.0}],
)
def test_a_wrong_option_is_a_value_error(options: dict[str, Any]) -> None:
    with pytest.raises(ValueError, match=next(iter(options))):
        gmath.eval("1", **options)


@pytest.mark.parametrize(
    ("formula", "options", "kind"),
    [
        ("while(1, 0)", {"time_limit": 0.05}, "timeout"),
        ("isfile('a')", {"sandbox": True}, "forbidden"),
        ("1 +", {}, "syntax"),
        ("resize(#0, 5)", {}, "image"),
    ],
)
def test_an_error_has_its_kind(formula: str, options: dict[str, Any], kind: str) -> None:
    with pytest.raises(gmath.Error) as caught:
        gmath.fill(formula, [1.0], **options)
    assert caught.value.kind == kind


def test_an_error_shows_its_place_in_characters_and_can_be_pickled() -> None:
    text = "size('é') + sine(1)"
    with pytest.raises(gmath.Error) as caught:
        gmath.compile(text)
    error = pickle.loads(pickle.dumps(caught.value))
    assert text[slice(*error.span)] == "sine"
    assert text in str(error) and "^^^^" in str(error) and error.message in str(error)


def test_printing_goes_to_pythons_standard_error(capsys: pytest.CaptureFixture[str]) -> None:
    gmath.eval("echo('hello')")
    assert "hello" in capsys.readouterr().err


def test_explain_names_what_prevents_lanes() -> None:
    assert "lanes: yes" in gmath.compile("i + 1").explain(np.zeros(LARGE))
    assert "print" in gmath.compile("print(i)").explain()


def test_threads_share_a_formula_with_inputs_of_their_own() -> None:
    formula = gmath.compile("k + 0*sin(x)", k=0)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda k: formula.fill(shape=(99, 99), k=k).mean(), range(40)))
    assert results == list(range(40))


def test_other_threads_run_during_a_fill(tmp_path: Path) -> None:
    # The formula waits for a file that only another thread can make.
    flag = tmp_path / "flag"
    threading.Timer(0.05, flag.touch).start()
    formula = f"while(!isfile('{flag.as_posix()}'), 0); 2"
    assert gmath.fill(formula, shape=1, time_limit=30) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such timer")
@pytest.mark.parametrize("shape", [(1,), LARGE])
def test_ctrl_c_stops_a_run_and_the_next_works(shape: tuple[int, ...]) -> None:
    old = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt):
            gmath.fill("while(x == w - 1, 0)", shape=shape, time_limit=30)
    finally:
        signal.signal(signal.SIGALRM, old)
    assert gmath.eval("for(k = 0, k < 3, ++k); k") == 3


def _draw(_: int) -> float:
    return float(gmath.eval("u"))


def _mean(formula: gmath.Formula) -> float:
    return float(formula.fill(np.ones(LARGE)).mean())


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_pool_of_processes_works_after_a_fill(method: str) -> None:
    texts = ["k + ia + 0*sin(x)", "k + 1 + 0*sin(x)"]
    formulas = [gmath.compile(text, k=k) for k, text in enumerate(texts)]
    assert [_mean(formula) for formula in formulas] == [1, 2]
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map_async(_mean, formulas).get(timeout=60) == [1, 2]
        assert _draw(0) not in pool.map_async(_draw, range(2)).get(timeout=60)
