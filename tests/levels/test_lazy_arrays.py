"""Arrays that are read a piece at a time: stored ones, and Dask's on real clusters on loopback."""

import os
import pickle
import subprocess
import sys

import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from whole import assert_same_work, assert_same_works, glass, histogram_of

import finrelax as fr
from finrelax._levels import pieces

STATES = 100_000
LOGS = 2 * np.random.default_rng(0).normal(size=(2, STATES))
P, Q = np.exp(LOGS) / np.exp(LOGS).sum(axis=1, keepdims=True)
GLASS = np.array(glass(15))
PAIR = [((0.3, 0), (2, 0.5))]


def lazy(array, chunks=30_000):
    return da.from_array(array, chunks, name=False)


@pytest.fixture(autouse=True)
def _short_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "_COPIED_STATES", 10_000)
    monkeypatch.setattr(pieces, "_BORROWED_STATES", 25_000)


@pytest.fixture(params=["dask", "xarray", "zarr", "hdf5", "mapped"])
def store(request, tmp_path):
    names = iter(range(9))
    with h5py.File(tmp_path / "all.h5", "w") as file:

        def stored(array):
            name, chunks = str(next(names)), (*array.shape[:-1], 7000)
            if request.param == "mapped":
                np.save(tmp_path / name, array)
                return np.load(tmp_path / f"{name}.npy", mmap_mode="r")
            return {
                "dask": lambda: lazy(array, (1, 9000)[-array.ndim :]),
                "xarray": lambda: xr.DataArray(lazy(array)),
                "zarr": lambda: zarr.array(array, chunks=chunks),
                "hdf5": lambda: file.create_dataset(name, data=array),
            }[request.param]()

        yield stored


def test_stored_arrays(store):
    weights = np.arange(STATES) % 4
    histogram = histogram_of(store(LOGS[0]), LOGS[1], weights=store(weights))
    assert_same_work(histogram, *LOGS, log=True, weights=weights)
    logs = LOGS[0, : GLASS.shape[1]]
    assert_same_works(fr.Levels(2).add(store(GLASS), store(logs)), GLASS, PAIR, logs)
    assert_same_works(fr.Levels(2).add([GLASS[0], store(GLASS[1].astype("i1"))]), GLASS, PAIR)
    assert_allclose(fr.dissipation(store(P), store(Q), 3), fr.dissipation(P, Q, 3), rtol=1e-11)


def test_an_error_names_its_place_in_the_whole_array(store):
    spoiled = LOGS[0].copy()
    spoiled[87_654] = np.nan
    histogram, levels = histogram_of([0, 1], [1, 0]), fr.Levels(1).add([[0.5]])
    before = pickle.dumps((histogram, levels))
    with pytest.raises(ValueError, match=r"final\[87654\] is NaN"):
        histogram.add(LOGS[0], store(spoiled), log=True)
    with pytest.raises(ValueError, match=r"observables\[0, 87654\] is NaN"):
        levels.add([store(spoiled)])
    with pytest.raises(ValueError, match="same length"):
        histogram.add(store(P), store(Q[:-1]))
    assert pickle.dumps((histogram, levels)) == before


def test_chunks_that_differ_or_are_unknown_or_empty():
    initial, final = lazy(LOGS[0], 30_000), lazy(LOGS[1], ((0, 45_000, 55_000),))
    assert_same_work(histogram_of(initial, final), *LOGS)
    kept, ends = initial > -4, LOGS[:, LOGS[0] > -4]
    work = fr.dissipation(initial[kept], lazy(LOGS[1])[kept], 2, log=True)
    assert_allclose(work, fr.dissipation(*ends, 2, log=True), rtol=1e-11)
    assert histogram_of(initial[:0], final[:0]).add([1], [1]).free_energy_difference == 0


def test_each_chunk_is_made_once():
    made = []

    def both_ends(states):
        made.append(states[0])
        return LOGS[:, states]

    ends = da.arange(STATES, chunks=10_000).map_blocks(
        both_ends, new_axis=0, chunks=(2, 10_000), meta=np.empty((0, 0))
    )
    assert_same_work(histogram_of(ends[0], ends[1]), *LOGS)
    assert sorted(made) == list(range(0, STATES, 10_000))


@pytest.mark.parametrize(
    ("ends", "keywords"),
    [
        (LOGS, {"log": True, "beta": [[1], [2]], "free_first_quench": True}),
        ((3 * P, Q), {"normalize": True}),
        ((4 * P, 4 * Q), {"weights": 0.25}),
        ((P / 2, Q / 2), {"weights": np.full(STATES, 2)}),
        (((1 + 5e-5) * P.astype("f4"), Q), {}),
        ((np.array([P, Q]), Q), {}),
        ((P, Q), {"weights": np.ones((2, STATES))}),
    ],
)
def test_solves_take_a_lazy_pair_as_they_take_any(ends, keywords):
    for function, goal in (fr.dissipation, [0, 5]), (fr.min_intermediaries, 0.01):
        found = function(*map(lazy, ends), goal, **keywords)
        assert_allclose(found, function(*ends, goal, **keywords), rtol=1e-11)


