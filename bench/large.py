"""One problem with very many states or steps."""

import functools
import itertools
import re
import time
from pathlib import Path

import numpy as np
from scipy.special import softmax

import finrelax as fr
from harness import (
    best_times,
    gaussian_energies,
    in_each_isa,
    in_new_process,
    jeffreys_pairs,
    print_table,
    seconds,
)

dissipation = functools.partial(fr.dissipation, threads=2)


def ratios() -> list[tuple[str, float, float]]:
    """Each comparison's name, and the two times."""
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

    counts = np.arange(1, 33)
    curve = dissipation(p, q, counts)
    np.testing.assert_allclose(curve[7], by_hand, rtol=1e-10)
    budget = (curve[19] + curve[20]) / 2
    assert fr.min_intermediaries(p, q, budget) == counts[20]
    np.testing.assert_allclose(
        fr.bounds(p, q, 1)["kl_lower_cos"].value, -2 * np.log(np.sqrt(p * q).sum()), rtol=1e-12
    )

    # BLAS's threads spin for a while after a product, so a pause follows it.
    times = best_times(
        {
            "kl": lambda: p @ np.log(p / q),
            "pause": lambda: time.sleep(0.3),
            "ones": lambda: np.ones(shape),
            "8": lambda: dissipation(p, q, 8),
            "64": lambda: dissipation(p, q, 64),
            "curve": lambda: dissipation(p, q, counts),
            "budget": lambda: fr.min_intermediaries(p, q, budget, threads=2),
            "bounds": lambda: fr.bounds(p, q, 1, threads=2),
            "path": lambda: fr.solve(p, q, 8, threads=2).distributions,
            "1e4": lambda: dissipation(*small, 10**4),
            "1e5": lambda: dissipation(*small, 10**5),
        }
    )
    return [
        ("`dissipation`, M = 10⁷, N = 8, over `p @ np.log(p / q)`", times["8"], times["kl"]),
        ("the same at N = 64, over N = 8", times["64"], times["8"]),
        ("the same for N = 1…32 in one call, over N = 8", times["curve"], times["8"]),
        ("`min_intermediaries`, over N = 8", times["budget"], times["8"]),
        ("`bounds` at N = 1, over N = 8", times["bounds"], times["8"]),
        (
            "`solve(...).distributions`, M = 10⁷, N = 8, over `np.ones`",
            times["path"],
            times["ones"],
        ),
        ("M = 3: N = 10⁵, over N = 10⁴", times["1e5"], times["1e4"]),
    ]


def passes() -> dict[str, float]:
    """Nanoseconds a state at M = 10⁷ and N = 8 on one thread, for each kind of ends."""
    p, q = jeffreys_pairs(10**7)
    logs = gaussian_energies(10**7)
    x = np.linspace(-12, 12, 10**7)
    grid = softmax([-0.5 * (x + 1) ** 2, -0.5 * (x - 1) ** 2], axis=-1)
    work = functools.partial(fr.dissipation, n=8, threads=1)
    calls = {
        "probabilities": functools.partial(work, p, q),
        "counts": functools.partial(work, 3e7 * p, 5e6 * q, normalize=True),
        "log-weights": functools.partial(work, *logs, log=True),
        "Gaussians on a sorted grid": functools.partial(work, *grid),
    }
    coarse = grid[:, :: 10**4]
    same = [work(p, q), work(*softmax(logs, axis=-1)), work(*coarse, normalize=True)]
    np.testing.assert_allclose([call() for call in calls.values()][1:], same, rtol=1e-10)
    times = best_times({**calls, "only reading: `p.sum(), q.sum()`": lambda: (p.sum(), q.sum())})
    return {name: 1e9 * t / p.size for name, t in times.items()}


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
    costs = in_each_isa(passes)
    print_table(
        "M = 10⁷, N = 8: nanoseconds a state, one thread",
        ["ends", *costs],
        [
            [name, *(f"{cost[name]:.1f}" for cost in costs.values())]
            for name in next(iter(costs.values()))
        ],
    )
    by_isa = in_each_isa(ratios)
    rows = [
        [
            name,
            seconds(ours),
            *(f"{results[i][1] / results[i][2]:.2f}×" for results in by_isa.values()),
        ]
        for i, (name, ours, _) in enumerate(next(iter(by_isa.values())))
    ]
    print_table("Large problems, two threads", ["what", "time", *by_isa], rows)
    if Path("/proc/self/clear_refs").exists():
        extras = {
            name: in_new_process(functools.partial(extra_megabytes, states))
            for name, states in [("10⁷", 10**7), ("10⁸", 10**8)]
        }
        rows = [[name, f"{extra:.1f} MB"] for name, extra in extras.items()]
        print_table("Memory beyond the inputs, N = 8", ["M", "memory"], rows)
