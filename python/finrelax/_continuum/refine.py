"""Solves on quadrature nodes, and splits panels until the whole protocol is resolved.

Errors here are relative: to 1 for a density's mass, and to max(1, itself) for a work in nats.
Infinities and NaN are expected along the way, so callers silence NumPy's warnings.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from finrelax._base import ConvergenceError, core
from finrelax._base.types import Array
from finrelax._continuum.density import End, log_sum, within
from finrelax._continuum.quadrature import NEGLIGIBLE, NODES, Panels, Rays
from finrelax._continuum.table import Table
from finrelax._solver import Protocol, solve

_MOST_NODES = 1 << 20
#: The solver works on at most about this many nodes, which stand in for any more.
_WORKSPACE_NODES = 2048
#: What rounding in the solver leaves of any error.
_LEAST_ERROR = 2e-14
#: The log of an integrand that is too small to count as diverging.
_NO_MASS = -70.0


class Solution(NamedTuple):
    """A protocol on nodes, in nats."""

    protocol: Protocol
    #: D(initial ‖ final), which may be infinite.
    divergence: float
    #: Of the dissipation and of each step.
    error: float
    #: What to take off each end to normalise it.
    log_totals: tuple[float, float]
    #: The panels of the protocol, and those that were left out.
    panels: tuple[Panels, Panels]
    #: The variance of the work that lies past the panels, which may be infinite.
    variance_beyond: float

    def table(self) -> Table:
        """The values that outlive the solve."""
        variance = self.protocol.work_variance + self.variance_beyond
        return Table.of(self.panels, self.log_totals, variance)


def refine(rays: Rays, initial: End, final: End, n: int, tolerance: float) -> Solution:
    """Solve for `n` intermediaries to the tolerance, or raise."""
    tails = _tail(rays, initial) + _tail(rays, final)
    panels = Panels.cover(rays, initial, final)
    _supported(panels, tolerance)  # A hole counts even under panels that are about to be dropped.
    work_beyond, available_beyond, square_beyond = _beyond(rays, initial, final, n)
    moments = (available_beyond < math.inf) + (n == 0 and square_beyond < math.inf)
    kept = _is_significant(panels, moments)
    panels, left_out = panels.only(kept), panels.only(~kept)

    # Jumps and noise take many rounds, which cost less with one intermediary.
    count = 1 if n > 8 else n
    while True:
        (logs, lost), weights = _supported(panels, tolerance), panels.weights
        protocol = _solve(logs, weights, count)
        path = protocol.log_distributions.reshape(count + 2, -1, NODES)
        if _overflows(path):
            available_beyond = math.inf
        if (work_beyond if n else available_beyond) == math.inf:
            raise ValueError(
                f"the dissipation is infinite for n = {n}: in a tail or at an edge, log_final "
                "falls too fast for the mass that log_initial has there; use more "
                "intermediaries, or give the final density a heavier tail"
            )
        available = protocol.available_work if available_beyond < math.inf else math.inf
        scales = max(1.0, protocol.dissipated_work), max(1.0, available)
        unseen = lost + np.nan_to_num(np.divide([work_beyond, available_beyond], scales)).max()
        near_anchors = _extrapolation_error(panels, path, *scales)
        floor, cause = _floor(initial, final, tails + unseen + near_anchors)
        errors = _panel_errors(panels, path, *scales)
        error = floor + _total(errors, panels, path)
        if not error <= tolerance:
            # The floor is itself an integral, so it is believed only once that is resolved.
            if floor >= tolerance and error < 2 * floor + 1e-3:
                raise _unreachable(tolerance, floor, cause)
            panels = _finer(panels, errors, max(tolerance - floor, floor / 8), tolerance, error)
        elif count < n:
            count = n
        else:
            break

    first, last = (log_sum(each + np.log(weights)) for each in logs)
    # After an intermediary, the last step's variance has the available work's tails, to within
    # logarithms.
    beyond = square_beyond if n == 0 else 0.0 if available < math.inf else math.inf
    error *= scales[0]
    return Solution(protocol, available, error, (first, last), (panels, left_out), beyond)


def _solve(logs: Array, weights: Array, n: int) -> Protocol:
    """Solve on the nodes, if the path and the solver's workspace fit in memory together."""
    doubles = (n + 2) * (weights.size + 2 * min(weights.size, _WORKSPACE_NODES))
    core.check_memory(
        8.0 * doubles,
        f"solving for n = {n} on {weights.size:,} quadrature nodes",
        "use fewer intermediaries. The work falls as 1 / (n + 1) for large n, so scale that of a "
        "smaller one, such as 1000",
    )
    return solve(logs[0].ravel(), logs[1].ravel(), n, log=True, weights=weights.ravel())


