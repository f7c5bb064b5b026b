"""The usage of arcs by shortest strict walks, from the tape of the arcs that matter to a block.

This is Brandes's algorithm, with a source in each lane. A node's *count* is the weight of the
shortest walks to it so far. Its *adjoint* is the sum, over the targets whose shortest walks can go
on from there, of the weight of the rest of the way over the target's final count. Reading the tape
forwards gives the counts, and backwards the adjoints. An arc's usage is the tail's count × the
arc's weight × the head's adjoint.

An entry of the tape has two sets of lanes, as bits: ``taken``, in which the arc ties or beats its
head's distance, and ``kept``, in which the head had been reached and its earlier walks are still
shortest, whether or not the arc is taken. Its tail and head are *rows*: the sources have 1, 2 and
so on, other nodes the next as the block reaches them, and *shadows* those beyond n. A node that is
both entered and left in a stage is first copied to a shadow, by an arc of weight 1, and is left
from there, so that no walk takes two steps in one stage. For nodes, an arc's bin is the node that
it leaves.

Both readings would wait on memory if every arc or row had values of its own. So a row only points
to a *slot* of values. A count changes in its slot if it can, and takes a new one if anything else
needs the old or none of it is kept, and an adjoint's slot is used again once the backward reading
has passed its node's first arc.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import (
    least_lane,
    least_positive,
    like,
    load,
    masked,
    reciprocal,
    store,
    store_lane,
    total,
)
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.removals import Removal
from distcent.kernels.betweenness.sources import Block
from distcent.kernels.betweenness.sweeper import OutOfRange, finite
from distcent.kernels.betweenness.tape import Stretch, Tape, TapeSize
from distcent.kernels.jit import helper, inner
from distcent.kernels.prefetch import prefetch
from distcent.kernels.step_counts import MOST_LANES

# The lanes that the planner may choose from. Twice the sources add only a few entries to the tape,
# so a block of 64 is up to 1.7 times faster.
WIDTHS = MOST_LANES, 32

_LEAST_COUNT, _GREATEST_COUNT = 2.0**-numbers.SAFE_EXPONENT, 2.0**1000
# Prefetching every row halves the time of both readings with millions of nodes, and adds a fifth
# with few. The counts that an entry only reads, or that are new, always repay it.
_CACHED_NODES, _ENTRIES_AHEAD, _NEW_SLOTS_AHEAD = 100_000, 4, 4
_NO_SLOT = 0


class _Counts(NamedTuple):
    """Lanes that have not reached a node may hold another's count, which masks then leave out."""

    # [slot]. First each row has a *home*, with its own number, for its count between stretches.
    # Then there is a slot for each entry of a stretch, which is the most that can be needed.
    values: np.ndarray
    slot: np.ndarray  # [row]: where its count is now
    is_shared: np.ndarray  # [row]: whether an entry or another row needs that slot to stay as it is


class _Adjoints(NamedTuple):
    values: np.ndarray  # [slot]
    slot: np.ndarray  # [row]: where its adjoint is; `_NO_SLOT` if that is zero, or not yet begun
    last_block: np.ndarray  # [row]: the number of the last block for which it was begun
    free: np.ndarray  # the slots that are not in use, as a stack
    free_count: np.ndarray  # one number


class _Ends(NamedTuple):
    """Where a block's walks start and may end."""

    nodes: int  # rows beyond this are shadows
    node_of_row: np.ndarray
    is_target: np.ndarray  # [node]; empty if all are, which saves looking
    # [bin]: for a source's own node, the bit of its lane, which is left out there because a walk
    # does not pass through its source. Empty unless the bins are nodes.
    own_lane: np.ndarray


class _Earlier(NamedTuple):
    """A stretch that is put aside, with what is needed to count it again."""

    entries: np.ndarray
    homes: np.ndarray  # those that it overwrote
    counts: np.ndarray  # what they held before


def strict_usage(
    partitions: Partitions, removal: Removal, blocks: Iterable[Block], size: TapeSize
) -> np.ndarray:
    """By bin, summed over the sources. Raises `OutOfRange` if plain numbers will not do."""
    reader = _Reader(partitions, removal, size)
    for block in blocks:
        reader.add(block)
    return finite(reader.sums[:-1])


