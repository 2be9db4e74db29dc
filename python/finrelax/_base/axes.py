"""The labels of one axis, and the order in which another axis has them.

pandas and xarray are recognised by what their objects offer, and are never imported.
"""

import dataclasses
import enum
import reprlib
from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from finrelax._base.label_codes import Integers, are_distinct, are_same, codes_of

#: What to index an axis with. A slice leaves it as it is.
Order: TypeAlias = Integers | slice

AS_IT_IS = slice(None)
_MOST_NAMED = 4


class LabelError(ValueError):
    """Two axes share labels, and still cannot be matched."""


class Standing(enum.IntEnum):
    """How sure it is that an axis's labels name its entries. The less sure of two axes decides."""

    #: A coordinate of numbers beside the dimension, which may be data such as energies. If another
    #: has them in a different order, they go by position with a warning.
    HINT = 0
    #: A coordinate without an index. If it agrees with another only in part, they go by position
    #: with a warning.
    LIKELY = 1
    #: An index. Agreement in part is an error.
    SURE = 2


@dataclasses.dataclass(frozen=True, eq=False)
class Axis:
    """An axis of the argument `owner`. `labels` is a pandas Index, an array, a range or None."""

    owner: str
    labels: Any = None
    #: xarray's name for it. Those of pandas tell where labels came from, not what they mean.
    dimension: Hashable = None
    standing: Standing = Standing.SURE

    @property
    def is_default(self) -> bool:
        """Whether it has no labels, or only the numbers that pandas and R make up."""
        labels = self.labels
        if labels is None or isinstance(labels, range):
            return True
        return (
            _is_range_index(labels)
            and (labels.start, labels.step) == (0, 1)
            and labels.name in (None, "index")
        )

    @property
    def names_entries(self) -> bool:
        """Whether its labels are more than a default or a hint."""
        return not self.is_default and self.standing is not Standing.HINT

    @property
    def name(self) -> Hashable:
        """Its dimension, unless that is one of the dim_0, dim_1, ... that xarray makes up."""
        return None if str(self.dimension).rstrip("0123456789") == "dim_" else self.dimension


@dataclasses.dataclass(frozen=True)
class Unmatched:
    """Two axes that go by position, though their labels suggest otherwise."""

    reason: str


@dataclasses.dataclass(frozen=True, eq=False)
class Labelled:
    """An array with labels, or None, for each axis: a table that needs no pandas."""

    values: NDArray[Any]
    labels: tuple[NDArray[Any] | range | None, ...]

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.asarray(self.values, dtype)


def axes_of(name: str, value: Any) -> list[Axis] | None:
    """The axes of a Series, DataFrame or DataArray. Anything else gives None."""
    if isinstance(value, Labelled):
        return [Axis(name, labels) for labels in value.labels]
    if isinstance(getattr(value, "dims", None), tuple):
        return [_axis_of_dimension(name, value, dimension) for dimension in value.dims]
    if isinstance(getattr(value, "axes", None), list):
        return [Axis(name, index) for index in value.axes]
    if isinstance(getattr(value, "columns", None), list):  # Polars has no labels for rows.
        return [Axis(name), Axis(name, np.array(value.columns, object))]
    return None


def _axis_of_dimension(name: str, array: Any, dimension: Hashable) -> Axis:
    """Label a dimension by its own coordinate, or else by others that lie along it."""
    variables = getattr(getattr(array, "coords", None), "variables", {})
    indexed = getattr(array, "xindexes", ())
    keys = sorted((key for key in variables if variables[key].dims == (dimension,)), key=str)
    if dimension in keys and dimension in indexed:
        return Axis(name, variables[dimension].to_index(), dimension)

    named: list[NDArray[Any]] = []
    others: list[NDArray[Any]] = []
    for key in [dimension] if dimension in keys else keys:
        data = variables[key].data
        column = np.asarray(getattr(data, "magnitude", data))  # It may be one of pint's.
        if column.dtype != object or all(isinstance(entry, Hashable) for entry in column):
            is_named = key == dimension or key in indexed or column.dtype.kind in "OSUT"
            (named if is_named else others).append(column)
    if named:  # Whole numbers may be levels beside them, as the spin is in ("left", 1).
        levels = [column for column in others if column.dtype.kind != "f"]
        return Axis(name, _telling_apart(named, levels), dimension, Standing.LIKELY)
    return Axis(name, _telling_apart(others, []) if others else None, dimension, Standing.HINT)


