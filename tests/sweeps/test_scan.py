"""Scans: their numbers, their errors and their results."""

import functools
import io
import multiprocessing
import pickle
import re
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import rel_entr, softmax

import finrelax as fr
from finrelax._sweeps import scan_job

DATA = Path(__file__).parents[1] / "data"
GRID = {"gap": np.linspace(0, 2, 9), "levels": [1, 2, 7, 256, 257, 3000]}


def ladder(gap, levels):
    return np.zeros(levels), -gap * np.arange(levels) / levels


def coins(p, q=0.3):
    return [p, 1 - p], [q, 1 - q]


class PickyError(ArithmeticError):
    """It cannot be made from a message, or unpickled."""

    def __init__(self, code, place):
        super().__init__(f"code {code} in {place}")


def picky(p):
    if p == 0.5:
        raise PickyError(3, "picky")
    return coins(p)


def test_each_point_has_the_work_of_its_ends():
    result = fr.scan(ladder, GRID, [0, 3], log=True)
    assert result.work.shape == (9, 6, 2)
    for i, j in np.ndindex(9, 6):
        ends = ladder(GRID["gap"][i], GRID["levels"][j])
        expected = rel_entr(*map(softmax, ends)).sum(), fr.dissipation(*ends, 3, log=True)
        assert_allclose(result.work[i, j], expected, rtol=1e-11, atol=1e-15)
    assert repr(result) == "Scan(gap: 9, levels: 6, n=[0, 3])"
    assert result.isas == (fr.build_info().isa,)


def test_threads_and_grouping_change_no_bit(monkeypatch):
    expected = fr.scan(ladder, GRID, [1, 30], log=True, threads=1).work
    assert_array_equal(fr.scan(ladder, GRID, [1, 30], log=True, threads=3).work, expected)
    monkeypatch.setattr(scan_job, "_SECONDS", 1e-9)
    assert_array_equal(fr.scan(ladder, GRID, [1, 30], log=True).work, expected)


@pytest.mark.parametrize(
    "options",
    [
        {"beta": 2.5},
        {"free_first_quench": True},
        {"normalize": True, "weights": [1, 3]},
        {"normalize": True, "weights": 0.5},
    ],
)
def test_the_keywords_of_dissipation(options):
    p = [0.1, 0.6, 0.9]
    expected = [[fr.dissipation(*coins(value), 2, **options)] for value in p]
    assert_allclose(fr.scan(coins, {"p": p}, 2, **options).work, expected, rtol=1e-12)


def test_beta_broadcasts_to_the_work():
    beta, arguments = np.array([[1.0], [4.0]]), (coins, {"p": [0.1, 0.9]}, [0, 1, 2])
    assert_array_equal(fr.scan(*arguments, beta=beta).work, fr.scan(*arguments).work / beta)


def test_ends_as_users_hold_them():
    buffer = np.empty((2, 2))

    def model(kind, p):
        buffer[:] = coins(p)
        if kind == "labelled":
            return pd.Series({"L": p, "R": 1 - p}), pd.Series({"R": 0.7, "L": 0.3})
        return {"reused": buffer, "single": buffer.astype("f4"), "strided": buffer[:, ::-1]}[kind]

    grid = {"kind": ["labelled", "reused", "single", "strided"], "p": np.linspace(0.5, 0.9, 9)}
    expected = [[fr.dissipation(*coins(p), 2)] for p in grid["p"]]
    assert_allclose(fr.scan(model, grid, 2, threads=1).work, [expected] * 4, rtol=1e-6)


def test_the_model_gets_the_values_that_were_given(tmp_path):
    seen = []
    grid = {
        "a": [1, 2.5],
        "b": np.arange(1),
        "c": [(1, 2), None, abs],
        "d": np.eye(2)[:1],
        "n": ["x"],
    }
    result = fr.scan(lambda **point: seen.append(point) or coins(0.9), grid, 2, threads=1)
    assert [type(value) for value in seen[0].values()] == [int, int, tuple, np.ndarray, str]
    assert [point["c"] for point in seen] == grid["c"] * 2
    assert result.to_xarray().dims == (*grid, "n_")
    result.save(tmp_path / "a")
    assert fr.Scan.load(tmp_path / "a").grid["c"].tolist() == [*map(repr, grid["c"])]


