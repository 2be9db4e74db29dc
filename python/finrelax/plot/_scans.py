"""The work of a model over a grid."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from finrelax._base.arguments import as_count, as_number, describe
from finrelax._base.units import unit_of
from finrelax._sweeps import Scan
from finrelax.plot import _canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def scan_work(
    scan: Scan,
    n: int | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the work over one axis of a scan as curves, or over two as a map.

    `at` fixes the other axes, as in ``{"size": 16}``. Curves are drawn for every n unless one is
    given, and a map by default for the first. The first free axis runs along x.

    Examples
    --------
    >>> def coins(p, q):
    ...     return [p, 1 - p], [q, 1 - q]
    >>> result = fr.scan(coins, {"p": [0.1, 0.5, 0.9], "q": [0.3, 0.6]}, n=[2, 8])
    >>> fr.plot.scan_work(result, n=8).get_ylabel()
    'q'
    >>> len(fr.plot.scan_work(result, at={"q": 0.3}).lines)
    2
    """
    if not isinstance(scan, Scan):
        raise TypeError(f"scan is {describe(scan)}; pass the result of fr.scan or fr.load")
    if n is not None and as_count("n", n) not in scan.n:
        raise ValueError(f"n is {n}, which the scan lacks; pass one of {list(scan.n)}")
    columns = list(range(len(scan.n))) if n is None else [scan.n.index(n)]
    work, free = _section(scan, {} if at is None else at)
    places = [_places(scan.grid[name]) for name in free]
    orders = [np.argsort(place) for place in places]
    work = work[np.ix_(*orders)][..., columns]
    x, *rest = (place[order] for place, order in zip(places, orders, strict=True))
    label = _canvas.WORK if np.ndim(scan.beta) else _canvas.energy_label(_canvas.WORK, scan.beta)

    ax = _canvas.axes(ax)
    if rest:
        mesh = ax.pcolormesh(x, rest[0], work[..., 0].T, shading="nearest", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=f"{label}, $N$ = {scan.n[columns[0]]}")
    else:
        names = _canvas.few_names([f"$N$ = {scan.n[j]}" for j in columns])
        for curve, name, colour in zip(work.T, names, _canvas.shades(len(names)), strict=True):
            kept = _canvas.outline(curve)
            ax.plot(x[kept], curve[kept], ".-" if x.size < 30 else "-", color=colour, label=name)
        ax.set_ylabel(label)
        _canvas.legend(ax)
    for axis, name in zip((ax.xaxis, ax.yaxis), free, strict=False):
        axis.set_label_text(_canvas.literal(name))
        if (values := scan.grid[name]).dtype.kind not in "iuf":
            ticks = _canvas.spread(values.size, 12)
            axis.set_ticks(ticks, [_canvas.literal(value) for value in values[ticks]])
    return ax


def _section(scan: Scan, at: Mapping[str, Any]) -> tuple[NDArray[Any], list[str]]:
    """The work over the axes that are left free, and their names."""
    if not isinstance(at, Mapping) or not set(at) <= set(scan.grid):
        raise ValueError(f"at is {describe(at)}; pass a dict with keys among {list(scan.grid)}")
    loose = [name for name in scan.grid if name not in at]
    free = [name for name in loose if scan.grid[name].size > 1] or loose[:1]
    if not 1 <= len(free) <= 2:
        raise ValueError(f"the free axes are {free}; use at= to leave one or two")
    index: list[int | slice] = []
    for name, values in scan.grid.items():
        fixed = _find(name, values, at[name]) if name in at else 0
        index.append(slice(None) if name in free else fixed)
    return scan.work[tuple(index)], free


def _find(name: str, values: NDArray[Any], wanted: Any) -> int:
    if values.dtype.kind in "iuf" and unit_of(wanted):
        wanted = as_number(f"at[{name!r}]", wanted)
    if values.dtype.kind == "f" and isinstance(wanted, int | float | np.number):
        gaps = np.abs(values - wanted)  # The 0.3 of np.linspace is seldom the literal's.
        if gaps.min() <= 1e-12 * np.median(np.abs(values)):
            return int(gaps.argmin())
    for i, value in enumerate(values):
        if np.array_equal(value, wanted):
            return i
    raise ValueError(
        f"at[{name!r}] is {describe(wanted)}, which that axis lacks; pass one of its values"
    )


def _places(values: NDArray[Any]) -> NDArray[Any]:
    return values if values.dtype.kind in "iuf" else np.arange(values.size)
