"""One job: where its tasks run, its checkpoint and its progress."""

import hashlib
import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, TypeVar, Unpack

import dask

from distcent.cluster.clusterfile import BatchSetup, LocalSetup, read_cluster_file
from distcent.cluster.local import start_local_cluster
from distcent.errors import InputError
from distcent.network import EvolvingNetwork
from distcent.runtime.blas import one_blas_thread
from distcent.runtime.checkpoint import Checkpoint, as_json, earlier_settings
from distcent.runtime.graph import Execution, Executor
from distcent.runtime.pace import slowness
from distcent.runtime.progress import DryRun, Forecast, Reporter, Tracker, format_duration
from distcent.runtime.resources import (
    Resources,
    limit_for,
    local_memory,
    local_threads,
    parse_memory,
)
from distcent.runtime.scratch import Scratch, close_abandoned
from distcent.runtime.tasks import Plan, Task
from distcent.runtime.threads import ThreadExecutor
from distcent.text import counted

if TYPE_CHECKING:
    from distributed import Client

    from distcent.cluster.connection import Connection

Value = TypeVar("Value")

_WORTH_A_CLUSTER_SECONDS = 60.0  # the start-up is then a few percent of the job

log = logging.getLogger(__name__)


class RunOptions(TypedDict, total=False):
    """Where and how a measure runs. With none of these: the current Dask client, else threads."""

    client: "Client | None"
    workers: int | Literal["auto"] | None  # local processes; or how many of a scheduler's to await
    scheduler: str | None  # address of a running scheduler
    scheduler_file: str | os.PathLike[str] | None
    cluster: str | os.PathLike[str] | None  # YAML file that describes a cluster to start
    memory_limit: str | int | None  # for each worker process, such as "4GB"
    checkpoint: str | os.PathLike[str] | None  # folder for finished work
    progress: bool | Reporter | None