def test_cheap_points_are_grouped(tmp_path):
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    p, q = np.linspace(0.1, 0.9, 200), np.linspace(0.2, 0.7, 150)
    with Counting(2) as executor:
        result = fr.scan(coins, {"p": p, "q": q}, 1, executor=executor, checkpoint=tmp_path)
    assert len(list(tmp_path.iterdir())) - 1 == executor.tasks < 300
    ends = np.stack([p, 1 - p], -1)[:, None], np.stack([q, 1 - q], -1)
    assert_allclose(result.work[..., 0], fr.dissipation(*ends, 1), rtol=1e-12)


def test_a_chunk_hands_back_points_that_cost_more_than_foreseen(tmp_path, monkeypatch):
    clock = [0.0]

    def model(i):
        clock[0] += 1e-5 if i < 10 else 1
        return coins(i / 30)

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    result = fr.scan(model, {"i": range(30)}, 1, threads=1, checkpoint=tmp_path)
    assert len(list(tmp_path.glob("*-*-*.npz"))) == 21
    assert_allclose(
        result.work[:, 0], fr.dissipation(np.transpose(coins(np.arange(30) / 30)[0]), [0.3, 0.7], 1)
    )


@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        (lambda: 1 / 0, ZeroDivisionError, "division by zero"),
        (lambda: {}["key"], KeyError, "key"),
        (lambda: picky(0.5), ArithmeticError, "PickyError: code 3"),
        (lambda: next(iter([])), RuntimeError, "StopIteration"),
        (lambda: None, TypeError, "returned None"),
        (lambda: coins(0.1)[0], ValueError, r"shapes \(\) and \(\)"),
        (lambda: (np.eye(2), np.eye(2)), ValueError, "for one problem"),
        (lambda: coins(1.5), ValueError, r"initial\[1\] is -0.5"),
        (lambda: coins(0.5, 1), ValueError, r"final\[1\]"),
        (lambda: ([1, 0], [1, 0, 0]), ValueError, "states"),
        (lambda: (np.ones(300), np.ones(300)), ValueError, "sum"),
    ],
)
@pytest.mark.parametrize("threads", [1, 2])
def test_a_bad_point_is_named_or_becomes_nan(bad, error, message, threads):
    def model(i, name):
        return bad() if i == 12 else coins(0.9)

    arguments = model, {"i": range(20), "name": ["x"]}, [1, 2]
    with pytest.raises(error, match=f"at i=12, name=.?'x.?': .*{message}") as caught:
        fr.scan(*arguments, threads=threads)
    assert caught.value.__cause__.__traceback__
    result = fr.scan(*arguments, threads=threads, on_error="nan")
    assert_array_equal(np.isnan(result.work[:, 0]).T, [np.arange(20) == 12] * 2)
    (failure,) = result.failures
    assert re.match(f"at i=12, name='x': .*{message}", failure)
    assert repr(result).endswith("failed=1)")


def test_a_scan_where_every_point_fails():
    result = fr.scan(coins, {"p": np.arange(2, 500)}, 1, on_error="nan")
    assert np.isnan(result.work).all()
    assert [line.split(":")[0] for line in result.failures] == [f"at p={p}" for p in range(2, 22)]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif(sys.platform == "win32", reason="there is no fork")
def test_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as executor:
        with pytest.raises(TypeError, match="top level of a module"):
            fr.scan(lambda p: coins(p), {"p": [0.1]}, 1, executor=executor)
        with pytest.raises(ArithmeticError, match=r"p=0\.5: PickyError") as caught:
            fr.scan(picky, {"p": [0.1, 0.5]}, 1, executor=executor)
        assert "in picky" in str(caught.value.__cause__)
        result = fr.scan(ladder, GRID, 2, log=True, executor=executor)
    assert_array_equal(result.work, fr.scan(ladder, GRID, 2, log=True).work)


