"""Protocols that must arrive when the time is up."""

import json
import re

import numpy as np
import pytest
from master_equation import DATA, RULES, follow, random_network, trap
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog, minimize
from scipy.special import log_softmax, rel_entr, softmax

import finrelax as fr

#: The heat bath's optima are from 40-digit arithmetic. Those of jumps are the best known.
REFERENCES = json.loads((DATA / "timed_targets.json").read_text())
BIT = [0.5, 0.5], [0.5, 0.5]
PAIR = 1 - np.eye(2)


def number_after(words, error):
    return float(re.search(f"{words} ([-+.e0-9]*[0-9])", str(error.value))[1])


@pytest.mark.parametrize("as_means", [False, True])
@pytest.mark.parametrize("case", REFERENCES["heat_bath"], ids=lambda case: case["name"])
def test_the_heat_bath_matches_forty_digit_arithmetic(case, as_means):
    ends, target = (case["initial"], case["final"]), case["target"]
    how = {"target": target, "observables": np.eye(len(target)) if as_means else None}
    got = fr.solve_timed(*ends, case["n"], case["duration"] / 4, rates=4, beta=2, **how)
    assert got.dissipated_work == pytest.approx(case["dissipated_work"] / 2, rel=1e-11)
    assert got.optimum == "global"
    path, steps = follow(*ends, 2 * got.hamiltonians[1:-1], got.holds, 4)
    assert_allclose(path[-1], target, rtol=1e-10)
    assert_allclose(got.distributions, [ends[0], *path, ends[1]], atol=1e-13)
    assert_allclose(2 * got.step_dissipation, steps, atol=1e-13)


@pytest.mark.parametrize("case", REFERENCES["jump_process"], ids=lambda case: case["name"])
def test_jumps_reach_the_best_known_work(case):
    ends, rates = (case["initial"], case["final"]), np.zeros([len(case["final"])] * 2)
    for x, y, rate in case["edges"]:
        rates[x, y] = rates[y, x] = rate
    how = {name: case[name] for name in ("rule", "target", "observables")}
    got = fr.solve_timed(*ends, case["n"], case["duration"], rates=rates, **how)
    assert got.converged
    path, steps = follow(*ends, got.hamiltonians[1:-1], got.holds, rates, case["rule"])
    assert got.dissipated_work == pytest.approx(steps.sum(), rel=1e-10)
    assert got.dissipated_work == pytest.approx(case["best_known_work"], rel=1e-7)
    reached = np.dot(case["observables"] or np.eye(len(rates)), path[-1])
    assert_allclose(reached, case["target"], rtol=0, atol=1e-10)


