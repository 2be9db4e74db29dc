"""The checks of `controls` and `bounds`, for every solver that takes them."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base.arguments import as_double_array, require
from finrelax._base.labels import Layout
from finrelax._base.types import Array
from finrelax._control.protocol import as_table

_Pair: TypeAlias = Sequence[float | None]
Limits: TypeAlias = ArrayLike | _Pair | Sequence[_Pair | None] | None
#: The controls, the bounds and the start, as the core takes them.
Knobs: TypeAlias = tuple[Array, Array | None, Array | None]


def as_knobs(controls: Any, bounds: Any, start: Any, layout: Layout) -> Knobs:
    """Align the three by label, and check their types. The core checks the rest.

    `layout` is that of the ends. It learns the labels of the role "controls".
    """
    table = as_double_array("controls", layout.align("controls", controls, "controls", "states"))
    if bounds is not None:
        bounds = layout.align("bounds", bounds, ..., "controls", "limits")
        bounds = as_double_array("bounds", _without_none(bounds))
    if start is not None:
        start = as_double_array("start", layout.align("start", start, ..., "stages", "controls"))
    return table, bounds, start


def as_controls(controls: Any, bounds: Any, layout: Layout) -> tuple[Array, Array, Array]:
    """Return the (K, M) controls and their lower and upper limits, aligned by label.

    `layout` is that of the ends. It learns the labels of the role "controls".
    """
    table = as_table("controls", layout.align("controls", controls, "controls", "states"))
    require("controls", table, np.isfinite(table), "controls must be finite numbers")
    return table, *as_bounds(layout.align("bounds", bounds, "controls", "limits"), len(table))


def as_bounds(bounds: Any, count: int) -> tuple[Array, Array]:
    """Return the lower and the upper limits of `count` controls."""
    if bounds is None:
        return np.full(count, -math.inf), np.full(count, math.inf)
    limits = as_double_array("bounds", _without_none(bounds))
    if limits.shape not in ((2,), (1, 2), (count, 2)):
        raise ValueError(
            f"bounds has shape {limits.shape}; pass one pair (low, high), "
            f"or a pair for each of the {count} controls"
        )
    rule = "a limit must be a number, or None for no limit"
    require("bounds", limits, ~np.isnan(limits), rule)
    for index, (low, high) in enumerate(limits.reshape(-1, 2).tolist()):
        if low > high or low == math.inf or high == -math.inf:
            raise ValueError(
                f"bounds{f'[{index}]' if limits.ndim > 1 else ''} is ({low}, {high}), which "
                "no finite parameter meets; the lower bound must not exceed the upper one"
            )
    pairs = np.broadcast_to(limits, (count, 2))
    return pairs[:, 0], pairs[:, 1]


def _without_none(bounds: Any) -> Any:
    """Spell each missing limit, or missing pair, with infinities."""
    if bounds is None:
        return -math.inf, math.inf
    if isinstance(bounds, np.ndarray) and bounds.dtype == object:
        bounds = bounds.tolist()
    if not isinstance(bounds, list | tuple):
        return bounds
    if len(bounds) == 2 and not any(
        isinstance(side, list | tuple) or getattr(side, "ndim", 0) for side in bounds
    ):
        low, high = bounds
        return -math.inf if low is None else low, math.inf if high is None else high
    return [_without_none(pair) for pair in bounds]
