"""The command on the files of alchemtest, beside alchemlyb's own parsers and estimators."""

import json
import warnings
from pathlib import Path

import alchemlyb
import numpy as np
import pytest
from alchemlyb.estimators import BAR, TI
from alchemlyb.parsing import amber, gomc, namd
from alchemtest import amber as amber_data
from alchemtest import gmx as gmx_data
from alchemtest import gomc as gomc_data
from alchemtest import namd as namd_data
from test_real_legs import BACE, ETHANOL, LEGS, frame_of

import finrelax as fr
from finrelax._cli import main

#: The rows of the legs in which alchemlyb drops some, for a NaN in a dH/dλ that is never used.
ROWS = {
    f"expanded_ensemble_case_{case} AllStates": rows
    for case, rows in [(1, 50_001), (2, 50_002), (3, 80_000)]
}


def respace(capsys, files, temperature, *words):
    status = main(["respace", *map(str, [*files, "--temperature", temperature, *words])])
    return status, *capsys.readouterr()


def quiet_answer(capsys, files, temperature, *words):
    status, out, err = respace(capsys, files, temperature, *words, "--json")
    assert (status, err) == (0, "")
    return json.loads(out)


def quietly(call, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return call(*arguments)


@pytest.mark.parametrize("leg", [leg for leg in LEGS if leg != "bace improper"])
def test_sound_legs_are_read_whole_and_without_a_warning(capsys, leg):
    _, temperature, files = LEGS[leg]
    found, windows = quiet_answer(capsys, files, temperature), fr.Windows.from_frame(frame_of(leg))
    np.testing.assert_array_equal(found["lambdas_as_run"], windows.lambdas)
    if leg in ROWS:
        assert sum(found["counts"]) == ROWS[leg] > windows.counts.sum()
        change = found["free_energies"][-1] - windows.free_energies[-1]
        assert abs(change) < 2 * windows.free_energy_errors[-1]
    else:
        assert found["counts"] == windows.counts.tolist()
        np.testing.assert_allclose(found["free_energies"], windows.free_energies, atol=1e-7)
        np.testing.assert_allclose(found["lambdas"], windows.respace(found["n"]).lambdas, atol=1e-4)


def test_a_window_that_is_not_among_its_own_mbar_lambdas(capsys):
    status, out, err = respace(capsys, LEGS["bace improper"][2], 298, "-n", 10, "--json")
    expected = fr.Windows.from_frame(frame_of("bace improper")).respace(10)
    assert status == 0
    assert "is left out" in err
    np.testing.assert_allclose(json.loads(out)["lambdas"], expected.lambdas)


def test_skip_goes_by_the_times_that_pmemd_printed(capsys):
    files = sorted(LEGS["tyk2 solvated"][2])[:3]
    assert quiet_answer(capsys, files, 300, "--skip", 200, "--trim")["counts"] == [2400] * 3


@pytest.mark.parametrize("leg", ["charge", "vdw"])
def test_derivatives_alone_match_alchemlybs_integral(capsys, leg):
    files = amber_data.load_simplesolvated().data[leg]
    table = alchemlyb.concat([amber.extract_dHdl(str(path), T=298) for path in files])
    expected = quietly(TI().fit, table).delta_f_.iloc[0]
    np.testing.assert_allclose(
        quiet_answer(capsys, files, 298)["free_energies"], expected, atol=1e-9
    )
    np.testing.assert_allclose(
        fr.Windows.from_derivatives(table).free_energies, expected, atol=1e-9
    )


@pytest.mark.parametrize("name", ["idws", "restarted", "restarted_reversed"])
def test_interleaved_windows_of_namd_match_alchemlybs_bar(capsys, name):
    (files,) = getattr(namd_data, f"load_{name}")().data.values()
    table = quietly(namd.extract_u_nk, list(map(str, files)), 300).astype(float)
    table = table[sorted(table.columns)]
    expected = quietly(BAR().fit, table).delta_f_.iloc[0].to_numpy()
    windows = quietly(fr.Windows.from_frame, table)
    np.testing.assert_allclose(windows.free_energies, expected, atol=1e-6)
    _, out, err = respace(capsys, files, 300, "--json")
    if name == "restarted_reversed":  # It ends 2.9 kT from the same leg run forward.
        expected = expected[::-1] - expected[-1]
        assert (err.count("\n"), "out of equilibrium" in err) == (1, True)
    else:
        assert err == ""
    np.testing.assert_allclose(json.loads(out)["free_energies"], expected, atol=1e-6)


def test_a_forward_and_a_backward_run_of_namd(capsys):
    data = namd_data.load_tyr2ala().data
    found = quiet_answer(capsys, data["backward"] + data["forward"], 300)
    tables = [quietly(namd.extract_u_nk, str(data[way][0]), 300) for way in data]
    windows = fr.Windows.from_frame(alchemlyb.concat(tables))
    np.testing.assert_allclose(found["free_energies"], windows.free_energies, atol=1e-9)
    # The files' own exponential averages are 7.70 and 6.89 kcal/mol.
    assert 6.5 < 0.5961613 * found["free_energies"][-1] < 7.7


@pytest.mark.parametrize("extract", [gomc.extract_u_nk, gomc.extract_dHdl])
def test_another_engine_comes_in_through_parquet(capsys, tmp_path, extract):
    files = gomc_data.load_benzene().data
    assert "from_frame" in respace(capsys, files, 298)[2]
    table = alchemlyb.concat([quietly(extract, str(path), 298) for path in files])
    quietly(table.to_parquet, tmp_path / "leg.parquet")
    found = quiet_answer(capsys, [tmp_path / "leg.parquet"], 298)
    read = fr.Windows.from_frame if extract is gomc.extract_u_nk else fr.Windows.from_derivatives
    np.testing.assert_allclose(found["free_energies"], read(table).free_energies, atol=1e-9)


def test_part_of_a_path_warns_unless_it_is_trimmed(capsys):
    assert "unsampled windows" in respace(capsys, ETHANOL["Coulomb"], 300)[2]
    assert quiet_answer(capsys, ETHANOL["Coulomb"], 300, "--trim")["lambdas"][-1] == [1, 0]


def test_output_that_cannot_serve_is_refused_in_one_line(capsys):
    benzene = gmx_data.load_benzene().data
    broken = amber_data.load_testfiles().data
    cases = [
        (BACE["solvated"]["decharge"], 300, "298.00 K"),
        ([benzene["Coulomb"][0], benzene["VDW"][0]], 300, "one leg"),
        (sorted(benzene["VDW"])[::15], 300, "no overlap across the gap between windows 0 and 15"),
        *(
            (files, 298, Path(files[0]).name)
            for name, files in broken.items()
            if name not in ("not_finished_run", "no_dHdl_data_points")
        ),
    ]
    for files, temperature, message in cases:
        status, out, err = respace(capsys, files, temperature)
        assert (status, out, err.count("\n")) == (1, "", 1)
        assert message in err
