"""Finite holds: the heat bath beside `solve`, and jumps beside SciPy and against their size."""

import functools
import time
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import OptimizeResult, minimize
from scipy.special import logsumexp, softmax

import finrelax as fr
from harness import Array, best_time, best_times, jeffreys_pairs, print_table, seconds

STEPS = 4
#: The best works known for the 61-point trap, by duration.
BEST_KNOWN = {2: 6.316641761714283, 8: 2.835752909225862, 40: 1.297705707725199}
#: SciPy is stopped as soon as it is within this share of them. Our solve runs to its end.
CLOSE = 1e-5


def trap(states: int) -> tuple[Array, tuple[Array, Array]]:
    """A grid, and the log-ends of a unit trap that moves by 5."""
    x = np.linspace(-5, 10, states)
    return x, (-(x**2) / 2, -((x - 5) ** 2) / 2)


def work_and_gradient(
    flat: Array, ends: tuple[Array, Array], rate: float, hold: float
) -> tuple[float, Array]:
    """The work on a chain, and its gradient by one adjoint sweep through each hold's modes."""
    energies = np.vstack([-ends[0], flat.reshape(STEPS, -1), -ends[1]])
    quenches = np.diff(energies, axis=0)
    path, records = [softmax(ends[0])], []
    for held in energies[1:-1]:
        right = rate * np.exp(-np.diff(held) / 2)
        left = rate**2 / right
        exits = np.append(right, 0) + np.append(0, left)
        decays, modes = eigh_tridiagonal(exits, np.full(right.size, -rate))
        root = np.exp((held.min() - held) / 2)
        amplitudes, kept = (path[-1] / root) @ modes, np.exp(-hold * decays)
        path.append(root * (modes @ (kept * amplitudes)))
        records.append((right, left, decays, modes, root, amplitudes, kept))

    gradient, worth = np.empty((STEPS, root.size)), np.zeros(root.size)
    for i in reversed(range(STEPS)):
        right, left, decays, modes, root, amplitudes, kept = records[i]
        after = worth + quenches[i + 1]
        weights = (after * root) @ modes
        worth = modes @ (kept * weights) / root
        gaps = np.maximum(np.abs(decays[:, None] - decays), 1e-300)
        overlaps = np.maximum.outer(kept, kept) * np.expm1(-hold * gaps) / gaps
        by_exit = ((modes * weights) @ overlaps * (modes * amplitudes)).sum(axis=1)
        by_gap = (left * by_exit[1:] - right * by_exit[:-1]) / 2
        gradient[i] = path[i] - path[i + 1] + (worth * path[i] - after * path[i + 1]) / 2
        gradient[i] += np.append(0, by_gap) - np.append(by_gap, 0)
    work = np.vdot(path, quenches) + logsumexp(ends[1]) - logsumexp(ends[0])
    return work, gradient.ravel()


def against_scipy(duration: float) -> list[object]:
    """One row of the comparison. Both start from the fully relaxed optimum."""
    x, ends = trap(61)
    rates, goal = fr.diffusion_rates(x), BEST_KNOWN[duration] * (1 + CLOSE)

    def ours() -> fr.TimedProtocol:
        return fr.solve_timed(*ends, STEPS, duration, rates=rates, log=True, threads=1)

    def stop_at_goal(intermediate_result: OptimizeResult) -> None:
        if intermediate_result.fun <= goal:
            raise StopIteration

    def theirs() -> OptimizeResult:
        return minimize(
            work_and_gradient,
            fr.solve(*ends, STEPS, log=True).hamiltonians[1:-1].ravel(),
            (ends, rates.values[0], duration / STEPS),
            jac=True,
            method="L-BFGS-B",
            callback=stop_at_goal,
            options={"ftol": 0, "gtol": 0},
        )

    found, rival = ours(), theirs()
    assert BEST_KNOWN[duration] * (1 - CLOSE) <= rival.fun <= goal
    assert found.dissipated_work <= goal
    times = best_times({"ours": ours, "theirs": theirs}, 3)
    return [
        duration,
        f"{abs(found.dissipated_work / BEST_KNOWN[duration] - 1):.0e}",
        seconds(times["ours"]),
        rival.nfev,
        seconds(times["theirs"]),
        f"{times['theirs'] / times['ours']:.0f}",
    ]


def sizes() -> list[list[object]]:
    """The trap on finer lines, and on a plane."""
    cases = {f"{states:,}": trap(states) for states in (100, 1000, 10_000)}
    grids = {name: fr.diffusion_rates(x) for name, (x, _) in cases.items()}
    x, (initial, final) = trap(50)
    # The same move along the first axis, while the second is squeezed.
    y = np.linspace(-5, 5, 50)
    planar = np.add.outer(initial, -(y**2) / 2).ravel(), np.add.outer(final, -(y**2)).ravel()
    cases["50 × 50"], grids["50 × 50"] = (x, planar), fr.diffusion_rates(x, y)
    rows, first = [], None
    for name, (_, ends) in cases.items():
        taken = np.inf
        for _ in range(3 if ends[0].size <= 1000 else 1):
            start = time.perf_counter()
            found = fr.solve_timed(*ends, STEPS, 8, rates=grids[name], log=True, threads=1)
            taken = min(taken, time.perf_counter() - start)
        assert found.converged
        assert 25 / 10 < found.dissipated_work < 3
        first = first or taken
        work = f"{found.dissipated_work:.5f}"
        rows.append([name, work, found.iterations, seconds(taken), f"{taken / first:.1f}"])
    return rows


