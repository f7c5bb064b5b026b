"""The tasks of one pass of T and H: the shards of each, their two sums, and then the traces."""

from itertools import pairwise

import numpy as np

from distcent.kernels.betweenness.sources import Shard
from distcent.kernels.betweenness.triangles import add_tables
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness import traces
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.schedule import Items, Pass, identity_of_gone


def trace_tasks(
    job: Job, items: Items, width: int, one_pass: Pass, gone: np.ndarray | None = None
) -> list[Task]:
    """Each task that is returned gives the losses of the next few items.

    ``gone`` is for the greedy choice of a group, and has its members so far. A loss is then what
    more is lost once those are removed, and counts all pairs, the item's own too.
    """
    scored = traces.Scored(items.removal, items.ids)
    model, round_name = job.costs, identity_of_gone(gone)
    remaining = job.without(gone) if gone is not None and len(gone) else None
    # Nodes on no walk between the ends are not among the items. T need not sweep from them either.
    is_on_a_walk = None if job.problem.ends.is_everyone else job.profile.is_on_a_walk

    # `job.task` gives its function the factors of the whole network first, and saves the result.
    t_seconds = model.returns_seconds(width, items.size) / one_pass.t_shards
    t_shares = [
        job.task(
            job.name("share_of_returns", items.ids, shard, *round_name),
            traces.returns,
            *(remaining, scored, shard, job.peeled_share, is_on_a_walk),
            seconds=t_seconds,
        )
        for shard in Shard.all(one_pass.t_shards, width)
    ]
    h_seconds = model.visits_seconds(width, items.size) / one_pass.h_shards
    h_shares = [
        job.task(
            job.name("share_of_visits", items.ids, shard, *round_name),
            traces.visits,
            *(remaining, scored, shard),
            seconds=h_seconds,
        )
        for shard in Shard.all(one_pass.h_shards, width)
    ]
    # A share of H comes with the items' own pairs, which are added too.
    t, h = job.summed(t_shares, add_tables), job.summed(h_shares, traces.add_visits)
    # The exact sizes of the tables are known only from the factors, which are on the workers.
    shape = job.task(job.name("shape", items.ids), traces.shape_of, scored, seconds=0.0, save=False)
    counts_own_pairs = gone is not None
    return [
        Task(
            job.name("traces", items.ids[low:high], *round_name),
            traces.losses,
            *(t, h, shape, range(low, high), counts_own_pairs),
            seconds=model.trace_seconds(items.size[low:high]).sum(),
            save=True,
        )
        for low, high in pairwise(one_pass.trace_bounds)
    ]
