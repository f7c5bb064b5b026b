"""Which items are swept for together and which are removed one by one, and in how many tasks."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.betweenness.steps import Kind
from distcent.solvers.betweenness import costs
from distcent.solvers.betweenness.costs import Costs
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.usage import Usage

_BATCH = 8  # removals that share one sweep of the whole network
_STREAMED_BATCH = 2  # there the factors of each go to scratch, for every running task
_TRACE_TASK_SECONDS = 5.0
# More memory is advised for work of this many seconds, if up to this much would make it this many
# times faster. The advice is the least that comes within the last factor of that.
_WORTH_ADVICE, _AMPLE_MEMORY, _FAR_FASTER, _NEARLY_BEST = 30.0, 2**38, 2.0, 1.5


class Items(NamedTuple):
    kind: Kind
    ids: Any  # nodes, keys of pairs or numbers of slices, in order; or a list of groups
    size: np.ndarray  # the steps of each, or a few more

    def among_bins(self, job: Job) -> np.ndarray:
        """Their places in a sum that has every node, every non-empty slice or every pair."""
        if self.kind == "slice":
            return np.searchsorted(job.problem.index[0], self.ids)
        return self.ids if self.kind == "node" else np.arange(len(self.ids))


class Schedule(NamedTuple):
    """A checkpoint remembers this as JSON, so that changing the costs never wastes its pieces."""

    width: int
    passes: list[Any]  # of each: its items, its shards of T and of H, and where its traces are cut
    usage_shards: int  # or 0, where the method is not two sweeps
    removed: list[int]  # positions of the items that are removed directly
    removal_width: int
    batches: list[Any]  # of each: its items and its shards


class _Split(NamedTuple):
    seconds: float
    passes: list[np.ndarray]
    removed: np.ndarray


def uses_two_sweeps(job: Job, kind: Kind) -> bool:
    never_return = not job.problem.alpha and not job.problem.rule.states.shortest_walks_return
    return kind == "slice" or (kind != "group" and never_return)


def shard_count(
    job: Job,
    model: Costs,
    seconds: float,
    width: int,
    result_bytes: float = 0,
    portion: float = 1.0,
) -> int:
    """Cut work, which is a portion of the job, into tasks that repay their overhead."""
    threads = max(1, round(job.threads * portion))
    shortest, longest = costs.TASK_SECONDS
    overhead = (result_bytes + 20 * model.held_copies) * costs.RESULT_BYTE
    for_progress = min(seconds / max(shortest, 60 * overhead), max(8 * threads, seconds / longest))
    count = math.ceil(max(for_progress, 1) / job.threads) * job.threads
    if for_progress < threads:
        count = min(threads, int(seconds / max(shortest, 4 * overhead)))
    return max(1, min(count, math.ceil(len(job.sources) / width)))


class _Removal(NamedTuple):
    """How to remove items directly."""

    model: Costs
    width: int
    batch: int
    fits: bool

    @property
    def seconds_each(self) -> float:
        return self.model.removal_seconds(self.width, self.model.sources, self.batch)


class Planner:
    """For exact losses. With ``by_traces``, T and H serve even where two sweeps would.

    ``memory`` is what each worker would have, if not what it has.
    """

    def __init__(
        self, job: Job, items: Items, method: str, by_traces: bool = False, memory: int = 0
    ) -> None:
        self._job, self._items, self._method, model = job, items, method, job.costs
        self._layouts = job.layouts.with_memory(memory) if memory else job.layouts
        self._task_memory = self._layouts.held_task_memory if memory else job.task_memory
        self._alone = self._plan_removal(held=False)
        self._beside_traces = self._plan_removal(held=True)
        self._is_usage = uses_two_sweeps(job, items.kind) and not by_traces
        if self._is_usage:
            self._usage_model, self._width, self._split = self._plan_usage()
        else:
            split = cache(self._plan)
            self._width = model.best_width(
                lambda width: split(width).seconds,
                lambda width: 2 * model.task_bytes(width, 0) <= self._task_memory,
            )
            self._split = split(self._width)
        self.seconds = self._split.seconds

    def _plan_removal(self, held: bool) -> _Removal:
        layouts = self._layouts
        layout, width = layouts.fastest(
            lambda model, width: model.removal_seconds(width, model.sources, _BATCH),
            lambda model, width: model.removal_needs(width, 1),
            held=held,
        )
        sizes = range(1, _BATCH + 1 if layout.is_held else _STREAMED_BATCH + 1)
        fitting = [b for b in sizes if layouts.fits(layout, layout.costs.removal_needs(width, b))]
        return _Removal(layout.costs, width, max(fitting, default=1), bool(fitting))

    def _all_removed(self) -> _Split:
        count = len(self._items.ids)
        return _Split(count * self._alone.seconds_each, [], np.arange(count))

    def _plan_usage(self) -> tuple[Costs, int, _Split]:
        items, direct = self._items, self._all_removed()
        usage = Usage(self._layouts, items.kind, len(items.ids))
        layout, width = usage.fastest()
        seconds, fits = usage.seconds(layout, width), usage.fits(layout, width)
        is_better = direct.seconds < seconds or (self._alone.fits and not fits)
        if self._method == "direct" or (self._method == "auto" and is_better):
            return layout.costs, width, direct
        return layout.costs, width, _Split(seconds, [], np.arange(0))

    def _plan(self, width: int) -> _Split:
        model, size, direct = self._job.costs, self._items.size, self._all_removed()
        if self._method == "direct" or self._items.kind == "group":
            return direct
        needs, each = model.item_bytes(width, size), self._beside_traces.seconds_each
        room, is_swept = self._task_memory - model.task_bytes(width, 0), np.ones(len(size), bool)
        if self._method == "auto":
            is_swept = (needs <= room) & (model.item_seconds(width, size) < each)
        else:  # if the largest does not fit, the plan is refused and names what it needs
            room = max(room, needs.max(initial=0))
        passes = in_passes(np.flatnonzero(is_swept), needs[is_swept], room)
        seconds = sum(model.pass_seconds(width, size[members]) for members in passes)
        seconds += np.count_nonzero(~is_swept) * each
        split = _Split(float(seconds), passes, np.flatnonzero(~is_swept))
        # Where some are removed anyway, a small gain does not repay compiling the other kernels.
        margin = min(0.4 * seconds, 0.5) if len(split.removed) else 0.0
        is_better = not passes or direct.seconds < seconds + margin
        return direct if self._method == "auto" and is_better else split

    def schedule(self) -> Schedule:
        job, width, removed = self._job, self._width, self._split.removed
        usage = 0
        if self._is_usage and len(removed) < len(self._items.ids):
            result = 8 * len(self._items.ids)
            usage = shard_count(job, self._usage_model, self.seconds, width, result)
        removal = self._beside_traces if self._split.passes else self._alone

        @cache
        def shards(count: int) -> int:
            # Each shard factors the batch again, which costs like a result of this size.
            repeated = count * removal.model.refactoring_seconds / max(costs.RESULT_BYTE, 1e-12)
            cut = count * removal.seconds_each, removal.width, repeated, count / len(removed)
            return shard_count(job, removal.model, *cut)

        batches = [[count, shards(count)] for count in batch_sizes(len(removed), removal.batch)]
        passes = [self._cut_pass(self._items.size[members]) for members in self._split.passes]
        return Schedule(width, passes, usage, removed.tolist(), removal.width, batches)

    def _cut_pass(self, size: np.ndarray) -> list[Any]:
        job, width, model = self._job, self._width, self._job.costs
        sums = model.returns_seconds(width, size), model.visits_seconds(width, size)
        table = model.table_bytes(size).sum()
        shards = [shard_count(job, model, part, width, table, part / sum(sums)) for part in sums]
        spent = model.trace_seconds(size)
        seconds = min(_TRACE_TASK_SECONDS, max(spent.sum() / job.threads, 0.2))
        return [len(size), *shards, even_cuts(spent, seconds, 8 * job.threads)]


def with_more_memory(
    job: Job, seconds: float, seconds_with: Callable[[int], float]
) -> tuple[int, float] | None:
    """A worker's memory that would make a long job far faster, and the job's seconds then."""
    memory = job.run.worker_memory
    if seconds < _WORTH_ADVICE or seconds < _FAR_FASTER * (best := seconds_with(_AMPLE_MEMORY)):
        return None
    while (sooner := seconds_with(memory := 2 * memory)) > _NEARLY_BEST * best:
        pass
    return memory, sooner


def in_passes(members: np.ndarray, needs: np.ndarray, room: float) -> list[np.ndarray]:
    """Consecutive runs that each fit the room, or have one member."""
    ends, low, passes = np.cumsum(needs), 0, []
    while low < len(members):
        high = max(low + 1, int(np.searchsorted(ends, ends[low] - needs[low] + room, side="right")))
        passes.append(members[low:high])
        low = high
    return passes


def batch_sizes(count: int, most: int) -> list[int]:
    batches = math.ceil(count / most)
    return [count // batches + (position < count % batches) for position in range(batches)]


def even_cuts(seconds: np.ndarray, each: float, most: int) -> list[int]:
    spent = np.cumsum(seconds)
    count = min(math.ceil(spent[-1] / each), most)
    cuts = np.searchsorted(spent, np.arange(count) * spent[-1] / count)
    return np.unique([*cuts, len(seconds)]).tolist()
