"""What every betweenness solver starts from: the factored slices, their sizes and their costs."""

import hashlib
import json
import logging
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.activity import find_activity
from distcent.kernels.betweenness.factored import PLAIN_GROWTH, Chain, build_chain, join_chains
from distcent.kernels.betweenness.sweeper import Share
from distcent.kernels.numbers import is_wide, to_floats
from distcent.network import EvolvingNetwork, SliceReader, partition
from distcent.runtime.graph import in_order
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task

# Part of every task's name. Raise it when a share comes to mean other sums, so that a
# checkpoint's pieces are computed again rather than mixed with the new ones.
_SCHEME = 1

_WIDTHS = (32, 8, 2)
_EDGES_PER_PART = 250_000
_WORKERS_PER_HOST = 8  # more would queue at the worker that sends them the chain
_TASK_SECONDS = 0.05, 60.0

# Rough costs on one core, in seconds for 32 plain lanes. They choose methods and size tasks.
_OPERATION, _SAVED_COPY, _PRODUCT, _WIDE_SLOWDOWN = 4e-9, 18e-9, 3e-9, 5.0
_RESULT_BYTE = 2e-9
FACTORED_EDGE_SECONDS = 2.5e-7


log = logging.getLogger(__name__)


class Sample(NamedTuple):
    operations: int
    growth: float
    wide: bool
    lingering: float  # the most times that a walk can expect to come back to a node in one slice


