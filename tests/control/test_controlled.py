import itertools

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import log_softmax

import finrelax as fr
from oracle import exact_divergence, exact_logs, jeffreys_pairs

X = np.linspace(-12, 17, 581)
P, Q = jeffreys_pairs(0, 7)
CONTROLS = np.random.default_rng(1).standard_normal((2, 7))


def scipy_work(log_initial, log_final, n, controls, bounds=None, starts=6):
    """The least work that L-BFGS-B finds, with the gradient taken state by state."""
    first, last = log_softmax(log_initial), log_softmax(log_final)

    def work(flat):
        logs = np.vstack([first, log_softmax(last - flat.reshape(n, -1) @ controls, axis=1), last])
        rho, gaps = np.exp(logs[:-1]), logs[:-1] - logs[1:]
        steps = (rho * gaps).sum(axis=1, keepdims=True)
        slopes = rho[:-1] - rho[1:] * (1 + gaps[1:] - steps[1:])
        return steps.sum(), (slopes @ controls.T).ravel()

    rng = np.random.default_rng(0)
    box = None if bounds is None else np.tile(bounds, (n, 1))
    options = {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 200}
    return min(
        minimize(work, start, jac=True, method="L-BFGS-B", bounds=box, options=options).fun
        for start in np.linspace(0, 4, starts)[:, None]
        * rng.normal(size=(starts, n * len(controls)))
    )


