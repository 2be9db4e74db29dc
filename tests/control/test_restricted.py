"""Restricted protocols are protocols like any other."""

import _thread
import dataclasses
import pickle
import threading
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

import finrelax as fr

ENDS = [0.7, 0.2, 0.1], [0.1, 0.3, 0.6]
SOLVERS = {
    "controlled": lambda: fr.solve_controlled(*ENDS, 2, [[0, 1, 2]], bounds=(0, 0.6), beta=2),
    "menu": lambda: fr.solve_menu(*ENDS, 5, [[0, 0, 0], [3, 0, 3], [0, 0.2, 0.4]], beta=2),
}
each_kind = pytest.mark.parametrize("kind", SOLVERS)


@each_kind
def test_saving_and_pickling_keep_every_field(kind, tmp_path):
    protocol = SOLVERS[kind]()
    protocol.save(tmp_path / "saved.npz")
    for copy in fr.Protocol.load(tmp_path / "saved.npz"), pickle.loads(pickle.dumps(protocol)):
        assert type(copy) is type(protocol)
        assert repr(copy) == repr(protocol)
        assert copy.price == protocol.price > 0
        for field in dataclasses.fields(protocol):
            assert_array_equal(getattr(copy, field.name), getattr(protocol, field.name))


@each_kind
def test_the_first_version_of_the_file_opens(kind):
    saved = fr.Protocol.load(Path(__file__).parents[1] / "data" / f"{kind}_protocol_v1.npz")
    fresh = SOLVERS[kind]()
    assert repr(saved) == repr(fresh)
    assert_allclose(saved.distributions, fresh.distributions, rtol=1e-10)
    assert_allclose(saved.price, fresh.price, rtol=1e-10)
    assert fresh.free_energy_difference == 0
    for name in "free_energy_difference", "total_work", "raw_schedule":
        with pytest.raises(ValueError, match=f"lacks.*{name}.*version 1"):
            getattr(saved, name)


@pytest.mark.parametrize(
    ("kind", "field", "value"),
    [("controlled", "parameters", [1.0]), ("menu", "choices", [1]), ("menu", "n_allowed", 0)],
)
def test_a_damaged_file_is_refused(kind, field, value, tmp_path):
    dataclasses.replace(SOLVERS[kind](), **{field: value}).save(tmp_path / "bad.npz")
    with pytest.raises(ValueError, match=f"damaged.*{field}"):
        fr.Protocol.load(tmp_path / "bad.npz")


@each_kind
def test_one_problem_gives_scalars_and_has_no_schedule(kind):
    protocol = SOLVERS[kind]()
    assert {type(protocol.price), type(protocol.unrestricted_work)} == {float}
    assert_allclose(protocol.constants, np.exp(1 - 2 * protocol.step_dissipation[1:]))
    with pytest.raises(ValueError, match="has no schedule"):
        _ = protocol.schedule


@pytest.mark.parametrize("solver", [fr.solve_controlled, fr.solve_menu])
@pytest.mark.parametrize("n", [0, 3])
def test_the_total_work_is_that_of_the_quenches(solver, n, tmp_path):
    x = np.linspace(-8, 10, 181)
    first, last = x**2 / 2, 2 * (x - 3) ** 2 + 5
    table = np.array([x, x**2] if solver is fr.solve_controlled else [(x - 2) ** 2, (x - 1) ** 2])
    protocol = solver(-2 * first, -2 * last, n, table, beta=2, log=True)
    assert_allclose(protocol.free_energy_difference, 5 + np.log(2) / 2, rtol=1e-13)

    between = (
        table[protocol.choices] if solver is fr.solve_menu else last + protocol.parameters @ table
    )
    energies = np.array([first, *between, last])
    quenches = softmax(-2 * energies[:-1], axis=1) * np.diff(energies, axis=0)
    assert_allclose(protocol.total_work, quenches.sum(), rtol=1e-12)
    protocol.save(tmp_path / "saved.npz")
    assert fr.Protocol.load(tmp_path / "saved.npz").total_work == protocol.total_work
    with pytest.raises(ValueError, match="has no schedule"):
        _ = protocol.raw_schedule


def test_the_repr_says_what_was_found():
    assert repr(SOLVERS["controlled"]()).endswith("controls=1, optimum='local')")
    assert repr(SOLVERS["menu"]()).endswith("choices=[2, 0])")


def test_an_endless_search_can_be_interrupted():
    timer = threading.Timer(0.3, _thread.interrupt_main)

    def search():
        timer.start()
        fr.solve_controlled(*ENDS, 2, [[0, 1, 2]], restarts=10**15)

    try:
        with pytest.raises(KeyboardInterrupt):
            search()
    finally:
        timer.cancel()
