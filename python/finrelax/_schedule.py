"""The optimal Hamiltonians for simulations that cannot list their states."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax import _core
from finrelax._arguments import (
    as_double_array,
    as_integer,
    as_intermediaries,
    as_number,
    as_threads,
    require,
)
from finrelax._types import Array, PerProblem


class Schedule:
    """Gives each intermediary's energy for a configuration, from its energies at the two ends.

    The optimal protocol depends on a configuration only through its gap ``h_final - h_initial``.
    So a protocol's `n` constants define every intermediary Hamiltonian, in any dimension.

    Parameters
    ----------
    constants : array_like, shape (n,)
        The c_i of an optimal protocol.
    beta : float
        The inverse temperature.
    free_energy_difference : float
        F_final − F_initial, for the energies that will be passed.

    Examples
    --------
    >>> protocol = fr.solve([0.9, 0.1], [0.3, 0.7], n=2)
    >>> schedule = fr.Schedule(protocol.constants)
    >>> h = protocol.hamiltonians
    >>> bool(np.allclose(schedule.energy(1, h[0], h[-1]), h[1]))
    True
    """

    def __init__(
        self, constants: ArrayLike, *, beta: float = 1.0, free_energy_difference: float = 0.0
    ) -> None:
        self._native = _core.Schedule(
            _as_vector("constants", constants, "pass the n constants of one protocol"),
            as_number("beta", beta),
            as_number("free_energy_difference", free_energy_difference),
        )

    @property
    def n(self) -> int:
        """The number of intermediaries."""
        return self._native.n

    @property
    def beta(self) -> float:
        """The inverse temperature."""
        return self._native.beta

    @property
    def free_energy_difference(self) -> float:
        """F_final − F_initial."""
        return self._native.free_energy_difference

    @property
    def constants(self) -> Array:
        """The c_i, of shape (n,)."""
        return np.array(self._native.constants, dtype=np.float64)

    def energy(self, i: int, h_initial: ArrayLike, h_final: ArrayLike) -> PerProblem:
        """Return H_i, for a stage `i` from 0 (`h_initial` itself) to n + 1 (`h_final`).

        The energies broadcast, and may be inf. H_i's free energy lies i / (n + 1) of the way from
        F_initial to F_final.
        """
        return self._evaluate(False, i, h_initial, h_final)

    def coupling(self, i: int, h_initial: ArrayLike, h_final: ArrayLike) -> PerProblem:
        """Return s = dH_i/dh_final, in [0, 1]. The force is (1 − s)·f_initial + s·f_final."""
        return self._evaluate(True, i, h_initial, h_final)

    def _evaluate(self, coupling: bool, i: Any, h_initial: Any, h_final: Any) -> PerProblem:
        stage = as_integer("i", i)
        if not 0 <= stage <= self.n + 1:
            raise ValueError(f"i is {stage}; the stages run from 0 to n + 1 = {self.n + 1}")
        if isinstance(h_initial, float) and isinstance(h_final, float):
            return self._native.evaluate(coupling, stage, h_initial, h_final)

        start, end = as_double_array("h_initial", h_initial), as_double_array("h_final", h_final)
        try:
            both = np.broadcast_arrays(start, end)
        except ValueError:
            raise ValueError(
                f"h_initial has shape {start.shape} and h_final has shape {end.shape}, which do "
                "not broadcast; pass both energies of each configuration"
            ) from None
        _core.check_memory(3 * both[0].nbytes, "the result", "check that the shapes are as meant")
        try:
            result = self._native.evaluate_array(coupling, stage, both[0], both[1])
        except ValueError:
            rule = "energies must be finite, or inf for a forbidden configuration"
            failures = [("h_initial", start), ("h_final", end)]
        else:
            return result if result.ndim else float(result)
        for name, energies in failures:  # The core saw them flat, so it cannot name the index.
            require(name, energies, energies > -math.inf, rule)
        raise ValueError("the energies changed while being read; do not write to them in a call")

    def __getstate__(self) -> dict[str, Any]:
        native = self._native
        recipe = (self.constants, native.multipliers, native.beta, native.free_energy_difference)
        return {**self.__dict__, "_native": recipe}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _native=_core.Schedule.from_multipliers(*state["_native"]))

    def __repr__(self) -> str:
        return (
            f"Schedule(n={self.n}, beta={self.beta:.6g}, "
            f"free_energy_difference={self.free_energy_difference:.6g})"
        )


class FittedSchedule(Schedule):
    """A schedule from `fit_schedule`, with what the samples predict.

    Attributes
    ----------
    dissipated_work : float
    step_dissipation : ndarray, shape (n + 1,)
    free_energy_error : float
        The standard error of `free_energy_difference`, if the samples are independent.
    overlap : float
        From 0 for sample sets that share nothing to 1 for sets of one distribution.
    """

    dissipated_work: float
    step_dissipation: Array
    free_energy_error: float
    overlap: float

    def __repr__(self) -> str:
        return (
            f"FittedSchedule(n={self.n}, dissipated_work={self.dissipated_work:.6g}, "
            f"free_energy_difference={self.free_energy_difference:.6g}, overlap={self.overlap:.3g})"
        )


def fit_schedule(
    gaps_initial: ArrayLike,
    gaps_final: ArrayLike,
    n: int,
    *,
    beta: float = 1.0,
    max_error: float = 0.3,
    threads: int | None = None,
) -> FittedSchedule:
    """Fit the optimal schedule to equilibrium samples from the two ends.

    Bennett's acceptance ratio gives the free-energy difference, and the pooled samples become the
    states of an ordinary solve.

    Parameters
    ----------
    gaps_initial, gaps_final : array_like, one axis, of any two lengths
        ``h_final - h_initial`` on samples from the initial end and from the final end.
        `gaps_final` may hold -inf, where the initial Hamiltonian forbids a sample.
    n : int
        The number of intermediaries.
    beta : float
        The inverse temperature.
    max_error : float
        The samples are refused if the standard error of β·ΔF is larger. ``inf`` accepts any.
    threads : int, optional
        As in `solve`.

    Raises
    ------
    ValueError
        If the two sets overlap too little to trust, or for bad input.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal((2, 100_000)) + [[0], [3]]
    >>> gaps = ((x - 3) ** 2 - x**2) / 2
    >>> round(fr.fit_schedule(gaps[0], gaps[1], n=4).dissipated_work, 2)
    0.62
    """
    advice = "pass one gap for each sample, with several chains joined by .ravel()"
    fitted = FittedSchedule.__new__(FittedSchedule)
    fitted._native, fitted.dissipated_work, steps, fitted.free_energy_error, fitted.overlap = (
        _core.fit_schedule(
            _as_vector("gaps_initial", gaps_initial, advice),
            _as_vector("gaps_final", gaps_final, advice),
            as_intermediaries(n),
            as_number("beta", beta),
            as_number("max_error", max_error),
            as_threads(threads),
        )
    )
    fitted.step_dissipation = np.array(steps)
    return fitted


def schedule_of(constants: Array, step_dissipation: Array, beta: float) -> Schedule:
    """An optimal protocol's schedule. Its steps hold digits that the constants lose at large n."""
    schedule = Schedule.__new__(Schedule)
    multipliers = (beta * step_dissipation[1:]).tolist()
    schedule._native = _core.Schedule.from_multipliers(constants, multipliers, beta, 0.0)
    return schedule


def _as_vector(name: str, value: Any, advice: str) -> Array:
    array = as_double_array(name, value)
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}; {advice}")
    return array
