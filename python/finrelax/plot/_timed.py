"""Protocols with finite holds: their course in time, and their work against the time allowed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base.arguments import as_vector, describe
from finrelax._solver import dissipation
from finrelax._timed import TimedProtocol
from finrelax.plot import _canvas
from finrelax.plot._canvas import BLUE, GREY, VERMILION, WORK

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_MARKERS = 30


def timeline(
    protocol: TimedProtocol, *, x: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw against time the mean of `x` at each hold's equilibrium, and its real mean.

    The first is a staircase. The second is known at the end of each hold, and lags behind.

    Parameters
    ----------
    protocol : TimedProtocol
    x : array_like, shape (M,), optional
        Any quantity of each state, such as its position. The default is its index.
    ax : Axes, optional
        The default is a new figure.

    Examples
    --------
    >>> ax = fr.plot.timeline(fr.solve_timed([0.9, 0.1], [0.3, 0.7], n=2, duration=3))
    >>> ax.lines[1].get_ydata().round(2)
    array([0.1 , 0.26, 0.44])
    """
    protocol = _as_single("protocol", protocol)
    states = protocol.hamiltonians.shape[1]
    advice = f"pass one number for each of the {states} states"
    x = protocol._layout.only("states").align("x", x, "states")
    values = np.arange(states) if x is None else as_vector("x", x, advice)
    if values.size != states:
        raise ValueError(f"x has {values.size} entries; {advice}")
    times = np.append(0, np.cumsum(protocol.holds))
    margin = 0.08 * (times[-1] or 1)
    with np.errstate(under="ignore"):
        weighted = values if protocol.weights is None else values * protocol.weights
        aims = np.exp(-protocol.beta * protocol.hamiltonians) @ weighted
        means = protocol.distributions[:-1] @ weighted

    ax = _canvas.axes(ax)
    edges = [-margin, *times, times[-1] + margin]
    ax.step(edges, [*aims, aims[-1]], where="post", color=VERMILION, label="at equilibrium")
    marker = "o" if protocol.n <= _MOST_MARKERS else ""
    ax.plot(times, means, color=BLUE, marker=marker, ms=4, ls=":" if marker else "-", label="real")
    ax.set(xlabel="time", ylabel="mean state" if x is None else "mean of $x$")
    _canvas.legend(ax)
    return ax


def work_against_duration(
    protocols: TimedProtocol | Iterable[TimedProtocol],
    *,
    label: str = "finite holds",
    ax: Axes | None = None,
) -> Axes:
    """Draw the work of timed protocols against their durations, and the least with full relaxation.

    Call it again on the same axes to compare another family of protocols.

    Parameters
    ----------
    protocols : sequence of TimedProtocol, or a batch
        They must share their ends, `n` and `beta`. Those that failed are left out.
    label : str
        Their name in the legend.
    ax : Axes, optional
        The default is a new figure.

    Examples
    --------
    >>> protocols = [fr.solve_timed([0.9, 0.1], [0.3, 0.7], 2, time) for time in (1, 30)]
    >>> ax = fr.plot.work_against_duration(protocols)
    >>> ax.lines[0].get_ydata().round(4)
    array([0.5461, 0.2851])
    """
    if isinstance(protocols, TimedProtocol):
        batch, shape = protocols, protocols.batch_shape
        protocols = [batch[index] for index in np.ndindex(shape)] if shape else [batch]
    if not isinstance(protocols, Iterable):
        raise TypeError(f"protocols is {describe(protocols)}; pass a list of timed protocols")
    family = [_as_single(f"protocols[{i}]", protocol) for i, protocol in enumerate(protocols)]
    family = [protocol for protocol in family if not np.isnan(protocol.dissipated_work)]
    if not family or not family[0].n:
        raise ValueError("protocols has no hold to draw; pass results of solve_timed with n > 0")
    first = family[0]
    ends = first.distributions[[0, -1]]
    for i, other in enumerate(family):
        is_alike = (other.distributions.shape, other.beta) == (
            first.distributions.shape,
            first.beta,
        )
        if not (is_alike and np.allclose(other.distributions[[0, -1]], ends, 1e-6, 1e-12)):
            raise ValueError(
                f"protocols[{i}] differs from protocols[0] in its ends, n or beta; "
                "draw each problem with a call of its own"
            )
    initial, final = -first.beta * first.hamiltonians[[0, -1]]
    relaxed = dissipation(initial, final, first.n, beta=first.beta, log=True, weights=first.weights)
    durations, works = np.array(sorted((one.duration, one.dissipated_work) for one in family)).T

    ax = _canvas.axes(ax)
    ax.plot(durations, works, "o-", ms=4, label=label)
    name = f"full relaxation, $N = {first.n}$"
    if relaxed > 0 and not any(
        line.get_label() == name and np.allclose(line.get_ydata(), relaxed) for line in ax.lines
    ):
        ax.axhline(relaxed, color=GREY, ls="--", lw=1, label=name)
    ax.set(xscale="log", xlabel="duration", ylabel=_canvas.energy_label(WORK, first.beta))
    if relaxed > 0:
        ax.set_yscale("log")
    _canvas.legend(ax)
    return ax


def _as_single(name: str, protocol: Any) -> TimedProtocol:
    if not isinstance(protocol, TimedProtocol):
        raise TypeError(
            f"{name} is {describe(protocol)}; pass the result of solve_timed or evaluate_timed"
        )
    if protocol.batch_shape:
        raise ValueError(
            f"{name} is a batch of shape {protocol.batch_shape}; pick one by its index"
        )
    return protocol
