"""The result of a solve with finite holds."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from finrelax._base import core, storage
from finrelax._base.ends import as_ends
from finrelax._base.floats import errstate
from finrelax._base.missing import MissingError
from finrelax._base.types import Array, PerProblem
from finrelax._solver import DiscreteResult, dissipation
from finrelax._timed.rates import from_edges
from finrelax._timed.setting import Setting


# Version 2 added the dynamics, weights, and an array for beta.
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TimedProtocol(DiscreteResult, format="finrelax.TimedProtocol", version=2):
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
    beta : float, or ndarray of shape (...)
        The inverse temperature.
    optimum : {"global", "local", None}
        ``"local"`` if a better protocol may exist, and None from `evaluate_timed`.
    parameters : ndarray of shape (..., n, K), or None without controls
        Up to a constant, intermediary i is ``hamiltonians[-1] + parameters[i] @ controls``.
    weights : ndarray or None
        The cell sizes. With them, the distributions are densities and the Hamiltonians potentials.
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
    #: The rule, and then the heat bath's rate or the edges' rates and ends. It is empty in the
    #: files and pickles of release 0.2.
    _dynamics: tuple[Any, ...] = ()

    @classmethod
    def _made(cls, fields: tuple[Any, ...], setting: Setting, **more: Any) -> "TimedProtocol":
        """From the core's fields."""
        rates, weights, betas = setting.rates, setting.ends.weights, setting.betas[..., 0]
        moves = rates.edges()[::-1] if rates.states else (rates.rate,)
        return cls(
            *fields,
            beta=np.broadcast_to(betas, np.shape(fields[-1])).copy()
            if betas.ndim
            else float(betas),
            weights=None if weights is None else np.array(weights, float),
            _dynamics=("glauber" if setting.glauber else "symmetric", *moves),
            **more,
        )._labelled(setting.ends.layout)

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
        nats = dissipation(initial, final, 0, log=True, weights=self.weights, on_error="nan")
        return nats / self.beta

    @cached_property
    def work_variance(self) -> PerProblem:
        """The exact variance of the work over single runs, of shape (...).

        A run does the work Σ_i [H_{i+1}(x_i) − H_i(x_i)], where x_i is its state at quench i. Short
        holds leave those states correlated, and the variance includes that.

        Examples
        --------
        >>> times = 0.01, 3, 100
        >>> fr.solve_timed([0.9, 0.1], [0.3, 0.7], 2, times).work_variance.round(2)
        array([0.83, 0.6 , 0.5 ])
        """
        with errstate(all="ignore"):
            return core.timed_variance(*self._replay()) / self.beta / self.beta

    @property
    def sample_work(self) -> Callable[..., Array]:
        """``sample_work(runs, seed=None)`` draws the dissipated work of real runs.

        The shape is (..., runs), the mean `dissipated_work`, and the variance `work_variance`. The
        same integer seed gives the same runs.

        Examples
        --------
        >>> work = fr.solve_timed([0.9, 0.1], [0.3, 0.7], 2, 3).sample_work(100_000, seed=1)
        >>> print(np.exp(-work).mean().round(1))
        1.0
        """
        self._require_dynamics()  # So that hasattr tells the truth.
        return super().sample_work

    def _sample_nats(self, runs: int, key: int) -> Array:
        return core.timed_samples(*self._replay(), runs, key)

    def _require_dynamics(self) -> None:
        if not self._dynamics:
            raise MissingError(
                "this protocol lacks work_variance and sample_work: it comes from a file of format "
                "version 1 or a pickle of finrelax 0.2, which did not keep the rates and the rule; "
                "pass its hamiltonians[..., 1:-1, :] and holds to evaluate_timed, with those"
            )

    def _replay(self) -> tuple[Setting, Array, Array]:
        """The core's arguments for following this protocol again."""
        self._require_dynamics()
        rule, values, *edges = self._dynamics
        states = self.hamiltonians.shape[-1]
        rates = from_edges(states, edges[0], values) if edges else core.Rates(values)
        logs = self._log_equilibria
        ends = as_ends(logs[..., 0, :], logs[..., -1, :], True, False, self.weights)
        setting = Setting(ends, rates, rule == "glauber", np.expand_dims(self.beta, -1), True, 0)
        return setting, self.hamiltonians[..., 1:-1, :], self.holds

    def _arrays(self) -> dict[str, Any]:
        arrays = super()._arrays()
        dynamics = arrays.pop("dynamics")
        return arrays | dict(zip(("rule", "rates", "edges"), dynamics, strict=False))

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
            "_dynamics": _read_dynamics(archive, fields["hamiltonians"].shape[-1]),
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


def _read_dynamics(archive: storage.Archive, states: int) -> tuple[Any, ...]:
    """A protocol from version 1 has none, and may have been saved again since."""
    if not any(name in archive for name in ("rule", "rates", "edges")):
        return ()
    rule = archive.text("rule")
    if rule not in ("symmetric", "glauber"):
        raise archive.error(f"rule is {rule!r}")
    moves: tuple[Any, ...]
    if "edges" not in archive:
        moves = (archive.value("rates", "f", ()),)
    else:
        count = archive.array("rates", "f").size
        moves = archive.array("rates", "f", (count,)), archive.array("edges", "i", (count, 2))
        if not np.all((moves[1] >= 0) & (moves[1] < states)):
            raise archive.error(f"edges joins states other than its {states}")
    if not np.all((moves[0] > 0) & (moves[0] < np.inf)):
        raise archive.error("rates has a value that is not positive and finite")
    return rule, *moves
