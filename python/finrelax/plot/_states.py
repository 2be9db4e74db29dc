"""Lays a protocol's states along the x axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from finrelax._base.arguments import as_double_array, require
from finrelax._base.types import Array
from finrelax.plot import _canvas
from finrelax.plot._results import AnyProtocol, OnLine, log_sizes, state_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 30
#: The weights of a rule such as Simpson's follow the spacing of its nodes to within this factor.
_RULE_SPREAD = 5


class States:
    """The states in the order of their `places`, which are `x` or else a default.

    A timed protocol has two paths: the real one, or `in_equilibrium` that of its Hamiltonians.
    """

    def __init__(self, protocol: AnyProtocol, x: Any, *, in_equilibrium: bool = False) -> None:
        self.protocol, self._x = protocol, x
        #: What turns each log-density into a log-probability.
        self.log_sizes: Any = 0.0
        #: Whether the states are cells of a line, and whether they are few enough for markers.
        self.is_grid, self.is_sparse = True, False
        if isinstance(protocol, OnLine):
            self.places = protocol.grid() if x is None else np.sort(_as_places(x))
            return

        self._path = protocol._log_equilibria if in_equilibrium else protocol.log_distributions
        count = self._path.shape[1]
        self._order: Any = slice(None)
        self.places = np.arange(count, dtype=float)
        if x is not None:
            places = _as_places(protocol._layout.only("states").align("x", x, "states"))
            if places.size != count:
                raise ValueError(
                    f"x has {places.size} entries and protocol has {count} states; "
                    "pass one position for each state"
                )
            self._order = np.argsort(places, kind="stable")
            self.places = places[self._order]
        self.is_grid, self.is_sparse = False, count <= _MOST_MARKERS
        if protocol.weights is not None:
            self.log_sizes = np.broadcast_to(log_sizes(protocol), count)[self._order]
            self.is_grid = self._are_cells(np.broadcast_to(protocol.weights, count)[self._order])

    def logs(self, i: int) -> Array:
        """log ρ_i at the places."""
        if isinstance(self.protocol, OnLine):
            return np.asarray(self.protocol.log_density(i, self.places))
        return np.asarray(self._path[i, self._order])

    def name_axis(self, ax: Axes) -> None:
        """Label the x axis. A Series or a DataArray gives its own name."""
        if self._x is not None or isinstance(self.protocol, OnLine):
            name = getattr(self._x, "name", None)
            usual = "position $x$" if self.is_grid else "$x$"
            ax.set_xlabel(_canvas.literal(name) if isinstance(name, str) else usual)
            return
        ax.set_xlabel("state")
        _canvas.count_along_x(ax, 0, self.places.size - 1)
        if names := state_names(self.protocol):
            ax.set_xticks(self.places, names)

    def _are_cells(self, weights: Array) -> bool:
        """Whether weights look like the sizes of cells, and not like degeneracies."""
        is_used = weights > 0
        if np.ptp(weights[is_used]) <= 1e-6 * weights.max():
            return True
        if self._x is None or (weights == weights.round()).all():
            return False
        with np.errstate(all="ignore"):
            ratios = (np.gradient(self.places) / weights)[is_used]
        return bool(ratios.max() <= _RULE_SPREAD * ratios.min())


def _as_places(x: Any) -> Array:
    places = as_double_array("x", x)
    if places.ndim != 1 or not places.size:
        raise ValueError(f"x has shape {places.shape}; pass a one-dimensional array of positions")
    require("x", places, np.isfinite(places), "positions must be finite")
    return places
