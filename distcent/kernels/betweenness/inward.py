"""An index of the arcs into each copy, for following walks backwards through a partition."""

from typing import NamedTuple

import numpy as np

from distcent.kernels.activity import Activity, renumbered
from distcent.kernels.betweenness.gates import ranks
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.jit import helper, inner


class InwardArcs(NamedTuple):
    """The arcs into each copy.

    Copies are numbered by the slot in which a sweep saves their row: by state, and then by time.
    """

    active: np.ndarray  # the states that have a copy, in order
    slot: np.ndarray  # [copy]
    first_slot: np.ndarray  # [position in `active`]: that of the state's first copy; then the total
    position: np.ndarray  # [slot]: that of its state in `active`
    first_arc: np.ndarray  # [slot]: the first of the arcs into it; then the total
    tail: np.ndarray  # [arc]: the slot that it comes from, which is in the same stage
    edge: np.ndarray  # [arc]: its edge's position in the partition


def index_inward_arcs(partitions: Partitions, k: int) -> InwardArcs:
    """For partition k."""
    rule, (edges, activity, *_) = partitions.rule, partitions.stages(k)
    active, state_of_copy = renumbered(activity.node)
    copies, rank = ranks(state_of_copy, len(active))  # each state's count; each copy's turn
    first_slot = np.concatenate([[0], np.cumsum(copies)])
    slot = first_slot[state_of_copy]
    slot += rank
    arcs = len(edges.source) * rule.arcs_per_edge
    dtype = np.int32 if 2 * arcs < 2**31 else np.int64  # there are up to two slots for each arc
    position = np.repeat(np.arange(len(active), dtype=np.int32), copies)
    first_arc, tail, edge = np.zeros(len(slot) + 1, dtype), *np.empty((2, arcs), dtype)
    inward = InwardArcs(active, slot, first_slot, position, first_arc, tail, edge)
    _sort_arcs(edges.offset, activity, rule.arcs_per_edge, inward)
    return inward


@inner
def _sort_arcs(
    edge_offset: np.ndarray, activity: Activity, arcs_per_edge: int, inward: InwardArcs
) -> None:
    """Fill in the last three fields, by a counting sort of the arcs on their heads' slots.

    ``first_arc`` first counts each slot's arcs, and then marks the end of its run. Filling each
    run from its end leaves the mark at its start.
    """
    first_arc = inward.first_arc
    for stage in range(len(edge_offset) - 1):
        for edge in range(edge_offset[stage], edge_offset[stage + 1]):
            tail, head = _slots_of(activity, inward.slot, stage, edge)
            for _ in range(arcs_per_edge):
                first_arc[head] += 1
                tail, head = head, tail
    for slot in range(1, len(first_arc)):
        first_arc[slot] += first_arc[slot - 1]
    for stage in range(len(edge_offset) - 1):
        for edge in range(edge_offset[stage], edge_offset[stage + 1]):
            tail, head = _slots_of(activity, inward.slot, stage, edge)
            for _ in range(arcs_per_edge):
                first_arc[head] -= 1
                inward.tail[first_arc[head]], inward.edge[first_arc[head]] = tail, edge
                tail, head = head, tail


@helper
def _slots_of(activity: Activity, slot: np.ndarray, stage: int, edge: int) -> tuple[int, int]:
    """Those of an edge's source and target."""
    first_copy = activity.offset[stage]
    return slot[first_copy + activity.source[edge]], slot[first_copy + activity.target[edge]]
