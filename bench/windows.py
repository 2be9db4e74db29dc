"""Many windows: free energies with their errors beside pymbar's, and what proposals add."""

import functools
import importlib.util
import logging
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np

import finrelax as fr
from harness import Array, best_time, best_times, in_new_process, print_table, seconds

WINDOWS = 30
SAMPLES = (30_000, 300_000)
LAMBDAS = np.linspace(0, 1, WINDOWS)
Objective = Literal["work", "error"]
OBJECTIVES: tuple[Objective, ...] = ("work", "error")


def spring(lambdas: Array) -> tuple[Array, Array]:
    """The stiffness and the centre of a spring that is stiffened and moved."""
    return 1 + 15 * lambdas, 8 * lambdas


def sampled(samples: int) -> tuple[Array, list[int]]:
    stiffness, centres = (column[:, None] for column in spring(LAMBDAS))
    noise = np.random.default_rng(0).standard_normal((WINDOWS, samples // WINDOWS))
    x = (centres + noise / np.sqrt(stiffness)).ravel()
    return stiffness * (x - centres) ** 2 / 2, [samples // WINDOWS] * WINDOWS


def ours(energies: Array, counts: list[int], threads: int | None = None) -> tuple[Array, Array]:
    windows = fr.Windows(energies, counts, threads=threads)
    return windows.free_energies, windows.free_energy_errors


def theirs(energies: Array, counts: list[int], jax: bool, solver: str) -> tuple[Array, Array]:
    logging.disable(logging.WARNING)  # pymbar logs advice when it is imported.
    hidden = not jax and "pymbar" not in sys.modules  # It takes JAX if that can be imported.
    if hidden:
        sys.modules["jax"] = cast(Any, None)
    import pymbar

    if hidden:
        del sys.modules["jax"]
    assert pymbar.mbar_solvers.use_jit == jax
    found = pymbar.MBAR(energies, counts, solver_protocol=solver).compute_free_energy_differences()
    return found["Delta_f"][0], found["dDelta_f"][0]


ESTIMATORS: dict[str, Callable[[Array, list[int]], tuple[Array, Array]]] = {
    "`Windows`": ours,
    "`Windows`, one thread": functools.partial(ours, threads=1),
    "pymbar": functools.partial(theirs, jax=False, solver="default"),
}
HAS_JAX = importlib.util.find_spec("jax") is not None
if HAS_JAX:
    for solver in ("default", "robust"):
        ESTIMATORS[f"pymbar with JAX, {solver} solver"] = functools.partial(
            theirs, jax=True, solver=solver
        )


def megabytes(field: str) -> float:
    """One of the process's figures of memory. It needs Linux."""
    status = Path("/proc/self/status").read_text()
    return float(re.findall(rf"{field}:\s*(\d+)", status)[0]) * 1024 / 1e6


def measure(name: str, samples: int) -> tuple[float, float, tuple[Array, Array]]:
    """An estimator's time, how far it raises the peak of resident memory, and its answers."""
    estimate = ESTIMATORS[name]
    estimate(*sampled(10 * WINDOWS))  # Imports and threads are not counted.
    call = functools.partial(estimate, *sampled(samples))
    Path("/proc/self/clear_refs").write_text("5")
    before = megabytes("VmRSS")
    answers = []
    time = best_time(lambda: answers.append(call()), 1)
    memory = megabytes("VmHWM") - before
    # JAX compiles for each shape, so it always gets a second call.
    rounds = max(min(7, int(3 / time)), 1 if "JAX" in name else 0)
    return min(time, best_time(call, rounds)), memory, answers[0]


def estimator_rows(samples: int) -> list[list[object]]:
    found = {name: in_new_process(functools.partial(measure, name, samples)) for name in ESTIMATORS}
    least, _, (free_energies, errors) = found["`Windows`"]
    exact = np.log(spring(LAMBDAS)[0]) / 2
    assert np.all(np.abs(free_energies - exact) <= 4 * errors)
    rows: list[list[object]] = []
    for name, (time, memory, answers) in found.items():
        np.testing.assert_allclose(answers, (free_energies, errors), rtol=0, atol=1e-6)
        rows.append(
            [f"{samples:,}", name, seconds(time), f"{time / least:.1f}", f"{memory:.0f} MB"]
        )
    return rows


def exact_overlaps(lambdas: Array) -> Array:
    stiffness, centres = (column[:, None] for column in spring(lambdas))
    p = np.exp(-stiffness * (np.linspace(-8, 12, 2001) - centres) ** 2 / 2) + 1e-300
    p /= p.sum(axis=1, keepdims=True)
    return np.asarray(np.sum(2 * p[:-1] * p[1:] / (p[:-1] + p[1:]), axis=1))


def check(proposal: fr.Spacing) -> None:
    stiffness, centres = spring(proposal.lambdas)
    ratio = stiffness[1:] / stiffness[:-1]
    exact = np.sum(ratio - 1 - np.log(ratio) + stiffness[1:] * np.diff(centres) ** 2) / 2
    assert abs(proposal.dissipated_work - exact) < 4 * proposal.work_error
    np.testing.assert_allclose(proposal.overlaps, exact_overlaps(proposal.lambdas), atol=0.04)


def proposal_rows(samples: int) -> list[list[object]]:
    energies, counts = sampled(samples)
    fresh = [fr.Windows(energies, counts) for _ in range(3)]  # Each keeps its tables of steps.
    windows = fresh[0]

    def first(unused: Iterator[fr.Windows], objective: Objective, method: Any) -> Any:
        return method(next(unused, windows), 10, objective=objective)

    calls: dict[tuple[str, str], Callable[[], fr.Spacing]] = {}
    for objective in OBJECTIVES:
        for kind, method in ("choose", fr.Windows.choose), ("first", fr.Windows.respace):
            calls[objective, kind] = functools.partial(first, iter(fresh), objective, method)
        calls[objective, "later"] = functools.partial(windows.respace, 20, objective=objective)
    calls["work", "fewest"] = functools.partial(windows.respace, budget=15)
    calls["error", "fewest"] = functools.partial(windows.respace, overlap=0.67)
    times = best_times(calls, len(fresh))
    for call in calls.values():
        check(call())
    kinds = ("choose", "first", "later", "fewest")
    rows: list[list[object]] = [
        [f"{samples:,}", objective, *(seconds(times[objective, kind]) for kind in kinds)]
        for objective in OBJECTIVES
    ]
    ratios = [f"{times['error', kind] / times['work', kind]:.2f}" for kind in kinds]
    return [*rows, [f"{samples:,}", "error over work", *ratios]]


def main() -> None:
    print_table(
        f"Free energies and their errors, for {WINDOWS} windows",
        ["samples", "estimator", "time", "over that of `Windows`", "memory beyond the input"],
        [row for samples in SAMPLES for row in estimator_rows(samples)],
    )
    if not HAS_JAX:
        print("\npymbar runs faster with JAX, which is missing. For those rows: pip install jax")
    calls = ["a first `choose(10)`", "a first `respace(10)`", "a later `respace(20)`"]
    print_table(
        f"Proposals from {WINDOWS} windows",
        ["samples", "objective", *calls, "the fewest for a `budget` or an `overlap`"],
        [row for samples in SAMPLES for row in proposal_rows(samples)],
    )
