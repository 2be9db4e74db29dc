"""A histogram stands for the states that were added, however they were cut."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from whole import assert_same_work, histogram_of

import finrelax as fr
import oracle

STATES = 20_000


def hard_ends(name, rng, states=STATES):
    a, b = rng.normal(size=(2, states))
    ramp, chance = np.linspace(0, 1, states), rng.random(states)
    return {
        "mild": lambda: (a, b),
        "wide": lambda: (30 * a, 30 * b),
        "one gap": lambda: (a, a + 3 * (chance < 0.3)),
        "cold": lambda: (0 * a, 20 * b),
        "hot": lambda: (20 * a, 0 * b),
        "drifting": lambda: (3 * a + 4000 * ramp, 3 * b - 3000 * ramp),
        "drifting together": lambda: (a + 5000 * ramp, b + 5010 * ramp),
        "offset": lambda: (a + 1e9, b - 1e12),
        "walls": lambda: (a - 1e250 * (chance > 0.9), b - 10 ** (20 * chance) * (chance < 0.5)),
        "zeros": lambda: (np.where(ramp < 0.6, -np.inf, a), np.where(ramp < 0.2, -np.inf, b)),
        "rare change": lambda: (a - 300 * (chance < 0.01), a - (300 + b) * (chance < 0.01)),
        "rare wall": lambda: (a - 200 * (chance < 0.01), b - 1e100 * (chance < 0.01)),
    }[name]()


NAMES = "mild,wide,one gap,cold,hot,drifting,drifting together,offset,walls,zeros,rare change"


@pytest.mark.parametrize("name", [*NAMES.split(","), "rare wall"])
@pytest.mark.parametrize(("states", "pieces"), [(STATES, 1), (STATES, 200), (200_000, 3)])
def test_any_cut_in_any_order(name, states, pieces):
    rng = np.random.default_rng(pieces)
    initial, final = hard_ends(name, rng, states)
    cuts = np.split(np.arange(states), np.sort(rng.integers(0, states, pieces - 1)))
    histogram = fr.GapHistogram()
    for i in rng.permutation(pieces):
        assert histogram.add(initial[cuts[i]], final[cuts[i]], log=True) is histogram
    assert_same_work(histogram, initial, final)
    difference = logsumexp(initial) - logsumexp(final)
    assert_allclose(histogram.free_energy_difference, difference, rtol=1e-14, atol=1e-12)
    assert_allclose(logsumexp(histogram.ends, axis=1), 0, atol=1e-13)
    assert len(histogram.ends[0]) < 1000


def test_even_gaps_of_every_size_take_under_a_megabyte():
    gaps = np.outer([1, -1], np.logspace(-20, 303, 30_000)).ravel()
    ends = np.minimum(gaps, 0), np.minimum(-gaps, 0)
    histogram = histogram_of(*ends)
    assert len(pickle.dumps(histogram)) < 1e6
    assert_same_work(histogram, *ends, n=[0, 1, 4])


def test_the_work_matches_forty_digit_arithmetic():
    ends = 2 * np.random.default_rng(0).normal(size=(2, 3000))
    with mp.workdps(40):
        exact = float(oracle.exact_divergence(*(oracle.exact_logs(end, log=True) for end in ends)))
    assert_allclose(fr.dissipation(*histogram_of(*ends).ends, 0, log=True), exact, rtol=1e-14)


def test_thousands_of_single_states_sorted_by_their_gap():
    ends = 2 * np.random.default_rng(1).normal(size=(2, 3000))
    ends = ends[:, np.argsort(ends[0] - ends[1])]
    histogram = sum(histogram_of(*state) for state in ends.T[..., np.newaxis])
    assert len(histogram.ends[0]) < 300
    assert_same_work(histogram, *ends, tolerance=1e-12, n=[0, 1, 4, 40, 10_000])


@pytest.mark.parametrize("size", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("offset", [0, 3000])
@pytest.mark.parametrize("states", [2, 5000, 140_000])
def test_nearly_equal_ends(size, offset, states):
    a, b = np.random.default_rng(states).normal(size=(2, states))
    ends = np.array([3 * a, 3 * a + size * b + offset])
    histogram = sum(
        histogram_of(*piece) for piece in np.array_split(ends, 50 if states < 10_000 else 2, axis=1)
    )
    assert_same_work(histogram, *ends, tolerance=1e-10)


@pytest.mark.parametrize("depth", [40, 70, 200])
def test_one_state_with_nearly_all_the_probability(depth):
    rng = np.random.default_rng(depth)
    for _ in range(20):
        ends = rng.normal(size=(2, 12)) + np.array([[100], [-3]]) - depth * (np.arange(12) != 5)
        histogram = sum(histogram_of(*piece) for piece in np.split(ends, 3, axis=1))
        with mp.workdps(150):
            exact = float(oracle.exact_divergence(*(oracle.exact_logs(e, log=True) for e in ends)))
        assert_allclose(fr.dissipation(*histogram.ends, 0, log=True), exact, rtol=1e-12)


def test_equal_ends_cost_nothing():
    logs = np.random.default_rng(0).normal(size=1000)
    histogram = histogram_of(logs[:300], logs[:300]) + histogram_of(logs[300:], logs[300:])
    assert fr.dissipation(*histogram.ends, 3, log=True) == 0
    assert histogram.free_energy_difference == 0


@pytest.mark.parametrize("states", [3000, 140_000])
@pytest.mark.parametrize("name", ["mild", "one gap", "zeros", "hot", "near", "scaled", "tiny"])
def test_probabilities(name, states):
    rng = np.random.default_rng(0)
    initial, final = np.exp(hard_ends(name if name in NAMES else "mild", rng, states))
    if name == "near":
        final = initial * final**1e-7
    initial, final = np.array(
        {"scaled": (initial * 1e250, final * 1e-250), "tiny": (initial * 1e-310, final)}.get(
            name, (initial, final)
        )
    )
    halves = zip(np.split(initial, 2), np.split(final, 2), strict=True)
    histogram = sum(fr.GapHistogram().add(*half) for half in halves)
    assert_same_work(histogram, initial, final, normalize=True)
    difference = math.log(math.fsum(initial)) - math.log(math.fsum(final))
    assert_allclose(histogram.free_energy_difference, difference, rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("states", [3000, 70_000])
@pytest.mark.parametrize("log", [False, True])
def test_weights(log, states):
    rng = np.random.default_rng(0)
    ends = 2 * rng.normal(size=(2, states))
    ends = ends if log else np.exp(ends)
    flags = {"log": log, "normalize": True}
    for weights in (rng.integers(0, 5, states), 10 ** rng.uniform(-200, 200, states), 0.25):
        histogram = fr.GapHistogram().add(*ends, log=log, weights=weights)
        assert_same_work(histogram, *ends, weights=weights, **flags)


def test_a_state_without_weight_does_not_set_the_scale():
    histogram = histogram_of([2000, 0, 1], [2000, 1, -1], weights=[0, 1, 1])
    assert_same_work(histogram, [0, 1], [1, -1])


def test_any_type_and_stride():
    ends = np.random.default_rng(0).integers(-9, 9, (2, 3001))
    expected = histogram_of(*ends.astype(float)).ends
    doubled = np.repeat(ends[:, ::-1].astype(float), 2, axis=1)
    for kind in ends, ends.astype("f4"), ends.astype(">f8"), ends.tolist(), doubled[:, ::-2]:
        assert_array_equal(histogram_of(*kind).ends, expected)


def test_labelled_ends_are_aligned():
    initial, final = pd.Series({"a": 0.9, "b": 0.1}), pd.Series({"b": 0.7, "a": 0.3})
    histogram = fr.GapHistogram().add(initial, final)
    assert_same_work(histogram, [0.9, 0.1], [0.3, 0.7], log=False)


@pytest.mark.parametrize("log", [False, True])
def test_threads_do_not_change_a_bit(log):
    ends = np.random.default_rng(0).random((2, 500_000))
    one, *more = (fr.GapHistogram().add(*ends, log=log, threads=t).ends for t in (1, 2, 3))
    assert_array_equal(more, [one, one])


def test_threads_may_add_to_one_histogram():
    ends = np.random.default_rng(0).normal(size=(2, 40_000))
    histogram = fr.GapHistogram()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda piece: histogram.add(*piece, log=True), np.split(ends, 200, axis=1)))
    assert_same_work(histogram, *ends)


def test_sums_share_nothing():
    a = histogram_of([0, 1], [1, 0])
    for copy in (sum([a]), a + fr.GapHistogram(), a**1, math.prod([a])):
        copy.add([5], [0], log=True)
    same = a
    a += a
    assert a is same
    a.add([0], [3], log=True)
    assert_same_work(a, [0, 1, 0, 1, 0], [1, 0, 1, 0, 3])


def test_the_schedule_holds_for_the_real_states():
    initial, final = 2 * np.random.default_rng(0).normal(size=(2, 4000)) + [[30], [-7]]
    histogram = histogram_of(initial, final)
    constants = fr.solve(*histogram.ends, 3, log=True).constants
    schedule = fr.Schedule(constants, free_energy_difference=histogram.free_energy_difference)
    logs = -schedule.energy(2, -initial, -final)
    whole = fr.solve(initial, final, 3, log=True).log_distributions[2]
    assert_allclose(logs - logsumexp(logs), whole, atol=1e-9)


@pytest.mark.parametrize(
    ("initial", "final", "keywords", "words"),
    [
        ([1, np.nan], [1, 1], {}, r"initial\[1\] is NaN"),
        ([1, 1], [np.nan, 1], {"log": True}, r"final\[0\] is NaN"),
        ([1, 1], [1, np.inf], {"log": True}, r"final\[1\] is inf"),
        ([1, -1], [1, 1], {}, "negative.*log=True"),
        ([1, 1], [1, 0], {}, r"final\[1\] is 0 where initial\[1\] is 1.*infinite"),
        ([0, 0], [0, -1e305], {"log": True}, "at most 1e304"),
        ([1, 1], [1, 1, 1], {}, r"\(2,\) but final has shape \(3,\)"),
        ([[1, 1]], [[1, 1]], {}, r"initial has shape \(1, 2\)"),
        (1, 1, {}, r"initial has shape \(\)"),
        ([1, 1], [1, 1], {"weights": [1, -1]}, r"weights\[1\] is -1"),
        ([1, 1], [1, 1], {"weights": np.nan}, "weights.* is NaN"),
        ([1, 1], [1, 1], {"weights": [1, 1, 1]}, r"weights has shape \(3,\)"),
        ([1, 1], [1, 1], {"threads": 0}, "threads"),
        (["a"], [1], {}, "real numbers"),
        ([1], [1], {"log": "yes"}, "True or False"),
        (np.ma.array([1, 1], mask=[0, 1]), [1, 1], {}, "mask"),
    ],
)
def test_a_refused_piece_changes_nothing(initial, final, keywords, words):
    histogram = histogram_of([0, 1], [1, 0])
    before = pickle.dumps(histogram)
    with pytest.raises((ValueError, TypeError), match=words):
        histogram.add(initial, final, **keywords)
    assert pickle.dumps(histogram) == before


@pytest.mark.parametrize("member", ["ends", "free_energy_difference"])
def test_each_end_needs_some_probability(member):
    histogram = fr.GapHistogram().add([], []).add([0, 0], [0, 0])
    with pytest.raises(ValueError, match="histogram is empty"):
        getattr(histogram, member)
    with pytest.raises(ValueError, match="initial is empty in every state"):
        getattr(histogram.add([0], [1]), member)
