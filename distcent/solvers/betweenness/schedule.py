"""Which items are swept for together and which are removed one by one, and in how many tasks."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.betweenness.steps import Kind
from distcent.solvers.betweenness import costs
from distcent.solvers.betweenness.job import Job

_BATCH = 8  # removals that share one sweep of the whole network
_TRACE_TASK_SECONDS = 5.0


class Items(NamedTuple):
    kind: Kind
    ids: Any  # nodes, keys of pairs or numbers of slices, in order; or a list of groups
    size: np.ndarray  # the steps of each, or a few more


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
    return kind == "slice" or (kind != "group" and not job.problem.alpha)


def shard_count(
    job: Job, seconds: float, width: int, result_bytes: float = 0, portion: float = 1.0
) -> int:
    """Cut work, which is a portion of the job, into tasks that repay their overhead."""
    threads = max(1, round(job.threads * portion))
    shortest, longest = costs.TASK_SECONDS
    overhead = (result_bytes + 20 * job.costs.copies) * costs.RESULT_BYTE
    for_progress = min(seconds / max(shortest, 60 * overhead), max(8 * threads, seconds / longest))
    count = math.ceil(max(for_progress, 1) / job.threads) * job.threads
    if for_progress < threads:
        count = min(threads, int(seconds / max(shortest, 4 * overhead)))
    return max(1, min(count, math.ceil(len(job.sources) / width)))


class Planner:
    """For exact losses. With ``by_traces``, T and H serve even where two sweeps would."""

    def __init__(self, job: Job, items: Items, method: str, by_traces: bool = False) -> None:
        self._job, self._items, self._method, model = job, items, method, job.costs
        self._removal_width = model.best_width(
            lambda width: model.removal_seconds(width, model.sources, _BATCH),
            lambda width: model.removal_bytes(width, 1) <= job.task_memory,
        )
        sizes = range(1, _BATCH + 1)
        fitting = (
            b for b in sizes if model.removal_bytes(self._removal_width, b) <= job.task_memory
        )
        self._batch = max(fitting, default=1)
        self._each = model.removal_seconds(self._removal_width, model.sources, self._batch)
        self._is_usage = uses_two_sweeps(job, items.kind) and not by_traces
        if self._is_usage:
            self._width, self._split = self._plan_usage()
        else:
            splits: dict[int, _Split] = {}
            split = lambda width: splits.get(width) or splits.setdefault(width, self._plan(width))  # noqa: E731
            self._width = model.best_width(
                lambda width: split(width).seconds,
                lambda width: 2 * model.task_bytes(width, 0) <= job.task_memory,
            )
            self._split = split(self._width)
        self.seconds = self._split.seconds

    def _all_removed(self) -> _Split:
        return _Split(len(self._items.ids) * self._each, [], np.arange(len(self._items.ids)))

    def _plan_usage(self) -> tuple[int, _Split]:
        job, direct = self._job, self._all_removed()
        seconds_at, bytes_at = partial(usage_seconds, job), partial(usage_bytes, job, self._items)
        width = job.costs.best_width(seconds_at, lambda width: bytes_at(width) <= job.task_memory)
        removal_fits = job.costs.removal_bytes(self._removal_width, 1) <= job.task_memory
        is_better = direct.seconds < seconds_at(width) or (
            removal_fits and bytes_at(width) > job.task_memory
        )
        if self._method == "direct" or (self._method == "auto" and is_better):
            return width, direct
        return width, _Split(seconds_at(width), [], np.arange(0))

    def _plan(self, width: int) -> _Split:
        model, size, direct = self._job.costs, self._items.size, self._all_removed()
        if self._method == "direct" or self._items.kind == "group":
            return direct
        needs, room = (
            model.item_bytes(width, size),
            self._job.task_memory - model.task_bytes(width, 0),
        )
        is_swept = np.ones(len(size), bool)
        if self._method == "auto":
            is_swept = (needs <= room) & (model.item_seconds(width, size) < self._each)
        passes = in_passes(np.flatnonzero(is_swept), needs[is_swept], room)
        seconds = sum(model.pass_seconds(width, size[members]) for members in passes)
        seconds += np.count_nonzero(~is_swept) * self._each
        split = _Split(float(seconds), passes, np.flatnonzero(~is_swept))
        # Where some are removed anyway, a small gain does not repay compiling the other kernels.
        margin = min(0.4 * seconds, 0.5) if len(split.removed) else 0.0
        return direct if self._method == "auto" and direct.seconds < seconds + margin else split

    def schedule(self) -> Schedule:
        job, width, removed = self._job, self._width, self._split.removed
        usage = 0
        if self._is_usage and len(removed) < len(self._items.ids):
            usage = shard_count(job, self.seconds, width, 8 * len(self._items.ids))
        batches = []
        for count in batch_sizes(len(removed), self._batch):
            # Each shard factors the batch again, which costs like a result of this size.
            repeated = count * job.costs.refactoring_seconds / max(costs.RESULT_BYTE, 1e-12)
            cut = count * self._each, self._removal_width, repeated, count / len(removed)
            batches.append([count, shard_count(job, *cut)])
        passes = [self._cut_pass(self._items.size[members]) for members in self._split.passes]
        return Schedule(width, passes, usage, removed.tolist(), self._removal_width, batches)

    def _cut_pass(self, size: np.ndarray) -> list[Any]:
        job, width, model = self._job, self._width, self._job.costs
        sums = model.returns_seconds(width, size), model.visits_seconds(width, size)
        table = model.table_bytes(size).sum()
        shards = [shard_count(job, seconds, width, table, seconds / sum(sums)) for seconds in sums]
        spent = model.trace_seconds(size)
        seconds = min(_TRACE_TASK_SECONDS, max(spent.sum() / job.threads, 0.2))
        return [len(size), *shards, even_cuts(spent, seconds, 8 * job.threads)]


def usage_seconds(job: Job, width: int) -> float:
    is_taped = job.problem.strict and not job.problem.alpha and width == 32
    return job.costs.usage_seconds(width, job.costs.sources, is_taped)


def usage_bytes(job: Job, items: Items, width: int) -> int:
    return job.costs.usage_bytes(width, job.costs.nodes if items.kind == "node" else len(items.ids))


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
