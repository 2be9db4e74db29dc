"""The result of a solve with finite holds."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from finrelax._base import storage
from finrelax._base.floats import errstate
from finrelax._base.types import Array, PerProblem
from finrelax._solver import DiscreteResult, kl_divergence


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TimedProtocol(DiscreteResult, format="finrelax.TimedProtocol", version=1):
    """Hamiltonians, how long each is held, and what that costs; or a batch of such protocols.

    `solve_timed`, `evaluate_timed` and `load` make them; the constructor is private. In the shapes
    below, ``...`` is the batch, and ``protocol[i]`` picks from it.

    Attributes
    ----------
    hamiltonians : ndarray, shape (..., n + 2, M)
        Both ends included, each with a free energy of 0.
    distributions : ndarray, shape (..., n + 2, M)
        `initial`, the real distribution at the end of each hold, and `final`.
    holds : ndarray, shape (..., n)
        How long each intermediary is held.
    step_dissipation : ndarray, shape (..., n + 1)
        What each hold dissipates, and then the relaxation under the final Hamiltonian.
    dissipated_work : shape (...)
        Their sum: the mean work less the change in free energy.
    free_energy_difference : shape (...)
        F_final − F_initial of the ends as they were passed. It is 0 for probabilities.
    converged, iterations : shape (...)
        How the search ended. The work is this protocol's true cost even if it did not converge.
    beta : float
        The inverse temperature.
    optimum : {"global", "local", None}
        ``"local"`` if a better protocol may exist, and None from `evaluate_timed`.
    parameters : ndarray of shape (..., n, K), or None without controls
        Up to a constant, intermediary i is ``hamiltonians[-1] + parameters[i] @ controls``.
    """

    # The core's fields come first, in its order.
    hamiltonians: Array
    distributions: Array
    holds: Array
    step_dissipation: Array
    dissipated_work: PerProblem
    free_energy_difference: PerProblem = dataclasses.field()
    converged: PerProblem
    iterations: PerProblem
    _: dataclasses.KW_ONLY
    beta: PerProblem
    optimum: str | None = None
    parameters: Array | None = None
    weights: Array | None = None

    @cached_property
    def log_distributions(self) -> Array:
        """The logarithms of `distributions`."""
        with errstate(divide="ignore"):
            return np.log(self.distributions)

    @cached_property
    def _log_equilibria(self) -> Array:
        with errstate(all="ignore"):
            return np.asarray(-np.expand_dims(self.beta, (-2, -1)) * self.hamiltonians)

    @property
    def duration(self) -> PerProblem:
        """The sum of the holds, of shape (...)."""
        total = self.holds.sum(axis=-1)
        return total if total.ndim else float(total)

    @cached_property
    def available_work(self) -> PerProblem:
        """D(initial ‖ final) / β, which one quench would dissipate, of shape (...)."""
        initial, final = (self._log_equilibria[..., end, :] for end in (0, -1))
        return kl_divergence(initial, final, log=True, weights=self.weights) / self.beta

    @classmethod
    def _read_fields(cls, archive: storage.Archive) -> dict[str, Any]:
        fields, batch, n = cls._read_shared(archive, "hamiltonians")
        optimum = archive.text("optimum") if "optimum" in archive else None
        if optimum not in ("global", "local", None):
            raise archive.error(f"optimum is {optimum!r}")
        parameters = archive.array("parameters", "f") if "parameters" in archive else None
        if parameters is not None and parameters.shape[:-1] != (*batch, n):
            raise archive.error(f"parameters has shape {parameters.shape}")
        return fields | {
            "distributions": archive.array("distributions", "f", fields["hamiltonians"].shape),
            "holds": archive.array("holds", "f", (*batch, n)),
            "free_energy_difference": archive.value("free_energy_difference", "f", batch),
            "optimum": optimum,
            "parameters": parameters,
        }

    def __repr__(self) -> str:
        head = f"TimedProtocol(n={self.n}, states={self.hamiltonians.shape[-1]}"
        if self.batch_shape:
            head += f", batch={self.batch_shape}"
        else:
            head += f", duration={self.duration:.6g}, dissipated_work={self.dissipated_work:.6g}"
        if self.optimum:
            head += f", optimum={self.optimum!r}"
        return f"{head}{'' if np.all(self.converged) else ', converged=False'})"
