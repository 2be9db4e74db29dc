"""AMBER's files, of old and new versions, and as accidents leave them."""

import numpy as np
import pytest
from written import KCAL, Spring, answer, assert_same, chained, edit, refusal, trapezoid

import finrelax as fr

SPRING = Spring(samples=60)
WHOLE = fr.Windows(*SPRING.arrays())
RULE = " " + "-" * 78 + "\n"


def record(step, slope, regions=2):
    """pmemd prints a step for each TI region, and leaves out a DV/DL of 0."""
    line = f" DV/DL  = {KCAL * slope:14.6f}\n" if slope else ""
    head = f"\n NSTEP = {step:8d}   TIME(PS) = {step / 500:11.3f}  TEMP(K) =   299.95\n"
    return f"{head} Etot   =    -55383.1493\n{line}{RULE}" * regions


def mdout(folder, lambdas, own, energies, slopes, every=1):
    """A sample is written each 2 ps, whatever bar_intervall says, and a record with `every` one."""
    labels = [f"{value:.4f}" for value in lambdas]
    text = "\n" * 6 + (
        f" Here is the input file:\n clambda = {own}, gti_lam_sch = 1,\n"
        f" mbar_lambda = {', '.join(map(str, lambdas))},\n /\n\n"
        "   2.  CONTROL  DATA  FOR  THE  RUN\n\nNature and format of output:\n ntpr = 1000\n\n"
        "Molecular dynamics:\n nstlim = 60000, dt = 0.002\n\n"
        "Langevin dynamics temperature regulation:\n temp0 = 300.0\n\n"
        f"Free energy options:\n clambda = {own:.4f}\n\n"
        f"FEP MBAR options:\n ifmbar = 1, bar_intervall = 100\n mbar_states = {len(labels)}\n\n"
        f"    MBAR - lambda values considered:\n {len(labels)} total: {' '.join(labels)}\n"
        "    Extra energies will be computed\n\n   3.  ATOMIC COORDINATES\n\n"
        " begin time read from input coords = 0.0 ps\n\n   4.  RESULTS\n\n"
    )
    for j, slope in enumerate(slopes):
        if labels:
            fields = (f"{u:16.6f}" if u < 1e9 else "*" * 16 for u in KCAL * energies[:, j] - 5000)
            rows = (f"Energy at {at} = {u}\n" for at, u in zip(labels, fields, strict=True))
            text += f"MBAR Energy analysis:\n{''.join(rows)}{RULE}"
        if (j + 1) % every == 0:
            text += record(1000 * (j + 1), slope)
        if j == 30:  # ntave need not be a multiple of ntpr.
            text += "      A V E R A G E S   O V E R   30 S T E P S\n\n" + record(31500, 99, 1)
    (path := folder / f"ti-{own}.out").write_text(text + "\n   5.  TIMINGS\n")
    return path


def mdouts(folder, spring=SPRING, reach=None, **how):
    files = []
    for k in spring.windows:
        (energies, slopes), near = spring.draw(k), spring.near(k, reach) if reach != 0 else []
        own = spring.lambdas[k]
        files.append(mdout(folder, spring.lambdas[near], own, energies[near], slopes, **how))
    return files


@pytest.mark.parametrize("every", [1, 7])
def test_the_times_are_the_files_own(tmp_path, every):
    files = mdouts(tmp_path, every=every)
    assert_same(answer(files), WHOLE)
    assert answer(files, "--skip", 20)["counts"] == [50] * 5


def test_derivatives_alone(tmp_path):
    files = mdouts(tmp_path, reach=0)
    found = answer(files[::-1])
    np.testing.assert_allclose(found["free_energies"], trapezoid(SPRING), atol=1e-5)
    assert (found["counts"], found["engine"]) == ([60] * 5, "amber")
    assert answer(files, "--skip", 20)["counts"] == [50] * 5
    assert "only one window" in refusal(files[:1])


