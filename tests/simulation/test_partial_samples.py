"""Samples that have only their neighbours' energies, or only dH/dλ."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from pymbar import bar
from scipy.special import logsumexp
from simulated import (
    MODELS,
    least_variance,
    neighbours_only,
    overlaps,
    spring_densities,
    spring_positions,
    spring_slopes,
    spring_steps,
    springs,
    table,
    variance,
)

import finrelax as fr

STIFFNESS, CENTRES = np.geomspace(1, 9, 6), np.linspace(0, 2, 6)
U, COUNTS = springs(STIFFNESS, CENTRES, [300, 200, 400, 300, 129, 250])
NEAR, OWN = neighbours_only(U, COUNTS), np.repeat(np.arange(6), COUNTS)
SOURCES = ["neighbours", "derivatives"]


def partial(source, model, lambdas, count, seed=0):
    counts = [count] * len(lambdas)
    if source == "neighbours":
        u = springs(*model(lambdas), count, seed)[0]
        return fr.Windows(neighbours_only(u, counts), counts, lambdas, threads=1)
    slopes = spring_slopes(model, lambdas, count, seed)
    return fr.Windows.from_derivatives(table([slopes], counts, lambdas, ["coul"]), threads=1)


def chained_variance(p):
    """Of the sum of Bennett's ratios, for one sample that the rows share equally."""
    steps = 2 * p[1:] / (p[:-1] + p[1:]) / np.c_[overlaps(p)]
    y = np.pad(steps, [(0, 1), (0, 0)]) + np.pad(steps, [(1, 0), (0, 0)])
    return len(p) * np.sum(np.sum(p * y**2, axis=1) - np.sum(p * y, axis=1) ** 2)


@pytest.mark.parametrize("reach", [1, 2])
def test_neighbours_are_a_chain_of_bennetts_ratios(reach):
    windows = fr.Windows(neighbours_only(U, COUNTS, reach=reach) / 3, COUNTS, beta=3)
    forward = [(U[k + 1] - U[k])[k == OWN] for k in range(5)]
    back = [(U[k] - U[k + 1])[k + 1 == OWN] for k in range(5)]
    ratios = [bar(*gaps, uncertainty_method="MBAR") for gaps in zip(forward, back, strict=True)]
    np.testing.assert_allclose(3 * np.diff(windows.free_energies), [r["Delta_f"] for r in ratios])
    assert 3 * windows.free_energy_errors[1] == pytest.approx(ratios[0]["dDelta_f"])
    exact = spring_steps(STIFFNESS, CENTRES)
    assert abs(windows.dissipated_work - exact.sum() / 3) < 3 * windows.work_error
    expected = overlaps(spring_densities(STIFFNESS, CENTRES))
    np.testing.assert_allclose(windows.overlaps, expected, atol=0.03)
    np.testing.assert_allclose(windows.choose(4).overlaps, windows.overlaps)
    np.testing.assert_allclose(windows.choose(4).step_dissipation, windows.step_dissipation)
    assert windows.in_equilibrium


def test_derivatives_follow_the_trapezoid_rule():
    lambdas = np.array([[0, 0], [0.3, 0], [1, 0], [1, 0.4], [1, 1]])
    counts = np.array([50, 80, 60, 70, 90])
    slopes = np.random.default_rng(0).normal([[3], [-5]], 2, (2, counts.sum()))
    frame = table(slopes, counts, lambdas, ["coul", "vdw"]).sample(frac=1, random_state=0)
    frame.attrs = {"energy_unit": "kJ/mol", "temperature": 300}
    windows = fr.Windows.from_derivatives(frame)
    parts, moves = np.split(slopes, counts.cumsum()[:-1], axis=1), np.diff(lambdas, axis=0)
    means = np.array([part.mean(axis=1) for part in parts])
    steps = np.sum(moves * (means[:-1] + means[1:]) / 2, axis=1)
    np.testing.assert_allclose(windows.free_energies, np.r_[0, steps.cumsum()])
    weights = (np.r_[moves, [[0, 0]]] + np.r_[[[0, 0]], moves]) / 2
    variances = [np.var(w @ p, ddof=1) / p.shape[1] for w, p in zip(weights, parts, strict=True)]
    assert windows.free_energy_errors[-1] == pytest.approx(np.sqrt(sum(variances)))
    assert windows.components == ("coul-lambda", "vdw-lambda")


