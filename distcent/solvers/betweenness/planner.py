"""Choose, by estimated cost, which items get T and H or two sweeps, and which direct removal."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from distcent.solvers.betweenness import costs
from distcent.solvers.betweenness.costs import Costs
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.schedule import (
    Batch,
    Items,
    Pass,
    Schedule,
    batch_sizes,
    even_bounds,
    in_passes,
    shard_count,
)
from distcent.solvers.betweenness.usage_costs import UsageCosts

_BATCH = 8  # removals that share one sweep of the whole network
_STREAMED_BATCH = 2  # in a streamed layout, every running task puts each one's factors on disk
_TRACE_TASK_SECONDS = 0.2, 5.0  # the shortest and the longest to aim for
_TRACE_TASKS_PER_THREAD = 8  # at most
# Where some items are removed directly anyway, using T and H too must save this share of its total
# time, or else this many seconds, to repay compiling more kernels.
_MARGIN_SHARE, _MARGIN_SECONDS = 0.4, 0.5

_WORTH_ADVICE = 30.0  # seconds; for less work, no more memory is advised
_AMPLE_MEMORY = 2**38
_FAR_FASTER = 2.0  # how many times faster ample memory must make the work
_NEARLY_BEST = 1.5  # memory is doubled until the work takes at most this many times as long


class _Choice(NamedTuple):
    """The method of each item, by its position. Any that is in neither list gets two sweeps."""

    seconds: float
    passes: list[np.ndarray]  # of T and H
    removed: np.ndarray


class _DirectWay(NamedTuple):
    """How to remove items directly."""

    model: Costs  # of the layout to do it in
    width: int
    batch: int
    fits: bool

    @property
    def seconds_each(self) -> float:
        return self.model.removal_seconds(self.width, self.model.sources, self.batch)


class Planner:
    """For exact losses, by the method "sweep", "direct" or "auto". It runs no task.

    ``without_usage`` rules out the two sweeps, which cannot give the gains of a greedy group.
    ``memory`` plans as if each worker had so many bytes; 0 stands for what it does have.
    """

    def __init__(
        self, job: Job, items: Items, method: str, *, without_usage: bool = False, memory: int = 0
    ) -> None:
        self._job, self._items, self._method = job, items, method
        self._layouts = job.layouts.with_memory(memory) if memory else job.layouts
        self._task_memory = self._layouts.held_task_memory if memory else job.task_memory
        self._direct_alone = self._direct_way(held=False)
        self._direct_beside_traces = self._direct_way(held=True)  # T and H need the whole network
        usage_is_loss = items.removal.is_lost_with_usage(job.problem.rule)
        self._may_use_usage = usage_is_loss and not without_usage
        if self._may_use_usage:
            self._usage_model, self._width, self._choice = self._usage_or_direct()
        else:
            choice_at = cache(self._traces_or_direct)
            self._width = job.costs.best_width(
                seconds_at=lambda width: choice_at(width).seconds,
                # At least half of a task's memory is left for the tables.
                fits=lambda width: 2 * job.costs.task_bytes(width, 0) <= self._task_memory,
            )
            self._choice = choice_at(self._width)
        self.seconds = self._choice.seconds

    def _direct_way(self, *, held: bool) -> _DirectWay:
        """The fastest layout and lanes, and then the largest batch that fits with those.

        With ``held`` it must be the held layout. Otherwise any may be chosen. For the
        comparison, each is timed with the same size of batch.
        """
        layouts = self._layouts
        layout, width = layouts.fastest(
            seconds=lambda model, width: model.removal_seconds(width, model.sources, _BATCH),
            needs=lambda model, width: model.removal_needs(width, 1),
            held=held,
        )
        sizes = range(1, 1 + (_BATCH if layout.is_held else _STREAMED_BATCH))
        fitting = [b for b in sizes if layouts.fits(layout, layout.costs.removal_needs(width, b))]
        return _DirectWay(layout.costs, width, max(fitting, default=1), fits=bool(fitting))

    def _all_removed(self) -> _Choice:
        count = len(self._items.ids)
        return _Choice(count * self._direct_alone.seconds_each, [], np.arange(count))

    def _usage_or_direct(self) -> tuple[Costs, int, _Choice]:
        """One method for all the items. The costs and the lanes are those of usage either way."""
        items, direct = self._items, self._all_removed()
        usage = UsageCosts(self._layouts, items.removal, len(items.ids))
        layout, width = usage.fastest()
        seconds, fits = usage.seconds(layout, width), usage.fits(layout, width)
        is_direct_better = direct.seconds < seconds or (self._direct_alone.fits and not fits)
        if self._method == "direct" or (self._method == "auto" and is_direct_better):
            return layout.costs, width, direct
        return layout.costs, width, _Choice(seconds, [], np.arange(0))

    def _traces_or_direct(self, width: int) -> _Choice:
        """Item by item, for T and H with these lanes; unless removing them all is better still."""
        model, direct = self._job.costs, self._all_removed()
        size = self._items.size  # the gates of each
        if self._method == "direct" or not self._items.removal.has_gates:  # as groups have none
            return direct
        needs, removing_one = model.item_bytes(width, size), self._direct_beside_traces.seconds_each
        room, is_traced = self._task_memory - model.task_bytes(width, 0), np.ones(len(size), bool)
        if self._method == "auto":
            is_traced = (needs <= room) & (model.item_seconds(width, size) < removing_one)
        else:  # if the largest does not fit, the plan is refused and names what it needs
            room = max(room, needs.max(initial=0))
        passes = in_passes(np.flatnonzero(is_traced), needs[is_traced], room)
        removed = np.flatnonzero(~is_traced)
        seconds = sum(model.pass_seconds(width, size[members]) for members in passes)
        seconds += len(removed) * removing_one
        margin = min(_MARGIN_SHARE * seconds, _MARGIN_SECONDS) if len(removed) else 0.0
        if self._method == "auto" and (not passes or direct.seconds < seconds + margin):
            return direct
        return _Choice(float(seconds), passes, removed)

    def schedule(self) -> Schedule:
        """Divide the chosen work into tasks."""
        job, width, removed = self._job, self._width, self._choice.removed
        usage_shards, items = 0, len(self._items.ids)
        if self._may_use_usage and len(removed) < items:
            usage_shards = shard_count(
                job, self._usage_model, self.seconds, width, result_bytes=8 * items
            )
        way = self._direct_beside_traces if self._choice.passes else self._direct_alone

        @cache
        def batch(size: int) -> Batch:
            # Each shard factors the batch again. That is overhead, as a large result would be.
            seconds_per_byte = max(costs.RESULT_BYTE, 1e-12)  # never zero
            as_bytes = size * way.model.refactoring_seconds / seconds_per_byte
            seconds = size * way.seconds_each
            portion = size / len(removed)  # this batch's share of the threads
            return Batch(size, shard_count(job, way.model, seconds, way.width, as_bytes, portion))

        batches = [batch(size) for size in batch_sizes(len(removed), way.batch)]
        passes = [self._divided_pass(self._items.size[members]) for members in self._choice.passes]
        return Schedule(width, passes, usage_shards, removed.tolist(), way.width, batches)

    def _divided_pass(self, size: np.ndarray) -> Pass:
        """For items with these numbers of gates. T and H share the threads by their time."""
        job, width, model = self._job, self._width, self._job.costs
        both = model.returns_seconds(width, size), model.visits_seconds(width, size)
        table = model.table_bytes(size).sum()
        t, h = (shard_count(job, model, each, width, table, each / sum(both)) for each in both)
        tracing, threads = model.trace_seconds(size), job.tuning.threads
        per_task = float(np.clip(tracing.sum() / threads, *_TRACE_TASK_SECONDS))
        bounds = even_bounds(tracing, per_task, _TRACE_TASKS_PER_THREAD * threads)
        return Pass(len(size), t, h, bounds)


def with_more_memory(
    job: Job, seconds: float, seconds_with: Callable[[int], float]
) -> tuple[int, float] | None:
    """A worker's memory that would make long work far faster, and its seconds then; or None."""
    if seconds < _WORTH_ADVICE:
        return None
    best = seconds_with(_AMPLE_MEMORY)
    if seconds < _FAR_FASTER * best:
        return None
    memory = 2 * job.run.worker_memory
    while (sooner := seconds_with(memory)) > _NEARLY_BEST * best:
        memory *= 2
    return memory, sooner
