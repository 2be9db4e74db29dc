"""The result of a solve over discrete states."""

import dataclasses
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from finrelax._base import core, storage
from finrelax._base.arguments import as_double_array
from finrelax._base.ends import Ends
from finrelax._base.floats import errstate
from finrelax._base.missing import MissingError
from finrelax._base.types import Array, PerProblem
from finrelax._solver.discrete import DiscreteResult
from finrelax._solver.schedule import Schedule, schedule_of

Kind = TypeVar("Kind", bound="Protocol")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Protocol(DiscreteResult):
    """A sequence of quench-and-relax steps, or a batch of them, and what it costs.

    The solvers and `load` make protocols; the constructor is private. In the shapes below, ``...``
    is the batch, and ``protocol[i]`` picks from it. A single problem has Python scalars in place of
    arrays of shape ``(...)``.

    Attributes
    ----------
    log_distributions : ndarray, shape (..., n + 2, M)
        Both ends included. They stay right where the probabilities underflow.
    step_dissipation : ndarray, shape (..., n + 1)
        Each step's share of the dissipated work, never negative.
    constants : ndarray, shape (..., n)
        c_i = exp(1 − D(ρ_i ‖ ρ_{i+1})), the constants of the Lambert recurrence.
    dissipated_work, available_work : shape (...)
        W_diss, and D(initial ‖ final) / β, which one quench would dissipate.
    converged, iterations, residual : shape (...)
        How the solve ended. The residual is the largest defect in the optimality conditions.
    beta : float, or ndarray of shape (...) if an array was passed
        The inverse temperature.
    weights : ndarray or None
        The cell sizes, if the distributions are densities.
    optimum : {"global", "local", None}
        ``"local"`` if a better protocol may exist, and None if this one was given, not found.
    """

    log_distributions: Array
    step_dissipation: Array
    constants: Array
    dissipated_work: PerProblem
    available_work: PerProblem
    converged: PerProblem
    iterations: PerProblem
    residual: PerProblem
    _free_energy_difference: PerProblem | None = dataclasses.field(default=None, kw_only=True)
    beta: PerProblem
    weights: Array | None

    @classmethod
    def _solved(cls: type[Kind], fields: tuple[Any, ...], ends: Ends, beta: Any, *own: Any) -> Kind:
        """Make a protocol from the core's `fields`, followed by a subclass's `own`."""
        if type(beta) is not float:
            beta = np.array(beta, np.float64) if np.ndim(beta) else float(beta)
        cells = None if ends.weights is None else as_double_array("weights", ends.weights).copy()
        made = cls.__new__(cls)  # The frozen constructor would take a quarter of a tiny call.
        state = made.__dict__
        (
            state["log_distributions"],
            state["step_dissipation"],
            state["constants"],
            state["dissipated_work"],
            state["available_work"],
            state["converged"],
            state["iterations"],
            state["residual"],
            state["_free_energy_difference"],
        ) = fields
        state["beta"], state["weights"] = beta, cells
        if own:
            state.update(zip(list(cls.__dataclass_fields__)[len(state) :], own, strict=False))
        if ends.labelled:
            state["_layout"] = ends.labelled.only("states")
        return made

    @cached_property
    def distributions(self) -> Array:
        """The distributions, both ends included, of shape (..., n + 2, M)."""
        return core.exp(self.log_distributions, 0)

    @cached_property
    def hamiltonians(self) -> Array:
        """``-log_distributions / beta``. An empty state has infinite energy."""
        core.check_memory(
            self.log_distributions.nbytes, "hamiltonians", "take rows of log_distributions instead"
        )
        with errstate(all="ignore"):
            return np.asarray(self.log_distributions / -np.expand_dims(self.beta, (-2, -1)))

    @cached_property
    def work_variance(self) -> PerProblem:
        """The exact variance of the dissipated work over single runs, of shape (...).

        The system relaxes fully before each quench, so the steps are independent, and the variance
        is Σ_i Var[log(ρ_{i−1} / ρ_i)] / β², each term under ρ_{i−1}.

        Examples
        --------
        >>> round(fr.solve([0.9, 0.1], [0.3, 0.7], n=2).work_variance, 4)
        0.4986
        """
        steps = core.step_variances(self.log_distributions, self._cell_sizes())
        with errstate(all="ignore"):
            variance = steps.sum(axis=-1) / self.beta / self.beta
        return variance if variance.ndim else float(variance)

    def _sample_nats(self, runs: int, key: int) -> Array:
        return core.sample_work(self.log_distributions, self._cell_sizes(), runs, key)

    def _cell_sizes(self) -> Array:
        """The weight of each state of each problem, as a view of shape (..., M)."""
        *batch, _, states = self.log_distributions.shape
        return np.broadcast_to(1.0 if self.weights is None else self.weights, (*batch, states))

    @cached_property
    def schedule(self) -> Schedule:
        """A single problem's Hamiltonians as a function of its two normalised end energies.

        Those are the first and last of `hamiltonians`. For the energies that the solver was given,
        use `raw_schedule`.
        """
        if self.batch_shape:
            raise MissingError(
                f"a schedule needs a single problem, but this is a batch of shape "
                f"{self.batch_shape}; pick one first, as protocol[i]"
            )
        if not self.converged:
            raise MissingError(
                "the protocol did not converge, so it has no schedule; check its ends"
            )
        return schedule_of(self.constants, self.step_dissipation, self.beta)

    @classmethod
    def _read_fields(cls, archive: storage.Archive) -> dict[str, Any]:
        fields, batch, n = cls._read_shared(archive, "log_distributions")
        fields["constants"] = archive.array("constants", "f", (*batch, n))
        fields["available_work"] = archive.value("available_work", "f", batch)
        fields["residual"] = archive.value("residual", "f", batch)
        if "free_energy_difference" in archive:
            fields["_free_energy_difference"] = archive.value("free_energy_difference", "f", batch)
        return fields

    def __repr__(self) -> str:
        head = f"{type(self).__name__}(n={self.n}, states={self.log_distributions.shape[-1]}"
        if self.batch_shape:
            done = f"{np.count_nonzero(self.converged)} of {self.converged.size}"
            return f"{head}, batch={self.batch_shape}, converged={done})"
        works = (
            f"dissipated_work={self.dissipated_work:.6g}, extracted_work={self.extracted_work:.6g}"
        )
        return f"{head}, {works}{'' if self.converged else ', converged=False'})"
