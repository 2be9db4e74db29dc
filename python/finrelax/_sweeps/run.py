"""The one runner under `sweep` and `scan`: threads or an executor, a checkpoint and a bar."""

import contextlib
import functools
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any

from finrelax._base.arguments import as_flag, as_threads
from finrelax._base.build_info import build_info
from finrelax._base.interrupts import uninterrupted
from finrelax._base.progress import progress_bar
from finrelax._base.storage import as_path
from finrelax._sweeps.checkpoint import Checkpoint
from finrelax._sweeps.job import Chunk, Job, Plan, Solved, Table
from finrelax._sweeps.pools import Pool, Threads, pool_type, unbound

Keep = Callable[[Chunk, Solved], None]

_MOST_THREADS = 1024
#: The seconds for which Ctrl-C waits on chunks that have begun.
_GRACE = 0.6
#: The seconds between looks at a pool that returns nothing: it may have grown, or been closed.
_LOOK = 1.0


class Runner:
    """Checks the arguments that say how to run a job, which do not change its result."""

    def __init__(self, job: Job, executor: Any, progress: Any, threads: Any) -> None:
        self._job = job
        self._progress = None if progress is None else as_flag("progress", progress)
        self._threads = min(as_threads(threads), _MOST_THREADS) or build_info().threads
        self._pool: Callable[[], Pool] | None = None
        if executor is not None:
            self._pool = functools.partial(pool_type(executor, job.solver), executor, job.solver)
            if threads is not None:
                raise ValueError(
                    f"threads is {threads}, but an executor brings its own; pass only one"
                )

    def run(self, checkpoint: Any) -> Table:
        job = self._job
        table = job.table()
        folder = None
        if checkpoint is not None:
            folder = Checkpoint(as_path("checkpoint", checkpoint), job)
            for solved in folder.read(table.work.shape):
                table.admit(solved)
                table.add(solved)
            if table.done.any():
                self._verify(table, folder)
        plan = job.plan(~table.done)
        with progress_bar(self._progress, job.name, job.unit, plan.total, plan.done) as count:

            def keep(chunk: Chunk, solved: Solved) -> None:
                table.admit(solved)
                if (new := table.add(solved)) and folder:
                    folder.write(new)
                count(plan.note(chunk, solved))

            self._follow(plan, keep)
        return table

    def _verify(self, stored: Table, folder: Checkpoint) -> None:
        """Compute some stored items again, where the rest will be, and stop at one that differs."""
        job = self._job
        sample = job.sample(stored.done, folder.edited())
        if not sample.any():
            return
        plan = job.plan(sample)
        with progress_bar(self._progress, "check", job.unit, plan.total - plan.done) as count:

            def compare(chunk: Chunk, solved: Solved) -> None:
                count(plan.note(chunk, solved))
                if difference := stored.difference(solved, sample):
                    raise ValueError(f"{folder.name} {job.changed(solved.row, *difference)}")

            self._follow(plan, compare)
        folder.record_check()

    def _follow(self, plan: Plan, keep: Keep) -> None:
        if self._pool is None:
            self._run_here(plan, keep)
        elif plan.done < plan.total:
            _run_on(self._pool(), plan.next, keep)

    def _run_here(self, plan: Plan, keep: Keep) -> None:
        """Give each thread light chunks of its own. Then share all of them in each heavy one.

        Ctrl-C reaches the core only in the calling thread, which is why the heavy ones run there.
        """
        heavy: list[Chunk] = []

        def next_light(threads: int) -> Chunk | None:
            while (chunk := plan.next(threads)) and chunk.heavy:
                heavy.append(chunk)
            return chunk

        if self._threads > 1:
            _run_on(Threads(self._threads, self._job.solver), next_light, keep)
        heavy.reverse()
        while chunk := heavy.pop() if heavy else plan.next(1):
            solved = self._job.solver(chunk, self._threads, threading.Event())
            with uninterrupted():
                keep(chunk, solved)


def _run_on(pool: Pool, next_chunk: Callable[[int], Chunk | None], keep: Keep) -> None:
    """Pass each solved chunk to `keep`, in this thread.

    After an error or Ctrl-C, the chunks that have finished are still kept, and so are those that
    our own threads have begun. The rest are cancelled.
    """
    pending: dict[Future[Solved], Chunk] = {}
    finished: queue.SimpleQueue[Future[Solved]] = queue.SimpleQueue()
    patience = threading.TIMEOUT_MAX / 2 if pool.waits else 0
    try:
        while True:
            while len(pending) < pool.room() and (chunk := next_chunk(pool.threads())):
                with uninterrupted(), unbound():  # A submission may start a thread or a process.
                    future = pool.submit(chunk)
                    pending[future] = chunk
                    future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=_LOOK)
            except queue.Empty:
                continue
            with uninterrupted():
                chunk = pending.pop(future)
                try:
                    solved = future.result()
                except CancelledError as error:
                    raise RuntimeError(
                        "the executor cancelled a chunk; check that it is running"
                    ) from error
                pool.note(solved)
                keep(chunk, solved)
    except KeyboardInterrupt:
        patience = min(patience, _GRACE)
        raise
    finally:
        with uninterrupted():
            pool.close(list(pending))
        deadline = time.monotonic() + patience
        while pending:
            with uninterrupted():
                for future in [future for future in pending if future.done()]:
                    chunk = pending.pop(future)
                    if not future.cancelled() and future.exception() is None:
                        # The first error is the one to report.
                        with contextlib.suppress(Exception):
                            keep(chunk, future.result())
            try:
                finished.get(timeout=max(0, deadline - time.monotonic()) if pending else 0)
            except queue.Empty:
                break
