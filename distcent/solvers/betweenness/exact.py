"""Exact losses: by T and H, by two sweeps, by direct removal, or each item where it is cheapest."""

import operator
from collections import Counter
from collections.abc import Iterator

import numpy as np

from distcent.kernels.betweenness.removals import GROUPS, as_groups
from distcent.kernels.betweenness.sources import Shard
from distcent.kernels.betweenness.tape import TapeSize
from distcent.kernels.betweenness.usage import shard_of_usage
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.costs import Costs, Needs
from distcent.solvers.betweenness.direct import removal_tasks, shard_seconds
from distcent.solvers.betweenness.execution import Work
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.old_checkpoints import scheme1
from distcent.solvers.betweenness.planner import Planner, with_more_memory
from distcent.solvers.betweenness.schedule import Items, Pass, Schedule, identity_of_gone
from distcent.solvers.betweenness.sweeping import SweepTasks
from distcent.solvers.betweenness.trace_tasks import trace_tasks
from distcent.solvers.betweenness.usage_costs import UsageCosts


def plan_exact_losses(job: Job, items: Items, gone: np.ndarray | None = None) -> "ExactLosses":
    """A resumed job gets the schedule of its first run.

    ``gone`` is for the greedy choice of a group, which scheme 1 lacked. It has the members so far,
    which may be none. A loss is then what more is lost once those are removed, over all pairs.
    """
    if job.tuning.is_scheme1:
        schedule = scheme1.plan_job(job).schedule(items, job.problem.method)
    else:
        identity = *items.removal.schedule_identity(items.ids), *identity_of_gone(gone)
        name = job.name("schedule", items.removal.name, *identity)
        schedule = Schedule.from_json(job.run.remember(name, _planner(job, items, gone).schedule()))
    return ExactLosses(job, items, schedule, gone)


def _planner(job: Job, items: Items, gone: np.ndarray | None, memory: int = 0) -> Planner:
    return Planner(job, items, job.problem.method, without_usage=gone is not None, memory=memory)


class ExactLosses:
    """Turns a schedule into a plan's figures, into tasks, and from their results into losses.

    The schedule says what each piece holds. The layout is free to suit the present workers.
    """

    def __init__(self, job: Job, items: Items, schedule: Schedule, gone: np.ndarray | None) -> None:
        self._job, self._items, self._schedule, self._gone = job, items, schedule, gone
        # The positions of the items that are removed directly, and of those that get T and H.
        self._removed = np.array(schedule.removed, np.int64)
        self._traced = np.delete(np.arange(len(items.ids)), self._removed)
        self._usage = usage = UsageCosts(job.layouts, items.removal, len(items.ids))
        if schedule.usage_shards:
            self.layout = usage.layout(schedule.width)
        else:
            self.layout = job.layouts.first_fitting(self._needs, held=bool(schedule.passes))
        self._tape = usage.tape(self.layout, schedule.width)
        self.needs = self._needs(self.layout.costs, self._tape)

    @property
    def method(self) -> str:
        """As a result reports it. With no items, it is sweep unless direct was asked for."""
        schedule = self._schedule
        if schedule.usage_shards or schedule.passes:
            return "sweep+direct" if schedule.batches else "sweep"
        return "direct" if schedule.batches or self._job.problem.method == "direct" else "sweep"

    def work(self, needs: Needs | None = None) -> Work:
        """The plan's figures, without making a task. ``needs`` can allow for later work, too."""
        job, schedule, model = self._job, self._schedule, self.layout.costs
        tasks = schedule.usage_shards
        seconds = self._usage_seconds if schedule.usage_shards else 0.0
        for some, one_pass in self._passes():
            tasks += one_pass.t_shards + one_pass.h_shards + len(one_pass.trace_bounds) - 1
            seconds += model.pass_seconds(schedule.width, some.size)
        for batch, alike in Counter(schedule.batches).items():
            tasks += alike * batch.shards
            seconds += alike * batch.shards * shard_seconds(model, schedule.removal_width, batch)
        sweeps = job.layouts.sweeps(self.layout, needs or self.needs, in_shards=True)
        faster = with_more_memory(
            job, seconds, lambda memory: _planner(job, self._items, self._gone, memory).seconds
        )
        return Work(self.method, tasks, seconds, sweeps, faster)

    def tasks(self) -> list[Task]:
        """One for all the usage; or those of the traces, and then one for each batch."""
        job, schedule = self._job, self._schedule
        sweeps = job.layouts.sweeps(self.layout, self.needs, in_shards=True)
        if schedule.usage_shards:
            return [self._usage_task(sweeps)]
        tasks = []
        for some, one_pass in self._passes():
            tasks += trace_tasks(job, some, schedule.width, one_pass, self._gone)
        removal, ids = self._items.removal, self._items.ids[self._removed]
        if self._gone is not None:  # each candidate is removed together with the group so far
            removal, ids = GROUPS, as_groups([np.append(self._gone, node) for node in ids])
        return tasks + removal_tasks(job, sweeps, self.layout.costs, removal, ids, schedule)

    def gather(self, results: list[np.ndarray], lost_already: float = 0.0) -> np.ndarray:
        """Each node's, pair's or slice's loss, from the results of `tasks`.

        ``lost_already`` is the loss of any nodes that are gone, which direct removal includes and
        must have taken off.
        """
        if self._schedule.usage_shards:
            return results[0][self._items.bins(self._job)]
        count = len(results) - len(self._schedule.batches)
        traced, removed = results[:count], results[count:]
        if self._gone is not None:  # a group's second total is its loss over all pairs
            removed = [totals[:, 1] - lost_already for totals in removed]
        losses = np.empty(len(self._items.ids))
        losses[self._traced] = np.concatenate([np.empty(0), *traced])
        losses[self._removed] = np.concatenate([np.empty(0), *removed])
        return losses

    def _passes(self) -> Iterator[tuple[Items, Pass]]:
        """Each pass of T and H, with its items."""
        items, low = self._items, 0
        for one_pass in self._schedule.passes:
            members, low = self._traced[low : low + one_pass.items], low + one_pass.items
            yield Items(items.removal, items.ids[members], items.size[members]), one_pass

    def _needs(self, model: Costs, tape: TapeSize | None = None) -> Needs:
        """Those of the largest task, in the layout that has these costs."""
        schedule = self._schedule
        if schedule.usage_shards:
            return self._usage.needs(model, schedule.width, tape)
        needs = Needs(0)
        if schedule.passes:
            sizes = (some.size for some, _ in self._passes())
            tables = max(model.item_bytes(schedule.width, size).sum() for size in sizes)
            needs = Needs(model.task_bytes(schedule.width, rows=0) + int(tables))
        if schedule.batches:  # the first is the largest
            needs = needs.greater_of(
                model.removal_needs(schedule.removal_width, schedule.batches[0].items)
            )
        return needs

    @property
    def _usage_seconds(self) -> float:
        return self._usage.seconds(self.layout, self._schedule.width)

    def _usage_task(self, sweeps: SweepTasks) -> Task:
        job, schedule, removal = self._job, self._schedule, self._items.removal
        seconds = self._usage_seconds / schedule.usage_shards
        # A shard's width says which sources it has. They can be swept fewer at a time.
        width = self._usage.sweep_width(self.layout, schedule.width)
        shares = [
            sweeps.task(
                job.name(f"share_of_{removal}_losses", shard),
                shard_of_usage,
                *(removal, shard, width, self._tape),
                seconds=seconds,
                save=True,
            )
            for shard in Shard.all(schedule.usage_shards, schedule.width)
        ]
        return job.summed(shares, operator.add)
