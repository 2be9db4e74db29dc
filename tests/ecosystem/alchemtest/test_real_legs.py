"""Every GROMACS and AMBER leg of alchemtest (https://github.com/alchemistry/alchemtest).

Its data sets are their authors', who are named in each one's DESCR. reference.json has values for
three legs, unthinned and in kT, whose free energies are pymbar's.
"""

import functools
import json
import warnings
from pathlib import Path

import alchemlyb
import loguru
import numpy as np
import pymbar
import pytest
from alchemlyb.parsing import amber, gmx
from alchemtest import amber as amber_data
from alchemtest import gmx as gmx_data
from scipy.interpolate import PchipInterpolator

import finrelax as fr

loguru.logger.disable("alchemlyb")

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
ETHANOL = gmx_data.load_ethanol().data
BACE = amber_data.load_bace_example().data
#: The parser, the temperature and the files of each leg.
LEGS = {
    **{
        f"{name} {leg}": (gmx, 300, files)
        for name in (
            *("benzene", "ABFE"),
            *(f"expanded_ensemble_case_{case}" for case in (1, 2, 3)),
            *(
                f"water_particle_{kind}_energy"
                for kind in ("with_total", "with_potential", "without")
            ),
        )
        for leg, files in getattr(gmx_data, f"load_{name}")().data.items()
    },
    "ethanol": (gmx, 300, ETHANOL["Coulomb"] + ETHANOL["VDW"]),
    **{f"tyk2 {leg}": (amber, 300, v) for leg, v in amber_data.load_tyk2_example().data.items()},
    **{f"bace {a} {b}": (amber, 298, v) for a in BACE for b, v in BACE[a].items()},
    "bace improper": (amber, 298, amber_data.load_bace_improper().data["vdw"]),
}
LONG = [
    *("benzene VDW", "ABFE complex", "ABFE ligand", "ethanol", "tyk2 complex", "tyk2 solvated"),
    *("water_particle_without_energy AllStates", "expanded_ensemble_case_1 AllStates"),
    *("bace complex vdw", "bace solvated vdw"),
]
#: Soft-core legs of one coupling, with long runs.
SLOPED = ["benzene VDW", "tyk2 complex", "tyk2 solvated"]


@functools.cache
def outputs_of(leg):
    """Each file's tables. AMBER's parser finds dH/dλ on its way, and GROMACS's would read twice."""
    parser, temperature, files = LEGS[leg]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if parser is amber or leg in SLOPED:
            return [parser.extract(str(path), T=temperature) for path in files]
        return [{"u_nk": parser.extract_u_nk(str(path), T=temperature)} for path in files]


@functools.cache
def frame_of(leg):
    frames = (output["u_nk"] for output in outputs_of(leg))
    return alchemlyb.concat([frame for frame in frames if frame is not None])


@functools.cache
def arrays_of(leg):
    frame = frame_of(leg)
    lambdas = np.array(list(frame.columns)).reshape(frame.shape[1], -1)
    drawn = frame.index.to_frame().to_numpy(float)[:, None, 1:]
    own = np.abs(drawn - lambdas).sum(axis=2).argmin(axis=1)
    order = np.argsort(own, kind="stable")
    energies = frame.to_numpy(float)[order].T
    return energies - energies.min(axis=0), np.bincount(own, minlength=len(lambdas)), lambdas


@functools.cache
def pymbar_of(leg):
    energies, counts, _ = arrays_of(leg)
    protocol = [{"method": "adaptive", "options": {"min_sc_iter": 0}}]
    start = fr.Windows(energies, counts).free_energies.round(1)
    return pymbar.MBAR(
        np.minimum(energies, 1e30), counts, initial_f_k=start, solver_protocol=protocol
    )


@pytest.mark.parametrize("leg", LEGS)
def test_free_energies_match_pymbar_in_any_row_order(leg):
    windows = fr.Windows.from_frame(frame_of(leg).sample(frac=1, random_state=0))
    np.testing.assert_allclose(windows.free_energies, pymbar_of(leg).f_k, rtol=0, atol=1e-8)
    in_order = fr.Windows.from_frame(frame_of(leg))
    np.testing.assert_allclose(windows.free_energy_errors, in_order.free_energy_errors, 1e-9)
    respaced = windows.respace(len(windows.counts) - 2)
    print(leg, windows, respaced, windows.respace(budget=windows.dissipated_work))
    assert respaced.dissipated_work < windows.dissipated_work


