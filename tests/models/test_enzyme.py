"""The enzyme, against its definitions in mpmath."""

import functools
import itertools
import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import finrelax as fr

TIMES = ["exact", "two_state", "arrhenius", "first_passage"]
ENZYMES = [
    fr.Enzyme(1.0),
    fr.Enzyme(5.0, beta=2.0),
    fr.Enzyme(40.0),
    fr.Enzyme(300.0),
    fr.Enzyme(7.0, bound_energy=2.0, unbound_energy=2.0, rate=1e3),
    fr.Enzyme(9.0, beta=0.3, bound_energy=-20.0, unbound_energy=4.0, rate=0.02),
    fr.Enzyme(45.0, bound_energy=30.0),
]
each_enzyme = pytest.mark.parametrize("enzyme", ENZYMES, ids=range(len(ENZYMES)))
each_time = pytest.mark.parametrize("time", TIMES)


@pytest.fixture(autouse=True)
def _many_digits():
    with mp.workdps(300):
        yield


@functools.lru_cache(64)
def exact_equilibrium(e, shift):
    energies = [e.bound_energy, e.barrier - mp.mpf(shift), e.unbound_energy]
    factors = [mp.exp(-mp.mpf(e.beta) * energy) for energy in energies]
    return [factor / mp.fsum(factors) for factor in factors]


@functools.lru_cache(64)
def exact_time(e, shift, time):
    top = e.barrier - mp.mpf(shift)
    a, b = (mp.exp(-e.beta * (top - end)) for end in (e.bound_energy, e.unbound_energy))
    if time == "exact":  # As printed.
        return 2 / (a + b + 2 - mp.sqrt((a - b) ** 2 + 4)) / e.rate
    return {"two_state": 2 / (a + b), "arrhenius": 2 / a, "first_passage": 2 / a + 1}[time] / e.rate


def exact_price(e, weight):
    drop = mp.mpf(e.bound_energy) - e.unbound_energy
    return weight * mp.exp(e.beta * drop) * e.rate / (2 * mp.mpf(e.beta))


def exact_cost(e, shifts, weight=0.0, time="arrhenius"):
    path = [[1, 0, 0], *(exact_equilibrium(e, shift) for shift in [*shifts, 0])]
    pairs = (pair for step in itertools.pairwise(path) for pair in zip(*step, strict=True))
    work = mp.fsum(p * mp.log(p / q) for p, q in pairs if p) / e.beta
    return work + exact_price(e, weight) * mp.fsum(exact_time(e, s, time) for s in shifts)


def newton_correction(e, shifts, weight, time):
    """How far the shifts are from stationary, by finite differences of the exact cost."""
    h, n = mp.mpf(10) ** -40, len(shifts)

    def cost(*moves):
        moved = [s + h * sum(m for j, m in moves if i == j) for i, s in enumerate(shifts)]
        return exact_cost(e, moved, weight, time)

    def slope(i, *moves):
        return (cost((i, 1), *moves) - cost((i, -1), *moves)) / (2 * h)

    slopes = [slope(i) for i in range(n)]
    hessian = mp.zeros(n)
    for i, j in itertools.product(range(n), repeat=2):
        hessian[i, j] = (slope(i, (j, 1)) - slopes[i]) / h if abs(i - j) < 2 else 0
    return np.array([float(x) for x in mp.lu_solve(hessian, slopes)])


def time_of(e, shift, time, **options):
    if time == "first_passage":
        return e.first_passage_time(shift, **options)
    return e.relaxation_time(shift, method=time, **options)


@pytest.mark.parametrize(
    ("barrier", "beta", "shifts", "work", "threshold", "times"),
    [
        (3, 1, (-1.01321403544542, 1.65673705221289), 1.33579818132276, 1.7484733962375e-3,
         (10.9114578947002, 15.7781121978613)),
        (5, 2, (-0.500007355296425, 3.95807147689795), 1.06347664388805, 1.81538549404449e-9,
         (5251.52819796761, 5962.91597408346)),
    ],
)  # fmt: skip
def test_reference_values(barrier, beta, shifts, work, threshold, times):
    e = fr.Enzyme(barrier, beta=beta)
    found = [*e.optimal_shift([0, 0.1]), e.dissipated_work(e.optimal_shift()), e.threshold_weight]
    found += [e.relaxation_time(0), e.first_passage_time(0)]
    assert_allclose(found, [*shifts, work, threshold, *times], rtol=1e-13)
    assert_allclose(fr.Enzyme(40).relaxation_time(0), 1.26609696465407e17, rtol=1e-13)


