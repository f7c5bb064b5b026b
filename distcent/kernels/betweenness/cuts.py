"""The bookkeeping of one cut of the time axis, for `returns.py`, which says what T needs.

A cut parts a range of stages into two halves. Each item with gates in both halves has a
*rectangle* of T here: a row for each of its gates before the cut, and a column for each after it.
An entry is the sum, over the *vias* v, of (walks from the row's gate to v) × (walks from v to the
column's gate). A backward sweep from the vias saves the first factors, and a forward one the
second.

Those sweeps also give the walks to and from the vias themselves. So if the gates of a stage beside
the cut are mostly at vias already, the stage is *peeled*: its entries with its own half are read
straight from the saved rows, and no later cut sweeps it again. Without peeling, a network whose
nodes are nearly all in every slice takes 1.25 times as long.
"""

from typing import Any, NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import ENTERED, LEFT, Activity
from distcent.kernels.arithmetic import load, load_lane, store
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.gates import Gates
from distcent.kernels.betweenness.packing import packed_position
from distcent.kernels.betweenness.sweeps import Sweep
from distcent.kernels.jit import helper

PEELED_SHARE = 0.7  # of the stage's gates, and of the vias, that the two must have in common

_NONE = -1

# What is noted of each item at a cut. The middle three are ranks among the item's gates.
_NOTE = np.dtype(
    [
        ("cut", np.int64),  # the cut for which the rest was noted; at any other it is stale
        ("first", np.int64),  # its first gate in the range
        ("middle", np.int64),  # its first gate after the cut
        ("stop", np.int64),  # its first gate after the range
        ("slot", np.int64),  # the first of its slots; or `_NONE`, if it has no entry at this cut
    ]
)


class Cut(NamedTuple):
    """The stages ``first:middle`` are before it, and ``middle:stop`` after it.

    No two cuts have the same ``middle``, so that serves to tell them apart.
    """

    first: int
    middle: int
    stop: int


class Workspace(NamedTuple):
    """It is made once, and used for one cut after another."""

    roles: np.ndarray  # [copy]: whether it has an edge in, an edge out, or both
    entered_before: np.ndarray  # [state]: a cut before which it is entered, until it becomes a via
    vias: np.ndarray  # states
    via_position: np.ndarray  # [state]: where it is in `vias`; stale if it is not there
    may_peel: bool
    peeled_share: float
    is_done: np.ndarray  # [stage]: it has been peeled, or is empty. Only set if `may_peel`
    notes: np.ndarray  # [item]
    items: np.ndarray  # those that have entries at this cut
    # Their rectangles, column by column and end to end, so that a tile reads memory in order.
    rectangles: np.ndarray


def allocate_cut(
    factored: FactoredSlices,
    gates: Gates,
    scalar: np.dtype,
    peeled_share: float,
    is_on_a_walk: np.ndarray | None,
) -> Workspace:
    """A node that is on no walk between the chosen ends gets no role, to spare sweeps from it."""
    roles, stages, states = factored.roles, factored.stages, factored.rule.states
    if is_on_a_walk is not None:
        roles = np.where(is_on_a_walk[states.owner_of(stages.activity.node)], roles, np.uint8(0))
    # A strict gate is not inside its stage, so the saved rows are not its entries. Under a clock, a
    # pair can have more gates in one stage than its table has subdiagonals for. Stages that do not
    # mix slices are for old checkpoints, whose pieces were not peeled.
    may_peel = stages.mixes_slices and not factored.rule.strict and not states.is_timed
    is_empty = np.diff(stages.activity.offset) == 0
    largest_rectangles = gates.size**2 // 4  # with half of the gates on either side
    return Workspace(
        roles,
        entered_before=np.full(states.count, _NONE),
        vias=np.empty(states.count, np.int32),
        via_position=np.zeros(states.count, np.int32),
        may_peel=may_peel,
        peeled_share=peeled_share,
        is_done=is_empty if may_peel else np.zeros(stages.length, bool),
        notes=np.zeros(len(gates.size), _NOTE),
        items=np.empty(len(gates.size), np.int32),
        rectangles=numbers.zeros(largest_rectangles.sum(), scalar),
    )


@helper
def list_vias(activity: Activity, gates: Gates, cut: Cut, work: Workspace) -> int:
    """List the states where a walk from gate to gate can be as it crosses the cut; count them.

    It got there by an edge in, or began there, at a gate's head. And it goes on by an edge out, or
    ends there, at a gate's tail.
    """
    for copy in range(activity.offset[cut.first], activity.offset[cut.middle]):
        if work.roles[copy] & ENTERED:
            work.entered_before[activity.node[copy]] = cut.middle
    for gate in range(gates.offset[cut.first], gates.offset[cut.middle]):
        work.entered_before[gates.head[gate]] = cut.middle
    count = 0
    for copy in range(activity.offset[cut.middle], activity.offset[cut.stop]):
        if work.roles[copy] & LEFT and work.entered_before[activity.node[copy]] == cut.middle:
            count = _add_via(work, activity.node[copy], count)
    for gate in range(gates.offset[cut.middle], gates.offset[cut.stop]):
        if work.entered_before[gates.tail[gate]] == cut.middle:
            count = _add_via(work, gates.tail[gate], count)
    return count


@helper
def is_worth_peeling(states: np.ndarray, work: Workspace, vias: int) -> bool:
    """Whether the states of a stage's gates, and the first ``vias`` vias, are mostly the same."""
    shared = 0
    for state in states:
        if _is_via(work, state, vias):
            shared += 1
    return work.may_peel and shared > work.peeled_share * max(len(states), vias)


