import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import finrelax as fr
from finrelax._cli import output
from oracle import jeffreys_pairs

RELEASED = """\
i   state 0   state 1  dissipated
0  0.880797  0.119203
1  0.568144  0.431856    0.232742
2  0.268941  0.731059    0.197574

dissipated work  0.430316499422
extracted work   0.398408410987
available work   0.828724910409
"""


def test_table_of_a_real_process():
    command = [sys.executable, "-m", "finrelax", "solve", "0.9,0.1", "0.3 0.7", "-n", "2"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert lines[2].split() == ["1", "0.714054", "0.285946", "0.103230"]
    assert lines[6] == "dissipated work  0.285066403669"


def test_json_has_every_digit_and_takes_negative_logs(finrelax):
    status, out, _ = finrelax("solve -1,-inf,-3 -2,0,-.5 --log -n 2 --beta 2 --json --save p.npz")
    expected = fr.solve([-1, -np.inf, -3], [-2, 0, -0.5], 2, log=True, beta=2)
    printed = json.loads(out)
    assert status == 0
    assert printed["dissipated_work"] == expected.dissipated_work
    assert printed["distributions"] == expected.distributions.tolist()
    assert printed["log_distributions"][0][1] is None
    assert fr.Protocol.load("p.npz").dissipated_work == expected.dissipated_work


@pytest.mark.parametrize("shape", [(1000,), (70, 2, 3)])
def test_large_files_print_a_short_table(finrelax, shape):
    p, q = jeffreys_pairs(0, *shape)
    np.save("p.npy", p)
    np.save("q.npy", q)
    status, out, _ = finrelax("solve p.npy q.npy -n 100")
    assert status == 0
    assert f"{np.ravel(fr.dissipation(p, q, 100))[0]:.12g}" in out
    assert len(out.splitlines()) < 50
    assert max(map(len, out.splitlines())) < 130


def test_the_printed_table_is_that_of_the_first_release(finrelax):
    assert finrelax("solve 0,-2 -6,-5 --log -n 1")[1] == RELEASED


def test_works_of_the_energies_as_passed(finrelax):
    difference = (np.logaddexp(0, -2) - np.logaddexp(-6, -5)) / 2
    line = "solve 0,-2 -6,-5 --log -n 1 --beta 2"
    printed = json.loads(finrelax(f"{line} --json")[1])
    assert printed["free_energy_difference"] == pytest.approx(difference, rel=1e-14)
    total = difference + printed["dissipated_work"]
    assert printed["total_work"] == pytest.approx(total, rel=1e-14)
    assert finrelax(f"{line} --all-works")[1].split()[-3:] == ["total", "work", f"{total:.12g}"]


@pytest.mark.parametrize("holds", ["equal", "optimal"])
def test_finite_holds(finrelax, holds):
    expected = fr.solve_timed([0.9, 0.1], [0.3, 0.7], 2, 3.0, rates=0.5, holds=holds)
    line = f"solve 0.9,0.1 0.3,0.7 -n 2 --duration 3 --rate 0.5 --holds {holds}"
    printed = json.loads(finrelax(f"{line} --json --save p.npz")[1])
    assert printed["dissipated_work"] == expected.dissipated_work
    assert printed["holds"] == fr.TimedProtocol.load("p.npz").holds.tolist()
    lines = finrelax(f"{line} --save p.csv")[1].splitlines()
    assert lines[2].split()[-2] == f"{expected.holds[0]:#.6g}"
    saved = np.loadtxt("p.csv", delimiter=",", skiprows=1).T
    np.testing.assert_array_equal(saved[1:5], expected.distributions)
    np.testing.assert_array_equal(saved[5:7], expected.hamiltonians[1:3])
    np.testing.assert_array_equal(saved[7:, 0], expected.holds)


def test_finite_holds_take_cell_sizes_and_raw_energies(finrelax):
    ends, sizes = np.array([[0, -2], [-3, -1]]), np.array([1, 3])
    line = "solve 0,-2 -3,-1 -n 2 --duration 3 --log --weights 1,3"
    printed = json.loads(finrelax(f"{line} --json")[1])
    work = fr.solve_timed(*(ends + np.log(sizes)), 2, 3, log=True).dissipated_work
    total = work - np.diff(np.log(np.exp(ends) @ sizes))[0]
    assert printed["dissipated_work"] == pytest.approx(work, rel=1e-9)
    assert float(finrelax(f"{line} --all-works")[1].split()[-1]) == pytest.approx(total, rel=1e-9)


def test_finite_holds_for_a_batch(finrelax):
    p, q = jeffreys_pairs(0, 2, 3, 4)
    np.save("p.npy", p)
    np.save("q.npy", q)
    out = finrelax("solve p.npy q.npy -n 1 --duration 2 --save p.csv")[1]
    work = fr.solve_timed(p, q, 1, 2.0).dissipated_work[1, 2]
    assert out.splitlines()[-1].split()[:2] == ["1,2", f"{work:#.12g}"]
    assert Path("p.csv").read_text().splitlines()[-1].startswith('"\'1,2",3,')


def test_info(finrelax):
    assert json.loads(finrelax("info --json")[1]) == fr.build_info()
    assert fr.build_info().isa in finrelax("info")[1]
    assert finrelax("--version")[1] == f"finrelax {fr.__version__}\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "name a command"),
        ("solve 1 1", "required: -n"),
        ("solve 1 1 -n 1.5", "invalid int value"),
        ("solve 1 1 -n 1 --rate 0", "--rate needs --duration"),
        ("solve 1 1 -n 1 --duration 1 --free-first-quench", "does not go with --duration"),
        ("solve 1 1 -n 1 --duration -1", "duration is -1"),
        ("solve 1 1 -n -1", "n is -1"),
        ("solve 1,2 3,4 -n 1", "add --normalize"),
        ("solve 1,0 0,1 -n 1", "infinite"),
        ("solve 0.5,,0.5 1 -n 1", "neither a file nor numbers"),
        ("solve missing.npy 1 -n 1", "neither a file nor numbers"),
        ("solve text.npy 1 -n 1", "not a .npy file"),
        ("solve objects.npy 1 -n 1", "not a .npy file"),
        ("solve 1 1 -n 1 --save missing/p.npz", "no folder"),
        ("solve 1 1 -n 1000000000000000", "of memory"),
    ],
)
def test_an_error_is_one_line(finrelax, tmp_path, line, words):
    (tmp_path / "text.npy").write_text("0.5 0.5")
    np.save("objects.npy", np.array([None]))
    status, out, err = finrelax(line)
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    assert words in err


@pytest.mark.parametrize("shape", [(), (0, 9), (30,), (9, 2), (2, 9), (2, 3, 7)])
def test_json_is_the_same_in_pieces(monkeypatch, capsys, shape):
    monkeypatch.setattr(output, "_AT_ONCE", 5)
    values = np.random.default_rng(0).random(shape)
    output.print_json({"a": np.where(values < 0.2, np.inf, values), "names": ["é"]})
    expected = {"a": np.where(values < 0.2, None, values).tolist(), "names": ["é"]}
    assert capsys.readouterr().out == json.dumps(expected) + "\n"
