"""alchemlyb's tables, the command that reads engines' files, and its picture."""

import json

import alchemlyb
import numpy as np
import pandas as pd
import pytest
from alchemlyb.postprocessors.units import R_kJmol, to_kcalmol
from matplotlib.figure import Figure
from simulated import springs

import finrelax as fr
from finrelax._cli import main

LAMBDAS = np.array([[0, 0], [0.5, 0], [1, 0], [1, 0.3], [1, 1]])
U, COUNTS = springs(1 + 9 * LAMBDAS[:, 1], 2 * LAMBDAS[:, 0], [300, 200, 0, 250, 300], tau=4)
OWN = np.repeat(np.arange(5), COUNTS)
TIMES = np.concatenate([np.arange(count) * 2.0 for count in COUNTS])


def table(lambdas=LAMBDAS, names=("coul-lambda", "vdw-lambda")):
    index = pd.MultiIndex.from_arrays([TIMES, *lambdas[OWN].T], names=["time", *names])
    columns = [tuple(row) if len(row) > 1 else row[0] for row in lambdas]
    frame = pd.DataFrame(U.T, index, columns)
    frame.attrs = {"temperature": 300, "energy_unit": "kT"}
    return frame


def test_a_frame_in_any_order_and_unit():
    expected = fr.Windows(U, COUNTS, LAMBDAS)
    shuffled = table().sample(frac=1, random_state=0)
    for frame, kt in [(shuffled, 1), (to_kcalmol(shuffled), 300 * R_kJmol / 4.184)]:
        windows = fr.Windows.from_frame(frame)
        for name in ("free_energies", "free_energy_errors", "step_dissipation"):
            np.testing.assert_allclose(getattr(windows, name) / kt, getattr(expected, name), 1e-9)
        np.testing.assert_array_equal(windows.lambdas, LAMBDAS)
        assert windows.components == ("coul-lambda", "vdw-lambda")


def test_one_coupling_with_rounded_and_shuffled_columns():
    lambdas = np.c_[[0.00922, 0.3, 0.56262, 0.8, 1]]
    frame = table(lambdas, ["lambdas"]).rename(columns=lambda value: round(value, 4))
    windows = fr.Windows.from_frame(frame.iloc[:, [2, 0, 4, 1, 3]])
    np.testing.assert_array_equal(windows.lambdas, lambdas.round(4).ravel())
    np.testing.assert_array_equal(windows.free_energies, fr.Windows(U, COUNTS).free_energies)


def test_shuffled_columns_are_sorted_but_a_path_that_turns_is_kept():
    expected = fr.Windows(U, COUNTS).free_energies
    np.testing.assert_array_equal(
        fr.Windows.from_frame(table().iloc[:, [2, 0, 4, 1, 3]]).free_energies, expected
    )
    for path in (1 - LAMBDAS, np.array([[0, 0], [1, 0], [1, 0.5], [1, 1], [0, 1]])):
        windows = fr.Windows.from_frame(table(path))
        np.testing.assert_array_equal(windows.lambdas, path)
        np.testing.assert_array_equal(windows.free_energies, expected)


def test_repeated_rows_do_not_shrink_the_errors():
    once, thrice = (fr.Windows.from_frame(alchemlyb.concat([table()] * k)) for k in (1, 3))
    assert thrice.free_energy_errors[-1] == pytest.approx(once.free_energy_errors[-1], rel=0.25)


def test_unsampled_ends_can_be_trimmed():
    windows = fr.Windows.from_frame(table()[(OWN > 0) & (OWN < 4)], trim=True)
    np.testing.assert_array_equal(windows.lambdas, LAMBDAS[1:4])
    assert list(windows.counts) == [200, 0, 250]


def with_attrs(**attrs):
    frame = table()
    frame.attrs = attrs
    return frame


@pytest.mark.parametrize(
    ("frame", "error", "message"),
    [
        ([table()], TypeError, "alchemlyb.concat"),
        (table().reset_index(drop=True), ValueError, "indexed by time"),
        (table().iloc[:0], ValueError, "a row for each sample"),
        (table().set_axis(list("abcde"), axis=1), ValueError, "not of extract_dHdl"),
        (pd.concat({1: table()}, names=["replica"]), ValueError, r"\['replica', .*drop any level"),
        (
            table().astype(object).mask(np.eye(*table().shape) > 0, "-"),
            TypeError,
            r"\[0, 0\] is '-'",
        ),
        (table().iloc[:, 1:], ValueError, r"lambdas \[0.0, 0.0\], but no column"),
        (table().mask(np.abs(OWN[:, None] - np.arange(5)) > 1), ValueError, "lambda-neighbors"),
        (with_attrs(energy_unit="eV"), ValueError, "'eV'"),
        (with_attrs(energy_unit="kJ/mol"), ValueError, "need a temperature"),
    ],
)
def test_bad_frames(frame, error, message):
    with pytest.raises(error, match=message):
        fr.Windows.from_frame(frame)


