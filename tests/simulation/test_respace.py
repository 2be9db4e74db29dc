"""What Windows proposes."""

import itertools

import numpy as np
import pytest
from simulated import (
    FEW_WINDOWS,
    MODELS,
    best_chain,
    divergences,
    log_weights,
    reference,
    spring_steps,
    springs,
)

import finrelax as fr


@FEW_WINDOWS
@pytest.mark.parametrize("name", MODELS)
def test_respacing_is_within_a_hundredth_of_the_exact_best(name):
    def work(lambdas):
        return spring_steps(*MODELS[name](lambdas)).sum()

    lambdas = np.linspace(0, 1, 9)
    windows = fr.Windows(*springs(*MODELS[name](lambdas), 3000), lambdas)
    for n in (1, 4, 15):
        proposal = windows.respace(n)
        assert work(proposal.lambdas) < 1.01 * work(best_chain(work, n))
        assert abs(proposal.dissipated_work - work(proposal.lambdas)) < 3 * proposal.work_error
        assert proposal.work_error < 0.15 * proposal.dissipated_work
        assert (proposal.n, proposal.windows) == (n, None)
        np.testing.assert_allclose(proposal.lambdas, proposal.positions / 8)


def test_linear_energies_are_reweighted_exactly():
    stiffness = np.array([1.0, 1.5, 7, 8, 30])
    u, counts = springs(stiffness, 0.0, [500, 0, 300, 700, 400])
    proposal = fr.Windows(u + np.c_[[0, 9, -4, 50, 2]], counts, stiffness).respace(11)
    logs = log_weights(np.outer(proposal.lambdas, u[0]), reference(u, counts))
    np.testing.assert_allclose(proposal.step_dissipation, np.diag(divergences(logs), 1), 1e-8)


def test_the_work_error_is_the_scatter_where_nothing_is_interpolated():
    stiffness = np.linspace(1, 12, 4)
    misses = []
    for seed in range(100):
        windows = fr.Windows(*springs(stiffness, 0.0, 300, seed, tau=3), stiffness, threads=1)
        found = windows.respace(3)
        exact = spring_steps(found.lambdas, 0.0).sum()
        misses.append((found.dissipated_work - exact) / found.work_error)
    assert 0.75 < np.sqrt(np.mean(np.square(misses))) < 1.25


def test_a_path_with_a_corner_is_followed():
    def model(lambdas):
        return 1 + 30 * lambdas[:, 1], 4 * lambdas[:, 0]

    def along(s):
        return np.c_[np.minimum(2 * s, 1), np.maximum(2 * s - 1, 0)]

    lambdas = along(np.linspace(0, 1, 9))
    u, counts = springs(*model(lambdas), 3000)
    windows, mbar = fr.Windows(u, counts, lambdas), reference(u, counts)
    x = (u[0] - u[1]) + 0.5
    for n in (2, 7):
        proposal = windows.respace(n)
        np.testing.assert_allclose(proposal.lambdas, along(proposal.positions / 8), atol=1e-15)
        stiffness, centres = model(proposal.lambdas)
        logs = log_weights(stiffness[:, None] * (x - centres[:, None]) ** 2 / 2, mbar)
        np.testing.assert_allclose(proposal.step_dissipation, np.diag(divergences(logs), 1), 1e-7)
        best = best_chain(lambda s: spring_steps(*model(along(s))).sum(), n)
        least = spring_steps(*model(along(best))).sum()
        assert spring_steps(stiffness, centres).sum() < 1.01 * least