def _telling_apart(columns: list[NDArray[Any]], levels: list[NDArray[Any]]) -> NDArray[Any]:
    """The first column without repeats, or else tuples, as of a MultiIndex that has been reset."""
    for column in columns:
        if len(columns) + len(levels) == 1 or are_distinct(column):
            return column
    rows = zip(*(column.tolist() for column in columns + levels), strict=True)
    return np.fromiter(rows, object)


def match(target: Axis, axis: Axis) -> Order | Unmatched | None:
    """The order that gives `axis` the labels of `target`, or None if theirs are unrelated.

    Raises
    ------
    LabelError
        If two indexes agree in part, or if a repeated label leaves the order open.
    """
    if target.labels is None or axis.labels is None:
        return None
    if are_same(target.labels, axis.labels):
        return AS_IT_IS
    wanted, given = codes_of(target.labels, axis.labels)
    if np.array_equal(wanted, given):
        return AS_IT_IS
    missing, extra = ~np.isin(wanted, given), ~np.isin(given, wanted)
    if missing.all():
        return None
    repeats = [np.bincount(codes)[codes] > 1 for codes in (wanted, given)]
    is_partial, has_repeats = missing.any() or extra.any(), repeats[0].any() or repeats[1].any()
    standing = min(target.standing, axis.standing)
    both = f"the labels of {target.owner} and {axis.owner}"

    if not (is_partial or has_repeats):
        if standing is Standing.HINT:
            return Unmatched(f"{both}, in a coordinate with no index, are in different orders")
        order = np.empty_like(given)
        order[np.argsort(wanted)] = np.argsort(given)
        return order
    if standing is Standing.HINT:
        return None
    if target.is_default or axis.is_default:
        if has_repeats or not _may_be_keys(target, axis):
            return None
        standing = Standing.LIKELY

    if is_partial:
        sides = (target, missing), (axis, extra)
        own = (f"only {side.owner} has {_named(side, only)}" for side, only in sides if only.any())
        reason = f"{both} agree only in part: {', and '.join(own)}"
    else:
        side, twice = (target, repeats[0]) if repeats[0].any() else (axis, repeats[1])
        reason = f"{both} are in different orders, and {side.owner} repeats {_named(side, twice)}"
    if standing is Standing.LIKELY:
        return Unmatched(reason)
    raise LabelError(reason)


def _may_be_keys(first: Axis, second: Axis) -> bool:
    """Whether a default 0, 1, 2, ... may be labels after all, given the other side's.

    pandas 3 stores the keys of ``{0: a, 1: b}`` just as it does no labels at all. Row numbers that
    a file lists, or that a sort has left running backwards, are no such keys.
    """
    default, other = (first, second) if first.is_default else (second, first)
    if other.is_default or not _is_range_index(default.labels):
        return False
    is_sorted = getattr(other.labels, "is_monotonic_decreasing", False)
    is_left_over = is_sorted and not _is_range_index(other.labels)
    return len(default.labels) == len(other.labels) and not is_left_over


def _is_range_index(labels: Any) -> bool:
    return type(labels).__name__ == "RangeIndex"


def _named(axis: Axis, chosen: NDArray[np.bool_]) -> str:
    labels = list(dict.fromkeys(axis.labels[chosen].tolist()))
    more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    return ", ".join(map(reprlib.repr, labels[:_MOST_NAMED])) + more
