"""The bookkeeping of one cut of the time axis: its vias, its items, and their entries of T.

A sweep from a via also gives the walks from the via itself. So where the nodes of a stage beside
the cut are mostly vias already, that stage is *peeled*: its entries are read from the lanes, and
no later cut sweeps it again.
"""

from typing import Any, NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import ENTERED, LEFT, Activity
from distcent.kernels.arithmetic import load, load_lane, store
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.products import PATCH
from distcent.kernels.betweenness.steps import RemovedSteps
from distcent.kernels.betweenness.sweeps import Sweep
from distcent.kernels.jit import helper

PEELED_SHARE = 0.7  # of the stage's steps, and of the vias, that the two must have in common

# What is noted of each item at a cut: which cut; the rank of its first step in the interval, of
# its first after the cut and of its first after the interval; and where its slots start.
_NOTE = np.dtype([(name, np.int64) for name in ("at", "first", "cut", "stop", "slot")])


class Cut(NamedTuple):
    """The working space."""

    roles: np.ndarray  # [copy]
    mark: np.ndarray  # [node]
    vias: np.ndarray
    place: np.ndarray  # [node]: its position in `vias`, if it is there
    may_peel: bool
    peeled_share: float
    is_done: np.ndarray  # [stage]: it has been peeled, or is empty
    notes: np.ndarray  # [item]
    items: np.ndarray  # those with steps on both sides, or in a peeled stage
    patches: np.ndarray
    rectangles: np.ndarray  # the cut's entries of T, packed so that a tile reads them in order


