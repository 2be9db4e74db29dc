"""A few knobs: the best protocol within a linear family of Hamiltonians."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import core, storage
from finrelax._base.arguments import as_count, as_threads
from finrelax._base.ends import as_ends, wants_nan
from finrelax._base.types import Array, OnError
from finrelax._control.knobs import Limits, as_knobs
from finrelax._control.protocol import RestrictedProtocol
from finrelax._solver import as_betas, batch_of


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ControlledProtocol(RestrictedProtocol):
    """A `Protocol` from `solve_controlled`.

    Attributes
    ----------
    parameters : ndarray, shape (..., n, K)
        The settings θ_i: intermediary i has the Hamiltonian ``H_final + parameters[i] @ controls``.
    unrestricted_work, price : shape (...)
        What `solve` would dissipate, and how much more this protocol does.
    """

    parameters: Array

    optimum = "local"  # The problem is not convex.

    @classmethod
    def _read_fields(cls, archive: storage.Archive) -> dict[str, Any]:
        fields = super()._read_fields(archive)
        parameters = archive.array("parameters", "f")
        if parameters.shape[:-1] != fields["constants"].shape:
            raise archive.error(f"parameters has shape {parameters.shape}")
        return {**fields, "parameters": parameters}

    def __repr__(self) -> str:
        controls = self.parameters.shape[-1]
        return f"{super().__repr__()[:-1]}, controls={controls}, optimum={self.optimum!r})"


def solve_controlled(
    initial: ArrayLike,
    final: ArrayLike,
    n: int,
    controls: ArrayLike,
    *,
    bounds: Limits = None,
    start: ArrayLike | None = None,
    restarts: int | None = None,
    beta: ArrayLike = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: ArrayLike | None = None,
    on_error: OnError = "raise",
    threads: int | None = None,
) -> ControlledProtocol:
    """Minimise the dissipation over `n` intermediaries of the form H_i = H_final + θ_i · controls.

    The problem is not convex in general. The result is the best local minimum from several starts.

    Parameters
    ----------
    initial, final : array_like, shape (..., M)
        The two ends, as in `solve`. `initial` need not be in the family.
    n : int
        The number of intermediaries.
    controls : array_like, shape (K, M)
        The energy that a unit of each parameter adds to each state. A batch shares them. They may
        be redundant, constant, or of any scale.
    bounds : (low, high), or array_like of shape (..., K, 2), optional
        Limits on the parameters: one pair for all controls, or a pair for each. None or an
        infinity is no limit, and equal limits fix a parameter. Leading axes broadcast with the
        batch, so shape (B, 1, 2) solves for B ranges.
    start : array_like, shape (..., n, K), optional
        Parameters to descend from, beside the built-in starts. They are clipped to `bounds`.
    restarts : int, optional
        How many random starts to try. The default tries a few, and many more once they show
        several minima. 0 is quickest: it also skips the solves with fewer controls.
    beta : float or array_like, shape (...)
        As in `solve`. `controls` are energies, so a parameter's effect grows with `beta`.
    on_error : {"raise", "nan"}
        With ``"nan"``, a problem that fails, or whose own ends, bounds or start are bad, gets NaN
        results, and the rest are untouched.
    log, normalize, weights, threads
        As in `solve`.

    Raises
    ------
    ValueError, TypeError, TooLargeError
        As in `solve`.
    ConvergenceError
        If no minimum was reached. Its attribute `protocol` is the best protocol found, for the
        whole batch, or None if none could be evaluated.

    Examples
    --------
    A trap that can only move takes equal steps, which dissipate x₀² / (2 (n + 1)).

    >>> x = np.linspace(-10, 14, 241)
    >>> protocol = fr.solve_controlled(-(x**2) / 2, -((x - 4) ** 2) / 2, 3, [x], log=True)
    >>> protocol.parameters.round(6).ravel()
    array([3., 2., 1.])
    >>> round(protocol.dissipated_work, 6), round(protocol.price, 3)
    (2.0, 0.921)
    """
    ends = as_ends(initial, final, log, normalize, weights)
    layout = ends.layout
    beta = as_betas(ends, layout.align("beta", beta, ...))
    knobs = _, limits, _ = as_knobs(controls, bounds, start, layout)
    if limits is not None and limits.ndim > 2:
        batch_of(ends, beta=beta, bounds=limits.shape[:-2])
    fields, parameters, failure = core.solve_controlled(
        ends,
        as_count("n", n),
        knobs,
        None if restarts is None else as_count("restarts", restarts),
        np.asarray(beta)[..., np.newaxis],
        wants_nan(on_error),
        as_threads(threads),
    )
    if not isinstance(beta, float):
        beta = np.broadcast_to(beta, parameters.shape[:-2])
    protocol = ControlledProtocol._solved(fields, ends, beta, parameters)
    if failure:
        raise _convergence_error(failure, protocol)
    return protocol


def _convergence_error(message: str, protocol: ControlledProtocol) -> Exception:
    if np.isnan(protocol.dissipated_work).all():
        return core.ConvergenceError(message)
    error = core.ConvergenceError(
        f"{message}. The best protocol found is this error's attribute `protocol`"
    )
    error.protocol = protocol
    return error
