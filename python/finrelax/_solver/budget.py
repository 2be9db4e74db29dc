"""The fewest intermediaries that meet a budget of dissipated work."""

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import core
from finrelax._base.arguments import as_double_array, as_flag, as_threads
from finrelax._base.types import PerProblem
from finrelax._levels import as_reduced_ends
from finrelax._solver.axes import as_betas


def min_intermediaries(
    initial: ArrayLike,
    final: ArrayLike,
    budget: ArrayLike,
    *,
    beta: ArrayLike = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: ArrayLike | None = None,
    free_first_quench: bool = False,
    threads: int | None = None,
) -> PerProblem:
    """Return the least n for which ``dissipation(initial, final, n) <= budget``.

    The search starts from the asymptote W_diss ≈ d² / (2β(n + 1)), with d the Fisher-Rao
    distance, and usually takes two or three solves, which share one pass over the ends. For
    very many steps a bound usually settles it, in far less memory than a solve. The keywords are
    those of `solve`.

    Parameters
    ----------
    initial, final : array_like, shape (..., M)
    budget : array_like, shape (...)
        The most work to dissipate, in energy units. It broadcasts with the leading axes.

    Returns
    -------
    int, or an array of them for a batch

    Raises
    ------
    ValueError
        If a budget needs more than a million intermediaries, or is zero while the ends differ.

    Examples
    --------
    >>> fr.min_intermediaries([0.9, 0.1], [0.3, 0.7], 0.01)
    89
    >>> fr.min_intermediaries([0.9, 0.1], [0.3, 0.7], [1.0, 0.1, 0.001])
    array([  0,   8, 896])
    """
    ends = as_reduced_ends(initial, final, log, normalize, weights, threads)
    layout = ends.layout
    budgets = as_double_array("budget", layout.align("budget", budget, ...))
    betas = as_betas(ends, layout.align("beta", beta, ...), budget=budgets)
    return core.least_counts(
        ends,
        budgets[..., np.newaxis],
        np.asarray(betas)[..., np.newaxis],
        core.max_intermediaries,
        as_flag("free_first_quench", free_first_quench),
        as_threads(threads),
    )
