"""Levels stand for their states, for every allowed parameter."""

import itertools
import math
import pickle
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gammaln, logsumexp
from whole import assert_same_works, glass

import finrelax as fr

GLASS = np.array(glass(15))
PAIRS = [((0, 0), (2, 1)), ((-2, 0.3), (2, -0.3)), ((1, 0), (1.001, 0)), ((2, -9), (0.5, 1))]


@pytest.fixture(scope="module")
def levels():
    return fr.Levels(max_beta=2).add(GLASS)


def test_a_spin_glass(levels):
    assert levels.observables.shape[1] < 3000
    assert_same_works(levels, GLASS, PAIRS)
    assert_allclose(logsumexp(levels.log_degeneracies), 15 * math.log(2), rtol=1e-15)


def test_thousands_of_pieces_in_any_order():
    states = GLASS[:, ::4] + [[10_000], [0]]
    pieces = np.array_split(states[:, np.argsort(states[0])[::-1]], 2000, axis=1)
    assert_same_works(sum(fr.Levels(2).add(piece) for piece in pieces), states, PAIRS[:2])


@pytest.mark.parametrize("width", [1e-6, 0.3, 1, 2, 5])
def test_the_worst_case_of_one_range(width):
    """No errors of other ranges cancel its own, and a second observable moves it along r."""
    rng = np.random.default_rng(0)
    states = np.array([rng.uniform(-width / 2, width / 2, 2000), rng.random(2000) < 0.5])
    pairs = [((sign, 0), (-sign, field)) for sign in (-1, 1) for field in np.arange(-6, 7) + 0.1]
    assert_same_works(fr.Levels(1).add(states), states, pairs, tolerance=3e-12)


def test_gradients(levels):
    def gradient(observables, logs):
        ends = logs - np.array([[0.3, 0.1], [1.8, -0.4]]) @ observables
        return np.array(fr.dissipation_gradient(*ends, 3, log=True)[1:]) @ observables.T

    few = gradient(levels.observables, levels.log_degeneracies)
    assert_allclose(few, gradient(GLASS, 0), rtol=1e-11)


def test_two_knobs():
    states, pair = GLASS[:, ::8], np.array([[0.3, 0], [1.5, 0.5]])
    levels = fr.Levels(2).add(states)
    few = fr.solve_controlled(*levels.log_weights(pair), 3, levels.observables, log=True)
    whole = fr.solve_controlled(*(-pair @ states), 3, states, log=True)
    assert_allclose(few.dissipated_work, whole.dissipated_work, rtol=1e-10)


@pytest.mark.parametrize("max_beta", [None, 0.02, 3])
def test_whole_numbers_give_exact_counts(max_beta):
    states = np.random.default_rng(0).integers(-40, 40, (2, 100_000)) // [[1], [9]]
    levels = sum(fr.Levels(max_beta).add(piece) for piece in np.split(states, [10, 90_000], axis=1))
    values, counts = np.unique(states, axis=1, return_counts=True)
    assert_array_equal(levels.observables, values)
    assert_array_equal(levels.log_degeneracies, [math.log(count) for count in counts])


@pytest.mark.parametrize("max_beta", [None, 1])
def test_a_few_fractions_stay_where_they_are(max_beta):
    values = np.array([-0.7, -0.0, 0.0, 1e-300, 0.1, 0.25, 1e300])
    levels = fr.Levels(max_beta).add([np.tile(values, 1000)])
    assert_array_equal(levels.observables, [np.unique(values)])
    assert_allclose(np.exp(levels.log_degeneracies), [1000, 2000, 1000, 1000, 1000, 1000])


def test_a_wide_range_of_whole_numbers_is_reduced():
    energy = np.random.default_rng(0).integers(0, 10**9, (1, 20_000))
    levels = fr.Levels(max_beta=1e-8).add(energy)
    assert len(levels.log_degeneracies) < 100
    assert_same_works(levels, energy, [([-1e-8], [1e-8])])


@pytest.mark.parametrize("max_beta", [None, 1.5])
def test_degeneracies_over_thousands_of_orders_of_magnitude(max_beta):
    spins = 10_000
    up = np.random.default_rng(0).permutation(spins + 1)
    logs = gammaln(spins + 1) - gammaln(up + 1) - gammaln(spins - up + 1)
    states = np.array([-((2 * up - spins) ** 2) / (2 * spins)])
    levels = fr.Levels(max_beta)
    for piece in np.array_split(np.arange(spins + 1), 30):
        levels.add(states[:, piece], logs[piece])
    assert_same_works(levels, states, [([0], [1.5]), ([0.9], [1.1]), ([1.5], [-1.5])], logs)


def test_degeneracies_that_leap_within_a_range():
    rng = np.random.default_rng(0)
    states, logs = rng.uniform(0.1, 0.5, (1, 5000)), np.sort(rng.uniform(-9000, -100, 5000))
    logs[-1], logs[::7] = 0, -np.inf
    assert_same_works(fr.Levels(1).add(states, logs), states, [([-1], [1])], logs)