@pytest.mark.skipif(sys.platform == "win32", reason="there is no pthread_kill")
def test_ctrl_c_does_not_wait_for_a_slow_model():
    release, returned = threading.Event(), []

    def model(p):
        if p == 0.1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        returned.append(release.wait(60))
        return coins(p)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            fr.scan(model, {"p": [0.1, 0.2, 0.3]}, 1, threads=2)
        assert returned == []
    finally:
        release.set()
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"model": 3}, TypeError, "model is 3"),
        ({"grid": [0.1]}, TypeError, "dict of axes"),
        ({"grid": {}}, ValueError, "0 axes"),
        ({"grid": {1: [0.1]}}, TypeError, "name each axis"),
        ({"grid": {"r": [0.1]}, "on_error": "nan"}, TypeError, r"cannot take .*\['r'\]"),
        ({"grid": {"p": 0.1}}, TypeError, r"grid\['p'\] is 0.1"),
        ({"grid": {"p": "ab"}}, TypeError, "pass a list"),
        ({"grid": {"p": np.array(0.1)}}, TypeError, "pass a list"),
        ({"grid": {"p": []}}, ValueError, "is empty"),
        ({"grid": {"p": np.ma.masked_less([0.1, 0.5], 0.2)}}, TypeError, "masked"),
        ({"grid": {"p": range(10**12)}}, fr.TooLargeError, "in parts"),
        ({"grid": {"p": range(10**7), "q": range(10**7)}}, fr.TooLargeError, "in parts"),
        ({"n": [-1]}, ValueError, r"n\[0\] is -1"),
        ({"n": range(10**10)}, ValueError, "n "),
        ({"beta": [1, 2, 3]}, ValueError, "broadcast"),
        ({"beta": np.nan}, ValueError, "beta is"),
        ({"weights": np.ones((2, 2))}, ValueError, "weights has shape"),
        ({"log": "yes"}, TypeError, "log is"),
        ({"on_error": "skip"}, ValueError, "on_error is"),
    ],
)
def test_bad_arguments(change, error, message):
    with pytest.raises(error, match=message):
        fr.scan(**{"model": coins, "grid": {"p": [0.1]}, "n": 1, **change})


def test_the_bar_counts_points(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    fr.scan(ladder, GRID, 1, log=True, progress=True)
    assert "54/54" in screen.getvalue()


def sample():
    grid = {"p": [0.1, 0.9, 2], "q": [0.3, 0.6]}
    return fr.scan(coins, grid, [0, 2], beta=2, on_error="nan")


def test_results_save_and_pickle_and_the_samples_open(tmp_path):
    result = sample()
    result.save(tmp_path / "a")
    data = pickle.dumps(result)
    assert b"finrelax._" not in data
    for copy in (fr.Scan.load(tmp_path / "a"), pickle.loads(data)):
        np.testing.assert_equal(vars(copy), vars(result))
    pickled = (DATA / "pickles-0.2.0" / "scan.pickle").read_bytes()
    for old in (fr.Scan.load(DATA / "scan-v1.npz"), pickle.loads(pickled)):
        assert (repr(old), old.beta, len(old.failures)) == (repr(result), 2, 2)
        assert_allclose(old.to_xarray().sel(p=0.9, q=0.3, n=2), 0.285066403669 / 2, rtol=1e-11)


@pytest.mark.parametrize(
    "change", [{"n": [1]}, {"grid": ["p", "r"]}, {"grid.p": [[1, 2, 3]]}, {"version": 2}]
)
def test_bad_files_are_refused(tmp_path, change):
    with np.load(DATA / "scan-v1.npz") as arrays:
        np.savez(tmp_path / "bad.npz", **{**arrays, **change})
    with pytest.raises(ValueError, match=r"damaged|upgrade"):
        fr.Scan.load(tmp_path / "bad.npz")


def test_plots():
    grid = {"p": [0.9, 0.1, 0.5], "q": np.linspace(0.1, 0.7, 4), "name": ["a", "b"]}
    result = fr.scan(lambda p, q, name: coins(p, q), grid, [1, 4])
    draw = functools.partial(fr.plot.scan_work, result)
    ax = draw(4, at={"name": "b"})
    assert_array_equal(
        ax.collections[0].get_array().ravel(), result.work[[1, 2, 0], :, 1, 1].T.ravel()
    )
    ax = draw(at={"p": 0.9, "q": 0.3})
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["a", "b"]
    assert_array_equal([line.get_ydata() for line in ax.lines], result.work[0, 1].T)
    plt.close("all")
    for options, message in [
        ({}, "leave one or two"),
        ({"n": 2}, "lacks"),
        ({"at": {"p": 0.2}}, "lacks"),
        ({"at": {"r": 0}}, "keys among"),
    ]:
        with pytest.raises(ValueError, match=message):
            draw(**options)
    assert plt.get_fignums() == []


def test_to_xarray_names_the_package_that_it_lacks(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"pip install xarray$"):
        fr.scan(lambda p: ([p, 1 - p], [0.3, 0.7]), {"p": [0.5]}, 2).to_xarray()
