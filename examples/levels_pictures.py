"""Draws the pictures of docs/levels.md. Listing the 2^30 states of the first takes a minute.

It writes glass-diagram.png and joint-erasure.png into a folder, by default the current one.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from numpy.typing import NDArray

import finrelax as fr

Array = NDArray[np.float64]


def configurations(spins: int) -> Array:
    """A row of signs for each state."""
    return 2.0 * (np.arange(2**spins)[:, None] >> np.arange(spins) & 1) - 1


def glass(spins: int, max_beta: float) -> fr.Levels:
    """The energy and magnetisation of an even number of spins, with random couplings between all.

    A state is a left half and a right half. Each piece joins a few left halves to every right one.
    """
    half = spins // 2
    left, right, across = np.random.default_rng(0).normal(size=(3, half, half)) / np.sqrt(spins)
    signs = configurations(half)
    on_left, on_right = (((signs @ np.triu(own, 1)) * signs).sum(axis=1) for own in (left, right))
    total = signs.sum(axis=1)
    levels = fr.Levels(max_beta)
    for rows in np.array_split(np.arange(2**half), max(2 ** (spins - 23), 1)):
        energy = signs[rows] @ across @ signs.T + on_left[rows, None] + on_right
        levels.add([energy.ravel(), (total[rows, None] + total).ravel()])
    return levels


def glass_diagram(folder: Path, spins: int, points: int, n: int = 4) -> None:
    levels = glass(spins, max_beta=2)
    field, temperature = np.meshgrid(np.linspace(0, 1.5, points), np.linspace(0.5, 2.5, points))
    initial = levels.log_weights([0.3, 0])
    finals = levels.log_weights(np.stack([1 / temperature, -field / temperature], axis=-1))
    full = fr.dissipation(initial, finals, n, log=True)
    knobs = fr.solve_controlled(initial, finals, n, levels.observables, log=True).dissipated_work

    figure, panels = plt.subplots(1, 3, figsize=(11, 3.5), sharey=True, layout="constrained")
    shared = LogNorm(full.min(), knobs.max())
    for panel, values, title, norm, colours in [
        (panels[0], full, "Full control", shared, "viridis"),
        (panels[1], knobs, "Two knobs: temperature and field", shared, "viridis"),
        (panels[2], knobs / full, "Two knobs over full control", None, "magma"),
    ]:
        mesh = panel.pcolormesh(field, temperature, values, norm=norm, cmap=colours)
        panel.set(title=title, xlabel="final field")
        if panel is not panels[0]:
            figure.colorbar(mesh, label="dissipated work, kT" if norm else "ratio")
    panels[0].set_ylabel("final temperature")
    figure.savefig(folder / "glass-diagram.png", dpi=90)


def joint_erasure(folder: Path) -> None:
    bit = fr.GapHistogram().add([0.5, 0.5], [0.99, 0.01])
    counts = np.unique(np.round(np.append(np.logspace(0, 3, 22), np.logspace(3, 23, 41))))
    stops = [1, 2, 4, 16]
    together = np.array([fr.dissipation(*(bit**count).ends, stops, log=True) for count in counts])

    figure, panel = plt.subplots(figsize=(7, 4), layout="constrained")
    for n, works in zip(stops, together.T, strict=True):
        (line,) = panel.loglog(counts, works, label=f"together, n = {n}")
        panel.loglog(counts, counts * works[0], "--", color=line.get_color(), lw=1)
    panel.plot([], [], "k--", lw=1, label="one by one")
    panel.set(xlabel="bits, L", ylabel="dissipated work of all the bits, kT")
    panel.set(xlim=(1, 1e23), ylim=(0.03, 3000), title="Erasing L bits to an error of 1% each")
    panel.legend(loc="upper right", ncols=2)
    figure.savefig(folder / "joint-erasure.png", dpi=90)


def main(folder: Path, spins: int = 30, points: int = 30) -> None:
    glass_diagram(folder, spins, points)
    joint_erasure(folder)


if __name__ == "__main__":
    main(Path(*sys.argv[1:]))
