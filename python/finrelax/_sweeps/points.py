"""Calls a scan's model at the points of a chunk, and solves what it returns."""

import contextvars
import dataclasses
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finrelax._base import core
from finrelax._base.arguments import describe
from finrelax._base.build_info import build_info
from finrelax._base.caution import held_warnings
from finrelax._base.ends import Ends, as_ends
from finrelax._base.types import Array
from finrelax._sweeps.curves import curves
from finrelax._sweeps.failure import Failure
from finrelax._sweeps.grid import name_point
from finrelax._sweeps.job import Solved

#: How many failures a scan describes.
MOST_FAILURES = 20
#: Smaller problems are solved in batches, which fill the SIMD lanes and release the GIL once.
_BATCHED_STATES = 256
#: The unknowns that may wait for their batch: some tens of milliseconds of work.
_WAITING_UNKNOWNS = 1 << 21


@dataclasses.dataclass(frozen=True)
class Points:
    """Some points of a grid, in rising order, with the model's arguments at each."""

    numbers: NDArray[np.intp]
    columns: dict[str, list[Any]]
    #: After so many seconds the rest are handed back: they cost more than was foreseen.
    time_limit: float
    heavy: bool = False


@dataclasses.dataclass(frozen=True, kw_only=True)
class SolvedPoints(Solved):
    #: How many of the chunk's points were reached.
    tried: int
    #: The first failures that became NaN, by the number of their point.
    failures: dict[int, str]
    #: What stops the scan.
    fatal: Failure | None
    #: The warnings about what the model returned. A worker's own would reach only its log.
    warnings: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class Model:
    """A user's function, with the keywords that say how to solve its ends. It is a `Solver`."""

    function: Callable[..., Any]
    n: tuple[int, ...]
    log: bool
    normalize: bool
    weights: Any
    free_first_quench: bool
    nan_on_error: bool

    def __call__(self, chunk: Points, threads: int, stop: threading.Event) -> SolvedPoints:
        began = time.perf_counter()
        sheet = _Sheet(self, chunk, threads)
        names, tried = tuple(chunk.columns), 0
        warnings: set[str] = set()
        holding = contextvars.copy_context()
        holding.run(held_warnings.set, warnings)
        for values in zip(*chunk.columns.values(), strict=True):
            try:
                returned = self.function(**dict(zip(names, values)))  # noqa: B905
                sheet.add(tried, holding.run(self._ends, returned))
            except BaseException as error:  # Even Ctrl-C keeps the points before it.
                sheet.fail(tried, error)
            tried += 1
            if sheet.waiting > _WAITING_UNKNOWNS:
                sheet.flush()
            if sheet.fatal or stop.is_set() or time.perf_counter() - began > chunk.time_limit:
                break
        sheet.flush()

        start, places = int(chunk.numbers[0]), chunk.numbers[:tried] - chunk.numbers[0]
        work = np.full((len(self.n), places[-1] + 1), np.nan)
        work[:, places] = sheet.work[:, :tried]
        return SolvedPoints(
            0, start, work, build_info().isa, tried=tried, seconds=time.perf_counter() - began,
            failures=sheet.failures, fatal=sheet.fatal, warnings=tuple(sorted(warnings)),
        )  # fmt: skip

    def _ends(self, returned: Any) -> Ends:
        try:
            initial, final = returned
        except (TypeError, ValueError):
            raise TypeError(
                f"the model returned {describe(returned)}; return the pair (initial, final)"
            ) from None
        ends = as_ends(initial, final, self.log, self.normalize, self.weights)
        if ends.first.ndim != 1 or ends.second.ndim != 1:
            raise ValueError(
                f"the model returned ends of shapes {ends.first.shape} and {ends.second.shape}; "
                "return (initial, final) for one problem, each with one axis of states"
            )
        return ends


class _Sheet:
    """The work of a chunk's points, as it comes in."""

    def __init__(self, model: Model, chunk: Points, threads: int) -> None:
        self._model, self._chunk, self._threads = model, chunk, threads
        self._steps = sum(model.n) + len(model.n)
        #: For each layout of a problem's arrays, the points that wait and their bytes. Bytes are a
        #: copy, so a model may fill the same arrays at each call.
        self._batches: dict[tuple[Any, ...], tuple[list[int], bytearray]] = {}
        self.waiting = 0
        self.work = np.full((len(model.n), len(chunk.numbers)), np.nan)
        self.failures: dict[int, str] = {}
        self.fatal: Failure | None = None

    def add(self, i: int, ends: Ends) -> None:
        first, second, weights = ends[:3]
        states = len(first)
        if not (1 < states <= _BATCHED_STATES and len(second) == states):
            self.work[:, i] = self._solve(first, second, weights)
            return
        layout: tuple[Any, ...] = (first.dtype, states, second.dtype, states)
        row = first.tobytes() + second.tobytes()
        if weights is not None:
            layout += (weights.dtype, len(weights))
            row += weights.tobytes()
        batch = self._batches.get(layout) or self._batches.setdefault(layout, ([], bytearray()))
        batch[1].extend(row)
        batch[0].append(i)
        self.waiting += states * self._steps

    def flush(self) -> None:
        """Solve the points that wait."""
        while self._batches:
            layout, (points, data) = self._batches.popitem()
            fields = np.dtype([("", layout[k], (layout[k + 1],)) for k in range(0, len(layout), 2)])
            rows = np.frombuffer(data, fields, len(points))
            # With spare rows, a point's last bits do not depend on how the points are grouped.
            rows = np.resize(rows, max(len(rows), core.full_batch(layout[1])))
            arrays = [np.ascontiguousarray(rows[name]) for name in fields.names or ()]
            try:
                work = self._solve(*arrays, on_error="nan")[:, : len(points)]
            except ValueError:  # The shapes are wrong.
                work = np.full((len(self._model.n), len(points)), np.nan)
            self.work[:, points] = work
            for k in np.flatnonzero(np.isnan(work).any(axis=0))[:MOST_FAILURES]:
                try:
                    self.work[:, points[k]] = self._solve(*(array[k] for array in arrays))
                except Exception as error:
                    self.fail(points[k], error)
        self.waiting = 0

    def fail(self, i: int, error: BaseException) -> None:
        is_fatal = not (self._model.nan_on_error and isinstance(error, Exception))
        if is_fatal or len(self.failures) < 2 * MOST_FAILURES:
            place = name_point(self._chunk.columns, i)
            message = f"at {place}: {type(error).__name__}: {error}"
            if not is_fatal:
                self.failures[int(self._chunk.numbers[i])] = message
            elif self.fatal is None:
                advice = 'pass on_error="nan" to carry on past such points'
                self.fatal = Failure(f"the scan failed {message} ({advice})", error)

    def _solve(self, initial: Any, final: Any, weights: Any = None, **options: Any) -> Array:
        model = self._model
        return curves(
            initial, final, model.n, log=model.log, normalize=model.normalize, weights=weights,
            free_first_quench=model.free_first_quench, threads=self._threads, **options,
        )  # fmt: skip
