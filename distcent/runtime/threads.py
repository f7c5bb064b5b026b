"""Run tasks in this process, on as many threads as Dask's settings allow.

Dask's threaded scheduler takes a whole graph, and cannot bound how far loading runs ahead of a
sweep. benchmarks/scheduling.py measures what the ways round that cost.
"""

import heapq
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from distcent.runtime.blas import call_with_one_blas_thread
from distcent.runtime.resources import is_synchronous
from distcent.runtime.tasks import Call, Task

_INLINE_SECONDS = 0.5  # the caller's thread cannot answer Ctrl-C while it is in a kernel


@dataclass(eq=False)
class _Result:
    """Lives as long as the executor, or a task that is yet to run, refers to it."""

    value: Any = None
    done: bool = False
    waiting: list["_Job"] = field(default_factory=list)


@dataclass(eq=False)
class _Job:
    order: int
    name: str
    call: Call
    seconds: float
    inputs: list[_Result]
    result: _Result
    missing: int = 0

    def run(self) -> None:
        inputs, self.inputs = self.inputs, []
        self.result.value = self.call(*(result.value for result in inputs))


class ThreadExecutor:
    """An `Executor` that moves no data. A short task with no rival runs in the caller's thread."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._results: dict[str, _Result] = {}
        self._ready: list[tuple[int, _Job]] = []
        self._running: dict[Future[None], _Job] = {}
        self._ended: SimpleQueue[Future[None]] = SimpleQueue()
        self._again: list[tuple[str, Any]] = []
        self._order = count()
        self._pool: ThreadPoolExecutor | None = None

    def holds(self, name: str) -> bool:
        return name in self._results

    def can_read(self, file: Path) -> bool:
        return True

    def submit(self, tasks: Sequence[Task], fetch: set[str]) -> None:
        for task in tasks:
            inputs = [self._results[used.name] for used in task.inputs]
            job = _Job(next(self._order), task.name, task.call, task.seconds, inputs, _Result())
            self._results[task.name] = job.result
            for result in inputs:
                if not result.done:
                    result.waiting.append(job)
                    job.missing += 1
            if not job.missing:
                heapq.heappush(self._ready, (job.order, job))

    def finished(self) -> list[tuple[str, Any]]:
        if self._again:
            again, self._again = self._again, []
            return again
        if self._is_next_inline():
            _, job = heapq.heappop(self._ready)
            job.run()
        else:
            self._start_ready()
            future = self._ended.get()
            job = self._running.pop(future)
            future.result()
        job.result.done = True
        while job.result.waiting:
            dependent = job.result.waiting.pop()
            dependent.missing -= 1
            if not dependent.missing:
                heapq.heappush(self._ready, (dependent.order, dependent))
        if self._running:
            self._start_ready()  # no thread idles while the caller deals with this result
        return [(job.name, job.result.value)]

    def fetch(self, name: str) -> None:
        self._again.append((name, self._results[name].value))

    def release(self, name: str) -> None:
        result = self._results.pop(name, None)
        if result and not result.done:  # its graph was abandoned
            self._ready.clear()
            self._running.clear()
            self._ended = SimpleQueue()

    def close(self) -> None:
        self._results.clear()
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
            self._pool = None

    def _is_next_inline(self) -> bool:
        if self._running or min(self.threads, len(self._ready)) > 1:
            return False
        return self._ready[0][1].seconds < _INLINE_SECONDS or is_synchronous()

    def _start_ready(self) -> None:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.threads, "distcent")
        while self._ready and len(self._running) < self.threads:
            _, job = heapq.heappop(self._ready)
            future = self._pool.submit(copy_context().run, call_with_one_blas_thread, job.run)
            self._running[future] = job
            future.add_done_callback(self._ended.put)
