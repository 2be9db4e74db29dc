"""What is known of each role in a call, and which role each axis of an argument takes."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import numpy as np

from finrelax._base.axes import AS_IT_IS, Axis, LabelError, Order, Unmatched, match
from finrelax._base.caution import warn

#: A long list of rows with unrelated labels is not compared pair by pair.
_MOST_KEPT = 8


class Slot:
    """One role, such as the states, and the axes that have filled it so far."""

    def __init__(self, role: str | int) -> None:
        self.role, self.is_batch = role, isinstance(role, int)
        #: Each is in the role's order. Their labels may be unrelated, as names and numbers are.
        self.axes: list[Axis] = []

    @property
    def labels(self) -> Any:
        """The first labels that are no default, or None."""
        return next((axis.labels for axis in self.axes if axis.names_entries), None)

    @property
    def dimensions(self) -> set[Hashable]:
        """xarray's names for it."""
        return {axis.dimension for axis in self.axes} - {None}

    def matches(self, axis: Axis) -> bool:
        """Whether `axis` has this role's labels, in any order."""
        return any(isinstance(outcome, slice | np.ndarray) for outcome in self._outcomes(axis))

    def is_unrelated_to(self, axis: Axis) -> bool:
        """Whether `axis` has none of this role's labels."""
        return all(outcome is None for outcome in self._outcomes(axis))

    def admit(self, axis: Axis, remedy: str) -> Order:
        """Return the order that aligns `axis` to this role, and remember what it adds."""
        error = unmatched = None
        # Real labels come first. If they conflict, a match with a default does not make up for it.
        for known in sorted(self.axes, key=lambda known: known.is_default):
            outcome = self._compare(known, axis)
            if isinstance(outcome, LabelError):
                error = error or outcome
            elif isinstance(outcome, Unmatched):
                unmatched = unmatched or outcome
            elif outcome is not None and not (error and known.is_default):
                self._learn(known, axis, outcome)
                return outcome
        if error:
            raise ValueError(f"{error}; {remedy}")
        if unmatched:
            warn(f"{unmatched.reason}, so they were paired by position; {remedy}")
        if len(self.axes) < _MOST_KEPT:
            self.axes.append(axis)
        return AS_IT_IS

    def _learn(self, known: Axis, axis: Axis, order: Order) -> None:
        """Keep a new name for the dimension, and labels where there were only default ones."""
        if axis.dimension not in (other.dimension for other in self.axes):
            self.axes.append(dataclasses.replace(known, dimension=axis.dimension))
        if known.is_default and not axis.is_default:
            self.axes.append(dataclasses.replace(axis, labels=axis.labels[order]))

    def _outcomes(self, axis: Axis) -> list[Order | Unmatched | LabelError | None]:
        return [self._compare(known, axis) for known in self.axes if known.names_entries]

    def _compare(self, known: Axis, axis: Axis) -> Order | Unmatched | LabelError | None:
        if known.labels is None or axis.labels is None:
            return None
        if self.is_batch:
            # One problem is broadcast whatever its label, and two dimensions of a batch that have
            # different names, such as a field and a temperature, share numbers only by chance.
            is_one = 1 in (len(known.labels), len(axis.labels))
            if is_one or len({known.name, axis.name} - {None}) > 1:
                return None
        try:
            return match(known, axis)
        except LabelError as error:
            return error


def places_among(slots: list[Slot], axes: list[Axis], shape: tuple[int, ...]) -> list[int]:
    """The slot of each axis of an argument, counted from the right.

    An axis claims a slot by the name of its dimension, or else by its labels. The others fill the
    free slots from the right, as in NumPy.
    """
    in_order = list(range(-len(axes), 0))
    if len(set(slots)) < len(slots):  # Nothing tells apart the two axes of a matrix of rates.
        return in_order
    claims = _claims(slots, axes, shape)
    free = (place for place in _from_the_right(slots) if place not in claims.values())
    places = [claims[own] if own in claims else next(free) for own in reversed(in_order)][::-1]

    # An argument may skip an axis of the batch, along which it is broadcast, but no other role.
    skipped = (slots[p] for p in range(min(places, default=0), 0) if p not in places)
    needed = next((slot for slot in skipped if not slot.is_batch), None)
    if needed is None:
        return places
    own, claimed = next((own, place) for own, place in claims.items() if place != own)
    axis = axes[own]
    # The rows of a transition matrix are labelled like its states, and are still a batch.
    if needed.matches(axis) or (axis.dimension is None and needed.labels is None):
        return in_order
    other = slots[claimed].axes[0].owner
    raise ValueError(
        f"{axis.owner} is labelled like an axis of {other} that does not hold the "
        f"{needed.role}; transpose {other} so that the states lie on its last axis"
    )


def _claims(slots: list[Slot], axes: list[Axis], shape: tuple[int, ...]) -> dict[int, int]:
    """From the own place of an axis to that of the slot which it claims, both from the right."""
    # Names that xarray made up count only if all of them recur, as they do in a transpose.
    known = set().union(*(slot.dimensions for slot in slots))
    is_transpose = known == {axis.dimension for axis in axes}
    claims: dict[int, int] = {}
    for own, axis in enumerate(axes, -len(axes)):
        name = axis.dimension if is_transpose else axis.name
        free = [place for place in (own, *_from_the_right(slots)) if place not in claims.values()]
        homes = [place for place in free if name in slots[place].dimensions]
        if not homes and shape[own] > 1 and _is_astray(axis, slots[own], slots):
            homes = [place for place in free if slots[place].matches(axis)]
        if homes:
            claims[own] = homes[0]
    return claims


def _is_astray(axis: Axis, own: Slot, slots: list[Slot]) -> bool:
    """Whether an axis has labels, none of them its own slot's, and another slot might have them."""
    has_rivals = any(slot.axes for slot in slots if slot is not own)
    return axis.names_entries and has_rivals and own.is_unrelated_to(axis)


def _from_the_right(slots: list[Slot]) -> range:
    return range(-1, -len(slots) - 1, -1)
