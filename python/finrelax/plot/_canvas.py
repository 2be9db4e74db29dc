"""What the plots share: the late import of Matplotlib, colours, units and thinning."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from finrelax._base.arguments import describe
from finrelax._base.optional import optional
from finrelax._base.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette for colour-blind readers.
BLUE, GREEN, ORANGE, VERMILION = "#0072B2", "#009E73", "#E69F00", "#D55E00"
GREY = "0.35"

WORK = r"$W_\mathrm{diss}$"

#: A longer curve is cut into this many runs, which is more than a figure has pixels across.
_RUNS = 4096
_MOST_NAMES = 8
_TEX_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
)


def matplotlib(module: str = "") -> Any:
    """Import Matplotlib or one of its modules, or say how to install it."""
    name = f"matplotlib.{module}" if module else "matplotlib"
    return optional(name, "plot", "plots need Matplotlib")


def axes(ax: Any) -> Axes:
    """Return `ax`, or new axes. Call it after the other checks, so that no empty figure stays."""
    if ax is None:
        ax = matplotlib("pyplot").subplots(layout="constrained")[1]
    elif not isinstance(ax, matplotlib("axes").Axes):
        raise TypeError(f"ax is {describe(ax)}; pass one Matplotlib Axes, or None for a new figure")
    checked: Axes = ax
    return checked


def shades(count: int, colormap: str = "viridis") -> Array:
    """Colours for an ordered family. They grow lighter, so their order needs no sense of hue."""
    return np.asarray(matplotlib().colormaps[colormap](np.linspace(0, 0.8, count)))


def energy_label(quantity: str, beta: float) -> str:
    """Name an axis of energies. They are in kT only at β = 1."""
    kt = r"$k_\mathrm{B}T$"
    if beta == 1:
        return f"{quantity} ({kt})"
    digits, _, power = f"{1 / beta:.4g}".partition("e")
    value = rf"${digits} \times 10^{{{int(power)}}}$" if power else digits
    return f"{quantity} (energy; {kt} = {value})"


def literal(value: object) -> str:
    """Text from a user's data, such as the label "$5-$10", escaped so that it is drawn as it is."""
    settings = matplotlib().rcParams
    if settings["text.usetex"]:
        return str(value).translate(_TEX_ESCAPES)
    return str(value).replace("$", r"\$") if settings["text.parse_math"] else str(value)


def label_x(ax: Axes, label: str) -> None:
    """Name the x axis, below any offset or power of ten that its ticks share. Draw first."""
    ticks = ax.xaxis.get_major_formatter()
    ticks.set_locs(list(ax.get_xticks()))
    room = 1.3 * float(ax.xaxis.get_offset_text().get_fontsize()) if ticks.get_offset() else 0
    ax.set_xlabel(label, labelpad=matplotlib().rcParams["axes.labelpad"] + room)


def spread(count: int, most: int) -> NDArray[np.intp]:
    """At most `most` indices below `count`, evenly spaced, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def few_names(names: list[str]) -> list[str | None]:
    """Labels for a family of curves, with None for those that a short legend leaves out."""
    kept = spread(len(names), _MOST_NAMES)
    return [name if i in kept else None for i, name in enumerate(names)]


def outline(values: Array) -> NDArray[np.intp]:
    """The indices that trace a curve: all, or the extremes of each run, so that no spike is lost.

    NaN is a gap. It is kept where a whole run is NaN.
    """
    if values.size <= 2 * _RUNS:
        return np.arange(values.size)
    length = -(-values.size // _RUNS)
    runs = np.pad(values, (0, -values.size % length), constant_values=np.nan).reshape(-1, length)
    starts, is_gap = np.arange(0, values.size, length), np.isnan(runs)
    lows = starts + np.where(is_gap, np.inf, runs).argmin(axis=1)
    highs = starts + np.where(is_gap, -np.inf, runs).argmax(axis=1)
    return np.unique(np.concatenate([[0, values.size - 1], lows, highs]))


def count_along_x(ax: Axes, first: int, last: int) -> None:
    """Put the ticks of the x axis on whole numbers."""
    locator = matplotlib("ticker").MaxNLocator(5, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    ax.xaxis.set_major_locator(locator)
    if last - first < 2:
        ax.set_xlim(first - 0.75, last + 0.75)


def legend(ax: Axes, **options: Any) -> None:
    """Add a legend where it hides least."""
    ax.legend(**{"loc": "best", "edgecolor": "none", "fontsize": "small", **options})
