"""One pair of ends that may not fit in memory, as ends that do."""

import math
from typing import Any

import numpy as np

from finrelax._base import core
from finrelax._base.arguments import as_flag, as_real_array
from finrelax._base.ends import Ends, as_ends, wants_nan
from finrelax._base.floats import errstate
from finrelax._levels.histogram import GapHistogram, as_pair, read_pair
from finrelax._levels.sources import is_chunked, labels_agree

#: No more states than these are simply loaded.
_FEW_STATES = 1 << 16


def as_reduced_ends(
    initial: Any,
    final: Any,
    log: Any,
    normalize: Any,
    weights: Any,
    threads: Any,
    on_error: Any = "raise",
) -> Ends:
    """Like `as_ends`, for a caller that needs only the work. It reduces one large lazy pair."""
    if type(initial) is np.ndarray is type(final) or not _is_one_lazy_pair(initial, final, weights):
        return as_ends(initial, final, log, normalize, weights)
    log, normalize = as_flag("log", log), as_flag("normalize", normalize)
    nan, pair = wants_nan(on_error), as_pair(initial, final, weights)
    histogram = None
    try:
        histogram = read_pair(pair, log, threads, None)
        _check_sums(histogram, pair, log, normalize)
    except ValueError as error:
        if nan and (histogram is not None or hasattr(error, "_bad_values")):
            return as_ends([math.nan], [math.nan], False, False, None)
        raise
    return as_ends(*histogram.ends, True, False, None)


def _is_one_lazy_pair(initial: Any, final: Any, weights: Any) -> bool:
    if not (is_chunked(initial) or is_chunked(final)):
        return False
    shape = (initial if is_chunked(initial) else final).shape
    return (
        len(shape) == 1
        and not shape[0] <= _FEW_STATES  # Dask gives NaN for a length that it does not know.
        and np.ndim(initial) == np.ndim(final) == 1
        and np.ndim(weights) <= 1
        and labels_agree({"initial": initial, "final": final, "weights": weights})
    )


def _check_sums(histogram: GapHistogram, pair: dict[str, Any], log: bool, normalize: bool) -> None:
    """Have the core judge the totals, as the ends of one state, by its own rules and words."""
    totals = []
    for name, total in zip(("initial", "final"), histogram._form.log_totals, strict=True):
        if normalize and total > -math.inf:
            total = 0.0
        # The tolerance depends on the type.
        dtype = as_real_array(name, np.empty(0, pair[name].dtype)).dtype
        with errstate(over="ignore"):
            totals.append(np.array([total]) if log else np.exp([total]).astype(dtype))
    core.divergence(
        as_ends(totals[0], totals[1], log, normalize, 1.0 if "weights" in pair else None)
    )
