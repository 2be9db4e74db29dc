"""Many states as few: a phase diagram beside `scan`, the cost of adding, and products."""

import functools
import math

import numpy as np

import finrelax as fr
from harness import Array, best_time, best_times, gaussian_energies, print_table, seconds

N = 4


def glass(spins: int) -> list[Array]:
    """The energy and magnetisation of each state, with random couplings between all spins."""
    rng, signs = np.random.default_rng(0), np.ix_(*[[-1.0, 1.0]] * spins)
    fields = (sum(rng.normal() * other for other in signs[:i]) for i in range(spins))
    energy = sum(sign * field for sign, field in zip(signs, fields, strict=True)) / spins**0.5
    return [np.ravel(energy), np.ravel(sum(signs))]


def phase_diagram(states: list[Array]) -> None:
    betas, fields = np.linspace(0.5, 2, 30), np.linspace(-1, 1, 30)
    initial, works = -0.3 * states[0], {}

    def by_levels() -> None:
        levels = fr.Levels(max_beta=2).add(states, threads=1, progress=False)
        grid = np.stack(np.meshgrid(betas, fields, indexing="ij"), axis=-1)
        ends = levels.log_weights([0.3, 0]), levels.log_weights(grid)
        works["levels"] = fr.dissipation(*ends, N, log=True, threads=1)

    def model(beta: float, field: float) -> tuple[Array, Array]:
        return initial, -beta * states[0] - field * states[1]

    def by_scan() -> None:
        grid = {"beta": betas[::14], "field": fields[::14]}
        works["scan"] = fr.scan(model, grid, N, log=True, threads=1, progress=False).work

    few, whole = best_time(by_levels, 3), 100 * best_time(by_scan, 1)
    np.testing.assert_allclose(works["levels"][::14, ::14], works["scan"].reshape(3, 3), rtol=1e-11)
    print_table(
        f"A 30 × 30 phase diagram of a spin glass of 2²⁴ states, N = {N}, one thread",
        ["`Levels`, reduction included", "`scan`, 100 times its time for 9 points", "ratio"],
        [[seconds(few), seconds(whole), f"{whole / few:.0f}"]],
    )


def levels_row(name: str, max_beta: float | None, states: list[Array]) -> list[object]:
    def add(threads: int | None) -> fr.Levels:
        return fr.Levels(max_beta).add(states, threads=threads, progress=False)

    counts = np.exp(add(None).log_degeneracies)
    np.testing.assert_allclose(counts.sum(), len(states[0]), rtol=1e-13)
    times = best_times({threads: functools.partial(add, threads) for threads in (1, None)}, 2)
    return [name, len(counts), *(f"{1e9 * time / len(states[0]):.1f}" for time in times.values())]


def histogram_row(log: bool, pieces: int) -> list[object]:
    ends = np.array(gaussian_energies(10**7))
    ends = ends if log else np.exp(ends)

    def in_pieces() -> float:
        histogram = fr.GapHistogram()
        for piece in np.split(ends, pieces, axis=1):
            histogram.add(*piece, log=log, threads=1)
        return fr.dissipation(*histogram.ends, N, log=True, threads=1)

    whole = functools.partial(fr.dissipation, *ends, N, log=log, normalize=True, threads=1)
    np.testing.assert_allclose(in_pieces(), whole(), rtol=1e-11)
    times = best_times({"pieces": in_pieces, "whole": whole}, 3).values()
    kind = "log-weights" if log else "probabilities"
    return [kind, pieces, *(f"{1e9 * time / ends.shape[1]:.1f}" for time in times)]


def products() -> None:
    spins = np.random.default_rng(0).dirichlet([5, 5], (1000, 2))
    bit = np.array([[0.5, 0.5], [0.99, 0.01]])
    systems = {
        "1,000 unlike spins": lambda: math.prod(fr.GapHistogram().add(*spin) for spin in spins),
        "10²³ like bits": lambda: fr.GapHistogram().add(*bit) ** 10**23,
    }
    sums = fr.kl_divergence(spins[:, 0], spins[:, 1]).sum(), 1e23 * fr.kl_divergence(*bit)
    for make, divergence in zip(systems.values(), sums, strict=True):
        np.testing.assert_allclose(fr.kl_divergence(*make().ends, log=True), divergence, rtol=1e-11)
    times = [seconds(time) for time in best_times(systems, 3).values()]
    print_table("Joint systems by `*` and `**`", list(systems), [times])


def main() -> None:
    states = glass(24)
    phase_diagram(states)
    print_table(
        "`Levels.add` on 2²⁴ states of two observables: ns a state",
        ["energies", "levels", "one thread", "all threads"],
        [
            levels_row("whole numbers", None, [np.round(4 * states[0]), states[1]]),
            levels_row("continuous, `max_beta=2`", 2, states),
            levels_row("continuous, `max_beta=10`", 10, states),
        ],
    )
    print_table(
        "10⁷ states of one pair of ends, one thread: ns a state",
        ["ends", "pieces", "`GapHistogram`", "`dissipation`"],
        [histogram_row(log, pieces) for log in (True, False) for pieces in (1, 20)],
    )
    products()
