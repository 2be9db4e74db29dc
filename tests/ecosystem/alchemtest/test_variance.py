"""Proposals for the least error on real legs: planned on a quarter, and scored on the rest.

The score shares no code with finrelax. It is MBAR's asymptotic variance, from pymbar's weights and
SciPy's interpolant. The best chain has the least sum of Bennett's variances on a fine mesh.
"""

import functools
import warnings

import alchemlyb
import loguru
import numpy as np
import pymbar
import pytest
from alchemlyb.parsing import amber, gmx
from alchemtest import amber as amber_data
from alchemtest import gmx as gmx_data
from scipy.interpolate import PchipInterpolator
from scipy.special import logsumexp, softmax

import finrelax as fr

loguru.logger.disable("alchemlyb")

ETHANOL = gmx_data.load_ethanol().data
LEGS = {
    "ABFE ligand": (gmx, 300, gmx_data.load_ABFE().data["ligand"]),
    "ABFE complex": (gmx, 300, gmx_data.load_ABFE().data["complex"]),
    "benzene VDW": (gmx, 300, gmx_data.load_benzene().data["VDW"]),
    "ethanol": (gmx, 300, ETHANOL["Coulomb"] + ETHANOL["VDW"]),
    "water": (gmx, 300, gmx_data.load_water_particle_without_energy().data["AllStates"]),
    "tyk2 complex": (amber, 300, amber_data.load_tyk2_example().data["complex"]),
    "bace complex": (amber, 298, amber_data.load_bace_example().data["complex"]["vdw"]),
}
MOST_SCORED = 12_000


@functools.cache
def tables_of(leg):
    """The lambdas, and both tables: each sorted by window, with its windows and first quarter."""
    parser, temperature, files = LEGS[leg]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        outputs = [parser.extract(str(path), T=temperature) for path in files]
    tables = [alchemlyb.concat([output[key] for output in outputs]) for key in ("u_nk", "dHdl")]
    lambdas = np.array(list(tables[0].columns), float).reshape(tables[0].shape[1], -1)

    def by_window(table):
        drawn = table.index.to_frame().to_numpy(float)[:, None, 1:]
        own = np.abs(drawn - lambdas).sum(axis=2).argmin(axis=1)
        order, counts = np.argsort(own, kind="stable"), np.bincount(own)
        own = own[order]
        early = np.arange(len(own)) - (counts.cumsum() - counts)[own] < counts[own] / 4
        return table.iloc[order], own, early

    return lambdas, *map(by_window, tables)


def planned(leg, source):
    lambdas, (u_nk, own, early), (slopes, _, early_slopes) = tables_of(leg)
    if source == "derivatives":
        return fr.Windows.from_derivatives(slopes[early_slopes])
    far = np.abs(own[:, None] - np.arange(len(lambdas))) > 1
    return fr.Windows.from_frame(u_nk.mask(far & (source == "neighbours"))[early])


def places_of(lambdas):
    """The sum of the changes of the couplings so far."""
    moves = np.diff(np.reshape(lambdas, (len(lambdas), -1)), axis=0)
    return np.r_[0, np.abs(moves).sum(axis=1).cumsum()]


def overlaps(p, q):
    return np.sum(2 * p * q / (p + q), axis=-1)


def variance(p, shares=None):
    """Equation (8) of Shirts and Chodera, between the ends, for one sample."""
    shares = np.full(len(p), 1 / len(p)) if shares is None else shares
    gram = (p / (shares @ p)) @ p.T
    theta = np.linalg.solve(np.eye(len(p)) - gram * shares + shares, gram)
    return theta[0, 0] + theta[-1, -1] - theta[0, -1] - theta[-1, 0]


