"""Large inputs in a process whose memory is capped. They load, or are refused by name."""

import gzip
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import finrelax as fr

#: Runs code with so many megabytes to spare once finrelax is loaded.
CAPPED = """
import resource, sys, numpy as np, finrelax as fr
from finrelax._cli import main
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + {spare} * 10**6
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
{code}
"""
PATTERN = 10 + np.arange(1000) % 90

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


def capped(spare, code, stdout=subprocess.PIPE):
    command = [sys.executable, "-c", CAPPED.format(spare=spare, code=code)]
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    return subprocess.run(
        command, stdout=stdout, stderr=subprocess.PIPE, text=True, timeout=600, env=environment
    )


def solve(spare, *words, **options):
    return capped(spare, f"sys.exit(main({['solve', *map(str, words)]}))", **options)


@pytest.mark.parametrize("width", [1, 1000, 28_000])
def test_84_megabytes_of_counts_are_read_in_a_few_times_that(tmp_path, width):
    row = ("," if width > 1 else "\n").join(map(str, np.resize(PATTERN, max(width, 1000)))) + "\n"
    (table := tmp_path / "t.csv").write_text(row * (84_000_000 // len(row)))
    code = f"""
from finrelax._cli.arrays import Arrays, Choices
values = Arrays({{"initial": {str(table)!r}}}, Choices())["initial"]
print(values.size, values.sum())"""
    done = capped(6 * 84, code)
    assert done.stdout.split() == ["28000000", f"{28_000.0 * PATTERN.sum()}"], done.stderr


@pytest.mark.parametrize("kind", ["one row", "named rows", "gzip"])
def test_a_table_that_cannot_fit_is_refused_early(tmp_path, kind):
    table = tmp_path / "t.csv"
    if kind == "gzip":
        table.write_bytes(gzip.compress(b"12\n" * 10**7) * 37)
    else:
        table.write_text("12," * 28_000_000 if kind == "one row" else "a,12\n" * 16_000_000)
    done = solve(1000, table, table, "-n1", "--normalize")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"reading {table} needs" in done.stderr


def test_json_needs_no_copy_of_the_path(tmp_path):
    """The path has 16 MB, which as Python's numbers and as text would take over 200."""
    np.save(ends := tmp_path / "p.npy", np.resize(PATTERN, 200_000).astype(float))
    with (tmp_path / "out").open("w+") as file:
        assert solve(100, ends, ends, "-n8", "--normalize", "--json", stdout=file).returncode == 0
        file.seek(0)
        assert np.shape(json.load(file)["distributions"]) == (10, 200_000)


@pytest.mark.parametrize(
    "code",
    [
        "fr.lambertw(np.ones(3 * 10**7, np.float32))",
        "fr.wright_omega(np.ones(3 * 10**7)[::-1])",
        "fr.boltzmann([np.ones(10**6)] * 100)",
        "fr.boltzmann(range(10**8))",
        "fr.solve(np.ones(10**5), np.arange(1, 10**5 + 1), 248, normalize=True).hamiltonians",
    ],
)
def test_a_conversion_that_does_not_fit(code):
    last = capped(300, code).stderr.splitlines()[-1]
    assert fr.TooLargeError.__name__ in last.partition(":")[0]
