"""Proposals for the least error, what they predict, and when they warn."""

import functools
import itertools

import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from simulated import (
    FEW_WINDOWS,
    MODELS,
    least_variance,
    log_weights,
    overlaps,
    reference,
    spring_densities,
    spring_positions,
    springs,
    variance,
)

import finrelax as fr

LAMBDAS = np.linspace(0, 1, 9)
#: Charges go first, and then the cores.
CORNERED = np.c_[np.minimum(2 * LAMBDAS, 1), np.maximum(2 * LAMBDAS - 1, 0)]


@functools.cache
def windows_of(name):
    return fr.Windows(*springs(*MODELS[name](LAMBDAS), 2000), LAMBDAS)


def densities(name, lambdas):
    return spring_densities(*MODELS[name](lambdas))


def cornered(lambdas=CORNERED):
    """Each coupling moves a spring of its own."""
    x = [spring_positions(1.0, 4 * lambdas[:, c], 1000, seed=c) for c in (0, 1)]
    u = sum((x[c] - 4 * lambdas[:, [c]]) ** 2 / 2 for c in (0, 1))
    return fr.Windows(u, [1000] * len(lambdas), lambdas)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("n", [1, 5])
def test_the_variance_is_within_a_twentieth_of_the_best_chains_and_is_predicted(name, n):
    proposal = windows_of(name).respace(n, objective="error")
    p = densities(name, proposal.lambdas)
    assert variance(p) < 1.05 * least_variance(name, n)
    np.testing.assert_allclose(proposal.overlaps, overlaps(p), rtol=0.08)
    assert proposal.free_energy_error == pytest.approx(np.sqrt(variance(p) / 18_000), rel=0.05)


def test_predictions_are_those_of_reweighting():
    stiffness, beta = np.array([1.0, 1.5, 7, 8, 30]), 0.4
    u, counts = springs(stiffness, 0.0, [500, 0, 300, 700, 400])
    windows, mbar = fr.Windows(u / beta, counts, stiffness, beta), reference(u, counts)
    logs = log_weights(u, mbar)
    np.testing.assert_allclose(windows.overlaps, overlaps(np.exp(logs)), 1e-9)
    for k in (0, 1, -1):
        np.testing.assert_allclose(windows.log_weights(k), logs[k], atol=1e-8)
    # So many windows are predicted from a selection.
    for n, tolerance in [(3, 1e-7), (200, 3e-3)]:
        proposal = windows.respace(n, objective="error")
        p = np.exp(log_weights(np.outer(proposal.lambdas, u[0]), mbar))
        np.testing.assert_allclose(proposal.overlaps, overlaps(p), 1e-8)
        expected = np.sqrt(variance(p) / counts.sum()) / beta
        assert proposal.free_energy_error == pytest.approx(expected, rel=tolerance)
        assert proposal.shares.sum() == pytest.approx(1)
        assert proposal.shares.min() >= 0.2 / (n + 2)


@FEW_WINDOWS
@pytest.mark.parametrize("seed", range(3))
def test_choose_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    u, counts = springs(np.exp(rng.normal(0, 0.5, 8)), rng.uniform(0.1, 1.2, 8).cumsum(), 200, seed)
    windows, p = fr.Windows(u, counts), np.exp(log_weights(u, reference(u, counts)))
    chains = [(0, *c, 7) for n in range(7) for c in itertools.combinations(range(1, 7), n)]
    found = {chain: overlaps(p[list(chain)]) for chain in chains}
    for n in range(7):
        best = min((c for c in chains if len(c) == n + 2), key=lambda c: np.sum(1 / found[c]))
        assert tuple(windows.choose(n, objective="error").windows) == best
    for overlap in np.linspace(0.05, 0.99 * windows.overlaps.min(), 8):
        enough = (c for c in chains if found[c].min() >= overlap)
        best = min(enough, key=lambda c: (len(c), np.sum(1 / found[c])))
        assert tuple(windows.choose(overlap=overlap).windows) == best
    works = np.array([windows.choose(n, objective="error").dissipated_work for n in range(7)])
    assert windows.choose(budget=works[4], objective="error").n == np.argmax(works <= works[4])


