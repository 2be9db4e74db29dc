"""A protocol's dissipated work: by step, against N, and over single runs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from finrelax._base.arguments import as_count, as_counts
from finrelax._solver import dissipation, fisher_rao_distance
from finrelax._timed import TimedProtocol
from finrelax.plot import _canvas
from finrelax.plot._canvas import BLUE, GREY, VERMILION, WORK
from finrelax.plot._results import Plottable, as_protocol, log_ends

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 60
_BINS = 60
#: The share of runs at each end that lies outside the histogram.
_TAIL = 5e-4
_PALE_BLUE = "#56B4E9"


def steps(protocol: Plottable, *, ax: Axes | None = None) -> Axes:
    """Draw the work that step i dissipates, D(ρ_{i−1} ‖ ρ_i) / β: as bars, or past 60 as a line.

    Examples
    --------
    >>> ax = fr.plot.steps(fr.OpticalTrap(5).solve(1))
    >>> [round(float(bar.get_height()), 3) for bar in ax.patches]
    [2.213, 0.864]
    """
    protocol = as_protocol(protocol)
    is_infinite = np.isinf(protocol.step_dissipation)
    work = np.where(is_infinite, np.nan, protocol.step_dissipation)
    ax = _canvas.axes(ax)
    for step in np.flatnonzero(is_infinite)[:_MOST_BARS] + 1:
        ax.update_datalim([(step - 0.4, 0), (step + 0.4, 0)])
        ax.text(step, 0.95, "∞", ha="center", va="top", transform=ax.get_xaxis_transform())
    if work.size <= _MOST_BARS:
        ax.bar(np.arange(1, work.size + 1), work, color=BLUE)
    else:
        kept = _canvas.outline(work)
        ax.plot(kept + 1, work[kept], color=BLUE)
        ax.update_datalim([(1, 0)])  # So that equal steps do not lie on the frame.
    _canvas.count_along_x(ax, 1, work.size)
    ax.set(xlabel="step", ylabel=_canvas.energy_label(WORK, protocol.beta))
    ax.set_ylim(bottom=0)
    return ax


def work_against_n(
    protocol: Plottable, n: Iterable[int] | int | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the least work between a protocol's ends against N, with its asymptote d² / 2β(N + 1).

    A ring marks the protocol itself, so a restricted or a timed one shows its price. Here d is the
    Fisher-Rao distance. A continuous protocol is solved again on its quadrature.

    Parameters
    ----------
    protocol : the result of one solve
    n : sequence of int, optional
        The N to solve for. The default is 0, ``protocol.n``, and the powers of two up to it or 64.
    ax : Axes, optional

    Examples
    --------
    >>> ax = fr.plot.work_against_n(fr.solve([0.9, 0.1], [0.3, 0.7], n=2), n=[0, 2])
    >>> ax.lines[0].get_ydata().round(4)
    array([0.7942, 0.2851])
    """
    label = "optimum, fully relaxed" if isinstance(protocol, TimedProtocol) else "optimum"
    protocol = as_protocol(protocol)
    if n is None:
        n = [0, protocol.n, *(1 << k for k in range(max(protocol.n, 64).bit_length()))]
    counts = np.unique(as_counts("n", n))
    (initial, final), beta = log_ends(protocol), protocol.beta
    least = dissipation(initial, final, counts, beta=beta, log=True)
    # At N = 0 the work of a continuous problem may be infinite, which no grid can tell.
    least[counts == 0] = protocol.available_work
    smooth = np.geomspace(counts[0] + 1, counts[-1] + 1, 200) - 1
    asymptote = fisher_rao_distance(initial, final, log=True) ** 2 / (2 * beta * (smooth + 1))

    ax = _canvas.axes(ax)
    ax.plot(counts, least, "o-", color=BLUE, ms=4, label=label)
    ax.plot(smooth, asymptote, "--", color=GREY, lw=1, label=r"$d^2 / 2\beta(N + 1)$")
    ring: dict[str, Any] = {"color": VERMILION, "mfc": "none", "ms": 9, "mew": 1.5}
    ax.plot(protocol.n, protocol.dissipated_work, "o", label="this protocol", **ring)
    # Logarithmic in N + 1, so that N = 0 has a place and the asymptote is straight.
    ax.set_xscale("function", functions=(lambda n: np.log1p(np.maximum(n, -0.9)), np.expm1))
    largest = max(counts[-1], protocol.n)
    ticks = [0, 1, 2, 4, 8, 16, 32, 64, 128] if largest < 256 else [0, *10 ** np.arange(1, 7)]
    ax.set_xticks([tick for tick in ticks if tick <= largest])
    if min(*least, asymptote[-1]) > 0:
        ax.set_yscale("log")
    ax.set(xlabel="intermediaries $N$", ylabel=_canvas.energy_label(WORK, beta))
    _canvas.legend(ax)
    return ax


def work_distribution(
    protocol: Plottable,
    runs: int = 100_000,
    *,
    seed: int | np.random.Generator | None = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the distribution of the work that single runs dissipate, and its exact mean.

    It is a histogram of the central 99.9% of the runs, with the Gaussian of the exact mean and
    variance. If the runs take at most 60 values, each has a stem as high as its share instead.
    `runs` and `seed` are those of `Protocol.sample_work`.

    Examples
    --------
    >>> protocol = fr.solve([0.9, 0.1], [0.3, 0.7], n=0)
    >>> fr.plot.work_distribution(protocol).lines[0].get_xydata().round(1)
    array([[-1.9,  0.1],
           [ 1.1,  0.9]])
    """
    runs = as_count("runs", runs, 1)
    protocol = as_protocol(protocol)
    work, mean = np.sort(protocol.sample_work(runs, seed)), protocol.dissipated_work
    # Runs that differ only by rounding have one value.
    starts = np.flatnonzero(np.diff(work, prepend=-np.inf) > 1e-11 * np.median(np.abs(work)))
    values, counts = work[starts], np.diff(starts, append=runs)

    ax = _canvas.axes(ax)
    label = f"{runs:,} run{'s' * (runs > 1)}"
    if values.size <= _BINS:
        ax.vlines(values, 0, counts / runs, color=BLUE)
        ax.plot(values, counts / runs, "o", color=BLUE, ms=4, label=label)
        ax.set_ylabel("probability")
    else:
        low, high = np.quantile(work, [_TAIL, 1 - _TAIL])
        has_bulk = np.count_nonzero((low <= values) & (values <= high)) > _BINS
        counts, edges = np.histogram(work, _BINS, (low, high) if has_bulk else None)
        ax.stairs(counts / runs / np.diff(edges), edges, fill=True, color=_PALE_BLUE, label=label)
        width = math.sqrt(protocol.work_variance)
        if 0 < width < edges[-1] - edges[0]:  # Rare runs can make it too wide to see.
            x = np.linspace(edges[0], edges[-1], 400)
            with np.errstate(under="ignore"):
                gaussian = np.exp(-(((x - mean) / width) ** 2) / 2) / math.sqrt(2 * math.pi) / width
            ax.plot(x, gaussian, color="black", lw=1, label="Gaussian")
        unit = r"$k_\mathrm{B}T$" if protocol.beta == 1 else "unit of energy"
        ax.set_ylabel(f"probability per {unit}")
    ax.axvline(mean, color=VERMILION, linestyle="--", lw=1.3, label="mean")
    _canvas.label_x(ax, _canvas.energy_label("work dissipated in a run", protocol.beta))
    ax.set_ylim(bottom=0)
    # Matplotlib takes the inside of a histogram for free space.
    _canvas.legend(ax, loc="best" if values.size <= _BINS else "upper right")
    return ax
