"""The loss from removing each of many nodes or pairs, all at once.

Equation (2.3) of Fenu and Higham sums ``(Q − Q̄)[i, j] / Q[i, j]`` over the pairs, where Q is (2.1)
and Q̄ is Q after the removal. Q is a block of the inverse of ``I − B``, (3.1), and removing an
item's steps from B is a change of low rank. With the blocks ``Q[k..l]`` of (2.5), and steps k ≤ l
that leave from a and arrive at b::

    T[k, l] = Q[k..l][b, a]                    the walks from one step to another
    H[l, k] = Σ_ij Q[1..k][i, a] · Q[l..M][b, j] / Q[i, j]

    Σ_ij (Q − Q̄)[i, j] / Q[i, j] = trace(T⁻¹ H)

For a node, a = b, and each reachable pair that starts or ends there adds 1, which is taken off.
For a pair, each step also adds one over its weight to T's diagonal. docs/betweenness.md has more.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.returns import shard_of_returns
from distcent.kernels.betweenness.sources import Shard
from distcent.kernels.betweenness.steps import Kind, removed_steps, triangle_starts
from distcent.kernels.betweenness.triangles import add_tables, traces
from distcent.kernels.betweenness.visits import shard_of_visits
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.schedule import Items

_ROUNDING = 2.0**-46  # of a trace, relative to the pairs that are subtracted from it

Visits = tuple[np.ndarray, np.ndarray]  # H, and each item's own pairs


def trace_tasks(
    job: Job, items: Items, width: int, cut: list[Any], gone: np.ndarray | None = None
) -> list[Task]:
    """The items' losses, in consecutive runs. ``cut`` is a pass of a `Schedule`.

    With ``gone``, they are what more is lost once those nodes are, and count all pairs.
    """
    kind, ids, size = items
    _, t_shards, h_shards, runs = cut
    after = [] if gone is None else [len(gone), gone]
    rest = job.without(gone) if gone is not None and len(gone) else None

    def summed(name: str, function: Any, add: Any, count: int, seconds: float, *more: Any) -> Task:
        shards = [Shard(first, count, width) for first in range(count)]
        tasks = [
            job.task(
                job.name(name, ids, s, *after),
                function,
                rest,
                kind,
                ids,
                s,
                *more,
                seconds=seconds / count,
            )
            for s in shards
        ]
        return job.summed(tasks, add)

    model = job.costs
    t_seconds = model.returns_seconds(width, size)
    how = job.peeled_share, job.is_on_a_walk
    t = summed("share_of_returns", _t, add_tables, t_shards, t_seconds, *how)
    h = summed("share_of_visits", _h, _add_visits, h_shards, model.visits_seconds(width, size))
    shape = job.task(job.name("shape", ids), _shape, kind, ids, seconds=0.0, save=False)
    return [
        Task(
            job.name("traces", ids[low:high], *after),
            *(_losses, t, h, shape, low, high, gone is None),
            seconds=model.trace_seconds(size[low:high]).sum(),
            save=True,
        )
        for low, high in pairwise(runs)
    ]


def _t(whole: FactoredSlices, rest: FactoredSlices | None, *which: Any) -> np.ndarray:
    return shard_of_returns(rest or whole, *which)


def _h(whole: FactoredSlices, rest: FactoredSlices | None, *which: Any) -> Visits:
    return shard_of_visits(rest or whole, *which, whole=rest and whole)  # type: ignore[misc]


def _add_visits(first: Visits, second: Visits) -> Visits:
    return add_tables(first[0], second[0]), first[1] + second[1]


def _shape(factored: FactoredSlices, kind: Kind, ids: np.ndarray) -> tuple[np.ndarray, int]:
    steps, _ = removed_steps(factored, kind, ids)
    return steps.size, steps.paired


def _losses(
    t: np.ndarray,
    visits: Visits,
    shape: tuple[np.ndarray, int],
    low: int,
    high: int,
    of_others: bool,
) -> np.ndarray:
    (h, own_pairs), (size, paired) = visits, shape
    entries = slice(*triangle_starts(size, paired)[[low, high]])
    own_pairs = own_pairs[low:high] * of_others
    losses = traces(t[entries], h[entries], size[low:high], paired) - own_pairs
    return np.where(losses <= _ROUNDING * own_pairs, 0.0, losses)