@helper
def add_vias(states: np.ndarray, work: Workspace, vias: int) -> int:
    """Make vias of those states that are not yet. Returns the new number of vias."""
    for state in states:
        if not _is_via(work, state, vias):
            vias = _add_via(work, state, vias)
    return vias


@helper
def _add_via(work: Workspace, state: int, vias: int) -> int:
    """Append a state to the first ``vias`` vias. Returns their new number."""
    work.vias[vias], work.via_position[state] = state, vias
    work.entered_before[state] = _NONE  # so that `list_vias` takes it only once
    return vias + 1


@helper
def _is_via(work: Workspace, state: int, vias: int) -> bool:
    """Its position may be left over from another cut, so it counts only if it points back."""
    position = work.via_position[state]
    return position < vias and work.vias[position] == state


@helper
def list_items(gates: Gates, cut: Cut, peeled: tuple[int, int], work: Workspace) -> int:
    """Note every item of the range. List those with entries at this cut, and count them.

    They have gates on both sides, or one in the peeled stages ``peeled[0]:peeled[1]``.
    """
    count = 0
    first_peeled, stop_peeled = gates.offset[peeled[0]], gates.offset[peeled[1]]
    for gate in range(gates.offset[cut.first], gates.offset[cut.stop]):
        note, rank = work.notes[gates.item[gate]], gates.rank[gate]
        if note.cut != cut.middle:
            note.cut, note.first, note.middle, note.slot = cut.middle, rank, rank, _NONE
        if gate < gates.offset[cut.middle]:
            note.middle += 1
        note.stop = rank + 1
        has_entries = note.first < note.middle < note.stop or first_peeled <= gate < stop_peeled
        if has_entries and note.slot == _NONE:
            note.slot = 0  # any slot marks it as listed, until `assign_slots`
            work.items[count] = gates.item[gate]
            count += 1
    return count


@helper
def assign_slots(
    gates: Gates, cut: Cut, items: np.ndarray, work: Workspace, slot: np.ndarray
) -> None:
    """Set ``slot[gate]`` throughout the range: a run for each listed item, and none for others."""
    used = 0
    for item in items:
        note = work.notes[item]
        note.slot = used
        used += note.stop - note.first
    for gate in range(gates.offset[cut.first], gates.offset[cut.stop]):
        note = work.notes[gates.item[gate]]
        slot[gate] = _NONE if note.slot == _NONE else _slot(note, np.int64(gates.rank[gate]))


@helper
def _slot(note: Any, rank: Any) -> int:
    """An item's run has its gates after the cut, and then those before it, each in time order.

    A sweep from the cut passes over the gates near it until it reaches one, and saves all the rest.
    So it saves a suffix of those after the cut, or a prefix of those before it. This order puts the
    two side by side, where the products can prefetch them as one range.
    """
    if rank >= note.middle:
        return note.slot + (rank - note.middle)
    return note.slot + (note.stop - note.middle) + (rank - note.first)


@helper
def read_peeled(
    gates: Gates, stage: int, sweep: Sweep, work: Workspace, lanes: Any, table: np.ndarray
) -> None:
    """Copy into T the entries between a peeled stage's gates and those of its own half.

    The sweep was from the vias ``lanes[0]:lanes[1]``, one in each lane. A forward one saved, in the
    lane of a gate's head, that gate's row of T. A backward one saved a column, in that of its tail.
    """
    for gate in range(gates.offset[stage], gates.offset[stage + 1]):
        via = work.via_position[gates.head[gate] if sweep.forward else gates.tail[gate]]
        if not lanes[0] <= via < lanes[1]:
            continue
        item, rank = np.int64(gates.item[gate]), np.int64(gates.rank[gate])
        note, saved_count = work.notes[item], sweep.saved_count[item]
        first_saved = note.stop - saved_count if sweep.forward else note.first
        for other in range(first_saved, first_saved + saved_count):
            row, column = (rank, other) if sweep.forward else (other, rank)
            entry = gates.table_start[item] + packed_position(row, column, gates.subdiagonals)
            store(table, entry, load_lane(sweep.saved, _slot(note, other), via - lanes[0]))


@helper
def list_patches(
    items: np.ndarray, work: Workspace, before: Sweep, after: Sweep, lanes: int, patches: np.ndarray
) -> int:
    """List the part of each rectangle whose gates both sweeps saved, and count those.

    That is its first rows and its last columns. The counts of saves are reset for the next tile.
    """
    count = rectangle_start = 0
    for item in items:
        note, rows, columns = work.notes[item], before.saved_count[item], after.saved_count[item]
        all_rows, all_columns = note.middle - note.first, note.stop - note.middle
        before.saved_count[item] = after.saved_count[item] = 0
        if rows and columns:
            patch = patches[count]
            # See `products.PATCH`: a rectangle's columns are all as tall, and equally far apart.
            patch.top = rectangle_start + (all_columns - columns) * all_rows
            patch.stride, patch.stride_gain = all_rows, 0
            patch.first_height, patch.height, patch.columns = rows, rows, columns
            patch.row_slot = _slot(note, note.first)
            patch.column_slot = _slot(note, note.stop - columns)
            patch.lanes = lanes
            count += 1
        rectangle_start += all_rows * all_columns
    return count


@helper
def move_rectangles(gates: Gates, items: np.ndarray, work: Workspace, table: np.ndarray) -> None:
    """Put the finished rectangles in their places in T, and leave zeros for the next cut."""
    moved = 0
    for item in items:
        note = work.notes[item]
        for column in range(note.middle, note.stop):
            for row in range(note.first, note.middle):
                entry = gates.table_start[item] + packed_position(row, column, gates.subdiagonals)
                store(table, entry, load(work.rectangles, moved))
                store(work.rectangles, moved, 0.0)
                moved += 1