def test_an_overlap_takes_the_fewest_windows():
    """The energies are cubic in λ, so exact reweighting can march along the path step by step."""
    x = spring_positions(*MODELS["cubic"](LAMBDAS), 500)

    def energies(lambdas):
        stiffness, centres = MODELS["cubic"](np.c_[lambdas])
        return stiffness * (x - centres) ** 2 / 2

    u = energies(LAMBDAS)
    windows, mixture = fr.Windows(u, [500] * 9), log_weights(0 * u[:1], reference(u, [500] * 9))

    def excess(end, start, overlap):
        p = np.exp(mixture - energies([start, end]) - 300) + 1e-300
        return overlaps(p / p.sum(axis=1, keepdims=True))[0] - overlap

    for overlap in np.linspace(0.1, 0.9, 17):
        start, n = 0.0, 0
        while excess(1, start, overlap) < 0:
            start, n = brentq(excess, start, 1, (start, overlap), xtol=1e-5), n + 1
        proposal = windows.respace(overlap=overlap)
        assert proposal.overlaps.min() >= overlap
        assert proposal.n == n


def test_a_budget_for_the_least_error():
    windows = windows_of("linear")
    found = windows.respace(budget=1.5, objective="error")
    fewer = windows.respace(found.n - 1, objective="error")
    assert found.dissipated_work <= 1.5 < fewer.dissipated_work


@pytest.mark.parametrize("name", ["linear", "exponential"])
def test_shares_come_near_the_least_variance(name):
    windows = windows_of(name)
    for result in (windows, windows.respace(3, objective="error")):
        p, count = densities(name, result.lambdas), len(result.lambdas)
        best = minimize(
            lambda s, p=p: variance(p, s / s.sum()),
            np.full(count, 1 / count),
            bounds=[(0.2 / count, 1)] * count,
            constraints={"type": "eq", "fun": lambda s: s.sum() - 1},
        )
        assert variance(p, result.shares) < min(variance(p), 1.06 * best.fun)
        assert result.shares.sum() == pytest.approx(1)
        assert result.shares.min() >= 0.2 / count


def test_slow_windows_get_more_time_and_a_larger_error():
    centres, taus = 2.0 * np.arange(6), [0, 0, 0, 8, 8, 8]
    x = np.concatenate([spring_positions(1.0, [2.0 * k], 8000, k, taus[k]) for k in range(6)])
    windows = fr.Windows((x - np.c_[centres]) ** 2 / 2, [8000] * 6)
    assert 2.5 < windows.shares[4] / windows.shares[1] < 5  # The root of 2τ.
    predicted = windows.choose(4).free_energy_error
    assert predicted == pytest.approx(windows.free_energy_errors[-1], rel=0.05)


def test_windows_that_are_all_alike():
    proposal = fr.Windows(np.zeros((3, 30)), [10] * 3).respace(3, objective="error")
    np.testing.assert_allclose(proposal.lambdas, np.linspace(0, 1, 5), atol=1e-3)
    np.testing.assert_allclose([*proposal.overlaps, *5 * proposal.shares], 1)
    assert proposal.free_energy_error < 1e-7


def test_infinite_work_does_not_stop_the_least_error():
    x = np.random.default_rng(0).random((3, 2000)) * [[3], [2], [1]]
    windows = fr.Windows(np.where(x.ravel() < np.c_[[3, 2, 1]], 0, np.inf), [2000] * 3)
    proposal = windows.choose(0, objective="error")
    assert proposal.dissipated_work == np.inf
    assert proposal.overlaps == pytest.approx([0.5], abs=0.05)


@pytest.mark.parametrize("objective", ["work", "error"])
@pytest.mark.parametrize("method", ["respace", "choose"])
def test_corners_stay_if_asked(method, objective):
    propose = functools.partial(getattr(cornered(), method), objective=objective)
    assert 4 not in propose(2).positions
    for size in ({"n": 1}, {"n": 2}, {"n": 6}, {"budget": 7}, {"overlap": 0.3}):
        assert 4 in propose(**size, keep_corners=True).positions
    with pytest.raises(ValueError, match=r"n is 0, too few .* at window 4; raise it to 1"):
        propose(0, keep_corners=True)


