"""The steps of a simulation's windows, as run and as proposed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from finrelax._base.arguments import describe
from finrelax._base.types import Array
from finrelax._simulation import Spacing, Windows
from finrelax.plot import _canvas
from finrelax.plot._canvas import BLUE, GREY, VERMILION, WORK

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_MARKERS = 100


def spacing(windows: Windows, proposal: Spacing | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each step's dissipation and overlap across its couplings, as run and as proposed.

    The dissipation is in the lower half, and the overlaps in the upper, on a twin of the axes.
    `proposal` is from `windows.respace` or `windows.choose`. The default respaces as many windows
    as were run. Several couplings share one axis: the sum of their changes so far.

    Examples
    --------
    >>> stiffness = np.linspace(1, 10, 5)
    >>> x = np.random.default_rng(0).standard_normal((5, 1000)) / np.sqrt(stiffness)[:, None]
    >>> windows = fr.Windows(np.outer(stiffness, x**2 / 2), [1000] * 5, stiffness)
    >>> ax = fr.plot.spacing(windows, windows.respace(2))
    >>> [text.get_text().partition(",")[0] for text in ax.get_legend().get_texts()]
    ['as run: 5 windows', 'proposed: 4 windows']
    """
    if not isinstance(windows, Windows):
        raise TypeError(f"windows is {describe(windows)}; pass a Windows, and then its proposal")
    count = len(windows.counts)
    proposal = windows.respace(count - 2) if proposal is None else proposal
    if not isinstance(proposal, Spacing):
        raise TypeError(f"proposal is {describe(proposal)}; pass the result of respace or choose")
    if proposal.positions[-1] != count - 1:
        raise ValueError("proposal is for other windows; take it from these")

    places, label = _axis_of(windows)
    ax = _canvas.axes(ax)
    proposed = np.interp(proposal.positions, np.arange(count), places)
    upper: Any = ax.twinx()
    runs: list[tuple[str, Windows | Spacing, Array, str, str]] = [
        ("as run", windows, places, VERMILION, "s"),
        ("proposed", proposal, proposed, BLUE, "o"),
    ]
    for name, result, edges, colour, marker in runs:
        total = f"{name}: {len(edges)} windows, {result.dissipated_work:.3g} in all"
        _draw_steps(ax, edges, result.step_dissipation, colour, marker, total)
        if len(result.overlaps):
            _draw_steps(upper, edges, result.overlaps, colour, marker)

    # Each scale takes half of the height, and the legend has room above them.
    top = ax.get_ylim()[1]
    ax.set_ylim(0, top)
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= top])
    ax.set(xlabel=label, ylim=(0, 2.3 * top))
    ax.set_ylabel(_canvas.energy_label(f"{WORK} of each step", windows.beta), y=0.22)
    upper.set(ylim=(-1, 1.3), yticks=np.linspace(0, 1, 5))
    upper.set_ylabel("overlap", y=0.65)
    upper.axhline(0, color=GREY, linewidth=0.8)
    _canvas.legend(ax, loc="upper center")
    return ax


def _axis_of(windows: Windows) -> tuple[Array, str]:
    lambdas = windows.lambdas.reshape(len(windows.counts), -1)
    moves = np.diff(lambdas, axis=0)
    if lambdas.shape[1] == 1 and (np.all(moves >= 0) or np.all(moves <= 0)):
        return lambdas[:, 0], r"$\lambda$"
    places = np.concatenate([[0.0], np.abs(moves).sum(axis=1).cumsum()])
    label = r"$\sum |\Delta\lambda|$ along the path"
    if windows.components:
        moving = np.flatnonzero(moves.any(axis=0))
        order = sorted(moving, key=lambda c: int(np.argmax(moves[:, c] != 0)))
        names = ", ".join(windows.components[c].removesuffix("-lambda") for c in order)
        label += f" ({_canvas.literal(names)})"
    return places, label


def _draw_steps(
    ax: Axes, edges: Array, values: Array, colour: str, marker: str, label: str | None = None
) -> None:
    values = np.where(np.isfinite(values), values, np.nan)
    ax.stairs(values, edges, baseline=None, color=colour, linewidth=1.5, label=label)
    if len(values) <= _MOST_MARKERS:
        ax.plot((edges[:-1] + edges[1:]) / 2, values, marker, color=colour, markersize=4)
