"""Finds where a log-density has its mass, its peaks and dips, and the edges of its support.

A logarithm slopes towards a peak from far away, so a coarse scan and a climb find peaks far
narrower than the scan. Each find is scanned around in turn, which tells close peaks apart.

A *height* is a log-density less that of the sample whose cell has the most mass. An *edge* is a gap
between a finite sample and one that is not, and a *cliff* is an edge at which the density has not
faded. *Anchors* are where the quadrature will begin its panels: cliffs, peaks, dips, and the places
that the user named.
"""

import math

import numpy as np
from numpy.typing import NDArray

from finrelax._base import ConvergenceError
from finrelax._base.types import Array
from finrelax._continuum.density import (
    FAR,
    SAME_PLACE,
    End,
    LogDensity,
    evaluate,
    grain,
    log_sum,
    refuse,
)

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_MOST_SAMPLES = 1 << 20
#: How many samples are spread evenly in mass, and evenly in x where the mass is.
_TEETH = 1 << 14
#: How far down a flank narrow peaks are looked for: 4,000 widths of a Gaussian.
_DEEPEST = 8e6
#: A peak with less than exp(−this) of the mass is ignored.
_NEGLIGIBLE = 35.0
#: A density that falls by exp(−this) before it turns to zero or NaN has only left the doubles.
_FADED = 200.0
#: Puts samples and steps off the round numbers, where users put their kinks and poles.
_OFFSET = 0.382


def survey(
    name: str, function: LogDensity, domain: tuple[float, float], anchors: Array, hints: Array
) -> tuple[End, Array]:
    """Return the end, and the sorted `anchors` with its own landmarks added.

    `hints` are places to look around if the first scan finds nothing.
    """
    scan = _Scan(name, function, domain, anchors)
    # Two samples an octave over all doubles, and many more at the sizes that people use.
    scan.add(_ladder(0.0, 0.0, FAR, 2), _ladder(0.0, 2.0**-16, 2.0**24, 64), *_around(anchors))
    if not np.isfinite(scan.logs).any():
        scan.add(_ladder(0.0, 2.0**-16, 2.0**24, 4096), *_around(hints))
    scan.require_a_density()
    scan.explore()
    scan.comb()
    scan.explore()
    return scan.end(), scan.anchors


def merged(anchors: Array, more: Array) -> Array:
    """Add to the sorted `anchors` those of `more` that are new places."""
    more = np.unique(more)
    more = more[np.diff(more, prepend=-np.inf) > SAME_PLACE * grain(more)]
    return np.union1d(anchors, more[~_is_at(more, anchors)])


def _is_at(x: Array, anchors: Array) -> Mask:
    margin = SAME_PLACE * grain(x)
    return _holds(x - margin, x + margin, anchors)


def _holds(left: Array, right: Array, anchors: Array) -> Mask:
    """Whether each closed interval holds an anchor."""
    return np.searchsorted(anchors, left, "left") < np.searchsorted(anchors, right, "right")


def _ladder(centre: float, near: float, far: float, per_octave: int) -> Array:
    """Points on both sides of `centre`, at distances that grow by a fixed ratio."""
    near = max(near, SAME_PLACE * float(grain(centre)))
    rungs = np.arange(math.ceil(per_octave * math.log2(max(far / near, 1))))
    distances = far * np.exp2(-(rungs + _OFFSET) / per_octave)
    return np.concatenate([centre - distances, centre + distances])


def _around(centres: Array, widths: Array | float = 0.0) -> list[Array]:
    """Ladders out to where the one about 0 is as fine."""
    return [_ladder(x, width / 4, 4 * abs(x), 8) for x, width in np.broadcast(centres, widths)]


