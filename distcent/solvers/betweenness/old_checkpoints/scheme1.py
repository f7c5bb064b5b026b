"""How release 0.1 divided a job into tasks. Its checkpoints do not say, so never change this.

This is that release's cost model, with its numbers as they were. They are fitted seconds and bytes,
which need not be right or even make sense today: they must only arrive at the same tasks. That
release scored only nodes and slices, always held the whole network, and did not let slices share a
stage.
"""

import math
from collections.abc import Callable

import numpy as np

from distcent.kernels.betweenness.factored import log10_growth
from distcent.kernels.betweenness.stages import Staging, build_stages
from distcent.kernels.factor import factor
from distcent.kernels.numbers import is_wide
from distcent.network import SliceReader
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.profile import edge_counts, typical_part
from distcent.solvers.betweenness.schedule import (
    Batch,
    Items,
    Pass,
    Schedule,
    batch_sizes,
    even_bounds,
    in_passes,
)

_TASK_SECONDS, _RESULT_BYTE = (0.05, 60.0), 2e-9


def scored_nodes(job: Job) -> tuple[np.ndarray, np.ndarray]:
    """By node: whether it is scored, and its gates. Every copy of every active node was a gate."""
    return job.profile.copies > 0, job.profile.copies


def allowed_memory(job: Job, task: int, shared: int) -> tuple[int, int]:
    """Lower a task's bytes to what it has, and the shared ones to what that release asked for.

    The command that made a checkpoint can then resume it under the same memory limit. That release
    asked for the factors, sized here by today's model, and for 24 bytes an edge and 8 a copy.
    """
    model = job.costs
    asked = model.factor_bytes + 24 * job.problem.edges + 8 * model.copies
    return min(task, job.task_memory), min(shared, asked)


def _measure(
    reader: SliceReader, nodes: int, alpha: float, directed: bool
) -> tuple[int, float, bool]:
    """Factor one part. Returns its operations, its growth, and whether its weights are wide."""
    stages = build_stages(reader.read(), Staging(copies=32, mixes_slices=False))
    factors = factor(stages.edges, alpha, directed=directed, dense_from=24)
    return len(factors.target), log10_growth(factors, nodes), is_wide(factors.weight)


def plan_job(job: Job) -> "Planner":
    """Measure the factors of the typical part, and scale them up to the whole network."""
    problem, parts = job.problem, job.layouts.parts
    typical, network = typical_part(problem, parts), problem.network
    part = network.reader(*parts[typical]), job.costs.nodes, problem.alpha, network.directed
    [(operations, growth, has_wide_weights)] = job.run.compute(
        [Task("sample-scheme1", _measure, *part)]
    )
    edges, part_edges = job.costs.edges, int(edge_counts(problem, parts)[typical])
    is_wide = has_wide_weights or growth * edges / part_edges > 270
    return Planner(job, int(operations * edges / part_edges), wide=is_wide)


