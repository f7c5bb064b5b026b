"""`usage` for the shortest strict walks, from the tape of the arcs that matter to a block.

A node's *count* is the weight of the walks that reach it with its label. Its *adjoint* is the sum,
over the targets whose shortest walks can go on from there, of the weight of the rest of the way
over the target's final count. Reading the tape forwards gives the counts, and backwards the
adjoints. An arc's usage is the tail's count × the arc's weight × the head's adjoint.

Both readings would wait on memory if every arc or node had a row of its own. So a count is copied
only when it changes after something has read it, and an adjoint's row is used again as soon as the
backward reading has passed the arc that first reached its node.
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
from distcent.kernels.betweenness.bins import bin_count
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.sources import Block
from distcent.kernels.betweenness.steps import Kind
from distcent.kernels.betweenness.sweeper import OutOfRange, SavedRows, finite
from distcent.kernels.betweenness.tape import Stretch, Tape, TapeSize
from distcent.kernels.jit import helper, inner
from distcent.kernels.prefetch import prefetch
from distcent.kernels.step_counts import MOST_LANES

# Twice the sources add only a few entries to the tape, so a block of 64 is up to 1.7 times faster.
WIDTHS = MOST_LANES, 32

_LEAST_COUNT, _GREATEST_COUNT = 2.0**-numbers.SAFE_EXPONENT, 2.0**1000
# Prefetching every row halves the time of both readings with millions of nodes, and adds a fifth
# with few. The counts that an entry only reads, or that are new, always repay it.
_CACHED_NODES, _ENTRIES_AHEAD, _NEW_ROWS_AHEAD = 100_000, 4, 4


class _Counts(NamedTuple):
    """Lanes that have not reached a node may hold another node's count. Every use masks them."""

    values: np.ndarray  # first each row's *home*, for between stretches; then one for each entry
    place: np.ndarray  # [row]: where in `values` its count is now
    is_shared: np.ndarray  # [row]: whether that must stay as it is


class _Adjoints(NamedTuple):
    values: np.ndarray
    place: np.ndarray  # [row]: where in `values` its adjoint is; 0 if that is zero or not begun
    last_block: np.ndarray  # [row]: the number of the last block for which it was begun
    free: np.ndarray  # the places that are not in use, as a stack
    free_count: np.ndarray  # one number


class _Targets(NamedTuple):
    node_of_row: np.ndarray
    is_target: np.ndarray  # [node]; empty if all are, which saves looking


def strict_usage(
    partitions: Partitions, kind: Kind, blocks: Iterable[Block], size: TapeSize
) -> np.ndarray:
    """By bin, summed over the sources. Raises `OutOfRange` if plain numbers will not do."""
    reader = _Reader(partitions, kind, size)
    for block in blocks:
        reader.add(block)
    return finite(reader.sums[:-1])


class _Reader:
    """Of a tape with several stretches, all but the last are put aside and counted twice."""

    def __init__(self, partitions: Partitions, kind: Kind, size: TapeSize) -> None:
        self._cache, self._nodes = partitions.cache, partitions.rule.nodes
        self._tape = Tape(partitions, kind, size)
        rows, bins = self._tape.rows, bin_count(partitions, kind) + 1
        self.sums = np.zeros(bins)
        # A walk does not pass through the node where it starts, so its lane is left out there.
        self._own_lanes = np.zeros(bins if kind == "node" else 0, np.uint64)
        self._homes = np.arange(rows, dtype=np.uint32)
        lanes = numbers.lanes(numbers.PLAIN, size.width)
        values = numbers.empty(rows + size.length, lanes)
        self._counts = _Counts(values, self._homes.copy(), np.ones(rows, bool))
        place, last_block = np.zeros((2, rows), np.uint32)
        free = self._homes[:0:-1].copy(), np.array([rows - 1])
        self._adjoints = _Adjoints(numbers.empty(rows, lanes), place, last_block, *free)
        ends = partitions.rule.ends
        is_target = np.empty(0, bool) if ends.targets is None else ends.is_target
        self._targets = _Targets(self._tape.node_of_row, is_target)
        self._blocks = 0
        self._ahead = _ENTRIES_AHEAD if self._nodes > _CACHED_NODES else None

    def add(self, block: Block) -> None:
        self._blocks += 1
        _seed(self._counts, block.sources, self._own_lanes)
        with self._cache.stack() as earlier:
            for stretch in self._tape.record(block):
                self._count(stretch.entries)
                if not stretch.is_last:
                    earlier.push((stretch.entries, self._move_counts_home(stretch)))
            self._add_usage(stretch.entries)
            while len(earlier):
                entries, overwritten = earlier.pop()
                numbers.to_floats(self._counts.values)[overwritten.nodes] = overwritten.rows
                self._look_homewards()
                self._count(entries)
                self._add_usage(entries)
        _finish(self._adjoints, block.sources, self._own_lanes)

    def _count(self, entries: np.ndarray) -> None:
        least = _count_walks(entries, self._counts, self._tape.has_light_arcs, self._ahead)
        if least < _LEAST_COUNT:
            raise OutOfRange

    def _add_usage(self, entries: np.ndarray) -> None:
        rows = self._counts, self._adjoints, self._targets, self._nodes, self._blocks
        greatest = _add_usage(entries, *rows, self._own_lanes, self.sums, self._ahead)
        if not greatest < _GREATEST_COUNT:
            raise OutOfRange

    def _move_counts_home(self, stretch: Stretch) -> SavedRows:
        """Free the places beyond the homes. Returns the counts that this overwrites."""
        values, place = numbers.to_floats(self._counts.values), self._counts.place
        moved = np.flatnonzero(place != self._homes)
        had_counts = moved[(moved < stretch.first_new_row) | (moved > self._nodes)]
        overwritten = SavedRows(had_counts, values[had_counts])
        values[moved] = values[place[moved]]
        self._look_homewards()
        return overwritten

    def _look_homewards(self) -> None:
        self._counts.place[:] = self._homes
        self._counts.is_shared.fill(True)


