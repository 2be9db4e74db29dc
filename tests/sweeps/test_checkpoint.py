"""Checkpoints of sweeps."""

import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import finrelax as fr
from finrelax._sweeps import checkpoint as _checkpoint
from finrelax._sweeps import chunks as _sweep_chunks
from finrelax._sweeps import run as _run
from finrelax._sweeps.dirichlet import Dirichlet

DATA = Path(__file__).parents[1] / "data"
SMALL = {"n_states": [2, 3, 4], "n": [1, 2], "pairs": 20}


@pytest.fixture
def solved(monkeypatch):
    """The chunks that this process computes, as (row, start)."""
    places, solve = [], _sweep_chunks.solve_chunk

    def solve_chunk(chunk, *rest):
        places.append((chunk.row, chunk.start))
        return solve(chunk, *rest)

    monkeypatch.setattr(_sweep_chunks, "solve_chunk", solve_chunk)
    return places


def chunk_files(folder):
    return sorted(folder.glob("*-*-*.npz"))


def places_in(folder):
    return {tuple(map(int, path.stem.split("-")[1:])) for path in chunk_files(folder)}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


#: The command, which signals itself once it has kept a chunk.
STOPPED = """
import signal, sys
from finrelax._cli import main
from finrelax._sweeps.checkpoint import Checkpoint

def write_and_stop(*arguments, write=Checkpoint.write):
    write(*arguments)
    Checkpoint.write = write
    signal.raise_signal(int(sys.argv[1]))

Checkpoint.write = write_and_stop
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_sweep_resumes_and_loses_nothing(tmp_path, solved, number, status):
    words = ["sweep", "-m", "100", "-n", "8", "--pairs", "30000", "--threads", "2"]
    command = [sys.executable, "-c", STOPPED, str(int(number)), *words, "--checkpoint", tmp_path]
    assert subprocess.run(command, capture_output=True, timeout=300).returncode == status
    kept = places_in(tmp_path)
    resumed = fr.sweep(100, 8, 30000, checkpoint=tmp_path)
    assert solved[1:]
    assert solved[0] in kept  # The check of the stored pairs
    assert sorted(solved[1:]) == sorted(places_in(tmp_path) - kept)
    assert_array_equal(resumed.work, fr.sweep(100, 8, 30000).work)


@pytest.mark.parametrize("threads", [1, 3])
def test_ctrl_c_in_a_write_keeps_every_chunk_that_was_begun(tmp_path, monkeypatch, solved, threads):
    write = _checkpoint.Checkpoint.write

    def interrupted_write(*arguments):
        # Only once, since a second Ctrl-C ends the wait for the other threads.
        monkeypatch.setattr(_checkpoint.Checkpoint, "write", write)
        signal.raise_signal(signal.SIGINT)
        write(*arguments)

    monkeypatch.setattr(_checkpoint.Checkpoint, "write", interrupted_write)
    monkeypatch.setattr(_run, "_GRACE", 300)  # A busy machine may need more than users wait.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        fr.sweep(range(2, 30), 1, 500, checkpoint=tmp_path, threads=threads)
    assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler
    assert places_in(tmp_path) == set(solved)
    assert 0 < len(solved) < 28


def test_interrupted_workers_lose_no_other_chunk(tmp_path):
    class Interrupted(Executor):
        """Ctrl-C at a terminal reaches a pool's processes too."""

        _max_workers = 5

        def submit(self, function, chunk, *rest):
            future = Future()
            if chunk.row % 2:
                future.set_result(function(chunk, *rest))
            else:
                future.set_exception(KeyboardInterrupt())
            return future

    with pytest.raises(KeyboardInterrupt):
        fr.sweep(range(2, 22), 1, 5, checkpoint=tmp_path, executor=Interrupted())
    assert places_in(tmp_path) == {(row, 0) for row in range(1, 20, 2)}


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "foreign"])
def test_only_a_damaged_chunk_is_computed_again(tmp_path, solved, damage):
    fr.sweep(**SMALL, seed=1, checkpoint=tmp_path / "other")
    expected = fr.sweep(**SMALL, checkpoint=tmp_path / "a").work
    path = chunk_files(tmp_path / "a")[1]
    data = path.read_bytes()
    number = expected[1, 0, 0].tobytes()
    damaged = {
        "empty": b"",
        "cut": data[: len(data) // 2],
        "flipped": data.replace(number, bytes([number[0] ^ 1]) + number[1:]),
        "foreign": chunk_files(tmp_path / "other")[1].read_bytes(),
    }
    path.write_bytes(damaged[damage])
    solved.clear()
    for _ in range(2):
        assert_array_equal(fr.sweep(**SMALL, checkpoint=tmp_path / "a").work, expected)
    assert solved == [(0, 0), (1, 0)]  # The first is the check of the stored pairs.


@pytest.mark.parametrize(
    "change",
    [
        {"n_states": [2, 3]},
        {"n": [2, 1]},
        {"rng": "philox"},
        {"concentration": 1.0},
        {"seed": 2**70},
    ],
    ids=lambda change: next(iter(change)),
)
def test_other_settings_are_refused_by_name(tmp_path, change):
    fr.sweep(**SMALL, checkpoint=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"a sweep with {next(iter(change))}=[^=]*$"):
        fr.sweep(**{**SMALL, **change}, checkpoint=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("rng", ["numpy", "philox"])
def test_more_pairs_extend_a_checkpoint_and_fewer_are_read_from_it(
    tmp_path, monkeypatch, solved, rng
):
    monkeypatch.setattr(_sweep_chunks, "_CHUNK_COST", 1)  # Chunks of eight pairs
    expected = fr.sweep(3, [1, 2], 50, rng=rng).work
    fr.sweep(3, [1, 2], 20, rng=rng, checkpoint=tmp_path)
    for pairs, starts in [(50, [0, 16, 24, 32, 40, 48]), (5, []), (50, [])]:
        solved.clear()
        result = fr.sweep(3, [1, 2], pairs, rng=rng, checkpoint=tmp_path, threads=1)
        assert_array_equal(result.work, expected[..., :pairs])
        assert [start for _, start in solved] == starts


@pytest.mark.parametrize("costs", [(1, 400), (400, 1)])
def test_a_checkpoint_does_not_depend_on_how_chunks_are_cut(tmp_path, monkeypatch, costs):
    expected = fr.sweep(3, 1, 100).work
    monkeypatch.setattr(_sweep_chunks, "_CHUNK_COST", costs[0])
    fr.sweep(3, 1, 100, checkpoint=tmp_path)
    chunk_files(tmp_path)[1].unlink()
    monkeypatch.setattr(_sweep_chunks, "_CHUNK_COST", costs[1])
    assert_array_equal(fr.sweep(3, 1, 100, checkpoint=tmp_path).work, expected)
    monkeypatch.setattr(_sweep_chunks, "solve_chunk", None)
    assert_array_equal(fr.sweep(3, 1, 100, checkpoint=tmp_path).work, expected)


@pytest.mark.parametrize("k", [1e-12, 0.1, 0.5, 1e12])
@pytest.mark.parametrize("change", ["last digits", "pairs"])
def test_other_last_digits_resume_and_other_pairs_do_not(tmp_path, monkeypatch, change, k):
    first = fr.sweep(**SMALL, concentration=k, checkpoint=tmp_path)
    fill = Dirichlet._fill

    def other_fill(source, out, block, segment):
        fill(source, out, block, segment + (change == "pairs"))
        out[::3] = np.nextafter(out[::3], 0)

    monkeypatch.setattr(Dirichlet, "_fill", other_fill)
    monkeypatch.setattr(_sweep_chunks, "_witness", _sweep_chunks._witness.__wrapped__)
    assert_array_equal(fr.sweep(**SMALL, concentration=k, checkpoint=tmp_path).work, first.work)
    chunk_files(tmp_path)[1].unlink()
    before = contents(tmp_path)
    if change == "pairs":
        with pytest.raises(ValueError, match=r"checkpoint .* holds other pairs.* NumPy"):
            fr.sweep(**SMALL, concentration=k, checkpoint=tmp_path)
        assert contents(tmp_path) == before
    else:
        resumed = fr.sweep(**SMALL, concentration=k, checkpoint=tmp_path)
        assert_allclose(resumed.work, first.work, rtol=1e-7)


@pytest.mark.parametrize("name", ["notes", "sweep.npz"])
def test_foreign_files_are_refused_and_untouched(tmp_path, name):
    fr.sweep(**SMALL).save(tmp_path / name)
    before = contents(tmp_path)
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(ValueError, match=r"(?i)checkpoint"):
            fr.sweep(**SMALL, checkpoint=path)
    assert contents(tmp_path) == before


def test_files_added_later_are_ignored(tmp_path):
    fr.sweep(**SMALL, seed=1, checkpoint=tmp_path / "other")
    fr.sweep(**SMALL, checkpoint=tmp_path / "a")
    for path in chunk_files(tmp_path / "a"):
        path.unlink()
    for path in chunk_files(tmp_path / "other"):
        shutil.copy(path, tmp_path / "a")
    before = contents(tmp_path / "a")
    assert_array_equal(fr.sweep(**SMALL, checkpoint=tmp_path / "a").work, fr.sweep(**SMALL).work)
    assert contents(tmp_path / "a").items() > before.items()


@pytest.mark.parametrize("seeds", [(0, 0, 0), (0, 1, 2)])
def test_runs_at_once(tmp_path, seeds):
    for attempt in range(5):
        folder = tmp_path / str(attempt)
        with ThreadPoolExecutor(3) as pool:
            runs = [pool.submit(fr.sweep, **SMALL, seed=seed, checkpoint=folder) for seed in seeds]
        results = [run.result() for run in runs if run.exception() is None]
        assert len(results) == seeds.count(0)
        assert all("seed=" in str(run.exception()) for run in runs if run.exception())
        assert len(contents(folder)) == 4
        for result in results:
            assert_array_equal(result.work, fr.sweep(**SMALL, seed=result.seed).work)


def test_a_file_system_without_hard_links(tmp_path, monkeypatch, solved):
    def link(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", link)
    for _ in range(2):
        fr.sweep(**SMALL, checkpoint=tmp_path)
    assert len(solved) == 3


def test_the_sample_opens(tmp_path, solved):
    folder = shutil.copytree(DATA / "checkpoint-v1", tmp_path / "a")
    result = fr.sweep([2, 5], [0, 3], 10, seed=7, checkpoint=folder)
    assert_array_equal(result.work, fr.Sweep.load(DATA / "sweep-v1.npz").work)
    assert solved == []


@pytest.mark.parametrize("pairs", [10, 25])
def test_a_released_checkpoint_from_avx512_resumes_here(tmp_path, pairs):
    folder = shutil.copytree(DATA / "checkpoint-v1", tmp_path / "a")
    chunk_files(folder)[1].unlink()
    for _ in range(2):
        result = fr.sweep([2, 5], [0, 3], pairs, seed=7, checkpoint=folder)
        assert_array_equal(result.work[0, :, :10], fr.Sweep.load(DATA / "sweep-v1.npz").work[0])
        assert_allclose(result.work, fr.sweep([2, 5], [0, 3], pairs, seed=7).work, rtol=1e-11)
        assert set(result.isas) == {"avx512", fr.build_info().isa}
    with pytest.raises(ValueError, match="rng='numpy', not 'philox'"):
        fr.sweep([2, 5], [0, 3], pairs, seed=7, rng="philox", checkpoint=folder)


def test_the_sample_of_version_2_opens(tmp_path, solved):
    folder = shutil.copytree(DATA / "checkpoint-v2", tmp_path / "a")
    result = fr.sweep([2, 5], [0, 3], 10, seed=7, rng="philox", checkpoint=folder)
    assert_array_equal(result.work, fr.Sweep.load(DATA / "sweep-v2.npz").work)
    assert solved == []
