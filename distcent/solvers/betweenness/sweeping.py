"""Tasks that sweep held or streamed partitions, and their shares of a worker's memory and disk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.sources import Sources, order_sources
from distcent.kernels.betweenness.stages import Staging, build_stages
from distcent.kernels.slices import Slices
from distcent.network import SliceReader
from distcent.runtime.cache import Cache
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.costs import Needs
from distcent.solvers.betweenness.partitioning import StreamedPartitions, on_held
from distcent.solvers.betweenness.profile import SliceRange
from distcent.solvers.problem import Problem

# The most of a worker's memory that goes to partitions between uses, and to its tasks' stacks.
# Beyond these the system's page cache serves nearly as well, and gives way when memory is short.
_CACHE_SHARE, _STACK_SHARE = 0.15, 0.1
_LEAST_CACHED = 0.25  # of all the partitions; to keep fewer in memory would save next to no time


class Factoring(NamedTuple):
    """How to make the factors of any run of slices."""

    rule: WalkRule
    workload: Workload  # how much they will be used, which decides how cores are solved
    staging: Staging  # how slices are put into stages


@dataclass(frozen=True)
class SweepTasks:
    """Makes the tasks that sweep in some layout, and says what they take of a worker."""

    # A task calls ``opener(kernel, *opener_args, *args)``, which gets the partitions from its own
    # arguments and calls the kernel.
    opener: Callable[..., Any]
    opener_args: tuple[Any, ...]
    # Bytes that a worker's tasks share, and that each has to itself: in memory, and then on disk.
    shared_memory: int
    task_memory: int
    shared_scratch: int = 0
    task_scratch: int = 0
    serial_seconds: float = 0.0  # to prepare the partitions, which each machine does for itself

    @property
    def inputs(self) -> list[Task]:
        """The tasks whose results every sweep needs."""
        return Task("", self.opener, *self.opener_args).inputs

    def task(
        self, name: str, kernel: Callable[..., Any], *args: Any, seconds: float, **how: Any
    ) -> Task:
        """A call of ``kernel(partitions, *args)``. ``how`` has any other options of a `Task`."""
        return Task(name, self.opener, kernel, *self.opener_args, *args, seconds=seconds, **how)

    def followed_by(self, later: "SweepTasks") -> "SweepTasks":
        """For a plan in which these are released, and others then take their place."""
        return replace(
            self,
            shared_memory=max(self.shared_memory, later.shared_memory),
            task_memory=max(self.task_memory, later.task_memory),
            shared_scratch=self.shared_scratch + later.shared_scratch,
            task_scratch=max(self.task_scratch, later.task_scratch),
        )

    def release(self, run: Run) -> None:
        """Free the memory of streamed partitions. Their scratch files stay until the run ends."""
        for used in self.opener_args:
            if isinstance(used, Task):
                run.release(used)


def held_sweeps(run: Run, factored: list[Task], shared: int, needs: Needs) -> SweepTasks:
    """For workers that hold the ``factored`` parts, which take ``shared`` bytes.

    All that is derived stays in memory, so only what a task puts aside can need scratch.
    """
    spare = _spare_memory(run, shared + needs.derived, needs)
    stack = min(_stack_limit(run, spare), needs.stacked)
    is_spilled = needs.stacked > stack
    cache = Cache(run.scratch() if is_spilled else None, memory=None, task_memory=stack)  # no limit
    return SweepTasks(
        on_held,
        (factored, cache),
        shared_memory=shared + needs.derived,
        task_memory=needs.task + stack,
        task_scratch=needs.stacked - stack,
    )


def streamed_sweeps(
    problem: Problem,
    run: Run,
    ranges: list[SliceRange],
    factoring: Factoring,
    needs: Needs,
    shared: int = 0,
    sources: Task | None = None,
) -> SweepTasks:
    """For partitions with these ranges of slices, on workers that also hold ``shared`` bytes.

    Spare memory goes first to what tasks put aside, and then to caching partitions; unless all of
    both fits, every partition is in scratch too, for the other workers of the machine. ``sources``
    is needed for shards, and is from `ordered_sources`.
    """
    spare = _spare_memory(run, shared, needs)
    stack = min(_stack_limit(run, spare), needs.stacked)
    spare -= stack * run.threads_per_worker
    cached = min(int(_CACHE_SHARE * run.worker_memory), spare, needs.derived)
    if cached < _LEAST_CACHED * needs.derived:
        cached = 0
    # Stages are the same at any α, so a job finds those that the search for α has left. Within one
    # `Run`, the first range and their number tell one division into partitions from another.
    prefix = "-".join(map(str, [*ranges[0], len(ranges), *factoring.staging, ""]))
    # A single partition is always in memory, and a sweep of it puts no rows aside.
    is_all_cached = len(ranges) == 1 or (cached, stack) == (needs.derived, needs.stacked)
    cache = (
        Cache()
        if is_all_cached
        else Cache(run.scratch(), memory=cached, task_memory=stack, prefix=prefix)
    )
    readers = [problem.network.reader(*bounds) for bounds in ranges]
    slices_before = np.searchsorted(problem.index[0], [0, *(stop for _, stop in ranges)])
    partitions = Task(
        f"partitions-{prefix}{factoring.rule.alpha!r}-{sources is None}",
        StreamedPartitions,
        *(*factoring, readers, slices_before, cache, sources),
        keep=True,
    )
    if is_all_cached:
        return SweepTasks(
            on_streamed,
            (partitions,),
            shared_memory=shared + needs.derived,
            task_memory=needs.task + needs.stacked,
        )
    return SweepTasks(
        on_streamed,
        (partitions,),
        shared_memory=shared + cached,
        task_memory=needs.task + stack,
        shared_scratch=needs.derived + needs.built_from,
        task_scratch=needs.stacked - stack,
    )


def _spare_memory(run: Run, shared: int, needs: Needs) -> int:
    """What a worker has left, once all its threads have what their tasks must have."""
    return max(run.worker_memory - shared - needs.task * run.threads_per_worker, 0)


def _stack_limit(run: Run, spare: int) -> int:
    """The most bytes that one task may put aside in memory."""
    return int(min(_STACK_SHARE * run.worker_memory, spare / 2)) // run.threads_per_worker


def on_streamed(kernel: Callable[..., Any], partitions: StreamedPartitions, *args: Any) -> Any:
    return kernel(partitions, *args)


def ordered_sources(
    problem: Problem, parts: list[SliceRange], factoring: Factoring, first_partition: np.ndarray
) -> Task:
    """The sources in the order that they have when the job's ``parts`` are held.

    A shard then has the same sources in any layout. ``first_partition`` has, by node, that of its
    first edge out.
    """
    readers = [problem.network.reader(*bounds) for bounds in parts]
    name = f"sources-{first_partition.max()}"
    return Task(name, _order_sources, readers, factoring, first_partition, keep=True)


def _order_sources(
    readers: list[SliceReader], factoring: Factoring, first_partition: np.ndarray
) -> Sources:
    def latest_first() -> Iterator[Slices]:
        for reader in reversed(readers):
            yield build_stages(reader.read(), factoring.staging, factoring.rule.states).edges

    nodes, _ = order_sources(latest_first(), factoring.rule)
    partition = first_partition[nodes]
    return Sources(nodes.astype(np.int32), partition, stage=np.zeros_like(partition))
