"""Reduces arrays of any length a piece at a time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from finrelax._base.arguments import as_flag, as_threads
from finrelax._base.progress import progress_bar
from finrelax._levels.cluster import reduce_chunks
from finrelax._levels.reduced import Kind
from finrelax._levels.sources import count_states, is_dask

#: The states of a piece that must be loaded or converted: 32 MB for each array.
_COPIED_STATES = 1 << 22
#: Floats in memory are read in place, so their pieces need only be short enough for the bar.
_BORROWED_STATES = 1 << 25


def reduce_pieces(
    read: Callable[..., Kind], sources: Mapping[str, Any], threads: Any, progress: Any
) -> Kind:
    """Sum ``read(threads, first, *pieces)`` over the pieces of the sources' last axis.

    `first` is the index of the piece's first state. For a cluster, `read` must be picklable.
    """
    team = as_threads(threads)
    progress = None if progress is None else as_flag("progress", progress)
    states, arrays = count_states(sources), list(sources.values())
    on_dask = states > 0 and any(map(is_dask, arrays))
    step = _piece_length(arrays)

    def read_from(first: int) -> Kind:
        return read(team, first, *(array[..., first : first + step] for array in arrays))

    if states <= step and not (on_dask or progress):
        return read_from(0)
    with progress_bar(progress, "Reducing", "state", states, patient=True) as advance:
        if on_dask:  # Its scheduler has threads of its own.
            return reduce_chunks(read, team or 1, arrays, advance)
        total = read_from(0)
        advance(min(step, states))
        for first in range(step, states, step):
            total += read_from(first)
            advance(min(step, states - first))
        return total


def _piece_length(arrays: list[Any]) -> int:
    if all(isinstance(a, np.ndarray) and a.dtype in (np.float64, np.float32) for a in arrays):
        return _BORROWED_STATES
    # A stored chunk is unpacked whole, so no piece should end inside one.
    stored = [a.chunks[-1] for a in arrays if getattr(a, "chunks", None)]
    chunk = max((length for length in stored if isinstance(length, int)), default=1)
    return max(_COPIED_STATES // chunk, 1) * chunk
