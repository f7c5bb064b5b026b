"""Exact nodal betweenness: all at once from T and H, by direct removal, or each where cheaper."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from distcent.kernels.betweenness.removal import losses_without_nodes
from distcent.kernels.betweenness.returns import share_of_returns
from distcent.kernels.betweenness.triangles import add_tables, traces, triangle_starts
from distcent.kernels.betweenness.visits import share_of_visits
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.direct import Removals
from distcent.solvers.betweenness.job import Job, summed, task_name

_TABLES_HELD = 4  # a task's own, and the two terms and the result of a sum
_TRACE_TASK_SECONDS = 5.0
_ROUNDING = 2.0**-46  # of a trace, relative to the pairs that are subtracted from it


class Passes:
    """How a job would sweep for a set of nodes: in as many passes as their triangles need."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._width = job.widest(lambda width: 2 * job.bytes_for(0, width))
        self._entries = job.copies * (job.copies + 1.0) / 2
        self._entry_bytes = 16 if job.wide else 8
        self._bytes = (
            self._entries * self._entry_bytes * _TABLES_HELD + job.copies * 16 * self._width
        )
        self._room = job.task_memory - job.bytes_for(0, self._width)
        # A node takes part in the cuts that have a copy of it on either side.
        self._vias = np.log2(1 + job.copies / 2).sum() + self._width * math.log2(len(job.numbers))

    def fits(self, nodes: np.ndarray) -> np.ndarray:
        return self._bytes[nodes] <= self._room

    def groups(self, nodes: np.ndarray) -> list[np.ndarray]:
        ends, low, groups = np.cumsum(self._bytes[nodes]), 0, []
        while low < len(nodes):
            limit = ends[low] - self._bytes[nodes[low]] + self._room
            high = max(low + 1, int(np.searchsorted(ends, limit, side="right")))
            groups.append(nodes[low:high])
            low = high
        return groups

    def task_memory(self, group: np.ndarray) -> int:
        return self._job.bytes_for(0, self._width) + int(self._bytes[group].sum())

    def added_seconds(self, nodes: np.ndarray) -> np.ndarray:
        """What each node adds to a pass."""
        per_product = self._job.seconds_for(self._width, 2 * len(self._job.sources), 0, products=1)
        return per_product * self._entries[nodes] + self._trace_seconds(nodes)

    def seconds(self, group: np.ndarray) -> float:
        return sum(self._sweep_seconds(group)) + self._trace_seconds(group).sum()

    def _sweep_seconds(self, group: np.ndarray) -> tuple[float, float]:
        job, width = self._job, self._width
        copies, entries = job.copies[group].sum(), self._entries[group].sum()
        products = job.seconds_for(width, len(job.sources), 0, products=entries)
        returns = job.seconds_for(width, self._vias, 1, copies)
        return returns + products, job.seconds_for(
            width, len(job.sources), 2, 2 * copies
        ) + products

    def _trace_seconds(self, nodes: np.ndarray) -> np.ndarray:
        product = self._job.seconds_for(self._width, self._width, 0, products=1)
        return product * self._entries[nodes] * (2 + self._job.copies[nodes] / (5 * self._width))

    def tasks(self, group: np.ndarray) -> list[Task]:
        """The losses of a group, in one or more consecutive runs."""
        job, sums = self._job, []
        table_bytes = self._entries[group].sum() * self._entry_bytes
        costs = self._sweep_seconds(group)
        kinds: list[Any] = [(share_of_returns, add_tables), (share_of_visits, _add_visits)]
        for (function, add), seconds in zip(kinds, costs, strict=True):
            shares = job.shares(seconds, self._width, table_bytes, seconds / sum(costs))
            tasks = [job.task(function, group, s, seconds=seconds / s.of) for s in shares]
            sums.append(summed(tasks, add, job.run.threads))

        spent = np.cumsum(self._trace_seconds(group))
        count = min(math.ceil(spent[-1] / _TRACE_TASK_SECONDS), 8 * job.threads)
        cuts = np.unique(
            [*np.searchsorted(spent, np.arange(count) * spent[-1] / count), len(group)]
        )
        return [
            Task(
                task_name("traces", group[low:high]),
                _losses,
                *sums,
                job.copies[group[:high]],
                low,
                self._width,
                seconds=self._trace_seconds(group[low:high]).sum(),
                save=True,
            )
            for low, high in pairwise(cuts)
        ]


def nodal_losses(job: Job, wanted: np.ndarray, method: str) -> tuple[np.ndarray, str]:
    """The losses of all nodes, zero for those not wanted, and the method that was used."""
    passes, removals = Passes(job), Removals(job)
    active = np.sort(wanted[job.copies[wanted] > 0])
    swept = active if method == "sweep" else active[:0]
    if method == "auto":
        cheap = active[passes.fits(active) & (passes.added_seconds(active) < removals.seconds_each)]
        if sum(map(passes.seconds, passes.groups(cheap))) < len(cheap) * removals.seconds_each:
            swept = cheap
    removed = np.setdiff1d(active, swept)

    groups = passes.groups(swept)
    tasks = [task for group in groups for task in passes.tasks(group)]
    needs = [passes.task_memory(group) for group in groups]
    if len(removed):
        tasks += removals.tasks(losses_without_nodes, removed)
        needs.append(removals.task_memory)
    method = "sweep+direct" if len(swept) and len(removed) else "sweep" if groups else "direct"
    advice = "Or use a longer --window" + (", or --method auto." if len(swept) else ".")
    results = job.execute(method, tasks, max(needs, default=0), advice=advice)

    losses = np.zeros(job.nodes)
    losses[np.concatenate([swept, removed])] = np.concatenate([np.empty(0), *results])
    return losses, method


def _add_visits(
    first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    return add_tables(first[0], second[0]), first[1] + second[1]


def _losses(
    returns: np.ndarray,
    visits_and_pairs: tuple[np.ndarray, np.ndarray],
    size: np.ndarray,
    low: int,
    width: int,
) -> np.ndarray:
    """For the nodes of a group from ``low`` to the last whose size is given."""
    visits, pairs = visits_and_pairs
    entries, own_pairs = slice(*triangle_starts(size)[[low, -1]]), pairs[low : len(size)]
    losses = traces(returns[entries], visits[entries], size[low:], width) - own_pairs
    return np.where(losses <= _ROUNDING * own_pairs, 0.0, losses)
