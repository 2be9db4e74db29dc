"""Error bars where windows exchange their samples, judged by many simulated runs."""

import functools

import numpy as np
import pandas as pd
import pytest
from simulated import expanded_ensemble, neighbours_only, reference, replica_exchange, spring_steps

import finrelax as fr

CENTRES = np.linspace(0, 2.5, 6)
RUNS, STEPS, TAU = 150, 600, 6


def energies(x):
    return (np.ravel(x) - np.c_[CENTRES]) ** 2 / 2


@functools.cache
def replicas(every):
    return replica_exchange(CENTRES, RUNS, STEPS + 1, TAU, every)[..., 1:]


def check_cover(name, runs):
    """Every free energy is 0. Two errors must cover the truth, and one must be near the scatter."""
    work = spring_steps(1.0, CENTRES).sum()
    misses = np.array([(*w.free_energies[[2, -1]], w.dissipated_work - work) for w in runs])
    errors = np.array([(*w.free_energy_errors[[2, -1]], w.work_error) for w in runs])
    covered = np.mean(np.abs(misses) < 2 * errors, axis=0)
    ratios = errors.mean(axis=0) / np.sqrt(np.mean(misses**2, axis=0))
    print(name, "covered", covered.round(2), "error over scatter", ratios.round(2))
    assert np.all(covered > 0.88)
    assert np.all((ratios[:2] > 0.85) & (ratios[:2] < 1.25))
    return ratios


@pytest.mark.parametrize("every", [1, 10, 10**9], ids=["swaps", "rare swaps", "no swaps"])
def test_errors_cover_the_truth_in_replica_exchange(every):
    runs = [fr.Windows(energies(x), [STEPS] * 6, threads=1) for x in replicas(every)]
    assert 0.85 < check_cover(f"swaps every {every}", runs)[2] < 1.25
    # A force that relaxes as exp(-t / τ) has the inefficiency 2τ, however the replicas swap.
    predicted = [w.respace(3, objective="error").free_energy_error for w in runs[:30]]
    assert np.mean(predicted) == pytest.approx(2.5 * np.sqrt(2 * TAU / (6 * STEPS)), rel=0.15)


def test_errors_cover_the_truth_in_replica_exchange_with_neighbours_only():
    tables = (neighbours_only(energies(x), [STEPS] * 6) for x in replicas(1))
    check_cover("neighbours", [fr.Windows(u, [STEPS] * 6, threads=1) for u in tables])


def test_errors_cover_the_truth_in_replica_exchange_with_derivatives():
    rows = [np.tile(np.arange(STEPS), 6), np.repeat(CENTRES, STEPS)]
    index = pd.MultiIndex.from_arrays(rows, names=["time", "fep-lambda"])
    tables = (pd.DataFrame({"fep": rows[1] - x.ravel()}, index) for x in replicas(1))
    check_cover("derivatives", [fr.Windows.from_derivatives(t, threads=1) for t in tables])


@pytest.mark.parametrize("lost", ["ends", "starts"])
def test_replicas_that_lost_some_samples_are_lined_up(lost):
    counts = STEPS - np.array([0, 90, 30, 120, 10, 70])
    kept = np.arange(STEPS)[:: 1 if lost == "ends" else -1] < np.c_[counts]
    check_cover(lost, [fr.Windows(energies(x[kept]), counts, threads=1) for x in replicas(1)])


def test_errors_cover_the_truth_in_an_expanded_ensemble():
    runs = []
    for own, x in zip(*expanded_ensemble(CENTRES, RUNS, 4000, TAU), strict=True):
        order = np.argsort(own, kind="stable")
        runs.append(fr.Windows(energies(x[order]), np.bincount(own), times=order / 5, threads=1))
    assert 0.85 < check_cover("expanded", runs)[2] < 1.25

    index = pd.MultiIndex.from_arrays([np.arange(4000), CENTRES[own]], names=["time", "fep-lambda"])
    table = pd.DataFrame(energies(x).T, index, CENTRES).sample(frac=1, random_state=0)
    np.testing.assert_allclose(
        fr.Windows.from_frame(table).free_energy_errors, runs[-1].free_energy_errors
    )


def test_independent_samples_keep_the_plain_errors_whatever_their_times():
    rng = np.random.default_rng(1)
    u = energies(np.c_[CENTRES] + rng.standard_normal((6, 400)))
    plain = reference(u, [400] * 6).compute_free_energy_differences()["dDelta_f"][0]
    scattered = np.sort(rng.random((6, 400))).ravel()
    for times in (None, np.arange(2400), np.tile(np.arange(400), 6), np.zeros(2400), scattered):
        np.testing.assert_allclose(fr.Windows(u, [400] * 6, times=times).free_energy_errors, plain)


def test_windows_that_share_their_random_numbers():
    x = np.c_[CENTRES] + np.random.default_rng(0).standard_normal(1000)
    error = fr.Windows(energies(x), [1000] * 6).free_energy_errors[-1]
    assert error == pytest.approx(2.5 / np.sqrt(1000), rel=0.15)


def test_two_ends_that_swap():
    runs = replica_exchange(np.array([0.0, 1.0]), 100, 1000, TAU)
    fits = [fr.fit_schedule(*(0.5 - x), 1, threads=1) for x in runs]
    assert np.mean([abs(f.free_energy_difference) < 2 * f.free_energy_error for f in fits]) > 0.88


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0, 1], "times has 2 numbers, but counts gives 12 samples"),
        ([0, np.nan] * 6, r"times\[1\] is NaN"),
        (np.zeros((6, 2)), r"times has shape \(6, 2\)"),
    ],
)
def test_bad_times(times, message):
    with pytest.raises(ValueError, match=message):
        fr.Windows(np.zeros((6, 12)), [2] * 6, times=times)
