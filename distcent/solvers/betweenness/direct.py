"""Direct removal: a task for each batch of nodes or slices and each share of the sources."""

import math
import operator
from collections.abc import Callable

import numpy as np

from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.job import FACTORED_EDGE_SECONDS, Job, summed

_BATCH = 8  # removals that share one sweep of the whole network


class Removals:
    """How a job would remove things one at a time."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._width = job.widest(lambda width: self._bytes(width, 1))
        fitting = [
            b for b in range(1, _BATCH + 1) if self._bytes(self._width, b) <= job.task_memory
        ]
        self._batch = max(fitting, default=1)
        self.task_memory = self._bytes(self._width, self._batch)
        sweeps = job.seconds_for(self._width, len(job.sources), 1 + 1 / self._batch, job.nodes)
        self.seconds_each = sweeps + job.edges * FACTORED_EDGE_SECONDS / 2

    def _bytes(self, width: int, batch: int) -> int:
        job = self._job
        return job.bytes_for(2 * job.nodes, width) + batch * job.factor_bytes + job.chain_bytes

    def tasks(self, losses_without: Callable[..., np.ndarray], removed: np.ndarray) -> list[Task]:
        """One for each batch, in order."""
        job = self._job
        totals = []
        for batch in np.array_split(removed, math.ceil(len(removed) / self._batch)):
            seconds = len(batch) * self.seconds_each
            # Each share factors the batch again, which costs like a result of this size.
            repeated = 60 * job.edges * len(batch)
            shares = job.shares(seconds, self._width, repeated, len(batch) / len(removed))
            tasks = [
                job.task(losses_without, batch, share, seconds=seconds / share.of)
                for share in shares
            ]
            totals.append(summed(tasks, operator.add, len(tasks)))
        return totals