def _finer(panels: Panels, errors: Array, goal: float, tolerance: float, error: float) -> Panels:
    """Split the panels that have more than half an even share of the `goal`."""
    chosen = errors > goal / (2 * errors.size)
    chosen &= panels.widths > 1e-14 * np.maximum(np.abs(panels.t[:, 0]), 1)
    if chosen.any() and NODES * (errors.size + 2 * chosen.sum()) <= _MOST_NODES:
        return panels.split(chosen)
    place = panels.x[np.argmax(errors), NODES // 2]
    cause = (
        f"the ends are too rough or noisy, most of all near x = {place:.6g}; name any poles in "
        "points, and compute the ends in double precision, without large constants"
    )
    raise _unreachable(tolerance, error, cause)


def _floor(initial: End, final: End, unseen: float) -> tuple[float, str]:
    """The error that no splitting removes, and its main cause."""
    parts = {
        "rounding in the solver allows no less": _LEAST_ERROR,
        "a tail, a pole or a peak holds too much where doubles cannot follow it": float(unseen),
    }
    for end in (initial, final):
        # Values rounded to a spacing h flatten a peak over a width √h.
        cause = f"{end.name} is about {end.level:.3g}, which costs digits; take that constant out"
        parts[cause] = min(float(np.spacing(abs(end.level))), 1.0) ** 1.5
    return sum(parts.values()), max(parts, key=parts.__getitem__)


def _overflows(path: Array) -> bool:
    """Whether D(initial ‖ final) still grows where log_final is about to leave the doubles."""
    gap = path[0] - path[-1]
    return bool(((gap > 1e250) & (path[0] + np.log(gap) > _NO_MASS)).any())


def _unreachable(tolerance: float, error: float, cause: str) -> ConvergenceError:
    return ConvergenceError(
        f"tolerance {tolerance:g} cannot be reached, as the error stays near {error:.1e}: "
        f"{cause}. A larger tolerance may do"
    )


def _supported(panels: Panels, tolerance: float) -> tuple[Array, float]:
    """The ends' logs, less what little of `initial` lies in the voids of `final`, and its cost."""
    initial_logs, final_logs = panels.logs
    missed = (final_logs == -np.inf) & (initial_logs > -np.inf)
    if not missed.any():
        return panels.logs, 0.0
    masses = initial_logs + np.log(panels.weights)
    x, lost = panels.x[missed], masses[missed] - log_sum(masses)
    cost = 1e3 * math.exp(log_sum(lost))  # The logarithm of any double is less.
    is_hole = within(x, panels.approaches[1].end.holes).any()
    if cost > tolerance or is_hole:
        overflow = ". If it only leaves the range of doubles, use logs, or narrow the domain"
        raise ValueError(
            f"the dissipation is infinite: log_final({float(x[np.argmax(lost)])!r}) is -inf, "
            "where log_initial is not, and no finite work empties a region perfectly; allow a "
            "small probability of error, by giving the final density some mass there, such as "
            f"1e-6 of the whole{'' if is_hole else overflow}"
        )
    return np.stack([np.where(missed, -np.inf, initial_logs), final_logs]), cost


def _is_significant(panels: Panels, moments: int) -> NDArray[np.bool_]:
    """Which panels add to an end's mass, or to the first `moments` of log(initial / final).

    No intermediary has mass on the others either.
    """
    first, last = (logs - log_sum(logs + np.log(panels.weights)) for logs in panels.logs)
    gap = np.log1p(np.nan_to_num(np.abs(first - last), posinf=0))
    largest = np.maximum(first + (moments * gap if moments else np.log1p(gap)), last).max(axis=1)
    return np.asarray(largest + np.log(panels.widths) > -NEGLIGIBLE)


def _divergence_density(p: Array, q: Array) -> Array:
    """p log(p / q), from logs."""
    density = np.exp(p)
    return np.where(density > 0, density * (p - q), 0)


def _panel_errors(panels: Panels, path: Array, scale: float, available: float) -> Array:
    """Each panel's error in the worst density, plus that in the steps or the available work."""
    masses, steps = np.zeros((2, panels.ray.size))
    rows = max(1, (1 << 18) // path[0].size)
    for start in range(0, len(path) - 1, rows):
        block = path[start : start + rows + 1]
        masses = np.maximum(masses, panels.errors(np.exp(block)).max(axis=0))
        steps += panels.errors(_divergence_density(block[:-1], block[1:])).sum(axis=0)
    direct = panels.errors(_divergence_density(path[0], path[-1]) / available)
    return np.asarray(masses + np.maximum(steps / scale, direct))


def _total(errors: Array, panels: Panels, path: Array) -> float:
    """Add up the errors. Those that come from rounding the ends' values add as random ones do."""
    rounding = sum(np.spacing(abs(each.end.level)) for each in panels.approaches)
    masses = (np.exp(path[[0, -1]]) * panels.weights).sum(axis=(0, 2))
    is_noise = errors < 4 * rounding * masses
    noise = errors[is_noise]
    return float(errors[~is_noise].sum() + min(noise.sum(), 3 * np.linalg.norm(noise)))


def _extrapolation_error(panels: Panels, path: Array, scale: float, available: float) -> float:
    """The error from continuing the ends up to the anchors, by the work's first variation."""
    initial, final = np.exp(path[[0, -1]])
    by_initial = initial + np.abs(_divergence_density(path[0], path[1])) / scale
    by_final = final + np.exp(path[-2]) / scale + initial / available
    return float((panels.log_errors * [by_initial, by_final] * panels.weights).sum())


def _remainder(last: Array, before: Array) -> float:
    """The rest of some integrals in t, from their integrands' logs at two places, 2 apart."""
    rate = (before - last) / 2
    rest = np.where(rate > 5e-3, np.exp(last) / rate, np.inf)
    return float(rest[last > _NO_MASS].sum())


def _outermost(rays: Rays, *ends: End) -> Array:
    """The last distance at which the ends are finite on each endless ray, and one before it."""
    low, high = max(end.extent[0] for end in ends), min(end.extent[1] for end in ends)
    distance = np.where(rays.side > 0, high - rays.anchor, rays.anchor - low) * (1 - 1e-9)
    distance = np.where(rays.is_endless & (distance > 1e6 * rays.nearest), distance, np.nan)
    return np.asarray(distance * np.exp([[0], [-2]]))


def _tail(rays: Rays, end: End) -> float:
    """The share of an end's mass that lies past the last panel."""
    distances = _outermost(rays, end)
    logs = rays.probe(end, np.fmax(distances, rays.nearest)) - end.log_total
    share = _remainder(*(logs + np.log(distances)))
    if share == math.inf:
        raise ValueError(
            f"{end.name} cannot be normalised: far out, its density falls no faster than 1 / |x|; "
            "check its sign (it is minus the energy), or give a finite domain"
        )
    return share


def _beyond(rays: Rays, initial: End, final: End, n: int) -> tuple[float, float, float]:
    """The dissipated work, the available work and one quench's square past both ends of the rays.

    Each is inf if it diverges. Where r = initial / final is large, the integrand of the available
    work is initial · log r. That of the first step has n more logarithms, and the later steps are
    always finite.
    """
    distances = np.stack([_outermost(rays, initial, final), 8 * rays.nearest * np.exp([[0], [2]])])
    first, last = (
        rays.probe(end, np.fmax(distances, rays.nearest)) - end.log_total
        for end in (initial, final)
    )
    gap = np.nan_to_num(np.maximum(first - last, 0), posinf=0)
    # `Approach` continues power laws up to the anchors. Only a steeper fall is left to count.
    counted = np.stack([rays.is_endless, gap[1, 0] > 1e3 + 1.1 * gap[1, 1]])

    def rest(log_factor: Array) -> float:
        logs = first + log_factor + np.log(distances)
        return _remainder(logs[:, 0][counted], logs[:, 1][counted])

    step = gap
    for _ in range(min(n, 4)):  # More logarithms change nothing that doubles can show.
        step = np.log1p(step)
    return rest(np.log(step)), rest(np.log(gap)), rest(2 * np.log(gap))