def tangle(spread: float) -> list[object]:
    """One row for a ring with as many random chords, whose rates have logs of this spread."""
    times = []
    for states in 100, 1000:
        rng, ring = np.random.default_rng(0), np.arange(states)
        ends = rng.dirichlet(np.ones(states), 2)
        edges = np.tile(ring, 2), np.append(np.roll(ring, 1), rng.integers(states, size=states))
        half = scipy.sparse.coo_array((rng.lognormal(0, spread, 2 * states), edges))
        call = functools.partial(fr.solve_timed, *ends, STEPS, 3, rates=half + half.T, threads=1)
        found = call()
        assert found.converged
        assert fr.dissipation(*ends, STEPS) < found.dissipated_work < found.available_work
        times.append(best_time(call, 3))
    return [spread, *map(seconds, times), f"{times[1] / times[0]:.0f}"]


def heat_bath(n: int) -> list[object]:
    """One row at a million states."""
    ends = jeffreys_pairs(10**6)
    found = fr.solve_timed(*ends, n, n)
    again = fr.evaluate_timed(*ends, found.hamiltonians[1:-1], 1)
    assert abs(found.dissipated_work / again.dissipated_work - 1) < 1e-10
    calls = {"timed": lambda: fr.solve_timed(*ends, n, n), "solve": lambda: fr.solve(*ends, n)}
    times = best_times(calls)
    ratio = f"{times['timed'] / times['solve']:.2f}"
    return [n, seconds(times["solve"]), seconds(times["timed"]), ratio]


def targets() -> list[list[object]]:
    """Solves with a target, beside the same without one."""
    x, ends = trap(61)
    moving = {"rates": fr.diffusion_rates(x), "log": True}
    y = np.linspace(-2, 2, 80)
    well = 4 * (y**2 - 1) ** 2
    erasing = {"rates": fr.diffusion_rates(y), "log": True}
    rng = np.random.default_rng(0)
    links = np.triu(rng.lognormal(size=(12, 12)) * (rng.random((12, 12)) < 0.4), 1)
    links += np.eye(12, k=1)
    few, many = rng.dirichlet(np.full(12, 2), 2), rng.dirichlet(np.full(10**5, 4), 2)
    rare = many[1] < many[0] / 2
    # The ends, the duration, the dynamics, and the observable with its mean or else None.
    cases: dict[str, tuple[Any, float, dict[str, Any], tuple[Array, float] | None]] = {
        "heat bath, 10⁵ states: the final end": (many, 8, {}, None),
        "heat bath, 10⁵ states: one mean": (many, 8, {}, (rare, rare @ many[1])),
        "network of 12 states: the final end": (few, 2, {"rates": links + links.T}, None),
        "erasure on 80 points: an error of 1%": ((-well, -well - 3 * y), 2, erasing, (y > 0, 0.01)),
        "trap on 61 points: its mean": (ends, 8, moving, (x, 5)),
        "the same with one knob": (ends, 8, moving | {"controls": [x]}, (x, 5)),
        "trap on 61 points: the final end, tails and all": (ends, 8, moving, None),
    }
    rows = []
    for name, (pair, duration, how, mean) in cases.items():
        free = functools.partial(fr.solve_timed, *pair, STEPS, duration, threads=1, **how)
        aim = {"target": pair[1]} if mean is None else {"observables": mean[:1], "target": mean[1:]}
        arriving = functools.partial(free, **aim)
        found = arriving()
        arrival, final = found.distributions[-2:]
        miss = np.abs(arrival - final if mean is None else arrival @ mean[0] - mean[1]).max()
        assert found.converged
        assert miss <= 1e-8
        assert found.dissipated_work > free().dissipated_work
        times = best_times({"free": free, "target": arriving}, 3)
        ratio = f"{times['target'] / times['free']:.1f}"
        rows.append([name, f"{miss:.0e}", seconds(times["free"]), seconds(times["target"]), ratio])
    return rows


def main() -> None:
    print_table(
        "The heat bath at M = 10⁶, with holds of 1 / rate",
        ["n", "solve", "solve_timed", "ratio"],
        [heat_bath(n) for n in (2, 8, 32)],
    )
    print_table(
        "Jumps on the 61-point trap, n = 4, against L-BFGS-B with adjoint gradients, to 1e-5",
        ["duration", "our error", "solve_timed", "SciPy's evaluations", "SciPy", "ratio"],
        [against_scipy(duration) for duration in BEST_KNOWN],
    )
    print_table(
        "Jumps with sparse rates: the trap, n = 4, duration 8",
        ["states", "work", "iterations", "time", "over the first row"],
        sizes(),
    )
    print_table(
        "Jumps on a ring with random chords, n = 4, duration 3",
        ["spread of the log-rates", "100 states", "1,000 states", "ratio"],
        [tangle(spread) for spread in (0.5, 3)],
    )
    print_table(
        "The cost of a target, n = 4",
        ["problem and target", "miss", "without", "with", "ratio"],
        targets(),
    )