def assert_follows_parameters(protocol, log_final, controls):
    logs = log_softmax(log_final - protocol.beta * protocol.parameters @ controls, axis=-1)
    assert_allclose(protocol.log_distributions[1:-1], logs, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize(("n", "beta"), [(1, 1), (4, 1), (16, 2.5), (300, 1)])
def test_a_moving_trap_takes_equal_steps(n, beta):
    ends = -beta * X**2 / 2, -beta * (X - 5) ** 2 / 2
    protocol = fr.solve_controlled(*ends, n, [X], beta=beta, log=True)
    assert_allclose(protocol.parameters[:, 0], 5 * np.arange(n, 0, -1) / (n + 1), rtol=1e-9)
    assert_allclose(protocol.dissipated_work, 25 / (2 * (n + 1)), rtol=1e-13)
    assert_allclose(protocol.step_dissipation, 12.5 / (n + 1) ** 2, rtol=1e-9)
    assert_allclose(protocol.available_work, 12.5, rtol=1e-13)
    assert protocol.converged is True
    assert protocol.residual < 1e-12


def test_a_trap_moves_further_than_a_double_can_span():
    x = np.linspace(-12, 72, 841)
    protocol = fr.solve_controlled(-(x**2) / 2, -((x - 60) ** 2) / 2, 5, [x], log=True)
    assert_allclose(protocol.dissipated_work, 300, rtol=1e-12)


@pytest.mark.parametrize(("n", "stiffness"), [(1, 9), (5, 9), (5, 0.8)])
def test_a_stiffening_trap_takes_geometric_steps(n, stiffness):
    protocol = fr.solve_controlled(-(X**2) / 2, -stiffness * X**2 / 2, n, [X**2 / 2], log=True)
    q = stiffness ** (1 / (n + 1))
    assert_allclose(stiffness + protocol.parameters[:, 0], q ** np.arange(1, n + 1), rtol=1e-11)
    assert_allclose(protocol.dissipated_work, (n + 1) * (q - 1 - np.log(q)) / 2, rtol=1e-11)


@pytest.mark.parametrize(
    ("barrier", "beta", "shift", "work"),
    [(3, 1, -1.01321403544542, 1.33579818132276), (5, 2, -0.500007355296425, 1.06347664388805)],
)
def test_the_enzyme_raises_its_barrier(barrier, beta, shift, work):
    final = fr.boltzmann([1, barrier, 0], beta)
    protocol = fr.solve_controlled([1, 0, 0], final, 1, [[0, -1, 0]], beta=beta)
    assert_allclose(
        [protocol.parameters[0, 0], protocol.dissipated_work], [shift, work], rtol=1e-13
    )


@pytest.mark.parametrize("scale", [1, 10, 100, 1e3, 1e5])
@pytest.mark.parametrize("seed", range(8))
def test_full_control_reproduces_solve(seed, scale):
    rng = np.random.default_rng(seed)
    states, n = 2 + seed, [1, 2, 5, 40][seed % 4]
    ends = scale * rng.standard_normal((2, states))
    if seed % 3 == 0:
        ends[0, 0] = -np.inf
    controls = np.eye(states)[1:] if seed % 2 else rng.standard_normal((states - 1, states))
    protocol = fr.solve_controlled(*ends, n, controls, log=True)
    free = fr.solve(*ends, n, log=True)
    assert_allclose(protocol.dissipated_work, free.dissipated_work, rtol=1e-9, atol=1e-250)
    assert_allclose(protocol.distributions, free.distributions, atol=1e-8)
    assert 0 <= protocol.price <= 1e-9 * free.dissipated_work


@pytest.mark.parametrize("seed", range(24))
def test_no_worse_than_scipy_from_many_starts(seed):
    rng = np.random.default_rng(seed)
    states, count, n = rng.integers(3, 9), rng.integers(1, 4), rng.integers(1, 5)
    ends = [1, 4, 10][seed % 3] * rng.standard_normal((2, states))
    controls = rng.standard_normal((count, states))
    bounds = np.sort(rng.normal(0, 2, (count, 2))) if seed % 2 else None
    protocol = fr.solve_controlled(*ends, n, controls, bounds=bounds, log=True)
    assert protocol.dissipated_work <= scipy_work(*ends, n, controls, bounds) * (1 + 1e-9) + 1e-13
    assert_follows_parameters(protocol, ends[1], controls)
    steps = fr.path_dissipation(protocol.log_distributions, log=True)
    assert_allclose(protocol.step_dissipation, steps, rtol=1e-9, atol=1e-14)
    if bounds is not None:
        assert np.all((bounds[:, 0] <= protocol.parameters) & (protocol.parameters <= bounds[:, 1]))


def test_the_best_of_several_minima_is_found():
    # The family passes through four phases, so there are many ways to place the intermediaries.
    control = np.array([0.0, 1, 2, 5])
    ends = np.array([-60.0, -40, -20, 0]), np.array([0.0, -8, -24, -130])
    grid = np.linspace(-45, 0, 901)[:, None] * control - ends[1]
    for n in (1, 2, 3, 5, 8):
        work = fr.solve_controlled(*ends, n, [control], log=True).dissipated_work
        on_grid = fr.solve_menu(*ends, n, grid, log=True).dissipated_work
        assert on_grid - 0.02 < work <= on_grid


@pytest.mark.parametrize("distance", [1e-4, 1e-7, 1e-10])
def test_small_work_keeps_its_digits(distance):
    near = Q + distance * (P - Q)
    protocol = fr.solve_controlled(near, Q, 3, CONTROLS)
    with mp.workdps(60):
        path = [exact_logs(near)]
        for tilt in protocol.parameters @ CONTROLS:
            logs = [log - mp.mpf(x) for log, x in zip(exact_logs(Q), tilt, strict=True)]
            path.append([log - mp.log(mp.fsum(map(mp.exp, logs))) for log in logs])
        path.append(exact_logs(Q))
        exact = sum(itertools.starmap(exact_divergence, itertools.pairwise(path)))
    assert_allclose(protocol.dissipated_work, float(exact), rtol=1e-12)
    full = fr.solve_controlled(near, Q, 3, np.eye(7))
    assert_allclose(full.dissipated_work, fr.dissipation(near, Q, 3), rtol=1e-8)


@pytest.mark.parametrize(
    "controls",
    [
        [*CONTROLS, *CONTROLS],
        [np.ones(7), np.zeros(7), *CONTROLS, np.full(7, 0.1)],
        [0.3 * CONTROLS[0] - 7 * CONTROLS[1] + 2, *CONTROLS],
        [CONTROLS[0], CONTROLS[0] + 1e-9 * CONTROLS[1], CONTROLS[1]],
        CONTROLS * [[1e-200], [1e200]],
        CONTROLS + 1e4,
    ],
)
@pytest.mark.parametrize("bounded", [False, True])
def test_only_the_span_of_the_controls_matters(controls, bounded):
    protocol = fr.solve_controlled(P, Q, 4, controls, bounds=(-1e300, 1e300) if bounded else None)
    expected = fr.solve_controlled(P, Q, 4, CONTROLS)
    assert_allclose(protocol.distributions, expected.distributions, atol=1e-9)
    assert_follows_parameters(protocol, np.log(Q), np.array(controls))


def test_redundant_controls_take_linear_memory_or_are_refused():
    """A square table of these would take 720 GB."""
    controls = np.random.default_rng(0).standard_normal((300_000, 2)) @ CONTROLS
    start = np.full((2, len(controls)), 1e-3)
    got = fr.solve_controlled(P, Q, 2, controls, start=start, restarts=0)
    assert_allclose(got.dissipated_work, fr.solve_controlled(P, Q, 2, CONTROLS).dissipated_work)
    assert_follows_parameters(got, np.log(Q), controls)
    with pytest.raises(fr.TooLargeError, match="fewer controls"):
        fr.solve_controlled(P, Q, 2, controls, bounds=(-1, 1))
    with pytest.raises(fr.TooLargeError, match="fewer controls"):
        fr.solve_timed(P, Q, 2, 1, controls=controls, bounds=(-1, 1))


def test_powers_of_a_distant_coordinate_are_told_apart():
    ends = -(X**2) / 2, -((X - 5) ** 2)
    powers = np.arange(1, 4)[:, None]
    far, near = (fr.solve_controlled(*ends, 4, x**powers, log=True) for x in (X + 300, X))
    assert_allclose(far.dissipated_work, near.dissipated_work, rtol=1e-7)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_steep_wall_does_not_stop_the_other_controls(sign):
    ends = -(X**2) / 2, -((X - 5) ** 2)
    wall = (14.501 + sign * (X - 2.5)) ** -12.0
    alone = fr.solve_controlled(*ends, 4, [X], log=True).dissipated_work
    assert fr.solve_controlled(*ends, 4, [wall, X], log=True).dissipated_work <= alone * (1 + 1e-12)


def test_energies_too_large_to_resolve_are_refused():
    with pytest.raises(fr.ConvergenceError, match="a double can resolve"):
        fr.solve_controlled([0, -1e300], [-1e300, 0], 3, [[0, 1]], log=True)


@pytest.mark.parametrize("controls", [np.ones((2, 7)), np.empty((0, 7))])
def test_useless_controls_leave_one_quench(controls):
    protocol = fr.solve_controlled(P, Q, 2, controls, bounds=(1, 2))
    assert_array_equal(protocol.parameters, np.ones((2, len(controls))))
    assert_allclose(protocol.step_dissipation, [fr.kl_divergence(P, Q), 0, 0], rtol=1e-14)


def test_no_intermediaries_and_equal_ends():
    protocol = fr.solve_controlled(P, Q, 0, CONTROLS)
    assert protocol.parameters.shape == (0, 2)
    assert protocol.extracted_work == 0
    assert_allclose(protocol.dissipated_work, fr.kl_divergence(P, Q), rtol=1e-14)
    assert fr.solve_controlled(Q, Q, 5, CONTROLS).dissipated_work < 1e-40


def test_an_active_bound_is_met_exactly():
    ends = -(X**2) / 2, -((X - 5) ** 2) / 2
    protocol = fr.solve_controlled(*ends, 4, [X], bounds=(None, 2.1), log=True)
    assert protocol.parameters[0, 0] == 2.1
    assert_allclose(protocol.parameters[:, 0], 2.1 * np.arange(4, 0, -1) / 4, rtol=1e-11)
    twice = fr.solve_controlled(*ends, 4, [X, X], bounds=[(0, 1), (-1, 1.1)], log=True)
    assert_allclose(twice.dissipated_work, protocol.dissipated_work, rtol=1e-12)


def test_equal_bounds_fix_a_parameter():
    fixed = fr.solve_controlled(P, Q, 3, CONTROLS, bounds=[(0.3, 0.3), None], beta=3)
    assert_array_equal(fixed.parameters[:, 0], 0.3)
    assert_follows_parameters(fixed, np.log(Q), CONTROLS)
    # A free control makes up for a fixed one that it duplicates.
    twins = CONTROLS[[0, 0]]
    undone = fr.solve_controlled(P, Q, 3, twins, bounds=[(2, 2), None])
    assert_follows_parameters(undone, np.log(Q), twins)
    assert_allclose(undone.dissipated_work, fr.solve_controlled(P, Q, 3, twins).dissipated_work)


@pytest.mark.parametrize(
    "bounds",
    [
        (0.5, None),
        [(0.5, np.inf)],
        [(0.5, None), (0.5, np.inf)],
        np.array([[0.5, None], [0.5, None]]),
        np.array([0.5, np.inf], dtype=np.float32),
    ],
)
def test_spellings_of_bounds(bounds):
    expected = fr.solve_controlled(P, Q, 2, CONTROLS, bounds=np.array([[0.5, np.inf]] * 2))
    protocol = fr.solve_controlled(P, Q, 2, CONTROLS, bounds=bounds)
    assert_array_equal(protocol.parameters, expected.parameters)
    assert protocol.parameters.min() == 0.5


def test_a_state_that_is_empty_at_both_ends_stays_empty():
    controls = np.column_stack([CONTROLS, [1e300, -1e300]])
    protocol = fr.solve_controlled([*P, 0], [*Q, 0], 3, controls)
    assert_array_equal(protocol.distributions[:, -1], 0)
    assert_allclose(protocol.parameters, fr.solve_controlled(P, Q, 3, CONTROLS).parameters)


def test_weights_make_densities():
    cells = np.linspace(0.5, 2, 7)
    protocol = fr.solve_controlled(
        3 * P / cells, Q / cells, 3, CONTROLS, weights=cells, normalize=True
    )
    expected = fr.solve_controlled(P, Q, 3, CONTROLS)
    assert_allclose(protocol.distributions * cells, expected.distributions, rtol=1e-10)
    assert_allclose(protocol.price, expected.price, rtol=1e-12)


def test_a_batch_gives_the_bits_of_its_problems():
    initial, final = jeffreys_pairs(2, 3, 7)
    batch = fr.solve_controlled(initial[:2, None], final, 2, CONTROLS, threads=3)
    assert batch.parameters.shape == (2, 3, 2, 2)
    for i, j in np.ndindex(2, 3):
        one = fr.solve_controlled(initial[i], final[j], 2, CONTROLS)
        assert_array_equal(batch.parameters[i, j], one.parameters)
        assert_allclose(batch.price[i, j], one.price, rtol=1e-12)


def test_threads_do_not_change_the_bits():
    x = np.linspace(-8, 11, 20_000)
    ends = -(x**2) / 2, -((x - 3) ** 2)
    one, many = (fr.solve_controlled(*ends, 8, [x, x**2], log=True, threads=t) for t in (1, 3))
    assert_array_equal(one.log_distributions, many.log_distributions)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"controls": CONTROLS[0]}, ValueError, r"controls has shape \(7,\).*\[controls\]"),
        ({"controls": CONTROLS.T}, ValueError, r"controls has shape \(7, 2\).*\(K, 7\)"),
        ({"controls": [[0, np.nan] + [0] * 5]}, ValueError, r"controls\[0, 1\] is NaN"),
        ({"controls": [[np.inf] * 7]}, ValueError, r"controls\[0, 0\] is inf"),
        ({"controls": None}, TypeError, "controls is None"),
        ({"bounds": (2, 1)}, ValueError, r"bounds is \(2.0, 1.0\).*lower"),
        ({"bounds": [(0, 1), (np.inf, None)]}, ValueError, r"bounds\[1\] is \(inf, inf\)"),
        ({"bounds": [(0, 1), (0, np.nan)]}, ValueError, r"bounds\[1, 1\] is NaN"),
        ({"bounds": [(0, 1)] * 3}, ValueError, r"bounds has shape \(3, 2\)"),
        ({"bounds": 1}, ValueError, r"bounds has shape \(\)"),
        ({"bounds": ("a", 1)}, TypeError, "bounds"),
        ({"bounds": (1e308, None)}, fr.ConvergenceError, "no minimum"),
        ({"initial": 2 * P}, ValueError, "initial sums to"),
        ({"final": [0, 1, 0, 0, 0, 0, 0]}, ValueError, r"final\[0\] is 0.*infinite"),
        ({"n": -1}, ValueError, "n is -1"),
        ({"beta": 0}, ValueError, "beta is 0"),
        ({"n": 10**6, "initial": np.broadcast_to(P, (10**8, 7))}, fr.TooLargeError, "memory"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        fr.solve_controlled(**{"initial": P, "final": Q, "n": 2, "controls": CONTROLS, **change})
