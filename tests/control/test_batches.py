"""`beta`, `bounds` and `on_error` of `solve_controlled` mean what they mean in `solve`."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import finrelax as fr
from oracle import jeffreys_pairs

P, Q = jeffreys_pairs(5, 3, 6)
CONTROLS = np.random.default_rng(5).normal(size=(2, 6))
BETAS = np.array([0.5, 1.0, 3.0])
BOUNDS = np.array([[[-0.1, 0.2], [0, 0]], [[-np.inf, 0.05], [-0.3, np.inf]]])
MEMBERS = [
    "log_distributions",
    "hamiltonians",
    "parameters",
    "step_dissipation",
    "constants",
    "dissipated_work",
    "available_work",
    "total_work",
    "work_variance",
    "converged",
    "iterations",
    "beta",
]


def solve(initial=P, final=Q, controls=CONTROLS, **options):
    return fr.solve_controlled(initial, final, 2, controls, **options)


def assert_same(got, expected):
    for name in MEMBERS:
        assert_array_equal(getattr(got, name), getattr(expected, name), err_msg=name)
    assert_allclose(got.price, expected.price, rtol=1e-12)
    assert_allclose(got.unrestricted_work, expected.unrestricted_work, rtol=1e-12)


def test_each_problem_has_its_own_beta_bounds_and_start():
    start = np.arange(16.0).reshape(4, 1, 1, 2, 2) / 50
    betas = np.array([0.5, 1, 2, 3])[:, None, None]
    batch = solve(beta=betas, bounds=BOUNDS[:, None], start=start, threads=2)
    assert batch.batch_shape == batch.beta.shape == batch.price.shape == (4, 2, 3)
    for t, b, i in np.ndindex(4, 2, 3):
        one = solve(P[i], Q[i], beta=betas[t, 0, 0], bounds=BOUNDS[b], start=start[t, 0, 0])
        assert_same(batch[t, b, i], one)
        assert_allclose(batch.price[t, b, i], one.price, rtol=1e-12)


def test_without_bounds_beta_only_sets_the_units():
    batch, unit = solve(P[0], Q[0], beta=BETAS), solve(P[0], Q[0])
    assert_allclose(batch.distributions, [unit.distributions] * 3, rtol=1e-10)
    assert_allclose(batch.dissipated_work * BETAS, unit.dissipated_work, rtol=1e-13)
    assert_allclose(batch.parameters * BETAS[:, None, None], [unit.parameters] * 3, rtol=1e-9)


def test_a_trap_with_a_growing_range():
    x, reach = np.linspace(-10, 14, 241), np.linspace(0, 3, 7)
    bounds = [[(None, limit)] for limit in reach]
    batch = fr.solve_controlled(-(x**2) / 2, -((x - 4) ** 2) / 2, 3, [x], bounds=bounds, log=True)
    # One step to the bound, and three equal ones from there.
    assert_allclose(batch.dissipated_work, (4 - reach) ** 2 / 2 + reach**2 / 6, rtol=1e-12)


def test_none_within_the_bounds_of_a_batch():
    spelled = [[None, (0, 0.1)], [(None, 0.1), (0, None)]]
    numbers = [[(-np.inf, np.inf), (0, 0.1)], [(-np.inf, 0.1), (0, np.inf)]]
    assert_same(solve(P[0], Q[0], bounds=spelled), solve(P[0], Q[0], bounds=np.array(numbers)))


def test_labels_align_beta_and_bounds():
    runs, knobs = ["a", "b", "c"], ["shift", "stiffness"]
    bounds = np.array([BOUNDS[0], BOUNDS[1], 2 * BOUNDS[0]])
    labelled = xr.DataArray(bounds, {"run": runs, "knob": knobs}, ["run", "knob", "side"])
    got = solve(
        xr.DataArray(P, {"run": runs}, ["run", "state"]),
        controls=xr.DataArray(CONTROLS, {"knob": knobs}, ["knob", "state"]),
        beta=pd.Series(BETAS, runs)[::-1],
        bounds=labelled[::-1, ::-1].transpose("knob", "run", "side"),
    )
    assert_same(got, solve(beta=BETAS, bounds=bounds))


def test_bad_problems_get_nan_and_leave_the_rest(tmp_path):
    initial, final = np.tile(P[0], (8, 1)), np.tile(Q[0], (8, 1))
    bounds, start = np.tile(BOUNDS[1], (8, 1, 1)), np.zeros((8, 2, 2))
    weights = np.ones((8, 6))
    initial[1, 0], final[2], weights[3, 0] = np.nan, np.eye(6)[0], -1
    bounds[4, 0], bounds[5, 0], start[6, 1, 1] = (1, 0), (1e308, np.inf), np.inf
    options = {"beta": np.full(8, 2.0), "bounds": bounds, "start": start, "weights": weights}
    batch = solve(initial, final, on_error="nan", **options)
    batch.save(tmp_path / "batch.npz")

    good = solve(P[0], Q[0], beta=2, bounds=bounds[0], start=start[0], weights=weights[0])
    for copy in batch, fr.load(tmp_path / "batch.npz"), pickle.loads(pickle.dumps(batch)):
        assert_array_equal(copy.converged, [True, *[False] * 6, True])
        assert_same(copy[0], good)
        assert_same(copy[7], good)
        for name in {*MEMBERS, "price", "unrestricted_work"} - {"converged", "iterations", "beta"}:
            assert np.isnan(getattr(copy, name)[1:7]).all(), name
        assert np.isnan(copy[3].price)


def test_a_problem_that_does_not_converge_gets_nan():
    ends = [[0, -1], [0, -1e14]], [[-1, 0], [-1e14, 0]]
    batch = fr.solve_controlled(*ends, 3, [[0, 1]], log=True, on_error="nan")
    assert_array_equal(np.isnan(batch.dissipated_work), [False, True])
    assert np.isnan(batch.parameters[1]).all()


def test_an_empty_batch():
    batch = solve(P[0], Q[0], bounds=np.empty((0, 2, 2)))
    assert batch.parameters.shape == (0, 2, 2)
    assert batch.price.shape == (0,)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beta": [1, 2]}, r"do not broadcast.*beta has shape \(2,\)"),
        ({"bounds": BOUNDS}, r"do not broadcast.*bounds has shape \(2,\)"),
        ({"bounds": np.zeros((3, 2))}, "after any axes of the batch"),
        ({"bounds": [[(0, 1)], [(0, 1)], [(1, 0)]]}, r"bounds\[2, 0\] is \(1.0, 0.0\)"),
        ({"bounds": [[(0, 1)], [(0, np.nan)], [(0, 1)]]}, r"bounds\[1, 0, 1\] is NaN"),
        ({"on_error": "skip"}, "on_error is 'skip'"),
        # What spoils every problem is a mistake in the call.
        ({"beta": [1, 0, 1], "on_error": "nan"}, r"beta\[1\] is 0"),
        ({"bounds": (1, 0), "on_error": "nan"}, "lower bound"),
        ({"controls": [[np.nan] * 6], "on_error": "nan"}, r"controls\[0, 0\] is NaN"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        solve(**options)
