"""The order of windows along their path. `lambdas` has a row for each window."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from finrelax._base.caution import warn
from finrelax._base.types import Array
from finrelax._simulation.fit import SamplingWarning

Indices = NDArray[np.intp]


def monotone_order(lambdas: Array, falling: bool = False) -> Indices | None:
    """The order in which no coupling turns back, if there is one. Ties stay as they are."""
    places = _places(lambdas)
    order = np.argsort(-places if falling else places, kind="stable")
    return None if _turns(lambdas[order]) else order


def listed_order(lambdas: Array, may_be_shuffled: bool) -> Indices:
    """The order of windows as an engine or a table lists them.

    A window that was added late stands last in an engine's list, and joining tables can shuffle
    their columns. Both are sorted in, and the list's start tells the direction. A path that
    turns back in any order is kept.
    """
    as_listed = np.arange(len(lambdas))
    rising = monotone_order(lambdas) if _turns(lambdas) else None
    if rising is None:
        return as_listed
    places = _places(lambdas)
    length = places.max()
    starts_at_top = places[0] == length
    if np.any(lambdas[rising[-1]] < lambdas[rising[0]]):
        # One coupling rises as another falls. Unless the list starts at an end, it means to turn.
        if 0 < places[0] < length:
            return as_listed
        falling = starts_at_top
    else:
        descent = int(np.argmax(np.diff(places) > 0)) + 1  # The windows before the first rise.
        drop = places[0] - places[descent - 1]
        if may_be_shuffled:  # A short descent may be chance.
            long = drop == length or (drop > length / 2 and 2 * descent >= len(places))
            falling = descent > 2 and long
        else:
            falling = starts_at_top or drop > length / 2
        if starts_at_top and not falling:
            warn(
                f"the windows are out of order, and were sorted to end at {spelt(lambdas[0])}, "
                "which the table lists first; if the leg starts there, put the columns in order",
                SamplingWarning,
            )
    return np.argsort(-places if falling else places, kind="stable")


def spelt(row: Iterable[float]) -> str:
    """One window's lambdas, for a message."""
    text = ", ".join(f"{value:g}" for value in row)
    return f"({text})" if "," in text else text


def _turns(lambdas: Array) -> bool:
    moves = np.diff(lambdas, axis=0)
    return bool(np.any((moves > 0).any(axis=0) & (moves < 0).any(axis=0)))


def _places(lambdas: Array) -> Array:
    """Each window's distance Σ |Δλ| from the lower end, if the path does not turn back."""

    def distances(k: np.intp | int) -> Array:
        return np.asarray(np.abs(lambdas - lambdas[k]).sum(axis=1))

    # On such a path, the window that is farthest from any other is an end.
    end = distances(0).argmax()
    ends = end, distances(end).argmax()
    return distances(min(ends, key=lambda k: (lambdas[k].sum(), *lambdas[k])))