class Run:
    """The context in which a measure computes. Leaving it stops whatever it started."""

    def __init__(self, **where: Unpack[RunOptions]) -> None:
        _check_options(where)
        self._where = where
        limit, workers = where.get("memory_limit"), where.get("workers")
        self._limit = None if limit is None else parse_memory(limit)
        self._count = None if workers is None or workers == "auto" else int(workers)
        self._tracker = Tracker(_reporter(where.get("progress")))
        self._is_watched = bool(where.get("progress"))
        self._stack = ExitStack()
        self._checkpoint: Checkpoint | None = None
        self._connection: Connection | None = None
        self._setup: LocalSetup | BatchSetup | None = None  # the cluster that `begin` starts
        self._begun = False
        self._busy = False
        self._made: dict[str, Any] = {}
        self._scratch: Scratch | None = None

    def __enter__(self) -> Self:
        with ExitStack() as self._stack:
            self._stack.callback(self._tracker.reporter.finished)
            self._threads = ThreadExecutor(local_threads())
            self._stack.callback(self._threads.close)
            self._executor: Executor = self._threads
            self._resources = self._find_resources()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def workers(self) -> int:
        """The worker processes that the job will have."""
        return self._resources.workers

    @property
    def threads(self) -> int:
        """The tasks that can run at once."""
        return self._resources.threads

    @property
    def threads_per_worker(self) -> int:
        return self._resources.threads_per_worker

    @property
    def worker_memory(self) -> int:
        """Bytes that the job may plan to use in one worker process."""
        return self._resources.usable_memory

    @property
    def client(self) -> "Client | None":
        """For other runs to share. A cluster that this run starts is there only after `begin`."""
        return self._connection.client if self._connection else None

    @property
    def dry_run(self) -> bool:
        """Whether `begin` will raise `DryRun`."""
        return self._tracker.reporter.dry_run

    def earlier_settings(self) -> dict[str, Any]:
        """What the checkpoint's first run gave to `identify` and `remember`, if there was one."""
        folder = self._where.get("checkpoint")
        return {} if folder is None else earlier_settings(folder)

    def identify(self, network: EvolvingNetwork, **parameters: Any) -> None:
        """Name the job by its data and JSON parameters; refuse a checkpoint of another."""
        if (folder := self._where.get("checkpoint")) is not None:
            self._checkpoint = Checkpoint(folder, {"data": _identity(network), **parameters})

    def remember(self, name: str, value: Any) -> Any:
        """The value that the job's first run gave, as it reads back from JSON."""
        value = as_json(value)
        return self._checkpoint.remember(name, value) if self._checkpoint else value

    def remembers(self, name: str) -> bool:
        """Whether the checkpoint already has a value for `remember` to return."""
        return self._checkpoint is not None and self._checkpoint.remembers(name)

    def has_saved(self, name: str) -> bool:
        """Whether the checkpoint holds the result of the task with this name."""
        return self._checkpoint is not None and self._checkpoint.has(name)

    def load_saved(self, name: str) -> Any:
        """A result that `has_saved` found. It is an error if the file has changed since."""
        assert self._checkpoint
        return self._checkpoint.piece(name).load()

    def once(self, name: str, make: Callable[[], Value]) -> Value:
        """``make()``, from the first time that this run was asked for this name."""
        if name not in self._made:
            self._made[name] = make()
        return self._made[name]

    def scratch(self) -> Scratch:
        """Files for tasks to use on their own machines. They go when the run ends."""
        if self._scratch is None:
            self._scratch = Scratch(self._connection.client.id if self._connection else None)
            self._stack.callback(self._scratch.close)
            if self._connection:
                close_abandoned(self._connection.client)
        return self._scratch

    def announce(self, step: str) -> None:
        """Say what the run is doing before it has a plan."""
        self._tracker.prepare(step)

    def start_workers(self, plan: Plan) -> None:
        """Start the cluster that was asked for, for heavy work that must come before `begin`."""
        if self._connection is None and self._setup is not None:
            self._resources.check(plan, starting=True)
            self._use(self._launch(self._setup))

    def begin(self, plan: Plan) -> None:
        """Report the plan, refuse it if it cannot fit, and start the cluster that was asked for."""
        if self._connection is None and self._setup is None:
            self._choose_local(plan)
        forecast = self.forecast(plan)
        self._tracker.reporter.planned(forecast)
        self._resources.check(plan, starting=self._setup is not None)
        if self.dry_run:
            raise DryRun
        if forecast.with_more_memory:
            limit, seconds = forecast.with_more_memory
            log.warning(
                f"This will take about {format_duration(forecast.seconds)}. With {limit} of "
                f"memory for each worker it would take about {format_duration(seconds)}."
            )
        if self._checkpoint:
            self._checkpoint.create()
        self.start_workers(plan)
        self._begun = True
        self._tracker.start(plan, forecast.seconds, self.threads)

    def release(self, task: Task) -> None:
        """Drop a result that was kept."""
        self._executor.release(task.name)

    def compute(self, tasks: Sequence[Task], *, ahead: int | None = None) -> list[Any]:
        """The results of ``tasks``, in order.

        Tasks start in depth-first order from the first of ``tasks``, and at most ``ahead`` are
        under way or waiting at a time. That bounds how far loading runs ahead of a chain.
        """
        results = dict(self.stream(tasks, ahead=ahead or 128 + 16 * self.threads))
        return [results[position] for position in range(len(tasks))]

    def stream(
        self, tasks: Sequence[Task], *, ahead: int | None = None
    ) -> Iterator[tuple[int, Any]]:
        """Like `compute`, but gives ``(position, result)`` as each ends, and holds none."""
        if self._busy:
            raise RuntimeError("A run computes one graph at a time.")
        checkpoint = self._checkpoint if self._begun else None
        ahead = ahead or 8 + 4 * self.threads
        self._busy = True
        try:
            with one_blas_thread():
                yield from Execution(tasks, self._executor, ahead, checkpoint, self._tracker)
        finally:
            self._busy = False

    def forecast(self, plan: Plan) -> Forecast:
        """The plan, set against these workers and this machine's speed."""
        resources, faster = self._resources, None
        pace = slowness() if self._is_watched else 1.0  # the probe would slow an unwatched job
        if plan.with_more_memory:
            memory, seconds = plan.with_more_memory
            faster = limit_for(memory), pace * resources.seconds_for(replace(plan, seconds=seconds))
        memory = resources.memory_for(plan)
        if self._connection or self._setup:
            memory += min(plan.process_memory, max(resources.memory_limit - memory, 0))
        return Forecast(
            method=plan.method,
            tasks=plan.tasks,
            place=self._place(),
            memory=memory,
            memory_limit=resources.memory_limit,
            seconds=pace * resources.seconds_for(plan),
            machine_scratch=plan.shared_scratch,
            worker_scratch=plan.task_scratch * min(self.threads_per_worker, plan.tasks),
            with_more_memory=faster,
        )

    def _find_resources(self) -> Resources:
        if (file := self._where.get("cluster")) is not None:
            self._setup = read_cluster_file(file).resized(self._count, self._limit)
        elif client := self._existing_client():
            return self._join(client)
        elif self._count is not None:
            self._setup = LocalSetup(self._count, self._limit)
        else:
            return Resources(1, self._threads.threads, self._limit or local_memory())
        return Resources(*self._setup.resources)

    def _join(self, client: "Client") -> Resources:
        from distcent.cluster.connection import Connection, capacity_of

        connection = Connection(client, self._tracker.waiting)
        found = Resources(*capacity_of(connection.wait_for(self._count or 1)))
        connection.check_installation()
        self._use(connection)
        return found._replace(memory_limit=min(found.memory_limit, self._limit or sys.maxsize))

    def _existing_client(self) -> "Client | None":
        address, file = self._where.get("scheduler"), self._where.get("scheduler_file")
        if address is None and file is None:
            given = self._where.get("client")
            return _current_client() if given is None and self._count is None else given
        from distcent.cluster.connection import open_client, read_scheduler_file

        if file is not None:
            address = read_scheduler_file(file, self._tracker.waiting)
        return open_client(str(address), self._stack)

    def _choose_local(self, plan: Plan) -> None:
        """Choose processes if they may be started and repay it; else as many threads as fit."""
        cores = self._resources.threads
        setup = LocalSetup(cores, self._limit)
        processes = Resources(*setup.resources)
        if (
            self._where.get("workers") == "auto"
            and min(cores, plan.tasks) > 1
            and plan.seconds - plan.serial_seconds > _WORTH_A_CLUSTER_SECONDS
            and processes.can_start
            and processes.fits(plan)
            and cores * processes.memory_limit <= local_memory()
        ):
            self._setup, self._resources = setup, processes
            return
        while self._resources.threads > 1 and not self._resources.fits(plan):
            self._threads.threads -= 1
            self._resources = self._resources._replace(threads_per_worker=self._threads.threads)

    def _launch(self, setup: LocalSetup | BatchSetup) -> "Connection":
        if isinstance(setup, LocalSetup):
            return start_local_cluster(setup, self._tracker.waiting, self._stack)
        from distcent.cluster.launch import start_batch_cluster

        return start_batch_cluster(setup, self._tracker.waiting, self._stack)

    def _use(self, connection: "Connection") -> None:
        from distcent.runtime.remote import ClientExecutor

        self._threads.close()
        self._connection = connection
        self._executor = executor = ClientExecutor(connection, self._tracker.working)
        self._stack.callback(self._close_scratch_on_workers, connection)
        self._stack.callback(executor.close)

    def _close_scratch_on_workers(self, connection: "Connection") -> None:
        if self._scratch:
            self._scratch.close_on_workers(connection.client)

    def _place(self) -> str:
        if self._connection is None and self._setup is None:
            return f"{counted(self.threads, 'thread')} of this process"
        place = counted(self.workers, "worker process", "worker processes")
        if self.threads_per_worker > 1:
            place += f" of {self.threads_per_worker} threads"
        if isinstance(self._setup, BatchSetup):
            place += " in " + counted(self._setup.jobs, f"{self._setup.kind} job")
        return place


