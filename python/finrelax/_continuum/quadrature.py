"""Gauss-Lobatto panels in the logarithm of the distance from the nearest anchor.

Anchors are the places where a density may be narrow or singular. From each, a ray
x = anchor ± exp(t) runs half way to the next, or out to FAR. In t, a peak of any width, a
power-law pole and a power-law tail are all smooth and of order one. Lobatto's nodes include both
ends of a panel, so no jump can hide between two panels.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from finrelax._base.types import Array
from finrelax._continuum.density import FAR, SAME_PLACE, End, grain

NODES = 21
#: A panel with less than exp(−this) of every integral is left out of them.
NEGLIGIBLE = 45.0
#: The width in t of the first panels, over which the rule integrates exp(t) to full precision.
_WIDTH = 6.0


class _Rule(NamedTuple):
    """Lobatto's rule on [0, 1]. The matrices act on a row of values from the right."""

    nodes: Array
    weights: Array
    derivative: Array
    #: Gives the four highest coefficients in orthonormal Legendre polynomials.
    highest: Array


@functools.cache
def rule() -> _Rule:
    """The rule of every panel."""
    degree = NODES - 1
    k = np.arange(1, degree - 1)
    jacobi = np.diag(np.sqrt(k * (k + 2) / ((2 * k + 1) * (2 * k + 3))), -1)
    z = np.concatenate([[-1], np.linalg.eigvalsh(jacobi), [1]])
    legendre = np.polynomial.legendre.legvander(z, degree)
    last = legendre[:, -1]
    weights = 1 / (degree * NODES * last**2)
    derivative = 2 * last / last[:, None] / (z - z[:, None] + np.eye(NODES))
    derivative -= np.diag(derivative.sum(axis=0))
    highest = (weights[:, None] * legendre * np.sqrt(2 * np.arange(NODES) + 1))[:, -4:]
    return _Rule((z + 1) / 2, weights, derivative, highest)


class Rays:
    """The rays that cover a domain. Each attribute has an entry for each ray."""

    def __init__(self, anchors: Array, domain: tuple[float, float]) -> None:
        halves = np.diff(np.concatenate([domain[:1], anchors, domain[1:]])) / 2
        lengths = np.stack([halves[:-1], halves[1:]], axis=1).ravel()
        used = lengths > 0
        self.anchor = np.repeat(anchors, 2)[used]
        self.side = np.tile([-1.0, 1.0], anchors.size)[used]
        self.is_endless = np.isinf(lengths[used])
        self.length = np.where(self.is_endless, FAR, lengths[used])
        #: The least distance at which a density is evaluated.
        self.nearest = np.minimum(2 * SAME_PLACE * grain(self.anchor), self.length)

    def probe(self, end: End, distances: Array) -> Array:
        """The end's values at `distances`, of shape (..., rays), but not past a ray's length."""
        x = self.anchor + self.side * np.minimum(distances, self.length)
        return end(x.ravel()).reshape(x.shape)


class Approach:
    """How an end behaves along each ray, closer to the anchor than doubles can follow it.

    Beta(½, ½) has 10⁻⁸ of its mass between 1 and the double before it. So within `reach` of the
    anchor, a log-density is continued as a + exponent·log d + slope·d. The exponent is 0 unless
    it follows a power law there.
    """

    def __init__(self, end: End, rays: Rays) -> None:
        self.end = end
        reach = np.minimum(2.0**15 * rays.nearest, np.exp2(np.floor(np.log2(rays.length)) - 12))
        reach = np.maximum(reach, rays.nearest)
        start = np.clip(rays.length / 16, rays.nearest / 16, rays.nearest)
        # Slopes against log d, next to the anchor and from `reach` out, where rounding matters
        # less. Two slopes in a row give the exponent free of the linear term.
        logs = rays.probe(end, np.stack([start, reach])[:, None] * 4.0 ** np.c_[:4])
        close, wide = np.diff(logs, axis=1) / np.log(4)
        exponent, check = (4 * wide[:2] - wide[1:]) / 3
        rounding = 1e-13 * np.abs(logs[0, 0] + end.level)
        is_steep = np.isfinite(close[0]) & (np.abs(close[0]) > 1e-3 + rounding)
        is_power = is_steep & (np.abs(close[0] - exponent) < np.abs(close[0]) / 4)
        is_power &= np.isfinite(check)

        self.reach = np.where(is_power, reach, rays.nearest)
        self.exponent = np.where(is_power, exponent, 0)
        is_linear = np.abs(close[0]) + np.abs(close[1]) < 0.1
        linear = np.where(is_power, wide[0] - exponent, np.where(is_linear, close[0], 0))
        self.slope = linear * np.log(4) / (3 * np.where(is_power, reach, start))
        expected = np.where(is_power, exponent, np.where(is_linear, close[1] / 4, 0))
        misfit = np.abs(np.where(is_power, check, close[0]) - expected)
        #: How far the exponent may be out.
        self.misfit = np.minimum(np.nan_to_num(misfit, posinf=0), 1e250)
        has_mass = logs[0, 0] + np.log(start) > end.log_total - 70
        diverges = np.where(is_power, exponent < -1 + 1e-5, is_steep & (close[0] < -1) & has_mass)
        for anchor in rays.anchor[diverges]:
            raise ValueError(
                f"{end.name} cannot be normalised: towards x = {anchor:.17g} its density grows as "
                "fast as 1 / distance, or is too narrow for doubles; check it and the domain"
            )

    def sample(self, rays: Rays, ray: NDArray[np.intp], t: Array) -> tuple[Array, Array]:
        """The log-density in t at the nodes `t` of some panels, and how far each may be out."""
        at = ray[:, None]
        exact, reach = np.exp(t), self.reach[at]
        distance = np.maximum(exact, reach)
        x = rays.anchor[at] + rays.side[at] * distance
        logs = self.end(x.ravel()).reshape(x.shape)
        depth = np.maximum(np.log(reach) - t, 0)
        logs += self.slope[at] * (exact - distance) - self.exponent[at] * depth

        # Rounding x moved each node, which matters for a narrow peak far from 0. Move it back.
        moved = np.abs(x - rays.anchor[at]) / distance - 1
        change = moved * (logs @ rule().derivative) / (t[:, -1:] - t[:, :1])
        logs -= np.where((np.abs(change) < 1e-3).all(axis=1, keepdims=True), change, 0)
        return logs + t, self.misfit[at] * depth * (1 + depth)


