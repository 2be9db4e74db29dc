"""What given protocols cost, and how slowly they relax."""

import mpmath as mp
import numpy as np
import pytest
import scipy.sparse
from master_equation import RULES, exact_modes, follow, generator, gillespie, random_network, trap
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from scipy.stats import skellam

import finrelax as fr


@pytest.mark.parametrize("rule", [*RULES, "bath"])
@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_the_matrix_exponential(seed, rule):
    rng = np.random.default_rng(seed)
    states, beta = rng.integers(2, 25), rng.uniform(0.5, 2)
    ends, energies = rng.dirichlet([0.7] * states, 2), 2 * rng.normal(size=(3, states))
    holds = np.exp(2 * rng.normal(size=3))
    dynamics = (0.7, "symmetric") if rule == "bath" else (random_network(rng, states), rule)
    got = fr.evaluate_timed(
        *ends, energies / beta, holds, rates=dynamics[0], rule=dynamics[1], beta=beta
    )
    path, steps = follow(*ends, energies, holds, *dynamics)
    assert_allclose(got.distributions, [ends[0], *path, ends[1]], rtol=0, atol=1e-12)
    assert_allclose(got.step_dissipation * beta, steps, rtol=0, atol=1e-11)
    assert got.dissipated_work == pytest.approx(steps.sum() / beta, rel=1e-11)
    assert_allclose(softmax(-energies, axis=1), np.exp(-beta * got.hamiltonians[1:-1]), rtol=1e-12)
    assert (got.optimum, got.parameters) == (None, None)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("depth", [30, 400])