def write_xvg(folder, k, reach=5):
    def state(row):
        return f"({row[0]:.4f}, {row[1]:.4f})"

    seen = [j for j in range(5) if abs(j - k) <= reach]
    header = [
        '@    xaxis  label "Time (ps)"',
        rf'@ subtitle "T = 300 (K) \xl\f{{}} state {k}: (coul-lambda, vdw-lambda) = '
        f'{state(LAMBDAS[k])}"',
        *(
            rf'@ s{s} legend "\xD\f{{}}H \xl\f{{}} to {state(LAMBDAS[j])}"'
            for s, j in enumerate(seen)
        ),
    ]
    rows = np.c_[TIMES, 300 * R_kJmol * (U[seen] - U[k]).T][np.equal(OWN, k)]
    np.savetxt(path := folder / f"dhdl.{k}.xvg", rows, header="\n".join(header), comments="")
    return str(path)


def write_mdout(folder, k):
    lambdas = [0, 0.25, 0.5, 0.75, 1]
    text = "\n" * 6 + (
        "   2.  CONTROL  DATA  FOR  THE  RUN\nNature and format of output:\n ntpr = 1000\n\n"
        "Molecular dynamics:\n nstlim = 1000, dt = 0.002\n\n"
        "Langevin dynamics temperature regulation:\n temp0 = 300.0\n\n"
        f"Free energy options:\n clambda = {lambdas[k]}\n\n"
        "FEP MBAR options:\n ifmbar = 1, bar_intervall = 1000\n mbar_states = 5\n\n"
        "    MBAR - lambda values considered:\n"
        f"       5 total:  {' '.join(f'{value:.4f}' for value in lambdas)}\n    Extra energies\n"
        "   3.  ATOMIC COORDINATES\n begin time read from input coords = 0.0 ps\n\n   4.  RESULTS\n"
    )
    for energies in 300 * R_kJmol / 4.184 * U.T[np.equal(OWN, k)] - 1e4:
        rows = (f"Energy at {at:.4f} = {u:.6f}\n" for at, u in zip(lambdas, energies, strict=True))
        text += f"MBAR Energy analysis:\n{''.join(rows)} ---\n"
    (path := folder / f"ti-{k}.out").write_text(text)
    return str(path)


MISSING = (
    "finrelax: warning: no file has samples of window 2 at (1, 0); check that none is missing\n"
)


@pytest.fixture
def files(tmp_path):
    return [write_xvg(tmp_path, k) for k in (3, 0, 4, 1)]


def respace(capsys, *words):
    status = main(["respace", "--temperature", "300", *map(str, words)])
    return status, *capsys.readouterr()


