"""finrelax respace between real runs of GROMACS: methanol vanishes from 210 waters.

Trajectories differ between processors, so the checks of sampled figures are wide. Those against
`gmx bar`, which reads the same files, are tight.
"""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

SYSTEM = Path(__file__).with_name("methanol")
#: Charges, and then van der Waals. The output never shows temperature-lambdas.
EVEN = {
    "coul-lambdas": "0 0.25 0.5 0.75 1 1 1 1 1 1",
    "vdw-lambdas": "0 0 0 0 0 0.2 0.4 0.6 0.8 1",
    "temperature-lambdas": "0 0 0 0 0 0 0 0 0 0",
}
EXPANDED = {
    **{"free-energy": "expanded", "nstexpanded": 25, "nstlog": 1000},
    **{"lmc-stats": "wang-landau", "lmc-move": "metropolis", "lmc-seed": 1},
    **{"integrator": "md-vv", "tcoupl": "v-rescale", "pcoupl": "no"},
}
TEMPERING = {
    **{"simulated-tempering": "yes", "sim-temp-low": 300, "sim-temp-high": 320},
    "temperature-lambdas": "0 0 0 0 0 1 1 1 1 1",
}
#: Of 4 fs each, with a sample every 25. The first 2 ps are skipped.
STEPS = 4000
SKIP = 2


def settings_in(lines):
    pairs = (line.partition(";")[0].split("=") for line in lines)
    return {pair[0].strip(): pair[1].strip() for pair in pairs if len(pair) == 2}


BASE = settings_in((SYSTEM / "base.mdp").read_text().splitlines())


def pasted(settings, proposal):
    """Do as the comment in the lines says."""
    kept = {key: value for key, value in settings.items() if not re.search("-lambdas?$", key)}
    return kept | settings_in(proposal["input"])


