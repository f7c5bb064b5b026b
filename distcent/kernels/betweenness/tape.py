"""Which arcs lie on shortest strict walks from a block of sources, found without counting any.

A node's *label* is the fewest steps to it so far. An arc matters only to the sources for which it
ties or beats its head's label, and one comparison of a row of small integers says which. The arcs
that matter go on a *tape*, which `shortest.py` then reads forwards and backwards.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import ENTERED, LEFT, copy_roles
from distcent.kernels.betweenness.bins import bin_count, edge_bins
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.sources import Block
from distcent.kernels.betweenness.steps import Kind
from distcent.kernels.betweenness.sweeper import OutOfRange
from distcent.kernels.factor import both_ways
from distcent.kernels.jit import inner
from distcent.kernels.prefetch import prefetch
from distcent.kernels.step_counts import FAR, relax, step_table

ENTRY = np.dtype(
    [
        ("tail", np.uint32),  # a row, as is the head
        ("head", np.uint32),
        ("taken", np.uint64),  # a bit for each lane in which the arc ties or beats the head's label
        ("kept", np.uint64),  # and for each in which the head's earlier walks are still shortest
        ("bin", np.uint32),
        ("tail_count", np.uint32),  # for `shortest.py` to fill in
        ("weight", np.float64),
    ],
    align=True,
)

# Prefetching halves the time of a scan with millions of nodes, and adds a tenth with few.
_CACHED_NODES, _ARCS_AHEAD = 500_000, np.uint64(12)
_NEARLY_FULL = 7 / 8  # a fuller tape would be filled by ever shorter calls


class TapeSize(NamedTuple):
    width: int  # the sources of a block
    length: int  # the entries that are held at a time


class _Arcs(NamedTuple):
    """Those of a partition, in an order in which they can be taken one by one.

    A node that is both entered and left in a stage is first copied to a *shadow*, and is left from
    there. A stage's shadows are numbered from n. The copy is an arc that is no step, and counts in
    a spare bin.
    """

    offset: np.ndarray  # stage k owns the arcs offset[k]:offset[k + 1]
    tail: np.ndarray
    head: np.ndarray
    bin: np.ndarray
    weight: np.ndarray  # empty if all are 1
    least_weight: float
    greatest_weight: float


class _Labels(NamedTuple):
    """Nodes get rows as they are reached, from 1, which keeps those in use together.

    Shadow number s always has row s + 1, beyond those of the nodes.
    """

    row: np.ndarray  # [node or shadow]: 0 while it is not reached
    node: np.ndarray  # [row]
    steps: np.ndarray  # [row]: its label in each lane


class Stretch(NamedTuple):
    """As much of the tape as is held at a time."""

    entries: np.ndarray  # the next stretch overwrites them
    first_new_row: int  # the nodes of earlier rows had been reached when it began
    is_last: bool


class Tape:
    """Records the arcs that matter to one block after another."""

    def __init__(self, partitions: Partitions, kind: Kind, size: TapeSize) -> None:
        self._partitions, self._kind, nodes = partitions, kind, partitions.rule.nodes
        self.rows = 2 * nodes + 1
        row, node = np.zeros(2 * nodes, np.uint32), np.zeros(nodes + 2, np.uint32)
        self._labels, self._next_row = _Labels(row, node, step_table(self.rows, size.width)), 1
        self._entries = np.empty(size.length, ENTRY)
        self.has_light_arcs = False  # whether any so far weighs under 1

    @property
    def node_of_row(self) -> np.ndarray:
        return self._labels.node

    def record(self, block: Block) -> Iterator[Stretch]:
        """The sources have the rows 1, 2 and so on."""
        self._start(block.sources)
        self._next_row = first_new_row = 1 + len(block.sources)
        length, taped = len(self._entries), 0
        ahead = _ARCS_AHEAD if self._partitions.rule.nodes > _CACHED_NODES else None
        for k in range(block.partition, len(self._partitions)):
            arcs = self._arcs(k)
            begin = int(arcs.offset[block.first_stage(k)])
            while begin < len(arcs.tail):
                if taped >= _NEARLY_FULL * length:
                    yield Stretch(self._entries[:taped], first_new_row, is_last=False)
                    taped, first_new_row = 0, self._next_row
                stop = min(begin + length - taped, len(arcs.tail))
                room = self._labels, self._next_row, self._entries[taped:]
                self._next_row, added, is_too_far = _scan(*arcs[1:5], begin, stop, *room, ahead)
                if is_too_far:
                    raise OutOfRange
                begin, taped = stop, taped + added
        yield Stretch(self._entries[:taped], first_new_row, is_last=True)

    def _start(self, sources: np.ndarray) -> None:
        """Forget the rows of the last block, and put each source at no steps in its own lane."""
        row, node, steps = self._labels
        lanes = np.arange(len(sources))
        row[node[1 : self._next_row]] = 0
        row[sources], node[lanes + 1] = lanes + 1, sources
        steps["lanes"][lanes + 1] = FAR
        steps["lanes"][lanes + 1, lanes] = 0

    def _arcs(self, k: int) -> _Arcs:
        arcs = self._partitions.derived(_taped_arcs, k, self._kind)
        limit = 2.0**numbers.SAFE_EXPONENT
        if arcs.least_weight < 1 / limit or arcs.greatest_weight > limit:
            raise OutOfRange
        self.has_light_arcs |= arcs.least_weight < 1
        return arcs


def _taped_arcs(partitions: Partitions, k: int, kind: Kind) -> _Arcs:
    rule, (edges, copies, *_) = partitions.rule, partitions.stages(k)
    shadowed = np.flatnonzero(copy_roles(edges.offset, copies, rule.directed) == ENTERED | LEFT)
    shadows_before = np.searchsorted(shadowed, copies.offset)
    stage = np.repeat(np.arange(len(edges.number)), np.diff(shadows_before))
    shadow = rule.nodes + np.arange(len(shadowed)) - shadows_before[stage]
    left_from = copies.node.astype(np.uint32)
    left_from[shadowed] = shadow

    first = np.repeat(copies.offset[:-1], np.diff(edges.offset))
    tail, head, weight = both_ways(
        first + copies.source, first + copies.target, edges.weight, rule.directed
    )
    span, onward, back = edge_bins(partitions, k, kind)
    bins = span.start + both_ways(onward, back, onward, rule.directed)[0]
    offset = edges.offset * (1 if rule.directed else 2)

    def with_copies(of_arcs: np.ndarray, of_copies: np.ndarray | float, dtype: type) -> np.ndarray:
        return np.insert(of_arcs.astype(dtype), offset[stage], of_copies)

    least, greatest = float(weight.min()), float(weight.max())
    return _Arcs(
        offset + shadows_before,
        with_copies(left_from[tail], copies.node[shadowed], np.uint32),
        with_copies(copies.node[head], shadow, np.uint32),
        with_copies(bins, bin_count(partitions, kind), np.uint32),
        np.empty(0) if least == greatest == 1 else with_copies(weight, 1.0, np.float64),
        least,
        greatest,
    )


@inner
def _scan(
    tails: np.ndarray,
    heads: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    begin: int,
    stop: int,
    labels: _Labels,
    first_free_row: int,
    entries: np.ndarray,
    ahead: np.uint64 | None,
) -> tuple[int, int, bool]:
    """Returns the next free row, the entries added, and whether a label has outgrown int16.

    Whether an arc matters, and whether its head is new, cannot be foreseen. So a node and an entry
    are always written, and are kept only if their counter then moves on. Rows are prefetched
    ``ahead`` by that many arcs, and for None that is compiled away.
    """
    row, node_of, steps = labels
    nodes, one, no_row = np.uint64(len(row) // 2), np.uint64(1), np.uint64(0)
    next_row, taped, too_far = np.uint64(first_free_row), np.uint64(0), np.uint64(0)
    last = np.uint64(stop - 1)
    for arc in range(np.uint64(begin), np.uint64(stop)):
        if ahead is not None:
            coming, later = min(arc + ahead, last), min(arc + np.uint64(3) * ahead, last)
            prefetch(steps, row[tails[coming]])
            prefetch(steps, row[heads[coming]])
            prefetch(row, tails[later])
            prefetch(row, heads[later])
        tail, node = row[tails[arc]], np.uint64(heads[arc])
        is_step = node < nodes
        if not tail:
            if not is_step:
                row[node] = 0
            continue
        if is_step:
            before = np.uint64(row[node])
            head = before or next_row
            node_of[next_row] = node
            next_row += no_row if before else one
        else:  # a shadow forgets what it had
            before, head = no_row, node + one
        # With a call in each branch, this loop is three times slower on processors without AVX-512.
        taken, kept, far = relax(steps, head, before, tail, 1 if is_step else 0)
        row[node] = head
        too_far |= far
        entry = entries[taped]
        entry.tail, entry.head, entry.taken, entry.kept = tail, head, taken, kept
        entry.bin, entry.weight = bins[arc], weights[arc] if len(weights) else 1.0
        taped += one if taken else no_row
    return np.int64(next_row), np.int64(taped), too_far != 0  # type: ignore[return-value]
