"""Reduces Dask arrays where their chunks are, and merges the results as a tree."""

import functools
import math
import threading
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from finrelax._base.optional import optional
from finrelax._levels.reduced import Kind
from finrelax._levels.sources import is_dask

#: How many results one task merges.
_BRANCHES = 8
#: Unless it is told how many threads to use, Dask's own scheduler gets only as many as keep an
#: eighth of the arrays in memory at once, or this many bytes.
_BYTES_IN_FLIGHT = 256e6


def reduce_chunks(
    read: Callable[..., Kind], threads: int, arrays: list[Any], advance: Callable[[int], object]
) -> Kind:
    """Sum ``read(threads, first, *chunks)`` on Dask's scheduler. `advance` counts the states."""
    dask = _dask("dask")
    leaves, lengths = _leaves(functools.partial(_read_chunk, read, threads), arrays)
    # The tree's shape is fixed, so the result does not depend on the order in which tasks end.
    merge, nodes = dask.delayed(sum), leaves
    while len(nodes) > 1:
        nodes = [merge(nodes[i : i + _BRANCHES]) for i in range(0, len(nodes), _BRANCHES)]
    states = {leaf.key: length for leaf, length in zip(leaves, lengths, strict=True)}

    def count(key: Any, *_: Any) -> None:
        advance(states.get(key, 0))

    client: Any = getattr(dask.base.get_scheduler(collections=nodes), "__self__", None)
    # Inside a task, only compute() knows how to wait without holding up the worker.
    if hasattr(client, "compute") and threading.current_thread() is threading.main_thread():
        total = _on_cluster(client, leaves, nodes[0], count)
    else:
        with _dask("dask.callbacks").Callback(posttask=count):
            total = nodes[0].compute(**_fewer_workers(arrays, lengths))
    return cast("Kind", total)


def _dask(module: str) -> Any:
    return optional(module, "dask", "Dask arrays need Dask")


def _read_chunk(read: Callable[..., Kind], threads: int, first: Any, *chunks: Any) -> Kind:
    return read(threads, int(first[0]), *chunks)


def _leaves(read: Callable[..., Any], arrays: list[Any]) -> tuple[list[Any], tuple[int, ...]]:
    """A delayed result for each chunk of the states, and the chunks' lengths."""
    da = _dask("dask.array")
    cut = next(filter(is_dask, arrays)).chunks[-1]
    indexed = []
    for array in arrays:
        if not is_dask(array):
            array = da.from_array(array, (*array.shape[:-1], cut), name=False)
        indexed += [array, "ks"[-array.ndim :]]
    chunks, arrays = da.core.unify_chunks(*indexed)
    indexed[::2], lengths = arrays, chunks["s"]
    firsts = da.from_array(np.cumsum((0, *lengths[:-1])), chunks=1)
    # As one array, the reading fuses with whatever makes the chunks, so they never travel.
    parts = da.blockwise(
        *(read, "s", firsts, "s", *indexed),
        align_arrays=False,
        adjust_chunks={"s": 1},
        concatenate=True,
        meta=np.empty(0, object),
        token="finrelax-reduce",
    )
    return list(parts.to_delayed()), lengths


def _fewer_workers(arrays: list[Any], lengths: tuple[int, ...]) -> dict[str, int]:
    """The keywords of compute() that keep to `_BYTES_IN_FLIGHT`."""
    state_bytes = 8 * sum(math.prod(array.shape[:-1]) for array in arrays)
    workers = max(_BYTES_IN_FLIGHT / state_bytes, sum(lengths) / 8) // max(lengths)
    settings = _dask("dask.config")
    is_set = any(settings.get(name, None) for name in ("num_workers", "pool", "scheduler"))
    if is_set or workers >= _dask("dask.system").CPU_COUNT:
        return {}
    return {"num_workers": max(int(workers), 1)}


def _on_cluster(client: Any, leaves: list[Any], root: Any, count: Callable[[Any], object]) -> Any:
    """Futures are let go as they end, so the workers keep no more than compute() would."""
    futures = client.compute([*leaves, root])
    try:
        for future in _dask("distributed").as_completed(futures[:-1], loop=client.loop):
            if future.status != "finished":
                future.result()
            count(future.key)
            future.release()
        return futures[-1].result()
    finally:  # After an error or Ctrl-C, a traceback would keep the rest running.
        for future in futures:
            future.release()
