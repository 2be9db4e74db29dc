"""The paper's experiment, the two generators, and the overhead of a scan."""

import functools
import time

import numpy as np

import finrelax as fr
from harness import best_time, best_times, in_each_isa, print_table

STATES = (2, 3, 5, 10, 20, 50, 100)
N = (2, 8)
PAIRS = 900_000
#: The number of states, the concentration and the number of pairs
DRAWS = [(100, 0.5, 4096), (10**4, 0.5, 100), *((10**6, k, 2) for k in (0.5, 1, 3, 0.1))]


def check(result: fr.Sweep) -> None:
    """Compare the means with those of pairs from NumPy's own Dirichlet sampler."""
    for i, j in np.ndindex(result.mean.shape):
        ends = np.random.default_rng(i).dirichlet(np.full(STATES[i], 0.5), (2, 10_000))
        work = fr.dissipation(ends[0], ends[1], N[j])
        error = np.hypot(work.std() / np.sqrt(work.size), result.standard_error[i, j])
        assert abs(result.mean[i, j] - work.mean()) < 5 * error


def papers_experiment() -> None:
    start = time.perf_counter()
    result = fr.sweep(STATES, N, PAIRS, progress=False)
    seconds = time.perf_counter() - start
    check(result)
    print_table(
        f"The paper's experiment: {PAIRS:,} pairs for each M in {STATES} and N in {N}",
        ["time", "solves a second"],
        [[f"{seconds:.1f} s", f"{result.work.size / seconds:,.0f}"]],
    )
    rows = [
        [states, *(f"{mean:.4f} ± {error:.4f}" for mean, error in zip(*cell, strict=True))]
        for states, *cell in zip(STATES, result.mean, result.standard_error, strict=True)
    ]
    rows.append(["∞", *(f"{limit:.4f}" for limit in fr.large_m_limit(N))])
    print_table("Its mean dissipated work", ["M", *(f"N = {n}" for n in N)], rows)


def generator_costs() -> list[tuple[float, float]]:
    rows = []
    for states, k, pairs in DRAWS:
        sweep = functools.partial(
            fr.sweep, states, N, pairs, concentration=k, threads=1, progress=False
        )
        calls = {
            "numpy": functools.partial(sweep, rng="numpy"),
            "philox": functools.partial(sweep, rng="philox"),
        }
        for call in calls.values():  # The limit is approached as 1 / kM, with noise of its root.
            gap = np.abs(call().mean[0] / fr.large_m_limit(N, k) - 1).max()
            assert gap < 1 / (k * states) + 5 / np.sqrt(min(k, 1) * states * pairs)
        numpy, philox = (1e9 * t / (states * pairs) for t in best_times(calls, 3).values())
        rows.append((numpy, philox))
    return rows


def coins(p: float, q: float) -> tuple[list[float], list[float]]:
    return [p, 1 - p], [q, 1 - q]


def scan_overhead() -> None:
    p = np.linspace(0.05, 0.95, 300)
    scan = functools.partial(fr.scan, coins, {"p": p, "q": p}, N, threads=1, progress=False)
    ends = np.stack([p, 1 - p], axis=-1)
    batch = functools.partial(fr.dissipation, ends[:, None, None], ends[:, None], N, threads=1)
    np.testing.assert_allclose(scan().work, batch(), rtol=1e-11)
    print_table(
        f"A grid of {p.size**2:,} two-state problems, N in {N}, one thread: µs a point",
        ["scan", "one batch of dissipation"],
        [[f"{1e6 * best_time(call, 3) / p.size**2:.2f}" for call in (scan, batch)]],
    )


def main() -> None:
    papers_experiment()
    by_isa = in_each_isa(generator_costs)
    print_table(
        f"Sweeps by generator, N in {N}, one thread: ns a state, numpy / philox",
        ["M", "concentration", *by_isa],
        [
            [f"{states:,}", f"{k:g}", *(f"{a:.1f} / {b:.1f} = {a / b:.1f}" for a, b in costs)]
            for (states, k, _), *costs in zip(DRAWS, *by_isa.values(), strict=True)
        ],
    )
    scan_overhead()