class _Reader:
    """Adds one block after another to ``sums``, whose last bin is for the arcs to shadows."""

    def __init__(self, partitions: Partitions, removal: Removal, size: TapeSize) -> None:
        self._cache, rule = partitions.cache, partitions.rule
        self._tape = Tape(partitions, removal, size)
        rows, bins = self._tape.rows, removal.bin_count(partitions) + 1
        self.sums = np.zeros(bins)
        self._homes = np.arange(rows, dtype=np.uint32)
        lanes = numbers.lanes(numbers.PLAIN, size.width)
        self._counts = _Counts(
            values=numbers.empty(rows + size.length, lanes),
            slot=self._homes.copy(),
            is_shared=np.ones(rows, bool),
        )
        self._adjoints = _Adjoints(
            values=numbers.empty(rows, lanes),
            slot=np.zeros(rows, np.uint32),
            last_block=np.zeros(rows, np.uint32),
            free=np.arange(rows - 1, _NO_SLOT, -1, dtype=np.uint32),
            free_count=np.array([rows - 1]),
        )
        self._ends = _Ends(
            rule.nodes,
            self._tape.node_of_row,
            is_target=np.empty(0, bool) if rule.ends.targets is None else rule.ends.is_target,
            own_lane=np.zeros(bins if removal.has_own_pairs else 0, np.uint64),
        )
        self._blocks = 0
        self._ahead = _ENTRIES_AHEAD if rule.nodes > _CACHED_NODES else None

    def add(self, block: Block) -> None:
        """Count forwards, stretch by stretch; then add the usage from the last stretch backwards.

        Only one stretch's slots are held. So each earlier one is put aside, and counted again when
        its turn comes, from the homes as they were at its start.
        """
        self._blocks += 1
        _seed(self._counts, block.sources, self._ends.own_lane)
        with self._cache.stack() as earlier:
            for stretch in self._tape.record(block):
                self._count(stretch.entries)
                if not stretch.is_last:
                    earlier.push(self._move_counts_home(stretch))
            self._add_usage(stretch.entries)
            while len(earlier):
                entries, homes, counts = earlier.pop()
                numbers.to_floats(self._counts.values)[homes] = counts
                self._point_to_homes()
                self._count(entries)
                self._add_usage(entries)
        _finish(self._adjoints, block.sources, self._ends.own_lane)

    def _count(self, entries: np.ndarray) -> None:
        # Only an arc that weighs under 1 can make a count smaller.
        least = _count_walks(entries, self._counts, self._tape.has_light_arcs, self._ahead)
        if least < _LEAST_COUNT:
            raise OutOfRange

    def _add_usage(self, entries: np.ndarray) -> None:
        all_counts = _add_usage(
            entries, self._counts, self._adjoints, self._ends, self._blocks, self.sums, self._ahead
        )
        if not all_counts < _GREATEST_COUNT:  # which holds for a NaN too
            raise OutOfRange

    def _move_counts_home(self, stretch: Stretch) -> _Earlier:
        """Free the slots beyond the homes, for the next stretch."""
        values, slot = numbers.to_floats(self._counts.values), self._counts.slot
        moved = np.flatnonzero(slot != self._homes)
        # The home of a node that this stretch was the first to reach held nothing.
        overwritten = moved[(moved < stretch.first_new_row) | (moved > self._ends.nodes)]
        earlier = _Earlier(stretch.entries, overwritten, values[overwritten])
        values[moved] = values[slot[moved]]
        self._point_to_homes()
        return earlier

    def _point_to_homes(self) -> None:
        """A home counts as shared, so that no count is changed there."""
        self._counts.slot[:] = self._homes
        self._counts.is_shared[:] = True


@inner
def _seed(counts: _Counts, sources: np.ndarray, own_lane: np.ndarray) -> None:
    """Give each source a count of 1 in its own lane, at its home."""
    for lane in range(len(sources)):
        row = lane + 1
        counts.slot[row], counts.is_shared[row] = row, True
        store(counts.values, row, 0.0)
        store_lane(counts.values, row, lane, 1.0)
        if len(own_lane):
            own_lane[sources[lane]] = np.uint64(1) << np.uint64(lane)


@inner
def _finish(adjoints: _Adjoints, sources: np.ndarray, own_lane: np.ndarray) -> None:
    """Clear ``own_lane``, and free the sources' adjoints, as no arc was the first to reach them."""
    for lane in range(len(sources)):
        slot = adjoints.slot[lane + 1]
        if slot != _NO_SLOT:
            adjoints.free[adjoints.free_count[0]], adjoints.slot[lane + 1] = slot, _NO_SLOT
            adjoints.free_count[0] += 1
        if len(own_lane):
            own_lane[sources[lane]] = 0


@inner
def _count_walks(
    entries: np.ndarray, counts: _Counts, may_underflow: bool, ahead: int | None
) -> float:
    """For each entry in turn: ``count[head] ← kept · count[head] + taken · count[tail] · weight``.

    Each entry notes the slot of its tail's count, which then stays as it is for `_add_usage`. If
    counts ``may_underflow``, returns the least positive amount that came along an arc, or 1 if that
    is less. Otherwise it returns 1.
    """
    values, slot, is_shared = counts
    next_slot, zero, one = np.uint64(len(slot)), np.uint64(0), np.uint64(1)
    least: Any = like(values, 1.0)
    for position in range(np.uint64(len(entries))):
        if ahead is not None:
            _prefetch_counts(entries, position, np.uint64(ahead), counts)
        entry = entries[position]
        tail, head, taken, kept = entry.tail, entry.head, entry.taken, entry.kept
        entry.tail_slot = at_tail = slot[tail]
        is_shared[tail] = True
        if kept == 0 and entry.weight == 1:  # the head has the tail's walks and no others
            slot[head], is_shared[head] = at_tail, True
            continue
        # With nothing kept, the head's slot may be left over from another block.
        old, needs_new = np.uint64(slot[head]), is_shared[head] or kept == 0
        new = next_slot if needs_new else old
        next_slot += one if needs_new else zero
        slot[head], is_shared[head] = new, False
        prefetch(values, next_slot + _NEW_SLOTS_AHEAD)
        flow = masked(load(values, at_tail), taken) * entry.weight
        store(values, new, masked(load(values, old), kept) + flow)
        if may_underflow:
            least = least_positive(least, flow)
    return least_lane(least)