@each_enzyme
def test_values_on_both_sides_of_the_barrierless_shift(enzyme):
    top = enzyme.barrierless_shift
    shifts = np.array([-30, -1, 0, 1e-9, top / 2, top, top + 0.7, top + 15, top + 100])
    expected = [[float(p) for p in exact_equilibrium(enzyme, s)] for s in shifts]
    assert_allclose(enzyme.equilibrium(shifts), expected, rtol=2e-13)
    expected = [float(exact_cost(enzyme, [s])) for s in shifts]
    assert_allclose(enzyme.dissipated_work(shifts), expected, rtol=2e-13)
    for time in TIMES:
        expected = [float(exact_time(enzyme, s, time)) for s in shifts]
        assert_allclose(time_of(enzyme, shifts, time), expected, rtol=2e-13)
        expected = [float(exact_cost(enzyme, [s], 0.3, time)) for s in shifts]
        assert_allclose(enzyme.cost(shifts, 0.3, time=time), expected, rtol=2e-13)


@pytest.mark.parametrize("shift", [-1.0, 0.0, 2.0, 5.0])
def test_the_rate_matrix_has_the_equilibrium_and_the_times(shift):
    e = fr.Enzyme(3.0, beta=1.3, bound_energy=0.8, unbound_energy=-0.4, rate=7.0)
    rates = e.rate_matrix(shift)
    assert rates[1, 0] == pytest.approx(7 * math.exp(-1.3 * (2.2 - shift)), rel=1e-14)
    assert rates[0, 2] == rates[2, 0] == 0
    assert_allclose(rates.sum(axis=0), 0)
    flux = rates * e.equilibrium(shift)
    assert_allclose(flux, flux.T, rtol=1e-14)
    assert_allclose(e.relaxation_time(shift), -1 / np.sort(np.linalg.eigvals(rates))[1], rtol=1e-11)
    waits = np.linalg.solve(rates[:2, :2].T, [-1, -1])
    assert_allclose(e.first_passage_time(shift), waits[0], rtol=1e-12)


def test_a_barrier_whose_times_overflow():
    e = fr.Enzyme(5000.0)
    assert (e.relaxation_time(0), e.threshold_weight, e.optimal_shift()) == (np.inf, 0, -1)
    assert e.cost(0, 0) == e.dissipated_work(0) == pytest.approx(math.log(1 + math.e))
    with mp.workdps(5000):
        expected = float(mp.log(exact_time(e, 0, "exact")))
    assert e.relaxation_time(0, log=True) == pytest.approx(expected, rel=1e-15)
    assert abs(newton_correction(e, [e.optimal_shift(0.1)], 0.1, "arrhenius")[0]) < 1e-11


@each_enzyme
def test_the_closed_forms(enzyme):
    b, i, u = exact_equilibrium(enzyme, 0)
    least = -(1 + mp.lambertw(i / (b + u) / mp.e)) / enzyme.beta
    assert enzyme.optimal_shift() == pytest.approx(float(least), rel=1e-15)
    assert_allclose(enzyme.threshold_weight, float(i * i / u), rtol=2e-13)
    below, at, above = enzyme.optimal_shift(enzyme.threshold_weight * np.array([0.999, 1, 1.001]))
    assert below < 0 < above
    assert abs(at) < 1e-13


