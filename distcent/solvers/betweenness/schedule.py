"""A *schedule* says which method each item gets, and into which tasks the work is divided.

`planner.py` makes one. This file has its form, and the ways of dividing work.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from distcent.kernels.betweenness.removals import Removal
from distcent.solvers.betweenness import costs
from distcent.solvers.betweenness.costs import Costs
from distcent.solvers.betweenness.job import Job

# A task should last this many times its overhead; or if threads would otherwise idle, this many.
_OVERHEADS, _FEWEST_OVERHEADS = 60, 4
_TASKS_PER_THREAD = 8  # so that progress shows, and the last task leaves few threads idle
_SETUP_BYTES = 20  # for each copy: setting a task up costs as much as a result of this size


class Items(NamedTuple):
    """What a job scores."""

    removal: Removal
    ids: np.ndarray  # nodes, keys of pairs or numbers of slices, in order; or groups
    size: np.ndarray  # the gates of each, perhaps overcounted; unused for slices and groups

    def bins(self, job: Job) -> np.ndarray:
        """Their positions in a sum of usage, or of drawn walks."""
        return self.removal.bins_of(self.ids, slice_numbers=job.problem.index[0])


class Pass(NamedTuple):
    """As many items as have room for their T and H together. Each pass repeats the sweeps."""

    items: int  # how many: the next of those that are not removed directly
    t_shards: int
    h_shards: int
    # A task takes the traces of the pass's items from one bound to the next.
    trace_bounds: list[int]


class Batch(NamedTuple):
    """Items that are removed directly, one by one, and share a sweep of the whole network."""

    items: int  # how many: the next of `Schedule.removed`
    shards: int


class Schedule(NamedTuple):
    """A checkpoint remembers this as JSON, so that changing the costs never wastes its pieces."""

    width: int  # the lanes of T and H, or of usage
    passes: list[Pass]
    usage_shards: int  # if above 0, usage gives every loss, and there are no passes or batches
    removed: list[int]  # the positions of the items that are removed directly
    removal_width: int
    batches: list[Batch]

    @classmethod
    def from_json(cls, fields: Any) -> Self:
        plain = cls(*fields)
        passes, batches = map(Pass._make, plain.passes), map(Batch._make, plain.batches)
        return plain._replace(passes=list(passes), batches=list(batches))


def identity_of_gone(gone: np.ndarray | None) -> tuple[Any, ...]:
    """What the nodes that a greedy choice has removed so far add to the name of a piece."""
    return () if gone is None else (len(gone), gone)


def shard_count(
    job: Job,
    model: Costs,
    seconds: float,
    width: int,
    result_bytes: float = 0,
    portion: float = 1.0,
) -> int:
    """Into how many shards to divide work of so many seconds, each of which has such a result.

    The work runs beside other work, and is this ``portion`` of it all. Several shards for each
    thread are best, and more if they would be long. But each must repay its overhead, and have at
    least one block of ``width`` sources.
    """
    all_threads, (shortest, longest) = job.tuning.threads, costs.TASK_SECONDS
    threads = max(1, round(all_threads * portion))
    # `RESULT_BYTE` is the seconds that a byte of a result costs.
    overhead = (result_bytes + _SETUP_BYTES * model.held_copies) * costs.RESULT_BYTE
    affordable = seconds / max(shortest, _OVERHEADS * overhead)
    wanted = min(affordable, max(_TASKS_PER_THREAD * threads, seconds / longest))
    if wanted < threads:
        count = min(threads, int(seconds / max(shortest, _FEWEST_OVERHEADS * overhead)))
    else:  # a multiple of the threads, so that all finish together; this can overshoot
        count = math.ceil(wanted / all_threads) * all_threads
    return max(1, min(count, math.ceil(len(job.sources) / width)))


def in_passes(members: np.ndarray, needs: np.ndarray, room: float) -> list[np.ndarray]:
    """Divide them into consecutive runs, each of which fits the room or has only one member."""
    needed_so_far, low, passes = np.cumsum(needs), 0, []
    while low < len(members):
        limit = needed_so_far[low] - needs[low] + room
        high = max(low + 1, int(np.searchsorted(needed_so_far, limit, side="right")))
        passes.append(members[low:high])
        low = high
    return passes


def batch_sizes(count: int, most: int) -> list[int]:
    """The fewest sizes of up to ``most`` that add up to ``count``: alike, the larger first."""
    batches = math.ceil(count / most)
    if not batches:
        return []
    size, larger = divmod(count, batches)
    return [size + 1] * larger + [size] * (batches - larger)


def even_bounds(seconds: np.ndarray, each: float, most: int) -> list[int]:
    """Divide items that take these seconds into up to ``most`` runs, of about ``each`` seconds.

    Returns where each run starts, which may be an item early, and then the number of items.
    """
    spent = np.cumsum(seconds)
    count = min(math.ceil(spent[-1] / each), most)
    starts = np.searchsorted(spent, np.arange(count) * spent[-1] / count)
    return np.unique([*starts, len(seconds)]).tolist()
