"""What the runner asks of a sweep or a scan.

A job fills a table of work. A row of the table has items, which are the pairs of one M or the
points of a grid, and each item has a work for every n. Items are solved in chunks. The table and
the checkpoint know nothing of how those are cut.
"""

import dataclasses
import math
import threading
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from finrelax._base import core
from finrelax._base.types import Array

#: A flag for each item, in shape (rows, items).
Mask: TypeAlias = NDArray[np.bool_]


@dataclasses.dataclass(frozen=True)
class Solved:
    """The work of a row's items from `start` on, in shape (len(n), items). NaN is no result."""

    row: int
    start: int
    work: Array
    isa: str
    #: Numbers on which all processes agree, to rounding, if they draw the same pairs.
    witness: tuple[float, ...] = ()
    #: How long the chunk took.
    seconds: float = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the work as bytes: NumPy 1 cannot unpickle an array from a worker with NumPy 2."""
        fields = dict(vars(self))
        work = fields.pop("work")
        return _arrived, (type(self), fields, work.shape, work.astype("<f8").tobytes())


def _arrived(kind: type[Solved], fields: Any, shape: tuple[int, ...], work: bytes) -> Solved:
    return kind(**fields, work=np.frombuffer(work, "<f8").reshape(shape).astype(float))


class Chunk(Protocol):
    @property
    def heavy(self) -> bool:
        """Whether it is too large for each thread to hold one, or too long to await at Ctrl-C."""


#: Solves a chunk on so many threads. It may return early once the event is set.
Solver: TypeAlias = Callable[[Any, int, threading.Event], Solved]


class Plan(Protocol):
    """Cuts items into chunks."""

    #: The units of progress in the whole table, and those that need no work.
    total: int
    done: int

    def next(self, threads: int) -> Chunk | None:
        """A chunk for one of so many threads, or None if there is none for now."""

    def note(self, chunk: Any, solved: Any) -> int:
        """Learn of a chunk that has been kept, and return its units of progress."""


class Table:
    """The work so far, in shape (rows, len(n), items), with NaN for the rest."""

    def __init__(self, shape: tuple[int, int, int], advice: str) -> None:
        size = math.prod(shape)
        core.check_memory(8 * size + 2 * size // shape[1], f"a table of {size} works", advice)
        self.work = np.full(shape, np.nan)
        self.done: Mask = np.zeros(shape[::2], bool)
        self._isas: set[str] = set()
        self._witness: tuple[float, ...] = ()

    @property
    def isa(self) -> str:
        return "+".join(sorted(self._isas))

    def admit(self, solved: Solved) -> None:
        """Refuse work on other pairs than those so far."""
        ours, theirs = self._witness, solved.witness
        if ours and theirs and ours != theirs and not np.allclose(ours, theirs, 1e-10, 0):
            raise ValueError(
                "two parts of the sweep drew other pairs from the same seed; use one release of "
                "NumPy everywhere, or start afresh with the rng philox, which does not depend on it"
            )
        self._witness = ours or theirs

    def add(self, solved: Solved) -> Solved | None:
        """Fill gaps, and return the part that did. An item that has its work keeps it."""
        done = self.done[solved.row, solved.start : solved.start + solved.work.shape[1]]
        work = solved.work[:, : done.size]  # A checkpoint may have more pairs than are wanted.
        new = ~(done | np.isnan(work).any(axis=0))
        if not new.any():
            return None
        np.copyto(self.work[solved.row, :, solved.start :][:, : done.size], work, where=new)
        done |= new
        self._isas.add(solved.isa)
        first, last = np.flatnonzero(new)[[0, -1]].tolist()
        part = np.where(new, work, np.nan)[:, first : last + 1]
        return Solved(solved.row, solved.start + first, part, solved.isa, solved.witness)

    def difference(self, solved: Solved, asked: Mask) -> tuple[int, float, float] | None:
        """The first item whose work has changed beyond rounding, with the old work and the new.

        NaN is a change only for an item that was asked for.
        """
        span = slice(solved.start, solved.start + solved.work.shape[1])
        old, new = self.work[solved.row, :, span], solved.work
        counts = self.done[solved.row, span] & (asked[solved.row, span] | ~np.isnan(new))
        # Rounding moves each end by a fixed share, and so a small work by its square root.
        agree = np.abs(new - old) <= 1e-9 * old + 1e-12 * np.sqrt(np.abs(old)) + 1e-24
        for item, j in np.argwhere((counts & ~agree).T):
            return solved.start + int(item), float(old[j, item]), float(new[j, item])
        return None


class Job(Protocol):
    """A sweep or a scan."""

    name: str
    unit: str
    #: What a checkpoint must have been made with.
    settings: dict[str, Any]
    solver: Solver

    def table(self) -> Table:
        """An empty table."""

    def plan(self, wanted: Mask) -> Plan:
        """A plan that solves at least the wanted items."""

    def stamp(self) -> str:
        """A digest of the user's model, or nothing if the job runs none."""

    def sample(self, stored: Mask, edited: bool) -> Mask:
        """The stored items to compute again before a checkpoint is trusted."""

    def changed(self, row: int, item: int, old: float, new: float) -> str:
        """Finish the message "checkpoint NAME ...", for an item that came out otherwise."""