@pytest.mark.parametrize(
    ("ends", "keywords", "words"),
    [
        ((P, 1.00001 * Q), {}, "final sums to 1.0000.*normalize=True"),
        ((P, Q), {"weights": 2}, "initial times weights sums to"),
        ((0 * P, Q), {"normalize": True}, "initial is zero in every state"),
        ((P - np.inf, Q), {"log": True}, "initial is -inf in every state"),
        ((P, Q * (np.arange(STATES) != 70_000)), {}, r"final\[70000\] is 0 where.*infinite"),
        (LOGS, {}, "negative.*log=True"),
    ],
)
def test_solves_check_a_lazy_pair_as_they_check_any(ends, keywords, words):
    for given in ends, list(map(lazy, ends)):
        with pytest.raises(ValueError, match=words):
            fr.dissipation(*given, 2, **keywords)
        assert np.isnan(fr.dissipation(*given, [2, 3], on_error="nan", **keywords)).all()


def test_only_bad_values_become_nan():
    def unreadable(_):
        raise ValueError("the disk failed")

    with pytest.raises(ValueError, match="the disk failed"):
        fr.dissipation(lazy(P).map_blocks(unreadable, meta=P[:0]), Q, 2, on_error="nan")
    with pytest.raises(ValueError, match="same length"):
        fr.dissipation(lazy(P), Q[1:], 2, on_error="nan")


def test_lazy_labelled_ends_are_still_aligned():
    initial = xr.DataArray(lazy(P), {"x": np.arange(STATES)})
    final = xr.DataArray(lazy(Q), initial.coords)[::-1]
    assert_allclose(fr.dissipation(initial, final, 2), fr.dissipation(P, Q, 2), rtol=1e-11)
    assert_same_work(fr.GapHistogram().add(initial, final), *LOGS)


def test_ctrl_c_between_pieces_changes_nothing():
    class Interrupted:
        shape, chunks = (STATES,), None

        def __getitem__(self, index):
            if index[-1].start:
                raise KeyboardInterrupt
            return P[index]

    histogram = histogram_of([0, 1], [1, 0])
    with pytest.raises(KeyboardInterrupt):
        histogram.add(Interrupted(), Q)
    assert_same_work(histogram, [0, 1], [1, 0])


@pytest.mark.parametrize("hold", [np.asarray, lazy])
def test_progress(hold, capsys):
    quiet = histogram_of(hold(LOGS[0]), LOGS[1])
    assert capsys.readouterr().err == ""
    shown = histogram_of(hold(LOGS[0]), LOGS[1], progress=True)
    assert "100%" in capsys.readouterr().err
    assert pickle.dumps(shown) == pickle.dumps(quiet)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak of memory from /proc")
def test_memory_does_not_grow_with_the_states():
    script = """if True:
        import dask.array as da, finrelax as fr
        x = da.linspace(-12, 14, 10**8, chunks=2 * 10**6)
        print(fr.dissipation(x * x / -2, (x - 2) ** 2 / -2, 0, log=True))
        print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
    """
    work, kilobytes = subprocess.check_output([sys.executable, "-c", script], timeout=300).split()
    assert_allclose(float(work), 2, rtol=1e-11)
    assert int(kilobytes) < 600_000


def test_a_cluster_that_loses_a_worker(tmp_path, capsys):
    def made_on_a_worker(states, client_process=os.getpid()):  # noqa: B008
        assert os.getpid() != client_process
        if states[0] == 60_000 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os._exit(1)
        return np.sin(states)

    states = da.arange(STATES, chunks=5000)
    initial, final = states.map_blocks(made_on_a_worker, meta=P[:0]), 3 * da.cos(states)
    with dask.config.set(scheduler="synchronous"):
        alone = histogram_of(da.sin(states), final)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        survived = histogram_of(initial, final, progress=True)
        assert (tmp_path / "killed").exists()
        assert "100%" in capsys.readouterr().err
        assert pickle.dumps(survived) == pickle.dumps(alone)
        assert_same_works(fr.Levels(2).add(lazy(GLASS, 5000)), GLASS, PAIR)
        with pytest.raises(ValueError, match="negative"):
            fr.dissipation(initial, final, 2)
        assert np.isnan(fr.dissipation(initial, final, 2, on_error="nan"))
