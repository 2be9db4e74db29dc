"""A user's model, solved at every point of a grid."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base import core
from finrelax._base.arguments import as_double_array, as_flag, as_real_array, describe
from finrelax._base.axes import axes_of
from finrelax._base.ends import wants_nan
from finrelax._base.types import Array, FilePath, OnError
from finrelax._sweeps.curves import as_curve
from finrelax._sweeps.grid import Grid
from finrelax._sweeps.scan_result import Scan


def scan(
    model: Callable[..., Any],
    grid: Mapping[str, Any],
    n: Iterable[int] | int,
    *,
    beta: ArrayLike = 1.0,
    log: bool = False,
    normalize: bool = False,
    weights: ArrayLike | None = None,
    free_first_quench: bool = False,
    on_error: OnError = "raise",
    executor: Any = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
    threads: int | None = None,
) -> Scan:
    """Find the minimal dissipated work of a model at every point of a grid.

    ``work[i, j, k]`` is ``dissipation(*model(a=grid["a"][i], b=grid["b"][j]), n[k])``. On one
    machine it is the same bit for bit, whatever the threads, executor or interruptions.

    Parameters
    ----------
    model : callable
        Takes a point's values by name, and returns ``(initial, final)``, each of shape (M,). M may
        differ between points. It is called from several threads at once unless ``threads=1``.
    grid : dict of sequences
        The values of each axis. The points are all their combinations.
    n : sequence of int
        The numbers of intermediaries. One number is a sequence of one.
    beta : array_like
        The work is in nats divided by `beta`, which broadcasts to its shape.
    log, normalize, weights, free_first_quench
        As in `dissipation`, for every point.
    on_error : {"raise", "nan"}
        With ``"nan"``, a point where the model raises or gives bad ends gets NaN. Otherwise the
        error is raised again with its point, and the checkpoint keeps the finished ones.
    executor, checkpoint, progress, threads
        As in `sweep`. Some of a checkpoint's points are computed again, to check the model.

    Returns
    -------
    Scan
        Its ``work`` has an axis for each of the grid's, and a last one for `n`.

    Raises
    ------
    ValueError
        For bad arguments, or a checkpoint of another scan or of a model that has since changed.

    Examples
    --------
    >>> def ladder(gap, levels):
    ...     return np.zeros(levels), -gap * np.arange(levels)
    >>> result = fr.scan(ladder, {"gap": [0.5, 1, 2], "levels": [2, 10]}, n=[0, 8], log=True)
    >>> result.work.shape
    (3, 2, 2)
    >>> result.work[2, 0].round(4)
    array([0.4338, 0.0423])
    """
    # These bring in concurrent.futures and logging, which `import finrelax` can do without.
    from finrelax._sweeps.points import Model
    from finrelax._sweeps.run import Runner
    from finrelax._sweeps.scan_job import ScanJob

    points, counts = Grid(grid), as_curve(n)
    _check_call(model, grid)
    shape = (*points.shape, len(counts))
    betas = _as_betas(beta, shape)
    weights, cells = _as_weights(weights)
    solver = Model(
        model,
        counts,
        as_flag("log", log),
        as_flag("normalize", normalize),
        weights,
        as_flag("free_first_quench", free_first_quench),
        wants_nan(on_error),
    )
    job = ScanJob(solver, points, betas, cells)
    table = Runner(job, executor, progress, threads).run(checkpoint)
    work = np.divide(table.work[0].T.reshape(shape), betas, order="C")
    failures = tuple(message for _, message in sorted(job.failures.items()))
    return Scan(job.axes, counts, betas if betas.ndim else float(betas), work, table.isa, failures)


def _check_call(model: Any, names: Iterable[str]) -> None:
    """Refuse a mistyped name at once. With ``on_error="nan"`` it would give a table of NaN."""
    import inspect

    if not callable(model):
        raise TypeError(f"model is {describe(model)}; pass a function of the grid's names")
    try:
        signature = inspect.signature(model, follow_wrapped=False)
    except (TypeError, ValueError):  # A compiled function need not have one.
        return
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise TypeError(
            f"model{signature} cannot take the grid's names {list(names)}: {error}; "
            "name each axis after an argument, and fix the others with functools.partial"
        ) from None


def _as_weights(weights: Any) -> tuple[Any, Array | None]:
    """What each point is given, which keeps any labels, and the numbers alone."""
    if weights is None:
        return None, None
    cells = as_real_array("weights", weights)
    if cells.ndim > 1:
        raise ValueError(f"weights has shape {cells.shape}; pass one size, or one for each state")
    return weights if axes_of("weights", weights) else cells, as_double_array("weights", cells)


def _as_betas(beta: Any, shape: tuple[int, ...]) -> Array:
    betas = as_double_array("beta", beta).copy()
    try:
        np.broadcast_to(betas, shape)
    except ValueError:
        raise ValueError(
            f"beta has shape {betas.shape}; it must broadcast to the work's, {shape}"
        ) from None
    for extreme in (betas.min(), betas.max()):
        core.check_beta(extreme)
    return betas