class Job:
    """A network and an α, measured up for the workers of a run."""

    def __init__(self, network: EvolvingNetwork, alpha: float, run: Run) -> None:
        self.run = run
        self.nodes, self.edges = network.n_nodes, network.n_edges
        self.numbers, offset = network.slice_index()
        # A run that resumes cuts the work as the first did, whatever workers it has now.
        self.threads = run.remember("threads", run.threads)
        enough_hosts = math.ceil(self.edges / math.ceil(self.threads / _WORKERS_PER_HOST))
        spans = partition(network, min(_EDGES_PER_PART, enough_hosts))
        readers = [network.reader(*span) for span in spans]
        self.copies, self.sources = self._count_copies(readers, network.directed)

        edges = np.diff(offset[np.searchsorted(self.numbers, [0, *(stop for _, stop in spans)])])
        model = self.nodes, alpha, network.directed, run.worker_memory
        self._parts = [
            Task(f"factor-{first}", _factor, reader, *model, seconds=count * FACTORED_EDGE_SECONDS)
            for (first, _), reader, count in zip(spans, readers, edges, strict=True)
        ]
        # The part with the largest slice is likely to fill in most, so it stands for all.
        largest = self.numbers[np.diff(offset).argmax()]
        typical = next(place for place, (_, stop) in enumerate(spans) if largest < stop)
        self._parts[typical].keep = True
        [sample] = run.compute([Task("sample", _measure, self._parts[typical])])
        self.operations = int(sample.operations * self.edges / edges[typical])
        self.wide = sample.wide or sample.growth * self.edges / edges[typical] > PLAIN_GROWTH
        self.lingering = sample.lingering

        self.total_copies = int(self.copies.sum())
        self.factor_bytes = (24 if self.wide else 16) * self.operations
        self.chain_bytes = self.factor_bytes + 24 * self.edges + 8 * self.total_copies
        free = max(run.worker_memory - self.chain_bytes, 0) // run.threads_per_worker
        self.task_memory = run.remember("task_memory", free)
        self.chain = self._join(math.ceil(run.workers / _WORKERS_PER_HOST))

    def _count_copies(self, readers: list[SliceReader], directed: bool) -> tuple[np.ndarray, ...]:
        copies, is_source = np.zeros(self.nodes, np.int64), np.zeros(self.nodes, bool)
        tasks = [Task(f"count-{k}", _count, reader, directed) for k, reader in enumerate(readers)]
        for _, (active, counts, sources) in self.run.stream(tasks):
            copies[active] += counts
            is_source[sources] = True
        return copies, np.flatnonzero(is_source)

    def _join(self, hosts: int) -> list[Task]:
        if len(self._parts) <= hosts:
            return self._parts
        size = math.ceil(len(self._parts) / hosts)
        return [
            Task(f"chain-{low}", join_chains, self._parts[low : low + size], keep=True)
            for low in range(0, len(self._parts), size)
        ]

    def widest(self, bytes_at: Callable[[int], float], most: int = _WIDTHS[0]) -> int:
        """The most lanes with which a task fits; or the fewest, for the plan to refuse."""
        fitting = (width for width in _WIDTHS if bytes_at(width) <= self.task_memory)
        return min(most, next(fitting, _WIDTHS[-1]))

    def bytes_for(self, rows: float, width: int) -> int:
        """A task's memory when it holds this many rows besides those of the sweep itself."""
        indices = 160 * self.nodes + 32 * self.total_copies
        joined = self.chain_bytes * (len(self.chain) > 1)
        return (
            int(8 * width * (rows + self.nodes)) + indices + joined + self.factor_bytes * self.wide
        )

    def seconds_for(
        self, width: int, vectors: float, sweeps: float, saved: float = 0, products: float = 0
    ) -> float:
        """The time for each of ``vectors`` to take these sweeps, saved rows and products."""
        block = sweeps * (self.operations + self.nodes) * _OPERATION
        block += saved * _SAVED_COPY + products * _PRODUCT
        slowdown = _WIDE_SLOWDOWN if self.wide else 1.0
        return math.ceil(vectors / width) * block * slowdown * max(width / 32, 0.5)

    def shares(
        self, seconds: float, width: int, result_bytes: float = 0, portion: float = 1.0
    ) -> list[Share]:
        """Cut work, which is a portion of the job, into tasks that repay their overhead."""
        threads = max(1, round(self.threads * portion))
        shortest, longest = _TASK_SECONDS
        overhead = result_bytes * _RESULT_BYTE
        for_progress = min(
            seconds / max(shortest, 40 * overhead), max(8 * threads, seconds / longest)
        )
        count = math.ceil(max(for_progress, 1) / self.threads) * self.threads
        if for_progress < threads:
            count = min(threads, int(seconds / max(shortest, 4 * overhead)))
        count = max(1, min(count, math.ceil(len(self.sources) / width)))
        return [Share(first, count, width) for first in range(count)]

    def task(
        self, function: Callable[..., Any], *args: Any, seconds: float, inputs: Sequence[Task] = ()
    ) -> Task:
        """A checkpointed call of ``function(chain, *inputs, *args)``, named by what it computes."""
        name = task_name(function.__name__, *args)
        return Task(
            name, _on_chain, function, self.chain, *inputs, *args, seconds=seconds, save=True
        )

    def execute(
        self, method: str, outputs: list[Task], task_memory: int, *, shared: int = 0, advice: str
    ) -> list[Any]:
        tasks = in_order(outputs, lambda _: False)
        seconds = sum(task.seconds for task in tasks)
        # While the parts are joined, which is before any sweep, the chain is held twice.
        task_memory = max(task_memory, self.chain_bytes // self.run.threads_per_worker)
        count = sum(task.seconds > 0 for task in tasks)
        plan = Plan(method, count, seconds, task_memory, self.chain_bytes + shared, advice=advice)
        hours = seconds / self.run.threads / 3600
        if hours > 1 and method != "sample":
            log.warning(
                "The exact scores will take about %.1f hours on these workers. --samples 256 "
                "estimates them far sooner, with 95%% intervals.",
                hours,
            )
        self.run.begin(plan)
        return self.run.compute(outputs)


def task_name(kind: str, *identity: Any) -> str:
    digest = hashlib.sha256()
    for part in (_SCHEME, *identity):
        if isinstance(part, np.ndarray):
            digest.update(part.astype("<i8").tobytes())
        else:
            digest.update(json.dumps(part).encode())
    return f"{kind}-{digest.hexdigest()[:20]}"


def summed(tasks: Sequence[Task], add: Callable[[Any, Any], Any], wave: int) -> Task:
    """Add results on the workers: pairwise within each wave of tasks, then wave by wave.

    The depth is logarithmic in the tasks that run at once, and few results wait in memory.
    """

    def plus(left: Task, right: Task) -> Task:
        return Task(task_name("sum", left.name, right.name), add, left, right)

    def pairwise(run: Sequence[Task]) -> Task:
        half = len(run) // 2
        return plus(pairwise(run[:half]), pairwise(run[half:])) if half else run[0]

    total = pairwise(tasks[:wave])
    for low in range(wave, len(tasks), wave):
        total = plus(total, pairwise(tasks[low : low + wave]))
    return total


def _count(reader: SliceReader, directed: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    slices = reader.read()
    copies = np.bincount(find_activity(slices).node)
    active = np.flatnonzero(copies)
    return (
        active,
        copies[active],
        np.flatnonzero(np.bincount(slices.source)) if directed else active,
    )


def _factor(reader: SliceReader, nodes: int, alpha: float, directed: bool, memory: int) -> Chain:
    return build_chain(reader.read(), nodes, alpha, directed, memory)


def _measure(chain: Chain) -> Sample:
    _, target, source, weight = chain.factors
    lingering = to_floats(weight[target == source]).max(initial=0.0)
    return Sample(len(target), chain.growth(), is_wide(weight), float(lingering))


def _on_chain(function: Callable[..., Any], parts: list[Chain], *args: Any) -> Any:
    return function(join_chains(parts), *args)
