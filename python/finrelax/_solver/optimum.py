"""The main job: the optimal protocol, or only its cost."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import core
from finrelax._base.arguments import as_flag, as_threads
from finrelax._base.ends import as_ends, wants_nan
from finrelax._base.types import OnError, PerProblem
from finrelax._levels import as_reduced_ends
from finrelax._solver.axes import as_n_and_beta, batch_of, over_batch
from finrelax._solver.protocol import Protocol

#: For each of the core's fields of a protocol: its axes beyond the batch, and if it is an energy.
_FIELDS = [(2, False), (1, True), (1, False), (0, True), (0, True), *[(0, False)] * 3, (0, True)]


def solve(
    initial: ArrayLike,
    final: ArrayLike,
    n: int,
    *,
    beta: ArrayLike = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: ArrayLike | None = None,
    free_first_quench: bool = False,
    on_error: OnError = "raise",
    threads: int | None = None,
) -> Protocol:
    """Find the `n` intermediaries that minimise Σ D(ρ_{i−1} ‖ ρ_i) from `initial` to `final`.

    Parameters
    ----------
    initial, final : array_like, shape (..., M)
        The two ends. Leading axes are a batch, and broadcast. `initial` may have zeros; `final`
        may have them only where `initial` does.
    n : int
        The number of intermediaries, so there are ``n + 1`` steps.
    beta : float or array_like, shape (...)
        The inverse temperature. Work and Hamiltonians are in nats divided by `beta`, and the
        distributions do not depend on it. An array broadcasts with the batch.
    log : bool
        Whether the ends are log-weights known up to a constant, such as ``-beta * energies``.
    normalize : bool
        Whether to accept ends of any positive sum, such as counts. Otherwise they must sum to 1
        within 1e-6, or 1e-4 for float32.
    weights : array_like, shape (..., M), optional
        Cell sizes, or one size for all cells. With them, the ends and the results are densities.
    free_first_quench : bool
        Whether to optimise the first quench too, which gives the solution for ``n + 1``.
    on_error : {"raise", "nan"}
        With ``"nan"``, a bad or failed problem gets NaN results and the rest are untouched.
    threads : int, optional
        The default is ``build_info().threads``. The results do not depend on the count.

    Raises
    ------
    ValueError, TypeError
        For bad input.
    TooLargeError
        If the paths would not fit in memory. `dissipation` stores none.
    ConvergenceError
        If a solve fails.

    Examples
    --------
    >>> protocol = fr.solve([0.9, 0.1], [0.3, 0.7], n=2)
    >>> protocol.distributions.round(3)
    array([[0.9  , 0.1  ],
           [0.714, 0.286],
           [0.501, 0.499],
           [0.3  , 0.7  ]])
    """
    ends = as_ends(initial, final, log, normalize, weights)
    count, beta = as_n_and_beta(ends, n, beta)
    if not isinstance(count, int):
        raise TypeError(
            f"n has shape {count.shape}, but the paths of one call must have one length; pass one "
            "whole number, or call dissipation for the work at each"
        )
    flags = as_flags(free_first_quench, on_error, threads)
    if isinstance(beta, float):
        return Protocol._solved(core.solve(True, ends, count, beta, *flags, 0, 0), ends, beta)
    batch = batch_of(ends, beta=beta)
    fields = tuple(
        over_batch(field, batch, axes, beta if is_energy else None)
        for field, (axes, is_energy) in zip(
            core.solve(True, ends, count, 1.0, *flags, 0, 0), _FIELDS, strict=True
        )
    )
    return Protocol._solved(fields, ends, np.broadcast_to(beta, batch))


def dissipation(
    initial: ArrayLike,
    final: ArrayLike,
    n: ArrayLike,
    *,
    beta: ArrayLike = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: ArrayLike | None = None,
    free_first_quench: bool = False,
    on_error: OnError = "raise",
    threads: int | None = None,
) -> PerProblem:
    """Return the minimal dissipated work alone: a float, or an array of the batch's shape.

    It takes the arguments of `solve` and gives the same number as ``solve(...).dissipated_work``.
    It stores no path, so its memory does not grow with the number of states. One large pair
    of Dask, Zarr or HDF5 arrays is reduced a piece at a time, as by `GapHistogram`.

    `n` too may be an array that broadcasts with the batch. Rows that share their ends share one
    pass over them, so at large M a whole curve costs little more than one point.

    Examples
    --------
    >>> fr.dissipation([[0.9, 0.1], [0.5, 0.5]], [0.3, 0.7], n=2).round(4)
    array([0.2851, 0.0285])
    >>> fr.dissipation([0.9, 0.1], [0.3, 0.7], n=[0, 1, 2, 4]).round(4)
    array([0.7942, 0.4183, 0.2851, 0.1742])
    """
    ends = as_reduced_ends(initial, final, log, normalize, weights, threads, on_error)
    n, beta = as_n_and_beta(ends, n, beta)
    free, nan, team = as_flags(free_first_quench, on_error, threads)
    unit = beta if isinstance(beta, float) else 1.0
    if isinstance(n, int):
        work = core.solve(False, ends, n, unit, free, nan, team, 0, 0)
    else:
        work = core.curves(ends, n[..., np.newaxis], unit, free, nan, team)
    if isinstance(beta, float):
        return work
    return over_batch(work, batch_of(ends, n=n, beta=beta), 0, beta)


def as_flags(free_first_quench: Any, on_error: Any, threads: Any) -> tuple[bool, bool, int]:
    """The last keywords of a solve, as the core takes them."""
    # Checking the defaults one by one would take a tenth of a tiny call.
    if (
        free_first_quench is False
        and threads is None
        and type(on_error) is str
        and on_error == "raise"
    ):
        return False, False, 0
    return as_flag("free_first_quench", free_first_quench), wants_nan(on_error), as_threads(threads)
