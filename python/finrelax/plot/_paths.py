"""A protocol's distributions and Hamiltonians, one curve for each."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base.arguments import as_flag
from finrelax._base.types import Array
from finrelax.plot import _canvas
from finrelax.plot._results import OnLine, Plottable, as_protocol
from finrelax.plot._states import States

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 256
#: In kT: how far the view reaches above the highest well.
_DEPTH = 16
#: The band left free for the legend, as a share of the data's height.
_LEGEND_ROOM = 0.3


def distributions(
    protocol: Plottable,
    *,
    x: ArrayLike | None = None,
    density: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each distribution ρ_i, from dark (initial) to light (final). The ends are dashed.

    Past 256 distributions, an even selection is drawn. Past 8,192 states, a curve keeps the
    extremes of each run of states.

    Parameters
    ----------
    protocol : the result of one solve
        Of any solver. For a timed one, the curves are the real distributions after each hold.
    x : array_like, shape (M,), optional
        Where to draw each state, such as its position or its energy; the default is its index. For
        a continuous protocol it is where to evaluate, and the default is ``protocol.grid()``.
    density : bool, optional
        For a protocol with `weights`: whether to draw the densities, or each state's probability,
        which is its density times its weight. The default is densities if the weights are all
        equal or follow the spacing of `x`, and probabilities for others, such as degeneracies.
    ax : Axes, optional
        The default is a new figure.

    Examples
    --------
    >>> ax = fr.plot.distributions(fr.solve([0.9, 0.1], [0.3, 0.7], n=2))
    >>> ax.lines[1].get_ydata().round(3)
    array([0.714, 0.286])
    """
    protocol = as_protocol(protocol)
    states = States(protocol, x)
    is_density, sizes = states.is_grid, 0.0
    if not isinstance(protocol, OnLine):
        if density is not None:
            is_density = as_flag("density", density) and protocol.weights is not None
        sizes = 0.0 if is_density else states.log_sizes
    ax, curves = _draw(states, ax, r"\rho", lambda logs: np.exp(logs + sizes))
    ax.set_ylabel("probability density" if is_density else "probability")
    top = max(float(np.nanmax(curve[:, 1], initial=0)) for curve in curves)
    if x is None and isinstance(protocol, OnLine):
        top = min(top, 4 * max(map(_bulk_height, curves)))  # A singularity would flatten the rest.
    if top > 0:
        ax.set_ylim(0, (1 + _LEGEND_ROOM) * top)
    _legend(ax, len(curves), "upper center")
    return ax


def hamiltonians(
    protocol: Plottable, *, x: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each Hamiltonian H_i = −log ρ_i / β. An infinite energy leaves a gap.

    `x` and `ax` are as in `distributions`. The view stops 16 kT above the highest well, so that
    steep walls do not flatten the rest. With degeneracies, the energies are those of a microstate.

    Examples
    --------
    >>> ax = fr.plot.hamiltonians(fr.solve([1, 0], [0.5, 0.5], n=1))
    >>> ax.lines[-1].get_ydata().round(3)
    array([0.693, 0.693])
    """
    protocol = as_protocol(protocol)
    states, beta = States(protocol, x, in_equilibrium=True), protocol.beta
    wells = []

    def energies(logs: Array) -> Array:
        """A well is the likeliest state, which degeneracies can put far above the lowest."""
        wells.append(logs[np.argmax(logs + (0.0 if states.is_grid else states.log_sizes))] / -beta)
        return logs / -beta

    ax, curves = _draw(states, ax, "H", energies)
    ax.set_ylabel(_canvas.energy_label("$H$", beta))
    drawn = [curve[:, 1] for curve in curves if not np.isnan(curve[:, 1]).all()]
    if drawn:
        bottom, top = min(map(np.nanmin, drawn)), max(map(np.nanmax, drawn))
        cut = max(filter(np.isfinite, wells), default=top) + _DEPTH / beta
        # Each of a few states deserves its point, unless that costs over half of the view.
        if not (states.is_sparse and top - cut < cut - bottom):
            top = min(top, cut)
        span = max(top - bottom, 1e-9 * abs(top)) or 1 / beta
        ax.set_ylim(bottom - _LEGEND_ROOM * span, top + 0.05 * span)
    _legend(ax, len(curves), "lower center")
    return ax


def _draw(
    states: States, ax: Any, symbol: str, from_logs: Callable[[Array], Array]
) -> tuple[Axes, list[Array]]:
    """Draw a function of each log-distribution, and return the axes and each curve's points."""
    ax, places, last = _canvas.axes(ax), states.places, states.protocol.n + 1
    rows = _canvas.spread(last + 1, _MOST_CURVES)
    names = [f"${symbol}_{{{i}}}$" for i in rows[1:-1]]
    labels = _canvas.few_names(["initial", *names, "final"])
    is_crowded = rows.size > 12

    curves = []
    for i, label, colour in zip(rows, labels, _canvas.shades(rows.size, "plasma"), strict=True):
        with np.errstate(over="ignore", under="ignore"):
            values = from_logs(states.logs(int(i)))
        values[np.isinf(values)] = np.nan
        kept = _canvas.outline(values)
        curves.append(np.column_stack([places[kept], values[kept]]))
        style: dict[str, Any] = {"linestyle": "--", "linewidth": 1.3, "zorder": 2.1}
        if 0 < i < last:
            style = {"linewidth": 0.7 if is_crowded else 1.8}
        if states.is_sparse and not (is_crowded and 0 < i < last):
            style.update(marker="o", markersize=4)
        elif (alone := _isolated(values[kept])).any():
            style.update(marker=".", markersize=3, markevery=alone.tolist())
        ax.plot(*curves[-1].T, color=colour, label=label, **style)

    states.name_axis(ax)
    return ax, curves


def _legend(ax: Axes, curves: int, place: str) -> None:
    _canvas.legend(ax, loc=place, ncols=3 if curves in (5, 6) else 4, columnspacing=1.2)


def _bulk_height(curve: Array) -> float:
    """The density that a tenth of a curve's mass exceeds."""
    x, density = np.nan_to_num(curve).T
    heights = np.minimum(density[:-1], density[1:])
    order = np.argsort(heights)
    mass = np.cumsum((heights * np.diff(x))[order])
    return float(heights[order[np.searchsorted(mass, 0.9 * mass[-1])]])


def _isolated(values: Array) -> Any:
    """Which points have a gap on both sides, so that a line would not show them."""
    is_gap = np.pad(np.isnan(values), 1, constant_values=True)
    return is_gap[:-2] & ~is_gap[1:-1] & is_gap[2:]
