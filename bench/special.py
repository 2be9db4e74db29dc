"""Lambert W and Wright omega on a million values, beside SciPy and Boost.Math."""

import ctypes
import functools
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.special

import finrelax as fr
from harness import Array, best_times, in_each_isa, print_table, verdict

COUNT = 1_000_000


def boost_lambert() -> Callable[[Array], Array] | None:
    """Compile Boost's function for this CPU. None if its headers or a compiler are missing."""
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/boost_lambert.so"
        source = str(Path(__file__).with_name("boost_lambert.cpp"))
        flags = ["-O3", "-march=native", "-shared", "-fPIC", "-o", library]
        try:
            subprocess.run(
                [os.environ.get("CXX", "c++"), *flags, source], check=True, capture_output=True
            )
        except (OSError, subprocess.CalledProcessError):
            return None
        native = ctypes.CDLL(library).boost_lambert_w0

    def lambert(x: Array) -> Array:
        out = np.empty_like(x)
        native(x.ctypes, out.ctypes, ctypes.c_size_t(x.size))
        return out

    return lambert


def races() -> list[tuple[str, float, float, int]]:
    """Each race's name, our seconds, theirs, and the target for their ratio."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-10, 10, COUNT)
    entries = [
        ("`lambertw`, SciPy", fr.lambertw, scipy.special.lambertw, np.exp(x), 30),
        ("`wright_omega`, SciPy", fr.wright_omega, scipy.special.wrightomega, x, 15),
    ]
    if (boost := boost_lambert()) is not None:
        entries.append(("`lambertw`, Boost.Math", fr.lambertw, boost, np.exp(x), 5))
    results = []
    for name, ours, theirs, values, target in entries:
        np.testing.assert_allclose(ours(values), theirs(values).real, rtol=1e-13)
        calls = {
            "ours": functools.partial(ours, values, threads=1),
            "theirs": functools.partial(theirs, values),
        }
        times = best_times(calls)
        results.append((name, times["ours"], times["theirs"], target))
    return results


def main() -> None:
    by_isa = in_each_isa(races)
    rows = [
        [
            name,
            *(f"{1e9 * results[i][1] / COUNT:.1f}" for results in by_isa.values()),
            f"{1e9 * theirs / COUNT:.1f}",
            f"{theirs / ours:.1f}×",
            f"≥ {target}×, {verdict(theirs >= target * ours)}",
        ]
        for i, (name, ours, theirs, target) in enumerate(next(iter(by_isa.values())))
    ]
    header = ["function, peer", *by_isa, "peer", "ratio", "target"]
    print_table("Special functions: ns a value, one thread", header, rows)
    if len(rows) < 3:
        print("\nBoost.Math was skipped: install its headers (Debian: libboost-math-dev).")