@pytest.mark.parametrize("seed", range(3))
def test_stiff_rates_and_high_barriers_agree_with_high_precision(seed, depth, rule):
    rng = np.random.default_rng(seed)
    rates, energies = random_network(rng, 6, spread=10), rng.uniform(0, depth, 6)
    initial = rng.dirichlet([1] * 6)
    with mp.workdps(depth + 60):
        decays, modes, roots = exact_modes(energies, rates, rule)
        slowest = float(1 / decays[1])
        got = fr.relaxation_times(energies, rates=rates, rule=rule)
        assert got == pytest.approx(slowest, rel=1e-11)
        amplitudes = modes.T * mp.matrix([p / root for p, root in zip(initial, roots, strict=True)])
        for hold in 1e-6, 1.0, min(slowest, 1e150):
            left = modes * mp.diag([mp.exp(-decay * hold) for decay in decays]) * amplitudes
            exact = [float(value * root) for value, root in zip(left, roots, strict=True)]
            got = fr.evaluate_timed(initial, initial, [energies], hold, rates=rates, rule=rule)
            assert_allclose(got.distributions[1], exact, rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_any_energies_leave_probabilities_and_no_negative_step(seed):
    rng = np.random.default_rng(seed)
    energies = rng.normal(size=(5, 30)) * 10.0 ** rng.uniform(-3, 4, (5, 1))
    ends, holds = rng.dirichlet([0.3] * 30, 2), 10.0 ** rng.uniform(-12, 12, 5)
    for rates, rule in (1.0, RULES[0]), *((random_network(rng, 30, 8), rule) for rule in RULES):
        got = fr.evaluate_timed(*ends, energies, holds, rates=rates, rule=rule)
        assert got.distributions.min() >= 0
        assert_allclose(got.distributions.sum(axis=1), 1, rtol=1e-14)
        assert got.step_dissipation.min() >= 0
        assert np.isfinite(got.dissipated_work)


def test_a_strong_drift_gives_the_skellam_distribution():
    states, slope, hold = 400, 6.0, 10.0
    initial = np.eye(states)[20]
    rates = fr.diffusion_rates(np.arange(states))
    got = fr.evaluate_timed(
        initial, initial * 0 + 1 / states, [-slope * np.arange(states)], hold, rates=rates
    )
    exact = skellam.pmf(np.arange(states) - 20, hold * np.exp(slope / 2), hold / np.exp(slope / 2))
    assert_allclose(got.distributions[1], exact, rtol=0, atol=1e-12)


def test_a_leak_across_a_barrier_keeps_its_digits():
    rates = fr.diffusion_rates([0, 1, 2])
    got = fr.evaluate_timed([1, 0, 0], [1 / 3] * 3, [[0, 600, 0]], 5, rates=rates)
    assert got.distributions[1, 2] == pytest.approx(5 * np.exp(-300) / 2, rel=1e-11, abs=0)


@pytest.mark.parametrize("rule", RULES)
def test_a_dense_network_agrees_with_the_matrix_exponential(rule):
    rng = np.random.default_rng(0)
    rates = rng.random((200, 200)) / 200
    ends, energies = rng.dirichlet([1] * 200, 2), rng.normal(size=(3, 200))
    holds = [0.5, 5, 500]  # The short ones take explicit steps.
    got = fr.evaluate_timed(*ends, energies, holds, rates=rates + rates.T, rule=rule)
    path, _ = follow(*ends, energies, holds, rates + rates.T, rule)
    assert_allclose(got.distributions[1:-1], path, rtol=0, atol=1e-13)


@pytest.mark.parametrize("rule", RULES)
def test_a_tangled_sparse_network_agrees_with_its_modes(rule):
    """The holds take explicit series of every length, and then factors with a dense core."""
    rng = np.random.default_rng(4)
    rates, energies = random_network(rng, 600, spread=0.3, extra=8), rng.normal(size=600)
    rates[:300, 300:] *= 1e-3  # A slow mode, so that the long holds matter.
    rates[300:, :300] *= 1e-3
    initial, root = rng.dirichlet(np.linspace(0.1, 2, 600)), np.exp(-energies / 2)
    growths, modes = np.linalg.eigh(generator(energies, rates, rule) * root / root[:, None])
    # LAPACK mixes the slow mode with the equilibrium, which is known exactly.
    still = root / np.linalg.norm(root)
    modes -= np.outer(still, still @ modes)
    growths[-1], modes[:, -1] = 0, still
    holds, how = np.geomspace(0.05, 3000, 17), {"rates": rates, "rule": rule}
    exact = np.exp(np.outer(holds, growths)) * (initial / root @ modes) @ modes.T * root
    got = fr.evaluate_timed(initial, softmax(-energies), [energies], holds[:, None], **how)
    assert_allclose(
        got.distributions[:, 1], exact / exact.sum(1, keepdims=True), atol=1e-14, rtol=0
    )
    assert fr.relaxation_times(energies, **how) == pytest.approx(-1 / growths[-2], rel=1e-10)


@pytest.mark.parametrize("rule", RULES)
def test_the_work_is_the_mean_of_a_gillespie_simulation(rule):
    rng = np.random.default_rng(1)
    rates, ends, runs = random_network(rng, 5), rng.dirichlet([2] * 5, 2), 100_000
    protocol = fr.solve_timed(*ends, 3, 1.5, rates=rates, rule=rule)
    work = gillespie(protocol, runs, rng, rates, rule)
    assert work.mean() == pytest.approx(protocol.dissipated_work, abs=4 * work.std() / runs**0.5)


@pytest.mark.parametrize("length", [1e-200, 1e-12, 1e-3])
def test_a_short_hold_in_the_heat_bath_keeps_its_digits(length):
    initial, target = [0.9, 0.1, 0], [0.25, 0.25, 0.5]
    got = fr.evaluate_timed(initial, target, [-np.log(target)], length)
    with mp.workdps(260):
        before = [mp.mpf(9) / 10, mp.mpf(1) / 10, 0]
        after = [q + (p - q) * mp.exp(-mp.mpf(length)) for p, q in zip(before, target, strict=True)]
        start, end = (
            sum(p * mp.log(p / q) for p, q in zip(rho, target, strict=True) if p)
            for rho in (before, after)
        )
        assert got.step_dissipation[0] == pytest.approx(float(start - end), rel=1e-12, abs=0)


@pytest.mark.parametrize("rule", RULES)
def test_an_infinite_energy_forbids_a_state(rule):
    dynamics = {"rates": fr.diffusion_rates([0, 1, 2, 3]), "rule": rule}
    wall, final = [0, 1, np.inf, np.inf], [0.25] * 4
    got = fr.evaluate_timed([0.5, 0.5, 0, 0], final, [wall], 0.3, **dynamics)
    path, _ = follow([0.5, 0.5], [0.5, 0.5], np.array([wall[:2]]), 0.3, 1 - np.eye(2), rule)
    assert_allclose(got.distributions[1], [*path[0], 0, 0], rtol=1e-12)
    assert np.isfinite(got.dissipated_work)
    for rates in dynamics["rates"], 1.0:
        got = fr.evaluate_timed(final, final, [wall], 0.3, rates=rates, rule=rule)
        assert got.dissipated_work == np.inf
        assert got.distributions[1].sum() == pytest.approx(1)


def test_ends_hamiltonians_and_holds_broadcast():
    rng = np.random.default_rng(2)
    initial, final = rng.dirichlet([1] * 4, (3, 1)), rng.dirichlet([1] * 4)
    energies, holds = rng.normal(size=(2, 5, 4)), rng.random((3, 2, 5))
    got = fr.evaluate_timed(initial, final, energies, holds)
    assert got.batch_shape == (3, 2)
    for i, j in np.ndindex(3, 2):
        expected = follow(initial[i, 0], final, energies[j], holds[i, j])[1]
        assert_allclose(got[i, j].step_dissipation, expected, atol=1e-13)


@pytest.mark.parametrize("rates", [1.0, 1 - np.eye(2)], ids=["bath", "jumps"])
def test_the_total_work_is_the_sum_over_the_quenches(rates):
    initial, final = np.array([[0.0, 1], [7, 4]])
    got = fr.solve_timed(-2 * initial, -2 * final, 2, 1, rates=rates, beta=2, log=True)
    quenches = np.diff([initial, *got.hamiltonians[1:-1], final], axis=0)
    assert got.total_work == pytest.approx(np.vdot(got.distributions[:-1], quenches), rel=1e-12)


def test_no_intermediary_is_one_quench():
    ends = [0.9, 0.1], [0.3, 0.7]
    for got in fr.evaluate_timed(*ends, [], 1), fr.solve_timed(*ends, 0, 1, rates=1 - np.eye(2)):
        assert got.dissipated_work == pytest.approx(0.9 * np.log(3) - 0.1 * np.log(7))
        assert got.extracted_work == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("rule", RULES)
def test_relaxation_times_are_the_generators_gaps(rule):
    rng = np.random.default_rng(3)
    rates, energies = random_network(rng, 40), rng.normal(size=(2, 3, 40))
    got = fr.relaxation_times(energies / 2, rates=rates, rule=rule, beta=2)
    for index in np.ndindex(2, 3):
        decays = np.sort(-np.linalg.eigvals(generator(energies[index], rates, rule)).real)
        assert got[index] == pytest.approx(1 / decays[1], rel=1e-10)


def test_relaxation_times_of_special_networks():
    chain = fr.diffusion_rates([0, 1, 2])
    assert fr.relaxation_times([0, 3, 9], rates=4) == 0.25
    assert fr.relaxation_times([0], rates=[[0]]) == 0
    assert fr.relaxation_times([0, 0, np.inf], rates=chain) == pytest.approx(0.5)
    assert fr.relaxation_times([0, np.inf, 0], rates=chain) == np.inf
    assert fr.relaxation_times([0, 1, 2], rates=np.zeros((3, 3))) == np.inf
    assert fr.relaxation_times([0, 5000, 0], rates=chain) == np.inf
    assert fr.relaxation_times([0, 1200, 0], rates=chain) == pytest.approx(np.exp(600))
    assert fr.relaxation_times([0] * 30, rates=np.ones((30, 30))) == pytest.approx(1 / 30)
    # A well counts even if it is far too high to be occupied.
    high = fr.relaxation_times([0, 2100, 2000], rates=chain)
    assert high == pytest.approx(np.exp(50), rel=1e-12)


def test_diffusion_on_uneven_grids_has_the_continuums_times():
    x, y = 6 * np.sinh(np.linspace(-2, 2, 101)) / np.sinh(2), np.linspace(-4, 4, 41)
    line, plane = fr.diffusion_rates(x, 3.0), fr.diffusion_rates(x, y, diffusivity=3)
    got = fr.relaxation_times(x**2 / 2 - np.log(line.cell_sizes), rates=line)
    assert got == pytest.approx(1 / 3, rel=2e-3)
    for kx, ky in (1, 2), (2, 1):
        potential = np.add.outer(kx * x**2, ky * y**2).ravel() / 2
        got = fr.relaxation_times(potential - np.log(plane.cell_sizes), rates=plane)
        assert got == pytest.approx(1 / 3, rel=1e-2)


def test_every_spelling_of_the_rates_gives_the_same_bits():
    x, ends = trap(21)
    grid = fr.diffusion_rates(x)
    dense = np.asarray(grid)
    assert_allclose(dense, (np.eye(21, k=1) + np.eye(21, k=-1)) / 0.75**2)
    assert_array_equal(fr.diffusion_rates([x, x], 2).values, fr.diffusion_rates(x, x, 2).values)
    kinds = scipy.sparse.csr_array, scipy.sparse.coo_matrix, scipy.sparse.dia_array, list
    works = {
        fr.evaluate_timed(*ends, [x], 1, rates=rates, log=True).dissipated_work
        for rates in (grid, dense, dense + np.eye(21), *(kind(dense) for kind in kinds))
    }
    assert len(works) == 1
