"""Free energies and their errors, and what Windows takes and refuses."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import divergences, log_weights, reference, spring_steps, springs, table

import finrelax as fr

STIFFNESS, CENTRES = np.geomspace(1, 9, 7), np.linspace(0, 3, 7)
U, COUNTS = springs(STIFFNESS, CENTRES, 300)


@pytest.mark.parametrize(
    "counts",
    [
        300,
        [50, 700, 129, 128, 1, 400, 90],
        [0, 300, 0, 200, 0, 500, 0],
        [300, 0, 0, 400, 0, 0, 500],
    ],
)
def test_estimates_match_pymbar(counts):
    beta = 0.4
    u, counts = springs(STIFFNESS, CENTRES, counts, seed=1)
    u += np.arange(7)[:, None] * 3
    windows = fr.Windows(u / beta, counts, beta=beta)
    mbar = reference(u, counts)
    expected = mbar.compute_free_energy_differences()
    np.testing.assert_allclose(beta * windows.free_energies, expected["Delta_f"][0], atol=1e-9)
    np.testing.assert_allclose(beta * windows.free_energy_errors, expected["dDelta_f"][0], 1e-6)
    steps = np.diag(divergences(log_weights(u, mbar)), 1)
    np.testing.assert_allclose(beta * windows.step_dissipation, steps, 1e-8)
    assert windows.dissipated_work == pytest.approx(steps.sum() / beta)
    assert windows.in_equilibrium


def test_offsets_of_samples_and_of_windows_and_their_order_do_not_matter():
    plain = fr.Windows(U, COUNTS)
    levels = np.array([0, 1e5, -3e4, 7, 2e3, -1e6, 40])
    shifted = U + levels[:, None] + np.random.default_rng(0).normal(0, 1e7, U.shape[1])
    windows = fr.Windows(shifted, COUNTS)
    np.testing.assert_allclose(windows.free_energies - levels, plain.free_energies, atol=1e-8)
    assert windows.respace(3).dissipated_work == pytest.approx(plain.respace(3).dissipated_work)

    order = [0, 6, 3, 1, 5, 2, 4]
    mixed = fr.Windows(U.reshape(7, 7, -1)[order][:, order].reshape(7, -1), COUNTS)
    np.testing.assert_allclose(mixed.free_energies, plain.free_energies[order], atol=1e-12)


@pytest.mark.parametrize("wall", [1e23, 1e300, np.inf])
def test_walls_that_recede(wall):
    widths = np.array([1.0, 2.0, 3.0, 5.0])
    x = np.concatenate([(np.arange(600) + 0.5) / 600 * width for width in widths])
    x = np.random.default_rng(0).permuted(x.reshape(4, -1), axis=1).ravel()
    u = np.where(x < widths[:, None], 0, wall)
    windows = fr.Windows(u, [600] * 4)
    np.testing.assert_allclose(windows.free_energies, -np.log(widths), atol=1e-12)
    np.testing.assert_allclose(windows.step_dissipation, np.diff(np.log(widths)), atol=1e-12)
    assert windows.choose(1).dissipated_work == pytest.approx(np.log(5))
    exact = fr.dissipation([1, 0], [0.2, 0.8], 3)
    assert windows.fit_schedule(3).dissipated_work == pytest.approx(exact)


def test_a_wall_that_closes_in_dissipates_without_limit():
    x = np.random.default_rng(0).random((3, 200)) * [[3], [2], [1]]
    windows = fr.Windows(np.where(x.ravel() < np.c_[[3, 2, 1]], 0, np.inf), [200] * 3)
    assert list(windows.step_dissipation) == [np.inf, np.inf]
    for propose in (windows.choose, windows.respace, windows.fit_schedule):
        with pytest.raises(ValueError, match=r"forbids.*infinite"):
            propose(1)


def test_layouts_and_threads_give_the_same_bits():
    u, counts = springs(STIFFNESS, CENTRES, 9000)
    u = u.astype(np.float32)
    one = fr.Windows(u.astype(float), counts, threads=1)
    for other in (u, np.asfortranarray(u), u[::-1].copy()[::-1]):
        windows = fr.Windows(other, counts, threads=3)
        np.testing.assert_array_equal(windows.free_energy_errors, one.free_energy_errors)
    np.testing.assert_array_equal(windows.respace(4).positions, one.respace(4).positions)


@pytest.mark.parametrize(("count", "tau"), [(4, 0), (200, 0), (600, 8)])
def test_errors_cover_the_truth_as_often_as_they_claim(count, tau):
    stiffness, centres = np.geomspace(1, 2, 4), np.linspace(0, 1.5, 4)
    misses = []
    for seed in range(200):
        windows = fr.Windows(*springs(stiffness, centres, count, seed, tau), threads=1)
        work = windows.dissipated_work - spring_steps(stiffness, centres).sum()
        difference = windows.free_energies[-1] - np.log(2) / 2
        misses.append([difference / windows.free_energy_errors[-1], work / windows.work_error])
    print(count, tau, *(np.mean(np.abs(misses) < k, axis=0).round(2) for k in (1, 2)))
    misses = np.abs(misses)[:, : 2 if count > 20 else 1]
    assert np.all(np.abs(np.mean(misses < 1, axis=0) - 0.7) < 0.11)
    assert np.all(np.mean(misses < 2, axis=0) > 0.9)


@pytest.mark.parametrize("distance", [12, 1e3, 1e12])
def test_a_gap_is_refused_by_name(distance):
    u, counts = springs(
        1.0, np.r_[0, 1, 2, 2.5, distance, distance + 1], [200, 200, 200, 0, 90, 90]
    )
    with pytest.raises(ValueError, match=r"no overlap .* 2 and 4, .* 0 to 2 from windows 4 to 5"):
        fr.Windows(u, counts)


def test_one_stray_sample_does_not_bridge_a_gap():
    """A core appears. The one lucky insertion would put ΔF at 11 ± 1, whatever the truth."""
    rng = np.random.default_rng(0)
    gaps = np.r_[10, 10 ** rng.uniform(2, 20, 999), rng.normal(0, 3, 1000)]
    with pytest.raises(ValueError, match="no overlap across the gap between windows 0 and 1"):
        fr.Windows([0 * gaps, gaps], [1000, 1000])


def test_doubtful_samples_give_a_warning():
    u, counts = springs(1.0, np.arange(5.0), 1000)
    drawn = springs(1.0, np.array([0, 1, 2.7, 3, 4]), 1000)[0]
    x = drawn[0] - drawn[1] + 0.5
    with pytest.warns(fr.SamplingWarning, match=r"equilibrium.* 1 and 2 \(1.\d\), 2 and 3") as seen:
        windows = fr.Windows((x - np.c_[:5]) ** 2 / 2, counts)
    assert seen[0].filename == __file__
    assert not windows.in_equilibrium
    assert not windows.fit_schedule(1).in_equilibrium
    with pytest.warns(fr.SamplingWarning, match="units"):
        fr.Windows(2.494 * u, counts)
    with pytest.warns(fr.SamplingWarning, match="barely overlap .* between windows 0 and 1"):
        fr.Windows(*springs(1.0, np.array([0, 5.5]), 500))
    with pytest.warns(fr.SamplingWarning, match="unsampled window 2,"):
        fr.Windows(*springs(1.0, np.array([0, 1, 15]), [500, 500, 0]))


def changed(index, value):
    u = U.copy()
    u[index] = value
    return u


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((changed((4, 5), np.nan), COUNTS), r"\[4, 5\] is NaN.*calc-lambda-neighbors = -1.*ifmbar"),
        ((changed((0, 5), np.inf), COUNTS), "cannot forbid its own sample"),
        ((changed((3, 5), -np.inf), COUNTS), r"energies\[3, 5\] is -inf"),
        ((changed(6, np.inf)[:, :1800], [300] * 6 + [0]), "window 6 forbids every sample"),
        ((U.T, COUNTS), r"shape \(2100, 7\), but counts gives 7 windows and 2100 samples"),
        ((U[0], COUNTS), "a row for each window"),
        ((U[:1], [2100]), "at least two windows"),
        ((U[:, :0], [0] * 7), "adds up to 0"),
        ((U, [-1, 601, *COUNTS[2:]]), r"counts\[0\] is -1"),
        ((U, COUNTS + 0.5), "whole number"),
        ((U, COUNTS, [0, 1]), r"lambdas has shape \(2,\)"),
        ((U, COUNTS, [np.nan] * 7), "finite couplings"),
        ((U, COUNTS, None, -1), "beta"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        fr.Windows(*arguments)


def test_labels_are_matched_and_masks_refused():
    names = list("abcdefg")
    u, counts = springs(STIFFNESS, CENTRES, [100, 200, 300, 150, 250, 120, 180])
    windows = fr.Windows(
        pd.DataFrame(u, names), pd.Series(counts, names)[::-1], pd.Series(CENTRES, names)[::-1]
    )
    np.testing.assert_array_equal(windows.free_energies, fr.Windows(u, counts).free_energies)
    np.testing.assert_array_equal(windows.lambdas, CENTRES)
    for arguments in [(np.ma.masked_less(u, 1), counts), (u, np.ma.masked_less(counts, 150))]:
        with pytest.raises(TypeError, match="masked"):
            fr.Windows(*arguments)


def test_a_mask_that_hides_nothing_is_taken():
    windows = fr.Windows(np.ma.masked_array(U), np.ma.masked_array(COUNTS))
    np.testing.assert_array_equal(windows.free_energies, fr.Windows(U, COUNTS).free_energies)


def test_log_weights_follow_the_rows_of_a_table():
    rows = np.random.default_rng(0).permutation(U.shape[1])
    windows = fr.Windows.from_frame(table(U, COUNTS, CENTRES, CENTRES).iloc[rows])
    np.testing.assert_allclose(windows.log_weights(3), fr.Windows(U, COUNTS).log_weights(3)[rows])


@pytest.mark.parametrize(
    ("windows", "count", "advice"), [(100_000, 1, "use fewer windows"), (2000, 10**6, "thin them")]
)
def test_the_advice_on_memory_can_be_followed(windows, count, advice):
    u = np.broadcast_to(np.float32(0), (windows, windows * count))
    with pytest.raises(fr.TooLargeError, match=advice):
        fr.Windows(u, [count] * windows)


def test_pickles_name_public_paths_and_the_samples_load():
    folder = Path(__file__).parents[1] / "data" / "pickles-0.2.0"
    windows = fr.Windows(*springs(np.array([1.0, 2, 4]), 0.0, [40, 0, 40]), beta=1.0)
    for name, new in [
        ("windows", windows),
        ("spacing", windows.respace(2)),
        ("fitted_schedule", windows.fit_schedule(2)),
    ]:
        assert re.findall(rb"finrelax[.\w]*\._\w*", pickle.dumps(new)) == []
        for data in (pickle.dumps(new), (folder / f"{name}.pickle").read_bytes()):
            old = pickle.loads(data)
            assert repr(old) == repr(new)
            assert old.work_error == pytest.approx(new.work_error)
            if name == "windows":
                np.testing.assert_allclose(old.respace(3).positions, new.respace(3).positions)
