"""One problem with very many states or steps, on two threads."""

import functools
import itertools
import re
from pathlib import Path

import numpy as np

import finrelax as fr
from harness import (
    best_times,
    in_each_isa,
    in_new_process,
    jeffreys_pairs,
    print_table,
    seconds,
    verdict,
)

dissipation = functools.partial(fr.dissipation, threads=2)


def ratios() -> list[tuple[str, float, float, float]]:
    """Each comparison's name, the two times, and the target for their ratio."""
    p, q = jeffreys_pairs(10**7)
    path = fr.solve(p, q, 8).distributions
    by_hand = sum(a @ np.log(a / b) for a, b in itertools.pairwise(path))
    np.testing.assert_allclose(dissipation(p, q, 8), by_hand, rtol=1e-10)
    np.testing.assert_allclose(by_hand, fr.large_m_limit(8), rtol=2e-3)
    shape = path.shape
    del path
    small = jeffreys_pairs(3)
    asymptote = fr.fisher_rao_distance(*small) ** 2 / (2 * (10**5 + 1))
    np.testing.assert_allclose(dissipation(*small, 10**5), asymptote, rtol=1e-4)

    # BLAS's threads spin for a while after a product, so np.ones follows it.
    times = best_times(
        {
            "kl": lambda: p @ np.log(p / q),
            "ones": lambda: np.ones(shape),
            "8": lambda: dissipation(p, q, 8),
            "64": lambda: dissipation(p, q, 64),
            "path": lambda: fr.solve(p, q, 8, threads=2).distributions,
            "1e4": lambda: dissipation(*small, 10**4),
            "1e5": lambda: dissipation(*small, 10**5),
        }
    )
    return [
        ("`dissipation`, M = 10⁷, N = 8, over `p @ np.log(p / q)`", times["8"], times["kl"], 0.5),
        ("the same at N = 64, over N = 8", times["64"], times["8"], 1.5),
        (
            "`solve(...).distributions`, M = 10⁷, N = 8, over `np.ones`",
            times["path"],
            times["ones"],
            3,
        ),
        ("M = 3: N = 10⁵, over N = 10⁴", times["1e5"], times["1e4"], 13),
    ]


def extra_megabytes(states: int) -> float:
    """How far a solve raises the peak of resident memory. It needs Linux."""

    def status(field: str) -> float:
        return (
            float(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024
        )

    p, q = jeffreys_pairs(states)
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    work = dissipation(p, q, 8)
    extra = status("VmHWM") - before
    np.testing.assert_allclose(work, fr.large_m_limit(8), rtol=2e-3)
    return extra / 1e6


def main() -> None:
    by_isa = in_each_isa(ratios)
    rows = [
        [
            name,
            seconds(ours),
            *(f"{results[i][1] / results[i][2]:.2f}×" for results in by_isa.values()),
            f"≤ {target}×, {verdict(ours <= target * base)}",
        ]
        for i, (name, ours, base, target) in enumerate(next(iter(by_isa.values())))
    ]
    print_table("Large problems, two threads", ["what", "time", *by_isa, "target"], rows)
    if Path("/proc/self/clear_refs").exists():
        extras = {
            name: in_new_process(functools.partial(extra_megabytes, states))
            for name, states in [("10⁷", 10**7), ("10⁸", 10**8)]
        }
        rows = [[name, f"{extra:.1f} MB", verdict(extra <= 64)] for name, extra in extras.items()]
        print_table("Memory beyond the inputs, N = 8", ["M", "memory", "target ≤ 64 MB"], rows)
