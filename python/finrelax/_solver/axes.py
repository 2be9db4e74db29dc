"""Arguments such as `n` and `beta`, whose arrays broadcast with the batch."""

import math
from typing import Any

import numpy as np

from finrelax._base import core
from finrelax._base.arguments import (
    as_array,
    as_beta,
    as_count,
    as_double_array,
    as_number,
    is_plain,
    require,
)
from finrelax._base.batches import Shape, common_batch
from finrelax._base.ends import Ends
from finrelax._base.floats import errstate
from finrelax._base.types import Array


def as_n_and_beta(ends: Ends, n: Any, beta: Any) -> tuple[int | Array, float | Array]:
    """Return each as one number, or as a checked array that broadcasts with the rest."""
    if type(n) is int and type(beta) is float and 0 <= n < 1 << 62:
        return n, beta
    if not (is_plain(n) and is_plain(beta)):
        layout = ends.layout
        n, beta = layout.align("n", n, ...), layout.align("beta", beta, ...)
    n = _as_counts(n) if _is_array(n) else as_count("n", n)
    beta = _checked_betas(beta) if _is_array(beta) else as_number("beta", beta)
    if isinstance(n, np.ndarray) or isinstance(beta, np.ndarray):
        batch_of(ends, n=n, beta=beta)
    return n, beta


def as_betas(ends: Ends, beta: Any, **others: Any) -> float | Array:
    """Check an aligned `beta`: one number, or an array that broadcasts with the rest."""
    if not _is_array(beta):
        return as_beta(beta)
    betas = _checked_betas(beta)
    batch_of(ends, **others, beta=betas)
    return betas


def batch_of(ends: Ends, **others: Any) -> Shape:
    """The batch of `ends` and of other arguments.

    Each is a value for each problem, or the shape of its batch if a problem has more than one.
    """
    arrays = {ends.first_name: ends.first, ends.second_name: ends.second, "weights": ends.weights}
    batches = {name: array.shape[:-1] for name, array in arrays.items() if array is not None}
    for name, other in others.items():
        batches[name] = other if isinstance(other, tuple) else np.shape(other)
    return common_batch(batches)


def widened(ends: Ends, batch: Shape) -> Ends:
    """Ends with a problem for each place in `batch`, from `batch_of`. Nothing is copied."""
    if not ends.first.ndim or batch == batch_of(ends):
        return ends
    return ends._replace(first=np.broadcast_to(ends.first, batch + ends.first.shape[-1:]))


def over_batch(values: Any, batch: Shape, axes: int, beta: Array | None = None) -> Any:
    """Broadcast `values`, whose last `axes` are not the batch's, and divide them by `beta`."""
    values = np.asarray(values)
    shape = batch + values.shape[values.ndim - axes :]
    if beta is None and values.shape == shape:
        return values
    advice = "check that n and beta broadcast as you meant"
    core.check_memory(8.0 * math.prod(shape), f"a result of shape {shape}", advice)
    if beta is None:
        return np.broadcast_to(values, shape).copy()
    with errstate(all="ignore"):
        out = values if values.shape == shape else np.empty(shape)
        return np.divide(values, beta.reshape(beta.shape + (1,) * axes), out=out)


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or bool(getattr(value, "ndim", 0))


def _as_counts(n: Any) -> Array:
    if isinstance(n, range):  # One too long to list passes a limit at one of its ends.
        for end in (*n[:1], *n[-1:]):
            core.check_intermediaries(as_count("n", end))
    given = as_array("n", n)
    counts = as_double_array("n", given)
    if counts.size and given.dtype == bool:
        raise TypeError("n holds True and False; pass whole numbers")
    require("n", counts, counts == np.floor(counts), "it must be a whole number (an integer)")
    require("n", counts, counts >= 0, "it is a count, and cannot be negative")
    limit = core.max_intermediaries
    require("n", counts, counts <= limit, f"the limit is {limit}")
    return counts


def _checked_betas(beta: Any) -> Array:
    betas = as_double_array("beta", beta)
    rule = "it is the inverse temperature 1/kT, and must be positive and finite"
    require("beta", betas, (betas >= np.finfo(float).tiny) & (betas < np.inf), rule)
    return betas
