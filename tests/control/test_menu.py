import itertools

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import finrelax as fr
from oracle import exact_divergence, exact_logs, jeffreys_pairs

P, Q = jeffreys_pairs(0, 5)
MIXTURES = -np.log([(1 - t) * P + t * Q for t in (0.75, 0.25, 0.5)])


def brute_force(log_initial, log_final, n, log_entries):
    """The least work over every ordered choice, in 50 digits."""
    with mp.workdps(50):
        stops = [exact_logs(row, log=True) for row in (*log_entries, log_initial, log_final)]
        steps = [
            [
                mp.inf
                if any(x > y == -mp.inf for x, y in zip(a, b, strict=True))
                else exact_divergence(a, b)
                for b in stops
            ]
            for a in stops
        ]
        return float(
            min(
                sum(steps[a][b] for a, b in itertools.pairwise((-2, *order, -1)))
                for count in range(n + 1)
                for order in itertools.permutations(range(len(log_entries)), count)
            )
        )


@pytest.mark.parametrize("scale", [1e-6, 1, 5, 1e3])
@pytest.mark.parametrize("seed", range(10))
def test_brute_force_agrees(seed, scale):
    rng = np.random.default_rng(seed)
    n, beta = seed % 5 + 1, [1, 0.5, 4][seed % 3]
    mix = np.append([0, 1], rng.uniform(size=6))[:, None]
    a, b, common = rng.standard_normal((3, 6))
    logs = common + scale * (a + mix * (b - a) + 0.1 * rng.standard_normal((8, 6)))
    if seed % 2:
        # Forbidding costs little where there is little to lose, so such entries do get chosen.
        logs[:, :3] -= 30 * (scale < 1)
        logs[0, :2] = logs[:2, 2] = -np.inf
        logs[2:, 2][rng.random(6) < 0.8] = -np.inf
        logs[2:, :4][rng.random((6, 4)) < 0.2] = -np.inf
    protocol = fr.solve_menu(*logs[:2], n, logs[2:] / -beta, beta=beta, log=True)
    exact = brute_force(*logs[:2], n, logs[2:]) / beta
    assert_allclose(protocol.dissipated_work, exact, rtol=1e-8 if scale < 1 else 1e-11, atol=1e-250)
    assert protocol.n == len(protocol.choices) <= n
    assert_allclose(
        protocol.distributions[1:-1], fr.boltzmann(-logs[2:][protocol.choices]), atol=1e-12
    )


def test_the_unrestricted_optimum_is_picked_out_at_no_price():
    best = fr.solve(P, Q, 4, beta=2)
    menu = np.vstack([MIXTURES / 2, best.hamiltonians[-2:0:-1] + 100])
    protocol = fr.solve_menu(P, Q, 4, menu, beta=2)
    assert_array_equal(protocol.choices, [6, 5, 4, 3])
    assert 0 <= protocol.price < 1e-14


@pytest.mark.parametrize("n", [3, 50, 10**12])
def test_copies_and_ends_in_the_menu_add_no_steps(n):
    menu = np.vstack([MIXTURES, MIXTURES + 3, -np.log([P, Q]), MIXTURES / 3 * 3 - 0.7])
    protocol = fr.solve_menu(P, Q, n, menu)
    assert (protocol.n, protocol.n_allowed) == (3, n)
    assert_allclose(protocol.distributions[1:-1], np.exp(-MIXTURES[[1, 2, 0]]), rtol=1e-13)


def test_the_price_is_for_the_n_asked_for():
    protocol = fr.solve_menu(P, Q, 9, MIXTURES)
    assert_allclose(protocol.price, protocol.dissipated_work - fr.dissipation(P, Q, 9), rtol=1e-13)
    beyond = fr.solve_menu(P, Q, 10**7 - 1, MIXTURES).unrestricted_work
    assert_allclose(beyond * 1e7, fr.dissipation(P, Q, 9999) * 1e4, rtol=1e-3)


@pytest.mark.parametrize(
    ("n", "menu"),
    [(0, MIXTURES), (3, np.empty((0, 5))), (3, 50 * np.eye(5)), (3, [[np.inf, 0, 0, 0, 0]])],
)
def test_nothing_is_chosen_if_nothing_helps(n, menu):
    protocol = fr.solve_menu(P, Q, n, menu)
    assert protocol.choices.shape == (0,)
    assert protocol.extracted_work == 0
    assert_allclose(protocol.dissipated_work, fr.kl_divergence(P, Q), rtol=1e-14)


def test_an_improbable_state_is_not_a_forbidden_one():
    # The first entry is the better, but the second forbids a state where its mass underflows.
    ends = [0, -np.inf, -np.inf], [-4, 0, 0]
    protocol = fr.solve_menu(*ends, 2, [[0, 1.5, 2000], [0, 0, np.inf]], log=True)
    assert protocol.n == 1
    assert np.isfinite(protocol.dissipated_work)


def test_a_long_menu_of_traps_gives_equal_steps_on_any_threads():
    x = np.linspace(-9, 15, 301)
    centres = np.random.default_rng(0).permutation(601) / 100
    traps = (x - centres[:, None]) ** 2 / 2
    ends = -(x**2) / 2, -((x - 6) ** 2) / 2
    for n, used in [(5, 5), (59, 59), (1000, 599)]:
        one, many = (fr.solve_menu(*ends, n, traps, log=True, threads=t) for t in (1, 3))
        assert_allclose(centres[one.choices], np.linspace(0, 6, used + 2)[1:-1])
        assert_allclose(one.dissipated_work, 18 / (used + 1), rtol=1e-12)
        assert_array_equal(one.step_dissipation, many.step_dissipation)


def test_weights_make_densities():
    cells = np.linspace(0.5, 2, 5)
    menu = MIXTURES + np.log(cells)
    protocol = fr.solve_menu(P / cells, 7 * Q / cells, 2, menu, weights=cells, normalize=True)
    expected = fr.solve_menu(P, Q, 2, MIXTURES)
    assert_allclose(protocol.distributions * cells, expected.distributions, rtol=1e-13)
    assert_allclose(protocol.price, expected.price, rtol=1e-12)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"final": [0, 1, 0, 0, 0]}, ValueError, r"no finite path: final\[0\] is 0"),
        ({"hamiltonians": MIXTURES.T}, ValueError, r"hamiltonians has shape \(5, 3\)"),
        ({"hamiltonians": MIXTURES[0]}, ValueError, r"hamiltonians has shape \(5,\)"),
        ({"hamiltonians": [[0, 0, np.nan, 0, 0]]}, ValueError, r"hamiltonians\[0, 2\] is NaN"),
        ({"hamiltonians": [[-np.inf] * 5]}, ValueError, r"hamiltonians\[0, 0\] is -inf"),
        ({"hamiltonians": [P, [np.inf] * 5]}, ValueError, r"hamiltonians\[1\] is inf"),
        ({"hamiltonians": np.broadcast_to(P, (10**6, 5))}, fr.TooLargeError, "shorter menu"),
        ({"initial": [P, P]}, ValueError, r"initial has shape \(2, 5\).*no batch"),
        ({"initial": -P}, ValueError, r"initial\[0\]"),
        ({"n": 1.5}, ValueError, "n is 1.5"),
        ({"beta": -1}, ValueError, "beta is -1"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        fr.solve_menu(**{"initial": P, "final": Q, "n": 2, "hamiltonians": MIXTURES, **change})