def gmx(folder, *words):
    command = ["gmx", "-quiet", "-nobackup", *map(str, words)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


def grompp(folder, settings):
    """It stops at any warning."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = (f"{key} = {value}\n" for key, value in (BASE | settings).items())
    (folder / "grompp.mdp").write_text("".join(lines))
    gmx(folder, "grompp", "-c", SYSTEM / "eq.gro", "-p", SYSTEM / "topol.top")


def run(folder, settings, steps, seed=1):
    grompp(folder, settings | {"nsteps": steps, "ld-seed": seed})
    gmx(folder, "mdrun", "-nt", 1)
    return folder / "dhdl.xvg"


def run_leg(folder, settings, steps):
    def window(k):
        return run(folder / str(k), settings | {"init-lambda-state": k}, steps, seed=k)

    count = len(next(value for key, value in settings.items() if key.endswith("-lambdas")).split())
    with ThreadPoolExecutor(int(os.environ.get("OMP_NUM_THREADS", "2"))) as pool:
        return list(pool.map(window, range(count)))


def command(files, *words):
    words = [sys.executable, "-m", "finrelax", "respace", *files, "-T", 300, "--json", *words]
    return subprocess.run(list(map(str, words)), capture_output=True, text=True)


def respace(files, *words):
    done = command(files, *words)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """Even windows, with GROMACS's default output: the energies of neighbours."""
    return run_leg(tmp_path_factory.mktemp("first"), EVEN, STEPS)


@pytest.fixture(scope="module")
def proposal(first):
    return respace(first, "--skip", SKIP, "-n", 6, "--objective", "error")


@pytest.fixture(scope="module")
def second(tmp_path_factory, proposal):
    """As many samples in all, in the proposed windows."""
    steps = 500 + (STEPS - 500) * 10 // 8
    return run_leg(tmp_path_factory.mktemp("second"), pasted(EVEN, proposal), steps)


def test_default_output_gives_the_free_energies_of_gmx_bar(first, proposal):
    table = gmx(first[0].parent, "bar", "-f", *first, "-prec", 5)
    steps = re.findall(r"^ +\d+ +\d+ +(\S+)", table.partition("Final results")[0], re.MULTILINE)
    found = np.diff(respace(first)["free_energies"])
    np.testing.assert_allclose(found, np.array(steps, float), atol=1e-4)
    assert proposal["counts"] == [141] * 10


def test_the_second_run_is_as_predicted(proposal, second):
    found = respace(second, "--skip", SKIP)
    np.testing.assert_allclose(found["lambdas_as_run"], proposal["lambdas"], atol=1e-4)
    before, after = proposal["free_energy_errors"][-1], found["free_energy_errors"][-1]
    change = found["free_energies"][-1] - proposal["free_energies"][-1]
    print(
        f"\nΔF {proposal['free_energies'][-1]:.2f} ± {before:.2f}, then {change:+.2f} ± {after:.2f}"
    )
    print("predicted", proposal["free_energy_error"], np.round(proposal["overlaps"], 2))
    print("got", after, np.round(found["overlaps_as_run"], 2))
    assert abs(change) < 4 * np.hypot(before, after)
    assert 0.4 < after / proposal["free_energy_error"] < 2.5
    assert np.mean(found["overlaps_as_run"]) == pytest.approx(
        np.mean(proposal["overlaps"]), abs=0.15
    )


@pytest.mark.parametrize("leg", ["first", "second"])
@pytest.mark.parametrize(
    "words",
    [
        "-n 1",
        "-n 4 --objective error",
        "-n 5 --keep-corners",
        "-n 3 --choose --objective error",
        "--overlap 0.2",
        "--budget 10",
        "-n 200",
    ],
)
def test_grompp_takes_every_proposal(request, tmp_path, leg, words):
    found = respace(request.getfixturevalue(leg), "--skip", SKIP, *words.split())
    # It judges all the states, whichever one is to be run.
    grompp(tmp_path, pasted(EVEN, found) | {"init-lambda-state": found["n"] + 1})


def test_lambdas_below_the_labels_last_place(tmp_path):
    vdw = [0, 0, 2e-5, 6e-5, 2.4e-4, 0.05]
    settings = {"coul-lambdas": "0.95 1 1 1 1 1", "vdw-lambdas": " ".join(map(str, vdw))}
    found = respace(run_leg(tmp_path, settings, 500))
    np.testing.assert_allclose(found["lambdas_as_run"], np.c_[[0.95, 1, 1, 1, 1, 1], vdw], rtol=0.1)


def test_derivatives_alone_from_init_lambda(tmp_path):
    settings, values = {"sc-coul": "yes"}, [0.3, 0.35, 0.4]
    files = [run(tmp_path / str(x), settings | {"init-lambda": x}, 500) for x in values]
    found = respace(files)
    means = np.array([np.loadtxt(path, comments=("#", "@"))[:, 1].mean() for path in files])
    assert found["free_energies"][-1] == pytest.approx(means @ [0.025, 0.05, 0.025] / 2.4943388)
    grompp(tmp_path, pasted(settings | {"init-lambda": 0}, found) | {"init-lambda-state": 0})


def test_a_run_that_goes_on_in_a_second_file(first):
    gmx(first[3].parent, "convert-tpr", "-extend", 2, "-o", "longer.tpr")
    words = ["-nt", "1", "-s", "longer.tpr", "-cpi", "state.cpt", "-cpo", "longer.cpt", "-noappend"]
    gmx(first[3].parent, "mdrun", *words)
    found = respace([*first, first[3].with_name("dhdl.part0002.xvg")], "--skip", SKIP)
    assert found["counts"][3] == 141 + 21


def test_energies_that_were_kept_in_the_edr_file(first, tmp_path):
    settings = EVEN | {"init-lambda-state": 0, "separate-dhdl-file": "no", "nstenergy": 250}
    extracted = run(tmp_path, settings, 500)
    advice = re.search("with gmx (.*), or", command([tmp_path / "ener.edr"]).stderr)[1]
    gmx(tmp_path, *advice.split())
    assert respace([extracted, *first[1:]])["counts"][0] == 21


def test_an_expanded_ensemble(tmp_path):
    settings = EXPANDED | {"coul-lambdas": "0 0.05 0.1", "init-lambda-state": 0}
    path = run(tmp_path, settings, 1000)
    visits = np.loadtxt(path, comments=("#", "@"))[:, 1].astype(int)
    assert respace([path])["counts"] == np.bincount(visits).tolist()


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        (EXPANDED | EVEN | {"dhdl-derivatives": "no"}, "dhdl-derivatives = yes"),
        (EXPANDED | EVEN | TEMPERING, "simulated-tempering = no"),
        (
            {"init-lambda": 0, "init-lambda-state": -1, "delta-lambda": 1e-3, "sc-coul": "yes"},
            "delta-lambda = 0",
        ),
    ],
)
def test_other_runs_are_refused_with_the_setting_to_change(tmp_path, settings, remedy):
    assert remedy in command([run(tmp_path, {"init-lambda-state": 1} | settings, 50)]).stderr
