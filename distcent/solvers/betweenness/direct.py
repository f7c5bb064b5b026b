"""Direct removal: a task for each batch of items and each shard of the sources."""

import operator
from typing import Any

import numpy as np

from distcent.kernels.betweenness.removal import shard_of_losses
from distcent.kernels.betweenness.sources import Shard
from distcent.kernels.betweenness.steps import Kind
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.costs import Costs
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.sweeping import Sweeps

_PIECES = {kind: f"losses_without_{kind}s" for kind in ("node", "pair", "slice", "group")}


def batch_identity(kind: Kind, batch: Any) -> list[np.ndarray]:
    return [np.array([len(group) for group in batch]), *batch] if kind == "group" else [batch]


def shard_seconds(model: Costs, width: int, count: int, shards: int) -> float:
    """For one shard of a batch of ``count`` items."""
    return count * model.removal_seconds(width, model.sources // shards + 1, count)


def removal_tasks(
    job: Job, sweeps: Sweeps, model: Costs, kind: Kind, ids: Any, width: int, batches: list[Any]
) -> list[Task]:
    """One for each of the batches of a `Schedule`, in order."""
    totals, low = [], 0
    for count, shards in batches:
        batch, low = ids[low : low + count], low + count
        seconds = shard_seconds(model, width, count, shards)
        tasks = [
            sweeps.task(
                job.name(_PIECES[kind], *batch_identity(kind, batch), shard),
                *(shard_of_losses, kind, batch, shard),
                seconds=seconds,
                save=True,
            )
            for shard in (Shard(first, shards, width) for first in range(shards))
        ]
        totals.append(job.summed(tasks, operator.add, shards))
    return totals