def _identity(network: EvolvingNetwork) -> list[Any]:
    """The edges, and whatever else about a network decides its scores."""
    data = [network.fingerprint, network.n_nodes, network.n_slices, network.directed]
    axis = network.axis
    if axis.times is not None:  # decay counts the gaps between them; equal windows it counts
        data += [hashlib.sha256(axis.times.tobytes()).hexdigest(), axis.dated]
        if axis.window_text is not None:  # calendar windows, whose gaps count in mean windows
            data.append(axis.window)
    return data


def _check_options(where: RunOptions) -> None:
    for name in where.keys() - RunOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
    places = ("client", "scheduler", "scheduler_file", "cluster")
    given = [name for name in places if where.get(name) is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say where to run. Give only one of them.")
    workers = where.get("workers")
    if workers not in (None, "auto") and not (isinstance(workers, Integral) and workers >= 1):
        raise InputError(f"workers must be a whole number from 1, or 'auto', not {workers!r}.")


def _reporter(progress: bool | Reporter | None) -> Reporter:
    if isinstance(progress, Reporter):
        return progress
    if not progress:
        return Reporter()
    from distcent.runtime.terminal import TerminalReporter

    return TerminalReporter()


def _current_client() -> "Client | None":
    """The client that Dask's own collections would use. There is none before an import."""
    if "distributed" not in sys.modules:
        return None
    from distributed import Client

    chosen = dask.config.get("scheduler", None)
    if isinstance(chosen, Client):
        return chosen
    if isinstance(chosen, str) and "distributed" not in chosen:
        return None
    try:
        return Client.current()
    except ValueError:
        return None
