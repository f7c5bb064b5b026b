"""Which arcs lie on shortest strict walks from a block of sources, found without counting any.

A node's *distance* from a source is the fewest steps to it so far. An arc matters only to the
sources for which it ties or beats its head's distance, and one comparison of a row of small
integers says which. The arcs that matter go on a *tape*, which `shortest.py` reads forwards and
backwards.

A strict walk may not enter a node and leave it in the same stage. So a node that has arcs both in
and out is first copied to a *shadow*, and is left from there. Arcs can then be taken one by one.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import ENTERED, LEFT, copy_roles
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.removals import Removal
from distcent.kernels.betweenness.sources import Block
from distcent.kernels.betweenness.sweeper import OutOfRange
from distcent.kernels.factor import both_ways
from distcent.kernels.jit import helper, inner
from distcent.kernels.prefetch import prefetch
from distcent.kernels.step_counts import FAR, relax, step_table

ENTRY = np.dtype(
    [
        ("tail", np.uint32),  # a row of `_Distances`, as is the head
        ("head", np.uint32),
        ("taken", np.uint64),  # a bit for each lane in which the arc ties or beats the distance
        ("kept", np.uint64),  # and for each in which the head's earlier walks are still shortest
        ("bin", np.uint32),
        ("tail_slot", np.uint32),  # where `shortest.py` keeps the tail's count of walks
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
    """Those of a partition. Each stage's begin with an arc from each shadowed node to its shadow.

    Each stage numbers its shadows anew, from n. An arc to a shadow is no step, and has a spare bin
    after all the items' bins.
    """

    offset: np.ndarray  # stage k owns the arcs offset[k]:offset[k + 1]
    tail: np.ndarray  # a node or a shadow, as is the head
    head: np.ndarray
    bin: np.ndarray
    weight: np.ndarray  # empty if all are 1
    least_weight: float
    greatest_weight: float


class _Distances(NamedTuple):
    """Nodes get rows as they are reached, from 1, which keeps those in use together.

    The shadow with number s always has row s + 1, beyond the nodes' rows. Row 0 stands for whatever
    is not reached, and is `FAR` in every lane.
    """

    row: np.ndarray  # [node or shadow]
    node: np.ndarray  # [row], for the nodes' rows
    table: np.ndarray  # [row]: its distance in each lane, as int16


class Stretch(NamedTuple):
    """As much of the tape as is held at a time."""

    entries: np.ndarray  # the next stretch overwrites them
    # Nodes with this row or a later one were first reached in this stretch. So to count its walks
    # again, only the rows of earlier nodes, and of shadows, must be put back as they were.
    first_new_row: int
    is_last: bool


class Tape:
    """Records the arcs that matter to one block after another.

    It raises `OutOfRange` for a distance beyond int16, or a weight beyond 2**±500.
    """

    def __init__(self, partitions: Partitions, removal: Removal, size: TapeSize) -> None:
        self._partitions, self._removal, nodes = partitions, removal, partitions.rule.nodes
        self.rows = 2 * nodes + 1
        self._distances = _Distances(
            row=np.zeros(2 * nodes, np.uint32),
            node=np.zeros(nodes + 1, np.uint32),
            table=step_table(self.rows, size.width),
        )
        self._next_row = 1
        self._entries = np.empty(size.length, ENTRY)
        # Whether any arc so far weighs under 1, and so could cause an underflow.
        self.has_light_arcs = False

    @property
    def node_of_row(self) -> np.ndarray:
        return self._distances.node

    def record(self, block: Block) -> Iterator[Stretch]:
        """Scan every arc from the block's first stage on. Its sources get rows 1, 2 and so on."""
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
                stop = min(begin + length - taped, len(arcs.tail))  # even if all of them matter
                self._next_row, added, is_too_far = _scan(
                    arcs, begin, stop, self._distances, self._next_row, self._entries[taped:], ahead
                )
                if is_too_far:
                    raise OutOfRange
                begin, taped = stop, taped + added
        yield Stretch(self._entries[:taped], first_new_row, is_last=True)

    def _start(self, sources: np.ndarray) -> None:
        """Forget the rows of the last block, and put each source at no steps in its own lane."""
        row, node, table = self._distances
        lanes = np.arange(len(sources))
        row[node[1 : self._next_row]] = 0
        row[sources], node[lanes + 1] = lanes + 1, sources
        table["lanes"][lanes + 1] = FAR
        table["lanes"][lanes + 1, lanes] = 0

    def _arcs(self, k: int) -> _Arcs:
        arcs = self._partitions.derived(_list_arcs, k, self._removal)
        limit = 2.0**numbers.SAFE_EXPONENT
        if arcs.least_weight < 1 / limit or arcs.greatest_weight > limit:
            raise OutOfRange
        self.has_light_arcs |= arcs.least_weight < 1
        return arcs