@pytest.mark.parametrize("leeway", [1 + 1e-7, 1.1, 30])
@pytest.mark.parametrize(("states", "spread"), [(3, 1), (40, 20), (700, 3), (6000, 2)])
def test_the_heat_bath_is_optimal_in_every_state_up_to_its_shortest_duration(
    states, spread, leeway
):
    initial, target = log_softmax(spread * np.random.default_rng(1).normal(size=(2, states)), 1)
    shortest = (initial - target).max()
    got = fr.solve_timed(initial, initial, 5, leeway * shortest, target=target, log=True)
    assert_allclose(got.distributions[-2], np.exp(target), rtol=1e-8)
    # The problem is convex, so these conditions on all holds but the last are sufficient.
    logs = -got.hamiltonians[1:-1]
    t = got.distributions[:-2] / np.exp(logs)
    constants = logs[:-1] - logs[1:] - t[:-1] + np.exp(-got.holds[0]) * t[1:]
    surest = np.take_along_axis(constants, t[:-1].argmin(axis=1)[:, None], axis=1)
    assert (np.abs(constants - surest) <= 1e-6 * (1 + t[:-1])).all()
    with pytest.raises(ValueError, match="cannot be met") as error:
        fr.solve_timed(initial, initial, 5, shortest / leeway / 2, target=target, log=True, rates=2)
    assert number_after("shortest duration is", error) == pytest.approx(shortest / 2, rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_the_shortest_duration_for_means_is_that_of_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    initial, other = rng.dirichlet([0.5] * 9, 2)
    rows = rng.normal(size=(1 + seed % 3, 9))
    rows = np.vstack([rows, rows[0] * 3 + 1])  # A redundant one does no harm.
    how = {"observables": rows, "target": rows @ other}
    columns = np.vstack([np.column_stack([rows @ initial, rows]), np.ones(10)])
    shortest = -np.log(linprog(-np.eye(10)[0], A_eq=columns, b_eq=[*rows @ other, 1]).x[0])
    with pytest.raises(ValueError, match="cannot be met") as error:
        fr.solve_timed(initial, initial, 3, 0.999 * shortest, **how)
    assert number_after("shortest duration is", error) == pytest.approx(shortest, rel=1e-7)
    got = fr.solve_timed(initial, initial, 3, 1.001 * shortest, **how)
    assert_allclose(rows @ got.distributions[-2], how["target"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("holds", ["equal", "optimal"])
@pytest.mark.parametrize(
    "how", [{"target": [0.97, 0.03]}, {"observables": [[2, 1]], "target": 1.97}]
)
def test_every_solver_agrees_on_two_states(how, holds):
    """Glauber jumps between two states are a heat bath, and one knob makes any Hamiltonian."""
    works = [
        fr.solve_timed(
            [0.4, 0.6], [0.8, 0.2], 3, 5, holds=holds, **how, **jumps, **knob
        ).dissipated_work
        for jumps in ({}, {"rates": PAIR / 2, "rule": "glauber"})
        for knob in ({}, {"controls": [[0, 1]]})
    ]
    assert_allclose(works, works[0], rtol=1e-7)


@pytest.mark.parametrize("rule", [*RULES, "bath"])
def test_scipy_cannot_improve_on_two_means_with_optimal_holds(rule):
    rng = np.random.default_rng(3)
    ends, rows = rng.dirichlet([2] * 4, 2), rng.normal(size=(2, 4))
    dynamics = (1.0, "symmetric") if rule == "bath" else (random_network(rng, 4), rule)
    means = rows @ rng.dirichlet([5] * 4)
    how = {"rates": dynamics[0], "rule": dynamics[1], "observables": rows, "target": means}
    got = fr.solve_timed(*ends, 2, 3, holds="optimal", **how)
    assert got.dissipated_work <= fr.solve_timed(*ends, 2, 3, **how).dissipated_work

    def course(x):
        return follow(*ends, x[2:].reshape(2, 4), 3 * softmax(x[:2]), *dynamics)

    best = minimize(
        lambda x: course(x)[1].sum(),
        np.append(np.log(got.holds), got.hamiltonians[1:-1]),
        constraints={"type": "eq", "fun": lambda x: rows @ course(x)[0][-1] - means},
        tol=1e-11,
    )
    assert got.dissipated_work == pytest.approx(best.fun, rel=1e-7)


@pytest.mark.parametrize("jumps", [False, True])
def test_long_holds_spend_the_last_on_the_target(jumps):
    rng = np.random.default_rng(4)
    initial, final, target = rng.dirichlet([1] * 6, 3)
    rates = random_network(rng, 6) if jumps else 1
    got = fr.solve_timed(initial, final, 4, 1e5, rates=rates, target=target)
    expected = fr.dissipation(initial, target, 3) + rel_entr(target, final).sum()
    assert got.dissipated_work == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("n", "duration"), [(1, 2), (4, 8)])
def test_a_trap_that_can_only_move_has_its_closed_form(n, duration):
    x, ends = trap(241, 2)
    how = {"rates": fr.diffusion_rates(x), "controls": [x], "log": True, "restarts": 0}
    got = fr.solve_timed(*ends, n, duration, observables=[x], target=[2], **how)
    assert got.distributions[-2] @ x == pytest.approx(2, abs=1e-9)
    assert got.dissipated_work == pytest.approx(4 / (2 * n) / np.tanh(duration / (2 * n)), rel=5e-4)


def test_a_whole_distribution_approaches_the_bound_of_optimal_transport():
    (x, ends), duration = trap(49, 2), 4
    how = {"rates": fr.diffusion_rates(x), "log": True, "target": ends[1]}
    few, many = (fr.solve_timed(*ends, n, duration, **how) for n in (3, 16))
    for got in few, many:
        assert got.converged
        assert_allclose(got.distributions[-2], softmax(ends[1]), rtol=0, atol=1e-9)
    bound = 2**2 / duration
    assert 0.995 * bound < many.dissipated_work < 1.02 * bound
    assert many.dissipated_work < few.dissipated_work


def test_an_erasure_meets_a_tiny_error_to_its_own_digits():
    x = np.linspace(-1.8, 1.8, 24)
    well, how = 4 * (x**2 - 1) ** 2, {"rates": fr.diffusion_rates(x), "log": True}
    errors = np.array([[1e-2], [1e-5], [1e-9]])
    got = fr.solve_timed(-well, -well, 4, 2, observables=[x > 0], target=errors, **how)
    assert_allclose(got.distributions[:, -2] @ (x > 0), errors[:, 0], rtol=1e-6)
    assert np.log(2) < got.dissipated_work[0] < got.dissipated_work[1] < got.dissipated_work[2]


@pytest.mark.parametrize("error", [1e-9, 1e-14, 1e-17, 1e-30])
def test_a_tiny_mean_has_its_exact_shortest_duration(error):
    erase, shortest = {"observables": [[0, 1]], "target": [error]}, np.log(0.5 / error)
    with pytest.raises(ValueError, match="shortest duration") as refusal:
        fr.solve_timed(*BIT, 3, shortest * (1 - 1e-6), **erase)
    assert number_after("shortest duration is", refusal) == pytest.approx(shortest, rel=1e-13)
    means = fr.solve_timed(*BIT, 3, shortest + 1, **erase)
    whole = fr.solve_timed(*BIT, 3, shortest + 1, target=[1 - error, error])
    assert_allclose(means.distributions[-2], [1 - error, error], rtol=1e-9)
    assert_allclose(means.dissipated_work, whole.dissipated_work, rtol=1e-9)


def test_a_target_is_not_met_by_rounding_the_landscape_away():
    x = np.linspace(-2, 2, 30)
    well = 4 * (x**2 - 1) ** 2
    how = {"rates": fr.diffusion_rates(x), "rule": "glauber", "holds": "optimal", "log": True}
    erase = {"controls": [x > 0, abs(x) < 0.5], "observables": [x > 0], "target": [0.01]}
    with pytest.raises(ValueError, match="closest miss"):
        fr.solve_timed(-well, -well, 2, 2, **erase, **how)


def test_knobs_erase_a_bit_that_it_would_be_cheaper_to_leave_behind_its_barrier():
    x = np.linspace(-1.6, 1.6, 24)
    well, how = (x**2 - 1) ** 2, {"rates": fr.diffusion_rates(x), "log": True, "restarts": 0}
    erase = {"controls": [x, well], "observables": [x > 0], "target": [0.01]}
    got = fr.solve_timed(-30 * well, -30 * well, 6, 2, **erase, **how)
    assert got.distributions[-2] @ (x > 0) == pytest.approx(0.01, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_where_some_protocol_arrives_the_search_does_so_for_no_more_work(seed):
    rng = np.random.default_rng(seed)
    states, n = rng.choice([3, 8, 30]), rng.integers(1, 5)
    ends, rates = rng.dirichlet([1] * states, 2), random_network(rng, states)
    path, steps = follow(*ends, rng.normal(size=(n, states)), 0.3, rates, RULES[seed % 2])
    got = fr.solve_timed(*ends, n, 0.3 * n, rates=rates, rule=RULES[seed % 2], target=path[-1])
    assert_allclose(got.distributions[-2], path[-1], rtol=0, atol=1e-8)
    assert got.dissipated_work <= steps.sum() * (1 + 1e-6)


@pytest.mark.parametrize("how", [{}, {"rates": 1 - np.eye(3)}])
def test_a_state_may_be_kept_empty(how):
    ends = [0.7, 0.3, 0], [0.2, 0.3, 0.5]
    whole = fr.solve_timed(*ends, 3, 4, target=[0.4, 0.6, 0], **how)
    means = fr.solve_timed(*ends, 3, 4, observables=np.eye(3)[1:], target=[0.6, 0], **how)
    pair = fr.solve_timed([0.7, 0.3], [0.4, 0.6], 3, 4, target=[0.4, 0.6], rates=PAIR if how else 1)
    for got in whole, means:
        assert_array_equal(got.distributions[:-1, 2], 0)
        assert got.dissipated_work == pytest.approx(pair.dissipated_work + np.log(2), rel=1e-8)


@pytest.mark.parametrize("how", [{}, {"rates": PAIR}, {"controls": [[0, 1]]}])
def test_staying_put_costs_nothing(how):
    for n in 0, 2:
        assert fr.solve_timed(*BIT, n, 1, target=BIT[0], **how).dissipated_work < 1e-20


def test_a_target_out_of_reach_is_refused_with_its_closest_miss():
    erase = {"observables": [[0, 1]], "target": [0.01]}
    with pytest.raises(ValueError, match="cannot be met in a duration of 1") as error:
        fr.solve_timed(*BIT, 3, 1, rates=PAIR, rule="glauber", **erase)
    least = np.exp(-2) / 2  # No jump is faster than twice its rate.
    assert number_after("closest miss found is", error) == pytest.approx(least - 0.01, rel=1e-4)
    with pytest.raises(ValueError, match="wider bounds") as error:
        fr.solve_timed(*BIT, 2, 500, controls=[[0, 1]], bounds=(-2, 2), **erase)
    least = 1 / (1 + np.exp(2))
    assert number_after("closest miss found is", error) == pytest.approx(least - 0.01, rel=1e-5)
    with pytest.raises(ValueError, match="connects the states") as error:
        fr.solve_timed(
            [0.25] * 4,
            [0.25] * 4,
            2,
            9,
            rates=np.kron(np.eye(2), PAIR),
            target=[0.4, 0.3, 0.2, 0.1],
        )
    assert number_after("closest miss found is", error) == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"target": [0.2, 0.3, 0.5]}, r"target has shape \(3,\).*observables"),
        ({"target": 0.5}, r"target has shape \(\)"),
        ({"target": [0.2, 0.3]}, "target sums to 0.5"),
        ({"target": [np.nan, 1]}, r"target\[0\] is NaN"),
        ({"target": [1, 0]}, r"target\[1\] is 0.*perfect erasure"),
        ({"initial": [1, 0], "final": [1, 0], "target": [0.9, 0.1]}, "final leaves empty"),
        ({"target": [0.9, 0.1], "n": 0}, "no intermediary"),
        ({"target": [[0.9, 0.1]] * 3, "duration": [4, 5]}, "broadcast"),
        ({"target": [0.9, 0.1], "duration": [4, 1]}, r"problem\[1\].*shortest duration is 1.609"),
        ({"observables": [[0, 1]]}, "pass target too"),
        ({"observables": [0, 1], "target": [0.1]}, r"pass \[observables\]"),
        ({"observables": [[0, 1]], "target": [0.1, 0.9]}, r"one mean for each.*\[:, None\]"),
        ({"observables": [[0, np.inf]], "target": [0.1]}, r"observables\[0, 1\] is inf"),
        ({"observables": [[0, 1]], "target": [1.5]}, "runs from 0 to 1, so no distribution"),
        ({"observables": [[0, 1]], "target": [np.nan]}, r"target\[0\] is NaN"),
        ({"observables": [[0, 1]], "target": [0], "rates": PAIR}, "perfect erasure"),
        ({"observables": [[0, 1]], "target": [1e-20], "rates": PAIR}, "within 1e-16 of one end"),
        ({"observables": [[0, 1]], "target": [1e-300]}, "within 1e-150 of one end"),
        ({"observables": np.eye(2), "target": [0.4, 0.4], "rates": PAIR}, "in any duration"),
    ],
)
def test_a_bad_target_is_named(keywords, words):
    with pytest.raises(ValueError, match=words):
        fr.solve_timed(**{"initial": BIT[0], "final": BIT[1], "n": 2, "duration": 9} | keywords)
