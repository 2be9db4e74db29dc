"""GROMACS's files in each setting, and as accidents leave them."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
from written import (
    KJ,
    LAMBDA,
    Spring,
    answer,
    assert_same,
    chained,
    command,
    edit,
    refusal,
    trapezoid,
    write_table,
    xvg,
    xvgs,
)

import finrelax as fr
from finrelax._cli.engines import files as reader

SPRING = Spring()
WHOLE = fr.Windows(*SPRING.arrays())
TINY = [0, 1e-5, 4e-5, 1.4e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1]


@pytest.fixture
def files(tmp_path):
    return xvgs(tmp_path, SPRING)


@pytest.mark.parametrize("reach", [0, 1, 2])
def test_output_without_every_window(tmp_path, reach):
    spring = Spring(np.linspace(0, 1, 21), ratio=10, samples=1000)
    found = answer(xvgs(tmp_path, spring, reach=reach)[::-1], "-n", 4)
    expected = chained(spring) if reach else trapezoid(spring)
    np.testing.assert_allclose(found["free_energies"], expected, atol=1e-6)
    np.testing.assert_allclose(1 + 9 * np.array(found["lambdas"]), np.geomspace(1, 10, 6), 0.05)
    assert found["in_equilibrium"] is (True if reach else None)


@pytest.mark.parametrize(("reach", "words"), [(0, "trapezoid rule"), (1, "neighbours alone")])
def test_the_summary_names_an_estimator_that_is_not_mbar(tmp_path, reach, words):
    assert words in command(xvgs(tmp_path, SPRING, reach=reach))[1].splitlines()[0]


@pytest.mark.parametrize("lambdas", [TINY, TINY[::-1]])
@pytest.mark.parametrize("reach", [None, 1])
def test_lambdas_that_print_alike_stay_apart_and_get_their_digits(tmp_path, lambdas, reach):
    spring = Spring(lambdas, ratio=2e4, dimensions=6)
    found = answer(xvgs(tmp_path, spring, reach=reach))
    expected = chained(spring) if reach else fr.Windows(*spring.arrays()).free_energies
    np.testing.assert_allclose(found["lambdas_as_run"], lambdas, rtol=1e-5)
    np.testing.assert_allclose(found["free_energies"], expected, atol=1e-5)


def test_lambdas_that_print_alike_without_the_means_to_part_them(tmp_path):
    spring = Spring([0, 1e-5, 0.01, 0.3, 1], ratio=100)
    found = answer(xvgs(tmp_path, spring, derivative=False), warning="dhdl-derivatives = yes")
    np.testing.assert_allclose(
        found["free_energies"], fr.Windows(*spring.arrays()).free_energies, atol=1e-6
    )
    found = answer(xvgs(tmp_path, spring, reach=0), warning="states 0 and 1 both print as 0")
    assert found["counts"] == [400, 200, 200, 200]


@pytest.mark.parametrize("reach", [None, 1])
def test_states_with_the_same_lambdas_are_one_window(tmp_path, reach):
    found = answer(xvgs(tmp_path, Spring([0, 0, 0.3, 0.3, 0.6, 1]), reach=reach))
    assert (found["lambdas_as_run"], found["counts"]) == ([0, 0.3, 0.6, 1], [400, 400, 200, 200])


@pytest.mark.parametrize(
    "lambdas", [[1, 0.75, 0.5, 0.25, 0, 0.1], [1, 0, 0.1, 0.5], [0.8, 0.4, 0, 1], [0.5, 1, 0, 0.2]]
)
@pytest.mark.parametrize("reach", [None, 0])
def test_a_late_window_does_not_turn_a_leg(tmp_path, lambdas, reach):
    found = answer(xvgs(tmp_path, Spring(lambdas, ratio=4), reach=reach))
    falls = lambdas[0] > lambdas[1]
    assert found["lambdas_as_run"] == sorted(lambdas, reverse=falls)
    assert found["free_energies"][-1] == pytest.approx((-1) ** falls * np.log(2), abs=0.15)


def test_a_pattern_that_the_shell_did_not_expand(tmp_path):
    files = xvgs(tmp_path, SPRING)
    assert answer([tmp_path / "*.xvg"]) == answer(files)
    assert "*.out is not a file" in refusal([tmp_path / "*.out"])


@pytest.mark.parametrize("added", [0.8, 0.2])
def test_a_late_window_that_the_others_were_not_evaluated_in(tmp_path, added):
    early, late = Spring([1, 0.5, 0], ratio=2), Spring([1, 0.5, 0, added], ratio=2)
    path = sorted(late.lambdas, reverse=True)
    found = answer([*xvgs(tmp_path, early), xvg(tmp_path, late, 3)])
    assert found["lambdas_as_run"] == path
    assert found["free_energies"][-1] == pytest.approx(-np.log(2) / 2, abs=0.06)
    found = answer(xvgs(tmp_path, late, reach=1), warning="only dH/dl was used")
    assert found["lambdas_as_run"] == path
    assert found["free_energies"][-1] == pytest.approx(-np.log(2) / 2, abs=0.06)


@pytest.mark.parametrize("foreign", [True, False])
def test_runs_from_init_lambda(tmp_path, foreign):
    files = []
    for k, value in enumerate(SPRING.lambdas):
        energies, slopes = SPRING.draw(k)
        others = [j for j in SPRING.windows if foreign and j != k]
        legends = [rf"\xD\f{{}}H {LAMBDA} {SPRING.lambdas[j]:.4f}" for j in others]
        files.append(
            write_table(
                tmp_path / f"{k}.xvg",
                f"T = 300 (K) {LAMBDA} = {value:.4f}",
                [f"dH/d{LAMBDA} {LAMBDA} {value:.4f}", *legends] if foreign else [],
                [np.arange(200), KJ * slopes, *KJ * energies[others]],
            )
        )
    found = answer(files[::-1])
    expected = WHOLE.free_energies if foreign else trapezoid(SPRING)
    np.testing.assert_allclose(found["free_energies"], expected, atol=1e-6)
    assert found["input"][1].startswith("fep-lambdas = ")


def test_an_expanded_ensemble_and_its_continuation(tmp_path):
    order = np.arange(1000).reshape(5, -1).T.ravel()
    rows = np.c_[np.arange(1000), order // 200, np.ones(1000), KJ * SPRING.arrays()[0].T[order]]
    legends = [
        "Thermodynamic state",
        f"dH/d{LAMBDA} vdw-lambda = 0.0000",
        *(rf"\xD\f{{}}H {LAMBDA} to {value:.4f}" for value in SPRING.lambdas),
    ]
    files = [
        write_table(tmp_path / f"{k}.xvg", "T = 300 (K) ", legends, part.T)
        for k, part in enumerate(np.split(rows, 2))
    ]
    assert_same(answer(files), WHOLE)
    assert answer(files, "--skip", 600)["counts"] == [80] * 5
    edit(files[0], f"dH/d{LAMBDA} vdw-lambda = 0.0000", "Total Energy (kJ/mol)")
    assert "dhdl-derivatives = yes" in refusal(files)


@pytest.mark.parametrize(
    ("subtitle", "legends", "message"),
    [
        ("T = 300 (K) ", [], "delta-lambda = 0"),
        (
            "T = 300 (K) ",
            [f"dH/d{LAMBDA} vdw-lambda = 0.0000", rf"\xD\f{{}}H {LAMBDA} to 0.0000"],
            "delta-lambda = 0",
        ),
        ("", [rf"\xD\f{{}}H {LAMBDA} to 0.0000T = 300 (K)"], "simulated-tempering = no"),
        ("", ["Potential"], "free-energy = yes"),
    ],
)
def test_other_runs_are_refused_with_the_setting_to_change(tmp_path, subtitle, legends, message):
    columns = np.ones((1 + max(len(legends), 1), 5))
    assert message in refusal([write_table(tmp_path / "a.xvg", subtitle, legends, columns)])


@pytest.mark.parametrize("place", ['to 0.5000"', 'state 2: vdw-lambda = 0.5000"'])
@pytest.mark.parametrize("code", ["0.25*2", "open('ran','w').close() or 0.5", "(0.5, 0.5)"])
def test_a_header_is_never_evaluated(files, monkeypatch, tmp_path, place, code):
    monkeypatch.chdir(tmp_path)
    edit(files[2], place, place.replace("0.5000", code))
    assert files[2].name in refusal(files)
    assert not (tmp_path / "ran").exists()


def change_rows(path, rows, column, word):
    lines = path.read_text().splitlines()
    for row in rows:
        fields = lines[row - 200].split()
        fields[column] = word
        lines[row - 200] = " ".join(fields)
    path.write_text("\n".join(lines) + "\n")


def test_a_nan_costs_a_sample_only_where_it_is_used_and_never_in_silence(files):
    change_rows(files[1], range(50), 1, "nan")
    change_rows(files[2], range(50), -1, "nan")
    assert_same(answer(files), WHOLE)
    change_rows(files[4], range(0, 200, 2), 2, "-nan")
    found = answer(files, warning=f"100 samples are left out for a NaN, in {files[4]}")
    assert found["counts"] == [200, 200, 200, 200, 100]
    change_rows(files[4], range(200), 2, "nan")
    assert "every sample" in refusal(files)


@pytest.mark.parametrize("word", ["1.2.3", "", "1 2", "1.5\0\0", '"'])
@pytest.mark.parametrize("row", [0, 7])
def test_a_damaged_row_is_left_out_with_a_warning(files, word, row):
    change_rows(files[3], [row], 3, word)
    assert answer(files, warning="1 sample is damaged")["counts"] == [200, 200, 200, 199, 200]


def test_killed_jobs(files):
    edit(files[0], '@ s6 legend "pV (kJ/mol)"\n', "")
    edit(files[0], " 0.4\n", "\n")
    for path, cut in zip(files, [3, 8, 2], strict=False):  # The last is within pV.
        path.write_text(path.read_text()[:-cut])
    found = answer(files, warning=f"left out, in {files[0]} and 1 more")
    assert found["counts"] == [199, 199, 200, 200, 200]


def test_rows_that_do_not_fit_the_legends(files):
    edit(files[0], '@ s6 legend "pV (kJ/mol)"\n', "")
    assert "rows of 7 numbers" in refusal(files)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
        lambda text: lzma.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("a test", "Ångström").encode("utf-8-sig"),
        lambda text: text.replace("\n", " \n\n").replace("\n9 ", "\n# A note\n9\t").encode(),
    ],
)
def test_joined_files_however_they_were_saved(files, tmp_path, save):
    (path := tmp_path / "all").write_bytes(save("".join(file.read_text() for file in files)))
    assert_same(answer([path]), WHOLE)


def test_skip_counts_from_the_start_of_each_simulation(tmp_path):
    spring = Spring(samples=50)
    parts = [path for start in (100, 0, 50) for path in xvgs(tmp_path, spring, start=start)]
    assert answer(parts, "--skip", 60)["counts"] == [90] * 5
    assert answer(parts, "--skip", "50%")["counts"] == [75] * 5
    restart = xvgs(tmp_path, spring, start=140)
    assert answer(parts + restart, "--skip", 60)["counts"] == [140] * 5
    replica = [path for start in (10, 60) for path in xvgs(tmp_path, spring, start=start, seed=1)]
    assert answer(parts + replica, "--skip", 30)["counts"] == [120 + 70] * 5
    assert "leaves nothing" in refusal(parts, "--skip", 150)


def test_a_missing_file_is_mentioned(files, tmp_path):
    answer(files[:2] + files[3:], warning="no file has samples of window 2 at 0.5")
    answer(files[:-1], warning="add --trim")
    assert answer(files[:-1], "--trim")["lambdas"][-1] == 0.75
    files = xvgs(tmp_path, SPRING, reach=0)
    answer(files[:2] + files[3:], warning="no file has samples of state 2")
    files = xvgs(tmp_path, SPRING, reach=1)
    assert "window 2, at 0.5, has no samples" in refusal(files[:2] + files[3:])


@pytest.mark.parametrize("lines", [0, 10])
def test_a_job_that_wrote_no_sample_is_mentioned(files, lines):
    spare = files[0].with_name("spare.xvg")
    spare.write_text("".join(files[0].read_text().splitlines(keepends=True)[:lines]))
    assert_same(answer([*files, spare], warning="spare.xvg has no energies"), WHOLE)


@pytest.mark.parametrize("reach", [None, 1, 0])
def test_two_legs_are_not_pooled(tmp_path, reach):
    other = xvg(tmp_path, Spring([0, 0.1, 0.2, 0.5, 1]), 1, reach, seed=1)
    assert "one leg" in refusal([*xvgs(tmp_path, SPRING, reach=reach), other])
    edit(other := xvg(tmp_path, SPRING, 1, reach, seed=1), "vdw-", "coul-")
    assert "different couplings" in refusal([*xvgs(tmp_path, SPRING, reach=reach), other])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("ener.edr", b"\xff\xff\x26\xfd\0\0\0\5", "-odh"),
        ("box.dat", b"#T = 298(K), Lambda State 0\n1 2\n", "NAMD, nor a Parquet file"),
        ("box.dat", bytes(range(256)), "from_frame"),
        ("cut.xvg.gz", gzip.compress(b"@ title\n" * 99)[:-9], "is damaged"),
        ("none.xvg", b"", "is empty"),
    ],
)
def test_other_files(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    assert message in refusal([tmp_path / name])


def test_a_file_past_the_limit_is_refused_from_its_start(files, monkeypatch):
    text = files[0].read_bytes()
    with files[0].open("ab") as file:
        file.truncate(reader.LIMIT + 1)  # A hole, which takes no room.
    assert "the limit for one file is 1 GiB" in refusal(files)

    files[0].write_bytes(bz2.compress(text[:1000]) + bz2.compress(bytes(2**20)) * 2000)
    assert "too large" in refusal(files)

    # Only the start is compressed data, so reading on would find damage.
    monkeypatch.setattr(reader, "_PIECE", 2**16)
    monkeypatch.setattr(reader, "LIMIT", 2**24)
    files[0].write_bytes(gzip.compress(text * 20) + b"x" * 2**24)
    assert "too large" in refusal(files)
