"""Systems that could never be listed, against enumeration, binomial sums and closed forms."""

import itertools
import math
import operator

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from whole import assert_same_work, histogram_of

import finrelax as fr


def exact_divergence(initial, final):
    with mp.workdps(60):
        p, q = ([mp.mpf(x) / mp.fsum(end) for x in end] for end in (initial, final))
        return float(mp.fsum(a * mp.log(a / b) for a, b in zip(p, q, strict=True) if a))


@pytest.mark.parametrize("spread", [1e-5, 0.01, 1, 10, 300])
def test_unlike_spins_against_enumeration(spread):
    spins = spread * np.random.default_rng(0).normal(size=(15, 2, 2))
    ends = [sum(np.ix_(*spins[:, end])).ravel() for end in (0, 1)]
    joint = math.prod(histogram_of(*spin) for spin in spins)
    assert_same_work(joint, *ends)
    difference = logsumexp(ends[0]) - logsumexp(ends[1])
    assert_allclose(joint.free_energy_difference, difference, rtol=1e-13, atol=1e-14)


def test_parts_with_zeros():
    part = np.array([[0, -np.inf, 1, -np.inf], [1, 0, -1, -np.inf]])
    ends = [sum(np.ix_(*[end] * 7)).ravel() for end in part]
    assert_same_work(histogram_of(*part) ** 7, *ends)


@pytest.mark.parametrize(("p", "q"), [(0.5, 0.01), (0.5, 0.499), (1e-4, 3e-4), (0.3, 1e-30)])
@pytest.mark.parametrize("count", [3, 1000, 100_001])
def test_like_bits_against_the_binomial_sum(p, q, count):
    k = np.arange(1, count + 1, dtype=np.longdouble)
    ends = [np.append(0, np.cumsum(np.log(k[::-1] / k * x / (1 - x)))) for x in (p, q)]
    ends = [(end - end.max()).astype(float) for end in ends]
    assert_same_work(fr.GapHistogram().add([p, 1 - p], [q, 1 - q]) ** count, *ends)


@pytest.mark.parametrize("count", [10**9, 10**23, 1e23, 2**300 - 1])
@pytest.mark.parametrize("final", [[0.99, 0.01], [0.5 + 2**-40, 0.5 - 2**-40]])
def test_the_divergence_of_a_mole_is_extensive(final, count):
    mole = fr.GapHistogram().add([1, 1], final) ** count
    divergence = count * exact_divergence([1, 1], final)
    assert_allclose(fr.dissipation(*mole.ends, 0, log=True), divergence, rtol=1e-12)
    assert_allclose(mole.free_energy_difference, count * math.log(2), rtol=1e-13)
    assert len(mole.ends[0]) < 1000


def test_a_mole_of_nearly_equal_bits_is_a_gaussian():
    step, count = 2.0**-40, 10**24
    mole = histogram_of([0, 0], [step, -step]) ** count
    x, shift = np.linspace(-12, 14, 2000), step * count**0.5
    assert_same_work(mole, -(x**2) / 2, -((x - shift) ** 2) / 2)


def test_a_mole_with_rare_defects_is_poisson():
    mole = fr.GapHistogram().add([1, 2e-23], [1, 7e-23]) ** 10**23
    ways = -np.array([math.lgamma(k + 1) for k in range(80)])
    assert_same_work(mole, *(ways + np.arange(80) * math.log(mean) for mean in (2, 7)))


def test_a_thousand_unlike_spins_in_either_order():
    spins = np.exp(0.2 * np.random.default_rng(0).normal(size=(1000, 2, 2)))
    parts = [fr.GapHistogram().add(*spin) for spin in spins]
    joint = math.prod(parts)
    divergence = math.fsum(exact_divergence(*spin) for spin in spins)
    assert_allclose(fr.dissipation(*joint.ends, 0, log=True), divergence, rtol=1e-12)
    tree = math.prod(math.prod(parts[start::10]) for start in range(10))
    assert_same_work(tree, *joint.ends, tolerance=1e-12)


def chain(length, couplings, fields):
    """An open Ising chain by its transfer matrix: a histogram for each value of the last spin."""

    def factor(bond, spin):
        return histogram_of(*(couplings * bond + fields * spin)[:, np.newaxis])

    steps = {(s, t): factor(s * t, t) for s, t in itertools.product((-1, 1), repeat=2)}
    last = {spin: factor(0, spin) for spin in (-1, 1)}
    for _ in range(length - 1):
        last = {t: sum(last[s] * steps[s, t] for s in last) for t in last}
    return sum(last.values())


def test_a_chain_against_enumeration():
    couplings, fields = np.array([0.2, 1.1]), np.array([0.37, -0.5])
    spins = np.ix_(*[[-1, 1]] * 14)
    bonds, total = sum(s * t for s, t in itertools.pairwise(spins)).ravel(), sum(spins).ravel()
    ends = np.outer(couplings, bonds) + np.outer(fields, total)
    assert_same_work(chain(14, couplings, fields), *ends)


@pytest.mark.parametrize("change", [0.1, 1e-7])
def test_a_long_chain_is_a_power_of_its_bonds(change):
    couplings = np.array([0.7, 0.7 + change])
    bonds = histogram_of(*np.outer(couplings, [1, -1])) ** 599
    assert_same_work(chain(600, couplings, np.zeros(2)), *bonds.ends)


def test_bad_operands():
    bit = fr.GapHistogram().add([0.5, 0.5], [0.9, 0.1])
    for count in 0, -1, 2.5, math.nan, math.inf, 10**400:
        with pytest.raises(ValueError, match="count is"):
            bit**count
    with pytest.raises(ValueError, match="too large"):
        bit**1e308
    operations = operator.add, operator.iadd, operator.mul
    for operation, other in itertools.product(operations, [2, "a", fr.Levels()]):
        with pytest.raises(TypeError):
            operation(bit, other)
    with pytest.raises(ValueError, match="empty"):
        _ = (bit * fr.GapHistogram()).ends
