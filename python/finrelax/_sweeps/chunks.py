"""A sweep as a job. How its chunks are cut depends on the settings alone."""

import dataclasses
import functools
import threading
import time
from collections.abc import Iterator

import numpy as np

from finrelax._base import core
from finrelax._base.build_info import build_info
from finrelax._sweeps.dirichlet import Dirichlet
from finrelax._sweeps.job import Mask, Solved, Solver, Table
from finrelax._sweeps.result import GENERATORS, Settings, stored_settings

#: Costs count unknowns, which take some tens of nanoseconds each. So does drawing a state.
_CHUNK_COST = 1 << 22
_HEAVY_COST = 1 << 23
_HEAVY_STATES = 1 << 21
#: However many states there are, a step has no more unknowns than about this.
_NODES = 320


@dataclasses.dataclass(frozen=True)
class Pairs:
    """The pairs from `start` to `stop` for ``n_states[row]``, to be solved for every n."""

    row: int
    start: int
    stop: int
    source: Dirichlet
    n: tuple[int, ...]
    heavy: bool


def chunks(settings: Settings) -> Iterator[Pairs]:
    """Cut a sweep into chunks of about equal cost. Their lengths are powers of two."""
    steps = sum(n + 1 for n in settings.n)
    drawing = 1 if settings.concentration == 0.5 else 4
    for row, states in enumerate(settings.n_states):
        source = GENERATORS[settings.rng](states, settings.concentration, settings.seed)
        cost = drawing * states + (min(states, _NODES) + 2) * steps
        size = 1 << (max(_CHUNK_COST // cost, core.full_batch(states)).bit_length() - 1)
        heavy = states > _HEAVY_STATES or size * cost > _HEAVY_COST
        for start in range(0, settings.pairs, size):
            yield Pairs(row, start, min(start + size, settings.pairs), source, settings.n, heavy)


def solve_chunk(chunk: Pairs, threads: int, _stop: threading.Event) -> Solved:
    source, began = chunk.source, time.perf_counter()
    # Spare pairs keep the last ones' bits as they would be in a longer sweep.
    stop = chunk.stop + -chunk.stop % core.full_batch(source.states)
    work = source.work(chunk.start, stop, chunk.n, threads)[:, : chunk.stop - chunk.start]
    witness = _witness(type(source)(4096, source.concentration, 0))
    seconds = time.perf_counter() - began
    return Solved(chunk.row, chunk.start, work, build_info().isa, witness, seconds)


@functools.lru_cache(maxsize=8)
def _witness(source: Dirichlet) -> tuple[float, ...]:
    """Sums of sample draws. NumPy does not promise the same ones in each release."""
    return tuple(np.abs(source.draw(0, 1)).sum(axis=-1).ravel().tolist())


class _Plan:
    def __init__(self, settings: Settings, wanted: Mask) -> None:
        def is_wanted(chunk: Pairs) -> bool:
            return bool(wanted[chunk.row, chunk.start : chunk.stop].any())

        flags = [is_wanted(chunk) for chunk in chunks(settings)]
        self.total, self.done = len(flags), flags.count(False)
        self._chunks = filter(is_wanted, chunks(settings))

    def next(self, threads: int) -> Pairs | None:
        return next(self._chunks, None)

    def note(self, chunk: Pairs, solved: Solved) -> int:
        return 1


class SweepJob:
    name, unit = "sweep", "chunk"

    def __init__(self, settings: Settings) -> None:
        self._sweep = settings
        # A longer sweep begins with the pairs of a shorter one, so they share a checkpoint.
        self.settings = {k: v for k, v in stored_settings(settings).items() if k != "pairs"}
        self.solver: Solver = solve_chunk

    def table(self) -> Table:
        shape = (len(self._sweep.n_states), len(self._sweep.n), self._sweep.pairs)
        return Table(shape, "use fewer pairs, in several sweeps with different seeds")

    def plan(self, wanted: Mask) -> _Plan:
        return _Plan(self._sweep, wanted)

    def stamp(self) -> str:
        return ""

    def sample(self, stored: Mask, edited: bool) -> Mask:
        """The cheapest pair that shows what was drawn. A finished checkpoint opens anywhere."""
        sample = np.zeros_like(stored)
        states = self._sweep.n_states
        rows = [row for row, count in enumerate(states) if count > 1 and stored[row].any()]
        if rows and not stored.all():
            row = min(rows, key=states.__getitem__)
            sample[row, np.argmax(stored[row])] = True
        return sample

    def changed(self, row: int, item: int, old: float, new: float) -> str:
        return (
            f"holds other pairs than this run draws: pair {item} of {self._sweep.n_states[row]} "
            f"states had the work {old:.12g}, and now has {new:.12g}; resume it with the release "
            "of NumPy that began it, or use a new folder"
        )