@pytest.mark.parametrize("leg", REFERENCE)
def test_reference_values(leg):
    expected, windows = REFERENCE[leg], fr.Windows.from_frame(frame_of(leg))
    np.testing.assert_allclose(windows.free_energies, expected["free_energies"], rtol=0, atol=1e-8)
    assert 1 - 1e-6 < windows.free_energy_errors[-1] / expected["free_energy_error"] < 1.5
    assert windows.dissipated_work == pytest.approx(expected["work_as_run"], rel=1e-8)
    chosen = windows.choose(expected["best_subset"]["n"])
    assert list(chosen.windows) == expected["best_subset"]["windows"]
    assert chosen.dissipated_work == pytest.approx(expected["best_subset"]["work"], rel=1e-8)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        fit = windows.fit_schedule(4)
    assert fit.dissipated_work == pytest.approx(expected["unrestricted_work_n4"], rel=1e-8)
    assert len(seen) == (fit.barriers.max() > 5) == (leg != "benzene Coulomb")


def judged_work(leg, places, chain):
    """The work of a chain, from pymbar's weights on all the windows and SciPy's interpolant."""
    logs = pymbar_of(leg).Log_W_nk.T
    cross = np.exp(logs) @ logs.T
    roots = np.arcsinh(np.sqrt(np.maximum(np.diag(cross)[:, None] - cross, 0)))
    rows = PchipInterpolator(places, np.sign(places - places[:, None]) * roots)(chain[:-1])
    steps = [PchipInterpolator(places, row)(to) for row, to in zip(rows, chain[1:], strict=True)]
    return np.sum(np.sinh(steps) ** 2)


# With a third of its windows, the least work of one leg has a step that overlaps by 0.027.
@pytest.mark.filterwarnings("ignore:.*would barely overlap:finrelax.SamplingWarning")
@pytest.mark.parametrize("leg", LONG)
def test_half_of_the_windows_give_nearly_the_same_proposal(leg):
    energies, counts, lambdas = arrays_of(leg)
    size, moves = len(counts), np.diff(lambdas, axis=0)
    places = np.r_[0, np.abs(moves).sum(axis=1).cumsum()]
    corners = np.flatnonzero(np.diff(moves != 0, axis=0).any(axis=1)) + 1
    kept = sorted({*range(0, size, 2), *corners, size - 1})
    samples = np.isin(np.repeat(np.arange(size), counts), kept)
    half = fr.Windows(energies[kept][:, samples], counts[kept], lambdas[kept])
    whole = fr.Windows(energies, counts, lambdas)
    for n in (size // 3, size // 2):
        found = half.respace(n)
        truth = judged_work(leg, places, np.interp(found.positions, range(len(kept)), places[kept]))
        best = judged_work(leg, places, np.interp(whole.respace(n).positions, range(size), places))
        print(leg, n, f"{truth / best - 1:.3f} {found.dissipated_work / truth - 1:.3f}", found)
        assert truth < 1.02 * best
        assert abs(found.dissipated_work - truth) < 2 * found.work_error < 0.5 * truth


@pytest.mark.parametrize("leg", SLOPED)
def test_many_steps_dissipate_what_the_engines_own_derivatives_say(leg):
    """The thermodynamic length is the integral of the spread of dH/dλ, which Windows never sees."""
    slopes = (output["dHdl"] for output in outputs_of(leg))
    lambdas, spreads = np.transpose(
        sorted((s.index[0][1], s.to_numpy(float).std()) for s in slopes)
    )
    length = PchipInterpolator(lambdas, spreads).integrate(lambdas[0], lambdas[-1])
    found, expected = fr.Windows.from_frame(frame_of(leg)).respace(999), length**2 / 2000
    print(leg, f"{found.dissipated_work / expected - 1:.4f}")
    assert abs(found.dissipated_work - expected) < 2 * found.work_error < 0.06 * expected


@pytest.mark.parametrize("leg", LONG)
def test_any_window_with_the_last_is_right_or_is_doubted(leg):
    energies, counts, _ = arrays_of(leg)
    own, truth = np.repeat(np.arange(len(counts)), counts), pymbar_of(leg).f_k
    for k in range(len(counts) - 1):
        pair = [k, len(counts) - 1]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", fr.SamplingWarning)
                windows = fr.Windows(energies[pair][:, np.isin(own, pair)], counts[pair])
        except (ValueError, fr.SamplingWarning):
            assert k < len(counts) - 2
        else:
            miss = windows.free_energies[1] - (truth[-1] - truth[k])
            assert abs(miss) < 4 * windows.free_energy_errors[1]
