"""Distributions and Hamiltonians over the states."""

import numpy as np
import pandas as pd
import pytest
from drawn import P, Q, barycentric, heights, line, names
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import finrelax as fr
from finrelax import plot

KT = r"$k_\mathrm{B}T$"


def test_distributions_and_hamiltonians_in_their_units(ax):
    protocol = fr.solve(P, Q, 2, beta=4)
    assert plot.distributions(protocol, ax=ax) is ax
    assert_allclose(heights(ax), protocol.distributions)
    assert names(ax) == ["initial", r"$\rho_{1}$", r"$\rho_{2}$", "final"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("state", "probability")
    ax.clear()
    plot.hamiltonians(protocol, ax=ax)
    assert_allclose(heights(ax), -np.log(protocol.distributions) / 4)
    assert ax.get_ylabel() == f"$H$ (energy; {KT} = 0.25)"


def test_infinite_energies_are_gaps_and_lone_points_have_markers(ax):
    initial = np.zeros(100)
    initial[[10, 50, 51]] = 1 / 3
    first = plot.hamiltonians(fr.solve(initial, np.full(100, 0.01), 1), ax=ax).lines[0]
    assert_array_equal(np.isnan(first.get_ydata()), initial == 0)
    assert_array_equal(np.flatnonzero(first.get_markevery()), [10])
    assert ax.get_ylabel() == f"$H$ ({KT})"


def test_a_shuffled_grid_is_drawn_in_order(ax):
    x = np.random.default_rng(0).permutation(np.linspace(-8, 12, 201))
    protocol = fr.solve(-x * x / 2, -((x - 4) ** 2) / 2, 1, log=True, weights=0.1)
    places, density = line(plot.distributions(protocol, x=x, ax=ax), "final")
    assert_array_equal(places, np.sort(x))
    assert_allclose(density, stats.norm.pdf(places, 4))
    assert ax.get_ylabel() == "probability density"


def test_a_trap_is_drawn_on_its_grid_with_its_walls_cut_off(ax):
    x, energy = line(plot.hamiltonians(fr.OpticalTrap(40, beta=2).solve(1), ax=ax), "final")
    assert_allclose(energy, -stats.norm.logpdf(x, 40, 2**-0.5) / 2)
    assert 8 < ax.get_ylim()[1] < 10


def test_walls_are_cut_off_without_x_too(ax):
    x = np.linspace(-4, 4, 201)
    plot.hamiltonians(fr.solve(-8 * (x * x - 1) ** 2, -4 * (x * x - 2) ** 2, 2, log=True), ax=ax)
    assert ax.get_ylim()[1] < 25 < 700 < heights(ax).max()


@pytest.mark.parametrize(("energy", "is_shown"), [(25, True), (900, False)])
def test_a_few_states_are_all_in_view_unless_one_is_far_above(ax, energy, is_shown):
    plot.hamiltonians(fr.solve([0, 0, 0], [0, -2, -energy], 1, log=True), ax=ax)
    assert (ax.get_ylim()[1] > energy) == is_shown


@pytest.mark.parametrize("spins", [2, 100])
@pytest.mark.parametrize("scale", [1, 1e-31])
@pytest.mark.parametrize("with_x", [False, True])
def test_degeneracies_show_the_probability_of_each_level(ax, spins, scale, with_x):
    up = np.arange(spins + 1)
    counts = special.comb(spins, up) * (scale if spins > 2 else 1)
    protocol = fr.solve(-0.2 * up, -2.0 * up, 2, log=True, weights=counts)
    x = 2.0 * up - spins if with_x else None
    plot.distributions(protocol, x=x, ax=ax)
    assert_allclose(line(ax, "initial")[1], stats.binom.pmf(up, spins, special.expit(-0.2)))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$x$" if with_x else "state", "probability")
    ax.clear()
    assert_allclose(
        heights(plot.distributions(protocol, density=True, ax=ax)), protocol.distributions
    )
    ax.clear()
    plot.hamiltonians(protocol, x=x, ax=ax)
    assert ax.get_ylim()[1] > line(ax, "initial")[1][spins // 2]


def test_the_weights_of_a_quadrature_show_densities(ax):
    x, weights = np.polynomial.legendre.leggauss(40)
    protocol = fr.solve(0 * x, x, 1, log=True, weights=weights)
    assert_allclose(line(plot.distributions(protocol, x=x, ax=ax), "initial")[1], 0.5)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("position $x$", "probability density")
    ax.clear()
    plot.distributions(protocol, x=x, density=False, ax=ax)
    assert_allclose(line(ax, "initial")[1], weights / 2)


def test_labels_name_the_states_and_order_x(ax):
    protocol = fr.solve(pd.DataFrame([P], columns=list("abc")), Q, 1)[0]
    plot.distributions(protocol, ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b", "c"]
    ax.clear()
    plot.distributions(protocol, x=pd.Series({"c": 5, "a": 6, "b": 7}, name="energy"), ax=ax)
    assert_allclose(line(ax, "initial"), [[5, 6, 7], P[[2, 0, 1]]])
    assert ax.get_xlabel() == "energy"


def test_an_enzymes_optimal_sequence_is_drawn_as_its_protocol(ax):
    enzyme = fr.Enzyme(3.0)
    shifts = enzyme.optimal_sequence(2, 0.1)
    assert_allclose(heights(plot.distributions(shifts, ax=ax))[1:-1], enzyme.equilibrium(shifts))
    ax.clear()
    assert [text.get_text() for text in plot.simplex(shifts, ax=ax).texts] == ["B", "I", "U"]


def test_a_timed_protocol_shows_its_real_distributions_and_its_own_hamiltonians(ax):
    timed = fr.solve_timed(P, Q, 2, 1.0, beta=2)
    for draw in plot.distributions, plot.hamiltonians:
        assert_allclose(heights(draw(timed, x=[1, 2, 4], ax=ax)), getattr(timed, draw.__name__))
        ax.clear()
    assert_allclose(
        barycentric(*line(plot.simplex(timed, ax=ax), "$N$ = 2")), timed.distributions[1:3]
    )
    ax.clear()
    plot.work_against_n(timed, [2], ax=ax)
    assert_allclose(line(ax, "optimum, fully relaxed")[1], fr.dissipation(P, Q, 2, beta=2))
    assert_allclose(line(ax, "this protocol")[1], timed.dissipated_work)
    ax.clear()
    values, shares = line(plot.work_distribution(timed, ax=ax), "100,000 runs")
    assert values @ shares == pytest.approx(timed.dissipated_work, abs=0.02)


def test_a_singular_density_does_not_flatten_the_rest(ax):
    protocol = fr.solve_continuous(lambda x: -np.log(x) / 2, np.log, 1, domain=(0, 1))
    x, density = line(plot.distributions(protocol, ax=ax), "initial")
    assert_allclose(density, 0.5 / np.sqrt(x))
    assert 2 < ax.get_ylim()[1] < 50 < density.max()


def test_thinning_many_states_keeps_a_spike_and_a_dip(ax):
    counts = np.ones(100_003)
    counts[[12_345, 77_777]] = 1000, 1e-3
    protocol = fr.solve(counts, np.ones(counts.size), 0, normalize=True)
    states, drawn = line(plot.distributions(protocol, ax=ax), "initial")
    assert states.size < 9000
    assert {0, 12_345, 77_777, 100_002} <= set(states)
    assert_allclose(drawn, counts[states.astype(int)] / counts.sum())


def test_a_long_protocol_has_a_short_legend_that_names_the_right_rows(ax):
    protocol = fr.solve(P, Q, 700)
    plot.distributions(protocol, ax=ax)
    assert (len(ax.lines), len(names(ax))) == (256, 8)
    for name in names(ax)[1:-1]:
        assert_allclose(line(ax, name)[1], protocol.distributions[int(name[7:-2])])
    assert_allclose(line(ax, "final")[1], Q)