def test_an_end_where_a_smooth_schedule_has_no_derivative(tmp_path):
    files = mdouts(tmp_path, reach=0)
    mdout(tmp_path, [], 1.0, None, np.zeros(60))
    missing = SPRING.draw(4)[1].mean() / 8
    assert answer(files)["free_energies"][-1] == pytest.approx(trapezoid(SPRING)[-1] - missing)


@pytest.mark.parametrize("way", [1, -1])
def test_lists_of_neighbours(tmp_path, way):
    spring = Spring(SPRING.lambdas[::way], samples=60)
    found = answer(sorted(mdouts(tmp_path, spring, reach=1)))
    np.testing.assert_allclose(found["free_energies"], chained(spring), atol=1e-5)


def test_lambdas_that_print_alike_are_taken_from_the_input(tmp_path):
    spring = Spring([0, 1e-5, 4e-5, 0.002, 0.1, 1], ratio=300, samples=60)
    files = mdouts(tmp_path, spring)
    assert_same(answer(files, "-n", 8), fr.Windows(*spring.arrays()))
    for path in files:
        edit(path, "mbar_lambda", "")
    assert "both print as 0" in refusal(files)


@pytest.mark.parametrize("kept", [-3, 8, 26])
def test_a_killed_job_loses_only_its_last_sample(tmp_path, kept):
    files = mdouts(tmp_path)
    text = files[4].read_text()
    files[4].write_text(text[: text.rfind("Energy at 1.0000") + kept])
    energies, _, lambdas = SPRING.arrays()
    expected = fr.Windows(energies[:, :-1], [60, 60, 60, 60, 59], lambdas)
    assert_same(answer(files, warning="1 sample is damaged or unfinished"), expected)


def test_older_versions_list_no_windows(tmp_path):
    files = mdouts(tmp_path)
    for path in files:
        edit(path, "mbar_states = 5", "bar_l_min = 0.0, bar_l_max = 1.0, bar_l_incr = 0.25")
        edit(path, "    MBAR - lambda values considered:", "")
    assert_same(answer(files), WHOLE)


def test_an_overflow_in_a_sample_that_carries_no_weight(tmp_path):
    files = mdouts(tmp_path)
    energies, slopes = SPRING.draw(0)
    energies[1:, 0] = 5, 30, 90, 1e12
    mdout(tmp_path, SPRING.lambdas, 0.0, energies, slopes)
    whole, counts, lambdas = SPRING.arrays()
    whole[:, :60] = energies
    assert_same(answer(files), fr.Windows(whole, counts, lambdas))


def test_a_nan_is_not_an_overflow(tmp_path):
    files = mdouts(tmp_path)
    field = f"{KCAL * SPRING.draw(1)[0][3, 5] - 5000:16.6f}"
    edit(files[1], field, "NaN".rjust(16))
    assert answer(files, warning="left out for a NaN")["counts"] == [60, 59, 60, 60, 60]


def test_damaged_and_joined_files(tmp_path):
    files = mdouts(tmp_path)
    text = files[0].read_text()
    files[0].write_text(text[: len(text) // 2] + files[1].read_text())
    assert "several runs" in refusal(files)
    files[0].write_text("0.2550".join(text.rsplit("0.2500", 1)))
    assert "block 60" in refusal(files)


def test_two_legs_are_not_pooled(tmp_path):
    (tmp_path / "other").mkdir()
    other = mdouts(tmp_path / "other", Spring([0, 0.5, 1], samples=60))
    assert "one leg" in refusal(mdouts(tmp_path) + other)
    files, slopes = mdouts(tmp_path, reach=0), SPRING.draw(2, seed=1)[1]
    answer([*files, mdout(tmp_path / "other", [], 0.5, None, slopes)])
    answer([*files, mdout(tmp_path / "other", [], 0.5, None, slopes - 5)], warning="one leg")
