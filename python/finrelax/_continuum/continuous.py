"""Optimal protocols between densities on an interval, a half-line or the line."""

import dataclasses
import math
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import storage
from finrelax._base.arguments import (
    as_beta,
    as_count,
    as_double_array,
    as_intermediaries,
    as_number,
    require,
)
from finrelax._base.floats import guarded
from finrelax._base.types import Array
from finrelax._continuum.density import FAR, End, LogDensity
from finrelax._continuum.density_path import OptimalDensityPath
from finrelax._continuum.frozen import Distribution, as_log_density
from finrelax._continuum.quadrature import NODES, Rays
from finrelax._continuum.refine import refine
from finrelax._continuum.survey import merged, survey
from finrelax._continuum.table import Table

#: Named places leave room for a tail beyond them.
_FARTHEST_PLACE = FAR / 1e10


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ContinuousProtocol(OptimalDensityPath):
    """The optimal protocol between two densities. `solve_continuous` makes it.

    It keeps the two callables, so it pickles if they do. `save` keeps their values instead, which
    a loaded result interpolates.

    Attributes
    ----------
    step_dissipation : ndarray, shape (n + 1,)
        Each step's share of the dissipated work.
    dissipated_work, available_work : float
        W_diss, and D(initial ‖ final) / β, which may be infinite if ``n > 0``.
    constants : ndarray, shape (n,)
        The c_i of the Lambert recurrence.
    error_estimate : float
        Of the dissipated work and of each step, in the same units.
    beta : float
    domain : tuple of float
    """

    domain: tuple[float, float]
    #: The functions, and what to take off each to normalise it. A file has neither.
    _ends: tuple[End, ...] = ()
    _log_totals: tuple[float, ...] = ()
    _free_energy_difference: float | None = None
    #: Pickles of release 0.1 have no table, but quadrature nodes and each end's mass on them.
    _values: Table | None = None
    _nodes: Array | None = None
    _masses: Array | None = None

    @guarded
    def grid(self, size: int = 1000) -> Array:
        """Increasing x to draw on. They span both ends, and lie closer where those have mass."""
        nodes, masses = self._nodes, self._masses
        if nodes is None or masses is None:
            with np.errstate(all="ignore"):
                nodes, logs = self._table.states()
                masses = np.exp(logs)
        x, node = np.unique(nodes, return_inverse=True)
        masses = np.array([np.bincount(node, each) for each in masses])
        far_low, low, high, far_high = np.transpose(
            [np.interp([1e-5, 0.05, 0.95, 1 - 1e-5], np.cumsum(each), x) for each in masses]
        )
        # A heavy tail would otherwise squeeze the bulk into a pixel.
        start = np.maximum(far_low, low - (high - low)).min()
        stop = np.minimum(far_high, high + (high - low)).max()
        inside = (start < x) & (x < stop)
        x = np.concatenate([[start], x[inside], [stop]])
        gaps = np.diff(x)
        measure = gaps / gaps.sum()
        for each in masses:
            # The fourth root of the density reaches well into a peak's flanks.
            padded = np.pad(each[inside], 1, "edge")
            share = np.minimum(padded[1:], padded[:-1]) ** 0.25 * gaps**0.75
            measure += share / (2 * share.sum())
        total = np.append(0, np.cumsum(measure))
        return np.interp(np.linspace(0, total[-1], as_count("size", size, 2)), total, x)

    def __getstate__(self) -> dict[str, Any]:
        values = self._values and dataclasses.astuple(self._values)
        return {**self._fields(), "_ends": [vars(end) for end in self._ends], "_values": values}

    def __setstate__(self, state: dict[str, Any]) -> None:
        ends = tuple(end if isinstance(end, End) else End(**end) for end in state["_ends"])
        values = state.get("_values") and Table(*state["_values"])
        vars(self).update(state, _ends=ends, _values=values)
        if self._free_energy_difference is None:
            vars(self)["_free_energy_difference"] = _difference(ends, self._log_totals) / self.beta

    def _log_end(self, end: int, x: Array) -> Array:
        if self._ends:
            return self._ends[end].anywhere(x, self.domain) - self._log_totals[end]
        is_inside = (self.domain[0] <= x) & (x <= self.domain[1])
        return np.where(is_inside, self._table.log_density(end, x), -np.inf)

    def _tabulate(self) -> Table:
        if self._nodes is None:
            return cast(Table, self._values)
        # An old pickle is solved again. Its peaks stand in for the points that it was given.
        peaks = [self._nodes[np.argmax(self._log_end(end, self._nodes))] for end in (0, 1)]
        work, error = self.beta * self.dissipated_work, self.beta * self.error_estimate
        tolerance = min(max(2 * error / max(work, 1), 1e-9), 0.5)
        initial, final = (end.function for end in self._ends)
        again = solve_continuous(
            initial, final, self.n, domain=self.domain, tolerance=tolerance, points=peaks
        )
        if abs(again.dissipated_work - work) > 2 * tolerance * max(work, 1):
            raise ValueError(
                "this protocol comes from a pickle of finrelax 0.1, which lacks the values that "
                "single runs and files need; solve it again"
            )
        return again._table

    def _arrays(self) -> dict[str, Any]:
        public = {name: value for name, value in self._fields().items() if name[0] != "_"}
        difference = {"free_energy_difference": self.free_energy_difference}
        return public | difference | dataclasses.asdict(self._table)

    @classmethod
    def _read_fields(cls, archive: storage.Archive) -> dict[str, Any]:
        panels = archive.array("panels", "f")
        if panels.shape[1:] != (4,) or not panels.size or not np.isfinite(panels).all():
            raise archive.error(f"panels, of shape {panels.shape}, are not rows of four numbers")
        logs = archive.array("log_ends", "f", (2, len(panels), NODES))
        return {
            **super()._read_fields(archive),
            "domain": tuple(archive.array("domain", "f", (2,)).tolist()),
            "_free_energy_difference": archive.value("free_energy_difference", "f", ()),
            "_values": Table(panels, logs, archive.value("variance", "f", ())),
        }