class _Scan:
    """Sorted samples of a log-density, none of them at a place that the user named."""

    def __init__(
        self, name: str, function: LogDensity, domain: tuple[float, float], anchors: Array
    ) -> None:
        self.name = name
        self.function = function
        self.domain = domain
        self.named = self.anchors = anchors
        self.x: Array = np.empty(0)
        self.logs: Array = np.empty(0)
        self._heights: tuple[float, Array, Array] | None = None

    def add(self, *groups: Array) -> None:
        x = np.unique(np.concatenate(groups))
        x = x[(max(self.domain[0], -FAR) < x) & (x < min(self.domain[1], FAR))]
        at = np.searchsorted(self.x, x)
        is_new = (np.append(self.x, np.inf)[at] != x) & ~np.isin(x, self.named)
        x, at = x[is_new], at[is_new]
        if self.x.size + x.size > _MOST_SAMPLES:
            raise ConvergenceError(
                f"{self.name} has more peaks than {_MOST_SAMPLES:,} samples can trace; smooth it, "
                "narrow the domain, or put it on a grid of your own and call solve with weights"
            )
        if x.size:
            self.x = np.insert(self.x, at, x)
            self.logs = np.insert(self.logs, at, evaluate(self.name, self.function, x))
            self._heights = None

    def require_a_density(self) -> None:
        if self.x.size < SAME_PLACE:
            raise ValueError(f"domain is {self.domain}, too narrow for doubles; shift x towards 0")
        finite = np.flatnonzero(np.isfinite(self.logs))
        if not finite.size:
            for bad in np.flatnonzero(self.logs != -np.inf)[-1:]:
                refuse(self.name, self.function, float(self.x[bad]), self.logs[bad])
            raise ValueError(
                f"{self.name} is -inf at all {self.x.size:,} places tried, so no mass was found; "
                "name a place inside its support in points, or narrow the domain"
            )
        low = finite[np.argsort(self.logs[finite])[[0, finite.size // 2]]]
        if not np.allclose(evaluate(self.name, self.function, self.x[low]), self.logs[low]):
            raise ValueError(
                f"{self.name}({float(self.x[low[1]])!r}) changes from call to call; its value "
                "must depend on that x alone, so do not normalise or shift it over the array"
            )

    def heights(self) -> tuple[float, Array, Array]:
        """The level, and from it the log of each sample's density and of its cell's mass."""
        if self._heights is None:
            logs = np.where(np.isfinite(self.logs), self.logs, -np.inf)
            cells = np.log(np.gradient(self.x))
            level = float(logs[np.argmax(logs + cells)])
            heights = logs - level
            self._heights = level, heights, heights + cells
        return self._heights

    def explore(self) -> None:
        """Close in on every extremum and edge, and look around each, until none is new."""
        while True:
            _, heights, masses = self.heights()
            first, last, matters = self.extrema(heights, log_sum(masses))
            edges = np.flatnonzero(np.diff(np.isfinite(self.logs)))
            sharp = last - first < 2  # A blunter extremum is resolved already.
            if self._divide(np.concatenate([edges, first[sharp] - 1, first[sharp], last[sharp]])):
                continue

            cliffs = self._new_cliffs(edges, heights)
            known = merged(self.anchors, cliffs)
            left, right = self.x[first - 1], self.x[last + 1]
            new = matters & ~_holds(left, right, known)
            peaks = self.x[(first + last)[new] // 2]
            known = merged(known, peaks)
            if known.size == self.anchors.size:
                return
            self.anchors = known
            self.add(*_around(cliffs), *_around(peaks, (right - left)[new]))

    def _divide(self, gaps: Indices) -> bool:
        """Cut the gap after each of these samples into 32, and say whether that added a sample.

        A gap is closed if doubles cannot divide it, or if the user has named the place in it.
        """
        left, right = self.x[gaps], self.x[gaps + 1]
        is_open = right - left > np.minimum(grain(left), grain(right))
        is_open &= ~_holds(left, right, self.named)
        size = self.x.size
        self.add(np.linspace(left[is_open], right[is_open], 33).ravel())
        return self.x.size > size

    def _new_cliffs(self, edges: Indices, heights: Array) -> Array:
        """The outer sample of each edge that is a cliff, and has no anchor yet."""
        inner = np.where(np.isfinite(self.logs[edges]), edges, edges + 1)
        outer = 2 * edges + 1 - inner
        # A lone non-finite value is a pole or a zero, such as a wall of the energy.
        is_lone = np.isfinite(self.logs[np.clip(2 * outer - inner, 0, self.x.size - 1)])
        is_cliff = (heights[inner] > -_FADED) | is_lone
        is_new = ~_holds(self.x[edges], self.x[edges + 1], self.anchors)
        return self.x[outer[is_cliff & is_new]]

    def extrema(self, heights: Array, log_total: float) -> tuple[Indices, Indices, Mask]:
        """The first and last sample of each peak or dip that may matter, and whether it does.

        Heights are rounded to terraces first, so that rounding errors make no peaks.
        """
        # A terrace is 0.01 high near the top, and 1% of the depth far down.
        terraces = np.floor(100 * np.arcsinh(heights) + _OFFSET)
        starts = np.flatnonzero(np.append(True, terraces[1:] != terraces[:-1]))
        rises = terraces[starts[1:]] > terraces[starts[:-1]]
        turns = 1 + np.flatnonzero(rises[1:] != rises[:-1])
        first, last = starts[turns], starts[turns + 1] - 1

        top = heights[[first - 1, first, last + 1]].max(axis=0)
        # The log of its share of the mass, were it as high as `top` from neighbour to neighbour.
        mass = top + np.log(self.x[last + 1] - self.x[first - 1]) - log_total
        # The summit may lie between the samples: the steeper the flanks, the higher.
        flanks = heights[starts[np.clip([turns - 2, turns + 2], 0, starts.size - 1)]].min(axis=0)
        flanks = np.minimum(flanks, heights[[first - 1, last + 1]].min(axis=0))
        is_dip = rises[turns]
        may_matter = ~is_dip & (mass + 10 * (top - flanks) > -_NEGLIGIBLE)
        matters = mass > -_NEGLIGIBLE
        # A dip beside such a peak matters however deep it is, as the other end may fill it.
        beside = np.pad(matters & ~is_dip, 1, constant_values=True)
        matters |= is_dip & (beside[:-2] | beside[2:])
        keep = (may_matter | matters) & np.isfinite(heights[first])
        return first[keep], last[keep], matters[keep]

    def comb(self) -> None:
        """Look for narrow peaks that a broad one hides.

        Samples go evenly in mass, evenly in x where the mass is, and evenly in the logarithm of
        the depth. A Gaussian k times narrower than another shows above it over a step of 4 / k
        in that logarithm, however far out it stands.
        """
        _, heights, _ = self.heights()
        gaps = np.diff(self.x)
        masses = np.maximum(heights[1:], heights[:-1]) + np.log(gaps)
        shares = np.exp(masses - log_sum(masses))
        depths = np.abs(np.diff(np.arcsinh(np.maximum(heights, -_DEEPEST))))
        depths *= np.isfinite(heights[1:] + heights[:-1])
        combs = []
        for measure, teeth in (
            (shares, _TEETH),
            (np.where(shares > 1e-7, gaps, 0), _TEETH),
            (depths, min(int(3000 * depths.sum()), 12 * _TEETH)),
        ):
            total = np.append(0, np.cumsum(measure))
            combs.append(np.interp((np.arange(teeth) + _OFFSET) / teeth * total[-1], total, self.x))
        self.add(*combs)

    def end(self) -> End:
        """What the samples say of the density, once it is known to be one."""
        level, heights, masses = self.heights()
        log_total = log_sum(masses)
        if masses.max() > log_total - 2:  # One of thousands of cells holds a seventh of the mass.
            raise ValueError(
                f"{self.name} cannot be normalised: its mass all gathers at x = "
                f"{self.x[np.argmax(masses)]:.6g}, where it grows without bound or is too narrow "
                "for doubles; check its sign (it is minus the energy) and the domain"
            )
        finite = np.isfinite(self.logs)
        stretches, is_hole = self._stretches(heights)
        # Two ways to write one edge may round differently.
        holes = stretches[is_hole] + 1e-13 * math.exp(min(log_total, 300)) * np.array([1, -1])
        end = End(
            self.name,
            self.function,
            level,
            log_total,
            extent=(float(self.x[finite][0]), float(self.x[finite][-1])),
            voids=stretches[~is_hole],
            holes=holes[holes[:, 0] < holes[:, 1]],
        )
        away = np.flatnonzero(~finite)
        away = away[~_is_at(self.x[away], self.anchors)]
        end.checked(self.x[away], self.logs[away])
        return end

    def _stretches(self, heights: Array) -> tuple[Array, Mask]:
        """The two bounds of each stretch without a density, and whether it is a hole.

        A stretch lies between two finite samples, or reaches out of the domain. It is a hole if the
        density stops short at either side, or the user named its edge. It is a void if it fades.
        """
        finite = np.isfinite(self.logs)
        x = np.concatenate([[-np.inf], self.x, [np.inf]])
        is_high = np.concatenate([[False], heights > -_FADED, [False]])
        before, after = np.flatnonzero(np.diff(finite, prepend=True, append=True)).reshape(-1, 2).T
        after = after + 1
        is_hole = is_high[before] | is_high[after]
        for side in (before, after - 1):
            is_hole |= _holds(x[side], x[side + 1], self.named) & np.isfinite(x[side] + x[side + 1])
        return np.stack([x[before], x[after]], axis=1), is_hole
