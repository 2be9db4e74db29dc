"""Where chunks run: threads of this process, a user's executor or a Dask cluster."""

import contextlib
import contextvars
import functools
import importlib
import os
import pickle
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from finrelax._base import core
from finrelax._base.arguments import describe
from finrelax._sweeps.job import Chunk, Solved, Solver


@contextlib.contextmanager
def unbound() -> Iterator[None]:
    """Let this thread, and the threads and processes that it starts, run on every allowed CPU.

    Under OMP_PROC_BIND or OMP_PLACES, OpenMP pins the thread that loads it to one place, and
    whatever that thread starts inherits the pin. Our import undoes its own, but not another's.
    """
    cpus = core.bound_cpus()
    if not cpus or sys.platform != "linux":
        yield
        return
    before = os.sched_getaffinity(0)
    with contextlib.suppress(OSError):  # A container may have lost those CPUs since.
        os.sched_setaffinity(0, cpus)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, before)


def finrelax_chunk(chunk: Chunk, solver: Solver) -> Solved:
    """A task of an executor. Dask's dashboard shows this name."""
    with unbound():
        return solver(chunk, 1, threading.Event())


class Pool:
    """A user's ``concurrent.futures.Executor``, for the length of one plan."""

    #: Whether the chunks that have begun are worth waiting for when the job stops.
    waits = False

    def __init__(self, executor: Executor, solver: Solver) -> None:
        self._executor = executor
        self._solver = solver
        self._began, self._busy_seconds = time.perf_counter(), 0.0

    def threads(self) -> int:
        """How many chunks it runs at once."""
        # Executors have no public size. The standard ones and their imitators keep it here.
        if size := getattr(self._executor, "_max_workers", None):
            return int(size)
        # Another has at least as many threads as it has kept busy on average. There is room for
        # more chunks than that, so the estimate grows until it is right.
        busy = self._busy_seconds / max(time.perf_counter() - self._began, 1e-3)
        return max(round(busy), os.cpu_count() or 1)

    def room(self) -> int:
        """How many chunks to have in flight."""
        return 4 * self.threads()

    def submit(self, chunk: Chunk) -> Future[Solved]:
        return self._executor.submit(finrelax_chunk, chunk, self._solver)

    def note(self, solved: Solved) -> None:
        """Learn of a chunk that has come back."""
        self._busy_seconds += solved.seconds

    def close(self, pending: list[Future[Solved]]) -> None:
        """Cancel what has not begun."""
        for future in pending:
            future.cancel()


class Threads(Pool):
    """Threads of our own."""

    waits = True

    def __init__(self, threads: int, solver: Solver) -> None:
        super().__init__(ThreadPoolExecutor(threads, "finrelax"), solver)
        self._stop = threading.Event()

    def submit(self, chunk: Chunk) -> Future[Solved]:
        # The caller's context holds np.errstate, among others.
        run = contextvars.copy_context().run
        return self._executor.submit(run, self._solver, chunk, 1, self._stop)

    def close(self, pending: list[Future[Solved]]) -> None:
        self._executor.shutdown(wait=not pending, cancel_futures=True)
        self._stop.set()


class Cluster(Pool):
    """A Dask cluster, given as its client or as ``client.get_executor()``.

    That executor is not used itself: it leaves a future pending for ever if the result cannot be
    fetched or unpickled.
    """

    def __init__(self, executor: Any, solver: Solver) -> None:
        self._client = client = _client_of(executor)
        options = {} if client is executor else getattr(executor, "_kwargs", {})
        self._submit = functools.partial(client.submit, **{**options, "pure": False})
        # As a task, a model and its data travel once to each worker, and outlive any of them.
        # It is pickled here, since Dask would lose the cause if that or the unpickling failed.
        remedy = "create that object inside the model, or use threads"
        pickled = _pickled(solver, importlib.import_module("distributed.protocol.pickle"), remedy)
        super().__init__(executor, self._submit(_unpickled, pickled))
        self._tasks: dict[Future[Solved], Any] = {}
        # Workers come and go, so ask again each second.
        self._ask = functools.lru_cache(1)(lambda _second: sum(client.nthreads().values()) or 1)

    def threads(self) -> int:
        if self._client.status in ("closing", "closed"):  # Its loop will relay nothing more.
            raise RuntimeError("the Dask client was closed while chunks were running")
        return self._ask(int(time.monotonic()))

    def room(self) -> int:
        """An adaptive cluster grows only while it sees over five seconds of work a thread."""
        return 4 * self.threads() + min(512 * self.threads(), 1 << 14)

    def submit(self, chunk: Chunk) -> Future[Solved]:
        future: Future[Solved] = Future()
        self._tasks[future] = self._submit(finrelax_chunk, chunk, self._solver)
        self._client.loop.add_callback(self._relay, future)
        return future

    async def _relay(self, future: Future[Solved]) -> None:
        """On the client's loop, end `future` as its task ends, in whatever way."""
        try:
            future.set_result(await self._tasks[future])
        except BaseException as error:
            future.set_exception(error)
        finally:
            del self._tasks[future]  # The worker may now forget the result.

    def close(self, pending: list[Future[Solved]]) -> None:
        if pending and self._client.status == "running":
            with contextlib.suppress(Exception):  # The cluster may be what failed.
                self._client.cancel(list(self._tasks.copy().values()))


def _client_of(executor: Any) -> Any:
    """The Dask client that `executor` is or belongs to, or None."""
    if _is_a(executor, "distributed.cfexecutor", "ClientExecutor"):
        return getattr(executor, "_client", None)
    return executor if _is_a(executor, "distributed", "Client") else None


def _pickled(solver: Solver, pickler: Any, remedy: str) -> bytes:
    try:
        return bytes(pickler.dumps(solver))
    except Exception as error:
        raise TypeError(
            f"the model cannot be sent to other processes ({error}); {remedy}"
        ) from error


def _unpickled(pickled: bytes) -> Any:
    try:
        return pickle.loads(pickled)
    except Exception as error:
        raise RuntimeError(
            f"a worker cannot load the model ({type(error).__name__}: {error}); give the workers "
            "the same modules and versions as the client, as with client.upload_file"
        ) from None


def _is_a(value: Any, module: str, name: str) -> bool:
    """``isinstance`` without the import: whoever holds an instance has made it."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def pool_type(executor: Any, solver: Solver) -> type[Pool]:
    """Check a user's executor, and return the kind of pool that it makes."""
    if (client := _client_of(executor)) is not None:
        if client.asynchronous or client.status != "running":
            state = "asynchronous" if client.asynchronous else client.status
            raise ValueError(f"executor is a Dask client that is {state}; pass a new, plain one")
        return Cluster
    if not isinstance(executor, Executor):
        raise TypeError(
            f"executor is {describe(executor)}; "
            "pass a concurrent.futures.Executor, a Dask Client or None"
        )
    if _is_a(executor, "concurrent.futures.process", "ProcessPoolExecutor"):
        remedy = "define it at the top level of a module, or use threads or a Dask client"
        _pickled(solver, pickle, remedy)
    return Pool
