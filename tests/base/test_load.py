"""One function opens every file, and a missing member is missing to hasattr too."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import finrelax as fr

DATA = Path(__file__).parents[1] / "data"
ENDS = [0.9, 0.1], [0.3, 0.7]
PROTOCOLS = {
    "plain": (lambda: fr.solve(*ENDS, 2), "global"),
    "controlled": (lambda: fr.solve_controlled(*ENDS, 2, [[0, 1]]), "local"),
    "menu": (lambda: fr.solve_menu(*ENDS, 2, [[0, 0], [0, 1]]), "global"),
    "timed": (lambda: fr.solve_timed(*ENDS, 2, 3), "global"),
    "evaluated": (lambda: fr.evaluate_timed(*ENDS, [[0, 0]], 1), None),
    "trap": (lambda: fr.OpticalTrap(2).solve(2), "global"),
    "translation": (lambda: fr.OpticalTrap(2).solve_translation(2), "global"),
}


@pytest.mark.parametrize("name", PROTOCOLS)
def test_any_protocol_comes_back_as_it_was(name, tmp_path):
    make, optimum = PROTOCOLS[name]
    protocol = make()
    protocol.save(tmp_path / "saved.npz")
    for load in fr.load, fr.Protocol.load, fr.TimedProtocol.load, fr.TrapProtocol.load:
        loaded = load(tmp_path / "saved.npz")
        assert type(loaded) is type(protocol)
        assert loaded.optimum == protocol.optimum == optimum
        assert loaded.total_work == protocol.total_work
        assert loaded.extracted_work == protocol.extracted_work


@pytest.mark.parametrize("path", sorted(DATA.glob("*.npz")), ids=lambda path: path.name)
def test_every_sample_opens(path):
    with np.load(path) as arrays:
        name = str(arrays["kind"] if "kind" in arrays else arrays["format"])
    assert type(fr.load(path)) is getattr(fr, name.removeprefix("finrelax."))


def test_a_sound_file_of_another_sort_is_not_called_damaged(tmp_path):
    np.savez(tmp_path / "later.npz", format="finrelax.Unheard", version=1)
    for load, path, remedy in [
        (fr.Protocol.load, DATA / "sweep-v2.npz", "open it with finrelax.load"),
        (fr.Sweep.load, DATA / "timed-protocol-v1.npz", "open it with finrelax.load"),
        (fr.load, DATA / "checkpoint-v2" / "sweep.npz", "pass its folder as checkpoint"),
        (fr.load, tmp_path / "later.npz", "upgrade finrelax"),
    ]:
        with pytest.raises(ValueError, match=remedy) as refusal:
            load(path)
        assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("kind", ["DiscreteResult", "TimedProtocol", "Unheard"])
def test_a_kind_that_its_format_cannot_hold(kind, tmp_path):
    with np.load(DATA / "protocol-v2-single.npz") as arrays:
        np.savez(tmp_path / "bad.npz", **{**arrays, "kind": kind})
    with pytest.raises(ValueError, match=f"holds a {kind}"):
        fr.load(tmp_path / "bad.npz")


def test_other_archives_are_refused(tmp_path):
    np.savez(tmp_path / "other.npz", x=[1, 2])
    (tmp_path / "text.npz").write_text("0.9, 0.1")
    for name in "other.npz", "text.npz":
        with pytest.raises(ValueError, match="is not a saved finrelax result"):
            fr.load(tmp_path / name)


@pytest.mark.parametrize(
    ("make", "member"),
    [
        *((PROTOCOLS[name][0], "schedule") for name in ("controlled", "menu", "timed")),
        (PROTOCOLS["translation"][0], "raw_schedule"),
        (lambda: fr.solve([ENDS[0]] * 2, ENDS[1], 2), "schedule"),
        (lambda: fr.solve([np.nan, 1], ENDS[1], 2, on_error="nan"), "schedule"),
        (lambda: fr.load(DATA / "protocol-v1-single.npz"), "total_work"),
    ],
)
def test_a_missing_member(make, member):
    protocol = make()
    assert not hasattr(protocol, member)
    with pytest.raises(ValueError, match=r"schedule|lacks") as refusal:
        getattr(protocol, member)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


@pytest.mark.parametrize(
    "solve",
    [
        fr.solve,
        lambda *problem: fr.solve_controlled(*problem, [[0, 1]]),
        lambda *problem: fr.solve_timed(*problem, 3),
    ],
)
def test_a_slice_shares_the_memory_of_its_batch(solve):
    batch = solve([[0.9, 0.1], [0.5, 0.5], [0.2, 0.8]], ENDS[1], 2)
    assert np.shares_memory(batch[1:].step_dissipation, batch.step_dissipation)
    assert batch[2].dissipated_work == batch.dissipated_work[2]
    with pytest.raises(IndexError, match=r"batch of shape \(3,\)"):
        batch[3]
