"""The paper's three-state model of an enzyme: units, checks and the public names."""

import dataclasses
import math
from functools import cached_property
from typing import Any, Literal, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import core
from finrelax._base.arguments import (
    as_beta,
    as_choice,
    as_count,
    as_double_array,
    as_flag,
    as_number,
    require,
)
from finrelax._base.batches import common_batch
from finrelax._base.floats import guarded
from finrelax._base.labels import Layout
from finrelax._base.types import Array, PerProblem
from finrelax._models.enzyme_chain import LOG_2, Chain, Time, exp_of, log_of
from finrelax._models.enzyme_protocol import EnzymeProtocol, Shifts

_Method = Literal["exact", "two_state", "arrhenius"]

#: In kT. Up to here, a double places a shift near the top of the barrier to 1e-10 kT.
_MAX_BARRIER = 1e6
#: In kT. It leaves room to add shifts without overflow.
_MAX_SHIFT = 1e290


@dataclasses.dataclass(frozen=True)
class Enzyme:
    """A reaction B ⇌ I ⇌ U that starts in B, and an enzyme that lowers ε_I by a shift δ.

    The system relaxes with the enzyme, and again once it has left. State I is entered from X at
    rate ν·exp(−β(ε_I − δ − ε_X)), and is left at rate ν for each side. These rates are kept at
    every shift: past `barrierless_shift`, I is a well that is entered faster than ν.

    The methods broadcast over their array arguments, and give a float for scalars. Their keyword
    `time` names the time T that is paid for or capped: a `method` of `relaxation_time`, or
    ``"first_passage"``. A result beyond the range of a double is inf or 0.

    Parameters
    ----------
    barrier : float
        ε_I, at least as high as the other two energies.
    beta : float
        The inverse temperature.
    bound_energy, unbound_energy : float
        ε_B and ε_U.
    rate : float
        ν. It sets the unit of time.

    Examples
    --------
    >>> enzyme = fr.Enzyme(3.0)
    >>> enzyme.optimal_shift([0.0, 0.1]).round(4)
    array([-1.0132,  1.6567])
    >>> round(enzyme.relaxation_time(0.0), 4)
    10.9115
    """

    barrier: float
    _: dataclasses.KW_ONLY
    beta: float = 1.0
    bound_energy: float = 1.0
    unbound_energy: float = 0.0
    rate: float = 1.0

    @guarded
    def __post_init__(self) -> None:
        object.__setattr__(self, "beta", as_beta(self.beta))
        for name in ("barrier", "bound_energy", "unbound_energy", "rate"):
            value = as_number(name, getattr(self, name))
            require(name, np.asarray(value), math.isfinite(value), "it must be a finite number")
            object.__setattr__(self, name, value)
        if self.rate <= 0:
            raise ValueError(f"rate is {self.rate}; it must be positive")
        lower, higher = sorted([self.bound_energy, self.unbound_energy])
        if self.barrier < higher:
            raise ValueError(
                f"barrier is {self.barrier}; it is the energy of the highest state, so it must be "
                f"at least bound_energy and unbound_energy, that is {higher}"
            )
        if self.beta * (self.barrier - lower) > _MAX_BARRIER:
            raise ValueError(
                f"barrier is {self.barrier}, over {_MAX_BARRIER:g} kT above the lowest state; "
                f"check that beta, {self.beta}, is in the inverse units of the energies"
            )

    @property
    @guarded
    def barrierless_shift(self) -> float:
        """ε_I − max(ε_B, ε_U): past this shift, I is no longer the highest state."""
        return self.barrier - max(self.bound_energy, self.unbound_energy)

    @property
    @guarded
    def threshold_weight(self) -> float:
        """λ′* = π_I·exp(−β(ε_I − ε_U)): above this time weight, the optimal shift is positive."""
        log_price = self._chain.log_implied_price(np.zeros(()), "arrhenius")
        return float(exp_of(log_price - self._log_price_per_weight))

    @guarded
    def equilibrium(self, shift: ArrayLike = 0.0) -> Array:
        """Return the Boltzmann distribution over (B, I, U), of shape (..., 3)."""
        return np.exp(self._chain.log_equilibrium(self._in_kt("shift", shift)))

    @guarded
    def rate_matrix(self, shift: ArrayLike = 0.0) -> Array:
        """Return the K of dp/dt = K·p over (B, I, U), of shape (..., 3, 3). Columns sum to 0."""
        log_entry = self._in_kt("shift", shift) - self._chain.climb + math.log(self.rate)
        a, b, out = exp_of(log_entry), exp_of(log_entry - self._chain.drop), self.rate
        entries = np.broadcast_arrays(-a, out, 0.0, a, -2 * out, b, 0.0, out, -b)
        return np.stack(entries, axis=-1).reshape(*np.shape(a), 3, 3)

    @guarded
    def dissipated_work(self, shift: ArrayLike) -> PerProblem:
        """Return [D(B ‖ π′) + D(π′ ‖ π)] / β, where π′ is the equilibrium at `shift`."""
        return self.cost(shift)

    @guarded
    def relaxation_time(
        self, shift: ArrayLike = 0.0, *, method: _Method = "exact", log: bool = False
    ) -> PerProblem:
        """Return the reciprocal of the slowest decay rate, or with `log` its logarithm.

        ``"exact"`` is that of `rate_matrix`. ``"two_state"`` is 2 / (k_IB + k_IU), which needs a
        high barrier. ``"arrhenius"`` is 2 / k_IB, which also needs β(ε_B − ε_U) ≫ 1.
        """
        return self._time(shift, cast(Time, as_choice("method", method, get_args(_Method))), log)

    @guarded
    def first_passage_time(self, shift: ArrayLike = 0.0, *, log: bool = False) -> PerProblem:
        """Return the mean time from B to U, 2 / k_IB + 1 / ν, or with `log` its logarithm."""
        return self._time(shift, "first_passage", log)

    @guarded
    def cost(
        self, shift: ArrayLike, time_weight: ArrayLike = 0.0, *, time: Time = "arrhenius"
    ) -> PerProblem:
        """Return the composite cost W_diss + λ·T, where λ is ``price_from_weight(time_weight)``."""
        layout = Layout()
        shift = layout.align("shift", shift, ...)
        time_weight = layout.align("time_weight", time_weight, ...)
        return self._cost("shift", self._in_kt("shift", shift)[..., np.newaxis], time_weight, time)

    @guarded
    def optimal_shift(
        self, time_weight: ArrayLike = 0.0, *, time: Time = "arrhenius"
    ) -> PerProblem:
        """Return the shift δ* that minimises `cost`. There is always exactly one local minimum."""
        return _result(self._optimal_shifts(1, time_weight, time)[..., 0])

    @guarded
    def capped_shift(self, max_time: ArrayLike, *, time: Time = "exact") -> PerProblem:
        """Return the shift that dissipates least among those with T ≤ `max_time`.

        No shift brings the first-passage time down to 1 / ν, so its cap must be above that.
        """
        time = as_time(time)
        cap = _as_values("max_time", max_time)
        require("max_time", cap, cap > 0, "it must be positive, or inf for no cap")
        with np.errstate(over="ignore"):
            duration = cap * self.rate
        if time == "first_passage":
            rule = f"the last jump alone takes 1/rate = {1 / self.rate}, so allow more than that"
            require("max_time", cap, duration > 1, rule)
        log_duration = np.log(np.where(cap < np.inf, cap, 1.0)) + math.log(self.rate)
        needed = np.where(cap < np.inf, self._chain.shift_at(duration, log_duration, time), -np.inf)
        # T falls with the shift, and past its minimum the dissipation rises.
        return _result(self._in_energy(np.maximum(needed, self._chain.least_shift)))

    @guarded
    def sequence_cost(
        self, shifts: ArrayLike, time_weight: ArrayLike = 0.0, *, time: Time = "arrhenius"
    ) -> PerProblem:
        """Return W_diss + λ·Σ T(δ_i) for `shifts` of shape (..., n), taken in turn.

        Each δ_i is measured from the bare barrier. The last relaxation, with no enzyme, pays its
        dissipation but not its time, which is the same for every sequence.
        """
        layout = Layout()
        shifts = layout.align("shifts", shifts, ..., "steps")
        time_weight = layout.align("time_weight", time_weight, ...)
        return self._cost("shifts", self._sequence_in_kt(shifts), time_weight, time)

    @guarded
    def optimal_sequence(
        self, n: int, time_weight: ArrayLike = 0.0, *, time: Time = "arrhenius"
    ) -> Shifts:
        """Return the `n` shifts that minimise `sequence_cost` globally, of shape (..., n).

        The array also has their `protocol`, and the plots take it for that.
        """
        shifts = self._optimal_shifts(as_count("n", n), time_weight, time).view(Shifts)
        shifts._to_protocol = self.protocol
        return shifts

    @guarded
    def protocol(self, shifts: ArrayLike) -> EnzymeProtocol:
        """Return the protocol that takes `shifts`, of shape (..., n), in turn.

        Examples
        --------
        >>> fr.Enzyme(3.0).protocol([2.0, 1.0]).step_dissipation.round(4)
        array([1.5514, 0.0681, 0.0314])
        """
        self._sequence_in_kt(shifts)
        return EnzymeProtocol._of(self._chain, as_double_array("shifts", shifts).copy(), self.beta)

    @guarded
    def price_from_weight(self, time_weight: ArrayLike) -> PerProblem:
        """Return λ, an energy per time, from λ′ = βλM·exp(−β(ε_B − ε_U)) with M = 2 / ν."""
        return _result(exp_of(self._log_price(time_weight) + self._log_price_unit))

    @guarded
    def weight_from_price(self, time_price: ArrayLike) -> PerProblem:
        """Return λ′ from λ: the inverse of `price_from_weight`."""
        log_price = _checked_log("time_price", time_price) - self._log_price_unit
        return _result(exp_of(log_price - self._log_price_per_weight))

    @guarded
    def implied_price(self, shift: ArrayLike, *, time: Time = "arrhenius") -> PerProblem:
        """Return the λ = −W_diss′(δ) / T′(δ) at which a measured `shift` is the optimum."""
        x, least = self._in_kt("shift", shift), self._chain.least_shift
        rule = f"no price of time makes a shift below {least / self.beta} optimal"
        require("shift", as_double_array("shift", shift), x >= least - 1e-12, rule)
        log_price = self._chain.log_implied_price(x, as_time(time))
        return _result(exp_of(log_price + self._log_price_unit))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    # The chain works in kT and 1/ν, so its price of time is βλ/ν.

    @cached_property
    def _chain(self) -> Chain:
        climb, drop = self.barrier - self.bound_energy, self.bound_energy - self.unbound_energy
        return Chain(self.beta * climb, self.beta * drop)

    @property
    def _log_price_unit(self) -> float:
        return math.log(self.rate) - math.log(self.beta)

    @property
    def _log_price_per_weight(self) -> float:
        return self._chain.drop - LOG_2

    def _log_price(self, time_weight: Any) -> Array:
        return np.asarray(_checked_log("time_weight", time_weight) + self._log_price_per_weight)

    def _in_kt(self, name: str, shift: Any) -> Array:
        given = _as_values(name, shift)
        limit = min(_MAX_SHIFT / self.beta, np.finfo(float).max)
        require(name, given, np.abs(given) <= limit, f"it must be finite, and within ±{limit:.3g}")
        return np.asarray(self.beta * given)

    def _sequence_in_kt(self, shifts: Any) -> Array:
        x = self._in_kt("shifts", shifts)
        if not x.ndim:
            raise ValueError("shifts is a single number; pass a sequence, of shape (..., n)")
        return x

    def _optimal_shifts(self, n: int, time_weight: Any, time: Any) -> Array:
        log_price = self._log_price(time_weight)
        return self._in_energy(self._chain.optimal_shifts(n, log_price, as_time(time)))

    def _in_energy(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return x / self.beta

    def _time(self, shift: Any, time: Time, log: Any) -> PerProblem:
        log_time = self._chain.log_time(self._in_kt("shift", shift), time) - math.log(self.rate)
        return _result(log_time if as_flag("log", log) else exp_of(log_time))

    def _cost(self, name: str, x: Array, time_weight: Any, time: Any) -> PerProblem:
        log_price = self._log_price(time_weight)
        batch = common_batch({name: x.shape[:-1], "time_weight": log_price.shape})
        core.check_memory(32.0 * math.prod(batch), "the costs", "split the batch")
        log_times = self._chain.log_time(x, as_time(time))
        log_total = np.logaddexp.reduce(log_times, axis=-1) - math.log(self.beta)
        with np.errstate(over="ignore"):
            work = self._chain.steps(x).sum(axis=-1) / self.beta
            return _result(work + np.exp(log_price + log_total))


def as_time(time: Any) -> Time:
    return cast(Time, as_choice("time", time, get_args(Time)))


def _as_values(name: str, value: Any) -> Array:
    """Return an argument as doubles, if there is room for the arrays that are made from it."""
    given = as_double_array(name, value)
    core.check_memory(16.0 * given.nbytes, f"the results for {name}", "split the batch")
    return given


def _checked_log(name: str, value: Any) -> Any:
    given = _as_values(name, value)
    require(name, given, (given >= 0) & (given < np.inf), "it must be finite and not negative")
    return log_of(given)


def _result(value: Any) -> PerProblem:
    return value if np.ndim(value) else float(value)
