"""Exact losses: by traces, by two sweeps, by direct removal, or each item where it is cheapest."""

import operator
from typing import Any

import numpy as np

from distcent.kernels.betweenness.sweeper import Shard
from distcent.kernels.betweenness.usage import shard_of_usage
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness import schedule
from distcent.solvers.betweenness.direct import removal_tasks
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.schedule import Items, Planner, Schedule
from distcent.solvers.betweenness.traces import trace_tasks


class ExactLosses:
    """The tasks for some items. With ``gone``, the losses are as in `trace_tasks`."""

    def __init__(self, job: Job, items: Items, gone: np.ndarray | None = None) -> None:
        self._job, self._items, self._gone = job, items, gone
        plan = self._schedule()
        self._removed = np.array(plan.removed, np.int64)
        self._swept = np.delete(np.arange(len(items.ids)), self._removed)
        self.tasks: list[Task] = []
        needs, model, low = [0], job.costs, 0
        if plan.usage_shards:
            self.tasks.append(self._usage(plan.width, plan.usage_shards))
            needs.append(schedule.usage_bytes(job, items, plan.width))
        for cut in plan.passes:
            members, low = self._swept[low : low + cut[0]], low + cut[0]
            some = Items(items.kind, items.ids[members], items.size[members])
            self.tasks += trace_tasks(job, some, plan.width, cut, gone)
            tables = model.item_bytes(plan.width, some.size).sum()
            needs.append(model.task_bytes(plan.width, 0) + int(tables))
        self._is_usage, self._sweeps = bool(plan.usage_shards), len(self.tasks)
        if plan.batches:
            self.tasks += removal_tasks(job, *self._removals(), plan.removal_width, plan.batches)
            needs.append(model.removal_bytes(plan.removal_width, plan.batches[0][0]))
        self.memory = max(needs)
        is_direct = bool(plan.batches) or job.problem.method == "direct"
        self.method = "+".join(
            ["sweep"] * bool(self._sweeps or not is_direct) + ["direct"] * is_direct
        )

    def _schedule(self) -> Schedule:
        job, items, gone = self._job, self._items, self._gone
        if job.scheme == 1:
            from distcent.solvers.betweenness import scheme1

            return scheme1.Planner(job).schedule(items, job.problem.method)
        planned = Planner(job, items, job.problem.method, by_traces=gone is not None).schedule()
        which = (
            []
            if items.kind == "group"
            else [items.ids, *([] if gone is None else [len(gone), gone])]
        )
        return Schedule(*job.run.remember(job.name("schedule", items.kind, *which), planned))

    def _usage(self, width: int, count: int) -> Task:
        job, kind = self._job, self._items.kind
        seconds = schedule.usage_seconds(job, width) / count
        tasks = [
            job.task(
                job.name(f"share_of_{kind}_losses", s), shard_of_usage, kind, s, seconds=seconds
            )
            for s in (Shard(first, count, width) for first in range(count))
        ]
        return job.summed(tasks, operator.add)

    def _removals(self) -> tuple[Any, Any]:
        kind, ids, _ = self._items
        if self._gone is not None:
            return "group", [np.append(self._gone, node) for node in ids[self._removed]]
        return kind, ids if kind == "group" else ids[self._removed]

    def gather(self, results: list[np.ndarray], lost: float = 0.0) -> np.ndarray:
        """Each item's loss, from the tasks' results. ``lost`` is that of the nodes gone."""
        kind, ids, _ = self._items
        if kind == "group":
            return np.concatenate(results)
        if self._is_usage:
            return results[0][ids] if kind == "node" else results[0]
        removed = results[self._sweeps :]
        if self._gone is not None:
            removed = [totals[:, 1] - lost for totals in removed]
        losses = np.empty(len(ids))
        losses[self._swept] = np.concatenate([np.empty(0), *results[: self._sweeps]])
        losses[self._removed] = np.concatenate([np.empty(0), *removed])
        return losses

    def compute(self) -> np.ndarray:
        return self.gather(self._job.execute(self.method, self.tasks, self.memory))
