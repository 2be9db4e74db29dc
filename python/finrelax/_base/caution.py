"""Warnings, which point at the caller's line."""

import contextvars
import sys
import warnings
from collections.abc import Sequence

from finrelax._base.types import RealArray

#: Where it is set, `warn` adds its messages there, for a worker to take back to the caller.
held_warnings: contextvars.ContextVar[set[str]] = contextvars.ContextVar("held_warnings")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the nearest line outside finrelax."""
    if (held := held_warnings.get(None)) is not None:
        held.add(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "finrelax":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_columns(names: Sequence[str], *arrays: RealArray) -> None:
    """Warn if `arrays` have one state and several rows, which is seldom meant."""
    if any(array.shape[-1:] != (1,) for array in arrays):
        return
    for name, array in zip(names, arrays, strict=True):
        if array.size > 1:
            warn(
                f"{name} has shape {array.shape}, so each row was read as a problem of one state; "
                "the states lie on the last axis, so pass a column as np.ravel(column)"
            )
            return


def warn_of_column_of_weights(weights: RealArray, first: RealArray, second: RealArray) -> None:
    """Warn if a single pair of ends has a weight for each state, but in a column."""
    if weights.size > 1 and first.shape == second.shape and weights.shape == (*first.shape, 1):
        warn(
            f"weights has shape {weights.shape}, so each row was read as the one cell size of a "
            "problem; the states lie on the last axis, so pass a column as np.ravel(column)"
        )
