"""The search among local minima, which a few knobs on a rough landscape have many of."""

import numpy as np
import pytest
from master_equation import random_network
from numpy.testing import assert_array_equal

import finrelax as fr
from finrelax._base import core


def symmetric(upper):
    return upper + upper.T


CHAIN = {
    "initial": [-8.3, -3.1, 1.2, 2.6],
    "final": [7, 10.8, 0.3, -7.3],
    "n": 5,
    "duration": 1,
    "rates": symmetric(np.diag([0.472, 6.681, 0.574], 1)),
    "controls": [[-1, -0.7, 1.8, -0.6], [-0.9, 0.9, 0.7, -0.5]],
    "log": True,
}


def rough(seed):
    """Two knobs on six states, with energies of many kT."""
    rng = np.random.default_rng(seed)
    initial, final = 6 * rng.normal(size=(2, 6))
    how = {"rates": random_network(rng, 6), "controls": rng.normal(size=(2, 6)), "log": True}
    return {"initial": initial, "final": final, "duration": 1, **how}


def test_two_knobs_on_a_chain_find_the_better_basin():
    assert fr.solve_timed(**CHAIN).dissipated_work < 5.046


def test_two_knobs_with_optimal_holds_find_the_better_basin():
    upper = np.zeros((6, 6))
    upper[0, 1:] = 1.463, 0.096, 1.44, 2.433, 2.203
    upper[1, 2:] = 3.945, 0.313, 0.826, 1.195
    upper[2, 3:], upper[3, 4:], upper[4, 5] = (0.32, 1.168, 3.603), (0.431, 4.026), 0.238
    ends = [-9.5, 17, -0.7, 4.5, 1.3, 3.5], [-0.8, 5.1, 4.3, 18, 3.7, -4.3]
    controls = [[0.4, -1.1, -0.2, -0.6, -0.8, 0], [-1.4, -0.3, 1.1, -0.1, -0.4, 1.2]]
    how = {"rates": symmetric(upper), "rule": "glauber", "holds": "optimal", "log": True}
    assert fr.solve_timed(*ends, 4, 1, controls=controls, **how).dissipated_work < 6.969


@pytest.mark.parametrize("seed", range(2))
def test_more_freedom_never_costs_work(seed):
    problem = rough(seed)
    free = fr.solve_timed(n=3, **problem).dissipated_work
    bounded = fr.solve_timed(n=3, bounds=[[[-10, 10]], [[-100, 100]]], **problem).dissipated_work
    assert free <= bounded.min() * (1 + 1e-6)
    three, four = (fr.solve_timed(n=n, holds="optimal", **problem).dissipated_work for n in (3, 4))
    assert four <= three * (1 + 1e-6)
    assert three <= free


def test_a_start_leads_to_its_own_basin():
    best, quick = fr.solve_timed(**CHAIN), fr.solve_timed(**CHAIN, restarts=0)
    assert quick.dissipated_work > 1.1 * best.dissipated_work
    guided = fr.solve_timed(**CHAIN, restarts=0, start=best.parameters.round(1))
    assert guided.dissipated_work == pytest.approx(best.dissipated_work, rel=1e-7)
    assert_array_equal(fr.solve_timed(**CHAIN, threads=1).parameters, best.parameters)


@pytest.mark.parametrize("target", [None, [0.25] * 4])
def test_free_energies_take_a_start_and_restarts(target):
    problem = CHAIN | {"controls": None, "target": target}
    plain = fr.solve_timed(**problem)
    for more in {"start": np.zeros((5, 4))}, {"start": plain.hamiltonians[1:-1]}, {"restarts": 3}:
        got = fr.solve_timed(**problem, **more)
        assert got.iterations > plain.iterations
        assert plain.dissipated_work * (1 - 1e-5) < got.dissipated_work <= plain.dissipated_work


def test_a_search_that_stops_at_its_limit_warns(monkeypatch):
    def stopped_early(*arguments, solve=core.solve_timed):
        fields, *rest = solve(*arguments)
        fields[-2][1] = False
        return fields, *rest

    monkeypatch.setattr(core, "solve_timed", stopped_early)
    with pytest.warns(
        RuntimeWarning, match=r"limit for 1 of the batch, first problem\[1\]"
    ) as caught:
        fr.solve_timed([0.9, 0.1], [0.3, 0.7], 2, [1, 2, -1], on_error="nan")
    assert caught[0].filename == __file__