@pytest.mark.parametrize("source", SOURCES)
def test_errors_allow_for_the_samples_that_steps_share(source):
    runs = [
        partial(source, lambda s: (1 + 0 * s, 3 * s), np.r_[:5] / 4, 100, i) for i in range(120)
    ]
    misses = [w.free_energies[-1] / w.free_energy_errors[-1] for w in runs]
    assert 0.85 < np.sqrt(np.mean(np.square(misses))) < 1.15


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("name", MODELS)
def test_proposals_are_near_the_best_and_are_predicted(source, name):
    def densities(lambdas):
        return spring_densities(*MODELS[name](lambdas))

    windows = partial(source, MODELS[name], np.linspace(0, 1, 12), 1500)
    proposal = windows.respace(5, objective="error")
    p = densities(proposal.lambdas)
    print(source, name, variance(p) / least_variance(name, 5))
    assert variance(p) < 1.15 * least_variance(name, 5)
    np.testing.assert_allclose(proposal.overlaps, overlaps(p), rtol=0.25)
    # In one coordinate far windows overlap too, which helps MBAR and which the model cannot see.
    predicted = 18_000 * proposal.free_energy_error**2
    assert 0.8 * variance(p) < predicted < 1.5 * chained_variance(p)
    as_run = densities(windows.lambdas)
    assert variance(as_run, windows.shares) < variance(as_run)
    proposal = windows.respace(8)
    exact = spring_steps(*MODELS[name](proposal.lambdas)).sum()
    assert abs(proposal.dissipated_work - exact) < 2.5 * proposal.work_error < 0.6 * exact
    assert windows.respace(overlap=0.5).overlaps.min() >= 0.5


@pytest.mark.parametrize("source", SOURCES)
def test_a_step_across_a_corner_is_shorter_than_the_path(source):
    lambdas = np.array([[0, 0], [0.5, 0], [1, 0], [1, 0.5], [1, 1]])
    x = np.array([spring_positions(1.0, 2 * lambdas[:, c], 2000, seed=c) for c in (0, 1)])
    if source == "neighbours":
        u = np.sum((x - 2 * lambdas[..., None]) ** 2, axis=1) / 2
        windows = fr.Windows(neighbours_only(u, [2000] * 5), [2000] * 5, lambdas)
    else:
        slopes = 2 * (2 * np.repeat(lambdas.T, 2000, axis=1) - x)
        windows = fr.Windows.from_derivatives(table(slopes, [2000] * 5, lambdas, ["coul", "vdw"]))
    assert windows.respace(0).dissipated_work == pytest.approx(4, rel=0.1)


def test_each_neighbour_in_turn():
    skipped = np.clip(OWN + np.resize([-1, 1], len(OWN)), 0, 5)
    u = np.where((np.c_[:6] == skipped) & (skipped != OWN), np.nan, NEAR)
    windows = fr.Windows(u, COUNTS)
    assert abs(windows.free_energies[-1] - np.log(3)) < 3 * windows.free_energy_errors[-1] < 0.6


def test_one_direction_is_an_exponential_average():
    sampled = OWN < 5
    u = np.where(np.c_[:6] < OWN, np.nan, NEAR)[:, sampled]
    windows = fr.Windows(u, [*COUNTS[:5], 0])
    steps = [np.log(COUNTS[k]) - logsumexp((U[k] - U[k + 1])[k == OWN]) for k in range(5)]
    np.testing.assert_allclose(np.diff(windows.free_energies), steps)
    assert windows.respace(3, objective="error").n == 3
    assert not hasattr(windows, "in_equilibrium")

    u, counts = springs(1.0, np.array([0, 1, 5.0]), [300, 300, 0])
    with pytest.warns(fr.SamplingWarning, match="step after window 1 .* one direction only"):
        fr.Windows(neighbours_only(u, counts), counts)


@pytest.mark.parametrize("filler", [0, 1e6, np.inf])
@pytest.mark.parametrize("reach", [1, 2])
def test_a_filler_is_not_taken_for_an_energy(filler, reach):
    with pytest.warns(fr.SamplingWarning, match="filler.*NaN"):
        windows = fr.Windows(neighbours_only(U, COUNTS, filler, reach), COUNTS)
    np.testing.assert_array_equal(windows.free_energies, fr.Windows(NEAR, COUNTS).free_energies)


def test_walls_are_not_taken_for_a_filler():
    x = np.random.default_rng(0).uniform(np.c_[:5] - 0.8, np.c_[:5] + 0.8, (5, 200)).ravel()
    windows = fr.Windows(np.where(np.abs(x - np.c_[:5]) < 0.8, 0, np.inf), [200] * 5)
    assert logsumexp(windows.log_weights(2)) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("source", SOURCES)
