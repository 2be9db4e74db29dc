"""Single runs, their variance, and the gradient of their mean."""

import itertools

import numpy as np
import pytest
from master_equation import RULES, generator, gillespie, random_network, work
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from scipy.stats import chisquare, ks_2samp

import finrelax as fr


def problem(rule, states=4, seed=0):
    """Ends, intermediaries, holds and dynamics."""
    rng = np.random.default_rng(seed)
    dynamics = (0.7, "symmetric") if rule == "bath" else (random_network(rng, states), rule)
    ends, energies = rng.dirichlet([2] * states, 2), rng.normal(size=(3, states))
    return (
        ends,
        energies,
        rng.uniform(0.1, 1, 3),
        dict(zip(("rates", "rule"), dynamics, strict=True)),
    )


def all_runs(ends, energies, holds, rates, rule):
    """The work and the chance of every sequence of states at the quenches."""
    quenches = np.diff([-np.log(ends[0]), *energies, -np.log(ends[1])], axis=0)
    moves = [expm(t * generator(e, rates, rule)) for e, t in zip(energies, holds, strict=True)]
    states = np.array(list(itertools.product(range(ends.shape[1]), repeat=len(quenches)))).T
    steps = [move[states[i + 1], states[i]] for i, move in enumerate(moves)]
    return np.take_along_axis(quenches, states, 1).sum(0), ends[0][states[0]] * np.prod(steps, 0)


@pytest.mark.parametrize("rule", [*RULES, "bath"])
def test_the_variance_and_the_runs_are_those_of_all_sequences_of_states(rule):
    ends, energies, holds, dynamics = problem(rule)
    works, chances = all_runs(ends, energies, holds, **dynamics)
    got = fr.evaluate_timed(*ends, energies / 2, holds, beta=2, **dynamics)
    exact = chances @ (works - chances @ works) ** 2
    assert got.work_variance == pytest.approx(exact / 4, rel=1e-11)

    runs, order = 2 * got.sample_work(200_000, seed=1), np.argsort(works)
    nearest = np.searchsorted(works[order], runs - 1e-11)
    assert_allclose(runs, works[order][nearest], rtol=0, atol=1e-11)
    groups = np.arange(works.size) // 8
    expected = runs.size * np.bincount(groups, chances[order])
    assert chisquare(np.bincount(groups[nearest], minlength=32), expected).pvalue > 1e-3
    factors = np.exp(-runs)  # Jarzynski's equality.
    assert factors.mean() == pytest.approx(1, abs=4 * factors.std() / runs.size**0.5)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("states", [5, 400])
def test_the_runs_are_those_of_a_gillespie_simulation(states, rule):
    """A small network draws from the master equation, and a large one jump by jump."""
    ends, energies, holds, dynamics = problem(rule, states, 1)
    got = fr.evaluate_timed(*ends, energies, holds / 3, **dynamics)
    theirs = gillespie(got, 5000, np.random.default_rng(2), **dynamics)
    ours = got.sample_work(50_000, seed=3)
    assert ks_2samp(ours.round(9), theirs.round(9)).pvalue > 1e-3
    for runs in ours, theirs:
        squares = (runs - got.dissipated_work) ** 2
        assert runs.mean() == pytest.approx(
            got.dissipated_work, abs=4 * runs.std() / runs.size**0.5
        )
        assert squares.mean() == pytest.approx(
            got.work_variance, abs=4 * squares.std() / runs.size**0.5
        )


@pytest.mark.parametrize("rule", [*RULES, "bath"])
def test_very_long_holds_fluctuate_as_with_full_relaxation(rule):
    ends, _, _, dynamics = problem(rule, 6)
    relaxed = fr.solve(*ends, 3)
    got = fr.evaluate_timed(*ends, relaxed.hamiltonians[1:-1], 1e30, **dynamics)
    assert got.work_variance == pytest.approx(relaxed.work_variance, rel=1e-11)
    runs = [protocol.sample_work(20_000, seed=4).round(9) for protocol in (got, relaxed)]
    assert ks_2samp(*runs).pvalue > 1e-3