@each_time
@each_enzyme
def test_the_optimal_shift_is_the_global_minimum_and_implies_its_price(enzyme, time):
    weights = np.array([1e-30, 1e-6, 0.1, 3.0, 1e4, 1e60])
    best = enzyme.optimal_shift(weights, time=time)
    grid = np.linspace(-10, enzyme.barrier + 500, 4001)[:, None]
    least = enzyme.cost(grid, weights, time=time).min(axis=0)
    assert np.all(enzyme.cost(best, weights, time=time) <= least * (1 + 1e-13))
    for shift, weight in zip(best, weights, strict=True):
        assert abs(newton_correction(enzyme, [shift], weight, time)[0]) < 1e-13 * (1 + abs(shift))
    prices = enzyme.price_from_weight(weights)
    assert_allclose(prices, [float(exact_price(enzyme, w)) for w in weights], rtol=1e-13)
    assert_allclose(enzyme.weight_from_price(prices), weights, rtol=1e-13)
    assert_allclose(enzyme.implied_price(best[2:], time=time), prices[2:], rtol=1e-10)


def test_the_shift_of_least_dissipation_implies_no_price():
    e = fr.Enzyme(3.0, beta=0.7)
    assert 0 <= e.implied_price(e.optimal_shift()) < 1e-16


@each_time
@each_enzyme
def test_a_cap_binds_only_when_it_must(enzyme, time):
    caps = np.array([1e-200, 1e-9, 0.4, 0.5, 1.0, 1 + 1e-6, 2.0, 1e3, 1e25, 1e200]) / enzyme.rate
    caps = caps[5:] if time == "first_passage" else caps
    free = enzyme.optimal_shift()
    slowest = time_of(enzyme, free, time)
    shifts = enzyme.capped_shift(caps, time=time)
    assert_allclose(time_of(enzyme, shifts, time), np.minimum(caps, slowest), rtol=2e-13)
    assert_allclose(shifts[caps > slowest], free, rtol=1e-15)
    assert enzyme.capped_shift(np.inf, time=time) == pytest.approx(free, rel=1e-15)


@each_time
@pytest.mark.parametrize("enzyme", ENZYMES[1::2], ids=range(3))
def test_optimal_sequences_are_stationary(enzyme, time):
    for weight in (1e-12, 0.1, 30.0):
        shifts = enzyme.optimal_sequence(3, weight, time=time)
        error = newton_correction(enzyme, shifts, weight, time)
        assert np.all(np.abs(error) < 1e-12 * (1 + np.abs(shifts)))
        expected = float(exact_cost(enzyme, shifts, weight, time))
        assert_allclose(enzyme.sequence_cost(shifts, weight, time=time), expected, rtol=1e-12)


@pytest.mark.parametrize("time", ["exact", "arrhenius"])
@pytest.mark.parametrize("barrier", [30.0, 1e3, 9e5])
def test_no_single_move_improves_a_long_sequence_at_any_weight(barrier, time):
    e = fr.Enzyme(barrier, bound_energy=30.0)
    weights = np.array([0, 1e-300, *np.logspace(-15, -5, 21), 1, 1e250])
    best = e.optimal_sequence(40, weights, time=time)
    moved = best + 0.05 * np.vstack([np.eye(40), -np.eye(40)])[:, None]
    least = e.sequence_cost(best, weights, time=time)
    assert np.all(e.sequence_cost(moved, weights, time=time) >= least * (1 - 1e-14))


@pytest.mark.parametrize("shifts", [[0, 50, 1e12], [-1e12, 2, 2, -3], [1e6, 1, 1e9]])
def test_the_cost_of_a_wild_sequence(shifts):
    e = fr.Enzyme(3.0)
    assert_allclose(e.sequence_cost(shifts), float(exact_cost(e, shifts)), rtol=1e-14)


def test_sequences_of_one_shift_and_of_none():
    e, weights = fr.Enzyme(3.0), [0, 0.01, 5]
    assert np.array_equal(e.optimal_sequence(1, weights)[:, 0], e.optimal_shift(weights))
    assert np.array_equal(e.sequence_cost([0.4], weights), e.cost(0.4, weights))
    assert e.optimal_sequence(0, weights).shape == (3, 0)
    assert e.sequence_cost([], 1.0) == pytest.approx(-math.log(e.equilibrium()[0]), rel=1e-15)


