"""Draws the pictures of docs/timed.md into a folder, by default the current one."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import finrelax as fr

Array = NDArray[np.float64]


def erasure_bound(x: Array, initial: Array, error: float, durations: Array) -> Array:
    """The least of W₂²(initial, ρ) / T + D(ρ ‖ initial) over the ρ with `error` at x > 0.

    `initial` has log-weights on a fine, even grid. On each side, the optimal ψ = log(ρ / initial)
    has the slope 2 (origin − x) / T, where the mass at x comes from `origin`. Bisection finds the ψ
    at the side's left edge for which it has the right mass.
    """
    start, dx = fr.boltzmann(-initial), x[1] - x[0]
    quantiles, total = np.cumsum(start) - start / 2, 0 * durations
    for side, before, after in (x < 0, 0, 1 - error), (x > 0, 1 - error, 1):
        low, high = np.full_like(durations, -300), np.full_like(durations, 300)
        for _ in range(50):
            psi, mass, work = (low + high) / 2, before + 0 * durations, 0 * durations
            for place, share in zip(x[side], start[side], strict=True):
                cell = share * np.exp(np.minimum(psi, 200))
                shift = np.interp(mass + cell / 2, quantiles, x) - place
                mass, work = mass + cell, work + cell * (shift**2 / durations + psi)
                psi = psi + 2 * shift * dx / durations
            low, high = np.where(mass > after, [low, (low + high) / 2], [(low + high) / 2, high])
        total = total + work
    return total


def draw(best: fr.TimedProtocol, x: Array) -> tuple[plt.Figure, plt.Axes]:
    """A protocol, and empty axes for work against duration."""
    figure, ((energies, densities), (course, works)) = plt.subplots(
        2, 2, figsize=(10, 7.5), layout="constrained"
    )
    fr.plot.hamiltonians(best, x=x, ax=energies)
    fr.plot.distributions(best, x=x, ax=densities)
    fr.plot.timeline(best, x=x, ax=course)
    energies.set_title(f"Hamiltonians, for a duration of {best.duration:g}")
    densities.set_title("Distributions at the end of each hold")
    course.set_title("The mean position")
    works.set_title("Work against duration")
    return figure, works


def trap() -> plt.Figure:
    """A unit trap that moves by 5."""
    x, durations, n = np.linspace(-5, 10, 61), np.geomspace(0.25, 1024, 13), 4
    ends, how = -(np.array([x, x - 5]) ** 2) / 2, {"rates": fr.diffusion_rates(x), "log": True}
    figure, works = draw(fr.solve_timed(*ends, n, 8, **how), x)
    works.plot(durations, 25 / (durations + 2), "k:", label="bound from optimal transport")
    rivals = {
        "from solve": fr.solve(*ends, n, log=True).hamiltonians,
        "interpolated energies": -np.linspace(*ends, n + 2),
    }
    for label, path in rivals.items():
        timed = fr.evaluate_timed(*ends, path[1:-1], np.outer(durations, [1 / n] * n), **how)
        fr.plot.work_against_duration(timed, label=label, ax=works)
    timed = fr.solve_timed(*ends, n, durations, **how)
    fr.plot.work_against_duration(timed, label="from solve_timed", ax=works)
    works.set_ylim(timed.dissipated_work[-1] / 4, None)
    return figure


def bit(x: Array) -> Array:
    """The log-weights of a double well."""
    return -4 * (x**2 - 1) ** 2


def erasure() -> plt.Figure:
    """A bit that must be wrong only once in a hundred times when the time is up."""
    x, durations, error = np.linspace(-2, 2, 80), np.geomspace(0.25, 256, 11), 0.01
    ends = bit(x), bit(x)
    how = {"rates": fr.diffusion_rates(x), "log": True, "observables": [x > 0], "target": [error]}
    figure, works = draw(fr.solve_timed(*ends, 6, 2, **how), x)
    for label, controls in ("tilt and barrier alone", [x, bit(x)]), ("any potential", None):
        timed = fr.solve_timed(*ends, 6, durations, controls=controls, **how)
        fr.plot.work_against_duration(timed, label=label, ax=works)
    fine = np.linspace(-2, 2, 2000)
    bound = erasure_bound(fine, bit(fine), error, durations)
    works.plot(durations, bound, "k:", label="bound from optimal transport")
    landauer = fr.kl_divergence([1 - error, error], [0.5, 0.5])
    works.axhline(landauer, color="grey", ls="--", lw=1, label="Landauer's cost")
    works.set_yscale("log")
    works.set_yticks(ticks := [0.5, 1, 2, 5, 10], map(str, ticks))
    works.minorticks_off()
    works.legend()
    return figure


def main(folder: Path) -> None:
    trap().savefig(folder / "timed-trap.png", dpi=90)
    erasure().savefig(folder / "timed-erasure.png", dpi=90)


if __name__ == "__main__":
    main(Path(*sys.argv[1:]))
