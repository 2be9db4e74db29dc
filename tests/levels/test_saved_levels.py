"""Files and pickles of both classes, old and new."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from whole import assert_same_work, assert_same_works, histogram_of

import finrelax as fr

DATA = Path(__file__).parents[1] / "data"
#: The samples hold these: as two observables with max_beta=1, and as two ends.
STATES = np.array([np.sin(np.arange(200)), np.arange(200) % 2])
OBJECTS = [fr.Levels(), fr.Levels(1).add(STATES), fr.GapHistogram(), histogram_of(*STATES)]


@pytest.mark.parametrize("original", OBJECTS, ids=repr)
def test_every_bit_comes_back(original, tmp_path):
    original.save(tmp_path / "saved.npz")
    loaded = fr.load(tmp_path / "saved.npz"), type(original).load(tmp_path / "saved.npz")
    for same in (*loaded, copy.copy(original), pickle.loads(pickle.dumps(original))):
        assert pickle.dumps(same) == pickle.dumps(original)
        same += original
    assert b"finrelax._" not in pickle.dumps(original)


def samples(name):
    pickled = DATA / "pickles-0.3.0" / f"{name.replace('-', '_')}.pickle"
    return fr.load(DATA / f"{name}-v1.npz"), pickle.loads(pickled.read_bytes())


def test_the_samples_open_and_take_more_states():
    both = np.hstack([STATES, STATES[:, :50]])
    for levels in samples("levels"):
        assert_same_works(levels.add(STATES[:, :50]), both, [((-1, 0), (1, 1))])
    for histogram in samples("gap-histogram"):
        assert_same_work(histogram.add(*STATES[:, :50], log=True), *both)


@pytest.mark.parametrize("original", OBJECTS[1::2], ids=repr)
def test_damage_is_refused(original, tmp_path):
    path = tmp_path / "saved.npz"
    original.save(path)
    with np.load(path) as archive:
        arrays = dict(archive)
    pack = arrays["pack"]
    changed = pack * (1 + 1e-15 * (np.arange(pack.size) == pack.size - 3))
    for damaged in pack[:-1], pack[::-1], changed, pack.astype("f4"), pack.astype(str), np.nan:
        np.savez(path, **{**arrays, "pack": damaged})
        with pytest.raises(ValueError, match=r"saved\.npz is damaged"):
            fr.load(path)
    with pytest.raises(ValueError, match="checksum"):
        pickle.loads(pickle.dumps(original).replace(pack.tobytes(), changed.tobytes()))


def test_each_class_loads_only_its_own():
    with pytest.raises(ValueError, match=r"holds a finrelax\.Levels"):
        fr.GapHistogram.load(DATA / "levels-v1.npz")