class Judge:
    def __init__(self, leg):
        lambdas, (u_nk, own, early), _ = tables_of(leg)
        kept = np.flatnonzero(~early)
        kept = kept[:: -(-len(kept) // MOST_SCORED)]
        u, own = u_nk.to_numpy(float)[kept].T, own[kept]
        u, counts = np.minimum(u - u[own, np.arange(len(own))], 1e30), np.bincount(own)
        protocol = [{"method": "adaptive", "options": {"min_sc_iter": 0}}]
        start = fr.Windows(u, counts).free_energies.round(1)
        f = pymbar.MBAR(u, counts, initial_f_k=start, solver_protocol=protocol).f_k
        self.mixture = logsumexp(f[:, None] - u, 0, b=counts[:, None])

        places, moving = places_of(lambdas), np.diff(lambdas, axis=0) != 0
        corners = np.flatnonzero(np.diff(moving, axis=0).any(axis=1)) + 1
        ends = zip([0, *corners], [*corners + 1, len(u)], strict=True)
        self.curves = [PchipInterpolator(places[a:b], np.arcsinh(u[a:b] / 30)) for a, b in ends]
        p = self.weights(places)
        lengths = np.r_[0, np.sqrt(-np.log(overlaps(p[:-1], p[1:]))).cumsum()]
        even = np.interp(np.linspace(0, lengths[-1], 110), lengths, places)
        self.mesh = self.weights(np.union1d(even, places[corners]))
        self.costs = np.full((len(self.mesh),) * 2, np.inf)
        for a, row in enumerate(self.mesh):
            self.costs[a, a + 1 :] = 1 / overlaps(row, self.mesh[a + 1 :])

    def weights(self, places):
        gaps = [next(c for c in self.curves if x <= c.x[-1] + 1e-9)(x) for x in places]
        return softmax(-30 * np.sinh(gaps) - self.mixture, axis=1) + 1e-100

    def least(self, n):
        reach, before = self.costs[0], []
        for _ in range(n):
            before.append(np.argmin(reach[:, None] + self.costs, axis=0))
            reach = np.min(reach[:, None] + self.costs, axis=0)
        chain = [len(reach) - 1]
        for nodes in reversed(before):
            chain.insert(0, nodes[chain[0]])
        return variance(self.mesh[[0, *chain]])


judge_of = functools.cache(Judge)


@pytest.mark.parametrize("source", ["energies", "neighbours", "derivatives"])
@pytest.mark.parametrize("leg", LEGS)
def test_the_variance_is_near_that_of_the_best_chain(leg, source):
    windows, judge = planned(leg, source), judge_of(leg)
    places = places_of(windows.lambdas)
    for n in (4, 6, 8, len(places) - 2):
        proposal = windows.respace(n, objective="error")
        p = judge.weights(np.interp(proposal.positions, range(len(places)), places))
        ratio, shared = variance(p) / judge.least(n), variance(p, proposal.shares) / variance(p)
        print(leg, source, n, f"over the best {ratio:.3f}, with shares {shared:.3f} of that")
        assert ratio < 1.05
        assert shared < (1 if source == "energies" else 1.05)
        np.testing.assert_allclose(proposal.overlaps, overlaps(p[:-1], p[1:]), atol=0.12)


def test_four_windows_for_the_least_work_give_a_warning_and_a_far_larger_error():
    windows = fr.Windows.from_frame(tables_of("ABFE ligand")[1][0])
    with pytest.warns(fr.SamplingWarning, match="windows 2 and 3 would barely overlap"):
        poor = windows.choose(4)
    best = windows.choose(4, objective="error")
    print(poor.windows, poor.free_energy_error, best.windows, best.free_energy_error)
    assert list(best.windows) == [0, 2, 8, 11, 14, 19]
    assert poor.free_energy_error > 2 * best.free_energy_error


@pytest.mark.parametrize("leg", LEGS)
def test_sound_legs_give_no_warning_from_any_source(leg):
    lambdas, (u_nk, own, _), (slopes, _, _) = tables_of(leg)
    near = u_nk.mask(np.abs(own[:, None] - np.arange(len(lambdas))) > 1)
    whole = fr.Windows.from_frame(u_nk)
    chained, integrated = fr.Windows.from_frame(near), fr.Windows.from_derivatives(slopes)
    for windows in (whole, chained, integrated):
        for objective in ("work", "error"):
            windows.respace(len(lambdas) - 2, objective=objective, keep_corners=True)
    miss = chained.free_energies[-1] - whole.free_energies[-1]
    assert abs(miss) < 2 * chained.free_energy_errors[-1]