def _difference(ends: tuple[End, ...], log_totals: tuple[float, ...]) -> float:
    """log(Z_initial / Z_final). The levels may be large, so they cancel first."""
    return (ends[0].level - ends[1].level) + (log_totals[0] - log_totals[1])


@guarded
def solve_continuous(
    log_initial: LogDensity | Distribution,
    log_final: LogDensity | Distribution,
    n: int,
    *,
    domain: tuple[float, float] = (-math.inf, math.inf),
    beta: float = 1.0,
    tolerance: float = 1e-9,
    points: ArrayLike = (),
) -> ContinuousProtocol:
    """Find the `n` densities that minimise Σ ∫ ρ_{i−1} log(ρ_{i−1} / ρ_i) dx.

    It finds the mass of both ends, and refines a quadrature until every density and every step
    is resolved.

    Parameters
    ----------
    log_initial, log_final : callable or distribution
        Log-densities known up to a constant, such as ``-beta * U(x)``; ``-inf`` is a zero. They
        may take arrays or only floats. A frozen SciPy distribution, or any other object with a
        ``logpdf``, will do too.
    n : int
        The number of intermediaries, so there are ``n + 1`` steps.
    domain : (float, float)
        Either limit may be infinite.
    beta : float
        The inverse temperature. Work and Hamiltonians are in nats divided by `beta`.
    tolerance : float
        The error allowed in the work: in nats below one nat, and relative above.
    points : array_like
        Places that must not be missed, such as a spike on a broad background, or an island of
        the support.

    Raises
    ------
    ValueError
        If an end gives NaN or cannot be normalised, or if the dissipation is infinite.
    ConvergenceError
        If the tolerance cannot be reached.

    Examples
    --------
    >>> protocol = fr.solve_continuous(lambda x: -x**2 / 2, lambda x: -(x - 5)**2 / 2, n=1)
    >>> round(protocol.dissipated_work, 9)
    3.076775507
    >>> protocol.density(1, [0.0, 2.5, 5.0]).round(4)
    array([0.0387, 0.0284, 0.3482])
    """
    log_initial, initial_places = as_log_density("log_initial", log_initial)
    log_final, final_places = as_log_density("log_final", log_final)
    count, beta, limits = as_intermediaries(n), as_beta(beta), _as_domain(domain)
    tolerance = as_number("tolerance", tolerance)
    if not 0 < tolerance < 1:
        raise ValueError(f"tolerance is {tolerance}; it must lie between 0 and 1, as 1e-9 does")
    named = _named_places(points, limits, np.append(initial_places, final_places))

    with np.errstate(all="ignore"):
        final, of_final = survey("log_final", log_final, limits, named, np.empty(0))
        initial, of_initial = survey("log_initial", log_initial, limits, named, of_final)
        rays = Rays(merged(of_initial, of_final), limits)
        solution = refine(rays, initial, final, count, tolerance)
        return ContinuousProtocol(
            step_dissipation=solution.protocol.step_dissipation / beta,
            dissipated_work=solution.protocol.dissipated_work / beta,
            available_work=solution.divergence / beta,
            beta=beta,
            constants=solution.protocol.constants,
            error_estimate=solution.error / beta,
            domain=limits,
            _ends=(initial, final),
            _log_totals=solution.log_totals,
            _free_energy_difference=_difference((initial, final), solution.log_totals) / beta,
            _values=solution.table(),
        )


def _as_domain(domain: Any) -> tuple[float, float]:
    limits = as_double_array("domain", domain)
    if limits.shape != (2,):
        raise ValueError(f"domain has shape {limits.shape}; pass (low, high)")
    is_usable = np.isinf(limits) | (np.abs(limits) <= _FARTHEST_PLACE)
    require("domain", limits, is_usable, f"pass a number within ±{_FARTHEST_PLACE:g}, or ±inf")
    low, high = limits.tolist()
    if not low < high:
        raise ValueError(f"domain is ({low}, {high}); pass (low, high) with low < high")
    return low, high


def _named_places(points: Any, domain: tuple[float, float], own: Array) -> Array:
    """The first anchors: the domain's finite limits, the user's points, the ends' `own`, and 0."""
    places = as_double_array("points", points)
    low, high = np.clip(domain, -_FARTHEST_PLACE, _FARTHEST_PLACE)
    is_inside = (low <= places) & (places <= high)
    require("points", places, is_inside, f"it must be finite and lie in the domain {domain}")
    limits = np.array([limit for limit in domain if math.isfinite(limit)])
    places = np.append(places, own[(low <= own) & (own <= high)])
    return merged(limits, np.append(places, np.clip(0.0, low, high)))
