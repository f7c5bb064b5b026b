"""Tasks that sweep held or streamed partitions, and their shares of a worker's memory and disk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.sources import Sources, order_sources
from distcent.kernels.betweenness.stages import Staging, build_stages
from distcent.network import SliceReader
from distcent.runtime.cache import Cache
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.costs import Needs
from distcent.solvers.betweenness.partitioning import StreamedPartitions, on_held
from distcent.solvers.betweenness.profile import Span
from distcent.solvers.problem import Problem

# The most of a worker's memory that goes to partitions between uses, and to its tasks' stacks.
# Beyond these the system's page cache serves nearly as well, and gives way when memory is short.
_CACHE_SHARE, _STACK_SHARE = 0.15, 0.1
_LEAST_CACHED = 0.25  # of all the partitions; to keep fewer in memory would save next to no time


class Factoring(NamedTuple):
    """How to make the factors of any run of slices."""

    rule: WalkRule
    workload: Workload
    staging: Staging


@dataclass(frozen=True)
class Sweeps:
    """Makes the tasks that sweep in some layout, and says what they take of a worker."""

    call: tuple[Any, ...]  # what comes before the kernel's own arguments
    shared_memory: int
    task_memory: int
    shared_scratch: int = 0
    task_scratch: int = 0
    serial_seconds: float = 0.0  # to prepare the partitions, which each machine does for itself

    @property
    def inputs(self) -> list[Task]:
        return Task("", *self.call).inputs

    def task(
        self, name: str, kernel: Callable[..., Any], *args: Any, seconds: float, **how: Any
    ) -> Task:
        """A call of ``kernel(partitions, *args)``."""
        function, *inputs = self.call
        return Task(name, function, kernel, *inputs, *args, seconds=seconds, **how)

    def followed_by(self, later: "Sweeps") -> "Sweeps":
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
        for used in self.call:
            if isinstance(used, Task):
                run.release(used)


def held_sweeps(run: Run, factored: list[Task], shared: int, needs: Needs) -> Sweeps:
    """Only a stack can need scratch."""
    spare = _spare_memory(run, shared + needs.derived, needs)
    stack = min(_stack_limit(run, spare), needs.stacked)
    is_spilled = needs.stacked > stack
    cache = Cache(run.scratch() if is_spilled else None, None, stack)
    memory = shared + needs.derived, needs.task + stack
    return Sweeps((on_held, factored, cache), *memory, 0, needs.stacked - stack)


def streamed_sweeps(
    problem: Problem,
    run: Run,
    spans: list[Span],
    factoring: Factoring,
    shared: int,
    needs: Needs,
    sources: Task | None = None,
) -> Sweeps:
    """``sources`` is needed for shards, and is from `ordered_sources`."""
    spare = _spare_memory(run, shared, needs)
    stack = min(_stack_limit(run, spare), needs.stacked)
    spare -= stack * run.threads_per_worker
    cached = min(int(_CACHE_SHARE * run.worker_memory), spare, needs.derived)
    if cached < _LEAST_CACHED * needs.derived:
        cached = 0
    # Stages are the same at any α, so a job finds those that the search for α has left.
    prefix = "-".join(map(str, [*spans[0], len(spans), *factoring.staging, ""]))
    is_all_cached = len(spans) == 1 or (cached, stack) == (needs.derived, needs.stacked)
    cache = Cache() if is_all_cached else Cache(run.scratch(), cached, stack, prefix)
    readers = [problem.network.reader(*span) for span in spans]
    before = np.searchsorted(problem.index[0], [0, *(stop for _, stop in spans)])
    name = f"partitions-{prefix}{factoring.rule.alpha!r}-{sources is None}"
    fields = *factoring, readers, before, cache, sources
    partitions = Task(name, StreamedPartitions, *fields, keep=True)
    if is_all_cached:
        return Sweeps((on_streamed, partitions), shared + needs.derived, needs.task + needs.stacked)
    scratch = needs.derived + needs.built_from, needs.stacked - stack
    return Sweeps((on_streamed, partitions), shared + cached, needs.task + stack, *scratch)


def _spare_memory(run: Run, shared: int, needs: Needs) -> int:
    return max(run.worker_memory - shared - needs.task * run.threads_per_worker, 0)


def _stack_limit(run: Run, spare: int) -> int:
    return int(min(_STACK_SHARE * run.worker_memory, spare / 2)) // run.threads_per_worker


def on_streamed(kernel: Callable[..., Any], partitions: StreamedPartitions, *args: Any) -> Any:
    return kernel(partitions, *args)


def ordered_sources(
    problem: Problem, parts: list[Span], factoring: Factoring, first_partition: np.ndarray
) -> Task:
    """In the order that they have when the job's ``parts`` are held, so that any layout resumes."""
    readers = [problem.network.reader(*span) for span in parts]
    name = f"sources-{first_partition.max()}"
    return Task(name, _order_sources, readers, factoring, first_partition, keep=True)


def _order_sources(
    readers: list[SliceReader], factoring: Factoring, first_partition: np.ndarray
) -> Sources:
    def latest_first() -> Iterator[Any]:
        for reader in reversed(readers):
            yield build_stages(reader.read(), factoring.staging, factoring.rule.states).edges

    nodes, _ = order_sources(latest_first(), factoring.rule)
    partition = first_partition[nodes]
    return Sources(nodes.astype(np.int32), partition, np.zeros_like(partition))