def allocate_cut(
    factored: FactoredSlices,
    steps: RemovedSteps,
    kind: np.dtype,
    peeled_share: float,
    is_on_a_walk: np.ndarray | None,
) -> Cut:
    """A node that is on no walk between the chosen ends gets no role, and so is never a via."""
    roles, states = factored.roles, factored.rule.states
    if is_on_a_walk is not None:
        roles = roles * is_on_a_walk[states.owner_of(factored.stages.activity.node)]
    nodes, items, stages = states.count, len(steps.size), factored.stages
    # Under a clock, a pair can have more steps in a stage than `read_peeled` allows for.
    may_peel = stages.is_packed and not factored.rule.strict and not states.is_timed
    return Cut(
        roles,
        mark=np.full(nodes, -1),
        vias=np.empty(nodes, np.int32),
        place=np.zeros(nodes, np.int32),
        may_peel=may_peel,
        peeled_share=peeled_share,
        is_done=(np.diff(stages.activity.offset) == 0) & may_peel,
        notes=np.zeros(items, _NOTE),
        items=np.empty(items, np.int32),
        patches=np.empty(items, PATCH),
        rectangles=numbers.zeros((steps.size**2 // 4).sum(), kind),
    )


@helper
def list_vias(
    activity: Activity, steps: RemovedSteps, first: int, cut: int, stop: int, work: Cut
) -> int:
    count = 0
    for copy in range(activity.offset[first], activity.offset[cut]):
        if work.roles[copy] & ENTERED:
            work.mark[activity.node[copy]] = cut
    for step in range(steps.offset[first], steps.offset[cut]):
        work.mark[steps.head[step]] = cut
    for copy in range(activity.offset[cut], activity.offset[stop]):
        if work.roles[copy] & LEFT and work.mark[activity.node[copy]] == cut:
            count = _add_via(work, activity.node[copy], count)
    for step in range(steps.offset[cut], steps.offset[stop]):
        if work.mark[steps.tail[step]] == cut:
            count = _add_via(work, steps.tail[step], count)
    return count


@helper
def peel(steps: RemovedSteps, k: int, end: np.ndarray, work: Cut, count: int) -> int:
    """If that pays, make vias of one end of each of the stage's steps. Returns their new number."""
    ends, shared = end[steps.offset[k] : steps.offset[k + 1]], 0
    for node in ends:
        shared += _is_via(work, node, count)
    if work.may_peel and shared > work.peeled_share * max(len(ends), count):
        work.is_done[k] = True
        for node in ends:
            if not _is_via(work, node, count):
                count = _add_via(work, node, count)
    return count


@helper
def _add_via(work: Cut, node: int, count: int) -> int:
    work.mark[node], work.vias[count], work.place[node] = -1, node, count
    return count + 1


@helper
def _is_via(work: Cut, node: int, count: int) -> bool:
    return work.place[node] < count and work.vias[work.place[node]] == node


@helper
def list_items(
    steps: RemovedSteps,
    first: int,
    cut: int,
    stop: int,
    low: int,
    high: int,
    work: Cut,
    slot: np.ndarray,
) -> int:
    """Give slots to the items with entries at this cut, and count them.

    The stages from ``low`` up to ``high`` are peeled.
    """
    count = slots = 0
    low, high = steps.offset[low], steps.offset[high]
    for step in range(steps.offset[first], steps.offset[stop]):
        note, rank = work.notes[steps.item[step]], steps.rank[step]
        if note.at != cut:
            note.at, note.first, note.cut, note.slot = cut, rank, rank, -1
        note.cut += step < steps.offset[cut]
        note.stop = rank + 1
        if note.slot < 0 and (note.first < note.cut < note.stop or low <= step < high):
            note.slot, work.items[count] = 0, steps.item[step]
            count += 1
    for position in range(count):
        note = work.notes[work.items[position]]
        note.slot = slots
        slots += note.stop - note.first
    for step in range(steps.offset[first], steps.offset[stop] if count else 0):
        note = work.notes[steps.item[step]]
        slot[step] = _slot(note, np.int64(steps.rank[step])) if note.slot >= 0 else -1
    return count


@helper
def _slot(note: np.record, rank: Any) -> int:
    """The steps after the cut come first, which puts the live ones, the furthest, together."""
    return note.slot + rank - note.cut + (note.stop - note.first if rank < note.cut else 0)


@helper
def _column(steps: RemovedSteps, item: Any, rank: Any) -> int:
    return steps.start[item] + rank * (rank + 1 + 2 * steps.paired) // 2


@helper
def read_peeled(
    steps: RemovedSteps, k: int, sweep: Sweep, work: Cut, low: int, lanes: int, table: np.ndarray
) -> None:
    """The entries between stage k and its own side of the cut, for the vias from ``low``."""
    for step in range(steps.offset[k], steps.offset[k + 1]):
        lane = work.place[steps.head[step] if sweep.forward else steps.tail[step]] - low
        if 0 <= lane < lanes:
            item, rank = np.int64(steps.item[step]), np.int64(steps.rank[step])
            note, kept = work.notes[item], sweep.kept[item]
            first = note.stop - kept if sweep.forward else note.first
            for other in range(first, first + kept):
                row, column = (rank, other) if sweep.forward else (other, rank)
                value = load_lane(sweep.saved, _slot(note, other), lane)
                store(table, _column(steps, item, column) + row, value)


@helper
def list_patches(
    items: np.ndarray, work: Cut, before: np.ndarray, after: np.ndarray, lanes: int
) -> int:
    """The corner of each rectangle that a tile has reached. Resets the counts of saved rows."""
    count = top = 0
    for position in range(len(items)):
        item = items[position]
        note, rows, columns = work.notes[item], before[item], after[item]
        height, length = note.cut - note.first, note.stop - note.cut
        before[item] = after[item] = 0
        if rows and columns:
            patch = work.patches[count]
            patch.top, patch.step, patch.growth = top + (length - columns) * height, height, 0
            patch.row, patch.rows, patch.lead = note.slot + length, rows, rows
            patch.column, patch.columns, patch.lanes = note.slot + length - columns, columns, lanes
            count += 1
        top += height * length
    return count


@helper
def move_rectangles(steps: RemovedSteps, items: np.ndarray, work: Cut, table: np.ndarray) -> None:
    entry = 0
    for position in range(len(items)):
        note = work.notes[items[position]]
        for column in range(note.cut, note.stop):
            top = _column(steps, np.int64(items[position]), column)
            for row in range(note.first, note.cut):
                store(table, top + row, load(work.rectangles, entry))
                store(work.rectangles, entry, 0.0)
                entry += 1