@inner
def _seed(counts: _Counts, sources: np.ndarray, own_lanes: np.ndarray) -> None:
    for lane in range(len(sources)):
        row = lane + 1
        counts.place[row], counts.is_shared[row] = row, True
        store(counts.values, row, 0.0)
        store_lane(counts.values, row, lane, 1.0)
        if len(own_lanes):
            own_lanes[sources[lane]] = np.uint64(1) << np.uint64(lane)


@inner
def _finish(adjoints: _Adjoints, sources: np.ndarray, own_lanes: np.ndarray) -> None:
    """No arc was the first to reach a source, so the sources' adjoints are still in use."""
    for lane in range(len(sources)):
        place = adjoints.place[lane + 1]
        if place:
            adjoints.free[adjoints.free_count[0]], adjoints.place[lane + 1] = place, 0
            adjoints.free_count[0] += 1
        if len(own_lanes):
            own_lanes[sources[lane]] = 0


@inner
def _count_walks(
    entries: np.ndarray, counts: _Counts, may_underflow: bool, ahead: int | None
) -> float:
    """Note where each entry's tail has its count. If asked, returns the least flow along an arc."""
    values, place, is_shared = counts
    unused, last = np.uint64(len(place)), np.uint64(len(entries) - 1)
    least: Any = like(values, 1.0)
    for position in range(np.uint64(len(entries))):
        if ahead is not None:
            coming = entries[min(position + np.uint64(ahead), last)]
            later = entries[min(position + np.uint64(3 * ahead), last)]
            prefetch(values, place[coming.tail])
            prefetch(values, place[coming.head])
            prefetch(place, later.tail)
            prefetch(place, later.head)
        entry = entries[position]
        tail, head, taken, kept = entry.tail, entry.head, entry.taken, entry.kept
        entry.tail_count = at_tail = place[tail]
        is_shared[tail] = True
        if not kept and entry.weight == 1:  # the head has the tail's walks and no others
            place[head], is_shared[head] = at_tail, True
            continue
        old, needs_copy = np.uint64(place[head]), is_shared[head] or not kept
        new = unused if needs_copy else old
        unused += np.uint64(needs_copy)
        place[head], is_shared[head] = new, False
        prefetch(values, unused + _NEW_ROWS_AHEAD)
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
    targets: _Targets,
    nodes: int,
    block: int,
    own_lanes: np.ndarray,
    sums: np.ndarray,
    ahead: int | None,
) -> float:
    """Add each arc's usage to its bin. Returns a bound on the final counts."""
    z, place, last_block, free, _ = adjoints
    node_of_row, is_target = targets
    free_count, all_counts = np.uint64(adjoints.free_count[0]), 0.0
    for position in range(len(entries) - 1, -1, -1):
        coming = entries[np.uint64(max(position - _ENTRIES_AHEAD, 0))]
        prefetch(counts.values, coming.tail_count)
        if ahead is not None:
            later = entries[np.uint64(max(position - 3 * ahead, 0))]
            _fetch_rows(coming, later, counts, adjoints, sums)
        entry = entries[np.uint64(position)]
        tail, head, taken, kept = entry.tail, entry.head, entry.taken, entry.kept
        for side in range(2):
            row = tail if side else head
            if not place[row]:
                free_count -= np.uint64(1)
                place[row] = free[free_count]
                if row > nodes or last_block[row] == block:
                    store(z, place[row], 0.0)
                else:  # this is the node's last arc, after which a walk may end there
                    final = load(counts.values, counts.place[row])
                    all_counts += total(final)
                    if len(is_target) and not is_target[node_of_row[row]]:
                        store(z, place[row], 0.0)
                    else:
                        store(z, place[row], reciprocal(final))
                    last_block[row] = block

        at_head, at_tail = place[head], place[tail]
        onward = masked(load(z, at_head), taken)
        store(z, at_tail, load(z, at_tail) + onward * entry.weight)
        if (tail <= MOST_LANES or tail > nodes) and len(own_lanes):  # a source, or its shadow?
            onward = masked(onward, ~own_lanes[entry.bin])
        sums[entry.bin] += total(onward * load(counts.values, entry.tail_count)) * entry.weight

        if not kept:  # the head's adjoint is now zero, and needs no place
            free[free_count], place[head] = at_head, 0
            free_count += np.uint64(1)
        elif taken & ~kept:
            store(z, at_head, masked(load(z, at_head), kept))
    adjoints.free_count[0] = free_count
    return all_counts


@helper
def _fetch_rows(coming: Any, later: Any, counts: _Counts, adjoints: _Adjoints, sums: Any) -> None:
    at_head = adjoints.place[coming.head]
    # A head with no adjoint yet will begin one from its count.
    if at_head:
        prefetch(adjoints.values, at_head)
    else:
        prefetch(counts.values, counts.place[coming.head])
    prefetch(adjoints.values, adjoints.place[coming.tail])
    prefetch(sums, coming.bin)
    prefetch(adjoints.place, later.head)
    prefetch(adjoints.place, later.tail)
    prefetch(counts.place, later.head)
