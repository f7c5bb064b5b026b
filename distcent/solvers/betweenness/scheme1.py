"""How release 0.1 cut a job into tasks. Its checkpoints do not say, so never change this."""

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
from distcent.solvers.betweenness.schedule import (
    Items,
    Schedule,
    batch_sizes,
    even_cuts,
    in_passes,
)

_TASK_SECONDS, _RESULT_BYTE = (0.05, 60.0), 2e-9


def _measure(reader: SliceReader, nodes: int, alpha: float, directed: bool) -> tuple:
    stages = build_stages(reader.read(), Staging(copies=32, is_packed=False))
    factors = factor(stages.edges, alpha, directed=directed, dense_from=24)
    return len(factors.target), log10_growth(factors, nodes), is_wide(factors.weight)


class Planner:
    def __init__(self, job: Job) -> None:
        network, costs = job.problem.network, job.costs
        self.job, self.nodes, self.edges, self.copies = job, costs.nodes, costs.edges, costs.copies
        self.sources, self.slices, self.memory = (
            costs.sources,
            len(job.problem.index[0]),
            job.task_memory,
        )
        part = network.reader(*job.spans[job.typical]), self.nodes, job.problem.alpha
        [sample] = job.run.compute([Task("sample-scheme1", _measure, *part, network.directed)])
        self.operations = int(sample[0] * self.edges / job.typical_edges)
        self.wide = sample[2] or sample[1] * self.edges / job.typical_edges > 270
        self.factors = (24 if self.wide else 16) * self.operations
        self.shared = self.factors + 24 * self.edges + 8 * self.copies

    def _widest(self, bytes_at: Callable[[int], float]) -> int:
        return next((width for width in (32, 8) if bytes_at(width) <= self.memory), 2)

    def _bytes(self, rows: float, width: int) -> int:
        fixed = 160 * self.nodes + 32 * self.copies + self.factors * self.wide
        return int(8 * width * (rows + self.nodes)) + fixed + self.shared * self.job.costs.joins

    def _seconds(
        self, width: int, vectors: float, sweeps: float, saved: float, products: float = 0
    ) -> float:
        block = sweeps * (self.operations + self.nodes) * 4e-9
        block += saved * 18e-9 + products * 3e-9
        return (
            math.ceil(vectors / width) * block * (5.0 if self.wide else 1.0) * max(width / 32, 0.5)
        )

    def _shards(self, seconds: float, width: int, result: float, portion: float = 1.0) -> int:
        (shortest, longest), every = _TASK_SECONDS, self.job.threads
        threads, overhead = max(1, round(every * portion)), result * _RESULT_BYTE
        wanted = min(seconds / max(shortest, 40 * overhead), max(8 * threads, seconds / longest))
        count = math.ceil(max(wanted, 1) / every) * every
        if wanted < threads:
            count = min(threads, int(seconds / max(shortest, 4 * overhead)))
        return max(1, min(count, math.ceil(self.sources / width)))

    def _usage_bytes(self, width: int) -> int:
        return self._bytes(1.1 * self.copies + 2 * self.slices, width)

    def _removal_bytes(self, width: int, batch: int = 1) -> int:
        return self._bytes(2 * self.nodes, width) + batch * self.factors + self.shared

    def sample_width(self, kind: str) -> int:
        index = (16 * self.copies + 16 * self.edges) // self.job.run.threads_per_worker
        if kind == "slice":
            return min(8, self._widest(self._usage_bytes))
        return min(
            8, self._widest(lambda w: self._bytes(self.copies, w) - 32 * self.copies + index)
        )

    def schedule(self, items: Items, method: str) -> Schedule:
        lanes, everything = self._widest(self._removal_bytes), np.arange(len(items.ids))
        batch = max(
            (b for b in range(1, 9) if self._removal_bytes(lanes, b) <= self.memory), default=1
        )
        each = (
            self._seconds(lanes, self.sources, 1 + 1 / batch, self.nodes) + self.edges * 2.5e-7 / 2
        )
        if items.kind == "slice":
            width, passes = self._widest(self._usage_bytes), []
            seconds = self._seconds(width, self.sources, 3, self.copies)
            only_direct = (
                self._removal_bytes(lanes, batch) <= self.memory < self._usage_bytes(width)
            )
            if method == "auto":
                method = "direct" if only_direct or self.slices * each < seconds else "sweep"
            usage = self._shards(seconds, width, 8 * self.slices) if method == "sweep" else 0
            removed = everything[:0] if usage else everything
        else:
            width, usage = self._widest(lambda width: 2 * self._bytes(0, width)), 0
            passes, swept = self._passes(items.size, width, method, each)
            removed = np.setdiff1d(everything, swept)
        batches = [
            [size, self._shards(size * each, lanes, 60 * self.edges * size, size / len(removed))]
            for size in batch_sizes(len(removed), batch)
        ]
        return Schedule(width, passes, usage, removed.tolist(), lanes, batches)

    def _passes(self, size: np.ndarray, width: int, method: str, each: float) -> tuple:
        entries, entry_bytes = size * (size + 1.0) / 2, 16 if self.wide else 8
        needs, room = (
            entries * entry_bytes * 4 + size * 16 * width,
            self.memory - self._bytes(0, width),
        )
        traces = self._seconds(width, width, 0, 0, 1) * entries * (2 + size / (5 * width))
        vias = np.log2(1 + self.job.profile.copies / 2).sum() + width * math.log2(self.slices)

        def sums(members: np.ndarray) -> tuple[float, float]:
            products = self._seconds(width, self.sources, 0, 0, entries[members].sum())
            saved = size[members].sum()
            returns = self._seconds(width, vias, 1, saved)
            return returns + products, self._seconds(width, self.sources, 2, 2 * saved) + products

        swept = np.arange(len(size) * (method == "sweep"))
        if method == "auto":
            added = self._seconds(width, 2 * self.sources, 0, 0, 1) * entries + traces
            cheap = np.flatnonzero((needs <= room) & (added < each))
            passes = in_passes(cheap, needs[cheap], room)
            if sum(sum(sums(some)) + traces[some].sum() for some in passes) < len(cheap) * each:
                swept = cheap
        planned = []
        for some in in_passes(swept, needs[swept], room):
            seconds, table = sums(some), entries[some].sum() * entry_bytes
            shards = [self._shards(part, width, table, part / sum(seconds)) for part in seconds]
            planned.append([len(some), *shards, even_cuts(traces[some], 5.0, 8 * self.job.threads)])
        return planned, swept
