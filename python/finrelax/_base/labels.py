"""Puts the labelled arguments of a call into one order.

A call says what the axes of each argument mean, by roles of its own choosing, with ``...`` for the
batch. The first argument to label a role sets its order, and later ones follow::

    layout = ends.layout                       # or Layout(), where there are no ends
    controls = layout.align("controls", controls, "controls", "states")
    rates = layout.align("rates", rates, "states", "states")
    budget = layout.align("budget", budget, ...)

`axes` reads an argument's labels and compares two sets of them. `slots` finds each axis's role.
"""

import math
from collections.abc import Callable
from types import EllipsisType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from finrelax._base import core
from finrelax._base.arguments import as_array, is_plain
from finrelax._base.axes import AS_IT_IS, Order, axes_of
from finrelax._base.slots import Slot, places_among
from finrelax._base.wrappers import ROWS, is_lazy

#: A name, or for an axis of the batch its place from the right: -1, -2, ...
Role: TypeAlias = str | int

_REMEDY = (
    "give both the same labels, once each, as with .reindex(labels, fill_value=0), "
    "or pass .to_numpy() to go by position"
)


class _Move(NamedTuple):
    """The shape of an argument as it was passed, and what aligns any array of that shape."""

    shape: tuple[int, ...]
    apply: Callable[[NDArray[Any]], NDArray[Any]]


class Layout:
    """The labels and names of dimensions that a call's arguments have given to each role."""

    #: The remedy for labels that cannot be matched.
    remedy = _REMEDY

    def __init__(self) -> None:
        self._slots: dict[Role, Slot] = {}
        self._moves: dict[str, _Move] = {}

    def align(self, name: str, value: Any, *roles: str | EllipsisType) -> Any:
        """Return `value` as an array in this layout, or untouched if it has no labels.

        `roles` are those of its last axes. Its type and shape are left for the caller to check.
        """
        if is_plain(value):
            return value
        aligned, move = self._aligned(name, value, roles)
        if move is not None:
            self._moves[name] = move
        return aligned

    def only(self, role: Role) -> "Layout":
        """A new layout with this one's labels for `role`, to keep beside a result."""
        layout = Layout()
        if role in self._slots:
            layout._slot(role).axes += self._slots[role].axes
        return layout

    def labels(self, role: Role) -> Any:
        """The labels of a role, as an Index or an array, or None."""
        return self._slots[role].labels if role in self._slots else None

    def as_passed(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """Undo the alignment of the argument `name` on `values`, such as its gradient.

        `values` has the aligned shape, after any further axes. If it has been broadcast along an
        axis of length 1, only the order of its last axis can be restored, and is.
        """
        move = self._moves.get(name)
        if move is None:
            return values
        sources = move.apply(np.arange(math.prod(move.shape)).reshape(move.shape))
        outer = values.shape[: values.ndim - sources.ndim]
        if values.shape != outer + sources.shape:
            order = np.broadcast_to(np.argsort(sources, axis=-1), values.shape)
            return np.take_along_axis(values, order, axis=-1)
        restored = np.empty((*outer, sources.size), values.dtype)
        restored[..., sources.ravel()] = values.reshape(restored.shape)
        return restored.reshape(outer + move.shape)

    def _slot(self, role: Role) -> Slot:
        return self._slots.get(role) or self._slots.setdefault(role, Slot(role))

    def _aligned(self, name: str, value: Any, roles: tuple[Any, ...]) -> tuple[Any, _Move | None]:
        """`value` in this layout, and the move that put it there if one was needed."""
        if isinstance(value, ROWS):
            return self._aligned_rows(name, value, roles)
        if hasattr(value, "npartitions") and hasattr(value, "index") and is_lazy(value):
            value = value.compute()  # The labels of a Dask table are lazy too.
        axes = axes_of(name, value)
        if axes is None:
            return value, None
        array = as_array(name, value)
        slots = self._slots_for(roles, array.ndim)
        if len(axes) != array.ndim or array.ndim > len(slots):
            return array, None  # The caller refuses its shape.
        places = places_among(slots, axes, array.shape)
        orders = [slots[p].admit(axis, self.remedy) for p, axis in zip(places, axes, strict=True)]
        if places == list(range(-array.ndim, 0)) and all(order is AS_IT_IS for order in orders):
            return array, None
        move = _Move(array.shape, lambda values: _rearranged(name, values, orders, places))
        return move.apply(array), move

    def _slots_for(self, roles: tuple[Any, ...], rank: int) -> list[Slot]:
        """The slots of `roles`. ``...`` becomes the batch's so far, and room for `rank` more."""
        known = sum(slot.is_batch and bool(slot.axes) for slot in self._slots.values())
        batch = range(-known - rank, 0) if ... in roles else ()
        return [self._slot(role) for role in (*batch, *roles) if role is not ...]

    def _aligned_rows(
        self, name: str, value: Any, roles: tuple[Any, ...]
    ) -> tuple[Any, _Move | None]:
        """Align each row of a list by itself."""
        if is_plain(value):
            return value, None
        rows = [self._aligned(f"{name}[{i}]", row, roles) for i, row in enumerate(value)]
        moves = [move for _, move in rows]
        shape = next((move.shape for move in moves if move), None)
        aligned = [row for row, _ in rows]
        if shape is None:
            return aligned, None

        def apply(values: NDArray[Any]) -> NDArray[Any]:
            pairs = zip(moves, values, strict=True)
            return np.stack([move.apply(row) if move else row for move, row in pairs])

        return aligned, _Move((len(rows), *shape), apply)


def _rearranged(
    name: str, values: NDArray[Any], orders: list[Order], places: list[int]
) -> NDArray[Any]:
    """Put each axis into its order, and then at its place. A place left over gets length 1."""
    for position, order in enumerate(orders):
        if not isinstance(order, slice):
            core.check_memory(values.nbytes, f"reordering {name}", "sort its labels first")
            values = values.take(order, position)
    left_over = [place for place in range(min(places), 0) if place not in places]
    return np.expand_dims(values.transpose(np.argsort(places)), left_over)
