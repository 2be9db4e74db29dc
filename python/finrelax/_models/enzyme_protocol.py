"""A sequence of an enzyme's shifts as a protocol."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from finrelax._base import storage
from finrelax._base.types import Array
from finrelax._models.enzyme_chain import Chain
from finrelax._solver import Protocol, Result


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class EnzymeProtocol(Protocol):
    """A `Protocol` over the states B, I and U, from `Enzyme.protocol`.

    It starts in B, passes through the equilibrium of each shift, and ends in that of no shift.
    The enzyme's work is a cycle, so `total_work` is minus `extracted_work`.

    Attributes
    ----------
    shifts : ndarray, shape (..., n)
    """

    shifts: Array

    optimum = None
    _STAGES = "shifts"
    schedule = Result.schedule

    @classmethod
    def _of(cls, chain: Chain, shifts: Array, beta: float) -> "EnzymeProtocol":
        x, batch = beta * shifts, shifts.shape[:-1]
        bound = np.broadcast_to([0.0, -np.inf, -np.inf], (*batch, 1, 3))
        relaxed = chain.log_equilibrium(np.concatenate([x, np.zeros((*batch, 1))], axis=-1))
        steps = chain.steps(x)
        with np.errstate(over="ignore", under="ignore"):
            available = relaxed[..., -1, 0] / -beta
            per_problem = {
                "dissipated_work": steps.sum(axis=-1) / beta,
                "available_work": available,
                "converged": np.ones(batch, bool),
                "iterations": np.zeros(batch, np.intc),
                "residual": np.zeros(batch),
                "_free_energy_difference": -available,
            }
            return cls(
                log_distributions=np.concatenate([bound, relaxed], axis=-2),
                step_dissipation=steps / beta,
                constants=np.exp(1 - steps[..., 1:]),
                beta=beta,
                weights=None,
                shifts=shifts,
                **{name: each if batch else each.item() for name, each in per_problem.items()},
            )

    @classmethod
    def _read_fields(cls, archive: storage.Archive) -> dict[str, Any]:
        fields = super()._read_fields(archive)
        return {**fields, "shifts": archive.array("shifts", "f", fields["constants"].shape)}


class Shifts(np.ndarray[Any, np.dtype[np.float64]]):
    """An array of shifts that remembers its enzyme, so that plots can take it for a protocol.

    Its slices remember too. In arithmetic, in print and in a pickle it is a plain array.
    """

    _to_protocol: Callable[[Any], EnzymeProtocol] | None

    @property
    def protocol(self) -> EnzymeProtocol:
        """The same as ``enzyme.protocol(self)``."""
        if self._to_protocol is None:
            raise TypeError("these shifts have lost their enzyme; call enzyme.protocol(shifts)")
        return self._to_protocol(self)

    def __array_finalize__(self, source: Any) -> None:
        self._to_protocol = getattr(source, "_to_protocol", None)

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        if array is self:  # An operation in place.
            return self
        return np.asarray(array) if array.ndim else array[()]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))