class Planner:
    """For a network whose factors have so many operations."""

    def __init__(self, job: Job, operations: int, *, wide: bool) -> None:
        self._job, self._operations, self._is_wide = job, operations, wide
        model = job.costs
        self._nodes, self._edges, self._copies = model.nodes, model.edges, model.copies
        self._sources, self._slices = model.sources, len(job.problem.index[0])
        self._memory = job.task_memory
        self._factor_bytes = (24 if wide else 16) * operations
        self._shared_bytes = self._factor_bytes + 24 * self._edges + 8 * self._copies

    def sample_width(self, *, by_usage: bool) -> int:
        """The lanes of an estimate: by usage for slices, and by drawn walks for nodes."""
        if by_usage:
            return min(8, self._widest(self._usage_bytes))
        # A task's share of the index of inward arcs, in place of the usual 32 bytes a copy.
        index = (16 * self._copies + 16 * self._edges) // self._job.run.threads_per_worker
        beside = index - 32 * self._copies
        return min(8, self._widest(lambda width: self._task_bytes(self._copies, width) + beside))

    def schedule(self, items: Items, method: str) -> Schedule:
        """Nodes, which have gates, get T and H; slices get two sweeps. The rest are removed."""
        removal_width, everything = self._widest(self._removal_bytes), np.arange(len(items.ids))
        fitting = (
            size for size in range(1, 9) if self._removal_bytes(removal_width, size) <= self._memory
        )
        batch = max(fitting, default=1)
        sweeping = self._seconds(
            removal_width, self._sources, sweeps=1 + 1 / batch, saved=self._nodes
        )
        removing_one = sweeping + self._edges * 2.5e-7 / 2  # and factoring half the edges again
        if items.removal.has_gates:
            width, usage_shards = self._widest(lambda width: 2 * self._task_bytes(0, width)), 0
            passes, swept = self._passes(items.size, width, method, removing_one)
            removed = np.setdiff1d(everything, swept)
        else:
            width, passes = self._widest(self._usage_bytes), []
            seconds = self._seconds(width, self._sources, sweeps=3, saved=self._copies)
            if method == "auto":
                only_direct_fits = (
                    self._removal_bytes(removal_width, batch)
                    <= self._memory
                    < self._usage_bytes(width)
                )
                is_direct = only_direct_fits or self._slices * removing_one < seconds
                method = "direct" if is_direct else "sweep"
            usage_shards = (
                self._shards(seconds, width, 8 * self._slices) if method == "sweep" else 0
            )
            removed = everything[:0] if usage_shards else everything
        batches = []
        for size in batch_sizes(len(removed), batch):
            # Factoring a batch again is costed as if it were a result to handle.
            result_bytes, portion = 60 * self._edges * size, size / len(removed)
            shards = self._shards(size * removing_one, removal_width, result_bytes, portion)
            batches.append(Batch(size, shards))
        return Schedule(width, passes, usage_shards, removed.tolist(), removal_width, batches)

    def _passes(
        self, size: np.ndarray, width: int, method: str, removing_one: float
    ) -> tuple[list[Pass], np.ndarray]:
        """The passes of T and H for nodes with these numbers of gates, and the nodes in them."""
        entries, entry_bytes = size * (size + 1.0) / 2, 16 if self._is_wide else 8
        needs = entries * entry_bytes * 4 + size * 16 * width  # four tables, and two rows a gate
        room = self._memory - self._task_bytes(0, width)
        tracing = self._seconds(width, width, products=1) * entries * (2 + size / (5 * width))
        vias = np.log2(1 + self._job.profile.copies / 2).sum() + width * math.log2(self._slices)

        def t_and_h_seconds(members: np.ndarray) -> tuple[float, float]:
            products = self._seconds(width, self._sources, products=entries[members].sum())
            gates = size[members].sum()
            returns = self._seconds(width, vias, sweeps=1, saved=gates)
            visits = self._seconds(width, self._sources, sweeps=2, saved=2 * gates)
            return returns + products, visits + products

        swept = np.arange(len(size) if method == "sweep" else 0)
        if method == "auto":
            added = self._seconds(width, 2 * self._sources, products=1) * entries + tracing
            cheap = np.flatnonzero((needs <= room) & (added < removing_one))
            passes = in_passes(cheap, needs[cheap], room)
            seconds = sum(sum(t_and_h_seconds(some)) + tracing[some].sum() for some in passes)
            if seconds < len(cheap) * removing_one:
                swept = cheap
        planned = []
        for some in in_passes(swept, needs[swept], room):
            both, table = t_and_h_seconds(some), entries[some].sum() * entry_bytes
            t, h = (self._shards(seconds, width, table, seconds / sum(both)) for seconds in both)
            bounds = even_bounds(tracing[some], 5.0, 8 * self._job.tuning.threads)
            planned.append(Pass(len(some), t, h, bounds))
        return planned, swept

    def _widest(self, bytes_at: Callable[[int], float]) -> int:
        """The most lanes at which a task fits; or else the fewest."""
        return next((width for width in (32, 8) if bytes_at(width) <= self._memory), 2)

    def _task_bytes(self, rows: float, width: int) -> int:
        """With this many rows besides the sweep's own."""
        widened = self._factor_bytes if self._is_wide else 0
        joined = self._shared_bytes if self._job.costs.joins else 0  # its own copy of all the parts
        indices = 160 * self._nodes + 32 * self._copies
        return int(8 * width * (rows + self._nodes)) + indices + widened + joined

    def _usage_bytes(self, width: int) -> int:
        return self._task_bytes(1.1 * self._copies + 2 * self._slices, width)

    def _removal_bytes(self, width: int, batch: int = 1) -> int:
        factors = batch * self._factor_bytes + self._shared_bytes
        return self._task_bytes(2 * self._nodes, width) + factors

    def _seconds(
        self, width: int, vectors: float, sweeps: float = 0, saved: float = 0, products: float = 0
    ) -> float:
        """For each of some vectors to take so many sweeps, saved rows and products."""
        block = sweeps * (self._operations + self._nodes) * 4e-9
        block += saved * 18e-9 + products * 3e-9
        slowdown = 5.0 if self._is_wide else 1.0
        return math.ceil(vectors / width) * block * slowdown * max(width / 32, 0.5)

    def _shards(self, seconds: float, width: int, result_bytes: float, portion: float = 1.0) -> int:
        """Into how many shards to divide some work, which has this ``portion`` of the threads.

        Eight for each thread are wanted, or more if they would be too long, but each must repay the
        handling of its result 40 times over. If that leaves one for each of the portion's threads,
        the count is rounded up to a multiple of all the threads. If not, 4 times over will do.
        There are never more shards than blocks of sources.
        """
        (shortest, longest), every = _TASK_SECONDS, self._job.tuning.threads
        threads, overhead = max(1, round(every * portion)), result_bytes * _RESULT_BYTE
        wanted = min(seconds / max(shortest, 40 * overhead), max(8 * threads, seconds / longest))
        count = math.ceil(max(wanted, 1) / every) * every
        if wanted < threads:
            count = min(threads, int(seconds / max(shortest, 4 * overhead)))
        return max(1, min(count, math.ceil(self._sources / width)))
