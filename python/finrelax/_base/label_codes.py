"""Decides which labels are equal, whatever their types and their rounding."""

import itertools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.intp]

#: Numbers that were rounded differ by less than these shares of their size and of their spacing.
_OF_SIZE, _OF_SPACING = 1e-3, 0.25


def are_same(first: Any, second: Any) -> bool:
    """A quick test for the usual case. It may miss."""
    if hasattr(first, "equals") and hasattr(second, "equals"):
        return (first.nlevels == 1 or first.names == second.names) and bool(first.equals(second))
    if type(first) is type(second) is np.ndarray:
        if first.dtype == second.dtype != object:
            return np.array_equal(first, second)
        return bool(first.tolist() == second.tolist())
    return first is second


def codes_of(first: Any, second: Any) -> tuple[Integers, Integers]:
    """Number the labels of two axes, so that equal labels have equal numbers."""
    left, right = _levels(first), _levels(second)
    if len(left) != len(right):  # A MultiIndex may still equal an index of tuples.
        left, right = [np.asarray(first)], [np.asarray(second)]
    if len(left) > 1 and None not in first.names and set(first.names) == set(second.names):
        right = [right[second.names.index(name)] for name in first.names]
    codes = _level_codes(left[0], right[0])
    for pair in zip(left[1:], right[1:], strict=True):
        codes = np.unique(codes * codes.size + _level_codes(*pair), return_inverse=True)[1]
    return codes[: len(first)], codes[len(first) :]


def are_distinct(labels: NDArray[Any]) -> bool:
    """Whether no label is repeated."""
    return np.unique(_level_codes(labels, labels[:0])).size == labels.size


def _levels(labels: Any) -> list[NDArray[Any]]:
    count = getattr(labels, "nlevels", 1)
    if count == 1:
        return [np.asarray(labels)]
    return [np.asarray(labels.get_level_values(level)) for level in range(count)]


def _level_codes(first: NDArray[Any], second: NDArray[Any]) -> Integers:
    kinds = {first.dtype.kind, second.dtype.kind}
    if kinds <= set("iuf") and "f" in kinds:
        second = _unrounded(first, second)
    if kinds <= set("iuf") or kinds in ({"M"}, {"m"}):
        return np.unique(np.concatenate([first, second]), return_inverse=True)[1]
    if first.size == second.size and first.size and type(first[0]) is not type(second[0]):
        # A file turns labels into text: pandas reads a header as strings, and netCDF has bytes.
        texts = [list(map(_text, side.tolist())) for side in (first, second)]
        if set(texts[0]) == set(texts[1]):
            first, second = (np.array(side, object) for side in texts)
    seen: dict[Any, int] = {}
    labels = first.tolist() + second.tolist()
    if any(issubclass(kind, float) for kind in set(map(type, labels))):
        # NaN labels the missing values in a count, and is not equal to itself.
        labels = [None if isinstance(key, float) and key != key else key for key in labels]
    return np.fromiter(map(seen.setdefault, labels, itertools.count()), np.intp, len(labels))


def _text(label: Any) -> str:
    return label.decode(errors="surrogateescape") if isinstance(label, bytes) else str(label)


def _unrounded(exact: NDArray[Any], rounded: NDArray[Any]) -> NDArray[Any]:
    """The nearest of `exact` to each of `rounded`, if rounding explains every difference."""
    grid = np.unique(exact[np.isfinite(exact)]).astype(float)
    finite = np.isfinite(rounded)
    if not grid.size:
        return rounded
    values = rounded[finite].astype(float)
    nearest = np.searchsorted(grid[:-1] / 2 + grid[1:] / 2, values)
    size = np.abs(grid).max()
    ulp = max(float(np.finfo(a.dtype).eps) for a in (exact, rounded) if a.dtype.kind == "f")
    with np.errstate(over="ignore"):
        gaps = np.diff(grid, prepend=-np.inf, append=np.inf)
        allowed = np.minimum(_OF_SPACING * np.minimum(gaps[:-1], gaps[1:]), _OF_SIZE * size)
        close = np.abs(values - grid[nearest]) <= np.maximum(allowed[nearest], ulp * np.abs(values))
    if not close.all():
        return rounded
    # Where rounding has merged neighbours, only their places still tell them apart.
    if exact.shape == rounded.shape and np.allclose(exact, rounded, ulp, 0):
        return exact
    restored = rounded.astype(float)
    restored[finite] = grid[nearest]
    return restored