def test_random_models_with_wild_degeneracies():
    rng = np.random.default_rng(0)
    for _ in range(100):
        energy = rng.standard_t(3, (1, 300)) * 10 ** rng.uniform(-2, 0)
        logs = rng.normal(size=300) * 10 ** rng.uniform(0, 2.3)
        pieces = np.array_split(np.arange(300), rng.integers(1, 9))
        levels = sum(fr.Levels(1).add(energy[:, piece], logs[piece]) for piece in pieces)
        whole = fr.dissipation(logs + energy[0], logs - energy[0], 3, log=True)
        assert_allclose(fr.dissipation(*levels.log_weights([[-1], [1]]), 3, log=True), whole, 1e-10)


def test_doubling_never_overflows():
    levels = same = fr.Levels().add([[0, 1, 1]])
    for _ in range(1100):
        levels += levels
    assert levels is same
    assert_allclose(levels.log_degeneracies, np.log(2) * np.array([1100, 1101]), rtol=1e-15)


def test_any_type_and_stride():
    states = GLASS[:, :3000].astype("f4")
    expected = pickle.dumps(fr.Levels(1).add(states.astype(float)))
    shuffled = pd.Series(states[1]).sample(frac=1, random_state=0).rename(str)
    for kind in (
        states,
        np.asfortranarray(states),
        states.tolist(),
        (states[0], states[1].astype("i1")),
        [pd.Series(states[0]).rename(str), shuffled],
    ):
        assert pickle.dumps(fr.Levels(1).add(kind)) == expected


def test_threads_do_not_change_a_bit():
    rng = np.random.default_rng(0)
    states = [rng.normal(size=900_000), rng.integers(0, 3, 900_000)]
    assert len({pickle.dumps(fr.Levels(1).add(states, threads=t)) for t in (1, 2, 3)}) == 1


def test_log_weights(levels):
    grid = np.random.default_rng(0).uniform(-2, 2, (3, 4, 2))
    expected = levels.log_degeneracies - grid @ levels.observables
    assert_allclose(levels.log_weights(grid), expected, rtol=0, atol=1e-13)
    assert levels.log_weights(grid[:0]).shape == (0, *expected.shape[1:])
    grid[2, 1, 0] = -2.01
    for parameters, words in [
        (grid, r"parameters\[2, 1, 0\] is -2.01.*max_beta of 2"),
        ([1, np.nan], r"parameters\[1\] is NaN"),
        ([1, 2, 3], r"shape \(3,\), but the levels have 2 observables"),
        (1, r"shape \(\)"),
    ]:
        with pytest.raises(ValueError, match=words):
            levels.log_weights(parameters)
    with pytest.raises(fr.TooLargeError, match="fewer rows"):
        levels.log_weights(np.broadcast_to([1.0, 0], (10**6, 10**6, 2)))
    with pytest.raises(ValueError, match="empty"):
        fr.Levels().log_weights([1])


NOISE = np.random.default_rng(0).random(200_000)


@pytest.mark.parametrize(
    ("observables", "logs", "words"),
    [
        ([[1, np.nan], [1, 1]], None, r"observables\[0, 1\] is NaN"),
        ([[1, 1], [-np.inf, 1]], None, r"observables\[1, 0\] is -inf"),
        ([[1, 1], [1, 1]], [0, np.inf], r"log_degeneracies\[1\] is inf"),
        ([[1, 1], [1, 1]], [0], r"log_degeneracies has shape \(1,\)"),
        ([[1, 1], [1]], None, r"observables\[1\] has shape \(1,\)"),
        ([[1, 1]], None, "have 2 observables, but the new states have 1"),
        ([], None, "list of 0"),
        ([1.0, 2.0], None, r"observables\[0\] has shape \(\)"),
        (NOISE, None, r"shape \(200000,\).*\[energy\]"),
        (GLASS.T, None, "transpose"),
        ([NOISE, NOISE], None, r"observables\[1\] .* continuous; only the first"),
        ([1e9 * NOISE, 0 * NOISE], None, r"too many: observables\[0\].*lower max_beta"),
    ],
)
def test_a_refused_piece_changes_nothing(observables, logs, words):
    levels = fr.Levels(2).add(GLASS[:, :100])
    before = pickle.dumps(levels)
    with pytest.raises(ValueError, match=words):
        levels.add(observables, logs)
    assert pickle.dumps(levels) == before


def test_a_continuous_observable_is_refused_in_small_pieces_too():
    with pytest.raises(ValueError, match=r"observables\[0\] .* continuous; give max_beta"):
        sum(fr.Levels().add([piece]) for piece in np.split(NOISE, 20))


def test_only_like_levels_are_joined():
    for a, b in itertools.permutations([fr.Levels(), fr.Levels(1), fr.Levels(2)], 2):
        with pytest.raises(ValueError, match="max_beta"):
            a += b
    for max_beta in 0, -1, math.nan, math.inf:
        with pytest.raises(ValueError, match="max_beta is"):
            fr.Levels(max_beta)


def test_the_example_of_the_manual(tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "levels_pictures.py"))
    levels = example["glass"](8, max_beta=2)
    totals = levels.observables[1]
    counts = np.bincount((totals + 8).astype(int) // 2, np.exp(levels.log_degeneracies))
    assert_allclose(counts, [math.comb(8, up) for up in range(9)])
    example["main"](tmp_path, spins=8, points=2)
    plt.close("all")
    assert {path.stem for path in tmp_path.iterdir()} == {"glass-diagram", "joint-erasure"}
