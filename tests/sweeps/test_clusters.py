"""Real Dask clusters of processes on loopback, and hosts that pin threads."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from distributed import Client, Future, LocalCluster
from numpy.testing import assert_allclose

import finrelax as fr
from finrelax._cli import main
from finrelax._sweeps import chunks, job, pools

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
ISAS = sorted({"baseline", fr.build_info().isa})
SWEEP = [3, 50, 2000], [1, 4], 48


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "_CHUNK_COST", 1 << 16)


@pytest.fixture(scope="module")
def client():
    """Two workers on this CPU's instruction set, and one on the baseline. None is restarted."""
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, contextlib.ExitStack() as stack:
        for isa in ("baseline", *[fr.build_info().isa] * 2):
            command = [sys.executable, "-m", "distributed.cli.dask_worker", "--no-nanny"]
            command += ["--nthreads=1", "--no-dashboard", "--host=127.0.0.1"]
            worker = subprocess.Popen(
                [*command, cluster.scheduler_address],
                env={**os.environ, "FINRELAX_ISA": isa},
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(worker)
            stack.callback(worker.kill)
        with Client(cluster, set_as_default=False) as client:
            client.wait_for_workers(3, 120)
            client.run(fr.sweep, 2, 1, 1)  # No worker lags for its imports.
            yield client
        with pytest.raises(ValueError, match="closed"):
            fr.sweep(2, 1, 5, executor=client)


@pytest.mark.parametrize(("rng", "k"), [("numpy", 0.1), ("philox", 0.5)])
def test_workers_with_mixed_instruction_sets_extend_a_checkpoint(client, tmp_path, rng, k):
    options = {"rng": rng, "concentration": k, "checkpoint": tmp_path}
    fr.sweep(*SWEEP[:2], 5, **options)
    result = fr.sweep(*SWEEP, executor=client, **options)
    assert_allclose(result.work, fr.sweep(*SWEEP, rng=rng, concentration=k).work, rtol=1e-10)
    assert result.isa == fr.sweep(*SWEEP, **options).isa == "+".join(ISAS)
    result.save(tmp_path / "result")
    assert list(fr.Sweep.load(tmp_path / "result").isas) == ISAS


def test_a_scan_of_a_closure_reports_its_point_and_resumes(client, tmp_path):
    def make(limit):
        def model(gap, levels):
            time.sleep(0.002)
            return np.zeros(levels), -gap * np.arange(levels) / (gap < limit or {}["gap"])

        return model

    arguments = {"gap": np.linspace(0, 1, 20), "levels": [2, 30, 3000]}, [1, 4]
    options = {"log": True, "executor": client, "checkpoint": tmp_path}
    with pytest.raises(KeyError, match=r"at gap=1\.0, levels="):
        fr.scan(make(1), *arguments, **options)
    result = fr.scan(make(2), *arguments, **options)
    assert_allclose(result.work, fr.scan(make(2), *arguments, log=True).work, rtol=1e-10)


@pytest.fixture(scope="module")
def engine(client, tmp_path_factory):
    """The name of a module that only the workers have."""
    folder = tmp_path_factory.mktemp("workers")
    (folder / "their_engine.py").write_text("class Failure(ArithmeticError): pass")
    client.run(lambda: sys.path.append(str(folder)))
    return "their_engine"


@pytest.mark.parametrize("kind", ["client", "executor"])
def test_what_the_client_cannot_unpickle_is_an_error(client, engine, monkeypatch, kind):
    def model(x):
        raise __import__(engine).Failure("no convergence")

    executor = client if kind == "client" else client.get_executor(retries=1)
    with pytest.raises(ArithmeticError, match="at x=1: Failure: no convergence"):
        fr.scan(model, {"x": [1]}, 2, executor=executor)
    monkeypatch.setattr(chunks, "solve_chunk", lambda *_: __import__(engine).Failure())
    with pytest.raises(Exception, match=f"{engine}|deserialize"):
        fr.sweep(2, 1, 5, executor=executor)
    assert executor.submit(abs, -1).result() == 1


def test_a_model_that_cannot_travel_is_named_as_the_cause(client, tmp_path, monkeypatch):
    (tmp_path / "our_model.py").write_text("def model(x): return [0.5, 0.5], [0.3, 0.7]")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RuntimeError, match=r"cannot load the model .*No module named 'our_model'"):
        fr.scan(__import__("our_model").model, {"x": [1, 2]}, 2, executor=client)
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"cannot be sent .*lock.*inside the model"):
        fr.scan(lambda x: lock, {"x": [1]}, 2, executor=client)


def test_an_error_of_the_callers_own_class_and_a_warning_come_back(client):
    class StuckError(Exception):
        pass

    def model(x):
        if x:
            raise StuckError
        return pd.Series([0.9, 0.1]), pd.Series([0.3, 0.7], [1, 2])

    with pytest.warns(UserWarning, match="paired by position"):
        fr.scan(model, {"x": [0]}, 2, executor=client)
    with pytest.raises(StuckError):
        fr.scan(model, {"x": [1]}, 2, executor=client)