def test_the_command_gives_the_librarys_answers(capsys, files):
    windows = fr.Windows.from_frame(table())
    late = fr.Windows.from_frame(table()[TIMES >= 100])
    for words, expected in [
        ([], windows.respace(3)),
        (["-n", 6], windows.respace(6)),
        (["--budget", 1], windows.respace(budget=1)),
        (["--choose", "-n", 2], windows.choose(2)),
        (["--skip", 100], late.respace(3)),
        (["--objective", "error"], windows.respace(3, objective="error")),
        (["--overlap", 0.8], windows.respace(overlap=0.8)),
        (["--choose", "--overlap", 0.3], windows.choose(overlap=0.3)),
        (["-n", 2, "--keep-corners"], windows.respace(2, keep_corners=True)),
    ]:
        status, out, err = respace(capsys, *files, *words, "--json")
        assert (status, err) == (0, MISSING)
        np.testing.assert_allclose(json.loads(out)["lambdas"], expected.lambdas, atol=1e-6)
        for name in ("dissipated_work", "overlaps", "shares", "free_energy_error"):
            assert json.loads(out)[name] == pytest.approx(getattr(expected, name), rel=1e-5)
    out = respace(capsys, *files, "--skip", "50%", "--json")[1]
    assert json.loads(out)["counts"] == list(COUNTS // 2)


def test_the_command_prints_overlaps_errors_and_shares(capsys, files):
    windows = fr.Windows.from_frame(table())
    proposal = windows.respace(3)
    _, summary, rows, lines = respace(capsys, *files)[1].split("\n\n")
    before, after = (np.array(line.split()[-2:], float) for line in summary.splitlines()[1:])
    assert before == pytest.approx(
        [windows.overlaps.min(), windows.free_energy_errors[-1]], abs=1e-3
    )
    assert after == pytest.approx([proposal.overlaps.min(), proposal.free_energy_error], abs=1e-3)
    cells = [line.replace("%", "").split() for line in rows.splitlines()[1:]]
    assert [float(row[3]) for row in cells] == pytest.approx(100 * proposal.shares, abs=0.06)
    assert [float(row[4]) for row in cells[:-1]] == pytest.approx(proposal.overlaps, abs=1e-3)
    assert "Replace these keys, and delete any other *-lambdas" in lines
    found = json.loads(respace(capsys, *files, "--json")[1])
    assert found["overlaps_as_run"] == pytest.approx(windows.overlaps)
    assert found["shares_as_run"] == pytest.approx(windows.shares, rel=1e-5)


def test_the_command_prints_lines_for_gromacs_and_draws(capsys, files, tmp_path):
    windows = fr.Windows(U, COUNTS, LAMBDAS)
    _, out, err = respace(capsys, *files, "-n", 4, "--progress", "--plot", tmp_path / "steps.png")
    assert "4/4" in err
    assert f"{windows.dissipated_work:.3f}" in out
    settings = dict(map(str.strip, line.split("=")) for line in out.splitlines() if "=" in line)
    pasted = np.array([settings[f"{name}-lambdas"].split() for name in ("coul", "vdw")], float)
    np.testing.assert_allclose(pasted.T, windows.respace(4).lambdas, atol=6e-5)
    assert settings["calc-lambda-neighbors"] == "-1"
    assert (tmp_path / "steps.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_doubts_a_temperature_that_is_not_the_files(capsys, files):
    status, _, err = respace(capsys, *files, "--temperature", 310)
    assert (status, err.removesuffix(MISSING).count("\n")) == (0, 1)
    assert "--temperature is 310, but" in err
    assert "dhdl.3.xvg says 300 K" in err


def test_the_command_prints_lines_for_amber(capsys, tmp_path):
    status, out, err = respace(capsys, *(write_mdout(tmp_path, k) for k in range(5)), "-n", 2)
    assert status == 0
    assert "ti-2.out has no energies in other windows, and is left out" in err
    assert "ifmbar = 1, mbar_states = 4," in out
    pasted = np.array(out.partition("mbar_lambda = ")[2].strip(",\n").split(","), float)
    np.testing.assert_allclose(pasted, fr.Windows(U, COUNTS).respace(2).lambdas, atol=2e-4)


def test_the_command_refuses_in_one_line(capsys, files, tmp_path):
    (tmp_path / "near").mkdir()
    (tmp_path / "notes.xvg").write_text("hello\n")
    near = [write_xvg(tmp_path / "near", k, reach=1) for k in (0, 1, 3, 4)]
    for words, message in [
        (near, "calc-lambda-neighbors = -1"),
        ([tmp_path / "absent.xvg"], "absent.xvg is not a file"),
        ([tmp_path / "notes.xvg"], "notes.xvg"),
        ([*files, write_mdout(tmp_path, 0)], "one engine"),
        ([write_mdout(tmp_path, 2)], "ifmbar = 1"),
        ([*files, "--skip", 1e4], "leaves nothing"),
        ([*files, "--budget", 0], "--budget is 0"),
        ([*files, "--overlap", 30], "--overlap is 30"),
        ([*files, "--plot", "steps.doc"], ".png"),
        ([*files, "--plot", tmp_path / "absent" / "steps.png"], "no folder"),
    ]:
        status, out, err = respace(capsys, *words)
        assert (status, out, err.count("\n")) == (1, "", 1)
        assert message in err


def test_the_picture_has_each_step_over_its_couplings():
    windows = fr.Windows.from_frame(table())
    proposal = windows.choose(2)
    ax = fr.plot.spacing(windows, proposal, ax=Figure().subplots())
    before, after = (patch.get_data() for patch in ax.patches)
    np.testing.assert_array_equal(before.values, windows.step_dissipation)
    np.testing.assert_allclose(before.edges, LAMBDAS.sum(axis=1))
    np.testing.assert_array_equal(after.values, proposal.step_dissipation)
    np.testing.assert_allclose(after.edges, proposal.lambdas.sum(axis=1))
    assert "coul, vdw" in ax.get_xlabel()
    with pytest.raises(TypeError, match="pass a Windows"):
        fr.plot.spacing(proposal)
