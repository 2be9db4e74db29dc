"""What the results of continuous problems have in common."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import core, storage
from finrelax._base.arguments import as_double_array, as_integer, require
from finrelax._base.floats import guarded
from finrelax._base.types import Array, PerProblem
from finrelax._continuum.table import Table
from finrelax._solver import Result, Schedule, schedule_of

#: Runs are drawn this many at a time, so that Ctrl-C is heard.
_BLOCK = 1 << 20


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DensityPath(Result):
    """A sequence of densities on the line, and what it costs. `i` runs from 0 to ``n + 1``."""

    step_dissipation: Array
    dissipated_work: float
    available_work: float
    beta: float

    @property
    def n(self) -> int:
        """The number of intermediaries."""
        return len(self.step_dissipation) - 1

    @property
    @guarded
    def work_variance(self) -> float:
        """The variance of the dissipated work over single runs. Heavy tails can make it inf."""
        return self._variance_in_nats() / self.beta / self.beta

    @guarded
    def log_density(self, i: int, x: ArrayLike) -> PerProblem:
        """log ρ_i(x), in the shape of `x`. It stays right where the density underflows."""
        index = as_integer("i", i)
        if not 0 <= index <= self.n + 1:
            raise ValueError(f"i is {index}; it runs from 0 (initial) to {self.n + 1} (final)")
        places = as_double_array("x", x)
        require("x", places, ~np.isnan(places), "pass real numbers")
        with np.errstate(all="ignore"):
            return _plain(self._log_density(index, places))

    @guarded
    def density(self, i: int, x: ArrayLike) -> PerProblem:
        """ρ_i(x), in the shape of `x`."""
        with np.errstate(over="ignore", under="ignore"):
            return _plain(np.exp(self.log_density(i, x)))

    @guarded
    def hamiltonian(self, i: int, x: ArrayLike) -> PerProblem:
        """H_i(x) = −log ρ_i(x) / β, in the shape of `x`."""
        with np.errstate(over="ignore", under="ignore"):
            return self.log_density(i, x) / -self.beta

    def _log_density(self, i: int, x: Array) -> Array:
        raise NotImplementedError

    def _variance_in_nats(self) -> float:
        return self._table.variance

    @cached_property
    def _table(self) -> Table:
        with np.errstate(all="ignore"):
            return self._tabulate()

    def _tabulate(self) -> Table:
        raise NotImplementedError

    @classmethod
    def _read_fields(cls, archive: storage.Archive) -> dict[str, Any]:
        steps = archive.array("step_dissipation", "f")
        if steps.ndim != 1 or not steps.size:
            raise archive.error(f"step_dissipation has shape {steps.shape}")
        names = "dissipated_work", "available_work", "beta"
        fields = {name: archive.value(name, "f", ()) for name in names}
        if not 0 < fields["beta"] < np.inf:
            raise archive.error(f"beta is {fields['beta']}")
        return {**fields, "step_dissipation": steps}

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(n={self.n}, dissipated_work={self.dissipated_work:.6g}, "
            f"extracted_work={self.extracted_work:.6g})"
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class OptimalDensityPath(DensityPath):
    """A path whose intermediaries follow from its ends by the Lambert recurrence."""

    constants: Array
    error_estimate: float

    @cached_property
    @guarded
    def schedule(self) -> Schedule:
        """Gives each Hamiltonian from the first and the last, as `hamiltonian` returns them.

        For the energies that the solver was given, use `raw_schedule`.
        """
        return schedule_of(self.constants, self.step_dissipation, self.beta)

    def _log_density(self, i: int, x: Array) -> Array:
        if i in (0, self.n + 1):
            return self._log_end(min(i, 1), x)
        return self._between(i, self._log_end(0, x), self._log_end(1, x))

    def _between(self, i: int, first: Array, last: Array) -> Array:
        """log ρ_i from the logs of the ends, in any one measure."""
        return np.asarray(-self._in_nats.energy(i, -first, -last))

    @cached_property
    def _in_nats(self) -> Schedule:
        return schedule_of(self.constants, self.beta * self.step_dissipation, 1.0)

    def _sample_nats(self, runs: int, key: int) -> Array:
        """Invert each step's cumulative mass, on cells so fine that the work is linear in them."""
        total = new_sample(runs)
        (first, last), widths = self._table.cells()
        before = first
        for i in range(1, self.n + 2):
            after = self._between(i, first, last)
            work, density = before - after, np.exp(before)
            masses = np.zeros_like(work)  # Nothing lies between one panel and the next.
            masses[:, 1:] = (density[:, 1:] + density[:, :-1]) * widths
            masses[:, 1:][~np.isfinite(np.diff(work))] = 0
            levels, random = np.cumsum(masses), np.random.default_rng([key, i])
            for start in range(0, runs, _BLOCK):
                block = total[start : start + _BLOCK]
                block += np.interp(levels[-1] * random.random(block.size), levels, work.ravel())
            before = after
        return total

    def _log_end(self, end: int, x: Array) -> Array:
        """The normalised log-density of the initial end, 0, or the final end, 1."""
        raise NotImplementedError

    @classmethod
    def _read_fields(cls, archive: storage.Archive) -> dict[str, Any]:
        fields = super()._read_fields(archive)
        constants = archive.array("constants", "f", (fields["step_dissipation"].size - 1,))
        error = archive.value("error_estimate", "f", ())
        return {**fields, "constants": constants, "error_estimate": error}


def new_sample(runs: int) -> Array:
    """Zeros for the work of `runs` runs, if they fit in memory."""
    core.check_memory(8.0 * runs, "the sample", "draw fewer runs at a time")
    return np.zeros(runs)


def _plain(values: Any) -> PerProblem:
    return values if np.ndim(values) else float(values)