@inner
def _add_usage(
    entries: np.ndarray,
    counts: _Counts,
    adjoints: _Adjoints,
    ends: _Ends,
    block: int,
    sums: np.ndarray,
    ahead: int | None,
) -> float:
    """For each entry from the last to the first, with ``onward = taken · adjoint[head]``::

        adjoint[tail] += onward · weight
        sums[bin] += Σ over the lanes of count[tail] · weight · onward
        adjoint[head] ← kept · adjoint[head]

    A source's own lane is left out of its own bin. Returns the sum of the final counts that it met,
    which shows whether any overflowed.
    """
    z, slot, free = adjoints.values, adjoints.slot, adjoints.free
    free_count, all_counts, one = np.uint64(adjoints.free_count[0]), 0.0, np.uint64(1)
    for position in range(len(entries) - 1, -1, -1):
        coming = entries[np.uint64(max(position - _ENTRIES_AHEAD, 0))]
        prefetch(counts.values, coming.tail_slot)
        if ahead is not None:
            later = entries[np.uint64(max(position - 3 * ahead, 0))]
            _prefetch_adjoints(coming, later, counts, adjoints, sums)
        entry = entries[np.uint64(position)]
        tail, head, taken, kept = entry.tail, entry.head, entry.taken, entry.kept
        for row in (head, tail):
            if slot[row] == _NO_SLOT:
                free_count -= one
                slot[row] = free[free_count]
                all_counts += _begin_adjoint(row, counts, adjoints, ends, block)

        at_head, at_tail = slot[head], slot[tail]
        onward = masked(load(z, at_head), taken)
        store(z, at_tail, load(z, at_tail) + onward * entry.weight)
        may_be_a_source = tail <= MOST_LANES or tail > ends.nodes  # or a source's shadow
        if may_be_a_source and len(ends.own_lane):
            onward = masked(onward, ~ends.own_lane[entry.bin])
        sums[entry.bin] += total(onward * load(counts.values, entry.tail_slot)) * entry.weight

        beaten_lanes = taken & ~kept
        if kept == 0:  # the head's adjoint is now zero, and needs no slot
            free[free_count], slot[head] = at_head, _NO_SLOT
            free_count += one
        elif beaten_lanes:
            store(z, at_head, masked(load(z, at_head), kept))
    adjoints.free_count[0] = free_count
    return all_counts


@helper
def _begin_adjoint(
    row: Any, counts: _Counts, adjoints: _Adjoints, ends: _Ends, block: int
) -> float:
    """Fill the slot that a row has just been given. Returns the sum of its final counts, or 0.

    The backward reading first meets a node at its last arc, where its count is final. If it is a
    target, walks end there, and its adjoint begins as one over that count. Any other begins as 0.
    """
    z, slot = adjoints.values, adjoints.slot[row]
    if row > ends.nodes or adjoints.last_block[row] == block:
        store(z, slot, 0.0)
        return 0.0
    adjoints.last_block[row] = block
    final = load(counts.values, counts.slot[row])
    if len(ends.is_target) and not ends.is_target[ends.node_of_row[row]]:
        store(z, slot, 0.0)
    else:
        store(z, slot, reciprocal(final))
    return total(final)


@helper
def _prefetch_counts(entries: np.ndarray, position: Any, ahead: Any, counts: _Counts) -> None:
    """Those of a coming entry; and for a later one, the slots that this will need."""
    last = np.uint64(len(entries) - 1)
    coming = entries[min(position + ahead, last)]
    later = entries[min(position + np.uint64(3) * ahead, last)]
    prefetch(counts.values, counts.slot[coming.tail])
    prefetch(counts.values, counts.slot[coming.head])
    prefetch(counts.slot, later.tail)
    prefetch(counts.slot, later.head)


@helper
def _prefetch_adjoints(
    coming: Any, later: Any, counts: _Counts, adjoints: _Adjoints, sums: np.ndarray
) -> None:
    """The same for the backward reading."""
    at_head = adjoints.slot[coming.head]
    if at_head != _NO_SLOT:
        prefetch(adjoints.values, at_head)
    else:  # it will begin one from its count
        prefetch(counts.values, counts.slot[coming.head])
    prefetch(adjoints.values, adjoints.slot[coming.tail])
    prefetch(sums, coming.bin)
    prefetch(adjoints.slot, later.head)
    prefetch(adjoints.slot, later.tail)
    prefetch(counts.slot, later.head)