def test_an_executor_of_dasks_knows_the_clusters_size(client):
    executor, solver = client.get_executor(), chunks.solve_chunk
    assert pools.pool_type(executor, solver)(executor, solver).threads() == 3


@pytest.mark.parametrize("how", ["cancel", "close"])
def test_a_client_that_gives_up_ends_the_scan(client, monkeypatch, how):
    def give_up(table, solved):
        other.cancel(
            [Future(key, other) for key in list(other.futures)]
        ) if how == "cancel" else other.close()

    monkeypatch.setattr(job.Table, "add", give_up)
    with Client(client.scheduler.address, set_as_default=False) as other:  # noqa: SIM117
        with pytest.raises(RuntimeError, match=r"cancelled a chunk|was closed"):
            fr.sweep(10**5, 1, 200, executor=other)


def test_the_command(client, capsys):
    words = ["sweep", "-m", "3,50", "-n", "1,4", "--pairs", "200", "--json"]
    assert main([*words, "--scheduler", client.scheduler.address]) == 0
    mean = json.loads(capsys.readouterr().out)["mean"]
    assert_allclose(mean, fr.sweep([3, 50], [1, 4], 200).mean, rtol=1e-12)


def test_ctrl_c_leaves_the_cluster_idle_and_usable(client, monkeypatch):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(job.Table, "add", lambda *_: signal.raise_signal(signal.SIGINT))
        fr.sweep(10**5, 1, 40, executor=client)
    signal.signal(signal.SIGINT, handler)
    until(lambda: not any(client.processing().values()))
    assert_allclose(fr.sweep(3, 1, 5, executor=client).work, fr.sweep(3, 1, 5).work, rtol=1e-12)


@pytest.mark.parametrize("kind", ["sweep", "scan"])
def test_a_killed_worker_loses_nothing(client, monkeypatch, kind):
    def model(p):
        time.sleep(0.005)
        return [p, 1 - p], [0.3, 0.7]

    def run(**options):
        if kind == "sweep":
            return fr.sweep(*SWEEP, **options).work
        return fr.scan(model, {"p": np.linspace(0, 1, 60)}, 2, **options).work

    expected, add = run(), job.Table.add
    workers = client.run(os.getpid)
    victims = list(workers.values())[:1]

    def add_and_kill(table, solved):
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)
        return add(table, solved)

    monkeypatch.setattr(job.Table, "add", add_and_kill)
    assert_allclose(run(executor=client), expected, rtol=1e-10)
    until(lambda: len(client.nthreads()) == len(workers) - 1)


def test_an_adaptive_cluster_grows(monkeypatch):
    """293 chunks that each seem to take 0.1 s are work for six workers, if Dask can see them."""
    grown, solve = threading.Event(), chunks.solve_chunk
    monkeypatch.setattr(sys, "finrelax_test_grown", grown, raising=False)

    def slow(*arguments):
        sys.finrelax_test_grown.wait(0.1)
        return solve(*arguments)

    monkeypatch.setattr(chunks, "solve_chunk", slow)
    monkeypatch.setattr(chunks, "_CHUNK_COST", 1)
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    with (
        LocalCluster(**options, protocol="tcp://", **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=1, maximum=4, interval="100ms")
        add = job.Table.add

        def add_and_look(table, solved):
            if len(cluster.scheduler.workers) == 4:
                grown.set()
            return add(table, solved)

        monkeypatch.setattr(job.Table, "add", add_and_look)
        fr.sweep(3, 1, 293 * 8, executor=client)
        assert grown.is_set()


PINNED = """
import contextlib, ctypes, multiprocessing, os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
if "OMP_PLACES" in os.environ:  # Another library loads OpenMP first.
    with contextlib.suppress(OSError):
        ctypes.CDLL("libgomp.so.1")
import finrelax as fr

def model(i):
    raise ValueError(len(os.sched_getaffinity(0)))

if __name__ == "__main__":
    before = os.sched_getaffinity(0)
    spawned = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with spawned, ThreadPoolExecutor(2) as threads:
        for options in ({"threads": 2}, {"executor": threads}, {"executor": spawned}):
            result = fr.scan(model, {"i": range(4)}, 1, on_error="nan", **options)
            print(*{failure.split()[-1] for failure in result.failures})
    assert os.sched_getaffinity(0) == before
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the affinity")
@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "cores"}])
def test_openmps_binding_does_not_hold_chunks_to_one_core(tmp_path, setting):
    (script := tmp_path / "pinned.py").write_text(PINNED)
    output = subprocess.check_output([sys.executable, script], env={**os.environ, **setting})
    assert [*map(int, output.split())] == [len(os.sched_getaffinity(0))] * 3
