"""Exact losses: by traces, by two sweeps, by direct removal, or each item where it is cheapest."""

import operator
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from distcent.kernels.betweenness.sources import Shard
from distcent.kernels.betweenness.tape import TapeSize
from distcent.kernels.betweenness.usage import shard_of_usage
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.costs import Costs, Needs
from distcent.solvers.betweenness.direct import removal_tasks, shard_seconds
from distcent.solvers.betweenness.job import Job, Work
from distcent.solvers.betweenness.schedule import Items, Planner, Schedule, with_more_memory
from distcent.solvers.betweenness.traces import trace_tasks
from distcent.solvers.betweenness.usage import Usage


class ExactLosses:
    """The tasks for some items. With ``gone``, the losses are as in `trace_tasks`."""

    def __init__(self, job: Job, items: Items, gone: np.ndarray | None = None) -> None:
        self._job, self._items, self._gone = job, items, gone
        self._plan = plan = self._schedule()
        self._removed = np.array(plan.removed, np.int64)
        self._swept = np.delete(np.arange(len(items.ids)), self._removed)
        self._usage = usage = Usage(job.layouts, items.kind, len(items.ids))
        # The schedule says what each piece holds. The layout is free to suit the present workers.
        if plan.usage_shards:
            self.layout = usage.layout(plan.width)
        else:
            self.layout = job.layouts.first_fitting(self._needs, held=bool(plan.passes))
        self._tape = usage.tape(self.layout, plan.width)
        self.needs = self._needs(self.layout.costs, self._tape)
        is_direct = bool(plan.batches) or job.problem.method == "direct"
        is_sweep = bool(plan.usage_shards or plan.passes) or not is_direct
        self.method = "+".join(["sweep"] * is_sweep + ["direct"] * is_direct)

    def _passes(self) -> Iterator[tuple[Items, list[Any]]]:
        """The items of each pass of T and H, and how the pass is cut."""
        items, low = self._items, 0
        for cut in self._plan.passes:
            members, low = self._swept[low : low + cut[0]], low + cut[0]
            yield Items(items.kind, items.ids[members], items.size[members]), cut

    def _needs(self, model: Costs, tape: TapeSize | None = None) -> Needs:
        plan = self._plan
        if plan.usage_shards:
            return self._usage.needs(model, plan.width, tape)
        needs = Needs(0)
        if plan.passes:
            sizes = (some.size for some, _ in self._passes())
            tables = max(model.item_bytes(plan.width, size).sum() for size in sizes)
            needs = Needs(model.task_bytes(plan.width, 0) + int(tables))
        if plan.batches:
            needs = needs.beside(model.removal_needs(plan.removal_width, plan.batches[0][0]))
        return needs

    @property
    def _usage_seconds(self) -> float:
        return self._usage.seconds(self.layout, self._plan.width)

    def work(self, needs: Needs | None = None) -> Work:
        """The plan's figures, without making a task. ``needs`` are those of later work, too."""
        job, plan, model = self._job, self._plan, self.layout.costs
        tasks = plan.usage_shards
        seconds = self._usage_seconds if tasks else 0.0
        for some, (_, t_shards, h_shards, runs) in self._passes():
            tasks += t_shards + h_shards + len(runs) - 1
            seconds += model.pass_seconds(plan.width, some.size)
        for (count, shards), batches in Counter(map(tuple, plan.batches)).items():
            tasks += batches * shards
            seconds += batches * shards * shard_seconds(model, plan.removal_width, count, shards)
        sweeps = job.layouts.sweeps(self.layout, needs or self.needs, in_shards=True)
        faster = with_more_memory(job, seconds, lambda memory: self._planner(memory).seconds)
        return Work(self.method, tasks, seconds, sweeps, faster)

    def tasks(self) -> list[Task]:
        job, plan, model = self._job, self._plan, self.layout.costs
        sweeps = job.layouts.sweeps(self.layout, self.needs, in_shards=True)
        if count := plan.usage_shards:
            kind, seconds = self._items.kind, self._usage_seconds / count
            width = self._usage.sweep_width(self.layout, plan.width)
            shares = [
                sweeps.task(
                    job.name(f"share_of_{kind}_losses", shard),
                    *(shard_of_usage, kind, shard, width, self._tape),
                    seconds=seconds,
                    save=True,
                )
                for shard in (Shard(first, count, plan.width) for first in range(count))
            ]
            return [job.summed(shares, operator.add)]
        tasks = []
        for some, cut in self._passes():
            tasks += trace_tasks(job, some, plan.width, cut, self._gone)
        removals = *self._removals(), plan.removal_width, plan.batches
        return tasks + removal_tasks(job, sweeps, model, *removals)

    def _planner(self, memory: int = 0) -> Planner:
        job = self._job
        return Planner(job, self._items, job.problem.method, self._gone is not None, memory)

    def _schedule(self) -> Schedule:
        job, items, gone = self._job, self._items, self._gone
        if job.scheme == 1:
            from distcent.solvers.betweenness import scheme1

            return scheme1.Planner(job).schedule(items, job.problem.method)
        planned = self._planner().schedule()
        which = (
            []
            if items.kind == "group"
            else [items.ids, *([] if gone is None else [len(gone), gone])]
        )
        return Schedule(*job.run.remember(job.name("schedule", items.kind, *which), planned))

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
        if self._plan.usage_shards:
            return results[0][self._items.among_bins(self._job)]
        traces = len(results) - len(self._plan.batches)
        removed = results[traces:]
        if self._gone is not None:
            removed = [totals[:, 1] - lost for totals in removed]
        losses = np.empty(len(ids))
        losses[self._swept] = np.concatenate([np.empty(0), *results[:traces]])
        losses[self._removed] = np.concatenate([np.empty(0), *removed])
        return losses

    def compute(self) -> np.ndarray:
        return self.gather(self._job.execute(self.work(), self.tasks))
