"""Batches of Jeffreys pairs, on each instruction set and on two threads; and one tiny call."""

import functools

import numpy as np
from scipy.special import rel_entr, softmax

import finrelax as fr
import rivals
from harness import best_times, gaussian_energies, in_each_isa, jeffreys_pairs, print_table

CASES = [(2, 1), (2, 8)]
CASES += [(states, n) for states in (3, 10, 100, 1000, 10_000) for n in (2, 8, 32)]
#: Many short runs, far apart, find the machine at its quietest more surely than a few long ones.
STATES = 200_000
ROUNDS = 9


def costs() -> list[dict[str, float]]:
    """For each case, the nanoseconds a state of each call."""
    every = {}
    for states, n in CASES:
        rows = max(STATES // states, 64)
        p, q = jeffreys_pairs(rows, states)
        logs = gaussian_energies(rows, states)
        calls = {
            "one": functools.partial(fr.dissipation, p, q, n, threads=1),
            "two": functools.partial(fr.dissipation, p, q, n, threads=2),
            "log": functools.partial(fr.dissipation, *logs, n, log=True, threads=1),
            "gradient": functools.partial(fr.dissipation_gradient, p, q, n, threads=1),
        }
        for name, ends in {"one": (p, q), "log": softmax(logs, axis=-1)}.items():
            few = -(-1000 // (states * n))
            exact = rivals.numpy_newton(ends[0][:few], ends[1][:few], n, tolerance=1e-6)
            np.testing.assert_allclose(calls[name]()[:few], exact, rtol=1e-11)
        np.testing.assert_array_equal(calls["gradient"]()[0], calls["two"]())
        every |= {(states, n, name): call for name, call in calls.items()}
    results: dict[tuple[int, int], dict[str, float]] = {case: {} for case in CASES}
    for (states, n, name), time in best_times(every, ROUNDS).items():
        results[states, n][name] = 1e9 * time / every[states, n, name].args[0].size
    return list(results.values())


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
    print_table("One call at M = 3, N = 2", ["`solve`", "`rel_entr(p, q).sum()`", "ratio"], [row])


def main() -> None:
    by_isa = in_each_isa(costs)
    fastest = next(iter(by_isa.values()))
    rows = [
        [
            f"{states:,}",
            n,
            *(f"{results[i]['one']:.1f}" for results in by_isa.values()),
            f"{best['log']:.1f}",
            f"{best['one'] / best['two']:.2f}×",
            f"{best['gradient'] / best['one']:.2f}×",
        ]
        for i, ((states, n), best) in enumerate(zip(CASES, fastest, strict=True))
    ]
    header = ["M", "N", *by_isa, "log-weights", "gain from two threads", "cost of the gradient"]
    print_table("Batches: nanoseconds a state, one thread", header, rows)
    tiny_call()
