"""Run tasks on the workers of a Dask client."""

import asyncio
import os
import time
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NoReturn

import dask
from distributed import Future, KilledWorker

from distcent.cluster import dask_internals
from distcent.cluster.connection import Connection
from distcent.errors import ClusterError
from distcent.runtime.affinity import HomeLostError, Homes
from distcent.runtime.blas import call_with_one_blas_thread
from distcent.runtime.tasks import Task

POLL_SECONDS = 0.25


def _input_names(task: Task) -> tuple[str, ...]:
    return tuple(used.name for used in task.inputs)


class ClientExecutor:
    """An `Executor` whose results stay on the workers; Dask computes lost ones again.

    Args:
        working: Called a few times a second while the workers have tasks to run.
    """

    def __init__(self, connection: Connection, working: Callable[[], None]) -> None:
        self._connection = connection
        self._client = connection.client
        self._working = working
        self._homes = Homes()
        self._home_of: dict[str, int] = {}
        self._token = uuid.uuid4().hex  # so that no other run can be handed these results
        self._serial = count()
        self._futures: dict[str, Future] = {}
        self._ended: SimpleQueue[tuple[str, Any, Any, BaseException | None]] = SimpleQueue()
        self._fetched: set[str] = set()
        self._next_watch = 0.0

    def holds(self, name: str) -> bool:
        return name in self._futures

    def can_read(self, file: Path) -> bool:
        self._watch()
        answers = self._client.run(os.access, file, os.R_OK, on_error="ignore")
        return set(answers.values()) == {True}

    def submit(self, tasks: Sequence[Task], fetch: set[str]) -> None:
        keys: dict[str, Any] = {}
        graph = {}
        users = Counter(_input_names(task) for task in tasks)
        for task in tasks:
            # Dask learns durations, and spreads tasks over the workers, by a key's first part.
            kind = getattr(task.call.function, "__name__", "task").strip("_<>")
            key = keys[task.name] = (f"{kind}-{self._token}", task.name, next(self._serial))
            inputs = [keys.get(used.name) or self._futures[used.name].key for used in task.inputs]
            spread = bool(inputs) and users[_input_names(task)] > 1
            call = partial(call_with_one_blas_thread, task.call)
            graph[key] = dask_internals.graph_node(key, call, inputs, spread)
        # Data travels inside the graph on purpose: scattered data would die with its worker.
        with (
            dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"}),
            dask.annotate(**self._restrictions(tasks, keys)),
        ):
            try:
                futures = self._client.get(graph, list(graph), sync=False, fifo_timeout=0)
            except Exception:
                self._watch()
                raise
        self._fetched |= fetch
        for task, future in zip(tasks, futures, strict=True):
            self._futures[task.name] = future
            self._follow(task.name)

    def finished(self) -> list[tuple[str, Any]]:
        if time.monotonic() >= self._next_watch:
            self._watch()
            self._check_homes()
            self._next_watch = time.monotonic() + POLL_SECONDS
        ended = []
        with suppress(Empty):
            ended.append(self._ended.get(timeout=POLL_SECONDS))
            while True:
                ended.append(self._ended.get_nowait())
        results = []
        for name, key, value, error in ended:
            if name not in self._futures or self._futures[name].key != key:
                continue  # its graph was abandoned
            if error is None:
                self._fetched.discard(name)
                results.append((name, value))
            elif results:  # let finished work reach the checkpoint first
                self._ended.put((name, key, value, error))
            else:
                self._raise(error)
        return results

    def fetch(self, name: str) -> None:
        self._fetched.add(name)
        self._follow(name)

    def release(self, name: str) -> None:
        self._fetched.discard(name)
        self._home_of.pop(name, None)
        if future := self._futures.pop(name, None):
            future.release()

    def close(self) -> None:
        for name in list(self._futures):
            self.release(name)

    def _restrictions(self, tasks: Sequence[Task], keys: dict[str, Any]) -> dict[str, Any]:
        homes = {task.name: task.home for task in tasks if task.home is not None}
        if not homes:
            return {}
        if new := {home for home in homes.values() if home not in self._homes}:
            self._homes.settle(new, self._connection.wait_for(1))
        self._home_of |= homes
        places = {key: [self._homes[homes[n]]] if n in homes else [] for n, key in keys.items()}
        return {"workers": places.get}

    def _check_homes(self) -> None:
        if self._homes and (lost := self._homes.drop_lost(self._connection.workers())):
            for name in [name for name, home in self._home_of.items() if home in lost]:
                self.release(name)
            raise HomeLostError("A worker that held part of the job was lost.")

    def _follow(self, name: str) -> None:
        self._futures[name].add_done_callback(partial(self._on_done, name, name in self._fetched))

    def _on_done(self, name: str, fetch: bool, future: Future) -> None:
        if fetch or future.status not in ("finished", "lost"):
            # On the client's own loop, since a lost result takes as long as computing it again.
            dask_internals.on_loop(self._client, self._gather, name, future)
        else:
            self._ended.put((name, future.key, None, None))

    async def _gather(self, name: str, future: Future) -> None:
        try:
            value = await self._client.gather(future, asynchronous=True)
        except (Exception, asyncio.CancelledError) as error:
            self._ended.put((name, future.key, None, error))
        else:
            self._ended.put((name, future.key, value, None))

    def _raise(self, error: BaseException) -> NoReturn:
        if isinstance(error, KilledWorker):
            raise ClusterError(
                f"{error.allowed_failures + 1} workers died on the same task, most likely for "
                "lack of memory or walltime. Give the workers more (--memory-limit), and see "
                "their logs. If they were pre-empted, raise the scheduler's `allowed-failures`."
            ) from error
        self._watch()
        if isinstance(error, CancelledError | asyncio.CancelledError):
            raise ClusterError(
                f"The scheduler dropped the job ({error}). It may have stopped or restarted; "
                "check it and run the command again."
            ) from error
        raise error

    def _watch(self) -> None:
        if self._connection.watch():
            self._working()