def test_many_windows_keep_a_corner_and_are_even_on_each_side():
    proposal = cornered().respace(299, keep_corners=True)
    assert 4 in proposal.positions
    assert proposal.step_dissipation.max() < 1.1 * proposal.step_dissipation.min()


def test_no_window_goes_on_a_diagonal_that_was_not_sampled():
    windows = cornered(np.delete(CORNERED, 4, axis=0))
    for n, objective in itertools.product([*range(1, 14), 300], ["work", "error"]):
        proposal = windows.respace(n, objective=objective)
        assert np.all(np.diff(proposal.positions) > 0)
        assert not np.any(np.all((proposal.lambdas > 0) & (proposal.lambdas < 1), axis=1))
    with pytest.raises(ValueError, match=r"windows 3 and 4 overlap by only.*window at the corner"):
        windows.respace(overlap=0.8)
    for lambdas in (np.c_[LAMBDAS, LAMBDAS], np.array([[0.0, 0.0], [0.4, 0.4]])):
        proposal = cornered(lambdas).respace(4)
        np.testing.assert_allclose(proposal.lambdas[:, 0] / lambdas.max(), np.r_[:6] / 5, atol=0.03)


@pytest.mark.parametrize("method", ["respace", "choose"])
def test_a_poor_overlap_is_named_with_its_remedy(method):
    propose = getattr(windows_of("exponential"), method)
    message = r"windows 1 and 2 would barely overlap: step 1 .* to 1, .* 0.0\d.*objective the error"
    with pytest.warns(fr.SamplingWarning, match=message) as seen:
        propose(1)
    assert seen[0].filename == __file__
    propose(1, objective="error")
    with pytest.warns(fr.SamplingWarning, match="use more windows$"):
        getattr(cornered(), method)(0, objective="error")


def test_umbrellas_around_a_torsion_are_not_skipped_in_silence():
    centres = 20.0 * np.arange(18)
    x = spring_positions(0.01, centres, 300)
    windows = fr.Windows(((x - np.c_[centres] + 180) % 360 - 180) ** 2 / 200, [300] * 18, centres)
    with pytest.warns(fr.SamplingWarning, match="leaves out all between windows . and 1. .* half"):
        windows.respace(8)


def test_windows_out_of_order_are_named():
    lambdas = np.r_[LAMBDAS, 0.05, 0.1]
    windows = fr.Windows(*springs(1 + 19 * lambdas, 0.0, 300), lambdas)
    for propose in (windows.respace, windows.choose):
        with pytest.warns(fr.SamplingWarning, match="window 10 lie between .* windows 0 and 1"):
            propose(4)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda w: w.respace(1, objective="variance"), ValueError, "objective.*work.*error"),
        (lambda w: w.respace(1, keep_corners="yes"), TypeError, "keep_corners"),
        (lambda w: w.respace(1, overlap=0.3), TypeError, "not both"),
        (lambda w: w.respace(overlap=1), ValueError, "overlap is 1; .* between 0 and 1"),
        (lambda w: w.choose(overlap=0), ValueError, "overlap is 0;"),
        (lambda w: w.choose(overlap=np.nan), ValueError, "overlap is NaN"),
        (lambda w: w.choose(overlap=0.9), ValueError, r"overlap by only 0.7\d*; .* respace"),
        (lambda w: w.respace(overlap=1 - 1e-12), ValueError, "do not reach"),
        (lambda w: w.log_weights(4), ValueError, "window is 4, but the windows are 0 to 3"),
        (lambda w: w.log_weights(0.5), ValueError, "whole number"),
    ],
)
def test_bad_requests(call, error, message):
    with pytest.raises(error, match=message):
        call(fr.Windows(*springs(1.0, np.arange(4.0), 50)))