def _list_arcs(partitions: Partitions, k: int, removal: Removal) -> _Arcs:
    rule, (edges, copies, *_) = partitions.rule, partitions.stages(k)
    shadowed = np.flatnonzero(copy_roles(edges.offset, copies, rule.directed) == ENTERED | LEFT)
    shadows_before = np.searchsorted(shadowed, copies.offset)  # [stage]
    stage_of_shadow = np.repeat(np.arange(len(edges.number)), np.diff(shadows_before))
    shadow = rule.nodes + np.arange(len(shadowed)) - shadows_before[stage_of_shadow]
    left_from = copies.node.astype(np.uint32)  # [copy]: its node, or its shadow
    left_from[shadowed] = shadow

    first_copy = np.repeat(copies.offset[:-1], np.diff(edges.offset))
    tail_copy, head_copy, weight = both_ways(
        first_copy + copies.source, first_copy + copies.target, edges.weight, rule.directed
    )
    # `present` is this partition's range of bins, and each edge's two are counted from its start.
    present, onward, back = removal.bins(partitions, k)
    # Like the arcs, an undirected edge's two bins go side by side.
    bins = present.start + (onward if rule.directed else np.column_stack([onward, back]).ravel())
    offset = edges.offset * rule.arcs_per_edge

    def with_shadows(of_steps: np.ndarray, of_shadows: Any, dtype: type) -> np.ndarray:
        """One column, with the arcs to the shadows put in at the start of their stages."""
        return np.insert(of_steps.astype(dtype), offset[stage_of_shadow], of_shadows)

    least, greatest = float(weight.min()), float(weight.max())
    return _Arcs(
        offset + shadows_before,
        tail=with_shadows(left_from[tail_copy], copies.node[shadowed], np.uint32),
        head=with_shadows(copies.node[head_copy], shadow, np.uint32),
        bin=with_shadows(bins, removal.bin_count(partitions), np.uint32),
        weight=np.empty(0) if least == greatest == 1 else with_shadows(weight, 1.0, np.float64),
        least_weight=least,
        greatest_weight=greatest,
    )


@inner
def _scan(
    arcs: _Arcs,
    begin: int,
    stop: int,
    distances: _Distances,
    first_free_row: int,
    entries: np.ndarray,
    ahead: np.uint64 | None,
) -> tuple[int, int, bool]:
    """Lower the distances along the arcs ``begin:stop``, and put those that matter in ``entries``.

    Returns the next free row, the number of entries, and whether a distance has outgrown int16.
    Rows are prefetched ``ahead`` by that many arcs, and for None that is compiled away.
    """
    row, node_of_row, table = distances
    nodes, zero, one = np.uint64(len(row) // 2), np.uint64(0), np.uint64(1)
    next_row, taped, too_far_lanes = np.uint64(first_free_row), zero, zero
    for arc in range(np.uint64(begin), np.uint64(stop)):
        if ahead is not None:
            _prefetch_distances(arcs, arc, ahead, np.uint64(stop - 1), distances)
        tail_row, head = row[arcs.tail[arc]], np.uint64(arcs.head[arc])
        is_step = head < nodes
        if tail_row == 0:
            if not is_step:  # the shadow of a node that is not reached is not reached either
                row[head] = 0
            continue
        if is_step:
            old_row = np.uint64(row[head])
            head_row = old_row
            if old_row == 0:  # the block reaches it for the first time
                head_row, node_of_row[next_row] = next_row, head
                next_row += one
        else:  # a shadow forgets what it had
            old_row, head_row = zero, head + one
        # Calling `relax` in each branch above makes this loop three times slower without AVX-512.
        taken, kept, too_far = relax(table, head_row, old_row, tail_row, 1 if is_step else 0)
        row[head] = head_row
        too_far_lanes |= too_far
        if taken:
            entry = entries[taped]
            entry.tail, entry.head, entry.taken, entry.kept = tail_row, head_row, taken, kept
            entry.bin, entry.weight = arcs.bin[arc], arcs.weight[arc] if len(arcs.weight) else 1.0
            taped += one
    return np.int64(next_row), np.int64(taped), too_far_lanes != 0  # type: ignore[return-value]


@helper
def _prefetch_distances(
    arcs: _Arcs, arc: Any, ahead: Any, last: Any, distances: _Distances
) -> None:
    """Those of a coming arc; and for a later one, the row numbers that this will need."""
    coming, later = min(arc + ahead, last), min(arc + np.uint64(3) * ahead, last)
    prefetch(distances.table, distances.row[arcs.tail[coming]])
    prefetch(distances.table, distances.row[arcs.head[coming]])
    prefetch(distances.row, arcs.tail[later])
    prefetch(distances.row, arcs.head[later])