@pytest.mark.parametrize("weight", [0.0, 0.003, 0.1, 10.0])
def test_two_shifts_against_a_grid_search(weight):
    e, axis = fr.Enzyme(3.0), np.arange(-4, 9, 0.02)
    grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
    middle = fr.boltzmann([1.0, 3.0, 0.0] - grid[..., None] * [0, 1, 0])
    work = fr.kl_divergence(middle[:, 0], middle[:, 1]) - np.log(middle[:, 0, 0])
    work += fr.kl_divergence(middle[:, 1], fr.boltzmann([1, 3, 0]))
    costs = work + weight * np.exp(3 - grid).sum(axis=-1)
    best = e.optimal_sequence(2, weight)
    assert_allclose(best, grid[costs.argmin()], atol=0.02)
    assert 0 <= costs.min() - e.sequence_cost(best, weight) < 1e-3


@pytest.mark.parametrize("n", [2, 17, 1000])
def test_with_no_price_on_time_a_sequence_is_the_two_state_protocol(n):
    e = fr.Enzyme(3.0)
    b, i, u = e.equilibrium()
    logs = fr.solve([1, 0], [b + u, i], n).log_distributions
    odds = logs[:, 1] - logs[:, 0]
    assert_allclose(e.optimal_sequence(n), odds[1:-1] - odds[-1], atol=1e-10)


def test_shapes_scalars_and_pickling():
    e = fr.Enzyme(3)
    assert e.cost(np.zeros((4, 1)), [0, 1]).shape == (4, 2)
    assert e.rate_matrix(np.zeros((4, 2))).shape == (4, 2, 3, 3)
    assert e.optimal_sequence(5, np.ones((2, 3)).T).shape == (3, 2, 5)
    assert e.optimal_shift([]).shape == (0,)
    scalar_methods = [e.dissipated_work, e.relaxation_time, e.first_passage_time, e.cost]
    scalar_methods += [e.optimal_shift, e.capped_shift, e.implied_price, e.price_from_weight]
    assert {type(method(1)) for method in scalar_methods} == {float}
    assert pickle.loads(pickle.dumps(e)) == e


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda e: fr.Enzyme(0.5), ValueError, "barrier is 0.5.*highest"),
        (lambda e: fr.Enzyme(np.nan), ValueError, "barrier is NaN"),
        (lambda e: fr.Enzyme(3, beta=1e20), ValueError, "check that beta"),
        (lambda e: fr.Enzyme(3, beta=0), ValueError, "beta is 0"),
        (lambda e: fr.Enzyme(3, rate=0), ValueError, "rate is 0"),
        (lambda e: fr.Enzyme([3, 4]), TypeError, "barrier has shape"),
        (lambda e: e.dissipated_work([0, np.inf]), ValueError, r"shift\[1\] is inf"),
        (lambda e: e.optimal_shift([0, -1]), ValueError, r"time_weight\[1\] is -1"),
        (lambda e: e.cost([0, 1], [0, 1, 2]), ValueError, "time_weight has shape"),
        (lambda e: e.cost(0, time="mean"), ValueError, "time is 'mean'"),
        (lambda e: e.relaxation_time(0, method="first_passage"), ValueError, "method is"),
        (lambda e: e.capped_shift(0), ValueError, "max_time is 0"),
        (lambda e: e.capped_shift(1, time="first_passage"), ValueError, "last jump"),
        (lambda e: e.implied_price([0, -2]), ValueError, r"shift\[1\] is -2.*no price"),
        (lambda e: e.sequence_cost(1.0), ValueError, "single number"),
        (lambda e: e.optimal_sequence(-1), ValueError, "n is -1"),
        (lambda e: e.rate_matrix(np.broadcast_to(0.0, 10**13)), fr.TooLargeError, "shift"),
        (lambda e: e.optimal_sequence(10**15), fr.TooLargeError, "shifts"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call(fr.Enzyme(3.0))


def test_a_long_and_hurried_sequence_climbs_and_falls_at_steady_rates():
    # Far above the midpoint, the rise r of a step is a root of e^r - 1 - r = the price of time.
    rises = np.diff(fr.Enzyme(5.0).optimal_sequence(40_000, 10.0))
    up, down = rises[1000], rises[-1000]
    assert up > 0 > down
    assert np.expm1(up) - up == pytest.approx(np.expm1(down) - down, rel=1e-8)
