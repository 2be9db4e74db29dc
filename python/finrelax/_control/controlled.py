"""A few knobs: the best protocol within a linear family of Hamiltonians."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import core, storage
from finrelax._base.arguments import (
    as_count,
    as_double_array,
    as_number,
    as_threads,
    label,
    require,
)
from finrelax._base.ends import Ends, as_ends
from finrelax._base.types import Array
from finrelax._control.knobs import Limits, as_controls
from finrelax._control.protocol import RestrictedProtocol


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

    @property
    def optimum(self) -> str:
        """``"local"``: the problem is not convex, so a better protocol may exist."""
        return "local"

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
    beta: float = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: ArrayLike | None = None,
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
    bounds : (low, high) or K such pairs, optional
        Limits on the parameters: one pair for all controls, or a pair for each. None or an
        infinity is no limit, and equal limits fix a parameter.
    start : array_like, shape (..., n, K), optional
        Parameters to descend from, beside the built-in starts. They are clipped to `bounds`.
    restarts : int, optional
        How many random starts to try. The default tries a few, and many more once they show
        several minima. 0 is quickest: it also skips the solves with fewer controls.
    beta, log, normalize, weights, threads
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
    table, lower, upper = as_controls(controls, bounds, layout)
    n, beta = as_count("n", n), as_number("beta", beta)
    if start is not None:
        start = layout.align("start", start, ..., "stages", "controls")
        start = _as_start(start, ends, (n, len(table))).clip(lower, upper)
    if restarts is not None:
        restarts = as_count("restarts", restarts)
    fields, parameters = core.solve_controlled(
        ends, n, table, lower, upper, start, restarts, beta, as_threads(threads)
    )
    protocol = ControlledProtocol._solved(fields, ends, beta, parameters)
    if protocol.converged is not True and not np.all(protocol.converged):
        raise _failure(protocol)
    return protocol


def _as_start(start: Any, ends: Ends, shape: tuple[int, int]) -> Array:
    """Return finite parameters of `shape`, for all the problems or for each."""
    array = as_double_array("start", start)
    if array.shape[-2:] != shape:
        raise ValueError(
            f"start has shape {array.shape}; it needs a row for each intermediary and a column "
            f"for each control, so shape {shape}"
        )
    for back, extent in enumerate(reversed(array.shape[:-2]), 2):
        lengths = {end.shape[-back] for end in ends[:3] if end is not None and end.ndim >= back}
        if not lengths or extent not in (1, *lengths):
            raise ValueError(
                f"start has shape {array.shape}, which does not fit the batch of the ends; pass "
                f"one start of shape {shape}, or one for each problem"
            )
    require("start", array, np.isfinite(array), "parameters must be finite numbers")
    return array


def _failure(protocol: ControlledProtocol) -> Exception:
    """The error for a protocol, or a batch, that has not converged."""
    first = np.unravel_index(np.argmin(protocol.converged), np.shape(protocol.converged))
    evaluated = not np.isnan(protocol.dissipated_work).all()
    error = core.ConvergenceError(
        f"no minimum was found{label(' for problem ', first) if first else ''} in "
        f"{np.asarray(protocol.iterations)[first]} iterations; check that the ends, the controls, "
        "the bounds and beta give energies and parameters of a size that a double can resolve"
        + (". The best protocol found is this error's attribute `protocol`" if evaluated else "")
    )
    error.protocol = protocol if evaluated else None
    return error
