"""Sweeps on executors, and `dissipation` over Dask and xarray."""

import dataclasses
import multiprocessing
import os
import pickle
import queue
import types
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import finrelax as fr
from finrelax._sweeps import chunks as _sweep_chunks
from finrelax._sweeps import curves as _curves
from finrelax._sweeps import pools
from oracle import jeffreys_pairs

ARGUMENTS = [3, 50, 5000], [1, 4], 200


@pytest.fixture(scope="module")
def expected():
    return fr.sweep(*ARGUMENTS).work


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(_sweep_chunks, "_CHUNK_COST", 1 << 16)


class Inline(Executor):
    """Runs each task as it is submitted, and lets `edit` change the result."""

    def __init__(self, edit=lambda solved: solved):
        self.edit = edit

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(self.edit(function(*arguments)))
        return future


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_processes(expected, method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"there is no {method} here")
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as executor:
        assert_array_equal(fr.sweep(*ARGUMENTS, executor=executor).work, expected)


def test_tasks_use_one_thread_and_few_are_in_flight(expected, monkeypatch):
    threads, futures, in_flight = set(), [], []

    def dissipation(*arguments, **options):
        threads.add(options["threads"])
        return fr.dissipation(*arguments, **options)

    class Watched(ThreadPoolExecutor):
        def submit(self, *arguments):
            futures.append(super().submit(*arguments))
            in_flight.append(sum(not future.done() for future in futures))
            return futures[-1]

    monkeypatch.setattr(_curves, "dissipation", dissipation)
    with Watched(3) as executor:
        assert_array_equal(fr.sweep(*ARGUMENTS, executor=executor).work, expected)
        assert executor.submit(abs, -1).result() == 1
    assert threads == {1}
    assert max(in_flight) <= 12 < len(futures)


def test_an_executor_that_hides_its_size_is_kept_busy(monkeypatch):
    """A clock that moves a second for each round of up to 64 chunks stands for 64 threads."""
    waiting, rounds = [], []

    class Hidden(Executor):
        def submit(self, function, *arguments):
            waiting.append((future := Future(), function(*arguments)))
            return future

    class Rounds(queue.SimpleQueue):
        def get(self, timeout):
            if self.empty() and waiting:
                rounds.append(min(len(waiting), 64))
                for future, solved in (waiting.pop(0) for _ in range(rounds[-1])):
                    future.set_result(dataclasses.replace(solved, seconds=1.0))
            return super().get(timeout=timeout)

    monkeypatch.setattr(queue, "SimpleQueue", Rounds)
    monkeypatch.setattr(pools, "time", types.SimpleNamespace(perf_counter=rounds.__len__))
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    monkeypatch.setattr(_sweep_chunks, "_CHUNK_COST", 1)
    fr.sweep(2, 1, 4000, executor=Hidden())
    assert set(rounds[4:-1]) == {64}


def test_a_result_travels_without_numpys_pickles():
    """NumPy 1 cannot read those of NumPy 2."""

    def send(solved):
        pickled = pickle.dumps(solved)
        assert b"numpy" not in pickled
        return pickle.loads(pickled)

    def model(p):
        return [p, 1 - p], [0.3, 0.7]

    for run in (
        lambda **options: fr.sweep(3, [1, 2], 5, **options),
        lambda **options: fr.scan(model, {"p": np.arange(3) / 1.5}, 2, on_error="nan", **options),
    ):
        assert_array_equal(run(executor=Inline(send)).work, run().work)


def test_workers_that_draw_other_pairs_are_refused():
    def edit(solved):
        return dataclasses.replace(solved, witness=(1.0, 2.0)) if solved.row else solved

    with pytest.raises(ValueError, match=r"other pairs.*NumPy"):
        fr.sweep([2, 3], 1, 5, executor=Inline(edit))


def test_a_cancelled_task_is_an_error():
    class Cancelling(Executor):
        def submit(self, *arguments):
            future = Future()
            future.cancel()
            return future

    with pytest.raises(RuntimeError, match="cancelled a chunk"):
        fr.sweep(2, 1, 5, executor=Cancelling())


def test_threads_and_an_executor_exclude_each_other():
    with pytest.raises(ValueError, match="threads is 2"):
        fr.sweep(2, 1, 5, executor=Inline(), threads=2)


def test_dissipation_over_dask_arrays():
    p, q = jeffreys_pairs(0, 101, 6)
    p[7, 0] = np.nan
    lazy = da.apply_gufunc(
        fr.dissipation, "(m),(m)->()", da.from_array(p, (25, -1)), da.from_array(q, (25, -1)),
        output_dtypes=float, n=3, threads=1, on_error="nan",
    )  # fmt: skip
    assert_allclose(lazy.compute(), fr.dissipation(p, q, 3, on_error="nan"), rtol=1e-12)


@pytest.mark.parametrize("lazy", [False, True])
def test_dissipation_through_xarray(lazy):
    p, q = jeffreys_pairs(1, 9, 6)
    initial = xr.DataArray(p.T, dims=["state", "sample"])
    work = xr.apply_ufunc(
        fr.dissipation,
        initial.chunk(sample=4) if lazy else initial,
        xr.DataArray(q[:2], dims=["target", "state"]),
        input_core_dims=[["state"], ["state"]],
        kwargs={"n": 3, "threads": 1},
        dask="parallelized",
        output_dtypes=[float],
    )
    assert work.dims == ("sample", "target")
    assert_allclose(work, fr.dissipation(p[:, None], q[:2], 3), rtol=1e-12)