@FEW_WINDOWS
@pytest.mark.parametrize("seed", range(4))
def test_choose_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    u, counts = springs(np.exp(rng.normal(0, 0.5, 8)), rng.normal(0.6, 0.7, 8).cumsum(), 200, seed)
    windows = fr.Windows(2 * u, counts, beta=0.5)
    table = 2 * divergences(log_weights(u, reference(u, counts)))
    works = []
    for n in range(7):
        chains = [(0, *inner, 7) for inner in itertools.combinations(range(1, 7), n)]
        work, chain = min((table[chain[:-1], chain[1:]].sum(), chain) for chain in chains)
        chosen = windows.choose(n)
        assert tuple(chosen.windows) == chain
        assert chosen.dissipated_work == pytest.approx(work, rel=1e-8)
        assert windows.respace(n).dissipated_work < work * (1 + 1e-3)
        np.testing.assert_allclose(chosen.lambdas, np.array(chain) / 7)
        works.append(chosen.dissipated_work)
    for budget in works:
        assert windows.choose(budget=budget).n == np.argmax(np.array(works) <= budget)


@FEW_WINDOWS
def test_a_budget_takes_the_fewest_intermediaries():
    u, counts = springs(*MODELS["cubic"](np.linspace(0, 1, 8)), 300)
    windows = fr.Windows(u / 3, counts, beta=3)
    assert windows.respace(budget=np.inf).n == 0
    for budget in (10, 2, 0.5, 0.03, windows.respace(5).dissipated_work):
        found = windows.respace(budget=budget)
        assert found.dissipated_work <= budget < windows.respace(found.n - 1).dissipated_work


def test_windows_that_are_all_alike_are_spaced_evenly():
    proposal = fr.Windows(np.zeros((3, 30)), [10] * 3).respace(3)
    np.testing.assert_allclose(proposal.lambdas, np.linspace(0, 1, 5), atol=1e-3)
    assert proposal.dissipated_work == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda w: w.choose(3), ValueError, "only 2 inner windows.*respace"),
        (lambda w: w.choose(budget=0.1), ValueError, r"less than 1.\d.*respace"),
        (lambda w: w.respace(10_001), ValueError, "at most 10000"),
        (lambda w: w.respace(budget=1e-9), ValueError, "do not meet"),
        (lambda w: w.respace(budget=np.nan), ValueError, "budget is NaN"),
        (lambda w: w.respace(-1), ValueError, "n is -1"),
        (lambda w: w.respace(), TypeError, "either n"),
        (lambda w: w.choose(1, budget=2), TypeError, "not both"),
    ],
)
def test_bad_requests(call, error, message):
    with pytest.raises(error, match=message):
        call(fr.Windows(*springs(1.0, np.arange(4.0), 50)))


def exact_barriers(distance, n):
    x = np.linspace(-6, distance + 6, 2001)
    logs = np.log(fr.solve(-(x**2) / 2, -((x - distance) ** 2) / 2, n, log=True).distributions)
    left, right = (np.maximum.accumulate(logs[:, ::way], axis=1)[:, ::way] for way in (1, -1))
    return (np.minimum(left, right) - logs).max(axis=1)[1:-1]


@pytest.mark.parametrize("distance", [2, 5, 10])
def test_the_unrestricted_schedule_and_its_barriers(distance):
    u, counts = springs(1.0, np.linspace(0, distance, 9), 4000)
    windows = fr.Windows((u + np.c_[:9]) / 2, counts, beta=2)
    if distance == 10:
        with pytest.warns(fr.SamplingWarning, match="stage 1 .* barrier of 11 kT.*respace"):
            fit = windows.fit_schedule(4)
    else:
        fit = windows.fit_schedule(4)
    np.testing.assert_allclose(
        fit.barriers, exact_barriers(distance, 4), atol=0.25 * (distance > 2)
    )
    exact = fr.OpticalTrap(distance).solve(4).dissipated_work / 2
    assert abs(fit.dissipated_work - exact) < 3 * fit.work_error < 0.05 * exact
    assert fit.free_energy_difference == windows.free_energies[-1]
    assert fit.dissipated_work < windows.respace(4).dissipated_work


def test_two_windows_are_fit_schedule():
    u, counts = springs(np.array([1.0, 3]), np.array([0, 1.5]), 700)
    ours = fr.Windows(u, counts).fit_schedule(3)
    theirs = fr.fit_schedule(*np.split(u[1] - u[0], 2), 3)
    for name in ("constants", "free_energy_error", "work_error", "overlap", "barriers"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-10)