def test_what_such_samples_cannot_give_is_refused_by_name(source):
    windows = partial(source, MODELS["cubic"], np.linspace(0, 1, 6), 50)
    has = "neighbouring windows" if source == "neighbours" else "dH/dlambda"
    with pytest.raises(ValueError, match=f"log_weights needs .* every window.* only .*{has}"):
        windows.log_weights()
    with pytest.raises(ValueError, match=f"fit_schedule needs .*{has}.*calc-lambda-neighbors"):
        windows.fit_schedule(2)
    assert hasattr(windows, "in_equilibrium") == (source == "neighbours")
    if source == "derivatives":
        with pytest.raises(ValueError, match=r"in_equilibrium is missing.*dH/dlambda"):
            _ = windows.in_equilibrium


def spoilt(rows, columns, value=np.nan):
    u = NEAR.copy()
    u[rows, columns] = value
    return u


@pytest.mark.parametrize(
    ("u", "message"),
    [
        (spoilt(1, 7), r"energies\[1, 7\] is NaN.*stray"),
        (spoilt(0, 7), r"energies\[0, 7\] is NaN; .* own window"),
        (spoilt(1, 7, -np.inf), r"energies\[1, 7\] is -inf"),
        (np.where(np.c_[:6] + OWN == 5, np.nan, NEAR), "no sample of windows 2 and 3 has"),
        (np.where(np.c_[:6] + OWN == 5, NEAR + 90, NEAR), "no overlap .* windows 2 and 3;"),
    ],
)
def test_bad_neighbours(u, message):
    with pytest.raises(ValueError, match=message):
        fr.Windows(u, COUNTS)


def test_neighbours_are_tested_for_equilibrium():
    u, counts = springs(1.0, np.arange(4.0), 1000)
    with pytest.warns(fr.SamplingWarning, match=r"equilibrium.* 0 and 1 .* 2 and 3 .* units"):
        assert not fr.Windows(neighbours_only(2.494 * u, counts), counts).in_equilibrium


def test_bad_derivatives():
    def windows(slopes, counts):
        return fr.Windows.from_derivatives(table([slopes], counts, [0, 0.5, 1], ["coul"]))

    slopes = np.random.default_rng(0).standard_normal(60)
    with pytest.raises(ValueError, match="window 1 has fewer than two samples"):
        windows(slopes, [30, 1, 29])
    with pytest.raises(ValueError, match="is inf for sample 5 of window 1"):
        windows(np.where(np.arange(60) == 25, np.inf, slopes), [20] * 3)
    with pytest.warns(fr.SamplingWarning, match="barely overlap.*trapezoid"):
        windows(14 * slopes, [20] * 3)
    still = windows(np.ones(60), [20] * 3)
    assert (still.free_energies[-1], still.dissipated_work, still.work_error) == (1, 0, 0)
    proposal = still.respace(3, objective="error")
    np.testing.assert_allclose(proposal.lambdas, np.linspace(0, 1, 5), atol=1e-3)


def saved_objects():
    """What tests/data/pickles-0.3.0 holds."""
    lambdas = np.linspace(0, 1, 4)
    found = {f"windows_{s}": partial(s, lambda s: (1 + s, s), lambdas, 20) for s in SOURCES}
    u, counts = springs(1 + lambdas, lambdas, 20)
    found["windows"] = fr.Windows(u, counts, times=np.arange(80) % 20)
    return {**found, "spacing": found["windows"].respace(3, objective="error")}


def test_pickles_keep_everything():
    folder = Path(__file__).parents[1] / "data"
    for name, new in saved_objects().items():
        for data in (pickle.dumps(new), (folder / "pickles-0.3.0" / f"{name}.pickle").read_bytes()):
            pair = [pickle.loads(data), new]
            np.testing.assert_allclose(*(each.shares for each in pair), 1e-6)
            if name != "spacing":
                pair = [each.respace(overlap=0.9) for each in pair]
            for field in ("lambdas", "overlaps", "work_error", "free_energy_error"):
                np.testing.assert_allclose(*(getattr(each, field) for each in pair), 1e-6)

    old = pickle.loads((folder / "pickles-0.2.0" / "spacing.pickle").read_bytes())
    assert np.isnan([*old.overlaps, *old.shares, old.free_energy_error]).tolist() == [True] * 8
    old = pickle.loads((folder / "pickles-0.2.0" / "windows.pickle").read_bytes())
    assert (old.overlaps.shape, old.shares.shape, old.log_weights().shape) == ((2,), (3,), (80,))
