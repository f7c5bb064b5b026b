"""Direct removal: a task for each batch of items and each shard of the sources."""

import operator

import numpy as np

from distcent.kernels.betweenness.direct import shard_of_losses
from distcent.kernels.betweenness.removals import Removal
from distcent.kernels.betweenness.sources import Shard
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.costs import Costs
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.schedule import Batch, Schedule
from distcent.solvers.betweenness.sweeping import SweepTasks


def shard_seconds(model: Costs, width: int, batch: Batch) -> float:
    """For one shard of a batch, whose items share one sweep of the whole network."""
    sources = model.sources // batch.shards + 1  # about
    return batch.items * model.removal_seconds(width, sources, batch.items)


def removal_tasks(
    job: Job,
    sweeps: SweepTasks,
    model: Costs,
    removal: Removal,
    ids: np.ndarray,
    schedule: Schedule,
) -> list[Task]:
    """For each batch, the sum of its shards. The batches take the ``ids`` in order."""
    totals, low, width = [], 0, schedule.removal_width
    for batch in schedule.batches:
        items, low = ids[low : low + batch.items], low + batch.items
        seconds = shard_seconds(model, width, batch)
        tasks = [
            sweeps.task(
                job.name(f"losses_without_{removal}s", *removal.batch_identity(items), shard),
                shard_of_losses,
                *(removal, items, shard),
                seconds=seconds,
                save=True,
            )
            for shard in Shard.all(batch.shards, width)
        ]
        # All of a batch's shards are added pairwise, however many run at once.
        totals.append(job.summed(tasks, operator.add, wave=batch.shards))
    return totals