@pytest.mark.parametrize("rule", ["symmetric", "bath"])
def test_a_seed_fixes_each_run_of_each_problem(rule):
    ends, energies, holds, dynamics = problem(rule)
    batch = fr.evaluate_timed(*ends, energies, holds, beta=[1, 1, 3], **dynamics)
    runs = batch.sample_work(10_000, seed=5)
    assert_array_equal(batch.sample_work(7, seed=5), runs[:, :7])
    assert abs(np.corrcoef(runs[0], runs[1])[0, 1]) < 0.05
    assert batch.sample_work(0).shape == (3, 0)
    assert_array_equal(batch.work_variance, [batch[i].work_variance for i in range(3)])
    with pytest.raises(fr.TooLargeError):
        batch.sample_work(10**14)


@pytest.mark.parametrize("rates", [1.0, 1 - np.eye(3)], ids=["bath", "jumps"])
def test_forbidden_states(rates):
    wall, ends = [[0, 1, np.inf]], ([0.5, 0.5, 0], [0.2, 0.3, 0.5])
    got = fr.evaluate_timed(*ends, wall, 0.4, rates=rates)
    small = fr.evaluate_timed(
        [0.5, 0.5], [0.4, 0.6], [[0, 1]], 0.4, rates=1 - np.eye(2) if np.ndim(rates) else 1
    )
    assert got.work_variance == pytest.approx(small.work_variance, rel=1e-12)
    assert np.isfinite(got.sample_work(1000, 0)).all()
    assert fr.timed_gradient(*ends, wall, 0.4, rates=rates)[1][0, 2] == 0

    crushed = fr.evaluate_timed(*[ends[1]] * 2, wall, 0.4, rates=rates)
    assert crushed.work_variance == np.inf
    assert np.mean(crushed.sample_work(4000, 0) == np.inf) == pytest.approx(0.5, abs=0.03)
    infinite, *slopes = fr.timed_gradient(*[ends[1]] * 2, wall, 0.4, rates=rates)
    assert infinite == np.inf
    assert all(np.isnan(slope).all() for slope in slopes)


@pytest.mark.parametrize("rule", [*RULES, "bath"])
@pytest.mark.parametrize("states", [3, 9])
def test_the_gradient_is_that_of_finite_differences(states, rule):
    ends, energies, holds, dynamics = problem(rule, states)

    def cost(x):
        return work(*ends, 3 * x[3:].reshape(3, states), x[:3], *dynamics.values()) / 3

    x = np.append(holds, energies / 3)
    slopes = [(cost(x + step) - cost(x - step)) / 2e-6 for step in 1e-6 * np.eye(x.size)]
    value, by_energies, by_holds = fr.timed_gradient(*ends, energies / 3, holds, beta=3, **dynamics)
    assert value == pytest.approx(cost(x), rel=1e-11)
    assert_allclose(np.append(by_holds, by_energies), slopes, rtol=0, atol=2e-8)


def test_the_gradient_takes_batches_and_gives_labels_their_order_back():
    pd = pytest.importorskip("pandas")
    ends, energies, _, dynamics = problem("glauber")
    plain = fr.timed_gradient(*ends, energies, 0.5, **dynamics)
    batch = fr.timed_gradient(*ends, energies, [[0.1] * 3, [0.5] * 3], **dynamics)
    for part, rows in zip(plain, batch, strict=True):
        assert_array_equal(rows[1], part)
    names, order = np.array(list("abcd")), [2, 0, 3, 1]
    table = pd.DataFrame(energies[:, order], columns=names[order])
    got = fr.timed_gradient(pd.Series(ends[0], names), ends[1], table, 0.5, **dynamics)
    assert_array_equal(got[1], plain[1][:, order])
