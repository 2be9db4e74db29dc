"""`controls`, `bounds` and `start`, for every solver that takes them."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from finrelax._base.arguments import as_double_array
from finrelax._base.labels import Layout
from finrelax._base.types import Array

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
