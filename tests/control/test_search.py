"""`solve_controlled` among several basins, and in ill-conditioned bases."""

import itertools
import pickle

import numpy as np
import pytest
from landscapes import X, rippled_wells, work_of
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import log_softmax

import finrelax as fr

WELLS = -8 * (X**2 - 1) ** 2 + 5 * X, -2 * (X**2 - 2) ** 2
LINE = np.linspace(-10, 15, 501)
TRAP = -(LINE**2) / 2, -2 * (LINE - 5) ** 2
ELUSIVE = 491  # A seed of `rippled_wells` whose best basin only random starts find.


def powers(x, count):
    return x ** np.arange(1, count + 1)[:, None]


def waves(x, count, period):
    angles = 2 * np.pi * np.arange(1, count + 1)[:, None] * x / period
    return np.stack([np.sin(angles), np.cos(angles)], axis=1).reshape(-1, x.size)


def work_from_grid(ends, n, controls, axes, bounds=None):
    """Find the best path through a grid of settings by dynamic programming, then descend."""
    settings = np.array(list(itertools.product(*axes)))
    logs = log_softmax([*ends, *(ends[1] - settings @ controls)], axis=1)
    rho = np.exp(np.maximum(logs, -200))  # Subnormal numbers would be slow.
    steps = (rho * logs).sum(axis=1, keepdims=True) - rho @ logs.T
    reached = [steps[0, 2:]]
    for _ in range(n - 1):
        reached.append((reached[-1][:, None] + steps[2:, 2:]).min(axis=0))
    path = [-1]  # Rows of `settings`, backwards from the final end.
    for costs in reversed(reached):
        path.append(np.argmin(costs + steps[2:, 2 + path[-1]]))
    start = settings[path[:0:-1]]
    descent = minimize(
        lambda flat: work_of(flat.reshape(n, -1), ends, controls),
        start.ravel(),
        method="L-BFGS-B",
        bounds=bounds and [bounds] * start.size,
        options={"maxfun": 300},
    )
    return min(work_of(start, ends, controls), descent.fun) + 1e-10


def least_work(ends, n, controls, **options):
    """The solver's work, once its parameters are seen to give it."""
    protocol = fr.solve_controlled(*ends, n, controls, log=True, threads=1, **options)
    assert_allclose(
        work_of(protocol.parameters, ends, controls), protocol.dissipated_work, rtol=1e-7
    )
    return protocol.dissipated_work


def test_the_better_basin_of_a_double_well():
    assert round(least_work(WELLS, 4, powers(X, 2)), 4) <= 0.7630


# From 108 on, these are seeds on which a descent from few starts ends in a worse basin.
@pytest.mark.parametrize(
    "seed", [*range(10), 108, 166, 179, 249, 262, 276, 293, 313, 379, 430, 491]
)
def test_two_controls_never_lose_to_a_menu(seed):
    ends, controls = rippled_wells(seed), powers(X, 2)
    axes = [np.linspace(-15, 15, 31), np.linspace(-20, 20, 31)]
    assert least_work(ends, 4, controls) <= work_from_grid(ends, 4, controls, axes)