@dataclasses.dataclass(frozen=True, eq=False)
class Panels:
    """Intervals of t, with both ends sampled on them. P is the number of panels."""

    rays: Rays
    approaches: tuple[Approach, Approach]
    ray: NDArray[np.intp]  # (P,)
    t: Array  # (P, NODES)
    logs: Array  # (2, P, NODES): the unnormalised log-densities in t
    log_errors: Array  # (2, P, NODES)

    @classmethod
    def cover(cls, rays: Rays, initial: End, final: End) -> "Panels":
        """Even panels along every ray, and eight more that take in the rest of its start."""
        approaches = Approach(initial, rays), Approach(final, rays)
        decay = 1 + np.minimum(np.minimum(approaches[0].exponent, approaches[1].exponent), 0)
        near, far = np.log(rays.nearest), np.log(rays.length)
        counts = np.ceil((far - near) / _WIDTH).astype(np.intp)
        ray = np.repeat(np.arange(counts.size), counts + 8)
        place = np.arange(ray.size) - np.searchsorted(ray, ray) - 8
        width = np.where(
            place < 0, _WIDTH / decay[ray], ((far - near) / np.maximum(counts, 1))[ray]
        )
        bounds = near[ray] + width * np.stack([place, place + 1])
        return cls._sampled(rays, approaches, ray, *bounds)

    @classmethod
    def _sampled(
        cls,
        rays: Rays,
        approaches: tuple[Approach, Approach],
        ray: NDArray[np.intp],
        start: Array,
        stop: Array,
    ) -> "Panels":
        t = start[:, None] + (stop - start)[:, None] * rule().nodes
        logs, log_errors = np.stack([each.sample(rays, ray, t) for each in approaches], axis=1)
        return cls(rays, approaches, ray, t, logs, log_errors)

    @property
    def widths(self) -> Array:
        """The panels' widths in t, of shape (P,)."""
        return self.t[:, -1] - self.t[:, 0]

    @property
    def weights(self) -> Array:
        """The nodes' weights in t, of shape (P, NODES)."""
        return self.widths[:, None] * rule().weights

    @property
    def x(self) -> Array:
        """The nodes' places, of shape (P, NODES)."""
        at = self.ray[:, None]
        distance = np.maximum(np.exp(self.t), self.rays.nearest[at])
        return np.asarray(self.rays.anchor[at] + self.rays.side[at] * distance)

    def errors(self, integrands: Array) -> Array:
        """Each panel's error in integrands of shape (..., P, NODES).

        It is the size of the highest coefficients: about right at a jump, and far above the true
        error where the integrand is smooth, since the rule is exact to twice their degree.
        """
        highest = np.abs(integrands.reshape(-1, NODES) @ rule().highest).sum(axis=1)
        return np.asarray(highest.reshape(integrands.shape[:-1]) * self.widths)

    def only(self, kept: NDArray[np.bool_]) -> "Panels":
        """The panels that are `kept`."""
        parts = self.ray[kept], self.t[kept], self.logs[:, kept], self.log_errors[:, kept]
        return Panels(self.rays, self.approaches, *parts)

    def split(self, chosen: NDArray[np.bool_]) -> "Panels":
        """These panels, with each `chosen` one cut in three."""
        start, stop = self.t[chosen, 0], self.t[chosen, -1]
        cuts = np.linspace(start, stop, 4)
        ray = np.tile(self.ray[chosen], 3)
        new = self._sampled(self.rays, self.approaches, ray, cuts[:-1].ravel(), cuts[1:].ravel())
        old = self.only(~chosen)
        return Panels(
            self.rays,
            self.approaches,
            np.concatenate([old.ray, new.ray]),
            np.concatenate([old.t, new.t]),
            np.concatenate([old.logs, new.logs], axis=1),
            np.concatenate([old.log_errors, new.log_errors], axis=1),
        )
