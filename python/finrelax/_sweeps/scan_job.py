"""A scan as a job. What a point costs is not known, so chunks are cut by the time they take."""

import collections
import math
from typing import Any

import numpy as np

from finrelax._base.caution import warn
from finrelax._base.types import Array
from finrelax._sweeps.edits import model_digest
from finrelax._sweeps.grid import Grid, name_point, stored_axes
from finrelax._sweeps.job import Mask, Solver, Table
from finrelax._sweeps.points import MOST_FAILURES, Model, Points, SolvedPoints

#: A chunk should take this long, or in a long scan up to the longest, to keep to about so many.
_SECONDS = 0.25
_LONGEST_SECONDS = 30.0
_CHUNKS = 2048
#: The last chunks are shorter, so that the threads end together, but not shorter than this.
_SHORTEST_SECONDS = 0.02


class _Plan:
    def __init__(self, grid: Grid, wanted: Mask, failures: dict[int, str], said: set[str]) -> None:
        self._grid, self._failures, self._said = grid, failures, said
        self._runs = collections.deque([np.flatnonzero(wanted)])
        self._left = self._runs[0].size
        self.total, self.done = grid.size, grid.size - self._left
        self._sent = self._returned = 0
        #: The seconds that a point took in the latest chunk.
        self._pace = math.inf

    def next(self, threads: int) -> Points | None:
        # Each result lets two more chunks out, so that few are cut on the first, rough timings.
        if not self._left or self._sent >= 2 * (threads + self._returned):
            return None
        whole = self._pace * (self.total - self.done) / max(_CHUNKS, 16 * threads)
        seconds = min(max(_SECONDS, whole), _LONGEST_SECONDS)
        share = max(self._left / (2 * threads), _SHORTEST_SECONDS / self._pace)
        size = max(1, int(min(seconds / self._pace, share)))
        run = self._runs.popleft()
        if size < run.size:
            self._runs.appendleft(run[size:])
        numbers = run[:size]
        self._left -= numbers.size
        self._sent += 1
        return Points(numbers, self._grid.columns(numbers), 2 * seconds)

    def note(self, chunk: Points, solved: SolvedPoints) -> int:
        if solved.fatal:
            solved.fatal.throw()
        for message in solved.warnings:
            if message not in self._said and len(self._said) < MOST_FAILURES:
                self._said.add(message)
                warn(message)
        self._returned += 1
        self._pace = max(solved.seconds / solved.tried, 1e-6)
        if (rest := chunk.numbers[solved.tried :]).size:
            self._runs.appendleft(rest)
            self._left += rest.size
        self._failures.update(solved.failures)
        for number in sorted(self._failures)[MOST_FAILURES:]:
            del self._failures[number]
        return solved.tried


class ScanJob:
    name, unit = "scan", "point"

    def __init__(self, model: Model, grid: Grid, beta: Array, cells: Array | None) -> None:
        self._model, self._grid = model, grid
        self.solver: Solver = model
        self.axes = grid.axes()
        #: The first failures that became NaN, by the number of their point.
        self.failures: dict[int, str] = {}
        #: The warnings that have been passed on. Each is given once.
        self._said: set[str] = set()
        keywords = ("n", "log", "normalize", "free_first_quench")
        self.settings: dict[str, Any] = {
            **stored_axes(self.axes),
            **{name: getattr(model, name) for name in keywords},
            "beta": beta,
            "weights": "None" if cells is None else cells,
        }

    def table(self) -> Table:
        return Table((1, len(self._model.n), self._grid.size), "scan the grid in parts")

    def plan(self, wanted: Mask) -> _Plan:
        return _Plan(self._grid, wanted, self.failures, self._said)

    def stamp(self) -> str:
        return model_digest(self._model.function)

    def sample(self, stored: Mask, edited: bool) -> Mask:
        """A few points show a change that moves them all. An edit that the stamp shows may not.

        After an edit, a finished scan is checked in full. An unfinished one may have been mended
        so that it can finish, and should not lose its work: it is checked at each value of each
        axis, up to a third of its points.
        """
        if edited and stored.all():
            return stored
        numbers = np.flatnonzero(stored)
        # The golden ratio's multiples spread evenly, and fall into step with no axis.
        order = np.argsort(np.arange(numbers.size) * (math.sqrt(5) - 1) / 2 % 1)
        spread = np.concatenate([numbers[-1:], numbers[order[order < numbers.size - 1]]])
        picks = [np.arange(min(numbers.size, max(4, math.isqrt(numbers.size) // 2)))]
        if edited:
            places = np.unravel_index(spread, self._grid.shape)
            picks += [np.unique(place, return_index=True)[1] for place in places]
        sample = np.zeros_like(stored)
        sample[0, spread[np.unique(np.concatenate(picks))[: -(-numbers.size // 3)]]] = True
        return sample

    def changed(self, row: int, item: int, old: float, new: float) -> str:
        place = name_point(self._grid.columns(np.array([item])), 0)
        now = "the point now fails" if math.isnan(new) else f"it is now {new:.12g}"
        return (
            f"is from a model that has since changed: at {place} the work was {old:.12g} nats, and "
            f"{now}; use a new folder, or restore the model. One that draws random numbers must "
            "seed them from its point"
        )