@pytest.mark.parametrize("seed", range(24))
def test_up_to_three_controls_never_lose_to_a_menu(seed):
    count, n = 1 + seed % 3, [2, 3, 6, 12][seed % 4]
    x = np.linspace(-3, 3, [61, 801][seed // 12])
    ends, controls = rippled_wells(1000 + seed, x), np.array([x, x**2, np.cos(3 * x)])[:count]
    axes = [np.linspace(-12, 12, [301, 25, 9][count - 1])] * count
    bounds = (-12, 12) if seed % 5 == 0 else None
    work = least_work(ends, n, controls, bounds=bounds)
    assert work <= work_from_grid(ends, n, controls, axes, bounds)


def test_twelve_powers():
    assert round(least_work(TRAP, 4, powers(LINE, 12)), 6) <= 1.183409


def test_twenty_fourier_terms():
    assert least_work(TRAP, 4, waves(LINE, 10, 25)) <= 1.18526


@pytest.mark.parametrize(
    ("ends", "basis"),
    [
        (TRAP, powers(LINE, 13)),
        (TRAP, waves(LINE, 6, 25)),
        (rippled_wells(1), powers(X, 10)),
        (rippled_wells(2), waves(X, 5, 6)),
    ],
)
def test_a_further_control_never_adds_work(ends, basis):
    works = [least_work(ends, 4, basis[:count]) for count in range(1, len(basis) + 1)]
    assert np.all(np.diff(works) <= 1e-9)
    assert works[-1] >= fr.dissipation(*ends, 4, log=True)


@pytest.mark.parametrize("seed", range(8))
def test_three_controls_do_as_well_as_any_two(seed):
    ends, controls = rippled_wells(seed), powers(X, 3)
    work = least_work(ends, 4, controls)
    for left_out in range(3):
        assert work <= least_work(ends, 4, np.delete(controls, left_out, axis=0)) + 1e-9


@pytest.mark.parametrize("scale", [1, 1e-6])
def test_restarts_or_a_start_reach_a_basin_that_the_fixed_starts_miss(scale):
    ends, controls = rippled_wells(ELUSIVE), scale * powers(X, 2)
    works = [least_work(ends, 4, controls, restarts=count) for count in (0, 3, 30, 300)]
    assert np.all(np.diff(works) <= 1e-12)
    assert works[-1] < 0.99 * works[0]

    best = fr.solve_controlled(*ends, 4, controls, log=True)
    assert_allclose(best.dissipated_work, works[-1], rtol=1e-10)
    start = (scale * best.parameters).round(1) / scale
    assert_allclose(least_work(ends, 4, controls, start=start, restarts=0), works[-1], rtol=1e-10)


def test_a_start_is_in_the_units_of_the_parameters():
    ends = rippled_wells(ELUSIVE)
    best = fr.solve_controlled(*ends, 4, powers(X, 2), log=True)
    # Controls that are mixed, offset and redundant, at another temperature.
    controls = np.array([X + X**2, np.ones_like(X), X - X**2 + 7, 2 * X])
    start = best.parameters @ [[-0.5, 9, -0.5, 1], [0.5, 9, -0.5, 0]] / 3
    found = fr.solve_controlled(*ends, 4, controls, start=start, restarts=0, beta=3, log=True)
    assert_allclose(found.dissipated_work, best.dissipated_work / 3, rtol=1e-10)


@pytest.mark.parametrize("value", [0, 1e3, -1e300])
@pytest.mark.parametrize("bounds", [None, (-2, 2)])
def test_a_poor_start_does_no_harm(value, bounds):
    work = least_work(WELLS, 4, powers(X, 2), bounds=bounds, start=np.full((4, 2), value))
    assert_allclose(work, least_work(WELLS, 4, powers(X, 2), bounds=bounds), rtol=1e-10)


def test_a_batch_takes_one_start_or_one_for_each_problem():
    ends, controls = rippled_wells(ELUSIVE), powers(X, 2)
    best = fr.solve_controlled(*ends, 4, controls, log=True)
    plain = least_work(ends, 4, controls, restarts=0)

    def works(start):
        return fr.solve_controlled(
            [ends[0]] * 2, ends[1], 4, controls, start=start, restarts=0, log=True
        ).dissipated_work

    assert_allclose(works(best.parameters), best.dissipated_work)
    own = np.asfortranarray([np.full((4, 2), 1e300), best.parameters])
    assert_allclose(works(own), [plain, best.dissipated_work])


def test_a_failure_carries_the_best_protocol():
    initial, final = [[0, -1], [0, -1e14]], [[-1, 0], [-1e14, 0]]
    with pytest.raises(fr.ConvergenceError, match=r"problem \[1\].*`protocol`") as caught:
        fr.solve_controlled(initial, final, 3, [[0, 1]], log=True)
    for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
        protocol = error.protocol
        assert_array_equal(protocol.converged, [True, False])
        assert_allclose(
            protocol[0].dissipated_work, fr.dissipation(initial[0], final[0], 3, log=True)
        )
        assert protocol[1].parameters.shape == (3, 1)
        assert protocol[1].dissipated_work < 10  # One quench would dissipate 1e14.


def test_a_failure_with_nothing_to_show_carries_none():
    with pytest.raises(fr.ConvergenceError) as caught:
        fr.solve_controlled([0, -1e300], [-1e300, 0], 3, [[0, 1]], log=True)
    assert caught.value.protocol is None


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"start": np.zeros((2, 4))}, ValueError, r"start has shape \(2, 4\).*\(4, 2\)"),
        ({"start": 0}, ValueError, r"start has shape \(\)"),
        ({"start": np.zeros((3, 4, 2))}, ValueError, "does not fit the batch"),
        ({"start": np.full((4, 2), np.nan)}, ValueError, r"start\[0, 0\] is NaN"),
        ({"start": "best"}, TypeError, "start"),
        ({"restarts": -1}, ValueError, "restarts is -1"),
        ({"restarts": 2.5}, ValueError, "restarts is 2.5"),
        ({"restarts": 10**30}, ValueError, "restarts"),
    ],
)
def test_bad_starts(options, error, message):
    with pytest.raises(error, match=message):
        fr.solve_controlled(*WELLS, 4, powers(X, 2), log=True, **options)
