"""Batches of Jeffreys pairs, on each instruction set and on two threads; and one tiny call."""

import functools

import numpy as np
from scipy.special import rel_entr

import finrelax as fr
import rivals
from harness import best_times, in_each_isa, jeffreys_pairs, print_table, times_and_unit, verdict

CASES = [(states, n) for states in (10, 100, 1000) for n in (2, 8)]
#: Many short runs find the machine at its quietest more surely than a few long ones.
UNKNOWNS = 1_000_000
ROUNDS = 100


def costs() -> list[tuple[float, float]]:
    """For each case: exp-times an unknown on one thread, and the gain from a second."""
    results = []
    for states, n in CASES:
        p, q = jeffreys_pairs(UNKNOWNS // (states * n), states)
        solve = functools.partial(fr.dissipation, p, q, n)
        np.testing.assert_allclose(solve()[:50], rivals.reference(p[:50], q[:50], n), rtol=1e-12)
        calls = {str(threads): functools.partial(solve, threads=threads) for threads in (1, 2)}
        times, unit = times_and_unit(calls, ROUNDS)
        results.append((times["1"] / (p.size * n) / unit, times["1"] / times["2"]))
    return results


def tiny_call() -> None:
    p, q = np.array([0.7, 0.2, 0.1]), np.array([0.1, 0.3, 0.6])
    np.testing.assert_allclose(
        fr.solve(p, q, 2).dissipated_work, rivals.reference(p[None], q[None], 2), 1e-13
    )
    calls = range(2000)

    def solves() -> None:
        for _ in calls:
            fr.solve(p, q, 2)

    def divergences() -> None:
        for _ in calls:
            rel_entr(p, q).sum()

    ours, theirs = best_times({"solve": solves, "rel_entr": divergences}, 25).values()
    row = [*(f"{1e6 * t / len(calls):.1f} µs" for t in (ours, theirs)), f"{ours / theirs:.1f}×"]
    header = ["`solve`", "`rel_entr(p, q).sum()`", "ratio", "target ≤ 5×"]
    print_table("One call at M = 3, N = 2", header, [[*row, verdict(ours <= 5 * theirs)]])


def main() -> None:
    by_isa = in_each_isa(costs)
    best = next(iter(by_isa.values()))
    rows = [
        [
            *case,
            *(f"{results[i][0]:.1f}" for results in by_isa.values()),
            verdict(cost <= 12),
            f"{gain:.2f}×",
            verdict(gain >= 1.8),
        ]
        for i, (case, (cost, gain)) in enumerate(zip(CASES, best, strict=True))
    ]
    title = "Batches: exp-times an unknown, one thread"
    print_table(title, ["M", "N", *by_isa, "target ≤ 12", "two threads", "target ≥ 1.8×"], rows)
    tiny_call()
