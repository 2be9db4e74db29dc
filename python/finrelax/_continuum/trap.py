"""A particle in a harmonic trap that is moved: the paper's optical trap."""

import dataclasses
import math
import sys
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import storage
from finrelax._base.arguments import as_beta, as_count, as_intermediaries, as_number
from finrelax._base.floats import guarded
from finrelax._base.types import Array, PerProblem
from finrelax._continuum.density import End
from finrelax._continuum.density_path import DensityPath, OptimalDensityPath, new_sample
from finrelax._continuum.quadrature import Rays
from finrelax._continuum.refine import Solution, refine
from finrelax._continuum.survey import merged
from finrelax._continuum.table import Table

_TOLERANCE = 1e-10
#: In thermal widths. Beyond it, doubles near the far trap are too coarse to trace its density.
_MOST_WIDTHS = 1e9
#: In thermal widths. Below it, translation is optimal to 1e-10, and keeps its relative accuracy.
_LEAST_WIDTHS = 1e-5


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _TrapPath(DensityPath):
    separation: float
    stiffness: float = 1.0

    _free_energy_difference = 0.0

    @guarded
    def potential(self, i: int, x: ArrayLike) -> PerProblem:
        """H_i(x), shifted so that the ends are κx² / 2 and κ(x − separation)² / 2."""
        return self.hamiltonian(i, x) - self._log_total / self.beta

    @guarded
    def grid(self, size: int = 1000) -> Array:
        """Increasing x to draw on, from 5 widths before the traps to 5 widths past them.

        They are even, but for distant traps, each of which keeps a quarter of the points.
        """
        margin = 5 / self._trap._per_width
        low, high = sorted((0.0, self.separation))
        places = np.linspace(0, 1, as_count("size", size, 2))
        if high - low <= 6 * margin:
            return np.interp(places, [0, 1], [low - margin, high + margin])
        corners = [low - margin, low + margin, high - margin, high + margin]
        return np.interp(places, [0, 0.25, 0.75, 1], corners)

    @cached_property
    def _trap(self) -> "OpticalTrap":
        return OpticalTrap(self.separation, stiffness=self.stiffness, beta=self.beta)

    @property
    def _log_total(self) -> float:
        return (math.log(2 * math.pi) - math.log(self.beta) - math.log(self.stiffness)) / 2

    def _log_gaussian(self, centre: float, x: Array) -> Array:
        return -(((x - centre) * self._trap._per_width) ** 2) / 2 - self._log_total

    @classmethod
    def _read_fields(cls, archive: storage.Archive) -> dict[str, Any]:
        fields = super()._read_fields(archive)
        own = {name: archive.value(name, "f", ()) for name in ("separation", "stiffness")}
        try:
            OpticalTrap(**own, beta=fields["beta"])
        except ValueError as error:
            raise archive.error(str(error).partition(";")[0]) from None
        return fields | own


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TrapProtocol(_TrapPath, OptimalDensityPath):
    """The optimal protocol for an `OpticalTrap`, whose intermediaries may have any shape.

    Attributes
    ----------
    step_dissipation : ndarray, shape (n + 1,)
    dissipated_work, available_work : float
    constants : ndarray, shape (n,)
    error_estimate : float
        Of the dissipated work and of each step.
    separation, stiffness, beta : float
    """

    def _log_end(self, end: int, x: Array) -> Array:
        return self._log_gaussian(end * self.separation, x)

    def _tabulate(self) -> Table:
        return self._trap._refine(self.n).table()

    def _variance_in_nats(self) -> float:
        if self._trap._is_best_moved(self.n):
            return self._trap.solve_translation(self.n)._variance_in_nats()
        return super()._variance_in_nats()

    def _sample_nats(self, runs: int, key: int) -> Array:
        if self._trap._is_best_moved(self.n):
            return self._trap.solve_translation(self.n)._sample_nats(runs, key)
        return super()._sample_nats(runs, key)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TranslationProtocol(_TrapPath):
    """The best protocol for an `OpticalTrap` that can only be moved: equal steps.

    The work of single runs is Gaussian, with variance 2 W_diss / β.

    Attributes
    ----------
    step_dissipation : ndarray, shape (n + 1,)
    dissipated_work, available_work : float
    separation, stiffness, beta : float
    """

    _STAGES = "centres"

    @cached_property
    @guarded
    def centres(self) -> Array:
        """Where the trap stands, both ends included, of shape (n + 2,)."""
        return np.linspace(0, self.separation, self.n + 2)

    def _log_density(self, i: int, x: Array) -> Array:
        return self._log_gaussian(self.centres[i], x)

    def _tabulate(self) -> Table:
        return self._trap._refine(1).table()

    def _variance_in_nats(self) -> float:
        return 2 * self.beta * self.dissipated_work

    def _sample_nats(self, runs: int, key: int) -> Array:
        work = np.random.default_rng(key).standard_normal(out=new_sample(runs))
        work *= math.sqrt(self._variance_in_nats())
        work += self.beta * self.dissipated_work
        return work


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class OpticalTrap:
    """A particle at equilibrium in the trap κx² / 2, to be brought to κ(x − separation)² / 2.

    Parameters
    ----------
    separation : float
        The paper's x₀, of either sign. It may be up to 10⁹ thermal widths 1 / √(βκ).
    stiffness : float
        κ. Any consistent units will do, such as metres, N/m and a `beta` per joule.
    beta : float
        The inverse temperature.

    Examples
    --------
    >>> trap = fr.OpticalTrap(5)
    >>> trap.solve(1).step_dissipation.round(6)
    array([2.212748, 0.864028])
    >>> trap.solve_translation(1).step_dissipation
    array([3.125, 3.125])
    """

    separation: float
    beta: float
    #: Pickles of release 0.1 lack it, and so read this default.
    stiffness: float = 1.0

    @guarded
    def __init__(self, separation: float, *, stiffness: float = 1.0, beta: float = 1.0) -> None:
        vars(self).update(
            separation=as_number("separation", separation),
            beta=as_beta(beta),
            stiffness=as_number("stiffness", stiffness),
        )
        if not sys.float_info.min <= self.stiffness < math.inf:
            raise ValueError(f"stiffness is {self.stiffness}; it must be positive and finite")
        if not self._widths <= _MOST_WIDTHS:
            raise ValueError(
                f"separation is {self.separation} at beta = {self.beta} and stiffness = "
                f"{self.stiffness}; it must be finite, and at most {_MOST_WIDTHS:g} thermal widths "
                "1 / sqrt(beta * stiffness), so check the units"
            )

    @property
    @guarded
    def available_work(self) -> float:
        """D(initial ‖ final) / β = κ · separation² / 2."""
        return self.stiffness * self.separation * self.separation / 2

    @guarded
    def solve(self, n: int) -> TrapProtocol:
        """Find the `n` intermediaries, of any shape, that dissipate least."""
        count = as_intermediaries(n)
        with np.errstate(all="ignore"):
            solution = self._refine(count)
            steps = solution.protocol.step_dissipation / self.beta
        if self._is_best_moved(count):
            steps = self.solve_translation(count).step_dissipation
        return TrapProtocol(
            step_dissipation=steps,
            dissipated_work=float(steps.sum()),
            available_work=self.available_work,
            constants=solution.protocol.constants,
            error_estimate=solution.error / self.beta,
            beta=self.beta,
            separation=self.separation,
            stiffness=self.stiffness,
        )

    @guarded
    def solve_translation(self, n: int) -> TranslationProtocol:
        """The best `n` intermediaries that only move the trap: W_diss = κx₀² / (2 (n + 1))."""
        steps = as_intermediaries(n) + 1
        work = self.available_work / steps
        settings = self.beta, self.separation, self.stiffness
        return TranslationProtocol(
            np.full(steps, work / steps), work, self.available_work, *settings
        )

    def __repr__(self) -> str:
        stiffness = "" if self.stiffness == 1 else f"stiffness={self.stiffness}, "
        return f"{type(self).__name__}(separation={self.separation}, {stiffness}beta={self.beta})"

    def _refine(self, n: int) -> Solution:
        """Solve in thermal widths and nats."""
        widths, log_total = self._widths, math.log(2 * math.pi) / 2
        initial = End("the first trap", lambda z: -z * z / 2, log_total=log_total)
        final = End("the last trap", lambda z: -((z - widths) ** 2) / 2, log_total=log_total)
        rays = Rays(merged(np.zeros(1), np.array([widths])), (-math.inf, math.inf))
        return refine(rays, initial, final, n, _TOLERANCE)

    def _is_best_moved(self, n: int) -> bool:
        return n == 0 or self._widths < _LEAST_WIDTHS

    @property
    def _per_width(self) -> float:
        return math.sqrt(self.beta) * math.sqrt(self.stiffness)

    @property
    def _widths(self) -> float:
        """The separation in thermal widths, on which alone the problem in nats depends."""
        return abs(self.separation) * self._per_width
