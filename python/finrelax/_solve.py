"""The main job: the optimal protocol, or only its cost."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax import _core
from finrelax._arguments import (
    as_choice,
    as_count,
    as_flag,
    as_number,
    as_real_array,
    as_threads,
    as_weights,
)
from finrelax._protocol import Protocol
from finrelax._types import OnError, PerProblem


def solve(
    initial: ArrayLike,
    final: ArrayLike,
    n: int,
    *,
    beta: float = 1.0,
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
    beta : float
        The inverse temperature. Work and Hamiltonians are in nats divided by `beta`.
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
    cells = as_weights(weights)
    fields = _run(
        True, initial, final, n, beta, log, normalize, cells, free_first_quench, on_error, threads
    )
    kept_cells = None if cells is None else cells.astype(np.float64)
    return Protocol(*fields, float(beta), kept_cells)  # type: ignore[call-arg]


def dissipation(
    initial: ArrayLike,
    final: ArrayLike,
    n: int,
    *,
    beta: float = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: ArrayLike | None = None,
    free_first_quench: bool = False,
    on_error: OnError = "raise",
    threads: int | None = None,
) -> PerProblem:
    """Return the minimal dissipated work alone: a float, or an array of the batch's shape.

    It takes the arguments of `solve` and gives the same number as ``solve(...).dissipated_work``.
    It stores no path, so its memory does not grow with the number of states.

    Examples
    --------
    >>> fr.dissipation([[0.9, 0.1], [0.5, 0.5]], [0.3, 0.7], n=2).round(4)
    array([0.2851, 0.0285])
    """
    cells = as_weights(weights)
    return _run(
        False, initial, final, n, beta, log, normalize, cells, free_first_quench, on_error, threads
    )


def _run(
    with_path: bool,
    initial: Any,
    final: Any,
    n: Any,
    beta: Any,
    log: Any,
    normalize: Any,
    cells: Any,
    free_first_quench: Any,
    on_error: Any,
    threads: Any,
) -> Any:
    return _core.solve(
        with_path,
        as_real_array("initial", initial),
        as_real_array("final", final),
        as_count("n", n),
        as_number("beta", beta),
        as_flag("log", log),
        as_flag("normalize", normalize),
        cells,
        as_flag("free_first_quench", free_first_quench),
        as_choice("on_error", on_error, ("raise", "nan")) == "nan",
        as_threads(threads),
        0,
        0,
    )
